"""Pictures of an analysed recording: its trends, and a stretch of it with its beats."""

import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgbench.analysis import Analysis
from ecgbench.analysis.edits import channels_at
from ecgbench.analysis.grades import EVERYTHING, NOTHING, RATE_ONLY, VENTRICULAR
from ecgbench.analysis.wording import clock, printable, summary_rows
from ecgbench.arrays import Floats
from ecgbench.data.recording import Recording
from ecgbench.hrv.metrics import sliding_hrv
from ecgbench.qrs.table import detect_beats
from ecgbench.quality.model import USABLE
from ecgbench.quality.segments import SEGMENT_S
from ecgbench.spans import covered_s
from ecgbench.views.hrv import draw_poincare, draw_spectrum, draw_tachogram
from ecgbench.workbench.style import (
    BLUE,
    CLASS_COLOURS,
    CLASS_MARKERS,
    GREEN,
    GREY,
    ORANGE,
    RED,
    SKY,
    is_narrow,
    plot_ecg,
    subplots,
    time_unit,
)

_NARROW_LETTERS = 15  # in a line of an event's name, at one column
_BINS, _CONTEXT_S, _MOST_WINDOWS = 300, 20, 6000
_GRADE_COLOURS = {EVERYTHING: GREEN, RATE_ONLY: SKY, VENTRICULAR: RED, NOTHING: GREY}
_ACTIVITY_COLOURS = {"walking": SKY, "running": ORANGE}


def channel_at(analysis: Analysis, start_s: float) -> int:
    """The channel in use in the middle of the 10 s from `start_s`."""
    return int(channels_at(analysis.windows, start_s + SEGMENT_S / 2))


def draw_rate(axes: Axes, analysis: Analysis) -> None:
    """The mean heart rate over time, on bands of activity if there was a motion file."""
    edges_s, per_unit = _time_axis(axes, analysis)
    known = np.isfinite(analysis.rate_intervals.rr_ms)
    times_s, rr_ms = analysis.rate_intervals.times_s[known], analysis.rate_intervals.rr_ms[known]
    counts, total_ms = (np.histogram(times_s, edges_s, weights=weights)[0] for weights in (None, rr_ms))
    rate_bpm = 60_000 * counts / np.where(counts, total_ms, np.nan)
    axes.stairs(rate_bpm, edges_s / per_unit, baseline=None, color=BLUE, linewidth=1.2)
    axes.set_ylabel("heart rate\n(bpm)")
    if analysis.activities is not None:
        axes.set_ylim(axes.get_ylim())  # the bands must not rescale it
        for name, colour in _ACTIVITY_COLOURS.items():
            spans = analysis.activities[analysis.activities["activity"] == name]
            bars = np.column_stack([spans["start_s"], spans["end_s"] - spans["start_s"]]) / per_unit
            band = axes.broken_barh(bars.tolist(), (0, 1), color=colour, alpha=0.3, linewidth=0, label=name)
            band.set_transform(axes.get_xaxis_transform())
        axes.legend(loc="upper right", ncols=2)


def draw_variability(axes: Axes, analysis: Analysis) -> None:
    """SDNN and RMSSD over time, in windows of five minutes, or of one in a recording under an hour."""
    edges_s, per_unit = _time_axis(axes, analysis)
    window_s = 300 if analysis.duration_s > 3600 else 60
    ends_s = edges_s[edges_s >= min(edges_s[0] + window_s, edges_s[-1])]
    hrv = sliding_hrv(analysis.normal_intervals, ends_s, window_s=window_s)
    middles = np.maximum(hrv["end_s"] - window_s / 2, (edges_s[0] + hrv["end_s"]) / 2) / per_unit
    for name, colour in (("sdnn", BLUE), ("rmssd", ORANGE)):
        axes.plot(middles, hrv[f"{name}_ms"], ".-", color=colour, lw=1, markersize=2, label=name.upper())
    axes.set_ylabel(f"HRV in {window_s // 60} min\n(ms)")
    axes.set_ylim(0, 1.2 * axes.get_ylim()[1])
    axes.legend(loc="upper right", ncols=2)


def draw_usable(axes: Axes, analysis: Analysis) -> None:
    """The shares of the time that are good for everything, and for heart rate only."""
    edges_s, per_unit = _time_axis(axes, analysis)
    bins_s, below = np.column_stack([edges_s[:-1], edges_s[1:]]), np.zeros(len(edges_s) - 1)
    for grade, lost_s in ((EVERYTHING, analysis.unusable_s), (RATE_ONLY, analysis.no_rate_s)):
        share = 100 * (1 - covered_s(bins_s, lost_s) / np.diff(edges_s))
        colour = _GRADE_COLOURS[grade]
        axes.stairs(
            share, edges_s / per_unit, baseline=below, fill=True, color=colour, alpha=0.5, label=grade
        )
        below = share
    axes.set(ylabel="good for\n(%)", ylim=(0, 150), yticks=[0, 50, 100])
    axes.legend(loc="upper right", ncols=2, borderaxespad=0, borderpad=0.1)


