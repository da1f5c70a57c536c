"""Trained models on disk: plain arrays in an .npz, with their kind, format version and training note."""

import os
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgbench.errors import InputError, unknown
from ecgbench.files import replacing

FORMAT_VERSION = 1
_BUNDLED = Path(__file__).parent


@dataclass(frozen=True, eq=False)
class Model:
    """Named arrays, what they are a model of, and what they were trained on."""

    kind: str
    arrays: Mapping[str, NDArray[Any]]
    trained_on: str

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model under exactly this name."""
        about = {"_kind": self.kind, "_format_version": FORMAT_VERSION, "_trained_on": self.trained_on}
        contents: dict[str, Any] = {**self.arrays, **about}
        with replacing(path) as partial, partial.open("wb") as file:
            np.savez_compressed(file, **contents)


def load_model(kind: str, source: Model | str | os.PathLike[str] | None = None) -> Model:
    """A model of this kind: the one given, the one in a file, or the bundled one.

    Parameters
    ----------
    kind : 'detector', 'quality' or 'beats'.
    source : a `Model`, or the path of one that `ecgbench train` saved. By default, the bundled one.

    Returns
    -------
    A `Model`, whose `trained_on` says what it learnt from.

    Raises
    ------
    InputError
        If the file is missing, damaged, of another kind or of a newer format.

    Examples
    --------
    >>> model = load_model("quality")
    >>> model.kind
    'quality'
    >>> load_model("beats", model)
    Traceback (most recent call last):
    ecgbench.errors.InputError: that is a quality model; give one from 'ecgbench train beats'
    """
    model = _bundled(kind) if source is None else source if isinstance(source, Model) else _read(Path(source))
    if model.kind != kind:
        raise InputError(f"that is a {model.kind} model; give one from 'ecgbench train {kind}'")
    return model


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
    try:
        with path.open("rb") as file:
            arrays = dict(np.load(file, allow_pickle=False))
        kind, version, note = (arrays.pop(key).item() for key in ("_kind", "_format_version", "_trained_on"))
    except OSError as error:
        raise InputError(f"cannot open the model {path}: {error.strerror}") from error
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not an ecgbench model, or is cut short; train it again") from error
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has model format {version}, which is newer than this ecgbench; upgrade it")
    return Model(kind, arrays, note)
