"""Miao's comparison of alarms with and without the wearer's activity (Tables 11 and 12)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecgbench.activity.alarms import activity_at
from ecgbench.activity.features import window_features
from ecgbench.activity.model import recognise
from ecgbench.analysis import Analysis, analyze
from ecgbench.arrays import Bools, Floats
from ecgbench.beats.events import KINDS
from ecgbench.data.motion import ACTIVITIES, Motion, simulate_motion
from ecgbench.data.recording import Recording
from ecgbench.data.sets import CTU_ACTIVITIES, load_record, record_ids
from ecgbench.data.simulator import render, simulate
from ecgbench.papers.miao2015.rhythm import FS, hter, outcomes
from ecgbench.papers.miao2015.rules import VT, Rule, flagged, overlapped
from ecgbench.papers.miao2015.schedules import exercise_schedule
from ecgbench.scoring.rates import percent
from ecgbench.training.activity import Method

ALONE, CONTEXT = "ECG alone", "with context"
PAPER_KINDS = [kind for kind in KINDS if kind != "bradycardia"]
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
_STAND_IN_BPM = {"rest": 70, "walking": 90, "running": 135}
_MOTION_FS, _MINUTE_S = 25.0, 60


@dataclass(frozen=True, eq=False)
class Case:
    """An analysed ECG, the recognised `bouts` of activity, and the true events (`trials`), if known."""

    analysis: Analysis
    bouts: pd.DataFrame
    trials: pd.DataFrame | None = None

    def truth(self) -> tuple[Floats, Bools]:
        """The time of each beat, and whether it is abnormal. Without a reference, no usable beat is."""
        recording, beats = self.analysis.recording, self.analysis.beats
        if isinstance(recording, Recording) and recording.annotations is not None:
            reference = recording.annotations.beats()
            return reference.times_s, reference.classes != "N"
        return beats.time_s[beats.usable].to_numpy(), np.zeros(beats.usable.sum(), dtype=bool)

    def count(self, events: pd.DataFrame) -> list[int]:
        """TP, FN, TN and FP in beats, for alarms of the paper's ten kinds."""
        times_s, abnormal = self.truth()
        return outcomes(abnormal, flagged(times_s, events[events.kind.isin(PAPER_KINDS)]))


def exercise_case(seed: int = 0) -> Case:
    """Seventy simulated minutes of rest, walking and running, as the bundled tree recognises them.

    Parameters
    ----------
    seed : picks the heart, the gait and the times of the events.

    Returns
    -------
    A `Case`: the ECG's `analysis`, the recognised `bouts`, and the true events (`trials`).
    """
    activities, lengths_s = zip(*_ROUND * _ROUNDS, strict=True)
    ends_s = np.cumsum(lengths_s)
    plan = pd.DataFrame({"start_s": ends_s - lengths_s, "end_s": ends_s, "activity": activities})
    made = exercise_schedule(plan, [(kind, each) for kind in _EVENTS for each in _EVENTS[kind]], seed)
    recording = render(made.times_s, made.classes, made.duration_s, FS, seed=seed, noise_mv=_WEARABLE_MV)
    pieces = [simulate_motion(*bout, _MOTION_FS, seed)["acc"] for bout in _ROUND] * _ROUNDS
    bouts = recognise([Motion({"acc": np.hstack(pieces)}, _MOTION_FS)])
    trials = made.trials.assign(activity=activity_at(made.trials.start_s, plan))
    return Case(analyze(replace(recording, name="exercise")), bouts, trials)


def ctu_records(*, simulated: bool = False) -> list[str]:
    """ctu's minutes of rest, walking and running.

    Parameters
    ----------
    simulated : whether to name simulated stand-ins for the first person's records.

    Returns
    -------
    Record ids, for `composite_case`.
    """
    ids = [record for record in record_ids("ctu") if true_activity(record) in ACTIVITIES]
    return [record.replace("/", "-simulated/") for record in ids[:9]] if simulated else ids


def true_activity(record_id: str) -> str:
    """What the person in a ctu record is doing."""
    return CTU_ACTIVITIES[record_id.rpartition("_")[2]]


