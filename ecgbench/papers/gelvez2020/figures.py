"""Figures of the one-minute measurement and of the acquisition chains, and the Explore panel."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgbench.data.recording import Recording
from ecgbench.data.sets import load_record
from ecgbench.papers.gelvez2020.acquisition import Chain, acquire, analogue, preset
from ecgbench.papers.gelvez2020.front_ends import STAGES
from ecgbench.papers.gelvez2020.measurement import MINUTE_S, App, intervals, measure, play
from ecgbench.papers.gelvez2020.tables import PUBLISHED
from ecgbench.qrs.gelvez import RATE_HZ, Steps
from ecgbench.scoring.ec57 import score_beats
from ecgbench.workbench.style import BLACK, BLUE, GREY, LIGHT, ORANGE, RED, plot_ecg, plot_marks, subplots

# How each source of beats is named and drawn, in the order of drawing.
BEAT_LOOKS = {
    "reference": ("reference beats", GREY, "-"),
    "default": ("our default detector", BLUE, "o"),
    "thesis": ("thesis's detector", ORANGE, "x"),
}
_STRIP_S = 10
_STAGE_NAMES = {
    "high_hz": "upper band edge (Hz)",
    "fs": "sampling rate (Hz)",
    "gain": "gain, into a fixed range",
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
    axes.plot(shown / RATE_HZ, steps.mean[shown], color=BLUE, linewidth=1, label="mean of 200 samples")
    axes.plot(shown / RATE_HZ, steps.threshold[shown], color=ORANGE, linewidth=1, label="threshold")
    plot_marks(axes, steps.threshold, RATE_HZ, steps.beats, RED, "o", "beat")
    spans = [(time_s, app.qt_ms / 1000) for time_s in steps.times_s[steps.times_s < end_s]]
    across = axes.get_xaxis_transform()
    axes.broken_barh(spans, (0, 1), transform=across, color=LIGHT, alpha=0.5, linewidth=0, label="QT time")
    axes.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)


def plot_steps(minute: Recording, app: App) -> Figure:
    """The detector on the opening seconds of a minute.

    Parameters
    ----------
    minute : from `play`.
    app : the detector's settings.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, axes = subplots(height=2.8)
    draw_steps(axes, app.trace(minute), app, unit=minute.units[0])
    return figure


