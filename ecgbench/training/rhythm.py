"""Trains the rhythm model: for each question, a network for each fold of people that is left out."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from ecgbench.arrays import Floats, Ints
from ecgbench.data.catalogue import is_present, missing_error
from ecgbench.models import Model
from ecgbench.parallel import one_blas_thread, parallel_map
from ecgbench.rhythm.fibrillation import with_verdict
from ecgbench.rhythm.model import FEATURE_LIMIT_SD, LAYER_ARRAYS, without
from ecgbench.training.rhythm_atria import with_intervals
from ecgbench.training.rhythm_examples import SETS, Examples, examples, sources

FOLDS = 5
_ABOUT = ["label", "person", "source"]  # the columns that are not features
_TRAINED_ON = (
    "vfdb, afdb, ludb, wrist, mitdb's DS1 and paced records, half of svdb, ctu and cinc2017, "
    "nstdb's noise but for the last half of its first channel, and the simulator"
)

Arrays = dict[str, NDArray[Any]]


class _Network(NamedTuple):
    hidden: int
    epochs: int
    penalty: float


_NETWORKS = {
    "waves": _Network(64, 14, 0.03),
    "rate": _Network(32, 25, 0.1),
    "intervals": _Network(48, 10, 0.02),
    "atria": _Network(12, 20, 0.5),
}


def rebuild(seed: int = 0) -> Model:
    """The bundled model, from the public sets."""
    if missing := [name for name in SETS if not is_present(name)]:
        raise missing_error(missing)
    found = parallel_map(partial(examples, seed=seed), sources(), "examples")
    tables = {
        question: pd.concat([each[question] for each in found if question in each]) for question in _NETWORKS
    }
    return fit(tables, seed)


@one_blas_thread()
def fit(tables: Examples, seed: int = 0) -> Model:
    """A model from each question's examples. People take turns in the folds, in the order of their names."""
    people = sorted({person for table in tables.values() for person in table["person"].unique()})
    fold_of = {person: k % FOLDS for k, person in enumerate(people)}
    arrays: Arrays = {"people": np.array(people), "folds": np.array(list(fold_of.values()))}
    for question in _NETWORKS:
        table = tables[question]
        if question == "atria":
            table = with_intervals(table, tables["intervals"], fold_of, np.random.default_rng(seed))
            table = _with_interval_odds(table, Model("rhythm", arrays, ""))
        folds = table["person"].map(fold_of).to_numpy()
        arrays |= _networks(question, table.drop(columns=_ABOUT), table["label"].to_numpy(), folds, seed)
    return Model("rhythm", arrays, _TRAINED_ON)


def _with_interval_odds(table: pd.DataFrame, model: Model) -> pd.DataFrame:
    """The intervals' features replaced by their verdict, from a network that has not seen the person."""
    names, parts = list(model.arrays["intervals_features"]), []
    for person, own in table.groupby("person"):
        verdict = with_verdict({name: own[name].to_numpy() for name in names}, without(str(person), model))
        parts.append(pd.DataFrame(verdict).join(own.drop(columns=names).reset_index(drop=True)))
    return pd.concat(parts)


def _networks(question: str, features: pd.DataFrame, labels: Ints, folds: Ints, seed: int) -> Arrays:
    values, network = features.to_numpy(float), _NETWORKS[question]
    mean, scale = values.mean(axis=0), values.std(axis=0) + 1e-9
    rows = np.clip((values - mean) / scale, -FEATURE_LIMIT_SD, FEATURE_LIMIT_SD).astype(np.float32)
    layers = [
        _layers(rows[folds != k], labels[folds != k], network, (seed + k) % 2**32) for k in range(FOLDS)
    ]
    arrays = {"features": np.array(list(features)), "mean": mean, "scale": scale}
    arrays |= {
        name: np.array(each) for name, each in zip(LAYER_ARRAYS, zip(*layers, strict=True), strict=True)
    }
    return {f"{question}_{name}": array for name, array in arrays.items()}


def _layers(rows: Floats, labels: Ints, network: _Network, seed: int) -> list[Floats]:
    """The weights and biases of both layers, with a score for every class."""
    learner = MLPClassifier(
        (network.hidden,), alpha=network.penalty, batch_size=min(256, len(rows)), learning_rate_init=0.005,
        max_iter=network.epochs, n_iter_no_change=network.epochs, random_state=seed,
    )  # fmt: skip
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the number of epochs is fixed
        learner.fit(rows, labels)
        # A last pass in large batches, so that the weights do not end on one small batch's noise.
        learner.set_params(
            warm_start=True, batch_size=min(4096, len(rows)), learning_rate_init=0.001, max_iter=3
        )
        learner.fit(rows, labels)
    (w1, w2), (b1, b2) = learner.coefs_, learner.intercepts_
    if w2.shape[1] == 1:  # two classes have one score, that of the second
        w2, b2 = np.pad(w2, ((0, 0), (1, 0))), np.pad(b2, (1, 0))
    return [w1, b1, w2, b2]
