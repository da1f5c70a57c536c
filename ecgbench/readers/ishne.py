"""ISHNE, the exchange format of Holter recorders. The fields about the patient are never decoded."""

from pathlib import Path

import numpy as np

from ecgbench.data.recording import Recording
from ecgbench.errors import InputError
from ecgbench.readers.choice import named
from ecgbench.readers.source import check_size, open_bytes

MAGIC = b"ISHNE1.0"
_MOST_LEADS, _BLOCK_FRAMES = 12, 1 << 20
_HEADER = np.dtype(
    {
        "names": ["samples", "first_byte", "leads", "codes", "nv_a_count", "fs"],
        "formats": ["<u4", "<u4", "<i2", ("<i2", _MOST_LEADS), ("<i2", _MOST_LEADS), "<u2"],
        "offsets": [14, 22, 156, 158, 206, 272],
        "itemsize": 522,
    }
)
_LEADS = dict(
    enumerate(
        [
            "X",
            "Y",
            "Z",
            "I",
            "II",
            "III",
            "aVR",
            "aVL",
            "aVF",
            "V1",
            "V2",
            "V3",
            "V4",
            "V5",
            "V6",
            "ES",
            "AS",
            "AI",
        ],
        2,
    )
)  # by code
_LEAD_FAULT = -32768


def read_ishne(path: Path, channel: str | int | None) -> Recording:
    """Every lead, or the one that is asked for."""
    with open_bytes(path) as file:
        fixed = file.read(_HEADER.itemsize)
        header = np.frombuffer(fixed.ljust(_HEADER.itemsize, b"\0"), _HEADER)[0]
        leads, first_byte, stated = (int(header[name]) for name in ("leads", "first_byte", "samples"))
        if not 1 <= leads <= _MOST_LEADS or not header["fs"] or first_byte < _HEADER.itemsize:
            raise InputError("its ISHNE header is cut short or damaged; export or copy it again")
        frames = max(file.seek(0, 2) - first_byte, 0) // (2 * leads)
        # Some writers count the samples of all the leads, rather than of one.
        if frames < max(stated, 1) and (not frames or frames != stated // leads):
            raise InputError(f"it is cut short, at {frames:,} of {stated:,} samples; export or copy it again")
        names = [_LEADS.get(code, f"ECG{k + 1}") for k, code in enumerate(header["codes"][:leads].tolist())]
        chosen = list(range(leads)) if channel is None else [named(names, channel)]
        check_size(frames * len(chosen))
        nv_a_count = header["nv_a_count"][chosen]
        gains = np.where(nv_a_count > 0, nv_a_count / 1e6, 1)
        signals = np.empty((len(chosen), frames), np.float32)
        file.seek(first_byte)
        for first in range(0, frames, _BLOCK_FRAMES):
            data = file.read(2 * leads * min(_BLOCK_FRAMES, frames - first))
            counts = np.frombuffer(data, "<i2").reshape(-1, leads)[:, chosen]
            signals[:, first : first + len(counts)] = np.where(
                counts == _LEAD_FAULT, np.nan, counts * gains
            ).T
    units = tuple("mV" if nv > 0 else "" for nv in nv_a_count)
    return Recording(
        signals, float(header["fs"]), tuple(names[k] for k in chosen), units, notes=("ISHNE file",)
    )
