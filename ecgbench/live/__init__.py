"""The live monitor: sources, methods, listeners and history. See docs/monitor.md.

`calibration` and `phone` have Sinabro's calibrations and usage log, and `agreement` sets a replay beside
`analyze`. They are slow to import, so import them by name.
"""

from ecgbench.live.events import (
    Activity,
    Alarm,
    Beat,
    Context,
    Event,
    Grade,
    HeartRate,
    Hrv,
    Notice,
    Opportunity,
)
from ecgbench.live.history import History
from ecgbench.live.monitor import Monitor
from ecgbench.live.readout import summary_lines
from ecgbench.live.sources import Replay, open_source

__all__ = [
    "Activity",
    "Alarm",
    "Beat",
    "Context",
    "Event",
    "Grade",
    "HeartRate",
    "History",
    "Hrv",
    "Monitor",
    "Notice",
    "Opportunity",
    "Replay",
    "open_source",
    "summary_lines",
]
