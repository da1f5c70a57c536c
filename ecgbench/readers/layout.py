"""Working out from its first lines how a text table is laid out."""

import csv
import json
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from statistics import median

from ecgbench.errors import InputError
from ecgbench.readers.cells import clean, decimal_mark, find_separator, kind, unit_in_cell
from ecgbench.readers.words import is_personal, known_unit, role, unit_in_name

ONE_COLUMN, SPACES = "\x1f", " "
NO_ROWS = "it holds no rows of numbers; export the samples as a table, a row a sample"
_BODY_LINES = 300  # enough to tell the separator and the kind of each column
_CONFIRMING_ROWS = 4  # that must look like data after the first data row
_HEADER_ROWS = 8  # how far above the data its names are looked for


@dataclass(frozen=True)
class Field:
    """One column's description. `kind` is `number`, `time` or `text`."""

    name: str
    unit: str
    kind: str
    decimal: str
    example: str


@dataclass(frozen=True)
class Layout:
    """How to split a table's lines, how many lie above its data, and what its columns are."""

    separator: str
    quote: str
    lines_above: int
    fields: list[Field]
    preamble: list[str]


def find_layout(lines: list[str]) -> Layout:
    """The layout of a table that starts with these lines."""
    filled = [line for line in lines if re.search(r"\w", line)]
    body = filled[len(filled) // 2 :][-_BODY_LINES:]
    if not any(re.search(r"\d", line) for line in body):
        raise InputError(NO_ROWS)
    quote = "'" if all(re.search(r"(^|[,;\t])\s*'", line) for line in body[:-1] or body) else '"'
    separator = _separator(body, quote, lines)
    rows = [split(line, separator, quote) for line in lines]
    kinds = _kinds([split(line, separator, quote) for line in body])
    first = _first_data_row(rows, kinds)
    data = [row for row in rows[first:] if any(row)]
    width = Counter(map(len, data)).most_common(1)[0][0]
    _check_decimals(data, rows[first - 1] if first else [], width)
    names, units = _header(rows[:first], kinds, width, separator)
    preamble = [line for line in lines[:first] if line.strip()]
    fields = _fields(_json_names(preamble) or names, units, kinds, data, separator)
    return Layout(separator, quote, first, fields, preamble)


def split(line: str, separator: str, quote: str = '"') -> list[str]:
    """The clean cells of a line, less any empty ones at its end."""
    if separator == SPACES:
        cells = re.sub(r"\s+(?=[(\[]\D)", "\xa0", line.lstrip("#% ")).replace("\t", " ").split(" ")
        cells = [cell for cell in cells if cell]
    elif quote in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, quotechar=quote, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [clean(cell) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(body: list[str], quote: str, lines: list[str]) -> str:
    """A table's separator. Commas need a closer look, since they may be decimal marks."""
    mark = find_separator(body, "\t;|,", quote=quote)
    if mark and mark != ",":
        return mark
    has_spaces = bool(find_separator(body, SPACES, quote=quote))
    if not mark or _has_decimal_commas(lines, body):
        return SPACES if has_spaces else ONE_COLUMN
    return SPACES if has_spaces and _commas_lie_within_values(body) else ","


def _commas_lie_within_values(body: list[str]) -> bool:
    """Whether lines such as `0,004 -0,375` hold numbers between spaces, each with its own comma."""
    whole_lines = body[:-1] or body  # the last may be cut short
    cells = [cell for line in whole_lines for cell in split(line, SPACES)]
    if any("," in cell and kind(cell) == "text" for cell in cells):
        return False
    is_padded = sum(" ," in line.strip(" ") for line in body) > len(body) / 2
    return not is_padded and any(kind(cell) == "number" for cell in cells)


def _has_decimal_commas(lines: list[str], body: list[str]) -> bool:
    """Whether lines such as `-375,002` are one number each, rather than two."""
    shape = re.compile(r"([-+]?\d+)(?:,(\d+)(?:[eE][-+]?\d+)?)?")
    if sum(bool(shape.fullmatch(clean(line))) for line in body) < 0.9 * len(body):
        return False
    pairs = [found.groups("") for line in lines if (found := shape.fullmatch(clean(line)))]
    wholes = [int(whole) for whole, _ in pairs]
    steps = [after - before for before, after in pairwise(wholes)]
    if sum(step > 0 for step in steps) > 0.8 * len(steps):  # a counter or a time comes first
        return False
    padded = any(whole == "-0" or re.match(r"0\d", fraction) for whole, fraction in pairs)
    return padded or set(wholes) <= {0, 1}


def _kinds(body: list[list[str]]) -> list[str]:
    """The commonest kind of cell in each column; '' where it has no values."""
    counts = [Counter(map(kind, column)) for column in zip_longest(*body, fillvalue="")]
    kinds = [max(("number", "time", "text"), key=count.__getitem__) for count in counts]
    kinds = [name if count[name] else "" for name, count in zip(kinds, counts, strict=True)]
    if "number" not in kinds and "time" not in kinds:
        raise InputError(NO_ROWS)
    return kinds


def _first_data_row(rows: list[list[str]], kinds: list[str]) -> int:
    """The first row of values that the next few resemble."""
    filled = [k for k, row in enumerate(rows) if row]
    for at, k in enumerate(filled):
        if not _is_data(rows[k], kinds):
            continue
        following = [rows[j] for j in filled[at + 1 : at + 1 + _CONFIRMING_ROWS]]
        misfits = [row for row in following if not _is_data(row, kinds)]
        # One spoilt row is forgiven, unless the table ends before there are enough rows to outvote it.
        allowed_misfits = 1 if len(following) == _CONFIRMING_ROWS else 0
        if len(misfits) > allowed_misfits or any(_is_names(row, len(kinds)) for row in misfits):
            continue
        is_stray = len(rows[k]) == 1 and any(len(row) > 1 for row in following[:1])  # a number in a title
        if not is_stray or (at and _is_names(rows[filled[at - 1]], len(kinds))):
            return k
    raise InputError(NO_ROWS)


def _is_data(row: list[str], kinds: list[str]) -> bool:
    found = [kind(cell) for wanted, cell in zip(kinds, row, strict=False) if wanted in ("number", "time")]
    numbered = len(row) > 1 and row in (_counting(len(row)), ["", *_counting(len(row) - 1)])  # by pandas
    return bool(found) and "text" not in found and not numbered


def _counting(length: int) -> list[str]:
    return [str(k) for k in range(length)]


def _is_names(row: list[str], width: int) -> bool:
    """Whether a row can name `width` columns: words, mostly different, in all of its cells but one."""
    words = [cell for cell in row if re.search(r"[^\W\d]", cell) and kind(cell) == "text"]
    distinct = 2 * len(set(words)) > sum(map(bool, row)) or {"time", "ecg"} <= set(map(role, words))
    return len(row) >= width and distinct and len(words) + 1 >= width


def _is_setting(row: list[str], kinds: list[str]) -> bool:
    """Whether a row is a key and its value, such as `Unit,µV` or a person's name, and so names no columns."""
    if len(kinds) == 1:
        return len(row) > 1 or bool(re.search("[,;:=]", row[0])) or is_personal(row[0])
    names_a_signal = any(role(cell) in ("time", "ecg", "intervals") for cell in row)
    return len(row) <= 3 and is_personal(row[0]) and kinds[0] != "text" and not names_a_signal


def _header(
    above: list[list[str]], kinds: list[str], width: int, separator: str
) -> tuple[list[str], list[str]]:
    """The names and the units, from the nearest rows that can be those."""
    units: list[str] = []
    filled = [k for k, row in enumerate(above) if row]
    for k in reversed(filled[-_HEADER_ROWS:]):
        row = [above[k][0].lstrip("#%/ "), *above[k][1:]]
        if _is_setting(row, kinds) or row[0].startswith("{"):
            break
        if separator == SPACES and len(row) > len(kinds):
            continue
        known = ["" if not at and unit_in_cell(cell) else known_unit(cell) for at, cell in enumerate(row)]
        if not units and 2 * sum(unit is not None for unit in known) > sum(map(bool, row)):
            units = [unit or "" for unit in known]
        elif _is_names(row, width):
            return row, units
        elif k == len(above) - 1 and len(row) == width - 1 > 1 and _is_names(row, len(row)):
            return ["", *row], units  # as R writes a table with row names
    return [], units


def _check_decimals(data: list[list[str]], last_above: list[str], width: int) -> None:
    """Refuses a table whose numbers were cut in two at their decimal commas.

    The fractions then form a column with leading zeros that jumps by over a tenth of its range from row
    to row, or there are twice as many columns as names.
    """
    columns = list(zip(*(row for row in data if len(row) == width), strict=True))
    for wholes, fractions in pairwise(columns):
        padded = [cell for cell in fractions if re.fullmatch(r"0\d+", cell)]
        if not padded or not all(re.fullmatch(r"-?\d+", cell) for cell in wholes + fractions):
            continue
        step = median(abs(int(after) - int(before)) for before, after in pairwise(fractions + fractions[:1]))
        if step > 10 ** len(padded[0]) / 10 or width >= 2 * len(last_above) > 2:
            raise InputError(
                "its numbers seem to be cut in two at their decimal commas; export it with semicolons or "
                "decimal points, and do not save it again from a spreadsheet"
            )


def _json_names(preamble: list[str]) -> list[str]:
    """Names from a JSON header that lists each device's columns, and the sensors on the last of them."""
    for line in preamble:
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            devices = json.loads(line.lstrip("#% ")).values()
            names = []
            for device in sorted(devices, key=lambda device: device.get("position", 0)):
                columns, sensors = list(map(str, device["column"])), device.get("sensor", [])
                sensors = [""] * (len(columns) - len(sensors)) + list(sensors)
                names += [
                    f"{column} {sensor}".strip() for column, sensor in zip(columns, sensors, strict=True)
                ]
            return names
    return []


def _fields(
    names: list[str], units: list[str], kinds: list[str], data: list[list[str]], separator: str
) -> list[Field]:
    columns = [[cell for cell in column if cell] for column in zip_longest(*data, fillvalue="")]
    marks = [decimal_mark(column) for column in columns]
    usual = "," if "," in marks and "." not in marks and separator != "," else "."
    fields = []
    described = zip_longest(names, units, kinds, marks, columns, fillvalue="")
    for name, unit, wanted, mark, cells in described:
        wanted = wanted or next((found for cell in cells if (found := kind(cell)) != "missing"), "number")
        example = next((cell for cell in cells if kind(cell) == wanted), "")
        unit = unit or unit_in_name(name) or unit_in_cell(example)
        fields.append(Field(name, "s" if wanted == "time" else unit, wanted, mark or usual, example))
    return fields
