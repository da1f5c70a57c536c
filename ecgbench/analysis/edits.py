"""A user's corrections to an analysis: the beats, and spans marked clean or artifact.

The viewer and the replay of its files both come through `corrected`, so they give the same numbers.
"""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ecgbench.analysis.beats import label_beats
from ecgbench.analysis.grades import EVERYTHING, NOTHING, PAUSE, VENTRICULAR
from ecgbench.analysis.windows import spans_s
from ecgbench.arrays import Floats, Ints, Strings
from ecgbench.data.recording import AAMI_CLASS, Annotations, Marker, Recording, RRList
from ecgbench.errors import InputError
from ecgbench.qrs.refine import beat_times
from ecgbench.readers.labels import LABELS, Label, read_labels
from ecgbench.readers.marks import read_marks_in_order
from ecgbench.readers.records import record_stem
from ecgbench.spans import covered_s, inside, merged

if TYPE_CHECKING:
    from ecgbench.analysis.result import Analysis

CLEAN, ARTIFACT = LABELS
CHANGES = ("added", "removed", "moved", "reclassed")
SAME_BEAT_S = 0.05  # a given beat this near to a detected one is that beat, moved
_LIST_FS = 1000.0  # an RR list has no samples, so its beats are counted in milliseconds
_CONTEXT_S = 60  # on each side of a span marked clean, from which its beats' templates come
_PAUSE_EDGE_S = 0.3  # the beats that bound a silence lie within this of its ends
_CLEANED: "WeakKeyDictionary[Analysis, dict[tuple[float, float], pd.Series]]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Edits:
    """What a user has said of a recording. None leaves that part to the analysis.

    Attributes
    ----------
    beats : every beat's class, indexed by its sample; '' for the class that the analysis gives it.
    marks : spans called clean or artifact.
    phases : the named spans to measure.
    """

    beats: pd.Series | None = None
    marks: tuple[Label, ...] = ()
    phases: tuple[Marker, ...] | None = None


def sample_rate(source: Recording | RRList) -> float:
    """The rate in which a table of beats counts its samples."""
    return source.fs if isinstance(source, Recording) else _LIST_FS


def samples_of(analysis: "Analysis") -> Ints:
    """The sample of each beat."""
    beats = analysis.beats
    return np.asarray(beats["sample"] if "sample" in beats else np.rint(_LIST_FS * beats["time_s"]), np.int64)


def check_beats(given: Any, source: Recording | RRList) -> pd.Series:
    """`Edits.beats` from a file or table of `sample[,class]`, annotations, or a list of samples."""
    fs = sample_rate(source)
    samples: Any
    if isinstance(given, str | os.PathLike):
        samples, symbols, rows = read_marks_in_order(Path(given), fs)
        where, noun = f"{given}:", "line"
    else:
        samples, symbols = _columns(given)
        rows, where, noun = np.arange(1, len(samples) + 1), "the beats,", "row"
    last = source.signals.shape[1] - 1 if isinstance(source, Recording) else round(fs * source.duration_s)
    steps = np.diff(samples, prepend=-np.inf)
    faults = {
        "is no whole number; give samples, counted from 0": ~(samples == np.rint(samples)),
        f"is outside the recording, whose samples run from 0 to {last}": (samples < 0) | (samples > last),
        "is repeated; delete one of the two rows": steps == 0,
        "comes before the one above it; sort the beats by sample": steps < 0,
        "has an unknown class; write N, S, V, F or Q": ~np.isin(symbols, ["", *AAMI_CLASS]),
    }
    for k in np.flatnonzero(np.any(list(faults.values()), axis=0)):
        cause = next(words for words, applies in faults.items() if applies[k])
        raise InputError(f"{where} {noun} {rows[k]}: sample {samples[k]:.12g} {cause}")
    classes = [AAMI_CLASS.get(symbol, "") for symbol in symbols.tolist()]
    return pd.Series(classes, samples.astype(np.int64), dtype=object)


def check_marks(
    given: Any, source: Recording | RRList, file: Path | None = None, *, may_lack: bool = False
) -> tuple[Label, ...]:
    """`Edits.marks` from a label file, of which the rows of this recording count, or from `Label`s."""
    if not isinstance(given, str | os.PathLike):
        if not isinstance(given, list | tuple) or not all(isinstance(each, Label) for each in given):
            raise InputError("give the labels as the path of a CSV of file,start_s,end_s,label")
        return tuple(given)
    labels = read_labels(given)
    marks = labels_of(labels, file) if file else [each for each in labels if each.file.name == source.name]
    if not file and len({each.file for each in marks}) > 1:
        raise InputError(f"{given} has several files called {source.name}; give analyze the file's path")
    if not marks and not may_lack:
        raise InputError(f"{given} has no row for {file or source.name}; its paths start from its own folder")
    for each in marks:
        if each.start_s >= source.duration_s:
            span = f"the span starts at {each.start_s:g} s, but {source.name} lasts {source.duration_s:g} s"
            raise InputError(f"{given}, row {each.row}: {span}")
    return tuple(marks)


