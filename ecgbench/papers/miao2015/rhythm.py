"""Miao's test of rhythm events on a patient simulator (Table 10)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ecgbench.beats.events import KINDS
from ecgbench.data.recording import Recording
from ecgbench.data.simulator import render
from ecgbench.papers.miao2015.cases import FS, BeatFinder, analysed
from ecgbench.papers.miao2015.rules import OUR_RULE, PAPERS_RULE, AlarmRule, overlapped
from ecgbench.papers.miao2015.schedules import schedule
from ecgbench.scoring.rates import Estimate, bootstrap, percent
from ecgbench.workbench.claims import published

PLAYED_KINDS = KINDS
PAPER_KINDS = tuple(kind for kind in KINDS if kind != "bradycardia")
PUBLISHED_HTER_PCT = {
    kind: value
    for kind in PAPER_KINDS
    if (value := published("miao2015").get(("Table 10", f"{kind}: HTER, {PAPERS_RULE} (%)"))) is not None
}
_COUNTS = ["tp", "fn", "tn", "fp"]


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
    kinds = np.random.default_rng(seed).permutation([*PLAYED_KINDS, "sinus"] * repeats)
    made = schedule(kinds.tolist(), seed)
    return render(made.times_s, made.classes, made.duration_s, FS, seed=seed), made.trials


def play_patient(
    find_beats: BeatFinder, rules: Mapping[str, AlarmRule], repeats: int, seed: int
) -> pd.DataFrame:
    """What each rule reports in each trial of one simulated patient, who is at rest.

    Parameters
    ----------
    find_beats : gives the `Analysis` of a recording.
    rules : by name.
    repeats, seed : as for `simulate_patient`.

    Returns
    -------
    A row a trial, indexed by `rule`, `patient` and what is `played`. A column a kind says if it is reported.
    """
    recording, trials = simulate_patient(seed, repeats)
    analysis, tables = analysed(find_beats, recording), {}
    for name, rule in rules.items():
        alarms = rule.alarms(analysis)
        kinds = dict.fromkeys([*PLAYED_KINDS, *alarms.kind])
        reported = {kind: overlapped(trials, alarms[alarms.kind == kind]) for kind in kinds}
        tables[name, seed] = pd.DataFrame(reported, trials.kind, dtype=float)
    return pd.concat(tables, names=["rule", "patient", "played"])


def trial_counts(trials: pd.DataFrame) -> pd.DataFrame:
    """Count right and wrong trials.

    Parameters
    ----------
    trials : one rule's rows of tables from `play_patient`, joined.

    Returns
    -------
    A row for each patient and `kind`, with `tp`, `fn`, `tn` and `fp`.
    """
    rows = [
        (kind, *outcomes(own.index.get_level_values("played") == kind, own[kind].to_numpy() == 1))
        for _, own in trials.groupby("patient")
        for kind in PLAYED_KINDS
    ]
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
    counts : from `trial_counts`.

    Returns
    -------
    A row a kind: the summed counts, `hter_pct`, its 95% interval over patients, and `published_pct`.
    """
    patients = counts.groupby("kind", sort=False)[_COUNTS]
    rates = [
        bootstrap(each, lambda rows: hter(*rows.sum(axis=0))) if (each.fn + each.fp).any() else (0.0,) * 3
        for _, each in patients
    ]
    table = patients.sum().assign(**dict(zip(("hter_pct", "low", "high"), np.array(rates).T, strict=True)))
    return table.assign(published_pct=pd.Series(PUBLISHED_HTER_PCT))


def table10_claims(table: pd.DataFrame, rule: str = OUR_RULE) -> dict[tuple[str, str], Estimate | float]:
    """Table 10's error rates, in percent.

    Parameters
    ----------
    table : from `table10`.
    rule : whose rule it scores: `paper's` or `ours`.

    Returns
    -------
    Our values by the ledger's item and metric, for `run.claims`.
    """
    rates = table.loc[list(PUBLISHED_HTER_PCT), ["hter_pct", "low", "high"]]
    rates.loc["worst"] = rates.loc[rates.hter_pct.idxmax()]
    return {("Table 10", f"{kind}: HTER, {rule} (%)"): Estimate(*row) for kind, row in rates.iterrows()}
