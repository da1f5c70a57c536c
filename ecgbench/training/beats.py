"""Annotated records in, a model for `classify_beats` out."""

import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ecgbench.arrays import Floats, Ints, Strings
from ecgbench.beats.classifier import CLASSES, RHYTHM_RULES, Arrays, standardised
from ecgbench.beats.dominant import stretches
from ecgbench.beats.features import describe
from ecgbench.data.recording import Annotations, Recording
from ecgbench.data.sets import load_record
from ecgbench.errors import InputError
from ecgbench.models import Model
from ecgbench.models.trained import TrainedModel
from ecgbench.parallel import one_blas_thread, parallel_map
from ecgbench.training import learners
from ecgbench.training.augmentation import splicing
from ecgbench.trees import LEAF

Loader = Callable[[str], Recording]

_CLIP_BEATS = (12, 30, 40, 40, 100, 100, 100, 100, 200, 200, 400)  # the clips spliced from each lead
_CLASS_WEIGHTS = {"N": 1, "S": 6, "V": 4, "F": 3}
_SPLICED_WEIGHT = 2
_FULL_WEIGHT_BEATS = 200  # beyond this, a lead's abnormal beats of a class weigh less, so no person dominates
_KEPT_BEATS = 800  # of a class in a lead, which bounds memory; those kept carry the others' weight
_FEW_BEATS = 50  # of a class, under which the user is warned
_ROUNDS, _AVERAGED_ROUNDS, _ROWS_A_ROUND = 24, 10, 30_000  # of the network
_TREE_STAGES, _TREE_ROWS = 50, 80_000
_ESTIMATOR_ROWS = 20_000  # few enough for a support vector machine


class Examples(NamedTuple):
    """What one record gives to learn from."""

    table: pd.DataFrame  # a row a beat: its features, `label` and `weight`
    counts: Counter[str]  # of the annotated beats, by class


def true_classes(beats: Annotations) -> Strings:
    """AAMI classes, but with escape beats (`e`, `j`) as N, as the inter-patient literature has them."""
    return np.where(np.isin(beats.symbols, ["e", "j"]), "N", beats.classes)


@one_blas_thread()  # threads change the rounding, which training magnifies
def examples(recording: Recording, seed: int = 0) -> Examples:
    """From every lead at the annotated beats, and from clips that are spliced out of each lead."""
    reference = recording.reference.beats()
    beats, first = np.unique(reference.samples, return_index=True)
    classes = true_classes(reference)[first]
    rng, tables = np.random.default_rng([seed, zlib.crc32(beats.tobytes())]), []
    for signal in recording.signals:
        tables.append(_weighted(_table([(signal, beats, classes)], recording.fs), rng))
        clips = splicing.spliced_clips(signal, recording.fs, beats, classes, _CLIP_BEATS, rng)
        tables.append(_table(clips, splicing.FS).assign(weight=_SPLICED_WEIGHT))
    if not any(len(table) for table in tables):
        raise InputError(f"{recording.name} has too few annotated beats on a readable signal; leave it out")
    return Examples(pd.concat([table for table in tables if len(table)]), Counter(classes.tolist()))


def gather(
    records: Sequence[str], seed: int = 0, load: Loader = load_record, progress: str | None = None
) -> dict[str, Examples]:
    """The training examples of annotated records, made in parallel.

    Parameters
    ----------
    records : names, such as "mitdb/101".
    seed : seeds the spliced clips, and the choice among plentiful beats.
    load : gives the recording of a name.
    progress : the label of a progress bar, if one is wanted.

    Returns
    -------
    The `Examples` of each record, by its name.
    """
    found = parallel_map(partial(_examples, load=load, seed=seed), records, progress)
    return dict(zip(records, found, strict=True))


def census(tables: Mapping[str, Examples]) -> str:
    """The annotated beats of each class, in words."""
    counts = sum((each.counts for each in tables.values()), Counter[str]())
    listed = ", ".join(f"{counts[name]:,} {name}" for name in "NSVF")
    words = f"{len(tables)} record(s) with {listed} beats."
    lacking = [name for name in "SV" if counts[name] < _FEW_BEATS]
    if lacking:
        words += f" That is too few {' and '.join(lacking)} beats to rely on."
    return words


def fit(records: Sequence[Examples], trained_on: str, seed: int = 0, estimator: Any = None) -> Model:
    """Train a beat model.

    Parameters
    ----------
    records : the values of `gather`, or the `examples` of each recording.
    trained_on : a few words on the data, which the model keeps.
    seed : seeds the drawing of rows, and our learners.
    estimator : any scikit-learn classifier or pipeline, in place of our learners. A copy is fitted to a
        table of named features, with the classes N, S, V and F. It gets at most 20,000 beats, drawn so
        that rare classes and people count. If its `fit` takes `groups`, those are the records.

    Returns
    -------
    A model for `classify_beats` and `analyze`. Its `save` writes a file, without pickle.
    """
    if not any(record.counts["S"] + record.counts["V"] for record in records):
        raise InputError("the records to learn from have no beat annotated as S or V; add some that do")
    table = pd.concat([record.table for record in records])
    labels, weights = table.pop("label").to_numpy(int), table.pop("weight").to_numpy(float)
    rules = {RHYTHM_RULES: np.array(True)}
    if estimator is not None:
        learners.check_classifier(estimator)
        people = np.repeat(np.arange(len(records)), [len(record.table) for record in records])
        size = min(_ESTIMATOR_ROWS, len(table))
        drawn = np.unique(np.random.default_rng(seed).choice(len(table), size, p=weights / weights.sum()))
        rows = table.iloc[drawn].reset_index(drop=True)
        fitted = learners.fit(estimator, rows, CLASSES[labels[drawn]], people[drawn])
        return TrainedModel(
            "beats", estimator=fitted, feature_names=tuple(table), arrays=rules, trained_on=trained_on
        )
    arrays = fit_learners(table.to_numpy(np.float32), labels, weights, seed)
    return Model("beats", {**arrays, **rules, "features": table.columns.to_numpy(str)}, trained_on)


