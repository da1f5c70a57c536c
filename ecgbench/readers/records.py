"""A user's WFDB record: finding it by any of its files, and choosing its ECG channels."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgbench.data.recording import Recording, RRList
from ecgbench.data.wfdb_files import (
    channel_names,
    read_annotations,
    read_channels,
    read_header,
    samples_per_frame,
)
from ecgbench.errors import InputError
from ecgbench.readers.choice import ecg_channels
from ecgbench.readers.ishne import MAGIC
from ecgbench.readers.source import check_size

_ANNOTATORS = (".atr", ".ecg", ".qrs", ".wqrs", ".gqrs", ".sqrs", ".qrsc", ".ann")  # the most trusted first


def record_stem(path: Path) -> Path | None:
    """The record that `path` names, as `100`, `100.hea`, `100.dat` or the like; None if it names none."""
    if path.suffix.lower() == ".hea":
        return path.with_suffix("")
    if not path.is_file() and Path(f"{path}.hea").is_file():
        return path
    if not path.suffix or not path.with_suffix(".hea").is_file():
        return None
    is_part = path.suffix.lower() in (".dat", ".mat", ".atr") or _is_annotation_file(path)
    return path.with_suffix("") if is_part else None


def read_wfdb(stem: Path, channel: str | int | None, annotator: str = "") -> Recording | RRList:
    """The record's ECG channels, with any `.atr` annotations; or its beats, if it has no signal.

    `annotator` is the suffix of the file to try first for those.
    """
    header = read_header(stem)
    if not header.n_sig:
        return _annotated_beats(stem, float(header.fs), annotator)
    names = channel_names(header)
    units = getattr(header, "units", None) or [""] * len(names)
    chosen, doubts = ecg_channels(names, units, channel)
    check_size((header.sig_len or 0) * samples_per_frame(header, chosen) * len(chosen))
    recording = read_channels(stem, header, chosen, np.float32)
    return replace(recording, notes=("WFDB record",), warnings=doubts, started=header.base_datetime)


def _is_annotation_file(path: Path) -> bool:
    if path.suffix.lower() not in _ANNOTATORS or not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(len(MAGIC))
        file.seek(max(path.stat().st_size - 2, 0))
        return start != MAGIC and file.read() == b"\0\0"


def _annotated_beats(stem: Path, fs: float, annotator: str) -> RRList:
    for suffix in sorted(_ANNOTATORS, key=lambda suffix: suffix != annotator):
        file = Path(f"{stem}{suffix}")
        if file.is_file() and not _is_annotation_file(file):
            raise InputError(f"its annotation file {file.name} is cut short; copy the record again")
        if file.is_file() and len(beats := read_annotations(file, fs).beats()) > 1:
            times_s, firsts = np.unique(beats.times_s, return_index=True)  # a beat may be marked in each lead
            notes = ("WFDB record without signals", f"beats from its {suffix} annotations")
            rr_ms = np.round(1000 * np.diff(times_s), 6)
            return RRList(times_s - times_s[0], rr_ms, notes=notes, classes=beats.classes[firsts])
    raise InputError(
        f"its header lists no signals; put its beats beside it, as {stem.name}.atr, .ecg or .qrs"
    )
