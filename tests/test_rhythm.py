"""Grades, atrial fibrillation, ventricular rhythms and silences, against known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgbench import Recording, analyze
from ecgbench.analysis.beats import without_movements
from ecgbench.analysis.route import reassess
from ecgbench.beats.events import Thresholds
from ecgbench.data.noise import simulate_noise
from ecgbench.data.recording import RRList
from ecgbench.data.sets import load_record
from ecgbench.data.simulator import render, simulate
from ecgbench.models import load_model
from ecgbench.papers.beyond import motion
from ecgbench.rhythm import irregularity
from ecgbench.rhythm.fibrillation import FIBRILLATION
from ecgbench.rhythm.model import LAYER_ARRAYS, probabilities, without
from ecgbench.rhythm.rate import sound_intervals
from ecgbench.rhythm.segments import quantiles
from ecgbench.rhythm.ventricular import FLUTTER, TACHYCARDIA
from ecgbench.training import rhythm as training
from ecgbench.training.rhythm_atria import altered_runs, with_intervals
from ecgbench.training.rhythm_beats import healthy_runs, interval_runs

FS = 250
ALARMS = {TACHYCARDIA, FLUTTER, FIBRILLATION, "pause"}


def listed(rr_s):
    return analyze(RRList(np.r_[0, np.cumsum(rr_s)], 1000 * np.asarray(rr_s)))


def irregular_s(count, seed=0):
    return np.random.default_rng(seed).lognormal(np.log(0.65), 0.22, count)


def played(times_s, duration_s, name="N", **options):
    return render(times_s, np.full(len(times_s), name), duration_s, FS, seed=3, **options).signal


def moving(hr_bpm=135, seconds=60):
    made = simulate(seconds, FS, seed=2, hr_bpm=hr_bpm)
    sway = simulate_noise("em", seconds * FS, FS, np.random.default_rng(1))
    return replace(made, signals=made.signals + 0.45 * np.ptp(made.signal) * sway)


def with_flutter():
    """Sinus rhythm, with 20 s of waves at about 300 a minute from 20 s on."""
    signal, t = simulate(60, FS, seed=2).signal.copy(), np.arange(20 * FS) / FS
    waves = (1 + 0.3 * np.sin(1.7 * t)) * np.sin(2 * np.pi * (5 * t + 0.4 * np.sin(1.1 * t)))
    signal[20 * FS : 40 * FS] = 0.6 * waves + np.random.default_rng(0).normal(0, 0.01, len(t))
    return signal


def test_motion_keeps_the_heart_rate_and_its_alarm_but_gives_no_hrv():
    analysis = analyze(moving())
    windows = analysis.windows
    assert (windows["grade"] == "heart rate").sum() >= 4 and analysis["heart_rate_pct"] > 80
    assert np.allclose(windows["hr_bpm"].dropna(), 135, rtol=0.05)
    assert analysis["mean_hr_bpm"] == pytest.approx(135, rel=0.02)
    assert set(analysis["events"]) == {"tachycardia"}
    assert analysis["nn_intervals"] <= 23 * windows["usable"].sum()
    assert "with a heart rate" in repr(analysis)


@pytest.mark.parametrize("kind", ["em", "ma", "bw"])
def test_noise_alone_gets_no_rate_and_no_event(kind):
    analysis = analyze(Recording(simulate_noise(kind, 300 * FS, FS, np.random.default_rng(5)), FS))
    assert analysis.windows["hr_bpm"].count() <= 1 and not analysis["events"]


def test_a_users_quality_model_decides_what_is_usable():
    ours = load_model("quality")
    for caution, grade in ((1e12, "heart rate"), (1e-12, "everything")):
        theirs = replace(ours, arrays={**ours.arrays, "caution": np.array(caution)})
        windows = analyze(moving(), quality_model=theirs).windows
        assert windows["usable"].equals(windows["quality"] >= 0.5) and windows["grade"].mode()[0] == grade


def test_a_missed_and_a_false_beat_are_left_out_of_the_rate_but_bigeminy_is_not():
    times_s = np.sort(np.r_[np.delete(np.arange(30.0), 8), 20.4])
    assert np.diff(times_s)[sound_intervals(times_s)].tolist() == [1] * 26
    assert sound_intervals(np.cumsum([0.55, 1.45] * 15)).all()


def test_a_mark_of_no_class_between_two_beats_on_time_is_dropped_and_one_in_rhythm_is_kept():
    times_s = [0, 1, 2, 2.4, 3, 4, 5, 6, 7]
    beats = pd.DataFrame({"time_s": times_s, "usable": True, "class": list("NNNQNNQNN")})
    assert without_movements(beats)["time_s"].tolist() == list(range(8))


def test_fibrillation_in_an_rr_list_is_an_event_and_has_no_hrv():
    analysis = listed(irregular_s(200))
    assert analysis["events"][FIBRILLATION] == 1 and analysis["atrial_fibrillation_pct"] == 100
    assert not {"missed beat", "sinus arrhythmia"} & set(analysis["events"])
    assert analysis["rmssd_ms"] is None and analysis["classes"]["N"] == 201
    (warning,) = analysis["warnings"]
    assert "HRV needs a sinus rhythm" in warning


def test_hrv_around_an_episode_of_fibrillation_is_that_of_the_sinus_rhythm():
    sinus_s = np.diff(simulate(240, 50, seed=1).reference.times_s)
    rr_s = np.r_[sinus_s, irregular_s(200), sinus_s]
    analysis = listed(rr_s)
    np.testing.assert_allclose(
        analysis.fibrillation_s, [[sinus_s.sum(), rr_s.sum() - sinus_s.sum()]], atol=20
    )
    assert analysis["rmssd_ms"] == pytest.approx(listed(sinus_s)["rmssd_ms"], rel=0.1)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(0.7, 1.3), st.floats(0.02, 0.18), st.floats(0.1, 0.28), st.sampled_from([0, 2, 3, 7]))
def test_sinus_arrhythmia_and_ectopy_are_not_fibrillation(mean_s, depth, breath_hz, period):
    rng, beats = np.random.default_rng(0), np.arange(150)
    rr_s = mean_s * (1 + depth * np.sin(2 * np.pi * breath_hz * mean_s * beats) + rng.normal(0, 0.015, 150))
    if period:
        rr_s = rr_s * np.select([beats % period == 0, beats % period == 1], [0.65, 1.3], 1)
    assert listed(rr_s)["atrial_fibrillation_pct"] == 0


@pytest.mark.needs("mitdb")
@pytest.mark.parametrize(
    ("record", "share_pct"), [("210", 100), ("221", 100), ("232", 0), ("233", 0), ("113", 0)]
)
def test_fibrillation_agrees_with_the_cardiologists_on_unseen_people(record, share_pct):
    analysis = analyze(load_record(f"mitdb/{record}").crop(0, 300))
    assert analysis["atrial_fibrillation_pct"] == pytest.approx(share_pct, abs=15)
    if share_pct:
        assert analysis["classes"]["S"] == 0 and "atrial premature beat" not in analysis["events"]


@pytest.mark.parametrize(("gain", "step"), [(1, 1), (-3000, 2)])
def test_flutter_is_reported_in_any_unit_polarity_and_rate(gain, step):
    analysis = analyze(Recording(gain * with_flutter()[::step], FS / step))
    (event,) = analysis.events[analysis.events["kind"].isin(ALARMS)].itertuples()
    assert event.kind == FLUTTER and [event.start_s, event.end_s] == pytest.approx([20, 40], abs=2)
    assert analysis.windows["grade"][2:4].tolist() == ["ventricular"] * 2
    assert analysis.windows["hr_bpm"][2:4].isna().all()


def test_a_lead_with_plain_beats_overrules_one_that_shakes_and_a_dead_one_does_not():
    for other, is_found in ((simulate(60, FS, seed=2).signal, False), (np.full(60 * FS, np.nan), True)):
        assert (FLUTTER in analyze(Recording(np.array([with_flutter(), other]), FS))["events"]) == is_found


def test_ventricular_tachycardia_is_found_where_every_beat_is_alike():
    analysis = analyze(Recording(played(np.arange(0.2, 30, 1 / 3), 30, "V"), FS))
    (event,) = analysis.events.itertuples()
    assert (event.kind, event.rate_bpm) == (TACHYCARDIA, pytest.approx(180, abs=5))
    assert analysis["rmssd_ms"] is None and "electrodes" not in repr(analysis)
    assert TACHYCARDIA not in set(analysis.find_events(Thresholds(vt_bpm=200))["kind"])


@pytest.mark.parametrize("hr_bpm", [140, 170, 200])
def test_exercise_raises_no_alarm(hr_bpm):
    for made in (simulate(40, FS, seed=hr_bpm, hr_bpm=hr_bpm), moving(hr_bpm)):
        assert not ALARMS & set(analyze(made)["events"])


@pytest.mark.needs("mitdb")
@pytest.mark.parametrize("record", ["107", "111", "214", "217"])
def test_broad_and_paced_beats_are_no_ventricular_rhythm(record):
    found = analyze(load_record(f"mitdb/{record}").crop(0, 200), rhythm_model=without(f"mitdb/{record}"))
    assert found.episodes.empty and not any("sampling rate" in warning for warning in found["warnings"])


@pytest.mark.parametrize("end_s", [42, 60])
@pytest.mark.parametrize("lead", ["live", "held", "jolted"])
def test_a_long_silence_is_a_pause_only_on_a_live_lead(lead, end_s):
    signal = played(np.r_[np.arange(0.5, 18.2, 0.8), np.arange(end_s, 60, 0.8)[: 99 * (end_s < 60)]], 60)
    if lead == "held":
        signal[round(18.7 * FS) : round((end_s - 0.3) * FS)] = 0
    elif lead == "jolted":
        signal[round(18.4 * FS) : round(18.4 * FS) + 100] += 8 * np.hanning(100)
    events = analyze(Recording(signal, FS)).events
    pauses_s = events.loc[events["kind"] == "pause", ["start_s", "end_s"]].to_numpy().ravel().tolist()
    assert pauses_s == pytest.approx([18.1, end_s] if lead == "live" else [], abs=0.3)


def test_beats_that_become_small_are_no_silence():
    signal = simulate(60, FS, seed=2).signal
    assert (
        "pause"
        not in analyze(Recording(signal * np.where(np.arange(60 * FS) < 24 * FS, 1, 0.15), FS))["events"]
    )


@pytest.mark.parametrize("times", [0.45, 3.3, 4, 6])
def test_a_rate_or_width_that_no_person_has_is_a_warning(times):
    signal = simulate(120, FS, seed=2, hr_bpm=70).signal
    assert "for a person" in analyze(Recording(signal, times * FS))["warnings"][0]


@pytest.mark.parametrize("hr_bpm", [32, 210])
def test_the_extremes_of_people_are_no_warning(hr_bpm):
    assert not any("sampling" in warning for warning in analyze(simulate(40, FS, hr_bpm=hr_bpm))["warnings"])


def test_reassessing_changes_nothing_until_a_grade_is_corrected():
    found = analyze(Recording(np.r_[with_flutter(), moving().signal], FS))
    again = reassess(found, found.windows, found.beats)
    assert again.summary == found.summary and again.events.equals(found.events)
    struck = found.windows.assign(grade=found.windows["grade"].replace("ventricular", "nothing"))
    assert FLUTTER not in reassess(found, struck, found.beats)["events"]


@given(st.lists(st.floats(-9, 9), min_size=1, max_size=9), st.floats(0, 1))
def test_quantiles_of_ragged_rows_are_numpys(values, share):
    assert quantiles(np.array([[np.nan, *values]]), share)[0][0] == pytest.approx(np.quantile(values, share))


def test_a_trained_network_tells_its_classes_apart_and_a_fold_never_sees_its_people():
    rng = np.random.default_rng(0)
    runs = pd.concat([healthy_runs(60, rng), interval_runs(irregular_s(900), np.ones(900, bool), 60, rng)])
    runs = runs.assign(person=[f"set/{k % 5}" for k in range(len(runs))], source="set")
    few = runs.iloc[::2, -6:]
    tables = {"waves": few, "rate": few, "intervals": runs, "atria": runs.iloc[::2]}
    model = training.fit(tables)
    features = irregularity.describe(np.array([irregular_s(40, 9), 0.9 + 0.05 * np.sin(np.arange(40))]))
    assert probabilities("intervals", features, model).argmax(axis=1).tolist() == [1, 0]
    lying = runs.assign(label=runs["label"].where(runs["person"] != "set/2", 1 - runs["label"]))
    misled = training.fit(tables | {"intervals": lying})
    for record, is_same in (("set/2_walk", True), ("set/3", False)):
        weights = (without(record, each).arrays[f"intervals_{LAYER_ARRAYS[0]}"] for each in (model, misled))
        assert np.array_equal(*weights) == is_same


def test_p_waves_read_alike_in_either_polarity_and_agree_until_they_are_removed():
    rr_s = np.full(30, 0.9)
    signal, marks = played(rr_s.cumsum(), 28), np.rint(rr_s.cumsum() * FS).astype(int)
    waves = irregularity.atrial_waves(signal, FS, marks)
    np.testing.assert_allclose(irregularity.atrial_waves(-3 * signal, FS, marks), waves, atol=1e-5)
    removed, _, kept = altered_runs(waves, rr_s, np.random.default_rng(0), is_fibrillation=False).itertuples()
    assert (removed.label, kept.label) == (1, 0)
    assert removed.bump_agreement < 0.2 and kept.bump_agreement > 0.7


def test_borrowed_intervals_are_fibrillation_of_the_same_fold_and_length():
    columns = ["person", "intervals", "usual", "label"]
    donors = [("a", 3, 0.1, 1), ("a", 2, 0.2, 1), ("a", 3, 0.3, 0), ("b", 3, 0.4, 1)]
    runs = [("c", 3, np.nan, 1), ("c", 2, np.nan, 0), ("d", 3, np.nan, 1), ("d", 3, 0.9, 0)]
    atria, intervals = (pd.DataFrame(rows, columns=columns).assign(source="set") for rows in (runs, donors))
    filled = with_intervals(atria, intervals, {"a": 0, "b": 1, "c": 0, "d": 1}, np.random.default_rng(0))
    assert filled["usual"].tolist() == [0.1, 0.2, 0.4, 0.9] and filled["label"].equals(atria["label"])


def test_the_study_runs_on_stand_ins():
    rates = motion.rates_in_motion(simulated=True)["pct"]
    assert rates["all activities", "of those, within 10%"] > 96 and rates["noise alone"].item() < 3
    for table in (motion.fibrillation_found(simulated=True), motion.ventricular_found(simulated=True)):
        found_pct, false_pct = table["pct"]
        assert found_pct > 90 and false_pct < 10
