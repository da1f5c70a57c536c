"""The power spectrum of RR intervals, by Welch's method or Lomb-Scargle.

Both average Hann-tapered, half-overlapping segments, none of which crosses a long break.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from ecgbench.arrays import Floats, Ints
from ecgbench.errors import InputError, unknown
from ecgbench.hrv.intervals import Intervals, as_intervals
from ecgbench.hrv.long_term import without_trend
from ecgbench.spline import second_derivatives

BANDS_HZ = {"lf": (0.04, 0.15), "hf": (0.15, 0.4), "tf": (0.0, 0.4)}
VLF_BAND_HZ = (0.0033, 0.04)
VLF_SPAN_S, VLF_SEGMENT_S = 300.0, 1200.0  # one cycle of that band's lower edge, and four
METHODS = ("welch", "lomb")
SEGMENT_S, RESAMPLE_HZ = 150.0, 4.0
LONGEST_BREAK_S = 5.0  # a longer one ends the stretch
LEAST_COVERAGE = 0.7  # of a segment, by known intervals
_TOP_HZ, _FEWEST_INTERVALS, _SEGMENTS_AT_ONCE = 0.5, 8, 1024
_ZERO_PADDING = 1.5  # the FFT is at least this many times as long as the longest segment
_BREAK_RATIO = 1.1  # an interval that ends this many of its lengths after the last one follows a break


Bands = Mapping[str, tuple[float, float]]


class Spectrum(NamedTuple):
    """One-sided power density. Both arrays are empty where no stretch is long enough."""

    frequency_hz: Floats
    density_ms2_hz: Floats


class _Segments(NamedTuple):
    """The known intervals, and for each segment its range of them and the window that it belongs to."""

    times_s: Floats
    rr_ms: Floats
    values_ms: Floats  # what is transformed: the intervals, with or without their trend
    window: Ints
    first: Ints
    stop: Ints
    holds_lf: Ints

    @property
    def lengths_s(self) -> Floats:
        return self.times_s[self.stop - 1] - self.times_s[self.first]


def least_spans_s(min_span_s: float | None) -> tuple[float, float]:
    """The least spans for LF and for HF; by default those of the 1996 Task Force."""
    if min_span_s is None:
        return 120.0, 60.0
    if not 0 < min_span_s < np.inf:
        raise InputError(f"min_span_s is {min_span_s!r}; give seconds above 0")
    return float(min_span_s), float(min_span_s)


def check_bands(bands: Bands | None) -> dict[str, tuple[float, float]]:
    """The four bands in Hz: the Task Force's, but for those of `vlf`, `lf` and `hf` that are given."""
    chosen = {"vlf": VLF_BAND_HZ, "lf": BANDS_HZ["lf"], "hf": BANDS_HZ["hf"]}
    if bands is not None and not isinstance(bands, Mapping):
        raise InputError(f"the bands are {bands!r}; give a mapping, such as {{'hf': (0.15, 1.0)}}")
    for name, edges in (bands or {}).items():
        if str(name).lower() not in chosen:
            raise unknown("band", name, chosen)
        try:
            low, high = map(float, edges)
        except (TypeError, ValueError):
            low = high = np.nan
        if not 0 <= low < high <= RESAMPLE_HZ / 2:
            raise InputError(f"the {name} band is {edges!r}; give its low and high edge, from 0 to 2 Hz")
        chosen[name.lower()] = low, high
    return chosen | {"tf": (0.0, max(high for _, high in chosen.values()))}


def rr_spectrum(
    rr_ms: ArrayLike | Intervals,
    *,
    method: str = "welch",
    min_span_s: float | None = None,
    bands: Bands | None = None,
    detrend: str | None = None,
) -> Spectrum:
    """The spectrum whose LF and HF areas `hrv_metrics` reports for the same arguments."""
    intervals = as_intervals(rr_ms)
    whole = np.array([0]), np.array([len(intervals.rr_ms)])
    segments = _cut(intervals, without_trend(intervals, detrend), *whole, method, least_spans_s(min_span_s))
    if not len(segments.window):
        return Spectrum(np.empty(0), np.empty(0))
    frequency_hz = _frequencies_hz(segments, max(_TOP_HZ, check_bands(bands)["tf"][1]))
    weights = segments.lengths_s / segments.lengths_s.sum()
    parts = [weights[rows] @ density for rows, density in _densities(segments, frequency_hz, method)]
    return Spectrum(frequency_hz, np.sum(parts, axis=0))


def band_powers(
    intervals: Intervals,
    first: Ints,
    stop: Ints,
    method: str,
    min_span_s: float | None,
    bands: Bands = BANDS_HZ,
    values_ms: Floats | None = None,
) -> dict[str, Floats]:
    """`lf_ms2`, `hf_ms2` and `tf_ms2` of each window `first[k]:stop[k]` of the intervals or `values_ms`."""
    values_ms = intervals.rr_ms if values_ms is None else values_ms
    segments = _cut(intervals, values_ms, first, stop, method, least_spans_s(min_span_s))
    return _powers(segments, {name: bands[name] for name in BANDS_HZ}, method, len(first))


