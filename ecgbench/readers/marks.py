"""Users' beat marks, and the reference annotations to score them against."""

from pathlib import Path

import numpy as np

from ecgbench.arrays import Ints, Strings
from ecgbench.data.catalogue import CATALOGUE
from ecgbench.data.recording import AAMI_CLASS, NOT_BEATS, Annotations
from ecgbench.data.sets import load_record, set_of
from ecgbench.data.wfdb_files import read_annotations, read_header
from ecgbench.errors import InputError
from ecgbench.readers.hints import LayoutSpec
from ecgbench.readers.named_rows import named_rows
from ecgbench.readers.source import about

_TABLES = ("", ".csv", ".tsv", ".txt", ".gz", ".xlsx")
_LARGEST_SAMPLE = 1e15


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


def read_marks(path: Path, fs: float, layout: LayoutSpec = None, option: str = "") -> tuple[Ints, Strings]:
    """Samples in time order, and their classes, from a table of `sample[,class]` or an annotation file."""
    samples, symbols, _ = read_marks_in_order(path, fs, layout, option)
    order = np.argsort(samples, kind="stable")
    return samples[order], np.where(symbols == "", "N", symbols)[order]


def read_marks_in_order(
    path: Path, fs: float, layout: LayoutSpec = None, option: str = ""
) -> tuple[Ints, Strings, Ints]:
    """The same in the file's order, and the line of each; in an annotation file, its number among the beats.

    A row without a class has ''. `option` is how the command line takes the layout, for messages.
    """
    if not path.is_file():
        raise InputError(f"there is no file of marks {path}")
    if path.suffix.lower() not in _TABLES and path.read_bytes().endswith(b"\0\0"):
        marks = read_annotations(path, fs).beats()
        return marks.samples, marks.symbols, np.arange(1, len(marks) + 1)
    with named_rows(path, ["sample"], ["class"], layout=layout, option=option, needs_header=False) as rows:
        (samples,), symbols = rows.numbers("sample"), rows.text("class")
        for k, (sample, symbol) in enumerate(zip(samples, symbols, strict=True)):
            if not (0 <= sample < _LARGEST_SAMPLE and sample.is_integer()):
                cell = rows.cells["sample"][k][:20]
                raise rows.error(k, f"the sample is {cell!r}; write whole numbers under 'sample,class'")
            if symbol and symbol not in AAMI_CLASS and symbol not in NOT_BEATS:
                raise rows.error(k, f"no class {symbol!r} is known; write N, S, V, F, Q or a WFDB symbol")
    are_beats = np.array([symbol not in NOT_BEATS for symbol in symbols], dtype=bool)
    lines = np.array(rows.lines, dtype=np.int64)
    return samples[are_beats].astype(np.int64), np.array(symbols, dtype=str)[are_beats], lines[are_beats]
