"""Drop rate and HRV error over any grid of settings, with intervals over people."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgbench.arrays import Bools, Floats, first_best
from ecgbench.errors import InputError
from ecgbench.hrv.intervals import beat_intervals
from ecgbench.papers.kwon2016.method import Method, Point, Step, Trace, limit_of, repair_peaks, traces
from ecgbench.papers.kwon2016.own import AnyCohort
from ecgbench.papers.kwon2016.windows import SCORED, Comparison, compare
from ecgbench.parallel import parallel_map
from ecgbench.qrs import sinabro
from ecgbench.scoring.rates import Estimate, percent

# Each rate is 100 × the first of two tallies over the second.
RATES = {
    "drop": ["dropped", "windows"],
    "error": ["sinus_error", "sinus"],
    "error_with_ectopic": ["measured_error", "measured"],
}
OURS = "our reading"
# Reasonable ways to read the paper's repair, as changes to the settings.
READINGS: dict[str, Point] = {
    OURS: {},
    "Table 1 on short intervals only": {"table1": "short"},
    "with the interval guard": {"guard": True},
    "short intervals only, with the guard": {"table1": "short", "guard": True},
}
_RESAMPLES = 2000
_FASTEST_PCT = 95  # the percentile of a take's heart rate that counts as its top


def sweep(
    find_peaks: Step, cohort: AnyCohort, repair_peaks: Step = repair_peaks, **settings: Any
) -> pd.DataFrame:
    """Run a method on the whole cohort, at every combination of some settings.

    Parameters
    ----------
    find_peaks : `find_peaks(ecg, holding_still, fs, ...)` gives sample indices. Whole ones are then timed
        between samples.
    cohort : a `Cohort` or an `OwnCohort`.
    repair_peaks : a function like `kwon2016.repair_peaks`.
    settings : one value, or a list to sweep, for any argument of the two functions, and for `missed_limit`,
        `muscle_noise`, `seed`, `calibration`, `fs`, `sub_sample` and `range_from` ('reference' or 'peaks').
        `reading` may name some changes to all these, as `READINGS` does.

    Returns
    -------
    A row for each person, use case and setting: the swept settings first, then counts of windows and sums
    of their errors, and `drop_pct` and `error_pct`. `rates` and `summarise` pool the rows.

    Examples
    --------
    >>> from ecgbench.papers import kwon2016
    >>> cohort = kwon2016.Cohort(["one person"], simulated=True)
    >>> table = kwon2016.sweep(kwon2016.find_peaks, cohort, coefficient=[0.6, 3.0])
    >>> float(kwon2016.rates(table, "coefficient").at[3.0, "drop_pct"])  # no R wave is that tall
    100.0
    """
    work = partial(_sweep_person, Method(find_peaks, repair_peaks), cohort, *grid_of(settings))
    return with_rates(pd.DataFrame(itertools.chain(*parallel_map(work, cohort.records))))


def grid_of(settings: Mapping[str, Any]) -> tuple[list[Point], list[Point]]:
    """For each combination: the values of the swept settings, and those of all."""
    readings, axes = settings.get("reading", {}), {}
    for name, values in settings.items():
        if name == "reading" or (np.iterable(values) and not isinstance(values, str | Mapping)):
            axes[name] = dict.fromkeys(tuple(each) if isinstance(each, list) else each for each in values)
            if not axes[name]:
                raise InputError(f"there is no {name} to sweep over; give at least one value")
    labels: list[Point] = [dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values())]
    points = [{**settings, **label, **readings.get(label.get("reading"), {})} for label in labels]
    return labels, [{name: value for name, value in each.items() if name != "reading"} for each in points]


def scored(
    method: Method, cohort: AnyCohort, record: str, use_case: str, points: Sequence[Point]
) -> Iterator[tuple[Trace, Bools, Comparison]]:
    """A take at each point: its trace, its kept windows, and their HRV beside the reference's."""
    with sinabro.filtering_once():
        found = list(traces(method, cohort, record, use_case, points))
    kept = [each.missed <= limit_of(point) for each, point in zip(found, points, strict=True)]
    # Measuring is the slow part. So the same beats are measured once, and only in windows that get kept.
    keys, wanted, comparisons = [each.beats.times_s.tobytes() for each in found], dict[bytes, Any](), {}
    for key, windows in zip(keys, kept, strict=True):
        wanted[key] = wanted.get(key, False) | windows
    for key, each, windows in zip(keys, found, kept, strict=True):
        if key not in comparisons:
            comparisons[key] = compare(each.take, beat_intervals(each.beats.times_s), wanted[key])
        yield each, windows, comparisons[key]


