"""Sinabro's steps on one recording: the panels of the paper's Figure 3, and a strip of the windows."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ecgbench.arrays import Bools, Floats, runs
from ecgbench.hrv.intervals import Intervals
from ecgbench.papers.kwon2016.cohort import Cohort, Take
from ecgbench.papers.kwon2016.method import WINDOW_S, Thresholding, Trace
from ecgbench.papers.kwon2016.noise import FS
from ecgbench.papers.kwon2016.windows import Comparison
from ecgbench.qrs.sinabro import smooth
from ecgbench.workbench.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    LIGHT,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    plot_ecg,
    subplots,
)

Span = tuple[float, float]
TREATMENT_LOOKS = {"pchip": ("PCHIP", BLUE), "linear": ("linear", ORANGE), "gap": ("gap left", GREEN)}


def stretch(take: Take, start_s: float, length_s: float = 12) -> Span:
    """A stretch of time, moved back if it would pass the end of the recording.

    Parameters
    ----------
    take : from `Cohort.take`.
    start_s, length_s : in seconds.

    Returns
    -------
    Its start and end in seconds: the `span` of the figures.
    """
    start_s = min(start_s, take.duration_s - length_s)
    return start_s, start_s + length_s


def plot_use_cases(cohort: Cohort, record: str, use_cases: Sequence[str], muscle_noise: float) -> Figure:
    """A minute of each use case, with the beats that noise hides shaded.

    Parameters
    ----------
    cohort : a `Cohort`.
    record : one of its `records`.
    use_cases : some of `USE_CASES`.
    muscle_noise : steady noise, as band-passed RMS in R waves.

    Returns
    -------
    A Figure: a row a use case, in mV.
    """
    figure, rows = subplots(len(use_cases), height=5.2, sharex=True, sharey=True)
    for axes, use_case in zip(rows, use_cases, strict=True):
        take = cohort.take(record, use_case)
        signal, hidden_s = take.mix(muscle_noise), take.reference.times_s[~take.visible(muscle_noise)]
        plot_ecg(axes, signal - np.median(signal), FS, 0, 60)
        axes.lines[0].set_linewidth(0.5)
        _shade(axes, hidden_s - 0.3, hidden_s + 0.3, ORANGE, "beat hidden by noise")
        axes.set(title=use_case.replace("_", " "), ylabel="mV", ylim=np.array([-4, 5]) * take.r_height)
        axes.label_outer()
    _legend(rows[0])
    return figure


def plot_thresholding(steps: Thresholding, span: Span) -> Figure:
    """The paper's Figure 3a and 3b.

    Parameters
    ----------
    steps : from `threshold`.
    span : the start and end to show, in seconds.

    Returns
    -------
    A Figure: two rows, in mV.
    """
    figure, (top, bottom) = subplots(2, height=4, sharex=True)
    draw_threshold(top, steps, span, "Band-pass and threshold")
    draw_sections(bottom, steps, span, "Smoothing and width test")
    top.label_outer()
    return figure


def plot_coefficients(examples: Sequence[tuple[Thresholding, Trace]], span: Span) -> Figure:
    """One stretch at several coefficients: what passes the threshold, and what has to be interpolated.

    Parameters
    ----------
    examples : the results of `threshold` and `trace`, a pair for each coefficient.
    span : the start and end to show, in seconds.

    Returns
    -------
    A Figure: a row a coefficient, in mV.
    """
    figure, _ = subplots(len(examples), height=1.5 * len(examples) + 0.5, sharex=True, sharey=True)
    for axes, (steps, found) in zip(figure.axes, examples, strict=True):
        draw_outcome(axes, steps, found, span, f"Coefficient {steps.settings.coefficient:g}")
        axes.label_outer()
    for axes in figure.axes[1:]:
        axes.legend().remove()
    return figure


def plot_repair(filtered: Floats, found: Trace, span: Span) -> Figure:
    """From the peaks to the repaired series.

    Parameters
    ----------
    filtered : from `band_passed`, at 250 Hz.
    found : from `trace`.
    span : the start and end to show, in seconds.

    Returns
    -------
    A Figure: the intervals in ms before and after, and the beats between them.
    """
    figure, (top, middle, bottom) = subplots(3, height=5.4, sharex=True)
    draw_intervals(top, found, span, "Intervals between the peaks")
    draw_beats(middle, filtered, FS, found, span, "Beats after correction and split")
    draw_tachogram(bottom, found, span, "Repaired intervals")
    for axes in (top, middle):
        axes.label_outer()
    return figure


def plot_figure3(steps: Thresholding, found: Trace, span: Span) -> Figure:
    """The paper's Figure 3: all five steps.

    Parameters
    ----------
    steps : from `threshold`.
    found : from `trace`.
    span : the start and end to show, in seconds.

    Returns
    -------
    A Figure: a row a step.
    """
    figure, rows = subplots(5, height=7.6, sharex=True, ratios={"height_ratios": [3, 3, 3, 1, 3]})
    draw_threshold(rows[0], steps, span, "(a) Band-pass and threshold")
    draw_sections(rows[1], steps, span, "(b) Smoothing and width test")
    draw_intervals(rows[2], found, span, "(c) Valid RR range")
    _draw_rule(rows[3], found, "(d) Table 1's rule")
    draw_beats(
        rows[4],
        steps.calibration.polarity * steps.filtered,
        steps.settings.fs,
        found,
        span,
        "(e) Interval split",
    )
    for axes in rows:
        axes.label_outer()
    return figure


def plot_windows(found: Trace, comparison: Comparison, limit: int) -> Figure:
    """Why each window of a recording is kept or dropped, and the error of those kept.

    Parameters
    ----------
    found : from `trace`.
    comparison : from `compare`.
    limit : the most missed peaks in a row that a kept window may hold.

    Returns
    -------
    A Figure: missed peaks above, and the error in percent below.
    """
    figure, (top, bottom) = subplots(2, height=3.8, sharex=True)
    highest = max(2 * limit, 8)
    top.step(
        found.ends_s,
        np.minimum(found.missed, highest),
        color=BLACK,
        where="mid",
        label=f"run (cut at {highest})",
    )
    top.axhline(limit + 0.5, color=RED, linestyle="--", linewidth=1, label="limit")
    top.set(title="Longest run of missed peaks in each window", ylabel="peaks")
    _legend(top)
    draw_windows(bottom, found, comparison, limit)
    return figure


def plot_fillings(truth: Intervals, treated: Mapping[str, Intervals], span: Span) -> Figure:
    """One deletion, and what each treatment makes of it.

    Parameters
    ----------
    truth : the intervals before the deletion.
    treated : the result of `treat`, by treatment.
    span : the start and end to show, in seconds.

    Returns
    -------
    A Figure: the intervals in ms.
    """
    figure, axes = subplots(height=2.8)
    near = (truth.times_s > span[0]) & (truth.times_s < span[1])
    axes.plot(
        truth.times_s[near], truth.rr_ms[near], "o-", color=LIGHT, linewidth=4, markersize=8, label="true"
    )
    for name, intervals in treated.items():
        words, colour = TREATMENT_LOOKS[name]
        near = (intervals.times_s > span[0]) & (intervals.times_s < span[1])
        axes.plot(intervals.times_s[near], intervals.rr_ms[near], ".-", color=colour, label=words)
    axes.set(xlabel="time (s)", ylabel="RR (ms)")
    _legend(axes)
    return figure


def draw_threshold(axes: Axes, steps: Thresholding, span: Span, title: str) -> None:
    """The band-passed signal, R waves upright, under its threshold."""
    _draw_signal(axes, steps.calibration.polarity * steps.filtered, steps.settings.fs, span, title)
    level = steps.settings.coefficient * steps.calibration.amplitude
    axes.axhline(level, color=BLUE, linewidth=1, label="threshold")
    axes.set_ylim(np.array([-1.5, 2.0]) * steps.calibration.amplitude)
    _legend(axes)


def draw_sections(axes: Axes, steps: Thresholding, span: Span, title: str) -> None:
    """What is left above the threshold, its moving average, and the sections by width."""
    fs, sections, height = steps.settings.fs, steps.sections, steps.calibration.amplitude
    _draw_signal(axes, steps.candidates, fs, span, title)
    shown = np.arange(round(span[0] * fs), min(round(span[1] * fs), len(steps.candidates)))
    smoothed = smooth(steps.candidates, fs, steps.settings.smoothing_s)[shown]
    axes.plot(shown / fs, 10 * smoothed, color=BLUE, linewidth=1, label="smoothed, ×10")
    for which, colour, label in (
        (steps.narrow, SKY, "narrow: a peak"),
        (~steps.narrow, ORANGE, "too wide: noise"),
    ):
        _shade(axes, sections.start[which] / fs, sections.stop[which] / fs, colour, label)
    axes.set_ylim(-0.1 * height, 2 * height)
    _legend(axes)


def draw_outcome(axes: Axes, steps: Thresholding, found: Trace, span: Span, title: str) -> None:
    """Threshold, rejected sections and final beats in one picture."""
    fs, wide = steps.settings.fs, ~steps.narrow
    draw_threshold(axes, steps, span, title)
    _shade(axes, steps.sections.start[wide] / fs, steps.sections.stop[wide] / fs, ORANGE, "too wide")
    _mark_beats(axes, found, 1.75 * steps.calibration.amplitude)


def draw_intervals(axes: Axes, found: Trace, span: Span, title: str) -> None:
    """Each interval between peaks, as a bar as long and as high as it is, against the valid range."""
    starts_s, ends_s = found.peaks_s[:-1], found.peaks_s[1:]
    rr_ms, top_ms = 1000 * (ends_s - starts_s), 3.3 * found.valid.middle_ms
    good = found.valid.holds(rr_ms)
    axes.axhspan(*found.valid, color=LIGHT, label="valid range")
    for which, colour, label in ((good, BLUE, "valid"), (~good, RED, "invalid")):
        heights = np.minimum(rr_ms[which], 0.97 * top_ms)
        edges_s = starts_s[which] + 0.03, ends_s[which] - 0.03
        axes.hlines(heights, *edges_s, colour, "-" if which is good else ":", linewidth=2, label=label)
    axes.set(title=title, xlim=span, ylim=(0, top_ms), xlabel="time (s)", ylabel="RR (ms)")
    _legend(axes)


def draw_beats(axes: Axes, filtered: Floats, fs: float, found: Trace, span: Span, title: str) -> None:
    """The signal under the beats that come out, and the true ones."""
    _draw_signal(axes, filtered, fs, span, title)
    axes.set_ylim(np.array([-1.5, 2.0]) * found.take.r_height)
    _mark_beats(axes, found, 1.75 * found.take.r_height)


def draw_tachogram(axes: Axes, found: Trace, span: Span, title: str) -> None:
    """The repaired intervals beside the true ones."""
    truth_s, beats = found.take.reference.times_s, found.beats
    for times_s, colour, width, label in (
        (truth_s, LIGHT, 4, "true"),
        (beats.times_s, BLUE, 1.2, "repaired"),
    ):
        near = (times_s[1:] > span[0] - 2) & (times_s[1:] < span[1] + 2)
        axes.plot(
            times_s[1:][near], 1000 * np.diff(times_s)[near], ".-", color=colour, linewidth=width, label=label
        )
    for k, edge_ms in enumerate(found.valid):
        axes.axhline(edge_ms, color=GREY, linestyle=":", linewidth=1, label=None if k else "valid range")
    axes.set(title=title, xlim=span, xlabel="time (s)", ylabel="RR (ms)")
    _legend(axes)


def draw_windows(
    axes: Axes, found: Trace, comparison: Comparison, limit: int, span: Span | None = None
) -> None:
    """The whole recording: each window's HRV error at its end time, and the dropped stretches."""
    kept, errors = found.missed <= limit, comparison.errors_pct.mean(axis=1)
    _draw_errors(axes, found.ends_s, errors, kept & ~comparison.ectopic, BLUE, "kept")
    _draw_errors(axes, found.ends_s, errors, kept & comparison.ectopic, PURPLE, "holds an ectopic beat")
    dropped_s = runs(~kept) + WINDOW_S - 0.5
    _shade(axes, dropped_s[:, 0], dropped_s[:, 1], GREY, "dropped")
    if span:
        _shade(axes, np.array(span[:1]), np.array(span[1:]), GREEN, "shown above")
    axes.set(title="Windows", xlabel="end of the 30 s window (s)", ylabel="HRV error (%)")
    axes.set(xlim=(0, found.take.duration_s), ylim=(0, None))
    _legend(axes)


