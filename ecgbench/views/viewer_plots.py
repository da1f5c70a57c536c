"""The viewer's plots: an overview of the whole recording, above a stretch of it with its beats.

bqplot draws them. The browser holds three screens of the stretch, and pans and zooms in those by itself.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import anywidget
import bqplot
import ipywidgets as widgets
import numpy as np
import traitlets
from matplotlib.ticker import MaxNLocator

from ecgbench.analysis import Analysis
from ecgbench.analysis.edits import ARTIFACT, CLEAN, channels_at, marked_s
from ecgbench.analysis.grades import VENTRICULAR
from ecgbench.analysis.windows import spans_s
from ecgbench.analysis.wording import printable
from ecgbench.arrays import Floats
from ecgbench.data.recording import Marker, Recording
from ecgbench.spans import less, merged
from ecgbench.workbench.style import BLUE, CLASS_COLOURS, GREEN, GREY, ORANGE, PURPLE, RED, SKY

_COLUMNS = 1000  # about the pixels across a plot
_MOST_BEATS, _MOST_WORDS, _MOST_NOTES = 360, 40, 2000  # that are drawn, written and told of at a time
_BLOCK = 256  # samples whose extremes are kept, for views of hours
# Each kind of stretch: its colour, and how strongly it tints the ECG.
_TINTS = {
    "gap": (GREY, 0.3),
    "rejected": (RED, 0.1),
    "heart rate only": (SKY, 0.2),
    "ventricular rhythm": (PURPLE, 0.15),
    "marked noise": (RED, 0.25),
    "marked clean": (GREEN, 0.2),
}
_LANES = ("phases", "events", "quality")
LEGEND = " ".join(
    f"<span style='color:{colour};opacity:{min(4 * strength, 1)}'>■</span>&nbsp;{name}&ensp;"
    for name, (colour, strength) in _TINTS.items()
)


class Input(anywidget.AnyWidget):
    """The mouse and the keys, which bqplot leaves to others. Edits come as messages; see the script."""

    _esm = Path(__file__).with_name("viewer_input.js").read_text(encoding="utf-8")
    _css = Path(__file__).with_name("viewer_input.css").read_text(encoding="utf-8")
    view = traitlets.List([0.0, 1.0]).tag(sync=True)
    limits = traitlets.List([0.0, 1.0]).tag(sync=True)
    held = traitlets.List([0.0, 0.0]).tag(sync=True)  # the stretch of which the browser has samples
    tools = traitlets.List(traitlets.Unicode()).tag(sync=True)
    tool = traitlets.Int().tag(sync=True)
    overview_notes = traitlets.Dict().tag(sync=True)
    stretch_notes = traitlets.Dict().tag(sync=True)
    scale = traitlets.Unicode().tag(sync=True)  # this and the next two are widgets' ids
    trace = traitlets.Unicode().tag(sync=True)
    rate = traitlets.Unicode().tag(sync=True)


class Plots:
    """Draws an analysis. `box` is the widget, and `input.view` the stretch on show, in seconds."""

    def __init__(self) -> None:
        self.lead: int | None = None  # None follows the channel in use
        self._held_channel = 0
        self._analysis: Analysis  # set by `draw`
        self._blocks: dict[int, Floats] = {}
        self._whole, self._time, self._height, self._bpm = (scale() for _ in range(4))
        self._rate = line(self._whole, self._bpm, [BLUE], stroke_width=1)
        lane_colours = [GREEN, *(colour for colour, _ in _TINTS.values()), RED, SKY, ORANGE]
        lane_scale, share = scale(-0.5, 2.5), scale(0, 1)
        self._lanes = line(self._whole, lane_scale, lane_colours, stroke_width=11)
        self._lanes.opacities = [0.3, *(min(4 * each, 1) for _, each in _TINTS.values()), 1, 0.6, 0.6]
        self._phase_names = _words(self._whole, lane_scale, 2)
        colours, strengths = map(list, zip(*_TINTS.values(), strict=True))
        self._tints = line(
            self._time, share, colours, stroke_width=0, fill="inside", fill_opacities=strengths
        )
        self._bars = line(self._time, share, [RED, SKY], stroke_width=3)
        self._span_names = _words(self._time, share, 3)
        self._trace = line(self._time, self._height, [BLUE], stroke_width=1)
        self._beats = bqplot.Scatter(
            scales={"x": self._time, "y": self._height},
            default_size=30,
            names_unique=False,
            enable_hover=False,
        )
        self._height_axis, self._rate_axis = axis(self._height, ""), axis(self._bpm, "rate (bpm)")
        lane_axis = axis(lane_scale, "", tick_values=[0, 1, 2], tick_labels=dict(enumerate(_LANES)))
        stretch = [self._tints, self._bars, self._trace, self._beats, self._span_names]
        figures = [
            _figure([self._rate], self._rate_axis, 110, top=6, bottom=4),
            _figure([self._lanes, self._phase_names], lane_axis, 70, top=0, bottom=26),
            _figure(stretch, self._height_axis, 300, top=6, bottom=24),
        ]
        self.input = Input(scale=self._time.model_id, trace=self._trace.model_id, rate=self._rate.model_id)
        self.box = widgets.VBox([*figures, self.input]).add_class("ecgbench-plots")

    def draw(self, analysis: Analysis, phases: Sequence[Marker], gaps_s: Floats) -> None:
        """Draw another analysis, or the same one after an edit."""
        if not hasattr(self, "_analysis") or analysis.recording is not self._analysis.recording:
            self._blocks = {}
        self._analysis, self._phases, self._kinds = analysis, phases, _kinds(analysis, gaps_s)
        first_s, last_s = analysis.span_s
        with self._whole.hold_sync():
            self._whole.min, self._whole.max = self.input.limits = [first_s, max(last_s, first_s + 0.1)]
        self._draw_stretch()
        self._draw_overview()

    def follow(self) -> None:
        """Send more of the recording, if the view nears the edge of what the browser has, or has shrunk."""
        (start_s, end_s), (first_s, last_s) = self.input.view, self.input.held
        length_s = end_s - start_s
        is_inside = first_s <= start_s - length_s / 3 and end_s + length_s / 3 <= last_s
        if not is_inside or last_s - first_s > 4.5 * length_s or self._held_channel != self._channel():
            self._draw_stretch()

    def _channel(self) -> int:
        in_use = channels_at(self._analysis.windows, np.mean(self.input.view))
        return int(in_use) if self.lead is None else self.lead

    def _draw_overview(self) -> None:
        analysis, (first_s, last_s) = self._analysis, self.input.limits
        rated = analysis.rate_intervals
        times_s, rate_bpm = extremes(rated.times_s, 60_000 / rated.rr_ms, _COLUMNS)
        fit(self._rate_axis, rate_bpm, 0.05, 0.05)
        put(self._rate, times_s, rate_bpm)
        pixel_s, phases_s = (last_s - first_s) / _COLUMNS, np.array([each[1:] for each in self._phases])
        lanes: list[tuple[int, Any]] = [
            (2, [[first_s, last_s]]),
            *((2, each) for each in self._kinds.values()),
        ]
        lanes += [(1, spans_s(analysis.events)), (0, phases_s[::2]), (0, phases_s[1::2])]
        wide = np.array([-0.5, 0.5]) * pixel_s  # or a short span would not show
        put(self._lanes, *rows([_segments(merged(merged(spans) + wide), y) for y, spans in lanes]))
        named = [each for each in self._phases if each.end_s - each.start_s > 6 * pixel_s * len(each.name)]
        _write(self._phase_names, [(each.start_s, 0, each.name) for each in named])
        notes = [note for spans in self._named_spans(first_s, last_s) for note in spans[:_MOST_NOTES]]
        self.input.overview_notes = {"unit": "bpm", "digits": 0, "spans": notes}

    def _draw_stretch(self) -> None:
        analysis, (start_s, end_s), channel = self._analysis, self.input.view, self._channel()
        first_s, last_s = 2 * start_s - end_s, 2 * end_s - start_s
        self._held_channel, source = channel, analysis.recording
        beats_s = analysis.beats["time_s"].to_numpy()
        first, stop = np.searchsorted(beats_s, [first_s, last_s])
        rr_ms = 1000 * np.diff(beats_s[max(first - 1, 0) : stop], prepend=[np.nan] * int(first == 0))
        beats = analysis.beats.iloc[first : stop if stop - first <= _MOST_BEATS else first]
        if isinstance(source, Recording):
            name, unit = source.channels[channel], source.units[channel]
            times_s, values = self._samples(source, channel, first_s, last_s)
            heights = source.signals[channel, beats["sample"].to_numpy()]
        else:
            name, unit, known_ms = "RR", "ms", np.r_[np.nan, analysis.intervals.rr_ms][first:stop]
            times_s, values = extremes(beats_s[first:stop], known_ms, 3 * _COLUMNS)
            heights = known_ms[: len(beats)]
        low = fit(self._height_axis, values, 0.14, 0.2, spare_pct=0.1 * (len(values) > 3 * _COLUMNS))
        put(self._trace, times_s, values)
        self._height_axis.label = printable(name)[:24] + (f" ({unit})" if unit else "")
        classes, near_s = beats["class"].tolist(), beats["time_s"].round(4).tolist()
        with self._beats.hold_sync():
            self._beats.x, self._beats.y = (
                np.array(near_s),
                np.nan_to_num(heights, nan=low).clip(low, self._height.max),
            )
            self._beats.colors = [CLASS_COLOURS[each] for each in classes] or [GREY]
            self._beats.names = np.array(
                [each * (each != "N" or len(classes) < 120) for each in classes], str
            )
        notes = self._draw_spans(first_s, last_s)
        words = [
            f"{each} beat" + f", RR {ms:.0f} ms" * bool(ms > 0)
            for each, ms in zip(classes, rr_ms, strict=False)
        ]
        about = {"unit": unit, "digits": 3 if unit == "mV" else 0}
        with self.input.hold_sync():
            self.input.stretch_notes = about | {"spans": notes, "beats": near_s, "words": words}
            self.input.held = [first_s, last_s]

    def _draw_spans(self, first_s: float, last_s: float) -> list[tuple[float, float, str]]:
        pixel_s = (last_s - first_s) / (3 * _COLUMNS)

        def near(spans: Any) -> Floats:
            rounded = merged(np.rint(merged(spans).clip(first_s, last_s) / pixel_s) * pixel_s)
            return rounded[rounded[:, 1] > rounded[:, 0]]

        put(self._tints, *rows([_boxes(near(spans)) for spans in self._kinds.values()]))
        bars = (spans_s(self._analysis.events), 0.015), ([each[1:] for each in self._phases], 0.99)
        put(self._bars, *rows([_segments(near(spans), y) for spans, y in bars]))
        named, view_s = self._named_spans(first_s, last_s), self.input.view[0]
        words = [
            (view_s if start_s < view_s < end_s else start_s, y, name)
            for spans, y in zip(named, (0.95, 0.055, 0.9), strict=True)
            for start_s, end_s, name in spans
            if end_s - start_s > 5 * pixel_s * len(name) or name == "gap"
        ]
        _write(self._span_names, words[:_MOST_WORDS])
        return [note for spans in named for note in spans[:_MOST_NOTES]]

    def _named_spans(self, first_s: float, last_s: float) -> list[list[tuple[float, float, str]]]:
        """The phases, the events and the kinds of stretch that reach into a span."""

        def near(spans: Any, names: Any) -> list[tuple[float, float, str]]:
            spans = np.reshape(spans, (-1, 2))
            kept = (spans[:, 1] > first_s) & (spans[:, 0] < last_s)
            listed = zip(spans[kept].round(3).tolist(), np.broadcast_to(names, len(spans))[kept], strict=True)
            return [(start_s, end_s, printable(name)) for (start_s, end_s), name in listed]

        events = self._analysis.events
        return [
            near([each[1:] for each in self._phases], [each.name for each in self._phases]),
            near(spans_s(events), events["kind"].to_numpy()),
            [note for name, spans in self._kinds.items() for note in near(spans, name)],
        ]

    def _samples(
        self, source: Recording, channel: int, first_s: float, last_s: float
    ) -> tuple[Floats, Floats]:
        signal, fs = source.signals[channel], source.fs
        first, stop = max(round(first_s * fs), 0), min(round(last_s * fs), len(signal))
        if last_s - first_s < 3 * _COLUMNS * _BLOCK / fs:
            return extremes(np.arange(first, stop) / fs, signal[first:stop], 3 * _COLUMNS)
        if channel not in self._blocks:
            starts = np.arange(0, len(signal), _BLOCK)
            self._blocks[channel] = np.column_stack([f.reduceat(signal, starts) for f in (np.fmin, np.fmax)])
        blocks = np.arange(first // _BLOCK, -(-stop // _BLOCK))
        return extremes(
            np.repeat(blocks, 2) * _BLOCK / fs, self._blocks[channel][blocks].ravel(), 3 * _COLUMNS
        )


def extremes(x: Floats, y: Floats, bins: int) -> tuple[Floats, Floats]:
    """A line of many points as the lowest and highest in each bin, which loses no spike."""
    if len(y) <= 2 * bins:
        return x, y
    edges = np.linspace(x[0], x[-1], bins, endpoint=False)
    starts = np.searchsorted(x, edges)
    low, high = (each.reduceat(y, starts) for each in (np.fmin, np.fmax))
    is_rising = y[starts] <= y[np.r_[starts[1:], len(y)] - 1]
    pairs = np.where(is_rising, [low, high], [high, low])
    pairs[:, np.diff(starts, append=len(y)) == 0] = np.nan
    return np.linspace(x[0], x[-1], 2 * bins, endpoint=False), pairs.T.ravel()


def scale(low: float = 0, high: float = 1) -> bqplot.LinearScale:
    """A scale with exactly these limits."""
    return bqplot.LinearScale(min=low, max=high, allow_padding=False)


def line(x: bqplot.LinearScale, y: bqplot.LinearScale, colours: list[str], **look: Any) -> bqplot.Lines:
    """An empty line for each colour."""
    return bqplot.Lines(scales={"x": x, "y": y}, colors=colours, enable_hover=False, **look)


def axis(along: bqplot.LinearScale, label: str, side: str = "left", **look: Any) -> bqplot.Axis:
    """An axis without a grid."""
    look |= {"label_offset": "46px" if side == "left" else "30px", "tick_style": {"font-size": "11px"}}
    return bqplot.Axis(scale=along, label=label, side=side, grid_lines="none", tick_format="~g", **look)


def fit(along: bqplot.Axis, values: Floats, below: float, above: float, spare_pct: float = 0) -> float:
    """Give an axis the range of the values, with these shares of it as margins; gives the lowest value."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [spare_pct, 100 - spare_pct]).tolist() if len(known) else (0, 1)
    size = high - low or 1
    limits = low - below * size, high + above * size
    with along.scale.hold_sync():
        along.scale.min, along.scale.max = limits
    ticks = np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(*limits))
    along.tick_values = ticks[(ticks >= limits[0]) & (ticks <= limits[1])]
    return low


