"""Lists of RR intervals or beat times, and telling one that has no header from ECG samples."""

import re
from dataclasses import replace

import numpy as np

from ecgbench.arrays import Floats, Ints, Strings
from ecgbench.data.recording import RRList
from ecgbench.errors import InputError
from ecgbench.readers.beat_columns import beat_classes
from ecgbench.readers.clock import TIME_UNITS, UNIX_S, is_counter, start_date_s, time_column, unwrapped
from ecgbench.readers.hints import SAMPLES
from ecgbench.readers.plausible import USUAL_RR_S, check_intervals, check_span
from ecgbench.readers.table import Column, Table
from ecgbench.readers.words import MILLIVOLTS, SECONDS, plain, stated_voltage_unit

_GAP_S, _EXACT_GAP_S = 1.5, 0.25  # most straps report about once a second, and their times are no finer
_COARSE_S = 30  # times in steps of this or more were cut to the minute
_HEART_RATE = re.compile(r"(hr|heart.?rate|bpm|pulse?)([\W_]+bpm\W*)?")
_RATES_AGREE = 1.3  # within this ratio
_LOOK = 20_000  # rows that are enough to tell intervals from samples
_IN_STEP = 0.3  # times belong to the intervals if their steps match them within this share
_EXACT_S = 0.002  # and are exact if they mostly match within this
# What shows a waveform in the steps from value to value. Gaussian noise has a kurtosis of 3.
_SMOOTH_CORRELATION = 0.95  # of each step with the next
_SPIKE_KURTOSIS, _SPIKE_CORRELATION = 6, 0.3
_BEAT_KURTOSIS, _BEAT_CORRELATION = 3.2, 0.35  # the rise in the envelope's autocorrelation at a beat's length
_SHORTEST_BEAT = 30  # samples
_HUM_CORRELATION, _HUM_LAGS = 0.5, slice(400, 500)  # only the mains stay in phase for so long


def rr_list(table: Table, column: Column, fs: float | None = None) -> RRList:
    """The beats that a column of intervals, or of beat times, stands for. `fs` is for those in samples."""
    classes = beat_classes(table)
    rows = np.flatnonzero(np.isfinite(column.values))
    are_times = column.use == "beats" or _are_times(column.values[rows])
    if are_times and classes is not None:
        rows = rows[classes[rows] != ""]
    elif len(table.columns) == 1 and not are_times:
        # Beside other columns an empty cell is a row about something else; alone it is a lost interval.
        rows = np.arange(rows[0], rows[-1] + 1)
    values = (unwrapped(column) if column.is_clock else column.values)[rows].astype(float)
    lengths = np.diff(values) if are_times else np.where(values > 0, values, np.nan)
    unit, unit_s = _scale(lengths, column, fs)
    if are_times:
        check_span(values * unit_s, lambda k: table.near(rows[k]))
        for k in np.flatnonzero(lengths <= 0):
            raise InputError(f"the beats go back or repeat {table.near(rows[k + 1])}; sort the file")
        listing, ends_s = from_intervals(lengths * unit_s), values[1:] * unit_s
    else:
        check_intervals(lengths * unit_s, lambda k: table.near(rows[k]))
        ends_s = _ends_s(table, column, rows, _lengths_s(lengths * unit_s))
        listing = from_intervals(lengths * unit_s, ends_s)
    _check_heart_rate(table, column, listing)
    what = "beat times" if are_times else "RR intervals"
    first_s, others = listing.times_s[1], [each for each in table.columns if each is not column]
    return replace(
        listing,
        notes=(*table.notes, f"{what} in {unit} from {column.name!r}"),
        start_s=start_date_s(0 if ends_s is None else float(ends_s[0] - first_s), others, rows[0], first_s),
        classes=None if classes is None else _of_each_beat(classes[rows], listing, lengths, are_times),
    )


def from_intervals(rr_s: Floats, ends_s: Floats | None = None, gap_s: float = _GAP_S) -> RRList:
    """Beats from intervals, with a gap where the times of their rows fall behind by `gap_s` for good."""
    lengths_s, doubts = _lengths_s(rr_s), tuple[str, ...]()
    if ends_s is not None:
        late_s, steps_s = ends_s - np.cumsum(lengths_s), np.diff(ends_s)
        if (steps_s > 0).any() and (step_s := np.median(steps_s[steps_s > 0])) >= _COARSE_S:
            gap_s += float(step_s)
        is_exact = len(late_s) > 1 and np.percentile(np.abs(np.diff(late_s)), 60) < _EXACT_S
        earliest = np.minimum.accumulate(late_s[::-1])[::-1]
        gaps = np.flatnonzero(np.diff(earliest) > (_EXACT_GAP_S if is_exact else gap_s))
        rr_s = np.insert(rr_s, gaps + 1, np.nan)
        lengths_s = np.insert(lengths_s, gaps + 1, np.diff(earliest)[gaps])
        if np.ptp(ends_s) - gap_s > 1.05 * lengths_s.sum():
            doubts = ("its times show that many beats are missing, so HRV may mislead",)
    return RRList(np.concatenate([[0], np.cumsum(lengths_s)]), np.round(1000 * rr_s, 6), "", (), doubts)


