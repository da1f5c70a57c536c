"""The three standard pictures of HRV, each drawn on given axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse

from ecgbench.hrv.intervals import Intervals
from ecgbench.hrv.long_term import HISTOGRAM_BIN_MS
from ecgbench.hrv.metrics import HrvMetrics, hrv_metrics
from ecgbench.hrv.spectrum import rr_spectrum
from ecgbench.workbench.style import BLACK, BLUE, GREY, ORANGE, RED, time_unit

_MOST_POINTS = 5000  # more would only slow the drawing and swell a PDF


def draw_tachogram(axes: Axes, intervals: Intervals) -> None:
    """RR against time, with the line broken at each break. A long series is drawn as its range."""
    rr_ms, end_s = intervals.rr_ms, intervals.times_s.max(initial=0)
    unit, per_unit = time_unit(end_s)
    times = intervals.times_s / per_unit
    axes.set(xlabel=f"time ({unit})", ylabel="RR (ms)")
    if np.isnan(rr_ms).all():
        _explain(axes, "no intervals")
    elif len(rr_ms) <= _MOST_POINTS:
        axes.plot(times, rr_ms, ".-", color=BLUE, linewidth=0.7, markersize=3 if len(rr_ms) < 600 else 1)
    else:
        edges = np.linspace(times[0], times[-1], _MOST_POINTS // 5 + 1)
        first = np.searchsorted(times, edges[:-1])
        empty = np.diff(first, append=len(times)) == 0
        low, high = (np.where(empty, np.nan, each.reduceat(rr_ms, first)) for each in (np.fmin, np.fmax))
        axes.fill_between(edges[:-1], low, high, color=BLUE, linewidth=0.3)


def draw_histogram(axes: Axes, intervals: Intervals) -> None:
    """The count of intervals in the bins of the triangular index."""
    axes.set(xlabel="RR (ms)", ylabel="intervals")
    bins = (intervals.rr_ms[np.isfinite(intervals.rr_ms)] // HISTOGRAM_BIN_MS).astype(np.int64)
    if not len(bins):
        _explain(axes, "no intervals")
        return
    edges_ms = HISTOGRAM_BIN_MS * np.arange(bins.min(), bins.max() + 2)
    axes.stairs(np.bincount(bins - bins.min()), edges_ms, fill=True, color=BLUE)


def draw_poincare(axes: Axes, intervals: Intervals, metrics: HrvMetrics | None = None) -> None:
    """Each interval against the next, with the ellipse of SD1 and SD2, from `metrics` if they are at hand."""
    pairs = np.column_stack([intervals.rr_ms[:-1], intervals.rr_ms[1:]])
    pairs, metrics = pairs[~np.isnan(pairs).any(axis=1)], metrics or hrv_metrics(intervals)
    axes.set(xlabel="RR (ms)", ylabel="next RR (ms)")
    if "sd1_ms" in metrics.reasons:
        _explain(axes, metrics.reasons["sd1_ms"])
        return
    shown = pairs[:: len(pairs) // _MOST_POINTS + 1]
    axes.plot(
        *shown.T, ".", color=BLUE, markersize=3, markeredgewidth=0, alpha=0.7 if len(shown) < 600 else 0.3
    )
    sd1, sd2 = metrics["sd1_ms"], metrics["sd2_ms"]
    axes.add_patch(Ellipse(pairs.mean(axis=0), 2 * sd2, 2 * sd1, angle=45, fill=False, color=RED, zorder=3))
    margin = max(0.1 * np.ptp(shown), 10)
    limits = shown.min() - margin, shown.max() + margin
    axes.plot(limits, limits, color=GREY, linewidth=0.6)
    axes.set(xlim=limits, ylim=limits, aspect="equal")
    axes.set_xlabel(f"RR (ms)\nSD1 {sd1:.0f} ms, SD2 {sd2:.0f} ms")


def draw_spectrum(
    axes: Axes,
    intervals: Intervals,
    method: str = "welch",
    min_span_s: float | None = None,
    metrics: HrvMetrics | None = None,
) -> None:
    """The power density with its LF and HF areas, or the reason why there is none.

    Given `metrics`, it has their bands and detrending.
    """
    metrics = metrics or hrv_metrics(intervals, method=method, min_span_s=min_span_s)
    bands = {name: metrics.settings[f"{name}_band_hz"] for name in ("lf", "hf")}
    options: dict[str, Any] = {"bands": bands, "detrend": metrics.settings["detrend"]}
    axes.set(xlabel="frequency (Hz)", ylabel="power density (ms²/Hz)", xlim=(0, max(0.5, bands["hf"][1])))
    if "hf_ms2" in metrics.reasons:
        _explain(axes, metrics.reasons["hf_ms2"])
        return
    frequency_hz, density = rr_spectrum(intervals, method=method, min_span_s=min_span_s, **options)
    axes.plot(frequency_hz, density, color=BLACK, linewidth=0.8)
    for band, colour in (("lf", ORANGE), ("hf", BLUE)):
        if f"{band}_ms2" not in metrics.reasons:
            band_hz, label = (
                np.linspace(bands[band][0], bands[band][1], 200),
                f"{band.upper()} {metrics[f'{band}_ms2']:.0f} ms²",
            )
            axes.fill_between(
                band_hz, np.interp(band_hz, frequency_hz, density), color=colour, alpha=0.6, label=label
            )
    axes.set_ylim(0, 1.35 * density.max() or 1)  # room for the legend
    axes.legend(loc="upper right")


def _explain(axes: Axes, reason: str) -> None:
    words = (
        reason.replace(": ", ":\n")
        .replace(" with ", "\nwith ")
        .replace(" and ", "\nand ")
        .replace(", ", ",\n")
    )
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set(xticks=[], yticks=[])
