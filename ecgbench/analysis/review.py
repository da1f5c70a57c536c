"""Correcting an analysis an edit at a time, with each saved at once and open to undo. No widgets."""

import os
import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ecgbench.analysis.edit_files import EditFiles, write_beats
from ecgbench.analysis.edits import SAME_BEAT_S, Edits, channels_at, nearest, sample_rate, samples_of
from ecgbench.analysis.phases import NO_PHASES, own_phases
from ecgbench.analysis.result import Analysis
from ecgbench.analysis.route import assess, revise
from ecgbench.analysis.windows import spans_s
from ecgbench.arrays import Floats
from ecgbench.data.recording import Marker, Recording
from ecgbench.errors import InputError, unknown
from ecgbench.files import inert, set_aside
from ecgbench.models import Model, load_model
from ecgbench.qrs.refine import beat_times
from ecgbench.quality.segments import SHORTEST_S
from ecgbench.readers.labels import LABELS, Label
from ecgbench.spans import less, merged, outside

if TYPE_CHECKING:
    from ecgbench.training.learners import Training

REACH_S = 0.15  # how far from a beat a click may be
_SNAP_S, _VOTERS_S = 0.1, 8  # a new beat's peak is this near, on the same side as those of the beats around
_REFRACTORY_S = 0.12
_SHORTEST_MARK_S = SHORTEST_S + 0.02  # what training takes, however its ends round to samples
_MOST_UNDONE = 200


class _State(NamedTuple):
    automatic: Analysis
    edits: Edits
    model: Model | None = None  # the quality model that was trained here


