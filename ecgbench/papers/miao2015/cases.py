"""The recordings of Tables 11 and 12: ECG with motion, and what the method makes of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import cloudpickle
import numpy as np
import pandas as pd

from ecgbench.activity.alarms import activity_at
from ecgbench.activity.j48 import J48Classifier
from ecgbench.activity.tree import Tree
from ecgbench.analysis import Analysis
from ecgbench.beats.events import rhythm_events
from ecgbench.data.motion import ACTIVITIES, Motion, load_wrist, person_ids, simulate_motion
from ecgbench.data.recording import Recording
from ecgbench.data.sets import CTU_ACTIVITIES, load_record, record_ids, set_of, wrist_activity
from ecgbench.data.simulator import render, simulate
from ecgbench.edits import package_edits
from ecgbench.errors import InputError
from ecgbench.papers.miao2015.activity import fit_learner
from ecgbench.papers.miao2015.rules import NO_BOUTS, VT, checked_spans
from ecgbench.papers.miao2015.schedules import exercise_schedule
from ecgbench.readers.motion import read_motion
from ecgbench.training.activity import MIN_LEAF, activity_features
from ecgbench.training.activity_files import load_motion
from ecgbench.workbench.sources import DETECTOR, Source

FS = 250.0  # one of the sensor's rates
EXERCISE = Source("exercise")  # the simulated recording
YOURS = "yours"
MOTION_SUFFIX = ".motion.csv"
_ROUND = (("rest", 120), ("walking", 150), ("running", 180), ("rest", 150))
ROUND_S = sum(length_s for _, length_s in _ROUND)
_ROUNDS = 7  # the paper has seven people for ten minutes each
# The activity during each true event of Table 11. The paper gives none for the one VT that it missed.
_EVENTS = {
    "ventricular premature beat": ["running"] * 3 + ["walking"],
    "atrial premature beat": ["running"] * 3 + ["walking", "rest"],
    VT: ["running"] * 8 + ["walking", "rest"],
}
_WEARABLE_MV = {"bw": 0.08, "ma": 0.015, "em": 0.02}
_STAND_IN_BPM = {"rest": 70, "walking": 90, "running": 135, "cycling": 115}
_MOTION_FS, _MINUTE_S = 25.0, 60

BeatFinder = Callable[[Recording], Analysis]
BoutFinder = Callable[[list[Motion], Tree | None], pd.DataFrame]


class Session(NamedTuple):
    """What was recorded of one person. `activity` and the true events (`trials`) are given where known.

    `tree` is the paper's, trained on other people who wore the same sensor, if there are any.
    """

    recording: Recording
    motion: list[Motion]
    person: str
    activity: str = ""
    trials: pd.DataFrame | None = None
    tree: Tree | None = None


@dataclass(frozen=True, eq=False)
class Case:
    """An analysed ECG and the recognised `bouts`, with what is known of the truth, as in `Session`."""

    analysis: Analysis
    bouts: pd.DataFrame
    trials: pd.DataFrame | None = None
    name: str = ""
    data_set: str = ""
    person: str = ""
    activity: str = ""

    def doing(self, activity: str) -> "Case":
        """The case as if this activity had been recognised throughout."""
        whole = {"start_s": [0.0], "end_s": [self.analysis.recording.duration_s], "activity": activity}
        return replace(self, bouts=pd.DataFrame(whole))

    def as_labelled(self) -> "Case":
        """The case as if its true activity had been recognised, where that is known."""
        return self.doing(self.activity) if self.activity else self


def make_case(find_beats: BeatFinder, find_bouts: BoutFinder, seed: int, source: Source) -> Case:
    """Load a recording with its motion, and apply the method to both.

    Parameters
    ----------
    find_beats : gives the `Analysis` of a recording.
    find_bouts : gives `start_s`, `end_s` and `activity` from a list of `Motion`, and the session's tree.
    seed : of what is simulated.
    source : `EXERCISE`, a record of a public set, or a user's file, whose motion is in NAME.motion.csv.

    Returns
    -------
    A `Case`. Without motion it has no bouts.
    """
    recording, motion, person, activity, trials, tree = load_session(source, seed)
    bouts = checked_spans(find_bouts(motion, tree), "activity", "find_bouts") if motion else NO_BOUTS
    bouts = bouts[(bouts.end_s > 0) & (bouts.start_s < recording.duration_s)]
    bouts = bouts.assign(**{end: bouts[end].clip(0, recording.duration_s) for end in ("start_s", "end_s")})
    if motion and bouts.empty:
        raise InputError(f"{source.name}: no activity was found during the ECG; check both files' clocks")
    data_set = YOURS if source.is_own else set_of(source.name)
    return Case(analysed(find_beats, recording), bouts, trials, source.name, data_set, person, activity)


def analysed(find_beats: BeatFinder, recording: Recording) -> Analysis:
    """What the method's first step gives, if that is an `Analysis`."""
    if not isinstance(analysis := find_beats(recording), Analysis):
        raise InputError(f"find_beats must give what `analyze` gives, but gave {type(analysis).__name__}")
    return analysis


