"""Features of four seconds of one lead that need no beats, and depend on neither unit, polarity nor rate."""

from collections.abc import Iterator

import numpy as np
from scipy.fft import irfft, rfft

from ecgbench.arrays import Floats, Ints
from ecgbench.rhythm.segments import TINY, Segments

PIECE_S, FS = 4, 64
_BANDS_HZ = (0.5, 1.5, 2.5, 4, 6.5, 10, 15, 22, 30)
_CYCLE_S = 0.125, 0.6  # from 480 down to 100 a minute
_SLOW_CYCLE_S = 0.6, 1.6
_NEARLY_BEST = 0.8  # an earlier peak of this share of the highest is the cycle, and the highest a multiple

_Features = Iterator[tuple[str, Floats]]


def describe(signal: Floats, fs: float, starts: Ints) -> dict[str, Floats]:
    """Named features of the pieces that begin at these samples."""
    pieces = Segments(signal, fs, starts, round(PIECE_S * fs), FS)
    wide, sharp = pieces.band(1, 32), pieces.band(11, 32)
    slope = np.gradient(pieces.band(1, 22), axis=1)
    energy = _moving_sum(sharp * sharp, 5)
    power = _power(wide)
    return {
        **dict(_spectrum(power)),
        **dict(_cycles(power, "wide")),
        **dict(_cycles(_power(slope), "slope")),
        **dict(_cycles(_power(np.sqrt(energy)), "sharp")),
        **dict(_moments(wide, "wide")),
        **dict(_moments(slope, "slope")),
        **dict(_moments(sharp, "sharp")),
        **dict(_rest(np.abs(slope), "slope")),
        **dict(_rest(_moving_sum(np.abs(slope), 8), "travel")),
        **dict(_rest(np.sqrt(energy), "sharp")),
        **dict(_steadiness(wide, "wide")),
        **dict(_steadiness(slope, "slope")),
        **dict(_crossings(wide, "wide")),
        **dict(_crossings(slope, "slope")),
    }


def kurtosis(signal: Floats, fs: float, starts: Ints) -> Floats:
    """Of the same pieces, for a tenth of the work: 1.5 for a sine wave, and far more for narrow beats."""
    squares = Segments(signal, fs, starts, round(PIECE_S * fs), FS).band(1, 32) ** 2
    return (squares * squares).mean(axis=1)


def _power(rows: Floats) -> Floats:
    """The power spectrum, padded to twice the length so that it also gives the autocorrelation."""
    spectrum = rfft(rows - rows.mean(axis=1, keepdims=True), 2 * rows.shape[1])
    power = spectrum.real**2 + spectrum.imag**2
    return power / (power.sum(axis=1, keepdims=True) + 1e-20)


def _spectrum(power: Floats) -> _Features:
    hz = np.linspace(0, FS / 2, power.shape[1], dtype=np.float32)
    bands = np.add.reduceat(power, np.searchsorted(hz, _BANDS_HZ), axis=1)[:, :-1]
    for low_hz, band in zip(_BANDS_HZ, bands.T, strict=False):
        yield f"power_from_{low_hz}_hz", np.log(band + 1e-4)
    peak_hz, centre_hz = hz[power.argmax(axis=1)], power @ hz
    yield "peak_hz", np.log(peak_hz + 0.5)
    yield "centre_hz", np.log(centre_hz + 0.5)
    yield "spread", np.sqrt(np.maximum(power @ hz**2 - centre_hz**2, 0)) / (centre_hz + TINY)
    yield "near_peak", (power * (np.abs(hz - peak_hz[:, None]) < 0.3 * peak_hz[:, None])).sum(axis=1)
    yield "entropy", -(power * np.log(power + TINY)).sum(axis=1)


def _cycles(power: Floats, name: str) -> _Features:
    """How well the piece repeats itself, and how soon."""
    shortest, longest, slowest = (round(lag_s * FS) for lag_s in (*_CYCLE_S, _SLOW_CYCLE_S[1]))
    likeness = irfft(power)[:, : slowest + 1]
    likeness /= (likeness[:, :1] + 1e-20) * (1 - np.arange(slowest + 1, dtype=np.float32) / (PIECE_S * FS))
    inner = likeness[:, shortest:-1]
    peaks = np.where(
        (inner > likeness[:, shortest - 1 : -2]) & (inner >= likeness[:, shortest + 1 :]), inner, 0
    )
    fast, slow = peaks[:, : longest - shortest].max(axis=1), peaks[:, longest - shortest :].max(axis=1)
    lag = shortest + (peaks >= _NEARLY_BEST * np.maximum(fast, slow)[:, None]).argmax(axis=1)
    before, at, after = np.take_along_axis(likeness, lag[:, None] + np.arange(-1, 2), axis=1).T
    shift = np.clip(
        (after - before) / (2 * np.maximum(2 * at - before - after, TINY)), -0.5, 0.5
    )  # a parabola
    yield f"{name}_fast_repeat", fast
    yield f"{name}_slow_repeat", slow
    yield f"{name}_cycle", np.log((lag + shift) / FS)
    yield f"{name}_trough", likeness[:, :longest].min(axis=1)


def _moments(rows: Floats, name: str) -> _Features:
    squares = rows * rows
    variance = squares.mean(axis=1) + TINY
    yield f"{name}_skewness", np.log1p(np.abs((squares * rows).mean(axis=1)) / variance**1.5)
    yield f"{name}_kurtosis", np.log((squares * squares).mean(axis=1) / variance**2 + 1)


def _rest(sizes: Floats, name: str) -> _Features:
    """How much of the time the lead rests, as it does between narrow beats."""
    ordered = np.sort(sizes, axis=1)
    top = ordered[:, 95 * ordered.shape[1] // 100] + TINY
    for percentile in (15, 45, 70):
        yield f"{name}_{percentile}", ordered[:, percentile * ordered.shape[1] // 100] / top


def _steadiness(rows: Floats, name: str) -> _Features:
    """A ventricular rhythm fills every part of the piece, and a movement does not."""
    squares = rows * rows
    for parts in (4, 8):
        sizes = np.sqrt(squares.reshape(len(rows), parts, -1).mean(axis=2)) + TINY
        yield f"{name}_least_of_{parts}", sizes.min(axis=1) / sizes.max(axis=1)
    yield f"{name}_middle", sizes[:, 2:6].min(axis=1) / sizes.mean(axis=1)


def _crossings(rows: Floats, name: str) -> _Features:
    """How often the piece passes through its middle, and through half its RMS on either side."""
    level = rows.std(axis=1, keepdims=True) / 2
    through_zero, above, below = (
        np.diff(side).sum(axis=1) for side in (rows > 0, rows > level, rows < -level)
    )
    yield f"{name}_crossings", np.log1p(through_zero)
    yield f"{name}_fewer_swings", np.log1p(np.minimum(above, below))
    yield f"{name}_more_swings", np.log1p(np.maximum(above, below))


def _moving_sum(rows: Floats, width: int) -> Floats:
    padded = np.pad(rows, ((0, 0), (width // 2, width // 2)), "reflect")
    return np.asarray(sum(padded[:, k : k + rows.shape[1]] for k in range(width)))
