"""A classifier on a table of labelled segments, leaving one person out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ecgbench.arrays import Floats
from ecgbench.errors import InputError, unknown
from ecgbench.models.trained import check_finite, probabilities
from ecgbench.papers.lazaro2019.estimators import (
    ForwardWrapper,
    KMeansSelection,
    QualityIndices,
    paper_classifier,
)
from ecgbench.parallel import parallel_map
from ecgbench.quality.indices import INDICES
from ecgbench.training import learners
from ecgbench.training.quality import ABOUT_A_SEGMENT, calls, in_batches, judge

PAPERS_EIGHT = INDICES[1:]
_FEWEST = 2  # segments of each class, for the wrapper's folds


@dataclass(frozen=True, eq=False)
class Validation:
    """Labelled segments with their features, the classifier trained on all, and one without each person."""

    segments: pd.DataFrame
    whole: Any
    without: dict[str, Any]

    @property
    def quality(self) -> Floats:
        """Each segment's probability of being clean, by the classifier that has not seen its person."""
        quality, table = np.zeros(len(self.segments)), self.segments[feature_names(self.segments)]
        for person, classifier in self.without.items():
            own = (self.segments.person == person).to_numpy()
            quality[own] = probabilities(classifier, table[own])[:, 1]
        return quality

    def retrained(self, features: list[str], segments: pd.DataFrame) -> Floats:
        """The quality of any of these people's segments, with `features` in place of the wrapper's choice."""
        check_features(features, feature_names(self.segments))
        known, asked = self.segments[features].to_numpy(), segments[features].to_numpy()
        people, clean = self.segments.person.to_numpy(), self.segments.clean.to_numpy()
        quality = np.zeros(len(segments))
        for person in segments.person.unique():
            fitted, rows = self.without.get(person, self.whole), np.flatnonzero(people != person)
            if isinstance(fitted, KMeansSelection):
                fitted, rows = fitted.estimator, rows[fitted.rows_]
            learner = Pipeline([step for step in _steps(fitted) if not isinstance(step[1], ForwardWrapper)])
            own = (segments.person == person).to_numpy()
            quality[own] = probabilities(clone(learner).fit(known[rows], clean[rows]), asked[own])[:, 1]
        return quality

    def choices(self) -> pd.DataFrame:
        """The features in the order that the wrapper adds them, and the share of folds that choose each.

        Returns
        -------
        A row a feature: `in_paper`, `chosen`, `folds_pct`, and the balanced `accuracy` once it is added.
        """
        names, wrapper = feature_names(self.segments), wrapper_of(self.whole)
        if wrapper is None:
            raise InputError(
                "this classifier does not start with a ForwardWrapper, so it chooses no features"
            )
        in_folds = pd.DataFrame([wrapper_of(each).get_support() for each in self.without.values()]).mean()
        table = pd.DataFrame({
            "feature": names, "in_paper": np.isin(names, PAPERS_EIGHT), "chosen": wrapper.get_support(),
        }).assign(folds_pct=100 * in_folds)  # fmt: skip
        return table.iloc[wrapper.order_].assign(accuracy=wrapper.path_).reset_index(drop=True)


def feature_names(segments: pd.DataFrame) -> list[str]:
    """Every column of numbers that does not just say which segment it is, or how it was graded."""
    return [name for name in segments.select_dtypes(["number", "bool"]) if name not in ABOUT_A_SEGMENT]


def wrapper_of(fitted: Any) -> Any:
    """The `ForwardWrapper` that chooses among a classifier's features, or None.

    Parameters
    ----------
    fitted : a trained classifier.

    Returns
    -------
    Its first step, if that is one.
    """
    first = _steps(fitted.estimator_ if isinstance(fitted, KMeansSelection) else fitted)[0][1]
    return first if isinstance(first, ForwardWrapper) else None


def fit_classifier(classifier: Any, segments: pd.DataFrame) -> Any:
    """A copy of the classifier, trained on every feature of a table with `clean` and `person`."""
    if not is_enough(segments):
        raise InputError(
            f"there are {segments.clean.sum()} clean and {(~segments.clean).sum()} artifact segments to "
            f"train on; each class needs {_FEWEST}, so label more"
        )
    table = segments[feature_names(segments)]
    check_finite(table)
    return learners.fit(classifier, table, segments.clean, segments.person)


def check_features(features: list[str], known: Sequence[str] = INDICES) -> None:
    """Refuse a choice that is empty, or not among the known features.

    Parameters
    ----------
    features : their names.
    known : by default, the nine indices.
    """
    if not features:
        raise InputError("no feature is chosen; choose at least one")
    if strange := set(features) - set(known):
        raise unknown("feature", min(strange), known)


