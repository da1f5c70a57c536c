"""Drop rate and HRV error over any grid of settings, with intervals over people."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats, first_best
from ecgbench.errors import InputError
from ecgbench.hrv.intervals import beat_intervals
from ecgbench.papers.kwon2016.cohort import USE_CASES, Cohort
from ecgbench.papers.kwon2016.method import Settings, trace
from ecgbench.papers.kwon2016.windows import compare
from ecgbench.parallel import parallel_map
from ecgbench.scoring.rates import Estimate, bootstrap, gross_percent, percent

# Each rate is 100 × the first of two tallies over the second.
RATES = {
    "drop": ["dropped", "windows"],
    "error": ["sinus_error", "sinus"],
    "error_with_ectopic": ["measured_error", "measured"],
}


def sweep(cohort: Cohort, settings: Settings, grid: Mapping[str, Sequence[Any]]) -> pd.DataFrame:
    """Run the method on the whole cohort, at every combination of some settings.

    Parameters
    ----------
    cohort : a `Cohort`.
    settings : the `Settings` of the method.
    grid : the values to try for some fields of `settings`, such as `{"coefficient": [0.4, 0.6]}`.

    Returns
    -------
    The tallies: counts of windows and sums of their errors, in a row for each person, use case and point
    of the grid. `rates` and `summarise` turn them into percentages.
    """
    for name, values in grid.items():
        if not len(values):
            raise InputError(f"there is no {name} to sweep over; give at least one value")
    axes = [dict.fromkeys(values) for values in grid.values()]
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*axes)]
    people = parallel_map(partial(_sweep_person, cohort, settings, points), cohort.records)
    return pd.DataFrame(itertools.chain(*people))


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
    return gross_percent(*_by_person(tallies, rate).to_numpy().T) if len(tallies) else Estimate(np.nan)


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
    before, after = (_by_person(tallies[tallies[by] == value], rate) for value in (start, end))
    if before.empty or after.empty:
        return Estimate(np.nan)
    return bootstrap(
        np.hstack([before, after]), lambda rows: percent(*rows[:, 2:].sum(0)) - percent(*rows[:, :2].sum(0))
    )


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

    def least(rows: Floats) -> float:
        errors = percent(*np.split(rows.sum(axis=0), 2))
        return parts.columns[first_best(-errors)] if np.isfinite(errors).any() else np.nan

    return bootstrap(np.hstack([parts, wholes]), least)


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


def _by_person(tallies: pd.DataFrame, rate: str) -> pd.DataFrame:
    return tallies.groupby("record")[RATES[rate]].sum()


def _sweep_person(
    cohort: Cohort, settings: Settings, points: list[dict[str, Any]], record: str
) -> list[dict[str, Any]]:
    rows = []
    for use_case in USE_CASES:
        done = {}  # the limit only picks windows, so all limits share one repair and one set of measures
        for point in points:
            here = replace(settings, **point)
            if (key := replace(here, missed_limit=0)) not in done:
                found = trace(cohort, record, use_case, key)
                done[key] = found.missed, compare(found.take, beat_intervals(found.beats.times_s))
            missed, comparison = done[key]
            tally = comparison.tally(missed <= here.missed_limit)
            rows.append({**point, "record": record, "use_case": use_case, **tally})
    return rows
