"""Saving a figure for a paper, and finding what would spoil it in print."""

import base64
import io
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.text import Text
from matplotlib.transforms import Bbox, BboxBase
from PIL import Image

from ecgbench.errors import unknown
from ecgbench.files import replacing
from ecgbench.workbench.notebooks import FIGURE_FORMATS
from ecgbench.workbench.style import SCREEN_DPI

SMALLEST_PT = 7
_SCRIPT_SHARE = 0.7  # the size of a subscript or an exponent in matplotlib's formulas
_SMALLEST_AXES_IN = (0.5, 0.15)
_TOUCH_PT = 1.0  # a text's box is larger than its letters, so boxes may overlap by this much
_NO_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}  # so that a rerun gives the same bytes


def save_figure(figure: Figure, path: str | os.PathLike[str], dpi: int = 300) -> None:
    """Save a figure as PNG, SVG or PDF, by the path's suffix. Text stays text, in embedded fonts.

    `dpi` is that of a PNG, and of any image within an SVG or a PDF.
    """
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in FIGURE_FORMATS:
        raise unknown("figure format", kind, FIGURE_FORMATS)
    drawn = io.BytesIO()
    with mpl.rc_context({"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "ecgbench"}):
        figure.savefig(drawn, format=kind, dpi=dpi, metadata=_NO_DATE.get(kind))
    with replacing(path) as partial:
        partial.write_bytes(_with_fonts(drawn.getvalue(), figure) if kind == "svg" else drawn.getvalue())


def screen_png(figure: Figure) -> bytes:
    """A picture in 256 colours, which is a third of the size, for the notebook and for git."""
    drawn, small = io.BytesIO(), io.BytesIO()
    figure.savefig(drawn, format="png", dpi=SCREEN_DPI, pil_kwargs={"compress_level": 0})
    picture = Image.open(drawn).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(small, "png")
    return small.getvalue()


def _with_fonts(svg: bytes, figure: Figure) -> bytes:
    """The SVG with the letters that it uses, cut from their fonts, since a reader may lack those."""
    from fontTools import subset

    letters, rules = svg.decode(), []
    for file in sorted({str(findfont(text.get_fontproperties())) for text in _texts(figure)}):
        options = subset.Options(font_number=0, drop_tables=["FFTM"], flavor="woff")
        font, cutter, packed = subset.load_font(file, options), subset.Subsetter(options), io.BytesIO()
        cutter.populate(text=letters)
        cutter.subset(font)
        subset.save_font(font, packed, options)
        face = get_font(file)
        weight = "bold" if "Bold" in face.style_name else "normal"
        slant = "italic" if re.search("Italic|Oblique", face.style_name) else "normal"
        rules.append(
            f"@font-face{{font-family:'{face.family_name}';font-weight:{weight};font-style:{slant};"
            f"src:url(data:font/woff;base64,{base64.b64encode(packed.getvalue()).decode()})}}"
        )
    return letters.replace("</style>", "".join(rules) + "</style>", 1).encode()


def layout_faults(figure: Figure, *, drawn: bool = False) -> list[str]:
    """In words: text that is too small, cut off or overlapping, legends over data, and collapsed axes.

    `drawn` says that the figure has just been drawn at its own dpi, and need not be laid out again.
    """
    if not isinstance(figure.canvas, FigureCanvasAgg):
        FigureCanvasAgg(figure)
    if not drawn:
        figure.draw_without_rendering()
    inset, texts = -_TOUCH_PT * figure.dpi / 72, list(_texts(figure))
    boxes = {text: Text.get_window_extent(text).padded(inset) for text in texts}
    faults = [f"{_quote(text)} is under {SMALLEST_PT} pt" for text in texts if _least_pt(text) < SMALLEST_PT]
    faults += [f"{_quote(text)} is cut off" for text in texts if not _within(boxes[text], figure.bbox)]
    level = [text for text in texts if text.get_rotation() % 90 == 0]  # a slanted text's box says little
    for first, second in itertools.combinations(level, 2):
        if boxes[first].fully_overlaps(boxes[second]) and first.get_text() != second.get_text():
            faults.append(f"{_quote(first)} overlaps {_quote(second)}")
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    for number, axes in enumerate(figure.axes, 1):
        if any(_covers_data(each.get_window_extent().padded(inset), axes) for each in legends):
            faults.append(f"a legend covers data of panel {number}")
        if axes.get_label() != "<colorbar>" and any(
            np.divide(axes.bbox.size, figure.dpi) < _SMALLEST_AXES_IN
        ):
            faults.append(f"panel {number} has collapsed")
    return faults


def _texts(figure: Figure) -> Iterator[Text]:
    """The texts that are drawn, which leaves out the labels of ticks beyond the axes' limits."""
    texts: list[Any] = [*figure.texts, *(each for legend in figure.legends for each in legend.findobj(Text))]
    for axes in (each for each in figure.findobj(Axes) if each.get_visible()):
        own = [each for each in axes.get_children() if isinstance(each, Text)]
        texts += [each for each in own if not (each.get_clip_on() and each.get_clip_box())]
        texts += legend.findobj(Text) if (legend := axes.get_legend()) else []
        for axis in (each for each in (axes.xaxis, axes.yaxis) if axes.axison and each.get_visible()):
            low, high = sorted(axis.get_view_interval())
            ticks = [tick for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
            texts += [axis.label, *(label for tick in ticks for label in (tick.label1, tick.label2))]
    return (text for text in texts if text.get_visible() and text.get_text().strip())


def _least_pt(text: Text) -> float:
    has_script = re.search(r"\$.*[_^].*\$", text.get_text())
    return text.get_fontproperties().get_size() * (_SCRIPT_SHARE if has_script else 1)


def _covers_data(legend: Bbox, axes: Axes) -> bool:
    if (covered := Bbox.intersection(legend, axes.bbox)) is None:
        return False
    for line in axes.lines:
        path = line.get_transform().transform_path(line.get_path())
        is_joined = line.get_linestyle() != "None" and np.isfinite(path.vertices).all(axis=1).sum() > 1
        if covered.count_contains(path.vertices) or (is_joined and path.intersects_bbox(covered, False)):
            return True
    dots = (each for each in axes.collections if isinstance(each, PathCollection))
    return any(
        covered.count_contains(each.get_offset_transform().transform(each.get_offsets())) for each in dots
    ) or any(covered.overlaps(each.get_window_extent()) for each in [*axes.patches, *axes.images])


def _within(box: Bbox, frame: BboxBase) -> bool:
    return frame.contains(box.x0, box.y0) and frame.contains(box.x1, box.y1)


def _quote(text: Text) -> str:
    return repr(text.get_text()[:30])
