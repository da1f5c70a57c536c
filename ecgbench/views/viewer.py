"""The viewer: look through an analysis, correct its beats, mark noise and phases, and train on the marks."""

import gc
import html
import os
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as widgets
import numpy as np

from ecgbench.analysis import Analysis
from ecgbench.analysis.edits import ARTIFACT, CLEAN, nearest
from ecgbench.analysis.outputs import publish_analysis
from ecgbench.analysis.review import REACH_S, Review
from ecgbench.analysis.wording import clock, printable
from ecgbench.arrays import Floats
from ecgbench.data.recording import Recording
from ecgbench.errors import InputError
from ecgbench.spans import inside
from ecgbench.views.recording_picker import Picker, complaint
from ecgbench.views.viewer_figures import Figures
from ecgbench.views.viewer_plots import LEGEND, Plots
from ecgbench.workbench.sources import beats_file

_ECG_S, _LIST_S = 10, 120  # the stretch that opens
_FARTHEST_S = 0.5  # zoomed out, a click must still be this near to its beat
_TOOLS = {
    "move": ("Move", "Drag to pan. Click the plot, then scroll or use the arrow keys to zoom and pan."),
    "add": ("Add beat", "Click near a peak to add a beat of the chosen class."),
    "remove": ("Remove beat", "Click a beat to remove it."),
    "reclass": ("Reclass", "Click a beat to give it the chosen class."),
    "noise": ("Noise", "Drag over what must not be measured. Shift and drag pans."),
    "clean": ("Clean", "Drag over a stretch in which every QRS can be told from the noise."),
    "phase": ("Phase", "Type a name, then drag over the phase in either plot."),
    "erase": ("Erase", "Drag to take off marks. Click in a phase to remove it."),
}
_ANY, _DOUBTFUL, _UNUSABLE = "event or doubtful beat", "doubtful beat", "unusable stretch"
_KEYS = (
    "<b>Keys:</b> ← → pan (Shift: a screen), ↑ ↓ zoom, Home, End; <b>.</b> next, <b>,</b> previous. "
    "Under the pointer: <b>a</b> add, <b>x</b> remove, <b>n s v f q</b> class. <b>z</b> undo, <b>y</b> redo."
)


