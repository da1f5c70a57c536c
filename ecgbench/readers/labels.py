"""Quality labels on disk: a CSV of `file,start_s,end_s,label[,person]`, with paths relative to the CSV."""

import csv
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ecgbench.errors import InputError, unknown
from ecgbench.files import replacing
from ecgbench.readers.cells import find_separator
from ecgbench.readers.source import read_text

LABELS = ("clean", "artifact")
_COLUMNS = ("file", "start_s", "end_s", "label", "person")


@dataclass(frozen=True)
class Label:
    """A stretch of a recording, called clean or artifact. `row` counts the CSV's header as 1."""

    file: Path
    start_s: float
    end_s: float
    label: str
    person: str = ""
    row: int = field(default=0, compare=False)


def read_labels(path: str | os.PathLike[str]) -> list[Label]:
    """The rows of a labels CSV, with absolute paths. Semicolons, tabs and decimal commas are understood."""
    path = Path(path)
    lines = read_text(path).splitlines() or [""]
    separator = find_separator(lines[:1], ",;\t", is_header=True) or ","
    try:
        header, *rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV ({error}); give the labels as {','.join(_COLUMNS)}") from error
    header = [name.strip().lower() for name in header]
    if absent := [name for name in _COLUMNS[:4] if name not in header]:
        raise InputError(
            f"{path}, row 1: no column {', '.join(absent)}; start with file,start_s,end_s,label[,person]"
        )
    labels = []
    for row, cells in enumerate(rows, 2):
        if any(cells := [cell.strip() for cell in cells]):
            try:
                labels.append(_parse(header, cells, path.resolve().parent, row))
            except InputError as error:
                raise InputError(f"{path}, row {row}: {error}") from error
    return labels


def write_labels(path: str | os.PathLike[str], labels: Iterable[Label]) -> None:
    """Write the whole CSV anew; a failure leaves the old one as it was."""
    folder = Path(path).resolve().parent
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(_COLUMNS)
        for each in labels:
            times = (f"{time_s:.12g}" for time_s in (each.start_s, each.end_s))
            writer.writerow([_relative(each.file, folder), *times, each.label, each.person])


def _parse(header: list[str], cells: list[str], folder: Path, row: int) -> Label:
    if any(cells[len(header) :]):
        raise InputError("there are more cells than columns; put quotes around a cell that holds a comma")
    named = dict(zip(header, cells, strict=False))
    if empty := [name for name in _COLUMNS[:4] if not named.get(name)]:
        raise InputError(f"{empty[0]} is empty; fill it in, or delete the row")
    label = named["label"].lower().replace("artefact", "artifact")
    if label not in LABELS:
        raise unknown("label", named["label"], LABELS)
    start_s, end_s = _seconds("start_s", named["start_s"]), _seconds("end_s", named["end_s"])
    if end_s <= start_s:
        raise InputError(f"the span runs from {start_s:g} to {end_s:g} s; end_s must be after start_s")
    file = Path(os.path.normpath(folder / os.path.expanduser(named["file"])))  # noqa: PTH111  never raises
    return Label(file, start_s, end_s, label, named.get("person", ""), row)


def _seconds(column: str, text: str) -> float:
    try:
        seconds = float(text.replace(",", "."))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise InputError(f"{column} is {text!r}; give seconds from the start of the file, 0 or more")
    return seconds


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(Path(file).resolve(), folder)).as_posix()
    except ValueError:  # on another drive
        return str(Path(file).resolve())
