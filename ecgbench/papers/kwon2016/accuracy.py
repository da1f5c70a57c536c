"""The paper's evaluation at one setting: visible beats, detection, and each HRV measure's error and trend."""

import warnings
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import DegenerateDataWarning, pearsonr

from ecgbench.arrays import Bools, Floats
from ecgbench.errors import InputError
from ecgbench.papers.kwon2016.cohort import HOLDS, USE_CASES, Cohort
from ecgbench.papers.kwon2016.method import Method, Point, Step, Trace, limit_of, repair_peaks
from ecgbench.papers.kwon2016.own import AnyCohort
from ecgbench.papers.kwon2016.sweeps import (
    OURS,
    grid_of,
    over_people,
    rates,
    scored,
    summarise,
    swept,
    tally,
    with_rates,
)
from ecgbench.papers.kwon2016.windows import MEASURES, SCORED, WINDOW_S, Comparison
from ecgbench.parallel import parallel_map
from ecgbench.scoring.ec57 import match_beats
from ecgbench.scoring.rates import Estimate, percent

KEPT, DELIVERED, UNDROPPED = "kept windows", "all beats, dropped ones missed", "all beats, nothing dropped"
_SIGNIFICANT = 0.01  # the p-value of the paper's Table 3
# Its rows, from the counts of all and of significant correlations, and the sums of those and their squares.
_TABLE3: dict[str, Step] = {
    "correlation": lambda _, count, total, squares: total / count,
    "sd": lambda _, count, total, squares: np.sqrt(np.abs(squares - total**2 / count) / _less_one(count)),
    "significant_pct": lambda everyone, count, total, squares: 100 * count / everyone,
}


class Evaluation(NamedTuple):
    """Tidy tables, each with the columns `record` and `use_case`."""

    tallies: pd.DataFrame  # as a sweep gives them
    visibility: pd.DataFrame  # `visible_pct`, and whether the person is among the `worst`; for a composite
    counts: pd.DataFrame  # `tp`, `fp` and `fn` by `scope`
    errors: pd.DataFrame  # a row a kept window without ectopic beats, a column a measure, in percent
    correlations: pd.DataFrame  # `r` and `p` by `measure`


def evaluate(
    find_peaks: Step, cohort: AnyCohort, repair_peaks: Step = repair_peaks, **settings: Any
) -> Evaluation:
    """Run a method on every take of the cohort.

    Parameters
    ----------
    find_peaks, cohort, repair_peaks, settings : as for `sweep`, with one value for each setting.

    Returns
    -------
    An `Evaluation`: the tables `tallies`, `visibility`, `counts`, `errors` and `correlations`.
    """
    return evaluate_readings(find_peaks, cohort, repair_peaks, {OURS: {}}, **settings)[OURS]


def evaluate_readings(
    find_peaks: Step, cohort: AnyCohort, repair_peaks: Step, readings: Mapping[str, Point], **settings: Any
) -> dict[str, Evaluation]:
    """`evaluate` under each of several readings of the paper.

    Parameters
    ----------
    find_peaks, cohort, repair_peaks, settings : as for `evaluate`.
    readings : changes to the settings by name, such as `READINGS`.

    Returns
    -------
    An `Evaluation` a reading.
    """
    _, points = grid_of({"reading": readings, **settings})
    if len(points) != len(readings):
        raise InputError("an evaluation takes one value for each setting; `sweep` takes lists")
    people = parallel_map(partial(_person, Method(find_peaks, repair_peaks), cohort, points), cohort.records)
    return {
        name: Evaluation(*(pd.concat(tables, ignore_index=True) for tables in zip(*parts, strict=True)))
        for name, parts in zip(readings, zip(*people, strict=True), strict=True)
    }


def sensitivity(tallies: pd.DataFrame) -> pd.DataFrame:
    """The drop rate and the error at each setting, and the error under other ways to average and to time.

    Parameters
    ----------
    tallies : from a `sweep` over `sub_sample=[True, False]` and any other settings.

    Returns
    -------
    A row a setting, in percent. `error_pct` pools the windows without ectopic beats, as everywhere else.
    """
    by = [name for name in swept(tallies) if name != "sub_sample"]
    timed, whole = tallies[tallies["sub_sample"]], tallies[~tallies["sub_sample"]]
    use_cases, people = (rates(timed, [*by, each])["error_pct"] for each in ("use_case", "record"))
    return summarise(timed, by).assign(
        mean_of_use_cases_pct=use_cases.groupby(by).mean(),
        mean_of_people_pct=people.groupby(by).mean(),
        whole_samples_pct=rates(whole, by)["error_pct"],
    )


def beat_counts(found: Trace, missed_limit: float) -> list[dict[str, Any]]:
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
        "Se": _pooled(tp, tp + fn),
        "PPV": _pooled(tp, tp + fp),
        "Er": _pooled(fp + fn, tp + fn),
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
    means = [_pooled(people[name].sum() / 100, people[name].count()) for name in MEASURES]
    table = pd.DataFrame(means, pd.Index(MEASURES, name="measure"), ["mean_pct", "low", "high"])
    return table.assign(median_pct=errors[list(MEASURES)].median())


