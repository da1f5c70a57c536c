"""Draws ECG whose waves have random shapes, so that a detector does not learn its few people's by heart."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from ecgbench.arrays import Bools, Floats
from ecgbench.data.noise import log_uniform

_STEP_S = 0.002
_LAGS_S = np.arange(-0.35, 0.7, _STEP_S)  # from the middle of the QRS


def draw_ecg(t: Floats, beats_s: Floats, wide: Bools, rr_s: float, rng: Generator) -> Floats:
    """A lead at the times `t`, with a QRS about 1 high. The `wide` beats have a shape of their own."""
    signal = rng.normal(0, log_uniform(rng, 3e-4, 0.03), len(t))
    gains = rng.normal(1, log_uniform(rng, 0.01, 0.1), len(beats_s))
    for which, width_s in ((~wide, log_uniform(rng, 0.04, 0.14)), (wide, rng.uniform(0.11, 0.18))):
        places = np.searchsorted(t, beats_s[which, None] + _LAGS_S[[0, -1]])
        shape = _beat(width_s, rr_s, rng)
        for (first, stop), beat_s, gain in zip(places, beats_s[which], gains[which], strict=True):
            signal[first:stop] += gain * np.interp(t[first:stop] - beat_s, _LAGS_S, shape)
        if rng.random() < 0.15:
            _add_pacing(signal, t, beats_s[which] - width_s / 2 - rng.uniform(0, 0.02), rng)
    return signal


def _add_pacing(signal: Floats, t: Floats, spikes_s: Floats, rng: Generator) -> None:
    """A spike is shorter than a sample, so a recorder may catch more or less of each."""
    places = np.searchsorted(t, spikes_s[(spikes_s > 0) & (spikes_s < t[-1])])
    signal[places] += rng.normal(0, 2) * (1 - rng.random() * rng.random(len(places)))


def _beat(width_s: float, rr_s: float, rng: Generator) -> Floats:
    """A QRS at `_LAGS_S`, and perhaps a shifted ST segment, a T wave and a P wave."""
    uniform, pace = rng.uniform, min(rr_s, 1.3) ** 0.5
    beat = _qrs(width_s, rng)
    if rng.random() < 0.35:  # a shoulder, a J wave or a shifted ST segment, which fades
        after_s = np.maximum(_LAGS_S - uniform(0, width_s / 2), 0)
        fading = np.exp(-after_s / (log_uniform(rng, 0.02, 0.15) * pace))
        beat += uniform(-0.5, 0.5) * (1 - np.exp(-after_s / 0.01)) * fading
    if rng.random() < 0.85:
        beat += rng.normal(0, 0.35) * _bump(uniform(0.22, 0.34) * pace, uniform(0.035, 0.065) * pace)
    if rng.random() < 0.5:
        beat += rng.normal(0, 0.12) * _bump(-width_s / 2 - uniform(0.07, 0.17) * pace, uniform(0.015, 0.028))
    return beat


def _qrs(width_s: float, rng: Generator) -> Floats:
    """Straight lines between a few random corners, rounded: plain, notched, slurred or fragmented."""
    corners = rng.integers(1 if width_s < 0.1 else 2, 8)
    corners_s = width_s * (np.r_[0, np.cumsum(rng.dirichlet(np.full(corners + 1, 3)))] - 0.5)
    heights = np.r_[0, rng.normal(rng.normal(0, 0.6), 1, corners), 0]
    qrs = gaussian_filter1d(np.interp(_LAGS_S, corners_s, heights), rng.uniform(0.002, 0.007) / _STEP_S)
    return qrs / np.ptp(qrs)


def _bump(centre_s: float, width_s: float) -> Floats:
    return np.exp(-0.5 * ((_LAGS_S - centre_s) / width_s) ** 2)
