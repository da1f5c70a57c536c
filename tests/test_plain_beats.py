"""The detector must not drop a plain beat, whatever its shape and rate."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgbench import detect_beats
from ecgbench.arrays import resample
from ecgbench.data.noise import NOISE_KINDS, simulate_noise
from ecgbench.models import Model, load_model
from ecgbench.qrs.default.candidates import find_candidates
from ecgbench.qrs.default.detector import SAFETY_NET
from ecgbench.qrs.default.safety_net import with_plain_beats

FS = 250
seeds = st.integers(0, 10_000)
QRS_SHAPES = {  # the centre and width in ms, and the height, of each wave. Training draws its own otherwise
    "qRs": [(-24, 7, -0.15), (0, 10, 1), (26, 9, -0.3)],
    "R alone": [(0, 12, 1)],
    "shoulder": [(-22, 7, -0.35), (0, 9, 1), (22, 14, 0.45)],
    "delta wave": [(-32, 18, 0.35), (0, 11, 1)],
    "notched": [(-18, 11, 0.9), (20, 12, 1)],
    "rSR'": [(-35, 8, 0.4), (-10, 9, -0.6), (25, 14, 1)],
    "slurred S": [(-15, 9, 0.7), (10, 10, -1), (45, 22, -0.4)],
    "paced": [(-55, 2, 1.2), (-10, 20, -1), (30, 20, -0.6)],
}


def waves(t, times_s, parts):
    lags_ms = 1000 * (t[:, None] - times_s)
    return sum(height * np.exp(-0.5 * ((lags_ms - at) / width) ** 2) for at, width, height in parts).sum(
        axis=1
    )


def clean_ecg(seed, shape, bpm, fs=FS):
    rng, t, rr_s = np.random.default_rng(seed), np.arange(20 * fs) / fs, 60 / bpm
    times_s = 0.4 + np.cumsum(rr_s * rng.normal(1, 0.015, round(20 / rr_s)))
    times_s, pace = times_s[times_s < 19.6], min(rr_s, 1.2) ** 0.5
    tempo = rng.uniform(0.75, 1.25 if bpm < 150 else 1)
    parts = [
        (at * tempo, width * tempo, size * rng.uniform(0.8, 1.2)) for at, width, size in QRS_SHAPES[shape]
    ]
    parts += [(280 * pace, 50 * pace, rng.uniform(-0.5, 0.5)), (-170 * pace, 20, rng.choice([0, 0.12]))]
    return waves(t, times_s, parts) + rng.normal(0, rng.uniform(0.001, 0.015), len(t)), times_s


def assert_all_found(found_s, times_s):
    assert len(found_s) == len(times_s) and np.abs(found_s - times_s).max() < 0.1


def refusing_model(net):
    """The bundled networks, biased until they refuse everything."""
    arrays = dict(load_model("detector").arrays)
    arrays |= {name: arrays[name] - 1000 for name in ("glance_5", "context_5")}
    if not net:
        del arrays[SAFETY_NET]
    return Model("detector", arrays, "")


@settings(max_examples=200)
@given(seeds, st.sampled_from(list(QRS_SHAPES)), st.floats(30, 220), st.sampled_from([125, 250, 500]))
def test_every_beat_of_any_clean_shape_at_any_rate(seed, shape, bpm, fs):
    signal, times_s = clean_ecg(seed, shape, bpm, 500)
    signal = resample(signal, 500, fs)  # through a recorder's anti-aliasing filter
    assert_all_found(detect_beats(signal, fs) / fs, times_s)


def test_paced_beats_whose_spikes_are_sampled_unevenly():
    signal, times_s = clean_ecg(1, "paced", 140, 125)
    assert_all_found(detect_beats(signal, 125) / 125, times_s)


@pytest.mark.parametrize("bpm", [35, 100, 180])
@pytest.mark.parametrize("shape", QRS_SHAPES)
def test_the_safety_net_needs_no_network(shape, bpm):
    signal, times_s = clean_ecg(bpm, shape, bpm)
    assert_all_found(detect_beats(signal, FS, model=refusing_model(net=True)) / FS, times_s)


def test_a_model_from_before_the_safety_net_keeps_its_answers():
    signal, _ = clean_ecg(0, "qRs", 70)
    assert not detect_beats(signal, FS, model=refusing_model(net=False)).size


@pytest.mark.parametrize("kind", NOISE_KINDS)
def test_the_safety_net_seldom_takes_noise(kind):
    model = refusing_model(net=True)
    noises = (simulate_noise(kind, 120 * FS, FS, np.random.default_rng(seed)) for seed in range(50))
    assert sum(detect_beats(noise, FS, model=model).size > 0 for noise in noises) <= 1


@pytest.mark.parametrize("hz", [1.2, 3, 4.4])
def test_the_safety_net_takes_no_smooth_wave(hz):
    t = np.arange(30 * FS) / FS
    for signal in (np.sin(2 * np.pi * hz * t), waves(t, np.arange(0, 30, 1 / hz), [(0, 70, 1)])):
        assert not detect_beats(signal, FS, model=refusing_model(net=True)).size


def test_the_p_waves_of_a_ventricular_standstill_are_no_beats():
    t, atrial_s = np.arange(40 * FS) / FS, np.arange(0.5, 39, 0.8)
    times_s = atrial_s[(atrial_s < 15) | (atrial_s > 25)] + 0.17
    signal = waves(t, times_s, [*QRS_SHAPES["qRs"], (280, 50, 0.3)]) + waves(t, atrial_s, [(0, 20, 0.15)])
    assert_all_found(
        detect_beats(signal + np.random.default_rng(0).normal(0, 0.005, len(t)), FS) / FS, times_s
    )


def test_the_safety_net_takes_no_footfalls_between_the_beats():
    signal, times_s = clean_ecg(0, "qRs", 110)
    signal += waves(np.arange(len(signal)) / FS, np.arange(0, 20, 0.37), [(0, 14, -2)])
    found = find_candidates(signal, FS)
    beats = np.abs(found.samples[:, None] / FS - times_s).argmin(axis=0)
    assert with_plain_beats(found, beats).tolist() == beats.tolist()
