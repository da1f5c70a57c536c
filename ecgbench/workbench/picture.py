"""A figure that is drawn again and again, quickly, for a panel."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine, PlaceHolderLayoutEngine
from PIL import Image

from ecgbench.workbench.style import LEGEND_ID, SCREEN_DPI, TWO_COLUMNS_IN

_MARGIN_IN = 0.12  # the layout is made once, so it leaves room for longer tick labels


class Picture:
    """Named axes, laid out once, that give a PNG and are then wiped for the next drawing.

    Text takes most of the time. With `steady`, wiping removes only the data, and the picture is built in
    three layers, of which the lower two are kept until they change: the frame, each axis that has been seen
    to move, and the data.
    """

    def __init__(self, mosaic: Any, height_in: float, steady: bool) -> None:
        layout = ConstrainedLayoutEngine(w_pad=_MARGIN_IN)
        self.figure = Figure(figsize=(TWO_COLUMNS_IN, height_in), dpi=SCREEN_DPI, layout=layout)
        self._canvas, self._steady = FigureCanvasAgg(self.figure), steady
        self.axes: dict[Any, Axes] = self.figure.subplot_mosaic(mosaic)
        self._moving: set[int] = set()  # places in the list of every axis
        self._scales: list[Any] = []
        self._layers: dict[str, tuple[Any, Any]] = {}  # what each showed, and its pixels

    def png(self) -> bytes:
        """Draw what is in the axes."""
        is_laid_out = isinstance(self.figure.get_layout_engine(), PlaceHolderLayoutEngine)
        # A twin or a colour bar is new each time, and only a whole drawing puts it in its place.
        if self._steady and is_laid_out and len(self.figure.axes) == len(self.axes):
            self._draw_in_layers()
        else:
            self._canvas.draw()
        self.figure.set_layout_engine("none")  # laying out again is slow, and makes the axes jump
        return _plain_png(Image.fromarray(np.asarray(self._canvas.buffer_rgba())))

    def wipe(self) -> None:
        """Make ready for the next drawing."""
        legends = self.figure.legends
        legends[:] = [each for each in legends if self._steady and each.get_gid() == LEGEND_ID]
        for axes in self.figure.axes:
            if axes not in self.axes.values():
                axes.remove()
            elif not self._steady:
                axes.clear()
            else:
                for artist in _data(axes):
                    artist.remove()
                axes.containers.clear()
                axes.set_prop_cycle(None)
                axes.relim()
                axes.set_autoscale_on(True)

    def _draw_in_layers(self) -> None:
        panels = self.figure.axes
        every = [axis for axes in panels if axes.axison for axis in (axes.xaxis, axes.yaxis)]
        before, self._scales = self._scales, [*map(_scale_of, every)]
        self._moving |= {
            k for k, pair in enumerate(zip(before, self._scales, strict=False)) if pair[0] != pair[1]
        }
        moving = [axis for k, axis in enumerate(every) if k in self._moving]
        spines = dict.fromkeys(spine for axis in moving for spine in axis.axes.spines.values())
        middle, data = [*moving, *spines], [artist for axes in panels for artist in _data(axes)]
        still = [None if k in self._moving else scale for k, scale in enumerate(self._scales)]
        frame = [*_titles_of(self.figure), still]
        if not self._restore("axes", [frame, self._scales]):
            if not self._restore("frame", frame):
                with _hidden([*middle, *data]):
                    self._canvas.draw()
                self._keep("frame", frame)
            for artist in middle:
                self.figure.draw_artist(artist)
            self._keep("axes", [frame, self._scales])
        for drawn in data:
            self.figure.draw_artist(drawn)

    def _keep(self, layer: str, shown: Any) -> None:
        self._layers[layer] = shown, self._canvas.copy_from_bbox(self.figure.bbox)

    def _restore(self, layer: str, shown: Any) -> bool:
        """Put back a layer's pixels, if they show this."""
        if is_kept := layer in self._layers and self._layers[layer][0] == shown:
            self._canvas.restore_region(self._layers[layer][1])
        return is_kept


def _data(axes: Axes) -> list[Artist]:
    """What a view has drawn into the axes, from the back to the front."""
    kinds = (axes.images, axes.patches, axes.collections, axes.lines, axes.texts, axes.artists, axes.tables)
    legend = [axes.get_legend()] if axes.get_legend() else []
    drawn: list[Any] = [*(artist for kind in kinds for artist in kind), *axes.child_axes, *legend]
    return sorted(drawn, key=lambda artist: artist.get_zorder())


def _titles_of(figure: Figure) -> Iterator[Any]:
    yield [text.get_text() for legend in figure.legends for text in legend.get_texts()]
    panels: list[Any] = figure.axes
    for axes in panels:
        yield axes.axison, [*map(axes.get_title, ("left", "center", "right"))]


def _scale_of(axis: Axis) -> Any:
    """All that decides the look of an axis."""
    places, limits = list(axis.get_majorticklocs()), list(axis.get_view_interval())
    labels = axis.get_major_formatter().format_ticks(places)
    return axis.get_scale(), axis.get_label_text(), limits, places, labels


@contextmanager
def _hidden(artists: list[Artist]) -> Iterator[None]:
    visible = [artist for artist in artists if artist.get_visible()]
    for artist in visible:
        artist.set_visible(False)
    yield
    for artist in visible:
        artist.set_visible(True)


def _plain_png(picture: Image.Image) -> bytes:
    """With no filter on its rows. Pillow always tries several, which takes a quarter of an update."""
    pixels = np.frombuffer(picture.tobytes("raw", "RGB"), np.uint8).reshape(picture.height, -1)
    rows = np.pad(pixels, ((0, 0), (1, 0)))  # a row starts with the number of its filter
    header = struct.pack(">2I5B", *picture.size, 8, 2, 0, 0, 0)  # 8 bits each of red, green and blue
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(rows.data, 1), b"IEND")
    framed = (
        struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each)) for each in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
