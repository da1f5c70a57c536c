"""A table's times: which column holds them, in what unit, and where its rows lie on an even grid.

ECG rows keep their values and are placed on the grid, with NaN in the gaps (`find_timing`). Motion rows may
be truly uneven, so they are cut at the gaps and interpolated (`time_breaks`, `resample_evenly`).
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ecgbench.arrays import Bools, Floats, Ints
from ecgbench.errors import InputError
from ecgbench.readers.grid import Grid, first_step_back, fit_grid, pieces
from ecgbench.readers.source import MAX_SAMPLES, check_size
from ecgbench.readers.table import Column, Table
from ecgbench.readers.times import DAY_S
from ecgbench.readers.words import SECONDS, is_rate_name, stated_rates_hz

_GLANCE = 200_000  # rows that are enough to tell what a column is
RATE_TOLERANCE = 0.02  # rates within this share of each other agree
_OVERFLOWS = (2**16, 2**24, 2**32)  # of a device's own clock
UNIX_S = 5e8  # 1985; a larger time is a date, not a duration
TIME_UNITS = ("s", "ms", "us", "ns")  # tried in this order where none is stated
_RECENT_S = 9.4e8  # 2000; an earlier date is a device's own clock, which counts from some other year
_SPREADSHEET_DAY = 30_000  # 1982 in a spreadsheet's count of days; a smaller number is no date
_RATE_SLACK = 1.001  # a fitted rate may fall just short of the lowest likely one
_RESTART_S = 1  # the gap between blocks whose clocks do not tell it
_MOST_MISSING = 50_000_000  # samples; gaps beyond this, and a hundred times the rows, come from a wrong time


@dataclass(frozen=True, eq=False)
class Timing:
    """Where a table's rows lie on an even grid.

    `kept` tells the rows that are samples, unless all are. Of those, `gaps` gives the number of samples that
    are missing before each that follows a gap. `start_s` is the first row's time since 1970, if it is told.
    """

    fs: float
    gaps: dict[int, int] = field(default_factory=dict)
    start_s: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    kept: Bools | None = None

    def place(self, columns: list[Column]) -> Floats:
        """The columns as float32 rows on the grid, with NaN in the gaps."""
        rows = len(columns[0].values) if self.kept is None else int(self.kept.sum())
        length = rows + sum(self.gaps.values())
        check_size(length * len(columns), "with its gaps filled it holds")
        is_whole = self.kept is None and not self.gaps
        if is_whole and len(columns) == 1 and columns[0].values.dtype == np.float32:  # a day's is not copied
            return np.require(columns[0].values, requirements=["C", "W"])[None]
        starts = sorted(self.gaps)
        missing = np.array([self.gaps[row] for row in starts] + [0])
        lengths = np.column_stack([np.diff([0, *starts, rows]), missing]).ravel()
        filled = np.repeat(np.arange(len(lengths)) % 2 == 0, lengths) if starts else slice(None)
        signals = np.full((len(columns), length), np.nan, dtype=np.float32)
        for signal, column in zip(signals, columns, strict=True):
            with np.errstate(over="ignore"):
                signal[filled] = column.values if self.kept is None else column.values[self.kept]
        return signals


def find_timing(
    table: Table, signals: list[Column], fs: float | None, likely_hz: tuple[float, float]
) -> Timing:
    """The rate and gaps of these columns: from `fs`, else the header, else the times.

    Times without a unit are taken in the one of s, ms, µs and ns that gives a rate within `likely_hz`.
    """
    stated = [fs] if fs else stated_rates(table)
    origin = "as given" if fs else "from the header"
    others = [column for column in table.columns if column not in signals]
    clock = time_column(others)
    restarts = _join_blocks(clock, table.restarts) if clock else list(table.restarts)
    timed = _from_times(table, clock, signals, likely_hz, lenient=fs is not None) if clock else None
    if timed and timed.fs and clock:
        near = [rate for rate in stated if abs(rate / timed.fs - 1) < RATE_TOLERANCE]
        if not stated or (len(stated) > 1 and not near):
            notes = (f"{timed.fs:g} Hz from the times in {clock.name!r}", *timed.notes)
            return _with_restarts(replace(timed, notes=notes), restarts)
        if not near:
            conflict = f"the times in {clock.name!r} give {timed.fs:.4g} Hz, not {stated[0]:g} Hz {origin}"
            if not fs:
                raise InputError(f"{conflict}; say which is right with --fs")
            timed = replace(timed, warnings=(conflict, *timed.warnings))
        stated = near or stated
    if len(stated) != 1:
        cause = f"the header gives {len(stated)} rates" if stated else "neither a header nor times give it"
        raise InputError(
            f"the sampling rate is not known: {cause}; give it in Hz with --fs (fs= in Python), "
            "or write RR above a list of intervals"
        )
    timed = timed or Timing(0, _counted(others))
    return _with_restarts(replace(timed, fs=stated[0], notes=(f"{stated[0]:g} Hz {origin}",)), restarts)


def _join_blocks(clock: Column, starts: tuple[int, ...]) -> list[int]:
    """Carries the times on, in place, at each block whose clock starts again; and gives those rows."""
    times = unwrapped(clock)
    restarts = [row for row in starts if times[row] <= times[row - 1] - _usual_step(times[:row][-_GLANCE:])]
    for row in restarts:
        times[row:] += times[row - 1] + _usual_step(times[:row][-_GLANCE:]) - times[row]
    return restarts


def _with_restarts(timing: Timing, restarts: list[int]) -> Timing:
    if not restarts:
        return timing
    rows = restarts if timing.kept is None else [int(timing.kept[:row].sum()) for row in restarts]
    doubt = f"it holds {len(rows) + 1} separate blocks, which were put {_RESTART_S} s apart"
    gaps = timing.gaps | dict.fromkeys(rows, round(_RESTART_S * timing.fs))
    return replace(timing, gaps=gaps, warnings=(*timing.warnings, doubt))


def time_column(columns: list[Column]) -> Column | None:
    """The column that keeps time best: no bare counter, named as a time, steady, and with a unit."""

    def merit(column: Column) -> tuple[bool, bool, float, bool]:
        steps = np.diff(_glance(column))
        steady = np.mean(np.abs(steps - np.median(steps)) < 0.1 * np.median(steps))
        has_unit = column.unit in SECONDS
        return (has_unit or not is_counter(column), _is_named_time(column), round(float(steady), 2), has_unit)

    given = [column for column in columns if column.use == "time"]
    return max(given or filter(is_time, columns), key=merit, default=None)


def dates_s(columns: list[Column], row: int) -> list[float]:
    """A row's time since 1970 by each column that has dates."""
    dates = []
    for column in (each for each in columns if each.unit in SECONDS and is_time(each)):
        times = column.values[row:][:_GLANCE]
        dates += [s for s in (times[np.isfinite(times)][:1] * SECONDS[column.unit]).tolist() if s > UNIX_S]
    return dates


