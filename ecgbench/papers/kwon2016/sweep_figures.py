"""Curves over a swept setting, with the published values marked: the paper's Figures 4 and 6, and ours."""

from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ecgbench.errors import InputError
from ecgbench.papers.kwon2016.claims import published
from ecgbench.papers.kwon2016.cohort import USE_CASES
from ecgbench.papers.kwon2016.noise import FITTED_NOISE, MUSCLE_NOISE
from ecgbench.papers.kwon2016.step_figures import TREATMENT_LOOKS
from ecgbench.papers.kwon2016.sweeps import rates, summarise, swept
from ecgbench.qrs import sinabro
from ecgbench.workbench import style

AXIS_NAMES = {"coefficient": "coefficient (× R amplitude)", "missed_limit": "limit on missed peaks in a row"}
HEADLINES = {"drop": ("Section 4.3.2", "drop rate (%)"), "error": ("Figure 8a", "HRV error (%)")}
_CHOSEN = {"coefficient": sinabro.COEFFICIENT, "missed_limit": sinabro.MISSED_LIMIT}
_NOISE_ORIGINS = {MUSCLE_NOISE: " (fixed beforehand)", FITTED_NOISE: " (fitted)"}
_MOSTLY_MEASURED_PCT = 80  # under this, the windows that are left are the easy ones
_LOG_BEYOND = 8  # errors that span more than this ratio get a logarithmic axis
_MOST_TICKS = 8


def plot_sweep(table: pd.DataFrame, axes: Any = None) -> Figure:
    """The drop rate and the error against the first swept setting: the paper's Figure 4 or 6.

    Parameters
    ----------
    table : from `sweep`. Each value of any other swept setting gets a curve, with its 95% interval. Seeds
        are pooled, and also drawn thinly one by one.
    axes : two, to draw into.
    """
    if not swept(table):
        raise InputError("nothing was swept; give `sweep` a list of values for one setting")
    by, *others = swept(table)
    others = [name for name in others if name != "seed"]
    figure, columns = style.subplots(1, 2, height=3, axes=axes)
    is_composite = bool(table["use_case"].isin(list(USE_CASES)).all())
    groups: Any = table.groupby(others, sort=False) if others else [((), table)]
    for number, (values, rows) in enumerate(groups):
        words = [_in_words(*each, is_composite) for each in zip(others, values, strict=True)]
        curve, colour = summarise(rows, by).sort_index(), f"C{number}"
        has_draws = by != "seed" and "seed" in rows and rows["seed"].nunique() > 1
        for column, rate in zip(columns, HEADLINES, strict=True):
            draw_curve(column, curve, rate, colour, ", ".join(words) or "ours")
            for _, draw in rows.groupby("seed") if has_draws else ():
                column.plot(rates(draw, by)[f"{rate}_pct"].sort_index(), color=colour, linewidth=0.4)
    if is_composite:
        mark_paper(columns, by, table[by].max())
    name_rates(columns, table[by], table["measures"].iloc[0])
    style.legend(columns)
    return figure


def plot_noise_levels(table: pd.DataFrame, axes: Any = None) -> Figure:
    """Figure 6 at each level of steady noise.

    Parameters
    ----------
    table : from `rates`, by 'muscle_noise' and 'coefficient'.
    axes : two, to draw into.
    """
    figure, columns = style.subplots(1, 2, height=3, axes=axes)
    levels = table.index.unique("muscle_noise").sort_values()
    for level, colour in zip(
        levels, mpl.colormaps["viridis"](np.linspace(0, 0.85, len(levels))), strict=True
    ):
        for column, rate in zip(columns, HEADLINES, strict=True):
            column.plot(
                table.loc[level, f"{rate}_pct"].sort_index(), "o-", color=colour, label=f"{level:g} R"
            )
    coefficients = table.index.unique("coefficient").to_series()
    mark_paper(columns, "coefficient", coefficients.max())
    name_rates(columns, coefficients)
    style.legend(columns, title="steady muscle noise")
    return figure


