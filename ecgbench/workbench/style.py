"""The look of every figure, and its layout at one column or two.

Importing this module sets those of matplotlib's settings that the user's own style has left alone.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.rcsetup import cycler
from matplotlib.transforms import offset_copy
from numpy.typing import ArrayLike

from ecgbench.errors import InputError

# Okabe and Ito's colours, which stay apart under every common colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY = "#CC79A7", "#56B4E9"
BLACK, GREY, LIGHT = "#222222", "#808080", "#DDDDDD"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK, GREY)
CLASS_COLOURS = {"N": GREEN, "S": ORANGE, "V": RED, "F": PURPLE, "Q": GREY}
CLASS_MARKERS = {"N": "o", "S": "s", "V": "v", "F": "D", "Q": "x"}

TWO_COLUMNS_IN = 7.2
SCREEN_DPI = 125  # two columns are then 900 pixels
LEGEND_ID = "ecgbench-legend"  # marks the one that `legend` puts under a whole figure
_NARROW_IN = 5.0
_STACKED_HEIGHT_IN = 1.9  # the most that a panel gets where panels stand one above another
_LETTER_EM, _HANDLE_EM = 0.56, 3.8  # the mean width of a letter, and of a legend's handle with its gaps

_STYLE = {
    "figure.figsize": [TWO_COLUMNS_IN, 4.0],
    "figure.dpi": SCREEN_DPI,
    "font.size": 8.5,  # "small" is then just over 7 pt
    "axes.titlesize": "medium",
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.axisbelow": True,
    "xtick.labelsize": "small",
    "ytick.labelsize": "small",
    "grid.color": "#E8E8E8",
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.fontsize": "small",
    "legend.title_fontsize": "small",
    "legend.edgecolor": "none",
    "legend.columnspacing": 1.0,
    "image.cmap": "cividis",
    "pdf.fonttype": 42,  # TrueType; publishers refuse Type 3
    "ps.fonttype": 42,
    "svg.fonttype": "none",  # text stays text
}


def _apply_style() -> None:
    settings: Any = mpl.rcParams
    untouched: Any = mpl.rcParamsDefault
    settings.update({key: value for key, value in _STYLE.items() if settings[key] == untouched[key]})
    if "IPython" in sys.modules and (shell := sys.modules["IPython"].get_ipython()):
        from IPython.core.pylabtools import select_figure_formats

        # Otherwise a figure that ends a cell shows only once pyplot has been used.
        if not any(Figure in each.type_printers for each in shell.display_formatter.formatters.values()):
            select_figure_formats(shell, {"png"})


_apply_style()


def set_width(width_in: float) -> None:
    """Lay out the figures that follow for this width, in inches: 3.5 for one column, 7.2 for two."""
    mpl.rcParams["figure.figsize"] = [width_in, mpl.rcParams["figure.figsize"][1]]


def is_narrow() -> bool:
    """Whether figures are now laid out for one column."""
    return mpl.rcParams["figure.figsize"][0] < _NARROW_IN


def ink() -> str:
    """The colour of text and of plain traces in the user's style, which may have a dark background."""
    return mpl.rcParams["text.color"]


def subplots(
    rows: int = 1,
    columns: int = 1,
    *,
    height: float = 2.8,
    width: float | None = None,
    sharex: Any = False,
    sharey: Any = False,
    ratios: dict[str, list[float]] | None = None,
    axes: Any = None,
    stack: bool = True,
) -> tuple[Figure, Any]:
    """A figure and its axes, as wide as `set_width` or the user's style says.

    The figure is unknown to pyplot, so it is never shown twice and never piles up.

    Parameters
    ----------
    height, width : in inches.
    ratios : may hold `width_ratios` and `height_ratios`.
    axes : the caller's own axes, which are checked and given back with their figure.
    stack : at one column, put a single row of panels one above another.
    """
    if axes is not None:
        given = np.asarray(axes, dtype=object).ravel()
        if len(given) != rows * columns:
            raise InputError(f"this figure has {rows * columns} panels; give as many axes, not {len(given)}")
        return given[0].get_figure(), given.reshape(rows, columns).squeeze()[()]
    if stack and rows == 1 and columns > 1 and width is None and is_narrow():
        rows, columns, height, ratios = columns, 1, columns * min(height, _STACKED_HEIGHT_IN) + 0.3, None
    figure = Figure(figsize=(width or mpl.rcParams["figure.figsize"][0], height), layout="constrained")
    return figure, figure.subplots(rows, columns, sharex=sharex, sharey=sharey, gridspec_kw=ratios)


