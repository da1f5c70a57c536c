"""Miao's activity experiment (Table 8), and the harder tests that it lacks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pandas as pd

from ecgbench.activity.features import PAPER_GROUPS, feature_names, window_features
from ecgbench.activity.model import CONFIDENCE, MIN_LEAF, train_tree
from ecgbench.activity.tree import Tree
from ecgbench.arrays import Ints
from ecgbench.data.motion import ACTIVITIES, DSADS_PLACES, MOTION_SETS, Motion, load_person, person_ids
from ecgbench.errors import InputError
from ecgbench.parallel import parallel_map
from ecgbench.readers.motion import read_motion
from ecgbench.scoring.rates import Estimate, gross_percent

PUBLISHED_PCT = 97.7
POOLED, UNSEEN = "pooled", "one person left out"
_FOLDS, _NONE = 10, Estimate(np.nan)


@dataclass(frozen=True)
class Method:
    """Which features, and which tree. The defaults are the paper's."""

    groups: Sequence[str] = PAPER_GROUPS
    min_leaf: int = MIN_LEAF
    confidence: float = CONFIDENCE
    cart: bool = False  # scikit-learn's tree in place of J48

    def train(self, windows: pd.DataFrame, trained_on: str = "") -> Tree:
        """The J48 tree of these windows."""
        return train_tree(
            windows, feature_names(self.groups, windows), self.min_leaf, self.confidence, trained_on
        )

    def call(self, train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
        """`person` and `label` of the test windows, what they are `called`, and the tree's `leaves`."""
        names = feature_names(self.groups, train)
        if self.cart:
            from sklearn.tree import DecisionTreeClassifier  # slow to import

            cart = DecisionTreeClassifier(min_samples_leaf=self.min_leaf, random_state=0)
            called, leaves = cart.fit(train[names], train.label).predict(test[names]), cart.get_n_leaves()
        else:
            tree = self.train(train)
            called, leaves = tree.predict(test[names]), tree.leaves
        return test[["person", "label"]].assign(called=called, leaves=leaves)


class Cohort:
    """The motion of a set of people. It keeps the windows of each length once they are cut."""

    def __init__(self, stretches: Sequence[Motion]) -> None:
        self.stretches = stretches
        self.people = list(dict.fromkeys(motion.person for motion in stretches))
        self.windows = cache(partial(window_features, stretches))

    def of(self, person: str) -> list[Motion]:
        """One person's stretches."""
        return [motion for motion in self.stretches if motion.person == person]


def load_set(name: str, *, simulated: bool = False, seed: int = 0) -> list[Motion]:
    """Everyone's stretches in a public set."""
    people = parallel_map(load_person, person_ids(name, simulated=simulated, seed=seed))
    return [motion for stretches in people for motion in stretches]


def load_every_place() -> list[Motion]:
    """What the bundled tree learns from. One that knows only the leg takes walking for rest on the chest."""
    loaders = [partial(load_person, place=place) for place in DSADS_PLACES]
    people = [stretches for load in loaders for stretches in parallel_map(load, person_ids("dsads"))]
    return [motion for stretches in people for motion in stretches] + load_set("motionsense")


def load_labelled(paths: Sequence[Path], fs: float | None = None) -> list[Motion]:
    """The stretches that have a label, in these motion files and in the CSV files of these folders."""
    stretches = []
    for path in paths:
        files = sorted(path.glob("*.[cC][sS][vV]*")) if path.is_dir() else [path]
        labelled = [motion for file in files for motion in read_motion(file, fs=fs) if motion.label]
        if not labelled:
            raise InputError(f"{path} holds no labelled motion; give CSV files with a column named 'label'")
        stretches += labelled
    return stretches


def cross_validate(
    windows: pd.DataFrame, method: Method, *, pooled: bool = False, seed: int = 0
) -> pd.DataFrame:
    """Each window as it is called by a tree that has not seen its person.

    With `pooled`, or only one person, the tree has merely not seen its tenth of the windows.
    """
    folds = pd.factorize(windows.person)[0]
    if pooled or not folds.any():  # dealt out class by class, so that each fold has its share of each
        shuffled = windows.label.reset_index(drop=True).sample(frac=1, random_state=seed)
        folds = np.argsort(shuffled.sort_values(kind="stable").index) % _FOLDS
    if not folds.any():
        raise InputError("there is only one window; give more motion")
    return pd.concat(parallel_map(partial(_fold, windows, folds, method), np.unique(folds))).sort_index()


def _fold(windows: pd.DataFrame, folds: Ints, method: Method, fold: int) -> pd.DataFrame:
    return method.call(windows[folds != fold], windows[folds == fold])


def accuracy(calls: pd.DataFrame) -> Estimate:
    """The percentage of windows called rightly, with its interval over people."""
    right = (calls.called == calls.label).groupby(calls.person)
    return gross_percent(right.sum(), right.size())


def by_person(calls: pd.DataFrame) -> pd.Series:
    """Each person's accuracy in percent."""
    return 100 * (calls.called == calls.label).groupby(calls.person).mean()


def confusion(calls: pd.DataFrame) -> pd.DataFrame:
    """Windows by true label (rows) and by what they are called (columns), as in Table 8."""
    present = set(calls.label) | set(calls.called)
    labels = [label for label in ACTIVITIES if label in present] + sorted(present - set(ACTIVITIES))
    return pd.crosstab(calls.label, calls.called).reindex(index=labels, columns=labels, fill_value=0)


def summary(calls: Mapping[tuple[str, str], pd.DataFrame], by: str) -> pd.DataFrame:
    """A row for each set and each value of `by`: accuracy, its interval, the worst person, and leaves."""
    rows = [
        (*key, *accuracy(each), by_person(each).min(), each.leaves.median()) for key, each in calls.items()
    ]
    return pd.DataFrame(
        rows, columns=["set", by, "accuracy_pct", "low", "high", "worst_person_pct", "leaves"]
    )


def transfer(windows: Mapping[str, pd.DataFrame], methods: Mapping[str, Method]) -> pd.DataFrame:
    """Train on one set and test on another with the same labels, on the features that both have."""
    rows = []
    for (source, train), (target, test) in permutations(windows.items(), 2):
        for name, method in methods.items() if set(train.label) == set(test.label) else ():
            calls = method.call(train[train.columns.intersection(test.columns)], test)
            right = 100 * (calls.called == calls.label)
            found = right.groupby(calls.label).mean().add_suffix("_pct")
            about = {"trained_on": source, "tested_on": target, "features": name}
            rows.append(about | {"accuracy_pct": right.mean(), **found})
    return pd.DataFrame(rows)


def sweep(
    cohort: Cohort, method: Method, window_s: float, min_leaves: Sequence[int], windows_s: Sequence[float]
) -> pd.DataFrame:
    """Accuracy on unseen people, and leaves, as the leaf minimum or the window alone is `varied`."""
    points = [("min_leaf", float(leaf), replace(method, min_leaf=leaf), window_s) for leaf in min_leaves]
    longest_s = max(motion.duration_s for motion in cohort.stretches)
    points += [("window_s", each_s, method, each_s) for each_s in windows_s if 2 * each_s < longest_s]
    rows = []
    for varied, value, variant, length_s in points:
        calls = cross_validate(cohort.windows(length_s), variant)
        rows.append((varied, value, *accuracy(calls), calls.leaves.median()))
    return pd.DataFrame(rows, columns=["varied", "value", "accuracy_pct", "low", "high", "leaves"])


def table8_claims(calls: Mapping[tuple[str, str], pd.DataFrame]) -> dict[tuple[str, str], Estimate]:
    """Our values for the ledger, from calls by set and split. A public set that was left out has none."""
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
