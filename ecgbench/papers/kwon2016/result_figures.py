"""The results over the cohort, with the published values marked: the paper's Figures 1 and 4 to 8."""

from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ecgbench.papers.kwon2016.claims import published
from ecgbench.papers.kwon2016.step_figures import TREATMENT_LOOKS
from ecgbench.papers.kwon2016.usage import ELECTRODES
from ecgbench.scoring.rates import bootstrap
from ecgbench.workbench.style import BLACK, BLUE, COLOURS, GREY, ORANGE, RED, SKY, mark_published, subplots

_RATE_STYLES = {
    "drop": ("Drop rate", "windows dropped (%)", BLUE),
    "error": ("HRV error", "mean error (%)", RED),
}
_HEADLINES = {"drop": ("Section 4.3.2", "drop rate (%)"), "error": ("Figure 8a", "HRV error (%)")}
_NAMES = {"coefficient": "coefficient (× R amplitude)", "missed_limit": "limit on missed peaks in a row"}
_MOSTLY_MEASURED_PCT = 80  # under this, the windows that are left are the easy ones
_CHOSEN = {
    "coefficient": published()["Figure 6", "coefficient with the least HRV error"],
    "missed_limit": published()["Figure 4", "chosen limit"],
}


def plot_sweep(table: pd.DataFrame) -> Figure:
    """The paper's Figure 4 or 6.

    Parameters
    ----------
    table : from `summarise`, by 'missed_limit' or by 'coefficient'.

    Returns
    -------
    A Figure: the drop rate and the HRV error, in percent.
    """
    figure, columns = subplots(1, 2, height=3.4)
    table, name = table.sort_index(), table.index.name
    for axes, (rate, (title, unit, colour)) in zip(columns, _RATE_STYLES.items(), strict=True):
        _draw_curve(axes, table, rate, colour, "ours, with 95% interval")
        if rate == "error":
            axes.plot(table["error_with_ectopic_pct"], ":", color=GREY, label="ours, with ectopic windows")
        mark_published(axes, _CHOSEN[name], published()[_HEADLINES[rate]], "published, at the paper's choice")
        axes.set(title=title, xlabel=_NAMES[name], ylabel=unit, ylim=(0, 1.35 * axes.get_ylim()[1]))
        axes.set_xticks(table.index[:: len(table) // 12 + 1])
        axes.legend(loc="upper left" if rate == "error" else "upper right")
    return figure


def plot_noise_levels(table: pd.DataFrame, best: pd.DataFrame) -> Figure:
    """Figure 6 at each level of steady noise, and where its least error lies.

    Parameters
    ----------
    table : from `rates`, by 'muscle_noise' and 'coefficient'.
    best : the result of `least_error_at`, a row a level of noise.

    Returns
    -------
    A Figure: the drop rate and the HRV error, in percent, and the best coefficient.
    """
    figure, (drop, error, optimum) = subplots(1, 3, height=3.5)
    shades = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(best)))
    for (level, row), colour in zip(best.iterrows(), shades, strict=True):
        curve = table.loc[level].sort_index()
        drop.plot(curve["drop_pct"], ".-", color=colour, label=f"{level:g} R")
        error.plot(curve["error_pct"], ".-", color=colour)
        error.plot(
            row["value"], curve["error_pct"].get(row["value"], np.nan), "o", color=colour, markersize=8
        )
        optimum.vlines(level, row["low"], row["high"], colour)
        optimum.plot(level, row["value"], "o", color=colour, markersize=8)
    for axes, (title, unit, _) in zip((drop, error), _RATE_STYLES.values(), strict=True):
        axes.set(title=title, xlabel=_NAMES["coefficient"], ylabel=unit, ylim=(0, None))
        axes.grid(axis="y")
    at_chosen, fall = (
        published()[_HEADLINES["drop"]],
        published()["Figure 6", "fall in drop rate from 0.3 to 0.6 (points)"],
    )
    mark_published(drop, [0.3, 0.6], [at_chosen + fall, at_chosen])
    drop.legend(title="muscle noise", loc="upper right", handlelength=1.2, labelspacing=0.2)
    mark_published(optimum, None, _CHOSEN["coefficient"])
    optimum.set(
        title="Best coefficient", xlabel="muscle noise (RMS, in R)", ylabel="coefficient with least error"
    )
    optimum.legend(loc="lower right")
    return figure


