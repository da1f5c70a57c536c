"""Beats cut out and aligned, a stretch at a time, and the dominant beat that they are compared with."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgbench.arrays import Bools, Floats, Ints, bridge_gaps, first_best
from ecgbench.beats.waves import QRS, TIME_S, centred, cut, likeness, rms, running_mean, span, width

FEWEST_BEATS = 5  # to form a template
_LOW_HZ, _HIGH_HZ = 0.7, 35
_ENOUGH_FS = 250  # a faster signal is averaged down towards this rate
_STRETCH_BEATS, _MARGIN_BEATS = 1200, 48
_SHORTEST_RR_S, _LONGEST_RR_S = 0.15, 6.0
_HALF_QRS_S = 0.05  # each side of a mark, where no sample may be missing
_CENTRING_STEPS, _CENTRING_REACH_S = 4, 0.12
_LONGEST_LAG_S = 0.02
_SHAPE_WEIGHT, _SIZE_WEIGHT = 2, 1.2  # in the distance between two beats
_WIDTH_PENALTY = 3  # a shape that is twice as wide must be 2**3 times as common to be the dominant one


@dataclass(frozen=True, eq=False)
class Stretch:
    """Up to twenty minutes of readable beats, which share a dominant beat."""

    index: Ints  # of each beat among all the marks
    core: Bools  # False in the margins, which are context here and are classified with the next stretch
    waves: Floats  # a row a beat at TIME_S; the dominant QRS points up and has an RMS of 1
    rr_s: Floats  # the interval before each beat, then the one after the last
    alike: Floats  # the similarity of each pair of beats, from 0 to 1
    normal: Floats  # a first guess that each beat is of the dominant kind and on time, from 0 to 1


def stretches(signal: NDArray[Any], fs: float, beats: Ints) -> Iterator[Stretch]:
    """Sorted, distinct marks in stretches of bounded size. A beat in no stretch's core cannot be read."""
    if len(beats) < FEWEST_BEATS:
        return
    # A second without a beat counts as a beat, which bounds a stretch's samples as well as its beats.
    load = np.cumsum(np.maximum(np.diff(beats, prepend=beats[0]) / fs, 1)) - 1
    edges = np.linspace(0, load[-1] + 1, int(load[-1] // _STRETCH_BEATS) + 2)
    for low, high in pairwise(edges):
        first, start, end, stop = load.searchsorted([low - _MARGIN_BEATS, low, high, high + _MARGIN_BEATS])
        index = first + np.flatnonzero(_readable(signal, fs, beats[first:stop]))
        if start < end and len(index) >= FEWEST_BEATS:
            yield _stretch(signal, fs, beats[index], index, (index >= start) & (index < end))


def template_weights(waves: Floats, normal: Floats) -> Floats:
    """Weights of the dominant beat's average. As in WABS, a beat counts inversely to its residual power."""
    residual = rms(waves - normal @ waves / normal.sum()) ** 2
    weights = normal / (residual + normal @ residual / normal.sum())
    return weights / weights.max()


def _readable(signal: NDArray[Any], fs: float, beats: Ints) -> Bools:
    """Whether each QRS is all there, and not flat."""
    reach = round(_HALF_QRS_S * fs)
    around = signal[np.clip(beats + np.arange(-reach, reach + 1)[:, None], 0, len(signal) - 1)]
    return np.isfinite(around).all(axis=0) & (around.max(axis=0) > around.min(axis=0))


def _stretch(signal: NDArray[Any], fs: float, beats: Ints, index: Ints, core: Bools) -> Stretch:
    first, step = max(beats[0] - round(2 * fs), 0), max(int(fs // _ENOUGH_FS), 1)
    piece = signal[first : beats[-1] + round(2 * fs)]
    holes = np.flatnonzero(~np.isfinite(piece)).searchsorted(beats - first)
    samples = bridge_gaps(piece)
    if step > 1 and len(samples) >= step:
        samples = samples[: len(samples) // step * step].reshape(-1, step).mean(axis=1)
    trace = _filtered(samples, fs / step)
    times_s = _centres(trace, fs / step, (beats - first) / fs)
    rr_s = _intervals(np.diff(times_s), (np.diff(holes) == 0) & (np.diff(index) == 1))
    waves = cut(trace, fs / step, times_s, TIME_S)
    alike = _alike(waves)
    normal = _first_guess(waves, rr_s, alike)
    dominant = normal @ waves / normal.sum()
    waves = cut(trace, fs / step, times_s + _lags_s(waves, dominant), TIME_S)
    skew = np.sum((dominant[QRS] - np.median(dominant)) ** 3)  # negative if the QRS points down
    scale = np.copysign(rms(centred(dominant[QRS])), skew)
    return Stretch(index, core, waves / scale, rr_s, alike, normal)


def _filtered(samples: Floats, fs: float) -> Floats:
    """Zero-phase Butterworth edges, at an RMS of 1. By FFT, the response is the same at every rate."""
    margin = round(3 * fs)
    grain = 1 << max((len(samples) + 2 * margin).bit_length() - 4, 0)  # keeps the length's factors small
    padded = np.pad(samples - samples[0], (margin, margin + -(len(samples) + 2 * margin) % grain), "reflect")
    f4 = np.square(np.fft.rfftfreq(len(padded), 1 / fs) ** 2)
    gain = f4 / ((f4 + _LOW_HZ**4) * (1 + f4 / _HIGH_HZ**4))
    trace = np.fft.irfft(np.fft.rfft(padded) * gain, len(padded))[margin : margin + len(samples)]
    return trace / (trace.std() or 1)


def _centres(trace: Floats, fs: float, times_s: Floats) -> Floats:
    """Marks moved to the centre of their QRS's slope energy, so that any detector's marks serve alike."""
    offsets_s = np.arange(-25, 26, dtype=np.float32) / 125
    energy = np.diff(cut(trace, fs, times_s, offsets_s)) ** 2
    offsets_s = offsets_s[1:] - 0.004  # a slope lies half a sample back
    shift_s = np.zeros(len(times_s), dtype=np.float32)
    for _ in range(_CENTRING_STEPS):
        weights = energy * np.maximum(1 - ((offsets_s - shift_s[:, None]) / _CENTRING_REACH_S) ** 2, 0) ** 2
        shift_s = weights @ offsets_s / (weights.sum(axis=1) + 1e-30)
    return times_s + shift_s


def _intervals(rr_s: Floats, unbroken: Bools) -> Floats:
    """The intervals with one more at each end. One that a gap hides is taken to be like those around it."""
    known = np.r_[False, unbroken & (rr_s < _LONGEST_RR_S), False]
    rr_s = np.clip(np.r_[1, rr_s, 1], _SHORTEST_RR_S, _LONGEST_RR_S)
    return np.where(known, rr_s, running_mean(rr_s, known + 1e-9, 4)).astype(np.float32)


def _alike(waves: Floats) -> Floats:
    """The similarity of each pair of beats: by the shape of the QRS and ST segment, and less by size."""
    shape = centred(waves[:, span(-0.096, 0.2)])
    size = rms(shape)[:, None]
    return likeness(
        np.hstack([_SHAPE_WEIGHT * shape / size / shape.shape[1] ** 0.5, _SIZE_WEIGHT * np.log(size)])
    )


def _first_guess(waves: Floats, rr_s: Floats, alike: Floats) -> Floats:
    """The dominant beat need not be the commonest: in bigeminy or a long run it is narrow and on time."""
    on_time = np.minimum(rr_s[:-1] / rr_s[1:], 1) ** 3 * np.minimum(rr_s[:-1] / rr_s.mean(), 1) ** 2
    support, widths, count = (alike @ np.c_[on_time, width(waves), np.ones_like(on_time)]).T
    similarity = alike[first_best(np.log(support) - _WIDTH_PENALTY * widths / count)]
    return on_time * np.sqrt(similarity / similarity.max()) + 1e-6


def _lags_s(waves: Floats, dominant: Floats) -> Floats:
    """How far each beat lags the dominant one, by one Gauss-Newton step."""
    slope, qrs = np.gradient(dominant, TIME_S)[QRS], centred(waves[:, QRS])
    return np.clip(
        -qrs @ slope / (slope @ slope + 1e-12) * rms(centred(dominant[QRS])) / rms(qrs),
        -_LONGEST_LAG_S,
        _LONGEST_LAG_S,
    )
