"""The layout option: what a user says of a table, and our own guess at it, which each refusal shows."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ecgbench.errors import InputError, unknown
from ecgbench.readers.source import about, read_text
from ecgbench.readers.words import known_unit, plain

LayoutSpec = str | Mapping[str, object] | None
ONE_COLUMN, SPACES = "\x1f", " "
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": SPACES, "none": ONE_COLUMN}
DECIMALS = {"point": ".", "comma": ","}
SAMPLES, COUNTS = "samples", "counts"  # units that a rate, or gravity, must give a scale


class Choice(NamedTuple):
    """The columns that have one use, by name or by number from 1, and their unit if it is given."""

    columns: list[str]
    unit: str


@dataclass(frozen=True)
class Hints:
    """A parsed layout option; docs/formats.md describes each setting. What is not given is false.

    Readers add what they find to `guess` as they go, in the option's own words.
    """

    skip: int = 0
    last: int = 0
    header: int | None = None
    sheet: str = ""
    encoding: str = ""
    separator: str = ""
    decimal: str = ""
    dates: str = ""
    fs: float | None = None
    shift: float = 0
    where: tuple[str, str] | None = None
    uses: dict[str, Choice] = field(default_factory=dict)
    guess: dict[str, object] = field(default_factory=dict)


@contextmanager
def laid_out(path: Path, layout: LayoutSpec, uses: Sequence[str], option: str = "") -> Iterator[Hints]:
    """The hints for a file, from `layout` or else from `NAME.layout` beside it.

    An InputError gains the file's name and, if it is a table, our guess at its layout. `uses` are what its
    columns can be, and `option` is how the command line takes the layout, if it does.
    """
    beside = path.parent / f"{path.name}.layout"
    with about(path):
        given = _settings(read_text(beside) if layout is None and beside.is_file() else layout or "")
        hints = _parse(given, uses)
        try:
            yield hints
        except InputError as error:
            if not hints.guess:
                raise
            guess = "; ".join(f"{key}={value}" for key, value in (hints.guess | given).items())
            place = f"give it (in Python, as layout=) with {option}" if option else f"put in {beside.name}"
            advice = f'To say how it is laid out, correct our guess and {place} "{guess}"'
            raise InputError(f"{error}. {advice}") from error


def find_column(names: Sequence[str], wanted: str) -> int:
    """The place of a column that the layout gives by number or by name."""
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    for matches in (str.__eq__, str.__contains__):
        if len(found := [k for k, name in enumerate(names) if matches(plain(name), plain(wanted))]) == 1:
            return found[0]
    raise InputError(f"it has no one column {wanted!r}; give a number from 1 to {len(names)} in the layout")


def spelled(mark: str, marks: Mapping[str, str]) -> str:
    """The layout option's word for a separator or a decimal mark."""
    return next((word for word, each in marks.items() if each == mark), mark)


def _settings(layout: str | Mapping[str, object]) -> dict[str, str]:
    if isinstance(layout, Mapping):
        listed = {key: value if isinstance(value, list | tuple) else [value] for key, value in layout.items()}
        return {key: ",".join(map(str, values)) for key, values in listed.items()}
    parts = [part.partition("=") for part in re.split(r"[;\n]", str(layout).strip('"\r\n ')) if part.strip()]
    if strays := [key for key, equals, _ in parts if not equals]:
        raise InputError(f'the layout has {strays[0].strip()!r}; write settings such as "skip=2; time=1:ms"')
    return {key.strip().lower(): value.strip() for key, _, value in parts}


def _parse(given: Mapping[str, str], uses: Sequence[str]) -> Hints:
    settings: dict[str, Any] = {"uses": {}}
    for key, text in given.items():
        if key not in (*_SETTINGS, *uses):
            raise unknown("layout setting", key, [*uses, *_SETTINGS])
        parse, advice = _SETTINGS.get(key, (_choice, "columns and perhaps their unit, such as 2 or 2,3:mV"))
        try:
            (settings["uses"] if key in uses else settings)[key] = parse(text)
        except (ValueError, LookupError) as error:
            raise InputError(f"the layout has {key}={text}; give {advice}") from error
    return Hints(**settings)


def _choice(text: str) -> Choice:
    columns, colon, last = text.rpartition(":")
    unit = last.strip() if last.strip() in (SAMPLES, COUNTS) else known_unit(last)
    if not colon or (unit is None and not re.fullmatch(r"[\d, ]+", columns)):  # a name may hold a colon
        columns, unit = text, ""
    names = [name.strip() for name in columns.split(",")]
    if unit is None or not all(names):
        raise ValueError(text)
    return Choice([] if names == ["none"] else names, unit)


def _within(lowest: float, number: Callable[[str], float]) -> Callable[[str], float]:
    def parse(text: str) -> float:
        if not lowest <= number(text) < math.inf:
            raise ValueError(text)
        return number(text)

    return parse


def _encoding(text: str) -> str:
    "a".encode(text)  # a LookupError unless it is one for text
    return text


def _where(text: str) -> tuple[str, str]:
    column, value = text.split(":", 1)
    return column.strip(), value.strip()


def _mark(marks: Mapping[str, str]) -> Callable[[str], str]:
    return lambda text: text if text in marks.values() else marks[text.lower().removesuffix("s")]


# How each setting is parsed, and what to give if that fails.
_SETTINGS: dict[str, tuple[Callable[[str], Any], str]] = {
    "skip": (_within(0, int), "the number of lines above the values"),
    "last": (_within(1, int), "the number of the last line to read"),
    "header": (lambda text: 0 if text == "none" else _within(1, int)(text), "the names' line, or none"),
    "sheet": (str, "a name, or a number from 1"),
    "encoding": (_encoding, "an encoding such as utf-8, cp1252 or gbk"),
    "separator": (_mark(SEPARATORS), f"one of {', '.join(SEPARATORS)}"),
    "decimal": (_mark(DECIMALS), "point or comma"),
    "dates": (_mark({"dmy": "dmy", "mdy": "mdy"}), "dmy or mdy"),
    "fs": (_within(1e-9, float), "a rate in Hz, above 0"),
    "shift": (_within(-1e12, float), "seconds"),
    "where": (_where, "a column and its value, such as 2:RR"),
}
