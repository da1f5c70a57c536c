"""The wearer's activity, a second at a time, and the tachycardia limit that follows from it."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.constants import g

from ecgbench.activity.alarms import LIMITS_BPM, RECOVERY_S, UNKNOWN, activity_at, alarm_limits
from ecgbench.activity.features import WINDOW_S as FEATURE_WINDOW_S
from ecgbench.activity.model import load_activity_model, recognise
from ecgbench.arrays import Floats, Strings
from ecgbench.data.motion import Motion
from ecgbench.errors import InputError
from ecgbench.live.events import Activity
from ecgbench.live.outlet import Outlet
from ecgbench.live.trailing import Window
from ecgbench.readers.motion import GAP_S, read_motion

MotionSource = Motion | Sequence[Motion] | str | os.PathLike[str] | None
RESTING_BPM = LIMITS_BPM["rest"]
_LOOK_S = 12  # of motion: the seconds since the last look, and the windows that vote on them
_HOP_S = FEATURE_WINDOW_S / 2
_LEAST_FS = 8  # twice the fastest step rate
_FROZEN_S = 1.0  # a sensor that repeats one value for so long has stalled
_GRAVITY = {"m/s²": g, "g": 1, "mg": 1000}  # in each unit that a stream may have
_USUAL_G = 0.5, 3  # the median acceleration of a person, from lying to sprinting


class Activities:
    """Recognises the motion up to now: a file's, or that which comes with the samples."""

    def __init__(self, out: Outlet, motion: MotionSource, kept_s: float) -> None:
        self._out, self._kept_s = out, kept_s + RECOVERY_S
        self._file, self._stream = _stretches(motion), Window(out.fs)
        self._model = load_activity_model()
        self._bouts: list[tuple[float, float, str]] = []
        self._seconds: Counter[str] = Counter()
        self._second, self._cause = 0, ""

    def add(self, motion: Floats | None, count: int) -> None:
        """Take the motion of the next `count` samples. Once it has begun, None is a stall."""
        if motion is not None and self._file:
            raise InputError("the monitor has a motion file, and motion came with the samples; give one")
        if motion is not None and not self._stream:
            self._stream.first = self._out.vitals.count
        if motion is not None or self._stream:
            self._stream.add(np.full((3, count), np.nan) if motion is None else motion.astype(float))

    def look(self, settled_s: float) -> None:
        """Name the activity of each second that has settled since the last look."""
        seconds = np.arange(self._second, math.floor(settled_s))
        self._second += len(seconds)
        if not len(seconds) or not (self._file or self._stream):
            return
        self._cause = "there is no motion: it has stalled, has ended or is yet to begin"
        recent = self._from_file() if self._file else self._from_stream()
        names = [UNKNOWN] * len(seconds)
        if long := [each for each in recent if each.duration_s >= FEATURE_WINDOW_S + 1 / each.fs]:
            names = activity_at(seconds + 0.5, recognise(long, self._model)).tolist()
        for second, name in zip(seconds.tolist(), names, strict=True):
            self._note(float(second), name)
        self._bouts = [bout for bout in self._bouts if bout[1] > settled_s - self._kept_s]

    def at(self, times_s: Floats) -> Strings:
        """The activity at each time. The newest one is taken to go on."""
        return activity_at(times_s, self._table()) if self._bouts else np.full(len(times_s), UNKNOWN)

    def limits_bpm(self, times_s: Floats) -> Floats:
        """The tachycardia limit at each time."""
        return limits_in_force(times_s, self._table()) if self._bouts else np.full(len(times_s), RESTING_BPM)

    def shares(self) -> dict[str, float]:
        return {
            name: round(100 * count / self._seconds.total(), 1) for name, count in self._seconds.most_common()
        }

    def _table(self) -> pd.DataFrame:
        *earlier, (start_s, _, name) = self._bouts
        return pd.DataFrame(
            [*earlier, (start_s, self._out.time_s + 1, name)], columns=["start_s", "end_s", "activity"]
        )

    def _note(self, start_s: float, name: str) -> None:
        out, before = self._out, self._bouts[-1][2] if self._bouts else None
        self._seconds[name] += 1
        if name == before:
            self._bouts[-1] = self._bouts[-1][0], start_s + 1, name
            return
        self._bouts.append((start_s, start_s + 1, name))
        out.send(Activity(*out.stamp(start_s), name))
        if name == UNKNOWN:
            out.notice(
                f"{self._cause}. The activity is unknown, and the limit is {RESTING_BPM:g} bpm, as at rest"
            )
        elif before == UNKNOWN:
            out.notice("there is motion again, and the limit follows the activity")

    def _from_file(self) -> list[Motion]:
        """The newest part of each stretch, cut so that its windows lie where they would in the whole."""
        now_s, parts = self._out.time_s, []
        for motion in self._file:
            if motion.start_s < now_s < motion.start_s + motion.duration_s + _LOOK_S:
                hops = max(math.floor((now_s - _LOOK_S - motion.start_s) / _HOP_S + 1e-6), 0)
                first, stop = round(hops * _HOP_S * motion.fs), round((now_s - motion.start_s) * motion.fs)
                sensors = {"acc": motion.sensors["acc"][:, first:stop]}  # all that the tree reads
                parts.append(replace(motion, sensors=sensors, start_s=motion.start_s + first / motion.fs))
        return parts

    def _from_stream(self) -> list[Motion]:
        """The unbroken parts of the newest columns. A slower sensor may leave most lines empty."""
        fs, axes = self._out.fs, self._stream.since(self._out.time_s - _LOOK_S)
        known = np.flatnonzero(np.isfinite(axes).all(axis=0))
        changes = known[np.diff(axes[:, known], prepend=np.nan).any(axis=0)]
        latest = changes[np.searchsorted(changes, known, "right") - 1]
        known = known[known - latest < _FROZEN_S * fs]
        if not len(known):
            return []
        size = np.median(np.linalg.norm(axes[:, known], axis=0))
        gravity = next((one for one in _GRAVITY.values() if _USUAL_G[0] < size / one < _USUAL_G[1]), None)
        if gravity is None:
            self._cause = (
                f"the acceleration is about {size:.3g}: send it with gravity, in {' or '.join(_GRAVITY)}"
            )
            return []
        parts = []
        for part in np.split(known, np.flatnonzero(np.diff(known) > max(GAP_S * fs, 1)) + 1):
            every = np.arange(part[0], part[-1] + 1)
            if len(part) >= _LEAST_FS * len(every) / fs:
                acc = np.array([np.interp(every, part, axis[part]) for axis in axes]) * g / gravity
                parts.append(Motion({"acc": acc}, fs, self._stream.start_s + part[0] / fs))
        return parts


def limits_in_force(times_s: Floats, bouts: pd.DataFrame) -> Floats:
    """`alarm_limits`, but that of rest wherever the activity is unknown, even just after exercise."""
    return np.where(activity_at(times_s, bouts) == UNKNOWN, RESTING_BPM, alarm_limits(times_s, bouts))


def _stretches(source: MotionSource) -> list[Motion]:
    """A file's stretches. What is wrong with them shows now, and not in the middle of a run."""
    if source is None:
        return []
    found = read_motion(source) if isinstance(source, str | os.PathLike) else source
    stretches = list(found) if isinstance(found, list | tuple) else [found]
    checked = [each for each in stretches if isinstance(each, Motion)]
    if len(checked) < len(stretches):
        raise InputError(f"the motion is a {type(source).__name__}; give a motion file, or a Motion")
    recognise(each.first(_LOOK_S) for each in checked)
    ordered = sorted(checked, key=lambda each: each.start_s)
    for one, later in pairwise(ordered):
        if later.start_s < one.start_s + one.duration_s - FEATURE_WINDOW_S:
            raise InputError("the motion's times start again; give one wearer's, in order")
    return ordered