class Viewer:
    """An overview of a recording above its ECG, in which each edit is measured and saved at once.

    Show it in a cell tagged `skip-execution`. Without that, it still applies the saved edits.

    Parameters
    ----------
    analysis : from `ecgbench.analyze`, of an ECG or an RR list. Or a `Picker`, whose choice it then follows.
    file : the recording's file, unless `analyze` was given it. Without one, the first edit saves a copy.
    out : the folder of results, in which each recording's edits have their own.
    labels_csv : the label file that spans marked clean or noise go to; by default in `out`.
    person : who wore the device, so that training can validate by person.
    position_pct : where it opens, from 0 at the start to 100 at the end.

    Attributes
    ----------
    analysis : the `Analysis` after the edits so far.
    review : makes the same edits from code; see `ecgbench.analysis.review.Review`.
    """

    def __init__(
        self,
        analysis: Analysis | Picker,
        file: str | os.PathLike[str] | None = None,
        *,
        out: str | os.PathLike[str] = "results",
        labels_csv: str | os.PathLike[str] | None = None,
        person: str = "",
        position_pct: float = 0,
    ) -> None:
        self._open = partial(Review, out=out, labels_csv=labels_csv, person=person)
        self._position_pct, self._box = position_pct, None
        self._turn = threading.RLock()  # widgets answer in threads of their own while cells run
        if isinstance(analysis, Picker):
            self._follow(analysis)
            analysis.listeners[:] = [partial(self._follow, analysis)]  # in place of an earlier run's viewer
        else:
            self.review = self._open(analysis, file)

    @property
    def analysis(self) -> Analysis:
        """The analysis after the edits so far."""
        return self.review.analysis

    def show(self) -> widgets.Widget:
        """The viewer."""
        if self._box is None:
            self._box = self._build()
            self._start()
            gc.freeze()  # or a sweep of the notebook's many objects would now and then hold up an edit
        return self._box

    def go_to(self, time_s: float, length_s: float | None = None) -> None:
        """Put a time in the middle of the stretch on show.

        Parameters
        ----------
        time_s : seconds from the start of the recording.
        length_s : how many seconds to show; by default, as many as now.
        """
        self.show()
        (first_s, last_s), view = self.analysis.span_s, self.plots.input.view
        length_s = max(min(length_s or view[1] - view[0], last_s - first_s), 0.1)
        start_s = float(max(min(time_s - length_s / 2, last_s - length_s), first_s))
        self.plots.input.view = [start_s, start_s + length_s]

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(self.show())

    def _follow(self, picker: Picker) -> None:
        with self._turn:
            self.review = self._open(picker.analysis, picker.path, read_as=picker.read_as)
            if self._box is not None:
                self._start()

    def _build(self) -> widgets.Widget:
        self.plots, self.figures = Plots(), Figures()
        self.plots.input.on_msg(lambda _, event, __: self._guarded(partial(self._handle, event)))
        self.plots.input.observe(lambda _: self._guarded(self.plots.follow), "view")
        fitted = {"style": {"description_width": "initial"}, "layout": {"width": "max-content"}}
        short = fitted | {"layout": {"width": "200px"}}
        tools = [(words, name) for name, (words, _) in _TOOLS.items()]
        self.tool = widgets.ToggleButtons(options=tools, style={"button_width": "auto"})
        self.beat_class = widgets.Dropdown(options=list("NSVFQ"), description="class", **fitted)
        self.phase_name = widgets.Text(description="phase", placeholder="its name, such as rest", **short)
        self.target = widgets.Dropdown(options=[_ANY], **fitted)
        self.lead = widgets.Dropdown(description="lead", **fitted)
        self.person = widgets.Text(
            self.review.person, description="person", placeholder="who wore it", **short
        )
        self.title, self.saved, self.outcome = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self.message = widgets.HTML(_TOOLS["move"][1], layout={"min_height": "22px"}).add_class(
            "ecgbench-message"
        )
        self.plots.input.tools = list(_TOOLS)
        widgets.jsdlink((self.tool, "index"), (self.plots.input, "tool"))  # a drag may follow at once
        self.tool.observe(lambda _: self._guarded(lambda: _TOOLS[self.tool.value][1]), "value")
        self.lead.observe(lambda _: self._guarded(self._show_lead), "value")
        button = self._button
        steps = [
            button("◀ Previous", partial(self._jump, -1)),
            button("Next ▶", partial(self._jump, 1)),
            self.target,
        ]
        history = [button("Undo", partial(self._on_key, "z")), button("Redo", partial(self._on_key, "y"))]
        uses = [
            button("Write results", partial(self._report, self._write_results)),
            button("Use as reference beats", partial(self._report, self._write_reference)),
        ]
        children = [
            self.title,
            _row(self.tool, self.beat_class, self.phase_name),
            _row(*steps, *history, self.lead),
            self.plots.box,
            self.message,
            widgets.HTML(f"<small>{LEGEND}<br>{_KEYS}</small>"),
            self.figures.box,
            _row(*uses, self.person, button("Train", partial(self._report, self._train))),
            self.outcome,
            self.saved,
        ]
        return widgets.VBox(children, layout={"max_width": "1200px"}).add_class("ecgbench-viewer")

    def _button(self, words: str, action: Callable[[], str | None]) -> widgets.Button:
        button = widgets.Button(description=words, layout={"width": "max-content"})
        button.on_click(lambda _: self._guarded(action))
        return button

    def _start(self) -> None:
        source, (first_s, last_s) = self.analysis.recording, self.analysis.span_s
        names = source.channels if isinstance(source, Recording) else ()
        self.title.value, self.outcome.value = f"<b>{html.escape(printable(source.name))}</b>", ""
        self.plots.lead, self._last_jump = None, (np.nan, list[float]())
        self._draw()
        self.lead.options = [("in use", -1), *((printable(name), k) for k, name in enumerate(names))]
        self.lead.value, self.lead.layout.display = -1, None if len(names) > 1 else "none"
        self.go_to(first_s + self._position_pct / 100 * (last_s - first_s), _ECG_S if names else _LIST_S)

    def _draw(self) -> None:
        self.plots.draw(self.analysis, self.review.phases, self.review.gaps_s)
        self.figures.draw(self.analysis)
        options = (_ANY, _DOUBTFUL, _UNUSABLE, *sorted(self.analysis["events"]))
        if options != self.target.options:
            chosen, self.target.options = self.target.value, options
            self.target.value = chosen if chosen in options else _ANY
        files = self.review.files
        saved = f"Edits are saved at once in {_code(files.folder)}, and marks in {_code(files.labels)}."
        replay = f" These numbers again, in a terminal:<br>{_code(self.review.command())}"
        self.saved.value = f"<small>{saved}{replay if files.file.exists() else ''}</small>"

    def _guarded(self, action: Callable[[], str | None]) -> None:
        """Act, redraw what that changed, and say what came of it, since Jupyter would swallow an error."""
        with self._turn:
            before, self.review.person = self.analysis, self.person.value
            try:
                try:
                    words = action()
                finally:
                    if self.analysis is not before:
                        self._draw()
            except Exception as error:
                words = complaint(error)
            if words:
                self.message.value = words

    def _handle(self, event: dict[str, Any]) -> str | None:
        reach_s = min(max(event["reach_s"], REACH_S), _FARTHEST_S)
        if event["kind"] == "key":
            return self._on_key(event["key"], event["time_s"], reach_s)
        tool = self.tool.value
        if event["kind"] == "drag":
            return self._on_drag(tool, *event["span_s"])
        if tool == "erase":
            return f"Removed the phase {html.escape(self.review.remove_phase(event['time_s']))}."
        if tool in ("add", "remove", "reclass"):
            return self._edit_beat(tool, event["time_s"], self.beat_class.value, reach_s)
        return _TOOLS[tool][1]

    def _on_key(self, key: str, time_s: float | None = None, reach_s: float = REACH_S) -> str:
        if key in (".", ","):
            return self._jump(1 if key == "." else -1)
        if key in ("z", "y"):
            (self.review.undo if key == "z" else self.review.redo)()
            return "Undone." if key == "z" else "Redone."
        if time_s is None:
            raise InputError("point at a beat, then press the key")
        if key.upper() in self.beat_class.options:
            return self._edit_beat("reclass", time_s, key.upper(), reach_s)
        return self._edit_beat("add" if key == "a" else "remove", time_s, self.beat_class.value, reach_s)

    def _edit_beat(self, tool: str, time_s: float, name: str, reach_s: float) -> str:
        if tool == "remove":
            return f"Removed the beat at {self.review.remove_beat(time_s, reach_s):.3f} s."
        at_s = (
            self.review.add_beat(time_s, name)
            if tool == "add"
            else self.review.reclass_beat(time_s, name, reach_s)
        )
        beat = self.analysis.beats.iloc[nearest(self.analysis.beats["time_s"], at_s)]
        done = (
            f"Added a beat of class {name} at {at_s:.3f} s."
            if tool == "add"
            else f"The beat at {at_s:.3f} s is now {name}."
        )
        if not beat["usable"]:
            return f"{done} It counts as Q until this stretch is marked clean."
        return done + " In atrial fibrillation it counts as N." * (beat["class"] != name)

    def _on_drag(self, tool: str, start_s: float, end_s: float) -> str | None:
        span = f"from {start_s:.1f} to {end_s:.1f} s"
        if tool == "phase":
            self.review.add_phase(start_s, end_s, self.phase_name.value)
            return f"Added the phase {html.escape(self.phase_name.value)}, {span}."
        if tool == "erase":
            self.review.unmark(start_s, end_s)
            return f"Took off the marks {span}."
        if tool in ("noise", "clean"):
            self.review.mark(start_s, end_s, CLEAN if tool == "clean" else ARTIFACT)
            return f"Marked {tool} {span}."
        return None

    def _jump(self, direction: int) -> str:
        times_s, view = _places_s(self.analysis, self.target.value), self.plots.input.view
        # Near an end of the recording the last place is not in the middle, so it is remembered.
        here_s = self._last_jump[0] if view == self._last_jump[1] else float(np.mean(view))
        if view != self._last_jump[1] and view[direction < 0] == self.plots.input.limits[direction < 0]:
            here_s = -direction * np.inf
        ahead = np.flatnonzero(direction * (times_s - here_s) > 0.01)
        if not len(ahead):
            return f"There is no {'later' if direction > 0 else 'earlier'} {self.target.value}."
        k = ahead[0 if direction > 0 else -1]
        self.go_to(times_s[k])
        self._last_jump = times_s[k], self.plots.input.view
        return f"{self.target.value.capitalize()} {k + 1:,} of {len(times_s):,}, at {clock(times_s[k])}."

    def _show_lead(self) -> None:
        self.plots.lead = None if self.lead.value in (-1, None) else self.lead.value
        self.plots.follow()

    def _report(self, action: Callable[[], str]) -> None:
        """Say what came of a slow action beside its button, which is far from the other messages."""
        self.outcome.value = "Working…"
        try:
            self.outcome.value = action()
        except Exception as error:
            self.outcome.value = complaint(error)

    def _train(self) -> str:
        before_pct, training = self.analysis["usable_pct"], self.review.train()
        table = training.validation.round(2).reset_index().to_html(index=False, border=0)
        return (
            f"{html.escape(training.summary)}{table}The model is applied: "
            f"{self.analysis['usable_pct']:.0f}% is usable, against {before_pct:.0f}% before. Undo takes it "
            f"back. For other recordings, give {_code(self.review.files.model)} as {_code('quality_model')}."
        )

    def _write_results(self) -> str:
        from ecgbench.views.pdf import write_report  # slow to import

        files = self.review.files
        files.claim()
        folder = publish_analysis(self.analysis, files.file, files.folder, write_report)
        return f"Wrote the tables and report.pdf to {_code(folder)}."

    def _write_reference(self) -> str:
        if not isinstance(self.analysis.recording, Recording):
            raise InputError(
                "reference beats are for scoring a detector, which needs an ECG; this is an RR list"
            )
        file = self.review.files.file
        self.review.write_reference(beats_file(file))
        return f"Wrote {_code(beats_file(file))}. Give {_code(file)} as {_code('records')} in a notebook."


