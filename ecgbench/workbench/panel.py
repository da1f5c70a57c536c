"""The kit for Explore panels: controls made from a notebook's parameters, one picture and a score."""

import gc
import html
import inspect
import itertools
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import pandas as pd

from ecgbench.errors import InputError
from ecgbench.parallel import one_blas_thread
from ecgbench.workbench.controls import keep_responsive, label_of, make_control
from ecgbench.workbench.markdown import plain
from ecgbench.workbench.notebooks import write_values
from ecgbench.workbench.picture import Picture
from ecgbench.workbench.run import Run
from ecgbench.workbench.style import RED

Score = Mapping[str, Any]
_SWITCH_S = 0.0005  # NumPy gives up the lock many times in an update, and would wait 5 ms each time
# A clicked slider would glide to its place, and the browser would paint that while the kernel draws.
_NO_GLIDE = "<style>.ecgbench-panel .noUi-target * { transition: none !important }</style>"


class Panel:
    """An Explore panel: controls, and the picture and score that follow them.

    Parameters
    ----------
    run : the notebook's `Run`.
    view : `view(axes, *, parameter, ...) -> score`. It draws into the mapping of axes, and gives a mapping
        of names to numbers. Its keyword-only arguments that are notebook parameters become the controls.
    layout : a matplotlib mosaic, such as "A;B".
    paper : the values to reset to.
    choices : options that only the run knows, such as its records.
    labels : the names of controls and scores in words; by default from their own names.
    ranges : sliders' limits that only the run knows, such as a recording's length.
    height : of the picture, in inches.
    steady : that the view sets the same scales, ticks and labels each time, so that they need no clearing.
        Updates are then several times quicker, above all while the axes' limits stay the same.
    """

    def __init__(
        self,
        run: Run,
        view: Callable[..., Score],
        layout: Any = "A",
        *,
        paper: Mapping[str, Any] | None = None,
        choices: Mapping[str, Sequence[Any]] | None = None,
        labels: Mapping[str, str] | None = None,
        ranges: Mapping[str, tuple[float, float]] | None = None,
        height: float = 4.0,
        steady: bool = False,
    ) -> None:
        self._run, self._view, self._shape = run, view, (layout, height, steady)
        arguments = inspect.signature(view).parameters.values()
        names = [
            each.name for each in arguments if each.kind is each.KEYWORD_ONLY and each.name in run.values
        ]
        self._paper = {name: value for name, value in (paper or {}).items() if name in names}
        self._parameters = {name: run.notebook.parameters[name] for name in names}
        for name, bounds in (ranges or {}).items():
            self._parameters[name] = replace(self._parameters[name], bounds=bounds)
        self._labels = labels or {}
        self.controls = {name: self._control(name, (choices or {}).get(name)) for name in names}
        self._start = {name: control.value for name, control in self.controls.items()}
        self._results: dict[str, Any] = {}
        self._score: Score = {}
        self._pinned_score: Score = {}
        self._drawing: Picture | None = None
        self._is_shown = self._resetting = False
        self._turn = threading.RLock()  # controls answer in a thread of their own while cells run
        size = {"width": "900px", "max_width": "100%"}
        self.picture = widgets.Image(format="png", layout=size)
        self.score, self.message, self.pinned = widgets.HTML(), widgets.HTML(), widgets.VBox()
        self.score.add_class("ecgbench-score")
        for control in self.controls.values():
            keep_responsive(control).observe(lambda _: self.update(), "value")

    def _control(self, name: str, options: Sequence[Any] | None) -> widgets.Widget:
        value = self._run.values[name]
        if options is not None and isinstance(value, str):
            value = self._run.example(value, options)
        label = self._labels.get(name) or label_of(name)
        return make_control(self._parameters[name], value, label, options, self._paper.get(name))

    @property
    def values(self) -> dict[str, Any]:
        """What the controls are set to."""
        return {name: self._parameters[name].check(_tidy(each.value)) for name, each in self.controls.items()}

    def supply(self, **results: Any) -> None:
        """Pass on to the view results that later cells compute, such as a swept curve, and redraw."""
        self._results |= results
        if self._is_shown:
            self._drawing = None
            self.update()

    def snapshot(self) -> None:
        """Put the view and its score into the report. A saved parameter file replays to these numbers."""
        if self._run.folder is None:  # in JupyterLab the live panel shows the same
            return
        drawing = Picture(*self._shape)
        score = self._view(drawing.axes, **self.values, **self._results)
        self._run.figure(drawing.figure, "explore", "The Explore panel at this run's parameters.")
        self._run.table(pd.DataFrame([score]), "explore")

    def show(self) -> widgets.Widget:
        """The live panel. Call it in a cell tagged `skip-execution`, since it can hang a headless run."""
        actions = {
            "Reset to the paper's" if self._paper else "Reset": self.reset,
            "Pin this result": self.pin,
            "Save settings": self.save,
        }
        buttons = [_button(words, action) for words, action in actions.items()]
        self._is_shown = True
        self.update()
        gc.freeze()  # or a sweep of the notebook's many objects would now and then hold up an update
        controls = widgets.HBox(list(self.controls.values()), layout={"flex_flow": "row wrap"})
        parts = [controls, widgets.HBox(buttons), self.message, self.score, self.picture, self.pinned]
        return widgets.VBox([*parts, widgets.HTML(_NO_GLIDE)]).add_class("ecgbench-panel")

    def update(self) -> None:
        """Redraw into the one picture. An error is shown above it, since Jupyter would swallow it."""
        if self._resetting:
            return
        with self._turn, _in_haste():
            try:
                if self._drawing is None:
                    self._drawing = Picture(*self._shape)
                    self._run.stamp(self._drawing.figure)
                score = self._view(self._drawing.axes, **self.values, **self._results)
                self._score = {self._labels.get(name, name): value for name, value in score.items()}
                self.picture.value = self._drawing.png()
            except Exception as error:
                self._drawing, self._score, self.score.value = None, {}, ""
                self._complain(error)
            else:
                self.message.value, self.score.value = "", _score_text(self._score, self._pinned_score)
                self._drawing.wipe()

    def pin(self) -> None:
        """Keep the present picture under the live one, and its score beside the live score."""
        settings = ", ".join(
            f"{each.description} {_text(_tidy(each.value))}" for each in self.controls.values()
        )
        copy = widgets.Image(value=self.picture.value, format="png", layout=self.picture.layout)
        title = widgets.HTML(f"<b>Pinned:</b> {settings}")
        self.pinned.children = [title, copy, _button("Unpin", self.unpin)]
        self._pinned_score = self._score
        self.score.value = _score_text(self._score, self._pinned_score)

    def unpin(self) -> None:
        """Forget the pinned result."""
        self.pinned.children, self._pinned_score = [], {}
        self.score.value = _score_text(self._score, {})

    def reset(self) -> None:
        """Go to the paper's values, or to the run's where there is no paper."""
        self._resetting = True
        for name, value in (self._paper or self._start).items():
            control = self.controls[name]
            if not isinstance(control, widgets.Dropdown) or value in control.options:
                control.value = value
        self._resetting = False
        self.update()

    def save(self) -> Path | None:
        """Write the run's parameters, with the controls' values, to a new file in the current folder."""
        paths = (Path.cwd() / f"{self._run.notebook.name}-{number}.yaml" for number in itertools.count(1))
        path = next(path for path in paths if not path.exists())
        data = {"data": "simulated" if self._run.simulated else "real"} if "data" in self._run.values else {}
        try:
            write_values(path, self._run.notebook, self._run.values | self.values | data)
        except InputError as error:
            self._complain(error)
            return None
        self.message.value = (
            f'Saved. Replay with <code>ecgbench reproduce --params "{html.escape(str(path))}"</code>'
        )
        return path

    def _complain(self, error: Exception) -> None:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        self.message.value = f"<b style='color:{RED}'>{html.escape(cause)}</b>"


@contextmanager
def _in_haste() -> Iterator[None]:
    """Without two waits: for Python's lock while a cell runs, and for a core on which BLAS's threads spin."""
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_S)
    try:
        with one_blas_thread():
            yield
    finally:
        sys.setswitchinterval(usual_s)


def _button(words: str, action: Callable[[], object]) -> widgets.Button:
    button = widgets.Button(description=words, layout={"width": "max-content"})
    button.on_click(lambda _: action())
    return keep_responsive(button)


def _score_text(score: Score, pinned: Score) -> str:
    items = (
        f"{html.escape(name)} <b>{_text(value)}</b>"
        + (f" (pinned {_text(pinned[name])})" if name in pinned else "")
        for name, value in score.items()
    )
    return " &emsp;".join(f"<span style='white-space:nowrap'>{item}</span>" for item in items)


def _tidy(value: Any) -> Any:
    """A slider's 0.30000000000000004 as 0.3."""
    if isinstance(value, tuple):
        return [_tidy(each) for each in value]
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _text(value: Any) -> str:
    return html.escape(str(value)) if isinstance(value, str | list) else plain(value) or "–"
