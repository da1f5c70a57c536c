"""How far a replay through the default method agrees with `analyze` on the whole recording."""

import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ecgbench.analysis import Analysis, analyze
from ecgbench.data.motion import Motion
from ecgbench.data.recording import Recording
from ecgbench.live.events import Alarm
from ecgbench.live.monitor import Monitor
from ecgbench.live.sources import Replay

_TOUCH_S = 0.1  # two events that overlap by less only share a beat


def agreement(recording: Recording, motion: Motion | None = None) -> dict[str, float]:
    """Replay a recording, and analyse it whole.

    Parameters
    ----------
    recording, motion : the ECG, and the motion on its clock if there is any.

    Returns
    -------
    `live_bpm` and `offline_bpm`; the counts of `compare`; and the replay's speed in `times_real_time` of
    processor time.
    """
    offline = analyze_with(recording, motion)  # first, so that the replay's time has no loading in it
    monitor = Monitor(recording.fs, method="default", motion=motion)
    alarms: list[Alarm] = []
    monitor.listen(Alarm, alarms.append)
    began_s = time.process_time()
    summary = monitor.run(Replay(recording, speed=0))
    return {
        "live_bpm": summary["mean_hr_bpm"],
        "offline_bpm": offline["mean_hr_bpm"] or np.nan,
        **compare(alarms, offline.events),
        "times_real_time": recording.duration_s / max(time.process_time() - began_s, 1e-9),
    }


def analyze_with(recording: Recording, motion: Motion | None) -> Analysis:
    """`analyze`, for motion that is in memory."""
    if motion is None:
        return analyze(recording)
    with tempfile.TemporaryDirectory() as folder:
        acceleration = replace(motion, sensors={"acc": motion.sensors["acc"]})  # all that the tree reads
        acceleration.to_frame().to_csv(path := Path(folder, "motion.csv"), index=False)
        return analyze(recording, motion=path)


def compare(alarms: Sequence[Alarm], events: pd.DataFrame) -> dict[str, float]:
    """Count the `events`, those `raised`, and the `extra` alarms, and give the `worst_delay_s`.

    The delay runs from the end of an event. One that lasts is raised long before that.
    """
    pairs = matches(alarms, events)
    delays_s = [alarms[k].time_s - events["end_s"].iloc[row] for k, row in pairs.items()]
    return {
        "events": len(events),
        "raised": len(pairs),
        "extra": len(alarms) - len(pairs),
        "worst_delay_s": max(delays_s, default=np.nan),
    }


def matches(alarms: Sequence[Alarm], events: pd.DataFrame) -> dict[int, int]:
    """For each alarm that has one, the row of an event of its kind that it overlaps. No row is used twice."""
    kinds, starts_s, ends_s = (events[name].to_numpy() for name in ("kind", "start_s", "end_s"))
    pairs, is_free = {}, np.ones(len(events), bool)
    for k, alarm in enumerate(alarms):
        shared_s = np.minimum(ends_s, alarm.end_s) - np.maximum(starts_s, alarm.start_s)
        if len(rows := np.flatnonzero(is_free & (kinds == alarm.rhythm) & (shared_s > _TOUCH_S))):
            pairs[k], is_free[rows[0]] = int(rows[0]), False
    return pairs
