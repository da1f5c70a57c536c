"""A table's times: which column holds them, in what unit, and where its rows lie on an even grid.

ECG rows keep their values and are placed on the grid, with NaN in the gaps (`find_timing`). Motion rows may
be truly uneven, so they are cut at the gaps and interpolated (`time_breaks`, `resample_evenly`).
"""

from dataclasses import dataclass, replace

import numpy as np

from ecgbench.arrays import Floats, Ints
from ecgbench.errors import InputError
from ecgbench.readers.source import check_size
from ecgbench.readers.table import Column, Table
from ecgbench.readers.words import SECONDS, is_rate_name, role, stated_rates_hz

_GLANCE = 200_000  # rows that are enough to tell what a column is
_CATCH_UP_ROWS = 1500  # a delay that is made good within these rows lost nothing
RATE_TOLERANCE = 0.02  # rates within this share of each other agree
_OVERFLOWS = (2**16, 2**24, 2**32)  # of a device's own clock
UNIX_S = 5e8  # 1985; a larger time is a date, not a duration
TIME_UNITS = ("s", "ms", "us", "ns")  # tried in this order where none is stated
_DAY_S = 86_400
_SPREADSHEET_DAY = 30_000  # 1982 in a spreadsheet's count of days; a smaller number is no date
_RATE_SLACK = 1.001  # a fitted rate may fall just short of the lowest likely one
_MOST_JITTER_STEPS = 100  # a row further back than this is out of order
# In usual steps. Rounding alone can halve a step or add half to it, so each limit lies just beyond that.
_SHORT_STEP, _LONG_STEP, _DOUBLE_STEP = 0.45, 1.55, 2.5


@dataclass(frozen=True, eq=False)
class Timing:
    """Where a table's rows lie on an even grid.

    `positions` has a sample number a row, -1 for a row that is no sample, or is None where they just count
    up. `start_s` is the first row's time since 1970, if the file tells it.
    """

    fs: float
    positions: Ints | None
    start_s: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def place(self, columns: list[Column]) -> Floats:
        """The columns as float32 rows on the grid, with NaN in the gaps."""
        length = len(columns[0].values) if self.positions is None else int(self.positions.max()) + 1
        check_size(length * len(columns), "with its gaps filled it holds")
        signals = np.full((len(columns), length), np.nan, dtype=np.float32)
        for signal, column in zip(signals, columns, strict=True):
            with np.errstate(over="ignore"):
                if self.positions is None:
                    signal[:] = column.values
                else:
                    signal[self.positions[self.positions >= 0]] = column.values[self.positions >= 0]
        return signals


def find_timing(
    table: Table, signals: list[Column], fs: float | None, likely_hz: tuple[float, float]
) -> Timing:
    """The rate and gaps of these columns: from `fs`, else the header, else the times.

    Times without a unit are taken in the one of s, ms, µs and ns that gives a rate within `likely_hz`.
    """
    stated = [fs] if fs else _stated_rates(table)
    origin = "as given" if fs else "from the header"
    others = [column for column in table.columns if column not in signals]
    clock = time_column(others)
    timed = _from_times(clock, signals, likely_hz, lenient=fs is not None) if clock else None
    if timed and timed.fs and clock:
        near = [rate for rate in stated if abs(rate / timed.fs - 1) < RATE_TOLERANCE]
        if not stated or (len(stated) > 1 and not near):
            return replace(timed, notes=(f"{timed.fs:g} Hz from the times in {clock.name!r}", *timed.notes))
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
    return replace(timed, fs=stated[0], notes=(f"{stated[0]:g} Hz {origin}",))


def time_column(columns: list[Column]) -> Column | None:
    """The column that keeps time best: no bare counter, named as a time, steady, and with a unit."""

    def merit(column: Column) -> tuple[bool, bool, float, bool]:
        steps = np.diff(_glance(column))
        steady = np.mean(np.abs(steps - np.median(steps)) < 0.1 * np.median(steps))
        has_unit = column.unit in SECONDS
        return (
            has_unit or not is_counter(column),
            role(column.name) == "time",
            round(float(steady), 2),
            has_unit,
        )

    return max(filter(is_time, columns), key=merit, default=None)


