"""Training an activity tree on labelled motion, and testing it on people whom it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ecgbench.activity import c45
from ecgbench.activity.features import PAPER_GROUPS, feature_names
from ecgbench.activity.tree import Tree
from ecgbench.arrays import Ints
from ecgbench.data.motion import ACTIVITIES, DSADS_PLACES, Motion, load_person, person_ids
from ecgbench.errors import InputError
from ecgbench.parallel import parallel_map
from ecgbench.readers.motion import read_motion
from ecgbench.scoring.rates import Estimate, gross_percent

MIN_LEAF = 30  # from Miao et al. (2015)
CONFIDENCE, _FOLDS = 0.25, 10  # WEKA's defaults


def train_tree(
    windows: pd.DataFrame,
    features: Sequence[str],
    min_leaf: int = MIN_LEAF,
    confidence: float = CONFIDENCE,
    trained_on: str = "",
) -> Tree:
    """A J48 tree that tells the `label` of windows from these features."""
    numbers, classes = pd.factorize(windows.label, sort=True)
    nodes = c45.train(windows[list(features)].to_numpy(), numbers, min_leaf, confidence)
    window_s = round(float(windows.end_s.iloc[0] - windows.start_s.iloc[0]), 2)
    about = {"min_samples_leaf": min_leaf, "confidence": confidence, "window_s": window_s}
    return Tree(nodes, tuple(features), np.array(classes, dtype=str), about | {"trained_on": trained_on})


@dataclass(frozen=True)
class Method:
    """Which features, and which tree. The defaults are the paper's.

    Parameters
    ----------
    groups : groups of features, among `acc`, `gyro`, `mag` and `gait`.
    min_leaf : the fewest windows in a leaf.
    confidence : J48's, up to 0.5; a lower one prunes harder.
    cart : whether to test scikit-learn's unpruned tree in place of J48.
    """

    groups: Sequence[str] = PAPER_GROUPS
    min_leaf: int = MIN_LEAF
    confidence: float = CONFIDENCE
    cart: bool = False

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


def load_set(name: str, *, simulated: bool = False, seed: int = 0) -> list[Motion]:
    """Everyone's motion in a public set.

    Parameters
    ----------
    name : `dsads` (at the knee) or `motionsense`.
    simulated, seed : whether to take simulated people in its place, and which.

    Returns
    -------
    A `Motion` for each unbroken stretch of one person and label.
    """
    people = parallel_map(load_person, person_ids(name, simulated=simulated, seed=seed))
    return [motion for stretches in people for motion in stretches]


def load_every_place() -> list[Motion]:
    """The bundled tree's training motion, from every place on the body.

    A tree trained on the leg alone mistakes walking for rest when the sensor is on the chest.
    """
    loaders = [partial(load_person, place=place) for place in DSADS_PLACES]
    people = [stretches for load in loaders for stretches in parallel_map(load, person_ids("dsads"))]
    return [motion for stretches in people for motion in stretches] + load_set("motionsense")


def load_labelled(paths: Sequence[Path], fs: float | None = None) -> list[Motion]:
    """Your own motion, less what has no label.

    Parameters
    ----------
    paths : motion files, or folders of CSV files. docs/methods/activity.md lists the columns.
    fs : the sampling rate in Hz, in place of a time column.

    Returns
    -------
    A `Motion` for each unbroken stretch of one person and label.
    """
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
    """Classify each window with a tree that has not seen its person.

    Parameters
    ----------
    windows : a table from `window_features` or `Cohort.windows`.
    method : the features and the tree.
    pooled : use ten stratified folds of everyone's windows, as is also done if there is only one person.
    seed : shuffles the pooled folds.

    Returns
    -------
    A row a window: `person`, the true `label`, what it is `called`, and the tree's `leaves`.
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


def confusion(calls: pd.DataFrame) -> pd.DataFrame:
    """The confusion matrix, laid out as Miao's Table 8.

    Parameters
    ----------
    calls : a table from `cross_validate`.

    Returns
    -------
    Numbers of windows, by true label (rows) and by predicted label (columns).
    """
    present = set(calls.label) | set(calls.called)
    labels = [label for label in ACTIVITIES if label in present] + sorted(present - set(ACTIVITIES))
    return pd.crosstab(calls.label, calls.called).reindex(index=labels, columns=labels, fill_value=0)
