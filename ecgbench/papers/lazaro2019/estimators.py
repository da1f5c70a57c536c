"""Lázaro et al.'s classifier as scikit-learn estimators, so that each step runs inside a training fold."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin, clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectorMixin
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.utils import check_random_state
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ecgbench.arrays import TIE, Bools, Floats, Ints, first_best
from ecgbench.errors import InputError
from ecgbench.quality.indices import INDICES, preprocess, quality_indices

_MOST_ITERATIONS = 300  # of k-means, which settles long before
_RIDGE = 1e-9  # keeps the discriminant defined where features repeat each other


class QualityIndices(TransformerMixin, BaseEstimator):
    """From raw segments sampled at `fs`, a row a segment, to the nine indices. It learns nothing."""

    def __init__(self, fs: float) -> None:
        self.fs = fs

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        return self

    def transform(self, X: ArrayLike) -> pd.DataFrame:
        segments = check_array(X, ensure_all_finite=False, ensure_min_features=round(self.fs))
        return quality_indices(preprocess(segments, self.fs))

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[Any]:
        return np.array(INDICES, dtype=object)

    def __sklearn_is_fitted__(self) -> bool:
        return True


class ForwardWrapper(SelectorMixin, BaseEstimator):
    """Adds the feature that gives a linear discriminant the best accuracy, until accuracy would fall.

    Accuracy is balanced, and cross-validated in `folds` parts. After `fit`, `order_` holds every feature as
    it would be added, `path_` the accuracy at each step, and `n_chosen_` the step at which it stopped.
    Of features that tie, the first is added, and an equal accuracy is no fall.
    """

    def __init__(self, folds: int = 5) -> None:
        self.folds = folds

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        table, labels = validate_data(self, X, y)
        classes, counts = np.unique(labels, return_counts=True)
        if len(classes) != 2 or counts.min() < 2:
            raise InputError("the wrapper needs two classes, with at least two segments of each")
        table, positive = _standardise(table), labels == classes[1]
        splits = StratifiedKFold(min(self.folds, counts.min())).split(table, positive)
        folds = [_fold(table, positive, train, test) for train, test in splits]
        order: list[int] = []
        path = []
        while rest := [k for k in range(table.shape[1]) if k not in order]:
            accuracies = _accuracies(folds, positive, np.array([[*order, k] for k in rest]))
            best = first_best(accuracies)
            order.append(rest[best])
            path.append(accuracies[best])
        self.order_, self.path_ = np.array(order), np.array(path)
        falls = np.flatnonzero(np.diff(path) < -TIE)
        self.n_chosen_ = int(falls[0]) + 1 if len(falls) else len(path)
        return self

    def _get_support_mask(self) -> Bools:
        check_is_fitted(self)
        return np.isin(np.arange(len(self.order_)), self.order_[: self.n_chosen_])


class KMeansSelection(ClassifierMixin, BaseEstimator):
    """Fits `estimator` on at most `per_class` typical segments of each class from each person.

    It wraps the later steps because a step of a `Pipeline` cannot drop rows. Pass the people to `fit` as
    `groups`. After `fit`, `rows_` holds the chosen rows and `estimator_` the fitted estimator.
    """

    def __init__(self, estimator: Any, per_class: int = 20, random_state: int = 0) -> None:
        self.estimator = estimator
        self.per_class = per_class
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        if self.per_class < 1:
            raise InputError(f"per_class is {self.per_class}; give at least 1")
        table, labels = validate_data(self, X, y)
        people = np.zeros(len(table)) if groups is None else np.asarray(groups)
        cells = (
            pd.DataFrame({"person": people, "label": labels}).groupby(["person", "label"]).indices.values()
        )
        typical = [rows[_typical(table[rows], self.per_class, self.random_state)] for rows in cells]
        self.rows_ = np.sort(np.concatenate(typical))
        self.estimator_ = clone(self.estimator).fit(table[self.rows_], labels[self.rows_])
        self.classes_ = self.estimator_.classes_
        return self

    @available_if(lambda self: hasattr(self.estimator, "decision_function"))
    def decision_function(self, X: ArrayLike) -> Floats:
        return self.estimator_.decision_function(self._checked(X))

    @available_if(lambda self: hasattr(self.estimator, "predict_proba"))
    def predict_proba(self, X: ArrayLike) -> Floats:
        return self.estimator_.predict_proba(self._checked(X))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        return self.estimator_.predict(self._checked(X))

    def _checked(self, X: ArrayLike) -> Floats:
        return validate_data(self, X, reset=False)


def linear_classifier() -> LinearDiscriminantAnalysis:
    """With equal priors, as in the paper's balanced training set."""
    return LinearDiscriminantAnalysis(priors=[0.5, 0.5])


