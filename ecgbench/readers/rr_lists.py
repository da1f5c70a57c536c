"""Lists of RR intervals or beat times, and telling one that has no header from ECG samples."""

import numpy as np

from ecgbench.arrays import Floats, Ints
from ecgbench.data.recording import RRList
from ecgbench.errors import InputError
from ecgbench.readers.clock import TIME_UNITS, UNIX_S, is_counter, time_column, unwrapped
from ecgbench.readers.table import Column, Table
from ecgbench.readers.words import MILLIVOLTS, SECONDS, role, stated_voltage_unit

_SHORTEST_S, _LONGEST_S = 0.25, 2.5  # of the usual interval
_GAP_S, _EXACT_GAP_S = 1.5, 0.25  # most straps report about once a second, and their times are no finer
_LOOK = 20_000  # rows that are enough to tell intervals from samples
_IN_STEP = 0.3  # times belong to the intervals if their steps match them within this share
_EXACT_S = 0.002  # and are exact if they mostly match within this
# What shows a waveform in the steps from value to value. Gaussian noise has a kurtosis of 3.
_SMOOTH_CORRELATION = 0.95  # of each step with the next
_SPIKE_KURTOSIS, _SPIKE_CORRELATION = 6, 0.3
_BEAT_KURTOSIS, _BEAT_CORRELATION = 3.2, 0.35  # the rise in the envelope's autocorrelation at a beat's length
_SHORTEST_BEAT = 30  # samples
_HUM_CORRELATION, _HUM_LAGS = 0.5, slice(400, 500)  # only the mains stay in phase for so long


def rr_list(table: Table, column: Column) -> RRList:
    """The beats that a column of intervals, or of beat times, stands for."""
    rows = np.flatnonzero(np.isfinite(column.values))
    # Beside other columns an empty cell is a row about something else; alone it is a lost interval.
    rows = np.arange(rows[0], rows[-1] + 1) if len(table.columns) == 1 else rows
    values = column.values[rows].astype(float)
    are_times = _are_times(values)
    values = np.diff(values[np.isfinite(values)]) if are_times else np.where(values > 0, values, np.nan)
    unit = _unit(values, column.unit)
    if unit is None:
        raise InputError(
            f"the values in {column.name!r} are not RR intervals in {column.unit or 's or ms'}; check the "
            "unit, or name another column with --channel"
        )
    rr_s = values * SECONDS[unit]
    lengths_s = np.where(np.isnan(rr_s), np.nanmedian(rr_s), rr_s)
    ends_s = None if are_times else _ends_s(table, column, rows, lengths_s)
    start_s = float(ends_s[0] - lengths_s[0]) if ends_s is not None and ends_s[0] > UNIX_S else None
    if ends_s is not None:
        late_s = ends_s - np.cumsum(lengths_s)
        if np.ptp(ends_s) + 10 < 0.8 * lengths_s.sum():
            raise InputError(f"{column.name!r} has more intervals than fit its times; export a row a beat")
        is_exact = len(late_s) > 1 and np.percentile(np.abs(np.diff(late_s)), 60) < _EXACT_S
        earliest = np.minimum.accumulate(late_s[::-1])[::-1]
        gaps = np.flatnonzero(np.diff(earliest) > (_EXACT_GAP_S if is_exact else _GAP_S))
        rr_s = np.insert(rr_s, gaps + 1, np.nan)
        lengths_s = np.insert(lengths_s, gaps + 1, np.diff(earliest)[gaps])
    is_short = ends_s is not None and np.ptp(ends_s) - _GAP_S > 1.05 * lengths_s.sum()
    doubts = ("its times show that many beats are missing, so HRV may mislead",) if is_short else ()
    note = f"{'beat times' if are_times else 'RR intervals'} in {unit} from {column.name!r}"
    times_s = np.concatenate([[0], np.cumsum(lengths_s)])
    return RRList(times_s, np.round(1000 * rr_s, 6), "", (*table.notes, note), doubts, start_s)