def tally(cohort: AnyCohort, found: Trace, kept: Bools, comparison: Comparison) -> dict[str, Any]:
    """One take's row of a sweep."""
    rates_bpm = np.sort(60 / np.diff(found.take.reference.times_s))
    about = {"measures": cohort.measures, "top_hr_bpm": rates_bpm[len(rates_bpm) * _FASTEST_PCT // 100]}
    return about | comparison.only(SCORED[cohort.measures]).tally(kept)


def with_rates(tallies: pd.DataFrame) -> pd.DataFrame:
    """The tallies, with each row's own drop rate and error."""
    own = {f"{rate}_pct": percent(*(tallies[name] for name in RATES[rate])) for rate in ("drop", "error")}
    return tallies.assign(**own)


def swept(tallies: pd.DataFrame) -> list[str]:
    """The settings that a sweep was over, in the order in which they were given."""
    return list(tallies.columns[: list(tallies.columns).index("record")])


def headline(tallies: pd.DataFrame, by: str) -> pd.DataFrame:
    """The two curves of a sweep under names in words, for `Run.headline`.

    Parameters
    ----------
    tallies : from `sweep`.
    by : the setting that was swept.

    Returns
    -------
    A row a value, with the drop rate and the error in percent.
    """
    names = {"drop_pct": "windows dropped (%)", "error_pct": f"{tallies['measures'].iloc[0]} error (%)"}
    return rates(tallies, by)[list(names)].rename(columns=names).rename_axis(by.replace("_", " "))


def rates(tallies: pd.DataFrame, by: str | list[str]) -> pd.DataFrame:
    """The drop rate and the HRV error, over the pooled windows of each group.

    Parameters
    ----------
    tallies : from `sweep`.
    by : the column or columns to group by.

    Returns
    -------
    A row a group, with `drop_pct`, `error_pct` and `error_with_ectopic_pct`.
    """
    totals = tallies.groupby(by, sort=False)[[name for pair in RATES.values() for name in pair]].sum()
    return pd.DataFrame({f"{rate}_pct": percent(totals[a], totals[b]) for rate, (a, b) in RATES.items()})


def summarise(
    tallies: pd.DataFrame, by: str | list[str], which: Sequence[str] = ("drop", "error")
) -> pd.DataFrame:
    """`rates`, with 95% intervals over people.

    Parameters
    ----------
    tallies : from `sweep`.
    by : the column or columns to group by.
    which : the rates that get an interval.

    Returns
    -------
    The table of `rates`, with columns such as `drop_low` and `drop_high`, all in percent.
    """
    table, groups = rates(tallies, by), [group for _, group in tallies.groupby(by, sort=False)]
    for rate in which:
        position = table.columns.get_loc(f"{rate}_pct") + 1
        _, low, high = zip(*(estimate(group, rate) for group in groups), strict=True)
        table.insert(position, f"{rate}_low", low)
        table.insert(position + 1, f"{rate}_high", high)
    return table


def estimate(tallies: pd.DataFrame, rate: str) -> Estimate:
    """One of `RATES` over all the rows."""
    return over_people(by_person(tallies, rate), percent)


def change(tallies: pd.DataFrame, rate: str, by: str, start: Any, end: Any) -> Estimate:
    """A rate where `by` is `end`, less that at `start`, paired by person. NaN if either was not run.

    Parameters
    ----------
    tallies : from `sweep`.
    rate : 'drop', 'error' or 'error_with_ectopic'.
    by : the setting that changes.
    start, end : two of its values.

    Returns
    -------
    An `Estimate` in percentage points: `value`, and the 95% interval from `low` to `high`.
    """
    before, after = (by_person(tallies[tallies[by] == value], rate) for value in (start, end))
    if before.empty or after.empty:
        return Estimate(np.nan)
    return over_people(np.hstack([before, after]), lambda *sums: percent(*sums[2:]) - percent(*sums[:2]))


def least_error_at(tallies: pd.DataFrame, by: str) -> Estimate:
    """The value of `by` with the least error, and how far it moves when people are resampled.

    Parameters
    ----------
    tallies : from `sweep`.
    by : the setting that was swept.

    Returns
    -------
    An `Estimate` in that setting's unit. Of values that tie, it takes the lowest.
    """
    table = tallies.pivot_table(RATES["error"], "record", by, aggfunc="sum")
    parts, wholes = (table[name] for name in RATES["error"])

    def least(*sums: Floats) -> Floats:
        errors = percent(*np.split(np.array(sums), 2))
        best = parts.columns.to_numpy()[first_best(-errors, axis=0)]
        return np.where(np.isfinite(errors).any(axis=0), best, np.nan)

    return over_people(np.hstack([parts, wholes]), least)


def best_by_noise(tallies: pd.DataFrame) -> pd.DataFrame:
    """Figure 6 in two numbers at each level of steady noise.

    Parameters
    ----------
    tallies : from a `sweep` over `coefficient` and `muscle_noise`.

    Returns
    -------
    A row a level: the coefficient with the least error and its 95% interval, and the fall in drop rate
    from 0.3 to 0.6.
    """
    rows = {
        level: (*least_error_at(each, "coefficient"), change(each, "drop", "coefficient", 0.6, 0.3).value)
        for level, each in tallies.groupby("muscle_noise")
    }
    columns = ["best_coefficient", "low", "high", "fall_in_drop_points"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="muscle_noise"), columns)


def knee(table: pd.DataFrame) -> Any:
    """The point of a trade-off curve that lies farthest below the chord between its ends."""
    curve = table[["drop_pct", "error_pct"]].dropna().sort_index()
    if len(curve) < 3:
        return np.nan
    offsets = curve - curve.iloc[0]
    drop, error = offsets.iloc[-1]
    below_chord = offsets["error_pct"] * drop - offsets["drop_pct"] * error
    # The chord's ends score 0, and a relative tolerance needs a scale for points that tie with them.
    return curve.index[first_best(below_chord + abs(drop * error))]


def by_person(tallies: pd.DataFrame, rate: str) -> pd.DataFrame:
    """The two tallies of one of `RATES`, a row a person."""
    return tallies.groupby("record")[RATES[rate]].sum()


def over_people(rows: ArrayLike, statistic: Callable[..., Any]) -> Estimate:
    """`bootstrap` for a statistic of the columns' sums, which can take all the resamples at once."""
    table = np.asarray(rows, dtype=float)
    if not len(table):
        return Estimate(np.nan)
    draws = np.random.default_rng(0).integers(len(table), size=(_RESAMPLES, len(table)))
    with np.errstate(invalid="ignore", divide="ignore"):
        value, spread = float(statistic(*table.sum(axis=0))), statistic(*table[draws].sum(axis=1).T)
    if len(table) < 2 or not np.isfinite(spread).any():
        return Estimate(value)
    return Estimate(value, *map(float, np.percentile(spread[np.isfinite(spread)], [2.5, 97.5])))


def _sweep_person(
    method: Method, cohort: AnyCohort, labels: list[Point], points: list[Point], record: str
) -> list[dict[str, Any]]:
    return [
        {**label, "record": record, "use_case": use_case, **tally(cohort, *outcome)}
        for use_case in cohort.use_cases(record)
        for label, outcome in zip(labels, scored(method, cohort, record, use_case, points), strict=True)
    ]