@one_blas_thread()
def fit_learners(rows: Floats, labels: Ints, weights: Floats, seed: int) -> Arrays:
    """The network, trees and discriminant, fitted to rows drawn by weight. `labels` index `CLASSES`."""
    size = _ROUNDS, min(_ROWS_A_ROUND, 4 * len(rows))
    drawn = np.random.default_rng(seed).choice(len(rows), size, p=weights / weights.sum())
    scaling = {"mean": rows[drawn[0]].mean(axis=0), "scale": rows[drawn[0]].std(axis=0) + 1e-3}
    rows = standardised(rows, scaling)
    network = _fit_network(rows, labels, drawn, seed)

    subset = np.unique(drawn.flat[: min(_TREE_ROWS, len(rows))])
    # Two rows of zeros for each class, so that one which the records lack still gets its (very low) score.
    added_labels = np.repeat(np.arange(len(CLASSES)), 2)
    rows = np.pad(rows[subset], ((0, len(added_labels)), (0, 0)))
    labels = np.r_[labels[subset], added_labels]
    return scaling | network | _tree_arrays(_fit_trees(rows, labels, seed)) | _fit_linear(rows, labels)


def _examples(record: str, load: Loader, seed: int) -> Examples:
    return examples(load(record), seed)


def _table(clips: Iterable[tuple[Floats, Ints, Strings]], fs: float) -> pd.DataFrame:
    """Features and label of each readable beat. Q says nothing about a beat, so it is left out."""
    blocks, names = [], ["label"]
    for signal, beats, classes in clips:
        for stretch in stretches(signal, fs, beats):
            matches = classes[stretch.index, None] == CLASSES
            columns = describe(stretch) | {"label": matches.argmax(axis=1)}
            names = list(columns)
            blocks.append(np.array(list(columns.values()), np.float32).T[stretch.core & matches.any(axis=1)])
    return pd.DataFrame(np.vstack(blocks) if blocks else None, columns=names)


def _weighted(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """One lead's rows with a `weight`, and the common classes thinned out."""
    labels = table["label"].to_numpy(int)
    count = np.bincount(labels)[labels]
    weight = np.array([_CLASS_WEIGHTS[name] for name in CLASSES])[labels]
    weight = weight * np.where(labels > 0, np.minimum(np.sqrt(_FULL_WEIGHT_BEATS / count), 1), 1)
    kept = np.minimum(_KEPT_BEATS / count, 1)
    return table.assign(weight=weight / kept)[rng.random(len(table)) < kept]


def _fit_linear(rows: Floats, labels: Ints) -> dict[str, Floats]:
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    linear = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.05).fit(rows, labels)
    return {"w": linear.coef_.T, "b": linear.intercept_}


def _fit_network(rows: Floats, labels: Ints, drawn: Ints, seed: int) -> dict[str, Floats]:
    """Strong weight decay, and the mean of the last rounds' weights, keep it from learning the people."""
    from sklearn.neural_network import MLPClassifier

    batch = min(512, drawn.shape[1])
    network = MLPClassifier((64,), alpha=1, batch_size=batch, learning_rate_init=3e-3, random_state=seed)
    history = []
    for index in drawn:
        network.partial_fit(rows[index], labels[index], classes=range(len(CLASSES)))
        history.append([layer.copy() for layer in network.coefs_ + network.intercepts_])
    means = (np.mean(layer, axis=0) for layer in zip(*history[-_AVERAGED_ROUNDS:], strict=True))
    return dict(zip(("w1", "w2", "b1", "b2"), means, strict=True))


def _fit_trees(rows: Floats, labels: Ints, seed: int) -> Any:
    from sklearn.ensemble import HistGradientBoostingClassifier

    boosted = HistGradientBoostingClassifier(
        max_iter=_TREE_STAGES, learning_rate=0.2, max_leaf_nodes=24, min_samples_leaf=60,
        l2_regularization=20, max_features=0.2, max_bins=31, early_stopping=False, random_state=seed,
    )  # fmt: skip
    return boosted.fit(rows, labels)


def _tree_arrays(boosted: Any) -> dict[str, NDArray[Any]]:
    """All nodes in one table. A leaf has feature `LEAF`; `value` is its score, or else the threshold."""
    trees = [tree.nodes for stage in boosted._predictors for tree in stage]  # there is no public way to them
    nodes, sizes = np.concatenate(trees), [len(tree) for tree in trees]
    roots = np.cumsum(sizes) - sizes
    children = np.c_[nodes["left"], nodes["right"]] + np.repeat(roots, sizes)[:, None]
    return {
        "baseline": boosted._baseline_prediction.ravel(),
        "roots": roots.reshape(-1, len(CLASSES)),
        "feature": np.where(nodes["is_leaf"], LEAF, nodes["feature_idx"]).astype(np.int16),
        "value": np.where(nodes["is_leaf"], nodes["value"], nodes["num_threshold"]).astype(np.float32),
        "children": children.astype(np.uint32),
    }