def looks_like_beats(table: Table, column: Column) -> bool:
    """Whether a column whose name tells nothing holds intervals or beat times."""
    values = column.values[:_LOOK].astype(float)
    values = values[np.isfinite(values)]
    voltage = column.unit in MILLIVOLTS or stated_voltage_unit(table.preamble)
    if len(values) < 5 or voltage or role(column.name, column.unit) == "ecg" or is_counter(column):
        return False
    if _are_times(values):
        return _unit(np.diff(values), column.unit) is not None and np.ptp(np.diff(values)) > 1e-3
    unit = _unit(values, column.unit)
    if unit is None or values.min() < 0 or np.ptp(values) == 0:
        return False
    clock = time_column([other for other in table.columns if other is not column])
    if clock is not None and not is_counter(clock):
        step = np.nanmedian(np.diff(unwrapped(clock)[:_LOOK])) / (np.median(values) * SECONDS[unit])
        units = [clock.unit] if clock.unit in SECONDS else ["s", "ms"]
        return any(abs(step * SECONDS[each] - 1) < _IN_STEP for each in units) and not _is_wave(values)
    return column.unit in SECONDS or not _is_wave(values)


def _are_times(values: Floats) -> bool:
    return len(values) > 10 and bool(np.all(np.diff(values[np.isfinite(values)]) > 0))


def _unit(values: Floats, stated: str) -> str | None:
    """The unit in which most of the values are intervals that a heart can have."""
    if not np.isfinite(values).any():
        return None
    low, high = np.nanpercentile(values, [20, 80])
    units = [stated] if stated in SECONDS else ["s", "ms"]
    fits = (u for u in units if low * SECONDS[u] >= _SHORTEST_S and high * SECONDS[u] <= _LONGEST_S)
    return next(fits, None)


def _ends_s(table: Table, column: Column, rows: Ints, lengths_s: Floats) -> Floats | None:
    """The time of each interval's row, if the table keeps times in a unit that is stated or can be told."""
    clock = time_column([other for other in table.columns if other is not column])
    if clock is None or len(rows) < 2 or not np.isfinite(times := unwrapped(clock)[rows]).all():
        return None
    if clock.unit in SECONDS:
        return times * SECONDS[clock.unit]
    for times_s in (times * SECONDS[unit] for unit in TIME_UNITS):
        in_step = abs(np.median(np.diff(times_s) / lengths_s[1:]) - 1) < _IN_STEP and not is_counter(clock)
        if in_step or UNIX_S < times_s[0] < 10 * UNIX_S:
            return times_s
    is_resampled = np.ptp(np.diff(times)) < 1e-6 and times[1] - times[0] < 1  # a tachogram at 4 Hz, say
    return times if is_resampled else None


def _is_wave(values: Floats) -> bool:
    """Whether these are samples, such as counts around 512, which lie in the same range as intervals.

    A sampled ECG is smooth, or has spikes several samples wide, or repeats with each beat or with the
    mains. Intervals do none of these: an odd one is a step that the next undoes, and breathing drifts.
    """
    steps = np.diff(values) - np.diff(values).mean()
    if len(steps) < 150 or not steps.any():
        return False
    power, correlation = steps**2, _autocorrelation(steps)
    kurtosis = np.mean(power**2) / np.mean(power) ** 2
    has_spikes = kurtosis > _SPIKE_KURTOSIS and correlation[1] > _SPIKE_CORRELATION
    if has_spikes or correlation[1] > _SMOOTH_CORRELATION:
        return True
    if len(steps) < 1000:
        return False
    envelope = np.convolve(np.minimum(power, np.percentile(power, 99)), np.ones(5), "valid")
    repeats = _autocorrelation(envelope - envelope.mean())[_SHORTEST_BEAT : len(steps) // 3]
    beats = kurtosis > _BEAT_KURTOSIS and np.max(repeats - np.minimum.accumulate(repeats)) > _BEAT_CORRELATION
    hum = np.abs(correlation[_HUM_LAGS]).max() > _HUM_CORRELATION
    coarser = values[: len(values) // 4 * 4].reshape(-1, 4).mean(axis=1)  # noise hides a fast rate's steps
    return bool(beats or hum or (len(coarser) > 1000 and _is_wave(coarser)))


def _autocorrelation(values: Floats) -> Floats:
    lagged = np.fft.irfft(np.abs(np.fft.rfft(values, 2 * len(values))) ** 2)[: len(values)]
    return lagged / (lagged[0] or 1)
