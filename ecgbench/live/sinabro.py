"""Sinabro's middleware (Kwon et al. 2016, Section 3.2): when to sense, on which electrodes, and HRV."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from ecgbench.arrays import Floats
from ecgbench.errors import InputError
from ecgbench.hrv import repair
from ecgbench.hrv.intervals import Intervals
from ecgbench.live.calibration import ANY, HOLD_S, hold_still
from ecgbench.live.events import Opportunity
from ecgbench.live.outlet import Outlet
from ecgbench.live.phone import CHANNELS, PAIRS, Timetable, UsageSource, usage_episodes
from ecgbench.live.trailing import Beats, Reporter, Seconds, Window
from ecgbench.live.vitals import HRV_WINDOW_S, RATE_WINDOW_S
from ecgbench.qrs import sinabro
from ecgbench.qrs.refine import beat_times
from ecgbench.quality.model import USABLE, span_quality
from ecgbench.readers.usage import NO_CONTACT

WINDOW_S = 60  # its peaks give the valid RR range
SETTLE_S = 2  # whether a peak is kept depends on the interval after it
_CHOICE_S = 5  # of signal, to tell which hand holds the phone
_WIDEST_RANGE = 0.25  # of the usual interval, to each side; peaks in noise would else vouch for themselves
_USUAL_MS = 250, 2000  # a median interval beyond these is no sinus rhythm
_FEWEST_PEAKS = 4


class Sinabro:
    """Turns the sensor on for each opportunity. With one channel and no usage log it is always on."""

    piece_s, delay_s = 1.0, float(SETTLE_S)

    def __init__(self, out: Outlet, calibrations: dict[str, sinabro.Calibration], usage: UsageSource) -> None:
        self._out, self._calibrations = out, calibrations
        self._timetable = None if usage is None else Timetable(usage_episodes(usage), out.fs)
        self._session: _Session | None = None
        self._use_case: str | None = None
        self._sensed = self._opportunities = self._with_hrv = 0

    def add(self, leads: Floats, motion: Floats | None) -> None:
        out = self._out
        while count := leads.shape[1]:
            if self._timetable:
                out.monitor.use_case, count = self._timetable.at(out.vitals.count, count)
            self._follow(out.monitor.use_case, has_pairs=len(leads) == len(PAIRS))
            if self._session:
                self._session.add(leads[:, :count])
                self._sensed += count
            else:
                out.vitals.add(np.full(count, np.nan))  # no gap, since nothing was wanted
            leads = leads[:, count:]

    def tick(self, second: int) -> None:
        self._out.vitals.forget(second)
        if self._session:
            self._session.look(second - SETTLE_S)

    def finish(self) -> None:
        if session := self._session:
            session.close()
            self._with_hrv += session.hrv_windows > 0
            self._session = None

    def summary(self) -> dict[str, Any]:
        count, has_hrv = self._out.vitals.count, bool(self._session and self._session.hrv_windows)
        return {
            "sensor_on_pct": 100 * self._sensed / count if count else math.nan,
            "opportunities": self._opportunities,
            "opportunities_with_hrv": self._with_hrv + has_hrv,
        }

    def _follow(self, use_case: str, *, has_pairs: bool) -> None:
        is_gated, is_first = has_pairs or self._timetable is not None, self._use_case is None
        if not is_first and (use_case == self._use_case or not is_gated):
            return
        self._out.use_case = self._use_case  # the last events belong to the use that has ended
        self.finish()
        self._out.use_case, self._use_case = None, use_case
        if use_case in CHANNELS or not is_gated:
            pairs = {PAIRS[k]: k for k in CHANNELS[use_case]} if has_pairs else {ANY: 0}
            self._session = _Session(self._out, pairs, self._calibrations)
            self._opportunities += 1
        elif not self._timetable and use_case not in NO_CONTACT and (use_case or is_first):
            self._out.notice(f"the sensor is off until the use case is one of {', '.join(CHANNELS)}")


class _Session:
    """One opportunity. No interval or window reaches outside it."""

    def __init__(
        self, out: Outlet, pairs: dict[str, int], calibrations: dict[str, sinabro.Calibration]
    ) -> None:
        self._out, self._calibrations, self._start_s = out, calibrations, out.time_s
        self._pairs, self._channels = list(pairs), list(pairs.values())
        self._row, self._is_chosen = 0, len(pairs) == 1
        self._window, self._reporter = Window(out.fs, out.vitals.count), Reporter(out, out.time_s)
        self._hrv_before, self._has_asked, self._ready_s = out.totals["hrv_windows"], False, math.inf

    @property
    def hrv_windows(self) -> int:
        return self._out.totals["hrv_windows"] - self._hrv_before

    def add(self, leads: Floats) -> None:
        rows = leads[self._channels]
        self._window.add(rows)
        self._out.add(rows[self._row])

    def close(self) -> None:
        out = self._out
        self.look(out.time_s)
        out.close_gap()
        out.vitals.usable = None
        out.send(Opportunity(*out.stamp(out.time_s), self._start_s, self._pairs[self._row], self.hrv_windows))

    def look(self, settled_s: float) -> None:
        out = self._out
        rows = self._window.since(out.time_s - WINDOW_S)
        if not self._choose(rows) or not (calibration := self._calibration(rows[self._row])):
            return
        self._ready_s = min(self._ready_s, out.time_s)
        signal, ends_s = rows[self._row], self._reporter.new_seconds(settled_s)
        ends_s = ends_s[ends_s > self._window.start_s]
        repaired, valid = _repaired(signal, out.fs, calibration, self._window.start_s)
        beats = _beats(repaired)
        has_rate, has_hrv = (
            repair.missed_in_a_row(repaired, valid, ends_s, length_s) <= sinabro.MISSED_LIMIT
            for length_s in (np.minimum(RATE_WINDOW_S, ends_s - self._start_s), HRV_WINDOW_S)
        )
        has_hrv &= ends_s - HRV_WINDOW_S >= self._window.start_s
        judged = ends_s - self._start_s >= _CHOICE_S
        self._reporter.beats(beats, settled_s, late_before_s=self._ready_s - SETTLE_S - 1)
        seconds = Seconds(ends_s, judged, has_rate, has_rate & judged, has_hrv)
        self._reporter.seconds(seconds, beats, Intervals(beats.rr_ms[1:], beats.times_s[1:]))

    def _choose(self, rows: Floats) -> bool:
        """Take the better pair of a call, as soon as one is usable. Says whether one has been taken."""
        fs, count = self._out.fs, round(_CHOICE_S * self._out.fs)
        if not self._is_chosen and rows.shape[1] >= count:
            newest = [row[np.isfinite(row)] for row in rows[:, -count:]]
            quality = [
                span_quality(x, fs, np.array([[0, len(x)]]))[0] if 2 * len(x) > count else 0 for x in newest
            ]
            self._row, self._is_chosen = int(np.argmax(quality)), bool(max(quality) >= USABLE)
            if not self._is_chosen:
                self._out.judged(False)
                self._reporter = Reporter(self._out, self._out.time_s)
        return self._is_chosen

    def _calibration(self, signal: Floats) -> sinabro.Calibration | None:
        """The pair's own, or else that of the first 30 s that are clean."""
        out, pair, count = self._out, self._pairs[self._row], round(HOLD_S * self._out.fs)
        if known := self._calibrations.get(pair) or self._calibrations.get(ANY):
            return known
        electrodes = "" if pair == ANY else f" the electrodes {pair}"
        if not self._has_asked:
            self._has_asked = True
            out.notice(f"hold still for {HOLD_S} s, to calibrate{electrodes}")
        if len(signal) < count:
            return None
        with suppress(InputError):
            self._calibrations[pair] = hold_still(signal[-count:], out.fs)
            out.notice(f"calibrated{electrodes}")
            return self._calibrations[pair]
        out.judged(False)
        self._reporter = Reporter(out, out.time_s)  # that second has been counted
        return None


