"""Notebook parameters: their declarations, checks and grids.

A parameters cell declares each as ``name: type = literal  # limits, then words``. The limits are
``[low, high]``, ``{choice, choice}`` or ``path``, and may be left out. A long comment may stand on the
line above. A default of None lets a value be left out. The parameters under the comment `SHOWN_ONLY` say what
is shown and saved, and change no result.
"""

import ast
import io
import itertools
import math
import os
import re
import tokenize
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ecgbench.errors import InputError, unknown

_WORDS = {"int": "a whole number", "float": "a number", "str": "text", "bool": "true or false"}
SHOWN_ONLY = "# What is shown and saved"
_HARMLESS = ("data", "seed")  # another draw of the same experiment still tests the paper
_TRUTH = {"true": True, "yes": True, "false": False, "no": False}


@dataclass(frozen=True)
class Parameter:
    """One declaration. Values may arrive as text, since only the type says whether 00735 is a number."""

    name: str
    kind: str  # the annotation, less any `| None`
    default: Any
    optional: bool = False
    bounds: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    is_path: bool = False
    about: str = ""
    matters: bool = True  # whether another value makes it another experiment

    def check(self, value: Any) -> Any:
        """The value in its declared type, or an error that names the nearest valid one."""
        if self.optional and (value is None or value in ("", "null", "None", "~")):
            return None
        return self._as(self.kind, value, self.default, self.name)

    def is_grid(self, value: Any) -> bool:
        """Whether `value` lists several values of this parameter, rather than being one."""
        return _depth(value) > self.kind.count("list")

    def _as(self, kind: str, value: Any, like: Any, label: str) -> Any:
        if kind.startswith("list"):
            items = _listed(value) if isinstance(value, str) else value
            items = items if isinstance(items, list | tuple) else [items]
            if not items and self.bounds and like:
                raise InputError(f"parameter {label} is an empty list; give it a value")
            patterns = itertools.cycle(like or [None])
            return [
                self._as(kind[5:-1] or _kind_of(pattern, item), item, pattern, label)
                for item, pattern in zip(items, patterns, strict=False)
            ]
        if kind.startswith("dict"):
            return self._mapping(value, like or {}, label)
        return self._within_limits(_scalar(kind, value, label), label)

    def _mapping(self, value: Any, like: dict[Any, Any], label: str) -> dict[Any, Any]:
        """Keys that are not given keep their defaults. An empty default admits any key."""
        if not isinstance(value, Mapping):
            raise InputError(f"parameter {label} is {value!r}; give a mapping, such as {like}")
        merged, keys = dict(like), {str(key): key for key in like}
        for text, item in value.items():
            if like and str(text) not in keys:
                raise unknown(f"key of {label}", text, keys)
            key = keys.get(str(text), text)
            merged[key] = self._as(_kind_of(like.get(key), item), item, like.get(key), f"{label}.{key}")
        return merged

    def _within_limits(self, value: Any, label: str) -> Any:
        if self.choices and (f"{value:g}" if isinstance(value, float) else str(value)) not in self.choices:
            raise unknown(f"value of {label}", value, self.choices)
        if self.bounds and not isinstance(value, str) and not self.bounds[0] <= value <= self.bounds[1]:
            low, high = self.bounds
            raise InputError(
                f"parameter {label} is {value}, outside {low:.10g} to {high:.10g}; "
                f"the nearest valid value is {min(max(value, low), high):.10g}"
            )
        return str(Path(value).expanduser()) if self.is_path and str(value).startswith("~/") else value


