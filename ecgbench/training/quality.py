"""Training and validating a model for `signal_quality`: our forest, or any classifier on any features.

A table of segments has a row a segment, with `signal` (an array), `fs`, `clean` and `person`.
"""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.metrics import roc_auc_score

from ecgbench.arrays import Bools, Floats
from ecgbench.errors import InputError
from ecgbench.models import Model, load_model
from ecgbench.models.functions import own_features, side_by_side
from ecgbench.quality import learnt
from ecgbench.quality.model import USABLE, measure, vote
from ecgbench.quality.segments import screen
from ecgbench.readers.hints import LayoutSpec
from ecgbench.scoring.rates import percent
from ecgbench.training import learners
from ecgbench.training.learners import Training
from ecgbench.training.quality_labels import load_labelled

Forest = dict[str, NDArray[Any]]
_TREES, _LEAVES = 100, 500
_BATCH = 500  # segments described at once
_COLUMNS = ("signal", "fs", "clean", "person")
# The columns of a table of segments that are no features.
ABOUT_A_SEGMENT = (*_COLUMNS, "row", "record", "start_s", "electrode", "activity", "kind", "worst", "middle")


def train_quality(
    labels_csv: str | os.PathLike[str] | pd.DataFrame,
    *,
    estimator: Any = None,
    features: learnt.Features = None,
    fs: float | None = None,
    channel: str | None = None,
    layout: LayoutSpec = None,
    by_time: bool = False,
    seed: int = 0,
) -> Training:
    """Train a signal-quality model on your labels, and test it on people whom it has not seen.

    Parameters
    ----------
    labels_csv : a CSV of file,start_s,end_s,label[,person], with the labels clean and artifact. Or a table
        with a row a segment: `signal`, `fs`, `clean` and `person`.
    estimator : any scikit-learn classifier or pipeline; by default, our forest of extra trees.
    features : your function `f(segment, fs)` in place of our features, or a list of functions to put beside
        them. "ours" and "paper" (Lázaro's nine) name the built-in sets, alone or in the list. `segment` is 2
        to 20 s of one lead as recorded, without NaN. Return a number, a mapping of names to numbers, or an
        array whose length is always the same.
    fs, channel : the files' sampling rate in Hz, in place of their own, and the channel that was labelled.
    layout : how the labels table is laid out, where it cannot be told; see docs/formats.md.
    by_time : if there are too few people to leave one out, validate on blocks of time, which flatters.
    seed : seeds our forest.

    Returns
    -------
    A `Training`: `.model` for `signal_quality` and `analyze`, `.validation` by person, `.held_out` with each
    segment's call, and a `.summary` in words.

    Raises
    ------
    InputError
        For too few people or labels, one class only, a feature that gives NaN, or what is no classifier.

    Examples
    --------
    >>> from sklearn.svm import SVC
    >>> from ecgbench.training.ctu import label, load_graded
    >>> segments = label(load_graded(simulated=True), "strict")  # or "labels.csv"
    >>> def peakedness(segment, fs):
    ...     slope = abs(segment[1:] - segment[:-1])
    ...     return slope.max() / slope.mean()
    >>> training = train_quality(segments, estimator=SVC(), features=peakedness)
    >>> training.model.feature_names
    ('peakedness',)
    >>> training.validation.index.tolist()  # the people
    ['00', '01', '02', '03', 'all']
    """
    if estimator is not None:
        learners.check_classifier(estimator)
    learnt.split_features(features)  # a mistake in it should not wait for the files
    is_table = isinstance(labels_csv, pd.DataFrame)
    segments = _checked(labels_csv) if is_table else load_labelled(labels_csv, fs, channel, layout)
    if estimator is None and features is None:
        return _train_forest(segments, seed, by_time)
    estimator = _learner(seed).set_params(class_weight="balanced") if estimator is None else estimator
    return train_described(segments, features_of(segments, features), estimator, features, by_time)


def features_of(segments: pd.DataFrame, features: learnt.Features = None) -> pd.DataFrame:
    """The features that `train_quality` would learn from.

    Parameters
    ----------
    segments : a row a segment, with `signal` and `fs` (Hz).
    features : as for `train_quality`.

    Returns
    -------
    A row for each segment that is not flat, clipped or missing. Those score 0 whatever the model.
    """
    sets, functions = learnt.split_features(features)
    screened = [screen(np.asarray(row.signal)[None], row.fs) for row in segments.itertuples()]
    sound = segments.assign(signal=[rows[0] for rows, _ in screened])[[not bad[0] for _, bad in screened]]
    if sound.empty:
        raise InputError("every segment is flat, clipped or missing; check the channel")
    own = own_features(functions, list(zip(sound.signal, sound.fs, strict=True)))
    return side_by_side([in_batches(partial(learnt.built_in, sets), sound), own])


def train_described(
    segments: pd.DataFrame, table: pd.DataFrame, estimator: Any, features: learnt.Features, by_time: bool
) -> Training:
    """The rest of `train_quality`, once `features_of` has given the `table` of these `features`."""
    sound, (sets, functions) = segments.loc[table.index], learnt.split_features(features)
    names = _class_names(sound.clean)
    try:
        learners.check_examples(table, names)
    except InputError as error:
        raise InputError(f"{error}{_where(segments, table)}") from error
    _, how = learners.make_folds(names, sound.person, by_time=by_time)
    trained = learners.train(
        "quality", estimator, table, names, sound.person,
        functions=functions, about={"sets": sets}, trained_on=_note(segments), by_time=by_time,
    )  # fmt: skip
    quality = trained.held_out.p_clean.reindex(segments.index, fill_value=0.0).to_numpy()
    return training_of(trained.model, segments, quality, how)


