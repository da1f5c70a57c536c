"""Short tables whose columns have set names: labels, phases, beat marks and usage logs.

They are opened, split and spelled as any other table is, but their header is found by its names, and each
cell must be right.
"""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats
from ecgbench.errors import InputError
from ecgbench.readers.cells import clean, find_separator, kind, to_numbers, unit_in_cell
from ecgbench.readers.hints import (
    ONE_COLUMN,
    SEPARATORS,
    SPACES,
    Hints,
    LayoutSpec,
    find_column,
    laid_out,
    spelled,
)
from ecgbench.readers.plausible import LONGEST_S
from ecgbench.readers.source import is_empty
from ecgbench.readers.text import open_table
from ecgbench.readers.times import date_order, to_seconds
from ecgbench.readers.words import SECONDS, plain, unit_in_name

_TITLE_LINES = 100
_IN_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_UNIT_AND_SIGNS = re.compile(r"[\W_]+[^\W_]+\W*$|[\W_]")
# What else a column may be called, without its unit.
_ALIASES = {
    "start_s": "start|begin|onset|from|starttime",
    "end_s": "end|stop|offset|to|endtime",
    "name": "phase|label|condition|stage|event",
    "file": "filename|path|record|recording",
    "sample": "samples|sample(number|index)|r?peaks?",
    "class": ".*(class|symbol|label|type|aami).*",
}


@dataclass(frozen=True)
class Rows:
    """The cells of each column that the file has, by its set name, and the line of each row."""

    cells: dict[str, list[str]]
    units: dict[str, str]
    lines: list[int]
    separator: str
    hints: Hints
    noun: str = "line"

    def error(self, row: int, cause: object) -> InputError:
        """An error that names a row's line."""
        return InputError(f"{self.noun} {self.lines[row]}: {cause}")

    def text(self, name: str, *, filled: bool = False) -> list[str]:
        """A column as it is written, and '' throughout if there is none."""
        cells = self.cells.get(name, [""] * len(self.lines))
        for row, cell in enumerate(cells):
            if filled and not cell:
                raise self.error(row, f"{name} is empty; fill it in, or delete the row")
            if "\ufffd" in cell:
                raise self.error(row, f"{name} is in another encoding than the rest; save the file as UTF-8")
        return cells

    def numbers(self, *names: str) -> Floats:
        """A row for each of these columns, with NaN for what is no number. They share their decimal mark."""
        cells = [clean(cell) for name in names for cell in self.text(name)]
        values = {mark: to_numbers(pd.Series(cells, dtype=object), mark) for mark in ".,"}
        if mark := self.hints.decimal:
            return values[mark].reshape(len(names), -1)
        # Most cells can be read in one way only, and so show how to read those such as 1,200.
        marks = [_decimal_mark(cell) for cell in cells]
        shown = set(marks) - {"", "?"}
        for k in (k for k, mark in enumerate(marks) if mark == "?"):
            is_plain = "." in cells[k] and (self.separator != ";" or not cells[k].endswith("0"))
            if len(shown) != 1 and not is_plain:
                self.hints.guess["decimal"] = "point" if "," in cells[k] else "comma"
                column, row = divmod(k, len(self.lines))
                cause = f"{names[column]} is {cells[k]!r}, whose mark may be for decimals or for thousands"
                raise self.error(row, f"{cause}; write it without a mark for thousands")
            marks[k] = min(shown) if len(shown) == 1 else "."
        return np.where(np.array(marks) == ",", values[","], values["."]).reshape(len(names), -1)

    def spans_s(self) -> Floats:
        """Each row's `start_s` and `end_s`: numbers, in any unit that is given, or times such as 1:30."""
        spans_s = self.numbers("start_s", "end_s")
        for name, seconds in zip(("start_s", "end_s"), spans_s, strict=True):
            for row, cell in enumerate(map(clean, self.text(name, filled=True))):
                unit = unit_in_cell(cell) or self.units.get(name) or "s"
                seconds[row] *= SECONDS.get(unit, np.nan)
                if re.fullmatch(r"\d+(:\d\d){1,2}([.,]\d+)?", cell):
                    seconds[row] = to_seconds(pd.Series([cell]), cell)[0]
                if not 0 <= seconds[row] <= LONGEST_S:
                    raise self.error(row, f"{name} is {cell!r}; give seconds from the recording's start")
        for row in np.flatnonzero(spans_s[1] <= spans_s[0]).tolist():
            span = "the span runs from {:g} to {:g} s".format(*spans_s[:, row])
            raise self.error(row, f"{span}; end_s must be after start_s")
        return spans_s.T

    def dates(self, name: str) -> pd.Series:
        """A column of dates with their times, in UTC."""
        cells = pd.Series(map(clean, self.text(name, filled=True)), dtype=object)
        stamps = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
        if stamps.notna().all():
            return stamps
        dated = [clean(cell) for cell in chain(*self.cells.values()) if re.search(r"\d{4}", cell)]
        order = date_order(dated, self.hints.dates)
        spelt_s = to_seconds(cells, "", order) if order else np.full(len(cells), np.nan)
        stamps = stamps.fillna(pd.Series(pd.to_datetime(np.rint(spelt_s * 1e6), unit="us", utc=True)))
        for row in np.flatnonzero(stamps.isna()).tolist():
            self.hints.guess["dates"] = order if order == "mdy" else "dmy"
            raise self.error(row, f"{name} is {cells[row]!r}, not one clear date; write 2016-03-11 09:30:00")
        return stamps


