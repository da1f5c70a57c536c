"""The kit for Explore panels: controls made from a notebook's parameters, one picture and a score."""

import gc
import html
import inspect
import io
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

from ecgbench.errors import InputError
from ecgbench.workbench.markdown import plain
from ecgbench.workbench.notebooks import write_values
from ecgbench.workbench.parameters import Parameter
from ecgbench.workbench.run import Run
from ecgbench.workbench.style import RED

Score = Mapping[str, Any]
_USUAL_TICKS = 9
_MARGIN_IN = 0.15  # the layout is made once, so it leaves room for longer tick labels


class Panel:
    """An Explore panel for `view(axes, *, parameter, ...) -> score`.

    The view's keyword-only arguments are parameters of the notebook, and become the controls.
    `layout` is a matplotlib mosaic, `paper` holds the values to reset to, and `choices` the options
    that only the run knows, such as its records.
    """

    def __init__(
        self,
        run: Run,
        view: Callable[..., Score],
        layout: Any = "A",
        *,
        paper: Mapping[str, Any] | None = None,
        choices: Mapping[str, Sequence[Any]] | None = None,
        height: float = 4.8,
    ) -> None:
        self._run, self._view, self._layout, self._height = run, view, layout, height
        arguments = inspect.signature(view).parameters.values()
        names = [
            each.name for each in arguments if each.kind is each.KEYWORD_ONLY and each.name in run.values
        ]
        self.controls = {
            name: _control(run.notebook.parameters[name], run.values[name], (choices or {}).get(name), run)
            for name in names
        }
        self._paper = {name: value for name, value in (paper or {}).items() if name in self.controls}
        self._figure: Figure | None = None
        self._resetting = False
        self.picture = widgets.Image(format="png", layout={"width": "900px", "max_width": "100%"})
        self.score, self.message = widgets.HTML(), widgets.HTML()
        self.score.add_class("ecgbench-score")
        for control in self.controls.values():
            control.observe(lambda _: self.update(), "value")

    @property
    def values(self) -> dict[str, Any]:
        """What the controls are set to."""
        parameters = self._run.notebook.parameters
        return {name: parameters[name].check(_tidy(control.value)) for name, control in self.controls.items()}

    def snapshot(self) -> None:
        """Put the view and its score into the report. A saved parameter file replays to these numbers."""
        if self._run.folder is None:  # in JupyterLab the live panel shows the same
            return
        figure = self._new_figure()
        score = self._view(self._axes, **self.values)
        self._run.figure(figure, "explore", "The Explore panel at this run's parameters.")
        self._run.table(pd.DataFrame([score]), "explore")
        self._figure = None

    def show(self) -> widgets.Widget:
        """The live panel."""
        reset = widgets.Button(
            description="Reset to the paper's" if self._paper else "Reset", layout={"width": "auto"}
        )
        save = widgets.Button(description="Save settings", layout={"width": "auto"})
        reset.on_click(lambda _: self.reset())
        save.on_click(lambda _: self.save())
        self.update()
        gc.freeze()  # or a sweep of the notebook's many objects would now and then hold up an update
        controls = widgets.HBox(list(self.controls.values()), layout={"flex_flow": "row wrap"})
        return widgets.VBox([controls, widgets.HBox([reset, save]), self.message, self.score, self.picture])

    def update(self) -> None:
        """Redraw into the one picture. An error is shown above it, since Jupyter would swallow it."""
        if self._resetting:
            return
        try:
            score = self._redraw()
        except Exception as error:
            self._figure, self.score.value = None, ""
            self._complain(error)
        else:
            self.message.value = ""
            items = (f"{html.escape(name)} <b>{_text(value)}</b>" for name, value in score.items())
            self.score.value = " &emsp;".join(
                f"<span style='white-space:nowrap'>{item}</span>" for item in items
            )
            self._wipe()

    def reset(self) -> None:
        """Go to the paper's values, or to the run's where there is no paper."""
        start = {name: self._run.values[name] for name in self.controls}
        self._resetting = True
        for name, value in (self._paper or start).items():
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

    def _new_figure(self) -> Figure:
        self._figure = Figure(figsize=(9, self._height), layout=ConstrainedLayoutEngine(w_pad=_MARGIN_IN))
        self._canvas = FigureCanvasAgg(self._figure)
        self._axes = self._figure.subplot_mosaic(self._layout)
        return self._figure

    def _wipe(self) -> None:
        """Make ready for the next update, while the user looks at this one."""
        assert self._figure
        self._figure.set_layout_engine("none")  # laying out again is slow, and makes the axes jump
        for axes in self._figure.axes:
            axes.clear() if axes in self._axes.values() else axes.remove()
        for axes in self._axes.values():
            for axis in (axes.xaxis, axes.yaxis):
                axis.get_major_ticks(_USUAL_TICKS)  # making ticks is a large part of drawing

    def _redraw(self) -> Score:
        if self._figure is None:
            self._run.stamp(self._new_figure())
        score = self._view(self._axes, **self.values)
        self._canvas.draw()
        png = io.BytesIO()
        Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB").save(
            png, "png", compress_level=1
        )
        self.picture.value = png.getvalue()
        return score


def _control(parameter: Parameter, value: Any, options: Sequence[Any] | None, run: Run) -> widgets.Widget:
    """The widget that suits a parameter's type and limits."""
    many = parameter.kind.startswith("list")
    if options is None and parameter.choices:
        options = parameter.check(parameter.choices) if many else [*map(parameter.check, parameter.choices)]
    look: dict[str, Any] = {
        "description": parameter.name,
        "tooltip": parameter.about or parameter.name,
        "style": {"description_width": "150px"},
        "layout": {"width": "440px"},
    }
    if options is not None and many:
        chosen = [each for each in value if each in options]
        return widgets.SelectMultiple(options=options, value=chosen, rows=min(len(options), 9), **look)
    if options is not None:
        start = run.example(value, options) if isinstance(value, str) else value
        return widgets.Dropdown(options=list(dict.fromkeys([*options, start])), value=start, **look)
    if parameter.bounds and parameter.kind in ("int", "float"):
        low, high = parameter.bounds
        look |= {"value": value, "min": low, "max": high, "continuous_update": False}
        if parameter.kind == "int":
            return widgets.IntSlider(**look)
        power = min(math.floor(math.log10((high - low) / 40)), 0)
        return widgets.FloatSlider(step=10**power, readout_format=f".{max(-power, 0)}f", **look)
    simple = {"bool": widgets.Checkbox, "int": widgets.IntText, "float": widgets.FloatText}
    return simple.get(parameter.kind, widgets.Text)(value=value, continuous_update=False, **look)


def _tidy(value: Any) -> Any:
    """A slider's 0.30000000000000004 as 0.3."""
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _text(value: Any) -> str:
    return html.escape(value) if isinstance(value, str) else plain(value) or "–"
