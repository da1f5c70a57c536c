"""Working out from its first lines how a text table is laid out."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from statistics import median

from ecgbench.errors import InputError
from ecgbench.readers.cells import clean, decimal_mark, find_separator, is_list, kind, unit_in_cell
from ecgbench.readers.headers import find_header, is_names, stated_names
from ecgbench.readers.hints import ONE_COLUMN, SEPARATORS, SPACES, Hints, spelled
from ecgbench.readers.times import date_order
from ecgbench.readers.words import role, unit_in_name

NO_ROWS = "it holds no rows of numbers; export the samples as a table, a row a sample"
_BODY_LINES = 300  # enough to tell the separator and the kind of each column
_CONFIRMING_ROWS = 4  # that must look like data after the first data row
SPARE_CELLS = 4  # that a row may have beyond the first rows' own
_LONG_CELL = re.compile(
    r'("\[?[-\d.,;| ]{300}\d)[-\d.,;| e]*(\]?")'
)  # a signal, of which the start is enough
_BARE_LIST = r"(?m)(?<![^,\n]) ?(\[[-\d., ]*\])(?=,|$)"


@dataclass(frozen=True)
class Field:
    """One column's description. `kind` is `number`, `time` or `text`."""

    name: str
    unit: str
    kind: str
    decimal: str
    example: str
    dates: str = ""  # their order, if it is known
    has_lists: bool = False


@dataclass(frozen=True)
class Layout:
    """How to split a table's lines, how many lie above its data, and what its columns are.

    `repairs` are patterns and their replacements, to be made before a line is split. A later line that
    begins with one of `header_starts` belongs to the header of another block.
    """

    separator: str
    quote: str
    lines_above: int
    fields: list[Field]
    preamble: list[str]
    keeps_blanks: bool = False
    repairs: tuple[tuple[str, str], ...] = ()
    header_starts: tuple[str, ...] = ()


def find_layout(lines: list[str], hints: Hints | None = None) -> Layout:
    """The layout of a table that starts with these lines, where `hints` do not give it."""
    hints = hints or Hints()
    hints.guess["skip"] = hints.skip
    skipped, lines = lines[: hints.skip], lines[hints.skip :]
    repairs = _repairs(_body(lines))
    for pattern, replacement in repairs:
        lines = [re.sub(pattern, replacement, line).partition("\n")[0] for line in lines]
    lines = [_LONG_CELL.sub(r"\1\2", line) for line in lines]
    body = _body(lines)
    quote = "'" if all(re.search(r"(^|[,;\t])\s*'", line) for line in body[:-1] or body) else '"'
    separator = hints.separator or _separator(body, quote, lines, hints.decimal)
    hints.guess["separator"] = spelled(separator, SEPARATORS)
    rows = [split(line, separator, quote) for line in lines]
    kinds = _kinds([split(line, separator, quote) for line in body])
    first = _first_data_row(rows, kinds)
    hints.guess["skip"] = lines_above = hints.skip + first
    data = [row for row in rows[first:] if any(row)]
    width = Counter(map(len, data)).most_common(1)[0][0]
    if hints.decimal != ".":
        _check_decimals(data, rows[first - 1] if first else [], width)

    def is_data(line: str) -> bool:
        return _is_data(split(line, separator, quote), kinds)

    above = _last_header(skipped, is_data) + lines[:first]
    preamble = [line for line in above if line.strip()]
    names, units = find_header([split(line, separator, quote) for line in above], kinds, data, separator)
    names = stated_names(preamble, len(kinds)) or names
    if hints.header is not None:
        if hints.header > lines_above:
            raise InputError(f"line {hints.header} is not above the values; skip more, or correct it")
        names = split([*skipped, *lines][hints.header - 1], separator, quote) if hints.header else []
    fields = _fields(names, units, kinds, data, separator, hints)
    # In a lone column a blank line is an empty cell, unless the whole file is double-spaced.
    keeps_blanks = len(fields) == 1 and len(data) > 0.55 * len(rows[first:])
    starts = _header_starts(preamble, lines[first:], len(fields), is_data)
    return Layout(separator, quote, lines_above, fields, preamble, keeps_blanks, repairs, starts)


