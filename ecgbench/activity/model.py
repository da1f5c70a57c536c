"""Recognising bouts of activity with a trained tree."""

import os
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from ecgbench.activity.features import window_features
from ecgbench.activity.tree import Tree, load_tree
from ecgbench.arrays import first_best
from ecgbench.data.motion import Motion
from ecgbench.errors import InputError

_BUNDLED = Path(__file__).parents[1] / "models" / "activity.json"
_LEAST_FS = 8  # twice the fastest step rate
_VOTERS = 5  # windows, so that one stray window does not make a bout


def recognise(
    stretches: Iterable[Motion], model: Tree | str | os.PathLike[str] | None = None
) -> pd.DataFrame:
    """One wearer's bouts of activity. Unlike in the paper, neighbouring windows vote.

    Parameters
    ----------
    stretches : one wearer's motion.
    model : a tree, or a file from `ecgbench train activity`. The bundled one knows rest, walking and
        running from the accelerometer alone.

    Returns
    -------
    A row a bout, in time order: `start_s`, `end_s` and `activity`.
    """
    tree = model if isinstance(model, Tree) else load_tree(_BUNDLED if model is None else model)
    if "window_s" not in tree.about:
        raise InputError("that tree was not trained on motion; give one from 'ecgbench train activity'")
    long = _one_wearers(stretches, tree.about["window_s"])
    if model is None and (fs := max(motion.fs for motion in long)) < _LEAST_FS:
        raise InputError(f"at {fs:g} Hz running looks like walking; give motion at {_LEAST_FS} Hz or more")
    rows = [bout for motion in long for bout in _bouts(motion, tree)]
    return pd.DataFrame(rows, columns=["start_s", "end_s", "activity"])


def _one_wearers(stretches: Iterable[Motion], window_s: float) -> list[Motion]:
    """The stretches that hold a window, in time order."""
    long = sorted((m for m in stretches if m.duration_s >= window_s), key=lambda motion: motion.start_s)
    if not long:
        raise InputError(f"no stretch of the motion lasts {window_s} s without a gap; give a longer one")
    for one, later in pairwise(long):
        if one.person != later.person or later.start_s < one.start_s + one.duration_s - window_s:
            raise InputError("the motion has several people, or its times start again; give one wearer's")
    return long


def _bouts(motion: Motion, tree: Tree) -> list[tuple[float, float, str]]:
    windows = window_features([motion], tree.about["window_s"])
    if lacking := [name for name in tree.tested if name not in windows]:
        raise InputError(
            f"the tree tests {lacking[0]}, whose sensor this motion lacks; use a tree without it"
        )
    shares = tree.predict_proba(windows.reindex(columns=tree.features))
    called = first_best(uniform_filter1d(shares, _VOTERS, axis=0, mode="mirror"))
    changes = np.flatnonzero(np.diff(called)) + 1
    middles_s = (windows.start_s.to_numpy()[changes] + windows.end_s.to_numpy()[changes - 1]) / 2
    edges_s = [motion.start_s, *middles_s, motion.start_s + motion.duration_s]
    return [
        (*span, str(tree.classes[called[k]]))
        for span, k in zip(pairwise(edges_s), [0, *changes], strict=True)
    ]
