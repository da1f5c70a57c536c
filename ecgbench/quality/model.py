"""`signal_quality`, a forest on features that carry over between devices, and the choice of channel by it."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgbench.arrays import Floats, Ints, check_fs, check_signal, first_best
from ecgbench.errors import InputError
from ecgbench.models import Model, load_model
from ecgbench.parallel import in_two_threads, is_worth_threads
from ecgbench.quality.features import describe
from ecgbench.quality.segments import SHORTEST_S, screen, whole_segments
from ecgbench.trees import LEAF, find_leaves

USABLE = 0.5  # a segment that scores less is rejected
_SWITCH_MARGIN = 0.1  # the gain in quality for which a usable channel is left
_BATCH_SAMPLES = 250_000

ModelSource = Model | str | os.PathLike[str] | None


def signal_quality(signal: ArrayLike, fs: float, model: ModelSource = None) -> Floats:
    """The probability that each whole 10 s of one lead is usable ECG.

    Parameters
    ----------
    signal : one lead, in any unit and of either polarity. A missing sample is NaN.
    fs : sampling rate in Hz.
    model : one from `train_quality`, or its file; the bundled model by default.

    Returns
    -------
    A probability a segment; reject those under 0.5. A last part under 10 s gets none. A segment scores 0
    if it is flat for over 2 s, is clipped for over 3% of the time, or misses over 1% of its samples.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> signal = simulate(30, fs=250).signal
    >>> signal[2500:5000] = 0  # the lead is off from 10 to 20 s
    >>> (signal_quality(signal, 250) >= 0.5).tolist()
    [True, False, True]
    """
    samples = check_signal(signal)
    return span_quality(samples, fs, whole_segments(len(samples), check_fs(fs)), model)


def span_quality(signal: NDArray[Any], fs: float, spans: Ints, model: ModelSource = None) -> Floats:
    """As `signal_quality`, for rows of start and stop samples, 2 to 20 s apart. Shorter ones score 0."""
    loaded = load_model("quality", model)
    score, quality = _scorer(loaded), np.zeros(len(spans))
    starts, stops = np.asarray(spans, dtype=np.int64).reshape(-1, 2).T
    lengths = stops - starts
    batches = []
    for length in np.unique(lengths[lengths >= int(SHORTEST_S * fs)]):
        alike = np.flatnonzero(lengths == length)
        batches += np.array_split(alike, min(len(alike) * length // _BATCH_SAMPLES + 1, len(alike)))

    def judge(batch: Ints) -> Floats:
        return score(np.array([signal[starts[k] : stops[k]] for k in batch]), fs)

    worthwhile = is_worth_threads(lengths.sum() / fs, loaded)
    for batch, found in zip(batches, in_two_threads(judge, batches, worthwhile=worthwhile), strict=True):
        quality[batch] = found
    return quality


def best_channels(
    signals: Iterable[Floats], fs: float, spans: Ints, model: ModelSource = None
) -> tuple[Ints, Floats]:
    """The channel to use in each span, by `signal_quality`, and its quality.

    Unlike Lázaro et al., this keeps to the channel that is best overall unless another is clearly better
    or alone usable, because each change of lead moves the beat marks and alters the beats' shapes.
    """
    loaded = load_model("quality", model)
    quality = np.array([span_quality(signal, fs, spans, loaded) for signal in signals])
    best_overall = first_best(quality.sum(axis=1))
    favoured = quality.copy()
    favoured[best_overall] += _SWITCH_MARGIN * (quality[best_overall] >= USABLE)
    chosen = first_best(favoured, axis=0)
    return chosen, quality[chosen, np.arange(len(chosen))]


def _scorer(model: Model) -> Callable[[Floats, float], Floats]:
    if not hasattr(model, "estimator"):
        return lambda segments, fs: vote(model.arrays, measure(segments, fs))

    from ecgbench.quality import learnt  # needs pandas, which the bundled forest does without

    return partial(learnt.score, model)  # type: ignore[arg-type]


def measure(segments: Floats, fs: float) -> dict[str, Floats]:
    """The features of equally long segments, and `faulty`, which is 1 for a missing, clipped or flat one."""
    rows, faulty = screen(segments, fs)
    return describe(rows, fs) | {"faulty": faulty.astype(float)}


def vote(forest: Mapping[str, NDArray[Any]], features: Any) -> Floats:
    """The trees' mean probability of "usable", for a table or mapping of features from `measure`.

    Its odds are divided by the forest's `caution`, and a faulty segment scores 0.
    """
    if any(name not in features for name in forest["features"]):
        raise InputError("that quality model is from another version of ecgbench; train it again")
    table = np.column_stack([features[name] for name in forest["features"]]).astype(np.float32)
    roots, left, value = forest["roots"], forest["left"], forest["value"]
    # A model stores each node's first child, counted from its tree's root. The second child comes next.
    first = left + np.repeat(roots.astype(np.int32), np.diff(roots, append=len(left)))
    feature = np.where(left > 0, forest["feature"], np.int16(LEAF))
    leaves = find_leaves(table, roots, feature, value, np.column_stack([first, first + 1]))
    share = np.ascontiguousarray(value[leaves].T).mean(axis=1, dtype=float)
    return np.where(features["faulty"], 0.0, share / (share + forest["caution"] * (1 - share)))
