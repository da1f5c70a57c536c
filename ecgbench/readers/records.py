"""A user's WFDB record, read a block at a time so that a week of it fits in memory."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgbench.arrays import Floats
from ecgbench.data.recording import Recording
from ecgbench.data.wfdb_files import import_wfdb, read_annotations
from ecgbench.errors import InputError
from ecgbench.readers.choice import ecg_channels
from ecgbench.readers.source import check_size

_BLOCK = 1 << 20
_DAMAGED = (ValueError, IndexError, KeyError, TypeError, AttributeError)  # wfdb has no error of its own


def record_stem(path: Path) -> Path | None:
    """The record that `path` names, as `100`, `100.hea`, `100.dat` or the like; None if it names none."""
    if path.suffix.lower() == ".hea":
        return path.with_suffix("")
    if not path.is_file() and Path(f"{path}.hea").is_file():
        return path
    is_part = path.suffix.lower() in (".dat", ".mat", ".atr") and path.with_suffix(".hea").is_file()
    return path.with_suffix("") if is_part else None


def read_wfdb(stem: Path, channel: str | int | None) -> Recording:
    """The record's ECG channels, with its `.atr` annotations if it has them."""
    try:
        header = import_wfdb().rdheader(str(stem.resolve()), rd_segments=True)
        names = [name or f"signal {k + 1}" for k, name in enumerate(header.sig_name)]
    except _DAMAGED as error:
        raise InputError("its .hea file is not a WFDB header with signals; copy the record again") from error
    units = getattr(header, "units", None) or [""] * len(names)
    places, doubts = ecg_channels(names, units, channel)
    per_frame = max(_per_frame(header)[k] for k in places)
    check_size((header.sig_len or 0) * per_frame * len(places))
    signals, units = _samples(stem, header, places, per_frame)
    fs, atr = float(header.fs * per_frame), Path(f"{stem}.atr")
    marks = replace(read_annotations(atr, header.fs), fs=fs) if atr.is_file() else None
    return Recording(signals, fs, tuple(names[k] for k in places), units, "", marks, ("WFDB record",), doubts)


def _per_frame(header: Any) -> list[int]:
    """How many samples each signal has in a frame; the header's rate is that of the frames."""
    described = next(filter(None, header.segments)) if hasattr(header, "segments") else header
    return [count or 1 for count in described.samps_per_frame]


def _samples(stem: Path, header: Any, places: list[int], per_frame: int) -> tuple[Floats, tuple[str, ...]]:
    def block(first: int, stop: int | None) -> tuple[Floats, list[str]]:
        try:
            part = import_wfdb().rdrecord(str(stem.resolve()), first, stop, places, smooth_frames=False)
        except FileNotFoundError as error:
            missing = Path(error.filename).name
            raise InputError(f"its signal file {missing} is missing; put it beside the header") from error
        except _DAMAGED as error:
            raise InputError(
                "its signal file is cut short, or is not as the header says; copy the record again"
            ) from error
        at = np.arange(part.sig_len * per_frame)
        rows = [row[at * len(row) // len(at)] for row in part.e_p_signal]  # a slower lead is held
        return np.array(rows, dtype=np.float32), part.units or [""] * len(places)

    # Format 8 stores differences, so it can only be read from its start.
    if not header.sig_len or "8" in (getattr(header, "fmt", None) or ()):
        whole, units = block(0, None)
        return whole, tuple(units)
    signals, units = np.empty((len(places), header.sig_len * per_frame), dtype=np.float32), [""] * len(places)
    for first in reversed(range(0, header.sig_len, _BLOCK)):  # the end first, where a cut shows
        stop = min(first + _BLOCK, header.sig_len)
        signals[:, first * per_frame : stop * per_frame], found = block(first, stop)
        units = [new or old for new, old in zip(found, units, strict=True)]
    return signals, tuple(units)