def declared(source: str) -> dict[str, Parameter]:
    """The parameters in the source of a parameters cell."""
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    notes = [token for token in tokens if token.type == tokenize.COMMENT]
    comments = {note.start[0] + (note.start[1] == 0): note.string[1:].strip() for note in notes}
    shown_from = next((note.start[0] for note in notes if note.string.startswith(SHOWN_ONLY)), math.inf)
    parameters = {}
    for node in ast.parse(source).body:
        try:
            assert isinstance(node, ast.AnnAssign) and node.value
            default = ast.literal_eval(node.value)
        except (AssertionError, ValueError) as error:
            raise InputError(f"write '{ast.unparse(node)}' as 'name: type = literal'") from error
        comment = comments.get(node.lineno) or comments.get(node.end_lineno or 0, "")
        name = ast.unparse(node.target)
        parameter = _parameter(name, ast.unparse(node.annotation), default, comment)
        parameters[name] = replace(parameter, matters=node.lineno < shown_from and name not in _HARMLESS)
    return parameters


def expand(parameters: Mapping[str, Parameter], given: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The checked values of each run, by its label. Lists make a grid; one run has the label ''."""
    axes = {}
    for name, value in given.items():
        if name not in parameters:
            raise unknown("parameter", name, parameters)
        if parameters[name].is_grid(value):
            axes[name] = [parameters[name].check(each) for each in value]
            if not value:
                raise InputError(f"parameter {name} is an empty list; give it a value")
    fixed = {
        name: each.check(given.get(name, each.default))
        for name, each in parameters.items()
        if name not in axes
    }
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    return {_label(number, point): fixed | point for number, point in enumerate(points, 1)}


def _parameter(name: str, annotation: str, default: Any, comment: str) -> Parameter:
    kind = annotation.removesuffix(" | None")
    limits = re.match(r"\[([-+\d.e_]+), *([-+\d.e_]+)\]|\{(.*?)\}|(path\b):?|", comment)
    assert limits
    low, high, listed, path = limits.groups()
    choices = tuple(word.strip() for word in listed.split(",")) if listed else ()
    if "float" in kind:
        choices = tuple(f"{float(word):g}" for word in choices)
    bounds = (float(low), float(high)) if low else None
    optional = kind != annotation or default is None  # papermill cannot read `| None`
    return Parameter(
        name, kind, default, optional, bounds, choices, bool(path), comment[limits.end() :].strip()
    )


def _listed(text: str) -> list[str]:
    """Items with commas between them, or one file whose name has a comma."""
    return [text] if os.path.exists(text) else list(filter(None, re.split(r"\s*,\s*", text)))  # noqa: PTH110


def _scalar(kind: str, value: Any, label: str) -> Any:
    if kind not in _WORDS:
        raise InputError(f"parameter {label} has the type {kind}; use int, float, str, bool, list or dict")
    text = str(value)
    if kind == "str" and (type(value) in (str, int) or isinstance(value, os.PathLike)):
        return text  # papermill makes a number of `-p record 100`
    if kind == "bool" and text.lower() in _TRUTH:
        return _TRUTH[text.lower()]
    number = _number(text)
    if kind == "float" and number is not None:
        return number
    if kind == "int" and number is not None and number.is_integer():
        return int(number)
    advice = f"; the nearest valid value is {round(number)}" if kind == "int" and number is not None else ""
    if isinstance(value, str) and "," in value:
        advice = "; write a fraction as 0.5, and a grid as '[1, 2]'"
    raise InputError(f"parameter {label} is {value!r}, but must be {_WORDS[kind]}{advice}")


def _number(text: str) -> float | None:
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None


def _kind_of(pattern: Any, value: Any) -> str:
    """The type of a nested value: that of its default, or else what it looks like."""
    example = value if pattern is None else pattern
    if isinstance(example, list | tuple):
        return "list"
    if type(example) in (int, float) or (pattern is None and _number(str(value)) is not None):
        return "int" if type(example) is not float and str(value).lstrip("-").isdecimal() else "float"
    return type(example).__name__


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0


def _label(number: int, point: Mapping[str, Any]) -> str:
    """A folder name. The number keeps two runs apart where the values' safe spellings do not."""
    words = "_".join(f"{name}={value}" for name, value in point.items())
    return f"{number:02}_" + re.sub(r"[^\w.=-]+", "-", words)[:80].strip("-.") if point else ""
