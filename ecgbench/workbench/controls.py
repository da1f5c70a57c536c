"""The widget for a notebook parameter, from its type and limits."""

import math
from collections.abc import Sequence
from typing import Any

import ipywidgets as widgets

from ecgbench.workbench.parameters import Parameter

_UNITS = {"s": "s", "ms": "ms", "hz": "Hz", "mv": "mV", "pct": "%", "bpm": "bpm", "db": "dB", "deg": "°"}
_LEAST_STEPS, _MOST_DECIMALS = 40, 4


def label_of(name: str) -> str:
    """A parameter's name in words, with its unit: `start_s` is "Start (s)"."""
    *words, last = name.split("_")
    return (
        " ".join(words).capitalize() + f" ({_UNITS[last]})"
        if words and last in _UNITS
        else name.replace("_", " ").capitalize()
    )


def keep_responsive(widget: widgets.Widget) -> widgets.Widget:
    """Let the widget answer while cells run, in the subshell to which JupyterLab sends its messages.

    ipykernel 7.4 would pass them on to the shell that made the widget, to wait behind the cells. It has no
    public switch for that, and other versions ignore this one.
    """
    if widget.comm is not None:
        widget.comm._reply_subshell_for = lambda _, asked_for: asked_for
    return widget


def make_control(
    parameter: Parameter, value: Any, label: str, options: Sequence[Any] | None = None, paper: Any = None
) -> widgets.Widget:
    """A list for options, a slider for a range, or else a box. A slider can stand on `value` and `paper`."""
    many = parameter.kind.startswith("list")
    if is_declared := options is None and bool(parameter.choices):
        options = parameter.check(parameter.choices) if many else [*map(parameter.check, parameter.choices)]
    look: dict[str, Any] = {
        "description": label,
        "tooltip": ": ".join(filter(None, [parameter.name, parameter.about])),
        "style": {"description_width": "195px"},
        "layout": {"width": "445px"},
    }
    if options is not None and many:
        chosen = [each for each in value if each in options]
        return widgets.SelectMultiple(options=options, value=chosen, rows=min(len(options), 9), **look)
    if options is not None:
        listed = widgets.Dropdown(options=list(dict.fromkeys([*options, value])), value=value, **look)
        if is_declared:  # a record or a file keeps its exact name
            # Only what the browser shows: scripts loop over `options`, so those cannot become pairs.
            listed.set_trait("_options_labels", tuple(str(each).replace("_", " ") for each in listed.options))
        return listed
    if parameter.bounds and (parameter.kind in ("int", "float") or (many and len(value) == 2)):
        return _slider(parameter, value, value if paper is None else paper, look)
    if parameter.kind == "bool":
        return widgets.Checkbox(value=value, **look)
    simple = {"int": widgets.IntText, "float": widgets.FloatText}
    return simple.get(parameter.kind, widgets.Text)(value=value, continuous_update=False, **look)


def _slider(parameter: Parameter, value: Any, paper: Any, look: dict[str, Any]) -> widgets.Widget:
    assert parameter.bounds
    low, high = parameter.bounds
    look = look | {"value": value, "min": low, "max": high}
    if parameter.kind == "int":
        return widgets.IntSlider(**look)
    is_range = parameter.kind.startswith("list")
    stops = [low, *value, *paper] if is_range else [low, value, paper]
    decimals = max(-math.floor(math.log10((high - low) / _LEAST_STEPS)), 0)
    while decimals < _MOST_DECIMALS and any(round(each, decimals) != each for each in stops):
        decimals += 1
    slider = widgets.FloatRangeSlider if is_range else widgets.FloatSlider
    return slider(step=10**-decimals, readout_format=f".{decimals}f", **look)