def is_time(column: Column) -> bool:
    """Whether a column runs forward as time does. One with no such name or unit must never go back."""
    if not column.is_numeric or len(steps := np.diff(_glance(column))) < 1:
        return False
    if column.is_clock or role(column.name) == "time":
        return bool(np.sum(steps > 0) > 1.5 * np.sum(steps < 0))
    if role(column.name, column.unit) or np.mean(steps < 0) > 0.001 or not (steps > 0).any():
        return False
    counts_packets = np.median(steps[steps > 0]) == 1 and _glance(column)[0] < UNIX_S
    return bool(column.unit in SECONDS or (not counts_packets and np.sum(steps > 0) > min(len(steps) / 3, 9)))


def is_counter(column: Column) -> bool:
    """Whether a column counts the rows, even if it starts again now and then."""
    return column.is_numeric and len(seen := _glance(column)) > 1 and bool(np.mean(np.diff(seen) == 1) > 0.8)


def unwrapped(column: Column) -> Floats:
    """A column's times, carried on past midnight, the hour where there are only minutes, or an overflow."""
    times = column.values.astype(float)
    known, latest = np.flatnonzero(np.isfinite(times)), np.nanmax(times)
    period = next((p for p in ((3600, _DAY_S) if column.is_clock else _OVERFLOWS) if latest < p), 0)
    times[known[1:]] += period * np.cumsum(
        np.diff(times[known]) < -period * (0.5 if column.is_clock else 0.98)
    )
    return times


def _glance(column: Column) -> Floats:
    values = column.values[:_GLANCE].astype(float)
    return values[np.isfinite(values)]


def _stated_rates(table: Table) -> list[float]:
    columns = [_glance(column) for column in table.columns if column.is_numeric and is_rate_name(column.name)]
    constant = [float(values[0]) for values in columns if len(values) and np.ptp(values) == 0]
    return [rate for rate in stated_rates_hz(table.preamble) or constant if rate > 0]


def _counted(columns: list[Column]) -> Ints | None:
    """Positions from a sample counter, which shows lost rows even where it wraps around."""
    counter = next(filter(is_counter, columns), None)
    if counter is None:
        return None
    rows = np.flatnonzero(np.isfinite(counter.values))
    counts = counter.values[rows].astype(np.int64)
    lost = np.diff(counts) - np.diff(rows)
    if np.sum(lost < 0) > 1:
        lost %= np.ptp(counts) + 1
        lost[np.diff(counts) == 0] = 0
    steps = np.ones(len(counter.values), dtype=np.int64)
    steps[rows[1:]] += np.maximum(lost, 0)
    return np.cumsum(steps) - 1 if (steps > 1).any() else None


def _from_times(
    clock: Column, signals: list[Column], likely_hz: tuple[float, float], *, lenient: bool
) -> Timing | None:
    """Timing with `fs` 0 where the times show the gaps but their unit is not known."""
    times = unwrapped(clock)
    valued = np.any([np.isfinite(column.values) for column in signals], axis=0)
    # A row without a value is a missing sample only if it has a time of its own.
    kept = valued | (np.diff(times, prepend=-np.inf) > 0) & (valued.mean() > 0.9)
    times = _filled(times[kept])
    if len(times) < 3 or not np.ptp(times) > 0:
        return None
    if (back := _first_step_back(times)) is not None:
        if lenient:
            return Timing(0, None, warnings=(f"the times in {clock.name!r} go back, and were not used",))
        raise InputError(
            f"the times in {clock.name!r} go back at data row {np.flatnonzero(kept)[back] + 1}; "
            "split or sort the file there, or give --fs to ignore them"
        )
    step, grid, wander = _grid(times)
    positions = np.full(len(kept), -1)
    positions[kept] = grid
    unit_s, note = _unit_s(clock, times[0], step, likely_hz)
    fs = 1 / (step * unit_s) if unit_s else 0
    # A whole number of hertz, if that moves the last sample by under half a step.
    fs = round(fs) if abs(fs - round(fs)) * grid[-1] < 0.5 * fs else float(f"{fs:.7g}")
    uneven = f"the rate wanders by {wander:.0%} against the times in {clock.name!r}, and so may the intervals"
    start_s = float(times[0] * unit_s) if times[0] * unit_s > UNIX_S else None
    return Timing(float(fs), positions, start_s, note, (uneven,) if wander > RATE_TOLERANCE else ())


def _filled(times: Floats) -> Floats:
    """Times for the rows that have none: on a line if they are few, else those of their packet."""
    known = np.isfinite(times)
    if len(times) > 2 and times[-1] < times[-2]:  # the last line was cut short
        known[-1] = False
    if known.all() or not known.any():
        return times
    rows = np.arange(len(times))
    if known.mean() > 0.6:
        return np.interp(rows, rows[known], times[known])
    return times[known][np.maximum(np.cumsum(known) - 1, 0)]


