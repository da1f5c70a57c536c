"""A model's file: an .npz of plain arrays, sealed with a checksum so that damage is always noticed."""

import hashlib
import io
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgbench.errors import InputError
from ecgbench.files import replacing

ARRAYS_VERSION, ESTIMATOR_VERSION = 1, 2  # arrays alone keep the first format, which every release reads
_END_MARK, _END_BYTES = b"PK\x05\x06", 22  # a zip's last record; the seal is the comment after it
_SEAL_BYTES = 64


def write(
    path: str | os.PathLike[str], kind: str, version: int, trained_on: str, arrays: Mapping[str, Any]
) -> None:
    """Write the arrays under exactly this name."""
    contents: dict[str, Any] = {
        **arrays,
        "_kind": kind,
        "_format_version": version,
        "_trained_on": trained_on,
    }
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **contents)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.comment = bytes(_SEAL_BYTES)
    body = buffer.getvalue()[:-_SEAL_BYTES]
    with replacing(path) as partial:
        partial.write_bytes(body + _seal(body))


def read(path: Path) -> tuple[str, int, str, dict[str, NDArray[Any]]]:
    """The kind, format version, training note and arrays in a file."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot open the model {path}: {error.strerror}") from error
    try:
        arrays = _unpack(data)
        kind, version, note = (arrays.pop(key).item() for key in ("_kind", "_format_version", "_trained_on"))
        is_newer = version > ESTIMATOR_VERSION
    except Exception as error:  # zipfile, zlib and numpy each have errors of their own for a spoilt byte
        raise InputError(
            f"{path} is not an ecgbench model, or is cut short or damaged; train it again"
        ) from error
    if is_newer:
        raise newer_error(path, version)
    return kind, version, note, arrays


def newer_error(path: Path, version: int) -> InputError:
    """The error for a format that this version does not know."""
    return InputError(f"{path} has model format {version}, which is newer than this ecgbench; upgrade it")


def _unpack(data: bytes) -> dict[str, NDArray[Any]]:
    seal = data[data.rindex(_END_MARK) + _END_BYTES :]  # the first release wrote none
    if seal and seal != _seal(data[:-_SEAL_BYTES]):
        raise ValueError("the checksum differs")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # Each member is read whole, because only then is its own checksum compared.
        members = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    return {name: np.load(io.BytesIO(member), allow_pickle=False) for name, member in members.items()}


def _seal(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest().encode()
