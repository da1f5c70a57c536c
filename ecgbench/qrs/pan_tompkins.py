"""Pan and Tompkins' QRS detector (IEEE TBME 32(3), 1985), causal and on chunks.

Departures: the filters are designed for the sampling rate, a peak of the integral must be the highest
within the refractory time, and the signal level sinks after seconds without a beat, so that one
artifact cannot silence the detector for good.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike

from ecgbench.arrays import Floats, Ints, check_fs, check_signal
from ecgbench.qrs.pan_tompkins_filters import INTEGRAL_LAG_S, INTEGRATOR_S, LOW_PASS_S, FilterChain, Stages

SHAPE_REACH_S = 0.222  # half of Gradl's 400 ms window, and the greatest lag of its correlation
_REFRACTORY_S, _T_WAVE_S, _LEARNING_S, _SILENCE_S = 0.2, 0.36, 2.0, 3.0
_AHEAD_S = 0.225  # of integral after a peak; the band-passed signal then covers the beat's whole shape
_WIDTH_SHARE = 0.85  # of the time from R to the integrator's peak, in Gradl et al.'s app
_CHUNK_S = 60  # of a whole signal at a time, which bounds the memory
_HISTORY_S = 8.0  # how far search-back can reach
# From the paper: a new peak's weight in a running level, and limits as shares of the mean RR interval.
_PEAK_WEIGHT, _SEARCH_BACK_WEIGHT = 0.125, 0.25
_RR_LOW, _RR_HIGH, _RR_MISSED = 0.92, 1.16, 1.66
_LEAST_SIGNAL_TO_NOISE = 6  # in silence the signal level sinks no nearer than this to the noise
_POLARITY_BEATS, _POLARITY_HYSTERESIS = 16, 0.25  # of the running mean that gives the usual polarity


class Qrs(NamedTuple):
    """A detected complex."""

    sample: int
    rr_ms: float  # NaN for the first beat, and after a gap
    width_ms: float
    shape: Floats  # the band-passed signal within SHAPE_REACH_S
    searched_back: bool  # found late: by search-back, or while the levels were first learnt


class _Peak(NamedTuple):
    at: int
    top: int
    bottom: int
    integral: float
    band: float
    slope: float
    polarity: float  # from -1 for a downward complex to 1 for an upright one
    gaps: int  # how many missing samples came before it


class _Levels:
    """Running heights of the signal peaks and the noise peaks of one stage."""

    def __init__(self, heights: list[float], share: float) -> None:
        self.signal, self.noise, self._share = max(heights) / 2, min(heights) / 4, share

    @property
    def threshold(self) -> float:
        return self.noise + self._share * (self.signal - self.noise)


class PanTompkins:
    """Push chunks of any size; the beats do not depend on the split. NaN marks a missing sample.

    `threshold_share` is where the thresholds lie between the noise level (0) and the signal level (1).
    R is the larger lobe of the band-passed complex. With `steady_lobe` it is the lobe of the usual
    polarity unless the other is twice as large, so that biphasic beats line up.
    The width is the integral's rise time, or with `app_width` 0.85 of the time from R to the peak of a causal
    integrator. `low_pass_s` is the length of each of the low-pass filter's two moving averages.
    """

    def __init__(
        self,
        fs: float,
        threshold_share: float = 0.25,
        steady_lobe: bool = True,
        *,
        app_width: bool = False,
        low_pass_s: float = LOW_PASS_S,
    ) -> None:
        self.fs, self._share, self._app_width = check_fs(fs), threshold_share, app_width
        self._chain, self._bias = FilterChain(self.fs, low_pass_s), steady_lobe / 3
        self._refractory, self._ahead = round(_REFRACTORY_S * fs), round(_AHEAD_S * fs)
        self._history, self._reach = round(_HISTORY_S * fs), round(INTEGRATOR_S * fs / 2)
        self._polarity, self._upright = 0.0, True
        self._stages = Stages(*np.zeros((3, self._history)))
        self._first = -self._history  # the sample at which the kept stages begin
        self._count = self._scanned = self._gaps = 0
        self._newest, self._has_gaps = np.empty(0), False
        self._levels: tuple[_Levels, _Levels] | None = None
        self._passed: list[_Peak] = []  # since the last beat
        self._last: _Peak | None = None
        self._last_r = 0
        self._rr: deque[int] = deque(maxlen=8)
        self._scale = 1.0  # of the thresholds, which are halved in irregular rhythm

    def push(self, chunk: ArrayLike) -> list[Qrs]:
        """The beats that these samples settle."""
        samples = check_signal(chunk).astype(float)
        samples[np.isinf(samples)] = np.nan
        self._has_gaps = self._has_gaps or bool(np.isnan(samples).any())
        self._count += len(samples)
        self._newest = samples[-1:].copy() if len(samples) else self._newest
        return self._advance(samples)

    def flush(self) -> list[Qrs]:
        """The beats still undecided at the end of the signal. Push nothing after this."""
        beats = self._advance(self._newest.repeat(self._chain.delay + self._ahead))
        if self._levels is None and self._passed:
            beats += self._learn()
        return [beat for beat in beats if beat.sample < self._count]

    def scan(self, signal: ArrayLike) -> Iterator[Qrs]:
        """The beats of a whole signal. Push nothing after this."""
        samples, step = check_signal(signal), round(_CHUNK_S * self.fs)
        for start in range(0, len(samples), step):
            yield from self.push(samples[start : start + step])
        yield from self.flush()

    def _advance(self, samples: Floats) -> list[Qrs]:
        drop = self._scanned - self._history - self._first
        pairs = zip(self._stages, self._chain.push(samples), strict=True)
        self._stages = Stages(*(np.concatenate((old[drop:], new)) for old, new in pairs))
        self._first += drop
        start, stop = self._scanned - self._first, len(self._stages.integral) - self._ahead
        if stop <= start:
            return []
        peaks, gaps = _peaks(self._stages.integral, start, stop, self._refractory)
        beats = [beat for at, before in peaks.tolist() for beat in self._consider(self._measure(at, before))]
        self._scanned, self._gaps = stop + self._first, self._gaps + gaps
        return beats

    def _measure(self, at: int, gaps: int) -> _Peak:
        band, first = self._stages.band, self._first
        top, bottom, slope = _lobes(band, self._stages.slope, at, self._reach)
        up, down = abs(band.item(top)), abs(band.item(bottom))
        heights = self._stages.integral.item(at), max(up, down), slope
        polarity = (up - down) / (up + down or 1)
        return _Peak(at + first, top + first, bottom + first, *heights, polarity, self._gaps + gaps)

    def _r(self, peak: _Peak) -> int:
        return peak.top if peak.polarity > (-self._bias if self._upright else self._bias) else peak.bottom

    def _consider(self, peak: _Peak) -> list[Qrs]:
        horizon = peak.at - self._history + self.fs
        self._passed = [each for each in self._passed if each.at > horizon]
        if self._levels is None:
            self._passed.append(peak)
            return self._learn() if peak.at - self._passed[0].at >= _LEARNING_S * self.fs else []
        return self._search_back(peak) + self._decide(peak, late=False)

    def _learn(self) -> list[Qrs]:
        peaks, self._passed = self._passed, []
        self._levels = (
            _Levels([p.integral for p in peaks], self._share),
            _Levels([p.band for p in peaks], self._share),
        )
        self._polarity = float(np.average([p.polarity for p in peaks], weights=[p.integral for p in peaks]))
        self._upright = self._polarity >= 0
        return [beat for peak in peaks for beat in self._decide(peak, late=True)]

    def _decide(self, peak: _Peak, late: bool) -> list[Qrs]:
        if self._is_qrs(peak, self._scale):
            return [self._accept(peak, _PEAK_WEIGHT, late)]
        assert self._levels
        silent = self._last is not None and peak.at - self._last.at > _SILENCE_S * self.fs
        for levels, height in zip(self._levels, (peak.integral, peak.band), strict=True):
            levels.noise += _PEAK_WEIGHT * (height - levels.noise)
            if silent:
                levels.signal = min(max(levels.signal / 2, _LEAST_SIGNAL_TO_NOISE * height), levels.signal)
                levels.noise = min(levels.noise, levels.signal / _LEAST_SIGNAL_TO_NOISE)
        self._passed.append(peak)
        return []

    def _search_back(self, now: _Peak) -> list[Qrs]:
        """When a beat is overdue, take the highest peak since the last that clears half the thresholds."""
        beats = []
        while self._last and self._rr and now.at - self._last.at > _RR_MISSED * sum(self._rr) / len(self._rr):
            candidates = [peak for peak in self._passed if self._is_qrs(peak, self._scale / 2)]
            if not candidates:
                break
            highest = max(candidates, key=lambda peak: peak.integral)
            beats.append(self._accept(highest, _SEARCH_BACK_WEIGHT, late=True))
        return beats

    def _is_qrs(self, peak: _Peak, scale: float) -> bool:
        assert self._levels
        if (
            peak.integral <= scale * self._levels[0].threshold
            or peak.band <= scale * self._levels[1].threshold
        ):
            return False
        if self._last is None:
            return True
        since = self._r(peak) - self._last_r
        t_wave = since < _T_WAVE_S * self.fs and peak.slope < self._last.slope / 2
        return since >= self._refractory and not t_wave

    def _accept(self, peak: _Peak, weight: float, late: bool) -> Qrs:
        assert self._levels
        for levels, height in zip(self._levels, (peak.integral, peak.band), strict=True):
            levels.signal += weight * (height - levels.signal)
        r, rr_ms = self._r(peak), np.nan
        if self._last and self._last.gaps == peak.gaps:
            self._rr.append(r - self._last_r)
            rr_ms, mean = 1000 * self._rr[-1] / self.fs, sum(self._rr) / len(self._rr)
            is_regular = _RR_LOW * mean <= min(self._rr) and max(self._rr) <= _RR_HIGH * mean
            self._scale = 1.0 if is_regular else 0.5
        self._polarity += (peak.polarity - self._polarity) / _POLARITY_BEATS
        self._upright = self._polarity > (-_POLARITY_HYSTERESIS if self._upright else _POLARITY_HYSTERESIS)
        self._last, self._last_r = peak, r
        self._passed = [each for each in self._passed if each.at > peak.at]
        return Qrs(max(r, 0), rr_ms, self._width_ms(peak, r), self._shape(r), late)

    def _width_ms(self, peak: _Peak, r: int) -> float:
        if self._app_width:
            return 1000 * _WIDTH_SHARE * ((peak.at - r) / self.fs + INTEGRAL_LAG_S)
        at = peak.at - self._first
        return 1000 * _rise_time(self._stages.integral[at - self._refractory : at + 1]) / self.fs

    def _shape(self, r: int) -> Floats:
        reach = round(SHAPE_REACH_S * self.fs)
        shape = self._stages.band[r - self._first - reach : r - self._first + reach + 1]
        return np.where(np.isnan(shape), 0, shape) if self._has_gaps else shape.copy()


def detect(signal: ArrayLike, fs: float) -> Ints:
    """Sorted sample indices of the beats in a whole signal."""
    return np.array([qrs.sample for qrs in PanTompkins(fs).scan(signal)], dtype=np.int64)


def integral_peaks(integral: Floats, fs: float, refractory_s: float = _REFRACTORY_S) -> Ints:
    """A step for other detectors: the samples at which the integral is the highest within `refractory_s`."""
    reach = max(round(refractory_s * fs), 1)
    padded = np.pad(np.asarray(integral, dtype=float), reach)
    return _peaks(padded, reach, len(padded) - reach, reach)[0][:, 0] - reach


def larger_lobes(band: Floats, fs: float, peaks: Ints) -> Ints:
    """A step for other detectors: R, as the band-passed signal's larger lobe at each peak of the integral."""
    reach = round(INTEGRATOR_S * fs / 2)
    near = np.clip(
        np.asarray(peaks, dtype=np.int64)[:, None] + np.arange(-reach, reach + 1), 0, len(band) - 1
    )
    return near[np.arange(len(near)), np.nan_to_num(np.abs(band[near])).argmax(axis=1)]


