"""Afonso et al.'s filter-bank detector."""

from statistics import fmean

import numba
import numpy as np
from scipy.signal import find_peaks, firwin

from ecgbench.arrays import Bools, Floats, Ints, band_pass
from ecgbench.qrs.fir import analytic_band
from ecgbench.qrs.offline import (
    FS,
    REFRACTORY_S,
    T_WAVE_S,
    T_WAVE_SHARE,
    TALLEST_BEAT,
    beat_level,
    detect_with,
)

_BAND_HZ, _FILTER_S, _DECIMATION = 5.6, 0.25, 3
# Thresholds on the detection strength, which runs from the noise level (0) to the signal level (1).
_LAX, _STRICT, _SECOND_TEST, _IN_A_GAP = 0.08, 0.70, 0.30, 0.20
_LONG_GAP, _HISTORY = 1.5, 8  # a long gap is this many times the mean of this many intervals

_Levels = tuple[list[float], list[float]]  # the heights of one feature at recent beats, and at noise peaks


def detect(signal: Floats, fs: float) -> Ints:
    """Sample indices of the beats, by the votes of several detectors on four bands from 5.6 to 28 Hz.

    Notes
    -----
    Departures, made on mitdb's DS1: the bands are complex and decimated to 42 Hz, not 11 Hz, so that a beat's
    height does not depend on where it falls between samples. Features are scaled by the local beat height,
    and levels are medians, so that a spike or a change of gain does not blind the detector.

    References
    ----------
    Afonso, Tompkins, Nguyen and Luo, IEEE Transactions on Biomedical Engineering 46(2), 1999.
    """
    return detect_with(_find, signal, fs)


def _find(signal: Floats) -> Floats:
    bands, fs = _bands(signal), FS / _DECIMATION
    events = find_peaks(bands[:3].sum(axis=0))[0]
    f2, f3 = ((feature / beat_level(feature, fs))[events] for feature in (bands.sum(0), bands[1:].sum(0)))
    times_s, (is_beat, strengths) = events / fs, _vote(f2, f3)
    _search_gaps(times_s, is_beat, strengths)
    return _refractory(times_s[is_beat], f2[is_beat])


def _bands(signal: Floats) -> Floats:
    """Magnitudes of the four bands, a row a band."""
    signal = band_pass(signal, FS, 1, 45)
    low_pass = firwin(round(_FILTER_S * FS) | 1, _BAND_HZ / 2, fs=FS)
    centres_hz = _BAND_HZ * np.array([1.5, 2.5, 3.5, 4.5])
    return np.abs([analytic_band(signal, low_pass, hz / FS)[::_DECIMATION] for hz in centres_hz])


@numba.njit(cache=True)
def _vote(f2: Floats, f3: Floats) -> tuple[Bools, Floats]:
    """Whether each event is a beat, and its strength on F3."""
    lax, strict, second = _levels(), _levels(), _levels()
    is_beat, strengths = np.zeros(len(f2), dtype=np.bool_), np.zeros(len(f2))
    for k in range(len(f2)):
        low, high = _strength(lax, f2[k]), _strength(strict, f2[k])
        _learn(lax, f2[k], low > _LAX)
        _learn(strict, f2[k], high > _STRICT)
        voted = high > _STRICT or (low - _LAX) / (1 - _LAX) > (_STRICT - high) / _STRICT
        strengths[k] = _strength(second, f3[k])
        is_beat[k] = voted or strengths[k] > _SECOND_TEST
        _learn(second, f3[k], is_beat[k])
    return is_beat, strengths


@numba.njit(cache=True)
def _levels() -> _Levels:
    return [1.0, 1.0, 1.0], [0.0]


@numba.njit(cache=True)
def _strength(levels: _Levels, height: float) -> float:
    signal, noise = _median(levels[0]), _median(levels[1])
    return min(max((height - noise) / max(signal - noise, 1e-3), 0), 1)


@numba.njit(cache=True)
def _learn(levels: _Levels, height: float, is_beat: bool) -> None:
    heights = levels[0] if is_beat else levels[1]
    heights.append(min(height, 1))
    if len(heights) > _HISTORY:
        heights.pop(0)


@numba.njit(cache=True)
def _median(few: list[float]) -> float:
    """By ranks, since NumPy's median takes seconds to compile."""
    lower, upper = np.inf, -np.inf
    for value in few:
        at_most = at_least = 0
        for other in few:
            at_most += other <= value
            at_least += other >= value
        lower = min(lower, value) if 2 * at_most >= len(few) else lower
        upper = max(upper, value) if 2 * at_least >= len(few) else upper
    return (lower + upper) / 2


def _search_gaps(times_s: Floats, is_beat: Bools, strengths: Floats) -> None:
    """Accept weaker events between two beats that are unusually far apart."""
    beats = np.flatnonzero(is_beat)
    rr_s = np.diff(times_s[beats]).tolist()
    for k in range(1, len(rr_s)):
        if rr_s[k] > _LONG_GAP * fmean(rr_s[max(k - _HISTORY, 0) : k]):
            gap = slice(beats[k] + 1, beats[k + 1])
            is_beat[gap] = (strengths[gap] > _IN_A_GAP) & (times_s[gap] > times_s[beats[k]] + T_WAVE_S)


def _refractory(times_s: Floats, heights: Floats) -> Floats:
    """Of two events that are very close, or close and as unlike as a QRS and its T wave, keep the taller."""
    kept: list[int] = []
    for k, time_s in enumerate(times_s):
        gap_s = time_s - times_s[kept[-1]] if kept else np.inf
        if gap_s >= T_WAVE_S or (gap_s >= REFRACTORY_S and _alike(heights[k], heights[kept[-1]])):
            kept.append(k)
        elif heights[k] > heights[kept[-1]]:
            kept[-1] = k
    return times_s[kept]


def _alike(height: float, other: float) -> bool:
    return min(height, other) > T_WAVE_SHARE * min(max(height, other), TALLEST_BEAT)
