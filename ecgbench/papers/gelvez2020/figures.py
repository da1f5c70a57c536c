"""Figures of the one-minute measurement, and its Explore view."""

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
from ecgbench.papers.gelvez2020.acquisition import acquire, analogue, preset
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
    """The detector on the opening seconds of a minute."""
    figure, axes = subplots(height=2.8)
    draw_steps(axes, app.trace(minute), app, unit=minute.units[0])
    return figure


def plot_cases(recordings: Mapping[str, Recording], plays: pd.DataFrame, app: App) -> Figure:
    """Each case's intervals in its last playback, over the published range and mean."""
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
    """One tall T wave, and each detector's F1 as the T wave grows."""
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
    """The detector's steps and the minute's intervals, with the app's report as the score."""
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
