"""Bars by category, with the published values marked: the paper's Figures 1, 5, 7 and 8."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgbench.papers.kwon2016.claims import published
from ecgbench.papers.kwon2016.sweep_figures import HEADLINES
from ecgbench.papers.kwon2016.usage import ELECTRODES
from ecgbench.scoring.rates import bootstrap
from ecgbench.workbench import style

_MOST_BARS, _LONGEST_NAME = 16, 24
_BAR_IN, _MARGINS_IN = 0.2, 1.2


def plot_amplitudes(amplitudes: pd.DataFrame, coefficient: float, axes: Any = None) -> Figure:
    """Each calibration's R amplitude against the one threshold that a unified calibration would set.

    Parameters
    ----------
    amplitudes : from `r_amplitudes`.
    coefficient : the threshold, as a share of the R amplitude.
    axes : one, to draw into.
    """
    figure, axes = style.subplots(height=0.15 * len(amplitudes) + _MARGINS_IN, axes=axes)
    ordered = amplitudes.loc[amplitudes.mean(axis=1).sort_values().index]
    for posture, marker in zip(ordered, "os^", strict=True):
        axes.plot(ordered[posture], ordered.index, marker, label=posture)
    unified = coefficient * amplitudes.to_numpy().mean()
    axes.axvline(unified, color=style.ink(), linewidth=1, label="unified threshold")
    axes.set(xlabel="band-passed R amplitude (mV)", xlim=(0, None))
    axes.grid(axis="y")
    style.legend(axes)
    return figure


def plot_calibrations(table: pd.DataFrame, axes: Any = None) -> Figure:
    """The paper's Figure 5.

    Parameters
    ----------
    table : from `summarise`, by 'calibration'.
    axes : two, to draw into.
    """
    marks = {}
    for rate, words in (("drop", "drop rate"), ("error", "HRV error")):
        keys = {name: ("Figure 5", f"{words}, {name.replace('_', ' ')} (%)") for name in table.index}
        marks[rate] = {name: published()[key] for name, key in (keys | {"both": HEADLINES[rate]}).items()}
    return _plot_rates(table, marks, axes)


def plot_use_case_rates(table: pd.DataFrame, axes: Any = None, measures: str = "HRV") -> Figure:
    """The paper's Figure 8a.

    Parameters
    ----------
    table : from `summarise`, by 'use_case' or by 'record'. Of many records, those that drop most are shown.
    axes : two, to draw into.
    measures : the cohort's, which name the error.
    """
    drops = {
        "call": "call",
        "portrait_texting": "portrait texting",
        "high_interaction_game": "high-interaction game",
    }
    drop = {name: published()["Section 4.3.2", f"drop rate, {words} (%)"] for name, words in drops.items()}
    error = {"low_interaction_game": published()["Figure 8a", "HRV error, low-interaction game (%)"]}
    shown = table.nlargest(_MOST_BARS, "drop_pct") if len(table) > _MOST_BARS else table
    return _plot_rates(shown, {"drop": drop, "error": error}, axes, measures)


def plot_opportunities(per_day: pd.DataFrame, source: str, axes: Any = None) -> Figure:
    """The paper's Figure 1: episodes a day, by duration and by use case.

    Parameters
    ----------
    per_day : from `opportunities`.
    source : what to call the log.
    axes : two, to draw into.
    """
    figure, (left, right) = style.subplots(1, 2, height=3, axes=axes)
    people = per_day.groupby("person").sum()
    totals = pd.DataFrame([bootstrap(people[name]) for name in people], people.columns)
    draw_bars(left, totals, style.GREY, {}, f"all, in {source}")
    for which, label in (("commonest", "published greatest and least"), ("rarest", None)):
        _mark_level(left, published()["Figure 1", f"opportunities a day, {which} duration"], label)
    means, places = per_day.groupby("use_case", sort=False).mean(), np.arange(people.shape[1])
    for k, (use_case, row) in enumerate(means.iterrows()):
        right.barh(places + 0.27 * (k - 1), row, 0.27, label=f"{use_case}: {ELECTRODES[use_case]}")
    right.set_yticks(places, means.columns)
    right.set(ylim=left.get_ylim(), xlim=left.get_xlim())
    right.grid(axis="x")
    for column, title in ((left, "(a) By duration"), (right, "(b) By use case and electrodes")):
        column.set(title=title, xlabel="opportunities a day")
    style.legend([left, right])
    return figure


def plot_visibility(visibility: pd.DataFrame, axes: Any = None) -> Figure:
    """The paper's Figure 7: the visible beats of each use case, as mean and SD, with each person.

    Parameters
    ----------
    visibility : `Evaluation.visibility`.
    axes : one, to draw into.
    """
    figure, axes = style.subplots(height=3.1, axes=axes)
    groups = visibility.groupby("use_case", sort=False)["visible_pct"]
    mean, sd = groups.mean(), groups.std()
    words = {name: "holding still" for name in mean.index if name.startswith("hold")}
    words |= {"call": "call", "portrait_texting": "portrait texting"}
    marks = {name: published()["Figure 7", f"visible beats, {text} (%)"] for name, text in words.items()}
    draw_bars(axes, pd.concat([mean, mean - sd, mean + sd], axis=1), "C5", marks)
    axes.plot(
        visibility["visible_pct"], groups.ngroup() - 0.2, ".", color="C0", markersize=3, label="a person"
    )
    band = [published()["Figure 7", f"visible beats, {end} landscape case (%)"] for end in ("worst", "best")]
    landscape = len(mean) - 3.4, len(mean) - 0.6
    axes.vlines(band, *landscape, style.ink(), "--", linewidth=1, label="published range of means")
    axes.set(xlabel="visible beats (%)", xticks=range(0, 101, 20))
    style.legend(axes)
    return figure


def plot_measure_errors(table: pd.DataFrame, axes: Any = None) -> Figure:
    """The paper's Figure 8b, with medians.

    Parameters
    ----------
    table : from `errors_by_measure`.
    axes : one, to draw into.
    """
    figure, axes = style.subplots(height=3.1, axes=axes)
    marks = {name: published()["Figure 8b", f"error of {name} (%)"] for name in ("SDNN", "mean HR")}
    draw_bars(axes, table[["mean_pct", "low", "high"]], "C1", marks, "our mean")
    look = {"color": "C0", "markersize": 9, "markeredgewidth": 2, "label": "our median"}
    axes.plot(table["median_pct"], range(len(table)), "|", **look)
    bound = published()["Figure 8b", "greatest error but LF/HF's (%)"]
    _mark_level(axes, bound, "published bound, but for LF/HF")
    axes.set_xlabel("error (%)")
    style.legend(axes)
    return figure


def draw_bars(
    axes: Axes, bars: pd.DataFrame, colour: str, marks: Mapping[Any, float], label: str = "ours"
) -> None:
    """Level bars from three columns (value, low, high), with the published values of some rows."""
    names, places, (value, low, high) = list(bars.index), np.arange(len(bars)), bars.to_numpy(float).T
    axes.barh(places, value, 0.7, color=colour, alpha=0.6, label=label)
    axes.hlines(places, low, high, style.ink(), linewidth=1)
    if known := [name for name in marks if name in names]:
        style.mark_published(axes, [marks[name] for name in known], [names.index(name) for name in known])
    axes.set_yticks(places, [_short(name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(axis="x")


def _plot_rates(
    table: pd.DataFrame, marks: Mapping[str, Mapping[Any, float]], axes: Any, measures: str = "HRV"
) -> Figure:
    height = _BAR_IN * len(table) + _MARGINS_IN
    shape = (2, 1) if style.is_narrow() else (1, 2)
    figure, columns = style.subplots(*shape, height=shape[0] * (height - 0.4) + 0.4, sharey=True, axes=axes)
    for column, rate, unit in zip(columns, HEADLINES, ("windows dropped", f"{measures} error"), strict=True):
        draw_bars(column, table[[f"{rate}_pct", f"{rate}_low", f"{rate}_high"]], "C0", marks[rate])
        column.set(xlabel=f"{unit} (%)", xlim=(0, None))
    style.legend(columns)
    return figure


def _mark_level(axes: Axes, value: float, label: str | None) -> None:
    axes.axvline(value, color=style.ink(), linestyle="--", linewidth=1, label=label)


def _short(name: str) -> str:
    words = name.replace("_interaction_", "-interaction ").replace("_", " ").replace("$", r"\$")
    return words if len(words) <= _LONGEST_NAME else f"…{words[1 - _LONGEST_NAME :]}"
