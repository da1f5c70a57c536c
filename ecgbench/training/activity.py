"""Training an activity classifier on labelled motion, and testing it on people whom it has not seen."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ecgbench.activity import features as steps
from ecgbench.activity.features import ABOUT, GROUPS, PAPER_GROUPS, WINDOW_S
from ecgbench.activity.j48 import J48Classifier
from ecgbench.data.motion import ACTIVITIES, Motion
from ecgbench.errors import InputError, unknown
from ecgbench.models.functions import Function, named, own_features, side_by_side
from ecgbench.readers.hints import LayoutSpec
from ecgbench.scoring.rates import Estimate, gross_percent
from ecgbench.training import learners
from ecgbench.training.activity_files import Entry, load_motion
from ecgbench.training.learners import MOST_FOLDS, Training

MIN_LEAF = 30  # from Miao et al. (2015)
CONFIDENCE = 0.25  # WEKA's default
_SETS = {"paper": PAPER_GROUPS, "ours": tuple(GROUPS)} | {name: (name,) for name in GROUPS}

Features = str | Function | Iterable[str | Function] | None


def train_activity(
    paths: Entry | Iterable[Entry],
    *,
    estimator: Any = None,
    features: Features = None,
    window_s: float = WINDOW_S,
    fs: float | None = None,
    layout: LayoutSpec = None,
    by_time: bool = False,
    most_folds: int = MOST_FOLDS,
    trained_on: str = "the user's motion",
) -> Training:
    """Train a classifier of activity on motion, and validate it on people whom it has not seen.

    Parameters
    ----------
    paths : motion files with a label column, or folders of them; or a folder that holds a folder for each
        class, with unlabelled files named after their person (`walking/anna.csv`). Also the public sets
        "dsads", "motionsense" and "wrist".
    estimator : any scikit-learn classifier or pipeline. By default J48 with the paper's 30 windows a leaf.
    features : by default "ours": the statistics of Miao et al. ("paper"), and five features of gait.
        A function `f(window, fs)` takes their place, and a list of functions stands beside them. A list
        may also name the built-in ones: "paper", "ours", or the groups "acc", "gyro", "mag" and "gait".
        `window["acc"]` has rows of x, y and z in m/s², low-passed at 10 Hz and sampled at `fs`, 25 Hz;
        so have "gyro" and "mag", if recorded. Return a number, a mapping of names to numbers, or an array.
    window_s : the length of a window. Windows overlap by half.
    fs : the sampling rate in Hz of files without a time column.
    layout : how the files are laid out, where that cannot be seen, such as "time=1:ms; acc=2,3,4; label=5".
    by_time : with too few people, validate on blocks of time, which flatters.
    most_folds : more people than this share folds.
    trained_on : a note to keep in the model.

    Returns
    -------
    A `Training`. Its `model` goes to `analyze(activity_model=...)`, as it is or after `model.save(path)`.
    `validation` has a row a person, `summary` the result in words, and `held_out` a row a window.

    Examples
    --------
    >>> import ecgbench
    >>> from sklearn.naive_bayes import GaussianNB
    >>> def peak(window, fs):
    ...     return abs(window["acc"]).max()
    >>> training = ecgbench.train_activity("dsads-simulated", estimator=GaussianNB(), features=["gait", peak])
    >>> training.model.feature_names
    ('step_hz', 'up_low', 'up_sd', 'level_sd', 'jerk', 'peak')
    >>> training.model.classes.tolist()
    ['rest', 'running', 'walking']
    """
    estimator = J48Classifier(MIN_LEAF, CONFIDENCE) if estimator is None else estimator
    learners.check_classifier(estimator)
    (groups, functions), stretches = _chosen(features), load_motion(paths, fs, layout)
    windows = steps.windows_by_stretch(stretches, window_s, partial(_describe, groups, functions))
    if lost := ", ".join(sorted({motion.label for motion in stretches} - set(windows.label))):
        warnings.warn(f"Left out, as no stretch of it lasts {window_s} s: {lost}", stacklevel=2)
    if windows.label.nunique() < 2:
        raise InputError(f"there is only one class, {windows.label.iloc[0]!r}; give two activities or more")
    training = learners.train(
        "activity",
        estimator,
        windows.drop(columns=ABOUT),
        windows.label.to_numpy(str),
        windows.person,
        functions=functions,
        about={"window_s": window_s} | ({"groups": groups} if functions else {}),
        trained_on=trained_on,
        by_time=by_time,
        most_folds=most_folds,
    )
    if isinstance(fitted := training.model.estimator, J48Classifier) and fitted.get_n_leaves() < 2:  # type: ignore[attr-defined]
        raise InputError(
            f"no split of {len(windows)} windows holds; give more motion, better features, or a lower "
            "--min-leaf: in Python, estimator=J48Classifier(min_samples_leaf=2)"
        )
    return replace(training, held_out=training.held_out.join(windows[["start_s", "end_s"]]).reset_index())


def activity_features(
    paths: Entry | Iterable[Entry], *, features: Features = None, window_s: float = WINDOW_S
) -> pd.DataFrame:
    """The table that `train_activity` learns from.

    Parameters
    ----------
    paths, features, window_s : as for `train_activity`.

    Returns
    -------
    A row a window: `person`, `label`, `start_s`, `end_s` and the features.
    """
    return steps.window_features(load_motion(paths), window_s, partial(_describe, *_chosen(features)))


def accuracy(calls: pd.DataFrame) -> Estimate:
    """The percentage of windows called rightly, with its interval over people."""
    right = (calls.called == calls.label).groupby(calls.person)
    return gross_percent(right.sum(), right.size())


def confusion(calls: pd.DataFrame) -> pd.DataFrame:
    """The confusion matrix, laid out as Miao's Table 8.

    Parameters
    ----------
    calls : a row a window, with its `label` and what it is `called`.

    Returns
    -------
    Numbers of windows, by true label (rows) and by predicted label (columns).
    """
    present = set(calls.label) | set(calls.called)
    labels = [label for label in ACTIVITIES if label in present] + sorted(present - set(ACTIVITIES))
    return pd.crosstab(calls.label, calls.called).reindex(index=labels, columns=labels, fill_value=0)


def _chosen(features: Features) -> tuple[list[str], dict[str, Function]]:
    """The built-in groups, and the user's functions."""
    if callable(features):
        return [], named(features)
    if features is not None and not isinstance(features, str | list | tuple | set):
        raise InputError(f"features is a {type(features).__name__}; give a function f(window, fs), or a list")
    listed = [features] if isinstance(features, str) else list(features or ())
    names = [each for each in listed if isinstance(each, str)] or ["ours"]
    if strange := set(names) - set(_SETS):
        raise unknown("group of features", min(strange), _SETS)
    groups = [group for group in GROUPS if any(group in _SETS[name] for name in names)]
    return groups, named([each for each in listed if not isinstance(each, str)])


def _describe(
    groups: Sequence[str], functions: Mapping[str, Function], motion: Motion, window_s: float
) -> pd.DataFrame:
    ours = steps.describe(motion, window_s, groups)
    if not functions:
        return ours
    return side_by_side([ours, own_features(functions, steps.window_calls(motion, window_s))])
