"""Other packages' detectors, each at its default settings, and a user's own."""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgbench.arrays import Floats, Ints
from ecgbench.data.wfdb_files import import_wfdb
from ecgbench.errors import InputError, unknown
from ecgbench.qrs.table import DETECTORS, detect_beats

Detector = Callable[[Floats, float], ArrayLike]


def _xqrs(signal: Floats, fs: float) -> ArrayLike:
    import_wfdb()
    return import_module("wfdb.processing").xqrs_detect(signal, fs, verbose=False)


def _sleepecg(signal: Floats, fs: float) -> ArrayLike:
    return import_module("sleepecg").detect_heartbeats(signal, fs)


def _neurokit2(signal: Floats, fs: float) -> ArrayLike:
    neurokit = import_module("neurokit2")
    return neurokit.ecg_findpeaks(neurokit.ecg_clean(signal, fs), fs)["ECG_R_Peaks"]


PEERS = {"xqrs": _xqrs, "sleepecg": _sleepecg, "neurokit2": _neurokit2}


def is_installed(name: str) -> bool:
    """False for NeuroKit2, which is optional, where it is missing."""
    return name != "neurokit2" or find_spec(name) is not None


def find_detector(name: str) -> Detector:
    """One of ours, a peer, or `module:function` from the current folder or the environment."""
    if name in DETECTORS:
        return partial(detect_beats, method=name)
    if name in PEERS:
        return PEERS[name]
    module, colon, function = name.partition(":")
    if not colon:
        raise unknown("detector", name, [*DETECTORS, *PEERS, "my_module:function"])
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        detector = getattr(import_module(module), function)
    except Exception as error:  # importing runs the user's code
        raise InputError(
            f"cannot load the detector {name} ({type(error).__name__}: {error}); "
            f"put {module}.py in {Path.cwd()}, with a function {function}(signal, fs)"
        ) from error
    if not callable(detector):
        raise InputError(
            f"{name} is not a function; name one that takes (signal, fs) and gives sample indices"
        )
    return detector


def marks_of(detector: str, signal: Floats, fs: float) -> Ints:
    """A detector's answer as sorted sample indices. It gets a copy of the signal, which it may change."""
    return as_marks(find_detector(detector)(signal.copy(), fs), len(signal))


def as_marks(answer: Any, count: int) -> Ints:
    """An answer for a signal of `count` samples, checked, rounded and sorted."""
    marks = np.asarray(answer)
    if marks.ndim != 1 or marks.dtype.kind not in "fiu" or not ((marks >= 0) & (marks <= count)).all():
        raise InputError(f"a detector must return one list of sample indices, from 0 to {count - 1}")
    return np.sort(np.minimum(np.rint(marks).astype(np.int64), count - 1))
