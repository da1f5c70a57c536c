"""`analyze` and its command, against the simulator's known beats and MIT-BIH's annotations."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ecgbench import InputError, Recording, analyze, hrv_metrics, signal_quality
from ecgbench.analysis import windows
from ecgbench.analysis.outputs import output_folders, write_analysis, write_summaries
from ecgbench.data.motion import simulate_motion
from ecgbench.data.recording import RRList
from ecgbench.data.sets import load_example, load_record
from ecgbench.data.simulator import render, simulate
from ecgbench.data.wfdb_files import read_annotations
from ecgbench.hrv.intervals import beat_intervals

FS = 250
CLEAN = simulate(60, FS, seed=4, leads=2)
TRUE_S = CLEAN.reference.beats().times_s


def noise(seconds, seed=0, hum=0.5):
    t = np.arange(seconds * FS) / FS
    return hum * np.sin(2 * np.pi * 50 * t) + np.random.default_rng(seed).normal(0, 0.2, len(t))


def spoilt(channel, start_s, end_s, values, recording=CLEAN):
    signals = recording.signals.copy()
    signals[channel, round(start_s * FS) : round(end_s * FS)] = values
    return replace(recording, signals=signals)


def true_hrv(recording):
    beats = recording.reference.beats()
    return hrv_metrics(beat_intervals(beats.times_s, beats.classes != "N"))


def save(path, signal=CLEAN.signal[: 19 * FS], above="time_s,ECG (mV)"):
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        "\n".join([above, *(f"{k / FS},{v:.3f}" for k, v in enumerate(signal))]), encoding="utf-8"
    )
    return path


def test_rate_counts_ectopic_beats_and_hrv_leaves_them_out():
    recording = simulate(120, FS, seed=5, ventricular=0.08)
    analysis, times_s = analyze(recording), recording.reference.beats().times_s
    assert analysis["beats"] == pytest.approx(len(times_s), abs=1)
    assert analysis["mean_hr_bpm"] == pytest.approx(60 / np.diff(times_s).mean(), abs=0.1)
    assert analysis["rmssd_ms"] == pytest.approx(true_hrv(recording)["rmssd_ms"], rel=0.05)
    assert analysis["events"]["ventricular premature beat"] > 3


def test_the_windows_are_those_of_signal_quality():
    assert np.allclose(
        analyze(Recording(CLEAN.signal, FS)).windows["quality"], signal_quality(CLEAN.signal, FS)
    )


@pytest.mark.parametrize("signal", [noise(30), noise(30, hum=0), np.zeros(3000), np.full(3000, np.nan), []])
def test_hum_noise_and_nothing_get_no_heart_rate(signal):
    summary = analyze(Recording(np.array(signal), FS)).summary
    assert summary["warnings"][0].startswith("no usable ECG")
    assert (summary["mean_hr_bpm"], summary["sdnn_ms"], summary["usable_pct"]) == (None, None, 0)


def test_a_pulse_wave_is_not_passed_off_as_ecg():
    phase = np.arange(30 * FS) / FS * 1.2 % 1
    pulse = np.exp(-((phase - 0.25) ** 2) / 0.01) + 0.4 * np.exp(-((phase - 0.55) ** 2) / 0.02)
    warnings = analyze(Recording(pulse + noise(30, hum=0) / 40, FS))["warnings"]
    assert re.search("pulse wave|no usable ECG", warnings[0]) and not analyze(CLEAN)["warnings"]


def test_short_stretches_between_gaps_count_and_no_interval_spans_one(monkeypatch):
    monkeypatch.setattr(windows, "_BLOCK", 1600)  # a border inside the first gap
    signal = CLEAN.signal.copy()
    signal[np.arange(len(signal)) / FS % 10 >= 6] = np.nan
    analysis = analyze(Recording(signal, FS))
    assert analysis["usable_pct"] == pytest.approx(60)
    assert np.nanmax(analysis.intervals.rr_ms) < 1000 * np.diff(TRUE_S).max() + 5
    assert "pause" not in analysis["events"]


def test_scattered_missing_samples_are_no_gaps():
    signal = CLEAN.signal.copy()
    signal[7::40] = np.nan
    analysis = analyze(Recording(signal, FS))
    assert analysis["usable_pct"] == 100 and np.isnan(signal[7])
    assert analysis["rmssd_ms"] == pytest.approx(true_hrv(CLEAN)["rmssd_ms"], rel=0.05)


def test_each_window_takes_its_good_channel_and_each_beat_is_found_once():
    analysis = analyze(spoilt(1, 30, 60, noise(30), spoilt(0, 0, 30, noise(30, 1))))
    assert analysis.windows["channel"].tolist() == [1, 1, 1, 0, 0, 0]
    np.testing.assert_allclose(analysis.beats["time_s"], TRUE_S, atol=0.05)
    assert np.isnan(analysis.normal_intervals.rr_ms).sum() == 1  # where the lead changes


def test_noise_is_left_out_and_the_recording_is_not_changed():
    recording = spoilt(slice(None), 20, 40, 4 * noise(20))
    before, analysis = recording.signals.copy(), analyze(recording)
    assert analysis.unusable_s.tolist() == [[20, 40]]
    assert not analysis["classes"]["V"] and not analysis["events"]
    assert np.array_equal(recording.signals, before)


@pytest.mark.parametrize("inside", ["baseline", "held", "ramp", "swing"])
def test_a_long_interval_is_a_pause_only_if_its_signal_is_credible(inside):
    times_s = np.delete(np.arange(0.5, 30, 0.8), [17, 18])
    signal = render(times_s, np.full(len(times_s), "N"), 30, FS, seed=3).signal.copy()
    part = signal[round(13.8 * FS) : round(15.45 * FS)]
    if inside == "swing":
        part += 1.5 * np.ptp(signal) * np.hanning(len(part))
    elif inside != "baseline":
        part[:] = np.linspace(part[0], part[-1 if inside == "ramp" else 0], len(part))
    analysis = analyze(Recording(signal, FS))
    assert analysis.windows["usable"].all() and not analysis["warnings"]
    assert ("pause" in analysis["events"]) == (inside == "baseline") == (analysis["mean_hr_bpm"] < 74)


def test_a_pause_in_which_the_muscles_relax_is_still_a_pause():
    times_s = np.delete(np.arange(0.5, 30, 0.8), [17, 18])
    signal = render(times_s, np.full(len(times_s), "N"), 30, FS, seed=3, noise_mv={}).signal
    muscle = np.random.default_rng(0).normal(0, 0.02, len(signal))
    muscle[round(13.5 * FS) : round(15.6 * FS)] /= 5
    assert "pause" in analyze(Recording(signal + muscle, FS))["events"]


def test_the_examples_lost_contact_is_no_pause():
    assert not {"pause", "missed beat"} & set(analyze(load_example())["events"])


def test_an_rr_list_leaves_a_premature_beat_and_a_dropout_out_of_hrv():
    rr_ms = np.tile([800.0, 820], 40)
    rr_ms[[20, 21, 50]] = 500, 1120, 9000
    analysis = analyze(RRList(np.r_[0, np.cumsum(rr_ms)] / 1000, rr_ms))
    assert (analysis["beats"], analysis["rmssd_ms"], analysis["fs_hz"]) == (81, 20, None)
    assert analysis["mean_hr_bpm"] == pytest.approx(60_000 / 810, abs=0.1)


def test_running_explains_a_fast_rate(tmp_path):
    recording, acc = simulate(60, FS, seed=6, hr_bpm=135), simulate_motion("running", 60, 50)["acc"]
    motion = pd.DataFrame({"time_s": np.arange(3000) / 50} | dict(zip(["ax", "ay", "az"], acc, strict=True)))
    motion.to_csv(tmp_path / "motion.csv", index=False)
    assert "tachycardia" in analyze(recording)["events"]
    in_context = analyze(recording, motion=tmp_path / "motion.csv")
    assert "tachycardia" not in in_context["events"] and in_context["activities_pct"] == {"running": 100}


def test_an_array_is_refused_with_the_mend():
    with pytest.raises(InputError, match=r"Recording\(signal, fs\)"):
        analyze(CLEAN.signal)


@pytest.mark.needs("mitdb")
@pytest.mark.parametrize("record", ["mitdb/100", "mitdb/119"])
def test_hrv_agrees_with_the_cardiologists_beats(record):
    recording = load_record(record).crop(0, 600)
    analysis, expected = analyze(recording), true_hrv(recording)
    for name in ("sdnn_ms", "rmssd_ms"):
        assert analysis[name] == pytest.approx(expected[name], rel=0.1)


def test_the_command_writes_everything_but_the_persons_name(cli, tmp_path):
    above = 'Name,Jo Roe\nDate of Birth,"Jan 7, 1961"\ntime_s,=ECG $\\x$ (mV)'
    code, printed, _ = cli("analyze", save(tmp_path / "$a_$.csv", above=above), "--out", tmp_path / "out")
    folder = tmp_path / "out" / "a"
    beats = pd.read_csv(folder / "beats.csv")
    assert code == 0 and "not a medical device" in printed
    np.testing.assert_allclose(beats["time_s"], TRUE_S[TRUE_S < 19], atol=0.01)
    assert read_annotations(folder / "a.qrs", FS).samples.tolist() == beats["sample"].tolist()
    assert beats["channel"][0].startswith("'=")
    assert len(re.findall(rb"/Type /Page\b", (folder / "report.pdf").read_bytes())) == 3
    written = "".join(path.read_text(encoding="utf-8") for path in folder.parent.rglob("*.[cj]s*"))
    assert not re.search("Roe|Jan 7", printed + written)


def test_many_files_carry_on_past_a_bad_one_and_keep_apart(cli, tmp_path):
    files = [
        save(tmp_path / "a" / "ecg.csv"),
        save(tmp_path / "bad.csv", []),
        save(tmp_path / "b" / "ecg.csv", noise(5)),
    ]
    code, printed, errors = cli("analyze", *files, "--json", "--out", tmp_path / "out")
    good, bad, noisy = map(json.loads, printed.splitlines())
    assert code == 2 and "bad.csv: it holds no rows" in errors and bad["beats"] is None
    assert good["beats"] == np.sum(TRUE_S < 19) and noisy["mean_hr_bpm"] is None
    table = pd.read_csv(tmp_path / "out" / "summary.csv")
    assert table["folder"].dropna().tolist() == ["ecg", "b-ecg"] and table["error"].count() == 1


def test_a_later_run_replaces_only_its_own_files_outputs(tmp_path):
    first, second = tmp_path / "a" / "ecg.csv", tmp_path / "b" / "ecg.csv"
    write_analysis(analyze(CLEAN), first, tmp_path / "ecg")
    assert [folder.name for folder in output_folders([second, first], tmp_path)] == ["b-ecg", "ecg"]


def test_a_summary_that_is_not_ours_is_kept(tmp_path):
    (tmp_path / "summary.csv").write_text("mine", encoding="utf-8")
    for _ in range(2):
        write_summaries([{"file": "a.csv"} | analyze(CLEAN).summary], tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"summary.csv", "summary-2.csv"}
    assert (tmp_path / "summary.csv").read_text(encoding="utf-8") == "mine"


def test_one_bad_file_is_one_line(cli, tmp_path):
    code, printed, errors = cli("analyze", tmp_path / "none.csv")
    assert (code, printed, errors.count("\n")) == (2, "", 1)


def test_two_threads_give_the_same_analysis_as_one(monkeypatch):
    made = simulate(2500, 125, ventricular=0.05, noise_mv={"em": 0.1})
    alone = analyze(made)
    monkeypatch.setenv("ECGBENCH_JOBS", "2")
    monkeypatch.setattr("ecgbench.parallel._LONG_S", 0)
    threaded = analyze(made)
    assert threaded.beats.equals(alone.beats) and threaded.windows.equals(alone.windows)