def labels_of(labels: Iterable[Label], file: Path) -> list[Label]:
    """The labels of one file. The files of a WFDB record are one."""
    labels = list(labels)
    names = {each: (record_stem(each) or each).resolve() for each in {file, *(each.file for each in labels)}}
    return [each for each in labels if names[each.file] == names[file]]


def marked_s(marks: Iterable[Label], label: str) -> Floats:
    """The time that is marked with one label."""
    return merged([(each.start_s, each.end_s) for each in marks if each.label == label])


def automatic_classes(automatic: "Analysis", marks: Iterable[Label]) -> Strings:
    """The class of each detected beat. Those that were rejected get one if they are now marked clean."""
    classes = automatic.beats["class"].to_numpy("U1").copy()
    if isinstance(automatic.recording, Recording):
        known = _CLEANED.setdefault(automatic, {})
        for span in map(tuple, marked_s(marks, CLEAN).tolist()):
            if span not in known:
                known[span] = _classes_once_clean(automatic, automatic.recording, *span)
            classes[known[span].index] = known[span].to_numpy("U1")
    return classes


def corrected(automatic: "Analysis", edits: Edits) -> tuple["Analysis", pd.DataFrame, pd.DataFrame]:
    """The arguments of `reassess` after the edits. The analysis lists the `edited` beats."""
    source, noise_s = automatic.recording, marked_s(edits.marks, ARTIFACT)
    beats = automatic.beats.assign(**{"class": automatic_classes(automatic, edits.marks)})
    found = automatic
    if edits.beats is not None:
        beats, edited = _given_beats(automatic, beats, edits.beats)
        found = replace(found, edited=edited)
    if isinstance(source, RRList):
        is_noise = inside(beats["time_s"], noise_s)
        beats = beats.assign(usable=~is_noise, **{"class": beats["class"].mask(is_noise, "Q")})
        listing = _relisted(source, beats["time_s"].to_numpy(), noise_s)
        return replace(found, recording=listing), automatic.windows, beats
    episodes = automatic.episodes
    inner_s = spans_s(episodes) + np.array([_PAUSE_EDGE_S, -_PAUSE_EDGE_S])
    has_beats = np.diff(np.searchsorted(beats["time_s"], inner_s)).ravel() > 0
    is_refuted = (has_beats & (episodes["kind"] == PAUSE)) | (covered_s(spans_s(episodes), noise_s) > 0)
    return replace(found, episodes=episodes[~is_refuted]), _regraded(automatic.windows, edits.marks), beats


def nearest(values: Any, wanted: Any) -> Ints:
    """The place in the sorted values, of which there must be some, that is nearest to each wanted one."""
    values = np.asarray(values)
    return np.searchsorted((values[:-1] + values[1:]) / 2, wanted)


def channels_at(windows: pd.DataFrame, times_s: Any) -> Ints:
    """The channel in use at each time."""
    channels = np.r_[windows["channel"].to_numpy()[:1] if len(windows) else 0, windows["channel"]]
    return channels[np.searchsorted(windows["start_s"], times_s, "right")].astype(np.int64)


def _columns(given: Any) -> tuple[Floats, Strings]:
    if isinstance(given, Annotations):
        return given.beats().samples.astype(float), given.beats().symbols
    try:
        table = given if isinstance(given, pd.DataFrame) else pd.DataFrame({"sample": given})
        symbols = table["class"].fillna("").to_numpy(str) if "class" in table else np.full(len(table), "")
        return table["sample"].to_numpy(float), symbols
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            "give the beats as a list of samples, or a file or table of sample[,class]"
        ) from error


def _classes_once_clean(
    automatic: "Analysis", recording: Recording, start_s: float, end_s: float
) -> pd.Series:
    """The classes of the rejected beats in a span, by their place among the beats."""
    first_s, last_s = max(start_s - _CONTEXT_S, 0), end_s + _CONTEXT_S
    beats = automatic.beats.reset_index(drop=True)
    beats = beats[beats["time_s"].between(first_s + 0.2 * bool(first_s), last_s - 0.2)]
    is_freed = ~beats["usable"] & inside(beats["time_s"], [start_s, end_s])
    if is_freed.any():
        near = beats.assign(
            sample=beats["sample"] - round(first_s * recording.fs), usable=beats["usable"] | is_freed
        )
        beats = label_beats(recording.crop(first_s, last_s), near, automatic.settings.get("beats_model"))
    return beats["class"][is_freed]


