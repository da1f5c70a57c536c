"""Sinabro's steps on one take: the panels of the paper's Figure 3, and a strip of the windows.

Heights are in R, the calibrated R amplitude, and times count from the start of the stretch that is shown.
So the axes are the same for every recording, and a panel need not draw them again.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ecgbench.arrays import Floats, runs
from ecgbench.errors import InputError
from ecgbench.hrv.intervals import Intervals, beat_intervals
from ecgbench.papers.kwon2016.cohort import Cohort, Take
from ecgbench.papers.kwon2016.method import Span, Trace
from ecgbench.papers.kwon2016.steps import Steps
from ecgbench.papers.kwon2016.windows import WINDOW_S, Comparison, compare
from ecgbench.qrs import sinabro
from ecgbench.workbench import style

TREATMENT_LOOKS = {"pchip": ("PCHIP", "C0"), "linear": ("linear", "C1"), "gap": ("gap left", "C2")}
STEPS_S, REPAIR_S = 12, 20  # the lengths of the stretches that are shown
_HEIGHTS_R, _MARKS_R = (-1.5, 2.0), 1.75
_TOP_ERROR_PCT = 100
_TOP_INTERVAL = 3.3  # times the usual one


def stretch(take: Take, start_s: float, length_s: float = STEPS_S) -> Span:
    """The start and end of a stretch in seconds, moved back if it would pass the end of the take."""
    start_s = min(start_s, take.duration_s - length_s)
    return start_s, start_s + length_s


def plot_use_cases(
    cohort: Cohort,
    record: str,
    use_cases: Sequence[str] | None = None,
    muscle_noise: float | None = None,
    axes: Any = None,
) -> Figure:
    """The first minute of each use case, with the beats that noise hides shaded.

    Parameters
    ----------
    cohort, record : a `Cohort`, and one of its `records`.
    use_cases, muscle_noise : by default all, and the cohort's level.
    axes : one a use case, to draw into.
    """
    names = use_cases or cohort.use_cases(record)
    level = cohort.muscle_noise if muscle_noise is None else muscle_noise
    figure, rows = style.subplots(len(names), height=0.8 * len(names) + 0.7, sharex=True, axes=axes)
    for row, use_case in zip(np.ravel(rows), names, strict=True):
        take = cohort.take(record, use_case)
        signal, hidden_s = take.mix(level), take.reference.times_s[~take.visible(level)]
        style.plot_ecg(row, signal - np.median(signal), take.fs, 0, 60)
        row.lines[-1].set_linewidth(0.4)
        _shade(row, hidden_s - 0.3, hidden_s + 0.3, (0, 60), "C1", "beat hidden by noise")
        row.set(title=use_case.replace("_", " "), ylabel="mV", ylim=np.array([-4, 5]) * take.r_height)
    return finish(figure, rows)


def plot_thresholding(found: Trace, axes: Any = None) -> Figure:
    """The paper's Figure 3a and 3b, and the beats that come of them.

    Parameters
    ----------
    found : from `trace`.
    axes : two, to draw into.
    """
    figure, (top, bottom) = style.subplots(2, height=3.8, sharex=True, axes=axes)
    steps, span = steps_of(found), stretch(found.take, found.start_s, found.shown_s or STEPS_S)
    draw_threshold(top, steps, span, "Band-pass and threshold")
    _mark_beats(top, found, span)
    draw_sections(bottom, steps, span, "Smoothing and width test")
    return finish(figure, [top, bottom])


def plot_repair(found: Trace, axes: Any = None) -> Figure:
    """From the peaks to the repaired series: the intervals before and after, and the beats between them.

    Parameters
    ----------
    found : from `trace`.
    axes : three, to draw into.
    """
    figure, (top, middle, bottom) = style.subplots(3, height=5, sharex=True, axes=axes)
    steps, span = steps_of(found), stretch(found.take, found.start_s, found.shown_s or REPAIR_S)
    draw_intervals(top, found, span, "Intervals between the peaks")
    _draw_upright(middle, steps, span, "Beats after the repair")
    _mark_beats(middle, found, span)
    draw_tachogram(bottom, found, span, "Repaired intervals")
    return finish(figure, [top, middle, bottom])


def plot_figure3(found: Trace, axes: Any = None) -> Figure:
    """The paper's Figure 3: all five steps.

    Parameters
    ----------
    found : from `trace`.
    axes : five, to draw into.
    """
    ratios = {"height_ratios": [3, 3, 3, 1.0, 3]}
    figure, rows = style.subplots(5, height=7, sharex=True, ratios=ratios, axes=axes)
    steps, span = steps_of(found), stretch(found.take, found.start_s, found.shown_s or STEPS_S)
    draw_threshold(rows[0], steps, span, "(a) Band-pass and threshold")
    draw_sections(rows[1], steps, span, "(b) Smoothing and width test")
    draw_intervals(rows[2], found, span, "(c) Valid RR range")
    for which, marker, colour, label in (
        (found.kept, "o", "C0", "kept"),
        (~found.kept, "x", "C3", "removed"),
    ):
        times_s = _within(found.peaks_s[which], span)
        rows[3].plot(times_s, 0 * times_s, marker, color=colour, fillstyle="none", label=label)
    rows[3].set(title="(d) Table 1's rule", yticks=[], xlim=(0, span[1] - span[0]))
    _draw_upright(rows[4], steps, span, "(e) Interval split")
    _mark_beats(rows[4], found, span)
    return finish(figure, rows)


def plot_windows(found: Trace, limit: int, axes: Any = None, comparison: Comparison | None = None) -> Figure:
    """Why each window of a take is kept or dropped, and the error of those kept.

    Parameters
    ----------
    found : from `trace`.
    limit : the most missed peaks in a row that a kept window may hold.
    axes : two, to draw into.
    comparison : from `compare`; by default that of the repaired beats.
    """
    figure, (top, bottom) = style.subplots(2, height=3.6, sharex=True, axes=axes)
    highest = max(2 * limit, 8)
    run = np.minimum(found.missed, highest)
    top.step(found.ends_s, run, color=style.ink(), where="mid", label=f"longest run, cut at {highest}")
    top.axhline(limit + 0.5, color="C3", linestyle="--", linewidth=1, label="limit")
    top.set(title="Missed peaks in a row", ylabel="peaks")
    comparison = comparison or compare(found.take, beat_intervals(found.beats.times_s))
    draw_windows(bottom, found, comparison, limit)
    return finish(figure, [top, bottom])


def plot_fillings(truth: Intervals, treated: Mapping[str, Intervals], span: Span, axes: Any = None) -> Figure:
    """One deletion, and what each treatment makes of it.

    Parameters
    ----------
    truth : the intervals before the deletion.
    treated : the result of `treat`, by treatment.
    span : the start and end to show, in seconds.
    axes : one, to draw into.
    """
    figure, axes = style.subplots(height=2.6, axes=axes)

    def draw(intervals: Intervals, label: str, colour: str, **look: Any) -> None:
        near = (intervals.times_s > span[0]) & (intervals.times_s < span[1])
        axes.plot(intervals.times_s[near], intervals.rr_ms[near], ".-", label=label, color=colour, **look)

    draw(truth, "true", style.GREY, alpha=0.4, linewidth=4, markersize=14)
    for name, intervals in treated.items():
        draw(intervals, *TREATMENT_LOOKS[name])
    axes.set(xlabel="time (s)", ylabel="RR (ms)")
    return finish(figure, axes)


def steps_of(found: Trace) -> Steps:
    """The steps that `trace` saw."""
    if found.steps is None:
        raise InputError("this Trace holds no steps to draw; make it with kwon2016.trace")
    return found.steps


def finish(figure: Figure, rows: Any) -> Figure:
    """Name the time axis once, under the last row, and put the legend beneath."""
    for row in np.ravel(rows)[:-1]:
        row.set_xlabel("")
    style.legend(rows)
    return figure


def draw_threshold(axes: Axes, steps: Steps, span: Span, title: str) -> None:
    """The band-passed signal, R waves upright, under its threshold."""
    _draw_upright(axes, steps, span, title)
    if np.isfinite(steps.coefficient):
        axes.axhline(steps.coefficient, color="C0", linewidth=1, linestyle="--", label="threshold")


def draw_sections(axes: Axes, steps: Steps, span: Span, title: str) -> None:
    """What is left above the threshold, its moving average, and the sections by width."""
    fs, candidates = steps.fs, steps.candidates / steps.calibration.amplitude
    if not np.isfinite(steps.coefficient):
        title = "This method has no threshold step"
    axes.plot(*_samples(candidates, fs, span), color=style.ink(), linewidth=0.7)
    smoothed = 10 * sinabro.smooth(candidates, fs, steps.smoothing_s)
    axes.plot(*_samples(smoothed, fs, span), color="C4", linewidth=1.2, label="smoothed, ×10")
    _shade_sections(axes, steps, span, narrow=True)
    _shade_sections(axes, steps, span, narrow=False)
    _frame(axes, span, title, "height (R)", (-0.1, _HEIGHTS_R[1]))


def draw_outcome(axes: Axes, steps: Steps, found: Trace, span: Span, title: str) -> None:
    """Threshold, rejected sections and final beats in one picture."""
    draw_threshold(axes, steps, span, title)
    _shade_sections(axes, steps, span, narrow=False)
    _mark_beats(axes, found, span)


def draw_intervals(axes: Axes, found: Trace, span: Span, title: str) -> None:
    """Each interval between peaks, as a bar as long and as high as it is, against the valid range."""
    starts_s, ends_s = found.peaks_s[:-1] - span[0], found.peaks_s[1:] - span[0]
    rr_ms, top_ms = 1000 * (ends_s - starts_s), _TOP_INTERVAL * found.valid.middle_ms
    good = found.valid.holds(rr_ms)
    _draw_range(axes, found)
    for which, colour, label in ((good, "C0", "valid"), (~good, "C3", "invalid")):
        heights = np.minimum(rr_ms[which], 0.97 * top_ms)
        edges_s = starts_s[which] + 0.03, ends_s[which] - 0.03
        axes.hlines(heights, *edges_s, colour, "-" if which is good else ":", linewidth=2, label=label)
    _frame(axes, span, title, "RR (ms)", (0, top_ms))


def draw_tachogram(axes: Axes, found: Trace, span: Span, title: str) -> None:
    """The repaired intervals beside the true ones."""
    _draw_range(axes, found)
    for times_s, colour, width, label in (
        (found.take.reference.times_s, style.ink(), 0.7, "true RR"),
        (found.beats.times_s, "C0", 1.4, "repaired RR"),
    ):
        near = (times_s[1:] > span[0] - 2) & (times_s[1:] < span[1] + 2)
        rr_ms = 1000 * np.diff(times_s)[near]
        axes.plot(times_s[1:][near] - span[0], rr_ms, ".-", color=colour, linewidth=width, label=label)
    usual_ms = float(np.median(1000 * np.diff(found.take.reference.times_s)))
    _frame(axes, span, title, "RR (ms)", (0.8 * usual_ms, 1.2 * usual_ms))


def draw_windows(
    axes: Axes, found: Trace, comparison: Comparison, limit: float, span: Span | None = None
) -> None:
    """The whole take: each window's error at its end time, and the dropped stretches."""
    kept, whole = found.missed <= limit, (0, found.take.duration_s)
    errors = np.minimum(comparison.errors_pct.mean(axis=1), _TOP_ERROR_PCT)
    for which, colour, label in (
        (kept & ~comparison.ectopic, "C0", "kept window"),
        (kept & comparison.ectopic, "C4", "with an ectopic beat"),
    ):
        axes.plot(found.ends_s[which], errors[which], ".", color=colour, markersize=3, label=label)
    dropped_s = runs(~kept) + WINDOW_S - 0.5
    _shade(axes, dropped_s[:, 0], dropped_s[:, 1], whole, style.GREY, "dropped")
    if span:
        _shade(axes, np.array(span[:1]), np.array(span[1:]), whole, "C2", "shown above")
    _frame(axes, whole, "Windows", "error (%)", (-3, _TOP_ERROR_PCT + 3))
    axes.set_xlabel("end of the 30 s window (s)")