def _draw_errors(axes: Axes, ends_s: Floats, errors: Floats, which: Bools, colour: str, label: str) -> None:
    if which.any():
        axes.plot(ends_s[which], errors[which], ".", color=colour, markersize=3, label=label, clip_on=False)


def _draw_rule(axes: Axes, found: Trace, title: str) -> None:
    for which, marker, colour, label in ((found.kept, "o", BLUE, "kept"), (~found.kept, "x", RED, "removed")):
        axes.plot(
            found.peaks_s[which], np.zeros(which.sum()), marker, color=colour, fillstyle="none", label=label
        )
    axes.set(title=title, yticks=[])
    _legend(axes)


def _draw_signal(axes: Axes, signal: Floats, fs: float, span: Span, title: str) -> None:
    plot_ecg(axes, signal, fs, *span)
    axes.set(title=title, ylabel="mV")


def _mark_beats(axes: Axes, found: Trace, height: float) -> None:
    beats = found.beats
    for times_s, marker, colour, size, label in (
        (found.take.reference.times_s, "|", BLACK, 13, "true"),
        (beats.times_s[beats.run == 0], "o", GREEN, 5, "detected"),
        (beats.times_s[beats.run > 0], "*", RED, 8, "interpolated"),
    ):
        axes.plot(times_s, np.full(len(times_s), height), marker, color=colour, markersize=size, label=label)
    _legend(axes)


def _shade(axes: Axes, starts_s: Floats, ends_s: Floats, colour: str, label: str) -> None:
    boxes = [[(a, 0), (a, 1), (b, 1), (b, 0)] for a, b in zip(starts_s, ends_s, strict=True)]
    shades = PolyCollection(
        boxes, facecolor=colour, alpha=0.3, label=label, transform=axes.get_xaxis_transform()
    )
    axes.add_collection(shades, autolim=False)


def _legend(axes: Axes) -> None:
    """In the title's line, where it hides nothing."""
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderpad=0, borderaxespad=0.3, handlelength=1.3,
        handletextpad=0.4, columnspacing=1.1,
    )  # fmt: skip