def paper_classifier(per_class: int = 20, seed: int = 0) -> KMeansSelection:
    """k-means selection, the forward wrapper and the linear classifier, on the nine indices."""
    return KMeansSelection(make_pipeline(ForwardWrapper(), linear_classifier()), per_class, seed)


def _standardise(table: Floats) -> Floats:
    """Columns at a mean of 0 and an SD of 1. One that varies only by rounding becomes 0."""
    mean, sd = table.mean(axis=0), table.std(axis=0)
    return (table - mean) / np.where(sd > TIE * np.abs(mean), sd, np.inf)


def _typical(table: Floats, count: int, seed: int) -> Ints:
    """The row nearest to the centre of each of at most `count` k-means clusters.

    Ties are common: both members of a cluster of two are equally far from its centre, and two neighbours
    are equally good starting centres. scikit-learn's `KMeans` leaves them to the processor's rounding, so
    the steps are written out here, and each tie goes to the lowest index.
    """
    points = _standardise(np.asarray(table, dtype=float))
    centres = points[_starting_rows(points, count, check_random_state(seed))]
    clusters = np.full(len(points), -1)
    for _ in range(_MOST_ITERATIONS):
        distances = cdist(points, centres, "sqeuclidean")
        previous, clusters = clusters, _first_lowest(distances)
        if np.array_equal(clusters, previous):
            break
        centres = np.array([points[clusters == k].mean(axis=0) for k in np.unique(clusters)])
    return np.array(
        [_first_lowest(np.where(clusters == k, distances[:, k], np.inf)) for k in np.unique(clusters)]
    )


def _starting_rows(points: Floats, count: int, rng: np.random.RandomState) -> list[int]:
    """Greedy k-means++ (Arthur and Vassilvitskii 2007). It stops early once every distinct row is taken."""
    trials = 2 + int(np.log(count))  # scikit-learn's number
    rows = [int(rng.random() * len(points))]
    nearest = cdist(points[rows], points, "sqeuclidean")[0]
    while len(rows) < count and nearest.max() > TIE:
        candidates = rng.choice(len(points), trials, p=nearest / nearest.sum())
        with_each = np.minimum(nearest, cdist(points[candidates], points, "sqeuclidean"))
        best = _first_lowest(with_each.sum(axis=1))
        rows.append(candidates[best])
        nearest = with_each[best]
    return rows


def _first_lowest(distances: Floats) -> Any:
    """Along the last axis. Adding one squared SD lets distances near 0 tie too."""
    return first_best(-(1 + distances))


class _Fold(NamedTuple):
    """All that Fisher's discriminant needs of a training fold, for any choice of features."""

    scatter: Floats
    difference: Floats  # between the classes' means
    test: Ints
    centred: Floats  # the test rows, less the middle of the classes' means


def _fold(table: Floats, positive: Bools, train: Ints, test: Ints) -> _Fold:
    rows, side = table[train], positive[train]
    means = np.array([rows[~side].mean(axis=0), rows[side].mean(axis=0)])
    residuals = rows - means[side.astype(int)]
    scatter = residuals.T @ residuals + _RIDGE * np.eye(table.shape[1])
    return _Fold(scatter, means[1] - means[0], test, table[test] - means.mean(axis=0))


def _accuracies(folds: list[_Fold], positive: Bools, choices: Ints) -> Floats:
    """For each row of feature numbers. Written out, because the wrapper fits hundreds of discriminants."""
    called = np.zeros((len(positive), len(choices)), dtype=bool)
    for scatter, difference, test, centred in folds:
        directions = np.linalg.solve(
            scatter[choices[:, :, None], choices[:, None]], difference[choices, None]
        )
        called[test] = (centred[:, choices] * directions[..., 0]).sum(axis=2) > TIE
    return (called[positive].mean(axis=0) + (~called[~positive]).mean(axis=0)) / 2
