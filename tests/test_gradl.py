import re
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text
from scipy.signal import argrelmax, freqz

from ecgbench import InputError
from ecgbench.beats.gradl import PUBLISHED, RELEARNING, GradlClassifier, classify
from ecgbench.beats.gradl_tree import Features, Thresholds, decide
from ecgbench.beats.templates import Templates, first_pair
from ecgbench.data.recording import Annotations
from ecgbench.data.simulator import render, simulate
from ecgbench.papers.gradl2012 import experiment as study
from ecgbench.papers.gradl2012 import lead_ii, literal_detection, plot_tree
from ecgbench.qrs.pan_tompkins import detect, integral_peaks, larger_lobes
from ecgbench.qrs.pan_tompkins_filters import stages
from ecgbench.scoring.ec57 import match_beats
from ecgbench.workbench import Source

USUAL = Features((0.05, 0.05), (0.99, 0.99), 80, 750, 80, 750, 750)


def record(fs=250, seed=3):
    return simulate(
        40, fs, seed=seed, ventricular=0.1, supraventricular=0.1, noise_mv={"bw": 0.1, "ma": 0.02}
    )


@pytest.mark.parametrize("fs", [128, 250, 360, 511.5, 1000])
def test_the_band_is_5_to_15_hz_with_no_delay_at_any_rate(fs):
    impulse = np.zeros(2 * round(fs) + 1)
    impulse[round(fs)] = 1
    band = stages(impulse, fs).band
    hz, response = freqz(band, fs=fs, worN=4096)
    passed = hz[np.abs(response) > np.abs(response).max() / np.sqrt(2)]
    assert (passed[0], passed[-1]) == pytest.approx((5, 15), abs=2.5)
    assert band == pytest.approx(band[::-1], abs=1e-12)


@pytest.mark.parametrize(("fs", "gain"), [(128, 1), (360, -1000), (1000, 1e-3)])
def test_simulated_beats_are_all_found(fs, gain):
    made = record(fs)
    found = match_beats(made.reference, detect(gain * (made.signal + 5), fs), start_s=0)
    assert len(found.missed) == len(found.extra) == 0


@given(st.lists(st.integers(0, 10_000), max_size=60), st.sampled_from([PUBLISHED, RELEARNING]))
def test_any_split_gives_the_same_beats(cuts, settings):
    signal = record().signal
    signal[4000:4300] = np.nan
    signal[7000:7200] *= 0.3
    classifier = GradlClassifier(250, settings)
    beats = [beat for chunk in np.split(signal, sorted(cuts)) for beat in classifier.push(chunk)]
    whole = classify(signal, 250, settings)
    assert len(whole) > 30
    assert [repr(beat[:4]) for beat in beats + classifier.flush()] == [repr(beat[:4]) for beat in whole]


def test_a_spike_or_a_gap_costs_only_seconds():
    made = simulate(60, 250)
    made.signal[1000] = 200
    made.signal[10_000:10_500] = np.nan
    beats = classify(made.signal, 250)
    found = match_beats(made.reference, [beat.sample for beat in beats], start_s=20)
    assert all(39.5 < time_s < 42.5 for time_s in made.reference.times_s[found.missed])
    assert np.isnan(next(beat for beat in beats if beat.sample > 10_500).features.rr_ms)