def start_date_s(own_s: float, columns: list[Column], row: int, before_s: float = 0) -> float | None:
    """When a table starts: by its own clock's `own_s`, unless only another column has a true date."""
    dates = [own_s] * (own_s > UNIX_S) + [date_s - before_s for date_s in dates_s(columns, row)]
    return min(dates, key=lambda date_s: date_s < _RECENT_S, default=None)


def _is_named_time(column: Column) -> bool:
    return column.role == "time"


def is_time(column: Column) -> bool:
    """Whether a column runs forward as time does. One with no such name or unit must never go back."""
    if not column.is_numeric or column.lists is not None or len(steps := np.diff(_glance(column))) < 1:
        return False
    if column.use:
        return column.use == "time"
    if column.is_clock or _is_named_time(column):
        return bool(np.sum(steps > 0) > 1.5 * np.sum(steps < 0))
    if column.role or np.mean(steps < 0) > 0.001 or not (steps > 0).any():
        return False
    counts_packets = np.median(steps[steps > 0]) == 1 and _glance(column)[0] < UNIX_S
    return bool(column.unit in SECONDS or (not counts_packets and np.sum(steps > 0) > min(len(steps) / 3, 9)))


def is_counter(column: Column) -> bool:
    """Whether a column counts the rows, even if it starts again now and then."""
    seen = _glance(column) if column.is_numeric and column.lists is None else ()
    return len(seen) > 1 and bool(np.mean(np.diff(seen) == 1) > 0.8)


