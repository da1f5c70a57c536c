"""Finds the peaks of QRS-band energy, and describes each by its surroundings, free of scale and sign."""

from typing import NamedTuple

import numba
import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from ecgbench.arrays import Bools, Floats, Ints
from ecgbench.qrs.default.slope import FRAME, fill_slope, frame_samples

kernel = numba.njit(cache=True, fastmath=True, error_model="numpy")

BIN, SPAN = 8, 64  # slope samples in a bin and in a span, the two coarser views of the energy
_VIEW = 32  # values in each view of a candidate
_PAD = SPAN * _VIEW // 4  # silence at both ends, so that no view leaves the arrays
_ALONE = 5  # a candidate is the highest within this many samples
# Shares of the beats' usual energy: the least for any candidate, and for one within 0.3 s of a beat.
_FAINTEST, _FAINTEST_BESIDE = f32(0.08**2), f32(0.24**2)
_LIMIT = f32(4.5)  # of any value in a view
_LEAKAGE = 0.003**2  # the share of hum's power that can pass the filters
_ROUNDING = f32(1e-6)  # of the squared slope: the energy that rounding leaves on a straight line


class Candidates(NamedTuple):
    """Possible beats in a stretch of signal, and the views of it that describe them. Levels are logs."""

    samples: Floats  # in the signal
    peaks: Ints  # in `slope`
    levels: Floats
    clarity: Floats  # level over the mean of the two seconds around
    signs: Floats  # 1 where the signal curves down, as at an R wave, and -1 where it curves up
    audible: Bools  # stronger than what hum leaks through the filters
    slope: Floats
    slow_slope: Floats  # over four samples, at which P and T waves show
    bin_levels: Floats
    span_levels: Floats  # the highest and the mean of each span's bins, in turn