def recognise_unseen(stretches: Sequence[Motion]) -> list[dict[str, pd.DataFrame]]:
    """Recognise each person's activity with the paper's tree, trained on the others.

    Parameters
    ----------
    stretches : the motion of several people, from `load_set`.

    Returns
    -------
    For each person, a table of recognised bouts by true activity.
    """
    windows, people = window_features(stretches), []
    for person in windows.person.unique():
        tree = Method().train(windows[windows.person != person])
        own = [replace(motion, start_s=0) for motion in stretches if motion.person == person]
        people.append({motion.label: recognise([motion], tree) for motion in own})
    return people


def composite_case(movers: Sequence[Mapping[str, pd.DataFrame]], seed: int, record_id: str) -> Case:
    """A ctu record, with the bouts of someone else who does the same thing at the same speed.

    Parameters
    ----------
    movers : other people's bouts, from `recognise_unseen`.
    seed : of a simulated record.
    record_id : one of `ctu_records`.

    Returns
    -------
    A `Case`: the ECG's `analysis` and the `bouts`.
    """
    activity, name = true_activity(record_id), record_id.partition("/")[2]
    if "simulated" in record_id:
        made = simulate(
            _MINUTE_S, FS, seed=seed + int(name[3:5]), hr_bpm=_STAND_IN_BPM[activity], noise_mv=_WEARABLE_MV
        )
        recording = replace(made, name=record_id, annotations=None)
    else:
        recording = load_record(record_id)
    bouts = movers[(int(name[:2]) - 1) % len(movers)][activity]
    bouts = bouts[bouts.start_s < recording.duration_s]
    return Case(analyze(recording), bouts.assign(end_s=bouts.end_s.clip(upper=recording.duration_s)))


def four_rules(ours: Rule) -> dict[tuple[str, str], Rule]:
    """The paper's rule and ours, each on the ECG alone and with context.

    Parameters
    ----------
    ours : our rule. The paper's shares its thresholds.

    Returns
    -------
    Rules by `"paper's"` or `"ours"`, and by `ALONE` or `CONTEXT`.
    """
    rules: dict[tuple[str, str], Rule] = {}
    for whose, rule in (("paper's", ours.of_the_paper()), ("ours", ours)):
        rules |= {(whose, ALONE): rule.without_context(), (whose, CONTEXT): rule}
    return rules


