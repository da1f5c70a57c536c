"""Miao's activity experiment (Table 8), and the harder tests that it lacks."""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import permutations, product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgbench.activity import features as steps
from ecgbench.activity.features import ABOUT, PAPER_GROUPS, WINDOW_S, Describe
from ecgbench.activity.model import BY_STRETCH
from ecgbench.arrays import Ints
from ecgbench.data.motion import ACTIVITIES, MOTION_SETS, Motion
from ecgbench.data.sets import set_of
from ecgbench.edits import package_edits
from ecgbench.errors import InputError
from ecgbench.models.functions import named
from ecgbench.models.trained import TrainedModel
from ecgbench.parallel import parallel_map
from ecgbench.scoring.rates import Estimate, bootstrap, gross_percent, percent
from ecgbench.training import learners
from ecgbench.training.activity import CONFIDENCE, MIN_LEAF, accuracy
from ecgbench.training.activity_files import load_motion, load_set
from ecgbench.workbench.claims import published
from ecgbench.workbench.sources import is_public

PUBLISHED_PCT = published("miao2015")["Table 8", "dsads: accuracy, pooled (%)"]
PAPER_TREE = {
    "features": list(PAPER_GROUPS),
    "window_s": WINDOW_S,
    "min_leaf": MIN_LEAF,
    "confidence": CONFIDENCE,
}
POOLED, UNSEEN = "pooled", "one person left out"
_POOLED_FOLDS = 10  # WEKA's default
_NONE = Estimate(np.nan)

Calls = Mapping[Any, pd.DataFrame]


def load_cohorts(
    entries: Sequence[str],
    *,
    fs: float | None = None,
    layout: str = "",
    simulated: bool = False,
    seed: int = 0,
) -> dict[str, list[Motion]]:
    """Load public sets and a user's motion.

    Parameters
    ----------
    entries : sets, their people (`dsads/3`), files and folders, as `ecgbench.train_activity` takes them.
    fs, layout : how to read the files, as for `ecgbench.train_activity`.
    simulated, seed : whether simulated people stand in for a public set, and which.

    Returns
    -------
    Stretches of motion by set. The user's files together are `yours`, which comes last.
    """
    cohorts: dict[str, list[Motion]] = {}
    for entry in filter(is_public, entries):
        name = set_of(entry)
        if name not in (*MOTION_SETS, "wrist"):
            raise InputError(f"{name} has no motion; give dsads, motionsense, wrist or your own files")
        found = load_set(name, simulated=True, seed=seed) if simulated else load_motion(entry)
        cohorts[name] = found if simulated else cohorts.get(name, []) + found
    if own := [entry for entry in entries if not is_public(entry)]:
        cohorts["yours"] = load_motion(own, fs, layout or None)
    if not cohorts:
        raise InputError("there is no motion to study; give sets, records or motion_csv")
    return cohorts


def people_of(cohorts: Mapping[str, Sequence[Motion]]) -> dict[str, str]:
    """Each person's cohort.

    Parameters
    ----------
    cohorts : from `load_cohorts`.

    Returns
    -------
    The cohorts' names by person, those of the last cohort first.
    """
    return {motion.person: name for name in reversed(list(cohorts)) for motion in cohorts[name]}


def fit_learner(learner: Any, windows: pd.DataFrame) -> Any:
    """A copy of the learner, fitted on every feature of these windows."""
    return learners.fit(learner, windows.drop(columns=ABOUT), windows.label.to_numpy(str), windows.person)


def train_model(
    describe: Describe, learner: Any, windows: pd.DataFrame, stretches: Sequence[Motion], trained_on: str = ""
) -> TrainedModel:
    """Train on all the windows, for `analyze(activity_model=...)`.

    Parameters
    ----------
    describe : the function that gave the windows. If it differs from the package's, the model keeps it,
        and a saved model needs it again: `load_model("activity", path, features=describe)`.
    learner : any scikit-learn classifier.
    windows : from `window_features`.
    stretches : the motion. The two functions are compared on its longest stretch.
    trained_on : a note to keep in the model.

    Returns
    -------
    A model, whose `estimator` is the fitted learner. `model.save(path)` keeps it.
    """
    _check(learner, windows)
    names = list(windows.columns.drop(ABOUT))
    window_s = round(float(windows.end_s.iloc[0] - windows.start_s.iloc[0]), 2)
    sample = max(stretches, key=lambda motion: motion.duration_s)
    given, ours = describe(sample, window_s).rename(columns=str), steps.describe(sample, window_s)
    is_patched = any(edit.owner is steps for edit in package_edits())
    is_ours = set(names) <= set(ours) and np.array_equal(given[names], ours[names]) and not is_patched
    return TrainedModel(
        "activity",
        estimator=fit_learner(learner, windows),
        feature_names=tuple(names),
        functions={} if is_ours else named(describe),
        about={"window_s": window_s} | ({} if is_ours else {BY_STRETCH: True}),
        trained_on=trained_on,
    )


