"""The rhythm model: for each question a few small networks, each trained without some of the people."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ecgbench.arrays import Floats
from ecgbench.errors import InputError
from ecgbench.models import Model, load_model

ModelSource = Model | str | os.PathLike[str] | None
FEATURE_LIMIT_SD = 4
LAYER_ARRAYS = ("w1", "b1", "w2", "b2")  # each has a first axis with an entry a network


def probabilities(question: str, features: Mapping[str, Floats], model: ModelSource = None) -> Floats:
    """A row an example and a column a class, from the mean of the networks' scores."""
    arrays = load_model("rhythm", model).arrays
    if list(features) != list(arrays.get(f"{question}_features", [])):
        raise InputError("the rhythm model was made for other features; run 'ecgbench train rhythm' again")
    rows = (np.column_stack(list(features.values())) - arrays[f"{question}_mean"]) / arrays[
        f"{question}_scale"
    ]
    rows = np.clip(np.nan_to_num(rows), -FEATURE_LIMIT_SD, FEATURE_LIMIT_SD).astype(np.float32)
    w1, b1, w2, b2 = (arrays[f"{question}_{name}"] for name in LAYER_ARRAYS)
    scores = (np.maximum(rows @ w1 + b1[:, None], 0) @ w2 + b2[:, None]).mean(axis=0, dtype=float)
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def log_odds(probability: Floats) -> Floats:
    """Kept finite, so that no one example can outweigh many."""
    return np.log((probability + 1e-3) / (1 - probability + 1e-3))


def person_of(record_id: str) -> str:
    """Who a record of a public set is from, such as `wrist/s2` for `wrist/s2_walk`."""
    return record_id.split("_")[0].replace("mitdb/202", "mitdb/201")


def without(record_id: str, model: ModelSource = None) -> Model:
    """The part of a model that never learnt from this record's person: all of it, if none did."""
    whole = load_model("rhythm", model)
    folds = whole.arrays["folds"][whole.arrays["people"] == person_of(record_id)]
    if not len(folds):
        return whole
    arrays = {
        name: each[folds] if name.endswith(LAYER_ARRAYS) else each for name, each in whole.arrays.items()
    }
    return replace(whole, arrays=arrays)