def alarm_tables(
    cases: Sequence[Case], rules: Mapping[tuple[str, str], Rule]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Tables 11 and 12: the alarms under each rule.

    Parameters
    ----------
    cases : the recordings, whose counts are added up.
    rules : from `four_rules`.

    Returns
    -------
    table11 : the number of alarms, a row a kind and a column a rule.
    table12 : a row a rule, with TP, FN, TN and FP in beats, and `false_pct` and the HTER in percent.
    """
    kinds, beats = {}, {}
    for key, rule in rules.items():
        alarms = [rule.alarms(case.analysis, case.bouts) for case in cases]
        kinds[", ".join(key)] = pd.concat(alarms).kind.value_counts()
        counts = np.sum([case.count(events) for case, events in zip(cases, alarms, strict=True)], axis=0)
        beats[key] = (*counts, percent(counts[3], counts[2:].sum()), hter(*counts))
    if trials := [case.trials for case in cases if case.trials is not None]:
        kinds["actual"] = pd.concat(trials).kind.value_counts()
    table11 = pd.DataFrame(kinds).reindex(PAPER_KINDS).fillna(0).astype(int).rename_axis("kind")
    table12 = pd.DataFrame(beats.values(), pd.MultiIndex.from_tuples(beats, names=["rule", "input"]))
    columns = ["TP", "FN", "TN", "FP", "false_pct", "HTER (%)"]
    return table11, table12.set_axis(columns, axis=1).dropna(axis=1, how="all")


def cleared_pct(table12: pd.DataFrame, whose: str) -> float:
    """The share of a rule's falsely flagged beats that context clears."""
    return 100 - float(percent(table12.FP[whose, CONTEXT], table12.FP[whose, ALONE]))


def running_vt(case: Case, rules: Mapping[tuple[str, str], Rule]) -> pd.DataFrame:
    """Each true ventricular tachycardia while running, and whether each rule reports it with context.

    Parameters
    ----------
    case : from `exercise_case`.
    rules : from `four_rules`.

    Returns
    -------
    A row an episode, slowest first: `start_s`, `beats`, `rate_bpm`, and `reported` or `missed` by each
    rule.
    """
    assert case.trials is not None
    true = case.trials[(case.trials.kind == VT) & (case.trials.activity == "running")]
    times_s, _ = case.truth()
    beats = np.searchsorted(times_s, true.end_s, "right") - np.searchsorted(times_s, true.start_s)
    table = true[["start_s"]].assign(beats=beats, rate_bpm=60 * (beats - 1) / (true.end_s - true.start_s))
    for whose in ("paper's", "ours"):
        events = rules[whose, CONTEXT].alarms(case.analysis, case.bouts)
        table[whose] = np.where(overlapped(true, events[events.kind == VT]), "reported", "missed")
    return table.sort_values("rate_bpm", kind="stable", ignore_index=True)


def ctu_by_activity(cases: Mapping[str, Case], rules: Mapping[tuple[str, str], Rule]) -> pd.DataFrame:
    """Usable signal, heart rate and false alarms for each true activity in ctu.

    Parameters
    ----------
    cases : from `composite_case`, by record id.
    rules : from `four_rules`.

    Returns
    -------
    A row an activity: mean `usable_pct`, median `hr_bpm`, and each rule's percentage of beats in an alarm.
    """
    rows = {}
    for activity in ACTIVITIES:
        own = [case for record, case in cases.items() if true_activity(record) == activity]
        figures = pd.DataFrame([case.analysis.summary for case in own])
        rows[activity] = {
            "usable_pct": figures.usable_pct.mean(),
            "hr_bpm": figures.mean_hr_bpm.astype(float).median(),
            **{", ".join(key): share for key, share in alarm_tables(own, rules)[1].false_pct.items()},
        }
    return pd.DataFrame(rows).T.rename_axis("activity")


def exercise_claims(
    table11: pd.DataFrame, table12: pd.DataFrame, counts: pd.DataFrame
) -> dict[tuple[str, str], float]:
    """Tables 11 and 12 under the paper's rule, on the simulated exercise.

    Parameters
    ----------
    table11, table12 : from `alarm_tables`.
    counts : `events_by_activity` of the paper's rule with context.

    Returns
    -------
    Our values by the ledger's item and metric, for `run.claims`.
    """
    running = percent(counts.events[counts.activity == "running"].sum(), counts.events.sum())
    claims = {
        ("Table 11", "events with context that come while running (%)"): running,
        ("Table 12", "simulated: falsely flagged beats that context clears (%)"): cleared_pct(
            table12, "paper's"
        ),
    }
    for way in (ALONE, CONTEXT):
        claims |= {("Table 11", f"{kind}: {way}"): n for kind, n in table11[f"paper's, {way}"].items()}
        row = table12.loc["paper's", way].drop("false_pct")
        claims |= {("Table 12", f"{way}: {name}"): value for name, value in row.items()}
    return claims


def composite_claims(table12: pd.DataFrame, activities: pd.DataFrame) -> dict[tuple[str, str], float]:
    """Table 12 and the heart rates of Figures 10 and 11, on ctu.

    Parameters
    ----------
    table12 : from `alarm_tables`.
    activities : from `ctu_by_activity`.

    Returns
    -------
    Our values by the ledger's item and metric, for `run.claims`.
    """
    return {
        ("Table 12", "ctu: falsely flagged beats that context clears (%)"): cleared_pct(table12, "paper's"),
        ("Figure 10", "heart rate, running (bpm)"): activities.hr_bpm["running"],
        **{("Figure 11", f"heart rate, {name} (bpm)"): bpm for name, bpm in activities.hr_bpm.items()},
    }