def vlf_power(intervals: Intervals, values_ms: Floats, method: str, band_hz: tuple[float, float]) -> float:
    """The power of a whole series in the VLF band, which takes longer segments than the others."""
    whole = np.array([0]), np.array([len(values_ms)])
    segments = _cut(intervals, values_ms, *whole, method, (VLF_SPAN_S, VLF_SPAN_S), VLF_SEGMENT_S)
    return _powers(segments, {"vlf": band_hz}, method, 1)["vlf_ms2"].item()


def _powers(segments: _Segments, bands: Bands, method: str, windows: int) -> dict[str, Floats]:
    frequency_hz = _frequencies_hz(segments, max(high for _, high in bands.values()))
    # Each bin counts for the part of its width that lies in the band.
    edges_hz, lengths_s = np.append(0, frequency_hz + frequency_hz[1] / 2), segments.lengths_s
    widths_hz = np.array([np.diff(edges_hz.clip(*band)) for band in bands.values()])
    power = np.empty((len(bands), len(lengths_s)))
    for rows, density in _densities(segments, frequency_hz, method):
        power[:, rows] = widths_hz @ density.T
    power[np.ix_([name != "hf" for name in bands], segments.holds_lf == 0)] = np.nan
    total_s = np.bincount(segments.window, lengths_s, windows)
    total_s = np.where(total_s > 0, total_s, np.nan)
    return {
        f"{name}_ms2": np.bincount(segments.window, lengths_s * row, windows) / total_s
        for name, row in zip(bands, power, strict=True)
    }


def _cut(
    intervals: Intervals,
    values_ms: Floats,
    first: Ints,
    stop: Ints,
    method: str,
    spans_s: tuple[float, float],
    segment_s: float = SEGMENT_S,
) -> _Segments:
    if method not in METHODS:
        raise unknown("spectral method", method, METHODS)
    known = np.flatnonzero(~np.isnan(intervals.rr_ms))
    times_s, rr_ms = intervals.times_s[known], intervals.rr_ms[known]
    first, stop = np.searchsorted(known, first), np.searchsorted(known, stop)
    table = _segment_table(times_s, rr_ms, first, stop, *spans_s, segment_s)
    return _Segments(times_s, rr_ms, values_ms[known], *table)


def _frequencies_hz(segments: _Segments, top_hz: float) -> Floats:
    points = _ZERO_PADDING * RESAMPLE_HZ * segments.lengths_s.max(initial=30)
    step_hz = RESAMPLE_HZ / 2 ** np.ceil(np.log2(points))
    return step_hz * np.arange(np.ceil(top_hz / step_hz) + 1)


def _densities(segments: _Segments, frequency_hz: Floats, method: str) -> Iterator[tuple[slice, Floats]]:
    """A row a segment, a block at a time so that a week of windows fits in memory."""
    times_s, rr_ms, step_hz = segments.times_s, segments.rr_ms, frequency_hz[1]
    elapsed_s = np.append(0, np.cumsum(rr_ms)) / 1000
    for start in range(0, len(segments.window), _SEGMENTS_AT_ONCE):
        rows = slice(start, start + _SEGMENTS_AT_ONCE)
        first, stop = segments.first[rows], segments.stop[rows]
        per_beat = np.outer((elapsed_s[stop] - elapsed_s[first]) / (stop - first), frequency_hz)
        if method == "welch":
            tapered = _resample(times_s, rr_ms, segments.values_ms, first, stop, round(RESAMPLE_HZ / step_hz))
            bins = np.fft.rfft(tapered)[:, : len(frequency_hz)]
            density = (bins.real**2 + bins.imag**2) * np.interp(per_beat, *_SPLINE_CORRECTION)
        else:
            density = _lomb_scargle(times_s, segments.values_ms, first, stop, step_hz, len(frequency_hz))
        # Beats cannot carry anything faster than half their own rate: what lies above is its mirror image.
        yield rows, density * np.clip((0.5 - per_beat) / per_beat[:, 1:2] + 0.5, 0, 1)


def _spline_correction() -> tuple[Floats, Floats]:
    """A cubic spline damps fast rhythms: at 60 bpm it loses 7% of the power at 0.3 Hz. This undoes it."""
    per_beat = np.linspace(0, 0.5, 101)  # cycles a beat
    # The frequency response of cubic spline interpolation between evenly spaced knots.
    gain = 3 * np.sinc(per_beat) ** 4 / (2 + np.cos(2 * np.pi * per_beat))
    return per_beat, gain**-2


_SPLINE_CORRECTION = _spline_correction()


