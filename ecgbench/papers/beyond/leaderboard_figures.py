"""Figures of the detector leaderboard, and its Explore view."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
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
from ecgbench.models import load_model
from ecgbench.papers.annotated import STRETCH_S, Stretch, as_source, by_name, scored_lead, within
from ecgbench.papers.beyond.contest import HELD_OUT, match_marked
from ecgbench.papers.beyond.peers import PEERS, Detector, marks_of
from ecgbench.qrs.default.detector import judge
from ecgbench.qrs.table import DETECTORS
from ecgbench.scoring.rates import detection_rates
from ecgbench.workbench import style
from ecgbench.workbench.sources import Source

NOTEBOOK = "this_notebook"  # the name under which the notebook's own detector enters
LABELS = {"noise": "Kind of noise", "noise_mv": "Added noise (mV RMS)"}
_CONTEXT_S = 25  # on each side of the stretch that the panel shows
_SWEPT_MV = (0, 0.5, 1, 1.5, 2)
_STEPS_CONTEXT_S = 300  # more than the default detector looks ahead or back
_LEAST_ERROR_PCT = 0.005  # a log axis has no place for a perfect score
_ERROR_TICKS_PCT = (_LEAST_ERROR_PCT, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100)
_MOST_TICKS = {"x": 3, "y": 6}
_LONGEST_TITLE = 30  # letters of a record's name


def plot_standings(table: pd.DataFrame, order: Sequence[str], axes: Any = None) -> Figure:
    """F1 in percent, and its 95% interval.

    Parameters
    ----------
    table : rows of `standings`.
    order : the detectors, from top to bottom.
    axes : to draw into, one for each group of records.

    Returns
    -------
    A figure with a panel for each group of records.
    """
    groups = table.groupby("group", sort=False)
    figure, panels = _grid(len(groups), 0.7 + 0.15 * len(order), axes, sharey=True)
    for panel, (group, rows) in zip(panels, groups, strict=False):
        for row in rows.itertuples():
            place, look = list(order).index(row.detector), _look(row.detector)
            panel.plot(_error([row.f1_low, row.f1_high]), [place, place], color=look["color"])
            panel.plot(_error(row.f1_pct), place, linestyle="", **look)
        _f1_axis(panel, "x")
        panel.set_title(f"{group} ({rows['records'].max()})".replace("-simulated", ""), size="small")
        panel.set_ylim(len(order) - 0.4, -0.6)
        panel.set_yticks(range(len(order)), order)
    return figure


def plot_noise(f1_pct: pd.DataFrame, axes: Axes | None = None) -> Figure:
    """F1 in percent against the signal-to-noise ratio in dB.

    Parameters
    ----------
    f1_pct : from `by_noise`.
    axes : to draw into.

    Returns
    -------
    A figure with a line for each detector.
    """
    figure, panel = style.subplots(height=3.8, axes=axes)
    for detector, row in f1_pct.iterrows():
        panel.plot(row.index, row, label=detector, **_look(detector))
    panel.set(xlabel="signal-to-noise ratio (dB)", ylabel="F1 (%)", xticks=f1_pct.columns)
    panel.invert_xaxis()
    panel.grid()
    style.legend(panel)
    return figure


def plot_speed(scores: pd.DataFrame, speed: pd.DataFrame, axes: Any = None) -> Figure:
    """F1 in percent on the held-out records, against millions of samples a second.

    Parameters
    ----------
    scores, speed : from `evaluate` and `speeds`.
    axes : to draw into, one for each data set.

    Returns
    -------
    A figure with a panel for each data set.
    """
    held_out = scores[scores["split"] == HELD_OUT]
    sums = held_out.groupby(["set", "detector"], sort=False)[["tp", "fp", "fn"]].sum()
    f1_pct = detection_rates(sums["tp"], sums["fp"], sums["fn"])["f1_pct"]
    names = [name for name in speed.columns if name in held_out["set"].unique()]
    figure, panels = _grid(len(names), 2.0, axes, legend_in=0.9 if style.is_narrow() else 0.5)
    for panel, name in zip(panels, names, strict=False):
        for detector, rate in speed[name].items():
            error_pct = _error(f1_pct.get((name, detector), np.nan))
            panel.plot(rate, error_pct, linestyle="", label=detector, **_look(detector))
        _f1_axis(panel, "y")
        limits = speed.min(axis=None) / 2, speed.max(axis=None) * 2
        panel.set(title=name, xscale="log", xlabel="million samples/s", xlim=limits)
        panel.xaxis.set_major_locator(LogLocator(numticks=5))
        panel.xaxis.set(
            major_formatter=FuncFormatter(lambda rate, _: f"{rate:g}"), minor_formatter=NullFormatter()
        )
    style.legend(figure.axes)
    return figure


def plot_worst(
    stretches: pd.DataFrame, detector: str | Detector, sources: Sequence[Source] = (), axes: Any = None
) -> Figure:
    """Stretches of records, with the detector's marks and its errors.

    Parameters
    ----------
    stretches : from `worst_stretches`.
    detector : its name, or the function.
    sources : the records, where they are not those of a public set.
    axes : to draw into, one for each stretch.

    Returns
    -------
    A figure with a panel for each stretch.
    """
    figure, grid = style.subplots(max(len(stretches), 1), height=0.8 + 1.2 * len(stretches), axes=axes)
    panels, named = np.atleast_1d(grid), by_name(sources)
    for panel, (name, split, start_s, _) in zip(panels, stretches.to_numpy(), strict=False):
        record = scored_lead(as_source(named.get(name, name)))
        start_s = within(record, start_s)
        _draw_marks(panel, record, marks_of(detector, record.signal, record.fs), start_s)
        seen = "" if split == HELD_OUT else f" ({split})"
        gap = "\n" if style.is_narrow() else " "
        panel.set_title(f"{name[-_LONGEST_TITLE:]}{gap}from {start_s:.0f} s{seen}", size="small")
    for panel in panels[:-1]:
        panel.set_xlabel("")
    style.legend(panels)
    return figure


def plot_steps(record: Recording, start_s: float, axes: Any = None) -> Figure:
    """The default detector at work on 10 s of a record.

    Parameters
    ----------
    record : an annotated recording.
    start_s : where the stretch starts, in seconds.
    axes : two axes to draw into.

    Returns
    -------
    A figure of the beats, above each candidate's log odds after the first round and the last.
    """
    figure, (top, bottom) = style.subplots(2, height=4, axes=axes)
    part, start_s = _around(record, start_s, _STEPS_CONTEXT_S)
    _draw_marks(top, part, marks_of("default", part.signal, part.fs), start_s)
    top.set_xlabel("")
    draw_rounds(bottom, part, start_s)
    style.legend([top, bottom])
    return figure


class View:
    """For a `Panel`: the notebook's detector in axes A, the chosen one in B, and a sweep of the noise in D.

    Both get the minute around the stretch, and are scored on that.

    Parameters
    ----------
    detectors : from `contestants`.
    sources : the records to choose from.
    seed : of the noise.
    """

    def __init__(
        self, detectors: Mapping[str, Detector], sources: Sequence[Source] = (), seed: int = 0
    ) -> None:
        self._detectors, self._sources, self._seed = detectors, by_name(sources), seed
        self._load = lru_cache(maxsize=2)(scored_lead)

    def __call__(
        self,
        axes: Mapping[str, Axes],
        *,
        record: str,
        start_s: float,
        detector: str,
        noise: str,
        noise_mv: float,
        curves: pd.DataFrame | None = None,
    ) -> dict[str, float]:
        """Draw, and give each detector's false and missed beats, and its F1 in percent."""
        minute, shown_s = self.minute(record, start_s, noise, noise_mv)
        score = dict[str, float]()
        for panel, name, whose in ((axes["A"], NOTEBOOK, "notebook's"), (axes["B"], detector, "chosen")):
            counts = self.draw(panel, minute, shown_s, name)
            score[f"{whose}: F1 (%)"] = float(detection_rates(*counts.values())["f1_pct"])
            score |= {f"{whose}: {kind}": counts[kind] for kind in ("false", "missed")}
        axes["A"].set_xlabel("")
        if "D" in axes:
            shown = None if curves is None else curves[[*dict.fromkeys([NOTEBOOK, detector])]]
            style.plot_swept(axes["D"], shown, noise_mv, 4)
            name = "added noise (mV RMS)" if curves is None else curves.index.name
            axes["D"].set(xlabel=name, ylabel="F1 on the example (%)", ylim=(0, 102))
        style.legend(list(axes.values()))
        return score

    def sweep(self, record: str, start_s: float, noise: str) -> pd.DataFrame:
        """Each detector's F1 in percent on one minute, with a row a level of noise, for axes D."""
        rows = []
        for noise_mv in _SWEPT_MV:
            minute, _ = self.minute(record, start_s, noise, noise_mv)
            row = dict.fromkeys(self._detectors, 0.0)
            for name, detector in self._detectors.items():
                with suppress(Exception, SystemExit):  # one that fails has missed every beat
                    found = match_marked(minute, marks_of(detector, minute.signal, minute.fs))
                    counts = map(len, (found.test, found.extra, found.missed))
                    row[name] = float(detection_rates(*counts)["f1_pct"])
            rows.append(row)
        return pd.DataFrame(rows, pd.Index(_SWEPT_MV, name=f"{noise} noise (mV RMS)"))

    def minute(self, record: str, start_s: float, noise: str, noise_mv: float) -> tuple[Recording, float]:
        """The minute around a stretch, with the noise added, and where in it the stretch starts."""
        minute, shown_s = _around(
            self._load(as_source(self._sources.get(record, record))), start_s, _CONTEXT_S
        )
        if noise_mv:
            minute = replace(
                minute, signals=add_noise(minute.signals, minute.fs, noise, noise_mv, self._seed)
            )
        return minute, shown_s

    def draw(self, axes: Axes, minute: Recording, shown_s: float, detector: str) -> dict[str, float]:
        """One detector's marks on the stretch. Gives its found, false and missed beats in the minute."""
        axes.set_title(detector)
        return _draw_marks(
            axes, minute, marks_of(self._detectors[detector], minute.signal, minute.fs), shown_s
        )