def draw_events(axes: Axes, analysis: Analysis) -> None:
    """When each kind of event occurs, to the width of a bin."""
    edges_s, per_unit = _time_axis(axes, analysis, 3 * _BINS, 1)
    kinds = dict(tuple(analysis.events.groupby("kind")))
    for row, group in enumerate(kinds.values()):
        begun = np.searchsorted(np.sort(group["start_s"]), edges_s[1:])
        over = np.searchsorted(np.sort(group["end_s"]), edges_s[:-1])
        tops = np.where(begun > over, row + 0.35, np.nan)
        axes.stairs(tops, edges_s / per_unit, baseline=row - 0.35, fill=True, color=RED)
    names = [textwrap.fill(str(kind), _NARROW_LETTERS) if is_narrow() else str(kind) for kind in kinds]
    axes.set_yticks(range(len(kinds)), names, size=7.5)
    axes.set(ylim=(max(len(kinds), 1) - 0.4, -0.6), ylabel="" if kinds else "no events")


TRENDS = (draw_rate, draw_variability, draw_usable, draw_events)


def summary_table(analysis: Analysis) -> pd.DataFrame:
    """The summary that `ecgbench analyze` prints, as a table.

    Parameters
    ----------
    analysis : from `ecgbench.analyze`.

    Returns
    -------
    A row an `item`, with what was `found` in words and units.
    """
    rows = [("recording", analysis.recording.name), *summary_rows(analysis.summary)]
    return pd.DataFrame(rows, columns=["item", "found"])


def plot_trends(analysis: Analysis) -> Figure:
    """Heart rate, HRV, usable time and events, one above the other.

    Parameters
    ----------
    analysis : from `ecgbench.analyze`.

    Returns
    -------
    A figure of rate (bpm), SDNN and RMSSD (ms), usable time (%) and events, against time.
    """
    figure, rows = subplots(len(TRENDS), height=6.4, sharex=True, ratios={"height_ratios": [3, 3, 1.5, 3]})
    for axes, draw in zip(rows, TRENDS, strict=True):
        draw(axes, analysis)
        axes.label_outer()
    return figure


def plot_hrv(analysis: Analysis) -> Figure:
    """The tachogram, Poincaré plot and spectrum of the intervals between normal beats.

    Parameters
    ----------
    analysis : from `ecgbench.analyze`.

    Returns
    -------
    A figure of three axes, with intervals in ms and power density in ms²/Hz.
    """
    figure, row = subplots(1, 3, height=3.1, ratios={"width_ratios": [1.5, 1, 1.2]})
    draw_tachogram(row[0], analysis.normal_intervals)
    draw_poincare(row[1], analysis.normal_intervals, analysis.hrv)
    draw_spectrum(row[2], analysis.normal_intervals, metrics=analysis.hrv)
    return figure


def plot_stretch(analysis: Analysis, position_pct: float) -> Figure:
    """Ten seconds of the channel in use, with the class of each beat.

    Parameters
    ----------
    analysis : from `ecgbench.analyze`.
    position_pct : where the ten seconds lie, from 0 at the start to 100 at the end.

    Returns
    -------
    A figure of the ECG in its own unit against seconds; for an RR list, of the intervals in ms.
    """
    figure, axes = subplots(height=2.8)
    _draw_beats(axes, analysis, _start_s(analysis, position_pct))
    return figure


def plot_quality(windows: pd.DataFrame) -> Figure:
    """Each window's probability of being usable, in the colour of its grade.

    Parameters
    ----------
    windows : an analysis's `windows`, with `start_s`, `end_s`, `quality` and `usable`.

    Returns
    -------
    A figure of probability against seconds, with the threshold dashed.
    """
    figure, axes = subplots(height=2.2)
    _draw_quality(axes, windows)
    return figure


def draw_stretch(axes: Axes, recording: Recording, channel: int, start_s: float) -> None:
    """Ten seconds of one channel as recorded, under its name."""
    unit = recording.units[channel] or "unit unknown"
    plot_ecg(axes, recording.signals[channel], recording.fs, start_s, start_s + SEGMENT_S, unit=unit)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_title(printable(recording.channels[channel]), parse_math=False)


