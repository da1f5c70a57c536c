"""Array types, and the checks and small operations that every method shares."""

from fractions import Fraction
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgbench.errors import InputError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Strings = NDArray[np.str_]

LOWEST_FS_HZ, HIGHEST_FS_HZ = 50, 20_000
TIE = 1e-9  # a relative difference far above rounding, and far below any that means something


def check_fs(fs: float) -> float:
    """`fs` as a float, if an ECG can have been sampled at that rate."""
    if not isinstance(fs, Real) or not LOWEST_FS_HZ <= float(fs) <= HIGHEST_FS_HZ:
        raise InputError(
            f"the sampling rate is {fs!r}; give it in Hz, as a number from {LOWEST_FS_HZ} to {HIGHEST_FS_HZ}"
        )
    return float(fs)


def check_signal(signal: ArrayLike) -> NDArray[Any]:
    """One lead as a 1-D array of real numbers. An array keeps its type and is not copied."""
    if isinstance(signal, np.ma.MaskedArray):
        signal = np.ma.filled(signal.astype(float), np.nan)
    try:
        samples = np.asarray(signal)
        if samples.dtype.kind == "O":
            samples = samples.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the signal is not an array of numbers ({error})") from error
    if samples.dtype.kind not in "fiu":
        raise InputError(f"the signal holds {samples.dtype.name} values; give real numbers")
    if samples.ndim == 2 and 1 in samples.shape:
        samples = samples.reshape(-1)
    if samples.ndim != 1:
        raise InputError(f"the signal has shape {samples.shape}; give one lead, as a 1-D array")
    return samples


def runs(mask: Bools) -> Ints:
    """Start and stop of each run of True, a row a run."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def first_best(scores: ArrayLike, axis: int = -1) -> Any:
    """The index of the highest score, and of the first one where several differ only by rounding.

    A plain argmax would let the processor's rounding choose. NaN is never best; negate for the lowest.
    """
    values = np.asarray(scores, dtype=float)
    values = np.fmax(values, -np.inf)  # which takes the place of NaN
    best = values.max(axis=axis, keepdims=True)
    return (values >= best * (1 - np.copysign(TIE, best))).argmax(axis=axis)


def bridge_gaps(signal: ArrayLike) -> Floats:
    """A float copy with straight lines across missing samples, so that filters can pass over them."""
    samples = np.array(signal, dtype=float, order="C")
    missing = ~np.isfinite(samples)
    if missing.all():
        return np.zeros_like(samples)
    if missing.any():
        bridge_in_place(samples.reshape(-1), runs(missing.reshape(-1)))
    return samples


def bridge_in_place(samples: Floats, gaps: Ints) -> None:
    """Draw a straight line across each gap, a row of start and stop. A gap at an end is held level."""
    starts, stops = gaps.T
    lengths = stops - starts
    missing = np.repeat(stops - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
    edges = np.column_stack([starts - 1, stops]).ravel()
    edges = edges[(edges >= 0) & (edges < len(samples))]
    samples[missing] = np.interp(missing, edges, samples[edges])


def band_pass(signal: ArrayLike, fs: float, low_hz: float, high_hz: float, order: int = 2) -> Floats:
    """Zero-phase Butterworth band-pass along the last axis. The upper edge stays under Nyquist."""
    from scipy.signal import sosfiltfilt  # slow to import

    samples = np.asarray(signal, dtype=float)
    if samples.shape[-1] < 2:
        return np.zeros_like(samples)
    sos = _butterworth(float(fs), float(low_hz), float(high_hz), order)
    return sosfiltfilt(sos, samples, padlen=min(samples.shape[-1] - 1, round(fs / low_hz)))


@lru_cache
def _butterworth(fs: float, low_hz: float, high_hz: float, order: int) -> Floats:
    """Designing the filter takes as long as passing half a minute through it."""
    from scipy.signal import butter

    return butter(order, [low_hz, min(high_hz, 0.45 * fs)], "bandpass", fs=fs, output="sos")


def resample(signal: ArrayLike, fs: float, new_fs: float) -> Floats:
    """Polyphase resampling along the last axis, by a ratio that keeps time true to 250 parts in a million."""
    from scipy.signal import resample_poly  # slow to import

    samples = np.asarray(signal, dtype=float)
    ratio = Fraction(new_fs / fs).limit_denominator(2000)
    if ratio == 1 or samples.shape[-1] < 2:
        return samples
    level = samples.mean(axis=-1, keepdims=True)  # an offset would leak through the filter as a tone
    return level + resample_poly(samples - level, ratio.numerator, ratio.denominator, axis=-1, padtype="edge")