def among(features: list[str], segments: pd.DataFrame) -> list[str]:
    """A choice of features, less the indices that an edited method no longer gives.

    Parameters
    ----------
    features : their names.
    segments : a table with the method's features.

    Returns
    -------
    The names that the table has; all of its features if it has none of them.
    """
    names = feature_names(segments)
    check_features(features, list(dict.fromkeys([*names, *INDICES])))
    return [name for name in features if name in names] or names


def indices_of(segments: pd.DataFrame) -> pd.DataFrame:
    """Filter each segment, and compute the paper's nine indices.

    Parameters
    ----------
    segments : a row a segment, with `signal` and `fs` (Hz).

    Returns
    -------
    A row a segment, and a column for each of `INDICES`. None has a unit.
    """
    return in_batches(lambda rows, fs: QualityIndices(fs).transform(rows), segments)


def validate(
    segments: pd.DataFrame, per_class: int = 20, seed: int = 0, *, classifier: Any = None
) -> Validation:
    """Leave each person out, training the whole classifier anew in each fold.

    Parameters
    ----------
    segments : a row a segment, with `clean`, `person` and features. Every added column of numbers is one.
    per_class, seed : of the paper's classifier: how many of each class k-means picks from each person.
    classifier : any scikit-learn classifier, in place of the paper's.

    Returns
    -------
    A `Validation`: `.quality` has the held-out probabilities, and `.whole` the classifier trained on all.
    """
    return validate_draws(
        paper_classifier(per_class, seed) if classifier is None else classifier, segments, 1
    )[0]


def validate_draws(classifier: Any, segments: pd.DataFrame, draws: int) -> list[Validation]:
    """`validate` for several draws of the k-means selection, whose seeds count up from the classifier's.

    Parameters
    ----------
    classifier : any scikit-learn classifier. One without k-means gets one draw.
    segments : as for `validate`.
    draws : how many.

    Returns
    -------
    A `Validation` a draw.
    """
    learners.check_classifier(classifier)
    copies = [classifier]
    if isinstance(classifier, KMeansSelection):
        copies += [
            clone(classifier).set_params(random_state=classifier.random_state + k) for k in range(1, draws)
        ]
    people = list(segments.person.unique())
    if not can_leave_out(segments):
        raise InputError("too few people to leave one out; each class needs segments from two of them")
    table = segments[[*feature_names(segments), "clean", "person"]]
    whole, *others = parallel_map(partial(_fit, copies, table), [None, *people])
    return [
        Validation(segments, fitted, dict(zip(people, folds, strict=True)))
        for fitted, *folds in zip(whole, *others, strict=True)
    ]


def is_enough(segments: pd.DataFrame) -> bool:
    """Whether a table with the column `clean` holds enough of both classes to train on."""
    return bool(min(segments.clean.sum(), (~segments.clean).sum()) >= _FEWEST)


def can_leave_out(segments: pd.DataFrame) -> bool:
    """Whether enough of both classes remains without any one person."""
    return all(is_enough(segments[segments.person != person]) for person in segments.person.unique())


def accuracies(draws: list[Validation]) -> pd.DataFrame:
    """Balanced accuracy over draws of the k-means selection, as trained and with fixed features.

    Parameters
    ----------
    draws : results of `validate` with different seeds.

    Returns
    -------
    A row a set of features: the `mean`, `min` and `max` over the draws (0 to 1), and the mean's 95% interval
    over people, from `low` to `high`.
    """
    segments, names = draws[0].segments, feature_names(draws[0].segments)
    has_wrapper = wrapper_of(draws[0].whole) is not None
    scores = {"the wrapper's" if has_wrapper else "all": [draw.quality for draw in draws]}
    fixed = {"the paper's eight": list(PAPERS_EIGHT), "all nine" if names == list(INDICES) else "all": names}
    for name, features in fixed.items():
        if has_wrapper and set(features) <= set(names):
            scores[name] = [draw.retrained(features, segments) for draw in draws]
    rows = {}
    for name, qualities in scores.items():
        each = [judge(segments.clean, quality)["balanced_accuracy"] for quality in qualities]
        pooled = pd.concat([calls(segments, quality) for quality in qualities], ignore_index=True)
        mean, low, high = learners.balanced_accuracy(pooled)
        rows[name] = {"mean": mean, "min": min(each), "max": max(each), "low": low, "high": high}
    return pd.DataFrame(rows).T.rename_axis("features")


def _steps(estimator: Any) -> list[tuple[str, Any]]:
    return estimator.steps if isinstance(estimator, Pipeline) else [("learner", estimator)]


def _fit(classifiers: list[Any], segments: pd.DataFrame, left_out: str | None) -> list[Any]:
    return [fit_classifier(each, segments[segments.person != left_out]) for each in classifiers]