def plot_amplitudes(amplitudes: pd.DataFrame, coefficient: float) -> Figure:
    """Each calibration's R amplitude against the one threshold that a unified calibration would set.

    Parameters
    ----------
    amplitudes : from `r_amplitudes`.
    coefficient : the threshold, as a share of the R amplitude.

    Returns
    -------
    A Figure: the amplitudes in mV, by person.
    """
    figure, axes = subplots(height=3.2)
    ordered = amplitudes.loc[amplitudes.mean(axis=1).sort_values().index]
    for posture, marker in zip(ordered, "os^", strict=True):
        axes.plot(ordered.index, ordered[posture], marker, label=posture)
    axes.axhline(
        coefficient * amplitudes.to_numpy().mean(), color=BLACK, linewidth=1, label="unified threshold"
    )
    axes.set(ylabel="band-passed R amplitude (mV)", ylim=(0, None))
    axes.set_xticks(range(len(ordered)), ordered.index, rotation=35, ha="right", rotation_mode="anchor")
    axes.grid(axis="x")
    axes.legend(loc="upper left", ncols=2)
    return figure


def plot_calibrations(table: pd.DataFrame) -> Figure:
    """The paper's Figure 5.

    Parameters
    ----------
    table : from `summarise`, by 'calibration'.

    Returns
    -------
    A Figure: the drop rate and the HRV error, in percent.
    """
    values = {}
    for rate, words in (("drop", "drop rate"), ("error", "HRV error")):
        keys = {name: ("Figure 5", f"{words}, {name.replace('_', ' ')} (%)") for name in table.index}
        values[rate] = {
            name: published()[_HEADLINES[rate] if name == "both" else key] for name, key in keys.items()
        }
    return _plot_bars(table, values)


def plot_use_case_rates(table: pd.DataFrame) -> Figure:
    """The paper's Figure 8a.

    Parameters
    ----------
    table : from `summarise`, by 'use_case'.

    Returns
    -------
    A Figure: the drop rate and the HRV error, in percent.
    """
    drops = {
        "call": "call",
        "portrait_texting": "portrait texting",
        "high_interaction_game": "high-interaction game",
    }
    drop = {name: published()["Section 4.3.2", f"drop rate, {words} (%)"] for name, words in drops.items()}
    error = {"low_interaction_game": published()["Figure 8a", "HRV error, low-interaction game (%)"]}
    return _plot_bars(table, {"drop": drop, "error": error})


def plot_trade_off(curves: Mapping[str, pd.DataFrame], *, log: bool = False) -> Figure:
    """Error against drop rate as the limit moves, a curve a method. Down and to the left is better.

    Parameters
    ----------
    curves : by label, tables from `rates` or `summarise` by 'missed_limit'.
    log : put the error on a logarithmic axis.

    Returns
    -------
    A Figure: both axes in percent.
    """
    figure, axes = subplots(height=4)
    for (label, curve), colour in zip(curves.items(), COLOURS, strict=False):
        curve = curve.dropna(subset="error_pct").sort_index()
        axes.plot(curve["drop_pct"], curve["error_pct"], "o-", color=colour, label=label)
        if "drop_low" in curve:
            axes.hlines(curve["error_pct"], curve["drop_low"], curve["drop_high"], colour, alpha=0.3)
            axes.vlines(curve["drop_pct"], curve["error_low"], curve["error_high"], colour, alpha=0.3)
        for limit, row in curve.iterrows():
            point = row["drop_pct"], row["error_pct"]
            axes.annotate(str(limit), point, (4, 4), textcoords="offset points", color=colour)
    mark_published(
        axes, published()[_HEADLINES["drop"]], published()[_HEADLINES["error"]], "published, limit 3"
    )
    axes.set(xlabel="windows dropped (%)", ylabel="HRV error (%)", xlim=(0, None))
    if log:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    else:
        axes.set_ylim(bottom=0)
    axes.grid()
    axes.legend(title="numbers are the limit on missed peaks", title_fontsize="small")
    return figure


