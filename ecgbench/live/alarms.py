"""Raising each rhythm event once, although many looks see it, and each sees a little more of it."""

import math
import re
from collections import Counter

import numpy as np
import pandas as pd

from ecgbench.beats.events import Thresholds
from ecgbench.live.activity import Activities
from ecgbench.live.events import Alarm
from ecgbench.live.outlet import Outlet
from ecgbench.live.trailing import Beats

DEADLINE_S = 10  # an event that ended longer ago than this is not raised
_RULES = Thresholds()
# An event that is still going on is raised once its settled beats meet its rule by themselves,
_LEAST_BEATS = {
    "tachycardia": _RULES.sustained_beats + 1,
    "bradycardia": _RULES.sustained_beats + 1,
    "bigeminy": 2 * _RULES.cycles - 1,
    "trigeminy": 3 * _RULES.cycles - 2,
    "sinus arrhythmia": 11,
}
_LEAST_S = 2.0  # or, for the other kinds, once this much of it has settled
_LONE = ("ventricular premature beat", "interpolated ventricular beat")
# The newest beats, if they may yet become a run, bigeminy or trigeminy, whose beats are not listed alone.
_OPEN_PATTERN = re.compile(r"(VV|V([NS]V)?[NS]?|V([NS]{2}V)?[NS]{0,2})$")
_TOUCH_S = 0.1  # two events that overlap by less only share a beat


class Alarms:
    """Remembers the events that it has raised, for as long as a look can see them."""

    def __init__(self, out: Outlet, activities: Activities, step_s: float) -> None:
        self.counts: Counter[str] = Counter()
        self._out, self._activities, self._step_s = out, activities, step_s
        self._raised: list[tuple[str, float, float]] = []

    def look(self, events: pd.DataFrame, start_s: float, beats: Beats, settled_s: float) -> None:
        """Raise the new ones among a look's events, whose times count from `start_s`."""
        now_s = self._out.time_s
        self._raised = [each for each in self._raised if each[2] > start_s]
        open_s = _open_pattern_s(beats, settled_s)
        columns = (events[name].tolist() for name in ("kind", "start_s", "end_s", "rate_bpm"))
        for kind, first_s, last_s, rate_bpm in zip(*columns, strict=True):
            span_s = start_s + first_s, start_s + last_s
            age_s = now_s - span_s[1]
            if age_s > DEADLINE_S or self._extends(kind, span_s[0], min(span_s[1], settled_s)):
                continue
            can_wait = kind in _LONE and span_s[1] >= open_s and age_s + self._step_s <= DEADLINE_S
            if not can_wait and _has_settled(kind, *span_s, beats, settled_s):
                self._raised.append((kind, span_s[0], min(span_s[1], settled_s)))
                self._raise(kind, *span_s, rate_bpm, beats)

    def reaches(self, kind: str, time_s: float) -> bool:
        """Whether an event of this kind was raised, and lasted until this time or longer."""
        return any(known == kind and last_s >= time_s for known, _, last_s in self._raised)

    def _extends(self, kind: str, start_s: float, end_s: float) -> bool:
        """Whether this is more of an event that was raised, whose end then moves on."""
        for k, (known, first_s, last_s) in enumerate(self._raised):
            if known == kind and min(end_s, last_s) - max(start_s, first_s) > _TOUCH_S:
                self._raised[k] = kind, first_s, max(last_s, end_s)
                return True
        return False

    def _raise(self, kind: str, start_s: float, end_s: float, rate_bpm: float, beats: Beats) -> None:
        # An interval is held against the limit at its end, so the first beat's may be another.
        out, second_s = self._out, beats.times_s[beats.times_s > start_s + _TOUCH_S].min(initial=end_s)
        when_s = np.array([second_s])
        activity, limit_bpm = self._activities.at(when_s)[0], self._activities.limits_bpm(when_s)[0]
        self.counts[kind] += 1
        out.send(
            Alarm(*out.stamp(out.time_s), kind, start_s, end_s, rate_bpm, str(activity), float(limit_bpm))
        )


def _has_settled(kind: str, start_s: float, end_s: float, beats: Beats, settled_s: float) -> bool:
    if end_s <= settled_s:
        return True
    if kind not in _LEAST_BEATS:
        return settled_s - start_s >= _LEAST_S
    first, stop = np.searchsorted(beats.times_s, [start_s - _TOUCH_S, settled_s])
    return bool(stop - first >= _LEAST_BEATS[kind])


def _open_pattern_s(beats: Beats, settled_s: float) -> float:
    """From when on a ventricular beat may still turn out to be part of a pattern."""
    settled = "".join(beats.waveforms[beats.times_s <= settled_s])
    match = _OPEN_PATTERN.search(settled) if math.isfinite(settled_s) else None
    return float(beats.times_s[match.start()]) - _TOUCH_S if match else math.inf
