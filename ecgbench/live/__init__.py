"""The live monitor: sources, listeners and history. See docs/monitor.md."""

from ecgbench.live.events import Beat, Context, Event, HeartRate, Hrv, Notice
from ecgbench.live.history import History
from ecgbench.live.monitor import Monitor
from ecgbench.live.readout import summary_lines
from ecgbench.live.sources import Replay, open_source

__all__ = [
    "Beat",
    "Context",
    "Event",
    "HeartRate",
    "History",
    "Hrv",
    "Monitor",
    "Notice",
    "Replay",
    "open_source",
    "summary_lines",
]
