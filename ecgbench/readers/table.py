"""Any text table or workbook as named columns. Nothing here knows about ECG."""

import io
import re
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgbench.arrays import Floats, Ints
from ecgbench.errors import InputError
from ecgbench.readers.blocks import Cells, read_rows
from ecgbench.readers.cells import clean, kind
from ecgbench.readers.hints import ONE_COLUMN, SEPARATORS, Hints, find_column, spelled
from ecgbench.readers.layout import NO_ROWS, Layout, find_layout
from ecgbench.readers.source import check_cells, progress
from ecgbench.readers.text import open_table
from ecgbench.readers.words import role

_HEAD_LINES, _HEAD_CHARS = 2500, 50_000_000
_LABELLED = re.compile(r"(?<![\w.:-])([^\W\d]\w*) ?[:=] ?(-?\d[\d.]*)")
_WHOLE_RECORDING = 2500  # values in one cell; fewer are a packet


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers with NaN where one is missing, or strings. Dates and clock times are seconds, in unit `s`.

    `unreadable` gives the text of each cell that should have been a number, by its line in the file.
    `lists` has an array for each row whose cell lists numbers, and None for the others. `use` is a role
    that the user or a reader gave it, whatever its name.
    """

    name: str
    unit: str
    values: NDArray[Any]
    is_clock: bool = False
    unreadable: pd.Series = field(default_factory=pd.Series)
    lists: NDArray[Any] | None = None
    use: str = ""

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "fiu"

    @property
    def role(self) -> str:
        return self.use or role(self.name, self.unit)

    def listed(self) -> tuple[Ints, Floats]:
        """The row of each value, and the values, with every number of a list."""
        if self.lists is None:
            return np.arange(len(self.values)), self.values
        cells = [[one] if many is None else many for one, many in zip(self.values, self.lists, strict=True)]
        return np.repeat(np.arange(len(cells)), list(map(len, cells))), np.concatenate(cells)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length. `preamble`, the lines above them, may name a person: never show it.

    `lines` has about the line of each row, in a text. At the rows in `restarts` a new recording may begin.
    """

    columns: list[Column]
    preamble: list[str]
    notes: tuple[str, ...] = ()
    has_own_names: bool = False  # such as variables have; a text's row of names may be a title
    lines: range | Ints | None = None
    restarts: tuple[int, ...] = ()

    def near(self, row: int) -> str:
        """Where a row is, for a message."""
        return f"at value {row + 1}" if self.lines is None else f"near line {self.lines[row]}"

    def number(self, column: Column) -> int:
        """A column's number, from 1."""
        return self.columns.index(column) + 1

    def spelled(self, *columns: Column) -> str:
        """Columns as the layout option gives them, such as `2,3:mV`."""
        unit = "" if columns[0].is_clock else columns[0].unit
        return ",".join(str(self.number(column)) for column in columns) + (f":{unit}" if unit else "")

    def picked(self, wanted: list[str]) -> list[Column]:
        """The columns with these names or numbers."""
        return [self.columns[find_column([column.name for column in self.columns], each)] for each in wanted]

    def with_column(self, old: Column, new: Column) -> "Table":
        """The table with one column replaced."""
        return replace(self, columns=[new if each is old else each for each in self.columns])

    def take(self, rows: Ints | slice) -> "Table":
        """These rows, in this order. A row may be taken several times."""
        lines: Any = self.lines
        if lines is not None:
            lines = lines[rows] if isinstance(rows, slice) else np.asarray(lines)[rows]
        columns = []
        for column in self.columns:
            odd, lists = column.unreadable, None if column.lists is None else column.lists[rows]
            odd = odd if isinstance(rows, slice) or odd.empty else odd[odd.index.isin(lines)]
            columns.append(replace(column, values=column.values[rows], unreadable=odd, lists=lists))
        restarts = () if isinstance(rows, slice) else np.searchsorted(rows, self.restarts).tolist()
        return replace(self, columns=columns, lines=lines, restarts=tuple(restarts))

    def where(self, key: Column, value: str) -> "Table":
        """The rows that have this value in one column."""
        wanted = pd.to_numeric(value, errors="coerce") if key.is_numeric else value
        if not len(rows := np.flatnonzero(key.values == wanted)):
            raise InputError(f"no row has {value!r} in column {self.number(key)}; check its spelling")
        return self.take(rows)

    def unpacked(self, lead: Column) -> "Table":
        """A row for each number that `lead` lists. Rows of packets share their time."""
        if lead.lists is None:
            return self
        rows = lead.listed()[0]
        bare = replace(self, columns=[replace(each, lists=None) for each in self.columns]).take(rows)
        columns = bare.columns
        for k, column in enumerate(self.columns):
            if column.lists is not None and np.array_equal((listed := column.listed())[0], rows):
                columns[k] = replace(columns[k], values=listed[1])
        if len(rows) < _WHOLE_RECORDING * len(lead.values):
            return bare
        # Each row is a recording, and its time tells nothing of the rate.
        columns = [replace(c, use="other") if c.is_clock or c.role == "time" else c for c in columns]
        return replace(bare, columns=columns, restarts=tuple(np.flatnonzero(np.diff(rows)) + 1))


