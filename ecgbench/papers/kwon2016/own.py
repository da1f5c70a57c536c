"""A user's recordings as a cohort: cut into takes of about five minutes, each with its own calibration."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ecgbench.arrays import Floats, bridge_gaps, resample, runs
from ecgbench.data.catalogue import is_present
from ecgbench.data.recording import Annotations, Recording
from ecgbench.data.sets import set_of
from ecgbench.errors import InputError, unknown
from ecgbench.hrv.intervals import beat_intervals
from ecgbench.papers.kwon2016.cohort import HOLD_S, RECORDS, USE_CASE_S, Cohort, Take, r_height
from ecgbench.papers.kwon2016.noise import FS, MUSCLE_NOISE, Noise, noise_recipe, qrs_band
from ecgbench.papers.kwon2016.windows import WINDOW_S
from ecgbench.qrs.refine import beat_times
from ecgbench.workbench.run import Run
from ecgbench.workbench.sources import REFERENCE_CHANNEL, Source, find_sources

_QRS_REACH_S = 0.1  # whatever lies farther from every beat is noise
_SHORTEST_GAP_S = 0.04  # fewer missing samples cannot hide a QRS
_LONGEST_RR_S = 3.0  # a longer stretch without a reference beat is taken for unmarked
_FEWEST_INTERVALS = 10  # for a valid range
_MARKED_FOR_RATE = ("wrist",)  # sets with misplaced marks, which give a heart rate but no HRV


class _Part(NamedTuple):
    start_s: float
    take: Take
    still: slice
    normal_rr_ms: Floats


class OwnCohort:
    """Recordings as they are, for wherever a `Cohort` goes.

    Each is cut into takes of about five minutes, like the paper's use cases. A take's quietest 30 s stand
    in for holding still, and its own reference beats give its valid range. A take without them is left out.

    Parameters
    ----------
    records : files, folders, ids such as `wrist/s3_run`, whole sets, or the result of `run.sources`.
    seed : draws the noise, if there is any.
    muscle_noise : steady noise to add, as band-passed RMS in R waves.
    """

    is_own, calibration = True, "both"

    def __init__(
        self, records: Sequence[Source | str | os.PathLike[str]], seed: int = 0, *, muscle_noise: float = 0
    ) -> None:
        if not records or isinstance(records, str):
            raise InputError(f"the records are {records!r}; give a list of at least one")
        sources = [each for each in records if isinstance(each, Source)]
        sources += find_sources(each for each in records if not isinstance(each, Source))
        self._sources = {source.name: source for source in sources}
        self.records, self.seed, self.muscle_noise = list(self._sources), seed, muscle_noise
        for_rate = any(not each.is_own and set_of(each.name) in _MARKED_FOR_RATE for each in sources)
        self.measures = "heart rate" if for_rate else "HRV"
        self._last_read: dict[str, dict[str, _Part]] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A worker reads its own records."""
        return vars(self) | {"_last_read": {}}

    def use_cases(self, record: str) -> list[str]:
        """The names of a record's takes."""
        return list(self._parts(record))

    def locate(self, record: str, use_case: str, start_s: float) -> tuple[str, float]:
        """The take that holds this second of the record, and the second within it."""
        parts = self._parts(record)
        begun = [name for name, part in parts.items() if part.start_s <= start_s] or list(parts)[:1]
        return begun[-1], max(start_s - parts[begun[-1]].start_s, 0)

    def duration_s(self, record: str) -> float:
        """How far `locate` reaches."""
        return max(part.start_s + part.take.duration_s for part in self._parts(record).values())

    def redrawn(self, seed: int) -> "OwnCohort":
        """The same records under another draw of any added noise."""
        return OwnCohort(list(self._sources.values()), seed, muscle_noise=self.muscle_noise)

    def take(self, record: str, use_case: str) -> Take:
        """One of a record's `use_cases`."""
        return self._part(record, use_case).take

    def ecg(self, record: str, use_case: str, muscle_noise: float, fs: float) -> Floats:
        """The signal, with straight lines across its gaps, and any noise that was asked for."""
        part = self._part(record, use_case)
        signal = resample(part.take.clean, part.take.fs, fs)
        if not muscle_noise:
            return signal
        rng = np.random.default_rng([self.seed, self.records.index(record), round(part.start_s)])
        muscle = Noise(not is_present("nstdb"), rng).muscle(round((part.take.duration_s + 1) * FS))
        return signal + muscle_noise * part.take.r_height * resample(muscle, FS, fs)[: len(signal)]

    def holding_still(self, record: str, use_case: str, calibration: str, fs: float) -> Floats:
        """The take's quietest 30 s."""
        if calibration not in ("personal", "both"):
            raise InputError(f"your records calibrate themselves, so calibration cannot be {calibration!r}")
        part = self._part(record, use_case)
        return resample(part.take.clean[part.still], part.take.fs, fs)

    def normal_rr_ms(self, record: str, use_case: str) -> Floats:
        """The take's normal-to-normal reference intervals, in ms."""
        return self._part(record, use_case).normal_rr_ms

    def _part(self, record: str, use_case: str) -> _Part:
        if use_case not in (parts := self._parts(record)):
            raise unknown(f"take of {record}", use_case, parts)
        return parts[use_case]

    def _parts(self, record: str) -> dict[str, _Part]:
        if record not in self._sources:
            raise unknown("record", record, self.records)
        if (parts := self._last_read.get(record)) is None:
            parts = _cut(_load(self._sources[record]))
            self._last_read = {record: parts}
        return parts


