"""The quick loops of the VFCDM and filter-bank detectors, against the plain formulas."""

import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import firwin

from ecgbench.arrays import band_pass
from ecgbench.data import simulate
from ecgbench.qrs import filter_bank, fir, vfcdm
from ecgbench.qrs.offline import FS


@given(st.integers(31, 3000), st.integers(0, 15))
def test_convolution_is_numpys(length, reach):
    rng = np.random.default_rng(length)
    samples, taps = rng.standard_normal(length), rng.standard_normal(2 * reach + 1)
    assert fir.convolve(samples, taps) == pytest.approx(np.convolve(samples, taps, "same"), abs=1e-12)


def test_vfcdm_is_demodulation_written_with_angles():
    def demodulate(signal, hz, cutoff_hz):
        carrier = np.exp(2j * np.pi * np.cumsum(hz / FS))
        return 2 * carrier * np.convolve(signal * carrier.conj(), firwin(31, cutoff_hz, fs=FS), "same")

    signal, half_hz, total = simulate(20, FS, noise_mv={"ma": 0.1}).signal.astype(float), FS / 48, 0
    for centre_hz in half_hz * np.array([3, 5, 7, 9]):
        fixed = demodulate(band_pass(signal, FS, 1, 45), np.full(len(signal), centre_hz), half_hz)
        hz = np.angle(fixed * np.roll(fixed, 1).conj()) * FS / (2 * np.pi)
        total += demodulate(fixed.real, hz.clip(centre_hz - half_hz, centre_hz + half_hz), half_hz / 2).real
    assert vfcdm.reconstruct(signal) == pytest.approx(total, abs=1e-9)


@given(st.lists(st.sampled_from([0.0, 0.25, 0.5, 0.7, 1.0]), min_size=1, max_size=8))
def test_a_median_by_ranks_is_the_median(heights):
    assert filter_bank._median.py_func(heights) == statistics.median(heights)
