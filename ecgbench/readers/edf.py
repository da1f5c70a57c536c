"""EDF, EDF+ and BDF files.

The records are read here, a block at a time, because edfio does not tell when those of an EDF+D file
start and maps the whole of a week's file into memory. The fields about the patient are never decoded.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ecgbench.arrays import Floats, Ints
from ecgbench.data.recording import Marker, Recording, markers_within
from ecgbench.errors import InputError
from ecgbench.readers.choice import fastest_ecg
from ecgbench.readers.source import check_size, open_bytes

_BLOCK_BYTES = 1 << 23
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
# An onset, perhaps a duration, and texts. The list that only gives a record's time has no text.
_ANNOTATION = re.compile(rb"([-+]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14+([^\x14\0][^\0]*)")


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    gain: float
    offset: float
    samples: int  # in a record
    place: slice  # of its bytes in a record


@dataclass(frozen=True)
class _Header:
    form: str
    records: int
    record_s: float
    width: int  # bytes in a sample
    signals: list[_Signal]
    started: datetime | None

    @property
    def record_bytes(self) -> int:
        return self.signals[-1].place.stop


def is_edf(start: bytes) -> bool:
    """Whether a file that starts with these bytes is EDF or BDF."""
    return start.startswith(b"\xffBIOSEMI") or (start.startswith(b"0       ") and b"\n" not in start[:184])


def read_edf(path: Path, channel: str | int | None) -> Recording:
    """The ECG channels that share the rate of the fastest of them, and the annotations as markers."""
    with open_bytes(path) as file:
        header = _header(file)
        chosen, doubts = _choose(header, channel)
        check_size(header.records * chosen[0].samples * len(chosen))
        starts = _starts(file, header, chosen[0].samples)
        signals = _samples(file, header, chosen, starts)
        markers = _markers(file, header, signals.shape[1] / chosen[0].samples * header.record_s)
    labels, units = tuple(s.label for s in chosen), tuple(s.unit for s in chosen)
    fs = chosen[0].samples / header.record_s
    recording = Recording(signals, fs, labels, units, notes=(header.form,), warnings=doubts)
    return replace(recording, markers=markers, started=header.started)


def _header(file: BinaryIO) -> _Header:
    fixed = file.read(256)
    width = 3 if fixed[0] == 0xFF else 2
    try:
        records, record_s, count = int(fixed[236:244]), _number(fixed[244:252]), int(fixed[252:256])
        fields = [[file.read(size) for _ in range(count)] for size in _FIELD_BYTES]
        signals: list[_Signal] = []
        for label, _, unit, *ranges, _, samples, _ in zip(*fields, strict=True):
            low, high, digital_low, digital_high = map(_number, ranges)
            gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 1
            first = signals[-1].place.stop if signals else 0
            place = slice(first, first + width * int(samples))
            signals.append(
                _Signal(_text(label), _text(unit), gain, low - gain * digital_low, int(samples), place)
            )
    except ValueError as error:
        raise InputError("its EDF header is cut short or damaged; export or copy it again") from error
    if not signals or min(signal.samples for signal in signals) < 1 or not 0 < record_s < np.inf:
        raise InputError("this EDF file holds no signal; give the one with the recording")
    found = (file.seek(0, 2) - 256 * (count + 1)) // signals[-1].place.stop
    if found < max(records, 1):
        raise InputError(f"it is cut short, at {found} of {max(records, 1)} records; export or copy it again")
    form = "BDF" if width == 3 else "EDF"
    form += _text(fixed[195:197]) if fixed[195:197] in (b"+C", b"+D") else ""
    started = None
    if fixed[168:176] != b"01.01.85":  # the date of a file that was made anonymous
        with suppress(ValueError):
            started = datetime.strptime(_text(fixed[168:184]), "%d.%m.%y%H.%M.%S")
    return _Header(form, records if records > 0 else found, record_s, width, signals, started)


def _choose(header: _Header, channel: str | int | None) -> tuple[list[_Signal], tuple[str, ...]]:
    signals = [signal for signal in header.signals if not signal.label.endswith("DF Annotations")]
    names, units = [each.label for each in signals], [each.unit for each in signals]
    places, doubts = fastest_ecg(names, units, [each.samples / header.record_s for each in signals], channel)
    return [signals[k] for k in places], doubts


def _markers(file: BinaryIO, header: _Header, duration_s: float) -> tuple[Marker, ...]:
    places = [signal.place for signal in header.signals if signal.label.endswith("DF Annotations")]
    markers, origin_s = [], 0.0
    for first, block in _blocks(file, header) if places else ():
        data = np.hstack([block[:, place] for place in places]).tobytes()
        if not first and (onset := re.match(rb"[-+]\d+\.?\d*", data)):
            origin_s = float(onset[0])
        for start, length, texts in _ANNOTATION.findall(data):
            end_s = float(start) + (float(length or 0) or np.nan)
            markers += [Marker(_text(text), float(start), end_s) for text in texts.split(b"\x14") if text]
    return markers_within(tuple(sorted(markers, key=lambda each: each.start_s)), origin_s, duration_s)


def _blocks(file: BinaryIO, header: _Header) -> Iterator[tuple[int, Ints]]:
    """The number of a block's first record, and its bytes, a row a record."""
    file.seek(256 * (len(header.signals) + 1))
    step = max(_BLOCK_BYTES // header.record_bytes, 1)
    for first in range(0, header.records, step):
        data = file.read(min(step, header.records - first) * header.record_bytes)
        yield first, np.frombuffer(data, np.uint8).reshape(-1, header.record_bytes)


def _starts(file: BinaryIO, header: _Header, samples: int) -> Ints:
    """The sample at which each record starts."""
    clock = next((signal for signal in header.signals if signal.label.endswith("DF Annotations")), None)
    if clock is None or not header.form.endswith("+D"):
        return np.arange(header.records) * samples
    marks = [row.tobytes() for _, block in _blocks(file, header) for row in block[:, clock.place][:, :32]]
    onsets = [re.match(rb"[-+]\d+\.?\d*", mark) for mark in marks]
    steps = np.diff([float(onset[0]) if onset else np.nan for onset in onsets]) / header.record_s
    if not np.all(steps > 0.5):
        raise InputError("the start times of its records are missing or out of order; export it again")
    check_size(steps.sum() * samples, "with its gaps filled it holds")
    lengths = np.where(steps > 1.001, np.rint(steps * samples), samples)
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def _samples(file: BinaryIO, header: _Header, chosen: list[_Signal], starts: Ints) -> Floats:
    samples = chosen[0].samples
    check_size((starts[-1] + samples) * len(chosen), "with its gaps filled it holds")
    signals = np.full((len(chosen), starts[-1] + samples), np.nan, dtype=np.float32)
    for first, block in _blocks(file, header):
        where = starts[first : first + len(block), None] + np.arange(samples)
        for row, signal in zip(signals, chosen, strict=True):
            parts = block[:, signal.place].reshape(len(block), samples, header.width)
            digital = parts[..., -1].view(np.int8).astype(np.int32)  # little-endian: the sign is in the last
            for k in reversed(range(header.width - 1)):
                digital = digital << 8 | parts[..., k]
            row[where] = digital * signal.gain + signal.offset
    return signals


def _text(field: bytes) -> str:
    try:
        return field.decode("utf-8").strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(field: bytes) -> float:
    return float(_text(field).replace(",", "."))
