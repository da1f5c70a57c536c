"""The one look of every figure. Importing this module applies it."""

from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from numpy.typing import ArrayLike

# Okabe and Ito's colours, which stay apart under every common colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY = "#CC79A7", "#56B4E9"
BLACK, GREY, LIGHT = "#222222", "#808080", "#DDDDDD"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK, GREY)
CLASS_COLOURS = {"N": GREEN, "S": ORANGE, "V": RED, "F": PURPLE, "Q": GREY}
CLASS_MARKERS = {"N": "o", "S": "s", "V": "v", "F": "D", "Q": "x"}

mpl.style.use({
    "figure.dpi": 100,
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.axisbelow": True,
    "grid.color": "#E8E8E8",
    "lines.linewidth": 1.4,
    "lines.markersize": 5,
    "legend.fontsize": 8.5,
    "legend.edgecolor": "none",
    "legend.framealpha": 0.85,
    "image.cmap": "cividis",
})  # fmt: skip


def subplots(
    rows: int = 1,
    columns: int = 1,
    *,
    height: float = 3.6,
    width: float = 9.0,
    sharex: Any = False,
    sharey: Any = False,
    ratios: dict[str, list[float]] | None = None,
) -> tuple[Figure, Any]:
    """A figure and its axes, sized in inches. `ratios` may hold `width_ratios` and `height_ratios`.

    The figure is unknown to pyplot, so it is never shown twice and never piles up.
    """
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, sharex=sharex, sharey=sharey, gridspec_kw=ratios)


def time_unit(span_s: float) -> tuple[str, int]:
    """The unit that suits an axis of this length, and the seconds in it."""
    return ("h", 3600) if span_s > 3 * 3600 else ("min", 60) if span_s > 600 else ("s", 1)


def mark_published(axes: Axes, x: ArrayLike | None, y: ArrayLike, label: str | None = "published") -> None:
    """Mark a paper's values as open diamonds at `x`, or one value as a dashed level if `x` is None."""
    if x is None:
        axes.axhline(float(np.asarray(y)), color=BLACK, linestyle="--", linewidth=1, label=label)
    else:
        axes.plot(x, y, "D", color=BLACK, markerfacecolor="white", markersize=6, label=label, zorder=5)


def plot_ecg(
    axes: Axes,
    signal: ArrayLike,
    fs: float,
    start_s: float = 0,
    end_s: float | None = None,
    *,
    unit: str = "mV",
    colour: str = BLACK,
    label: str | None = None,
) -> None:
    """Draw a stretch of a signal against time from its first sample."""
    samples = np.asarray(signal)
    end_s = len(samples) / fs if end_s is None else end_s
    index = np.arange(max(round(start_s * fs), 0), min(round(end_s * fs), len(samples)))
    axes.plot(index / fs, samples[index], color=colour, linewidth=0.8, label=label)
    axes.set(xlim=(start_s, end_s), xlabel="time (s)", ylabel=f"ECG ({unit})" if unit else "ECG")


def plot_marks(
    axes: Axes, signal: ArrayLike, fs: float, marks: ArrayLike, colour: str, marker: str, label: str | None
) -> None:
    """Draw on a signal those marks, in samples, that lie within the axes' stretch of time."""
    samples, index = np.asarray(signal), np.asarray(marks, dtype=int)
    start_s, end_s = axes.get_xlim()
    index = index[(index >= max(start_s * fs, 0)) & (index < min(end_s * fs, len(samples)))]
    axes.plot(index / fs, samples[index], marker, color=colour, label=label, zorder=4)
