"""Estimators as bytes, through skops and never pickle, and which types may be built from them."""

import zipfile
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

from ecgbench.errors import InputError

_OURS = {
    "ecgbench.activity.j48.J48Classifier",
    "ecgbench.activity.tree.Nodes",
    "ecgbench.activity.tree.Tree",
    "ecgbench.papers.lazaro2019.estimators.ForwardWrapper",
    "ecgbench.papers.lazaro2019.estimators.KMeansSelection",
}
_CONTAINERS = {"numpy.dtype", "collections.OrderedDict", "collections.defaultdict"}
_FUNCTION_HOMES = ("sklearn.feature_selection.", "sklearn.metrics.")  # scores, which estimators keep
_NOT_MODELS = {"datasets", "externals", "tests", "_testing", "conftest", "_build_utils"}  # parts of sklearn

Trusted = str | type | Iterable[str | type]


def to_bytes(estimator: Any) -> bytes:
    """A fitted estimator as skops stores it. One that could not be read back is refused now."""
    from skops import io  # slow to import

    try:
        data = io.dumps(estimator, compression=zipfile.ZIP_STORED)
        io.loads(data, trusted=io.get_untrusted_types(data=data))
    except Exception as error:  # the estimator may hold anything
        raise InputError(
            f"this {type(estimator).__name__} cannot be saved without pickle ({error}); define its classes "
            "and functions by name, at the top level of a module or notebook"
        ) from error
    return data


def from_bytes(data: bytes, path: Path, trusted: Trusted = ()) -> Any:
    """The estimator, if it holds only scikit-learn's types, ours, and those that the user trusts."""
    from skops import io

    given = [trusted] if isinstance(trusted, str) or callable(trusted) else trusted
    allowed = {each if isinstance(each, str) else f"{each.__module__}.{each.__name__}" for each in given}
    try:
        held = io.get_untrusted_types(data=data)
        refused = [name for name in held if name not in allowed and not _is_trusted(name)]
        if not refused:
            return io.loads(data, trusted=held)
    except Exception as error:  # a class that is not defined here, or another version's
        raise InputError(
            f"cannot rebuild the estimator in {path} ({error}); define or install what it uses, "
            "or train it again"
        ) from error
    raise InputError(
        f"{path} holds {', '.join(refused)}, which is neither scikit-learn's nor ecgbench's and could run "
        f"any code; if you trust it, use load_model(kind, path, trusted={refused})"
    )


def _is_trusted(name: str) -> bool:
    if name in _OURS | _CONTAINERS:
        return True
    module, _, attribute = name.rpartition(".")
    if not module.startswith("sklearn.") or _NOT_MODELS & set(module.split(".")):
        return False
    found = getattr(import_module(module), attribute, None)
    # A module also holds what it imports, which need not be scikit-learn's.
    is_own = getattr(found, "__module__", None) == module
    return is_own and (isinstance(found, type) or name.startswith(_FUNCTION_HOMES))
