"""Reading a user's file, whatever saved it."""

import os
from dataclasses import replace
from pathlib import Path

from ecgbench.arrays import check_fs
from ecgbench.data.recording import Marker, Recording, RRList
from ecgbench.errors import InputError
from ecgbench.readers import ishne, straps
from ecgbench.readers.array_files import mat_table, numpy_table
from ecgbench.readers.bids import with_sidecar
from ecgbench.readers.biopac import read_biopac
from ecgbench.readers.choice import in_millivolts
from ecgbench.readers.clock import RATE_TOLERANCE
from ecgbench.readers.columns import USES, from_table
from ecgbench.readers.edf import is_edf, read_edf
from ecgbench.readers.hints import Hints, LayoutSpec, laid_out
from ecgbench.readers.plausible import check_beats, check_recording
from ecgbench.readers.records import read_wfdb, record_stem
from ecgbench.readers.source import first_bytes
from ecgbench.readers.table import parse_table

__all__ = ["read", "read_ecg"]


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    channel: str | int | None = None,
    layout: LayoutSpec = None,
) -> Recording | RRList:
    """A recording, or a list of RR intervals, from a file.

    Parameters
    ----------
    path : WFDB, EDF, EDF+, BDF, ISHNE, BIOPAC, FIT, Polar .hrm, BIDS physio, a text table, xlsx, .mat,
        .npy or .npz; all but WFDB may be gzipped.
    fs : the sampling rate in Hz. It overrules the file's, and is needed where the file gives none.
    channel : the channel or column to read, by name or by number from 1. By default, all that are ECG.
    layout : how a table is laid out, where that is not found: `"skip=2; time=1:ms; ecg=3:uV"`, or a mapping
        of the same, as docs/formats.md describes. By default it is taken from `NAME.layout` beside the file.

    Returns
    -------
    A `Recording` of float32 samples, in mV where the unit is known and NaN where they are missing, or an
    `RRList`. Its `notes` say what was chosen, and its `warnings` what is in doubt.

    Raises
    ------
    InputError
        If the file is ambiguous, empty, cut short, too large or not ECG. For a table, the message ends with
        our guess at its `layout`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np
    >>> from ecgbench.data import simulate
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rest.csv")
    ...     np.savetxt(path, 1000 * simulate(20, 250).signal, header="ECG (uV)")
    ...     recording = read(path, fs=250)
    >>> recording.duration_s, recording.channels, recording.units
    (20.0, ('ECG',), ('mV',))
    """
    path, fs = Path(path), None if fs is None else check_fs(fs)
    with laid_out(path, layout, USES, "--layout") as hints:
        found = replace(_read(path, fs or (hints.fs and check_fs(hints.fs)), channel, hints), name=path.name)
        if isinstance(found, RRList):
            check_beats(found)
            return found
        check_recording(found)
        return in_millivolts(found)


def read_ecg(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    channel: str | int | None = None,
    layout: LayoutSpec = None,
) -> Recording:
    """`read`, for work that needs the waveform.

    Parameters
    ----------
    path, fs, channel, layout : as for `read`; `fs` is in Hz.

    Returns
    -------
    A `Recording`, in mV where the unit is known. A list of RR intervals is an `InputError`.
    """
    found = read(path, fs=fs, channel=channel, layout=layout)
    if isinstance(found, RRList):
        raise InputError(f"{path}: it holds RR intervals, and this needs a waveform; give the ECG's file")
    return found


def _read(path: Path, fs: float | None, channel: str | int | None, hints: Hints) -> Recording | RRList:
    if stem := record_stem(path):
        return _at_rate(read_wfdb(stem, channel, path.suffix), fs)
    start, suffixes = first_bytes(path), [suffix.lower() for suffix in path.suffixes[-2:]]
    if is_edf(start):
        return _at_rate(read_edf(path, channel), fs)
    if start.startswith(ishne.MAGIC):
        return _at_rate(ishne.read_ishne(path, channel), fs)
    if ".acq" in suffixes and b"\0\0" in start:
        return _at_rate(read_biopac(path, channel), fs)
    if straps.is_fit(start):
        return straps.read_fit(path)
    if straps.is_hrm(start) and not hints.uses:
        return straps.read_hrm(path)
    if start.startswith(b"MATLAB ") or suffixes[-1:] == [".mat"]:
        return from_table(mat_table(path, channel), fs, channel, hints)
    if start.startswith(b"\x93NUMPY") or ".npz" in suffixes:
        return from_table(numpy_table(path, channel), fs, channel, hints)
    if suffixes[-1:] == [".dat"] and b"\0" in start:
        raise InputError(f"a WFDB signal file needs its header; put {path.stem}.hea beside it")
    return from_table(with_sidecar(parse_table(path, hints), path), fs, channel, hints)


def _at_rate(found: Recording | RRList, fs: float | None) -> Recording | RRList:
    """A recording whose header gives its rate, which `fs` overrules."""
    if isinstance(found, RRList):
        return found
    if fs is None or fs == found.fs:
        return replace(found, notes=(*found.notes, f"{found.fs:g} Hz from the header"))
    warnings = found.warnings
    if abs(fs / found.fs - 1) > RATE_TOLERANCE:
        warnings += (f"the header gives {found.fs:g} Hz, not {fs:g} Hz as given",)
    notes = (*found.notes, f"{fs:g} Hz as given")
    slower = found.fs / fs
    markers = tuple(Marker(name, slower * start_s, slower * end_s) for name, start_s, end_s in found.markers)
    return replace(found, fs=fs, annotations=None, notes=notes, warnings=warnings, markers=markers)
