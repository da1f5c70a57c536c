import subprocess
import sys
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.ensemble import ExtraTreesClassifier

from ecgbench import InputError, signal_quality
from ecgbench.arrays import resample
from ecgbench.data.noise import NOISE_KINDS, simulate_noise
from ecgbench.data.sets import load_example
from ecgbench.data.simulator import render, simulate
from ecgbench.models import Model, load_model
from ecgbench.papers.lazaro2019 import transfer
from ecgbench.quality.model import best_channels, span_quality, vote
from ecgbench.quality.segments import whole_segments
from ecgbench.training import ctu as graded
from ecgbench.training import quality as training
from ecgbench.training.augmentation.mixtures import mixtures

FS = 250
TIMES_S = np.arange(30 * FS) / FS
BUNDLED_ONLY = {transfer.BUNDLED: transfer.scorers(None, peer=False)[transfer.BUNDLED]}


@cache
def real_ecg():
    """Two minutes at 360 Hz, with clean and noisy segments."""
    return load_example().signal[: 120 * 360]


@given(gain=st.sampled_from([-1e6, -1, 1e-6, 1e3]), offset=st.floats(-100, 100))
def test_polarity_and_unit_do_not_matter(gain, offset):
    changed = signal_quality(gain * (real_ecg() + offset), 360)
    np.testing.assert_allclose(changed, signal_quality(real_ecg(), 360), atol=0.02)


@pytest.mark.parametrize("fs", [100, 128, 512.3, 2000])
def test_rate_and_type_hardly_matter(fs):
    counts = (2048 + 400 * resample(np.r_[real_ecg(), 0, 0], 360, fs)).astype(np.int16)
    changed, original = signal_quality(counts, fs), signal_quality(real_ecg(), 360)
    assert list(changed >= 0.5) == list(original >= 0.5)
    assert np.median(np.abs(changed - original)) < 0.01


@pytest.mark.parametrize(("hr_bpm", "ventricular"), [(30, 0), *product([45, 70, 120, 220], [0, 0.3])])
def test_clean_ecg_is_kept_even_under_hum(hr_bpm, ventricular):
    """Not at 30 bpm with ventricular beats, where five beats are too few to resemble each other."""
    for seed in range(4):
        signal = simulate(30, FS, seed=seed, hr_bpm=hr_bpm, ventricular=ventricular).signal
        assert signal_quality((signal + np.sin(2 * np.pi * 50 * TIMES_S)).astype(np.float32), FS).min() >= 0.5


@pytest.mark.parametrize("hr_bpm", [130, 220])
def test_ventricular_tachycardia_is_kept(hr_bpm):
    times_s = np.arange(0.1, 30, 60 / hr_bpm)
    assert signal_quality(render(times_s, ["V"] * len(times_s), 30, FS).signal, FS).min() >= 0.5


@given(seed=st.integers(0, 1000), kind=st.sampled_from(NOISE_KINDS), size=st.sampled_from([0, 0.01, 1, 100]))
def test_hum_and_noise_are_rejected(seed, kind, size):
    rng = np.random.default_rng(seed)
    hum = np.sin(2 * np.pi * rng.choice([50, 60]) * TIMES_S + rng.random())
    assert signal_quality(hum + size * simulate_noise(kind, len(hum), FS, rng), FS).max() < 0.5


def test_a_pulse_wave_is_not_ecg():
    lag_s = TIMES_S % (60 / 72) - 0.25
    pulse = np.exp(-0.5 * (lag_s / 0.06) ** 2) + 0.4 * np.exp(-0.5 * ((lag_s - 0.25) / 0.08) ** 2)
    assert signal_quality(pulse + np.random.default_rng(0).normal(0, 0.005, len(pulse)), FS).max() < 0.5


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: np.full_like(x, 3),
        lambda x: np.full_like(x, np.nan),
        lambda x: np.clip(x, -0.2, 0.2),
        lambda x: np.where(np.arange(len(x)) < 3 * FS, x[0], x),
        lambda x: np.where(np.arange(len(x)) < FS, np.inf, x),
        lambda x: 1.0 * (np.random.default_rng(0).random(len(x)) < 0.005),
    ],
    ids=["flat", "missing", "clipped", "partly flat", "partly missing", "flickering"],
)
def test_a_fault_costs_only_its_own_segment(spoil):
    signal = simulate(30, FS).signal
    signal[2500:5000] = spoil(signal[2500:5000])
    signal[6000] = np.nan
    first, spoilt, last = signal_quality(signal, FS)
    assert spoilt == 0 and min(first, last) > 0.9


