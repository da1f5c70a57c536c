"""Warnings that the signal is not what it was taken for: a pulse wave, or an ECG at another sampling rate."""

import numpy as np
import pandas as pd

from ecgbench.analysis.beats import has_qrs
from ecgbench.arrays import Floats
from ecgbench.data.recording import Recording, RRList
from ecgbench.rhythm.pace import qrs_width_ms, spike_rate_bpm

_HUMAN_BPM = 24, 250  # of the median interval
_FASTEST_SPIKES_BPM = 300  # the detector cannot follow beats from here on
# Widths are those of `qrs_width_ms`, about 55 ms in an adult. A pacemaker's spike can be this narrow, and
# bundle branch block this broad, but only a wrong sampling rate changes the heart rate to match.
_NARROW = ((0, 10), (130, 24), (190, 28))  # above each rate in bpm, the least width in ms
_BROAD_MS, _SLOW_BPM = 95, 42


def doubts(source: Recording | RRList, beats: pd.DataFrame, rr_ms: Floats) -> list[str]:
    """What is not human about the beats, whose trusted intervals are `rr_ms`."""
    rate_bpm = 60_000 / float(np.median(rr_ms)) if len(rr_ms) else np.nan
    if isinstance(source, RRList):
        return [_out_of_range(rate_bpm, "the unit of the intervals")] if _beyond(rate_bpm, _HUMAN_BPM) else []
    check = f"the sampling rate ({source.fs:g} Hz)"
    channel = int(beats["channel"].mode().iloc[0]) if len(beats) else 0
    signal = source.signals[channel]
    spikes_bpm = spike_rate_bpm(signal, source.fs)
    if spikes_bpm > (_FASTEST_SPIKES_BPM if len(rr_ms) else _HUMAN_BPM[1]):
        return [_out_of_range(spikes_bpm, check) + ". If that is right, the beats are too fast to analyse"]
    if _beyond(rate_bpm, _HUMAN_BPM):
        return [_out_of_range(rate_bpm, check)]
    if not has_qrs(source, beats):
        return ["the beats are too blunt for an ECG: this may be a pulse wave, or the sampling rate too low"]
    marks = beats["sample"][beats["channel"] == channel].to_numpy()
    width_ms = qrs_width_ms(signal, source.fs, marks) if len(rr_ms) else np.nan
    is_narrow = any(rate_bpm > bpm and width_ms < least_ms for bpm, least_ms in _NARROW)
    if is_narrow or (width_ms > _BROAD_MS and rate_bpm < _SLOW_BPM):
        shape = "narrow" if is_narrow else "broad"
        return [f"the QRS is too {shape} for a person at {rate_bpm:.0f} bpm; check {check}"]
    return []


def _beyond(value: float, limits: tuple[float, float]) -> bool:
    return bool(value < limits[0] or value > limits[1])


def _out_of_range(rate_bpm: float, check: str) -> str:
    return f"a heart rate of {rate_bpm:.0f} bpm is out of range for a person; check {check}"
