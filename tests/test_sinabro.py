import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

from ecgbench.arrays import runs
from ecgbench.data.simulator import simulate
from ecgbench.errors import InputError
from ecgbench.hrv import repair
from ecgbench.papers.kwon2016.screen import screen_peaks
from ecgbench.qrs import sinabro
from ecgbench.scoring.ec57 import score_beats

VALID = repair.ValidRange(700, 900)


def times(rr_ms):
    return np.cumsum([0, *rr_ms]) / 1000


@given(st.lists(st.sampled_from([300, 800, 1700]), min_size=1, max_size=12))
def test_the_rule_is_table_1_applied_in_turn(rr_ms):
    states = ["not fixed"]
    for interval in rr_ms:
        if states[-1] == "not fixed":
            states[-1] = "valid" if interval == 800 else "invalid"
        states.append("valid" if interval == 800 else "not fixed")
    assert repair.correction_rule(times(rr_ms), VALID).tolist() == [state == "valid" for state in states]


@given(st.lists(st.floats(770, 830), min_size=4, max_size=4), st.integers(2, 7))
def test_the_split_is_scipys_pchip_rescaled(around, pieces):
    beats = repair.split_intervals(times([*around[:2], 800 * pieces, *around[2:]]), VALID)
    curve = PchipInterpolator([-2, -1, pieces, pieces + 1], around)(np.arange(pieces))
    assert 1000 * np.diff(beats.times_s)[2:-2] == pytest.approx(curve * 800 * pieces / curve.sum())
    assert beats.run.tolist() == [0, 0, 0, *[pieces - 1] * (pieces - 1), 0, 0, 0]


def test_linear_filling_restores_a_ramp_with_several_gaps():
    truth = times(np.linspace(720, 880, 40))
    beats = repair.split_intervals(np.delete(truth, [5, 6, 20, 30, 31, 32]), VALID, "linear")
    assert beats.times_s == pytest.approx(truth)


def test_on_short_intervals_only_the_rule_spares_a_beat_between_two_gaps():
    peaks_s = times([800, 1600, 1600, 800, 300, 500, 800])
    assert np.flatnonzero(~repair.correction_rule(peaks_s, VALID)).tolist() == [2, 5]
    assert np.flatnonzero(~repair.correction_rule(peaks_s, VALID, "short")).tolist() == [5]
    with pytest.raises(InputError, match="nearest is 'short'"):
        repair.correction_rule(peaks_s, VALID, "shorts")


@given(st.lists(st.sampled_from([603, 631, 801, 977, 991]), max_size=30))
def test_the_guard_marks_the_windows_that_hold_a_stray_interval(rr_ms):
    beats_s, ends_s = times(rr_ms), np.arange(5, 30) + 0.0005
    stray = [beats_s[k : k + 2] for k, each in enumerate(rr_ms) if not 620 <= each <= 980]
    expected = [any(end_s - 5 <= start and stop <= end_s for start, stop in stray) for end_s in ends_s]
    beats = repair.Repaired(beats_s, np.zeros(len(beats_s), int))
    assert repair.interval_guard(beats, VALID, ends_s, 5).tolist() == expected


def test_the_band_is_the_one_asked_for():
    tone = np.sin(2 * np.pi * 3 * np.arange(2500) / 250)
    assert sinabro.preprocess(tone, 250).std() < 0.05 * tone.std()
    assert sinabro.preprocess(tone, 250, [1, 100]).std() == pytest.approx(tone.std(), rel=0.05)
    for band_hz in ([35, 7], [7], [0, 35], [120, 124]):
        with pytest.raises(InputError, match="band_hz"):
            sinabro.preprocess(tone, 250, band_hz)


def test_filtering_once_changes_no_result():
    signal = simulate(10, 250).signal
    calls = [(signal, 250), (signal, 250, (1, 40)), (signal, 360), (-signal, 250), (signal, 250)]
    expected = [sinabro.preprocess(*each) for each in calls]
    with sinabro.filtering_once():
        for each, filtered in zip(calls, expected, strict=True):
            found = sinabro.preprocess(*each)
            assert np.array_equal(found, filtered)
            found[:] = 0


def test_a_slightly_long_interval_gets_no_beat():
    assert not repair.split_intervals(times([800, 800, 1000, 800]), VALID).run.any()