def _draw_upright(axes: Axes, steps: Steps, span: Span, title: str) -> None:
    times_s, signal = _samples(steps.filtered, steps.fs, span)
    scale = steps.calibration.polarity / steps.calibration.amplitude
    axes.plot(times_s, scale * signal, color=style.ink(), linewidth=0.7)
    _frame(axes, span, title, "ECG (R)", _HEIGHTS_R)


def _draw_range(axes: Axes, found: Trace) -> None:
    axes.axhspan(*found.valid, color="C2", alpha=0.15, linewidth=0, label="valid range")


def _mark_beats(axes: Axes, found: Trace, span: Span) -> None:
    beats = found.beats
    for times_s, marker, colour, size, label in (
        (found.take.reference.times_s, "|", style.ink(), 12, "true beat"),
        (beats.times_s[beats.run == 0], "o", "C2", 4.5, "detected"),
        (beats.times_s[beats.run > 0], "*", "C3", 8, "interpolated"),
    ):
        shown_s = _within(times_s, span)
        axes.plot(
            shown_s, np.full(len(shown_s), _MARKS_R), marker, color=colour, markersize=size, label=label
        )


def _shade_sections(axes: Axes, steps: Steps, span: Span, *, narrow: bool) -> None:
    which, sections = steps.narrow == narrow, steps.sections
    look = ("C5", "narrow: a peak") if narrow else ("C1", "too wide: noise")
    _shade(axes, sections.start[which] / steps.fs, sections.stop[which] / steps.fs, span, *look)


def _shade(axes: Axes, starts_s: Floats, ends_s: Floats, span: Span, colour: str, label: str) -> None:
    shown = (ends_s > span[0]) & (starts_s < span[1])
    edges_s = zip(starts_s[shown] - span[0], ends_s[shown] - span[0], strict=True)
    boxes = [[(start, 0), (start, 1), (end, 1), (end, 0)] for start, end in edges_s]
    shades = PolyCollection(
        boxes, facecolor=colour, alpha=0.3, label=label, transform=axes.get_xaxis_transform()
    )
    axes.add_collection(shades, autolim=False)


def _frame(axes: Axes, span: Span, title: str, ylabel: str, ylim: tuple[float, float]) -> None:
    axes.set(title=title, xlabel="time (s)", ylabel=ylabel, xlim=(0, round(span[1] - span[0], 6)), ylim=ylim)


def _samples(signal: Floats, fs: float, span: Span) -> tuple[Floats, Floats]:
    index = np.arange(round(span[0] * fs), min(round(span[1] * fs), len(signal)))
    return index / fs - span[0], signal[index]


def _within(times_s: Floats, span: Span) -> Floats:
    return times_s[(times_s >= span[0]) & (times_s <= span[1])] - span[0]
