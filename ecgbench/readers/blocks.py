"""The rows of a text table, parsed a block at a time."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TextIO

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pandas.arrays import ArrowExtensionArray

from ecgbench.arrays import Bools, Floats
from ecgbench.errors import InputError
from ecgbench.readers.cells import clean, kind, lists_in, to_numbers
from ecgbench.readers.hints import ONE_COLUMN, SPACES, Hints
from ecgbench.readers.layout import SPARE_CELLS, Field, Layout
from ecgbench.readers.times import to_seconds
from ecgbench.readers.words import role, stated_rates_hz

_BLOCK_CHARS = 1 << 22
_QUOTED_LINES = 100  # that one cell may span
_EMPTY = ["", "nan", "NaN"]


@dataclass
class Cells:
    """One column as it grows. `unreadable` and `lists` hold its odd cells, by row."""

    described: Field
    dtype: type = float
    unreadable: list[pd.Series] = field(default_factory=list)
    lists: dict[int, Floats] = field(default_factory=dict)
    _numbers: bytearray = field(default_factory=bytearray)  # grows in place, as a list of arrays cannot
    _words: list[NDArray[Any]] = field(default_factory=list)

    def values(self) -> NDArray[Any]:
        """Numbers or seconds, with NaN where one is missing; or strings."""
        return np.concatenate(self._words) if self._words else np.frombuffer(self._numbers, self.dtype)

    def extend(self, cells: pd.Series, garbled: Bools, first_row: int, is_long: bool) -> None:
        """Adds a block's cells. Those of its `garbled` rows count as unreadable."""
        each = self.described
        if each.kind == "text":
            codes, words = pd.factorize(cells)
            self._words.append(np.array([*(word.strip() for word in words), ""], dtype=object)[codes])
            return
        if each.kind == "time":
            values = to_seconds(cells, each.example, each.dates)
        elif cells.dtype.kind in "fiu":
            values = cells.to_numpy(dtype=float)
        else:
            values = to_numbers(cells, each.decimal)
            for row, numbers in lists_in(cells).items() if each.has_lists else ():
                self.lists[first_row + row], values[row] = numbers, numbers[0]
        if (failed := ~np.isfinite(values) | garbled).any():
            values = np.where(failed, np.nan, values)
            codes, spellings = pd.factorize(cells[failed])
            texts = np.array([*(clean(str(cell)) for cell in spellings), ""], dtype=object)
            is_odd = np.array([kind(text) != "missing" for text in texts])[codes]
            rows = first_row + np.flatnonzero(failed)[is_odd]
            self.unreadable.append(pd.Series(texts[codes[is_odd]], rows, dtype=object))
        if is_long and not first_row and _is_signal(each, values):
            self.dtype = np.float32  # as it will be in the end, and half the memory
        with np.errstate(over="ignore"):
            self._numbers += np.ascontiguousarray(values, self.dtype).data


def _is_signal(described: Field, values: Floats) -> bool:
    """Whether a column goes up and down. Times and counters, which need all their digits, do not."""
    steps = np.diff(values)
    rises, falls = np.sum(steps > 0), np.sum(steps < 0)
    if described.kind != "number" or role(described.name) not in ("ecg", ""):
        return False
    return bool(min(rises, falls) > 0.7 * max(rises, falls) and np.nanmax(np.abs(values)) < 2**24)


def read_rows(
    text: TextIO, layout: Layout, hints: Hints, on_block: Callable[[int], None]
) -> tuple[list[Cells], list[int]]:
    """The columns of the rest of `text`, and each row above which the header comes again.

    `on_block` is told the number of rows so far.
    """
    columns, restarts, rows, line = [Cells(each) for each in layout.fields], [], 0, layout.lines_above
    for block in _blocks(text, layout):
        is_long = len(block) >= _BLOCK_CHARS
        quick = _quick_frame(block, layout) if is_long else None
        for part in [quick] if quick is not None else _parts(block, layout, line):
            if isinstance(part, str):
                _check_header(part.splitlines(), layout, hints, line)
                restarts.append(rows)
                line += part.count("\n")
                continue
            garbled = part.iloc[:, len(columns) :].notna().any(axis=1).to_numpy()  # two lines run into one
            for k, column in enumerate(columns):
                column.extend(part[k], garbled, rows, is_long)
            rows, line = rows + len(part), line + len(part)
        on_block(rows)
    pa.default_memory_pool().release_unused()
    return columns, restarts


