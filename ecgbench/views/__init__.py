"""What shows a user's recording.

`recording` and `hrv` draw an analysis; `recording_picker` chooses a file; `viewer` and its parts review it;
`pdf` and its parts write the report; `monitor` and `monitor_screen` show the live monitor. `labelling` serves
released notebooks.
"""

from typing import TYPE_CHECKING

from ecgbench.lazy import lazy_exports

if TYPE_CHECKING:
    from ecgbench.analysis.outputs import phase_table as phase_table
    from ecgbench.views.labelling import Labeller as Labeller
    from ecgbench.views.monitor import Display as Display
    from ecgbench.views.monitor_screen import Screen as Screen
    from ecgbench.views.monitor_screen import plot_history as plot_history
    from ecgbench.views.pdf import write_report as write_report
    from ecgbench.views.pdf_methods import answer_text as answer_text
    from ecgbench.views.pdf_methods import method_text as method_text
    from ecgbench.views.recording import explore_recording as explore_recording
    from ecgbench.views.recording import plot_hrv as plot_hrv
    from ecgbench.views.recording import plot_quality as plot_quality
    from ecgbench.views.recording import plot_stretch as plot_stretch
    from ecgbench.views.recording import plot_trends as plot_trends
    from ecgbench.views.recording import summary_table as summary_table
    from ecgbench.views.recording_picker import Picker as Picker
    from ecgbench.views.viewer import Viewer as Viewer

# Imported on first use, since the PDF must not import the widgets.
_HOMES = {
    "Display": "views.monitor",
    "Labeller": "views.labelling",
    "Picker": "views.recording_picker",
    "Screen": "views.monitor_screen",
    "Viewer": "views.viewer",
    "answer_text": "views.pdf_methods",
    "explore_recording": "views.recording",
    "method_text": "views.pdf_methods",
    "phase_table": "analysis.outputs",
    "plot_history": "views.monitor_screen",
    "plot_hrv": "views.recording",
    "plot_quality": "views.recording",
    "plot_stretch": "views.recording",
    "plot_trends": "views.recording",
    "summary_table": "views.recording",
    "write_report": "views.pdf",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
