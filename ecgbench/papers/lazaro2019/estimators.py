"""Lázaro et al.'s classifier as scikit-learn estimators, so that each step runs inside a training fold."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin, clone
from sklearn.cluster import KMeans
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectorMixin
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ecgbench.arrays import Bools, Floats, Ints
from ecgbench.errors import InputError
from ecgbench.quality.indices import INDICES, preprocess, quality_indices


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
    """

    def __init__(self, folds: int = 5) -> None:
        self.folds = folds

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        table, labels = validate_data(self, X, y)
        classes, counts = np.unique(labels, return_counts=True)
        if len(classes) != 2 or counts.min() < 2:
            raise InputError("the wrapper needs two classes, with at least two segments of each")
        table, positive = scale(table), labels == classes[1]
        splits = list(StratifiedKFold(min(self.folds, counts.min())).split(table, positive))
        order: list[int] = []
        path = []
        while rest := [k for k in range(table.shape[1]) if k not in order]:
            accuracies = [_accuracy(table[:, [*order, k]], positive, splits) for k in rest]
            order.append(rest[np.argmax(accuracies)])
            path.append(max(accuracies))
        self.order_, self.path_ = np.array(order), np.array(path)
        self.n_chosen_ = int(np.argmax(np.diff(path, append=-1) < -1e-12)) + 1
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
        table, labels = validate_data(self, X, y)
        people = np.zeros(len(table)) if groups is None else np.asarray(groups)
        cells = (
            pd.DataFrame({"person": people, "label": labels}).groupby(["person", "label"]).indices.values()
        )
        self.rows_ = np.sort(np.concatenate([rows[self._typical(table[rows])] for rows in cells]))
        self.estimator_ = clone(self.estimator).fit(table[self.rows_], labels[self.rows_])
        self.classes_ = self.estimator_.classes_
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        return self.estimator_.decision_function(self._checked(X))

    def predict_proba(self, X: ArrayLike) -> Floats:
        return self.estimator_.predict_proba(self._checked(X))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        return self.estimator_.predict(self._checked(X))

    def _checked(self, X: ArrayLike) -> Floats:
        return validate_data(self, X, reset=False)

    def _typical(self, table: Floats) -> Ints:
        """The member nearest to the centre of each cluster."""
        distinct = np.unique(table, axis=0, return_index=True)[1]
        if len(distinct) <= self.per_class:
            return distinct
        clusters = KMeans(self.per_class, n_init=1, random_state=self.random_state)
        distances = clusters.fit_transform(scale(table))
        members = clusters.labels_[:, None] == np.arange(self.per_class)
        return np.where(members, distances, np.inf).argmin(axis=0)


def linear_classifier() -> LinearDiscriminantAnalysis:
    """With equal priors, as in the paper's balanced training set."""
    return LinearDiscriminantAnalysis(priors=[0.5, 0.5])


def paper_classifier(per_class: int = 20, seed: int = 0) -> KMeansSelection:
    """k-means selection, the forward wrapper and the linear classifier, on the nine indices."""
    return KMeansSelection(make_pipeline(ForwardWrapper(), linear_classifier()), per_class, seed)


def _accuracy(table: Floats, positive: Bools, splits: list[tuple[Ints, Ints]]) -> float:
    """Of Fisher's discriminant, written out because the wrapper fits it hundreds of times in every fold."""
    called = np.zeros(len(table), dtype=bool)
    for train, test in splits:
        rows, side = table[train], positive[train]
        means = np.array([rows[~side].mean(axis=0), rows[side].mean(axis=0)])
        residuals = rows - means[side.astype(int)]
        direction = np.linalg.lstsq(
            residuals.T @ residuals + 1e-9 * np.eye(len(means.T)), means[1] - means[0]
        )[0]
        called[test] = (table[test] - means.mean(axis=0)) @ direction > 0
    return float(called[positive].mean() + (~called[~positive]).mean()) / 2
