"""BIOPAC's AcqKnowledge files, through bioread."""

import logging
import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgbench.data.recording import Marker, Recording, markers_within
from ecgbench.errors import InputError
from ecgbench.readers.choice import fastest_ecg
from ecgbench.readers.source import check_size, open_bytes

_DAMAGED = (
    ValueError,
    LookupError,
    AttributeError,
    TypeError,
    ArithmeticError,
    OSError,
    struct.error,
    zlib.error,
)
_SEAM_S = 0.05  # left out where a recording was resumed, so that no interval spans the pause


def read_biopac(path: Path, channel: str | int | None) -> Recording:
    """The ECG channels that share the rate of the fastest of them, and the event markers."""
    from bioread.reader import Reader

    logging.getLogger("bioread").setLevel(logging.CRITICAL)  # it prints what we raise
    try:
        with open_bytes(path) as file:
            headers = Reader.read_headers(file)
            described = headers.datafile.channels
            names, units = [each.name.strip() for each in described], [each.units for each in described]
            rates_hz = [float(each.samples_per_second) for each in described]
            chosen, doubts = fastest_ecg(names, units, rates_hz, channel)
            size = file.seek(0, 2)
            if not headers.is_compressed and size < headers.data_start_offset + headers.data_length:
                raise ValueError("fewer samples than the header gives")
            length = min(described[k].point_count for k in chosen)
            check_size(3 * length * len(chosen))  # bioread holds each as float64 too
            file.seek(0)
            found = Reader.read(file, chosen).datafile
        signals = np.array([found.channels[k].data[:length] for k in chosen], dtype=np.float32)
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError("this AcqKnowledge file is cut short or damaged; save or copy it again") from error
    fs, events = rates_hz[chosen[0]], found.event_markers or []
    for seam_s in (_time_s(each, found) for each in events if each.type_code == "apnd"):
        if seam_s > _SEAM_S:
            signals[:, round(seam_s * fs) : round((seam_s + _SEAM_S) * fs)] = np.nan
    markers = tuple(Marker(each.text or each.type, _time_s(each, found)) for each in events)
    recording = Recording(signals, fs, tuple(names[k] for k in chosen), tuple(units[k] for k in chosen))
    markers = markers_within(markers, 0, recording.duration_s)
    return replace(recording, notes=("AcqKnowledge file",), warnings=doubts, markers=markers)


def _time_s(event: Any, datafile: Any) -> float:
    """bioread takes a marker's place as unsigned, but one before the first sample is negative."""
    return float(((event.sample_index + 2**31) % 2**32 - 2**31) / datafile.samples_per_second)