def _places_s(analysis: Analysis, target: str) -> Floats:
    """The times to jump to. A doubtful beat is of class Q, or ends an interval too odd for HRV."""
    events, beats = analysis.events, analysis.beats
    if target == _UNUSABLE:
        return analysis.unusable_s[:, 0]
    if target not in (_ANY, _DOUBTFUL):
        return np.unique(events["start_s"][events["kind"] == target])
    times_s, is_normal = beats["time_s"].to_numpy(), (beats["class"] == "N").to_numpy()
    is_odd = np.isfinite(analysis.intervals.rr_ms) & np.isnan(analysis.normal_intervals.rr_ms)
    is_odd &= is_normal[1:] & is_normal[:-1] & ~inside(times_s[1:] - 1e-6, analysis.fibrillation_s)
    if "channel" in beats:
        is_odd &= np.diff(beats["channel"]) == 0
    short_s = analysis.unusable_s[
        np.diff(analysis.unusable_s).ravel() < _ECG_S / 2
    ]  # as a missed beat leaves
    found = [times_s[1:][is_odd], times_s[beats["usable"] & (beats["class"] == "Q")], short_s.mean(axis=1)]
    places_s = np.concatenate([*found, events["start_s"]] if target == _ANY else found)
    return np.unique(places_s)


def _row(*children: widgets.Widget) -> widgets.Widget:
    return widgets.HBox(children, layout={"flex_flow": "row wrap"})


def _code(text: object) -> str:
    return f"<code>{html.escape(printable(str(text)))}</code>"
