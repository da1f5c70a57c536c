"""WFDB records and annotation files, through the wfdb package."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ecgbench.arrays import Floats
from ecgbench.data.recording import Annotations, Recording
from ecgbench.errors import InputError

_BLOCK_FRAMES = 1 << 20  # read at a time, so that a week of signal fits in memory
_DAMAGED = (ValueError, IndexError, KeyError, TypeError, AttributeError)  # wfdb has no error of its own
# Of the formats that are not compressed.
_BITS = {
    "8": 8,
    "80": 8,
    "212": 12,
    "310": 32 / 3,
    "311": 32 / 3,
    "16": 16,
    "61": 16,
    "160": 16,
    "24": 24,
    "32": 32,
}
_PLAIN_RECORD_LINE = re.compile(
    r"[-\w]+\s+\d+(\s+\S+(\s+0*[1-9]\d*(\s+[\d:.]+(\s+\d\d?/\d\d?/\d{4})?)?)?)?", re.A
)
_PLAIN_FILE_NAME = re.compile(r"~|[-\w]+(\.\w+)?", re.A)


def import_wfdb() -> ModuleType:
    """The wfdb package, which is slow to import, less its warnings about its own use of pandas."""
    warnings.filterwarnings("ignore", ".*(inplace|future).*", DeprecationWarning, module=r"wfdb\.")
    import wfdb

    return wfdb


def read_annotations(path: Path, fs: float, last: int | None = None) -> Annotations:
    """The marks in an annotation file, such as `100.atr`: all, or those up to the sample `last`."""
    if not path.is_file():
        raise InputError(f"there is no annotation file {path}")
    try:
        marks = import_wfdb().rdann(str(path.resolve().with_suffix("")), path.suffix[1:], sampto=last)
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"{path} is not a WFDB annotation file, or is cut short") from error
    notes = np.array([note.rstrip("\0") for note in marks.aux_note], dtype=str)
    return Annotations(fs, marks.sample / (marks.fs or fs), np.array(marks.symbol, dtype=str), notes)


def read_record(stem: Path, name: str, samples: int | None = None) -> Recording:
    """Every channel of a record as float64, with the annotations that lie within it.

    `stem` is its path without a suffix. `samples` limits it to so many from its start.
    """
    try:
        header = read_header(stem)
        record = read_channels(stem, header, list(range(len(channel_names(header)))), np.float64, samples)
    except (InputError, OSError) as error:
        raise InputError(f"cannot read the WFDB record {stem}: {error}") from error
    marks = record.annotations
    if marks is not None:
        marks = marks.where(marks.samples < len(record.signal))
    return replace(record, name=name, annotations=marks)


def read_header(stem: Path, *, segments: bool = True) -> Any:
    """A record's header as the wfdb package gives it, by default with those of its segments."""
    try:
        with _standard_form(stem) as readable:
            return import_wfdb().rdheader(str(readable), rd_segments=segments)
    except _DAMAGED as error:
        raise InputError("its .hea file is not a WFDB header; copy the record again") from error


@contextmanager
def _standard_form(stem: Path) -> Iterator[Path]:
    """The record itself or, if the wfdb package would refuse or misread its header, a mended copy.

    Real headers have a suffix in the record's name, dates with month names, 0 for a length that is not
    stated, and µV, which the package reads as V.
    """
    data = Path(f"{stem}.hea").read_bytes().removeprefix(b"\xef\xbb\xbf")
    text = re.sub(rb"(\xc2?\xb5|\xce\xbc)(?=V)", b"u", data).decode(errors="replace")
    first, *signals = [line.strip() for line in text.splitlines() if line.strip()[:1] not in ("", "#")]
    fields, files = first.split()[:4], {line.split()[0] for line in signals}
    is_plain = _PLAIN_RECORD_LINE.fullmatch(first) and all(map(_PLAIN_FILE_NAME.fullmatch, files))
    if "/" in fields[0] or (
        is_plain and text.count("uV") == data.count(b"uV")
    ):  # with a slash, it has segments
        yield stem.resolve()
        return
    if fields[3:] and not int(fields[3]):
        fields.pop()
    with tempfile.TemporaryDirectory() as folder:
        names = {file: f"part{k}.dat" for k, file in enumerate(files)}
        for file, name in names.items():
            if (source := stem.resolve().parent / file).is_file():
                _link(source, Path(folder, name))
            else:
                names[file] = re.sub(r"[^-\w.]", "_", file, flags=re.A)  # so that the error names it
        lines = [" ".join(["record", *fields[1:]])]
        lines += [names[line.split()[0]] + line.removeprefix(line.split()[0]) for line in signals]
        Path(folder, "record.hea").write_text("\n".join(lines), encoding="utf-8")
        yield Path(folder, "record")


