"""The notebook helper: a run's report, Explore panels, parameters, and the papermill runner."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ecgbench.parallel import parallel_map as parallel_map
    from ecgbench.workbench.panel import Panel as Panel
    from ecgbench.workbench.run import Run as Run

# Imported on first use, since workers and commands need neither IPython nor the widgets.
_HOMES = {"Panel": "workbench.panel", "Run": "workbench.run", "parallel_map": "parallel"}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"ecgbench.{_HOMES[name]}"), name)
