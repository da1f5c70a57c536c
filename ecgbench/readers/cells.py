"""The cells of a table: what separates them, and numbers as they are spelled around the world."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats
from ecgbench.readers.times import is_time_cell
from ecgbench.readers.words import known_unit

_MISSING = re.compile(r"(?i)|[-+]?(nan|inf|infinity)|n/?a|null|none|-+|[?!.]|#[a-z/0]+[!?]?|\[ ?\]")
_NUMBER = re.compile(r"([-+]?(?:\d+(?:[.,]\d+|[ '’]\d{3})*\.?|[.,]\d+)(?:[eE][-+]?\d+)?) ?([^\W\d_]{1,4})?")
_DATE = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d{1,4}|\d+ days?")
_ITEM = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_LIST = re.compile(rf"[\[{{(]? ?{_ITEM}(?:(?:[,;|] ?| +){_ITEM})*+[,;|]? ?[\]}})]?")
_LONGEST_NUMBER = 60  # characters
_ALIKE = 1.4  # the ratio within which most neighbouring intervals lie


def find_separator(lines: Sequence[str], among: str, *, quote: str = '"', is_header: bool = False) -> str:
    """The mark that separates the cells of these lines, or '' if none of `among` is in most of them.

    Marks between quotes do not count. In rows of values the first of `among` wins, so list the comma late:
    it may be a decimal mark. A header has no decimals, and there the commonest mark wins.
    """
    unquoted = [re.sub(f"{quote}[^{quote}]*{quote}", "0", line).strip(" ") for line in lines]
    usual = [mark for mark in among if sum(mark in line for line in unquoted) > len(lines) / 2]
    if not usual:
        return ""
    return max(usual, key=unquoted[0].count) if is_header else usual[0]


def clean(cell: str) -> str:
    """A cell without padding, quotes, control characters or typographic digits and signs."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
        cell = "".join(letter for letter in cell if letter.isprintable())
    cell = cell.strip(" '\"")
    negative = cell.endswith((")", "-")) and re.fullmatch(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-", cell)
    return f"-{negative[1] or negative[2]}" if negative else cell  # as accounting formats show one


def kind(cell: str) -> str:
    """`number`, `time`, `text` or `missing`, for a clean cell."""
    if (number := _NUMBER.fullmatch(cell)) and (not number[2] or known_unit(number[2])):
        return "text" if _DATE.fullmatch(cell) else "number"
    return "missing" if _MISSING.fullmatch(cell) else "time" if is_time_cell(cell) else "text"


def unit_in_cell(cell: str) -> str:
    """The unit of a cell such as `861 ms`; '' if it has none."""
    number = _NUMBER.fullmatch(cell)
    return known_unit(number[2]) or "" if number and number[2] else ""


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark of a column of numbers, or None if they do not show it."""
    numbers = [number[1] for cell in cells if (number := _NUMBER.fullmatch(cell))]
    for mark, other in (".,", ",."):
        marked = [number for number in numbers if mark in number]
        if not marked or any(number.rfind(other) > number.rfind(mark) for number in marked):
            continue
        in_threes = all(re.fullmatch(rf"[-+]?[1-9]\d?\d?(\{mark}\d{{3}})+", number) for number in marked)
        # 1,234 is a thousand and more only where the column also has the likes of 987 or 1,234,567.
        crosses = any(re.fullmatch(r"[-+]?[5-9]\d\d", number) for number in numbers) and any(
            number.lstrip("+-").startswith(f"1{mark}") for number in marked
        )
        return other if in_threes and (crosses or any(n.count(mark) > 1 for n in marked)) else mark
    return None


def to_numbers(cells: pd.Series, decimal: str) -> Floats:
    """Numbers from text, with NaN for each cell that is not one."""
    codes, spellings = pd.factorize(cells, use_na_sentinel=False)
    return np.array([_to_number(clean(str(cell)), decimal) for cell in spellings], dtype=float)[codes]


def is_list(cell: str) -> bool:
    """Whether a cell lists numbers, such as `[681]` or `710;728`, and cannot be one number."""
    return bool(_LIST.fullmatch(cell)) and all(np.isnan(_to_number(cell, mark)) for mark in ".,")


def lists_in(cells: pd.Series) -> dict[int, Floats]:
    """The numbers of each cell that lists some, by row.

    `710,728` may be one number. Such cells are lists where the parts of nearly all of them are alike, as
    intervals are and decimals are not.
    """
    codes, spellings = pd.factorize(cells)
    sure, doubtful = {}, {}
    for code, cell in enumerate(str(each).strip(" '\"") for each in spellings):
        if cell.strip("-.0123456789") and _LIST.fullmatch(cell):
            numbers = np.array(re.findall(_ITEM, cell), dtype=float)
            if is_list(cell):
                sure[code] = numbers
            elif len(numbers) > 1:
                doubtful[code] = numbers
    alike = [100 < each.max() < _ALIKE * each.min() for each in doubtful.values()]
    found = sure | doubtful if alike and np.mean(alike) > 0.8 else sure
    return {int(row): found[codes[row]] for row in np.flatnonzero(np.isin(codes, list(found)))}


def _to_number(cell: str, decimal: str) -> float:
    number = len(cell) < _LONGEST_NUMBER and _NUMBER.fullmatch(cell)
    if not number or (number[2] and not known_unit(number[2])):
        return np.nan
    thousands = "," if decimal == "." else r"\."
    digits = re.sub(rf"(?<=\d)(?:{thousands}|[ '’])(?=\d{{3}}(?!\d))", "", number[1])
    try:
        return float(digits.replace(decimal, "."))
    except ValueError:
        return np.nan
