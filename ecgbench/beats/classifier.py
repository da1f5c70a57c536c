"""AAMI beat classes from one lead, by a small network, boosted trees and a linear discriminant."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgbench.arrays import Floats, Ints, Strings, check_fs, check_signal, first_best
from ecgbench.beats.dominant import Stretch, stretches
from ecgbench.beats.features import Columns, describe
from ecgbench.beats.rules import apply_rules
from ecgbench.errors import InputError
from ecgbench.models import Model, load_model
from ecgbench.parallel import in_two_threads, is_worth_threads, one_blas_thread
from ecgbench.trees import find_leaves

CLASSES = np.array(list("NSVF"))
RHYTHM_RULES = "rhythm_rules"  # an array of this name turns them on. Models from before keep their answers
Arrays = Mapping[str, NDArray[Any]]

_V = 2  # its place in CLASSES
_LINEAR_SHARE = 0.15  # of the log odds of V. The discriminant is steadier on shapes unlike any in training
_CLASS_BIAS = np.log([1, 1, 4, 2])  # added to the scores; it gave the best F1 of V and S in cross-validation
_FEATURE_LIMIT_SD = 6


@one_blas_thread()
def classify_beats(
    signal: ArrayLike, fs: float, beats: ArrayLike, model: Model | str | os.PathLike[str] | None = None
) -> Strings:
    """The AAMI class of each beat: N, S (supraventricular), V (ventricular), F (fusion) or Q (unknown).

    Parameters
    ----------
    signal : one lead, in any unit and either polarity. Missing samples are NaN.
    fs : sampling rate in Hz.
    beats : sample indices, each anywhere on its QRS complex, such as those of `detect_beats`.
    model : a file from ``ecgbench train beats``, or what `training.beats.fit` gives. By default, ours.

    Returns
    -------
    One letter a beat. Q marks a beat whose QRS is missing or flat, a mark that seems to be a movement
    between two beats, and every beat where there are fewer than five to form a template from.

    Notes
    -----
    Each beat is compared with the recording's own dominant beat and local rhythm. The dominant beat is
    a weighted average, as in the WABS step of Miao et al. (2015); their MLE step is left out, because
    its equations are not given, and a learnt model takes the place of their rules.

    Examples
    --------
    >>> from ecgbench import classify_beats, detect_beats
    >>> from ecgbench.data import simulate
    >>> recording = simulate(20, 250, seed=4, ventricular=0.1, supraventricular=0.1)
    >>> beats = detect_beats(recording.signal, recording.fs)
    >>> "".join(classify_beats(recording.signal, recording.fs, beats))
    'NNNNNSNSNNVNNNNNSNNNNNNNNVNSN'
    >>> "".join(recording.reference.classes)  # what was simulated
    'NNNNNSNSNNVNNNNNSNNNNNNNNVNSN'
    """
    samples, fs = check_signal(signal), check_fs(fs)
    marks, order = np.unique(_check_beats(beats, len(samples)), return_inverse=True)
    model = load_model("beats", model)
    classes = np.full(len(marks), "Q")

    def classify(stretch: Stretch) -> tuple[Ints, Strings]:
        columns = describe(stretch)
        calls = _calls(columns, model)
        if model.arrays.get(RHYTHM_RULES):
            calls = apply_rules(calls, stretch, columns)
        return stretch.index[stretch.core], calls[stretch.core]

    worthwhile = is_worth_threads(len(samples) / fs, model)
    for index, calls in in_two_threads(classify, stretches(samples, fs, marks), worthwhile=worthwhile):
        classes[index] = calls
    return classes[order]


def class_scores(rows: Floats, arrays: Arrays) -> Floats:
    """A score for each of `CLASSES`, from a row of features a beat. The highest is the beat's class."""
    rows = standardised(rows, arrays)
    hidden = np.maximum(rows @ arrays["w1"] + arrays["b1"], 0)
    network = hidden @ arrays["w2"] + arrays["b2"]
    linear = rows @ arrays["w"] + arrays["b"]
    scores = (network + tree_scores(rows, arrays)) / 2
    scores[:, _V] += _LINEAR_SHARE * (_v_log_odds(linear) - _v_log_odds(scores))
    return scores + _CLASS_BIAS


def standardised(rows: Floats, scaling: Arrays) -> Floats:
    """The features that a model reads, in standard deviations from their mean, with outliers clipped."""
    deviations = (rows[:, : len(scaling["mean"])] - scaling["mean"]) / scaling["scale"]
    return np.clip(deviations, -_FEATURE_LIMIT_SD, _FEATURE_LIMIT_SD, order="C", dtype=np.float32)


def tree_scores(rows: Floats, arrays: Arrays) -> Floats:
    """The boosted trees' score for each class. `roots` has a row a boosting stage and a column a class."""
    roots, value = arrays["roots"], arrays["value"]
    leaves = find_leaves(rows, roots.ravel(), arrays["feature"], value, arrays["children"])
    by_stage = value.take(leaves).reshape(*roots.shape, len(rows))
    return arrays["baseline"] + by_stage.sum(axis=0, dtype=float).T


def _calls(columns: Columns, model: Model) -> Strings:
    """The model's class for each beat."""
    names, rows = list(columns), np.array(list(columns.values()), dtype=np.float32).T
    if hasattr(model, "predict"):  # a `TrainedModel`, whose module is slow to import
        import pandas as pd

        return np.asarray(model.predict(pd.DataFrame(rows, columns=names)), dtype="U1")
    known = list(model.arrays.get("features", []))
    if not known or known != names[: len(model.arrays["mean"])]:
        raise InputError("the beat model was made for other features; run 'ecgbench train beats' again")
    return CLASSES[first_best(class_scores(rows, model.arrays))]


def _v_log_odds(scores: Floats) -> Floats:
    return scores[:, _V] - np.logaddexp.reduce(np.delete(scores, _V, axis=1), axis=1)


def _check_beats(beats: ArrayLike, samples: int) -> Ints:
    try:
        marks = np.asarray(beats)
    except ValueError as error:
        raise InputError("the beats are not one list; give a sample index a beat") from error
    if marks.ndim != 1 or marks.dtype.kind not in "fiu" or (marks != np.rint(marks)).any():
        raise InputError("the beats must be one list of whole sample indices; for seconds, round(times * fs)")
    if len(marks) and not 0 <= marks.min() <= marks.max() < samples:
        raise InputError(
            f"the beats run from sample {marks.min():.0f} to {marks.max():.0f}, but the signal has {samples} "
            "samples; give indices into this signal"
        )
    return marks.astype(np.int64)
