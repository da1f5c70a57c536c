"""How fast and how wide the beats are, measured so that a wrong sampling rate or a small animal shows."""

import numpy as np
from scipy.fft import irfft, rfft

from ecgbench.arrays import Floats, Ints
from ecgbench.rhythm.segments import Segments

_FS, _PIECE_S, _PIECES = 500, 4, 12
_CYCLE_S = 0.06, 2.5  # from 1000 down to 24 a minute
_REPEATS, _NEARLY_BEST = 0.5, 0.7  # the least autocorrelation at one cycle; its share of the highest
_SPIKY = 4.5  # the kurtosis of a train of beats is over this. That of hum, flutter or noise is 3 or less
_REACH_S, _MOST_BEATS = 0.3, 100
_STEEP = 0.2  # of the steepest slope
_APART_S = 0.05  # a steep part further off than this is another wave


def spike_rate_bpm(signal: Floats, fs: float) -> float:
    """The rate of a train of sharp spikes, found without a detector; NaN if the signal is no such train."""
    length = round(min(_PIECE_S * fs, len(signal)))
    if length < 2 * fs:
        return np.nan
    starts = np.linspace(0, len(signal) - length, _PIECES).astype(np.int64)
    energy = Segments(signal, fs, starts, length, _FS).band(12, 100) ** 2
    is_spiky = (energy**2).mean(axis=1) > _SPIKY
    size = energy.shape[1]
    smooth = np.exp(-0.5 * (np.fft.rfftfreq(2 * size, 1 / _FS) / 12) ** 2)  # the beats' envelope
    likeness = irfft(np.abs(rfft(energy - 1, 2 * size) * smooth) ** 2)
    shortest, longest = round(_CYCLE_S[0] * _FS), min(round(_CYCLE_S[1] * _FS), size)
    likeness = likeness[:, shortest - 1 : longest] / (likeness[:, :1] + 1e-20)
    inner = likeness[:, 1:-1]
    peaks = np.where((inner > likeness[:, :-2]) & (inner >= likeness[:, 2:]), inner, 0)
    lags = shortest + (peaks >= _NEARLY_BEST * peaks.max(axis=1, keepdims=True)).argmax(axis=1)
    counted = is_spiky & (peaks.max(axis=1) > _REPEATS)
    return float(60 * _FS / np.median(lags[counted])) if counted.mean() >= 0.5 else np.nan


def qrs_width_ms(signal: Floats, fs: float, marks: Ints) -> float:
    """From the first to the last steep part of the median beat, which is less than a clinician measures."""
    reach = round(min(_REACH_S * fs, np.median(np.diff(marks)) / 2)) if len(marks) > 2 else 0
    marks = marks[(marks >= reach) & (marks < len(signal) - reach)]
    shapes = signal[marks[:: len(marks) // _MOST_BEATS + 1, None] + np.arange(-reach, reach)].astype(float)
    shapes = shapes[np.isfinite(shapes).all(axis=1)]
    if len(shapes) < 3 or reach < 3:
        return np.nan
    lag = max(round(0.004 * fs), 1)
    slope = np.abs(np.median(shapes[:, lag:] - shapes[:, :-lag], axis=0))
    steep = np.flatnonzero(slope >= _STEEP * slope.max())
    waves = np.split(steep, np.flatnonzero(np.diff(steep) > _APART_S * fs) + 1)
    steep = next(wave for wave in waves if wave[-1] >= slope.argmax())
    return float(1000 * (steep[-1] - steep[0] + 1) / fs)