def plot_map(table: pd.DataFrame) -> Figure:
    """Both rates over the limit and the coefficient, with the paper's choice boxed.

    Parameters
    ----------
    table : from `rates`, by 'missed_limit' and 'coefficient'.

    Returns
    -------
    A Figure: the drop rate and the HRV error, in percent.
    """
    figure, columns = subplots(1, 2, height=3.6, sharey=True)
    for axes, (rate, (title, _, _)) in zip(columns, _RATE_STYLES.items(), strict=True):
        grid = table[f"{rate}_pct"].unstack("coefficient").sort_index().sort_index(axis=1)
        image = axes.imshow(
            grid, origin="lower", aspect="auto", cmap="Blues" if rate == "drop" else "Oranges"
        )
        for (row, column), value in np.ndenumerate(grid):
            chosen = (grid.columns[column], grid.index[row]) == tuple(_CHOSEN.values())
            box = {"facecolor": "none", "edgecolor": BLACK, "linewidth": 2, "pad": 5} if chosen else None
            colour = "white" if np.isfinite(value) and image.norm(value) > 0.6 else BLACK
            text = f"{value:.1f}" if np.isfinite(value) else "–"
            axes.text(column, row, text, ha="center", va="center", color=colour, bbox=box, size=8.5)
        axes.set_xticks(range(grid.shape[1]), [f"{value:g}" for value in grid.columns])
        axes.set_yticks(range(len(grid)), [str(value) for value in grid.index])
        axes.set(title=f"{title} (%)", xlabel=_NAMES["coefficient"])
    columns[0].set_ylabel(_NAMES["missed_limit"])
    return figure


def plot_filling_errors(table: pd.DataFrame) -> Figure:
    """Error against the number of deleted beats, for each treatment and group of measures.

    Parameters
    ----------
    table : from `deletion_errors`.

    Returns
    -------
    A Figure: the error in percent, a panel a group.
    """
    groups = table.index.unique("measures")
    figure, columns = subplots(1, len(groups), height=3.3)
    for axes, group in zip(columns, groups, strict=True):
        for treatment, curve in table.xs(group).groupby("treatment", sort=False):
            words, colour = TREATMENT_LOOKS[treatment]
            curve = curve[curve["measured_pct"] >= _MOSTLY_MEASURED_PCT].droplevel("treatment")
            _draw_curve(axes, curve.sort_index(), "error", colour, words)
        axes.set(title=f"Measures: {group}", xlabel="beats deleted in a row", ylabel="mean error (%)")
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    columns[0].legend(loc="upper left")
    return figure


def plot_sampling_rates(table: pd.DataFrame) -> Figure:
    """Error against sampling rate, a panel for each limit on missed peaks.

    Parameters
    ----------
    table : from `summarise`, by 'missed_limit', 'sub_sample' and 'fs'.

    Returns
    -------
    A Figure: the error in percent against the rate in Hz.
    """
    groups = table.index.unique("missed_limit")
    figure, _ = subplots(1, len(groups), height=3)
    for axes, group in zip(figure.axes, groups, strict=True):
        for sub_sample, colour, label in (
            (False, ORANGE, "whole-sample peaks"),
            (True, BLUE, "sub-sample peaks"),
        ):
            _draw_curve(axes, table.xs(group).xs(sub_sample).sort_index(), "error", colour, label)
        title = f"Windows kept at a limit of {group}" if group else "Windows with no interpolated beat"
        axes.set(title=title, xlabel="sampling rate (Hz)", ylabel="HRV error (%)", ylim=(0, None))
        axes.set_xticks(table.index.unique("fs"))
    figure.axes[-1].legend()
    return figure


def plot_opportunities(per_day: pd.DataFrame, source: str) -> Figure:
    """The paper's Figure 1.

    Parameters
    ----------
    per_day : from `opportunities`.
    source : what to call the log in the title.

    Returns
    -------
    A Figure: episodes a day, by duration and by use case.
    """
    figure, (left, right) = subplots(1, 2, height=3.3, sharey=True)
    people = per_day.groupby("person").sum()
    draw_bars(left, pd.DataFrame([bootstrap(people[name]) for name in people], people.columns), SKY, {})
    ends = [
        published()["Figure 1", f"opportunities a day, {which} duration"] for which in ("commonest", "rarest")
    ]
    mark_published(left, [0.16, people.shape[1] - 0.84], ends, "published greatest and least")
    left.set(title=f"(a) By duration, in {source}", ylabel="opportunities a day")
    left.legend()
    means, places = per_day.groupby("use_case", sort=False).mean(), np.arange(people.shape[1])
    for k, (use_case, row) in enumerate(means.iterrows()):
        right.bar(places + 0.27 * (k - 1), row, 0.27, label=f"{use_case}: electrodes {ELECTRODES[use_case]}")
    right.set_xticks(places, means.columns, size=8)
    right.set_title("(b) By use case")
    right.grid(axis="y")
    right.legend()
    return figure


