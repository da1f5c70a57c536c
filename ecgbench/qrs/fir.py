"""Short FIR filters on long signals, several times quicker than `np.convolve`."""

import numba
import numpy as np

from ecgbench.arrays import Floats

_BLOCK = 1024  # outputs at a time, so that they stay in the processor's cache


@numba.njit(cache=True)
def correlate(samples: Floats, taps: Floats) -> Floats:
    """Where the taps fit whole. Each output's terms are added in one order, so chunks change no bit."""
    output = np.zeros(max(len(samples) - len(taps) + 1, 0))
    for first in range(0, len(output), _BLOCK):
        block = output[first : first + _BLOCK]
        for k in range(len(taps)):
            shifted, tap = samples[first + k :], taps[k]
            for i in range(len(block)):
                block[i] += tap * shifted[i]
    return output


def convolve(samples: Floats, taps: Floats) -> Floats:
    """A real signal through an odd number of real taps, without delay. Beyond its ends it is zero."""
    return correlate(np.pad(samples, len(taps) // 2), taps[::-1].copy())


def analytic_band(samples: Floats, low_pass: Floats, turns: float) -> np.ndarray:
    """The complex band that a low-pass filter gives when it is moved up by so many turns a sample."""
    taps = low_pass * np.exp(2j * np.pi * turns * (np.arange(len(low_pass)) - len(low_pass) // 2))
    return convolve(samples, taps.real) + 1j * convolve(samples, taps.imag)
