"""Finding the beats in a table: intervals in one column or several, beat times or samples, and classes."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats, Strings
from ecgbench.data.recording import AAMI_CLASS, NOT_BEATS
from ecgbench.readers.clock import is_counter, time_column, unwrapped
from ecgbench.readers.hints import SAMPLES
from ecgbench.readers.table import Column, Table
from ecgbench.readers.words import SECONDS, plain

_BEATS = re.compile(r"peak|qrs|beat|zacke|^r[\W_]*(wave|time|loc|pos|ind|idx|samp)")
_CLASS_WORDS = {
    "N": "normal|sinus|nor|nsr",
    "S": "pac|apc|apb|sve|sveb|sves|spb|supraventricular|atrial",
    "V": "pvc|vpc|vpb|ve|veb|ves|ventricular",
}
_LOOK = 20_000  # rows
_FEWEST_SAMPLES = 20  # from beat to beat
_LIKELY_MS = (500, 1500)  # whole numbers with such steps are more often ms than samples
_UNIX_MS = 1e11


def beat_classes(table: Table) -> Strings | None:
    """Each row's AAMI class, and '' for a mark that is no beat; None if no column holds classes."""
    for column in reversed([each for each in table.columns if not each.is_numeric]):
        first = column.values[:100]
        is_known = np.mean([_aami_class(word) is not None for word in first]) > 0.8
        if is_known and any(re.fullmatch(f"[NLR/]|(?i:{_CLASS_WORDS['N']})", word) for word in first):
            codes, words = pd.factorize(column.values)
            classes = [_aami_class(word) for word in words]
            return np.array(["Q" if found is None else found for found in classes])[codes]
    return None


def beat_times(table: Table, others: list[Column], has_rate: bool) -> Column | None:
    """The column of the beats' times or sample numbers, if the table is such a list.

    Its name must say so, or it must stand alone or beside classes. `others` are the columns that vary as a
    signal does.
    """
    rising = [column for column in table.columns if column.is_numeric and steps_by_beats(column)]
    named = [column for column in rising if _BEATS.search(plain(column.name))]
    is_alone = sum(not is_counter(column) for column in table.columns) == 1
    is_list = is_alone or (bool(rising) and beat_classes(table) is not None)
    found = named or [each for each in rising if is_list and (each.unit in SECONDS or not others)]
    return min(found, key=lambda column: in_its_unit(column, has_rate).unit == SAMPLES, default=None)


def in_its_unit(column: Column, has_rate: bool) -> Column:
    """A column of beats, in samples if it holds whole numbers that nothing shows to be times."""
    values = _known(column)
    if column.unit or len(values) < 2 or values[0] > _UNIX_MS or np.any(values % 1):
        return column
    name, step = plain(column.name), np.median(np.diff(values))
    if "time" in name and not re.search("sample|ind|idx", name):
        return column
    is_said = has_rate or _BEATS.search(name) or re.search("sample|ind|idx", name)
    return replace(column, unit=SAMPLES) if is_said or not _LIKELY_MS[0] <= step <= _LIKELY_MS[1] else column


def gathered(table: Table, columns: list[Column]) -> tuple[Table, Column, tuple[str, ...]]:
    """A row an interval, where a row has several in a cell or in further columns; their column; any doubt."""
    first, at = columns[0], table.columns.index(columns[0])
    overflow = [each for each in table.columns[at + 1 :] if re.fullmatch(r"column \d+", each.name)]
    further = [each for each in dict.fromkeys([*columns[1:], *overflow]) if _is_like(each, first)]
    doubts: tuple[str, ...] = ()
    if further and ((len(columns) > 1 and columns[1].use) or _continues(table, first, further)):
        rows, values = map(np.concatenate, zip(*(each.listed() for each in [first, *further]), strict=True))
        order = np.argsort(rows, kind="stable")
        order = order[values[order] > 0]
        lead = replace(first, lists=None)
        table = table.with_column(first, lead).take(rows[order])
        table = table.with_column(table.columns[at], replace(table.columns[at], values=values[order]))
        table = replace(table, notes=(*table.notes, f"intervals from {len(further) + 1} columns"))
    elif further:
        doubts = (f"{len(further) + 1} columns hold intervals, and the first was read; --channel chooses",)
    table = table.unpacked(table.columns[at])
    return table, table.columns[at], doubts


def _aami_class(word: str) -> str | None:
    if word in AAMI_CLASS or word in NOT_BEATS:
        return AAMI_CLASS.get(word, "")
    return next((name for name, words in _CLASS_WORDS.items() if re.fullmatch(words, word.lower())), None)


def _known(column: Column) -> Floats:
    values = column.values[:_LOOK].astype(float)
    return values[np.isfinite(values)]


def steps_by_beats(column: Column) -> bool:
    """Whether a column rises by uneven steps that can be beats, in seconds or in something finer."""
    steps = np.diff(_known(column))
    if len(steps) < 3 or np.mean(steps > 0) < 0.9 or np.ptp(steps) <= 1e-3:
        return False
    usual = np.median(steps) * SECONDS.get(column.unit, 1)
    in_seconds = 0.25 <= usual <= 2.5 and bool(np.any(steps % 1) or column.unit not in ("", "s"))
    return bool(in_seconds or (column.unit not in SECONDS and usual >= _FEWEST_SAMPLES))


def _is_like(column: Column, first: Column) -> bool:
    """Whether a column holds values of the size of the first's intervals."""
    if not column.is_numeric or column.is_clock:
        return False
    own, usual = (each.values[each.values > 0] for each in (column, first))
    return bool(len(own) and len(usual) and 0.3 < np.median(own) / np.median(usual) < 1.5)


def _continues(table: Table, first: Column, further: list[Column]) -> bool:
    """Whether further columns hold each row's next intervals, rather than other series of them.

    They do if the rows' times have room for them. Without times, they must be filled only here and there.
    """
    clock = time_column([each for each in table.columns if each not in (first, *further)])
    if clock is not None and len(steps := np.diff(unwrapped(clock))) and (steps > 0).any():
        usual = np.median(steps[steps > 0])
        elapsed = np.clip(steps[np.isfinite(steps)], 0, 5 * usual).sum() + usual
        alone = np.nansum(first.listed()[1])
        together = alone + sum(np.nansum(each.listed()[1]) for each in further)
        # The two units differ by a power of 1000, if they do at all.
        misfits = np.abs((np.log([alone, together] / elapsed) / np.log(1000) + 0.5) % 1 - 0.5)
        return bool(misfits[1] < misfits[0])
    is_filled = further[0].values > 0
    return bool(np.any(is_filled[1:] & ~is_filled[:-1]) and np.mean(is_filled) < 0.95)
