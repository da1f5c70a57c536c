"""Trained models on disk: an .npz with their kind, format version and training note, and never a pickle."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ecgbench.errors import InputError, unknown
from ecgbench.models import archive
from ecgbench.models.trust import Trusted

FORMAT_VERSION = archive.ARRAYS_VERSION
_BUNDLED = Path(__file__).parent


@dataclass(frozen=True, eq=False)
class Model:
    """Named arrays, what they are a model of, and what they were trained on."""

    kind: str
    arrays: Mapping[str, NDArray[Any]]
    trained_on: str

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model under exactly this name."""
        archive.write(path, self.kind, FORMAT_VERSION, self.trained_on, self.arrays)


def load_model(
    kind: str,
    source: Model | str | os.PathLike[str] | None = None,
    *,
    features: Callable[..., Any] | Iterable[Callable[..., Any]] | None = None,
    trusted: Trusted = (),
) -> Model:
    """A model of this kind: the one given, the one in a file, or the bundled one.

    Parameters
    ----------
    kind : 'detector', 'quality', 'beats' or 'activity'.
    source : a `Model`, or the path of a saved one. By default, the bundled one.
    features : your feature function, or the list of them, if the model was trained with any.
    trusted : classes and functions, or their full names, that the file may hold beside scikit-learn's and
        ecgbench's. Loading runs their code.

    Returns
    -------
    A `Model`, whose `trained_on` says what it learnt from.

    Raises
    ------
    InputError
        If the file is missing, damaged, of another kind or of a newer format, or holds an untrusted type.

    Examples
    --------
    >>> model = load_model("quality")
    >>> model.kind
    'quality'
    >>> load_model("beats", model)
    Traceback (most recent call last):
    ecgbench.errors.InputError: that is a quality model; give one from 'ecgbench train beats'
    """
    path = None
    if kind == "activity" and (source is None or str(source).endswith(".json")):
        raise InputError(
            "a J48 tree needs no loading; its .json goes to analyze(activity_model=path) as it is"
        )
    if source is None or isinstance(source, Model):
        model = source or _bundled(kind)
    elif isinstance(source, str | os.PathLike):
        model = _read(path := Path(source))
    else:
        what = (
            "its .model"
            if hasattr(source, "model")
            else "the .model of a training, or the path of a saved one"
        )
        raise InputError(f"a {type(source).__name__} is not a {kind} model; give {what}")
    if model.kind != kind:
        raise InputError(f"that is a {model.kind} model; give one from 'ecgbench train {kind}'")
    if features is None and "_estimator" not in model.arrays:
        return model

    from ecgbench.models.trained import TrainedModel  # needs pandas, which plain arrays do without

    if path and "_estimator" in model.arrays:
        model = TrainedModel.unpack(model, path, trusted)
    if not isinstance(model, TrainedModel):
        raise InputError("this model was trained without a feature function of yours; leave out features")
    return model if features is None else model.with_functions(features)


def check_destination(out: str | os.PathLike[str], load: Callable[[Path], object]) -> None:
    """Refuse to replace anything but an empty file or an earlier model, which `load` can read."""
    path = Path(out)
    try:
        if path.exists() and (not path.is_file() or path.stat().st_size):
            load(path)
    except InputError as error:
        raise InputError(f"{out} exists and is not a model of this kind; save under another name") from error


@cache
def _bundled(kind: str) -> Model:
    kinds = sorted(path.stem for path in _BUNDLED.glob("*.npz"))
    if kind not in kinds:
        raise unknown("kind of model", kind, kinds)
    return _read(_BUNDLED / f"{kind}.npz")


def _read(path: Path) -> Model:
    kind, version, note, arrays = archive.read(path)
    if version > FORMAT_VERSION and not {"_estimator", "_settings"} <= arrays.keys():
        raise archive.newer_error(path, version)
    return Model(kind, arrays, note)
