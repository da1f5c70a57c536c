"""The paper's classifier on a table of labelled segments, leaving one person out."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats
from ecgbench.errors import InputError, unknown
from ecgbench.papers.lazaro2019.estimators import (
    KMeansSelection,
    QualityIndices,
    linear_classifier,
    paper_classifier,
)
from ecgbench.parallel import parallel_map
from ecgbench.quality.indices import INDICES
from ecgbench.training.quality import in_batches, judge

PAPERS_EIGHT = INDICES[1:]


@dataclass(frozen=True, eq=False)
class Validation:
    """Labelled segments with their indices, the classifier trained on all, and one without each person."""

    segments: pd.DataFrame
    whole: KMeansSelection
    without: dict[str, KMeansSelection]

    @property
    def quality(self) -> Floats:
        """Each segment's probability of being clean, by the classifier that has not seen its person."""
        quality = np.zeros(len(self.segments))
        for person, classifier in self.without.items():
            own = (self.segments.person == person).to_numpy()
            quality[own] = classifier.predict_proba(self.segments.loc[own, list(INDICES)])[:, 1]
        return quality

    def retrained(self, features: list[str], segments: pd.DataFrame) -> Floats:
        """The quality of any of these people's segments, with `features` in place of the wrapper's choice."""
        check_features(features)
        known, asked = self.segments[features].to_numpy(), segments[features].to_numpy()
        people, clean = self.segments.person.to_numpy(), self.segments.clean.to_numpy()
        quality = np.zeros(len(segments))
        for person in segments.person.unique():
            rows = np.flatnonzero(people != person)[self.without.get(person, self.whole).rows_]
            own = (segments.person == person).to_numpy()
            quality[own] = linear_classifier().fit(known[rows], clean[rows]).predict_proba(asked[own])[:, 1]
        return quality

    def choices(self) -> pd.DataFrame:
        """The features in the order that the wrapper adds them, and the share of folds that choose each.

        Returns
        -------
        A row a feature: `in_paper`, `chosen`, `folds_pct`, and the balanced `accuracy` once it is added.
        """
        wrapper = self.whole.estimator_[0]
        in_folds = np.mean([each.estimator_[0].get_support() for each in self.without.values()], axis=0)
        table = pd.DataFrame({
            "feature": INDICES, "in_paper": np.isin(INDICES, PAPERS_EIGHT), "chosen": wrapper.get_support(),
            "folds_pct": 100 * in_folds,
        })  # fmt: skip
        return table.iloc[wrapper.order_].assign(accuracy=wrapper.path_).reset_index(drop=True)


def check_features(features: list[str]) -> None:
    """Refuse a choice that is empty, or not among the nine indices.

    Parameters
    ----------
    features : names from `INDICES`.
    """
    if not features:
        raise InputError("no feature is chosen; choose at least one")
    if strange := set(features) - set(INDICES):
        raise unknown("feature", min(strange), INDICES)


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


def validate(segments: pd.DataFrame, per_class: int = 20, seed: int = 0) -> Validation:
    """Leave each person out, running k-means, the wrapper and the classifier anew in each fold.

    Parameters
    ----------
    segments : a row a segment, with the nine indices, `clean` and `person`.
    per_class : how many segments of each class k-means picks from each person.
    seed : seeds k-means.

    Returns
    -------
    A `Validation`: `.quality` has the held-out probabilities, and `.whole` the classifier trained on all.
    """
    people = list(segments.person.unique())
    fit = partial(_fit, segments[[*INDICES, "clean", "person"]], per_class, seed)
    whole, *others = parallel_map(fit, [None, *people])
    return Validation(segments, whole, dict(zip(people, others, strict=True)))


def accuracies(draws: list[Validation]) -> pd.DataFrame:
    """Balanced accuracy over draws of the k-means selection, by the wrapper and with fixed features.

    Parameters
    ----------
    draws : results of `validate` with different seeds.

    Returns
    -------
    The mean, min and max (0 to 1), a row a set of features.
    """
    fixed = {"the paper's eight": list(PAPERS_EIGHT), "all nine": list(INDICES)}
    rows = []
    for draw in draws:
        scores = {name: draw.retrained(features, draw.segments) for name, features in fixed.items()}
        scores = {"the wrapper's": draw.quality} | scores
        rows.append(
            {name: judge(draw.segments.clean, each)["balanced_accuracy"] for name, each in scores.items()}
        )
    return pd.DataFrame(rows).agg(["mean", "min", "max"]).T.rename_axis("features")


def _fit(segments: pd.DataFrame, per_class: int, seed: int, left_out: str | None) -> KMeansSelection:
    rows = segments[segments.person != left_out]
    return paper_classifier(per_class, seed).fit(rows[list(INDICES)], rows.clean, rows.person)
