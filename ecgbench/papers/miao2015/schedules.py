"""Schedules of beats that hold known rhythm events, as a patient simulator plays them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats, Strings
from ecgbench.data.simulator import coupling_interval_s
from ecgbench.errors import unknown

_Beats = list[tuple[float, str]]  # the interval before each beat in s, and its class
_Maker = Callable[[float, np.random.Generator], _Beats]
_MARGIN_BEATS = 10  # of sinus rhythm, on each side of an event
_SOONEST_S = 0.26  # the ventricles cannot beat again before this
_EXERCISE_BPM = {"rest": 68, "walking": 92, "running": 140}
_RISE_S, _FALL_S = 25, 60  # time constants of the heart rate
_SETTLED_S, _APART_S = 60, 40  # events come this long into a bout, and this far apart


@dataclass(frozen=True, eq=False)
class Schedule:
    """Beats for `simulator.render`, and the `trials` among them: `start_s`, `end_s` and `kind`."""

    times_s: Floats
    classes: Strings
    trials: pd.DataFrame

    @property
    def duration_s(self) -> float:
        return float(self.times_s[-1]) + 0.6


def schedule(kinds: Sequence[str], seed: int = 0) -> Schedule:
    """One trial of each of `kinds` in turn: the event, or plain `sinus` rhythm, between sinus beats.

    A trial includes those beats. The seed picks the resting rate, and each event's length and timing.
    """
    rng = np.random.default_rng([seed, 3])
    rr_s = 60 / rng.uniform(66, 88)
    margin = _sinus(rr_s, _MARGIN_BEATS)
    trials = [margin + _event(kind, rr_s, rng) + margin for kind in kinds]
    intervals_s, classes = zip(*(beat for trial in trials for beat in trial), strict=True)
    times_s = np.cumsum(intervals_s * rng.normal(1, 0.01, len(classes)))
    edges_s = np.r_[0, times_s[np.cumsum([len(trial) for trial in trials]) - 1]]
    table = pd.DataFrame({"start_s": edges_s[:-1], "end_s": edges_s[1:], "kind": list(kinds)})
    return Schedule(times_s, np.array(classes), table)


def exercise_schedule(bouts: pd.DataFrame, events: Sequence[tuple[str, str]], seed: int = 0) -> Schedule:
    """A heart that follows `bouts` of rest, walking and running, with `events`: each a kind and an activity.

    A trial runs from the first to the last ectopic beat of its event.
    """
    rng = np.random.default_rng([seed, 6])
    due = _placed(bouts, events, rng)
    beats, trials, bpm = [(0.5, "N")], [], float(_EXERCISE_BPM["rest"])
    for end_s, activity in zip(bouts.end_s, bouts.activity, strict=True):
        while (now_s := beats[-1][0]) < end_s - 1:
            to_go_bpm = _EXERCISE_BPM[activity] - bpm
            bpm += to_go_bpm * 60 / bpm / (_RISE_S if to_go_bpm > 0 else _FALL_S)
            kind = due.pop()[1] if due and due[-1][0] <= now_s else None
            for interval_s, name in _event(kind, 60 / bpm, rng) if kind else _sinus(60 / bpm, 1):
                beats.append((beats[-1][0] + interval_s * rng.normal(1, 0.01), name))
            if kind:
                ectopic_s = [time_s for time_s, name in beats if time_s > now_s and name != "N"] or [now_s]
                trials.append((ectopic_s[0], ectopic_s[-1], kind))
    times_s, classes = map(np.array, zip(*beats, strict=True))
    return Schedule(times_s, classes, pd.DataFrame(trials, columns=["start_s", "end_s", "kind"]))


def _placed(
    bouts: pd.DataFrame, events: Sequence[tuple[str, str]], rng: np.random.Generator
) -> list[tuple[float, str]]:
    """A time for each event within a bout of its activity, the last first."""
    free_s: dict[str, list[float]] = {}
    for start_s, end_s, activity in zip(bouts.start_s, bouts.end_s, bouts.activity, strict=True):
        free_s.setdefault(activity, []).extend(
            np.arange(start_s + _SETTLED_S, end_s - _APART_S / 2, _APART_S)
        )
    placed = [(free_s[activity].pop(rng.integers(len(free_s[activity]))), kind) for kind, activity in events]
    return sorted(placed, reverse=True)


def _event(kind: str, rr_s: float, rng: np.random.Generator) -> _Beats:
    if kind not in _MAKERS:
        raise unknown("kind of event", kind, _MAKERS)
    return _MAKERS[kind](rr_s, rng)


def _sinus(rr_s: float, count: int) -> _Beats:
    return [(rr_s, "N")] * count


def _ventricular(rr_s: float, rng: np.random.Generator) -> _Beats:
    """The sinus node keeps its beat, so a full compensatory pause follows."""
    early_s = max(coupling_interval_s(rr_s, rng), _SOONEST_S)
    return [(early_s, "V"), (2 * rr_s - early_s, "N")]


def _atrial(rr_s: float, rng: np.random.Generator) -> _Beats:
    return [(max(coupling_interval_s(rr_s, rng), _SOONEST_S), "S"), (1.08 * rr_s, "N")]


def _interpolated(rr_s: float, rng: np.random.Generator) -> _Beats:
    """The next sinus beat is conducted a little late."""
    early_s = rng.uniform(0.5, 0.58) * rr_s
    return [(early_s, "V"), (1.06 * rr_s - early_s, "N"), (0.94 * rr_s, "N")]


def _sinus_arrhythmia(rr_s: float, rng: np.random.Generator) -> _Beats:
    breaths = np.arange(24) / rng.uniform(6, 8)
    return [(rr_s * (1 + depth), "N") for depth in rng.uniform(0.11, 0.12) * np.sin(2 * np.pi * breaths)]


def _ventricular_tachycardia(rr_s: float, rng: np.random.Generator) -> _Beats:
    run_s = min(60 / rng.uniform(130, 200), 0.85 * rr_s)
    return [(run_s, "V")] * rng.integers(3, 13) + [(1.3 * rr_s, "N")]


def _change_of_rate(rr_s: float, bpm: float) -> _Beats:
    """The sinus node takes some beats to get there, and to come back."""
    ramp = [(interval_s, "N") for interval_s in np.geomspace(rr_s, 60 / bpm, 7)[1:-1]]
    return ramp + _sinus(60 / bpm, 12) + ramp[::-1]


_MAKERS: dict[str, _Maker] = {
    "sinus": lambda rr_s, rng: _sinus(rr_s, 4),
    "bigeminy": lambda rr_s, rng: _ventricular(rr_s, rng) * rng.integers(3, 8),
    "trigeminy": lambda rr_s, rng: [*_ventricular(rr_s, rng), (rr_s, "N")] * rng.integers(3, 7),
    "sinus arrhythmia": _sinus_arrhythmia,
    "missed beat": lambda rr_s, rng: [(2 * rr_s, "N")],
    "pause": lambda rr_s, rng: [(rng.uniform(2.2, 4), "N")],
    "ventricular premature beat": _ventricular,
    "atrial premature beat": _atrial,
    "interpolated ventricular beat": _interpolated,
    "ventricular tachycardia": _ventricular_tachycardia,
    "tachycardia": lambda rr_s, rng: _change_of_rate(rr_s, rng.uniform(110, 160)),
    "bradycardia": lambda rr_s, rng: _change_of_rate(rr_s, rng.uniform(40, 55)),
}
