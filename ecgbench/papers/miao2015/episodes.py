"""Rhythm events against the episodes that cardiologists marked: a harder test than Table 10."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ecgbench.analysis import Analysis
from ecgbench.analysis.result import NO_EVENTS
from ecgbench.data.recording import Annotations, Recording
from ecgbench.data.sets import DS2, load_record
from ecgbench.hrv.intervals import beat_intervals
from ecgbench.papers.miao2015.cases import FS, BeatFinder, Case, analysed
from ecgbench.papers.miao2015.rhythm import simulate_patient
from ecgbench.papers.miao2015.rules import NO_BOUTS, OUR_RULE, PAPERS_RULE, VT, AlarmRule, overlapped
from ecgbench.scoring.rates import Estimate, gross_percent, percent

OURS, ANNOTATED = "our beats", "annotated beats"
RUNNER_BPM = 120  # the runner of Figure 11; a ventricular run must outpace the sinus node to show at all
_NOTES = {"bigeminy": "(B", "trigeminy": "(T", VT: "(VT"}
_SHARES = {
    "episode_se_pct": ("found", "episodes"),
    "episode_ppv_pct": ("right", "calls"),
    "duration_se_pct": ("shared_s", "true_s"),
    "duration_ppv_pct": ("shared_s", "called_s"),
}


def load_annotated(record_id: str) -> Recording:
    """A record with rhythm annotations: mitdb's, or a stand-in in which each episode spans its V beats."""
    if "simulated" not in record_id:
        return load_record(record_id)
    recording, trials = simulate_patient(int(record_id.partition("/")[2]))
    beats = recording.reference
    marks = list(zip(beats.times_s, beats.symbols, beats.notes, strict=True))
    for start_s, end_s, kind in trials[trials.kind.isin(_NOTES)].itertuples(index=False):
        v_s = beats.times_s[(beats.symbols == "V") & (beats.times_s > start_s) & (beats.times_s < end_s)]
        marks += [(v_s[0] - 0.2, "+", _NOTES[kind]), (v_s[-1] + 0.4, "+", "(N")]
    columns = (np.array(column) for column in zip(*sorted(marks), strict=True))
    return replace(recording, name=record_id, annotations=Annotations(FS, *columns))


def patient_case(find_beats: BeatFinder, record_id: str) -> Case:
    """A record of mitdb, or its stand-in, analysed."""
    return Case(analysed(find_beats, load_annotated(record_id)), NO_BOUTS, name=record_id)


def has_rhythms(case: Case) -> bool:
    """Whether a recording has WFDB rhythm annotations.

    Parameters
    ----------
    case : from `make_case`.

    Returns
    -------
    Whether `score_episodes` can score it.
    """
    marks = getattr(case.analysis.recording, "annotations", None)
    return (
        marks is not None
        and len(marks.beats()) > 0
        and bool(np.any((marks.symbols == "+") & (marks.notes != "")))
    )


