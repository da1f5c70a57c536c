"""Lázaro et al.'s nine signal-quality indices, none of which needs the beats, and their filter."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numba import njit
from numpy.typing import ArrayLike
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import entr

from ecgbench.arrays import Floats, Ints, band_pass, bridge_gaps, check_fs, resample
from ecgbench.errors import InputError
from ecgbench.spline import second_derivatives

FS = 250
INDICES = (
    "multiscale_entropy", "shannon_entropy", "power_ratio", "self_correlation",
    "imf_entropy", "imf_mean", "imf_variance", "skewness", "kurtosis",
)  # fmt: skip
BAND_HZ = 3, 25  # the paper's filter
_QRS_LOW_HZ, _QRS_HIGH_HZ = 5, 20  # the band whose share of the power is `power_ratio`
_SCALES, _TOLERANCE_SD = range(5, 11), 0.15  # of multiscale entropy
_BINS = 16  # of Shannon entropy
_SIFTS = 10  # fixed, since the mode's statistics change with the number


def preprocess(signals: ArrayLike, fs: float, band_hz: Sequence[float] = BAND_HZ) -> Floats:
    """The paper's filter, 3 to 25 Hz. Missing samples are bridged.

    Parameters
    ----------
    signals : one lead, or a row a lead, in any unit.
    fs : their sampling rate in Hz.
    band_hz : the lower and upper edge.

    Returns
    -------
    The filtered signals at 250 Hz, in the same unit.
    """
    if len(band_hz) != 2 or not 0 < band_hz[0] < min(band_hz[1], 0.45 * FS):
        raise InputError(f"band_hz is {list(band_hz)}; give a lower and an upper edge, such as [3, 25]")
    bridged = np.apply_along_axis(bridge_gaps, -1, np.asarray(signals))
    return band_pass(resample(bridged - bridged[..., :1], check_fs(fs), FS), FS, band_hz[0], band_hz[1])


def quality_indices(segments: Floats) -> pd.DataFrame:
    """The nine indices of preprocessed segments, a row a segment. A flat segment gives zeros.

    Notes
    -----
    The paper names the indices without defining them, so these are the usual settings: sample entropy with
    m = 2 and r = 0.15 SD, averaged over scales 5 to 10; 16 bins for Shannon entropy; and the first
    intrinsic mode after 10 sifts, squared and scaled to a maximum of 1. Skewness is absolute, or it would
    learn a lead's polarity.

    References
    ----------
    Lázaro, Reljin, Noh, Laguna and Chon, IEEE Engineering in Medicine and Biology Conference, 2019.
    """
    z = _divide(segments - segments.mean(axis=1, keepdims=True), segments.std(axis=1, keepdims=True))
    size = next_fast_len(2 * z.shape[1], real=True)
    power, hz = np.abs(rfft(z, size)) ** 2, np.fft.rfftfreq(size, 1 / FS)
    energy = np.array([first_mode(row) for row in z]) ** 2
    energy = _divide(energy, energy.max(axis=1, keepdims=True))
    columns = (
        np.mean([[_sample_entropy(row) for row in _coarse_grain(z, scale)] for scale in _SCALES], axis=0),
        _shannon_entropy(z),
        _divide(power[:, (hz >= _QRS_LOW_HZ) & (hz <= _QRS_HIGH_HZ)].sum(axis=1), power.sum(axis=1)),
        _highest_peak(irfft(power, size)[:, : z.shape[1]] / z.shape[1]),
        _shannon_entropy(energy),
        energy.mean(axis=1),
        energy.var(axis=1),
        np.abs((z * z * z).mean(axis=1)),
        ((z * z) ** 2).mean(axis=1),
    )
    return pd.DataFrame(dict(zip(INDICES, columns, strict=True)))


def _divide(part: Floats, whole: Floats) -> Floats:
    return part / np.where(whole > 0, whole, 1)


def _coarse_grain(rows: Floats, scale: int) -> Floats:
    return rows[:, : rows.shape[1] // scale * scale].reshape(len(rows), -1, scale).mean(axis=2)


def _shannon_entropy(rows: Floats) -> Floats:
    """Of each row's amplitude histogram, from 0 to 1."""
    places = _divide(rows - rows.min(axis=1, keepdims=True), np.ptp(rows, axis=1, keepdims=True))
    counts = np.array(
        [np.bincount(row, minlength=_BINS) for row in (places * _BINS).astype(int).clip(max=_BINS - 1)]
    )
    return entr(counts / rows.shape[1]).sum(axis=1) / np.log(_BINS)


def _highest_peak(autocorrelation: Floats) -> Floats:
    before, here, after = autocorrelation[:, :-2], autocorrelation[:, 1:-1], autocorrelation[:, 2:]
    return np.where((here > before) & (here >= after), here, 0).max(axis=1)


@njit(cache=True)
def _sample_entropy(x: Floats) -> float:
    """Minus the log of the chance that two runs similar for two samples stay similar for a third."""
    twos = threes = 0
    for lag in range(1, len(x) - 2):
        later = x[lag:]
        for i in range(len(later) - 2):  # without branches, so that it vectorises
            similar = (abs(x[i] - later[i]) <= _TOLERANCE_SD) & (
                abs(x[i + 1] - later[i + 1]) <= _TOLERANCE_SD
            )
            twos += similar
            threes += similar & (abs(x[i + 2] - later[i + 2]) <= _TOLERANCE_SD)
    return np.log(max(twos, 1) / max(threes, 1))


def first_mode(signal: Floats) -> Floats:
    """The first intrinsic mode of an empirical mode decomposition (Huang et al. 1998).

    It is the signal's fastest oscillation: what is left once the mean of its envelopes is sifted out.
    """
    mode = np.array(signal, dtype=float)
    for _ in range(_SIFTS):
        slope = np.diff(mode)
        maxima = 1 + np.flatnonzero((slope[:-1] > 0) & (slope[1:] <= 0))
        minima = 1 + np.flatnonzero((slope[:-1] < 0) & (slope[1:] >= 0))
        if not (len(maxima) and len(minima)):
            break
        mode -= (_envelope(mode, maxima) + _envelope(mode, minima)) / 2
    return mode


@njit(cache=True)
def _envelope(signal: Floats, extrema: Ints) -> Floats:
    """The natural cubic spline through the extrema, with the outer ones repeated at the signal's ends.

    SciPy's spline would take longer to set up, twenty times a segment, than all nine indices may.
    """
    count = len(extrema) + 2
    x, y = np.zeros(count), np.zeros(count)
    for k in range(count):
        at = extrema[min(max(k - 1, 0), count - 3)]
        x[k], y[k] = at, signal[at]
    x[0], x[-1] = 0, len(signal) - 1
    curvature = second_derivatives(x, y, np.zeros(count - 1, dtype=np.bool_))
    curve, k = np.empty(len(signal)), 0
    for i in range(len(signal)):
        if i > x[k + 1]:
            k += 1
        width = x[k + 1] - x[k]
        t = (i - x[k]) / width
        sag = t * (1 - t) * width * width * ((2 - t) * curvature[k] + (1 + t) * curvature[k + 1]) / 6
        curve[i] = (1 - t) * y[k] + t * y[k + 1] - sag
    return curve