@njit(cache=True)
def _segment_table(
    times_s: Floats,
    rr_ms: Floats,
    first: Ints,
    stop: Ints,
    lf_span_s: float,
    hf_span_s: float,
    segment_s: float,
) -> Ints:
    """Rows of window, first, stop and holds_lf. Stretches too short for LF serve only where all are."""
    found = [(0, 0, 0, 0)][:0]  # an empty list whose type Numba can infer
    for window in range(len(first)):
        before = len(found)
        for holds_lf, span_s in ((1, lf_span_s), (0, hf_span_s)):
            start = first[window]
            for end in range(start + 1, stop[window] + 1):
                if (
                    end == stop[window]
                    or times_s[end] - rr_ms[end] / 1000 - times_s[end - 1] > LONGEST_BREAK_S
                ):
                    for low, high in _overlapping(times_s[start:end], rr_ms[start:end], span_s, segment_s):
                        found.append((window, start + low, start + high, holds_lf))
                    start = end
            if len(found) > before:
                break
    table = np.empty((4, len(found)), np.int64)
    for column, row in enumerate(found):
        table[0, column], table[1, column], table[2, column], table[3, column] = row
    return table


@njit(cache=True)
def _overlapping(times_s: Floats, rr_ms: Floats, span_s: float, segment_s: float) -> list[tuple[int, int]]:
    """Ranges that cover one stretch evenly, or none if it is too short."""
    ranges, length_s = [(0, 0)][:0], times_s[-1] - times_s[0]
    # A recording of `span_s` also holds the first interval, and up to one more at each end.
    if length_s + 3 * rr_ms.mean() / 1000 < span_s:
        return ranges
    spare_s = max(length_s - segment_s, 0.0)
    steps = int(np.ceil(2 * spare_s / segment_s))
    for step in range(steps + 1):
        start_s = times_s[0] + spare_s * step / max(steps, 1)
        low, high = np.searchsorted(times_s, start_s), np.searchsorted(times_s, start_s + segment_s + 1e-6)
        known_s = rr_ms[low + 1 : high].sum() / 1000
        if high - low >= _FEWEST_INTERVALS and known_s >= LEAST_COVERAGE * (times_s[high - 1] - times_s[low]):
            ranges.append((low, high))
    return ranges


@njit(cache=True)
def _resample(
    times_s: Floats, rr_ms: Floats, values_ms: Floats, first: Ints, stop: Ints, size: int
) -> Floats:
    """Each segment's spline on an even grid, tapered, and scaled so that |FFT|² is a density."""
    rows = np.zeros((len(first), size))
    for k in range(len(first)):
        t, rr = times_s[first[k] : stop[k]] - times_s[first[k]], rr_ms[first[k] : stop[k]]
        even = _spline(t, rr, values_ms[first[k] : stop[k]], int(t[-1] * RESAMPLE_HZ) + 1)
        taper, turn, phasor = np.empty(len(even)), np.exp(1j * np.pi / RESAMPLE_HZ / t[-1]), 1 + 0j
        for i in range(len(even)):  # a turning phasor stands in for sines, for speed
            taper[i] = phasor.imag**2
            phasor *= turn
        level, scale = (taper * even).sum() / taper.sum(), np.sqrt(2 / RESAMPLE_HZ / (taper**2).sum())
        for i in range(len(even)):
            rows[k, i] = (even[i] - level) * taper[i] * scale
    return rows


@njit(cache=True)
def _spline(t: Floats, rr_ms: Floats, y: Floats, points: int) -> Floats:
    """The natural cubic spline through the values `y`, less the first, at RESAMPLE_HZ.

    It is straight across a break, where a cubic would swing wide and add power.
    """
    broken = t[1:] - t[:-1] > _BREAK_RATIO * rr_ms[1:] / 1000
    bend = second_derivatives(t, y, broken)
    even, i = np.empty(points), 0
    for point in range(points):
        while i < len(t) - 2 and t[i + 1] < point / RESAMPLE_HZ:
            i += 1
        step = t[i + 1] - t[i]
        b = (point / RESAMPLE_HZ - t[i]) / step
        a = 1 - b
        curve = ((a**3 - a) * bend[i] + (b**3 - b) * bend[i + 1]) * step**2 / 6
        even[point] = y[i] - y[0] + b * (y[i + 1] - y[i]) + curve
    return even


@njit(cache=True)
def _lomb_scargle(
    times_s: Floats, rr_ms: Floats, first: Ints, stop: Ints, step_hz: float, bins: int
) -> Floats:
    """Each segment's tapered periodogram as a density. Turning phasors stand in for sines, for speed."""
    rows = np.zeros((len(first), bins))
    for k in range(len(first)):
        t, rr = times_s[first[k] : stop[k]] - times_s[first[k]], rr_ms[first[k] : stop[k]] - rr_ms[first[k]]
        taper = np.sin(np.pi * t / t[-1]) ** 2
        y = (rr - (taper * rr).sum() / taper.sum()) * taper
        turn, phasor = np.exp(2j * np.pi * step_hz * t), np.ones(len(t), np.complex128)
        for column in range(1, bins):
            projection, doubled = 0j, 0j
            for i in range(len(t)):
                phasor[i] *= turn[i]
                projection += y[i] * phasor[i]
                doubled += phasor[i] * phasor[i]
            projection *= np.exp(-0.5j * np.angle(doubled))  # Scargle's shift of the time origin
            cosines, sines = len(t) + abs(doubled), max(len(t) - abs(doubled), 1.0)
            rows[k, column] = projection.real**2 / cosines + projection.imag**2 / sines
        rows[k] *= 2 * t[-1] / (taper**2).sum()
    return rows
