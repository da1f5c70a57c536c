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
from ecgbench.qrs import sinabro
from ecgbench.qrs.refine import beat_times
from ecgbench.qrs.table import detect_beats

CALIBRATIONS = ("unified", "by_case", "personal", "both")
WINDOW_S = 30
# Our screen compares this much of each side of a peak with the median QRS.
_QRS_HALF_WIDTH_S = 0.06
_MOST_RESIDUAL = 0.5  # RMS of the difference, as a share of the median QRS's
_RHYTHM_SDS = 2  # robust SDs of the successive differences, within which a peak is on time


@dataclass(frozen=True)
class Settings:
    """One point of an experiment. The defaults are the paper's, where it gives one.

    Parameters
    ----------
    coefficient : the threshold, as a share of the R amplitude.
    missed_limit : a window with more missed peaks in a row is dropped.
    calibration : whose R amplitude sets the threshold; one of `CALIBRATIONS`.
    smoothing_s : the length of the moving average, in seconds.
    width_factor : a section wider than this many smoothed R waves is noise.
    range_sds : a valid interval lies within this many SD of the mean.
    range_from : the 'reference' beats, or the detected 'peaks', which is all that a device has.
    detector : 'sinabro', or another method of `detect_beats` in place of the threshold and the width test.
    screened : drop the peaks that our `screen_peaks` rejects.
    sub_sample : time the beats between samples.
    fs : the sampling rate in Hz.
    muscle_noise : steady noise, as band-passed RMS in R waves.
    """

    coefficient: float = sinabro.COEFFICIENT
    missed_limit: int = sinabro.MISSED_LIMIT
    calibration: str = "both"
    smoothing_s: float = sinabro.SMOOTHING_S
    width_factor: float = sinabro.WIDTH_FACTOR
    range_sds: float = repair.RANGE_SDS
    range_from: str = "reference"
    detector: str = "sinabro"
    screened: bool = False
    sub_sample: bool = True
    fs: float = FS
    muscle_noise: float = 0.02


@dataclass(frozen=True, eq=False)
class Trace:
    """A recording and what became of it, from the peaks on.

    Parameters
    ----------
    take : the recording.
    peaks_s : the detected peaks, in seconds.
    valid : the valid RR range.
    kept : which peaks the paper's Table 1 keeps.
    beats : the beats after the interval split.
    ends_s : the ends of the windows, in seconds.
    missed : the longest run of missed peaks in each window.
    """

    take: Take
    peaks_s: Floats
    valid: repair.ValidRange
    kept: Bools
    beats: repair.Repaired
    ends_s: Floats
    missed: Floats


@dataclass(frozen=True, eq=False)
class Thresholding:
    """The steps before the peaks.

    Parameters
    ----------
    settings : the `Settings` of the method.
    filtered : the band-passed ECG, in mV.
    calibration : the R wave that sets the threshold.
    candidates : what is left of `filtered` above the threshold.
    sections : where the smoothed candidates are above zero.
    narrow : which sections pass the width test.
    """

    settings: Settings
    filtered: Floats
    calibration: sinabro.Calibration
    candidates: Floats
    sections: sinabro.Sections
    narrow: Bools


def trace(cohort: Cohort, record: str, use_case: str, settings: Settings) -> Trace:
    """Find, correct and repair the beats of one recording. The limit on missed peaks plays no part yet.

    Parameters
    ----------
    cohort : a `Cohort`.
    record, use_case : one of the cohort's `records`, and one of `USE_CASES`.
    settings : the `Settings` of the method.

    Returns
    -------
    A `Trace`: the peaks, the repaired beats, and the missed peaks of each window.
    """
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
    """The noisy recording after the 7–35 Hz filter.

    Parameters
    ----------
    cohort : a `Cohort`.
    record, use_case : one of the cohort's `records`, and one of `USE_CASES`.
    settings : the `Settings` of the method.

    Returns
    -------
    The signal in mV, at `settings.fs`.
    """
    return _filtered(cohort, record, use_case, settings.muscle_noise, settings.fs)


def threshold(cohort: Cohort, record: str, use_case: str, settings: Settings) -> Thresholding:
    """Band-pass, low-amplitude threshold, smoothing and width test.

    Parameters
    ----------
    cohort : a `Cohort`.
    record, use_case : one of the cohort's `records`, and one of `USE_CASES`.
    settings : the `Settings` of the method.

    Returns
    -------
    A `Thresholding`, with the result of each step.
    """
    fs, smoothing_s = settings.fs, settings.smoothing_s
    filtered = band_passed(cohort, record, use_case, settings)
    calibration = _calibration(cohort, record, posture_of(use_case), settings)
    candidates = sinabro.low_amplitude_filter(filtered, calibration, settings.coefficient)
    sections = sinabro.find_sections(candidates, fs, smoothing_s)
    narrow = sinabro.width_test(sections, calibration, fs, smoothing_s, settings.width_factor)
    return Thresholding(settings, filtered, calibration, candidates, sections, narrow)


def r_amplitudes(cohort: Cohort) -> pd.DataFrame:
    """The band-passed R amplitudes that calibration measures.

    Parameters
    ----------
    cohort : a `Cohort`.

    Returns
    -------
    A table in mV, with a row a person and a column a posture.
    """
    amplitudes = {how: [_hold(cohort, who, how, FS)[1] for who in cohort.records] for how in POSTURES}
    return pd.DataFrame(amplitudes, index=pd.Index(cohort.records, name="record"))


def window_ends_s(take: Take) -> Floats:
    """The ends of the 30 s windows, one every second.

    Parameters
    ----------
    take : from `Cohort.take`.

    Returns
    -------
    The times in seconds.
    """
    return np.arange(WINDOW_S, take.duration_s + 0.5)


def screen_peaks(filtered: Floats, fs: float, times_s: Floats) -> Bools:
    """The peaks to trust for HRV: they look like the usual QRS, or fall where the rhythm predicts.

    A mark that noise has moved by 30 ms still counts as a detection, but harms HRV more than a
    missed beat does. `filtered` is the band-passed signal, in which most peaks must be clean.
    """
    if len(times_s) < 3:
        return np.ones(len(times_s), dtype=bool)
    lags = np.arange(-round(_QRS_HALF_WIDTH_S * fs), round(_QRS_HALF_WIDTH_S * fs) + 1)
    shapes = np.interp(times_s[:, None] * fs + lags, np.arange(len(filtered)), filtered)
    usual = np.median(shapes, axis=0)
    # Not a correlation: after the band-pass any spike has the shape of a QRS, but seldom its size.
    clean = np.linalg.norm(shapes - usual, axis=1) < _MOST_RESIDUAL * np.linalg.norm(usual)
    return clean | _on_time(times_s, clean)


def _on_time(times_s: Floats, clean: Bools) -> Bools:
    """Whether both intervals of a peak are as near the nearby clean ones as those are to each other."""
    rr_s, sure = np.diff(times_s), clean[:-1] & clean[1:]
    steps_s = np.abs(np.diff(rr_s))[sure[:-1] & sure[1:]]
    if not len(steps_s):
        return np.zeros(len(times_s), dtype=bool)
    expected_s = np.interp(times_s[1:], times_s[1:][sure], rr_s[sure])
    fits = np.abs(rr_s - expected_s) < _RHYTHM_SDS * repair.MAD_TO_SD * np.median(steps_s)
    return np.append(fits, False) & np.append(False, fits)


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
