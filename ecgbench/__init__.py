"""A workbench for wearable-ECG research.

docs/reference.md says which names are public.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecgbench import _moved

if TYPE_CHECKING:
    from ecgbench.analysis import analyze as analyze
    from ecgbench.beats.classifier import classify_beats as classify_beats
    from ecgbench.data.recording import Recording as Recording
    from ecgbench.errors import InputError as InputError
    from ecgbench.hrv.metrics import hrv_metrics as hrv_metrics
    from ecgbench.qrs.table import detect_beats as detect_beats
    from ecgbench.quality.model import signal_quality as signal_quality
    from ecgbench.readers import read as read
    from ecgbench.training.activity import train_activity as train_activity
    from ecgbench.training.quality import train_quality as train_quality

__version__ = "0.1.0"

sys.meta_path.insert(0, _moved.Finder())

# Imported on first use, so that a command pays only for the libraries that it needs.
_HOMES = {
    "InputError": "errors",
    "Recording": "data.recording",
    "analyze": "analysis",
    "classify_beats": "beats.classifier",
    "detect_beats": "qrs.table",
    "hrv_metrics": "hrv.metrics",
    "read": "readers",
    "signal_quality": "quality.model",
    "train_activity": "training.activity",
    "train_quality": "training.quality",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("activity", "live"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "activity", "live"]