def plot_visibility(visibility: pd.DataFrame) -> Figure:
    """The paper's Figure 7: mean and SD, with each person.

    Parameters
    ----------
    visibility : `Evaluation.visibility`.

    Returns
    -------
    A Figure: visible beats in percent, by use case.
    """
    figure, axes = subplots(height=3.4)
    groups = visibility.groupby("use_case", sort=False)["visible_pct"]
    mean, sd = groups.mean(), groups.std()
    words = {name: "holding still" for name in mean.index if name.startswith("hold")}
    words |= {"call": "call", "portrait_texting": "portrait texting"}
    marks = {name: published()["Figure 7", f"visible beats, {text} (%)"] for name, text in words.items()}
    draw_bars(axes, pd.concat([mean, mean - sd, mean + sd], axis=1), SKY, marks)
    places = groups.ngroup() - 0.18
    axes.plot(places, visibility["visible_pct"], ".", color=BLUE, markersize=4, label="a person")
    band = [
        published()["Figure 7", f"visible beats, {which} landscape case (%)"] for which in ("worst", "best")
    ]
    axes.hlines(
        band, len(mean) - 3.4, len(mean) - 0.6, BLACK, "--", linewidth=1, label="published range of means"
    )
    axes.set(ylabel="visible beats (%)", ylim=(0, 125), yticks=range(0, 101, 20))
    axes.legend(loc="upper left", ncols=4)
    return figure


def plot_measure_errors(table: pd.DataFrame) -> Figure:
    """The paper's Figure 8b, with medians.

    Parameters
    ----------
    table : from `errors_by_measure`.

    Returns
    -------
    A Figure: the error in percent, by measure.
    """
    figure, axes = subplots(height=3.2)
    marks = {name: published()["Figure 8b", f"error of {name} (%)"] for name in ("SDNN", "mean HR")}
    draw_bars(axes, table[["mean_pct", "low", "high"]], RED, marks)
    axes.plot(
        table["median_pct"].to_numpy(), "_", color=BLACK, markersize=34, markeredgewidth=2, label="our median"
    )
    bound = published()["Figure 8b", "greatest error but LF/HF's (%)"]
    mark_published(axes, None, bound, "published bound on all but LF/HF")
    axes.set_ylabel("mean error (%)")
    axes.legend(loc="upper left", ncols=2, markerscale=0.7)
    return figure


def draw_bars(axes: Axes, bars: pd.DataFrame, colour: str, marks: Mapping[Any, float]) -> None:
    """Bars from three columns (value, low, high), with the published values of some rows."""
    names, (value, low, high) = list(bars.index), bars.to_numpy().T
    labels = [name.replace("_interaction_", "-inter-\naction ").replace("_", "\n") for name in names]
    axes.bar(labels, value, color=colour, alpha=0.75, width=0.65, label="ours")
    axes.vlines(labels, low, high, BLACK, linewidth=1)
    if marks:
        mark_published(axes, [names.index(name) + 0.16 for name in marks], list(marks.values()))
    axes.tick_params("x", labelsize=8)
    axes.grid(axis="y")


def _plot_bars(table: pd.DataFrame, marks: Mapping[str, Mapping[Any, float]]) -> Figure:
    figure, columns = subplots(1, 2, height=3.4)
    for axes, (rate, (title, unit, colour)) in zip(columns, _RATE_STYLES.items(), strict=True):
        draw_bars(axes, table[[f"{rate}_pct", f"{rate}_low", f"{rate}_high"]], colour, marks[rate])
        axes.set(title=title, ylabel=unit, ylim=(0, 1.15 * axes.get_ylim()[1]))
        axes.legend(loc="upper left", ncols=2)
    return figure


def _draw_curve(axes: Axes, table: pd.DataFrame, rate: str, colour: str, label: str) -> None:
    axes.fill_between(
        table.index, table[f"{rate}_low"], table[f"{rate}_high"], color=colour, alpha=0.15, lw=0
    )
    axes.plot(table[f"{rate}_pct"], "o-", color=colour, label=label)
    axes.grid(axis="y", visible=True)