def parse_table(path: Path, hints: Hints | None = None) -> Table:
    """A CSV, TSV, ARFF or other text table, gzipped or not, or an xlsx workbook.

    It finds the encoding, separator and decimal mark, and the title, name and unit rows, where `hints` do not
    give them. A column without a name is called `column 1` and so on. The table needs at least one column of
    numbers or times.
    """
    hints = hints or Hints()
    with open_table(path, hints) as (text, form):
        lines = _head(text, hints.skip)
        text.seek(0)
        if rewritten := _transposed(lines) if len(lines) < 20 else _unlabelled(lines[-20:], text):
            text = io.StringIO(rewritten)
            lines = _head(text, hints.skip)
            text.seek(0)
        layout = find_layout(lines, hints)
        for _ in range(layout.lines_above):
            text.readline()
        with progress(path, text) as share:
            width = len(layout.fields)
            cells, restarts = read_rows(text, layout, hints, lambda rows: check_cells(rows * width / share()))
    return _table(cells, restarts, layout, form)


def with_uses(table: Table, hints: Hints) -> Table:
    """The rows that the layout option keeps, and its use and unit on each column that it names."""
    if hints.where:
        table = table.where(table.picked([hints.where[0]])[0], hints.where[1])
    if "time" in hints.uses:  # no other column is to keep the time
        for column in (each for each in table.columns if each.is_clock or each.role == "time"):
            table = table.with_column(column, replace(column, use="other"))
    for key, (wanted, unit) in hints.uses.items():
        for column in table.picked(wanted):
            fits = key in ("time", "beats") if column.is_clock else column.is_numeric
            if not fits and key not in ("label", "person"):
                raise InputError(f"column {table.number(column)} holds no numbers; give another as {key}")
            given = replace(column, unit=unit) if unit and not column.is_clock else column
            table = table.with_column(column, replace(given, use="intervals" if key == "rr" else key))
    return table


def _head(text: TextIO, skip: int) -> list[str]:
    lines = [line.rstrip("\n") for _, line in zip(range(skip), iter(text.readline, ""), strict=False)]
    room = _HEAD_CHARS
    while len(lines) < skip + _HEAD_LINES and (line := text.readline(room)):
        lines.append(line.rstrip("\n"))
        if (room := room - len(line)) <= 0:
            raise InputError("its lines are too long to be a table's; write a row a sample")
    if len(lines) <= skip:
        raise InputError(NO_ROWS)
    if re.match(r"\s*(<[?!a-zA-Z]|\{\s*(\"|$))", lines[skip]) and not kind(clean(lines[-1])) == "number":
        raise InputError("this is XML, HTML or JSON, not a table; export the samples as CSV")
    return lines