@pytest.mark.parametrize("signal", [[], np.full(5000, 3.3), np.full(5000, np.nan)])
def test_nothing_is_found_in_nothing(signal):
    assert len(detect(signal, 250)) == 0


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ("normal", "normal")),
        ({"width_ms": 140}, ("bundle branch block", "normal")),
        ({"width_ms": 40}, ("PVC", "normal")),
        ({"max_corr": (0.1, 0.9)}, ("aberrant", "artifact")),
        ({"max_corr": (0.25, 0.9), "width_ms": 140}, ("aberrant", "normal")),
        ({"max_corr": (0.5, 0.99)}, ("PVC/aberrant", "normal")),
        ({"max_corr": (0.8, 0.85)}, ("PVC", "normal")),
        ({"max_corr": (0.95, 0.95), "ar_diff": (0.1, 0.8)}, ("aberrant", "normal")),
        ({"max_corr": (0.95, 0.95), "ar_diff": (0.1, 0.6)}, ("PVC/aberrant", "normal")),
        ({"max_corr": (0.95, 0.95), "ar_diff": (0.3, 0.3)}, ("PVC", "normal")),
        ({"ar_diff": (0.8, 0.8)}, ("normal", "normal")),
        ({"rr_ms": 1200}, ("APC", "AV block")),
        ({"rr_ms": 1800, "previous_rr_ms": 1800, "width_ms": 40}, ("PVC", "AV block")),
        ({"rr_ms": 380}, ("APC", "fusion")),
        ({"rr_ms": 440}, ("normal", "fusion")),
        ({"rr_ms": 440, "previous_rr_ms": 440, "max_corr": (0.95, 0.99)}, ("APC", "normal")),
        ({"rr_ms": 440, "previous_rr_ms": 440, "usual_rr_ms": 440}, ("normal", "tachycardia")),
        ({"rr_ms": 1600, "previous_rr_ms": 1600, "usual_rr_ms": 1600}, ("normal", "bradycardia")),
        ({"rr_ms": 500, "previous_rr_ms": 900}, ("escape", "normal")),
        ({"width_ms": 50, "previous_width_ms": 100, "ar_diff": (0, 0.2)}, ("premature", "normal")),
    ],
)
def test_each_branch_of_the_tree(changes, expected):
    assert decide(USUAL._replace(**changes), Thresholds()) == expected


def test_likeness_agrees_with_numpy():
    rng = np.random.default_rng(0)
    templates, shape = Templates(lag=3), rng.normal(size=56)
    templates.pair = np.array([2 * shape[5:55], rng.normal(size=50)])
    areas, correlations = templates.compare(shape)
    best = max(np.corrcoef(shape[lag : lag + 50], templates.pair[1])[0, 1] for lag in range(7))
    assert correlations == pytest.approx((1, best))
    assert areas[0] == pytest.approx(1 - np.abs(shape[3:53]).sum() / np.abs(templates.pair[0]).sum())


def test_first_templates_are_the_like_beats_just_under_the_mean_area():
    wave, other = np.sin(np.linspace(0, 6, 50)), np.cos(np.linspace(0, 18, 50))
    pair = first_pair([5 * wave, 0.5 * wave, 1.5 * other, 1.2 * wave, 1.1 * wave, 4 * other])
    assert pair == pytest.approx(np.array([1.2 * wave, 1.1 * wave]))


@pytest.mark.parametrize("seed", range(5))
def test_rounding_neither_picks_nor_replaces_a_template(seed):
    rng, wave = np.random.default_rng(seed), np.sin(np.linspace(0, 6, 50))
    equal_areas = np.array([wave, wave, -wave, -wave, wave[::-1], wave[::-1]])
    templates = Templates(lag=0)
    templates.pair = first_pair(equal_areas * rng.normal(1, 1e-12, (6, 50)))
    assert templates.pair == pytest.approx(equal_areas[:2])
    beat = wave + 0.1 * rng.normal(size=50)
    templates.update(beat, templates.compare(beat)[1], normal=True, early=False)
    assert templates.pair == pytest.approx(np.array([beat, wave]))


@pytest.mark.parametrize("settings", [PUBLISHED, RELEARNING])
def test_rounding_changes_no_beat(settings):
    signal = record().signal
    nudged = signal * np.random.default_rng(0).normal(1, 1e-12, len(signal))
    first, second = ([beat[:3] for beat in classify(each, 250, settings)] for each in (signal, nudged))
    assert first == second


def test_limits_change_only_what_they_name():
    assert study.thresholds({"narrow_ms": 50}, wide_ms=120) == Thresholds(narrow_ms=50, wide_ms=120)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"narow_ms": 50}, "nearest is 'narrow_ms'"),
        ({"narrow_ms": "x"}, "a number"),
        ({"wide_ms": 1}, "its own"),
    ],
)
def test_bad_limits(limits, words):
    with pytest.raises(InputError, match=words):
        study.thresholds(limits, wide_ms=130)


