"""Labelled stretches on disk: quality labels, with paths relative to their table, and phases."""

import csv
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ecgbench.data.recording import Marker
from ecgbench.errors import InputError, unknown
from ecgbench.files import replacing
from ecgbench.readers.hints import LayoutSpec
from ecgbench.readers.named_rows import named_rows

LABELS = ("clean", "artifact")
_COLUMNS = ("file", "start_s", "end_s", "label", "person")


@dataclass(frozen=True)
class Label:
    """A stretch of a recording, called clean or artifact. `row` is its line in the table."""

    file: Path
    start_s: float
    end_s: float
    label: str
    person: str = ""
    row: int = field(default=0, compare=False)


def read_labels(path: str | os.PathLike[str], layout: LayoutSpec = None) -> list[Label]:
    """The rows of a table of `file,start_s,end_s,label[,person]`, with absolute paths."""
    folder, labels = Path(path).resolve().parent, []
    needed, optional = _COLUMNS[:4], _COLUMNS[4:]
    with named_rows(Path(path), needed, optional, layout=layout, noun="row") as rows:
        files, words = rows.text("file", filled=True), rows.text("label", filled=True)
        people = rows.text("person")
        for k, (start_s, end_s) in enumerate(rows.spans_s().tolist()):
            label = words[k].lower().replace("artefact", "artifact")
            if label not in LABELS:
                raise rows.error(k, unknown("label", words[k], LABELS))
            file = Path(os.path.normpath(folder / os.path.expanduser(files[k])))  # noqa: PTH111  never raises
            labels.append(Label(file, start_s, end_s, label, people[k], rows.lines[k]))
    return labels


def read_phases(path: str | os.PathLike[str], layout: LayoutSpec = None) -> list[Marker]:
    """The rows of a table of `name,start_s,end_s`, in its order. Phases may overlap, and share a name."""
    with named_rows(Path(path), Marker._fields, layout=layout) as rows:
        if not rows.lines:
            raise InputError("it holds no phases; add a row for each, such as rest,0,300")
        names = rows.text("name", filled=True)
        return [Marker(name, *span_s) for name, span_s in zip(names, rows.spans_s().tolist(), strict=True)]


def write_labels(path: str | os.PathLike[str], labels: Iterable[Label]) -> None:
    """Write the whole CSV anew; a failure leaves the old one as it was."""
    folder = Path(path).resolve().parent
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(_COLUMNS)
        for each in labels:
            times = (f"{time_s:.12g}" for time_s in (each.start_s, each.end_s))
            writer.writerow([_relative(each.file, folder), *times, each.label, each.person])


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(Path(file).resolve(), folder)).as_posix()
    except ValueError:  # on another drive
        return str(Path(file).resolve())
