"""Which columns of a motion table are which sensor, and in what unit."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.constants import g

from ecgbench.arrays import Floats
from ecgbench.data.motion import Motion
from ecgbench.errors import InputError
from ecgbench.readers.clock import is_counter, is_time
from ecgbench.readers.hints import COUNTS, Hints
from ecgbench.readers.table import Column, Table
from ecgbench.readers.words import known_unit, plain

SENSORS = ("acc", "gyro", "mag")
# What is left of a column's name without its axis, and else its unit. The first that matches counts.
_STEMS = {
    "gravity": r"grav|schwerkraft|重力",
    "gyro": r"g[iy]ro|gyr|rotationrate|angular|drehrate|winkelgeschw|гироскоп|陀螺|角速度|^[gw]$",
    "acc": r"ac+e?l|acc|beschleun|versnell|przysp|zrychl|kiihty|ivme|ускорен|加速度|가속|gforce|^(a|gf|)$",
    "mag": r"mag|магнит|磁|^[mb]$",
}
_UNITS = {"acc": r"m?g|m/\(?s.+", "gyro": r"(rad|deg|°)/s.*|dps", "mag": r"[uμm]t|gauss"}
_WITHOUT_GRAVITY = r"lin|user|ohne|without|sans|линейн|线性"
_UNIT_AT_END = r"[\W_](m?g|m[\W_]?s\W?2|(rad|deg)[\W_]?s|dps|ut)$"
_LOOK, _RUN = 100_000, 50  # rows to judge a sensor by, and to average for gravity before the rate is known
_GRAVITY = (0.6, 1.5)  # in g, what a few seconds of any activity average to
_NO_GRAVITY = 0.3  # and what they stay below without it
_FASTEST_RAD_S = 20  # no limb keeps turning faster, so larger figures are degrees
_STRONGEST_G = 50
_UPRIGHT_S = 4  # the time over which the direction of gravity is taken as fixed

_Triple = tuple[str, list[Column]]  # a stem, and its x, y and z


@dataclass(frozen=True)
class Sensors:
    """The x, y and z columns of each sensor, and those of `gravity` where acceleration comes without it."""

    axes: dict[str, list[Column]]
    gravity: list[Column]
    stem: str  # what the acceleration is called; '' if nothing says that it is one

    @property
    def columns(self) -> list[Column]:
        return [column for axes in (*self.axes.values(), self.gravity) for column in axes]

    def values(self) -> Floats:
        """A row an axis."""
        values = np.array([column.values for axes in self.axes.values() for column in axes], dtype=float)
        if self.gravity:
            values[:3] += [column.values for column in self.gravity]
        return values


def find_sensors(table: Table, taken: list[Column | None], file_name: str, hints: Hints) -> Sensors:
    """One sensor of each kind. Of several accelerometers, it is the first that shows gravity."""
    numeric = [c for c in table.columns if c.is_numeric and c not in taken and np.isfinite(c.values).any()]
    found = _triples([column for column in numeric if not column.use], file_name)
    for sensor in (name for name in SENSORS if name in hints.uses):
        given = table.picked(hints.uses[sensor].columns)
        if len(given) not in (0, 3):
            raise InputError(f"the layout gives {len(given)} columns for {sensor}; give x, y and z")
        found[sensor] = [(_stem_and_axis(given[0].name)[0] or sensor, given)] if given else []
    signals = [c for c in numeric if not (c.use or c.is_clock or is_counter(c) or is_time(c))]
    if not (accelerometers := found["acc"] or _unnamed_accelerometers(signals, found[""])):
        hints.guess["acc"] = table.spelled(*signals[:3] or table.columns[:3])
        seen = ", ".join(column.name for column in table.columns[:12])
        raise InputError(
            f"it has no x, y and z of acceleration, but {seen}; name them acc_x, acc_y and acc_z"
        )
    stem, acc = max(accelerometers, key=lambda each: (_has_gravity(each[1]), not _is_linear(each[0])))
    axes = {"acc": acc} | {sensor: _most_refined(found[sensor]) for sensor in SENSORS[1:] if found[sensor]}
    hints.guess.update({sensor: table.spelled(*columns) for sensor, columns in axes.items()})
    is_apart = found["gravity"] and (_is_linear(stem) or not _has_gravity(acc))
    # Sensor Logger names the sensor only in the file's name, and always writes m/s².
    if not stem and ("acc" in file_name.lower() or any(c.name == "seconds_elapsed" for c in numeric)):
        stem = "acc"
    return Sensors(axes, found["gravity"][0][1] if is_apart else [], stem)


def _triples(columns: list[Column], file_name: str) -> dict[str, list[_Triple]]:
    """Each sensor's sets of x, y and z columns; under '' those of an unknown sensor."""
    groups: dict[tuple[str, str], dict[str, Column]] = {}
    for column in columns:
        stem, axis = _stem_and_axis(column.name)
        number = re.sub(r"\(.*\)|\[.*\]| #\d+$|\D", "", column.name)  # as in acc2_x
        groups.setdefault((stem, number), {}).setdefault(axis, column)
    found: dict[str, list[_Triple]] = {name: [] for name in (*_STEMS, "")}
    # A bare x, y and z are acceleration, unless their unit or the file's name says otherwise.
    is_other = re.search("gyro|magnet", file_name.lower()) and "acc" not in file_name.lower()
    for (stem, _), axes in groups.items():
        if set(axes) >= set("xyz") and (stem or axes["x"].unit or not is_other):
            by_unit = [name for name, units in _UNITS.items() if re.fullmatch(units, axes["x"].unit)]
            by_stem = [name for name, stems in _STEMS.items() if re.search(stems, stem)]
            sensors = by_unit + by_stem if len(stem) < 2 else by_stem + by_unit
            found[sensors[0] if sensors else ""].append((stem, [axes[axis] for axis in "xyz"]))
    return found