def load_session(source: Source, seed: int = 0) -> Session:
    """The ECG and motion of a source."""
    if source.path is None and (loader := _LOADERS.get(set_of(source.name))):
        return loader(source.name, seed)
    recording, motion = source.load(), []
    if source.path and (file := motion_file(source.path)).is_file():
        motion = read_motion(file, origin_s=recording.start_s)
    if source.reference_from == DETECTOR:  # the detector's own beats cannot judge its alarms
        return Session(replace(recording, annotations=None), motion, source.name)
    beats = recording.reference.beats()
    true = rhythm_events(beats.times_s, beats.classes)
    return Session(recording, motion, source.name, trials=true[true.kind != "tachycardia"])


def motion_file(path: Path) -> Path:
    """Where the motion of a user's ECG file is looked for."""
    return path.with_name(Path(path.name.removesuffix(".gz")).stem + MOTION_SUFFIX)


def ctu_records(*, simulated: bool = False) -> list[str]:
    """ctu's minutes of rest, walking and running.

    Parameters
    ----------
    simulated : whether to name simulated stand-ins for the first person's records.

    Returns
    -------
    Record ids.
    """
    ids = [record for record in record_ids("ctu") if true_activity(record) in ACTIVITIES]
    return [record.replace("/", "-simulated/") for record in ids[:9]] if simulated else ids


def true_activity(record_id: str) -> str:
    """What the person in a ctu record is doing."""
    return CTU_ACTIVITIES[record_id.rpartition("_")[2]]


def _exercise(name: str, seed: int) -> Session:
    """Seventy minutes of rest, walking and running, with the true events of Table 11."""
    activities, lengths_s = zip(*_ROUND * _ROUNDS, strict=True)
    ends_s = np.cumsum(lengths_s)
    plan = pd.DataFrame({"start_s": ends_s - lengths_s, "end_s": ends_s, "activity": activities})
    made = exercise_schedule(plan, [(kind, each) for kind in _EVENTS for each in _EVENTS[kind]], seed)
    recording = render(made.times_s, made.classes, made.duration_s, FS, seed=seed, noise_mv=_WEARABLE_MV)
    pieces = [simulate_motion(*bout, _MOTION_FS, seed) for bout in _ROUND] * _ROUNDS
    motion = Motion({key: np.hstack([piece[key] for piece in pieces]) for key in pieces[0]}, _MOTION_FS)
    trials = made.trials.assign(activity=activity_at(made.trials.start_s, plan))
    return Session(replace(recording, name=name), [motion], name, trials=trials)


def _wrist(record_id: str, seed: int) -> Session:
    activity, name = wrist_activity(record_id), record_id.partition("/")[2]
    if "simulated" in record_id:
        return _stand_in(record_id, name, activity, seed + int(name))
    motion = load_wrist(record_id)
    return Session(
        load_record(record_id), [motion], motion.person, activity, tree=_tree_without(motion.person)
    )


def _ctu(record_id: str, seed: int) -> Session:
    """With the motion of someone in dsads who does the same thing at the same speed, if anyone does."""
    activity, name = true_activity(record_id), record_id.partition("/")[2]
    if "simulated" in record_id:
        return _stand_in(record_id, name[:5], activity, seed + int(name[3:5]))
    recording, movers = load_record(record_id), person_ids("dsads")
    mover = movers[(int(name[:2]) - 1) % len(movers)]
    trials = [each for each in _motion_of("dsads") if (each.person, each.label) == (mover, activity)]
    motion = [replace(each, start_s=0.0).first(recording.duration_s) for each in trials]
    return Session(recording, motion, name[:2], activity, tree=_tree_without(mover))


def _tree_without(person: str) -> Tree:
    # Part of the key, so that no tree outlives an edit to the steps that made it.
    edits = [each for each in package_edits() if each.owner.__name__.startswith(("ecgbench.activity", "J48"))]
    return _papers_trees(set_of(person), cloudpickle.dumps(edits))[person]


@lru_cache(maxsize=2)
def _papers_trees(data_set: str, edits: bytes) -> dict[str, Tree]:
    """For each person, the paper's tree from the others."""
    windows, learner = activity_features(_motion_of(data_set), features="paper"), J48Classifier(MIN_LEAF)
    return {name: fit_learner(learner, windows[windows.person != name]).tree_ for name in set(windows.person)}


@cache
def _motion_of(data_set: str) -> Sequence[Motion]:
    return load_motion(data_set)


def _stand_in(record_id: str, person: str, activity: str, seed: int) -> Session:
    made = simulate(_MINUTE_S, FS, seed=seed, hr_bpm=_STAND_IN_BPM[activity], noise_mv=_WEARABLE_MV)
    gait = activity if activity in ACTIVITIES else "rest"  # a cyclist's hands lie still
    motion = Motion(simulate_motion(gait, _MINUTE_S, _MOTION_FS, seed), _MOTION_FS)
    return Session(replace(made, name=record_id, annotations=None), [motion], person, activity)


_LOADERS = {EXERCISE.name: _exercise, "wrist": _wrist, "ctu": _ctu}
