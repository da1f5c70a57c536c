"""Alarm limits that follow the wearer's activity, and the events of each activity."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgbench.arrays import Floats, Strings

LIMITS_BPM = {"rest": 100.0, "walking": 130.0, "running": 180.0}
RECOVERY_S = 300.0
UNKNOWN = "unknown"
_BOUT = ("start_s", "end_s", "activity")
_RECOVERY_PER_S = 5  # seconds of recovery for each second of exercise, so a short dash gets little


def alarm_limits(
    times_s: ArrayLike,
    bouts: pd.DataFrame,
    limits_bpm: Mapping[str, float] = LIMITS_BPM,
    recovery_s: float = RECOVERY_S,
) -> Floats:
    """The tachycardia limit at each of the sorted times, for `rhythm_events`.

    After a bout the limit falls in a straight line to that of rest, over `recovery_s` or five times the
    bout's length, whichever is shorter. An unknown activity has the limit of rest.

    Notes
    -----
    Miao et al. (2015) give 100 bpm at rest and 180 running. The walking limit and the recovery are ours.
    """
    times = np.asarray(times_s, dtype=float)
    resting_bpm = float(limits_bpm.get("rest", LIMITS_BPM["rest"]))
    limits = np.full(len(times), resting_bpm)
    for start_s, end_s, activity in zip(*(bouts[name].tolist() for name in _BOUT), strict=True):
        over_s = end_s + min(recovery_s, _RECOVERY_PER_S * (end_s - start_s))
        span = slice(*np.searchsorted(times, [start_s, over_s]))
        allowed = np.interp(
            times[span], [end_s, over_s], [limits_bpm.get(activity, resting_bpm), resting_bpm]
        )
        limits[span] = np.maximum(limits[span], allowed)
    return limits


def activity_at(times_s: ArrayLike, bouts: pd.DataFrame) -> Strings:
    """The activity at each time, or 'unknown' outside the bouts."""
    times = np.asarray(times_s, dtype=float)
    latest = np.searchsorted(bouts.start_s, times, "right")
    ongoing = times < np.r_[-np.inf, bouts.end_s][latest]
    return np.array([UNKNOWN, *bouts.activity])[latest * ongoing]


def events_by_activity(events: pd.DataFrame, bouts: pd.DataFrame) -> pd.DataFrame:
    """How often each kind of event starts in each activity, commonest first.

    Parameters
    ----------
    events : a row an event, with `start_s` and `kind`.
    bouts : `start_s`, `end_s` and `activity`, in time order.

    Returns
    -------
    `activity`, `kind`, the number of `events`, and their number `per_hour` of that activity.
    """
    placed = events.assign(activity=activity_at(events.start_s, bouts))
    counts = placed.groupby(["activity", "kind"]).size().reset_index(name="events")
    hours = (bouts.end_s - bouts.start_s).groupby(bouts.activity).sum() / 3600
    counts["per_hour"] = counts.events / hours.reindex(counts.activity).to_numpy()
    return counts.sort_values(["activity", "events"], ascending=[True, False], ignore_index=True)
