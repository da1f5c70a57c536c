"""Miao et al.'s system with our methods: `analyze` on the newest minutes, and alarms that follow activity."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.analysis import Analysis, analyze
from ecgbench.analysis.windows import spans_s
from ecgbench.arrays import Floats
from ecgbench.data.recording import Recording
from ecgbench.hrv.intervals import Intervals
from ecgbench.live.activity import RESTING_BPM, Activities, MotionSource
from ecgbench.live.alarms import DEADLINE_S, Alarms
from ecgbench.live.events import Grade
from ecgbench.live.outlet import Outlet
from ecgbench.live.trailing import Beats, Reporter, Seconds, Window
from ecgbench.live.vitals import HRV_WINDOW_S, LEAST_NORMAL_S
from ecgbench.rhythm.fibrillation import FIBRILLATION
from ecgbench.spans import inside

WINDOW_S = 120  # holds enough beats for a template, and for atrial fibrillation
STEP_S = 5  # between looks, whose cost hardly depends on their length
SETTLE_S = 1  # a beat's class depends on the beat after it
_FIRST_LOOK_S = 10
_TACHYCARDIA = "tachycardia"
_SOONER_S, _RISING_BEATS = 3, 3  # after so many fast beats, a tachycardia must not wait for a whole step


class Miao:
    """Runs `analyze` every few seconds, on windows that are cut as it would cut the whole recording."""

    piece_s = 1.0

    def __init__(self, out: Outlet, motion: MotionSource) -> None:
        self.delay_s = float(STEP_S + SETTLE_S)
        self._out, self._window, self._reporter = out, Window(out.fs), Reporter(out)
        self._activities = Activities(out, motion, WINDOW_S)
        self._alarms = Alarms(out, self._activities, STEP_S)
        self._windows_s: Floats = np.empty((0, 2))
        self._graded_s, self._due_s = 0.0, _FIRST_LOOK_S

    def add(self, leads: Floats, motion: Floats | None) -> None:
        self._activities.add(motion, leads.shape[1])
        self._window.add(leads)
        self._out.add(leads[0])

    def tick(self, second: int) -> None:
        self._out.vitals.forget(second)
        if second >= self._due_s:
            is_rising = self._is_rising(self._look(second - SETTLE_S))
            self._due_s = (
                second + _SOONER_S if is_rising and second % STEP_S == 0 else STEP_S * (second // STEP_S + 1)
            )

    def finish(self) -> None:
        if self._window:
            self._look(self._out.time_s, is_last=True)

    def summary(self) -> dict[str, Any]:
        return {
            "alarms": dict(self._alarms.counts.most_common()),
            "activities_pct": self._activities.shares(),
        }

    def _look(self, settled_s: float, *, is_last: bool = False) -> Beats:
        found = analyze(Recording(self._window.since(self._start_s()), self._out.fs))
        start_s, own_s = self._window.start_s, found.beats["time_s"].to_numpy()
        self._windows_s = spans_s(found.windows) + start_s
        beats = Beats(
            own_s + start_s,
            np.r_[np.nan, found.rate_intervals.rr_ms][: len(own_s)],
            found.beats["class"].to_numpy(),
            np.where(inside(own_s, found.fibrillation_s), FIBRILLATION, ""),
        )
        normal = replace(found.normal_intervals, times_s=found.normal_intervals.times_s + start_s)
        self._activities.look(settled_s)
        self._reporter.beats(beats, settled_s, late_before_s=_FIRST_LOOK_S - self.delay_s)
        self._alarms.look(self._events(found, beats), start_s, beats, math.inf if is_last else settled_s)
        self._reporter.seconds(self._seconds(found, normal, settled_s), beats, normal)
        self._grade(found.windows, is_last)
        return beats

    def _is_rising(self, beats: Beats) -> bool:
        """Whether the newest beats are over the limit, and no alarm has said so yet."""
        rr_ms = beats.rr_ms[-_RISING_BEATS:]
        is_fast = len(rr_ms) == _RISING_BEATS and (rr_ms < 60_000 / RESTING_BPM).all()
        if not is_fast or self._alarms.reaches(_TACHYCARDIA, beats.times_s[-_RISING_BEATS] - SETTLE_S):
            return False
        return bool((rr_ms < 60_000 / self._activities.limits_bpm(beats.times_s[-1:])).all())

    def _start_s(self) -> float:
        """The start of the window that holds the oldest time wanted, so that all are cut as before."""
        oldest_s = self._out.time_s - WINDOW_S
        starts_s, ends_s = self._windows_s.T
        return float(starts_s[(starts_s <= oldest_s) & (oldest_s < ends_s)].min(initial=oldest_s))

    def _events(self, found: Analysis, beats: Beats) -> pd.DataFrame:
        """With the limits that follow the activity, if those could change an event that is still news."""
        is_fast = found.events["kind"].to_numpy() == _TACHYCARDIA
        last_s = self._window.start_s + found.events["end_s"].to_numpy()[is_fast].max(initial=-math.inf)
        if self._out.time_s - last_s > DEADLINE_S:
            return found.events
        limits_bpm = self._activities.limits_bpm(beats.times_s)
        return found.find_events(limit_bpm=limits_bpm) if (limits_bpm > RESTING_BPM).any() else found.events

    def _seconds(self, found: Analysis, normal: Intervals, settled_s: float) -> Seconds:
        ends_s = self._reporter.new_seconds(settled_s)
        own_s = ends_s - 0.5 - self._window.start_s
        usable, has_rate = ~inside(own_s, found.unusable_s), ~inside(own_s, found.no_rate_s)
        so_far_s = np.r_[0, np.nancumsum(normal.rr_ms)] / 1000
        first, stop = np.searchsorted(normal.times_s, [ends_s - HRV_WINDOW_S, ends_s])
        has_hrv = usable & (ends_s >= HRV_WINDOW_S) & (so_far_s[stop] - so_far_s[first] >= LEAST_NORMAL_S)
        return Seconds(ends_s, inside(ends_s - 0.5, self._windows_s), usable, has_rate, has_hrv)

    def _grade(self, windows: pd.DataFrame, is_last: bool) -> None:
        """Send the windows that can grow no more."""
        out, half_sample_s = self._out, 0.5 / self._out.fs
        columns = (windows[name].tolist() for name in ("grade", "quality", "hr_bpm"))
        for (start_s, end_s), *values in zip(self._windows_s.tolist(), *columns, strict=True):
            if (start_s + end_s) / 2 > self._graded_s and (is_last or end_s < out.time_s - half_sample_s):
                self._graded_s = end_s
                out.send(Grade(*out.stamp(end_s), start_s, *values))
