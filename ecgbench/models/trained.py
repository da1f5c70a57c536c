"""A model that holds any scikit-learn classifier, and the names of the features that it reads."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, softmax

from ecgbench.arrays import Floats, first_best
from ecgbench.errors import InputError
from ecgbench.models import Model, archive, trust
from ecgbench.models.functions import Function, named, own_features


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainedModel(Model):
    """A fitted classifier or pipeline of any kind: "quality", "activity" or "beats".

    Attributes
    ----------
    estimator : fitted on a DataFrame with the columns `feature_names`.
    functions : the user's feature functions by name. A file keeps only the names, so after `load_model`
        without `features` each is None.
    about : settings that the features depend on, such as a window's length. JSON must be able to hold them.
    """

    estimator: Any
    feature_names: tuple[str, ...]
    functions: Mapping[str, Function | None] = field(default_factory=dict)
    about: Mapping[str, Any] = field(default_factory=dict)
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict, repr=False)
    trained_on: str = ""

    @property
    def classes(self) -> NDArray[Any]:
        """The classes, in the order of the columns of `predict_proba`."""
        return np.asarray(self.estimator.classes_)

    def own_features(self, calls: Sequence[tuple[Any, ...]]) -> pd.DataFrame:
        """What the user's functions give for each tuple of arguments. No columns, if there are none."""
        functions = {name: function for name, function in self.functions.items() if function is not None}
        if len(functions) < len(self.functions):
            names = ", ".join(self.functions)
            given = names if len(self.functions) == 1 else f"[{names}]"
            raise InputError(
                f"this model needs your feature function {names}, which a file cannot hold; in Python, "
                f"pass on load_model({self.kind!r}, path, features={given})"
            )
        return own_features(functions, calls)

    def predict_proba(self, features: pd.DataFrame) -> Floats:
        """A row an example, and a column for each of `classes`. Columns that it does not read are ignored."""
        if lacking := [name for name in self.feature_names if name not in features]:
            source = "the feature function that it was trained with" if self.functions else "data that has it"
            raise InputError(f"this model reads the feature {lacking[0]}, which is missing; give {source}")
        table = features[list(self.feature_names)]
        check_finite(table)
        return probabilities(self.estimator, table) if len(table) else np.zeros((0, len(self.classes)))

    def predict(self, features: pd.DataFrame) -> NDArray[Any]:
        """The likeliest class of each row."""
        return self.classes[first_best(self.predict_proba(features))]

    def with_functions(self, features: Function | Iterable[Function]) -> Self:
        """This model with the user's functions, in the order in which they were given for training."""
        is_list = isinstance(features, list | tuple)
        # The list that trained it may also name built-in features, which need nothing from the user.
        given = named([f for f in features if not isinstance(f, str)] if is_list else features)  # type: ignore[union-attr]
        if len(given) != len(self.functions):
            needed = ", ".join(self.functions) or "none"
            raise InputError(f"{len(given)} feature functions were given, and this model takes {needed}")
        if given.keys() != self.functions.keys():
            given = dict(zip(self.functions, given.values(), strict=True))
        return replace(self, functions=given)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model under exactly this name, without pickle. `load_model` reads it."""
        settings = {
            "features": self.feature_names,
            "functions": list(self.functions),
            "about": dict(self.about),
        }
        arrays = {
            "_estimator": np.frombuffer(trust.to_bytes(self.estimator), dtype=np.uint8),
            "_settings": json.dumps(settings, default=lambda value: np.asarray(value).tolist()),
        }
        archive.write(path, self.kind, archive.ESTIMATOR_VERSION, self.trained_on, arrays | dict(self.arrays))

    @classmethod
    def unpack(cls, stored: Model, path: Path, trusted: trust.Trusted) -> Self:
        """The model whose file held these arrays."""
        arrays = dict(stored.arrays)
        settings = json.loads(arrays.pop("_settings").item())
        return cls(
            stored.kind,
            estimator=trust.from_bytes(arrays.pop("_estimator").tobytes(), path, trusted),
            feature_names=tuple(settings["features"]),
            functions=dict.fromkeys(settings["functions"]),
            about=settings["about"],
            arrays=arrays,
            trained_on=stored.trained_on,
        )


def probabilities(estimator: Any, table: pd.DataFrame) -> Floats:
    """A column for each of a fitted classifier's classes.

    Where it has no `predict_proba`, its margins are squashed to between 0 and 1. Those rank the examples
    and keep its decisions, but are not calibrated.
    """
    if hasattr(estimator, "predict_proba"):
        return np.asarray(estimator.predict_proba(table), dtype=float)
    if hasattr(estimator, "decision_function"):
        margins = np.asarray(estimator.decision_function(table), dtype=float)
        if margins.ndim == 1:
            return expit(np.column_stack([-margins, margins]))
        if getattr(_last_step(estimator), "decision_function_shape", "") != "ovo":  # a column a pair
            return softmax(margins, axis=1)
    return (np.asarray(estimator.predict(table))[:, None] == np.asarray(estimator.classes_)).astype(float)


def check_finite(features: pd.DataFrame) -> None:
    """Refuse features that are not numbers, or are NaN or infinite, by name."""
    for name, kind in features.dtypes.items():
        if not pd.api.types.is_numeric_dtype(kind):
            raise InputError(f"the feature {name} holds {features[name].iloc[0]!r:.40}; give numbers")
    bad = ~np.isfinite(features.to_numpy(dtype=float, na_value=np.nan))
    if bad.any():
        column = bad.any(axis=0).argmax()
        raise InputError(
            f"the feature {features.columns[column]} gives NaN or infinity for {bad[:, column].sum()} of "
            f"{len(bad)} examples, first in row {features.index[bad[:, column].argmax()]}; make it return a "
            "finite number for every example"
        )


def _last_step(estimator: Any) -> Any:
    return estimator.steps[-1][1] if hasattr(estimator, "steps") else estimator
