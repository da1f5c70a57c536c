"""The paper's evaluation at one setting: visible beats, detection, and each HRV measure's error and trend."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import pearsonr

from ecgbench.arrays import Bools, Floats
from ecgbench.hrv.intervals import beat_intervals
from ecgbench.papers.kwon2016.cohort import HOLDS, USE_CASES, Cohort
from ecgbench.papers.kwon2016.method import WINDOW_S, Settings, Trace, trace
from ecgbench.papers.kwon2016.windows import MEASURES, Comparison, compare
from ecgbench.parallel import parallel_map
from ecgbench.scoring.ec57 import match_beats
from ecgbench.scoring.rates import Estimate, gross_percent, percent

KEPT, DELIVERED, UNDROPPED = "kept windows", "all beats, dropped ones missed", "all beats, nothing dropped"
_SIGNIFICANT = 0.01  # the p-value of the paper's Table 3


class Evaluation(NamedTuple):
    """Tidy tables, each with the columns `record` and `use_case`."""

    tallies: pd.DataFrame  # as a sweep gives them
    visibility: pd.DataFrame  # `visible_pct`, and whether the person is among the `worst`
    counts: pd.DataFrame  # `tp`, `fp` and `fn` by `scope`
    errors: pd.DataFrame  # a row a kept window without ectopic beats, a column a measure, in percent
    correlations: pd.DataFrame  # `r` and `p` by `measure`


def evaluate(cohort: Cohort, settings: Settings) -> Evaluation:
    """Run the method on every recording of the cohort.

    Parameters
    ----------
    cohort : a `Cohort`.
    settings : the `Settings` of the method.

    Returns
    -------
    An `Evaluation`: the tables `tallies`, `visibility`, `counts`, `errors` and `correlations`.
    """
    people = parallel_map(partial(_person, cohort, settings), cohort.records)
    return Evaluation(*(pd.concat(tables, ignore_index=True) for tables in zip(*people, strict=True)))


def beat_counts(found: Trace, missed_limit: int) -> list[dict[str, Any]]:
    """Matches with the reference within 150 ms, in each of the three scopes."""
    reference, beats_s = found.take.reference, found.beats.times_s
    match = match_beats(reference, beats_s * reference.fs, start_s=0)
    kept_ends_s = found.ends_s[found.missed <= missed_limit]
    times_s = reference.times_s[match.reference], beats_s[match.extra], reference.times_s[match.missed]
    tp, fp, fn = (int(_in_window(each, kept_ends_s).sum()) for each in times_s)
    return [
        {"scope": KEPT, "tp": tp, "fp": fp, "fn": fn},
        {"scope": DELIVERED, "tp": tp, "fp": fp, "fn": len(reference) - tp},
        {"scope": UNDROPPED, "tp": len(match.test), "fp": len(match.extra), "fn": len(match.missed)},
    ]


def detection(counts: pd.DataFrame) -> dict[str, Estimate]:
    """Se, PPV and Er of the paper's Equation 1, in percent, with intervals over people."""
    tp, fp, fn = counts.groupby("record")[["tp", "fp", "fn"]].sum().to_numpy().T
    return {
        "Se": gross_percent(tp, tp + fn),
        "PPV": gross_percent(tp, tp + fp),
        "Er": gross_percent(fp + fn, tp + fn),
    }


def detection_table(counts: pd.DataFrame, by: str) -> pd.DataFrame:
    """Pooled counts, Se, PPV and Er for each value of `by`.

    Parameters
    ----------
    counts : `Evaluation.counts`.
    by : 'scope', 'use_case' or 'record'.

    Returns
    -------
    A table of `tp`, `fp` and `fn` in beats, and `se_pct`, `ppv_pct` and `er_pct`.
    """
    table = counts.groupby(by, sort=False)[["tp", "fp", "fn"]].sum()
    tp, fp, fn = table.to_numpy().T
    return table.assign(
        se_pct=percent(tp, tp + fn), ppv_pct=percent(tp, tp + fp), er_pct=percent(fp + fn, tp + fn)
    )


def errors_by_measure(errors: pd.DataFrame) -> pd.DataFrame:
    """Each measure's mean error with its interval over people, and its median.

    Parameters
    ----------
    errors : `Evaluation.errors`.

    Returns
    -------
    A row a measure, with `mean_pct`, `low`, `high` and `median_pct`, all in percent.
    """
    people = errors.groupby("record")
    means = [gross_percent(people[name].sum() / 100, people[name].count()) for name in MEASURES]
    table = pd.DataFrame(means, pd.Index(MEASURES, name="measure"), ["mean_pct", "low", "high"])
    return table.assign(median_pct=errors[list(MEASURES)].median())


def correlation_table(correlations: pd.DataFrame) -> pd.DataFrame:
    """The paper's Table 3, which averages only significant correlations, and the mean of all beside it.

    Parameters
    ----------
    correlations : `Evaluation.correlations`.

    Returns
    -------
    A row a measure and their average, with `correlation`, `sd`, `significant_pct` and `correlation_of_all`.
    """
    significant = correlations["p"] < _SIGNIFICANT
    by_measure = correlations.assign(
        significant_r=correlations["r"].where(significant), share=100.0 * significant
    )
    table = by_measure.groupby("measure").agg(
        correlation=("significant_r", "mean"),
        sd=("significant_r", "std"),
        significant_pct=("share", "mean"),
        correlation_of_all=("r", "mean"),
    )
    table = table.reindex(list(MEASURES))
    table.loc["average"] = table.mean()
    return table


def _in_window(times_s: Floats, ends_s: Floats) -> Bools:
    return np.searchsorted(ends_s, times_s) < np.searchsorted(ends_s, times_s + WINDOW_S, "right")


def _person(cohort: Cohort, settings: Settings, record: str) -> Evaluation:
    tallies, visibility, counts, errors, correlations = [], [], [], [], []
    for use_case in HOLDS | USE_CASES:
        who = {"record": record, "use_case": use_case}
        visible_pct = 100 * cohort.take(record, use_case).visible(settings.muscle_noise).mean()
        visibility.append(who | {"visible_pct": visible_pct, "worst": cohort.is_worst(record, use_case)})
        if use_case in HOLDS:
            continue
        found = trace(cohort, record, use_case, settings)
        comparison = compare(found.take, beat_intervals(found.beats.times_s))
        kept = found.missed <= settings.missed_limit
        sinus = kept & ~comparison.ectopic & np.isfinite(comparison.errors_pct).all(axis=1)
        tallies.append(who | comparison.tally(kept))
        counts += [who | row for row in beat_counts(found, settings.missed_limit)]
        errors.append(pd.DataFrame(comparison.errors_pct[sinus], columns=list(MEASURES)).assign(**who))
        correlations += [who | row for row in _correlations(comparison, sinus)]
    trends = pd.DataFrame(correlations).dropna()
    return Evaluation(
        pd.DataFrame(tallies), pd.DataFrame(visibility), pd.DataFrame(counts), pd.concat(errors), trends
    )


def _correlations(comparison: Comparison, windows: Bools) -> list[dict[str, Any]]:
    r = p = np.full(len(MEASURES), np.nan)
    if windows.sum() > 2:
        r, p = pearsonr(comparison.ours[windows], comparison.reference[windows], axis=0)
    return [{"measure": name, "r": r[k], "p": p[k]} for k, name in enumerate(MEASURES)]