def validate(learner: Any, windows: pd.DataFrame, *, pooled: bool = False, seed: int = 0) -> pd.DataFrame:
    """Classify each window with a learner that has not seen its person.

    With too few people for that, it has not seen the window's block of time.

    Parameters
    ----------
    learner : any scikit-learn classifier.
    windows : from `window_features`. Every feature is read.
    pooled : use ten stratified folds of everyone's windows.
    seed : shuffles the pooled folds.

    Returns
    -------
    A row a window: `person`, the true `label`, what it is `called`, and the `leaves` if it is a tree.
    """
    _check(learner, windows)
    folds: NDArray[Any]
    if pooled:  # dealt out class by class, so that each fold has its share of each
        shuffled = windows.label.reset_index(drop=True).sample(frac=1, random_state=seed)
        folds = np.argsort(shuffled.sort_values(kind="stable").index) % _POOLED_FOLDS
    else:
        folds, _ = learners.make_folds(windows.label, windows.person, by_time=True, most_folds=sys.maxsize)
    return pd.concat(parallel_map(partial(_fold, learner, windows, folds), np.unique(folds))).sort_index()


def call(learner: Any, train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    """The table of `validate` for the test windows, from a learner fitted on the others."""
    fitted = fit_learner(learner, train)
    leaves = fitted.get_n_leaves() if hasattr(fitted, "get_n_leaves") else np.nan
    return test[["person", "label"]].assign(
        called=fitted.predict(test[train.columns.drop(ABOUT)]), leaves=leaves
    )


def _check(learner: Any, windows: pd.DataFrame) -> None:
    learners.check_classifier(learner)
    learners.check_examples(windows.drop(columns=ABOUT), windows.label)


def _fold(learner: Any, windows: pd.DataFrame, folds: Ints, fold: int) -> pd.DataFrame:
    return call(learner, windows[folds != fold], windows[folds == fold])


def by_person(calls: pd.DataFrame) -> pd.Series:
    """Each person's accuracy in percent."""
    return 100 * (calls.called == calls.label).groupby(calls.person).mean()


def accuracy_table(calls: Mapping[tuple[str, str], pd.DataFrame], by: str) -> pd.DataFrame:
    """Compare the accuracy of several tests or learners.

    Parameters
    ----------
    calls : tables from `validate`, by set and variant.
    by : the name of the variants' column.

    Returns
    -------
    A row for each: `accuracy_pct`, its 95% interval over people (`low`, `high`), `worst_person_pct`, and
    the median number of `leaves`.
    """
    rows = [(*key, *accuracy(each), by_person(each).min(), _leaves(each)) for key, each in calls.items()]
    return pd.DataFrame(
        rows, columns=["set", by, "accuracy_pct", "low", "high", "worst_person_pct", "leaves"]
    )


def gain_table(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """How much one variant gains on another, and whether that rests on one person.

    Parameters
    ----------
    before, after : tables from `validate`, of the same windows.

    Returns
    -------
    A row for everyone, and one without the person who gains most: both accuracies in percent, the
    `gain_points` with its paired 95% interval over people, and how many people do `better` and `worse`.
    """
    right = pd.DataFrame({"before": before.called == before.label, "after": after.called == after.label})
    counts = right.assign(windows=1).groupby(before.person).sum()
    luckiest = (counts.after - counts.before).idxmax()
    rows = {}
    for name, own in (("everyone", counts), (f"without {luckiest}", counts.drop(luckiest))):
        if len(own):
            gained, total = own.after - own.before, own.windows.sum()
            gain = bootstrap(np.column_stack([gained, own.windows]), lambda each: percent(*each.sum(axis=0)))
            shares = percent(own.before.sum(), total), percent(own.after.sum(), total)
            rows[name] = (*shares, *gain, (gained > 0).sum(), (gained < 0).sum())
    columns = ["before_pct", "after_pct", "gain_points", "low", "high", "better", "worse"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="people"), columns)


def across_sets(learner: Any, variants: Mapping[str, Mapping[str, pd.DataFrame]]) -> pd.DataFrame:
    """Train on one set and test on another with the same labels, on the features that both have.

    Parameters
    ----------
    learner : any scikit-learn classifier.
    variants : by the name of their features, each set's windows by its name.

    Returns
    -------
    A row for each variant and pair of sets: `accuracy_pct`, and the percentage found of each label.
    """
    rows = []
    for name, windows in variants.items():
        for (source, train), (target, test) in permutations(windows.items(), 2):
            shared = train.columns.intersection(test.columns)
            if set(train.label) != set(test.label) or list(shared) == ABOUT:
                continue
            calls = call(learner, train[shared], test)
            right = 100 * (calls.called == calls.label)
            found = right.groupby(calls.label).mean().add_suffix("_pct")
            about = {"trained_on": source, "tested_on": target, "features": name}
            rows.append(about | {"accuracy_pct": right.mean(), **found})
    return pd.DataFrame(sorted(rows, key=lambda row: row["trained_on"]))


def sweep_leaves(
    make_learner: Callable[[int], Any],
    windows: pd.DataFrame,
    min_leaves: Sequence[int],
    known: Calls | None = None,
) -> pd.DataFrame:
    """Accuracy on unseen people against the leaf minimum.

    Parameters
    ----------
    make_learner : gives the learner for a leaf minimum.
    windows : from `window_features`.
    min_leaves : the minima to try.
    known : tables from `validate` that need not be computed again, by minimum.

    Returns
    -------
    A row a setting: what is `varied`, its `value`, `accuracy_pct` with its 95% interval, and `leaves`.
    """
    known = known or {}
    calls = {
        leaf: known[leaf] if leaf in known else validate(make_learner(leaf), windows) for leaf in min_leaves
    }
    return _swept("min_leaf", calls)


def sweep_windows(
    describe: Describe,
    learner: Any,
    stretches: Sequence[Motion],
    windows_s: Sequence[float],
    known: Calls | None = None,
) -> pd.DataFrame:
    """Accuracy on unseen people against the window's length.

    Parameters
    ----------
    describe, learner : the method.
    stretches : one cohort's motion.
    windows_s : the lengths to try. Those too long to give each label a few windows are left out.
    known : tables from `validate` that need not be computed again, by length.

    Returns
    -------
    The columns of `sweep_leaves`.
    """
    lengths_s = pd.Series([motion.duration_s for motion in stretches])
    labels, calls = [motion.label for motion in stretches], {}
    for window_s in windows_s:
        counts = (lengths_s // (window_s / 2) - 1).clip(lower=0).groupby(labels).sum()
        if known and window_s in known:
            calls[window_s] = known[window_s]
        elif np.sum(counts > learners.FEWEST) >= 2:
            calls[window_s] = validate(learner, steps.window_features(stretches, window_s, describe))
    return _swept("window_s", calls)


def _swept(varied: str, calls: Calls) -> pd.DataFrame:
    rows = [(varied, float(value), *accuracy(each), _leaves(each)) for value, each in calls.items()]
    return pd.DataFrame(rows, columns=["varied", "value", "accuracy_pct", "low", "high", "leaves"])


def _leaves(calls: pd.DataFrame) -> float:
    return calls.leaves.median() if "leaves" in calls and calls.leaves.notna().any() else np.nan


def table8_claims(calls: Mapping[tuple[str, str], pd.DataFrame]) -> dict[tuple[str, str], Estimate]:
    """Table 8 in percent. A public set that was left out has NaN.

    Parameters
    ----------
    calls : tables from `validate`, by set and by `POOLED` or `UNSEEN`.

    Returns
    -------
    Our values by the ledger's item and metric, for `run.claims`.
    """
    claims = {}
    for name in MOTION_SETS:
        for split in (POOLED, UNSEEN):
            claims[f"{name}: accuracy, {split}"] = (
                accuracy(calls[name, split]) if (name, split) in calls else _NONE
            )
        for label, called in product(ACTIVITIES, repeat=2):
            claims[f"{name}: {label} called {called}"] = _share(calls.get((name, POOLED)), label, called)
    return {("Table 8", f"{metric} (%)"): value for metric, value in claims.items()}


def _share(calls: pd.DataFrame | None, label: str, called: str) -> Estimate:
    if calls is None:
        return _NONE
    hits = (calls.called == called)[calls.label == label].groupby(calls.person)
    return gross_percent(hits.sum(), hits.size())