def test_relearning_cures_templates_that_were_learnt_from_ventricular_beats():
    made = render(0.5 + 0.8 * np.arange(200), np.array(["V"] * 8 + ["N"] * 192), 161, 250)
    assert all(beat.abnormal for beat in classify(made.signal, 250, PUBLISHED)[-100:])
    assert not any(beat.abnormal for beat in classify(made.signal, 250, RELEARNING)[-100:])


def test_the_two_scorings():
    calls = [("normal", "fusion"), ("PVC", "normal"), ("normal", "fusion"), *[("normal", "normal")] * 2]
    model = classify(record().signal, 250)[0]
    beats = [model._replace(sample=100 * k, waveform=w, rhythm=r) for k, (w, r) in enumerate(calls)]
    counts = study.count(Annotations(100, np.arange(5.0), np.array(list("/NVAV")), np.full(5, "")), beats)
    assert [counts[study.AUTHORS][key] for key in ("tn", "fp", "tp", "fn")] == [1, 1, 1, 1]
    assert [counts[study.PLAIN][key] for key in ("tn", "fp", "tp", "fn")] == [1, 1, 0, 3]


def test_the_apps_whole_scoring_makes_a_hit_of_a_false_alarm_after_an_abnormal_beat():
    model = classify(record().signal, 250)[0]
    beats = [model._replace(sample=100 * k, waveform="PVC") for k in range(4)]
    counts = study.count(Annotations(100, np.arange(4.0), np.array(list("NVNN")), np.full(4, "")), beats)
    table = study.with_app_rule(pd.DataFrame([{"scoring": name, **own} for name, own in counts.items()]))
    assert table.set_index("scoring")[["tp", "fp"]].T.to_dict("list") == {
        study.AUTHORS: [1, 3],
        study.PLAIN: [1, 3],
        study.APP_RULE: [2, 2],
    }


def test_the_texts_threshold_loses_beats_only_through_an_added_refractory_time():
    table = literal_detection(["mitdb-simulated/1"])
    as_written, with_refractory = table["detected_pct"]
    assert as_written > 99.5 > with_refractory
    assert (table["true_marks_pct"] < 70).all()


@pytest.mark.parametrize("name", [each.name for each in fields(Thresholds)])
def test_the_drawing_shows_every_limit_of_the_tree(name):
    texts = [text.get_text() for text in plot_tree(Thresholds(**{name: 7.77})).findobj(Text)]
    assert re.search(r"7\.77|777%", " ".join(texts))


def test_the_steps_for_other_detectors_agree_with_scipy_and_find_r():
    made = record()
    outputs = stages(made.signal, 250)
    peaks = integral_peaks(outputs.integral, 250)
    assert set(peaks) - {0, len(made.signal) - 1} == set(argrelmax(outputs.integral, order=50)[0])
    marks = larger_lobes(outputs.band, 250, peaks[outputs.integral[peaks] > 0.1 * outputs.integral.max()])
    assert np.median(np.abs(marks - made.reference.beats().samples)) <= 1


@pytest.mark.needs("mitdb")
def test_lead_ii_is_read_and_clean_normal_beats_suit_the_limits_of_width():
    assert lead_ii(Source("mitdb/114")).channels == ("MLII",)
    counts = study.evaluate(["mitdb/100", "mitdb/114"], {study.PAPER: PUBLISHED})
    assert (counts["too_narrow"] + counts["too_wide"] < 0.01 * counts["beats"]).all()
    assert (study.specificity(counts) > 90).all()


@pytest.mark.needs("mitdb", "svdb")
def test_real_ventricular_beats_are_found_and_bad_templates_are_relearnt():
    methods = {study.PAPER: PUBLISHED, study.VARIANT: RELEARNING}
    counts = study.evaluate(["mitdb/119", "svdb/864"], methods).query("scoring == 'plain'")
    assert (study.detection(counts)["detected_pct"] > 99.5).all()
    assert study.sensitivity(counts).iloc[0] > 95
    assert study.summary(counts, ["method"])["locked_up"].tolist() == [1, 0]
