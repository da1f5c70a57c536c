"""Recognising bouts of activity with a trained model."""

import os
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from ecgbench.activity import features
from ecgbench.activity.features import GROUPS, WINDOW_S
from ecgbench.activity.tree import Tree, load_tree
from ecgbench.arrays import Floats, first_best
from ecgbench.data.motion import Motion
from ecgbench.errors import InputError
from ecgbench.models import Model, load_model
from ecgbench.models.functions import side_by_side
from ecgbench.models.trained import TrainedModel

ActivityModelSource = Model | Tree | str | os.PathLike[str] | None
BY_STRETCH = "by_stretch"  # in a model's `about`: that its function is a whole `describe`, as in notebook 05
_BUNDLED = Path(__file__).parents[1] / "models" / "activity.json"
_OUR_FEATURES = {name for names in GROUPS.values() for name in names}
_LEAST_FS = 8  # twice the fastest step rate
_VOTERS = 5  # windows, so that one stray window does not make a bout


def recognise(stretches: Iterable[Motion], model: ActivityModelSource = None) -> pd.DataFrame:
    """One wearer's bouts of activity. Unlike in the paper, neighbouring windows vote.

    Parameters
    ----------
    stretches : one wearer's motion.
    model : what `train_activity` or notebook 05 trained, or its file. The bundled tree knows rest, walking
        and running from the accelerometer alone.

    Returns
    -------
    A row a bout, in time order: `start_s`, `end_s` and `activity`.
    """
    loaded = load_activity_model(model)
    long = _one_wearers(stretches, loaded.about["window_s"])
    if model is None and (fs := max(motion.fs for motion in long)) < _LEAST_FS:
        raise InputError(f"at {fs:g} Hz running looks like walking; give motion at {_LEAST_FS} Hz or more")
    rows = [bout for motion in long for bout in _bouts(motion, loaded)]
    return pd.DataFrame(rows, columns=["start_s", "end_s", "activity"])


def load_activity_model(source: Any = None) -> Tree | TrainedModel:
    """The model in any of its forms. J48 on our own features comes as a `Tree`, which JSON can hold.

    A bare classifier that was fitted on a table of our features does not know its window, and is taken to
    have the paper's.
    """
    model = _opened(_BUNDLED if source is None else getattr(source, "model", source))  # as a training has
    if isinstance(model, TrainedModel) and not model.functions:
        tree, about = getattr(model.estimator, "tree_", None), {**model.about, "trained_on": model.trained_on}
        model = replace(tree, about={**tree.about, **about}) if isinstance(tree, Tree) else model
    if "window_s" in model.about:
        return model
    if strange := set(model.features if isinstance(model, Tree) else model.feature_names) - _OUR_FEATURES:
        raise InputError(
            f"that model reads {min(strange)}, so it was not trained on motion as we describe it; "
            "give one from train_activity, which keeps your feature function"
        )
    return replace(model, about={**model.about, "window_s": WINDOW_S})


def _opened(source: Any) -> Tree | TrainedModel:
    if isinstance(source, Tree):
        return source
    if isinstance(source, str | os.PathLike) and not (
        zipfile.is_zipfile(source) or Path(source).suffix == ".npz"
    ):
        return load_tree(source)
    if not hasattr(source, "fit"):
        return cast(TrainedModel, load_model("activity", source))
    if not hasattr(source, "feature_names_in_"):
        raise InputError(f"this {type(source).__name__} is not fitted on named features; use train_activity")
    return TrainedModel("activity", estimator=source, feature_names=tuple(source.feature_names_in_))


def _one_wearers(stretches: Iterable[Motion], window_s: float) -> list[Motion]:
    """The stretches that hold a window, in time order."""
    long = sorted((m for m in stretches if m.duration_s >= window_s), key=lambda motion: motion.start_s)
    if not long:
        raise InputError(f"no stretch of the motion lasts {window_s} s without a gap; give a longer one")
    for one, later in pairwise(long):
        if one.person != later.person or later.start_s < one.start_s + one.duration_s - window_s:
            raise InputError("the motion has several people, or its times start again; give one wearer's")
    return long


def _classify(motion: Motion, model: Tree | TrainedModel) -> tuple[pd.DataFrame, Floats]:
    """The windows of a stretch, and the probability of each class in each."""

    def describe(motion: Motion, window_s: float) -> pd.DataFrame:
        if isinstance(model, Tree) or not model.functions:
            return features.describe(motion, window_s)
        if model.about.get(BY_STRETCH):
            model.own_features([])  # says so if the function is missing
            (function,) = filter(None, model.functions.values())
            return function(motion, window_s)
        own = model.own_features(features.window_calls(motion, window_s))
        return side_by_side([features.describe(motion, window_s, model.about["groups"]), own])

    windows = features.window_features([motion], model.about["window_s"], describe)
    needed = model.tested if isinstance(model, Tree) else model.feature_names
    if lacking := [name for name in needed if name in _OUR_FEATURES and name not in windows]:
        raise InputError(
            f"the model reads {lacking[0]}, whose sensor this motion lacks; train one without it, "
            "such as on the groups acc and gait"
        )
    table = windows.reindex(columns=model.features) if isinstance(model, Tree) else windows
    return windows, model.predict_proba(table)


def _bouts(motion: Motion, model: Tree | TrainedModel) -> list[tuple[float, float, str]]:
    windows, shares = _classify(motion, model)
    called = first_best(uniform_filter1d(shares, _VOTERS, axis=0, mode="mirror"))
    changes = np.flatnonzero(np.diff(called)) + 1
    middles_s = (windows.start_s.to_numpy()[changes] + windows.end_s.to_numpy()[changes - 1]) / 2
    edges_s = [motion.start_s, *middles_s, motion.start_s + motion.duration_s]
    return [
        (*span, str(model.classes[called[k]]))
        for span, k in zip(pairwise(edges_s), [0, *changes], strict=True)
    ]
