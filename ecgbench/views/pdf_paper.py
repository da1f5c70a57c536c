"""A4 pages, and ECG strips on standard paper: 25 mm/s and 10 mm/mV when printed at full size."""

import os
import textwrap
import unicodedata
import warnings
from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ecgbench.analysis.wording import NOT_MEDICAL, clock
from ecgbench.arrays import Floats
from ecgbench.files import replacing
from ecgbench.views.fonts import give_fallbacks
from ecgbench.workbench.style import BLACK, CLASS_COLOURS, GREY

PAGE_MM, MARGIN_MM = (297, 210), 21
STRIP_S, STRIPS_A_PAGE = 10, 4
_MM_PER_S, _MM_PER_MV, _STRIP_MM, _PULSE_MM = 25, 10, 35, 5
_FINE, _BOLD = "#F8DEDB", "#EBA9A3"


def new_page(title: str) -> Figure:
    """An A4 page on its side, with a title and the notice that it is not for diagnosis."""
    page = Figure(figsize=(PAGE_MM[0] / 25.4, PAGE_MM[1] / 25.4))
    write(page, MARGIN_MM, 12, title, size=13, bold=True)
    write(page, MARGIN_MM, 199, NOT_MEDICAL, size=8, colour=GREY)
    return page


def write(
    page: Figure,
    x_mm: float,
    y_mm: float,
    text: str,
    *,
    size: float = 9,
    bold: bool = False,
    colour: str = BLACK,
    align: str = "left",
) -> None:
    """Plain text, with its top left or right corner this far from the page's top left."""
    x, y, weight = x_mm / PAGE_MM[0], 1 - y_mm / PAGE_MM[1], "bold" if bold else "normal"
    look: dict[str, Any] = {"size": size, "weight": weight, "color": colour, "linespacing": 1.45}
    page.text(x, y, text, ha=align, va="top", parse_math=False, **look)


def wrapped(text: str, letters: int, most_lines: int) -> list[str]:
    """Lines of about this many Latin letters. A Chinese one is as wide as two."""
    padded = "".join(each + "\0" * (unicodedata.east_asian_width(each) in "WF") for each in text)
    lines = [line.replace("\0", "") for line in textwrap.wrap(padded, letters)]
    return lines if len(lines) <= most_lines else [*lines[: most_lines - 1], lines[most_lines - 1][:-1] + "…"]


def place(page: Figure, x_mm: float, y_mm: float, width_mm: float, height_mm: float) -> Axes:
    """Axes with their top left corner this far from the page's."""
    across, down = PAGE_MM
    return page.add_axes((x_mm / across, 1 - (y_mm + height_mm) / down, width_mm / across, height_mm / down))


def draw_strip(
    page: Figure,
    row: int,
    signal: Floats,
    fs: float,
    unit: str,
    start_s: float,
    *,
    beats_s: ArrayLike = (),
    classes: Iterable[str] | None = None,
    caption: str = "",
) -> Axes:
    """Ten seconds of a lead in row 0 to 3 of a page, with a letter or a tick over each beat.

    The axes count seconds across and millimetres up. The baseline's drift is taken out.
    """
    top_mm, lead_in_s = 26 + 43 * row, _PULSE_MM / _MM_PER_S
    axes = place(page, MARGIN_MM, top_mm, STRIP_S * _MM_PER_S + _PULSE_MM, _STRIP_MM)
    axes.set(xlim=(start_s - lead_in_s, start_s + STRIP_S), ylim=(0, _STRIP_MM))
    _grid(axes)
    first = round(start_s * fs)
    trace = _levelled(signal[first : first + round(STRIP_S * fs)], fs)
    gain, zero_mm, scale = _scale(trace, unit)
    axes.plot((first + np.arange(len(trace))) / fs, zero_mm + gain * trace, color=BLACK, linewidth=0.6)
    if scale.endswith("mV"):
        pulse = start_s - lead_in_s * np.array([1, 0.85, 0.85, 0.15, 0.15, 0])
        axes.plot(pulse, 5 + gain * np.array([0, 0, 1, 1, 0, 0]), color=BLACK, linewidth=0.6)
    times_s = np.asarray(beats_s, dtype=float)
    for time_s, letter in zip(times_s, "|" * len(times_s) if classes is None else classes, strict=True):
        if start_s <= time_s < start_s + STRIP_S:
            colour = CLASS_COLOURS.get(letter, GREY)
            axes.text(
                time_s, _STRIP_MM - 0.7, letter, color=colour, size=7, weight="bold", ha="center", va="top"
            )
    write(page, MARGIN_MM, top_mm - 4, f"{clock(start_s)}   {caption}", size=8)
    axes.text(1, 1.03, f"{_MM_PER_S} mm/s, {scale}", transform=axes.transAxes, ha="right", size=8, color=GREY)
    return axes


def save_pdf(pages: Iterable[Figure], path: str | os.PathLike[str]) -> None:
    """Write the pages, numbered."""
    pages = list(pages)
    fallbacks = [give_fallbacks(text) for page in pages for text in page.texts]
    # matplotlib embeds an OpenType font soundly only as Type 3. Its PDF writer reads both settings.
    fonts = mpl.rc_context({"pdf.fonttype": 3, "ps.fonttype": 3} if any(fallbacks) else {})
    with replacing(path) as partial, warnings.catch_warnings(), fonts, PdfPages(partial) as pdf:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a script for which there is no font here
        for number, page in enumerate(pages, 1):
            write(page, 266, 199, f"{number} of {len(pages)}", size=8, colour=GREY)
            pdf.savefig(page)


def _levelled(samples: Floats, fs: float) -> Floats:
    """A short stretch less its baseline, a line through the median of each second or so."""
    known = np.flatnonzero(np.isfinite(samples))
    if not len(known):
        return np.full(len(samples), np.nan)
    parts = np.array_split(known, max(round(len(known) / (1.2 * fs)), 1))
    centres, levels = [part.mean() for part in parts], [np.median(samples[part]) for part in parts]
    return samples - np.interp(np.arange(len(samples)), centres, levels)


def _scale(trace: Floats, unit: str) -> tuple[float, float, str]:
    """Millimetres to one unit, the height of the baseline, and the scale in words."""
    low, high = np.nanpercentile(trace, [0.05, 99.95]) if np.isfinite(trace).any() else (0, 0)
    room_mm = _STRIP_MM - 4
    # Half and quarter gain are the usual ways to fit tall beats; beyond them the signal was amplified.
    gains = [gain for gain in (_MM_PER_MV, 5, 2.5) if gain * (high - low) <= 1.1 * room_mm and unit == "mV"]
    gain = gains[0] if gains else 0.8 * room_mm / (high - low or 1)
    return gain, room_mm / 2 - gain * (high + low) / 2, f"{gain:g} mm/mV" if gains else "height not to scale"


def _grid(axes: Axes) -> None:
    left, right = axes.get_xlim()
    axes.set_axis_off()
    for every_mm, colour, width in ((1, _FINE, 0.3), (5, _BOLD, 0.5)):
        across = np.linspace(left, right, round((right - left) * _MM_PER_S / every_mm) + 1)
        up = np.arange(0, _STRIP_MM + 1, every_mm)
        x = np.r_[np.outer(across, [1, 1, np.nan]).ravel(), np.tile([left, right, np.nan], len(up))]
        y = np.r_[np.tile([0, _STRIP_MM, np.nan], len(across)), np.outer(up, [1, 1, np.nan]).ravel()]
        axes.plot(x, y, color=colour, linewidth=width, clip_on=False)
