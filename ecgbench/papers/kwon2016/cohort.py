"""A composite cohort: sinus-rhythm records, cut into the paper's protocol and mixed with recorded noise."""

import copy
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.arrays import Bools, Floats, bridge_gaps, resample
from ecgbench.data.recording import Annotations
from ecgbench.data.sets import load_record
from ecgbench.data.simulator import simulate
from ecgbench.errors import InputError, unknown
from ecgbench.papers.kwon2016.noise import FS, MUSCLE_NOISE, RECIPE, Noise, check_bursts, qrs_band
from ecgbench.qrs.refine import beat_times
from ecgbench.qrs.sinabro import calibrate

# In sinus rhythm, and as many as the paper had people.
RECORDS = (
    *(f"mitdb/{number}" for number in (100, 101, 103, 112, 113, 115, 117, 121, 122, 123)),
    *(f"svdb/{number}" for number in (807, 827, 846, 858)),
)
POSTURES = ("portrait", "landscape", "call")
USE_CASES = {  # and the posture of each
    "call": "call",
    "portrait_texting": "portrait",
    "landscape_texting": "landscape",
    "low_interaction_game": "landscape",
    "high_interaction_game": "landscape",
}
HOLDS = {f"hold_{posture}": posture for posture in POSTURES}  # the calibrations, which come first
CALIBRATIONS = ("unified", "by_case", "personal", "both")
HOLD_S, USE_CASE_S, PEOPLE = 30, 300, 14
_STAND_INS, _STAND_IN_USE_CASE_S = 5, 120
_VISIBLE_R, _VISIBLE_S = 0.75, 0.1  # noise this high and this near hides a beat


@dataclass(frozen=True, eq=False)
class Take:
    """One person in one use case, before mixing. `muscle` is at the level of one R wave."""

    clean: Floats
    motion: Floats
    muscle: Floats
    r_height: float
    reference: Annotations
    fs: float = FS
    gaps_s: Floats = field(default_factory=lambda: np.empty((0, 2)))  # where the true beats are unknown

    @property
    def duration_s(self) -> float:
        return len(self.clean) / self.fs

    def mix(self, muscle_noise: float, fs: float | None = None) -> Floats:
        """What the phone case records.

        Parameters
        ----------
        muscle_noise : steady noise, as band-passed RMS in R waves.
        fs : another sampling rate, in Hz.

        Returns
        -------
        The ECG with its noise, in mV.
        """
        return resample(self.clean + self.motion + muscle_noise * self.muscle, self.fs, fs or self.fs)

    def visible(self, muscle_noise: float) -> Bools:
        """Stands in for the paper's experts: the beats with no noise of 0.75 R within 100 ms."""
        loud = np.abs(qrs_band(self.motion + muscle_noise * self.muscle)) >= _VISIBLE_R * self.r_height
        loud_s, beats_s = np.flatnonzero(loud) / FS, self.reference.times_s
        return np.searchsorted(loud_s, beats_s - _VISIBLE_S) == np.searchsorted(loud_s, beats_s + _VISIBLE_S)


