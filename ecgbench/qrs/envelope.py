"""Nygårds and Sörnmo's envelope, as a QRS detector."""

import numpy as np
from scipy.fft import next_fast_len
from scipy.signal import hilbert
from scipy.signal.windows import triang

from ecgbench.arrays import Floats, Ints, band_pass
from ecgbench.qrs.offline import FS, detect_with, pick_peaks

_BAND_HZ = (3, 20)
_TRIANGLE_S = 0.08
_SHARE = 0.4  # the threshold, as a share of the usual beat's height


def detect(signal: Floats, fs: float) -> Ints:
    """Sample indices of the beats: peaks of the smoothed envelope of the differentiated signal.

    Notes
    -----
    The paper delineates complexes that are already found. The band-pass, the working rate of 125 Hz and the
    adaptive threshold are ours, and were set on mitdb's DS1.

    References
    ----------
    Nygårds and Sörnmo, Medical & Biological Engineering & Computing 21(5), 1983.
    """
    return detect_with(_find, signal, fs)


def _find(signal: Floats) -> Floats:
    slope = np.gradient(band_pass(signal, FS, *_BAND_HZ))
    envelope = np.abs(hilbert(slope, next_fast_len(len(slope) + FS)))[: len(slope)]
    return pick_peaks(np.convolve(envelope, triang(round(_TRIANGLE_S * FS) | 1), "same"), _SHARE)
