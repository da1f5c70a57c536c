"""The features and scores of a quality model that holds a user's own classifier or features."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats
from ecgbench.errors import InputError, unknown
from ecgbench.models.functions import Function, named, side_by_side
from ecgbench.models.trained import TrainedModel
from ecgbench.quality.features import describe
from ecgbench.quality.segments import screen

ARTIFACT, CLEAN = "artifact", "clean"
OURS, PAPER = "ours", "paper"
Features = Function | str | Iterable[Function | str] | None


def _paper(segments: Floats, fs: float) -> pd.DataFrame:
    from ecgbench.quality import indices  # slow to import

    return indices.quality_indices(indices.preprocess(segments, fs))


_SETS: Mapping[str, Callable[[Floats, float], pd.DataFrame | dict[str, Floats]]] = {
    OURS: describe,
    PAPER: _paper,
}


def split_features(features: Features) -> tuple[list[str], dict[str, Function]]:
    """The built-in sets and the user's functions that the `features` of `train_quality` stands for."""
    if callable(features):
        return [], named(features)
    if not isinstance(features, Iterable | None):
        raise InputError(f"features is {features!r}; give a function f(segment, fs), or a list of them")
    listed = [features] if isinstance(features, str) else [] if features is None else list(features)
    sets = list(dict.fromkeys(each for each in listed if isinstance(each, str)))
    if strange := [name for name in sets if name not in _SETS]:
        raise unknown("set of features", strange[0], _SETS)
    return sets or [OURS], named([each for each in listed if not isinstance(each, str)])


def built_in(sets: Sequence[str], segments: Floats, fs: float) -> pd.DataFrame:
    """The features in these sets, of finite and equally long segments."""
    tables = [pd.DataFrame(_SETS[name](segments, fs)) for name in sets]
    return side_by_side([pd.DataFrame(index=range(len(segments))), *tables])


def score(model: TrainedModel, segments: Floats, fs: float) -> Floats:
    """The probability of "clean" for equally long segments. A faulty one scores 0, and no feature sees it."""
    rows, faulty = screen(segments, fs)
    sound, quality = rows[~faulty], np.zeros(len(rows))
    own = model.own_features([(row, fs) for row in sound])
    if len(sound):
        table = side_by_side([built_in(model.about["sets"], sound, fs), own])
        # Its classes are "artifact" and "clean", or False and True: the second is clean in either.
        quality[~faulty] = model.predict_proba(table)[:, 1]
    return quality