def _blocks(text: TextIO, layout: Layout) -> Iterator[str]:
    """Whole lines, and never half of a quoted cell."""
    while block := text.read(_BLOCK_CHARS) + text.readline():
        is_open = layout.quote in block and block.count(layout.quote) % 2
        for _ in range(_QUOTED_LINES if is_open else 0):
            block += (line := text.readline())
            if line.count(layout.quote) % 2:
                break
        for pattern, replacement in layout.repairs:
            block = re.sub(pattern, replacement, block)
        yield block


def _number_format(layout: Layout) -> tuple[str, list[int]]:
    """The decimal mark of the columns that a parser can read, and the columns that it must leave as text."""
    has_commas = all(each.decimal == "," for each in layout.fields if each.kind == "number")
    decimal = "," if has_commas and layout.separator != "," else "."
    fits = [f.kind == "number" and f.decimal == decimal and not f.has_lists for f in layout.fields]
    return decimal, [k for k, is_plain in enumerate(fits) if not is_plain]


def _quick_frame(block: str, layout: Layout) -> pd.DataFrame | None:
    """A block through pyarrow, which is several times faster than pandas. None if any row is unusual."""
    from pyarrow import csv

    if layout.separator == SPACES:
        return None
    (decimal, as_text), width = _number_format(layout), len(layout.fields)
    types = {f"f{k}": pa.large_string() if k in as_text else pa.float64() for k in range(width + SPARE_CELLS)}
    data = block.encode(errors="replace")
    reading = csv.ReadOptions(use_threads=False, block_size=len(data) + 1, autogenerate_column_names=True)
    parsing = csv.ParseOptions(delimiter=layout.separator, quote_char=layout.quote)
    parsing.ignore_empty_lines = not layout.keeps_blanks
    converting = csv.ConvertOptions(column_types=types, null_values=_EMPTY, strings_can_be_null=True)
    converting.decimal_point = decimal
    try:
        table = csv.read_csv(pa.BufferReader(data), reading, parsing, converting)
    except pa.ArrowInvalid:
        return None
    if table.num_columns > width + SPARE_CELLS:
        return None
    for k in range(table.num_columns, width):
        table = table.append_column(f"f{k}", pa.nulls(len(table), types[f"f{k}"]))
    columns = [ArrowExtensionArray(c) if k in as_text else c.to_numpy() for k, c in enumerate(table.columns)]
    return pd.DataFrame(dict(enumerate(columns)), copy=False)


def _parts(block: str, layout: Layout, line: int) -> Iterator[pd.DataFrame | str]:
    """A block's rows, and the text of any header between them."""
    starts = "|".join(map(re.escape, layout.header_starts))
    has_header = any(f"\n{start}" in block or block.startswith(start) for start in layout.header_starts)
    for k, part in enumerate(re.split(rf"(?m)((?:^(?:{starts}).*\n*)+)", block) if has_header else [block]):
        if part:
            yield part if k % 2 else _frame(part, layout, line)
        line += part.count("\n")


def _frame(rows: str, layout: Layout, line: int) -> pd.DataFrame:
    """Rows of any length. pandas parses the plain numbers, and leaves the rest as text."""
    decimal, as_text = _number_format(layout)
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            return pd.read_csv(
                io.BytesIO(rows.encode(errors="replace")),
                sep=r"\s+" if layout.separator == SPACES else layout.separator,
                quotechar=layout.quote,
                decimal=decimal,
                names=range(len(layout.fields) + (0 if layout.separator == ONE_COLUMN else SPARE_CELLS)),
                dtype=dict.fromkeys(as_text, object),
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=not layout.keeps_blanks,
                keep_default_na=False,
                na_values=_EMPTY,
                low_memory=False,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        if "out of memory" in str(error):
            raise MemoryError from error
        found = re.search(r"(?:line|row) (\d+)", str(error))
        where = f"near line {int(found[1]) + line}" if found else "a row"
        raise InputError(f"{where} has too many cells or an unclosed quote; correct or delete it") from error


def _check_header(lines: list[str], layout: Layout, hints: Hints, line: int) -> None:
    """Refuses a later header that gives another rate, or other channels or units, than the first."""
    described = [each for each in lines if re.match(r"(?i)\W*(channel|label|column|unit)", each)]
    has_other_rate = stated_rates_hz(lines) not in ([], stated_rates_hz(layout.preamble))
    if has_other_rate or set(described) - set(layout.preamble):
        hints.guess["last"] = line
        raise InputError(
            f"the block that starts at line {line + 1} has another rate, other channels or other units than "
            "the first; read one block at a time"
        )