def correlation_table(correlations: pd.DataFrame) -> pd.DataFrame:
    """The paper's Table 3, which averages only significant correlations, and the mean of all beside it.

    Parameters
    ----------
    correlations : `Evaluation.correlations`.

    Returns
    -------
    A row a measure and their average, with `correlation`, `sd`, `significant_pct` and `correlation_of_all`,
    and then the first three's 95% intervals over people, such as `sd_low` and `sd_high`.
    """
    significant = correlations["p"] < _SIGNIFICANT
    r = correlations["r"].where(significant, 0)
    terms = correlations[["record", "measure"]].assign(all=1, significant=significant, r=r, square=r**2)
    sums = terms.groupby(["record", "measure"]).sum().astype(float)
    table = pd.DataFrame(index=pd.Index([*MEASURES, "average"], name="measure"))
    limits = table.copy()
    for name, statistic in _TABLE3.items():
        found = [
            _over_measures(sums, each, statistic) for each in [*([one] for one in MEASURES), [*MEASURES]]
        ]
        stem = name.removesuffix("_pct")
        table[name], limits[f"{stem}_low"], limits[f"{stem}_high"] = np.transpose(found)
    of_all = correlations.groupby("measure")["r"].mean()
    return table.assign(correlation_of_all=pd.Series({**of_all, "average": of_all.mean()})).join(limits)


def _over_measures(sums: pd.DataFrame, measures: list[str], statistic: Step) -> Estimate:
    """The mean of a statistic over those of the measures that have it."""
    wide = sums[sums.index.isin(measures, level="measure")].unstack("measure", fill_value=0)

    def mean(*totals: Floats) -> Floats:
        values = statistic(*np.split(np.array(totals), len(sums.columns)))
        return np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0)

    return over_people(wide, mean)


def _less_one(count: Floats) -> Floats:
    return np.where(count > 1, count - 1, np.nan)


def _pooled(part: Any, whole: Any) -> Estimate:
    return over_people(np.column_stack([part, whole]), percent)


def _in_window(times_s: Floats, ends_s: Floats) -> Bools:
    return np.searchsorted(ends_s, times_s) < np.searchsorted(ends_s, times_s + WINDOW_S, "right")


def _person(method: Method, cohort: AnyCohort, points: list[Point], record: str) -> list[Evaluation]:
    names = SCORED[cohort.measures]
    rows: list[tuple[list[Any], ...]] = [([], [], [], []) for _ in points]
    for use_case in cohort.use_cases(record):
        who, outcomes = (
            {"record": record, "use_case": use_case},
            scored(method, cohort, record, use_case, points),
        )
        for point, (found, kept, comparison), lists in zip(points, outcomes, rows, strict=True):
            tallies, counts, errors, correlations = lists
            wanted = comparison.only(names)
            sinus = kept & ~wanted.ectopic & np.isfinite(wanted.errors_pct).all(axis=1)
            tallies.append(who | tally(cohort, found, kept, comparison))
            counts += [who | row for row in beat_counts(found, limit_of(point))]
            errors.append(pd.DataFrame(dict(zip(names, wanted.errors_pct[sinus].T, strict=True)) | who))
            correlations += [who | row for row in _correlations(wanted, names, sinus)]
    return [
        Evaluation(
            with_rates(pd.DataFrame(tallies)),
            _visibility(cohort, record, point) if isinstance(cohort, Cohort) else pd.DataFrame(),
            pd.DataFrame(counts),
            pd.concat(errors).reindex(columns=[*MEASURES, "record", "use_case"]),
            pd.DataFrame(correlations).dropna(),
        )
        for point, (tallies, counts, errors, correlations) in zip(points, rows, strict=True)
    ]


def _visibility(cohort: Cohort, record: str, point: Point) -> pd.DataFrame:
    use_cases = [*HOLDS, *USE_CASES]
    level = point.get("muscle_noise", cohort.muscle_noise)
    visible_pct = [_visible_pct(cohort, record, each, level) for each in use_cases]
    worst = [cohort.is_worst(record, each) for each in use_cases]
    return pd.DataFrame({"record": record, "use_case": use_cases, "visible_pct": visible_pct, "worst": worst})


@lru_cache(maxsize=1024)  # it describes the data, and is the same under every reading
def _visible_pct(cohort: Cohort, record: str, use_case: str, muscle_noise: float) -> float:
    return 100 * cohort.take(record, use_case).visible(muscle_noise).mean()


def _correlations(comparison: Comparison, names: list[str], windows: Bools) -> list[dict[str, Any]]:
    r = p = np.full(len(names), np.nan)
    if windows.sum() > 2:
        with warnings.catch_warnings():  # a measure that is the same in all windows has no correlation
            warnings.simplefilter("ignore", DegenerateDataWarning)
            r, p = pearsonr(comparison.ours[windows], comparison.reference[windows], axis=0)
    return [{"measure": name, "r": r[k], "p": p[k]} for k, name in enumerate(names)]
