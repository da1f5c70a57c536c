"""Figures and the Explore panel of rhythm events in context."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgbench.analysis import Analysis
from ecgbench.beats.events import KINDS
from ecgbench.data.motion import ACTIVITIES
from ecgbench.data.recording import Recording
from ecgbench.papers.miao2015.activity_figures import label_colours
from ecgbench.papers.miao2015.context import Case
from ecgbench.papers.miao2015.rhythm import ANNOTATED, OURS
from ecgbench.papers.miao2015.rules import Rule
from ecgbench.workbench.style import (
    BLACK,
    BLUE,
    CLASS_COLOURS,
    CLASS_MARKERS,
    GREY,
    LIGHT,
    ORANGE,
    PURPLE,
    mark_published,
    plot_ecg,
    plot_marks,
    subplots,
)

_STRIP_S, _AROUND_S = 10, 300
_SHORT = dict(
    zip(KINDS, ["BG", "TBG", "SA", "MB", "PB", "VPB", "APB", "IVPB", "VT", "tachy", "brady"], strict=True)
)


def plot_kinds(analysis: Analysis, trials: pd.DataFrame, events: pd.DataFrame) -> Figure:
    """A strip of each kind of event, with the beats' classes, and the events shaded.

    Parameters
    ----------
    analysis, trials : the analysed ECG and the trials of `simulate_patient`.
    events : from `Rule.alarms`.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, axes = subplots(6, 2, height=8, sharey=True)
    for each, kind in zip(axes.flat, (*KINDS, "sinus"), strict=True):
        trial = trials[trials.kind == kind].iloc[0]
        start_s = (trial.start_s + trial.end_s) / 2 - 6
        _draw_strip(each, analysis, start_s, 12)
        _shade_events(each, events)
        each.set(title=kind, xlabel="", ylabel="", xticks=[])
    figure.supylabel("ECG (mV)", size="medium")
    figure.supxlabel("12 s a strip", size="medium")
    _legend(figure)
    return figure


def plot_table10(table: pd.DataFrame) -> Figure:
    """Our HTER of each kind beside the paper's.

    Parameters
    ----------
    table : from `table10`.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, axes = subplots(height=3.8)
    rows = np.arange(len(table))
    spread = np.maximum([table.hter_pct - table.low, table.high - table.hter_pct], 0)
    axes.errorbar(table.hter_pct, rows, xerr=spread, fmt="o", color=BLUE, label="ours", zorder=6, ms=4)
    mark_published(axes, table.published_pct, rows)
    axes.axvline(
        table.published_pct.max(), color=GREY, linestyle="--", linewidth=1, label="the paper's worst"
    )
    axes.set_yticks(rows, table.index)
    axes.set(xlabel="half total error rate (%)", ylim=(len(table) - 0.5, -0.5))
    axes.grid(axis="y")
    figure.legend(loc="outside right upper")
    return figure


def plot_episodes(table: pd.DataFrame) -> Figure:
    """Se and +P by duration, from our beats and from the annotated ones.

    Parameters
    ----------
    table : from `episode_table`.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, axes = subplots(1, 3, height=3, sharey=True)
    for each, (kind, rows) in zip(axes, table.groupby("kind"), strict=True):
        for shift, colour, source in ((-0.2, BLUE, OURS), (0.2, LIGHT, ANNOTATED)):
            own = rows[rows.found_from == source]
            values = own[["duration_se_pct", "duration_ppv_pct"]].to_numpy().ravel()
            bars = each.bar(np.arange(len(values)) + shift, values, 0.4, color=colour, label=f"from {source}")
            each.bar_label(bars, fmt="%.0f", size=8)
        names = [f"{rate}\n{records}" for records in own.records for rate in ("Se", "+P")]
        each.set_xticks(range(len(names)), names)
        each.set(title=kind, ylim=(0, 108))
    axes[0].set_ylabel("by duration (%)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def plot_timeline(
    case: Case, rules: Mapping[str, Rule], moments_s: Mapping[str, float], span_s: tuple[float, float]
) -> Figure:
    """ECG at some moments; heart rate, activity and the last rule's limit; and each rule's alarms.

    Parameters
    ----------
    case : from `exercise_case`.
    rules : by the title of their row.
    moments_s : the time of each ECG strip, by its title; at most six.
    span_s : the start and end of the time axis.

    Returns
    -------
    A matplotlib Figure.
    """
    figure = Figure(figsize=(9, 4.2 + 0.9 * len(rules)), layout="constrained")
    layout: list[Any] = [list(moments_s), *([name] * len(moments_s) for name in ("rate", *rules))]
    axes = figure.subplot_mosaic(layout, height_ratios=[1.5, 3, *[1] * len(rules)])
    _draw_rate(axes["rate"], case, list(rules.values())[-1], span_s)
    axes["rate"].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0)
    for letter, (name, at_s) in zip("abcdef", moments_s.items(), strict=False):
        _draw_strip(axes[name], case.analysis, at_s - 1.5, 4)
        axes[name].set(title=f"{letter}  {name}", ylabel="ECG (mV)" if letter == "a" else "")
        axes[name].sharey(axes[layout[0][0]])
        axes["rate"].text(
            at_s, 0.02, letter, ha="center", weight="bold", transform=axes["rate"].get_xaxis_transform()
        )
    for name, rule in rules.items():
        _draw_events(axes[name], rule.alarms(case.analysis, case.bouts), span_s)
        axes[name].set_title(f"Alarms: {name}")
    axes[name].set_xlabel("time (s)")
    _legend(figure)
    return figure


