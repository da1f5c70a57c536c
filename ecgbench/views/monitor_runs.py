"""Figures of a whole run of the monitor: a day with the phone, and alarms beside the activity."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecgbench.activity.alarms import LIMITS_BPM
from ecgbench.live import Activity, Alarm, Event, HeartRate
from ecgbench.live.activity import limits_in_force
from ecgbench.live.phone import CHANNELS
from ecgbench.views.monitor_screen import LEVELS, activity_line
from ecgbench.workbench.style import GREY, RED, ink, legend, subplots

_HOUR_S = 3600


def plot_phone_day(
    opportunities: pd.DataFrame, hrv: pd.DataFrame, start_h: float = 0, axes: Any = None
) -> Figure:
    """Each opportunity's length, and the RMSSD of those that gave HRV.

    Parameters
    ----------
    opportunities, hrv : the tables `opportunity` and `hrv` of one run, from `History.query`.
    start_h : the time of day at which the run began, in hours.
    axes : two to draw in.

    Returns
    -------
    A figure of seconds and milliseconds against the time of day.
    """
    figure, (lengths, variability) = subplots(2, height=4, sharex=True, axes=axes)
    for k, use_case in enumerate(CHANNELS):
        chances, windows = (table[table["use_case"] == use_case] for table in (opportunities, hrv))
        look = {"color": f"C{k}", "marker": "os^"[k], "linestyle": "", "markersize": 4}
        hours = start_h + chances["start_s"] / _HOUR_S
        lengths.plot(hours, chances["time_s"] - chances["start_s"], label=use_case, **look)
        variability.plot(
            start_h + windows["time_s"] / _HOUR_S, windows["rmssd_ms"], **look | {"markersize": 2}
        )
    lengths.axhline(30, color=GREY, linewidth=0.8, label="one HRV window")
    lengths.set(yscale="log", ylabel="sensor on (s)")
    lengths.yaxis.set_major_formatter("{x:g}")  # an exponent would be under 7 pt
    variability.set(xlabel="time of day (h)", ylabel="RMSSD (ms)")
    legend([lengths, variability])
    return figure


def plot_alarms(alone: Sequence[Event], with_motion: Sequence[Event], axes: Any = None) -> Figure:
    """Heart rate, its limit and the tachycardia alarms of one ECG, without and with its motion.

    Parameters
    ----------
    alone, with_motion : all the events of the two runs.
    axes : two to draw in.

    Returns
    -------
    A figure of heart rate in bpm, over the recognised activity.
    """
    ratios = {"height_ratios": [3.0, 1.0]}
    figure, (rate, activity) = subplots(2, height=4, sharex=True, ratios=ratios, axes=axes)
    rates = {each.time_s: each.hr_bpm for each in with_motion if isinstance(each, HeartRate)}
    changes = [each for each in with_motion if isinstance(each, Activity)]
    end_s = max(each.time_s for each in with_motion)
    seconds = np.arange(end_s)
    rate.plot(seconds, [rates.get(second, np.nan) for second in seconds], color=ink(), label="heart rate")
    rate.axhline(LIMITS_BPM["rest"], color=RED, linestyle="--", linewidth=1, label="limit, ECG alone")
    rate.plot(
        seconds,
        limits_in_force(seconds, _bouts(changes, end_s)),
        "C0--",
        linewidth=1,
        label="limit with motion",
    )
    runs: Mapping[str, tuple[Sequence[Event], str, str]] = {
        "alarm, ECG alone": (alone, RED, "v"),
        "alarm with motion": (with_motion, "C0", "^"),
    }
    for label, (events, colour, marker) in runs.items():
        alarms = [each for each in events if isinstance(each, Alarm) and each.rhythm == "tachycardia"]
        points = [each.time_s for each in alarms], [each.rate_bpm for each in alarms]
        rate.plot(*points, marker, color=colour, markersize=7, label=f"{label} ({len(alarms)})")
    rate.set_ylabel("heart rate (bpm)")
    activity.plot(*activity_line(changes, end_s), color="C0", linewidth=2)
    activity.set(ylim=(-0.4, 2.4), xlabel="time (s)", ylabel="activity")
    activity.set_yticks(range(len(LEVELS)), LEVELS)
    legend([rate, activity])
    return figure


def _bouts(changes: Sequence[Activity], end_s: float) -> pd.DataFrame:
    edges_s = [*(each.time_s for each in changes), end_s]
    return pd.DataFrame(
        {"start_s": edges_s[:-1], "end_s": edges_s[1:], "activity": [each.activity for each in changes]}
    )