def plot_cases(recordings: Mapping[str, Recording], plays: pd.DataFrame, app: App) -> Figure:
    """Each case's intervals in its last playback, over the published range and mean.

    Parameters
    ----------
    recordings : the records of `RECORDS`, by case.
    plays : from `playbacks`.
    app : the detector's settings.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, grid = subplots(2, 2, height=5.6, sharex=True)
    for axes, each in zip(grid.flat, plays.drop_duplicates("case", keep="last").itertuples(), strict=True):
        published = PUBLISHED.loc[each.case]
        axes.axhspan(published["min_rr_ms"], published["max_rr_ms"], color=LIGHT, label="published range")
        axes.axhline(
            published["mean_rr_ms"], color=BLACK, linestyle="--", linewidth=1, label="published mean"
        )
        minute = play(recordings[each.case], each.start_s, each.stretch)
        _draw_intervals(axes, minute, app, list(BEAT_LOOKS))
        how = f"from {each.start_s:.0f} s" if each.stretch == 1 else f"time × {each.stretch:.2f}"
        axes.set_title(f"{each.case}: {each.playback}, {how}")
    for axes in grid[0]:
        axes.set_xlabel("")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def plot_tall_t(minute: Recording, sweep: pd.DataFrame, app: App) -> Figure:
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
    figure, (strip, curve) = subplots(1, 2, height=3.2, ratios={"width_ratios": [2.2, 1]})
    draw_steps(strip, app.trace(minute), app, end_s=6)
    for source, rows in sweep.groupby("beats"):
        name, colour, marker = BEAT_LOOKS[str(source)]
        curve.plot(rows["t_to_r"], rows["f1_pct"], marker=marker, color=colour, label=name)
    curve.set(xlabel="T height / R height", ylabel="F1 (%)", ylim=(0, 104))
    curve.legend(loc="lower left")
    return figure


def explore_minute(
    axes: Mapping[str, Axes],
    *,
    record: str,
    start_s: float,
    stretch: float,
    front_end: str,
    threshold_pct: float,
    qt_ms: float,
) -> dict[str, Any]:
    """The detector's steps and the minute's intervals, with the app's report as the score.

    Parameters
    ----------
    axes : the panel's axes, by letter.
    record, start_s, stretch : the record's id, and how to `play` it.
    front_end : a name in `PRESETS`, or `none`.
    threshold_pct, qt_ms : as for `App`.

    Returns
    -------
    The report of `measure`, and the `missed` and `false` beats if the record has reference beats.
    """
    app, minute = App(threshold_pct, qt_ms), _minute(record, start_s, stretch, front_end)
    steps = app.trace(minute)
    draw_steps(axes["A"], steps, app)
    _draw_intervals(axes["B"], minute, app, ["reference", "thesis"])
    axes["B"].legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    score = measure(minute, steps.times_s)
    if minute.annotations is not None:
        counts = score_beats(minute.reference, steps.times_s * minute.reference.fs, start_s=0)
        score |= {"missed": counts["qrs_fn"], "false": counts["qrs_fp"]}
    return score


@lru_cache(maxsize=4)
def _minute(record: str, start_s: float, stretch: float, front_end: str) -> Recording:
    minute = play(load_record(record), start_s, stretch)
    if front_end == "none":
        return minute
    received = acquire(analogue(minute.signal, minute.fs), preset(front_end))
    return replace(received, annotations=minute.annotations)


def _draw_intervals(axes: Axes, minute: Recording, app: App, sources: list[str]) -> None:
    for source in sources:
        if source != "reference" or minute.annotations is not None:
            name, colour, look = BEAT_LOOKS[source]
            found = intervals(minute, app.beats(minute, source))
            axes.plot(found.times_s, found.rr_ms, look, color=colour, markersize=4, linewidth=1, label=name)
    axes.set(xlim=(0, MINUTE_S), xlabel="time (s)", ylabel="RR (ms)")


def plot_received(minute: Recording, chains: Mapping[str, Chain], seed: int = 0) -> Figure:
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
    figure, row = subplots(1, len(chains), height=2.6, sharey=True)
    voltage_mv = analogue(minute.crop(0, 10).signal, minute.fs)
    for axes, (name, chain) in zip(row, chains.items(), strict=True):
        received = acquire(voltage_mv, chain, seed)
        plot_ecg(
            axes, minute.signal - np.nanmean(minute.signal), minute.fs, 6, 8, colour=LIGHT, label="input"
        )
        axes.lines[0].set_linewidth(3)
        plot_ecg(axes, received.signal, received.fs, 6, 8, colour=BLACK, label="received")
        axes.set_title(name)
        axes.label_outer()
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def plot_chain_errors(errors: pd.DataFrame) -> Figure:
    """Each record's RMSSD error under each chain, with the median.

    Parameters
    ----------
    errors : from `chain_errors`.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, axes = subplots(height=3.4)
    chains = list(errors["chain"].unique())
    for source, shift in zip(_SOURCES, (-0.15, 0.15), strict=True):
        name, colour, marker = BEAT_LOOKS[source]
        rows = errors[errors["beats"] == source]
        places, error = rows["chain"].map(chains.index) + shift, rows["rmssd_pct"].clip(lower=_FLOOR_PCT)
        axes.plot(places, error, marker, color=colour, alpha=0.6, markersize=4, label=name)
        medians = error.groupby(places).median()
        axes.plot(
            medians.index, medians, "_", color=BLACK, markersize=20, label="median" if shift > 0 else None
        )
    axes.set_xticks(range(len(chains)), chains)
    _error_axis(axes)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def plot_stage_errors(medians: pd.DataFrame) -> Figure:
    """The median RMSSD error as each stage alone is changed.

    Parameters
    ----------
    medians : `median_errors` of the chains of `one_stage_at_a_time`.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, grid = subplots(2, 3, height=4.8, sharey=True)
    table = medians.set_index(["beats", "chain"])["rmssd_pct"].clip(lower=_FLOOR_PCT)
    for axes, (stage, values) in zip(grid.flat, STAGES.items(), strict=True):
        for source in _SOURCES:
            name, colour, marker = BEAT_LOOKS[source]
            errors = [table[source, f"{stage}={value}"] for value in values]
            axes.plot([str(value) for value in values], errors, marker=marker, color=colour, label=name)
        axes.set_xlabel(_STAGE_NAMES[stage])
        _error_axis(axes)
    for axes in grid[:, 1:].flat:
        axes.set_ylabel("")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _error_axis(axes: Axes) -> None:
    axes.set(yscale="log", ylabel="RMSSD error (%)")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.grid(axis="y")