def _transposed(lines: list[str]) -> str:
    """Signals that were written along the lines, as columns; '' for any other file."""
    if any(re.search(r'[,;\t] ?("\[?|\[)[-\d.,;| ]{200}', line) for line in lines):  # they lie in one cell
        return ""
    marks = r"[;\t]" if any(re.search(r"[;\t]", line) for line in lines) else r"\s*,\s*|\s+"
    rows = [re.split(marks, line.strip(" []")) for line in lines]
    long = [row for row in rows if len(row) > 60 and kind(clean(row[len(row) // 2])) == "number"]
    titles = [line for line, row in zip(lines, rows, strict=True) if len(row) <= 60]
    return "\n".join([*titles, *map("\t".join, zip_longest(*long, fillvalue=""))]) if long else ""


def _unlabelled(lines: list[str], text: TextIO) -> str:
    """Lines such as `time:12,ECG:512`, which serial plotters take, as a table; '' for any other file."""
    if sum(bool(_LABELLED.search(line)) for line in lines) <= 0.75 * len(lines):
        return ""
    fullest = max(lines, key=lambda line: len(_LABELLED.findall(line)))
    names, labels = _LABELLED.sub(r"\1", fullest), dict(_LABELLED.findall(fullest))
    if "number" in map(kind, re.split(r"[\s,;|]+", names)):  # the labels lie in a remark
        return ""
    return names + "\n" + _LABELLED.sub(lambda pair: pair[2 if pair[1] in labels else 0], text.read())


def _table(cells: list[Cells], restarts: list[int], layout: Layout, form: str) -> Table:
    arrays = [each.values() for each in cells]
    unreadable = [pd.concat(each.unreadable or [pd.Series(index=np.arange(0))]) for each in cells]
    stop, first_line = _end_of_data(arrays, unreadable), layout.lines_above + 1
    names = _distinct([each.name or f"column {k + 1}" for k, each in enumerate(layout.fields)])
    columns = []
    for name, each, array, odd in zip(names, cells, arrays, unreadable, strict=True):
        odd = odd[odd.index < stop]
        odd.index += first_line
        lists = np.fromiter(map(each.lists.get, range(stop)), object, stop) if each.lists else None
        unit, is_clock = each.described.unit, each.described.kind == "time"
        columns.append(Column(name, unit, array[:stop], is_clock, odd, lists))
    while re.fullmatch(r"column \d+", columns[-1].name) and _is_blank(columns[-1]):  # spare ones
        columns.pop()
    if form.endswith("text"):
        form += "" if layout.separator == ONE_COLUMN else f", {spelled(layout.separator, SEPARATORS)}s"
        form += ", decimal commas" * any(f.decimal == "," and f.kind == "number" for f in layout.fields)
    inside = tuple(sorted({row for row in restarts if 0 < row < stop}))
    return Table(columns, layout.preamble, (form,), False, range(first_line, first_line + stop), inside)


def _end_of_data(arrays: list[NDArray[Any]], unreadable: list[pd.Series]) -> int:
    """The number of rows, less empty ones, totals and remarks at the end."""
    is_data = np.zeros(len(arrays[0]), dtype=bool)
    for array in (array for array in arrays if array.dtype.kind == "f"):
        is_data |= np.isfinite(array)
    for odd in unreadable:
        is_data[odd.index] = False
    if not is_data.any():
        raise InputError(NO_ROWS)
    return len(is_data) - int(np.argmax(is_data[::-1]))


def _is_blank(column: Column) -> bool:
    return column.is_numeric and column.unreadable.empty and not np.isfinite(column.values).any()


def _distinct(names: list[str]) -> list[str]:
    return [f"{name} #{k + 1}" if names.count(name) > 1 else name for k, name in enumerate(names)]
