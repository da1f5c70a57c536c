"""Miao's comparison of alarms with and without the wearer's activity (Tables 11 and 12)."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecgbench.arrays import Bools, Floats
from ecgbench.data.motion import ACTIVITIES
from ecgbench.papers.miao2015.cases import Case
from ecgbench.papers.miao2015.rhythm import PAPER_KINDS, hter
from ecgbench.papers.miao2015.rules import PAPERS_RULE, VT, AlarmRule, extents_s, overlapped
from ecgbench.parallel import parallel_map
from ecgbench.scoring.rates import Estimate, bootstrap, percent

ALONE, CONTEXT = "ECG alone", "with context"
RATE_KINDS = (VT, "tachycardia")  # the alarms that a limit can raise or clear
_SAME_BEAT_S = 0.15  # as in EC57
_KEY = ["rule", "input"]

Rules = Mapping[str, AlarmRule]


class Scores(NamedTuple):
    """Alarms against the truth, for each record, `rule` and `input`.

    Attributes
    ----------
    kinds : a row a `kind` too: the `actual` events and those `found`; the `alarms` and those `false`.
    totals : what `totals` gives.
    """

    kinds: pd.DataFrame
    totals: pd.DataFrame


def match(alarms: pd.DataFrame, true: pd.DataFrame | None) -> tuple[Bools, Bools]:
    """Which true events are found, and which alarms are false. Without any truth, all are.

    An event is found by any alarm of its kind that overlaps it. An alarm is false if most of it lies outside
    the events of its kind, so one that never stops finds them all, and is still false.
    """
    is_false = np.ones(len(alarms), dtype=bool)
    if true is None:
        return np.zeros(0, dtype=bool), is_false
    is_found = np.zeros(len(true), dtype=bool)
    called_s, true_s = (np.array(extents_s(each, _SAME_BEAT_S)) for each in (alarms, true))
    for kind in set(true.kind):
        called, actual = alarms.kind.to_numpy() == kind, true.kind.to_numpy() == kind
        is_found[actual] = _share_within(true_s[:, actual], called_s[:, called]) > 0
        is_false[called] = _share_within(called_s[:, called], true_s[:, actual]) < 0.5
    return is_found, is_false


def _share_within(spans_s: Floats, others_s: Floats) -> Floats:
    """The share of each span that the others cover. Both are a row of starts and a row of ends."""
    if not others_s.size:
        return np.zeros(spans_s.shape[1])
    edges_s, covered_s = _coverage(others_s)
    before_s, after_s = np.interp(spans_s, edges_s, covered_s)
    return (after_s - before_s) / (spans_s[1] - spans_s[0])


def _coverage(spans_s: Floats) -> tuple[Floats, Floats]:
    """Every start and end in order, and the seconds up to each that lie in any span."""
    order = np.argsort(spans_s.ravel(), kind="stable")
    edges_s, is_open = spans_s.ravel()[order], np.cumsum(np.repeat([1, -1], spans_s.shape[1])[order]) > 0
    return edges_s, np.r_[0, np.cumsum(np.diff(edges_s) * is_open[:-1])]


def totals(case: Case, alarms: pd.DataFrame) -> dict[str, Any]:
    """Table 12's counts over the paper's ten kinds, and the number and seconds of false rate alarms.

    As in the paper, an event or an alarm counts once, and every other beat is a true negative.
    """
    is_found, is_false = match(alarms, case.trials)
    is_counted = np.isin([] if case.trials is None else case.trials.kind, PAPER_KINDS)
    kinds, beats = alarms.kind.to_numpy(), len(case.analysis.beats)
    found, false = int(np.sum(is_found & is_counted)), int(np.sum(is_false & np.isin(kinds, PAPER_KINDS)))
    by_rate_s = np.array([alarms.start_s, alarms.end_s], dtype=float)[
        :, is_false & np.isin(kinds, RATE_KINDS)
    ]
    return {
        "TP": found,
        "FN": int(is_counted.sum()) - found,
        "TN": max(beats - int(is_counted.sum()) - false, 0),
        "FP": false,
        "false_rate_alarms": by_rate_s.shape[1],
        "false_s": _coverage(by_rate_s)[1][-1],
        "duration_s": case.analysis.recording.duration_s,
    }


def score_alarms(rules: Rules, cases: Sequence[Case]) -> Scores:
    """Score each rule's alarms, on the ECG alone and with context, by event and kind.

    Parameters
    ----------
    rules : by name.
    cases : from `make_case`. Where the true events are not known, every alarm counts as false.

    Returns
    -------
    `Scores`, for `table11`, `table12` and `by_activity`.
    """
    kinds, sums = zip(*parallel_map(partial(_score_case, rules), cases), strict=True)
    return Scores(*(pd.DataFrame([row for rows in each for row in rows]) for each in (kinds, sums)))


def _score_case(rules: Rules, case: Case) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    kinds, sums = [], []
    actual = np.array([] if case.trials is None else case.trials.kind, dtype=object)
    for name, rule in rules.items():
        plain = rule.without_context()
        alone = plain.alarms(case.analysis, case.bouts)
        is_same = np.array_equal(
            plain.limits(case.analysis, case.bouts), rule.limits(case.analysis, case.bouts)
        )
        for given, alarms in (
            (ALONE, alone),
            (CONTEXT, alone if is_same else rule.alarms(case.analysis, case.bouts)),
        ):
            (is_found, is_false), called = match(alarms, case.trials), alarms.kind.to_numpy()
            about = _about(case) | {"rule": name, "input": given}
            sums.append(about | totals(case, alarms))
            for kind in dict.fromkeys([*PAPER_KINDS, *actual, *called]):
                counts = {"actual": np.sum(actual == kind), "found": is_found[actual == kind].sum()}
                counts |= {"alarms": np.sum(called == kind), "false": is_false[called == kind].sum()}
                kinds.append(about | {"kind": kind} | counts)
    return kinds, sums


def _about(case: Case) -> dict[str, Any]:
    return {"set": case.data_set, "record": case.name, "person": case.person, "activity": case.activity}


def table11(scores: Scores) -> pd.DataFrame:
    """Table 11: the alarms of each kind.

    Parameters
    ----------
    scores : from `score_alarms`.

    Returns
    -------
    A row a kind, the paper's ten first; a column for each rule and input; and the `actual` events, if any.
    """
    sums = scores.kinds.groupby([*_KEY, "kind"], sort=False)[["alarms", "actual"]].sum().reset_index()
    columns = {", ".join(key): rows.set_index("kind").alarms for key, rows in sums.groupby(_KEY, sort=False)}
    if sums.actual.any():
        columns["actual"] = sums.groupby("kind").actual.max()
    return pd.DataFrame(columns).reindex(sums.kind.unique()).fillna(0).astype(int).rename_axis("kind")


def table12(scores: Scores) -> pd.DataFrame:
    """Table 12: events found and missed, and false alarms.

    Parameters
    ----------
    scores : from `score_alarms`.

    Returns
    -------
    A row for each rule and input: TP, FN, TN, FP and the HTER (without true events, only TN and FP); the
    number of `false_rate_alarms`, and the percentage of the time for which one sounds.
    """
    sums = scores.totals.groupby(_KEY, sort=False).sum(numeric_only=True)
    table = sums[["TP", "FN", "TN", "FP"]].copy()
    table["HTER (%)"] = [hter(*row) for row in table.to_numpy()]
    table = table if (table.TP + table.FN).any() else table[["TN", "FP"]]
    return table.assign(
        false_rate_alarms=sums.false_rate_alarms, false_time_pct=percent(sums.false_s, sums.duration_s)
    )


def ventricular_runs(rules: Rules, case: Case) -> pd.DataFrame:
    """Each true ventricular tachycardia, and whether each rule reports it as one, with context.

    Parameters
    ----------
    rules : by name.
    case : the case of `EXERCISE`.

    Returns
    -------
    A row a run, slowest first: `start_s`, `activity`, `beats`, `rate_bpm`, and `reported` or `missed` by
    each rule.
    """
    assert case.trials is not None
    true = case.trials[case.trials.kind == VT]
    times_s = case.analysis.recording.reference.times_s  # type: ignore[union-attr]
    beats = np.searchsorted(times_s, true.end_s, "right") - np.searchsorted(times_s, true.start_s)
    rate_bpm = 60 * (beats - 1) / (true.end_s - true.start_s)
    table = true[["start_s", "activity"]].assign(beats=beats, rate_bpm=rate_bpm)
    for name, rule in rules.items():
        alarms = rule.alarms(case.analysis, case.bouts)
        table[name] = np.where(overlapped(true, alarms[alarms.kind == VT]), "reported", "missed")
    return table.sort_values("rate_bpm", kind="stable", ignore_index=True)


def by_activity(cases: Sequence[Case], scores: Scores) -> pd.DataFrame:
    """Where the false rate alarms come from.

    Parameters
    ----------
    cases : from `make_case`.
    scores : theirs, from `score_alarms`.

    Returns
    -------
    A row for each set and true activity (or each record, where that is not known): the mean percentage that
    has a heart rate, the median rate, the percentage of time recognised as running, and for each rule and
    input the percentage of time in a false rate alarm.
    """
    figures = pd.DataFrame([_about(case) | _figures(case) for case in cases])
    figures, sums = (
        each.assign(activity=each.activity.where(each.activity != "", each.record))
        for each in (figures, scores.totals)
    )
    how = {"has_rate_pct": "mean", "hr_bpm": "median", "called_running_pct": "mean"}
    table = figures.groupby(["set", "activity"], sort=False).agg(how)
    for key, rows in sums.groupby(_KEY, sort=False):
        seconds = rows.groupby(["set", "activity"])[["false_s", "duration_s"]].sum()
        table[", ".join(key)] = percent(seconds.false_s, seconds.duration_s)
    return table


def _figures(case: Case) -> dict[str, float]:
    analysis, running = case.analysis, case.bouts[case.bouts.activity == "running"]
    duration_s, rr_ms = analysis.recording.duration_s, pd.Series(analysis.rate_intervals.rr_ms)
    return {
        "has_rate_pct": 100 - percent(np.diff(analysis.no_rate_s).sum(), duration_s),
        "hr_bpm": 60_000 / rr_ms.mean(),
        "called_running_pct": percent((running.end_s - running.start_s).sum(), duration_s),
    }


def sweep_limit(rules: Rules, cases: Sequence[Case], limits_bpm: Sequence[float]) -> pd.DataFrame:
    """The time in a false rate alarm as the limit while running changes, over the records with running.

    Parameters
    ----------
    rules : by name.
    cases : from `make_case`. If nobody runs, the limit of rest is swept, over them all.
    limits_bpm : the limits to try.

    Returns
    -------
    Percentages of time, with a row a limit and a column for each set and rule.
    """
    runners = [
        case for case in cases if "running" in ([case.activity] if case.activity else [*case.bouts.activity])
    ]
    activity = "running" if runners else "rest"
    swept = parallel_map(partial(_sweep_case, rules, activity, limits_bpm), runners or cases)
    sums = pd.concat(swept).groupby(["limit", "set", "rule"], sort=False).sum()
    table = percent(sums.false_s, sums.duration_s).unstack(["set", "rule"])
    return table.rename_axis(f"limit {'while running' if runners else 'at rest'} (bpm)")


def _sweep_case(rules: Rules, activity: str, limits_bpm: Sequence[float], case: Case) -> pd.DataFrame:
    return pd.DataFrame(
        {"limit": bpm, "set": case.data_set, "rule": name}
        | totals(case, rule.with_limit(activity, bpm).alarms(case.analysis, case.bouts))
        for name, rule in rules.items()
        for bpm in limits_bpm
    )


def only(scores: Scores, data_set: str) -> Scores:
    """One set's scores, without activities that the paper lacks, such as cycling.

    Parameters
    ----------
    scores : from `score_alarms`.
    data_set : such as `wrist`.

    Returns
    -------
    `Scores`. If the set has nothing but other activities, they stay.
    """
    own = [each[each["set"] == data_set] for each in scores]
    usual = [each[each.activity.isin(["", *ACTIVITIES])] for each in own]
    return Scores(*(usual if len(usual[0]) else own))


def cleared(scores: Scores, measure: str = "false_rate_alarms", rule: str = PAPERS_RULE) -> Estimate:
    """The percentage by which context lowers a column of the totals, with its interval over people."""
    if scores.totals.empty:  # the set has not been fetched
        return Estimate(np.nan)
    people = scores.totals[scores.totals.rule == rule].groupby(["person", "input"])[measure].sum().unstack()
    return bootstrap(people[[CONTEXT, ALONE]], lambda rows: 100 - percent(*rows.sum(axis=0)))


def clearing_claims(
    scores: Scores, data_set: str, measure: str = "false_rate_alarms"
) -> dict[tuple[str, str], Estimate]:
    """The share of false rate alarms that context clears under the paper's rule.

    Parameters
    ----------
    scores : from `score_alarms`.
    data_set : `exercise`, `wrist` or `ctu`.
    measure : `false_rate_alarms` counts alarms, and `false_s` the time for which they sound.

    Returns
    -------
    Our value by the ledger's item and metric, for `run.claims`.
    """
    metric = f"{data_set}: false rate alarms that context clears (%)"
    return {("Table 12", metric): cleared(only(scores, data_set), measure)}


def time_claims(scores: Scores, data_set: str) -> dict[tuple[str, str], Estimate]:
    """The share of the time in a false rate alarm that context clears under the paper's rule.

    Parameters
    ----------
    scores, data_set : as for `clearing_claims`.

    Returns
    -------
    Our value by the ledger's item and metric, for `run.claims`.
    """
    metric = f"{data_set}: time in a false rate alarm that context clears (%)"
    return {("Table 12", metric): cleared(only(scores, data_set), "false_s")}


def table11_claims(table: pd.DataFrame) -> dict[tuple[str, str], float]:
    """Table 11 under the paper's rule.

    Parameters
    ----------
    table : from `table11`, of the simulated exercise.

    Returns
    -------
    Our values by the ledger's item and metric, for `run.claims`.
    """
    pairs = product(PAPER_KINDS, (ALONE, CONTEXT))
    return {("Table 11", f"{kind}: {given}"): table[f"{PAPERS_RULE}, {given}"][kind] for kind, given in pairs}


def table12_claims(table: pd.DataFrame) -> dict[tuple[str, str], float]:
    """Table 12 under the paper's rule.

    Parameters
    ----------
    table : from `table12`, of the simulated exercise.

    Returns
    -------
    Our values by the ledger's item and metric, for `run.claims`.
    """
    pairs = product((ALONE, CONTEXT), ("TP", "FN", "TN", "FP", "HTER (%)"))
    return {
        ("Table 12", f"{given}, by event: {name}"): table[name][PAPERS_RULE, given] for given, name in pairs
    }


def heart_rate_claims(activities: pd.DataFrame) -> dict[tuple[str, str], float]:
    """The heart rates of Figures 10 and 11.

    Parameters
    ----------
    activities : one set's rows of `by_activity`.

    Returns
    -------
    Our values by the ledger's item and metric, for `run.claims`.
    """
    return {
        ("Figure 10", "heart rate, running (bpm)"): activities.hr_bpm["running"],
        **{("Figure 11", f"heart rate, {name} (bpm)"): bpm for name, bpm in activities.hr_bpm.items()},
    }
