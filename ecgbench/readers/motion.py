"""Users' motion tables as unbroken, evenly sampled stretches."""

import os
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.constants import g

from ecgbench.arrays import Floats, Strings
from ecgbench.data.motion import Motion
from ecgbench.errors import InputError
from ecgbench.readers.clock import is_counter, time_column, unwrapped
from ecgbench.readers.source import about
from ecgbench.readers.table import Column, parse_table
from ecgbench.readers.words import SECONDS

GAP_S = 0.2  # shorter losses are bridged
# What is left of a column's name without its axis. Linear and user acceleration lack gravity.
_SENSORS = {
    "acc": r"^(?!.*(lin|user)).*acc|^(a|gf|)$",
    "gyro": r"gyr|rotationrate|angular|^[gw]$",
    "mag": r"mag|^[mb]$",
}
_LABEL = r"(activity|label|class)+(id|name)?"
_PERSON = r"(person|subject|user|participant)(id|name)?|id"
_UNIX_S = 5e8
_FASTEST_RAD_S = 20  # no limb keeps turning faster, so larger figures are degrees


def read_motion(
    path: str | os.PathLike[str], *, fs: float | None = None, origin_s: float | None = None
) -> list[Motion]:
    """The stretches of a motion table, cut at each gap and at each change of label or person.

    The columns are time, x, y and z of acceleration (g or m/s², with gravity) and, if there are any, of
    rotation and magnetic field, label and person. Without a person column the file is one person.

    Parameters
    ----------
    fs : the sampling rate in Hz, in place of a time column.
    origin_s : the Unix time to count from, if the file has dates. Otherwise its first row is time 0.
    """
    with about(Path(path)):
        columns = parse_table(Path(path)).columns
        sensors, label, person = _sensors(columns), _named(columns, _LABEL), _named(columns, _PERSON)
        used = [label, person, *(column for axes in sensors.values() for column in axes)]
        length = len(columns[0].values)
        times_s = _times_s([column for column in columns if column not in used], length, fs)
        times_s -= origin_s if origin_s and np.nanmin(times_s) > _UNIX_S else np.nanmin(times_s)
        labels = _words(label, length, "")
        people = _words(person, length, "/".join(Path(path).resolve().parts[-2:]))
        values = np.array([column.values for axes in sensors.values() for column in axes], dtype=float)
        stretches = [
            Motion(dict(zip(sensors, axes.reshape(len(sensors), 3, -1), strict=True)), rate, start_s, *names)
            for axes, rate, start_s, names in _stretches(times_s, values, labels, people)
        ]
        if not stretches:
            raise InputError("no two rows in a row have a time and every sensor's values; fill them in")
        return _in_si_units(stretches, sensors)


def _sensors(columns: list[Column]) -> dict[str, list[Column]]:
    """The x, y and z columns of each sensor."""
    found = {}
    named = [(*_stem_and_axis(c.name), c) for c in columns if c.is_numeric and np.isfinite(c.values).any()]
    for sensor, pattern in _SENSORS.items():
        axes = [(axis, column) for stem, axis, column in named if axis and re.search(pattern, stem)]
        axes.sort(key=lambda pair: pair[0])
        if [axis for axis, _ in axes] == ["x", "y", "z"]:
            found[sensor] = [column for _, column in axes]
        elif axes or sensor == "acc":
            seen = ", ".join(column.name for column in ([pair[1] for pair in axes] or columns))
            raise InputError(
                f"it needs one x, one y and one z column of {sensor}, but has {seen}; "
                f"name three columns {sensor}_x, {sensor}_y and {sensor}_z"
            )
    return found


def _stem_and_axis(name: str) -> tuple[str, str]:
    """Such as `Accel_LN_X`, `x-axis`, `gyroY`, `ax_g` or `mz (µT)`."""
    bare = re.sub(r"\(.*\)|\[.*\]|axis|[\W_](m?g|m[\W_]?s\W?2|(rad|deg)[\W_]?s|dps|ut)$", "", name.lower())
    words = re.findall(r"[a-z]+", bare)
    if axes := [word for word in words if word in ("x", "y", "z")]:
        return "".join(word for word in words if word not in axes), axes[0]
    joined = re.fullmatch(r"(.*)([xyz])(?<!accuracy)(?<!max)", "".join(words))
    return (joined[1], joined[2]) if joined else ("", "")


def _named(columns: list[Column], pattern: str) -> Column | None:
    """The column with such a name. Words are better than codes, and codes than a count of the rows."""
    fits = [
        c
        for c in columns
        if re.fullmatch(pattern, re.sub("[^a-z]", "", c.name.lower())) and not is_counter(c)
    ]
    return min(fits, key=lambda column: column.is_numeric, default=None)


