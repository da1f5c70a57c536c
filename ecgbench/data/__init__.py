"""Recordings: their type, the public data sets, the simulator and noise."""

from ecgbench.data.recording import Recording
from ecgbench.data.sets import DS1, DS2, PACED, load_example, load_record
from ecgbench.data.simulator import simulate

__all__ = ["DS1", "DS2", "PACED", "Recording", "load_example", "load_record", "simulate"]
