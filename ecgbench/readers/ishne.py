"""ISHNE, the exchange format of Holter recorders. The fields about the patient are never decoded."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ecgbench.data.recording import Recording
from ecgbench.errors import InputError
from ecgbench.readers.choice import named
from ecgbench.readers.source import check_size, open_bytes

MAGIC = b"ISHNE1.0"
_MOST_LEADS, _BLOCK_FRAMES = 12, 1 << 20
_HEADER_BYTES = 522
# The type and the first byte of each field that is read.
_FIELDS: Any = {
    "samples": ("<u4", 14),
    "first_byte": ("<u4", 22),
    "day_month_year": ("<3i2", 138),
    "hour_minute_second": ("<3i2", 150),
    "leads": ("<i2", 156),
    "codes": ("<12i2", 158),
    "nv_a_count": ("<12i2", 206),
    "fs": ("<u2", 272),
}
_LEADS = dict(enumerate(["X", "Y", "Z", "I", "II", "III", "aVR", "aVL", "aVF"], 2))  # by their codes
_LEADS |= dict(enumerate(["V1", "V2", "V3", "V4", "V5", "V6", "ES", "AS", "AI"], 11))
_LEAD_FAULT = -32768


def read_ishne(path: Path, channel: str | int | None) -> Recording:
    """Every lead, or the one that is asked for."""
    with open_bytes(path) as file:
        header = np.frombuffer(file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0"), np.dtype(_FIELDS), 1)[0]
        leads, first_byte, stated = (int(header[name]) for name in ("leads", "first_byte", "samples"))
        if not 1 <= leads <= _MOST_LEADS or not header["fs"] or first_byte < _HEADER_BYTES:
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
            values = np.where(counts == _LEAD_FAULT, np.nan, counts * gains)
            signals[:, first : first + len(counts)] = values.T
    units = tuple("mV" if nv > 0 else "" for nv in nv_a_count)
    started, channels = None, tuple(names[k] for k in chosen)
    with suppress(ValueError):
        started = datetime(*header["day_month_year"][::-1], *header["hour_minute_second"])
    return Recording(signals, float(header["fs"]), channels, units, notes=("ISHNE file",), started=started)