AnyCohort = Cohort | OwnCohort


def choose_cohort(
    run: Run, recipe: Mapping[str, Any], seed: int, muscle_noise: float | None, calibration: str = "both"
) -> AnyCohort:
    """The cohort that a notebook's `records` ask for: the composite, or the user's recordings as they are.

    Parameters
    ----------
    run : the notebook's `Run`.
    recipe : changes to the composite's noise. With one, records of any public set are made a composite.
    seed : draws the noise.
    muscle_noise : steady noise in R waves. None is the recipe's for the composite, and none otherwise.
    calibration : one of `CALIBRATIONS`.

    Returns
    -------
    A `Cohort` or an `OwnCohort`; `is_own` tells which.
    """
    sources = run.sources(run.values["records"] or RECORDS)
    if run.notebook.has_own_data(run.values) and (not recipe or any(each.is_own for each in sources)):
        if noise_recipe(recipe) != noise_recipe() or calibration not in ("personal", "both"):
            raise InputError(
                "`recipe` and `calibration` belong to the composite cohort; leave them out for your own "
                "records, which calibrate themselves and take noise from `muscle_noise` alone"
            )
        return OwnCohort(sources, seed, muscle_noise=muscle_noise or 0)
    return Cohort(
        [each.name for each in sources],
        noise_recipe(recipe),
        seed,
        simulated=run.simulated,
        muscle_noise=MUSCLE_NOISE if muscle_noise is None else muscle_noise,
        calibration=calibration,
    )


def _load(source: Source) -> Recording:
    """The recording, with its reference beats timed between samples on the channel that they came from."""
    recording = timed_on = source.load()
    if recording.duration_s < WINDOW_S:
        raise InputError(
            f"{source.name} lasts {recording.duration_s:.0f} s, and HRV is measured in windows of "
            f"{WINDOW_S} s; leave it out of `records`"
        )
    if source.reference_from == REFERENCE_CHANNEL:
        timed_on = replace(source, channels=(source.reference_channel,), reference_channel="").load()
    beats = recording.reference.beats()
    beats = beats.where((beats.times_s >= 0) & (beats.times_s <= timed_on.duration_s - 1 / timed_on.fs))
    timed_s = beat_times(timed_on.signal, timed_on.fs, replace(beats, fs=timed_on.fs).samples)
    times_s, first = np.unique(timed_s, return_index=True)
    marks = Annotations(recording.fs, times_s, beats.symbols[first], beats.notes[first])
    return replace(recording, annotations=marks)


def _cut(recording: Recording) -> dict[str, _Part]:
    count = max(round(recording.duration_s / USE_CASE_S), 1)
    edges_s = [*np.linspace(0, recording.duration_s, count + 1)[:-1].round(), recording.duration_s]
    parts = {}
    for start_s, end_s in pairwise(edges_s):
        piece = recording.crop(start_s, end_s)
        beats, gaps_s, signal = piece.reference, _gaps_s(piece), bridge_gaps(piece.signal)
        rr_ms = beat_intervals(beats.times_s, beats.classes != "N", gaps_s).rr_ms
        if np.isfinite(rr_ms).sum() < _FEWEST_INTERVALS or not np.ptp(signal):
            continue
        still, no_noise = _quietest(signal, piece.fs, beats.times_s, gaps_s), np.zeros(1)
        take = Take(signal, no_noise, no_noise, r_height(signal[still], piece.fs), beats, piece.fs, gaps_s)
        parts[f"from {start_s:.0f} s"] = _Part(start_s, take, still, rr_ms[np.isfinite(rr_ms)])
    if not parts:
        raise InputError(
            f"{recording.name} is flat, or has under {_FEWEST_INTERVALS} intervals between normal reference "
            "beats in any five minutes; the method needs sinus rhythm, so check its channel and its beats"
        )
    return parts


def _gaps_s(piece: Recording) -> Floats:
    """Rows of start and end, where samples or reference beats are missing."""
    missing_s = runs(~np.isfinite(piece.signal)) / piece.fs
    marks_s = np.concatenate([[0], piece.reference.times_s, [piece.duration_s]])
    between_s = np.column_stack([marks_s[:-1], marks_s[1:]])
    unseen, unmarked = np.diff(missing_s)[:, 0] > _SHORTEST_GAP_S, np.diff(marks_s) > _LONGEST_RR_S
    return np.vstack([missing_s[unseen], between_s[unmarked]])


def _quietest(signal: Floats, fs: float, beats_s: Floats, gaps_s: Floats) -> slice:
    """The 30 s with the least noise between the beats. A gap counts as the loudest noise of all."""
    noise, times_s = np.abs(qrs_band(signal, fs)), np.arange(len(signal)) / fs
    loudest = noise.max()
    before, after = (np.searchsorted(beats_s, times_s + side * _QRS_REACH_S) for side in (-1, 1))
    noise[before < after] = 0
    for start_s, end_s in gaps_s:
        noise[round(start_s * fs) : round(end_s * fs)] = loudest
    energy, length = np.append(0, np.cumsum(noise**2)), min(round(HOLD_S * fs), len(signal))
    starts = np.arange(0, len(signal) - length + 1, round(fs))
    start = int(starts[np.argmin(energy[starts + length] - energy[starts])])
    return slice(start, start + length)
