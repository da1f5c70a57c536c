"""The default detector on simulated ECG, whose beats are known: what must not change its answer."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgbench import InputError, detect_beats, parallel
from ecgbench.data.simulator import render, simulate
from ecgbench.papers.miao2015.schedules import schedule
from ecgbench.qrs.default import detector
from ecgbench.qrs.refine import beat_times
from ecgbench.qrs.table import DETECTORS

FS = 250
TRIALS = 200  # for what is right nearly always, so that no single draw decides
people = st.integers(0, 10_000)


def person(seed, duration_s=40, fs=FS):
    record = simulate(duration_s, fs, seed=seed, ventricular=0.08, supraventricular=0.04)
    return record.signal.copy(), record.reference.times_s


def unmatched(times_s, others_s, within_s=0.05):
    return times_s[np.abs(times_s[:, None] - others_s).min(axis=1, initial=np.inf) > within_s]


def errors(signal, fs, truth_s):
    """The times of the missed beats and of the false ones."""
    found_s = detect_beats(signal, fs) / fs
    return np.r_[unmatched(truth_s, found_s), unmatched(found_s, truth_s)]


@given(people, st.sampled_from([1e-3, -1, 1e3, -200]), st.sampled_from([0, 1024, -3e6]))
def test_unit_sign_and_offset_change_nothing(seed, gain, offset):
    signal, _ = person(seed)
    np.testing.assert_allclose(detect_beats(gain * signal + offset, FS), detect_beats(signal, FS), atol=1)


@given(people, st.sampled_from(["int16", "uint16", ">i4", "float32"]))
def test_any_type_of_number_will_do(seed, dtype):
    signal, truth_s = person(seed)
    assert not errors(np.rint(200 * signal + 2048).astype(dtype), FS, truth_s).size


@given(people, st.floats(100, 2000) | st.sampled_from([100, 128, 360, 2000]))
def test_beats_are_found_within_4_ms_at_any_rate(seed, fs):
    signal, truth_s = person(seed, 20, fs)
    found_s = detect_beats(signal, fs) / fs
    assert len(found_s) == len(truth_s)
    assert np.median(np.abs(found_s - truth_s)) < 0.004


@given(people, st.sampled_from([50, 60]), st.sampled_from([100, 128, 250, 500]), st.floats(0.05, 1))
def test_hum_changes_no_beat(seed, hum_hz, fs, height_mv):
    signal, truth_s = person(seed, fs=fs)
    signal += height_mv * np.sin(2 * np.pi * hum_hz * np.arange(len(signal)) / fs + seed)
    # At 128 Hz and under, hum that is cut off at its crest can pass for a last beat.
    last_s = len(signal) / fs - (0.25 if fs <= 128 else 0)
    assert not (errors(signal, fs, truth_s) < last_s).any()


def test_a_step_in_gain_seldom_costs_a_beat_beyond_the_step():
    rng, spoilt = np.random.default_rng(0), 0
    for seed in range(TRIALS):
        (signal, truth_s), at_s = person(seed), rng.uniform(5, 35)
        signal[round(at_s * FS) :] *= rng.choice([0.1, 10])
        spoilt += (np.abs(errors(signal, FS, truth_s) - at_s) >= 0.3).any()
    assert spoilt <= 0.02 * TRIALS


@given(people, st.floats(20, 1e6), st.integers(0, 10))
def test_a_huge_spike_at_the_start_is_no_beat_and_hides_none(seed, height_mv, at):
    signal, truth_s = person(seed)
    signal[at : at + 3] += height_mv
    assert not errors(signal, FS, truth_s).size


@given(people, st.floats(1, 2))
def test_t_waves_taller_than_r_are_not_beats(seed, t_to_r):
    record = simulate(30, FS, seed=seed, t_to_r=t_to_r)
    assert not errors(record.signal, FS, record.reference.times_s).size


@given(people, st.floats(25, 240) | st.sampled_from([25, 240]))
def test_any_heart_rate(seed, hr_bpm):
    record = simulate(30, FS, seed=seed, hr_bpm=hr_bpm)
    assert not errors(record.signal, FS, record.reference.times_s).size


@given(people)
def test_rhythm_does_not_outvote_a_clear_beat(seed):
    plan = schedule(["interpolated ventricular beat", "ventricular tachycardia", "pause", "bigeminy"], seed)
    record = render(plan.times_s, plan.classes, plan.duration_s, FS, seed=seed)
    assert not errors(record.signal, FS, plan.times_s).size


def test_a_missing_flat_or_clipped_stretch_seldom_costs_a_beat_outside():
    rng, spoilt = np.random.default_rng(0), 0
    for seed in range(TRIALS):
        (signal, truth_s), start_s, length_s = person(seed), rng.uniform(0, 30), rng.uniform(0.25, 20)
        signal += 2
        signal[round(start_s * FS) : round((start_s + length_s) * FS)] = rng.choice([np.nan, np.inf, 0, 5])
        outside_s = np.abs(errors(signal, FS, truth_s) - start_s - length_s / 2) - length_s / 2
        inside_s = np.abs(detect_beats(signal, FS) / FS - start_s - length_s / 2) - length_s / 2
        assert (inside_s > -0.06).all()  # a QRS that is cut may go either way
        spoilt += (outside_s >= 0.06).any()
    assert spoilt <= 0.01 * TRIALS


@given(people)
def test_scattered_missing_samples_cost_nothing(seed):
    signal, truth_s = person(seed)
    signal[np.random.default_rng(seed).integers(len(signal), size=100)] = np.nan
    assert not errors(signal, FS, truth_s).size


@given(people, st.sampled_from([100, 128, 250, 360, 1000]))
def test_no_heart_gives_next_to_no_beats(seed, fs):
    t = np.arange(60 * fs) / fs
    for still in (np.zeros(len(t)), np.full(len(t), 3.3), np.full(len(t), np.nan), t):
        assert not detect_beats(still, fs).size
    white = np.random.default_rng(seed).standard_normal(len(t))
    phase = seed + 0.5  # at a phase of 0, 100 Hz samples only the zeros of 50 Hz hum
    for noise in (white, np.sin(2 * np.pi * 50 * t + phase), np.sin(2 * np.pi * 60 * t + phase)):
        assert len(detect_beats(noise, fs)) < 5


def test_a_long_pause_under_faint_motion_stays_nearly_empty():
    times_s, invented = np.r_[np.arange(0.5, 20, 0.8), np.arange(35, 55, 0.8)], 0
    for seed in range(12):
        record = render(times_s, ["N"] * len(times_s), 55, FS, seed=seed, noise_mv={"bw": 0.05, "em": 0.02})
        invented += len(errors(record.signal, FS, times_s))
    assert invented < 10 * 12 * 15 / 60  # ten a minute


def test_a_two_second_clip_seldom_has_an_error():
    spoilt = 0
    for seed in range(TRIALS):
        signal, truth_s = person(seed)
        wrong_s = errors(signal[10 * FS : 12 * FS], FS, truth_s - 10)
        spoilt += ((wrong_s > 0.06) & (wrong_s < 1.94)).any()
    assert spoilt <= 0.02 * TRIALS


@pytest.mark.parametrize("signal", [[], [1.0], np.zeros(3, int)])
@pytest.mark.parametrize("subsample", [False, True])
def test_nothing_gives_no_beats(signal, subsample):
    beats = detect_beats(signal, FS, subsample=subsample)
    assert beats.shape == (0,) and beats.dtype == (float if subsample else np.int64)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((np.zeros((2, 500)), FS), "one lead"),
        ((["a", "b"], FS), "real numbers"),
        ((np.zeros(500), 0), "in Hz"),
        ((np.zeros(500), np.nan), "in Hz"),
        ((np.zeros(500), 0.004), "in Hz"),
        ((np.zeros(500), FS, "pan_tomkins"), "nearest is 'pan_tompkins'"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        detect_beats(*arguments)


def test_the_input_is_left_alone():
    signal, _ = person(1, 300)
    signal[30_000:31_000] = 0
    before = signal.copy()
    detect_beats(signal, FS)
    np.testing.assert_array_equal(signal, before)


@given(people, st.sampled_from([100, 128, 250]))
def test_subsample_times_are_within_a_millisecond(seed, fs):
    record = simulate(20, fs, seed=seed)
    error_s = detect_beats(record.signal, fs, subsample=True) / fs - record.reference.times_s
    assert np.abs(error_s).max() < 0.001


@pytest.mark.parametrize("s_to_r", [0.9, 1.0, 1.1])
def test_equal_r_and_s_are_marked_alike(s_to_r):
    rng, t, r_s = np.random.default_rng(0), np.arange(120 * FS) / FS, np.arange(0.5, 119, 0.83)
    r, s = (np.exp(-0.5 * ((t[:, None] - r_s - late_s) / 0.011) ** 2) for late_s in (0, 0.035))
    signal = r.sum(axis=1) - s @ rng.normal(s_to_r, 0.08, len(r_s)) + rng.normal(0, 0.01, len(t))
    assert np.ptp(detect_beats(signal, FS) / FS - r_s) < 0.01
    assert np.ptp(beat_times(signal, FS, np.rint(r_s * FS)) - r_s) < 0.01


def test_refined_marks_keep_their_order():
    signal, truth_s = person(2)
    doubled = np.rint((truth_s[:, None] + [-0.02, 0.02]).ravel() * FS)
    assert (np.diff(beat_times(signal, FS, doubled)) > 0).all()


def test_chunk_borders_change_no_beat(monkeypatch):
    signal = simulate(1500, 128, seed=3, ventricular=0.1, noise_mv={"em": 0.5, "ma": 0.1}).signal
    whole = detect_beats(signal, 128)
    monkeypatch.setattr(detector, "_CHUNK_FRAMES", 512)
    np.testing.assert_array_equal(detect_beats(signal, 128), whole)


def test_memory_does_not_grow_with_the_signal():
    minute = np.rint(200 * person(4, 60)[0]).astype(np.int16)
    day = np.tile(minute, 24 * 60)
    count = len(detect_beats(minute, FS))
    tracemalloc.start()
    beats = detect_beats(day, FS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(beats) == pytest.approx(24 * 60 * count, rel=0.02)
    assert peak < day.nbytes / 2


def test_products_use_one_thread_and_the_callers_setting_returns(monkeypatch):
    blas, seen, judge = parallel._blas(), [], detector.judge

    def threads():
        return {library["num_threads"] for library in blas.info()}

    if not threads():
        pytest.skip("this BLAS has no setting for its threads")
    monkeypatch.setattr(detector, "judge", lambda *given: seen.append(threads()) or judge(*given))
    with blas.limit(limits=2):
        before = threads()
        detect_beats(person(1)[0], FS)
        assert (seen, threads()) == ([{1}], before)


@pytest.mark.parametrize("method", DETECTORS)
def test_rounding_in_the_signal_moves_no_beat(method):
    signal = simulate(60, 250, ventricular=0.1, noise_mv={"em": 0.2}).signal.astype(float).round(2)
    nudged = signal * (1 + 1e-12 * np.random.default_rng(0).standard_normal(len(signal)))
    beats = detect_beats(signal, 250, method)
    assert len(beats) > 30 and np.array_equal(detect_beats(nudged, 250, method), beats)


def test_detection_imports_nothing_heavy():
    code = (
        "import sys, ecgbench; ecgbench.detect_beats(range(999), 250); "
        "print({'scipy.signal', 'sklearn', 'pandas', 'matplotlib', 'wfdb'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
