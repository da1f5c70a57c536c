"""HRV measures that need minutes of intervals: geometric, fractal and entropic ones, and the slow trend."""

import math

import numpy as np
from numba import njit

from ecgbench.arrays import Floats, Ints
from ecgbench.errors import unknown
from ecgbench.hrv.intervals import Intervals

SDANN_SEGMENT_S, FEWEST_SEGMENTS = 300.0, 3
HISTOGRAM_BIN_MS, TRIANGULAR_SPAN_S = 1000 / 128, 1200.0  # both the Task Force's
DFA_BOXES = {"dfa_alpha1": (4, 16), "dfa_alpha2": (16, 64)}  # in beats (Peng et al., Chaos 5:82, 1995)
ENTROPY_RUN, ENTROPY_TOLERANCE_SD = 2, 0.2  # m and r (Richman & Moorman, Am. J. Physiol. 278, 2000)
FEWEST_INTERVALS = {"dfa_alpha1": 100, "dfa_alpha2": 256, "sample_entropy": 200}
TRENDS = ("linear", "smoothness")
_LEAST_COVERAGE = 0.5  # of a segment, by known intervals
_ENTROPY_BLOCK = 20_000  # runs are compared within blocks, since the work grows with the square
_SMOOTHNESS, _SMOOTHNESS_FS_HZ = 500, 4  # λ at that rate, which takes out what is slower than 0.035 Hz
_STEADY_SEGMENT_S, _STEADY_PERCENTILES = 30.0, (5, 95)


def long_term_measures(intervals: Intervals, detrended_ms: Floats) -> dict[str, float]:
    """Each measure, or NaN where the series is too short. SDANN measures the trend, so it keeps it."""
    known = detrended_ms[~np.isnan(detrended_ms)]
    means = segment_means_ms(intervals, SDANN_SEGMENT_S)
    names = ["sdann_ms", "triangular_index", *FEWEST_INTERVALS]
    found = dict.fromkeys(names, math.nan)
    if len(means) >= FEWEST_SEGMENTS:
        found["sdann_ms"] = float(means.std(ddof=1))
    if len(known) and (known.sum() + 3 * known.mean()) / 1000 >= TRIANGULAR_SPAN_S:
        tallest = np.unique(known // HISTOGRAM_BIN_MS, return_counts=True)[1].max()
        found["triangular_index"] = len(known) / int(tallest)
    for name, fewest in FEWEST_INTERVALS.items():
        if len(known) >= fewest and np.ptp(known) > 1e-6:
            found[name] = _dfa(known, *DFA_BOXES[name]) if name in DFA_BOXES else _entropy(detrended_ms)
    return found


def segment_means_ms(intervals: Intervals, length_s: float) -> Floats:
    """The mean interval of each whole segment that is at least half known."""
    known = ~np.isnan(intervals.rr_ms)
    if not known.any():
        return np.empty(0)
    rr_ms, times_s = intervals.rr_ms[known], intervals.times_s[known]
    elapsed_s = times_s - (times_s[0] - rr_ms[0] / 1000)
    # A recording of one segment's length holds up to two intervals less than that.
    whole = int((elapsed_s[-1] + 2 * rr_ms.mean() / 1000) // length_s)
    segment = (elapsed_s // length_s).astype(np.int64)
    counts, sums_ms = (np.bincount(segment, weights, whole)[:whole] for weights in (None, rr_ms))
    enough = sums_ms / 1000 >= _LEAST_COVERAGE * length_s
    return sums_ms[enough] / counts[enough]


def rate_range_bpm(intervals: Intervals) -> tuple[float, float]:
    """The range of the heart rate from one half minute to another, less its extremes."""
    means_ms = segment_means_ms(intervals, _STEADY_SEGMENT_S)
    low, high = np.percentile(60_000 / means_ms, _STEADY_PERCENTILES) if len(means_ms) else (np.nan, np.nan)
    return float(low), float(high)


def without_trend(intervals: Intervals, trend: str | None) -> Floats:
    """The intervals less their slow trend, about the same mean."""
    if trend is not None and trend not in TRENDS:
        raise unknown("way to detrend", trend, TRENDS)
    known = ~np.isnan(intervals.rr_ms)
    if trend is None or known.sum() < 3:
        return intervals.rr_ms
    rr_ms, times_s, level = intervals.rr_ms[known], intervals.times_s[known], intervals.rr_ms.copy()
    slow = np.polynomial.Polynomial.fit(times_s, rr_ms, 1)(times_s) if trend == "linear" else _smoothed(rr_ms)
    level[known] = rr_ms - slow + rr_ms.mean()
    return level


def _smoothed(rr_ms: Floats) -> Floats:
    """Smoothness priors (Tarvainen et al., IEEE TBME 49:172, 2002), with λ scaled to the heart's own rate."""
    from scipy.linalg import solveh_banded  # slow to import

    weight = _SMOOTHNESS * (1000 / rr_ms.mean() / _SMOOTHNESS_FS_HZ) ** 2
    rows = np.ones(len(rr_ms) - 2)
    # The diagonal of DᵀD and the two below it, where D takes second differences.
    bands = weight**2 * np.array([np.convolve(rows, each) for each in ([1, 4, 1], [-2, -2, 0], [1, 0, 0])])
    bands[0] += 1
    return solveh_banded(bands, rr_ms, lower=True)


def _dfa(rr_ms: Floats, smallest: int, largest: int) -> float:
    """The slope of log fluctuation against log box size. The known intervals are taken as one series."""
    profile, sizes, variances = np.cumsum(rr_ms - rr_ms.mean()), np.arange(smallest, largest + 1), []
    for size in sizes:
        boxes = profile[: len(profile) // size * size].reshape(-1, size)
        boxes, ramp = boxes - boxes.mean(axis=1, keepdims=True), np.arange(size) - (size - 1) / 2
        variances.append((boxes**2).mean() - ((boxes * ramp).sum(axis=1) ** 2).mean() / (ramp @ ramp) / size)
    return float(np.polyfit(np.log(sizes), np.log(variances) / 2, 1)[0]) if min(variances) > 0 else math.nan


def _entropy(rr_ms: Floats) -> float:
    """Sample entropy. No run of intervals spans a break."""
    runs = np.lib.stride_tricks.sliding_window_view(rr_ms, ENTROPY_RUN + 1)
    runs, tolerance = runs[~np.isnan(runs).any(axis=1)], ENTROPY_TOLERANCE_SD * np.nanstd(rr_ms, ddof=1)
    blocks = np.array_split(runs, len(runs) // _ENTROPY_BLOCK + 1)
    counts = [_matches(each[each[:, 0].argsort()].T.copy(), tolerance) for each in blocks]
    alike, still_alike = np.sum(counts, axis=0)
    return math.log(alike / still_alike) if still_alike else math.nan


@njit(cache=True)
def _matches(runs: Floats, tolerance: float) -> Ints:
    """The pairs of runs, sorted by their first interval, that match for two intervals, and for three."""
    first, second, third = runs[0], runs[1], runs[2]
    alike, still_alike, stop = 0, 0, 0
    for i in range(len(first)):
        while stop < len(first) and first[stop] - first[i] <= tolerance:
            stop += 1
        for j in range(i + 1, stop):
            is_alike = abs(second[j] - second[i]) <= tolerance
            alike += is_alike
            still_alike += is_alike & (abs(third[j] - third[i]) <= tolerance)
    return np.array([alike, still_alike])