def find_candidates(signal: NDArray, fs: float, frames: range | None = None) -> Candidates:
    """The candidates in some frames of the signal, or in all."""
    frames = frames or all_frames(signal, fs)
    slope = np.zeros(2 * _PAD + -(-len(frames) * FRAME // SPAN) * SPAN, f32)
    power = fill_slope(signal, fs, frames.start, slope[_PAD : _PAD + len(frames) * FRAME])
    energy = _energy(slope)
    bins = _highest_of_eight(energy)
    spans = _highest_of_eight(bins)
    peaks = _peaks(slope, energy, bins, np.flatnonzero(_strong(bins, spans)))
    samples = (peaks - _PAD + frames.start * FRAME) * (frame_samples(fs) / FRAME)
    peaks = peaks[: np.searchsorted(samples, len(signal) - 1)]
    levels, bin_levels = _level(energy[peaks]), _level(bins)
    means, span = bin_levels.reshape(-1, 8) @ np.full(8, 1 / 8, f32), peaks // SPAN
    clarity = levels - (means[span - 1] + means[span] + means[span + 1]) / 3
    signs = np.copysign(f32(1), slope[peaks - 1] - slope[peaks + 1])
    audible = _above_hum(energy[peaks], power, (peaks - _PAD) // FRAME)
    views = slope, _mean_of_four(slope), bin_levels, np.column_stack([_level(spans), means]).ravel()
    return Candidates(samples[: len(peaks)], peaks, levels, clarity, signs, audible, *views)


def all_frames(signal: NDArray, fs: float) -> range:
    """The frames that cover a signal."""
    return range(-(-len(signal) // frame_samples(fs)))


def describe(found: Candidates, which: Ints) -> Floats:
    """A row for each of these candidates: the slope and the energy around it, each near and far."""
    rows = np.empty((len(which), 4, _VIEW), f32)
    _fill_views(found, which, found.signs[which] * np.exp(-found.levels[which]), rows)
    return rows.reshape(len(which), 4 * _VIEW)


def windows(values: Floats, starts: Ints, width: int) -> Floats:
    """A row of `width` values from each start."""
    return np.ndarray((len(values) - width + 1, width), f32, values.data, strides=values.strides * 2)[starts]


def _above_hum(energy: Floats, power: Floats, frames: Ints) -> Bools:
    """Whether each energy is more than leaked hum, on its quieter side so that a spike hides no beat."""
    return energy > _LEAKAGE * np.minimum(
        power.take(frames - 2, mode="clip"), power.take(frames + 2, mode="clip")
    )


def _level(energy: Floats) -> Floats:
    """The log of the amplitude, which stays finite in silence."""
    return f32(0.5) * np.log(energy + f32(1e-36))


def _wavelet(centre_hz: float = 11, width_s: float = 0.02) -> tuple[Floats, Floats]:
    """The even and odd parts of a Gabor filter that passes no constant."""
    t = np.arange(-5, 6) / 100
    bell = np.exp(-0.5 * (t / width_s) ** 2)
    wave = bell * np.exp(2j * np.pi * centre_hz * t)
    wave = (wave - bell * wave.sum() / bell.sum()) * 2 / bell.sum()
    return wave.real.astype(f32), wave.imag.astype(f32)


_EVEN, _ODD = _wavelet()


@kernel
def _energy(slope: Floats) -> Floats:
    energy = np.zeros(len(slope), f32)
    for k in range(len(slope) - len(_EVEN)):
        even = odd = f32(0)
        for tap in range(len(_EVEN)):
            even += _EVEN[tap] * slope[k + tap]
            odd += _ODD[tap] * slope[k + tap]
        energy[k + len(_EVEN) // 2] = even * even + odd * odd
    return energy


@kernel
def _highest_of_eight(values: Floats) -> Floats:
    highest = np.empty(len(values) // 8, f32)
    for group in range(len(highest)):
        top = values[8 * group]
        for k in range(1, 8):
            top = max(top, values[8 * group + k])
        highest[group] = top
    return highest


@kernel
def _mean_of_four(values: Floats) -> Floats:
    means = np.empty(len(values) // 4, f32)
    for k in range(len(means)):
        means[k] = f32(0.25) * (values[4 * k] + values[4 * k + 1] + values[4 * k + 2] + values[4 * k + 3])
    return means


@kernel
def _strong(bins: Floats, spans: Floats) -> Bools:
    """Which bins are not faint beside the beats around them."""
    usual, strong = np.empty(len(bins), f32), np.zeros(len(bins), np.bool_)
    for span in range(3, len(spans) - 3):
        before = max(spans[span - 3], spans[span - 2], spans[span - 1])
        after = max(spans[span + 1], spans[span + 2], spans[span + 3])
        for k in range(8):
            usual[8 * span + k] = min(before, after)  # the lower side, so that a spike hides no beat
    for at in range(_PAD // BIN, len(bins) - _PAD // BIN):
        beside = max(bins[at - 3], bins[at - 2], bins[at - 1], bins[at + 1], bins[at + 2], bins[at + 3])
        strong[at] = bins[at] > max(_FAINTEST * usual[at], _FAINTEST_BESIDE * min(beside, usual[at]))
    return strong


@kernel
def _peaks(slope: Floats, energy: Floats, bins: Floats, which: Ints) -> Ints:
    """Where the energy is highest in each of these bins, if that is a peak."""
    peaks, count = np.empty(len(which), np.int64), 0
    for at in which:
        first, top, place, rival = max(BIN * at, _PAD), bins[at], 0, f32(0)
        for k in range(1, BIN):
            place = k if energy[first + k] == top else place
        peaks[count] = peak = first + place
        for step in range(1, _ALONE + 1):
            rival = max(rival, energy[peak - step], energy[peak + step])
        count += top > max(rival, _ROUNDING * slope[peak] ** 2)  # kept only if it is a peak
    return peaks[:count]


@kernel
def _fill_views(found: Candidates, which: Ints, gains: Floats, rows: Floats) -> None:
    """A loop a view, from a start that is provably not negative, so that each is vectorised."""
    for row in range(len(rows)):
        peak, level, gain = found.peaks[which[row]], found.levels[which[row]], gains[row]
        near = max(peak - _VIEW // 2, 0)
        slow = max((peak + 2) // 4 - _VIEW // 2 + 2, 0)
        bins = max((peak + BIN // 2) // BIN - _VIEW // 2, 0)
        spans = max((peak + SPAN // 2) // SPAN * 2 - _VIEW // 2, 0)
        for k in range(rows.shape[2]):
            rows[row, 0, k] = min(max(gain * found.slope[near + k], -_LIMIT), _LIMIT)
        for k in range(rows.shape[2]):
            rows[row, 1, k] = min(max(gain * found.slow_slope[slow + k], -_LIMIT), _LIMIT)
        for k in range(rows.shape[2]):
            rows[row, 2, k] = min(max(found.bin_levels[bins + k] - level, -_LIMIT), _LIMIT)
        for k in range(rows.shape[2]):
            rows[row, 3, k] = min(max(found.span_levels[spans + k] - level, -_LIMIT), _LIMIT)
