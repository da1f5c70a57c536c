"""J48 as a scikit-learn estimator."""

import os
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from ecgbench.activity import c45
from ecgbench.activity.tree import Tree, load_tree
from ecgbench.arrays import Floats
from ecgbench.errors import InputError


class J48Classifier(ClassifierMixin, BaseEstimator):
    """C4.5 for numeric attributes, as WEKA's J48 does it.

    Splits by gain ratio with the MDL correction, then collapses, prunes pessimistically and raises
    subtrees. Unlike WEKA's, it takes no nominal attributes, missing values or weights. Like WEKA's, it
    never cuts between values less than 1e-5 apart, so rescale very small features.

    Parameters
    ----------
    min_samples_leaf : the fewest rows on each side of a split (WEKA's `-M`). As in WEKA, a node of
        many rows may leave as few as 25 on a side.
    confidence : above 0 and up to 0.5; a lower one prunes harder (WEKA's `-C`).

    Attributes
    ----------
    tree_ : the fitted tree, which `ecgbench.papers.miao2015.plot_tree` draws.
    classes_ : the classes, sorted, in the order of the columns of `predict_proba`.

    References
    ----------
    Quinlan, C4.5: Programs for Machine Learning, 1993.

    Examples
    --------
    >>> import pandas as pd
    >>> from ecgbench.activity import J48Classifier
    >>> windows = pd.DataFrame({"acc_sd": [0.1, 0.2, 0.1, 2.5, 3.0, 2.8, 9.0, 11.0, 10.0]})
    >>> labels = ["rest"] * 3 + ["walking"] * 3 + ["running"] * 3
    >>> model = J48Classifier().fit(windows, labels)
    >>> model.get_n_leaves()
    3
    >>> model.predict(pd.DataFrame({"acc_sd": [0.15, 12.0]})).tolist()
    ['rest', 'running']
    """

    def __init__(self, min_samples_leaf: int = 2, confidence: float = 0.25) -> None:
        self.min_samples_leaf = min_samples_leaf
        self.confidence = confidence

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Grow and prune the tree.

        Parameters
        ----------
        X : finite numbers, a row an example. A DataFrame's columns name the tree's tests.
        y : the class of each row.

        Returns
        -------
        This classifier, fitted.
        """
        settings = self._settings()
        table, labels = validate_data(self, X, y, dtype=np.float64, ensure_all_finite=False)
        check_classification_targets(labels)
        self.classes_, numbers = np.unique(labels, return_inverse=True)
        nodes = c45.train(self._finite(table), numbers, settings["min_samples_leaf"], settings["confidence"])
        self.tree_ = Tree(nodes, self._names(), self.classes_, settings)
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        """The share of each class among the training rows of the leaf that each row reaches."""
        check_is_fitted(self)
        table = validate_data(self, X, reset=False, dtype=np.float64, ensure_all_finite=False)
        return self.tree_.predict_proba(self._finite(table))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The likeliest class of each row."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def get_n_leaves(self) -> int:
        """The number of leaves."""
        check_is_fitted(self)
        return self.tree_.leaves

    def to_text(self) -> str:
        """The tree as WEKA prints it. Columns without names are `x0`, `x1` and so on.

        Returns
        -------
        A line a branch. A leaf gives its class, its training rows and, after a slash, how many are wrong.
        """
        check_is_fitted(self)
        return self.tree_.to_text()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted tree as JSON."""
        check_is_fitted(self)
        self.tree_.save(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The fitted classifier in a file that `save` or `ecgbench train activity` wrote."""
        tree, model = load_tree(path), cls()
        model.set_params(**{name: tree.about[name] for name in model.get_params() if name in tree.about})
        model.tree_, model.classes_, model.n_features_in_ = tree, tree.classes, len(tree.features)
        if tree.features != model._names():
            model.feature_names_in_ = np.array(tree.features, dtype=object)
        return model

    def _settings(self) -> dict[str, Any]:
        leaf, confidence = self.min_samples_leaf, self.confidence
        if not (isinstance(leaf, Integral) and leaf >= 1):
            raise InputError(f"min_samples_leaf is {leaf!r}; give a whole number of 1 or more")
        if not (isinstance(confidence, Real) and 1e-15 < confidence <= 0.5):
            raise InputError(f"confidence is {confidence!r}; give a number above 0 and up to 0.5")
        return {"min_samples_leaf": int(leaf), "confidence": float(confidence)}

    def _names(self) -> tuple[str, ...]:
        return tuple(getattr(self, "feature_names_in_", [f"x{k}" for k in range(self.n_features_in_)]))

    def _finite(self, table: Floats) -> Floats:
        if len(bad := np.argwhere(~np.isfinite(table))):
            raise InputError(
                f"X holds NaN or infinity, first in row {bad[0, 0]} of {self._names()[bad[0, 1]]}; "
                "J48Classifier takes no missing values, so drop or fill them"
            )
        return table
