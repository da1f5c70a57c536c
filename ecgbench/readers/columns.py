"""From a table's columns to a recording or a list of RR intervals."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ecgbench.arrays import LOWEST_FS_HZ, Floats
from ecgbench.data.recording import Recording, RRList
from ecgbench.errors import InputError
from ecgbench.readers.beat_columns import beat_times, gathered, in_its_unit, steps_by_beats
from ecgbench.readers.choice import ecg_channels, named, no_ecg
from ecgbench.readers.clock import find_timing, is_counter, is_time, stated_rates, time_column
from ecgbench.readers.hints import Hints
from ecgbench.readers.kinds import check_one_kind, heart_rows
from ecgbench.readers.rr_lists import interval_unit, looks_like_beats, rr_list
from ecgbench.readers.table import Column, Table, with_uses
from ecgbench.readers.words import (
    MILLIVOLTS,
    SECONDS,
    is_personal,
    plain,
    role,
    stated_rates_hz,
    stated_voltage_unit,
)

USES = ("time", "ecg", "rr", "beats")  # in the layout option
_LIKELY_HZ = (LOWEST_FS_HZ, 4100)
_PLAIN_NAME = re.compile(
    r"(?i)(ml)?i{1,3}|av[rlf]|([a-z]|ch|channel|value|signal|voltage|data|raw|adc)[ _]?\d*"
)
_HEART_RATE = re.compile(r"heart.?(rate|beat)|herzfrequenz|\bhr\b")
_POSSIBLE_BPM = (25, 250)
_SHORTEST_S = 4  # of an ECG whose values look like intervals
_FEWEST_LEVELS = 5  # a column with fewer different values is a flag
_MOST_UNREADABLE = 0.01  # the share of spoilt numbers that still count as missing samples


def from_table(
    table: Table, fs: float | None, channel: str | int | None, hints: Hints | None = None
) -> Recording | RRList:
    """What the table holds. `fs`, `channel` and `hints` overrule what it says of itself."""
    hints = hints or Hints()
    if channel is not None:
        with suppress(InputError):  # by its own name, before that is hidden
            channel = named([column.name for column in table.columns], channel) + 1
    table, rates = _oldest_first(with_uses(table, hints)), [fs] if fs else stated_rates(table)
    if not {"ecg", "rr", "beats"} & set(hints.uses):
        table = _with_found_use(table, channel, bool(rates))
    table = _without_titles(table)
    _guess(table, "ecg", [*table.columns, *filter(_varies, _signals(table))][-1:], hints)
    chosen, doubts = _choose(table) if channel is None else ([_asked_for(table, channel)], ())
    sampled = fs is not None or bool(stated_rates_hz(table.preamble))
    if chosen[0].role not in ("intervals", "beats"):
        if not (guessed := [column for column in chosen if _may_be_beats(table, column, sampled)]):
            return _recording(table, chosen, fs, doubts, hints)
        chosen = guessed[:1]
        doubts = ("taken as beats by the look of the values; if they are ECG samples, give --fs",)
    return _beats(table, chosen, rates[0] if len(rates) == 1 else None, doubts, hints)


def _with_found_use(table: Table, channel: str | int | None, has_rate: bool) -> Table:
    """Marks what no column's name tells: the values of one kind of row, or a list of the beats' times."""
    if channel is not None:
        asked = _asked_for(table, channel)
        alone = replace(table, columns=[asked])
        column = None if asked.role == "intervals" else beat_times(alone, [], has_rate)
    else:
        signals = list(filter(_varies, _signals(table)))
        if any(each.role in ("ecg", "intervals") for each in signals):
            return table
        table, use = heart_rows(table)
        nameless = [each for each in _signals(table) if not each.role and _varies(each)]
        if use and nameless:
            return table.with_column(nameless[0], replace(nameless[0], use=use))
        has_intervals = any(looks_like_beats(table, each) for each in nameless)
        column = None if has_intervals else beat_times(table, nameless, has_rate)
    return table.with_column(column, replace(in_its_unit(column, has_rate), use="beats")) if column else table


def _may_be_beats(table: Table, column: Column, sampled: bool) -> bool:
    """A rate means samples, unless the column is in a unit of time."""
    if column.use or (sampled and column.unit not in SECONDS):
        return False
    unpacked = table.unpacked(column)
    return looks_like_beats(unpacked, unpacked.columns[table.columns.index(column)])


def _guess(table: Table, key: str, chosen: list[Column], hints: Hints) -> None:
    """Notes, for a refusal, which columns are taken for what."""
    for earlier in USES:
        hints.guess.pop(earlier, None)
    if key != "beats" and (clock := time_column([each for each in table.columns if each not in chosen])):
        hints.guess["time"] = table.spelled(clock)
    hints.guess[key] = table.spelled(*chosen)


def _beats(
    table: Table, chosen: list[Column], fs: float | None, doubts: tuple[str, ...], hints: Hints
) -> RRList:
    column = chosen[0]
    _guess(table, "beats" if column.use == "beats" else "rr", [column], hints)
    doubts += _check_cells(column)
    if not column.role:
        check_one_kind(table, column, hints, are_beats=True)
    if column.use != "beats":
        table, column, more = gathered(table, chosen)
        doubts += more
    elif not column.unit and role(column.name) != "time" and not np.nansum(column.values % 1):
        doubts += ("taken as beat times in ms; if they are sample numbers, give their rate with --fs",)
    beats = rr_list(table, column, fs)
    return replace(beats, warnings=(*doubts, *beats.warnings))


def _recording(
    table: Table, chosen: list[Column], fs: float | None, doubts: tuple[str, ...], hints: Hints
) -> Recording:
    _guess(table, "ecg", chosen, hints)
    doubts += tuple(doubt for column in chosen for doubt in _check_cells(column))
    check_one_kind(table, chosen[0], hints, are_beats=False)
    places, table = [table.columns.index(column) for column in chosen], table.unpacked(chosen[0])
    chosen = [table.columns[k] for k in places]
    if is_time(chosen[0]) and len(table.columns) == 1:
        raise InputError("its one column only rises, as times do; export the ECG samples too")
    timing = find_timing(table, chosen, fs, _LIKELY_HZ)
    signals = timing.place(chosen)
    if signals.shape[1] <= len(chosen):
        raise InputError(f"it holds only {signals.shape[1]} samples; it may have been cut short")
    duration_s = signals.shape[1] / timing.fs
    is_doubtful = duration_s < _SHORTEST_S and not fs and not time_column(table.columns)
    if is_doubtful and _may_be_beats(table, chosen[0], sampled=False):
        raise InputError(
            f"at the header's rate {chosen[0].name!r} lasts {duration_s:.2g} s, and its values look like "
            "intervals; write RR above them, or give --fs if they are ECG samples"
        )
    for signal in signals if signals.shape[1] > max(3 * timing.fs, 4) else ():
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
    turned = table.take(slice(None, None, -1))
    clocks = [replace(each, use="") for each in turned.columns if each.is_clock or each.role == "time"]
    if not clocks or not all(map(is_time, clocks)):
        return table
    return replace(turned, notes=(*table.notes, "newest row first"))


def _without_titles(table: Table) -> Table:
    """The table with its column names hidden, unless one of them names a time, a signal or a unit.

    Other words above the numbers may be a person's name. A lone column's name is often a title, so it is
    always replaced by what it means, such as `ECG`.
    """
    roles = ["" if is_personal(each.name) else role(each.name, each.unit) for each in table.columns]
    has_units = any(each.unit and not each.is_clock and not each.use for each in table.columns)
    if table.has_own_names or (len(roles) > 1 and (any(roles) or has_units)):
        return table
    meanings = {"ecg": "ECG", "intervals": "RR", "time": "time", "other": "another signal"}
    if len(roles) == 1 and _HEART_RATE.search(plain(table.columns[0].name)):
        meanings["other"] = "heart rate"
    columns = list(table.columns)
    for k, (column, found) in enumerate(zip(table.columns, roles, strict=True)):
        if not _PLAIN_NAME.fullmatch(column.name):
            columns[k] = replace(column, name=meanings.get("" if column.use else found, f"column {k + 1}"))
    return replace(table, columns=columns)


def _asked_for(table: Table, channel: str | int) -> Column:
    column = table.columns[named([column.name for column in table.columns], channel)]
    if not column.is_numeric or column.is_clock:
        raise InputError(f"the column {column.name!r} does not hold numbers; choose another --channel")
    return column


def _signals(table: Table) -> list[Column]:
    """The columns of numbers that are neither times, counters nor the places of beats."""
    signals = [each for each in table.columns if each.is_numeric and not (each.is_clock or is_counter(each))]
    signals = [each for each in signals if each.role != "time" and (each.role or not is_time(each))]
    return [each for each in signals if each.role != "ecg" or not steps_by_beats(each)]


def _choose(table: Table) -> tuple[list[Column], tuple[str, ...]]:
    """The columns named as ECG, else those named as intervals unless others are volts, else the nameless."""
    for use in ("ecg", "intervals", "beats"):
        if given := [column for column in table.columns if column.use == use]:
            return given, ()
    if len(table.columns) == 1 and role(table.columns[0].name) != "other":
        return table.columns, ()
    signals = _signals(table)
    misnamed = [each for each in signals if _is_no_heart_rate(table, each)]
    if misnamed and not any(_varies(each) and each.role != "other" for each in signals):
        return misnamed[:1], (f"{misnamed[0].name!r} cannot be a heart rate, and was taken as ECG",)
    for among in (list(filter(_varies, signals)), signals):
        ecg, intervals, nameless = ([c for c in among if c.role == r] for r in ("ecg", "intervals", ""))
        if intervals and not ecg and not any(each.unit in MILLIVOLTS for each in nameless):
            first = next((c for c in intervals if interval_unit(c.values, c.unit)), intervals[0])
            return [first, *(c for c in signals[signals.index(first) + 1 :] if c.role == "intervals")], ()
        if found := ecg or nameless:
            places, doubts = ecg_channels([each.name for each in found], [each.unit for each in found], None)
            return [found[k] for k in places], doubts
    raise no_ecg([column.name for column in table.columns])


def _is_no_heart_rate(table: Table, column: Column) -> bool:
    """Whether a column that is named for the heart rate changes too often, or lies too far out, to be one."""
    values = column.values[:100_000]
    if not _HEART_RATE.search(plain(column.name)) or column.unit == "bpm" or not np.isfinite(values).any():
        return False
    clock = time_column(table.columns)
    if clock is not None and clock.unit in SECONDS:
        rows = clock.values[:100_000]
        is_odd = len(rows) >= LOWEST_FS_HZ * (np.nanmax(rows) - np.nanmin(rows)) * SECONDS[clock.unit]
    else:
        is_odd = not _POSSIBLE_BPM[0] <= np.nanmedian(values) <= _POSSIBLE_BPM[1]
    is_restless = np.sum(np.diff(values) != 0) > len(values) / 5
    return bool(is_odd and is_restless and not looks_like_beats(table, column))


def _varies(column: Column) -> bool:
    """Whether it takes more values than a flag does."""
    if column.lists is not None:
        return True
    sample = column.values[:: len(column.values) // 100_000 + 1]
    return len(np.unique(sample[np.isfinite(sample)])) >= _FEWEST_LEVELS


def _check_cells(column: Column) -> tuple[str, ...]:
    """A warning for cells that are words, such as `leads off`; many spoilt numbers are an error."""
    if not np.isfinite(column.values).any():
        raise InputError(f"the column {column.name!r} holds no numbers; choose another with --channel")
    if column.unreadable.empty:
        return ()
    line, text = next(iter(column.unreadable.items()))
    shown = f" ({text!r})" if re.fullmatch(r"[\W\d]{1,20}", text) else ""  # words could be a name
    cells = f"{column.name!r} has {len(column.unreadable)} non-numbers, the first near line {line}{shown}"
    spoilt = sum(count for text, count in column.unreadable.value_counts().items() if re.search(r"\d", text))
    if spoilt > max(_MOST_UNREADABLE * len(column.values), 3):
        raise InputError(f"{cells}; write them as plain numbers, such as -0.375")
    return (f"{cells}; they count as missing",)