@pytest.mark.parametrize(("samples", "count"), [(0, 0), (2499, 0), (2500, 1), (7499, 2)])
def test_only_whole_segments_are_scored(samples, count):
    assert signal_quality(simulate(30, FS).signal[:samples], FS).shape == (count,)


def test_short_spans_are_judged():
    spans = np.array([[0, 400], [0, 500], [500, 1611], [0, 4900]])
    assert list(span_quality(simulate(20, FS, hr_bpm=75).signal, FS, spans) >= 0.5) == [
        False,
        True,
        True,
        True,
    ]
    assert span_quality(np.random.default_rng(0).normal(size=5000), FS, spans).max() < 0.5


def test_bad_input_is_named():
    with pytest.raises(InputError, match="shape"):
        signal_quality(np.ones((2, 3000)), FS)
    with pytest.raises(InputError, match="sampling rate"):
        signal_quality(real_ecg(), 0)
    stale = Model("quality", {**load_model("quality").arrays, "features": np.array(["gone"])}, "")
    with pytest.raises(InputError, match="train it again"):
        signal_quality(real_ecg(), 360, stale)


def test_scoring_loads_no_slow_library():
    code = (
        "import sys, numpy, ecgbench; ecgbench.signal_quality(numpy.arange(2500), 250);"
        "assert not {'sklearn', 'matplotlib', 'wfdb', 'scipy.signal'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_stored_forest_votes_as_scikit_learn_does():
    segments = graded.label(graded.load_graded(simulated=True), "usable")
    features, clean = training.forest_features(segments), segments.clean.to_numpy()
    forest = training.grow(features[::2], clean[::2], np.ones(len(clean[::2])), caution=1, seed=3)
    inputs = features.drop(columns="faulty")
    peer = ExtraTreesClassifier(100, max_leaf_nodes=500, min_samples_leaf=2, random_state=3)
    expected = peer.fit(inputs[::2], clean[::2]).predict_proba(inputs)[:, 1]
    np.testing.assert_allclose(vote(forest, features), expected, atol=1e-6)


def test_mixtures_are_labelled_as_the_bundled_model_learnt_them():
    mixed = mixtures(simulated=True, seed=99)
    assert training.judge(mixed.clean, vote(load_model("quality").arrays, mixed))["balanced_accuracy"] > 0.9


def test_the_channel_changes_only_where_it_must():
    signals, rng = simulate(40, FS, leads=2).signals, np.random.default_rng(0)
    signals[0, 2500:5000] = rng.normal(size=2500)
    signals[1, 5000:] = np.nan
    chosen, quality = best_channels(signals, FS, whole_segments(10_000, FS))
    assert list(chosen) == [0, 1, 0, 0] and quality.min() > 0.9


def test_rounding_does_not_choose_among_equal_channels(monkeypatch):
    # Each "signal" here is its own quality. In the last span, channel 1 is better by just the margin.
    monkeypatch.setattr("ecgbench.quality.model.span_quality", lambda signal, *_: signal)
    quality = np.array([[0.9, 0.2, 0.7, 0.6], [0.8, 0.2, 0.7, 0.7]])
    for seed in range(20):
        nudged = quality * (1 + 1e-12 * np.random.default_rng(seed).normal(size=quality.shape))
        assert list(best_channels(nudged, FS, whole_segments(10_000, FS))[0]) == [0, 0, 0, 0]


def test_rounding_changes_no_split_of_the_forest():
    segments = graded.label(graded.load_graded(simulated=True), "usable")[::2]
    rng, clean = np.random.default_rng(0), segments.clean.to_numpy()
    nudged = segments.assign(signal=[x * (1 + 1e-12 * rng.normal(size=len(x))) for x in segments.signal])
    one, other = (
        training.grow(training.forest_features(each), clean, training.balance(clean), caution=1, seed=0)
        for each in (segments, nudged)
    )
    np.testing.assert_array_equal(one["feature"], other["feature"])


@pytest.mark.needs("cinc2017")
def test_it_carries_over_to_a_phone():
    phone = transfer.phone_segments()
    (found,) = transfer.phone_results(phone, transfer.score(phone, BUNDLED_ONLY)).to_dict("records")
    assert found["AUC"] >= 0.96 and found["fibrillation rejected (%)"] <= 10


@pytest.mark.needs("mitdb")
def test_arrhythmia_is_not_noise():
    rhythms = transfer.rhythm_segments()
    rejected = transfer.rhythm_results(rhythms, transfer.score(rhythms, BUNDLED_ONLY))[transfer.BUNDLED]
    assert len(rejected) == 6 and rejected.max() < 10
