"""The recipe of the bundled `signal_quality` model: ctu's graded segments, and mixtures of ECG and noise."""

from functools import partial

import numpy as np
import pandas as pd

from ecgbench.arrays import Bools, Floats
from ecgbench.data.catalogue import is_present, missing_error
from ecgbench.models import Model
from ecgbench.training.augmentation.mixtures import mixtures
from ecgbench.training.ctu import label, load_graded
from ecgbench.training.quality import (
    Forest,
    Training,
    balance,
    forest_features,
    grow,
    held_out_quality,
    judge_by,
)

_SETS = ("ctu", "mitdb", "svdb", "nstdb")
_CTU_SHARE = 0.3  # of the training weight; the mixtures have the rest
_CAUTION = 2.0  # divides the odds of "usable": ctu's grades are stricter than the mixtures' rule
_TRAINED_ON = "ctu, mitdb DS1, svdb's even records, the first half of nstdb's noise, and the simulator"


def rebuild(seed: int = 0) -> Training:
    """The bundled model from the public sets, and its validation on ctu."""
    if missing := [name for name in _SETS if not is_present(name)]:
        raise missing_error(missing)
    usable, mixed = label(load_graded(), "usable"), mixtures(seed=seed)
    model = Model("quality", _fit(mixed, seed, forest_features(usable), usable.clean.to_numpy()), _TRAINED_ON)
    validation = judge_by(usable, validate_bundled(usable, mixed, seed), "person")
    summary = f"Balanced accuracy {validation.balanced_accuracy.iloc[-1]:.3f} on ctu, leaving one person out."
    return Training(model, validation, summary)


def validate_bundled(usable: pd.DataFrame, mixed: pd.DataFrame, seed: int = 0) -> Floats:
    """Each ctu segment's quality, with the model trained anew without its person.

    Parameters
    ----------
    usable : ctu's segments, labelled by the usable rule.
    mixed : from `mixtures`; every fold trains on all of them.
    seed : seeds the forest.

    Returns
    -------
    The probability of "usable", for each segment.
    """
    fit = partial(_fit, mixed, seed)
    return held_out_quality(fit, forest_features(usable), usable.clean.to_numpy(), usable.person.to_numpy())


def _fit(mixed: pd.DataFrame, seed: int, features: pd.DataFrame, clean: Bools) -> Forest:
    weights = np.r_[_CTU_SHARE * balance(clean), (1 - _CTU_SHARE) * balance(mixed.clean.to_numpy())]
    both = pd.concat([features, mixed.drop(columns="clean")])
    return grow(both, np.r_[clean, mixed.clean], weights, _CAUTION, seed)
