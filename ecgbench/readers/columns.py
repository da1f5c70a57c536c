"""From a table's columns to a recording or a list of RR intervals."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ecgbench.arrays import LOWEST_FS_HZ, Floats
from ecgbench.data.recording import Recording, RRList
from ecgbench.errors import InputError
from ecgbench.readers.choice import ecg_channels, named, no_ecg
from ecgbench.readers.clock import find_timing, is_counter, is_time
from ecgbench.readers.rr_lists import looks_like_beats, rr_list
from ecgbench.readers.table import Column, Table
from ecgbench.readers.words import MILLIVOLTS, is_personal, role, stated_rates_hz, stated_voltage_unit

_LIKELY_HZ = (LOWEST_FS_HZ, 4100)
_PLAIN_NAME = re.compile(
    r"(?i)(ml)?i{1,3}|av[rlf]|([a-z]|ch|channel|value|signal|voltage|data|raw|adc)[ _]?\d*"
)
_FEWEST_LEVELS = 5  # a column with fewer different values is a flag
_MOST_UNREADABLE = 0.01  # the share of spoilt numbers that still count as missing samples


def from_table(table: Table, fs: float | None, channel: str | int | None) -> Recording | RRList:
    """What the table holds. `fs` and `channel` overrule what it says of itself."""
    if channel is not None:
        with suppress(InputError):  # by its own name, before that is hidden
            channel = named([column.name for column in table.columns], channel) + 1
    table = _oldest_first(_without_titles(table))
    chosen, doubts = _choose(table) if channel is None else ([_asked_for(table, channel)], ())
    doubts += tuple(doubt for column in chosen for doubt in _check_cells(column))
    sampled = fs is not None or bool(stated_rates_hz(table.preamble))
    if role(chosen[0].name, chosen[0].unit) == "intervals":
        beats = rr_list(table, chosen[0])
    elif guessed := [column for column in chosen if not sampled and looks_like_beats(table, column)]:
        beats = rr_list(table, guessed[0])
        doubts = ("taken as beats by the look of the values; if they are ECG samples, give --fs",)
    else:
        return _recording(table, chosen, fs, doubts)
    return replace(beats, warnings=(*doubts, *beats.warnings))


def _recording(table: Table, chosen: list[Column], fs: float | None, doubts: tuple[str, ...]) -> Recording:
    if is_time(chosen[0]) and len(table.columns) == 1:
        raise InputError("its one column only rises, as times do; export the ECG samples too")
    if key := next(filter(_takes_turns, table.columns), None):
        raise InputError(f"its rows take turns by {key.name!r}; export a column a channel, or one channel")
    timing = find_timing(table, chosen, fs, _LIKELY_HZ)
    signals = timing.place(chosen)
    if signals.shape[1] <= len(chosen):
        raise InputError(f"it holds only {signals.shape[1]} samples; it may have been cut short")
    for signal in signals if signals.shape[1] > 3 * timing.fs else ():
        _blank_strays(signal)
    stated = stated_voltage_unit(table.preamble) if len(chosen) == 1 else ""
    return Recording(
        signals,
        timing.fs,
        tuple(column.name for column in chosen),
        tuple(column.unit or stated for column in chosen),
        notes=(*table.notes, *timing.notes),
        warnings=(*doubts, *timing.warnings),
        start_s=timing.start_s,
    )


def _blank_strays(signal: Floats) -> None:
    """A value at either end that lies far beyond all others is a count, a start time or a total."""
    ends, low, high = np.array([0, 1, -2, -1]), np.fmin.reduce(signal[2:-2]), np.fmax.reduce(signal[2:-2])
    with np.errstate(over="ignore", invalid="ignore"):
        signal[ends[np.abs(signal[ends] - low) > 10 * (high - low)]] = np.nan


def _oldest_first(table: Table) -> Table:
    turned = [replace(column, values=column.values[::-1]) for column in table.columns]
    clocks = [column for column in turned if column.is_clock or role(column.name) == "time"]
    if not clocks or not all(map(is_time, clocks)):
        return table
    return replace(table, columns=turned, notes=(*table.notes, "newest row first"))


def _takes_turns(column: Column) -> bool:
    """Whether a column names a channel a row, as a table in long form does."""
    names = column.values[:1000]
    count = len(set(names)) if not column.is_numeric or re.fullmatch("(?i)lead|channel", column.name) else 0
    return 1 < count < len(names) / 20 and bool(np.mean(names[1:] != names[:-1]) > 0.95)


def _without_titles(table: Table) -> Table:
    """The table with its column names hidden, unless one of them names a time, a signal or a unit.

    Other words above the numbers may be a person's name. A lone column's name is often a title, so it is
    always replaced by what it means, such as `ECG`.
    """
    roles = ["" if is_personal(each.name) else role(each.name, each.unit) for each in table.columns]
    has_units = any(column.unit and not column.is_clock for column in table.columns)
    if table.has_own_names or (len(roles) > 1 and (any(roles) or has_units)):
        return table
    meanings = {"ecg": "ECG", "intervals": "RR", "time": "time", "other": "another signal"}
    columns = list(table.columns)
    for k, (column, found) in enumerate(zip(table.columns, roles, strict=True)):
        if not _PLAIN_NAME.fullmatch(column.name):
            columns[k] = replace(column, name=meanings.get(found, f"column {k + 1}"))
    return replace(table, columns=columns)


def _asked_for(table: Table, channel: str | int) -> Column:
    column = table.columns[named([column.name for column in table.columns], channel)]
    if not column.is_numeric or column.is_clock:
        raise InputError(f"the column {column.name!r} does not hold numbers; choose another --channel")
    return column


def _choose(table: Table) -> tuple[list[Column], tuple[str, ...]]:
    """The columns named as ECG, else that named as intervals unless others are volts, else the nameless."""
    if len(table.columns) == 1 and role(table.columns[0].name) != "other":
        return table.columns, ()
    signals = [each for each in table.columns if each.is_numeric and not (each.is_clock or is_counter(each))]
    roles = {each: role(each.name, each.unit) for each in signals}
    signals = [each for each in signals if roles[each] or not is_time(each)]
    for among in (list(filter(_varies, signals)), signals):
        ecg, intervals, nameless = ([c for c in among if roles[c] == r] for r in ("ecg", "intervals", ""))
        if intervals and not ecg and not any(each.unit in MILLIVOLTS for each in nameless):
            return intervals[:1], ()
        if found := ecg or nameless:
            places, doubts = ecg_channels([each.name for each in found], [each.unit for each in found], None)
            return [found[k] for k in places], doubts
    raise no_ecg([column.name for column in table.columns])


def _varies(column: Column) -> bool:
    """Whether it takes more values than a flag does."""
    sample = column.values[:: len(column.values) // 100_000 + 1]
    return len(np.unique(sample[np.isfinite(sample)])) >= _FEWEST_LEVELS


def _check_cells(column: Column) -> tuple[str, ...]:
    """A warning for cells that are words, such as `leads off`; many spoilt numbers are an error."""
    if not np.isfinite(column.values).any():
        raise InputError(f"the column {column.name!r} holds no numbers; choose another with --channel")
    if not column.unreadable:
        return ()
    line, text = next(iter(column.unreadable.items()))
    shown = f" ({text!r})" if re.fullmatch(r"[\W\d]{1,20}", text) else ""  # words could be a name
    cells = f"{column.name!r} has {len(column.unreadable)} non-numbers, the first near line {line}{shown}"
    spoilt = sum(bool(re.search(r"\d", text)) for text in column.unreadable.values())
    if spoilt > max(_MOST_UNREADABLE * len(column.values), 3):
        raise InputError(f"{cells}; write them as plain numbers, such as -0.375")
    return (f"{cells}; they count as missing",)
