"""Where a recording's edits are kept: plain CSVs in the folder of its results, and rows of a label file."""

import csv
import hashlib
import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.analysis.edits import Edits, automatic_classes, check_beats, check_marks, labels_of, samples_of
from ecgbench.analysis.outputs import EDITS_RECORD, is_free, places, safe_name
from ecgbench.analysis.phases import check_phases
from ecgbench.analysis.result import Analysis
from ecgbench.data.recording import Marker, Recording, RRList
from ecgbench.errors import InputError
from ecgbench.files import inert, locked, replacing
from ecgbench.readers.labels import Label, read_labels, write_labels

FORMAT_VERSION = 1
_NO_PHASES = b"name,start_s,end_s\n"
_FINGERPRINT_VALUES = 20_000


class EditFiles:
    """The files of one recording's edits. None is written before there is an edit.

    Attributes
    ----------
    folder : under `out`, the one that `ecgbench analyze --out` gives this recording.
    file : the recording's file, or for one that has none, the place of a copy.
    beats, phases, labels, model : the corrected beats, the phases, the marked spans and the quality model.
    has_marks : whether the label file has rows of this recording.
    """

    def __init__(self, source: Recording | RRList, file: Path | None, out: Path, labels_csv: Path) -> None:
        self._source, self.is_copy = source, file is None
        values = source.signal if isinstance(source, Recording) else source.times_s
        some = np.nan_to_num(values[:: len(values) // _FINGERPRINT_VALUES + 1]).astype(np.float32)
        self._record: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "file": str(file or ""),
            "duration_s": round(source.duration_s, 3),
            "fingerprint": hashlib.sha256(some.tobytes()).hexdigest()[:16],
        }
        self.folder = self._find_folder(file or Path(safe_name(source.name)), out)
        ending = "npz" if isinstance(source, Recording) else "csv"
        self.file = file or self.folder / f"{safe_name(source.name)}.{ending}"
        self.beats, self.phases = self.folder / "corrected_beats.csv", self.folder / "marked_phases.csv"
        self.model = self.folder / "quality_model.npz"
        # Training needs waveforms, so an RR list keeps its marks to itself.
        self.labels = labels_csv if isinstance(source, Recording) else self.folder / "marked_noise.csv"
        self._seen, self.has_marks = self._stamps(), False

    @property
    def have_changed(self) -> bool:
        """Whether another program or viewer has written them since this one read or wrote them."""
        return self._stamps() != self._seen

    def read(self, automatic: Analysis, otherwise: Edits) -> Edits:
        """The saved edits. A part that has no file is as in `otherwise`."""
        self._seen, edits = self._stamps(), otherwise
        if self.labels.exists() and (
            marks := check_marks(self.labels, self._source, self.file, may_lack=True)
        ):
            edits, self.has_marks = replace(edits, marks=marks), True
        if self.phases.exists():
            is_empty = self.phases.read_bytes() == _NO_PHASES
            edits = replace(edits, phases=() if is_empty else check_phases(self.phases, self._source))
        if self.beats.exists():
            beats = check_beats(self.beats, self._source)
            edits = replace(edits, beats=beats.mask(beats == _found(automatic, edits, beats.index), ""))
        return edits

    def write(self, automatic: Analysis, edits: Edits, before: Edits) -> None:
        """Save the parts that are not as `before`. The beats' own classes can follow the marks."""
        self.claim()
        if edits.marks != before.marks or (edits.marks and not self.has_marks):
            self._write_marks(edits.marks)
            self.has_marks = bool(edits.marks)
        if edits.beats is not None:
            write_beats(self.beats, automatic, edits)
        elif before.beats is not None:
            self.beats.unlink(missing_ok=True)
        if edits.phases is not None:
            _write_phases(self.phases, edits.phases)
        elif before.phases is not None:
            self.phases.unlink(missing_ok=True)
        self._seen = self._stamps()

    def _write_marks(self, marks: tuple[Label, ...]) -> None:
        """Put these in place of this recording's rows in the label file."""
        with locked(self.labels.parent, "labels"):
            labels = read_labels(self.labels) if self.labels.exists() else []
            own = set(labels_of(labels, self.file))
            others = [each for each in labels if each not in own]
            write_labels(self.labels, [*others, *(replace(each, file=self.file) for each in marks)])

    def claim(self) -> None:
        """Say whose folder it is, and copy a recording that has no file: replay and training need one."""
        record, text = (
            self.folder / EDITS_RECORD,
            json.dumps(self._record | {"file": str(self.file)}, indent=1),
        )
        if not record.exists() or record.read_text(encoding="utf-8") != text:
            with replacing(record) as partial:
                partial.write_text(text, encoding="utf-8")
        if self.is_copy and not self.file.exists():
            with replacing(self.file) as partial:
                _copy(self._source, partial)

    def _find_folder(self, file: Path, out: Path) -> Path:
        """Edits follow a file that is read through another channel, and a recording that has been moved."""
        records = {path.parent: _read_record(path) for path in sorted(out.glob(f"*/{EDITS_RECORD}"))}
        alike = {
            k: each for k, each in records.items() if each.get("duration_s") == self._record["duration_s"]
        }
        known = [folder for folder, each in alike.items() if each.get("file") == str(file)]
        for folder, each in alike.items():
            was = Path(each.get("file", ""))
            is_its_own = was.parent.name == folder.name if self.is_copy else not was.exists()
            known += [folder] * (each.get("fingerprint") == self._record["fingerprint"] and is_its_own)
        unused = (each for each in places(file, out) if each not in records and is_free(each, file))
        return known[0] if known else next(unused)

    def _stamps(self) -> list[tuple[int, int] | None]:
        paths = (self.beats, self.phases, self.labels)
        return [(path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None for path in paths]


def write_beats(path: str | os.PathLike[str], automatic: Analysis, edits: Edits) -> None:
    """Write every beat as `sample,class`."""
    beats = pd.Series("", samples_of(automatic), object) if edits.beats is None else edits.beats
    classes = np.where(beats == "", _found(automatic, edits, beats.index), beats).tolist()
    rows = "".join(f"{sample},{name}\n" for sample, name in zip(beats.index.tolist(), classes, strict=True))
    with replacing(path) as partial:
        partial.write_text(f"sample,class\n{rows}", encoding="utf-8", newline="")


def _found(automatic: Analysis, edits: Edits, samples: pd.Index) -> pd.Series:
    """The analysis's own class at each sample, and '' where it has no beat."""
    classes = pd.Series(automatic_classes(automatic, edits.marks), samples_of(automatic), object)
    return classes[~classes.index.duplicated()].reindex(samples, fill_value="")


def _write_phases(path: Path, phases: tuple[Marker, ...]) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([Marker._fields, *(each._replace(name=inert(each.name)) for each in phases)])


def _read_record(path: Path) -> dict[str, Any]:
    record = {}
    with suppress(OSError, ValueError, TypeError):
        record = dict(json.loads(path.read_bytes()))
    if record.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{path} is from a later ecgbench; upgrade, or keep the edits in another folder")
    return record


def _copy(source: Recording | RRList, path: Path) -> None:
    if isinstance(source, RRList):
        pd.DataFrame({"time_s": source.times_s[1:], "rr_ms": source.rr_ms}).to_csv(path, index=False)
        return
    name = "ecg_mV" if set(source.units) == {"mV"} else "ecg"
    arrays: dict[str, Any] = {name: source.signals.T.squeeze(), "fs": source.fs}
    with path.open("wb") as stream:
        np.savez(stream, **arrays)
