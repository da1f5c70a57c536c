"""A user's feature functions: whatever they return, as named columns of numbers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.errors import InputError

Function = Callable[..., Any]


def named(functions: Function | Iterable[Function] | None) -> dict[str, Function]:
    """One function or several, each under a name of its own."""
    if functions is None:
        return {}
    is_list = isinstance(functions, Iterable) and not isinstance(functions, str)
    found: dict[str, Function] = {}
    for function in functions if is_list else [functions]:  # type: ignore[union-attr]
        if not callable(function):
            raise InputError(f"features holds {function!r}, which is no function; give the function itself")
        name = getattr(getattr(function, "func", function), "__name__", "")
        name = name if name.isidentifier() else "feature"
        found[f"{name}{len(found) + 1}" if name in found else name] = function
    return found


def own_features(functions: Mapping[str, Function], calls: Sequence[tuple[Any, ...]]) -> pd.DataFrame:
    """A row for each tuple of arguments, with a column for each number that the functions return.

    A single number is named after its function, a mapping's numbers after their keys, and an array's
    are counted: `name_0`, `name_1`.
    """
    tables = [_table(name, function, calls) for name, function in functions.items()]
    return side_by_side([pd.DataFrame(index=range(len(calls))), *tables])


def side_by_side(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Tables of features with the same rows, as one. No column may hide another."""
    table = pd.concat([each.set_axis(tables[0].index) for each in tables], axis=1)
    if len(twice := table.columns[table.columns.duplicated()]):
        raise InputError(f"two features are named {twice[0]!r}; give yours another name")
    return table


def _table(name: str, function: Function, calls: Sequence[tuple[Any, ...]]) -> pd.DataFrame:
    rows = [_numbers(name, name, _call(name, function, arguments)) for arguments in calls]
    for row in rows:
        if not row:
            raise InputError(f"the feature function {name} returned nothing; return at least one number")
        if row.keys() != rows[0].keys():
            raise InputError(
                f"the feature function {name} returns {min(row.keys() ^ rows[0].keys())} for some examples "
                "only; return the same features each time, whatever the length"
            )
    return pd.DataFrame(rows, dtype=float)


def _call(name: str, function: Function, arguments: tuple[Any, ...]) -> Any:
    # Copies, so that a function that works in place spoils neither the data nor the next feature.
    copies = [each.copy() if isinstance(each, np.ndarray | pd.DataFrame) else each for each in arguments]
    try:
        return function(*copies)
    except Exception as error:
        raise InputError(
            f"the feature function {name}, called with {len(arguments)} arguments, failed with "
            f"{type(error).__name__}: {error}"
        ) from error


def _numbers(function: str, name: str, value: Any) -> dict[str, float]:
    if isinstance(value, pd.DataFrame) and len(value) == 1:
        value = value.iloc[0]
    if isinstance(value, pd.Series):
        value = value.to_dict() if value.index.inferred_type == "string" else value.to_numpy()
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        parts = [_numbers(function, str(key), each) for key, each in value.items()]
        return {key: number for part in parts for key, number in part.items()}
    try:
        if value is None or isinstance(value, str) or np.iscomplexobj(value):
            raise TypeError(type(value))
        numbers = np.asarray(value, dtype=float).ravel().tolist()
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the feature function {function} returned {value!r:.40} for {name}; return a real number, "
            "a mapping of names to numbers, or an array"
        ) from error
    return {name: numbers[0]} if len(numbers) == 1 else {f"{name}_{k}": x for k, x in enumerate(numbers)}
