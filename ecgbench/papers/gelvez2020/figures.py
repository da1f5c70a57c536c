"""Figures of the one-minute measurement and of the acquisition chains, and the Explore panel."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from ecgbench.data.recording import Recording
from ecgbench.data.sets import load_record
from ecgbench.papers.gelvez2020.acquisition import Chain, acquire, analogue, preset
from ecgbench.papers.gelvez2020.front_ends import STAGES, in_millivolts
from ecgbench.papers.gelvez2020.measurement import MINUTE_S, App, intervals, measure, play
from ecgbench.papers.gelvez2020.tables import FITTED, PUBLISHED
from ecgbench.qrs.gelvez import RATE_HZ, Steps
from ecgbench.scoring.ec57 import score_beats
from ecgbench.workbench.style import (
    GREY,
    LIGHT,
    ink,
    is_narrow,
    legend,
    plot_ecg,
    plot_marks,
    plot_swept,
    subplots,
)

# How each source of beats is named and drawn, in the order of drawing.
BEAT_LOOKS = {
    "reference": ("reference beats", GREY, "-"),
    "default": ("our default detector", "C0", "o"),
    "thesis": ("thesis's detector", "C1", "x"),
}
_STRIP_S, _LONGEST_RR_MS = 10, 2000
_STAGE_NAMES = {
    "high_hz": "upper band edge (Hz)",
    "fs": "sampling rate (Hz)",
    "gain": "gain",
    "bits": "ADC bits",
    "jitter_ms": "link jitter (ms)",
    "loss_pct": "link loss (%)",
}
_SOURCES = ("thesis", "default")
_FLOOR_PCT = 0.001  # a log axis has no zero


def draw_steps(axes: Axes, steps: Steps, app: App, end_s: float = _STRIP_S, unit: str = "mV") -> None:
    """The signal at 200 Hz with its mean, the threshold, the beats and the QT time after each."""
    plot_ecg(axes, steps.signal, RATE_HZ, 0, end_s, unit=unit)
    shown = np.arange(min(round(end_s * RATE_HZ), len(steps.signal)))
    axes.plot(shown / RATE_HZ, steps.mean[shown], color="C2", linewidth=1, label="running mean")
    axes.plot(shown / RATE_HZ, steps.threshold[shown], color="C3", linewidth=1, label="threshold")
    plot_marks(axes, steps.threshold, RATE_HZ, steps.beats, "C3", "o", "beat")
    spans = [(time_s, app.qt_ms / 1000) for time_s in steps.times_s[steps.times_s < end_s]]
    across = axes.get_xaxis_transform()
    axes.broken_barh(spans, (0, 1), transform=across, color=LIGHT, alpha=0.5, linewidth=0, label="QT time")


def plot_steps(minute: Recording, app: App, axes: Axes | None = None) -> Figure:
    """The detector on the opening seconds of a minute.

    Parameters
    ----------
    minute : from `play`.
    app : the detector's settings.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, axes = subplots(height=2.4, axes=axes)
    draw_steps(axes, app.trace(minute), app, 5 if is_narrow() else _STRIP_S, minute.units[0])
    legend(axes)
    return figure


def plot_cases(
    recordings: Mapping[str, Recording], plays: pd.DataFrame, app: App, axes: Any = None
) -> Figure:
    """Each case's intervals in the playback that is scored, over the published range and mean.

    Parameters
    ----------
    recordings : the records of `RECORDS`, by case.
    plays : from `playbacks`.
    app : the detector's settings.

    Returns
    -------
    A matplotlib Figure.
    """
    shape, height = ((4, 1), 6.6) if is_narrow() else ((2, 2), 4.2)
    figure, grid = subplots(*shape, height=height, sharex=True, axes=axes)
    for panel, each in zip(grid.flat, plays[plays["playback"] == FITTED].itertuples(), strict=True):
        published = PUBLISHED.loc[each.case]
        panel.axhspan(published["min_rr_ms"], published["max_rr_ms"], color=LIGHT, label="published range")
        panel.axhline(
            published["mean_rr_ms"], color=ink(), linestyle="--", linewidth=1, label="published mean"
        )
        _draw_intervals(panel, play(recordings[each.case], each.start_s, each.stretch), app, list(BEAT_LOOKS))
        panel.set_title(f"{each.case}: from {each.start_s:.0f} s, time × {each.stretch:.2f}")
    for panel in grid.flat[: -shape[1]]:
        panel.set_xlabel("")
    legend(grid)
    return figure