def _words(column: Column | None, length: int, default: str) -> Strings:
    """A column as text. Each distinct value is kept once, however many rows share it."""
    if column is None:
        return np.full(length, default, dtype=object)
    if column.unreadable:
        line, text = next(iter(column.unreadable.items()))
        raise InputError(
            f"{column.name} has numbers, and {text!r} on line {line}; use all words or all numbers"
        )
    codes, values = pd.factorize(column.values)
    names = [f"{value:.15g}" if column.is_numeric else value for value in values]
    return np.array([*names, ""], dtype=object)[codes]


def _times_s(columns: list[Column], length: int, fs: float | None) -> Floats:
    if fs is not None:
        if not 0 < fs < np.inf:
            raise InputError(f"the sampling rate is {fs}; give it in Hz, above 0")
        return np.arange(length) / fs
    clock = time_column(columns)
    if clock is None or (is_counter(clock) and clock.unit not in SECONDS):
        raise InputError(
            "it has no times that rise, in a known unit; give a sorted column such as 'time (s)'"
        )
    times = unwrapped(clock)
    if clock.unit in SECONDS:
        return times * SECONDS[clock.unit]
    step = _usual_step(times)
    return times * next((unit_s for unit_s in (1, 1e-3, 1e-6) if step * unit_s < 0.5), 1e-9)


def _usual_step(times: Floats) -> float:
    """From one sample to the next, where the rows of a packet may share a time."""
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) != 0)
    steps = np.diff(times[firsts]) / np.diff(firsts)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else np.nan


def _stretches(
    times_s: Floats, values: Floats, labels: Strings, people: Strings
) -> list[tuple[Floats, float, float, tuple[str, str]]]:
    """The samples, rate, start, and label and person of each stretch."""
    stretches = []
    whole = np.flatnonzero(np.isfinite(times_s) & np.isfinite(values).all(axis=0))
    for person, places in pd.Series(whole).groupby(people[whole], sort=False):
        rows = places.to_numpy()
        for part in (rows[first:stop] for first, stop in pairwise(_edges(times_s[rows], labels[rows]))):
            if np.isfinite(step_s := _usual_step(times_s[part])):
                spread_s, fs = _spread(times_s[part], step_s), float(f"{1 / step_s:.3g}")
                grid_s = spread_s[0] + np.arange(round((spread_s[-1] - spread_s[0]) * fs) + 1) / fs
                axes = np.array([np.interp(grid_s, spread_s, axis) for axis in values[:, part]])
                stretches.append((axes, fs, float(grid_s[0]), (labels[part[0]], str(person))))
    return stretches


def _edges(times_s: Floats, labels: Strings) -> list[int]:
    """The rows at which time is lost or starts again, or the label changes, and the two ends."""
    firsts, step_s = np.flatnonzero(np.diff(times_s, prepend=-np.inf) != 0), _usual_step(times_s)
    steps_s, limit_s = np.diff(times_s[firsts]), max(GAP_S, step_s / 2)
    broken = (steps_s - step_s * np.diff(firsts) > limit_s) | (steps_s < -limit_s)
    changed = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    return sorted({0, *firsts[1:][broken], *changed, len(times_s)})


def _spread(times_s: Floats, step_s: float) -> Floats:
    """Rising times: rows that share a time, or come a little late, are spread up to the next time."""
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(times_s), prepend=-np.inf) > 0)
    end_s = times_s[firsts[-1]] + step_s * (len(times_s) - firsts[-1])
    return np.interp(np.arange(len(times_s)), [*firsts, len(times_s)], [*times_s[firsts], end_s])


def _in_si_units(stretches: list[Motion], sensors: dict[str, list[Column]]) -> list[Motion]:
    """Gravity tells the unit of acceleration: it is what is left when a few seconds are averaged."""
    acc = pd.DataFrame(np.hstack([motion.sensors["acc"] for motion in stretches]).T)
    gravity = np.median(np.linalg.norm(acc.groupby(acc.index // (2 * stretches[0].fs)).mean(), axis=1))
    scales = (g / 1000,) if sensors["acc"][0].unit == "mg" else (1, g)
    factors = {"acc": next((scale for scale in scales if 0.6 < gravity * scale / g < 1.5), 0)}
    if not factors["acc"]:
        raise InputError(f"gravity comes to {gravity:.3g} here; give acceleration with gravity, in g or m/s²")
    if "gyro" in sensors:
        unit = sensors["gyro"][0].unit
        fast = np.percentile(np.abs(np.hstack([motion.sensors["gyro"] for motion in stretches])), 99)
        in_degrees = re.search("deg|°|dps", unit) or ("rad" not in unit and fast > _FASTEST_RAD_S)
        factors["gyro"] = np.pi / 180 if in_degrees else 1
    for motion in stretches:
        for name, factor in factors.items():
            motion.sensors[name] *= factor
    return stretches