def legend(axes: Any, *, extra: Sequence[Artist] = (), title: str | None = None) -> None:
    """One legend under these axes, clear of the data, in as many columns as fit. A label is listed once.

    `extra` holds labelled artists that are not in the axes.
    """
    panels = list(np.asarray(axes, dtype=object).ravel())
    handles = [*(each for panel in panels for each in panel.get_legend_handles_labels()[0]), *extra]
    entries: dict[str, Any] = {}
    for handle in handles:
        entries.setdefault(str(handle.get_label()), handle)
    figure = panels[0].get_figure()
    in_grid = [each for each in figure.axes if each.get_subplotspec() and each.get_label() != "<colorbar>"]
    # Among the caller's other axes, the legend keeps to these; twins share a place, and count as one.
    is_whole = {each.get_subplotspec() for each in in_grid} <= {each.get_subplotspec() for each in panels}
    is_whole &= figure.get_layout_engine() is not None
    for earlier in [each for each in figure.legends if is_whole and each.get_gid() == LEGEND_ID]:
        if [text.get_text() for text in earlier.get_texts()] == list(entries):
            return  # a panel's, from its last update
        earlier.remove()
    if not entries:
        return
    width_in = (figure if is_whole else panels[-1]).bbox.width / figure.dpi
    look = {"ncols": _columns_that_fit(list(entries), width_in), "title": title, "frameon": False}
    if is_whole:
        figure.legend(entries.values(), entries, loc="outside lower center", **look).set_gid(LEGEND_ID)
    else:
        below = offset_copy(panels[-1].transAxes, figure, y=-3 * mpl.rcParams["font.size"], units="points")
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        panels[-1].legend(entries.values(), entries, **place, **look)


def _columns_that_fit(labels: list[str], width_in: float) -> int:
    em_in = FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size_in_points() / 72
    widths_in = np.array([em_in * (_HANDLE_EM + _LETTER_EM * len(label)) for label in labels])
    for count in range(len(labels), 1, -1):
        if sum(column.max() for column in np.array_split(widths_in, count)) <= width_in - 0.1:
            return math.ceil(len(labels) / math.ceil(len(labels) / count))  # the fewest for that many rows
    return 1


def time_unit(span_s: float) -> tuple[str, int]:
    """The unit that suits an axis of this length, and the seconds in it."""
    return ("h", 3600) if span_s > 3 * 3600 else ("min", 60) if span_s > 600 else ("s", 1)


def mark_published(axes: Axes, x: ArrayLike | None, y: ArrayLike, label: str | None = "published") -> None:
    """Mark a paper's values as open diamonds at `x`, or one value as a dashed level if `x` is None."""
    if x is None:
        axes.axhline(float(np.asarray(y)), color=ink(), linestyle="--", linewidth=1, label=label)
    else:
        axes.plot(x, y, "D", color=ink(), markerfacecolor="none", markersize=5.5, label=label, zorder=5)


def plot_swept(axes: Axes, curves: pd.DataFrame | None, present: float, first_colour: int = 0) -> None:
    """For a panel: a study's curves against a setting, with a marker at its present value.

    `curves` has the setting as its index and a column a curve, or is None until the study has run.
    """
    if curves is None or curves.empty:
        place: dict[str, Any] = {"ha": "center", "va": "center", "transform": axes.transAxes}
        axes.text(0.5, 0.5, "comes with\nthe sweep", color=GREY, **place)
        axes.set(xticks=[], yticks=[])
        return
    settings, values = curves.index.to_numpy(float), curves.to_numpy(float)
    settings, values = np.sort(settings), values[np.argsort(settings)].T
    for k, (name, curve) in enumerate(zip(curves, values, strict=True)):
        label = str(name) if len(values) > 1 else None
        axes.plot(settings, curve, ".-", color=f"C{first_colour + k}", label=label)
    here = [np.interp(present, settings, curve, left=np.nan, right=np.nan) for curve in values]
    axes.axvline(present, color=ink(), linewidth=0.7)
    axes.plot([present] * len(here), here, "o", color=ink(), fillstyle="none", markersize=6)
    margin = 0.06 * np.ptp(settings) or 0.1
    axes.set_xlim(min(settings[0], present) - margin, max(settings[-1], present) + margin)


def plot_ecg(
    axes: Axes,
    signal: ArrayLike,
    fs: float,
    start_s: float = 0,
    end_s: float | None = None,
    *,
    unit: str = "mV",
    colour: str | None = None,
    label: str | None = None,
) -> None:
    """Draw a stretch of a signal against time from its first sample."""
    samples = np.asarray(signal)
    end_s = len(samples) / fs if end_s is None else end_s
    index = np.arange(max(round(start_s * fs), 0), min(round(end_s * fs), len(samples)))
    axes.plot(index / fs, samples[index], color=colour or ink(), linewidth=0.7, label=label)
    axes.set(xlim=(start_s, end_s), xlabel="time (s)", ylabel=f"ECG ({unit})" if unit else "ECG")


def plot_marks(
    axes: Axes, signal: ArrayLike, fs: float, marks: ArrayLike, colour: str, marker: str, label: str | None
) -> None:
    """Draw on a signal those marks, in samples, that lie within the axes' stretch of time."""
    samples, index = np.asarray(signal), np.asarray(marks, dtype=int)
    start_s, end_s = axes.get_xlim()
    index = index[(index >= max(start_s * fs, 0)) & (index < min(end_s * fs, len(samples)))]
    axes.plot(index / fs, samples[index], marker, color=colour, label=label, zorder=4)
