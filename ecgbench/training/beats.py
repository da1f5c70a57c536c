"""Annotated records in, a model for `classify_beats` out."""

import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats, Ints, Strings
from ecgbench.beats.dominant import stretches
from ecgbench.beats.features import describe
from ecgbench.beats.learners import CLASSES, fit_learners
from ecgbench.data.recording import Annotations, Recording
from ecgbench.errors import InputError
from ecgbench.models import Model
from ecgbench.training.augmentation import splicing

_CLIP_BEATS = (12, 30, 100, 100, 100, 100, 200, 200, 400)  # the clips spliced from each lead
_WEIGHTS = {"N": 1, "S": 6, "V": 4, "F": 3}
_SPLICED_WEIGHT = 2
_PLENTY = 200  # a lead's abnormal beats of one class count for less beyond this, lest one person rule
_KEPT = 800  # of a class in a lead, which bounds memory; those kept carry the others' weight


class Examples(NamedTuple):
    """What one record gives to learn from."""

    table: pd.DataFrame  # a row a beat: its features, `label` and `weight`
    counts: Counter[str]  # of the annotated beats, by class


def true_classes(beats: Annotations) -> Strings:
    """AAMI classes, but with escape beats (`e`, `j`) as N, as the inter-patient literature has them."""
    return np.where(np.isin(beats.symbols, ["e", "j"]), "N", beats.classes)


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


def fit(records: Sequence[Examples], trained_on: str, seed: int = 0) -> Model:
    """A model from the `examples` of some records."""
    if not any(record.counts["S"] + record.counts["V"] for record in records):
        raise InputError("the records to learn from have no beat annotated as S or V; add some that do")
    table = pd.concat([record.table for record in records])
    labels, weights = table.pop("label").to_numpy(int), table.pop("weight").to_numpy(float)
    arrays = fit_learners(table.to_numpy(np.float32), labels, weights, seed)
    return Model("beats", {**arrays, "features": table.columns.to_numpy(str)}, trained_on)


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
    labels = table["label"].to_numpy(int)
    count = np.bincount(labels)[labels]
    weight = np.array([_WEIGHTS[name] for name in CLASSES])[labels]
    weight = weight * np.where(labels > 0, np.minimum(np.sqrt(_PLENTY / count), 1), 1)
    kept = np.minimum(_KEPT / count, 1)
    return table.assign(weight=weight / kept)[rng.random(len(table)) < kept]
