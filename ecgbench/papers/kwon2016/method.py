"""Sinabro's method on one recording of the cohort, with every step kept.

Each step is cached on just the settings that affect it, so a sweep or a slider repeats nothing earlier.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from ecgbench.arrays import Bools, Floats
from ecgbench.errors import unknown
from ecgbench.hrv import repair
from ecgbench.papers.kwon2016.cohort import POSTURES, Cohort, Take, posture_of
from ecgbench.papers.kwon2016.noise import FS
from ecgbench.papers.kwon2016.screen import screen_peaks
from ecgbench.qrs import sinabro
from ecgbench.qrs.refine import beat_times
from ecgbench.qrs.table import detect_beats

CALIBRATIONS = ("unified", "by_case", "personal", "both")
WINDOW_S = 30


@dataclass(frozen=True)
class Settings:
    """One point of an experiment. The defaults are the paper's, where it gives one."""

    coefficient: float = sinabro.COEFFICIENT
    missed_limit: int = sinabro.MISSED_LIMIT
    calibration: str = "both"
    smoothing_s: float = sinabro.SMOOTHING_S
    width_factor: float = sinabro.WIDTH_FACTOR
    range_sds: float = 1.96
    range_from: str = "reference"  # or "peaks", which is all that a device has
    detector: str = "sinabro"  # any other of `ecgbench.qrs.table` replaces the threshold and the width test
    screened: bool = False  # ours: drop the peaks that `screen_peaks` distrusts
    sub_sample: bool = True
    fs: float = FS
    muscle_noise: float = 0.02  # band-passed RMS, in R


@dataclass(frozen=True, eq=False)
class Trace:
    """A recording and what became of it, from the peaks on."""

    take: Take
    peaks_s: Floats
    valid: repair.ValidRange
    kept: Bools  # of the peaks, by Table 1
    beats: repair.Repaired
    ends_s: Floats  # of the windows
    missed: Floats  # the longest run of missed peaks in each window


@dataclass(frozen=True, eq=False)
class Thresholding:
    """The steps before the peaks."""

    settings: Settings
    filtered: Floats
    calibration: sinabro.Calibration
    candidates: Floats
    sections: sinabro.Sections
    narrow: Bools  # of the sections, by the width test


def trace(cohort: Cohort, record: str, use_case: str, settings: Settings) -> Trace:
    """Find, correct and repair the beats of one recording. The limit on missed peaks plays no part yet."""
    take, peaks_s = cohort.take(record, use_case), _peaks_s(cohort, record, use_case, _for_peaks(settings))
    if settings.screened:
        peaks_s = peaks_s[screen_peaks(band_passed(cohort, record, use_case, settings), settings.fs, peaks_s)]
    if settings.range_from == "peaks" and len(peaks_s) > 1:
        valid = repair.valid_range(1000 * np.diff(peaks_s), settings.range_sds, robust=True)
    else:
        valid = _reference_range(cohort, record, settings.range_sds)
    kept = repair.correction_rule(peaks_s, valid)
    beats = repair.split_intervals(peaks_s[kept], valid)
    ends_s = window_ends_s(take)
    missed = repair.missed_in_a_row(beats, valid, ends_s, WINDOW_S)
    return Trace(take, peaks_s, valid, kept, beats, ends_s, missed)


def band_passed(cohort: Cohort, record: str, use_case: str, settings: Settings) -> Floats:
    """The noisy recording after the 7–35 Hz filter."""
    return _filtered(cohort, record, use_case, settings.muscle_noise, settings.fs)


def threshold(cohort: Cohort, record: str, use_case: str, settings: Settings) -> Thresholding:
    """Band-pass, low-amplitude threshold, smoothing and width test."""
    fs, smoothing_s = settings.fs, settings.smoothing_s
    filtered = band_passed(cohort, record, use_case, settings)
    calibration = _calibration(cohort, record, posture_of(use_case), settings)
    candidates = sinabro.low_amplitude_filter(filtered, calibration, settings.coefficient)
    sections = sinabro.find_sections(candidates, fs, smoothing_s)
    narrow = sinabro.width_test(sections, calibration, fs, smoothing_s, settings.width_factor)
    return Thresholding(settings, filtered, calibration, candidates, sections, narrow)


def r_amplitudes(cohort: Cohort) -> pd.DataFrame:
    """What calibration measures: the band-passed R amplitude in mV, a row a person and a column a posture."""
    amplitudes = {how: [_hold(cohort, who, how, FS)[1] for who in cohort.records] for how in POSTURES}
    return pd.DataFrame(amplitudes, index=pd.Index(cohort.records, name="record"))


def window_ends_s(take: Take) -> Floats:
    """A window ends every second."""
    return np.arange(WINDOW_S, take.duration_s + 0.5)


def _for_peaks(settings: Settings) -> Settings:
    """The settings, with those of the later steps at their defaults."""
    later = ("missed_limit", "range_sds", "range_from", "screened")
    return Settings(**{name: value for name, value in vars(settings).items() if name not in later})


@lru_cache(maxsize=16)
def _peaks_s(cohort: Cohort, record: str, use_case: str, settings: Settings) -> Floats:
    signal = _signal(cohort, record, use_case, settings.muscle_noise, settings.fs)
    if settings.detector == "sinabro":
        steps = threshold(cohort, record, use_case, settings)
        peaks = steps.sections.peak[steps.narrow]
    else:
        peaks = detect_beats(signal, settings.fs, settings.detector)
    return np.unique(beat_times(signal, settings.fs, peaks) if settings.sub_sample else peaks / settings.fs)


def _calibration(cohort: Cohort, record: str, posture: str, settings: Settings) -> sinabro.Calibration:
    """The person's own sign and width, with the R amplitude averaged over whatever is not calibrated for."""
    if settings.calibration not in CALIBRATIONS:
        raise unknown("calibration", settings.calibration, CALIBRATIONS)
    people = [record] if settings.calibration in ("personal", "both") else cohort.records
    postures = [posture] if settings.calibration in ("by_case", "both") else POSTURES
    amplitudes = [_hold(cohort, who, how, settings.fs)[1] for who in people for how in postures]
    own = sinabro.calibrate(_hold(cohort, record, posture, settings.fs)[0], settings.fs, settings.coefficient)
    return own._replace(amplitude=float(np.mean(amplitudes)))


@lru_cache(maxsize=128)
def _hold(cohort: Cohort, record: str, posture: str, fs: float) -> tuple[Floats, float]:
    """30 s of holding still, band-passed, and its R amplitude."""
    filtered = sinabro.preprocess(cohort.take(record, f"hold_{posture}").mix(0, fs), fs)
    return filtered, sinabro.calibrate(filtered, fs).amplitude


@lru_cache(maxsize=16)
def _signal(cohort: Cohort, record: str, use_case: str, muscle_noise: float, fs: float) -> Floats:
    return cohort.take(record, use_case).mix(muscle_noise, fs)


@lru_cache(maxsize=16)
def _filtered(cohort: Cohort, record: str, use_case: str, muscle_noise: float, fs: float) -> Floats:
    return sinabro.preprocess(_signal(cohort, record, use_case, muscle_noise, fs), fs)


@lru_cache(maxsize=16)
def _reference_range(cohort: Cohort, record: str, sds: float) -> repair.ValidRange:
    return repair.valid_range(cohort.normal_rr_ms(record), sds)