def unwrapped(column: Column) -> Floats:
    """A column's times, carried on past midnight, the hour where there are only minutes, or an overflow.

    Floats are changed in place, since a day's times are too many to copy.
    """
    times = np.require(column.values, float, "W")
    latest = np.fmax.reduce(times)
    period = next((p for p in ((3600, DAY_S) if column.is_clock else _OVERFLOWS) if latest < p), 0)
    before, turns = np.nan, 0
    for start, stop in pieces(len(times)) if period else ():
        piece = times[start:stop]
        known = np.isfinite(piece)
        values = np.r_[before, piece[known]]
        wraps = np.diff(values) < -period * (0.5 if column.is_clock else 0.98)
        if turns or wraps.any():
            piece[known] += period * (turns + np.cumsum(wraps))
        before, turns = values[-1], turns + int(wraps.sum())
    return times


def _glance(column: Column) -> Floats:
    values = column.values[:_GLANCE].astype(float)
    return values[np.isfinite(values)]


def stated_rates(table: Table) -> list[float]:
    """The sampling rates in the lines above a table, or else in a column of its own."""
    columns = [_glance(column) for column in table.columns if column.is_numeric and is_rate_name(column.name)]
    constant = [float(values[0]) for values in columns if len(values) and np.ptp(values) == 0]
    return [rate for rate in stated_rates_hz(table.preamble) or constant if rate > 0]


def _counted(columns: list[Column]) -> dict[int, int]:
    """Gaps from a sample counter, which shows lost rows even where it wraps around."""
    counter = next((column for column in columns if is_counter(column) and not column.use), None)
    if counter is None:
        return {}
    found = []
    for start, stop in pieces(len(counter.values)):
        rows = start + np.flatnonzero(np.isfinite(counter.values[start : stop + 1]))
        steps = np.diff(counter.values[rows].astype(np.int64))
        odd = steps != np.diff(rows)
        found.append([rows[1:][odd], steps[odd], (steps - np.diff(rows))[odd]])
    rows, steps, lost = np.hstack(found)
    if np.sum(lost < 0) > 1:
        lost %= int(np.nanmax(counter.values)) - int(np.nanmin(counter.values)) + 1
        lost[steps == 0] = 0
    return dict(zip(rows[lost > 0].tolist(), lost[lost > 0].tolist(), strict=True))


def _from_times(
    table: Table, clock: Column, signals: list[Column], likely_hz: tuple[float, float], *, lenient: bool
) -> Timing | None:
    """Timing with `fs` 0 where the times show the gaps but their unit is not known."""
    times = unwrapped(clock)
    kept = np.logical_or.reduce([np.isfinite(column.values) for column in signals])
    if kept.mean() > 0.9:  # a row without a value is a missing sample only if it has a time of its own
        kept |= np.r_[np.isfinite(times[0]), times[1:] > times[:-1]]
    times = _filled(times if kept.all() else times[kept])
    if len(times) < 3 or not np.ptp(times) > 0:
        return None
    if (back := first_step_back(times)) is not None:
        if lenient:
            return Timing(0, warnings=(f"the times in {clock.name!r} go back, and were not used",))
        row = int(np.flatnonzero(kept)[back])
        raise InputError(
            f"the times in {clock.name!r} go back at data row {row + 1}, {table.near(row)}; "
            "split or sort the file there, or give --fs to ignore them"
        )
    grid = fit_grid(times)
    _check_gaps(grid, table, kept)
    unit_s, note = _unit_s(clock, times[0], grid.step, likely_hz)
    fs = 1 / (grid.step * unit_s) if unit_s else 0
    # A whole number of hertz, if that moves the last sample by under half a step.
    last = len(times) - 1 + grid.missing.sum()
    fs = round(fs) if abs(fs - round(fs)) * last < 0.5 * fs else float(f"{fs:.7g}")
    gaps = dict(zip(grid.rows.tolist(), grid.missing.astype(int).tolist(), strict=True))
    start_s = start_date_s(float(times[0] * unit_s), table.columns, int(np.argmax(kept)))
    uneven = f"the rate wanders by {grid.wander:.0%} against the times in {clock.name!r}"
    doubts = (f"{uneven}, and so may the intervals",) if grid.wander > RATE_TOLERANCE else ()
    return Timing(float(fs), gaps, start_s, note, doubts, None if kept.all() else kept)


def _check_gaps(grid: Grid, table: Table, kept: Bools) -> None:
    if grid.missing.sum() > min(max(100 * len(kept), _MOST_MISSING), MAX_SAMPLES):
        row = int(np.flatnonzero(kept)[grid.rows[np.argmax(grid.missing)]])
        raise InputError(
            f"its times jump by {grid.missing.max():,.0f} samples {table.near(row)}, more than the limit "
            "for a gap; correct that time, or split the file there"
        )


