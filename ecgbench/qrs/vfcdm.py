"""A VERB-like detector: the QRS is rebuilt by variable-frequency complex demodulation (VFCDM)."""

from functools import cache

import numba
import numpy as np
from scipy.signal import firwin

from ecgbench.arrays import Floats, Ints, band_pass
from ecgbench.qrs.fir import analytic_band, convolve
from ecgbench.qrs.offline import FS, detect_with, pick_peaks

_HALF_WIDTH_HZ = FS / 2 / 12 / 2  # twelve bands fill the spectrum
_QRS_BANDS = (1, 2, 3, 4)  # counted from 0: 5 to 26 Hz
_FILTER_S = 0.25
_SHARE = 0.4  # the threshold, as a share of the usual beat's height


def detect(signal: Floats, fs: float) -> Ints:
    """Sample indices of the beats: peaks of either polarity in the sum of the bands that carry the QRS.

    Notes
    -----
    VERB's settings were not available to us. The working rate of 125 Hz, the choice of bands, the filters'
    length and the adaptive threshold are ours, and were set on mitdb's DS1.

    References
    ----------
    Bashar, Walkey, McManus and Chon, IEEE Access, 2019.
    """
    return detect_with(_find, signal, fs)


def reconstruct(signal: Floats) -> Floats:
    """The sum of the QRS bands of a signal at 125 Hz, each demodulated along its own frequency."""
    signal = band_pass(signal, FS, 1, 45)  # short filters would let the baseline into the lowest band
    return np.sum([_component(signal, (2 * band + 1) * _HALF_WIDTH_HZ) for band in _QRS_BANDS], axis=0)


def _find(signal: Floats) -> Floats:
    return pick_peaks(np.abs(reconstruct(signal)), _SHARE)


def _component(signal: Floats, centre_hz: float) -> Floats:
    """One band: demodulated at its centre, and then along the frequency that this shows."""
    fixed = 2 * analytic_band(signal, _low_pass(_HALF_WIDTH_HZ), centre_hz / FS)
    edges = 2 * np.pi * (centre_hz + np.array([-_HALF_WIDTH_HZ, _HALF_WIDTH_HZ])) / FS
    cosine, sine = _carrier(fixed, *edges)
    taps = _low_pass(_HALF_WIDTH_HZ / 2)
    return 2 * (cosine * convolve(fixed.real * cosine, taps) + sine * convolve(fixed.real * sine, taps))


@cache
def _low_pass(cutoff_hz: float) -> Floats:
    return firwin(round(_FILTER_S * FS) | 1, cutoff_hz, fs=FS)


@numba.njit(cache=True)
def _carrier(band: np.ndarray, slowest: float, fastest: float) -> tuple[Floats, Floats]:
    """The cosine and sine of a phase that follows the band's, within limits in radians a sample.

    A turning phasor stands in for angles and sines, which would take most of the detector's time.
    """
    low, high, phasor = np.exp(1j * slowest), np.exp(1j * fastest), 1 + 0j
    cosine, sine = np.empty(len(band)), np.empty(len(band))
    for k in range(len(band)):
        turn = band[k] * band[k - 1].conjugate()
        size = np.sqrt(turn.real**2 + turn.imag**2)
        if turn.imag < 0 or turn.real >= low.real * size:
            phasor *= low
        elif turn.real <= high.real * size:
            phasor *= high
        else:
            phasor *= turn * (1 / size)
        cosine[k], sine[k] = phasor.real, phasor.imag
    return cosine, sine
