"""Rhythm events from beat times and classes, by the rules of bedside monitors."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ecgbench.arrays import Bools, Floats, Ints, Strings, runs
from ecgbench.errors import InputError, unknown
from ecgbench.hrv.intervals import beat_intervals

KINDS = (
    "bigeminy",
    "trigeminy",
    "sinus arrhythmia",
    "missed beat",
    "pause",
    "ventricular premature beat",
    "atrial premature beat",
    "interpolated ventricular beat",
    "ventricular tachycardia",
    "tachycardia",
    "bradycardia",
)
_USUAL_INTERVALS = 8
_RATE_INTERVALS = 6  # whole cycles of bigeminy and of trigeminy, whose median is the underlying rate
_SWING_INTERVALS = 10  # about two breaths
_ORDINARY = 0.25  # an interval within this share of the usual one is ordinary


@dataclass(frozen=True)
class Thresholds:
    """The limits that define the events.

    Parameters
    ----------
    cycles : the fewest cycles of N V for bigeminy, or of N N V for trigeminy.
    premature : the share of the usual interval by which an atrial beat is early.
    missed_ratio : a missed beat leaves an interval over this many times the usual one.
    pause_s : the shortest pause.
    sinus_swing_ms : how far intervals rise and fall in sinus arrhythmia.
    tachycardia_bpm, bradycardia_bpm : the limits of a normal rate.
    sustained_beats : the fewest beats of tachycardia or bradycardia.
    vt_bpm, vt_beats : ventricular tachycardia is at least `vt_beats` V beats over `vt_bpm`.
    """

    cycles: int = 3
    premature: float = 0.15
    missed_ratio: float = 1.75
    pause_s: float = 2.0
    sinus_swing_ms: float = 120.0
    tachycardia_bpm: float = 100.0
    bradycardia_bpm: float = 60.0
    sustained_beats: int = 8
    vt_bpm: float = 100.0
    vt_beats: int = 3

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            least = 1 if name in ("cycles", "vt_beats", "missed_ratio") else 0
            if not (isinstance(value, Real) and float(value) > least):
                raise InputError(f"the threshold {name} is {value}; give a number above {least}")
            if name in ("cycles", "vt_beats", "sustained_beats") and not isinstance(value, int):
                if not float(value).is_integer():
                    raise InputError(f"the threshold {name} is {value}; give a whole number")
                object.__setattr__(self, name, int(float(value)))  # a parameter file may say 3.0

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some values changed.

        Parameters
        ----------
        changes : new values by name, such as `{"pause_s": 3.0}`. An unknown name is refused.

        Returns
        -------
        New thresholds.
        """
        if strange := set(changes) - set(asdict(self)):
            raise unknown("threshold", min(map(str, strange)), asdict(self))
        return replace(self, **changes)