class Cohort:
    """The people and the noise recipe. Recordings are made on demand, so it is cheap to send to a worker.

    Parameters
    ----------
    records : ids of annotated records of 26.5 minutes or more, a person each; by default `RECORDS`.
    recipe : a whole noise recipe, from `noise_recipe`.
    seed : draws the noise.
    simulated : let up to five simulated people, with two-minute use cases, stand in for `records`.
    muscle_noise : steady noise in the use cases, as band-passed RMS in R waves.
    calibration : whose R amplitude the holding still has; one of `CALIBRATIONS`.
    """

    is_own, measures = False, "HRV"

    def __init__(
        self,
        records: Sequence[str] | None = None,
        recipe: Mapping[str, Any] = RECIPE,
        seed: int = 0,
        *,
        simulated: bool = False,
        muscle_noise: float = MUSCLE_NOISE,
        calibration: str = "both",
    ) -> None:
        records = RECORDS if records is None else records
        if not records or len(set(records)) < len(records):
            raise InputError(f"the records are {list(records)}; name at least one, and each only once")
        _check(recipe)
        stand_ins = [f"simulated/{_STAND_INS * seed + k}" for k in range(min(_STAND_INS, len(records)))]
        self.records = stand_ins if simulated else list(records)
        self.recipe, self.seed, self.simulated = copy.deepcopy(recipe), seed, simulated
        self.use_case_s = _STAND_IN_USE_CASE_S if simulated else USE_CASE_S
        self.muscle_noise, self.calibration = muscle_noise, calibration

    def __eq__(self, other: object) -> bool:
        """By value, so that a worker's caches outlive the copy that came with one task."""
        return isinstance(other, Cohort) and self._recipe_text == other._recipe_text

    def __hash__(self) -> int:
        return hash(self._recipe_text)

    def take(self, record: str, use_case: str) -> Take:
        """One recording of one person.

        Parameters
        ----------
        record : one of `records`.
        use_case : one of `USE_CASES`, or 'hold_' and a posture for the 30 s of calibration.

        Returns
        -------
        A `Take`: the ECG and its noise in mV at 250 Hz, not yet mixed, and the `reference` beats.
        """
        if record not in self.records:
            raise unknown("record", record, self.records)
        return _take(self, record, use_case)

    def use_cases(self, record: str) -> list[str]:
        """The names of a person's takes."""
        return list(USE_CASES)

    def locate(self, record: str, use_case: str, start_s: float) -> tuple[str, float]:
        """The take to show, and the second in it from which to show it."""
        return use_case, start_s

    def duration_s(self, record: str) -> float:
        """How far `locate` reaches."""
        return self.use_case_s

    def redrawn(self, seed: int) -> "Cohort":
        """The same people under another draw of the noise."""
        same: dict[str, Any] = {"muscle_noise": self.muscle_noise, "calibration": self.calibration}
        other = Cohort(self.records, self.recipe, seed, simulated=self.simulated, **same)
        other.records = self.records  # a seed also picks the simulated people
        return other

    def ecg(self, record: str, use_case: str, muscle_noise: float, fs: float) -> Floats:
        """What the phone case records, in mV."""
        return self.take(record, use_case).mix(muscle_noise, fs)

    def holding_still(self, record: str, use_case: str, calibration: str, fs: float) -> Floats:
        """The 30 s of calibration in this use case's posture, in mV.

        They are scaled to the R amplitude averaged over whatever `calibration` does not tell apart. So any
        method that sets its threshold from them gets a unified, a personal or a case-sensitive one.
        """
        if calibration not in CALIBRATIONS:
            raise unknown("calibration", calibration, CALIBRATIONS)
        posture = posture_of(use_case)
        people = [record] if calibration in ("personal", "both") else self.records
        postures = [posture] if calibration in ("by_case", "both") else POSTURES
        wanted = np.mean([_amplitude(self, who, how) for who in people for how in postures])
        return self.take(record, f"hold_{posture}").mix(0, fs) * (wanted / _amplitude(self, record, posture))

    def normal_rr_ms(self, record: str, use_case: str = "") -> Floats:
        """A person's normal-to-normal reference intervals in ms. They are those of all the use cases."""
        beats = _source(record, self.use_case_s)[1]
        normal = (beats.classes == "N") & (beats.times_s > len(HOLDS) * HOLD_S)
        return 1000 * np.diff(beats.times_s)[normal[:-1] & normal[1:]]

    def is_worst(self, record: str, use_case: str) -> bool:
        """Whether this person gets the extra bursts here. The recipe counts people out of fourteen."""
        people = self.recipe["extra_bursts"].get(use_case, {"people": 0})["people"]
        return self._ranks[self.records.index(record)] < round(people * len(self.records) / PEOPLE)

    @cached_property
    def _recipe_text(self) -> str:
        return repr(
            (self.records, self.recipe, self.seed, self.simulated, self.muscle_noise, self.calibration)
        )

    @cached_property
    def _ranks(self) -> list[int]:
        return np.random.default_rng(self.seed).permutation(len(self.records)).tolist()


def posture_of(use_case: str) -> str:
    """How the phone is held, which picks the gain and the calibration.

    Parameters
    ----------
    use_case : one of `USE_CASES` or `HOLDS`.

    Returns
    -------
    'portrait', 'landscape' or 'call'.
    """
    if use_case not in USE_CASES | HOLDS:
        raise unknown("use case", use_case, USE_CASES)
    return (USE_CASES | HOLDS)[use_case]


