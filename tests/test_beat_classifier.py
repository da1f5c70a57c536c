import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgbench import InputError, classify_beats
from ecgbench.arrays import resample
from ecgbench.beats.classifier import RHYTHM_RULES
from ecgbench.data.simulator import render, simulate
from ecgbench.models import Model, load_model

FS = 250


def parts(recording):
    return recording.signal, recording.reference.samples, recording.reference.classes


def played(beats, seed):
    """The waveform of (interval, class) pairs."""
    intervals_s, classes = zip(*beats, strict=True)
    times_s = np.cumsum(intervals_s * np.random.default_rng(seed).normal(1, 0.01, len(classes)))
    return parts(render(times_s, np.array(classes), times_s[-1] + 0.6, FS, seed=seed))


@pytest.fixture(scope="module")
def mixed():
    return parts(simulate(90, FS, seed=4, ventricular=0.1, supraventricular=0.08))


RAMP = np.geomspace(1, 0.65, 7)
EVENTS = {  # intervals as shares of the usual one
    "bigeminy": [(0.65, "V"), (1.35, "N")] * 6,
    "trigeminy": [(0.65, "V"), (1.35, "N"), (1, "N")] * 5,
    "ventricular tachycardia": [(0.65, "V")] * 8 + [(1.3, "N")],
    "atrial premature beat": [(0.7, "S"), (1.08, "N")],
    "sinus arrhythmia": [(1 + 0.12 * np.sin(beat), "N") for beat in range(25)],
    "missed beat": [(2, "N")],
    "pause": [(4, "N")],
    "rising rate": [(share, "N") for share in [*RAMP, *[0.65] * 12, *RAMP[::-1]]],
}


@pytest.mark.parametrize("bpm", [55, 80, 140])
@pytest.mark.parametrize("kind", EVENTS)
def test_every_beat_of_a_simulated_event(kind, bpm):
    sinus, wrong = [(1, "N")] * 15, 0
    beats = [(share * 60 / bpm, name) for share, name in (sinus + EVENTS[kind]) * 3 + sinus]
    for seed in range(3):
        signal, marks, truth = played(beats, seed)
        wrong += np.sum(classify_beats(signal, FS, marks) != truth)
    assert wrong <= (bpm > 100)


@pytest.mark.parametrize(
    "beats",
    [
        pytest.param([(1.1, "N"), (0.5, "V")] * 30, id="bigeminy throughout"),
        pytest.param([(0.8, "N")] * 15 + [(0.36, "V")] * 60 + [(1.1, "N")] + [(0.8, "N")] * 8, id="mostly V"),
        pytest.param(([(0.9, "N")] * 5 + [(0.45, "V"), (0.48, "N")]) * 6, id="interpolated"),
        pytest.param([(1.3, "N")] * 4 + ([(0.6, "S")] * 4 + [(1.5, "N"), (1.3, "N")]) * 10, id="mostly S"),
    ],
)
def test_the_normal_beat_need_not_be_the_commonest(beats):
    for seed in range(3):
        signal, marks, truth = played(beats, seed)
        assert np.mean(classify_beats(signal, FS, marks) == truth) > 0.97


@given(st.integers(0, 10_000), st.floats(140, 205), st.floats(10, 80))
def test_a_gradual_rise_in_rate_is_not_ectopy(seed, peak_bpm, beats_to_rise):
    effort = 1 - np.exp(-np.arange(300) / beats_to_rise)
    bpm = 68 + (peak_bpm - 68) * np.r_[np.zeros(40), effort, effort[-1] * np.exp(-np.arange(150) / 90)]
    signal, marks, _ = played([(60 / rate, "N") for rate in bpm], seed)
    assert set(classify_beats(signal, FS, marks)) == {"N"}


def test_early_beats_are_still_found_in_exercise():
    beats = [(rr_s, "N") for rr_s in np.geomspace(0.85, 0.4, 120)]
    beats += (
        [(0.4, "N")] * 30 + [(0.29, "S"), (0.44, "N")] + [(0.4, "N")] * 30 + [(0.3, "V"), (0.5, "N")]
    ) * 2
    for seed in range(3):
        signal, marks, truth = played(beats, seed)
        assert list(classify_beats(signal, FS, marks)) == list(truth)


def test_a_lone_movement_between_two_beats_is_seldom_ectopy():
    rng, is_ectopic = np.random.default_rng(0), []
    for seed in range(200):
        signal, marks, _ = played([(0.9, "N")] * 30, seed)
        at = round(marks[14] + rng.uniform(0.3, 0.7) * (marks[15] - marks[14]))
        height_mv, width_s = rng.choice([-2, -1, 1.5]), rng.uniform(0.01, 0.04)
        signal = signal + height_mv * np.exp(-np.abs(np.arange(len(signal)) - at) / FS / width_s)
        is_ectopic.append(not set(classify_beats(signal, FS, np.r_[marks, at])) <= {"N", "Q"})
    assert np.mean(is_ectopic) <= 0.04


def test_a_lone_interpolated_beat_is_still_ventricular():
    for seed in range(10):
        signal, marks, truth = played(
            [(0.8, "N")] * 12 + [(0.43, "V"), (0.42, "N")] + [(0.8, "N")] * 12, seed
        )
        assert list(classify_beats(signal, FS, marks)) == list(truth)


def test_the_rules_overrule_any_learner_but_not_an_earlier_model():
    arrays = dict(load_model("beats").arrays)
    arrays["baseline"] = arrays["baseline"] + [0, 1000, 0, 0]  # everything is S
    signal, marks, _ = played([(rr_s, "N") for rr_s in np.geomspace(0.9, 0.35, 100)], 0)
    assert set(classify_beats(signal, FS, marks, Model("beats", arrays, ""))) == {"N"}
    del arrays[RHYTHM_RULES]
    assert set(classify_beats(signal, FS, marks, Model("beats", arrays, ""))) == {"S"}