def explore_rhythm(
    cases: Mapping[str, Case],
    rule: Rule,
    axes: Mapping[str, Axes],
    *,
    record: str,
    start_s: float,
    vt_rule: str,
    rest_bpm: float,
    walking_bpm: float,
    running_bpm: float,
    recovery_s: float,
) -> dict[str, float | str]:
    """A strip of ECG (A), the heart rate and its limit around it (B), and the alarms (C).

    Parameters
    ----------
    cases, record : the recordings by name, and the one to show.
    rule : gives the events' thresholds.
    axes : the panel's axes, by letter.
    start_s : where the strip starts.
    vt_rule : `shape` for our ventricular tachycardia, or `rate` for the paper's.
    rest_bpm, walking_bpm, running_bpm, recovery_s : the limits and the recovery, as in `Rule`.

    Returns
    -------
    The panel's score for the whole recording: alarms, and beats found, missed and falsely flagged.
    """
    case, limits_bpm = cases[record], dict(zip(ACTIVITIES, (rest_bpm, walking_bpm, running_bpm), strict=True))
    rule = replace(rule, limits_bpm=limits_bpm, recovery_s=recovery_s, vt_by_rate=vt_rule == "rate")
    events, duration_s = rule.alarms(case.analysis, case.bouts), case.analysis.recording.duration_s
    start_s = max(min(start_s, duration_s - _STRIP_S), 0)
    span_s = max(start_s - _AROUND_S, 0), min(start_s + _AROUND_S, duration_s)
    _draw_strip(axes["A"], case.analysis, start_s, _STRIP_S)
    _shade_events(axes["A"], events)
    _draw_rate(axes["B"], case, rule, span_s)
    axes["B"].axvspan(start_s, start_s + _STRIP_S, facecolor="none", edgecolor=BLACK, linewidth=0.6)
    axes["B"].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0)
    _draw_events(axes["C"], events, span_s)
    axes["C"].set_xlabel("time (s)")
    found, missed, _, false = case.count(events)
    return {"alarms": len(events), "abnormal_beats_found": found, "missed": missed, "falsely_flagged": false}


def _draw_strip(axes: Axes, analysis: Analysis, start_s: float, length_s: float) -> None:
    recording, beats = analysis.recording, analysis.beats
    assert isinstance(recording, Recording)
    plot_ecg(axes, recording.signal, recording.fs, start_s, start_s + length_s, unit=recording.units[0])
    for name, marks in beats[beats.time_s.between(start_s, start_s + length_s)].groupby("class")["sample"]:
        plot_marks(
            axes, recording.signal, recording.fs, marks, CLASS_COLOURS[name], CLASS_MARKERS[name], name
        )
    axes.margins(y=0.12)
    axes.locator_params(nbins=4)


def _shade_events(axes: Axes, events: pd.DataFrame) -> None:
    start_s, end_s = axes.get_xlim()
    for event in events[(events.end_s > start_s) & (events.start_s < end_s)].itertuples():
        axes.axvspan(event.start_s, event.end_s, color=PURPLE, alpha=0.18, linewidth=0, label="event")


def _draw_rate(axes: Axes, case: Case, rule: Rule, span_s: tuple[float, float]) -> None:
    times_s, rate_bpm = case.analysis.intervals.times_s, 60_000 / case.analysis.intervals.rr_ms
    shown = (times_s >= span_s[0]) & (times_s <= span_s[1])
    for activity, colour in label_colours(list(ACTIVITIES)).items():
        bouts = case.bouts[case.bouts.activity == activity]
        spans = list(zip(bouts.start_s, bouts.end_s - bouts.start_s, strict=True))
        axes.broken_barh(spans, (0, 300), color=colour, alpha=0.15, linewidth=0, label=activity)
    axes.plot(times_s[shown], rate_bpm[shown], ".", color=BLACK, markersize=2, label="beats")
    axes.plot(times_s[shown], rule.limits(case.analysis, case.bouts)[1:][shown], color=ORANGE, label="limit")
    axes.set(xlim=span_s, ylim=(30, 240), yticks=[60, 100, 140, 180, 220], ylabel="heart rate (bpm)")


def _draw_events(axes: Axes, events: pd.DataFrame, span_s: tuple[float, float]) -> None:
    shown = events[(events.end_s > span_s[0]) & (events.start_s < span_s[1])]
    least_s, kinds = (span_s[1] - span_s[0]) / 300, sorted(set(shown.kind))
    lengths_s = np.maximum(shown.end_s - shown.start_s, least_s)
    for lane, kind in enumerate(kinds):
        bars = np.column_stack([shown.start_s, lengths_s])[shown.kind == kind]
        axes.broken_barh(bars.tolist(), (lane - 0.4, 0.8), color=PURPLE, linewidth=0)
    axes.set_yticks(range(len(kinds)), [_SHORT[kind] for kind in kinds], size=8)
    if not kinds:
        axes.text(0.5, 0.5, "no alarms", ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set(xlim=span_s, ylim=(max(len(kinds), 2) - 0.5, -0.5))


def _legend(figure: Figure) -> None:
    """One key to the marks of every strip."""
    found = {mark.get_label(): mark for axes in figure.axes for mark in axes.get_children()}
    names = [name for name in (*CLASS_COLOURS, "event") if name in found]
    figure.legend([found[name] for name in names], names, loc="outside upper right", ncols=len(names))
