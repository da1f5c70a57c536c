"""Other packages' detectors, each at its default settings, and a user's own."""

import hashlib
import inspect
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module, reload
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

import numpy as np
import platformdirs
from numpy.typing import ArrayLike

from ecgbench.arrays import Floats, Ints, bridge_in_place, runs
from ecgbench.data.wfdb_files import import_wfdb
from ecgbench.errors import InputError, unknown
from ecgbench.files import replacing
from ecgbench.qrs.table import DETECTORS, detect_beats

Detector = Callable[[Floats, float], ArrayLike]


def _xqrs(signal: Floats, fs: float) -> ArrayLike:
    import_wfdb()
    return import_module("wfdb.processing").xqrs_detect(signal, fs, verbose=False)


def _quick_xqrs(signal: Floats, fs: float) -> ArrayLike:
    """The same marks, for runs that are not timed.

    XQRS spends nearly all its time in its search for peaks, a Python loop that is twice as quick on a list
    as on an array. So that search, unchanged, is handed a list.
    """
    import_wfdb()
    module = import_module("wfdb.processing.qrs")
    with suppress(AttributeError, TypeError):  # another version may search in another way
        search = module.find_local_peaks
        with patch.object(module, "find_local_peaks", lambda sig, radius: search(sig.tolist(), radius)):
            return _xqrs(signal, fs)
    return _xqrs(signal, fs)


def _sleepecg(signal: Floats, fs: float) -> ArrayLike:
    return import_module("sleepecg").detect_heartbeats(signal, fs)


def _neurokit2(signal: Floats, fs: float) -> ArrayLike:
    neurokit = import_module("neurokit2")
    return neurokit.ecg_findpeaks(neurokit.ecg_clean(signal, fs), fs)["ECG_R_Peaks"]


PEERS = {"xqrs": _xqrs, "sleepecg": _sleepecg, "neurokit2": _neurokit2}
CACHE = "ECGBENCH_CACHE"  # names a folder to use in place of the user's cache
_PACKAGES: dict[Detector, str] = {_xqrs: "wfdb", _sleepecg: "sleepecg", _neurokit2: "neurokit2"}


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
        detector = getattr(_as_on_disk(module), function)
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


def signal_for(detector: Detector, signal: Floats) -> Floats:
    """A copy, which the detector may change. For a peer gaps are bridged, since one NaN can silence it."""
    copy = signal.copy()
    if _is_peer(detector) and 0 < (missing := ~np.isfinite(copy)).sum() < len(copy):
        bridge_in_place(copy, runs(missing))
    return copy


def marks_of(detector: str | Detector, signal: Floats, fs: float) -> Ints:
    """A detector's answer as sorted sample indices."""
    detect = find_detector(detector) if isinstance(detector, str) else detector
    return as_marks(detect(signal_for(detect, signal), fs), len(signal))


def kept_marks(detector: Detector, signal: Floats, fs: float) -> Ints:
    """`marks_of`. A peer's are kept between runs, by its version and the signal's contents; no others are."""
    if not _is_peer(detector):
        return marks_of(detector, signal, fs)
    given = signal_for(detector, signal)
    digest = hashlib.sha256(f"{_identity(detector)} {float(fs)} {signal.dtype}".encode())
    digest.update(given.data)
    file = _cache_folder() / f"{digest.hexdigest()[:32]}.npy"
    with suppress(OSError, ValueError, EOFError, InputError):  # a missing or damaged file is made anew
        return as_marks(np.load(file), len(signal))
    detect = _quick_xqrs if detector is _xqrs else detector
    marks = as_marks(detect(given, fs), len(signal))
    with suppress(InputError), replacing(file) as partial_file, partial_file.open("wb") as opened:
        np.save(opened, marks)
    return marks


def as_marks(answer: Any, count: int) -> Ints:
    """An answer for a signal of `count` samples, checked, rounded and sorted."""
    marks = np.asarray(answer)
    if marks.ndim != 1 or marks.dtype.kind not in "fiu" or not ((marks >= 0) & (marks <= count)).all():
        raise InputError(f"a detector must return one list of sample indices, from 0 to {count - 1}")
    return np.sort(np.minimum(np.rint(marks).astype(np.int64), count - 1))


def _is_peer(detector: Detector) -> bool:
    return any(detector is peer for peer in _PACKAGES)


def _as_on_disk(name: str) -> ModuleType:
    """A module. One in the current folder is read again, since the user may have edited it."""
    module = sys.modules.get(name)
    if module and Path(getattr(module, "__file__", None) or "").parent == Path.cwd():
        return reload(module)
    return import_module(name)


@cache
def _identity(peer: Detector) -> str:
    """All but the signal that a peer's marks depend on: its version, its libraries', and how we call it."""
    versions = map(version, (_PACKAGES[peer], "numpy", "scipy"))
    return " ".join([*versions, inspect.getsource(peer)])


def _cache_folder() -> Path:
    return Path(os.environ.get(CACHE) or platformdirs.user_cache_dir("ecgbench")) / "peer-marks"