def put(mark: bqplot.Lines, x: Floats, y: Floats) -> None:
    """Give a line new points, in one message. bqplot cannot draw none."""
    x, y = (x, y.astype(np.float32)) if x.size > 1 else (np.zeros(2), np.full(2, np.nan))
    if not (np.array_equal(mark.x, x) and np.array_equal(mark.y, y, equal_nan=True)):
        with mark.hold_sync():
            mark.x, mark.y = x, y


def rows(lines: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """Lines of any lengths as the rows of one x and one y."""
    shape = len(lines), max(2, *(len(x) for x, _ in lines))
    all_x, all_y = np.zeros(shape), np.full(shape, np.nan)
    for k, (x, y) in enumerate(lines):
        all_x[k, : len(x)], all_y[k, : len(x)] = x, y
    return all_x, all_y


def _kinds(analysis: Analysis, gaps_s: Floats) -> dict[str, Floats]:
    """The spans of each kind in `_TINTS`."""
    windows, marks = analysis.windows, analysis.edits.marks
    noise_s, clean_s = marked_s(marks, ARTIFACT), marked_s(marks, CLEAN)
    ventricular_s = merged(spans_s(windows)[(windows["grade"] == VENTRICULAR).to_numpy()])
    rejected_s = less(analysis.no_rate_s, merged(gaps_s, noise_s, ventricular_s))
    rate_only_s = less(analysis.unusable_s, merged(analysis.no_rate_s, ventricular_s))
    return dict(zip(_TINTS, (gaps_s, rejected_s, rate_only_s, ventricular_s, noise_s, clean_s), strict=True))


def _segments(spans: Floats, y: float) -> tuple[Floats, Floats]:
    return spans[:, [0, 1, 1]].ravel(), np.tile([y, y, np.nan], len(spans))


def _boxes(spans: Floats) -> tuple[Floats, Floats]:
    return spans[:, [0, 0, 1, 1, 1]].ravel(), np.tile([0, 1, 1, 0, np.nan], len(spans))


def _words(x: bqplot.LinearScale, y: bqplot.LinearScale, offset_px: int) -> bqplot.Label:
    look = {"colors": ["#666666"], "default_size": 11, "font_weight": "normal", "x_offset": offset_px}
    return bqplot.Label(scales={"x": x, "y": y}, enable_hover=False, **look)


def _write(mark: bqplot.Label, words: Sequence[tuple[float, float, str]]) -> None:
    x, y, text = zip(*words or [(0, 0, "")], strict=True)
    with mark.hold_sync():
        mark.x, mark.y, mark.text = np.array(x, float), np.array(y, float), np.array(text, str)


def _figure(marks: list[Any], side: bqplot.Axis, height_px: int, **margins_px: int) -> bqplot.Figure:
    return bqplot.Figure(
        marks=marks,
        axes=[side],
        fig_margin={"left": 70, "right": 24} | margins_px,  # as in viewer_input.css
        padding_y=0,
        display_toolbar=False,
        layout={"height": f"{height_px}px", "width": "100%", "margin": "0", "flex": "none"},
    )
