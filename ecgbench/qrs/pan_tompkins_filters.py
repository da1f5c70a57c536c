"""Pan and Tompkins' filter chain for any sampling rate, on a stream and with its delay removed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgbench.arrays import Floats, check_fs, check_signal
from ecgbench.qrs.fir import correlate

# Their filters' lengths, as times. The low-pass is a little shorter than theirs, which whole samples
# held to 11 Hz, so that the band is the 5 to 15 Hz that they aimed for.
LOW_PASS_S, _HIGH_PASS_S, _SLOPE_S, INTEGRATOR_S = 0.021, 0.160, 0.020, 0.150
ORIGINAL_LOW_PASS_S = 0.030  # theirs: six samples at 200 Hz
INTEGRAL_LAG_S = (_SLOPE_S + INTEGRATOR_S) / 2  # behind the band-passed signal, if no delay were removed


class Stages(NamedTuple):
    """The chain's outputs. Element k of each belongs to the same sample of the input."""

    band: Floats
    slope: Floats
    integral: Floats


class FilterChain:
    """Band-pass, derivative, square and moving integral. Each output trails the input by its delay."""

    def __init__(self, fs: float, low_pass_s: float = LOW_PASS_S) -> None:
        low, high = _boxcar(low_pass_s * fs), -_boxcar(_HIGH_PASS_S * fs)
        high[len(high) // 2] += 1
        reach = max(round(_SLOPE_S * fs / 2), 1)
        ramp = np.arange(-reach, reach + 1.0)
        self._band = _Fir(np.convolve(np.convolve(low, low), high))
        self._slope = _Fir(fs * ramp / (ramp @ ramp))
        self._integral = _Fir(_boxcar(INTEGRATOR_S * fs))
        self.delay = self._band.delay + self._slope.delay + self._integral.delay

    def push(self, chunk: Floats) -> Stages:
        """The samples of each output that this chunk completes."""
        band = self._band.push(chunk)
        slope = self._slope.push(band)
        return Stages(band, slope, self._integral.push(slope * slope))


def stages(signal: ArrayLike, fs: float, low_pass_s: float = LOW_PASS_S) -> Stages:
    """The chain's outputs for a whole signal, each as long as it is."""
    samples, chain = check_signal(signal).astype(float), FilterChain(check_fs(fs), low_pass_s)
    outputs = chain.push(np.concatenate([samples, samples[-1:].repeat(chain.delay)]))
    return Stages(*(output[: len(samples)] for output in outputs))


class _Fir:
    """A centred filter. Its memory is finite, so a missing sample spoils only its neighbours."""

    def __init__(self, taps: Floats) -> None:
        self._taps, self.delay = taps, len(taps) // 2
        self._tail: Floats = np.empty(0)

    def push(self, chunk: Floats) -> Floats:
        # Before its start the signal is taken to hold its first value.
        samples = np.concatenate((self._tail if len(self._tail) else chunk[:1].repeat(self.delay), chunk))
        output = correlate(samples, self._taps)
        self._tail = samples[len(output) :].copy()
        return output


def _boxcar(width: float) -> Floats:
    """A moving average over a fractional number of samples, with an odd number of taps."""
    reach = int(np.ceil((width - 1) / 2))
    taps = np.clip((width + 1) / 2 - np.abs(np.arange(-reach, reach + 1.0)), 0, 1)
    return taps / taps.sum()