@given(power=st.integers(-9, 9), sign=st.sampled_from([-1, 1]), offset=st.floats(-1e4, 1e4))
def test_unit_polarity_and_offset_do_not_matter(mixed, power, sign, offset):
    signal, beats, truth = mixed
    assert list(classify_beats(sign * 10.0**power * (signal + offset), FS, beats)) == list(truth)


@pytest.mark.parametrize("fs", [100, 128, 512, 2000])
def test_rate_and_integer_counts_do_not_matter(mixed, fs):
    signal, beats, truth = mixed
    counts = (400 * resample(signal, FS, fs) + 2048).astype(np.uint16)
    assert list(classify_beats(counts, fs, np.rint(beats * fs / FS))) == list(truth)


def test_marks_may_sit_anywhere_on_the_qrs_in_any_order(mixed):
    signal, beats, truth = mixed
    rng = np.random.default_rng(0)
    order = np.r_[rng.permutation(len(beats)), 0]
    moved = beats + rng.integers(-12, 13, len(beats))
    assert list(classify_beats(signal, FS, moved[order])) == list(truth[order])


def test_rounding_changes_no_class_even_where_beats_repeat_exactly(mixed):
    signal, beats, _ = mixed
    start, stop = beats[5] - 60, beats[25] - 60
    signal = np.tile(signal[start:stop], 4)
    beats = np.concatenate([beats[5:25] - start + k * (stop - start) for k in range(4)])
    expected = classify_beats(signal, FS, beats)
    assert len(set(expected)) > 1
    for nudge in np.random.default_rng(0).normal(1, 1e-12, (5, len(signal))):
        assert list(classify_beats(signal * nudge, FS, beats)) == list(expected)


def test_ten_second_clips():
    for seed in range(12):
        signal, beats, truth = parts(simulate(10, FS, seed=seed, ventricular=0.12, supraventricular=0.05))
        assert list(classify_beats(signal, FS, beats)) == list(truth)


def test_a_gap_makes_q_of_its_own_beats_and_leaves_the_rest(mixed):
    signal, beats, truth = mixed
    signal, hidden = signal.astype(np.float32), np.zeros(len(beats), dtype=bool)
    for first, last in ((10, 10), (30, 32), (50, 70)):
        signal[beats[first] - 60 : beats[last] + 60], hidden[first : last + 1] = np.nan, True
    assert list(classify_beats(signal, FS, beats) == "Q") == list(hidden)
    called = classify_beats(signal, FS, beats[~hidden])
    assert set(called[truth[~hidden] == "N"]) == {"N"}
    assert set(called[truth[~hidden] == "V"]) == {"V"}


def test_q_rather_than_a_guess(mixed):
    signal, beats, _ = mixed
    assert classify_beats(signal, FS, []).shape == classify_beats([], FS, []).shape == (0,)
    assert list(classify_beats(signal, FS, beats[:4])) == ["Q"] * 4
    for level in (0, 3.3, np.nan, np.inf):
        assert set(classify_beats(np.full(len(signal), level), FS, beats)) == {"Q"}


@given(st.integers(0, 1000), st.lists(st.integers(0, 1499), max_size=40))
def test_any_marks_on_noise_get_a_class_without_a_warning(seed, marks):
    signal = np.random.default_rng(seed).standard_cauchy(1500)
    with np.errstate(all="raise", under="ignore"):
        classes = classify_beats(signal, FS, marks)
    assert len(classes) == len(marks)
    assert set(classes) <= set("NSVFQ")


def test_hours_with_a_drifting_beat_take_bounded_memory():
    fs, times_s = 100, np.arange(0.5, 600, 0.8)
    truth = np.where(np.arange(len(times_s)) % 25 == 10, "V", "N")
    times_s[truth == "V"] -= 0.28
    one, other = (render(times_s, truth, 600, fs, seed=seed).signal for seed in (1, 2))
    peaks = []
    for repeats in (6, 24):
        drift = np.linspace(0, 1, repeats * len(one))
        signal = ((1 - drift) * np.tile(one, repeats) + 3 * drift * np.tile(other, repeats)).astype(
            np.float32
        )
        beats = (np.rint(times_s * fs) + len(one) * np.arange(repeats)[:, None]).ravel()
        tracemalloc.start()
        classes = classify_beats(signal, fs, beats)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert np.mean(classes == np.tile(truth, repeats)) > 0.999
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize(
    ("beats", "words"),
    [
        ([0.5, 1.3], "for seconds"),
        ([np.nan], "whole sample"),
        ([[1, 2]], "one list"),
        ([[1], [2, 3]], "one list"),
        (["a"], "whole sample"),
        ([-1], "into this signal"),
        ([10**6], "into this signal"),
    ],
)
def test_bad_beats(mixed, beats, words):
    with pytest.raises(InputError, match=words):
        classify_beats(mixed[0], FS, beats)


def test_a_model_of_other_features_is_refused(mixed):
    arrays = load_model("beats").arrays
    old = Model("beats", {**arrays, "features": arrays["features"][:-1]}, "")
    with pytest.raises(InputError, match="train beats"):
        classify_beats(mixed[0], FS, mixed[1], old)


def test_inference_imports_nothing_slow():
    code = (
        "import sys, numpy as np, ecgbench\n"
        "ecgbench.classify_beats(np.sin(np.arange(5000) / 9), 250, range(100, 5000, 200))\n"
        "print(*{'sklearn', 'matplotlib', 'wfdb', 'pandas', 'scipy.signal'} & set(sys.modules))"
    )
    assert not subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip()