def plot_trade_off(
    curves: Mapping[str, pd.DataFrame], *, log: bool = False, measures: str = "HRV", axes: Any = None
) -> Figure:
    """Error against drop rate as the limit moves, a curve a method. Down and to the left is better.

    Parameters
    ----------
    curves : by label, tables from `rates` or `summarise` by 'missed_limit'.
    log : put the error on a logarithmic axis.
    measures : the cohort's, which name the error.
    axes : one, to draw into.
    """
    figure, axes = style.subplots(height=3.4, axes=axes)
    for number, (label, curve) in enumerate(curves.items()):
        curve, colour = curve.dropna(subset="error_pct").sort_index(), f"C{number}"
        axes.plot(curve["drop_pct"], curve["error_pct"], "o-", color=colour, label=label)
        if "drop_low" in curve:
            axes.hlines(curve["error_pct"], curve["drop_low"], curve["drop_high"], colour, alpha=0.3)
            axes.vlines(curve["drop_pct"], curve["error_low"], curve["error_high"], colour, alpha=0.3)
        chosen = curve[curve.index == sinabro.MISSED_LIMIT]
        axes.plot(chosen["drop_pct"], chosen["error_pct"], "o", color=colour, markersize=8)
    if measures == "HRV":
        drop, error = (published()[key] for key in HEADLINES.values())
        style.mark_published(axes, drop, error, "published, limit 3")
    axes.set(xlabel="windows dropped (%)", ylabel=f"{measures} error (%)", xlim=(0, None))
    if log:
        _logarithmic(axes)
    else:
        axes.set_ylim(bottom=0)
    axes.grid()
    style.legend(axes, title=f"a dot a limit, laxer to the left; the large one is {sinabro.MISSED_LIMIT}")
    return figure


def plot_map(table: pd.DataFrame, axes: Any = None) -> Figure:
    """Both rates over the limit and the coefficient, with the paper's choice boxed.

    Parameters
    ----------
    table : from a `sweep` over 'coefficient' and 'missed_limit'.
    axes : two, to draw into.
    """
    both = rates(table, ["missed_limit", "coefficient"])
    return draw_map(both, table["measures"].iloc[0], axes)


def draw_map(table: pd.DataFrame, measures: str = "HRV", axes: Any = None) -> Figure:
    """`plot_map`, from the table of `rates`."""
    figure, columns = style.subplots(1, 2, height=2.8, axes=axes)
    for column, rate, title in zip(columns, HEADLINES, _titles(measures), strict=True):
        grid = table[f"{rate}_pct"].unstack("coefficient").sort_index().sort_index(axis=1)
        shades = "Blues" if rate == "drop" else "Oranges"
        image = column.imshow(grid, origin="lower", aspect="auto", cmap=shades)
        for (row, place), value in np.ndenumerate(grid if max(grid.shape) <= _MOST_TICKS else []):
            colour = "white" if np.isfinite(value) and image.norm(value) > 0.6 else style.BLACK
            text = "–" if np.isnan(value) else f"{value:.{2 if 0 < value < 1 else 1 if value < 100 else 0}f}"
            column.text(place, row, text, ha="center", va="center", color=colour, size="small")
        if max(grid.shape) > _MOST_TICKS:
            figure.colorbar(image)
        if _CHOSEN["coefficient"] in grid.columns and _CHOSEN["missed_limit"] in grid.index:
            place = grid.columns.get_loc(_CHOSEN["coefficient"])
            row = grid.index.get_loc(_CHOSEN["missed_limit"])
            column.add_patch(Rectangle((place - 0.5, row - 0.5), 1, 1, fill=False, edgecolor=style.BLACK))
        for axis, values in ((column.xaxis, grid.columns), (column.yaxis, grid.index)):
            every = (len(values) - 1) // _MOST_TICKS + 1
            axis.set_ticks(range(0, len(values), every), [f"{value:g}" for value in values[::every]])
        column.set(title=f"{title} (%)", xlabel=AXIS_NAMES["coefficient"], ylabel="limit (missed peaks)")
    return figure


def plot_filling_errors(table: pd.DataFrame, axes: Any = None) -> Figure:
    """Error against the number of deleted beats, for each treatment and group of measures.

    Parameters
    ----------
    table : from `deletion_errors`.
    axes : two, to draw into.
    """
    groups = table.index.unique("measures")
    figure, columns = style.subplots(1, len(groups), height=2.8, axes=axes)
    for column, group in zip(columns, groups, strict=True):
        for treatment, curve in table.xs(group).groupby("treatment", sort=False):
            words, colour = TREATMENT_LOOKS[treatment]
            curve = curve[curve["measured_pct"] >= _MOSTLY_MEASURED_PCT].droplevel("treatment")
            draw_curve(column, curve.sort_index(), "error", colour, words)
        column.set(title=f"Measures: {group}", xlabel="beats deleted in a row", ylabel="mean error (%)")
        column.set_ylim(bottom=0)
        column.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.legend(columns)
    return figure


