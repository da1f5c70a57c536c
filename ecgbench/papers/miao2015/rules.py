"""The steps of an alarm rule, from which notebook 06 builds the paper's and ours."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ecgbench.activity import alarms
from ecgbench.analysis import Analysis
from ecgbench.arrays import Bools, Floats, runs
from ecgbench.beats.events import Thresholds
from ecgbench.errors import InputError

VT = "ventricular tachycardia"
PAPERS_RULE, OUR_RULE = "paper's", "ours"
PAPER_LIMITS_BPM = {"rest": 100.0, "walking": 100.0, "running": 180.0}
PAPER_ALARMS = {  # the same, as the Explore panel's settings
    "vt_rule": "rate",
    **{f"{activity}_bpm": limit for activity, limit in PAPER_LIMITS_BPM.items()},
    "recovery_s": 0.0,
}
NO_BOUTS = pd.DataFrame({"start_s": np.empty(0), "end_s": np.empty(0), "activity": np.empty(0, dtype=str)})
_SLACK_S = 0.1  # between a detected beat and its true time


@dataclass(frozen=True)
class AlarmRule:
    """How an analysed ECG and the wearer's activity become alarms.

    Parameters
    ----------
    events : `events(analysis, limit_bpm)` gives a row an alarm, with `start_s`, `end_s` and `kind`.
        `limit_bpm` holds the heart-rate limit at each beat.
    limits_bpm : the limit of each activity. Any other activity has that of `rest`.
    recovery_s : after exercise, a raised limit falls back over this time.
    """

    events: Callable[[Analysis, Floats], pd.DataFrame]
    limits_bpm: Mapping[str, float]
    recovery_s: float = 0.0

    def without_context(self) -> Self:
        """The rule with the limit of rest throughout."""
        return replace(
            self, limits_bpm={name: bpm for name, bpm in self.limits_bpm.items() if name == "rest"}
        )

    def with_limit(self, activity: str, bpm: float) -> Self:
        """The rule with another limit for one activity."""
        return replace(self, limits_bpm={**self.limits_bpm, activity: bpm})

    def limits(self, analysis: Analysis, bouts: pd.DataFrame) -> Floats:
        """The heart-rate limit at each beat."""
        return alarms.alarm_limits(analysis.beats.time_s, bouts, self.limits_bpm, self.recovery_s)

    def alarms(self, analysis: Analysis, bouts: pd.DataFrame = NO_BOUTS) -> pd.DataFrame:
        """The alarms of an analysed recording.

        Parameters
        ----------
        analysis : from `ecgbench.analyze`.
        bouts : `start_s`, `end_s` and `activity`. Without any, the limit of rest holds throughout.

        Returns
        -------
        A row an alarm: `start_s`, `end_s` and `kind`.
        """
        return checked_spans(self.events(analysis, self.limits(analysis, bouts)), "kind", "an alarm rule")


def checked_spans(spans: Any, name: str, step: str) -> pd.DataFrame:
    """What a step of the method gave, if it is a table of spans of time that each have a `name`."""
    if not isinstance(spans, pd.DataFrame) or not {"start_s", "end_s", name} <= set(spans):
        given = f"the columns {list(spans)}" if isinstance(spans, pd.DataFrame) else type(spans).__name__
        raise InputError(f"{step} must give a table with start_s, end_s and {name}, but gave {given}")
    if not (spans.end_s.to_numpy() >= spans.start_s.to_numpy()).all():
        raise InputError(f"{step} gave a row whose end_s is missing, or before its start_s")
    return spans


def find_events(analysis: Analysis, limit_bpm: Floats, thresholds: Thresholds) -> pd.DataFrame:
    """The events that `ecgbench.analyze` reports, under other limits.

    Parameters
    ----------
    analysis : from `ecgbench.analyze`.
    limit_bpm : the limit of tachycardia at each beat.
    thresholds : the limits that define the other events.

    Returns
    -------
    A row an event: `start_s`, `end_s`, `kind` and `rate_bpm`.
    """
    return analysis.find_events(thresholds, limit_bpm)


def fast_runs(analysis: Analysis, limit_bpm: Floats, least_beats: int = 3) -> pd.DataFrame:
    """The paper's ventricular tachycardia: successive beats over the limit, whatever their shape.

    Parameters
    ----------
    analysis : from `ecgbench.analyze`.
    limit_bpm : the limit at each beat.
    least_beats : the shortest run.

    Returns
    -------
    A row a run: `start_s`, `end_s`, `kind` and `rate_bpm`.
    """
    times_s = analysis.beats.time_s.to_numpy()
    fast = runs(60_000 / analysis.rate_intervals.rr_ms > limit_bpm[1:]) + np.array([1, 0])
    first, last = fast[fast[:, 1] - fast[:, 0] + 1 >= least_beats].T
    rate_bpm = 60 * (last - first) / (times_s[last] - times_s[first])
    found = pd.DataFrame(
        {"start_s": times_s[first], "end_s": times_s[last], "kind": VT, "rate_bpm": rate_bpm}
    )
    # In a long run `analyze` takes the rate from the waveform, and gives no intervals.
    if len(long := analysis.episodes[analysis.episodes.kind == VT]) and len(times_s):
        long = long[long.rate_bpm > np.interp(long.start_s, times_s, limit_bpm)]
        found = pd.concat([found, long[found.columns]]).sort_values("start_s", ignore_index=True)
    return found


def add_runs(events: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """Join events and runs. A ventricular premature beat within a run is not also listed alone.

    Parameters
    ----------
    events : from `find_events`.
    found : from `fast_runs`.

    Returns
    -------
    Both, in time order.
    """
    if found.empty:
        return events
    absorbed = (events.kind == "ventricular premature beat") & flagged(events.end_s.to_numpy(), found)
    return pd.concat([events[~absorbed], found]).sort_values("start_s", kind="stable", ignore_index=True)


def extents_s(events: pd.DataFrame, slack_s: float = _SLACK_S) -> tuple[Floats, Floats]:
    """The start and end of each event's own beats. Of a premature or missed beat or a pause, the last."""
    single = [kind.endswith(("beat", "pause")) for kind in events.kind.tolist()]
    start_s, end_s = events.start_s.to_numpy(float), events.end_s.to_numpy(float)
    return np.where(single, end_s, start_s) - slack_s, end_s + slack_s


def flagged(times_s: Floats, events: pd.DataFrame) -> Bools:
    """Which beats belong to an event."""
    start_s, end_s = extents_s(events)
    return np.searchsorted(np.sort(start_s), times_s) > np.searchsorted(np.sort(end_s), times_s)


def overlapped(spans: pd.DataFrame, others: pd.DataFrame) -> Bools:
    """Which spans share some time with any of the others."""
    begun = np.searchsorted(np.sort(others.start_s), spans.end_s)
    return begun > np.searchsorted(np.sort(others.end_s), spans.start_s, "right")