def study_patient(
    find_beats: BeatFinder, rules: Mapping[str, AlarmRule], limits_bpm: Sequence[float], record_id: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both tests on an annotated patient, from one analysis.

    Parameters
    ----------
    find_beats : gives the `Analysis` of a recording.
    rules : by name. `ours` has its episodes scored.
    limits_bpm : the limits while running to try.
    record_id : a record of mitdb, or its simulated stand-in.

    Returns
    -------
    What `score_episodes` and `runs_if_running` give.
    """
    case = patient_case(find_beats, record_id)
    return score_episodes(rules[OUR_RULE], case), runs_if_running(rules, limits_bpm, case)


def score_episodes(rule: AlarmRule, case: Case) -> pd.DataFrame:
    """Score bigeminy, trigeminy and ventricular tachycardia against a record's rhythm annotations.

    Parameters
    ----------
    rule : applied to the beats that were found, and to the annotated ones.
    case : a recording with rhythm annotations.

    Returns
    -------
    A row for each `kind` and source (`found_from`): annotated `episodes` and those `found`, our `calls` and
    those `right`, and the seconds annotated, called and shared.
    """
    sources = {OURS: case.analysis, ANNOTATED: _with_annotated_beats(case)}
    return compare_episodes(case, {name: rule.alarms(each, case.bouts) for name, each in sources.items()})


def compare_episodes(case: Case, sources: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The table of `score_episodes`, for alarms by their source. As in EC57, flutter is not scored."""
    rhythms, rows = _rhythms(case), []
    for source, alarms in sources.items():
        scored = _widened(alarms)
        scored = scored[~overlapped(scored, rhythms[rhythms.note == "(VFL"])]
        for kind, note in _NOTES.items():
            counts = _compare(rhythms[rhythms.note == note], scored[scored.kind == kind])
            rows.append({"record": case.name, "found_from": source, "kind": kind} | counts)
    return pd.DataFrame(rows)


def runs_if_running(rules: Mapping[str, AlarmRule], limits_bpm: Sequence[float], case: Case) -> pd.DataFrame:
    """Each annotated ventricular tachycardia, and whether it is reported if the patient is taken to run.

    A row for each episode, `rule` and `limit_bpm`, the rule's own among them (`is_usual`): the episode's
    `rate_bpm`, whether it is reported on the ECG `alone`, and whether it is `reported` under that limit.
    """
    rhythms, times_s = _rhythms(case), _reference(case).beats().times_s
    true, running, tables = rhythms[rhythms.note == _NOTES[VT]], case.doing("running").bouts, []
    if true.empty:
        return pd.DataFrame()
    first, last = np.searchsorted(times_s, true.start_s), np.searchsorted(times_s, true.end_s) - 1
    episodes = pd.DataFrame({"record": case.name, "start_s": true.start_s})
    episodes["rate_bpm"] = 60 * (last - first) / (times_s[last] - times_s[first])

    def reported(rule: AlarmRule) -> np.ndarray:
        alarms = rule.alarms(case.analysis, running)
        return overlapped(true, _widened(alarms[alarms.kind == VT]))

    for name, rule in rules.items():
        usual_bpm, alone = rule.limits_bpm.get("running", np.nan), reported(rule.without_context())
        for bpm in sorted({*limits_bpm, usual_bpm} - {np.nan}):
            about = {"rule": name, "limit_bpm": bpm, "is_usual": bpm == usual_bpm, "alone": alone}
            tables.append(episodes.assign(**about, reported=reported(rule.with_limit("running", bpm))))
    return pd.concat(tables)


def runs_table(runs: pd.DataFrame, least_bpm: float = RUNNER_BPM) -> pd.DataFrame:
    """The percentage of annotated ventricular tachycardias that is reported, if the patient is taken to run.

    Parameters
    ----------
    runs : tables from `runs_if_running`, joined.
    least_bpm : slower episodes are left out.

    Returns
    -------
    A row for each `rule` and `limit_bpm`: `episodes`, and `reported_pct` with its interval over records.
    """
    rows = []
    for key, own in runs[runs.rate_bpm > least_bpm].groupby(["rule", "limit_bpm"], sort=False):
        records = own.groupby("record").reported
        rows.append((*key, len(own), *gross_percent(records.sum(), records.size())))
    return pd.DataFrame(rows, columns=["rule", "limit_bpm", "episodes", "reported_pct", "low", "high"])


def kept_claims(runs: pd.DataFrame, least_bpm: float = RUNNER_BPM) -> dict[tuple[str, str], Estimate]:
    """Of the episodes that the paper's rule reports on the ECG alone, the share that it keeps in a runner.

    Parameters
    ----------
    runs : tables from `runs_if_running`, joined.
    least_bpm : slower episodes are left out.

    Returns
    -------
    Our value by the ledger's item and metric, for `run.claims`.
    """
    own = runs[(runs.rule == PAPERS_RULE) & runs.is_usual & runs.alone & (runs.rate_bpm > least_bpm)]
    records = own.groupby("record").reported
    metric = "mitdb: true ventricular alarms that context keeps (%)"
    return {("Table 12", metric): gross_percent(records.sum(), records.size())}


def _reference(case: Case) -> Annotations:
    assert isinstance(case.analysis.recording, Recording)
    return case.analysis.recording.reference


def _with_annotated_beats(case: Case) -> Analysis:
    marks = _reference(case).beats()
    beats = pd.DataFrame({"time_s": marks.times_s, "usable": True, "class": marks.classes})
    intervals, no_windows = beat_intervals(marks.times_s), case.analysis.windows[:0]
    return Analysis(
        case.analysis.recording, no_windows, beats, NO_EVENTS, np.empty((0, 2)), intervals, intervals
    )


def _widened(alarms: pd.DataFrame) -> pd.DataFrame:
    """mitdb marks a change of rhythm between two beats, so each alarm gains half an interval at each end."""
    half_s = (60 / alarms.rate_bpm / 2).fillna(0) if "rate_bpm" in alarms else 0
    return alarms.assign(start_s=alarms.start_s - half_s, end_s=alarms.end_s + half_s)


def _rhythms(case: Case) -> pd.DataFrame:
    changes = _reference(case).where(_reference(case).symbols == "+")
    ends_s = np.r_[changes.times_s, case.analysis.recording.duration_s][1:]
    return pd.DataFrame({"start_s": changes.times_s, "end_s": ends_s, "note": changes.notes})


def _compare(true: pd.DataFrame, called: pd.DataFrame) -> dict[str, float]:
    (true_from, true_to), (from_s, to_s) = (
        each[["start_s", "end_s"]].to_numpy().T for each in (true, called)
    )
    shared_s = np.maximum(np.minimum.outer(true_to, to_s) - np.maximum.outer(true_from, from_s), 0)
    return {
        "episodes": len(true),
        "found": shared_s.any(axis=1).sum(),
        "calls": len(called),
        "right": shared_s.any(axis=0).sum(),
        "true_s": np.sum(true_to - true_from),
        "called_s": np.sum(to_s - from_s),
        "shared_s": shared_s.sum(),
    }


def episode_table(counts: pd.DataFrame) -> pd.DataFrame:
    """Gross sensitivity and positive predictivity, by episode and by duration.

    Parameters
    ----------
    counts : tables from `score_episodes`, joined.

    Returns
    -------
    A row for each kind, source and group of `records` (all, and DS2), with the four rates in percent.
    """
    parts = {"all": counts, "DS2": counts[counts.record.isin(DS2)]}
    both = pd.concat([part.assign(records=name) for name, part in parts.items()])
    sums = both.groupby(["kind", "records", "found_from"], sort=False).sum(numeric_only=True)
    shares = {name: percent(sums[part], sums[whole]) for name, (part, whole) in _SHARES.items()}
    table = sums[["episodes"]].assign(**shares).reset_index()
    return table.sort_values("kind", kind="stable", ignore_index=True)
