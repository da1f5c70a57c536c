"""Miao's activity experiment (Table 8), and the harder tests that it lacks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import permutations, product

import numpy as np
import pandas as pd

from ecgbench.activity.features import PAPER_GROUPS, WINDOW_S, window_features
from ecgbench.data.motion import ACTIVITIES, MOTION_SETS, Motion
from ecgbench.scoring.rates import Estimate, gross_percent
from ecgbench.training.activity import CONFIDENCE, MIN_LEAF, Method, accuracy, cross_validate
from ecgbench.workbench.claims import published

PUBLISHED_PCT = published("miao2015")["Table 8", "dsads: accuracy, pooled (%)"]
PAPER_TREE = {
    "features": list(PAPER_GROUPS),
    "window_s": WINDOW_S,
    "min_leaf": MIN_LEAF,
    "confidence": CONFIDENCE,
}
POOLED, UNSEEN = "pooled", "one person left out"
_NONE = Estimate(np.nan)


class Cohort:
    """The motion of a set of people.

    `people` lists their names. `windows(window_s)` gives a row of features a window, and is cached.

    Parameters
    ----------
    stretches : from `load_set` or `load_labelled`.
    """

    def __init__(self, stretches: Sequence[Motion]) -> None:
        self.stretches = stretches
        self.people = list(dict.fromkeys(motion.person for motion in stretches))
        self.windows = cache(partial(window_features, stretches))

    def of(self, person: str) -> list[Motion]:
        """One person's stretches.

        Parameters
        ----------
        person : one of `people`.

        Returns
        -------
        A `Motion` for each stretch.
        """
        return [motion for motion in self.stretches if motion.person == person]


def by_person(calls: pd.DataFrame) -> pd.Series:
    """Each person's accuracy in percent."""
    return 100 * (calls.called == calls.label).groupby(calls.person).mean()


def accuracy_table(calls: Mapping[tuple[str, str], pd.DataFrame], by: str) -> pd.DataFrame:
    """Compare the accuracy of several tests or trees.

    Parameters
    ----------
    calls : tables from `cross_validate`, by set and variant.
    by : the name of the variants' column.

    Returns
    -------
    A row for each: `accuracy_pct`, its 95% interval over people (`low`, `high`), `worst_person_pct`, and
    the median number of `leaves`.
    """
    rows = [
        (*key, *accuracy(each), by_person(each).min(), each.leaves.median()) for key, each in calls.items()
    ]
    return pd.DataFrame(
        rows, columns=["set", by, "accuracy_pct", "low", "high", "worst_person_pct", "leaves"]
    )


def transfer(windows: Mapping[str, pd.DataFrame], methods: Mapping[str, Method]) -> pd.DataFrame:
    """Train on one set and test on another with the same labels, on the features that both have.

    Parameters
    ----------
    windows : each set's windows, by its name.
    methods : the variants to try, by name.

    Returns
    -------
    A row for each pair of sets and method: `accuracy_pct`, and the percentage found of each label.
    """
    rows = []
    for (source, train), (target, test) in permutations(windows.items(), 2):
        if set(train.label) != set(test.label):
            continue
        for name, method in methods.items():
            calls = method.call(train[train.columns.intersection(test.columns)], test)
            right = 100 * (calls.called == calls.label)
            found = right.groupby(calls.label).mean().add_suffix("_pct")
            about = {"trained_on": source, "tested_on": target, "features": name}
            rows.append(about | {"accuracy_pct": right.mean(), **found})
    return pd.DataFrame(rows)


def sweep(
    cohort: Cohort, method: Method, window_s: float, min_leaves: Sequence[int], windows_s: Sequence[float]
) -> pd.DataFrame:
    """Accuracy on unseen people as the leaf minimum, or the window, changes alone.

    Parameters
    ----------
    cohort : the people, of whom one is left out at a time.
    method, window_s : the settings that stay while another moves.
    min_leaves, windows_s : the leaf minima and the window lengths to try.

    Returns
    -------
    A row a setting: what is `varied`, its `value`, `accuracy_pct` with its 95% interval, and `leaves`.
    """
    points = [("min_leaf", float(leaf), replace(method, min_leaf=leaf), window_s) for leaf in min_leaves]
    longest_s = max(motion.duration_s for motion in cohort.stretches)
    points += [("window_s", each_s, method, each_s) for each_s in windows_s if 2 * each_s < longest_s]
    rows = []
    for varied, value, variant, length_s in points:
        calls = cross_validate(cohort.windows(length_s), variant)
        rows.append((varied, value, *accuracy(calls), calls.leaves.median()))
    return pd.DataFrame(rows, columns=["varied", "value", "accuracy_pct", "low", "high", "leaves"])


def table8_claims(calls: Mapping[tuple[str, str], pd.DataFrame]) -> dict[tuple[str, str], Estimate]:
    """Table 8 in percent. A public set that was left out has NaN.

    Parameters
    ----------
    calls : tables from `cross_validate`, by set and by `POOLED` or `UNSEEN`.

    Returns
    -------
    Our values by the ledger's item and metric, for `run.claims`.
    """
    claims = {}
    for name in MOTION_SETS:
        for split in (POOLED, UNSEEN):
            claims[f"{name}: accuracy, {split}"] = (
                accuracy(calls[name, split]) if (name, split) in calls else _NONE
            )
        for label, called in product(ACTIVITIES, repeat=2):
            claims[f"{name}: {label} called {called}"] = _share(calls.get((name, POOLED)), label, called)
    return {("Table 8", f"{metric} (%)"): value for metric, value in claims.items()}


def _share(calls: pd.DataFrame | None, label: str, called: str) -> Estimate:
    if calls is None:
        return _NONE
    hits = (calls.called == called)[calls.label == label].groupby(calls.person)
    return gross_percent(hits.sum(), hits.size())
