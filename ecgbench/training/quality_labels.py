"""Training `signal_quality` on a user's recordings and labels."""

import os
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from ecgbench.arrays import Bools, Floats, Ints
from ecgbench.data.recording import Recording
from ecgbench.errors import InputError
from ecgbench.models import Model, load_model
from ecgbench.quality.model import vote
from ecgbench.quality.segments import SHORTEST_S, whole_segments
from ecgbench.readers import read_ecg
from ecgbench.readers.labels import LABELS, Label, read_labels
from ecgbench.readers.records import record_stem
from ecgbench.training.quality import (
    Forest,
    Training,
    balance,
    forest_features,
    grow,
    held_out_quality,
    judge,
    judge_by,
)

_FEWEST, _MOST_FOLDS, _BLOCKS = 5, 20, 5
_SLACK_S = 0.05  # for an end that was rounded up, or a rate that was estimated


def load_labelled(
    path: str | os.PathLike[str], fs: float | None = None, channel: str | None = None
) -> pd.DataFrame:
    """The segments that a labels CSV names: each whole 10 s of a span, or all of a span of 2 to 10 s.

    A row without a person takes its file as one. Of several channels the first is used, or `channel`.
    """
    labels = [replace(label, file=_one_name(label.file)) for label in read_labels(path)]
    labels.sort(key=lambda label: (label.file, label.start_s, -label.end_s))
    try:
        by_file = (list(own) for _, own in groupby(labels, lambda label: label.file))
        rows = [row for own in by_file for row in _from_file(own, Path(path).resolve().parent, fs, channel)]
        _check_counts(rows)
    except InputError as error:
        raise InputError(f"{path}, {error}") from error
    return pd.DataFrame(rows)


def train_own(segments: pd.DataFrame, seed: int = 0) -> Training:
    """Train on these segments alone, and validate on people left out where the labels allow it."""
    features, clean = forest_features(segments), segments.clean.to_numpy()
    folds, how = _folds(segments)
    quality = held_out_quality(partial(_fit, seed), features, clean, folds)
    bundled = judge(clean, vote(load_model("quality").arrays, features))
    summary = (
        f"Balanced accuracy {judge(clean, quality)['balanced_accuracy']:.3f} on {len(clean)} segments, "
        f"{how}. The bundled model has {bundled['balanced_accuracy']:.3f} on them."
    )
    model = Model("quality", _fit(seed, features, clean), f"{len(clean)} segments of the user's recordings")
    return Training(model, judge_by(segments, quality, "person"), summary)


def _fit(seed: int, features: pd.DataFrame, clean: Bools) -> Forest:
    return grow(features, clean, balance(clean), 1.0, seed)


def _folds(segments: pd.DataFrame) -> tuple[Ints, str]:
    people, names = pd.factorize(segments.person)
    folds = people % _MOST_FOLDS
    if (pd.Series(folds).groupby(segments.clean.to_numpy()).nunique() > 1).all():
        return folds, f"each judged by a model that has not seen its person ({len(names)} people)"
    by_class = segments.groupby("clean")
    blocks = _BLOCKS * by_class.cumcount() // by_class.clean.transform("size")
    return blocks.to_numpy(), (
        f"in {_BLOCKS} blocks of time. This flatters: leaving a person out needs each label from two people"
    )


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
        {"row": label.row, "person": label.person or person, "clean": label.label == "clean"}
        | {"fs": record.fs, "signal": signal}
        for label in _without_overlaps(labels)
        for signal in _cut(label, record)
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
