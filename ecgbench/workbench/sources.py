"""The records of an experiment: those of the public sets, or a user's files with their reference beats."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

import ecgbench
from ecgbench.arrays import Ints, Strings
from ecgbench.data.catalogue import CATALOGUE
from ecgbench.data.recording import Annotations, Recording
from ecgbench.data.sets import check_id, load_record, record_ids, set_of
from ecgbench.errors import InputError

ANNOTATIONS, BEATS_FILE = "annotations", "beats file"
REFERENCE_CHANNEL, DETECTOR = "reference channel", "default detector"
UNCLASSED_FILE = "beats file without classes"
_BEATS_SUFFIX = ".beats.csv"
# What lies beside recordings in a folder, and is none itself.
_COMPANIONS = (
    _BEATS_SUFFIX, ".motion.csv", ".layout", ".atr", ".qrs", ".xws", ".json",
    ".md", ".pdf", ".png", ".yaml", ".ipynb", ".py",
)  # fmt: skip
_LISTINGS = ("readme", "license", "records", "annotators", "sha256sums", "quality_labels", "summary")
_RESULTS = ("summary.json", "edits.json", "run.json")  # a folder that holds one of these holds our own output


@dataclass(frozen=True)
class Source:
    """One record, not yet read, so that it is cheap to send to a worker.

    Attributes
    ----------
    name : what tables call it: an id such as `mitdb/100`, or a file's name.
    path : a user's file; None for a record of a public set.
    fs_hz, channels, reference_channel : how to read it.
    """

    name: str
    path: Path | None = None
    fs_hz: float | None = None
    channels: tuple[str, ...] = ()
    reference_channel: str = ""

    @property
    def is_own(self) -> bool:
        """Whether it is a user's file."""
        return self.path is not None

    @property
    def reference_from(self) -> str:
        """The origin of its reference beats: a reference channel, a beats file, annotations, the detector."""
        origin = self._origin(self._read)
        if self.path and origin == BEATS_FILE and not any(_listed(beats_file(self.path))[1]):
            return UNCLASSED_FILE
        return origin

    def load(self) -> Recording:
        """The recording, with its reference beats as `.reference`.

        Beats that come without classes get those of `classify_beats`.
        """
        recording = replace(self._read(), name=self.name)
        origin = self._origin(lambda: recording)
        if origin == ANNOTATIONS:
            return recording
        if self.path and origin == BEATS_FILE:
            return replace(recording, annotations=_from_file(beats_file(self.path), recording))
        if origin == REFERENCE_CHANNEL:
            standard = self._channel(self.reference_channel)
            marks = replace(_detected(standard), fs=recording.fs)
            return replace(_without(recording, standard.channels[0]), annotations=marks)
        return replace(recording, annotations=_detected(recording))

    def _origin(self, read: Callable[[], Recording]) -> str:
        if self.reference_channel:
            return REFERENCE_CHANNEL
        if self.path and beats_file(self.path).is_file():
            return BEATS_FILE
        marks = read().annotations
        return ANNOTATIONS if marks is not None and len(marks.beats()) else DETECTOR

    def _read(self) -> Recording:
        parts = [self._channel(each) for each in self.channels or [None]]
        if len({part.signals.shape[1] for part in parts}) > 1:
            raise InputError(f"{self.name}: those channels differ in rate; choose channels of one rate")
        if len(parts) == 1:
            return parts[0]
        channels, units = zip(*((part.channels[0], part.units[0]) for part in parts), strict=True)
        return replace(
            parts[0], signals=np.array([part.signal for part in parts]), channels=channels, units=units
        )

    def _channel(self, name: str | None) -> Recording:
        """One channel, or all that are ECG."""
        if self.path:
            return _read_file(self.path, self.fs_hz, name, _stamp(self.path))
        from ecgbench.readers.choice import named  # slow to import

        whole = load_record(self.name)
        return whole if name is None else _only(whole, [named(whole.channels, name)])


def find_sources(
    records: Iterable[str | os.PathLike[str]],
    *,
    fs_hz: float | None = None,
    channels: Sequence[str] = (),
    reference_channel: str = "",
    leave_out: Sequence[str] = (),
) -> list[Source]:
    """A `Source` for each record that `records` names.

    Parameters
    ----------
    records : ids such as `mitdb/100`, whole sets such as `wrist`, files of any readable format, and folders.
    fs_hz : the rate of files that do not state it.
    channels : the channels to read from files, by name or number from 1; by default all that are ECG.
    reference_channel : a channel of the files, such as a chest lead, whose beats are the reference.
    leave_out : files and folders that are no recordings, though they may lie in a folder of `records`.
    """
    entries = list(dict.fromkeys(each for entry in records for each in _expand(str(entry), leave_out)))
    names = Counter(each.name for each in entries if isinstance(each, Path))
    return [
        Source(
            each.name if names[each.name] == 1 else str(each), each, fs_hz, tuple(channels), reference_channel
        )
        if isinstance(each, Path)
        else Source(each, None, None, tuple(channels), reference_channel)
        for each in entries
    ]


def is_public(entry: str) -> bool:
    """Whether an entry of `records` names a public set or one of its records, and no file or folder."""
    return set_of(entry) in CATALOGUE and not _exists(entry)


