"""Motion recordings: the public sets by person, such as `dsads/3`, and simulated ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.constants import g

from ecgbench.arrays import Floats
from ecgbench.data.catalogue import DSADS_ACTIVITIES, MOTIONSENSE_TRIALS, set_folder
from ecgbench.data.sets import load_wrist_motion, wrist_activity
from ecgbench.errors import unknown

ACTIVITIES = ("rest", "walking", "running")
MOTION_SETS = {"dsads": 8, "motionsense": 24}  # people in each

DSADS_PLACES = {"chest": 0, "wrist": 9, "knee": 27}  # the first column of the torso, right arm and right leg
_Trials = tuple[float, Sequence[tuple[str, dict[str, Any]]]]  # the rate, and each trial's label and sensors
_TRIAL_ACTIVITY = {"sit": "rest", "std": "rest", "wlk": "walking", "jog": "running"}
_STAND_INS, _STAND_IN_S = 6, 60
# The ranges that people span: steps a second, bounce in m/s², and the thigh's swing in rad/s.
_GAITS = {
    "rest": ((0.2, 0.6), (0.0, 0.15), (0.0, 0.06)),
    "walking": ((1.6, 2.0), (2.0, 5.5), (1.5, 2.8)),
    "running": ((2.4, 3.0), (14.0, 21.0), (2.5, 4.5)),
}


@dataclass(frozen=True, eq=False)
class Motion:
    """A stretch of motion that is evenly sampled and unbroken: one person, one label, no gap.

    Attributes
    ----------
    sensors : x, y and z rows for `acc` (m/s², with gravity) and, if there, `gyro` (rad/s) and `mag`.
    fs : sampling rate in Hz.
    start_s : the time of its first sample in the recording.
    label, person : '' where not known.
    """

    sensors: dict[str, Floats]
    fs: float
    start_s: float = 0.0
    label: str = ""
    person: str = ""

    @property
    def duration_s(self) -> float:
        return self.sensors["acc"].shape[1] / self.fs

    def first(self, duration_s: float) -> "Motion":
        """The start of the stretch, up to this length."""
        count = round(duration_s * self.fs)
        return replace(self, sensors={name: axes[:, :count] for name, axes in self.sensors.items()})

    def to_frame(self) -> pd.DataFrame:
        """A row a sample. Saved as CSV, it is a motion file for `ecgbench.analyze`."""
        units = {"acc": " (m/s2)", "gyro": " (rad/s)"}
        columns = {"time (s)": self.start_s + np.arange(self.sensors["acc"].shape[1]) / self.fs}
        for name, axes in self.sensors.items():
            columns |= {
                f"{name}_{axis}{units.get(name, '')}": row for axis, row in zip("xyz", axes, strict=True)
            }
        return pd.DataFrame(columns)


def person_ids(name: str, *, simulated: bool = False, seed: int = 0) -> list[str]:
    """The ids of a set's people, or of its stand-ins, which are named like `dsads-simulated/3`."""
    if name not in MOTION_SETS:
        raise unknown("motion data set", name, MOTION_SETS)
    if simulated:
        return [f"{name}-simulated/{_STAND_INS * seed + k}" for k in range(_STAND_INS)]
    return [f"{name}/{k + 1}" for k in range(MOTION_SETS[name])]


def load_person(person: str, place: str = "knee") -> list[Motion]:
    """One person's rest, walking and running, laid end to end in time. Only dsads has a choice of `place`."""
    source, _, number = person.partition("/")
    name = source.removesuffix("-simulated")
    if name in MOTION_SETS and name != source and number.isdecimal():
        fs, trials = _stand_in(name, int(number))
    elif person not in (known := person_ids(name)):
        raise unknown("person", person, known)
    else:
        fs, trials = _dsads(number, place) if name == "dsads" else _motionsense(number)
    stretches, start_s = [], 0.0
    for label, sensors in trials:
        stretches.append(Motion(sensors, fs, start_s, label, person))
        start_s += stretches[-1].duration_s
    return stretches