def rhythm_events(
    times_s: ArrayLike,
    classes: ArrayLike,
    unusable_s: ArrayLike = (),
    thresholds: Thresholds | None = None,
    limit_bpm: ArrayLike | None = None,
    *,
    rateless_s: ArrayLike | None = None,
) -> pd.DataFrame:
    """Find the rhythm events that Miao et al. (2015) report, and bradycardia.

    Parameters
    ----------
    times_s, classes : the time and the AAMI class of each beat, in order.
    unusable_s : rows of start and end of gaps and unusable stretches. No event reaches into one.
    thresholds : the limits of the rules.
    limit_bpm : a tachycardia limit for each beat, in place of the fixed one. It never applies to
        ventricular tachycardia.
    rateless_s : the stretches without a heart rate, if some unusable ones have one. Tachycardia and
        bradycardia then keep out of these only.

    Returns
    -------
    A row an event, in time order: `start_s` and `end_s` (its first and last beat; a premature beat
    starts at the beat before it), `kind` (one of `KINDS`) and `rate_bpm` (the mean between the two).

    Notes
    -----
    The paper names its events without defining them, and calls any fast run ventricular tachycardia;
    here that takes ventricular beats. A beat that is part of a pattern is not also listed alone.

    Examples
    --------
    >>> rhythm_events([0.0, 0.8, 1.6, 4.6, 5.4], list("NNNNN")).round(1)
       start_s  end_s   kind  rate_bpm
    0      1.6    4.6  pause      20.0
    """
    times, names = _checked(times_s, classes)
    limits = thresholds or Thresholds()
    rr_s = _to_each_beat(times, unusable_s)
    rate_rr_s = rr_s if rateless_s is None else _to_each_beat(times, rateless_s)
    fast_bpm = np.asarray(limits.tachycardia_bpm if limit_bpm is None else limit_bpm, dtype=float)
    if fast_bpm.shape not in ((), times.shape):
        raise InputError(f"there are {len(times)} beats and {fast_bpm.size} limits; give one limit a beat")
    usual_s = _usual(rr_s, names, limits)
    spans = _ventricular(rr_s, usual_s, names, limits) | _timing(rr_s, usual_s, names, limits)
    spans |= _sustained(rate_rr_s, spans["ventricular tachycardia"], fast_bpm, limits)
    first, last = np.concatenate(list(spans.values())).T
    kinds = np.repeat(list(spans), [len(rows) for rows in spans.values()])
    events = pd.DataFrame({"start_s": times[first], "end_s": times[last], "kind": kinds})
    events["rate_bpm"] = 60 * (last - first) / (times[last] - times[first])
    return events.sort_values("start_s", kind="stable", ignore_index=True)


def _checked(times_s: ArrayLike, classes: ArrayLike) -> tuple[Floats, Strings]:
    times, names = np.asarray(times_s, dtype=float), np.asarray(classes, dtype=str)
    if times.ndim != 1 or times.shape != names.shape:
        raise InputError(f"there are {times.size} beats and {names.size} classes; give one class a beat")
    if len(strange := names[~np.isin(names, list("NSVFQ"))]):
        raise unknown("beat class", str(strange[0]), "NSVFQ")
    return times, names


def _to_each_beat(times_s: Floats, gaps_s: ArrayLike) -> Floats:
    return np.r_[np.nan, beat_intervals(times_s, gaps_s=gaps_s).rr_ms / 1000][: len(times_s)]


def _usual(rr_s: Floats, classes: Strings, limits: Thresholds) -> Floats:
    """At each beat, the running mean of the normal-to-normal intervals before it."""
    normal = pd.Series(rr_s)[_between_normal(classes) & (rr_s < limits.pause_s)]
    means = normal.rolling(_USUAL_INTERVALS, min_periods=1).mean()
    return means.reindex(range(len(rr_s))).shift().ffill().bfill().to_numpy()


def _ventricular(rr_s: Floats, usual_s: Floats, classes: Strings, limits: Thresholds) -> dict[str, Ints]:
    is_v, breaks = classes == "V", np.isnan(rr_s) | np.isin(classes, ["F", "Q"])
    after_v = is_v & np.roll(is_v, 1) & ~np.isnan(rr_s)
    alone = is_v & ~after_v & ~np.roll(after_v, -1)
    steps = limits.vt_beats - 1
    fast = _windows(np.where(after_v, rr_s, np.nan), steps).mean(axis=1) < 60 / limits.vt_bpm
    spans = {
        "bigeminy": _repeating(alone, breaks, 2, limits.cycles),
        "trigeminy": _repeating(alone, breaks, 3, limits.cycles),
        "ventricular tachycardia": _spans(_covered(fast, steps, len(rr_s))),
    }
    free = is_v & ~_inside(np.concatenate(list(spans.values())), len(rr_s))
    interpolated = alone & (rr_s + np.roll(rr_s, -1) < (1 + _ORDINARY) * usual_s)
    return spans | {
        "interpolated ventricular beat": _each(free & interpolated),
        "ventricular premature beat": _each(free & ~interpolated & (rr_s < usual_s)),
    }


