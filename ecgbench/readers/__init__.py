"""Reading a user's file, whatever saved it."""

import os
from dataclasses import replace
from pathlib import Path

from ecgbench.arrays import HIGHEST_FS_HZ, LOWEST_FS_HZ, check_fs
from ecgbench.data.recording import Recording, RRList
from ecgbench.errors import InputError
from ecgbench.readers.array_files import mat_table, numpy_table
from ecgbench.readers.choice import in_millivolts
from ecgbench.readers.clock import RATE_TOLERANCE
from ecgbench.readers.columns import from_table
from ecgbench.readers.edf import is_edf, read_edf
from ecgbench.readers.records import read_wfdb, record_stem
from ecgbench.readers.source import about, first_bytes
from ecgbench.readers.table import parse_table

__all__ = ["read", "read_ecg"]


def read(
    path: str | os.PathLike[str], *, fs: float | None = None, channel: str | int | None = None
) -> Recording | RRList:
    """A recording, or a list of RR intervals, from a file.

    Parameters
    ----------
    path : WFDB, EDF, EDF+, BDF, a text table, xlsx, .mat, .npy or .npz; all but WFDB may be gzipped.
    fs : the sampling rate in Hz. It overrules the file's, and is needed where the file gives none.
    channel : the channel or column to read, by name or by number from 1. By default, all that are ECG.

    Returns
    -------
    A `Recording` of float32 samples, in mV where the unit is known and NaN where they are missing, or an
    `RRList`. Its `notes` say what was chosen, and its `warnings` what is in doubt.

    Raises
    ------
    InputError
        If the file is ambiguous, empty, cut short, too large or not ECG.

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
    with about(path):
        found = _read(path, fs, channel)
        if isinstance(found, RRList):
            return replace(found, name=path.name)
        if not LOWEST_FS_HZ <= found.fs <= HIGHEST_FS_HZ:
            raise InputError(
                f"it is sampled at {found.fs:.4g} Hz, but an ECG needs {LOWEST_FS_HZ} to {HIGHEST_FS_HZ} Hz; "
                "export the raw ECG, or give the true rate with --fs"
            )
        return in_millivolts(replace(found, name=path.name))


def read_ecg(
    path: str | os.PathLike[str], *, fs: float | None = None, channel: str | int | None = None
) -> Recording:
    """`read`, for work that needs the waveform.

    Parameters
    ----------
    path, fs, channel : as for `read`; `fs` is in Hz.

    Returns
    -------
    A `Recording`, in mV where the unit is known. A list of RR intervals is an `InputError`.
    """
    found = read(path, fs=fs, channel=channel)
    if isinstance(found, RRList):
        raise InputError(f"{path}: it holds RR intervals, and this needs a waveform; give the ECG's file")
    return found


def _read(path: Path, fs: float | None, channel: str | int | None) -> Recording | RRList:
    if stem := record_stem(path):
        return _at_rate(read_wfdb(stem, channel), fs)
    start, suffixes = first_bytes(path), [suffix.lower() for suffix in path.suffixes[-2:]]
    if is_edf(start):
        return _at_rate(read_edf(path, channel), fs)
    if start.startswith(b"MATLAB ") or suffixes[-1:] == [".mat"]:
        return from_table(mat_table(path, channel), fs, channel)
    if start.startswith(b"\x93NUMPY") or ".npz" in suffixes:
        return from_table(numpy_table(path, channel), fs, channel)
    if suffixes[-1:] == [".dat"] and b"\0" in start:
        raise InputError(f"a WFDB signal file needs its header; put {path.stem}.hea beside it")
    return from_table(parse_table(path), fs, channel)


def _at_rate(found: Recording, fs: float | None) -> Recording:
    """A recording whose header gives its rate, which `fs` overrules."""
    if fs is None or fs == found.fs:
        return replace(found, notes=(*found.notes, f"{found.fs:g} Hz from the header"))
    warnings = found.warnings
    if abs(fs / found.fs - 1) > RATE_TOLERANCE:
        warnings += (f"the header gives {found.fs:g} Hz, not {fs:g} Hz as given",)
    notes = (*found.notes, f"{fs:g} Hz as given")
    return replace(found, fs=fs, annotations=None, notes=notes, warnings=warnings)