class Review:
    """An analysis with its saved edits, and the ways to make more. Times are in seconds from the start.

    Parameters
    ----------
    analysis : from `ecgbench.analyze`. Saved edits take the place of those that it was given.
    file : the recording's file, unless `analyze` was given it. Without one, the first edit saves a copy.
    out : the folder of results, in which each recording has its own.
    labels_csv : the label file that spans marked clean or noise go to; by default in `out`.
    person : who wore the device, so that training can validate by person.
    read_as : the `fs`, `channel` and `layout` with which the file was read, if any were given.

    Attributes
    ----------
    analysis : as it is after the edits so far.
    files : where they are saved.
    """

    def __init__(
        self,
        analysis: Analysis,
        file: str | os.PathLike[str] | None = None,
        *,
        out: str | os.PathLike[str] = "results",
        labels_csv: str | os.PathLike[str] | None = None,
        person: str = "",
        read_as: dict[str, Any] | None = None,
    ) -> None:
        if not isinstance(analysis, Analysis):
            raise InputError(f"cannot review a {type(analysis).__name__}; give what ecgbench.analyze returns")
        file, folder = file or analysis.settings.get("file"), Path(out).resolve()
        labels = Path(labels_csv).resolve() if labels_csv else folder / "quality_labels.csv"
        self.files = EditFiles(analysis.recording, Path(file).resolve() if file else None, folder, labels)
        self.person, self._read_as = person, {key: value for key, value in (read_as or {}).items() if value}
        self.analysis, self._state = analysis, _State(analysis.automatic or analysis, analysis.edits)
        if self.files.model.exists() and analysis.settings.get("quality_model") is None:
            self._state = self._graded_by(load_model("quality", self.files.model))
        self._load(analysis.edits)

    @property
    def gaps_s(self) -> Floats:
        """Start and end of each stretch without a signal."""
        source = self.analysis.recording
        if isinstance(source, Recording):
            return outside(spans_s(self._state.automatic.windows), source.duration_s)
        gaps = np.flatnonzero(np.isnan(source.rr_ms))
        return merged(source.times_s[np.column_stack([gaps, gaps + 1])])

    @property
    def phases(self) -> tuple[Marker, ...]:
        """The phases: as marked, or else those that come with the recording."""
        marked = self._state.edits.phases
        return own_phases(self._state.automatic) if marked is None else marked

    def add_beat(self, time_s: float, name: str = "N") -> float:
        """Add a beat at the nearest peak, or for an RR list in the middle of the interval; gives its time."""
        beats, fs = self._beats(name), sample_rate(self.analysis.recording)
        if not 0 <= time_s <= self.analysis.recording.duration_s or self._is_in_gap(time_s):
            raise InputError("there is no signal here, so no beat can be added")
        sample, found = self._snapped(time_s, beats.index.to_numpy()), samples_of(self._state.automatic)
        if len(found) and abs((twin := found[nearest(found, sample)]) - sample) <= SAME_BEAT_S * fs:
            sample = int(twin)  # one that was removed
        if (np.abs(beats.index - sample) < _REFRACTORY_S * fs).any():
            raise InputError("there is a beat here already")
        self._edit(beats=pd.concat([beats, pd.Series([name], [sample], object)]).sort_index())
        return sample / fs

    def remove_beat(self, time_s: float, reach_s: float = REACH_S) -> float:
        """Remove the nearest beat; gives its time."""
        beats = self._beats()
        sample = self._beat_at(beats, time_s, reach_s)
        self._edit(beats=beats.drop(sample))
        return sample / sample_rate(self.analysis.recording)

    def reclass_beat(self, time_s: float, name: str, reach_s: float = REACH_S) -> float:
        """Give the nearest beat the class N, S, V, F or Q; gives its time."""
        beats = self._beats(name)
        sample = self._beat_at(beats, time_s, reach_s)
        self._edit(beats=beats.mask(beats.index == sample, name))
        return sample / sample_rate(self.analysis.recording)

    def mark(self, start_s: float, end_s: float, label: str) -> None:
        """Mark a span 'clean' or 'artifact', less its gaps. One that is too short to train on is widened."""
        if label not in LABELS:
            raise unknown("label", label, LABELS)
        self._catch_up()
        start_s, end_s = self._span(start_s, end_s)
        signal_s = outside(self.gaps_s, self.analysis.recording.duration_s)
        signal_s = np.column_stack([np.ceil(1000 * signal_s[:, 0]), np.floor(1000 * signal_s[:, 1])]) / 1000
        touched = [
            (a, b) for a, b in signal_s.tolist() if a < end_s and b > start_s and b - a >= _SHORTEST_MARK_S
        ]
        if not touched:
            raise InputError("this is a gap: it has no signal to mark")
        marks = self._state.edits.marks
        for first_s, last_s in touched:
            a, b = max(start_s, first_s), min(end_s, last_s)
            if b - a < _SHORTEST_MARK_S:
                a = round(min(max((a + b - _SHORTEST_MARK_S) / 2, first_s), last_s - _SHORTEST_MARK_S), 3)
                b = round(a + _SHORTEST_MARK_S, 3)
            marks = (*_cut_out(marks, a, b), Label(self.files.file, a, b, label, self.person.strip()))
        self._edit(marks=tuple(sorted(marks, key=lambda each: each.start_s)))

    def add_phase(self, start_s: float, end_s: float, name: str) -> None:
        """Name a span, which then gets its own figures."""
        if not (name := inert(" ".join(name.split()).lstrip("# "))):
            raise InputError("a phase needs a name; type one, then drag")
        self._catch_up()
        phases = (*self.phases, Marker(name, *self._span(start_s, end_s)))
        self._edit(phases=tuple(sorted(phases, key=lambda each: each.start_s)))

    def unmark(self, start_s: float, end_s: float) -> None:
        """Take the marks off a span."""
        self._catch_up()
        if (marks := _cut_out(self._state.edits.marks, start_s, end_s)) == self._state.edits.marks:
            raise InputError("nothing is marked here")
        self._edit(marks=marks)

    def remove_phase(self, time_s: float) -> str:
        """Remove the shortest phase that holds this time; gives its name."""
        self._catch_up()
        if not (here := [each for each in self.phases if each.start_s <= time_s <= each.end_s]):
            raise InputError("there is no phase here")
        phase = min(here, key=lambda each: each.end_s - each.start_s)
        self._edit(phases=tuple(each for each in self.phases if each != phase))
        return phase.name

    def undo(self) -> None:
        """Take back the last edit or training."""
        self._step(self._done, self._undone, "undo")

    def redo(self) -> None:
        """Make again what was last taken back."""
        self._step(self._undone, self._done, "redo")

    def train(self) -> "Training":
        """Fit a quality model to the whole label file, save it, and grade this recording with it."""
        from ecgbench.training.quality import train_quality  # slow to import

        if not isinstance(self.analysis.recording, Recording):
            raise InputError("a quality model needs an ECG, and this is an RR list")
        self._catch_up()
        if not self.files.labels.exists():
            raise InputError("there is nothing to train on; mark a minute or more each as clean and as noise")
        fs, channel = self._read_as.get("fs"), self._read_as.get("channel")
        training = train_quality(self.files.labels, by_time=True, fs=fs, channel=channel)
        self._commit(self._graded_by(training.model))
        return training

    def write_reference(self, path: Path) -> None:
        """Write the beats as they now are. A file of that name is kept under another."""
        self.files.claim()
        if path.exists():
            set_aside(path)
        write_beats(path, self._state.automatic, self._state.edits)

    def command(self) -> str:
        """The command line that gives the present numbers."""
        edits, settings, files = self._state.edits, self.analysis.settings, self.files
        options = self._read_as | {
            "beats": files.beats if files.beats.exists() else settings.get("beats"),
            "phases": NO_PHASES
            if edits.phases == ()
            else files.phases
            if files.phases.exists()
            else settings.get("phases"),
            "labels": files.labels if files.has_marks else settings.get("labels") if edits.marks else None,
            "quality-model": files.model if self._state.model else settings.get("quality_model"),
            "detector": None if settings.get("detector") == "default" else settings.get("detector"),
            "bands": ",".join(
                f"{name}={a:g}-{b:g}" for name, (a, b) in (settings.get("bands") or {}).items()
            ),
            "out": files.folder.parent,
        }
        options |= {name.removesuffix("_s"): settings.get(name) for name in ("start_s", "end_s", "epoch_s")}
        others = ("motion", "motion_layout", "detrend", "beats_model", "activity_model", "rhythm_model")
        options |= {name.replace("_", "-"): settings.get(name) for name in others}
        given = {key: value for key, value in options.items() if isinstance(value, str | float | int | Path)}
        words = [word for key, value in given.items() if value for word in (f"--{key}", str(value))]
        return shlex.join(["ecgbench", "analyze", str(files.file), *words])

    def _load(self, otherwise: Edits) -> None:
        self._done: list[_State] = []
        self._undone: list[_State] = []
        automatic = self._state.automatic
        self._state = self._state._replace(edits=self.files.read(automatic, otherwise))
        self.analysis = revise(automatic, self._state.edits)

    def _catch_up(self) -> None:
        """So that no edit overwrites what a second viewer, or a text editor, has saved meanwhile."""
        if self.files.have_changed:
            self._load(Edits())

    def _edit(self, **parts: Any) -> None:
        self._commit(self._state._replace(edits=replace(self._state.edits, **parts)))

    def _commit(self, state: _State) -> None:
        before = self._state
        self._adopt(state)
        self._done[:], self._undone[:] = [*self._done[-_MOST_UNDONE:], before], []

    def _step(self, source: list[_State], target: list[_State], verb: str) -> None:
        if self.files.have_changed:
            self._catch_up()
            raise InputError(f"the saved edits were changed elsewhere, so there is nothing to {verb}")
        if not source:
            raise InputError(f"there is nothing to {verb}")
        before = self._state
        self._adopt(source[-1])
        source.pop()
        target.append(before)

    def _adopt(self, state: _State) -> None:
        """What cannot be measured or saved is not shown either."""
        analysis = revise(state.automatic, state.edits)
        self.files.write(state.automatic, state.edits, self._state.edits)
        if state.model is None and self._state.model is not None:
            self.files.model.unlink(missing_ok=True)
        elif state.model is not None and state.model is not self._state.model:
            state.model.save(self.files.model)
        self._state, self.analysis = state, analysis

    def _graded_by(self, model: Model) -> _State:
        """The recording analysed anew. The edited beats stay; the others may come from another channel."""
        old, edits = self._state.automatic, self._state.edits
        new = assess(old.recording, old.bouts, {**old.settings, "quality_model": model})
        if edits.beats is not None and len(edited := self.analysis.edited["time_s"].to_numpy()):
            edited = edited * sample_rate(old.recording)

            def is_edited(samples: Any) -> Any:
                return np.abs(edited[nearest(edited, samples)] - samples) <= SAME_BEAT_S * sample_rate(
                    old.recording
                )

            found = pd.Series("", samples_of(new), object)
            beats = pd.concat([edits.beats[is_edited(edits.beats.index)], found[~is_edited(found.index)]])
            edits = replace(edits, beats=beats.sort_index())
        return _State(new, edits, model)

    def _beats(self, name: str = "N") -> pd.Series:
        if name not in set("NSVFQ"):
            raise unknown("beat class", name, "NSVFQ")
        self._catch_up()
        beats = self._state.edits.beats
        return pd.Series("", np.unique(samples_of(self._state.automatic)), object) if beats is None else beats

    def _beat_at(self, beats: pd.Series, time_s: float, reach_s: float) -> int:
        fs = sample_rate(self.analysis.recording)
        if (
            not len(beats)
            or abs((sample := beats.index[nearest(beats.index, time_s * fs)]) / fs - time_s) > reach_s
        ):
            raise InputError("there is no beat here; click nearer to one")
        return int(sample)

    def _snapped(self, time_s: float, samples: Any) -> int:
        source, fs = self.analysis.recording, sample_rate(self.analysis.recording)
        if not isinstance(source, Recording):
            after = np.searchsorted(samples, time_s * fs)
            return round(samples[after - 1 : after + 1].mean() if 0 < after < len(samples) else time_s * fs)
        click, first = (
            min(round(time_s * fs), len(source.signal) - 1),
            max(round((time_s - _VOTERS_S - 1) * fs), 0),
        )
        distances_s = np.abs(samples - click) / fs
        marks = np.sort([click, *samples[(distances_s < _VOTERS_S) & (distances_s > 3 * _SNAP_S)]])
        lead = source.signals[channels_at(self._state.automatic.windows, time_s)]
        peaks_s = beat_times(lead[first : click + round((_VOTERS_S + 1) * fs)], fs, marks - first, _SNAP_S)
        return first + round(fs * peaks_s[np.searchsorted(marks, click)])

    def _is_in_gap(self, time_s: float) -> bool:
        return any(start_s < time_s < end_s for start_s, end_s in self.gaps_s)

    def _span(self, start_s: float, end_s: float) -> tuple[float, float]:
        first_s, last_s = np.round(
            np.clip([start_s, end_s], 0, self.analysis.recording.duration_s), 3
        ).tolist()
        if not first_s < last_s:
            raise InputError(f"the span from {start_s:g} to {end_s:g} s holds none of the recording")
        return first_s, last_s


def _cut_out(marks: tuple[Label, ...], start_s: float, end_s: float) -> tuple[Label, ...]:
    """The marks less a span. A remnant that is too short to train on goes too."""
    cut_s = np.round([[start_s, end_s]], 3)
    return tuple(
        replace(each, start_s=a, end_s=b)
        for each in marks
        for a, b in less(np.array([[each.start_s, each.end_s]]), cut_s).tolist()
        if b - a >= min(_SHORTEST_MARK_S, each.end_s - each.start_s) - 1e-9
    )