def _repeating(alone: Bools, breaks: Bools, period: int, cycles: int) -> Ints:
    """From the first to the last of at least `cycles` ventricular beats that come every `period` beats."""
    beats = np.flatnonzero(alone)
    chains = runs((np.diff(beats) == period) & (np.diff(np.cumsum(breaks)[beats]) == 0))
    return beats[chains[chains[:, 1] - chains[:, 0] >= cycles - 1]]


def _timing(rr_s: Floats, usual_s: Floats, classes: Strings, limits: Thresholds) -> dict[str, Ints]:
    ratio, pause, normal = rr_s / usual_s, rr_s >= limits.pause_s, _between_normal(classes)
    ordinary = np.abs(ratio - 1) < _ORDINARY
    missed = (ratio > limits.missed_ratio) & np.roll(ordinary, 1) & np.roll(ordinary, -1)
    early = rr_s <= (1 - limits.premature) * np.fmin(usual_s, np.roll(rr_s, 1))  # a run counts once
    return {
        "pause": _each(pause),
        "missed beat": _each(missed & ~pause),
        "atrial premature beat": _each((classes == "S") & early),
        "sinus arrhythmia": _swinging(np.where(normal, rr_s, np.nan), limits),
    }


def _swinging(normal_s: Floats, limits: Thresholds) -> Ints:
    """Where intervals both lengthen and shorten by the swing, in steps too small to be premature beats."""
    windows = _windows(normal_s, _SWING_INTERVALS)
    smooth = np.abs(np.diff(np.log(windows))).max(axis=1) < np.log1p(limits.premature)
    rise_s = (windows - np.minimum.accumulate(windows, axis=1)).max(axis=1)
    fall_s = (np.maximum.accumulate(windows, axis=1) - windows).max(axis=1)
    swings = smooth & (1000 * np.minimum(rise_s, fall_s) > limits.sinus_swing_ms)
    return _spans(_covered(swings, _SWING_INTERVALS, len(normal_s)))


def _sustained(rr_s: Floats, vt: Ints, fast_bpm: Floats, limits: Thresholds) -> dict[str, Ints]:
    intervals = pd.Series(np.where(_inside(vt, len(rr_s)), np.nan, rr_s))
    medians_s = intervals.rolling(_RATE_INTERVALS, center=True, min_periods=1).median()
    rate_bpm = 60 / medians_s.where(intervals.notna()).to_numpy()
    spans = {"tachycardia": _spans(rate_bpm > fast_bpm)}
    spans["bradycardia"] = _spans(rate_bpm < limits.bradycardia_bpm)
    return {kind: rows[rows[:, 1] - rows[:, 0] >= limits.sustained_beats] for kind, rows in spans.items()}


def _between_normal(classes: Strings) -> Bools:
    return (classes == "N") & np.roll(classes == "N", 1)


def _windows(values: Floats, width: int) -> Floats:
    return sliding_window_view(values, width) if len(values) >= width else np.empty((0, width))


def _covered(hits: Bools, width: int, length: int) -> Bools:
    """The intervals that lie in any of the windows that hit."""
    return _inside(np.flatnonzero(hits)[:, None] + np.array([0, width - 1]), length)


def _inside(spans: Ints, length: int) -> Bools:
    """The places from the first to the last of any span."""
    opened, closed = (np.bincount(edge, minlength=length + 1) for edge in (spans[:, 0], spans[:, 1] + 1))
    return np.cumsum(opened - closed)[:length] > 0


def _spans(intervals: Bools) -> Ints:
    """The first and last beat of each run of intervals."""
    return runs(intervals) - 1


def _each(intervals: Bools) -> Ints:
    """The two beats of each interval."""
    return np.flatnonzero(intervals)[:, None] + np.arange(-1, 1)