def _link(source: Path, link: Path) -> None:
    try:
        link.symlink_to(source)
    except OSError:  # Windows allows few users to make links
        shutil.copyfile(source, link)


def channel_names(header: Any) -> list[str]:
    """A name for each of a header's signals."""
    if not header.sig_name:
        raise InputError("its .hea file is not a WFDB header with signals; copy the record again")
    return [name or f"signal {k + 1}" for k, name in enumerate(header.sig_name)]


def samples_per_frame(header: Any, channels: list[int]) -> int:
    """How many samples the fastest of these channels has in a frame. A header's rate is that of frames."""
    described = next(filter(None, header.segments)) if hasattr(header, "segments") else header
    return max(described.samps_per_frame[k] or 1 for k in channels)


def read_channels(
    stem: Path, header: Any, channels: list[int], dtype: DTypeLike, frames: int | None = None
) -> Recording:
    """Channels in physical units, at the rate of the fastest, with the `.atr` annotations if it has them."""
    per_frame, frames = samples_per_frame(header, channels), frames or header.sig_len
    with _standard_form(stem) as readable:
        _check_lengths(readable.parent, import_wfdb().rdheader(str(readable), rd_segments=True), frames)
        # Format 8 stores differences, so it can only be read from its start.
        if not frames or "8" in (getattr(header, "fmt", None) or ()):
            signals, units = _read_block(readable, channels, 0, frames or None, per_frame, dtype)
        else:
            signals, units = np.empty((len(channels), frames * per_frame), dtype), [""] * len(channels)
            for first in reversed(range(0, frames, _BLOCK_FRAMES)):
                stop = min(first + _BLOCK_FRAMES, frames)
                block, found = _read_block(readable, channels, first, stop, per_frame, dtype)
                signals[:, first * per_frame : stop * per_frame] = block
                units = [new or old for new, old in zip(found, units, strict=True)]
    fs, atr, names = float(header.fs * per_frame), Path(f"{stem}.atr"), channel_names(header)
    marks = replace(read_annotations(atr, header.fs), fs=fs) if atr.is_file() else None
    return Recording(signals, fs, tuple(names[k] for k in channels), tuple(units), stem.name, marks)


def _check_lengths(folder: Path, header: Any, frames: int | None) -> None:
    """Refuses a signal file that ends before its header says. The wfdb package gives what there is."""
    for part in filter(None, getattr(header, "segments", [header])):
        wanted = min(part.sig_len or 0, frames or 0)
        for name in dict.fromkeys(part.file_name):
            own = [k for k, file in enumerate(part.file_name) if file == name]
            if (bits := _BITS.get(part.fmt[own[0]])) and (folder / name).is_file():
                size = (folder / name).stat().st_size - (part.byte_offset[own[0]] or 0)
                found = max(int(8 * size / bits / sum(part.samps_per_frame[k] or 1 for k in own) + 1e-6), 0)
                if found < wanted:
                    cause = f"its signal file is cut short, at {found:,} of {wanted:,} samples"
                    raise InputError(f"{cause}; copy the record again")


def _read_block(
    stem: Path, channels: list[int], first: int, stop: int | None, per_frame: int, dtype: DTypeLike
) -> tuple[Floats, list[str]]:
    """The samples and units of the frames from `first` to before `stop`."""
    try:
        part = import_wfdb().rdrecord(str(stem.resolve()), first, stop, channels, smooth_frames=False)
    except FileNotFoundError as error:
        missing = Path(error.filename).name
        raise InputError(f"its signal file {missing} is missing; put it beside the header") from error
    except _DAMAGED as error:
        raise InputError(
            "its signal file is cut short, or is not as the header says; copy the record again"
        ) from error
    rows = [_held(row, part.sig_len * per_frame) for row in part.e_p_signal]
    return np.array(rows, dtype=dtype), part.units or [""] * len(channels)


def _held(row: Floats, length: int) -> Floats:
    """A slower channel at the length of the fastest, each value held until the next."""
    return row if len(row) == length else row[np.arange(length) * len(row) // length]
