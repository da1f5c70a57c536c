"""The notebook helper: a run's report, Explore panels, parameters, and the papermill runner."""

from typing import TYPE_CHECKING

from ecgbench.lazy import lazy_exports

if TYPE_CHECKING:
    from ecgbench.parallel import parallel_map as parallel_map
    from ecgbench.workbench.figures import save_figure as save_figure
    from ecgbench.workbench.panel import Panel as Panel
    from ecgbench.workbench.run import Run as Run
    from ecgbench.workbench.sources import Source as Source
    from ecgbench.workbench.sources import find_sources as find_sources
    from ecgbench.workbench.style import set_width as set_width

# Imported on first use, since workers and commands need neither IPython nor the widgets.
_HOMES = {
    "Panel": "workbench.panel",
    "Run": "workbench.run",
    "Source": "workbench.sources",
    "find_sources": "workbench.sources",
    "parallel_map": "parallel",
    "save_figure": "workbench.figures",
    "set_width": "workbench.style",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