def draw_rounds(axes: Axes, record: Recording, start_s: float) -> None:
    """The default detector's candidates in a stretch, and their log odds after the first and last round."""
    cascade = judge(record.signal, record.fs, load_model("detector"))
    times_s = cascade.found.samples / record.fs - start_s
    shown = (times_s >= 0) & (times_s < STRETCH_S)
    times_s, first, last = times_s[shown], cascade.history[0][shown], cascade.history[-1][shown]
    axes.axhline(0, color=style.ink(), linewidth=0.8)
    axes.vlines(times_s, first, last, style.GREY, linewidth=0.8)
    axes.plot(
        times_s, first, "s", color="C1", markerfacecolor="none", markersize=6, label="first round, alone"
    )
    axes.plot(times_s, last, "s", color="C0", markersize=3, label="last round, in context")
    axes.set(xlim=(0, STRETCH_S), xlabel="time from the start (s)", ylabel="log odds of a beat")


def _around(record: Recording, start_s: float, context_s: float) -> tuple[Recording, float]:
    """A stretch with its context, and where in that the stretch starts."""
    start_s = within(record, start_s)
    first_s = max(start_s - context_s, 0)
    return record.crop(first_s, start_s + STRETCH_S + context_s), start_s - first_s


def _draw_marks(axes: Axes, record: Recording, marks: Ints, start_s: float) -> dict[str, float]:
    found, beats, stretch = (
        match_marked(record, marks),
        record.reference.beats().samples,
        Stretch(record, start_s),
    )
    stretch.draw(axes)
    shown_s = stretch.times_s(beats)
    place: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "zorder": 0, "label": "reference beat"}
    axes.vlines(shown_s[~np.isnan(shown_s)], 0, 1, style.GREY, alpha=0.35, **place)
    counts = dict[str, float]()
    for samples, colour, marker, label in (
        (marks[found.test], style.GREEN, "o", "found"),
        (marks[found.extra], style.RED, "X", "false"),
        (beats[found.missed], style.BLUE, "v", "missed"),
    ):
        stretch.mark(axes, samples, colour, marker, label)
        counts[label] = len(samples)
    return counts


