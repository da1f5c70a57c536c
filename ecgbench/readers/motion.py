"""Users' motion tables as unbroken, evenly sampled stretches."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats, Strings
from ecgbench.data.motion import Motion
from ecgbench.errors import InputError
from ecgbench.readers import clock
from ecgbench.readers.hints import Hints, LayoutSpec, laid_out
from ecgbench.readers.sensors import SENSORS, Sensors, find_sensors, in_si_units
from ecgbench.readers.table import Column, Table, parse_table, with_uses
from ecgbench.readers.words import SECONDS, plain, stated_motion_rates_hz

GAP_S = 0.2  # shorter losses are bridged
_USES = ("time", *SENSORS, "label", "person")
_LABEL = r"(activity|label|class)+(id|name)?|aktivitat|activite|actividad|atividade|attivita|klasse|标签|活动"
_PERSON = r"(person|subject|user|participant)(id|name)?|id|proband|sujet|sujeto|用户"
_LIKELY_HZ = (2, np.inf)  # for times without a unit
_HIGHEST_HZ = 50_000
_OTHER_EPOCH_S = 10 * 365 * 86_400  # clocks this far apart count from different years


def read_motion(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    origin_s: float | None = None,
    layout: LayoutSpec = None,
) -> list[Motion]:
    """The stretches of a motion table, cut at each gap and at each change of label or person.

    The columns are time, x, y and z of acceleration and, if there are any, of rotation and magnetic field,
    label and person. Without a person column the file is one person. docs/formats.md has the details.

    Parameters
    ----------
    fs : the sampling rate in Hz, in place of a time column.
    origin_s : the Unix time to count from, if the file has dates. Otherwise its first row is time 0.
    layout : how the table is laid out, as for `read`: `"time=1:ms; acc=2,3,4:g; label=5"`.
    """
    path = Path(path)
    with laid_out(path, layout, _USES, "--layout or, for analyze, --motion-layout") as hints:
        table = with_uses(parse_table(path, hints), hints)
        if packed := [column for column in table.columns if column.lists is not None]:
            table = table.unpacked(packed[0])
        label, person = _label_and_person(table, hints)
        sensors = find_sensors(table, [label, person], path.name, hints)
        others = [column for column in table.columns if column not in (label, person, *sensors.columns)]
        times_s = _times_s(table, others, hints.fs if fs is None else fs, origin_s, hints) + hints.shift
        labels = _words(label, len(times_s), "")
        people = _words(person, len(times_s), "/".join(path.resolve().parts[-2:]))
        stretches = list(_stretches(times_s, sensors, labels, people))
        if not stretches:
            raise InputError("no two rows in succession have a time and every sensor's values; fill them in")
        if (rate := max(stretches, key=lambda each: each.sensors["acc"].size).fs) > _HIGHEST_HZ:
            raise InputError(f"its times give {rate:,.0f} Hz, which no motion sensor has; check their unit")
        return in_si_units(stretches, sensors, hints)


def _times_s(
    table: Table, others: list[Column], fs: float | None, origin_s: float | None, hints: Hints
) -> Floats:
    """Each row's time from `origin_s`. Of several clocks, the ECG's is the one that is nearest to it."""
    if timed := clock.time_column(others):
        hints.guess["time"] = table.spelled(timed)
    if fs is None and (timed is None or (clock.is_counter(timed) and timed.unit not in SECONDS)):
        stated = stated_motion_rates_hz(table.preamble) or clock.stated_rates(table)
        fs = stated[0] if len(stated) == 1 and stated[0] > 0 else None
    times_s = clock.row_times_s(others, len(table.columns[0].values), fs, _LIKELY_HZ)
    first_s, row = float(np.nanmin(times_s)), int(np.nanargmin(times_s))
    dates_s = [first_s, *clock.dates_s(others, row)]
    offset_s = min((date_s - origin_s for date_s in dates_s), key=abs) if origin_s else 0
    return times_s - (first_s - offset_s if abs(offset_s) < _OTHER_EPOCH_S else first_s)


def _label_and_person(table: Table, hints: Hints) -> tuple[Column | None, Column | None]:
    """By the layout or their names. With no names, words are labels, and a number before them a person."""
    found = {"label": _named(table.columns, _LABEL), "person": _named(table.columns, _PERSON)}
    words = [k for k, column in enumerate(table.columns) if not column.is_numeric]
    if len(words) == 1 and all(column.name.startswith("column ") for column in table.columns):
        label, before = table.columns[words[0]], table.columns[words[0] - 1]
        if _is_steady(label) and re.search(r"[^\W\d]", label.values[0]):  # and not a date
            found = {"label": label, "person": before if words[0] and _is_steady(before) else None}
    for use in found:
        if use in hints.uses:
            found[use] = next(iter(table.picked(hints.uses[use].columns)), None)
        if column := found[use]:
            hints.guess[use] = table.number(column)
    return found["label"], found["person"]


def _is_steady(column: Column) -> bool:
    some = column.values[:10_000]
    return not column.is_clock and np.sum(some[1:] != some[:-1]) < 0.01 * len(some)


def _named(columns: list[Column], pattern: str) -> Column | None:
    """The column with such a name. Words are better than codes, and codes than a count of the rows."""
    fits = [each for each in columns if re.fullmatch(pattern, re.sub(r"[\W\d_]", "", plain(each.name)))]
    fits = [each for each in fits if not each.use and not clock.is_counter(each)]
    return min(fits, key=lambda column: column.is_numeric, default=None)


def _words(column: Column | None, length: int, default: str) -> Strings:
    """A column as text. Each distinct value is kept once, however many rows share it."""
    if column is None:
        return np.full(length, default, dtype=object)
    if not column.unreadable.empty:
        line, text = next(iter(column.unreadable.items()))
        raise InputError(
            f"{column.name} has numbers, and {text!r} on line {line}; use all words or all numbers"
        )
    codes, values = pd.factorize(column.values)
    names = [f"{value:.15g}" if column.is_numeric else value for value in values]
    if any("\ufffd" in name for name in names):
        raise InputError(f"{column.name} is not in the encoding of the file's start; save the file as UTF-8")
    return np.array([*names, ""], dtype=object)[codes]


def _stretches(times_s: Floats, sensors: Sensors, labels: Strings, people: Strings) -> Iterator[Motion]:
    values = sensors.values()
    whole = np.flatnonzero(np.isfinite(times_s) & np.isfinite(values).all(axis=0))
    for person, places in pd.Series(whole).groupby(people[whole], sort=False):
        rows = places.to_numpy()
        changes = np.flatnonzero(labels[rows][1:] != labels[rows][:-1]) + 1
        for part in np.split(rows, np.union1d(clock.time_breaks(times_s[rows], GAP_S), changes)):
            if even := clock.resample_evenly(times_s[part], values[:, part]):
                axes, fs, start_s = even
                named = dict(zip(sensors.axes, axes.reshape(len(sensors.axes), 3, -1), strict=True))
                yield Motion(named, fs, start_s, labels[part[0]], str(person))
