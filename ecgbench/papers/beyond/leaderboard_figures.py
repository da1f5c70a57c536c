"""Figures of the detector leaderboard, and its Explore view."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ecgbench.arrays import Ints
from ecgbench.data.noise import add_noise
from ecgbench.data.recording import Recording
from ecgbench.data.sets import load_record
from ecgbench.models import load_model
from ecgbench.papers.beyond.peers import PEERS, marks_of
from ecgbench.qrs.default.detector import judge
from ecgbench.qrs.table import DETECTORS
from ecgbench.scoring.ec57 import match_beats
from ecgbench.scoring.rates import detection_rates
from ecgbench.workbench import style

STRETCH_S = 10  # of signal in a plot
_CONTEXT_S = 25  # on each side of the stretch that the panel shows
_LEAST_ERROR_PCT = 0.005  # a log axis has no place for a perfect score
_ERROR_TICKS_PCT = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100)
_load = lru_cache(maxsize=4)(load_record)


def plot_standings(table: pd.DataFrame, order: Sequence[str]) -> Figure:
    """F1 in percent, and its 95% interval.

    Parameters
    ----------
    table : rows of `standings`.
    order : the detectors, from top to bottom.

    Returns
    -------
    A figure with a panel for each group of records.
    """
    groups = table.groupby("group", sort=False)
    figure, panels = style.subplots(1, max(len(groups), 1), height=1.2 + 0.26 * len(order), sharey=True)
    for axes, (group, rows) in zip(np.atleast_1d(panels), groups, strict=False):
        for row in rows.itertuples():
            place, look = list(order).index(row.detector), _look(row.detector)
            axes.plot(_error([row.f1_low, row.f1_high]), [place, place], color=look["color"])
            axes.plot(_error(row.f1_pct), place, linestyle="", **look)
        _f1_axis(axes, "x")
        axes.set(title=f"{group} ({rows['records'].max()})", ylim=(len(order) - 0.5, -0.5))
        axes.set_yticks(range(len(order)), order)
    return figure


def plot_noise(f1_pct: pd.DataFrame) -> Figure:
    """F1 in percent against the signal-to-noise ratio in dB.

    Parameters
    ----------
    f1_pct : from `by_noise`.

    Returns
    -------
    A figure with a line for each detector.
    """
    figure, axes = style.subplots(height=4)
    for detector, row in f1_pct.iterrows():
        axes.plot(row.index, row, label=detector, **_look(detector))
    axes.set(xlabel="signal-to-noise ratio (dB)", ylabel="F1 (%)", xticks=f1_pct.columns)
    axes.invert_xaxis()
    axes.grid()
    figure.legend(loc="outside right center")
    return figure


def plot_speed(scores: pd.DataFrame, speed: pd.DataFrame) -> Figure:
    """F1 in percent on the held-out records, against millions of samples a second.

    Parameters
    ----------
    scores, speed : from `evaluate` and `speeds`.

    Returns
    -------
    A figure with a panel for each data set.
    """
    sums = (
        scores[scores["split"] == "held out"]
        .groupby(["set", "detector"], sort=False)[["tp", "fp", "fn"]]
        .sum()
    )
    f1_pct = detection_rates(sums["tp"], sums["fp"], sums["fn"])["f1_pct"]
    figure, panels = style.subplots(1, max(len(speed.columns), 1), sharex=True)
    for axes, name in zip(np.atleast_1d(panels), speed.columns, strict=False):
        for detector, rate in speed[name].items():
            label = detector if name == speed.columns[0] else None
            error_pct = _error(f1_pct.get((name, detector), np.nan))
            axes.plot(rate, error_pct, linestyle="", label=label, **_look(detector))
        _f1_axis(axes, "y")
        axes.set(title=name, xscale="log", xlabel="million samples a second")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set(
            major_formatter=FuncFormatter(lambda rate, _: f"{rate:g}"), minor_formatter=NullFormatter()
        )
    figure.legend(loc="outside right center")
    return figure


def plot_worst(stretches: pd.DataFrame, detector: str) -> Figure:
    """Stretches of records, with the detector's marks and its errors.

    Parameters
    ----------
    stretches : from `worst_stretches`.
    detector : its name.

    Returns
    -------
    A figure with a panel for each stretch.
    """
    figure, panels = style.subplots(max(len(stretches), 1), height=0.6 + 1.45 * len(stretches))
    for axes, row in zip(np.atleast_1d(panels), stretches.itertuples(), strict=False):
        record = _load(row.record)
        _draw_marks(axes, record, marks_of(detector, record.signal, record.fs), row.worst_start_s)
        axes.set(title=f"{row.record} ({row.split})", xlabel="")
    figure.axes[-1].set_xlabel("time (s)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=4)
    return figure


def plot_steps(record: Recording, start_s: float) -> Figure:
    """The default detector at work on 10 s of a record.

    Parameters
    ----------
    record : an annotated recording.
    start_s : where the stretch starts, in seconds.

    Returns
    -------
    A figure of the beats, above each candidate's log odds after the first round and the last.
    """
    figure, (top, bottom) = style.subplots(2, height=4.6)
    start_s = _within(record, start_s)
    _draw_marks(top, record, marks_of("default", record.signal, record.fs), start_s)
    top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4)
    _draw_rounds(bottom, record, start_s)
    return figure


def explore(
    seed: int,
    axes: Mapping[str, Axes],
    *,
    record: str,
    start_s: float,
    detector: str,
    noise: str,
    noise_mv: float,
) -> dict[str, float]:
    """A detector on the minute around a stretch, under added noise, and the default detector's rounds.

    Parameters
    ----------
    seed : of the noise.
    axes : "A" for the ECG, and "B" for the rounds.
    record, start_s : a record's id, and where the stretch starts, in seconds.
    detector : its name.
    noise, noise_mv : "em", "ma" or "bw", and its RMS in mV.

    Returns
    -------
    The minute's found, false and missed beats, and its Se, +P and F1 in percent.
    """
    whole = _load(record)
    start_s = _within(whole, start_s)
    first_s = max(start_s - _CONTEXT_S, 0)
    minute = whole.crop(first_s, start_s + STRETCH_S + _CONTEXT_S)
    minute = replace(minute, signals=add_noise(minute.signals, minute.fs, noise, noise_mv, seed))
    marks = marks_of(detector, minute.signal, minute.fs)
    _draw_marks(axes["A"], minute, marks, start_s - first_s)
    _draw_rounds(axes["B"], minute, start_s - first_s)
    axes["A"].set(title=f"{detector} on {record}", xlabel="")
    axes["A"].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4)
    for each in axes.values():
        each.xaxis.set_major_formatter(FuncFormatter(lambda time_s, _: f"{time_s + first_s:g}"))
    found = match_beats(minute.reference, marks, 0)
    counts = {"found": len(found.test), "false": len(found.extra), "missed": len(found.missed)}
    return counts | {name: float(rate) for name, rate in detection_rates(*counts.values()).items()}


def _draw_marks(axes: Axes, record: Recording, marks: Ints, start_s: float) -> None:
    found, beats = match_beats(record.reference, marks, 0), record.reference.beats().samples
    style.plot_ecg(axes, record.signal, record.fs, start_s, start_s + STRETCH_S)
    shown_s = beats[(beats >= start_s * record.fs) & (beats < (start_s + STRETCH_S) * record.fs)] / record.fs
    axes.vlines(
        shown_s, 0, 1, style.LIGHT, transform=axes.get_xaxis_transform(), zorder=0, label="reference beat"
    )
    for samples, colour, marker, label in (
        (marks[found.test], style.GREEN, "o", "found"),
        (marks[found.extra], style.RED, "X", "false"),
        (beats[found.missed], style.BLUE, "v", "missed"),
    ):
        style.plot_marks(axes, record.signal, record.fs, samples, colour, marker, label)


def _draw_rounds(axes: Axes, record: Recording, start_s: float) -> None:
    cascade = judge(record.signal, record.fs, load_model("detector"))
    times_s = cascade.found.samples / record.fs
    shown = (times_s >= start_s) & (times_s < start_s + STRETCH_S)
    times_s, first, last = times_s[shown], cascade.history[0][shown], cascade.history[-1][shown]
    axes.axhline(0, color=style.BLACK, linewidth=0.8)
    axes.vlines(times_s, first, last, style.GREY, linewidth=0.8)
    axes.plot(
        times_s,
        first,
        "o",
        color=style.ORANGE,
        markerfacecolor="white",
        markersize=7,
        label="first round, alone",
    )
    axes.plot(times_s, last, "o", color=style.BLUE, markersize=4, label="last round, in context")
    axes.set(xlim=(start_s, start_s + STRETCH_S), xlabel="time (s)", ylabel="log odds of a beat")
    axes.set_title("The default detector's candidates")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)


def _within(record: Recording, start_s: float) -> float:
    return min(start_s, int(record.duration_s) - STRETCH_S)


def _look(detector: Any) -> dict[str, Any]:
    """The same colour and marker in every figure: peers are open, and a user's detector is a cross."""
    if detector == "default":
        return {"color": style.BLACK, "marker": "*", "markersize": 11, "zorder": 3}
    if detector in DETECTORS:
        place = DETECTORS.index(detector) - 1
        return {"color": style.COLOURS[place % 6], "marker": "os^vD<"[place % 6]}
    if detector in PEERS:
        return {"color": style.GREY, "marker": "os^"[list(PEERS).index(detector)], "markerfacecolor": "white"}
    return {"color": style.COLOURS[sum(map(ord, detector)) % 7], "marker": "X", "markersize": 9}


def _error(f1_pct: Any) -> Any:
    return np.maximum(100 - np.asarray(f1_pct), _LEAST_ERROR_PCT)


def _f1_axis(axes: Axes, which: str) -> None:
    """Errors on a log scale, labelled as F1, so that 99.9 and 99.5 stand apart."""
    axes.set(**{f"{which}scale": "log", f"{which}label": "F1 (%)"})
    axis = getattr(axes, f"{which}axis")
    low, high = sorted(axis.get_data_interval())
    low, high = max(low, _LEAST_ERROR_PCT) / 1.6, min(high, 100) * 1.6
    ticks = [error for error in _ERROR_TICKS_PCT if low <= error <= high]
    ticks = ticks[:: len(ticks) // (4 if which == "x" else 9) + 1]
    axis.set_ticks(ticks, [f"{100 - error:g}" for error in ticks])
    axis.set_ticks([], minor=True)
    axes.set(**{f"{which}lim": (high, low)})
    axes.grid()