def describe_references(sources: Sequence[Source]) -> str:
    """A sentence on where the reference beats come from."""
    origins = Counter(source.reference_from for source in sources)
    words = {ANNOTATIONS: "annotations", BEATS_FILE: f"`NAME{_BEATS_SUFFIX}`"}
    words |= {REFERENCE_CHANNEL: "the reference channel", DETECTOR: "the default detector"}
    words[UNCLASSED_FILE] = f"`NAME{_BEATS_SUFFIX}`, with the classes of `classify_beats`"
    listed = ", ".join(f"{words[origin]} ({count})" for origin, count in origins.items())
    doubt = " Where they are the detector's, a score is agreement with it, and no accuracy."
    return f"Reference beats, by number of records: from {listed}." + doubt * (DETECTOR in origins)


def _exists(entry: str) -> bool:
    path = Path(entry).expanduser()
    return path.exists() or Path(f"{path}.hea").is_file()


def _expand(entry: str, leave_out: Sequence[str]) -> Sequence[str | Path]:
    if is_public(entry):
        if "/" not in entry:
            return record_ids(entry)
        check_id(entry, "")
        return [entry]
    if not _exists(entry):
        if entry.count("/") == 1 and not Path(entry).suffix and not Path(entry).parent.exists():
            check_id(entry, "mitdb/100")  # it looks like a mistyped id
        raise InputError(
            f"there is no file or folder {entry} from {Path.cwd()}; give its path, or an id such as mitdb/100"
        )
    path = Path(entry).expanduser().resolve()
    found, others = [path], [Path(each).resolve() for each in leave_out]
    if path.is_dir():
        found = [file for file in sorted(path.rglob("*")) if _is_recording(file, path)]
        inside = [each for each in others if each != path and each.is_relative_to(path)]
        found = [file for file in found if not any(map(file.is_relative_to, inside))]
    if not found:
        raise InputError(f"the folder {entry} holds no recordings")
    return [_header_of(file) for file in found]


def _is_recording(file: Path, folder: Path) -> bool:
    is_hidden = any(part.startswith((".", "~$", "__")) for part in file.relative_to(folder).parts)
    is_other = file.name.lower().endswith(_COMPANIONS) or file.stem.lower() in _LISTINGS
    is_result = any(file.with_name(name).exists() for name in _RESULTS)
    return file.is_file() and not (is_hidden or is_other or is_result)


def _header_of(file: Path) -> Path:
    """The files of a WFDB record are one record."""
    is_part = file.suffix not in (".csv", ".txt", ".edf")
    headers = [Path(f"{file}.hea")] + [file.with_suffix(".hea")] * is_part
    return next((header for header in headers if header.is_file()), file)


def beats_file(path: Path) -> Path:
    """Where a recording's reference beats are looked for."""
    return path.with_name(Path(path.name.removesuffix(".gz")).stem + _BEATS_SUFFIX)


def _stamp(path: Path) -> tuple[tuple[int, int], ...]:
    """Changes when the file does, or another file of its record."""
    files = [path, Path(f"{path}.layout"), path.with_suffix(".dat"), path.with_suffix(".atr")]
    return tuple((file.stat().st_mtime_ns, file.stat().st_size) for file in files if file.is_file())


@lru_cache(maxsize=4)  # a panel reads its record at each update
def _read_file(path: Path, fs_hz: float | None, channel: str | None, stamp: object) -> Recording:
    from ecgbench.readers import read_ecg  # slow to import

    try:
        return read_ecg(path, fs=fs_hz, channel=channel)
    except InputError as error:
        words = str(error).replace("--fs", "`fs_hz`").replace("--channel", "`channels`")
        words = words.replace("--layout", f"a file {path.name}.layout that holds")
        raise InputError(f"{words}. If it is no recording, move it or list the others in `records`") from None


def _without(recording: Recording, channel: str) -> Recording:
    kept = [k for k, name in enumerate(recording.channels) if name != channel]
    if not kept:
        raise InputError(
            f"{recording.name}: {channel} is its only ECG channel; name the others in `channels`"
        )
    return _only(recording, kept)


def _only(recording: Recording, kept: list[int]) -> Recording:
    channels, units = (tuple(each[k] for k in kept) for each in (recording.channels, recording.units))
    return replace(recording, signals=recording.signals[kept], channels=channels, units=units)


def _listed(file: Path) -> tuple[Ints, Strings]:
    """A beats file's samples in order, and their classes, which may be ''."""
    from ecgbench.readers.marks import read_marks_in_order  # slow to import

    samples, symbols, _ = read_marks_in_order(file, fs=1)  # a table's samples need no rate
    samples, first = np.unique(samples, return_index=True)
    return samples, symbols[first]


def _from_file(file: Path, recording: Recording) -> Annotations:
    samples, symbols = _listed(file)
    if not len(samples) or samples[-1] >= recording.signals.shape[1]:
        found = f"a beat at sample {samples[-1]}" if len(samples) else "no beats"
        raise InputError(f"{file} has {found}, but {recording.name} has {recording.signals.shape[1]} samples")
    return _annotated(recording, samples, np.where(symbols == "", "N", symbols) if any(symbols) else None)


def _detected(recording: Recording) -> Annotations:
    beats = ecgbench.detect_beats(recording.signal, recording.fs)
    if not len(beats):
        raise InputError(
            f"{recording.name}: no beats were found in {recording.channels[0]}; check the channel"
        )
    return _annotated(recording, beats, None)


def _annotated(recording: Recording, beats: Ints, classes: Strings | None) -> Annotations:
    classes = ecgbench.classify_beats(recording.signal, recording.fs, beats) if classes is None else classes
    return Annotations(recording.fs, beats / recording.fs, classes, np.full(len(beats), ""))
