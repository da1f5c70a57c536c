"""What the detector's steps saw while a `find_peaks` ran, so that the figures need no second copy of it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from types import FrameType
from typing import Any

import numpy as np

from ecgbench.arrays import Bools, Floats
from ecgbench.qrs import sinabro

Calls = dict[str, tuple[list[Any], Any]]  # by step: the arguments and the result of its last call
_WATCHED = ("low_amplitude_filter", "find_sections")
_TOP_OF_R_PCT = 99.5  # a percentile of the samples, for a signal that no step has measured


@dataclass(frozen=True, eq=False)
class Steps:
    """The steps before the peaks.

    Attributes
    ----------
    fs, coefficient, smoothing_s : what they were run with.
    filtered : the band-passed ECG.
    calibration : the R wave that sets the threshold.
    candidates : what is left of `filtered` above the threshold.
    sections : where the smoothed candidates are above zero.
    narrow : which sections gave a peak.
    """

    fs: float
    coefficient: float
    smoothing_s: float
    filtered: Floats
    calibration: sinabro.Calibration
    candidates: Floats
    sections: sinabro.Sections
    narrow: Bools


@contextmanager
def watching(wanted: bool) -> Iterator[Calls]:
    """Note the calls that this thread makes to the steps of `sinabro`, or to what has replaced them."""
    calls: Calls = {}
    steps = {getattr(getattr(sinabro, name), "__code__", None): name for name in _WATCHED}

    def note(frame: FrameType, event: str, result: Any) -> None:
        if event == "return" and (code := frame.f_code) in steps:
            arguments = [frame.f_locals.get(name) for name in code.co_varnames[: code.co_argcount]]
            calls[steps[code]] = arguments, result

    if not wanted or sys.getprofile():  # a profiler has the hook
        yield calls
        return
    sys.setprofile(note)
    try:
        yield calls
    finally:
        sys.setprofile(None)


def bare(signal: Floats, fs: float, height: float) -> Steps:
    """Just a signal and the height of its R waves, with no threshold and no sections."""
    r_wave, none = sinabro.Calibration(1, height, np.nan, np.nan), np.empty(0, int)
    return Steps(fs, np.nan, 0, signal, r_wave, 0 * signal, sinabro.Sections(none, none, none), none > 0)


def seen(calls: Calls, ecg: Floats, fs: float, peaks: Floats) -> Steps:
    """The steps among `calls`, which gave these sorted peaks. Of a method without them, just the ECG."""
    level = ecg - np.median(ecg)
    steps = bare(level, fs, float(np.percentile(np.abs(level), _TOP_OF_R_PCT)) or 1.0)
    match calls.get("low_amplitude_filter"):
        case [np.ndarray() as filtered, sinabro.Calibration() as r_wave, float() | int() as share, *_], above:
            if filtered.shape == np.shape(above) == ecg.shape and r_wave.amplitude > 0:
                steps = replace(steps, filtered=filtered, calibration=r_wave)
                steps = replace(steps, coefficient=share, candidates=above)
    match calls.get("find_sections"):
        case [np.ndarray() as candidates, _, float() | int() as length_s, *_], sinabro.Sections() as sections:
            if candidates.shape == ecg.shape:
                narrow = np.searchsorted(peaks, sections.start) < np.searchsorted(peaks, sections.stop)
                steps = replace(steps, smoothing_s=length_s, sections=sections, narrow=narrow)
    return steps
