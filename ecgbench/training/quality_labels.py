"""A user's recordings and labels CSV, as the table of segments that `train_quality` takes."""

import os
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from ecgbench.arrays import Floats
from ecgbench.data.recording import Recording
from ecgbench.errors import InputError
from ecgbench.quality.segments import SEGMENT_S, SHORTEST_S, whole_segments
from ecgbench.readers import read_ecg
from ecgbench.readers.hints import LayoutSpec
from ecgbench.readers.labels import LABELS, Label, read_labels
from ecgbench.readers.records import record_stem

_FEWEST = 5  # segments in each class
_SLACK_S = 0.05  # for an end that was rounded up, or a rate that was estimated


def load_labelled(
    path: str | os.PathLike[str],
    fs: float | None = None,
    channel: str | None = None,
    layout: LayoutSpec = None,
) -> pd.DataFrame:
    """The segments that a labels CSV names: each whole 10 s of a span, or all of a span of 2 to 10 s.

    Parameters
    ----------
    path : a CSV of file,start_s,end_s,label[,person]. A row without a person takes its file as one.
    fs : the sampling rate in Hz, in place of the files' own.
    channel : the channel that was labelled; the first by default.
    layout : how the labels table is laid out, where it cannot be told; see docs/formats.md.

    Returns
    -------
    A row a segment: `row` (in the CSV), `record`, `start_s`, `person`, `clean`, `fs` and `signal`.
    """
    labels = [replace(label, file=_one_name(label.file)) for label in read_labels(path, layout)]
    labels.sort(key=lambda label: (label.file, label.start_s, -label.end_s))
    try:
        by_file = (list(own) for _, own in groupby(labels, lambda label: label.file))
        rows = [row for own in by_file for row in _from_file(own, Path(path).resolve().parent, fs, channel)]
        _check_counts(rows)
    except InputError as error:
        raise InputError(f"{path}, {error}") from error
    return pd.DataFrame(rows)


def _one_name(file: Path) -> Path:
    """A WFDB record goes by its header, however it was named."""
    return Path(f"{stem}.hea") if (stem := record_stem(file)) else file


def _from_file(
    labels: list[Label], folder: Path, fs: float | None, channel: str | None
) -> list[dict[str, Any]]:
    """`labels` are in time order."""
    try:
        record = read_ecg(labels[0].file, fs=fs, channel=channel)
    except InputError as error:
        raise InputError(f"row {min(label.row for label in labels)}: {error}") from error
    for label in labels:
        _check_inside(label, record)
    file = labels[0].file
    name = (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()
    person = next((label.person for label in labels if label.person), name)
    return [
        {"row": label.row, "record": name, "start_s": label.start_s + SEGMENT_S * k}
        | {
            "person": label.person or person,
            "clean": label.label == "clean",
            "fs": record.fs,
            "signal": signal,
        }
        for label in _without_overlaps(labels)
        for k, signal in enumerate(_cut(label, record))
    ]


def _check_inside(label: Label, record: Recording) -> None:
    if label.end_s > record.duration_s + _SLACK_S:
        raise InputError(
            f"row {label.row}: the span ends at {label.end_s:g} s, outside {label.file.name}, which lasts "
            f"{record.duration_s:g} s; give seconds from the start of the file"
        )


def _without_overlaps(labels: list[Label]) -> list[Label]:
    """Each moment counts once, or it could be on both sides of a validation."""
    kept = labels[:1]
    for label in labels[1:]:
        last = kept[-1]
        if label.start_s >= last.end_s - _SLACK_S:
            kept.append(label)
        elif label.label != last.label:
            raise InputError(
                f"row {label.row}: this {label.label} span overlaps the {last.label} one of row {last.row}; "
                "shorten or delete one of them"
            )
        elif label.end_s > last.end_s:
            kept[-1] = replace(last, end_s=label.end_s)
    return kept


def _cut(label: Label, record: Recording) -> list[Floats]:
    signal = record.crop(label.start_s, label.end_s).signal
    if len(signal) < int(SHORTEST_S * record.fs):
        raise InputError(f"row {label.row}: the span is under {SHORTEST_S} s; lengthen it, or delete the row")
    spans = whole_segments(len(signal) + round(_SLACK_S * record.fs), record.fs)
    return [signal[start:stop].copy() for start, stop in spans] or [signal.copy()]


def _check_counts(segments: list[dict[str, Any]]) -> None:
    if not segments:
        raise InputError("row 2: there are no labels; add a row for each clean or artifact span")
    rows = {name: [each["row"] for each in segments if each["clean"] == (name == "clean")] for name in LABELS}
    scarce, other = sorted(LABELS, key=lambda name: len(rows[name]))
    if not rows[scarce]:
        raise InputError(f"{_listed(rows[other])}: only one class, {other}; add rows labelled {scarce}")
    if len(rows[scarce]) < _FEWEST:
        raise InputError(
            f"{_listed(rows[scarce])}: too few {scarce} segments ({len(rows[scarce])}); "
            f"label at least {_FEWEST} segments of 10 s in each class"
        )


def _listed(rows: list[int]) -> str:
    rows = sorted(set(rows))
    if len(rows) > _FEWEST:
        return f"rows {rows[0]} to {rows[-1]}"
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows))}"
