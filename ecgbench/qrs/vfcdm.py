"""A VERB-like detector: the QRS is rebuilt by variable-frequency complex demodulation (VFCDM)."""

import numpy as np
from scipy.signal import firwin

from ecgbench.arrays import Floats, Ints, band_pass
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
    fixed = _demodulate(signal, np.full(len(signal), centre_hz), _HALF_WIDTH_HZ)
    hz = np.angle(fixed * np.roll(fixed, 1).conj()) * FS / (2 * np.pi)
    hz = hz.clip(centre_hz - _HALF_WIDTH_HZ, centre_hz + _HALF_WIDTH_HZ)
    return _demodulate(fixed.real, hz, _HALF_WIDTH_HZ / 2).real


def _demodulate(signal: Floats, hz: Floats, cutoff_hz: float) -> np.ndarray:
    """The analytic signal around a frequency that may vary: shift it to 0 Hz, low-pass, and shift back."""
    carrier = np.exp(2j * np.pi * np.cumsum(hz / FS))
    taps, shifted = firwin(round(_FILTER_S * FS) | 1, cutoff_hz, fs=FS), signal * carrier.conj()
    return (
        2 * carrier * (np.convolve(shifted.real, taps, "same") + 1j * np.convolve(shifted.imag, taps, "same"))
    )