@numba.njit(cache=True)
def _peaks(integral: Floats, start: int, stop: int, refractory: int) -> tuple[Ints, int]:
    """Each peak in a span with the count of missing samples before it, and that count for the whole span."""
    rows, count, gaps = np.empty(((stop - start) // refractory + 2, 2), dtype=np.int64), 0, 0
    for at in range(start, stop):
        height, step = integral[at], 1
        gaps += np.isnan(height)
        if not height > integral[at - 1]:
            continue
        while step <= refractory and not (integral[at - step] >= height or integral[at + step] > height):
            step += 1
        if step > refractory:
            rows[count, 0], rows[count, 1] = at, gaps
            count += 1
    return rows[:count], gaps


@numba.njit(cache=True)
def _lobes(band: Floats, slope: Floats, at: int, reach: int) -> tuple[int, int, float]:
    """Where the band-passed signal is highest and lowest near a peak, and its steepest slope."""
    top, bottom, steepest = at, at, 0.0
    for k in range(at - reach, at + reach + 1):
        top = k if band[k] > band[top] else top
        bottom = k if band[k] < band[bottom] else bottom
        steepest = max(steepest, abs(slope[k]))
    return top, bottom, steepest


@numba.njit(cache=True)
def _rise_time(rise: Floats) -> float:
    """Samples that the integral takes from 5% to 95% of the way up to its peak, which ends `rise`."""
    foot = np.nanmin(rise)
    return _reaches(rise, foot + 0.95 * (rise[-1] - foot)) - _reaches(rise, foot + 0.05 * (rise[-1] - foot))


@numba.njit(cache=True)
def _reaches(rise: Floats, level: float) -> float:
    """When `rise` last came up through `level`."""
    for k in range(len(rise) - 2, -1, -1):
        if rise[k] < level:
            return k + (level - rise[k]) / (rise[k + 1] - rise[k])
    return 0.0
