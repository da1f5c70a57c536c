"""A user's edits to the package in memory, such as `sinabro.preprocess = my_filter`.

A worker process imports the package afresh, and would run the step that was replaced. So each module is
noted as it loads, and whatever differs from that note travels with the work.
"""

import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.machinery import SourceFileLoader
from pathlib import Path
from pickle import PicklingError
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from ecgbench.errors import InputError

_AS_LOADED: dict[str, list[tuple[Any, dict[str, Any]]]] = {}  # a module and its classes, with their contents


class Edit(NamedTuple):
    """A name in a module or class, and what it now stands for."""

    owner: Any
    name: str
    value: Any

    def __str__(self) -> str:
        return f"{self.owner.__name__.rpartition('.')[2]}.{self.name}"


class NotingLoader(SourceFileLoader):
    """Loads a module of the package, and notes what it holds."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        classes = [each for each in vars(module).values() if isinstance(each, type)]
        owners: list[Any] = [module, *(each for each in classes if each.__module__ == module.__name__)]
        _AS_LOADED[module.__name__] = [(owner, dict(vars(owner))) for owner in owners]


def package_edits() -> list[Edit]:
    """Each function, method or constant that has been replaced since its module loaded."""
    return [
        Edit(owner, name, now)
        for owners in list(_AS_LOADED.values())
        for owner, loaded in owners
        for name, value in loaded.items()
        if not name.startswith("__") and (now := vars(owner).get(name, value)) is not value
    ]


def portable(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` as it is now, for another process: with the edits, and the user's own modules by value."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, thing: Any) -> Any:
            # A replacement may call the original, which is no longer found under its own name.
            place = (thing.__module__, thing.__name__) if isinstance(thing, FunctionType) else None
            if place and _noted(place[0]).get(place[1]) is thing:
                return _original, place
            return super().reducer_override(thing)

    modules, packed = _own_modules(), io.BytesIO()
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        Pickler(packed).dump((function, package_edits()))
    except (TypeError, PicklingError) as error:
        raise InputError(
            f"the work cannot be sent to other processes ({error}); keep open files and the like out of your "
            "functions' variables, or set ECGBENCH_JOBS=1"
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return _Packed(packed.getvalue())


def _noted(module: str) -> dict[str, Any]:
    return _AS_LOADED[module][0][1] if module in _AS_LOADED else {}


def _original(module: str, name: str) -> Any:
    loaded = import_module(module)
    return _noted(module).get(name) or getattr(loaded, name)


class _Packed:
    def __init__(self, contents: bytes) -> None:
        self._contents = contents

    def __call__(self, *arguments: Any) -> Any:
        import cloudpickle

        function, edits = cloudpickle.loads(self._contents)
        with _applied(edits):
            return function(*arguments)


@contextmanager
def _applied(edits: list[Edit]) -> Iterator[None]:
    """Workers are used again, so the edits are undone afterwards."""
    before = [edit._replace(value=vars(edit.owner)[edit.name]) for edit in edits]
    try:
        for edit in edits:
            setattr(*edit)
        yield
    finally:
        for edit in before:
            setattr(*edit)


def _own_modules() -> list[ModuleType]:
    """Those beside the notebook or one folder up. A worker may lack them, or hold an older copy."""
    near = {str(Path.cwd()), str(Path.cwd().parent)}
    # A script's own functions travel by value anyway, and multiprocessing lists it under two names.
    modules = [each for name, each in list(sys.modules.items()) if "." not in name and "main__" not in name]
    files = {each: getattr(each, "__file__", None) for each in modules if isinstance(each, ModuleType)}
    return [each for each, file in files.items() if file and str(Path(file).parent) in near]