def plot_sampling_rates(table: pd.DataFrame, axes: Any = None) -> Figure:
    """Error against sampling rate, a panel for each limit on missed peaks.

    Parameters
    ----------
    table : from `summarise`, by 'missed_limit', 'sub_sample' and 'fs'.
    axes : one a limit, to draw into.
    """
    limits = table.index.unique("missed_limit")
    figure, columns = style.subplots(1, len(limits), height=2.8, axes=axes)
    for column, limit in zip(np.ravel(columns), limits, strict=True):
        for sub_sample, colour, label in (
            (False, "C1", "whole-sample peaks"),
            (True, "C0", "sub-sample peaks"),
        ):
            draw_curve(column, table.xs(limit).xs(sub_sample).sort_index(), "error", colour, label)
        title = f"Kept at a limit of {limit}" if limit else "With no interpolated beat"
        column.set(title=title, xlabel="sampling rate (Hz)", ylabel="HRV error (%)", ylim=(0, None))
        column.set_xticks(table.index.unique("fs"))
    style.legend(columns)
    return figure


def draw_curve(axes: Axes, table: pd.DataFrame, rate: str, colour: str, label: str) -> None:
    """One rate of a table from `summarise`, with its interval."""
    limits = table[f"{rate}_low"], table[f"{rate}_high"]
    axes.fill_between(table.index, *limits, color=colour, alpha=0.15, linewidth=0)
    axes.plot(table[f"{rate}_pct"], "o-", color=colour, label=label)
    axes.grid(axis="y", visible=True)


def mark_paper(columns: Any, by: str, highest: float) -> None:
    """All that the paper's text gives of its Figure 4 or 6."""
    if by not in _CHOSEN:
        return
    drop, error = (published()[key] for key in HEADLINES.values())
    style.mark_published(columns[1], _CHOSEN[by], error)
    style.mark_published(columns[0], _CHOSEN[by], drop)
    if by == "coefficient":
        fall = published()["Figure 6", "fall in drop rate from 0.3 to 0.6 (points)"]
        style.mark_published(columns[0], 0.3, drop + fall)
        if highest > _CHOSEN[by]:
            look = {"color": style.ink(), "linewidth": 1, "label": 'published: "saturated"'}
            columns[0].plot([_CHOSEN[by], min(highest, 0.8)], [drop, drop], "--", **look)


def name_rates(columns: Any, values: pd.Series, measures: str = "HRV") -> None:
    """Titles, labels and scales for a drop rate and an error against these values of a setting."""
    ticks, name = np.unique(values), str(values.name)
    for column, title, unit in zip(
        columns, _titles(measures), ("windows dropped", "mean error"), strict=True
    ):
        column.set(title=title, xlabel=AXIS_NAMES.get(name, name.replace("_", " ")), ylabel=f"{unit} (%)")
        column.set_xticks(ticks[:: (len(ticks) - 1) // _MOST_TICKS + 1])
        column.grid(axis="y", visible=True)
    columns[0].set_ylim(0, 103)
    errors = np.concatenate([np.asarray(line.get_ydata(), dtype=float).ravel() for line in columns[1].lines])
    errors = errors[errors > 0]
    if len(errors) and errors.max() > _LOG_BEYOND * errors.min():
        _logarithmic(columns[1])
    else:
        columns[1].set_ylim(bottom=0)


def _titles(measures: str) -> tuple[str, str]:
    return "Drop rate", f"{measures[0].upper()}{measures[1:]} error"


def _in_words(name: str, value: Any, is_composite: bool) -> str:
    if name == "muscle_noise" and not value:
        return "no steady noise added"
    if name == "muscle_noise":
        return f"steady noise {value:g} R" + _NOISE_ORIGINS.get(value, "") * is_composite
    if name == "reading":
        return value
    return f"{name.replace('_', ' ')} {value}"


def _logarithmic(axes: Axes) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