def explore_recording(
    analysis: Analysis, axes: Mapping[str, Axes], *, position_pct: float, detector: str
) -> dict[str, float | str]:
    """Ten seconds with the analysis's beats, beside those that `detector` finds there.

    Parameters
    ----------
    analysis : from `ecgbench.analyze`.
    axes : 'A' for the ten seconds, and 'B' for the quality of the whole recording.
    position_pct : where the ten seconds lie, from 0 at the start to 100 at the end.
    detector : a method of `ecgbench.detect_beats`.

    Returns
    -------
    For a `Panel` to show: the stretch's start, its heart rate in bpm, and both counts of beats.
    """
    recording, start_s = analysis.recording, _start_s(analysis, position_pct)
    beats = analysis.beats[analysis.beats["time_s"].between(start_s, start_s + SEGMENT_S)]
    rr_ms = analysis.rate_intervals.rr_ms[beats.index[1:] - 1]
    bpm = 60_000 / np.nanmean(rr_ms) if np.isfinite(rr_ms).any() else np.nan
    score: dict[str, float | str] = {"from": clock(start_s), "heart rate (bpm)": bpm, "beats": len(beats)}
    _draw_beats(axes["A"], analysis, start_s)
    if isinstance(recording, Recording):
        found_s = _detected_s(recording, channel_at(analysis, start_s), start_s, detector)
        for time_s in found_s:
            axes["A"].axvline(time_s, color=SKY, linewidth=4, alpha=0.4, zorder=0)
        score["beats by this detector"] = len(found_s)
        _draw_quality(axes["B"], analysis.windows)
    else:
        axes["B"].set(xlim=(0, recording.duration_s), xlabel="time (s)", yticks=[])
    axes["B"].axvspan(start_s, start_s + SEGMENT_S, color=BLUE, alpha=0.25)
    return score


def _start_s(analysis: Analysis, position_pct: float) -> float:
    return analysis.span_s[0] + round(position_pct / 100 * max(analysis.duration_s - SEGMENT_S, 0))


def _detected_s(recording: Recording, channel: int, start_s: float, detector: str) -> Floats:
    """A detector's beats in 10 s, given enough around them to settle."""
    fs = recording.fs
    first = max(round((start_s - _CONTEXT_S) * fs), 0)
    around = recording.signals[channel, first : round((start_s + SEGMENT_S + _CONTEXT_S) * fs)]
    times_s = (first + detect_beats(around, fs, detector)) / fs
    return times_s[(times_s >= start_s) & (times_s <= start_s + SEGMENT_S)]


def _draw_beats(axes: Axes, analysis: Analysis, start_s: float) -> None:
    recording = analysis.recording
    beats = analysis.beats[analysis.beats["time_s"].between(start_s, start_s + SEGMENT_S)]
    if not isinstance(recording, Recording):
        axes.plot(beats["time_s"].iloc[1:], 1000 * np.diff(beats["time_s"]), "o-", color=BLUE)
        axes.set(xlabel="time (s)", ylabel="RR (ms)")
        return
    channel = channel_at(analysis, start_s)
    draw_stretch(axes, recording, channel, start_s)
    for name, group in beats.groupby("class"):
        heights = recording.signals[channel, group["sample"]]
        axes.plot(group["time_s"], heights, CLASS_MARKERS[name], color=CLASS_COLOURS[name], label=name)
    if len(beats):
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=5, borderaxespad=0, handletextpad=0)


def _draw_quality(axes: Axes, windows: pd.DataFrame) -> None:
    shown = windows.iloc[:: len(windows) // _MOST_WINDOWS + 1]
    grades = shown.get("grade", np.where(shown["usable"], EVERYTHING, NOTHING))
    for label, colour in _GRADE_COLOURS.items():
        part = shown[grades == label]
        x = np.column_stack([part["start_s"], part["end_s"], np.full(len(part), np.nan)]).ravel()
        axes.plot(x, np.repeat(part["quality"].to_numpy(float), 3), color=colour, linewidth=2.5, label=label)
    axes.axhline(USABLE, color=GREY, linewidth=0.8, linestyle="--")
    axes.set(
        xlabel="time (s)",
        ylabel="P(usable)",
        ylim=(-0.05, 1.05),
        xlim=(min(shown["start_s"], default=0), max([*shown["end_s"], 1])),
    )
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=4, borderaxespad=0, handlelength=1)


def _time_axis(
    axes: Axes, analysis: Analysis, bins: int = _BINS, shortest_s: float = SEGMENT_S
) -> tuple[Floats, float]:
    """Sets the axis up; gives the edges of its bins in seconds, and the seconds in one of its units."""
    start_s, length_s = analysis.span_s[0], max(analysis.duration_s, 1)
    unit, per_unit = time_unit(length_s)
    axes.set(xlim=(start_s / per_unit, (start_s + length_s) / per_unit), xlabel=f"time ({unit})")
    return start_s + np.linspace(
        0, length_s, int(np.clip(round(length_s / shortest_s), 1, bins)) + 1
    ), per_unit
