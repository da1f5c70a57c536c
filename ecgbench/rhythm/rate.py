"""A window's heart rate from beats that were found in noise, and the probability that it is right."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ecgbench.arrays import Bools, Floats, Ints
from ecgbench.rhythm.model import ModelSource, probabilities
from ecgbench.rhythm.segments import (
    TINY,
    Segments,
    batches,
    mean,
    quantiles,
    ragged,
    share_under,
    unit_length,
)

TOLERANCE = 0.1  # a rate within this share of the truth is right
FEWEST_BEATS = 4
_FS = 100
_NEIGHBOURS = 5  # pairs of intervals on each side, whose median gives the usual interval
_MISSED, _SPLIT = (
    1.6,
    1.3,
)  # of the usual interval: one interval over the first, or two together under the second
_BEAT_REACH, _SHAPE_REACH = 12, 14  # samples to each side of a beat
_AROUND_S = 10

_Features = Iterator[tuple[str, Floats]]


def rate_trust(signal: Floats, fs: float, spans: Ints, times_s: Floats, model: ModelSource = None) -> Floats:
    """The probability that each span's heart rate, by `window_rates` of `sound_intervals`, is within 10%.

    Parameters
    ----------
    signal, fs : one lead, in any unit and of either polarity, and its sampling rate in Hz.
    spans : rows of start and stop samples, about 10 s apart. One with under four beats scores 0.
    times_s : the beats that a detector found, in order.
    model : a file from ``ecgbench train rhythm``; the bundled model by default.
    """
    trust, lengths = np.zeros(len(spans)), spans[:, 1] - spans[:, 0]
    has_beats = np.diff(np.searchsorted(times_s, spans / fs)).ravel() >= FEWEST_BEATS
    for length in np.unique(lengths[has_beats]):
        for batch in batches(np.flatnonzero(has_beats & (lengths == length)), length):
            features = describe(signal, fs, spans[batch, 0], length, times_s)
            trust[batch] = probabilities("rate", features, model)[:, 1]
    return trust


def sound_intervals(times_s: Floats) -> Bools:
    """Which intervals neither span a missed beat nor end at a false one.

    The usual interval comes from pairs of intervals, so that bigeminy does not look like either fault.
    """
    rr_s = np.diff(times_s)
    if len(rr_s) < 3:
        return np.ones(len(rr_s), bool)
    pairs_s = rr_s[:-1] + rr_s[1:]
    around = sliding_window_view(np.pad(pairs_s, _NEIGHBOURS, "symmetric"), 2 * _NEIGHBOURS + 1)
    usual_s = np.median(around, axis=1) / 2
    split = pairs_s < _SPLIT * usual_s
    return (rr_s < _MISSED * np.r_[usual_s, usual_s[-1]]) & ~np.r_[split, False] & ~np.r_[False, split]


def window_rates(times_s: Floats, counted: Bools, spans_s: Floats) -> Floats:
    """In bpm, from the counted intervals that lie wholly in each span; NaN if there are none."""
    if not len(counted):
        return np.full(len(spans_s), np.nan)
    first, stop = np.searchsorted(times_s, spans_s).T
    first = np.minimum(first, len(counted))
    last = np.maximum(stop - 1, first)
    counts, total_s = (np.r_[0, np.cumsum(each)] for each in (counted, np.diff(times_s) * counted))
    number = counts[last] - counts[first]
    return 60 * number / np.where(number > 0, total_s[last] - total_s[first], np.nan)


def describe(signal: Floats, fs: float, starts: Ints, length: int, times_s: Floats) -> dict[str, Floats]:
    """Named features of equally long windows, in order, each of which holds at least four beats."""
    spans_s = np.column_stack([starts, starts + length]) / fs
    times_s = times_s[slice(*np.searchsorted(times_s, spans_s[[0, -1], [0, 1]] + [-_AROUND_S, _AROUND_S]))]
    beats_s = ragged(times_s, *np.searchsorted(times_s, spans_s).T) - spans_s[:, :1]
    windows = Segments(signal, fs, starts, length, _FS)
    sharp, wide = windows.band(10, 40), windows.band(3, 30)
    is_beat = np.isfinite(beats_s)
    marks = np.minimum(np.rint(np.nan_to_num(beats_s) * _FS).astype(np.int64), sharp.shape[1] - 1)
    return {
        **dict(_timing(beats_s, times_s, spans_s)),
        **dict(_prominence(sharp, marks, is_beat, "sharp")),
        **dict(_prominence(wide, marks, is_beat, "wide")),
        **dict(_likeness(sharp, marks, is_beat, "sharp")),
        **dict(_likeness(wide, marks, is_beat, "wide")),
    }


def _timing(beats_s: Floats, times_s: Floats, spans_s: Floats) -> _Features:
    rr_s = np.diff(beats_s)
    (usual_s,) = quantiles(rr_s, 0.5)
    ratio = np.log(rr_s / usual_s[:, None])
    shortest, longest = quantiles(ratio, 0, 1)
    yield "beats", np.log(np.isfinite(beats_s).sum(axis=1))
    yield "interval", np.log(usual_s)
    yield "shortest", shortest
    yield "longest", longest
    yield "deviation", np.sqrt(mean(np.abs(ratio)))
    for limit in (0.05, 0.15):
        yield f"within_{limit}", share_under(np.abs(ratio), limit)
    for lag in (1, 2):
        yield f"step_{lag}", np.sqrt(quantiles(np.abs(ratio[:, lag:] - ratio[:, :-lag]), 0.5)[0])
    bare_s = np.maximum(beats_s[:, 0], np.diff(spans_s).ravel() - np.nanmax(beats_s, axis=1))
    yield "bare_end", np.log(np.maximum(bare_s / usual_s, 1))
    rate_bpm = window_rates(times_s, sound_intervals(times_s), spans_s)
    rate_bpm = np.where(np.isnan(rate_bpm), 60 / usual_s, rate_bpm)
    yield "off_median", np.sqrt(np.abs(np.log(rate_bpm * usual_s / 60)))
    yield "off_mean", np.sqrt(np.abs(np.log(rate_bpm * mean(rr_s) / 60)))
    around_s = np.diff(
        ragged(times_s, *np.searchsorted(times_s, spans_s + np.array([-_AROUND_S, _AROUND_S])).T)
    )
    yield "like_around", share_under(np.abs(np.log(around_s * rate_bpm[:, None] / 60)), TOLERANCE)


def _prominence(band: Floats, marks: Ints, is_beat: Bools, name: str) -> _Features:
    """How far the beats stand above the rest of the window."""
    envelope = np.sqrt(np.maximum(uniform_filter1d(band * band, 9), TINY))
    heights = np.where(is_beat, np.take_along_axis(maximum_filter1d(envelope, 7), marks, axis=1), np.nan)
    lowest, usual, highest = quantiles(heights, 0, 0.5, 1)
    yield f"{name}_lowest", np.log(lowest / usual)
    yield f"{name}_highest", np.log(highest / usual)
    yield f"{name}_spread", np.sqrt(mean(np.abs(np.log(heights / usual[:, None]))))
    at_beat = np.zeros(band.shape, np.uint8)
    at_beat[np.nonzero(is_beat)[0], marks[is_beat]] = 1
    between = np.where(maximum_filter1d(at_beat, 2 * _BEAT_REACH + 1), np.nan, envelope / usual[:, None])
    shares = (0.2, 0.5, 0.9, 1)
    for share, level in zip(shares, quantiles(between, *shares), strict=True):
        yield f"{name}_between_{share}", np.log(np.nan_to_num(level, nan=1) + 0.02)
    rivals = (envelope == maximum_filter1d(envelope, 2 * _BEAT_REACH + 1)) & (between > 0.6)
    yield f"{name}_rivals", np.sqrt(rivals.sum(axis=1) / is_beat.sum(axis=1))


def _likeness(band: Floats, marks: Ints, is_beat: Bools, name: str) -> _Features:
    """Each beat's correlation with its best twin, and with the sum of all the others."""
    padded = np.pad(band, ((0, 0), (_SHAPE_REACH + 1, _SHAPE_REACH + 1)))
    around = sliding_window_view(padded, 2 * _SHAPE_REACH + 3, axis=1)[np.arange(len(band))[:, None], marks]
    early, shapes, late = (unit_length(around[..., k : k + 2 * _SHAPE_REACH + 1]) for k in range(3))
    pairs = np.max([shapes @ shifted.swapaxes(1, 2) for shifted in (early, shapes, late)], axis=0)
    pairs *= is_beat[:, None, :] & ~np.eye(marks.shape[1], dtype=bool)
    twin = np.where(is_beat, np.sqrt(np.maximum(1 - pairs.max(axis=2), 0)), np.nan)
    others = np.where(is_beat, pairs.sum(axis=2) / (is_beat.sum(axis=1, keepdims=True) - 1), np.nan)
    for measure, values in (("twin", twin), ("others", others)):
        shares = (0, 0.25, 0.5, 0.75, 1)
        for share, value in zip(shares, quantiles(values, *shares), strict=True):
            yield f"{name}_{measure}_{share}", value
