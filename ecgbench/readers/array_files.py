"""MATLAB and NumPy files, as tables."""

import re
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgbench.errors import InputError
from ecgbench.readers.source import check_cells, first_bytes, open_bytes
from ecgbench.readers.table import Column, Table
from ecgbench.readers.words import is_rate_name, known_unit, plain, role, unit_in_name

_MOST_CHANNELS = 300


def mat_table(path: Path, channel: str | int | None) -> Table:
    """The variables of a .mat file up to version 7, those in structs too."""
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import MatReadError

    if first_bytes(path).startswith(b"MATLAB 7.3"):
        raise InputError("this is a version 7.3 .mat file; in MATLAB, save it again with the option -v7")
    with open_bytes(path) as file:
        try:
            check_cells(sum(np.prod(shape, dtype=float) for _, shape, _ in whosmat(file)))
            variables = loadmat(file, simplify_cells=True)
        except InputError:
            raise
        except (MatReadError, OSError, ValueError, TypeError, IndexError, zlib.error) as error:
            raise InputError("this .mat file is cut short or damaged; save or copy it again") from error
    return _table(dict(_flat(variables)), "MATLAB file", channel)


def numpy_table(path: Path, channel: str | int | None) -> Table:
    """The array of a .npy file, or the arrays of a .npz file."""
    check_cells(path.stat().st_size / 8)
    with open_bytes(path) as file:
        try:
            loaded = np.load(file, allow_pickle=False)
            variables = {"column": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
        except (ValueError, MemoryError, TokenError) as error:
            raise InputError(
                "this NumPy file is cut short or holds Python objects; save a plain array of numbers"
            ) from error
    return _table(dict(_flat(variables)), "NumPy file", channel)


def _flat(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.names:
            yield from _flat({field: value[field] for field in value.dtype.names}, prefix)
        elif not name.startswith("__") and not isinstance(value, list):
            yield prefix + name, np.squeeze(value)


def _table(variables: dict[str, NDArray[Any]], note: str, channel: str | int | None) -> Table:
    """The vectors that are as long as the ECG (or else the longest), with the rate as a header line."""
    numeric = {name: array for name, array in variables.items() if array.dtype.kind in "fiu"}
    texts = {
        name.lower().rpartition(".")[2]: [str(text).strip() for text in np.ravel(array)]
        for name, array in variables.items()
        if array.dtype.kind in "UO"
    }
    columns = [column for name, array in numeric.items() for column in _columns(name, array, texts)]
    if not columns:
        raise InputError("it holds no vector or matrix of real numbers; save the ECG as one")

    def merit(column: Column) -> tuple[bool, bool, int]:
        return plain(column.name) == plain(str(channel)), role(column.name) == "ecg", len(column.values)

    length = len(max(columns, key=merit).values)
    scalars = {name: float(array) for name, array in numeric.items() if array.ndim == 0}
    preamble = [f"fs {value}" for name, value in scalars.items() if is_rate_name(name)]
    if "isi" in scalars and "isi_units" in texts:  # as AcqKnowledge states the rate
        preamble.append(f"interval {scalars['isi']} {texts['isi_units'][0]}")
    return Table([column for column in columns if len(column.values) == length], preamble, (note,), True)


def _columns(name: str, array: NDArray[Any], texts: dict[str, list[str]]) -> list[Column]:
    if array.ndim not in (1, 2) or array.size < 2 or (array.ndim == 2 and min(array.shape) > _MOST_CHANNELS):
        return []
    rows = np.atleast_2d(array.T if len(array) > array.shape[-1] else array)

    def listed(pattern: str) -> list[str] | None:
        alike = (text for key, text in texts.items() if re.fullmatch(pattern, key) and len(text) == len(rows))
        return next(alike, None)

    is_lone = len(rows) == 1 and name != "column"
    numbered = [name] if is_lone else [f"{name} {k + 1}" for k in range(len(rows))]
    names = listed(r"labels?|(ch|channel|lead|sig)_?names?|channels|leads") or numbered
    units = [known_unit(unit) or "" for unit in listed("units?") or [unit_in_name(name)] * len(rows)]
    return [
        Column(label, "" if role(label) == "time" and unit.endswith("V") else unit, row)
        for label, unit, row in zip(names, units, rows, strict=True)
    ]