def plot_tall_t(minute: Recording, sweep: pd.DataFrame, app: App, axes: Any = None) -> Figure:
    """One tall T wave, and each detector's F1 as the T wave grows.

    Parameters
    ----------
    minute : the example, of which 6 s are shown.
    sweep : from `tall_t_waves`.
    app : the detector's settings.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, (strip, curve) = subplots(1, 2, height=2.7, ratios={"width_ratios": [2.2, 1]}, axes=axes)
    draw_steps(strip, app.trace(minute), app, end_s=6)
    for source, rows in sweep.groupby("beats"):
        name, colour, marker = BEAT_LOOKS[str(source)]
        curve.plot(rows["t_to_r"], rows["f1_pct"], marker=marker, color=colour, label=name)
    curve.set(xlabel="T height / R height", ylabel="F1 (%)", ylim=(0, 104))
    legend([strip, curve])
    return figure


def explore_minute(
    axes: Mapping[str, Axes],
    app: App | None = None,
    load: Callable[[str], Recording] = load_record,
    *,
    record: str,
    start_s: float,
    stretch: float,
    front_end: str,
    threshold_pct: float,
    qt_ms: float,
    curves: pd.DataFrame | None = None,
) -> dict[str, Any]:
    """The detector's steps and the minute's intervals, with the app's report as the score.

    Parameters
    ----------
    axes : the panel's axes, by letter.
    app : holds the method.
    load : gives a record by its name.
    record, start_s, stretch : the record's id, and how to `play` it.
    front_end : a name in `PRESETS`, or `none`.
    threshold_pct, qt_ms : as for `App`.
    curves : from `sweep_threshold`, for axes D.

    Returns
    -------
    The report of `measure`, and the `missed` and `false` beats if the record has reference beats.
    """
    app = replace(app or App(), threshold_pct=threshold_pct, qt_ms=qt_ms)
    minute = play(load(record), start_s, stretch)
    if front_end != "none":
        received = acquire(analogue(in_millivolts(minute).signal, minute.fs), preset(front_end))
        minute = replace(received, annotations=minute.annotations)
    steps = app.trace(minute)
    draw_steps(axes["A"], steps, app, unit=minute.units[0])
    _draw_intervals(axes["B"], minute, app, ["reference", "thesis"])
    axes["B"].set_ylim(0, _LONGEST_RR_MS)
    if "D" in axes:
        plot_swept(axes["D"], curves, threshold_pct, 4)
        axes["D"].set(xlabel="threshold (% of R)", ylabel="all records (%)", ylim=(0, 104))
    legend(list(axes.values()))
    score = measure(minute, steps.times_s)
    if minute.annotations is not None:
        counts = score_beats(minute.reference, steps.times_s * minute.reference.fs, start_s=0)
        score |= {"missed": counts["qrs_fn"], "false": counts["qrs_fp"]}
    return score


def _draw_intervals(axes: Axes, minute: Recording, app: App, sources: list[str]) -> None:
    for source in sources:
        if source != "reference" or minute.annotations is not None:
            name, colour, look = BEAT_LOOKS[source]
            found = intervals(minute, app.beats(minute, source))
            axes.plot(
                found.times_s, found.rr_ms, look, color=colour, markersize=3.5, linewidth=0.8, label=name
            )
    axes.set(xlim=(0, MINUTE_S), xlabel="time (s)", ylabel="RR (ms)")


def plot_received(minute: Recording, chains: Mapping[str, Chain], seed: int = 0, axes: Any = None) -> Figure:
    """The same two seconds as each chain delivers them.

    Parameters
    ----------
    minute : from `play`.
    chains : front ends, by name.
    seed : picks the noise, delays and losses.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, row = subplots(1, len(chains), height=2.2, sharey=True, axes=axes)
    minute = in_millivolts(minute)
    voltage_mv = analogue(minute.crop(0, 10).signal, minute.fs)
    for panel, (name, chain) in zip(np.ravel(row), chains.items(), strict=True):
        received = acquire(voltage_mv, chain, seed)
        plot_ecg(
            panel, minute.signal - np.nanmean(minute.signal), minute.fs, 6, 8, colour=LIGHT, label="input"
        )
        panel.lines[0].set_linewidth(3)
        plot_ecg(panel, received.signal, received.fs, 6, 8, label="received")
        panel.set_title(name)
        panel.label_outer()
    legend(row)
    return figure


def plot_chain_errors(errors: pd.DataFrame, axes: Axes | None = None) -> Figure:
    """Each record's RMSSD error under each chain, with the median.

    Parameters
    ----------
    errors : from `chain_errors`.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, panel = subplots(height=3, axes=axes)
    chains = list(errors["chain"].unique())
    for source, shift in zip(_SOURCES, (-0.17, 0.17), strict=True):
        name, colour, marker = BEAT_LOOKS[source]
        rows = errors[errors["beats"] == source]
        places, error = rows["chain"].map(chains.index) + shift, rows["rmssd_pct"].clip(lower=_FLOOR_PCT)
        panel.plot(error, places, marker, color=colour, alpha=0.6, markersize=3.5, label=name)
        medians = error.groupby(places).median()
        panel.plot(medians, medians.index, "|", color=ink(), markersize=9, label="median")
    panel.set_yticks(range(len(chains)), chains)
    panel.set(xscale="log", xlabel="RMSSD error (%)", ylim=(len(chains) - 0.5, -0.5))
    _plain_numbers(panel.xaxis)
    legend(panel)
    return figure


def plot_stage_errors(medians: pd.DataFrame, axes: Any = None) -> Figure:
    """The median RMSSD error as each stage alone is changed.

    Parameters
    ----------
    medians : `median_errors` of the chains of `one_stage_at_a_time`.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, grid = subplots(
        *((3, 2) if is_narrow() else (2, 3)), height=4.6 if is_narrow() else 3.8, sharey=True, axes=axes
    )
    table = medians.set_index(["beats", "chain"])["rmssd_pct"].clip(lower=_FLOOR_PCT)
    for panel, (stage, values) in zip(grid.flat, STAGES.items(), strict=True):
        for source in _SOURCES:
            name, colour, marker = BEAT_LOOKS[source]
            errors = [table[source, f"{stage}={value}"] for value in values]
            panel.plot([str(value) for value in values], errors, marker=marker, color=colour, label=name)
        panel.set(xlabel=_STAGE_NAMES[stage], yscale="log")
        _plain_numbers(panel.yaxis)
    for panel in grid[:, 0]:
        panel.set_ylabel("RMSSD error (%)")
    legend(grid)
    return figure


def _plain_numbers(axis: Axis) -> None:
    axis.set_major_formatter("{x:g}")
    axis.minorticks_off()
    axis.grid(True)