def _unnamed_accelerometers(signals: list[Column], unknown: list[_Triple]) -> list[_Triple]:
    """Three columns that show gravity, of an unknown sensor or without names; or the only three there are."""
    nameless = [c for c in signals if not _stem_and_axis(c.name)[1] and not c.role]
    nameless = [c for c in nameless if np.sum(np.diff(c.values) != 0) > len(c.values) / 20]  # unlike a code
    if len(nameless) == 3:
        return [("", nameless)]
    if len(nameless) in (6, 9) and all(column.name.startswith("column ") for column in nameless):
        unknown = unknown + [("", nameless[k : k + 3]) for k in range(0, len(nameless), 3)]
    return [each for each in unknown if _has_gravity(each[1])]


def _stem_and_axis(name: str) -> tuple[str, str]:
    """Such as `Accel_LN_X`, `x-axis`, `gyroY`, `ax_g` or `mz (µT)`."""
    bare = re.sub(rf"\(.*\)|\[.*\]|axis|achse|\b(?:axe|eje)\b|[轴軸]|{_UNIT_AT_END}", "", plain(name))
    words = re.findall(r"[a-z]+|[^\W\d_a-z]+", bare)
    if axes := [word for word in words if word in ("x", "y", "z")]:
        return "".join(word for word in words if word not in axes), axes[0]
    if joined := re.fullmatch(r"(.*)([xyz])(?<!accuracy)(?<!max)(?<!activity)", "".join(words)):
        return joined[1], joined[2]
    inner = re.fullmatch(r"([xyz])(acc.*|gyr.*|mag.*)", "".join(words))
    return (inner[2], inner[1]) if inner else ("", "")


def _is_linear(stem: str) -> bool:
    return bool(re.search(_WITHOUT_GRAVITY, stem))


def _most_refined(triples: list[_Triple]) -> list[Column]:
    return min(triples, key=lambda each: bool(re.search("uncal|raw", each[0])))[1]