def _grid(
    count: int, each_in: float, axes: Any, sharey: bool = False, legend_in: float = 0
) -> tuple[Figure, Any]:
    """A panel for each of `count` things, three to a row, or two at one column."""
    count = max(count, 1)
    if axes is not None:
        figure, grid = style.subplots(1, count, axes=axes)
        return figure, np.atleast_1d(grid)
    rows = math.ceil(count / (2 if style.is_narrow() else 3))
    height = rows * each_in + legend_in
    figure, grid = style.subplots(rows, math.ceil(count / rows), height=height, sharey=sharey, stack=False)
    for spare in np.ravel(grid)[count:]:
        spare.remove()
    return figure, np.ravel(grid)[:count]


def _look(detector: Any) -> dict[str, Any]:
    """The same colour and marker in every figure: peers are open, and a user's detector is a cross."""
    if detector == "default":
        return {"color": style.ink(), "marker": "*", "markersize": 8, "zorder": 3}
    if detector in DETECTORS:
        place = DETECTORS.index(detector) - 1
        return {"color": f"C{place % 6}", "marker": "os^v><"[place % 6]}
    if detector in PEERS:
        return {"color": style.GREY, "marker": "os^"[list(PEERS).index(detector)], "markerfacecolor": "white"}
    if detector == NOTEBOOK:
        return {"color": style.RED, "marker": "P", "markersize": 6}
    return {"color": f"C{sum(map(ord, detector)) % 6}", "marker": "X", "markersize": 6}


def _error(f1_pct: Any) -> Any:
    return np.maximum(100 - np.asarray(f1_pct), _LEAST_ERROR_PCT)


def _f1_axis(axes: Axes, which: str) -> None:
    """Errors on a log scale, labelled as F1, so that 99.9 and 99.5 stand apart."""
    axes.set(**{f"{which}scale": "log", f"{which}label": "F1 (%)"})
    axis = getattr(axes, f"{which}axis")
    low, high = sorted(axis.get_data_interval())
    low, high = max(low, _LEAST_ERROR_PCT) / 2, min(high, 100) * 2
    ticks = [error for error in _ERROR_TICKS_PCT if low <= error <= high]
    ticks = ticks[:: math.ceil(len(ticks) / _MOST_TICKS[which]) or 1]
    axis.set_ticks(ticks, ["100" if error == _LEAST_ERROR_PCT else f"{100 - error:g}" for error in ticks])
    axis.set_ticks([], minor=True)
    axes.set(**{f"{which}lim": (high, low)})
    axes.grid()