def _filled(times: Floats) -> Floats:
    """Times for the rows that have none: on a line if they are few, else those of their packet."""
    known = np.isfinite(times)
    if len(times) > 2 and times[-1] < times[-2]:  # the last line was cut short
        known[-1] = False
    if known.all() or not known.any():
        return times
    if known.mean() <= 0.6:
        return times[known][np.maximum(np.cumsum(known) - 1, 0)]
    holes = np.flatnonzero(~known)
    around = np.union1d(holes - 1, holes + 1).clip(0, len(times) - 1)
    times[holes] = np.interp(holes, around[known[around]], times[around[known[around]]])
    return times


def _unit_s(
    clock: Column, first: float, step: float, likely_hz: tuple[float, float]
) -> tuple[float, tuple[str, ...]]:
    """The seconds in one unit of the times (0 if that cannot be told), and a note if it was inferred."""
    if clock.unit in SECONDS:
        return SECONDS[clock.unit], ()
    if is_counter(clock) and first < 1000 * UNIX_S:  # steps of 1 may be milliseconds or just a count
        return 0, ()
    if unit := _likely_unit(step / _RATE_SLACK, likely_hz):
        return SECONDS[unit], (f"times taken to be in {unit}",)
    if first > _SPREADSHEET_DAY and likely_hz[0] <= _RATE_SLACK / (step * DAY_S) <= likely_hz[1]:
        return DAY_S, ("times taken to be in days",)
    return 0, ()


def _likely_unit(step: float, likely_hz: tuple[float, float]) -> str:
    """The first unit in which this step from row to row gives a likely rate, or ''."""
    lowest_hz, highest_hz = likely_hz
    return next((unit for unit in TIME_UNITS if lowest_hz < 1 / (step * SECONDS[unit]) <= highest_hz), "")


def row_times_s(
    columns: list[Column], length: int, fs: float | None, likely_hz: tuple[float, float]
) -> Floats:
    """The time of each of `length` rows: from `fs`, else from the best time column among `columns`."""
    if fs is not None:
        if not 0 < fs < np.inf:
            raise InputError(f"the sampling rate is {fs}; give it in Hz, above 0")
        return np.arange(length) / fs
    clock = time_column(columns)
    if clock is None or (is_counter(clock) and clock.unit not in SECONDS):
        raise InputError(
            "it has no times that rise, in a known unit; give a column such as 'time (s)', or fs= in a layout"
        )
    times = unwrapped(clock)
    unit = clock.unit if clock.unit in SECONDS else _likely_unit(_usual_step(times), likely_hz)
    return times * SECONDS[unit or TIME_UNITS[-1]]


def time_breaks(times_s: Floats, gap_s: float) -> Ints:
    """The rows before which more than `gap_s`, and more than half a step, is lost or goes back."""
    firsts, step_s = _packet_starts(times_s), _usual_step(times_s)
    steps_s, limit_s = np.diff(times_s[firsts]), max(gap_s, step_s / 2)
    broken = (steps_s - step_s * np.diff(firsts) > limit_s) | (steps_s < -limit_s)
    return firsts[1:][broken]


def resample_evenly(times_s: Floats, values: Floats) -> tuple[Floats, float, float] | None:
    """Unbroken channels, a row each, at their usual rate; that rate; and their start. None without a rate."""
    step_s = _usual_step(times_s)
    if not np.isfinite(step_s):
        return None
    # Rows that share a time, or come a little late, are spread up to the next time.
    firsts = _packet_starts(np.maximum.accumulate(times_s))
    end_s = times_s[firsts[-1]] + step_s * (len(times_s) - firsts[-1])
    spread_s = np.interp(np.arange(len(times_s)), [*firsts, len(times_s)], [*times_s[firsts], end_s])
    fs = float(f"{1 / step_s:.3g}")
    grid_s = spread_s[0] + np.arange(round((spread_s[-1] - spread_s[0]) * fs) + 1) / fs
    return np.array([np.interp(grid_s, spread_s, channel) for channel in values]), fs, float(grid_s[0])


def _packet_starts(times: Floats) -> Ints:
    """The first of each run of rows that share a time."""
    return np.flatnonzero(np.diff(times, prepend=-np.inf) != 0)


def _usual_step(times: Floats) -> float:
    """From one sample to the next, where the rows of a packet may share a time."""
    firsts = _packet_starts(times)
    steps = np.diff(times[firsts]) / np.diff(firsts)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else np.nan
