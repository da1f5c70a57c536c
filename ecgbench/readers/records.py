"""A user's WFDB record: finding it by any of its files, and choosing its ECG channels."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgbench.data.recording import Recording
from ecgbench.data.wfdb_files import channel_names, read_channels, read_header, samples_per_frame
from ecgbench.readers.choice import ecg_channels
from ecgbench.readers.source import check_size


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
    header = read_header(stem)
    names = channel_names(header)
    units = getattr(header, "units", None) or [""] * len(names)
    chosen, doubts = ecg_channels(names, units, channel)
    check_size((header.sig_len or 0) * samples_per_frame(header, chosen) * len(chosen))
    return replace(read_channels(stem, header, chosen, np.float32), notes=("WFDB record",), warnings=doubts)