def r_amplitudes(cohort: Cohort) -> pd.DataFrame:
    """The band-passed R amplitudes while holding still.

    Parameters
    ----------
    cohort : a `Cohort`.

    Returns
    -------
    A table in mV, with a row a person and a column a posture.
    """
    amplitudes = {how: [_amplitude(cohort, who, how) for who in cohort.records] for how in POSTURES}
    return pd.DataFrame(amplitudes, index=pd.Index(cohort.records, name="record"))


def r_height(signal: Floats, fs: float = FS) -> float:
    """R, the unit of the noise: the band-passed R amplitude of a mostly clean signal."""
    return calibrate(qrs_band(signal, fs), fs).amplitude


@lru_cache(maxsize=1024)
def _amplitude(cohort: Cohort, record: str, posture: str) -> float:
    return r_height(cohort.take(record, f"hold_{posture}").mix(0))


@lru_cache(maxsize=16)
def _take(cohort: Cohort, record: str, use_case: str) -> Take:
    recipe, posture = cohort.recipe, posture_of(use_case)
    spread = _rng(cohort.seed, record, posture).lognormal(0, recipe["gain_spread"])
    gain = recipe["gain"][posture] * spread
    height = gain * r_height(_cut(cohort, record, f"hold_{posture}")[0])
    clean, reference = _cut(cohort, record, use_case)
    noise = Noise(cohort.simulated, _rng(cohort.seed, record, use_case))
    muscle, motion = noise.muscle(len(clean)), recipe["wander_r"] * noise.wander(len(clean))
    if use_case in USE_CASES:
        motion += noise.bursts(len(clean), recipe["bursts"][use_case])
    if cohort.is_worst(record, use_case):
        motion += noise.bursts(len(clean), recipe["extra_bursts"][use_case])
    return Take(gain * clean, height * motion, height * muscle, height, reference)


def _cut(cohort: Cohort, record: str, use_case: str) -> tuple[Floats, Annotations]:
    signal, beats = _source(record, cohort.use_case_s)
    edges_s = np.cumsum([0] + [HOLD_S] * len(HOLDS) + [cohort.use_case_s] * len(USE_CASES))
    start_s, end_s = edges_s[[*HOLDS, *USE_CASES].index(use_case) :][:2]
    inside = beats.where((beats.times_s >= start_s) & (beats.times_s < end_s))
    reference = Annotations(FS, inside.times_s - start_s, inside.symbols, inside.notes)
    return signal[round(start_s * FS) : round(end_s * FS)], reference


@lru_cache(maxsize=2 * PEOPLE)
def _source(record: str, use_case_s: int) -> tuple[Floats, Annotations]:
    """A clean record at 250 Hz. Its beats are moved to sub-sample peaks, since annotations jitter."""
    needed_s = len(HOLDS) * HOLD_S + len(USE_CASES) * use_case_s
    if record.startswith("simulated/"):
        whole = simulate(needed_s, FS, seed=int(record.partition("/")[2]), supraventricular=0.002)
    else:
        whole = load_record(record)
    if whole.duration_s < needed_s:
        raise InputError(f"{record} lasts {whole.duration_s:.0f} s; the cohort needs records of {needed_s} s")
    cropped = whole.crop(0, needed_s)
    beats, signal = cropped.reference.beats(), bridge_gaps(cropped.signal)
    times_s = beat_times(signal, whole.fs, beats.samples)
    return resample(signal, whole.fs, FS), Annotations(FS, times_s, beats.symbols, beats.notes)


def _rng(seed: int, record: str, purpose: str) -> np.random.Generator:
    """A stream of its own, so that changing one part of the cohort leaves the others as they were."""
    return np.random.default_rng([seed, zlib.crc32(f"{record} {purpose}".encode())])


def _check(recipe: Mapping[str, Any]) -> None:
    if min(recipe["gain"].values()) <= 0 or min(recipe["gain_spread"], recipe["wander_r"]) < 0:
        raise InputError("the recipe's gains must be above 0, and its gain_spread and wander_r 0 or more")
    for part in ("bursts", "extra_bursts"):
        for use_case, bursts in recipe[part].items():
            check_bursts(f"recipe.{part}.{use_case}", bursts)
            if not 0 <= bursts.get("people", 0) <= PEOPLE:
                raise InputError(f"recipe.{part}.{use_case}.people is {bursts['people']}; give 0 to {PEOPLE}")