def _given_beats(
    automatic: "Analysis", found: pd.DataFrame, given: pd.Series
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of the given beats, and the time and kind of each `change` from those that were found."""
    source, fs = automatic.recording, sample_rate(automatic.recording)
    samples, classes = given.index.to_numpy(np.int64), given.to_numpy("U1").copy()
    found_samples = samples_of(automatic)
    twins = _twins(samples, found_samples, SAME_BEAT_S * fs)
    has_twin = twins >= 0
    is_same = has_twin & (np.r_[found_samples, -1][twins] == samples)
    twin_classes = np.r_[found["class"].to_numpy("U1"), ["N"]][twins]
    beats = pd.DataFrame({"time_s": np.where(is_same, np.r_[found["time_s"], 0][twins], samples / fs)})
    if isinstance(source, Recording):
        in_use = channels_at(automatic.windows, beats["time_s"])
        beats = beats.assign(
            sample=samples, channel=np.where(is_same, np.r_[found["channel"], 0][twins], in_use)
        )
        beats["time_s"] = _fine_times_s(source, beats, ~is_same)
        if ((classes == "") & ~has_twin).any():
            own = label_beats(source, beats.assign(usable=True), automatic.settings.get("beats_model"))
            twin_classes = np.where(has_twin, twin_classes, own["class"].to_numpy("U1"))
    classes = np.where(classes == "", twin_classes, classes)
    change = np.select([~has_twin, classes != twin_classes, ~is_same], ["added", "reclassed", "moved"], "")
    removed_s = np.delete(found["time_s"].to_numpy(), twins[has_twin])
    times_s = np.r_[beats["time_s"][change != ""], removed_s]
    edited = pd.DataFrame(
        {"time_s": times_s, "change": [*change[change != ""], *["removed"] * len(removed_s)]}
    )
    return beats.assign(usable=True, **{"class": classes}), edited.sort_values("time_s", ignore_index=True)


def _twins(samples: Ints, found: Ints, reach: float) -> Ints:
    """For each sample, the place of the found beat that is the same beat, or -1."""
    if not len(found) or not len(samples):
        return np.full(len(samples), -1)
    twins = nearest(found, samples)
    is_mutual = nearest(samples, found)[twins] == np.arange(len(samples))
    return np.where(is_mutual & (np.abs(found[twins] - samples) <= reach), twins, -1)


def _fine_times_s(recording: Recording, beats: pd.DataFrame, is_new: Any) -> Floats:
    """A new beat is timed finer than a sample, as the others are, if its sample is on the peak."""
    samples, channels = beats["sample"].to_numpy(), beats["channel"].to_numpy()
    times_s, plain_s = beats["time_s"].to_numpy().copy(), samples / recording.fs
    for channel in np.unique(channels[is_new]):
        own = is_new & (channels == channel)
        peaks_s = beat_times(recording.signals[channel], recording.fs, samples[own])
        times_s[own] = np.where(np.abs(peaks_s - plain_s[own]) * recording.fs <= 1, peaks_s, plain_s[own])
    while len(crossed := np.flatnonzero(np.diff(times_s) <= 0)):
        times_s[crossed], times_s[crossed + 1] = plain_s[crossed], plain_s[crossed + 1]
    return times_s


def _relisted(listing: RRList, times_s: Floats, noise_s: Floats) -> RRList:
    """The list with these beats. An interval that reaches into one of its gaps, or into noise, is unknown."""
    if len(times_s) < 2:
        raise InputError("an RR list needs two beats or more; keep some")
    gaps = np.flatnonzero(np.isnan(listing.rr_ms))
    lost_s = merged(listing.times_s[np.column_stack([gaps, gaps + 1])], noise_s)
    is_lost = covered_s(np.column_stack([times_s[:-1], times_s[1:]]), lost_s) > 1e-6
    return replace(listing, times_s=times_s, rr_ms=np.where(is_lost, np.nan, 1000 * np.diff(times_s)))


def _regraded(windows: pd.DataFrame, marks: tuple[Label, ...]) -> pd.DataFrame:
    """The windows, cut at the ends of the marks and graded by them. A clean ventricular rhythm stays one."""
    if not marks or not len(windows):
        return windows
    clean_s, noise_s, whole_s = marked_s(marks, CLEAN), marked_s(marks, ARTIFACT), spans_s(windows)
    edges_s = np.unique(np.r_[whole_s.ravel(), clean_s.ravel(), noise_s.ravel()])
    middles_s = (edges_s[:-1] + edges_s[1:]) / 2
    pieces = windows.iloc[np.maximum(np.searchsorted(whole_s[:, 0], middles_s) - 1, 0)]
    is_clean = inside(middles_s, clean_s) & (pieces["grade"] != VENTRICULAR).to_numpy()
    grades = np.select(
        [inside(middles_s, noise_s), is_clean], [NOTHING, EVERYTHING], pieces["grade"].to_numpy(str)
    )
    pieces = pieces.assign(start_s=edges_s[:-1], end_s=edges_s[1:], grade=grades)
    return pieces[inside(middles_s, whole_s)].reset_index(drop=True)