def _body(lines: list[str]) -> list[str]:
    """Lines that lie below any header."""
    filled = [line for line in lines if re.search(r"\w", line)]
    body = filled[len(filled) // 2 :][-_BODY_LINES:]
    if not any(re.search(r"\d", line) for line in body):
        raise InputError(NO_ROWS)
    return body


def _repairs(body: list[str]) -> tuple[tuple[str, str], ...]:
    """For rows of commas that end in a semicolon, and for lists that lie among commas without quotes."""
    ends = [line for line in body if re.fullmatch(r"[^;,]*,[^;,]*[,.][^;]*;\s*", line)]
    repairs = [(r";[ \t]*\n?", "\n")] if len(ends) > 0.8 * len(body) else []
    if any(re.search(r", ?\[[-\d., ]*\](,|$)", line) and '"' not in line for line in body):
        repairs.append((_BARE_LIST, r'"\1"'))
    return tuple(repairs)


def _last_header(skipped: list[str], is_data: Callable[[str], bool]) -> list[str]:
    """The skipped lines that describe the values below them, without those of any earlier block."""
    header: list[str] = []
    values = 0
    for line in reversed(skipped):
        values = values + 1 if is_data(line) else 0
        if header and values > _CONFIRMING_ROWS:
            break
        header += [] if values else [line]
    return header[::-1]


def _header_starts(
    preamble: list[str], below: list[str], width: int, is_data: Callable[[str], bool]
) -> tuple[str, ...]:
    """How the header's lines begin. Loose words above a lone column are left out: `Leads off` is a sample."""
    described = [line for line in preamble if width > 1 or re.search("[#=:,]", line) or role(line) == "ecg"]
    starts = {found[0] for line in described if (found := re.match(r"[^\d=:]*[^\W\d][^\d=:]+[=:]?", line))}
    values = [line for line in below if line.startswith(tuple(starts)) and is_data(line)]
    return tuple(sorted(start for start in starts if not any(line.startswith(start) for line in values)))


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


def _separator(body: list[str], quote: str, lines: list[str], decimal: str) -> str:
    """A table's separator. Commas need a closer look, since they may be decimal marks."""
    mark = find_separator(body, "\t;|,", quote=quote)
    if mark and mark != ",":
        return "," if _lies_within_cells(mark, body, lines) else mark
    has_spaces = bool(find_separator(body, SPACES, quote=quote))
    if not mark or (decimal != "." and _has_decimal_commas(lines, body)):
        return SPACES if has_spaces and not _is_one_time(body) else ONE_COLUMN
    is_spaced = has_spaces and not _lies_within_cells(SPACES, body, lines)
    return SPACES if is_spaced and _commas_lie_within_values(body) else ","


def _lies_within_cells(mark: str, body: list[str], lines: list[str]) -> bool:
    """Whether a mark only parts the lists of a table whose names and cells are parted by commas."""
    commas = {line.count(",") for line in body[:-1]}
    names = [line for line in lines[:20] if mark not in line and is_names(split(line, ","), 2)]
    is_uneven = len({line.count(mark) for line in body[:-1]}) > 1
    return is_uneven and len(commas) == 1 and any({line.count(",")} == commas != {0} for line in names)


def _is_one_time(body: list[str]) -> bool:
    return all(kind(clean(line)) == "time" for line in body[:-1] or body)


def _commas_lie_within_values(body: list[str]) -> bool:
    """Whether lines such as `0,004 -0,375` hold numbers between spaces, each with its own comma."""
    whole_lines = body[:-1] or body  # the last may be cut short
    spaced = [cell for line in whole_lines for cell in split(line, ",") if " " in cell]
    if all(kind(cell) == "time" or unit_in_cell(cell) for cell in spaced):
        return False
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


def _kind(cell: str) -> str:
    found = kind(cell)
    return "number" if found == "text" and is_list(cell) and re.search(r"[\[{(,;|]", cell) else found


def _kinds(body: list[list[str]]) -> list[str]:
    """The commonest kind of cell in each column; '' where it has no values."""
    counts = [Counter(map(_kind, column)) for column in zip_longest(*body, fillvalue="")]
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
        if len(misfits) > allowed_misfits or any(is_names(row, len(kinds)) for row in misfits):
            continue
        is_stray = len(rows[k]) == 1 and any(len(row) > 1 for row in following[:1])  # a number in a title
        if not is_stray or (at and is_names(rows[filled[at - 1]], len(kinds))):
            return k
    raise InputError(NO_ROWS)


def _is_data(row: list[str], kinds: list[str]) -> bool:
    found = [_kind(cell) for wanted, cell in zip(kinds, row, strict=False) if wanted in ("number", "time")]
    numbered = len(row) > 1 and row in (_counting(len(row)), ["", *_counting(len(row) - 1)])  # by pandas
    return bool(found) and "text" not in found and not numbered


def _counting(length: int) -> list[str]:
    return [str(k) for k in range(length)]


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


def _fields(
    names: list[str], units: list[str], kinds: list[str], data: list[list[str]], separator: str, hints: Hints
) -> list[Field]:
    columns = [[cell for cell in column if cell] for column in zip_longest(*data, fillvalue="")]
    marks = [hints.decimal or decimal_mark(column) for column in columns]
    usual = "," if "," in marks and "." not in marks and separator != "," else "."
    if len(names) > 1 and role(names[-1]) == "intervals":  # later rows may hold more intervals than these
        names = names + [""] * (max(len(columns) - len(names), 0) + 2)
    fields = []
    described = zip_longest(names, units, kinds, marks, columns, fillvalue="")
    for name, unit, wanted, mark, cells in described:
        wanted = wanted or next((found for cell in cells if (found := _kind(cell)) != "missing"), "number")
        is_rr, some = role(name) == "intervals", cells[:_BODY_LINES]
        lists = sum(map(is_list, some)) if wanted == "number" or is_rr else 0
        has_lists = is_rr or lists > len(some) / 5
        wanted = "number" if lists else wanted
        example = next((cell for cell in cells if kind(cell) == wanted), "")
        unit = "s" if wanted == "time" else unit or unit_in_name(name) or unit_in_cell(example)
        dates = date_order(cells, hints.dates) if wanted == "time" else ""
        fields.append(Field(name, unit, wanted, mark or usual, example, dates, has_lists))
    return fields
