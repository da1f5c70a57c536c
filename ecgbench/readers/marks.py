"""Users' beat marks, and the reference annotations to score them against."""

import csv
import re
from pathlib import Path

import numpy as np

from ecgbench.arrays import Ints, Strings
from ecgbench.data.catalogue import CATALOGUE
from ecgbench.data.recording import AAMI_CLASS, Annotations
from ecgbench.data.sets import load_record, set_of
from ecgbench.data.wfdb_files import read_annotations, read_header
from ecgbench.errors import InputError
from ecgbench.readers.cells import find_separator
from ecgbench.readers.source import about, read_text

_NOT_BEATS = frozenset('+~|"![]x()ptu^=@sT*D')  # WFDB's other marks


def read_reference(record: str) -> tuple[str, Annotations]:
    """The name and annotations of a WFDB record, given by path or by an id such as `mitdb/100` or `100`."""
    path = Path(record)
    stem = path.with_suffix("") if path.suffix in (".hea", ".dat", ".atr") else path
    if Path(f"{stem}.hea").is_file():
        with about(stem):
            fs = float(read_header(stem, segments=False).fs)
        return stem.name, read_annotations(Path(f"{stem}.atr"), fs)
    ids = [f"{name}/{record}" for name, each in CATALOGUE.items() if f"{record}.atr" in each.files]
    if not ids and set_of(record) not in CATALOGUE:
        raise InputError(f"there is no {stem}.hea; give a WFDB record's path, or an id such as mitdb/100")
    return stem.name, load_record(ids[0] if ids else record).reference


def read_marks(path: Path, fs: float) -> tuple[Ints, Strings]:
    """Samples in time order, and their classes, from a table of `sample[,class]` or an annotation file."""
    if not path.is_file():
        raise InputError(f"there is no file of marks {path}")
    if path.read_bytes().endswith(b"\0\0") and path.suffix.lower() not in ("", ".csv", ".tsv", ".txt", ".gz"):
        marks = read_annotations(path, fs).beats()
        return marks.samples, marks.symbols
    lines = read_text(path).splitlines()
    with about(path):
        rows = sorted(_rows(lines), key=lambda row: row[0])
    return np.array([row[0] for row in rows], dtype=np.int64), np.array([row[1] for row in rows], dtype=str)


def _rows(lines: list[str]) -> list[tuple[int, str]]:
    opening = "\n".join(lines[:5])  # taken as one line, since a row without a class has no separator
    separator = find_separator([opening], ";\t,") or " "
    rows, columns = list[tuple[int, str]](), (0, 1)
    for number, cells in enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True), 1):
        names = [cell.strip().lower() for cell in cells]
        if not any(names) or names[0].startswith(("#", "sep=")):
            continue
        if not rows and {"sample", "samples"} & set(names):
            columns = _columns(names)
            continue
        sample, kind = (cells[k].strip() if k < len(cells) else "" for k in columns)
        if not re.fullmatch(r"\d{1,15}([.,]0*)?|\d\.\d+e\+\d\d", sample):
            raise InputError(
                f"line {number} has {sample[:20]!r} for a sample; write whole numbers under 'sample,class'"
            )
        if kind and kind not in AAMI_CLASS and kind not in _NOT_BEATS:
            raise InputError(
                f"line {number} has the class {kind!r}; write N, S, V, F, Q or a WFDB beat symbol"
            )
        if kind not in _NOT_BEATS:
            rows.append((round(float(sample.replace(",", "."))), kind or "N"))
    return rows


def _columns(names: list[str]) -> tuple[int, int]:
    """Where the samples and the classes are. Without classes, the second is past the last column."""
    sample = next(k for k, name in enumerate(names) if name in ("sample", "samples"))
    kinds = [k for k, name in enumerate(names) if re.search("class|symbol|label|type|aami", name)]
    return sample, kinds[0] if kinds else len(names)