def _gravity(acc: Floats, run: float) -> float:
    """What is left of acceleration when runs of so many samples are averaged."""
    table = pd.DataFrame(acc.T)
    return float(np.nanmedian(np.linalg.norm(table.groupby(table.index // run).mean(), axis=1)))


def _scale(gravity: float, unit: str) -> float:
    """The m/s² in one unit, by which gravity comes to about 1 g; 0 if there is none."""
    scales = (g / 1000,) if unit == "mg" else (1, g, g / 1000)
    return next((scale for scale in scales if _GRAVITY[0] < gravity * scale / g < _GRAVITY[1]), 0)


def _has_gravity(axes: list[Column]) -> bool:
    known = np.flatnonzero(np.isfinite(axes[0].values))[:_LOOK]
    values = np.array([each.values[known] for each in axes], dtype=float)
    return _scale(_gravity(values, _RUN), axes[0].unit) > 0


def in_si_units(stretches: list[Motion], sensors: Sensors, hints: Hints) -> list[Motion]:
    """Acceleration in m/s² and with gravity, which tells its unit, and rotation in rad/s."""
    acc, column = np.hstack([motion.sensors["acc"] for motion in stretches]), sensors.axes["acc"][0]
    gravity, stated = _gravity(acc, 2 * stretches[0].fs), _stated_scale(column, sensors.stem)
    scale = g / gravity if column.unit == COUNTS and gravity else _scale(gravity, column.unit)
    # A biased sensor in m/s² can average to 1, so what is called linear is not taken for gravity in g.
    may_lack_it = not scale or (_is_linear(sensors.stem) and not sensors.gravity)
    if stated and gravity * stated / g < _NO_GRAVITY and may_lack_it:
        scale = stated
        for motion in stretches:
            motion.sensors["acc"] = _upright(motion.sensors["acc"], motion.fs, g / scale)
    if not scale or np.percentile(np.abs(acc), 99) * scale > _STRONGEST_G * g:
        is_level = gravity > max(np.linalg.norm(acc.std(axis=1)) / 2, g)
        columns = str(hints.guess["acc"]).partition(":")[0]
        hints.guess["acc"] = f"{columns}:{COUNTS if is_level else 'm/s2'}"
        raise InputError(f"gravity comes to {gravity:.3g} here; give acceleration in g or m/s², or its unit")
    factors = {"acc": scale}
    if "gyro" in sensors.axes:
        unit = sensors.axes["gyro"][0].unit
        fast = np.percentile(np.abs(np.hstack([motion.sensors["gyro"] for motion in stretches])), 99)
        in_degrees = re.search("deg|°|dps", unit) or ("rad" not in unit and fast > _FASTEST_RAD_S)
        factors["gyro"] = np.pi / 180 if in_degrees else 1
    for motion in stretches:
        for name, factor in factors.items():
            motion.sensors[name] *= factor
    return stretches


def _stated_scale(column: Column, stem: str) -> float:
    """The m/s² in one unit by a column's name: Apple's user acceleration is in g, and the rest in m/s²."""
    at_end = re.search(_UNIT_AT_END, plain(column.name))
    unit = column.unit or (known_unit(at_end[1]) or "m/s2" if at_end else "")
    if unit:
        return {"g": g, "mg": g / 1000}.get(unit, 1 if unit.startswith("m/") else 0)
    return g if "user" in stem else 1 if stem else 0


def _upright(acc: Floats, fs: float, gravity: float) -> Floats:
    """Acceleration without gravity, turned so that its main direction is z, with gravity added there.

    A walker or runner mostly bounces, and lands harder than they fall. At rest the direction does not matter.
    """
    parts = []
    for part in np.array_split(acc, max(round(acc.shape[1] / (_UPRIGHT_S * fs)), 1), axis=1):
        turned = np.linalg.eigh(part @ part.T).eigenvectors.T @ part
        turned[2] = gravity + turned[2] * (1 if np.sum(turned[2] ** 3) >= 0 else -1)
        parts.append(turned)
    return np.hstack(parts)