def test_a_run_of_missed_peaks_marks_just_the_windows_that_it_reaches():
    beats = repair.split_intervals(np.delete(0.8 * np.arange(126), [50, 51, 52, 53]), VALID)  # 39.2 to 43.2 s
    ends_s = np.arange(30.0, 140)
    missed = dict(zip(ends_s, repair.missed_in_a_row(beats, VALID, ends_s, 30), strict=True))
    assert [missed[end] for end in (39, 40, 73, 74, 100, 105, 135)] == [0, 4, 4, 0, 0, 6, np.inf]


def test_the_robust_range_ignores_missed_and_false_peaks():
    rr_ms = np.random.default_rng(0).normal(800, 30, 2000)
    assert repair.valid_range(rr_ms) == pytest.approx([741, 859], abs=4)
    assert repair.valid_range(np.r_[rr_ms, [1600, 300] * 50], robust=True) == pytest.approx([741, 859], abs=8)


@given(st.sets(st.integers(30, 460), max_size=15))
def test_sections_are_the_support_of_the_smoothed_signal(spikes):
    candidates = np.zeros(500)
    candidates[list(spikes)] = np.sin(list(spikes)) + 2
    sections = sinabro.find_sections(candidates, 100, 0.4)
    support = runs(sinabro.smooth(candidates, 100, 0.4) > 0)
    assert np.column_stack(sections[:2]).tolist() == support.tolist()
    assert sections.peak.tolist() == [start + candidates[start:stop].argmax() for start, stop in support]


@pytest.mark.parametrize("seed", range(5))
def test_rounding_decides_no_tie(seed):
    rng = np.random.default_rng(seed)

    def nudged(values):
        return values * (1 + 1e-12 * rng.normal(size=len(values)))

    flat_top = np.r_[np.zeros(50), 1, 2, 2, 2, 1, np.zeros(50)]
    assert sinabro.find_sections(nudged(flat_top), 100).peak.tolist() == [51]
    biphasic = np.tile(np.r_[np.zeros(50), 1, -1, np.zeros(48)], 10)
    assert sinabro.calibrate(nudged(biphasic), 100).polarity == 1
    one_and_a_half = times([800, 800, 1200, 800, 800])
    assert not repair.split_intervals(nudged(one_and_a_half), VALID).run.any()


def test_the_width_test_rejects_just_the_beat_with_a_spike_beside_it():
    made = simulate(30, 250, seed=1)
    filtered, beats = sinabro.preprocess(made.signal, 250), made.reference.samples
    calibration = sinabro.calibrate(filtered, 250)
    assert calibration.amplitude == pytest.approx(filtered[beats].mean(), rel=0.02)
    filtered[beats[10] + 25] = calibration.amplitude
    sections = sinabro.find_sections(sinabro.low_amplitude_filter(filtered, calibration), 250)
    assert np.flatnonzero(~sinabro.width_test(sections, calibration, 250)).tolist() == [10]


@pytest.mark.parametrize(("hr_bpm", "fs", "gain"), [(40, 128, 1), (70, 250, -1e-3), (160, 500, 2000)])
def test_it_calibrates_itself(hr_bpm, fs, gain):
    made = simulate(500 if fs == 128 else 60, fs, seed=2, hr_bpm=hr_bpm)  # 500 s are two sessions
    counts = score_beats(made.reference, sinabro.detect(gain * made.signal, fs), start_s=0)
    assert counts["qrs_fp"] == 0
    assert counts["qrs_fn"] <= 0.02 * counts["qrs_tp"]


def test_it_invents_no_beat_in_a_gap():
    made = simulate(60, 250, seed=3)
    made.signal[5000:5500] = np.nan
    beats = sinabro.detect(made.signal, 250)
    assert not np.isnan(made.signal[beats]).any()
    assert len(beats) >= len(made.reference) - 5


@pytest.mark.parametrize("signal", [[], [1.0], np.full(5000, 3.3), np.full(5000, np.nan)])
def test_no_signal_gives_no_beats(signal):
    assert sinabro.detect(signal, 250).tolist() == []


def test_the_screen_keeps_a_distorted_beat_only_if_it_is_on_time():
    made = simulate(60, 250, seed=4)
    filtered, marks_s = sinabro.preprocess(made.signal, 250), made.reference.times_s.copy()
    for beat in made.reference.samples[[20, 40]]:
        filtered[beat - 30 : beat + 30] += np.random.default_rng(0).normal(0, 2, 60)
    marks_s[40] += 0.12
    assert np.flatnonzero(~screen_peaks(filtered, 250, marks_s)).tolist() == [40]
