"""What filling a gap costs, measured on clean beats from which known runs are deleted."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats, Ints
from ecgbench.hrv import repair
from ecgbench.hrv.intervals import Intervals, beat_intervals
from ecgbench.papers.kwon2016.cohort import USE_CASES, Cohort
from ecgbench.papers.kwon2016.sweeps import summarise
from ecgbench.papers.kwon2016.windows import MEASURES, WINDOW_S, compare, window_ends_s
from ecgbench.parallel import parallel_map
from ecgbench.scoring.rates import percent

TREATMENTS = (*repair.FILLINGS, "gap")
GROUPS = {"all nine": list(MEASURES), "time domain": ["SDNN", "RMSSD", "mean HR"]}
_SPACING_S = 1.5 * WINDOW_S  # so that no window holds two gaps


def deletion_trial(cohort: Cohort, run_lengths: Sequence[int]) -> pd.DataFrame:
    """Delete runs of reference beats every 45 s, and score each way to treat the gaps.

    Parameters
    ----------
    cohort : a `Cohort`.
    run_lengths : how many beats in a row to delete.

    Returns
    -------
    Tallies by `deleted`, `treatment` and `measures`, over the windows that hold one whole gap.
    """
    people = parallel_map(partial(_person, cohort, list(dict.fromkeys(run_lengths))), cohort.records)
    return pd.DataFrame(itertools.chain(*people))


def deletion_errors(tallies: pd.DataFrame) -> pd.DataFrame:
    """The HRV error for each group of measures, length of deletion and treatment.

    Parameters
    ----------
    tallies : from `deletion_trial`.

    Returns
    -------
    `error_pct` with its 95% interval, and `measured_pct`: the share of PCHIP's windows that get a value.
    """
    by = ["measures", "deleted", "treatment"]
    windows = tallies.groupby(by, sort=False)["sinus"].sum()
    filled = windows.xs("pchip", level="treatment").reindex(windows.index.droplevel("treatment"))
    table = summarise(tallies, by, ["error"])[["error_pct", "error_low", "error_high"]]
    return table.assign(measured_pct=percent(windows, filled.to_numpy())).sort_index()


def treat(times_s: Floats, first: Ints, deleted: int, treatment: str, valid: repair.ValidRange) -> Intervals:
    """Delete runs of beats, then fill the gaps or leave them as breaks.

    Parameters
    ----------
    times_s : the true beats, in seconds.
    first : the index of the first beat of each run to delete.
    deleted : the number of beats in a run.
    treatment : 'pchip', 'linear' or 'gap'.
    valid : the valid RR range.

    Returns
    -------
    The `Intervals` that result, in ms.
    """
    left_s = np.delete(times_s, (first[:, None] + np.arange(deleted)).ravel())
    if treatment == "gap":
        return beat_intervals(left_s, gaps_s=np.column_stack([times_s[first], times_s[first]]))
    return beat_intervals(repair.split_intervals(left_s, valid, treatment).times_s)


def _person(cohort: Cohort, run_lengths: list[int], record: str) -> list[dict[str, Any]]:
    rows, valid = [], repair.valid_range(cohort.normal_rr_ms(record))
    for use_case in USE_CASES:
        take = cohort.take(record, use_case)
        times_s, ends_s = take.reference.times_s, window_ends_s(take)[:, None]
        first = np.searchsorted(times_s, np.arange(WINDOW_S, take.duration_s - WINDOW_S, _SPACING_S))
        for deleted, treatment in itertools.product(run_lengths, TREATMENTS):
            whole = (times_s[first - 1] >= ends_s - WINDOW_S) & (times_s[first + deleted] <= ends_s)
            scored = whole.sum(axis=1) > 0
            comparison = compare(take, treat(times_s, first, deleted, treatment, valid), scored)
            for group, names in GROUPS.items():
                tally = comparison.only(names).tally(scored)
                rows.append(
                    {"deleted": deleted, "treatment": treatment, "measures": group, "record": record} | tally
                )
    return rows