def load_wrist(record_id: str) -> Motion:
    """The motion of a record of `wrist`, such as `wrist/s3_run`, on the clock of its ECG."""
    moving = load_wrist_motion(record_id)
    sensors = {"acc": moving.signals[:3], "gyro": moving.signals[3:]}
    return Motion(sensors, moving.fs, label=wrist_activity(record_id), person=record_id.partition("_")[0])


def simulate_motion(activity: str, duration_s: float, fs: float, seed: int = 0) -> dict[str, Floats]:
    """The sensors of a phone in the pocket of someone at `rest`, `walking` or `running`.

    The seed picks the person's gait and the way the phone lies.
    """
    if activity not in _GAITS:
        raise unknown("activity", activity, _GAITS)
    rng = np.random.default_rng([seed, 4, ACTIVITIES.index(activity)])
    step_hz, bounce, swing = (rng.uniform(*span) for span in _GAITS[activity])
    t = np.arange(round(duration_s * fs)) / fs
    # The shares below are not fitted: they only add harmonics, sway and a slowly changing effort.
    vigour = 1 + 0.15 * np.sin(2 * np.pi * rng.uniform(0.02, 0.08) * t)
    stride = np.pi * step_hz * t + np.sin(2 * np.pi * 0.05 * t)  # a stride is two steps
    pitch, still = swing / (np.pi * step_hz) * np.sin(stride), np.zeros_like(t)
    up = np.maximum(g + vigour * bounce * (np.sin(2 * stride) + 0.3 * np.sin(4 * stride + 1)), 0)
    body = {
        "acc": [0.5 * bounce * np.cos(stride), 0.2 * bounce * np.sin(3 * stride), up],
        "gyro": [0.3 * swing * np.sin(2 * stride), vigour * swing * np.cos(stride), still],
        "mag": [0.8 * np.cos(pitch + 1), still, 0.8 * np.sin(pitch + 1)],
    }
    # A random rotation: the way the phone lies in the pocket.
    pocket = np.linalg.qr(np.random.default_rng([seed, 5]).normal(size=(3, 3))).Q
    noise = {"acc": 0.03 + 0.15 * bounce, "gyro": 0.01 + 0.1 * swing, "mag": 0.005}
    return {name: pocket @ axes + rng.normal(0, noise[name], (3, len(t))) for name, axes in body.items()}


def _dsads(number: str, place: str) -> _Trials:
    trials, columns = [], range(DSADS_PLACES[place], DSADS_PLACES[place] + 9)
    for folder, label in zip(DSADS_ACTIVITIES, ACTIVITIES, strict=True):
        pieces = [set_folder("dsads") / "data" / folder / f"p{number}" / f"s{k:02}.txt" for k in range(1, 61)]
        lines = [line for piece in pieces for line in piece.read_text(encoding="utf-8").splitlines()]
        acc, gyro, mag = np.loadtxt(lines, delimiter=",", usecols=columns).T.reshape(3, 3, -1)
        trials.append((label, {"acc": acc, "gyro": gyro, "mag": mag}))
    return 25.0, trials


def _motionsense(number: str) -> _Trials:
    trials = []
    for trial in MOTIONSENSE_TRIALS:
        file = set_folder("motionsense") / "A_DeviceMotion_data" / trial / f"sub_{number}.csv"
        table = pd.read_csv(file)
        gravity, moving, gyro = (
            table[[f"{name}.{axis}" for axis in "xyz"]].to_numpy().T
            for name in ("gravity", "userAcceleration", "rotationRate")
        )
        trials.append((_TRIAL_ACTIVITY[trial[:3]], {"acc": g * (gravity + moving), "gyro": gyro}))
    return 50.0, trials


def _stand_in(name: str, number: int) -> _Trials:
    """With the rate and the sensors of the set that it stands in for."""
    fs, kept = (25.0, ("acc", "gyro", "mag")) if name == "dsads" else (50.0, ("acc", "gyro"))
    seed = 2 * number + (name == "dsads")
    made = {activity: simulate_motion(activity, _STAND_IN_S, fs, seed) for activity in ACTIVITIES}
    return fs, [(activity, {key: sensors[key] for key in kept}) for activity, sensors in made.items()]