@contextmanager
def named_rows(
    path: Path,
    names: Sequence[str],
    optional: Sequence[str] = (),
    *,
    layout: LayoutSpec = None,
    option: str = "",
    needs_header: bool = True,
    noun: str = "line",
) -> Iterator[Rows]:
    """The rows of a table with these columns. An InputError from within gains the path and a layout.

    Without a header, if none is needed, the columns come in the order of their names. `option` is as for
    `laid_out`, and `noun` is what messages call a line.
    """
    with laid_out(path, layout, [*names, *optional], option) as hints:
        lines: list[str] = []
        if not is_empty(path):
            with open_table(path, hints) as (text, _):
                lines = [line.replace("\0", "").rstrip("\x1a") for line in text]
        every, (above, separator, header) = [*names, *optional], _find_header(lines, names, hints)
        is_bare = not header and not hints.uses and (hints.header == 0 or not needs_header)
        places = _places(every if is_bare else header, every, hints)
        hints.guess.update(separator=spelled(separator, SEPARATORS), skip=above)
        hints.guess.update({name: places.get(name, k) + 1 for k, name in enumerate(names)})
        if absent := [name for name in names if name not in places]:
            form = ",".join(names) + "".join(f"[,{name}]" for name in optional)
            raise InputError(f"{noun} {max(above, 1)}: no column {', '.join(absent)}; start with {form}")
        fewest = len(names) if needs_header else math.inf
        cells = {above + k: row for k, row in _split(lines[above:], separator) if _is_filled(row, fewest)}
        columns = {name: ["".join(row[k : k + 1]) for row in cells.values()] for name, k in places.items()}
        units = {name: unit_in_name(header[k]) for name, k in places.items() if k < len(header)}
        units |= {name: choice.unit for name, choice in hints.uses.items() if choice.unit}
        rows = Rows(columns, units, list(cells), separator, hints, noun)
        for k, row in enumerate(cells.values() if header and needs_header else ()):
            if any(row[len(header) :]):
                raise rows.error(k, "there are more cells than columns; quote a cell that holds a comma")
        yield rows


def _find_header(lines: list[str], names: Sequence[str], hints: Hints) -> tuple[int, str, list[str]]:
    """The number of lines above the rows, the separator, and the cells of the line that has most names."""
    best, most = (hints.skip, hints.separator or _separator(lines[hints.skip :]), list[str]()), 0.0
    for number, line in enumerate(lines[: hints.skip + _TITLE_LINES], 1):
        separator = hints.separator or find_separator([line], ",;\t|", is_header=True) or SPACES
        header = [clean(cell).lstrip("#% ") for _, cells in _split([line], separator) for cell in cells]
        header = [cell for cell in header if cell or separator != SPACES]  # as in `Sample #`
        known = len(_places(header, names, Hints())) + (number == hints.header)
        is_words = len(header) > 1 and not any(kind(cell) in ("number", "time") for cell in header)
        merit = known or (0.5 if is_words else 0)
        is_remark = not _is_filled([line.strip()]) and not _places(header[:1], names, Hints())
        if merit > most and not is_remark and hints.header in (None, number):
            separator = separator if len(header) > 1 else hints.separator or _separator(lines[number:])
            best, most = (max(number, hints.skip), separator, header), merit
    return best


def _separator(lines: list[str]) -> str:
    opening = [line for line in lines[:_TITLE_LINES] if _is_filled([line.strip()])][:5]
    # They are taken as one line, since a row without its optional cell has no separator.
    return find_separator(["".join(opening)], ";\t|," + SPACES) or ONE_COLUMN


def _split(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """The number of each row's last line, and its cells."""
    rows = csv.reader((line.lstrip(" ") for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        for cells in rows:
            yield rows.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"it is not a table ({error}); save it as CSV") from error


def _is_filled(cells: list[str], fewest: float = math.inf) -> bool:
    """Whether a row is more than blanks or a remark. One with `fewest` cells may start with a #."""
    is_remark = cells[:1] and cells[0].startswith(("#", "sep=")) and kind(cells[0]) != "missing"
    return any(cells) and (not is_remark or sum(map(bool, cells)) >= fewest)


def _places(header: Sequence[str], names: Sequence[str], hints: Hints) -> dict[str, int]:
    """The column of each name: as the layout gives it, else by that name, else by another for it."""
    whole = [re.sub(r"[\W_]", "", plain(cell)) for cell in header]
    bare = [_UNIT_AND_SIGNS.sub("", plain(cell)) if unit_in_name(cell) in SECONDS else "" for cell in header]
    places: dict[str, int] = {}
    for name in names:
        others = re.compile(_ALIASES.get(name, name))
        fits = [k for k, cell in enumerate(whole) if cell == name.replace("_", "")]
        fits += [k for k in range(len(header)) if others.fullmatch(whole[k]) or others.fullmatch(bare[k])]
        if name in hints.uses:
            wanted = hints.uses[name].columns
            fits = [int(w) - 1 if re.fullmatch(r"[1-9]\d*", w) else find_column(header, w) for w in wanted]
        places |= {name: fits[0]} if fits else {}
    return places


def _decimal_mark(cell: str) -> str:
    """The decimal mark that a number shows by itself: '' if it has no mark, and `?` if it may be either."""
    number = re.sub(r"\s*[^\W\d]+$", "", cell)
    marks = re.findall("[.,]", number) if kind(cell) == "number" else []
    if not marks or _IN_THOUSANDS.fullmatch(number):
        return "?" if marks else ""
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")
