"""Training and validating the `signal_quality` forest.

A table of segments has a row a segment, with `signal` (an array), `fs`, `clean` and `person`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.metrics import roc_auc_score

from ecgbench.arrays import Bools, Floats, Ints
from ecgbench.models import Model, load_model
from ecgbench.parallel import parallel_map
from ecgbench.quality.model import USABLE, measure, vote
from ecgbench.scoring.rates import percent

Forest = dict[str, NDArray[Any]]
_TREES, _LEAVES = 100, 500
_BATCH = 500  # segments described at once
_MOST_FOLDS = 20  # more people than this share folds
_BLOCKS = 5  # folds by time, where people cannot be left out


@dataclass(frozen=True, eq=False)
class Training:
    """A model trained on all the segments, its validation by person, and in words how that was done."""

    model: Model
    validation: pd.DataFrame
    summary: str


def train_own(segments: pd.DataFrame, seed: int = 0) -> Training:
    """Train on these segments alone, and validate on people left out where the labels allow it.

    Parameters
    ----------
    segments : from `load_labelled`.
    seed : seeds the forest.

    Returns
    -------
    A `Training`: `.model` for `signal_quality`, `.validation` by person, and a `.summary` in words.
    """
    features, clean = forest_features(segments), segments.clean.to_numpy()
    folds, how = _folds(segments)
    quality = held_out_quality(partial(_fit, seed), features, clean, folds)
    bundled = judge(clean, vote(load_model("quality").arrays, features))
    summary = (
        f"Balanced accuracy {judge(clean, quality)['balanced_accuracy']:.3f} on {len(clean)} segments, "
        f"{how}. The bundled model has {bundled['balanced_accuracy']:.3f} on them."
    )
    model = Model("quality", _fit(seed, features, clean), f"{len(clean)} segments of the user's recordings")
    return Training(model, judge_by(segments, quality, "person"), summary)


def in_batches(describe: Callable[[Floats, float], Any], segments: pd.DataFrame) -> pd.DataFrame:
    """The columns that `describe(rows, fs)` gives, for segments of any rates and lengths."""
    batches = [segments.fs, segments.signal.map(len), np.arange(len(segments)) // _BATCH]
    tables = [
        pd.DataFrame(describe(np.stack(list(batch.signal)), batch.fs.iloc[0])).set_axis(batch.index)
        for _, batch in segments.groupby(batches)
    ]
    return pd.concat(tables).loc[segments.index]


def forest_features(segments: pd.DataFrame) -> pd.DataFrame:
    """The forest's features, a row a segment."""
    return in_batches(measure, segments)


def balance(clean: Bools) -> Floats:
    """Weights that give each class a half."""
    return 0.5 / np.where(clean, np.sum(clean), np.sum(~clean))


def grow(features: pd.DataFrame, clean: Bools, weights: Floats, caution: float, seed: int) -> Forest:
    """A forest as plain arrays. Its odds of "usable" are divided by `caution`."""
    inputs = features.drop(columns="faulty")
    # A limit on leaves also makes scikit-learn number each right child just after its left one.
    learner = ExtraTreesClassifier(_TREES, max_leaf_nodes=_LEAVES, min_samples_leaf=2, random_state=seed)
    trees = [member.tree_ for member in learner.fit(inputs, clean, weights).estimators_]
    values = [np.where(tree.feature < 0, tree.value[:, 0, 1], tree.threshold) for tree in trees]
    return {
        "features": np.array(inputs.columns, dtype=str),
        "caution": np.array(caution),
        "roots": np.cumsum([0, *(tree.node_count for tree in trees[:-1])]),
        "left": np.concatenate([tree.children_left for tree in trees]).astype(np.int16),  # -1 at a leaf
        "feature": np.concatenate([tree.feature.clip(0) for tree in trees]).astype(np.uint8),
        "value": np.concatenate(values).astype(np.float32),  # a threshold, or a leaf's probability
    }


def held_out_quality(
    fit: Callable[[pd.DataFrame, Bools], Forest], features: pd.DataFrame, clean: Bools, folds: NDArray[Any]
) -> Floats:
    """Each segment's quality, from a forest that `fit` grew without the segment's fold."""
    tests = [folds == fold for fold in np.unique(folds)]
    quality = np.zeros(len(folds))
    for test, scores in zip(
        tests, parallel_map(partial(_score_fold, fit, features, clean), tests), strict=True
    ):
        quality[test] = scores
    return quality


def judge(clean: Any, quality: Any, threshold: float = USABLE) -> dict[str, float]:
    """How well quality scores match the labels.

    Parameters
    ----------
    clean : whether each segment is labelled clean.
    quality : its score, from 0 to 1.
    threshold : a segment under this is rejected.

    Returns
    -------
    The count of each class, `clean_kept_pct`, `artifact_rejected_pct`, `balanced_accuracy` and `auc`.
    A figure that lacks a class is NaN.
    """
    clean, kept = np.asarray(clean, dtype=bool), np.asarray(quality) >= threshold
    kept_pct = percent(np.sum(kept & clean), np.sum(clean))
    rejected_pct = percent(np.sum(~kept & ~clean), np.sum(~clean))
    return {
        "clean": np.sum(clean),
        "artifact": np.sum(~clean),
        "clean_kept_pct": kept_pct,
        "artifact_rejected_pct": rejected_pct,
        "balanced_accuracy": (kept_pct + rejected_pct) / 200,
        "auc": roc_auc_score(clean, quality) if 0 < clean.sum() < len(clean) else np.nan,
    }


def judge_by(segments: pd.DataFrame, quality: Floats, column: str) -> pd.DataFrame:
    """`judge` for each value of a column, and for all.

    Parameters
    ----------
    segments : a row a segment, with `clean`.
    quality : a score for each, from 0 to 1.
    column : what to group by, such as "person".

    Returns
    -------
    The figures of `judge`, a row a group and a last row for all.
    """
    groups = {str(name): rows for name, rows in segments.assign(quality=quality).groupby(column, sort=False)}
    figures = [judge(rows.clean, rows.quality) for rows in groups.values()] + [judge(segments.clean, quality)]
    return pd.DataFrame(figures, index=pd.Index([*groups, "all"], name=column))


def _fit(seed: int, features: pd.DataFrame, clean: Bools) -> Forest:
    return grow(features, clean, balance(clean), caution=1.0, seed=seed)


def _folds(segments: pd.DataFrame) -> tuple[Ints, str]:
    people, names = pd.factorize(segments.person)
    folds = people % _MOST_FOLDS
    if (pd.Series(folds).groupby(segments.clean.to_numpy()).nunique() > 1).all():
        return folds, f"each judged by a model that has not seen its person ({len(names)} people)"
    by_class = segments.groupby("clean")
    blocks = _BLOCKS * by_class.cumcount() // by_class.clean.transform("size")
    return blocks.to_numpy(), (
        f"in {_BLOCKS} blocks of time. This flatters: leaving a person out needs each label from two people"
    )


def _score_fold(
    fit: Callable[[pd.DataFrame, Bools], Forest], features: pd.DataFrame, clean: Bools, test: Bools
) -> Floats:
    return vote(fit(features[~test], clean[~test]), features[test])