def train_own(segments: pd.DataFrame, seed: int = 0) -> Training:
    """`train_quality` with our forest, on blocks of time where people cannot be left out.

    Parameters
    ----------
    segments : from `load_labelled`.
    seed : seeds the forest.

    Returns
    -------
    A `Training`: `.model` for `signal_quality`, `.validation` by person, and a `.summary` in words.
    """
    return _train_forest(segments, seed, by_time=True)


def training_of(
    model: Model, segments: pd.DataFrame, quality: Floats, how: str, remark: str = ""
) -> Training:
    """A model with the tables and the summary of its held-out `quality`."""
    held_out = calls(segments, quality)
    value, low, high = learners.balanced_accuracy(held_out)
    interval = f" Its 95% interval over people is {low:.3f} to {high:.3f}." if low < high else ""
    summary = f"Balanced accuracy {value:.3f} on {len(segments)} segments, {how}.{interval}{remark}"
    return Training(model, judge_by(segments, quality, "person"), summary, held_out)


def calls(segments: pd.DataFrame, quality: Floats) -> pd.DataFrame:
    """Scores as the table that the confusion matrix and the ROC are drawn from.

    Parameters
    ----------
    segments : a row a segment, with `person` and `clean`.
    quality : a score for each, from 0 to 1.

    Returns
    -------
    A row a segment: `person`, `label`, what it is `called`, `p_artifact` and `p_clean`.
    """
    scores = np.asarray(quality)
    return segments[["person"]].assign(
        label=_class_names(segments.clean),
        called=_class_names(scores >= USABLE),
        p_artifact=1 - scores,
        p_clean=scores,
    )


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
    trees = [member.tree_ for member in _learner(seed).fit(inputs, clean, weights).estimators_]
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
    return learners.over_folds(partial(_score_fold, fit, features, clean), folds)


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


def _learner(seed: int) -> ExtraTreesClassifier:
    return ExtraTreesClassifier(_TREES, max_leaf_nodes=_LEAVES, min_samples_leaf=2, random_state=seed)


def _train_forest(segments: pd.DataFrame, seed: int, by_time: bool) -> Training:
    """Stored as plain arrays, so that using it needs no scikit-learn."""
    features, clean = forest_features(segments), segments.clean.to_numpy()
    learners.check_examples(features, _class_names(clean))
    folds, how = learners.make_folds(_class_names(clean), segments.person, by_time=by_time)
    quality = held_out_quality(partial(_fit, seed), features, clean, folds)
    bundled = judge(clean, vote(load_model("quality").arrays, features))["balanced_accuracy"]
    remark = "" if _is_ctu(segments) else f" The bundled model has {bundled:.3f} on them."
    model = Model("quality", _fit(seed, features, clean), _note(segments))
    return training_of(model, segments, quality, how, remark)


def _checked(segments: pd.DataFrame) -> pd.DataFrame:
    if lacking := [name for name in _COLUMNS if name not in segments]:
        raise InputError(f"the table of segments has no column {lacking[0]}; it needs {', '.join(_COLUMNS)}")
    if segments.empty or not segments.clean.isin([True, False]).all() or segments.person.isna().any():
        raise InputError("the table needs segments, each with a person, and with True or False under clean")
    unused = [name for name in segments.select_dtypes("number") if name not in ABOUT_A_SEGMENT]
    if unused:
        raise InputError(
            f"the column {unused[0]} could not be computed for a new recording; drop it, or give the "
            "function that computes it as features=[function]"
        )
    rows = segments if segments.index.is_unique else segments.reset_index(drop=True)
    return rows.astype({"clean": bool})


def _class_names(clean: Any) -> NDArray[Any]:
    return np.where(clean, learnt.CLEAN, learnt.ARTIFACT)


def _is_ctu(segments: pd.DataFrame) -> bool:
    """The bundled model has learnt from ctu, so it cannot be judged on it."""
    return "record" in segments and bool(segments.record.astype(str).str.startswith("ctu/").any())


def _note(segments: pd.DataFrame) -> str:
    return f"{len(segments)} segments of " + ("ctu" if _is_ctu(segments) else "the user's recordings")


def _where(segments: pd.DataFrame, table: pd.DataFrame) -> str:
    """Which segment has a feature that is not finite, or else how many segments were left out."""
    bad = segments.loc[table.index[~np.isfinite(table.to_numpy(dtype=float)).all(axis=1)]]
    if len(bad) and {"record", "start_s"} <= set(bad):
        return f" (that row is {bad.record.iloc[0]} at {bad.start_s.iloc[0]:g} s)"
    left_out = len(segments) - len(table)
    return f" ({left_out} flat, clipped or missing segments do not count)" if left_out and bad.empty else ""


def _score_fold(
    fit: Callable[[pd.DataFrame, Bools], Forest], features: pd.DataFrame, clean: Bools, test: Bools
) -> Floats:
    return vote(fit(features[~test], clean[~test]), features[test])
