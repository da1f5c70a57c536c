"""The notebook helper: a run's report, Explore panels, parameters, and the papermill runner."""

from typing import TYPE_CHECKING

from ecgbench.lazy import lazy_exports

if TYPE_CHECKING:
    from ecgbench.parallel import parallel_map as parallel_map
    from ecgbench.workbench.panel import Panel as Panel
    from ecgbench.workbench.run import Run as Run

# Imported on first use, since workers and commands need neither IPython nor the widgets.
_HOMES = {"Panel": "workbench.panel", "Run": "workbench.run", "parallel_map": "parallel"}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
