"""Users' motion tables as unbroken, evenly sampled stretches."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.constants import g

from ecgbench.arrays import Floats, Strings
from ecgbench.data.motion import Motion
from ecgbench.errors import InputError
from ecgbench.readers.clock import UNIX_S, is_counter, resample_evenly, row_times_s, time_breaks
from ecgbench.readers.source import about
from ecgbench.readers.table import Column, parse_table

GAP_S = 0.2  # shorter losses are bridged
# What is left of a column's name without its axis. Linear and user acceleration lack gravity.
_SENSORS = {
    "acc": r"^(?!.*(lin|user)).*acc|^(a|gf|)$",
    "gyro": r"gyr|rotationrate|angular|^[gw]$",
    "mag": r"mag|^[mb]$",
}
_LABEL = r"(activity|label|class)+(id|name)?"
_PERSON = r"(person|subject|user|participant)(id|name)?|id"
_LIKELY_HZ = (2, np.inf)  # for times without a unit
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
        times_s = row_times_s([column for column in columns if column not in used], length, fs, _LIKELY_HZ)
        times_s -= origin_s if origin_s and np.nanmin(times_s) > UNIX_S else np.nanmin(times_s)
        labels = _words(label, length, "")
        people = _words(person, length, "/".join(Path(path).resolve().parts[-2:]))
        values = np.array([column.values for axes in sensors.values() for column in axes], dtype=float)
        stretches = [
            Motion(dict(zip(sensors, axes.reshape(len(sensors), 3, -1), strict=True)), rate, start_s, *names)
            for axes, rate, start_s, names in _stretches(times_s, values, labels, people)
        ]
        if not stretches:
            raise InputError("no two successive rows have a time and every sensor's values; fill them in")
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


def _stretches(
    times_s: Floats, values: Floats, labels: Strings, people: Strings
) -> list[tuple[Floats, float, float, tuple[str, str]]]:
    """The samples, rate, start, and label and person of each stretch."""
    stretches = []
    whole = np.flatnonzero(np.isfinite(times_s) & np.isfinite(values).all(axis=0))
    for person, places in pd.Series(whole).groupby(people[whole], sort=False):
        rows = places.to_numpy()
        changes = np.flatnonzero(labels[rows][1:] != labels[rows][:-1]) + 1
        for part in np.split(rows, np.union1d(time_breaks(times_s[rows], GAP_S), changes)):
            if even := resample_evenly(times_s[part], values[:, part]):
                stretches.append((*even, (labels[part[0]], str(person))))
    return stretches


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
