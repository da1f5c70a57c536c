"""Miao's test of rhythm events on a patient simulator (Table 10), and ours on annotated patients."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ecgbench.analysis import analyze
from ecgbench.beats.events import KINDS, rhythm_events
from ecgbench.data.recording import Annotations, Recording
from ecgbench.data.sets import DS2, load_record
from ecgbench.data.simulator import render
from ecgbench.papers.miao2015.rules import VT, Rule, overlapped
from ecgbench.papers.miao2015.schedules import schedule
from ecgbench.scoring.rates import Estimate, bootstrap, percent
from ecgbench.workbench.claims import published

FS = 250.0  # one of the sensor's rates
PUBLISHED_HTER_PCT = {
    metric.removesuffix(": HTER (%)"): value
    for (item, metric), value in published("miao2015").items()
    if item == "Table 10" and metric.endswith(": HTER (%)")
}
OURS, ANNOTATED = "our beats", "annotated beats"
RUNNING = ("ours, as if running", "paper's, as if running")
_NOTES = {"bigeminy": "(B", "trigeminy": "(T", VT: "(VT"}
_COUNTS = ["tp", "fn", "tn", "fp"]
_SHARES = {
    "episode_se_pct": ("found", "episodes"),
    "episode_ppv_pct": ("right", "calls"),
    "duration_se_pct": ("shared_s", "true_s"),
    "duration_ppv_pct": ("shared_s", "called_s"),
}


def simulate_patient(seed: int, repeats: int = 1) -> tuple[Recording, pd.DataFrame]:
    """A simulated ECG with every kind of event, and plain sinus rhythm, in random order.

    Parameters
    ----------
    seed : picks the patient.
    repeats : the number of trials of each kind.

    Returns
    -------
    The recording, at 250 Hz, and its trials: `start_s`, `end_s` and `kind`.
    """
    kinds = np.random.default_rng(seed).permutation([*KINDS, "sinus"] * repeats)
    made = schedule(kinds.tolist(), seed)
    return render(made.times_s, made.classes, made.duration_s, FS, seed=seed), made.trials


def count_trials(rule: Rule, repeats: int, seed: int) -> pd.DataFrame:
    """Score the events that are reported in one simulated patient.

    Parameters
    ----------
    rule : how beats become alarms.
    repeats, seed : as for `simulate_patient`.

    Returns
    -------
    A row a `kind`, with `tp`, `fn`, `tn` and `fp` in trials.
    """
    recording, trials = simulate_patient(seed, repeats)
    events, rows = rule.alarms(analyze(recording)), []
    for kind in KINDS:
        true, called = trials.kind == kind, overlapped(trials, events[events.kind == kind])
        rows.append((kind, *outcomes(true.to_numpy(), called)))
    return pd.DataFrame(rows, columns=["kind", *_COUNTS])


def outcomes(true: np.ndarray, called: np.ndarray) -> list[int]:
    """True positives, false negatives, true negatives and false positives."""
    return [int(np.sum(each)) for each in (true & called, true & ~called, ~true & ~called, ~true & called)]


def hter(tp: float, fn: float, tn: float, fp: float) -> float:
    """The half total error rate in percent: the mean of the shares missed and falsely called."""
    return float(percent(fn, tp + fn) + percent(fp, tn + fp)) / 2


def table10(counts: pd.DataFrame) -> pd.DataFrame:
    """Table 10: the half total error rate (HTER) of each kind of event.

    Parameters
    ----------
    counts : tables from `count_trials`, joined.

    Returns
    -------
    A row a kind: the summed counts, `hter_pct`, its 95% interval over patients, and `published_pct`.
    """
    patients = counts.groupby("kind", sort=False)[_COUNTS]
    rates = [bootstrap(each, lambda rows: hter(*rows.sum(axis=0))) for _, each in patients]
    table = patients.sum().assign(**dict(zip(("hter_pct", "low", "high"), np.array(rates).T, strict=True)))
    return table.assign(published_pct=pd.Series(PUBLISHED_HTER_PCT))


def table10_claims(table: pd.DataFrame) -> dict[tuple[str, str], Estimate | float]:
    """Table 10's error rates, in percent.

    Parameters
    ----------
    table : from `table10`.

    Returns
    -------
    Our values by the ledger's item and metric, for `run.claims`.
    """
    rates = table[["hter_pct", "low", "high"]]
    claims = {("Table 10", f"{kind}: HTER (%)"): Estimate(*rates.loc[kind]) for kind in PUBLISHED_HTER_PCT}
    return {**claims, ("Table 10", "worst HTER (%)"): table.hter_pct.max()}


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


def count_episodes(rule: Rule, record_id: str) -> pd.DataFrame:
    """Score bigeminy, trigeminy and ventricular tachycardia against a record's rhythm annotations.

    As in EC57, calls during ventricular flutter are not scored.

    Parameters
    ----------
    rule : how beats become alarms.
    record_id : a record of mitdb, or its simulated stand-in.

    Returns
    -------
    A row for each `kind` and source (`found_from`): annotated `episodes` and those `found`, our `calls` and
    those `right`, and the seconds annotated, called and shared.
    """
    recording = load_annotated(record_id)
    analysis, beats, rhythms = analyze(recording), recording.reference.beats(), _rhythms(recording)
    running = pd.DataFrame({"start_s": [0], "end_s": [recording.duration_s], "activity": "running"})
    sources = {
        OURS: rule.alarms(analysis),
        ANNOTATED: rhythm_events(beats.times_s, beats.classes, thresholds=rule.thresholds),
        RUNNING[0]: rule.alarms(analysis, running),
        RUNNING[1]: rule.of_the_paper().alarms(analysis, running),
    }
    rows = []
    for source, events in sources.items():
        # mitdb marks a change of rhythm between two beats, so each event gains half an interval at each end.
        half_s = 60 / events.rate_bpm / 2
        events = events.assign(start_s=events.start_s - half_s, end_s=events.end_s + half_s)
        scored = events[~overlapped(events, rhythms[rhythms.note == "(VFL"])]
        for kind, note in _NOTES.items():
            counts = _compare(rhythms[rhythms.note == note], scored[scored.kind == kind])
            rows.append({"record": record_id, "found_from": source, "kind": kind} | counts)
    return pd.DataFrame(rows)


def _rhythms(recording: Recording) -> pd.DataFrame:
    changes = recording.reference.where(recording.reference.symbols == "+")
    ends_s = np.r_[changes.times_s, recording.duration_s][1:]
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
    counts : tables from `count_episodes`, joined.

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