def _lengths_s(rr_s: Floats) -> Floats:
    """A lost interval takes the time of a usual one."""
    return np.where(np.isnan(rr_s), np.nanmedian(rr_s), rr_s)


def _scale(lengths: Floats, column: Column, fs: float | None) -> tuple[str, float]:
    """The unit of the intervals in words, and the seconds in one."""
    if column.unit == SAMPLES and not fs:
        raise InputError(
            f"{column.name!r} seems to count in samples, and their rate is not known; give it in Hz with "
            "--fs (fs= in Python), or 1000 if they are ms"
        )
    scaled, stated = (lengths / fs, "s") if fs and column.unit == SAMPLES else (lengths, column.unit)
    if (unit := interval_unit(scaled, stated)) is None:
        raise InputError(
            f"the values in {column.name!r} are not RR intervals in {column.unit or 's or ms'}; check the "
            "unit or rate, or name another column with --channel"
        )
    return (f"samples at {fs:g} Hz", 1 / fs) if fs and column.unit == SAMPLES else (unit, SECONDS[unit])


def _of_each_beat(classes: Strings, listing: RRList, lengths: Floats, are_times: bool) -> Strings | None:
    """An interval's row has the class of the beat that ends it. A column of N alone may mean `no`."""
    if are_times or set(classes) == {"N"}:
        return classes if are_times else None
    beats = np.full(len(listing.times_s), "N")
    beats[1:][np.isfinite(listing.rr_ms)] = np.where(classes == "", "Q", classes)[np.isfinite(lengths)]
    return beats


def _check_heart_rate(table: Table, column: Column, listing: RRList) -> None:
    """Refuses intervals that a heart rate beside them contradicts."""
    own_bpm = 60_000 / np.nanmedian(listing.rr_ms)
    for other in table.columns:
        if other.is_numeric and _HEART_RATE.fullmatch(plain(other.name)) and (other.values > 0).any():
            low, high = np.percentile(other.values[other.values > 0], [10, 90])
            if not low / _RATES_AGREE < own_bpm < high * _RATES_AGREE:
                raise InputError(
                    f"{column.name!r} gives {own_bpm:.0f} bpm, but {other.name!r} gives {low:.0f} to "
                    f"{high:.0f}; check which column holds the intervals, and their unit"
                )


def looks_like_beats(table: Table, column: Column) -> bool:
    """Whether a column whose name tells nothing holds intervals or beat times."""
    values = column.values[:_LOOK].astype(float)
    values = values[np.isfinite(values)]
    voltage = column.unit in MILLIVOLTS or stated_voltage_unit(table.preamble)
    if len(values) < 5 or voltage or column.role == "ecg" or is_counter(column):
        return False
    if _are_times(values):
        return interval_unit(np.diff(values), column.unit) is not None and np.ptp(np.diff(values)) > 1e-3
    unit = interval_unit(values, column.unit)
    if unit is None or values.min() < 0 or np.ptp(values) == 0:
        return False
    clock = time_column([other for other in table.columns if other is not column])
    if clock is not None and not is_counter(clock):
        times, usual_s = unwrapped(clock)[:_LOOK], np.median(values) * SECONDS[unit]
        times = times[np.isfinite(times)]
        # Times that are cut to the second show their step only over several rows.
        steps = [np.median(np.diff(times)), np.ptp(times[:11]) / 10] if len(times) > 1 else []
        units = [clock.unit] if clock.unit in SECONDS else ["s", "ms"]
        in_step = any(abs(step * SECONDS[each] / usual_s - 1) < _IN_STEP for step in steps for each in units)
        return in_step and not _is_wave(values)
    return column.unit in SECONDS or not _is_wave(values)


def _are_times(values: Floats) -> bool:
    return len(values) > 10 and bool(np.all(np.diff(values[np.isfinite(values)]) > 0))


def interval_unit(values: Floats, stated: str) -> str | None:
    """The unit in which most of the values are intervals that a heart can have."""
    if not np.isfinite(values).any():
        return None
    low, high = np.nanpercentile(values, [20, 80])
    units = [stated] if stated in SECONDS else ["s", "ms"]
    fits = (u for u in units if low * SECONDS[u] >= USUAL_RR_S[0] and high * SECONDS[u] <= USUAL_RR_S[1])
    return next(fits, None)


def _ends_s(table: Table, column: Column, rows: Ints, lengths_s: Floats) -> Floats | None:
    """The time of each interval's row, if the table keeps times that have room for the intervals."""
    ends_s = _row_times_s(table, column, rows, lengths_s)
    if ends_s is not None:
        check_span(ends_s, lambda k: table.near(rows[k]))
        slack_s = 10 if np.any(ends_s % 60) else 70  # times may be cut to the minute
        if np.ptp(ends_s) + slack_s < 0.8 * lengths_s.sum():
            raise InputError(f"{column.name!r} has more intervals than fit its times; export a row a beat")
    return ends_s


def _row_times_s(table: Table, column: Column, rows: Ints, lengths_s: Floats) -> Floats | None:
    """The rows' times, if their unit is stated or can be told."""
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
