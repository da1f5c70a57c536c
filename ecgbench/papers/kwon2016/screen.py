"""Beyond the paper: our default detector in place of the threshold, and a screen for the width test."""

from typing import Any

import numpy as np

from ecgbench.arrays import Bools, Floats
from ecgbench.hrv import repair
from ecgbench.papers.kwon2016.noise import qrs_band
from ecgbench.qrs.refine import beat_times
from ecgbench.qrs.table import detect_beats

_QRS_HALF_WIDTH_S = 0.06  # the screen compares this much of each side of a peak with the median QRS
_MOST_RESIDUAL = 0.5  # RMS of the difference, as a share of the median QRS's
_RHYTHM_SDS = 2  # robust SDs of the successive differences, within which a peak is on time


def find_our_peaks(ecg: Floats, holding_still: Floats, fs: float, screened: bool = True, **_: Any) -> Floats:
    """A `find_peaks` from our default detector, which needs no calibration and has no threshold to set.

    Parameters
    ----------
    ecg, fs : one lead, and its sampling rate in Hz.
    holding_still : not used.
    screened : leave out the peaks that `screen_peaks` rejects.

    Returns
    -------
    The peaks' places in samples, with fractions.
    """
    times_s = np.unique(beat_times(ecg, fs, detect_beats(ecg, fs)))
    return fs * (times_s[screen_peaks(qrs_band(ecg, fs), fs, times_s)] if screened else times_s)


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
