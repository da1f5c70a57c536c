"""Any text table or workbook as named columns. Nothing here knows about ECG."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgbench.errors import InputError
from ecgbench.readers.cells import clean, kind, to_numbers, to_seconds
from ecgbench.readers.layout import NO_ROWS, ONE_COLUMN, SPACES, Field, Layout, find_layout
from ecgbench.readers.source import check_size, first_bytes, open_bytes, open_text

_HEAD_LINES, _HEAD_CHARS, _CHUNK_ROWS, _SPARE_CELLS = 2500, 50_000_000, 500_000, 4
_LABELLED = re.compile(r"(?<![\w.:-])([^\W\d]\w*) ?[:=] ?(-?\d[\d.]*)")
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", SPACES: "spaces"}


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers with NaN where one is missing, or strings. Dates and clock times are seconds, in unit `s`.

    `unreadable` gives the text of each cell that should have been a number, by its line in the file.
    """

    name: str
    unit: str
    values: NDArray[Any]
    is_clock: bool = False
    unreadable: dict[int, str] = field(default_factory=dict)

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "fiu"


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length. `preamble`, the lines above them, may name a person: never show it."""

    columns: list[Column]
    preamble: list[str]
    notes: tuple[str, ...] = ()
    has_own_names: bool = False  # such as variables have; a text's row of names may be a title


def parse_table(path: Path) -> Table:
    """A CSV, TSV or other text table, gzipped or not, or an xlsx workbook.

    It finds the encoding, separator and decimal mark, and the title, name and unit rows. A column without
    a name is called `column 1` and so on. The table needs at least one column of numbers or times.
    """
    if first_bytes(path).startswith(b"PK\x03\x04"):
        return _workbook(path)
    with open_text(path) as text:
        return _table(text, text.encoding.removesuffix("-sig"))


def _workbook(path: Path) -> Table:
    """The first sheet that holds a table of some length, or else the longest table."""
    from openpyxl import load_workbook

    with open_bytes(path) as file, warnings.catch_warnings(action="ignore"):
        try:
            sheets = load_workbook(file, read_only=True, data_only=True).worksheets
            texts = [_sheet_text(sheet) for sheet in sheets]
        except (KeyError, ValueError, SyntaxError, OSError) as error:
            raise InputError("this archive is not an xlsx workbook; unpack it, or save it as CSV") from error
    lengths = [len(re.findall(r"(?m)^\t*-?\d", text)) for text in texts]
    at = next((k for k, rows in enumerate(lengths) if rows >= 100), int(np.argmax(lengths)))
    table = _table(io.StringIO(texts[at]), "")
    return Table(table.columns, table.preamble, (f"sheet {at + 1} of {len(texts)}",))


def _sheet_text(sheet: Any) -> str:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows = (("" if cell is None else " ".join(str(cell).split()) for cell in row) for row in sheet.values)
    return "".join("\t".join(row).replace('"', "") + "\n" for row in rows)


def _table(text: TextIO, encoding: str) -> Table:
    lines = _head(text)
    text.seek(0)
    if rewritten := _transposed(lines) if len(lines) < 20 else _unlabelled(lines[-20:], text):
        return _table(io.StringIO(rewritten), encoding)
    layout = find_layout(lines)
    for _ in range(layout.lines_above):
        text.readline()
    data = lines[layout.lines_above :]
    # In a lone column a blank line is an empty cell, unless the whole file is double-spaced.
    keep_blanks = len(layout.fields) == 1 and sum(not line.strip() for line in data) < 0.45 * len(data)
    columns = _columns(_chunks(text, layout, keep_blanks), layout)
    commas = any(each.decimal == "," and each.kind == "number" for each in layout.fields)
    form = [f"{encoding} text", _SEPARATORS.get(layout.separator), "decimal commas" if commas else None]
    return Table(columns, layout.preamble, (", ".join(filter(None, form)),))


def _head(text: TextIO) -> list[str]:
    lines: list[str] = []
    room = _HEAD_CHARS
    while len(lines) < _HEAD_LINES and (line := text.readline(room)):
        lines.append(line.rstrip("\n"))
        if (room := room - len(line)) <= 0:
            raise InputError("its lines are too long to be a table's; write a row a sample")
    if re.match(r"\s*(<[?!a-zA-Z]|\{\s*(\"|$))", lines[0]) and not kind(clean(lines[-1])) == "number":
        raise InputError("this is XML, HTML or JSON, not a table; export the samples as CSV")
    return lines


def _transposed(lines: list[str]) -> str:
    """Signals that were written along the lines, as columns; '' for any other file."""
    marks = r"[;\t]" if any(re.search(r"[;\t]", line) for line in lines) else r"\s*,\s*|\s+"
    rows = [re.split(marks, line.strip(" []")) for line in lines]
    long = [row for row in rows if len(row) > 60 and kind(clean(row[len(row) // 2])) == "number"]
    titles = [line for line, row in zip(lines, rows, strict=True) if len(row) <= 60]
    return "\n".join([*titles, *map("\t".join, zip_longest(*long, fillvalue=""))]) if long else ""


def _unlabelled(lines: list[str], text: TextIO) -> str:
    """Lines such as `time:12,ECG:512`, which serial plotters take, as a table; '' for any other file."""
    fullest = max(lines, key=lambda line: len(_LABELLED.findall(line)))
    names, labels = _LABELLED.sub(r"\1", fullest), dict(_LABELLED.findall(fullest))
    is_usual = sum(bool(_LABELLED.search(line)) for line in lines) > 0.75 * len(lines)
    if not is_usual or "number" in map(kind, re.split(r"[\s,;|]+", names)):  # the labels lie in a remark
        return ""
    return names + "\n" + _LABELLED.sub(lambda pair: pair[2 if pair[1] in labels else 0], text.read())


def _chunks(text: TextIO, layout: Layout, keep_blanks: bool) -> Iterator[pd.DataFrame]:
    """The rows. pandas parses the plain numbers, which is fast, and leaves the rest as text."""
    decimal = "," if all(f.decimal == "," for f in layout.fields if f.kind == "number") else "."
    decimal = "." if layout.separator == "," else decimal
    as_text = {k: str for k, f in enumerate(layout.fields) if f.kind != "number" or f.decimal != decimal}
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            yield from pd.read_csv(
                text,
                sep=r"\s+" if layout.separator == SPACES else layout.separator,
                quotechar=layout.quote,
                decimal=decimal,
                names=range(len(layout.fields) + (0 if layout.separator == ONE_COLUMN else _SPARE_CELLS)),
                dtype=as_text,
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=not keep_blanks,
                keep_default_na=False,
                na_values=["", "nan", "NaN"],
                low_memory=False,
                chunksize=_CHUNK_ROWS,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        line = re.search(r"(?:line|row) (\d+)", str(error))
        where = f"near line {int(line[1]) + layout.lines_above}" if line else "a row"
        raise InputError(f"{where} has too many cells or an unclosed quote; correct or delete it") from error


def _columns(chunks: Iterator[pd.DataFrame], layout: Layout) -> list[Column]:
    fields, rows = layout.fields, 0
    parts: list[list[NDArray[Any]]] = [[] for _ in fields]
    unreadable: list[dict[int, str]] = [{} for _ in fields]
    for chunk in chunks:
        check_size((rows := rows + len(chunk)) * len(fields) / 2)
        garbled = chunk.iloc[:, len(fields) :].notna().any(axis=1).to_numpy()  # two lines run into one
        for k, each in enumerate(fields):
            values, bad = _values(chunk[k], each, garbled)
            parts[k].append(values)
            unreadable[k] |= bad
    arrays = [np.concatenate(parts.pop(0)) for _ in fields]
    stop = _end_of_data(arrays, unreadable)
    names = _distinct([each.name or f"column {k + 1}" for k, each in enumerate(fields)])
    first = layout.lines_above + 1
    return [
        Column(name, f.unit, array[:stop], f.kind == "time", {first + k: bad[k] for k in bad if k < stop})
        for name, f, array, bad in zip(names, fields, arrays, unreadable, strict=True)
    ]


def _values(cells: pd.Series, each: Field, garbled: NDArray[np.bool_]) -> tuple[NDArray[Any], dict[int, str]]:
    """A column's values, and the text of those that cannot be read, by row."""
    if each.kind == "text":
        return cells.fillna("").str.strip().to_numpy(dtype=object), {}
    if each.kind == "time":
        values = to_seconds(cells, each.example)
    else:
        values = cells.to_numpy(dtype=float) if cells.dtype.kind in "fiu" else to_numbers(cells, each.decimal)
    values = np.where(np.isfinite(values) & ~garbled, values, np.nan)
    failed = cells[np.isnan(values) & cells.notna().to_numpy()]
    texts = {row: clean(str(cell)) for row, cell in failed.items()}
    return values, {row: cell for row, cell in texts.items() if kind(cell) != "missing"}


def _end_of_data(arrays: list[NDArray[Any]], unreadable: list[dict[int, str]]) -> int:
    """The number of rows, less empty ones, totals and remarks at the end."""
    is_data = np.any([np.isfinite(array) for array in arrays if array.dtype.kind == "f"], axis=0)
    is_data[[row for bad in unreadable for row in bad]] = False
    if not is_data.any():
        raise InputError(NO_ROWS)
    return len(is_data) - int(np.argmax(is_data[::-1]))


def _distinct(names: list[str]) -> list[str]:
    return [f"{name} #{k + 1}" if names.count(name) > 1 else name for k, name in enumerate(names)]
