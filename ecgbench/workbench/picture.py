"""A figure that is drawn again and again, quickly, for a panel."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine, PlaceHolderLayoutEngine
from PIL import Image

from ecgbench.workbench.style import SCREEN_DPI, TWO_COLUMNS_IN

_MARGIN_IN = 0.12  # the layout is made once, so it leaves room for longer tick labels


class Picture:
    """Named axes, laid out once, that give a PNG and are then wiped for the next drawing.

    Ticks, labels and legends take most of the time. With `steady`, wiping removes only the data, and the
    rest is drawn again only when it has changed.
    """

    def __init__(self, mosaic: Any, height_in: float, steady: bool) -> None:
        layout = ConstrainedLayoutEngine(w_pad=_MARGIN_IN)
        self.figure = Figure(figsize=(TWO_COLUMNS_IN, height_in), dpi=SCREEN_DPI, layout=layout)
        self._canvas, self._steady = FigureCanvasAgg(self.figure), steady
        self.axes: dict[Any, Axes] = self.figure.subplot_mosaic(mosaic)
        self._frame: tuple[list[Any], Any] = ([], None)  # what the frame showed, and its pixels

    def png(self) -> bytes:
        """Draw what is in the axes."""
        if self._steady and isinstance(self.figure.get_layout_engine(), PlaceHolderLayoutEngine):
            self._draw_over_frame()
        else:
            self._canvas.draw()
        self.figure.set_layout_engine("none")  # laying out again is slow, and makes the axes jump
        picture, png = Image.fromarray(np.asarray(self._canvas.buffer_rgba())), io.BytesIO()
        picture.convert("RGB").save(png, "png", compress_level=1)
        return png.getvalue()

    def wipe(self) -> None:
        """Make ready for the next drawing."""
        self.figure.legends.clear()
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

    def _draw_over_frame(self) -> None:
        data = [artist for axes in self.figure.axes for artist in _data(axes) if artist.get_visible()]
        if (frame := list(_frame_of(self.figure))) == self._frame[0]:
            self._canvas.restore_region(self._frame[1])
        else:
            for artist in data:
                artist.set_visible(False)
            self._canvas.draw()
            self._frame = frame, self._canvas.copy_from_bbox(self.figure.bbox)
        for artist in data:
            artist.set_visible(True)
            self.figure.draw_artist(artist)


def _data(axes: Axes) -> list[Artist]:
    """What a view has drawn into the axes, from the back to the front."""
    kinds = (axes.images, axes.patches, axes.collections, axes.lines, axes.texts, axes.artists, axes.tables)
    legend = [axes.get_legend()] if axes.get_legend() else []
    drawn: list[Any] = [*(artist for kind in kinds for artist in kind), *axes.child_axes, *legend]
    return sorted(drawn, key=lambda artist: artist.get_zorder())


def _frame_of(figure: Figure) -> Iterator[Any]:
    """All that decides the look of the figure without its data."""
    yield [text.get_text() for legend in figure.legends for text in legend.get_texts()]
    panels: list[Any] = figure.axes
    for axes in panels:
        yield (
            axes.axison,
            axes.get_xlim(),
            axes.get_ylim(),
            [*map(axes.get_title, ("left", "center", "right"))],
        )
        for axis in (axes.xaxis, axes.yaxis):
            places = list(axis.get_majorticklocs())
            yield axis.get_scale(), axis.get_label_text(), places, axis.major.formatter.format_ticks(places)