def _repaired(
    signal: Floats, fs: float, calibration: sinabro.Calibration, start_s: float
) -> tuple[repair.Repaired, repair.ValidRange]:
    """The paper's detector and repair. The valid range is from the peaks, as there is no reference ECG."""
    peaks = sinabro.find_peaks(signal, fs, calibration) if len(signal) >= fs else np.empty(0, np.int64)
    if len(peaks) >= _FEWEST_PEAKS:
        times_s = start_s + np.unique(beat_times(signal, fs, peaks))
        valid = repair.valid_range(1000 * np.diff(times_s), robust=True)
        middle_ms = valid.middle_ms
        reach_ms = min(valid.high_ms - middle_ms, _WIDEST_RANGE * middle_ms)
        valid = repair.ValidRange(middle_ms - reach_ms, middle_ms + reach_ms)
        kept_s = times_s[repair.correction_rule(times_s, valid)]
        if len(kept_s) and _USUAL_MS[0] < middle_ms < _USUAL_MS[1]:
            return repair.split_intervals(kept_s, valid), valid
    return repair.Repaired(np.empty(0), np.empty(0, np.int64)), repair.ValidRange(*_USUAL_MS)


def _beats(repaired: repair.Repaired) -> Beats:
    """Those that the repair vouches for. A longer run of missed peaks is left empty."""
    kept = np.flatnonzero(repaired.run <= sinabro.MISSED_LIMIT)
    times_s = repaired.times_s[kept]
    rr_ms = np.where(np.diff(kept, prepend=-2) == 1, 1000 * np.diff(times_s, prepend=np.nan), np.nan)
    return Beats(
        times_s, rr_ms, np.where(repaired.run[kept], "interpolated", "detected"), np.full(len(kept), "")
    )
