"""Our counterpart to Sinabro's width test, for detectors that go on marking beats in noise."""

import numpy as np

from ecgbench.arrays import Bools, Floats
from ecgbench.hrv.repair import MAD_TO_SD

_REACH_S, _MOST_RESIDUAL = 0.06, 0.5
_RHYTHM_SDS = 2


def screen_peaks(filtered: Floats, fs: float, times_s: Floats) -> Bools:
    """The peaks to trust for HRV: they look like the usual QRS, or fall just where the rhythm says.

    A mark that noise has moved by 30 ms still counts as a detection, but harms HRV more than a
    missed beat does. `filtered` is the band-passed signal, in which most peaks must be clean.
    """
    if len(times_s) < 3:
        return np.ones(len(times_s), dtype=bool)
    lags = np.arange(-round(_REACH_S * fs), round(_REACH_S * fs) + 1)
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
    fits = np.abs(rr_s - expected_s) < _RHYTHM_SDS * MAD_TO_SD * np.median(steps_s)
    return np.append(fits, False) & np.append(False, fits)