def _first_step_back(times: Floats) -> int | None:
    """The first row that lies further back than jitter between packets explains."""
    behind = np.maximum.accumulate(times) - times
    steps = np.diff(times)
    if not (steps > 0).any():
        return 1
    rows = np.flatnonzero(behind > _MOST_JITTER_STEPS * np.median(steps[steps > 0]))
    return int(rows[0]) if len(rows) else None


def _grid(times: Floats) -> tuple[float, Ints, float]:
    """The time from sample to sample, each row's sample number, and how far the rate wanders."""
    steps = np.diff(times)
    rough, ends, lost = _exact_losses(steps) or _jittered_losses(times, steps)
    # The step is the slope of time against row, fitted with an offset for each stretch between losses.
    stretch = np.searchsorted(np.flatnonzero(lost), ends)
    x, y = _centred(ends.astype(float), stretch), _centred(times[ends] - times[0], stretch)
    step = float(x @ y / (x @ x)) if x @ y > 0 else rough
    missing = np.where(lost > 0, np.maximum(np.rint((lost + rough) / step) - 1, 0), 0)
    check_size(len(times) + missing.sum(), "its times jump so far that it spans")
    grid = np.arange(len(times)) + np.concatenate([[0], np.cumsum(missing.astype(np.int64))])
    marks = ends[np.unique(np.searchsorted(ends, np.arange(0, ends[-1], 2 * _CATCH_UP_ROWS)))]
    local = np.diff(times[marks]) / np.diff(grid[marks]) / step
    return step, grid, float(np.percentile(np.abs(local - 1), 75)) if len(local) else 0.0


def _centred(values: Floats, groups: Ints) -> Floats:
    """Each value less the mean of its group."""
    means = np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)
    return values - means[groups]


def _exact_losses(steps: Floats) -> tuple[float, Ints, Floats] | None:
    """The rough step, the rows with a time of their own, and the time lost after each row.

    This is for times from a sampling clock, rounded or not, where any long step is a loss. None for others.
    """
    usual = float(np.median(steps))
    if usual <= 0 or steps.min() < _SHORT_STEP * usual:  # rows that catch up were only late
        return None
    long = steps > _LONG_STEP * usual
    # Many double steps are rounding rather than loss, most of all where a step is one in the last digit.
    is_last_digit = abs(np.log10(usual) - round(np.log10(usual))) < 0.001
    most_doubled = 0.01 if is_last_digit else 0.2
    if np.mean(long & (steps < _DOUBLE_STEP * usual)) > most_doubled:
        return None
    if long.sum() > max(2 * len(steps) / _CATCH_UP_ROWS, 9) and steps[long].sum() > 0.98 * steps.sum():
        return None  # packets, whose rows were stamped as they were unpacked
    rough = float(steps[~long].mean())
    return rough, np.arange(len(steps) + 1), np.where(long, steps - rough, 0)


def _jittered_losses(times: Floats, steps: Floats) -> tuple[float, Ints, Floats]:
    """The same for times of arrival or of packets: time is lost only where later rows never catch up."""
    from scipy.ndimage import minimum_filter1d

    lag = max(min(len(times) // 8, _CATCH_UP_ROWS), 1)
    rough = float(np.median(times[lag:] - times[:-lag]) / lag or np.ptp(times) / len(times))
    ends = np.flatnonzero(steps > 0.5 * rough)  # the last row of each packet
    lost = np.zeros(len(steps))
    if len(ends) < 3:
        return rough, np.array([0, len(steps)]), lost
    ahead = max(round(lag * len(ends) / len(times)), 1)
    rough = float(np.median((times[ends[ahead:]] - times[ends[:-ahead]]) / (ends[ahead:] - ends[:-ahead])))
    late = times[ends] - times[0] - ends * rough
    floor = minimum_filter1d(late, 2 * ahead + 1, origin=-ahead, mode="nearest")
    rises = np.diff(floor)
    least = rough * max(0.7, np.median(np.diff(ends)) / 4)  # packets are lost whole
    jitter = np.percentile(late - floor, 75)
    lost[ends[:-1]] = np.where(rises > least + 3 * jitter, rises, 0)
    return rough, ends, lost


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
    if first > _SPREADSHEET_DAY and likely_hz[0] <= _RATE_SLACK / (step * _DAY_S) <= likely_hz[1]:
        return _DAY_S, ("times taken to be in days",)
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
            "it has no times that rise, in a known unit; give a sorted column such as 'time (s)'"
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
