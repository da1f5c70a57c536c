"""HRV measures of a whole series or of sliding windows. One routine computes both."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgbench.arrays import Floats, Ints
from ecgbench.errors import InputError
from ecgbench.hrv import long_term, spectrum
from ecgbench.hrv.intervals import Intervals, as_intervals

_FEWEST_INTERVALS, _FEWEST_DIFFERENCES = 3, 2  # for a spread
_NN50_MS = 50 + 1e-6  # 18 samples at 360 Hz are 50 ms, however they round
_NO_POWER_MS2 = 1e-9
_STEADY_RATIO = 1.3  # of the fastest half minutes to the slowest


class HrvMetrics(dict[str, float]):
    """Measures by name. `settings` says how they were computed, `reasons` why each NaN is one.

    `warnings` says what may make them mislead.
    """

    settings: dict[str, Any]
    reasons: dict[str, str]
    warnings: list[str]


def hrv_metrics(
    rr_ms: ArrayLike | Intervals,
    *,
    method: str = "welch",
    min_span_s: float | None = None,
    bands: spectrum.Bands | None = None,
    detrend: str | None = None,
) -> HrvMetrics:
    """Time-domain, spectral and nonlinear HRV, after the Task Force (Eur. Heart J. 17:354, 1996).

    Parameters
    ----------
    rr_ms : successive intervals in ms. NaN marks a break, across which no difference is taken.
    method : 'welch' or 'lomb', for the spectrum.
    min_span_s : the least span that gives LF and HF; by default 120 s for LF and 60 s for HF.
    bands : other edges in Hz for any of `vlf`, `lf` and `hf`, such as `{"hf": (0.15, 1.0)}` for exercise.
    detrend : 'linear' or 'smoothness', to take out the slow trend. The mean, extremes and SDANN keep it.

    Returns
    -------
    HrvMetrics
        A dict of `n_intervals`, `n_differences`, `mean_hr_bpm` (60000 / mean RR), `mean_rr_ms`,
        `min_rr_ms`, `max_rr_ms`, `sdnn_ms`, `rmssd_ms`, `pnn50_pct` (of the differences), `sd1_ms`,
        `sd2_ms`, `lf_ms2`, `hf_ms2`, `tf_ms2` (all under 0.4 Hz), `nlf_pct` and `nhf_pct` (of LF + HF),
        `lf_hf`, `vlf_ms2`, `sdann_ms`, `triangular_index`, `dfa_alpha1`, `dfa_alpha2` and `sample_entropy`.
        What cannot be measured is NaN, with the cause in `.reasons`; see also `.settings` and `.warnings`.

    Raises
    ------
    InputError
        If the intervals are not positive numbers, or plainly not in ms.

    Examples
    --------
    A rhythm of 0.1 Hz that swings by 40 ms has 40² / 2 = 800 ms² of power, in the LF band:

    >>> import numpy as np
    >>> rr_ms = 1000 + 40 * np.sin(2 * np.pi * 0.1 * np.arange(300))
    >>> hrv = hrv_metrics(rr_ms)
    >>> round(hrv["mean_hr_bpm"]), round(hrv["sdnn_ms"]), round(hrv["lf_ms2"], -1)
    (60, 28, 800.0)
    >>> hrv_metrics(rr_ms[:90]).reasons["lf_ms2"]
    'too short a span: needs 120 s of intervals, has 90 s'
    """
    intervals = as_intervals(rr_ms)
    edges, values_ms = spectrum.check_bands(bands), long_term.without_trend(intervals, detrend)
    whole = np.array([0]), np.array([len(values_ms)])
    columns = _measure(intervals, *whole, method, min_span_s, edges, values_ms)
    if detrend:
        raw = _time_domain(intervals.rr_ms, *whole)
        columns |= {name: raw[name] for name in ("min_rr_ms", "max_rr_ms")}
    metrics = HrvMetrics({name: column.item() for name, column in columns.items()})
    metrics["vlf_ms2"] = spectrum.vlf_power(intervals, values_ms, method, edges["vlf"])
    metrics.update(long_term.long_term_measures(intervals, values_ms))
    metrics.settings = _settings(method, min_span_s, edges) | {"detrend": detrend}
    metrics.reasons = {name: _reason(name, metrics) for name, value in metrics.items() if np.isnan(value)}
    slowest, fastest = long_term.rate_range_bpm(intervals)
    unsteady = (
        f"the heart rate runs from {slowest:.0f} to {fastest:.0f} bpm, but a spectrum needs a steady one"
    )
    metrics.warnings = [unsteady] * ("hf_ms2" not in metrics.reasons and fastest > _STEADY_RATIO * slowest)
    return metrics


def sliding_hrv(
    rr_ms: ArrayLike | Intervals,
    ends_s: ArrayLike | None = None,
    *,
    window_s: float = 30.0,
    step_s: float = 1.0,
    method: str = "welch",
    min_span_s: float | None = None,
) -> dict[str, Floats]:
    """Short-term HRV of the intervals that lie wholly in each window: an array a measure, and `end_s`.

    Windows end at `ends_s`, or else every `step_s` from `window_s` to the last beat.
    """
    if not (window_s > 0 and step_s > 0):
        raise InputError(f"the window is {window_s} s and the step {step_s} s; give both above 0")
    intervals = as_intervals(rr_ms)
    if ends_s is None:
        ends_s = np.arange(window_s, intervals.times_s.max(initial=0) + 1e-9, step_s)
    ends = np.asarray(ends_s, dtype=float)
    starts_s = np.maximum.accumulate(intervals.times_s - np.nan_to_num(intervals.rr_ms) / 1000)
    first = np.searchsorted(starts_s, ends - window_s - 1e-9)
    stop = np.maximum(np.searchsorted(intervals.times_s, ends + 1e-9), first)
    return {"end_s": ends} | _measure(
        intervals, first, stop, method, min_span_s, spectrum.BANDS_HZ, intervals.rr_ms
    )


def _measure(
    intervals: Intervals,
    first: Ints,
    stop: Ints,
    method: str,
    min_span_s: float | None,
    bands: spectrum.Bands,
    values_ms: Floats,
) -> dict[str, Floats]:
    power = spectrum.band_powers(intervals, first, stop, method, min_span_s, bands, values_ms)
    lf, hf = power["lf_ms2"], power["hf_ms2"]
    both = np.where(lf + hf > _NO_POWER_MS2, lf + hf, np.nan)
    ratios = {"nlf_pct": 100 * lf / both, "nhf_pct": 100 * hf / both}
    ratios["lf_hf"] = lf / np.where(hf > _NO_POWER_MS2, hf, np.nan)
    return _time_domain(values_ms, first, stop) | power | ratios


def _time_domain(rr_ms: Floats, first: Ints, stop: Ints) -> dict[str, Floats]:
    last = np.maximum(stop - 1, first)  # a window holds one pair fewer than it holds intervals
    steps, sums = np.diff(rr_ms), rr_ms[1:] + rr_ms[:-1]
    count, mean, variance = _moments(rr_ms, first, stop, _FEWEST_INTERVALS)
    pairs, _, across = _moments(steps, first, last, _FEWEST_DIFFERENCES)
    enough = np.where(pairs >= _FEWEST_DIFFERENCES, pairs, np.nan)
    return {
        "n_intervals": count,
        "n_differences": pairs,
        "mean_hr_bpm": 60_000 / mean,
        "mean_rr_ms": mean,
        "min_rr_ms": _reduce(np.fmin, rr_ms, first, stop, np.nan),
        "max_rr_ms": _reduce(np.fmax, rr_ms, first, stop, np.nan),
        "sdnn_ms": np.sqrt(variance),
        "rmssd_ms": np.sqrt(_reduce(np.add, np.nan_to_num(steps) ** 2, first, last, 0) / enough),
        "pnn50_pct": 100 * _reduce(np.add, np.abs(steps) > _NN50_MS, first, last, 0) / enough,
        "sd1_ms": np.sqrt(across / 2),
        "sd2_ms": np.sqrt(_moments(sums, first, last, _FEWEST_DIFFERENCES)[2] / 2),
    }


def _moments(values: Floats, first: Ints, stop: Ints, fewest: int) -> tuple[Floats, Floats, Floats]:
    """Count, mean and sample variance of the known values in each window."""
    known = ~np.isnan(values)
    origin = values[known.argmax()] if known.any() else 0.0  # keeps the sums of squares small
    offsets = np.where(known, values - origin, 0)
    count, total, squares = (_reduce(np.add, each, first, stop, 0) for each in (known, offsets, offsets**2))
    shift = total / np.where(count > 0, count, np.nan)
    variance = np.maximum(squares - total * shift, 0) / np.where(count >= fewest, count - 1, np.nan)
    return count, origin + shift, variance


def _reduce(operation: np.ufunc, values: Any, first: Ints, stop: Ints, empty: float) -> Floats:
    bounds = np.column_stack([first, stop]).ravel()
    return np.where(stop > first, operation.reduceat(np.append(values, [empty, empty]), bounds)[::2], empty)


def _settings(method: str, min_span_s: float | None, bands: spectrum.Bands) -> dict[str, Any]:
    lf_span_s, hf_span_s = spectrum.least_spans_s(min_span_s)
    spline = {"resample_hz": spectrum.RESAMPLE_HZ, "interpolation": "cubic spline"}
    return {
        "method": method,
        **(spline if method == "welch" else {}),
        "taper": "hann",
        "segment_s": spectrum.SEGMENT_S,
        "longest_break_s": spectrum.LONGEST_BREAK_S,
        **{f"{name}_band_hz": list(band) for name, band in bands.items()},
        "vlf_segment_s": spectrum.VLF_SEGMENT_S,
        "vlf_min_span_s": spectrum.VLF_SPAN_S,
        "lf_min_span_s": lf_span_s,
        "hf_min_span_s": hf_span_s,
    }


def _reason(name: str, metrics: HrvMetrics) -> str:
    known_s = np.nan_to_num(metrics["n_intervals"] * metrics["mean_rr_ms"]) / 1000
    if fewest := long_term.FEWEST_INTERVALS.get(name):
        if metrics["n_intervals"] >= fewest:
            return "the intervals do not vary, or no pattern of them recurs"
        return f"too few beats: needs {fewest} or more intervals, has {metrics['n_intervals']}"
    if name == "sdann_ms":
        return f"too short a span: needs {long_term.FEWEST_SEGMENTS} segments of 5 minutes, each half known"
    if name == "triangular_index":
        return f"too short a span: needs {long_term.TRIANGULAR_SPAN_S:g} s of intervals, has {known_s:.0f} s"
    if name in ("rmssd_ms", "pnn50_pct", "sd1_ms", "sd2_ms"):
        found = metrics["n_differences"]
        return f"too few beats: needs {_FEWEST_DIFFERENCES} successive differences, has {found}"
    if name.endswith(("_ms", "_bpm")):
        needed = _FEWEST_INTERVALS if name == "sdnn_ms" else 1
        return f"too few beats: needs {needed} or more intervals, has {metrics['n_intervals']}"
    if name != "vlf_ms2" and not np.isnan(metrics["lf_ms2"]):
        return "the intervals do not vary, so there is no power to divide by"
    span_s = metrics.settings.get(name.replace("_ms2", "_min_span_s"), metrics.settings["lf_min_span_s"])
    if known_s < span_s:
        return f"too short a span: needs {span_s:g} s of intervals, has {known_s:.0f} s"
    return (
        f"too broken a span: needs {span_s:g} s with no break over {spectrum.LONGEST_BREAK_S:g} s "
        f"and at most {1 - spectrum.LEAST_COVERAGE:.0%} missing"
    )
