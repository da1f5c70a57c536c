from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from ecgbench import InputError, detect_beats, read
from ecgbench.data.recording import Recording
from ecgbench.data.sets import load_record
from ecgbench.data.simulator import render, simulate
from ecgbench.papers.gelvez2020 import front_ends, tables
from ecgbench.papers.gelvez2020.acquisition import ANALOGUE_HZ, PRESETS, acquire, analogue, preset, unseen_pct
from ecgbench.papers.gelvez2020.figures import explore_minute
from ecgbench.papers.gelvez2020.measurement import App, label, measure, play, quality_warning
from ecgbench.papers.gelvez2020.pdf import save_measurement
from ecgbench.papers.miao2015.agreement import agreement, fit_clock
from ecgbench.papers.miao2015.sensor import compare
from ecgbench.qrs import gelvez
from ecgbench.workbench import Source
from ecgbench.workbench.claims import Ledger
from ecgbench.workbench.findings import judge
from ecgbench.workbench.notebooks import find_notebook

IDEAL = front_ends.IDEAL


def tone(frequency_hz, amplitude_mv=1.0):
    return amplitude_mv * np.sin(2 * np.pi * frequency_hz * np.arange(0, 20, 1 / ANALOGUE_HZ))


@pytest.fixture(scope="module")
def minute():
    return simulate(60, 360, seed=1, t_to_r=0.2)


@given(st.sampled_from([100, 128, 250, 1000]), st.floats(1e-3, 1e3), st.floats(-2048, 2048))
def test_detector_finds_every_beat_at_any_rate_gain_and_offset(fs, gain, offset):
    made = simulate(20, fs, seed=1, t_to_r=0.2)
    beats = detect_beats(gain * made.signal + offset, fs, "gelvez")
    assert len(beats) == len(made.reference)
    assert np.abs(beats / fs - made.reference.times_s).max() < 0.025


@pytest.mark.parametrize("signal", [[], [1.0], np.full(5000, 3.3), np.full(5000, np.nan), np.zeros(900, int)])
def test_nothing_gives_no_beats(signal):
    assert len(detect_beats(signal, 250, "gelvez")) == 0


def test_a_tall_t_wave_doubles_the_rate_unless_the_qt_time_covers_it():
    tall = simulate(60, 250, hr_bpm=60, t_to_r=1.5)
    assert measure(tall, App().beats(tall))["clinical_bpm"] > 110
    assert measure(tall, App(qt_ms=500).beats(tall))["clinical_bpm"] == len(tall.reference)


def test_the_report_follows_the_thesis_equations():
    times_s = 0.5 + np.r_[0, np.cumsum([0.9, 1.1] * 29)]
    made = render(times_s, np.full(59, "N"), 60, 200, t_to_r=0.2, noise_mv={})
    report = measure(made, times_s)
    assert report.pop("label") == "bradycardia"
    assert report == pytest.approx(
        {
            "clinical_bpm": 59,
            "mean_hr_bpm": 60,
            "mean_rr_ms": 1000,
            "min_rr_ms": 900,
            "max_rr_ms": 1100,
            "sdnn_ms": 100 * np.sqrt(58 / 57),
            "rmssd_ms": 200,
            "pnn50_pct": 100,
        },
    )
    assert [label(rate) for rate in (59, 60, 100, 101)] == ["bradycardia", "normal", "normal", "tachycardia"]


def test_a_gap_is_no_interval_and_no_lost_time(minute):
    signal = minute.signal.copy()
    signal[3600:7200] = np.nan
    holed = replace(minute, signals=signal)
    whole, found = measure(minute, App().beats(minute)), measure(holed, App().beats(holed))
    assert found["max_rr_ms"] <= whole["max_rr_ms"] + 5
    assert found["clinical_bpm"] == pytest.approx(whole["clinical_bpm"], abs=2)


def test_hum_is_called_unusable(minute):
    hum = Recording(np.sin(2 * np.pi * 50 * np.arange(15_000) / 250), 250)
    assert quality_warning(hum).startswith("No usable ECG")
    assert quality_warning(minute) == ""


def test_a_minute_past_the_end_is_refused(minute):
    with pytest.raises(InputError, match="start elsewhere"):
        play(minute, 55)


def test_fitting_recovers_a_known_stretch_and_start():
    made = simulate(120, 250, seed=2)
    slowed = play(made, stretch=1.4)
    mean_rr_ms = measure(slowed, slowed.reference.times_s)["mean_rr_ms"]
    assert tables.fit_stretch(made, mean_rr_ms) == pytest.approx(1.4, rel=0.002)
    times_s = np.cumsum(np.linspace(1.1, 0.6, 200))
    ramp = render(times_s, np.full(200, "N"), 171, 250)
    slowed = play(ramp, 70, 1.3)
    start_s, stretch = tables.fit_start_and_stretch(ramp, measure(slowed, slowed.reference.times_s))
    assert start_s == pytest.approx(70, abs=4) and stretch == pytest.approx(1.3, rel=0.02)


@pytest.mark.needs("svdb")
def test_record_803_has_the_published_greatest_interval_once_its_mean_is_fitted():
    recording = load_record("svdb/803")
    played = play(recording, stretch=tables.fit_stretch(recording, 1005))
    assert measure(played, App().beats(played))["max_rr_ms"] == pytest.approx(1466, rel=0.02)


def test_the_pdf_is_written_and_the_csv_reads_back(minute, tmp_path):
    pdf, csv = save_measurement(minute, App().beats(minute), tmp_path)
    assert b"/Count 2" in pdf.read_bytes()
    again = read(csv)
    assert again.fs == pytest.approx(360, rel=1e-4) and again.units == ("mV",)
    assert np.abs(again.signal - minute.signal).max() < 0.001


@pytest.mark.parametrize("edge_hz", [0.5, 120])
def test_the_band_edges_are_3_db_down(edge_hz):
    received = acquire(tone(edge_hz), replace(PRESETS["miao_500"], noise_uv=0)).signal
    assert received[5000:].std() == pytest.approx(0.5, rel=0.02)


def test_the_adc_rounds_and_clips():
    levels = np.unique(acquire(tone(7.3, 3), PRESETS["gelvez_usb"]).signal)
    assert (levels[0], levels[-1]) == pytest.approx((-1.65, 1.65), abs=0.004)
    assert np.diff(levels).min() == pytest.approx(3.3 / 1024)


def test_the_link_holds_lost_samples_and_delays_late_ones():
    ramp = np.linspace(-1, 1, 80_000)
    chain = replace(IDEAL, low_hz=1e-4, fs=200)
    assert np.mean(np.diff(acquire(ramp, replace(chain, loss_pct=20)).signal) == 0) == pytest.approx(
        0.2, abs=0.02
    )
    late = acquire(ramp, replace(chain, jitter_ms=10)).signal
    assert (np.diff(late[20:]) >= 0).all()
    assert (acquire(ramp, chain).signal - late).mean() / 0.1 > 0.010  # the ramp climbs 0.1 mV a second


def test_an_impossible_chain_is_refused():
    with pytest.raises(InputError, match="1 to 32 bits"):
        replace(IDEAL, bits=0)
    with pytest.raises(InputError, match="gelvez_usb"):
        preset("gelvez_ubs")


def test_bluetooth_costs_more_than_usb():
    chains = {name: PRESETS[name] for name in ("gelvez_usb", "gelvez_bluetooth")}
    errors = front_ends.chain_errors(["nsrdb-simulated/0"], chains, App(), 0).set_index(["beats", "chain"])
    assert errors.loc["default", "rmssd_pct"]["gelvez_usb"] < 2
    assert errors.loc["default", "rmssd_pct"]["gelvez_bluetooth"] > 5


def test_agreement_recovers_gain_delay_and_errors(minute):
    true_s = minute.reference.times_s
    sensor = Recording(800 * np.roll(minute.signal, 9), minute.fs, units=("uV",))
    beats_s = np.sort(np.r_[np.delete(true_s, [5, 20]), true_s[30] + 0.3]) + 0.025
    found = agreement(sensor, minute, beats_s, true_s)
    assert found["detection_errors"] == 3
    assert (found["delay_ms"], found["amplitude_ratio"]) == pytest.approx((25, 0.8), rel=0.01)
    assert min(found["signal_correlation"], found["qrs_correlation"]) > 0.999
    inverted = agreement(replace(minute, signals=-minute.signal), minute, true_s, true_s)
    assert inverted["qrs_correlation"] < -0.999


@given(st.floats(-50, 50), st.floats(-500, 500))
def test_clocks_are_recovered_from_beats(offset_s, drift_ppm):
    true_s = np.cumsum(np.random.default_rng(0).normal(0.8, 0.03, 1500))
    sensor_s = (np.delete(true_s, [70, 400]) - offset_s) / (1 + drift_ppm / 1e6)
    clock = fit_clock(sensor_s[sensor_s > 0], true_s)
    assert (clock.offset_s, 1e6 * (clock.rate - 1)) == pytest.approx((offset_s, drift_ppm), abs=1e-3)


def test_two_devices_at_different_rates_and_starts(minute):
    device = acquire(analogue(minute.crop(12.5, 60).signal, minute.fs), PRESETS["miao_150"])
    found = compare(device, minute)
    assert found["offset_s"] == pytest.approx(12.5, abs=0.005) and found["detection_errors"] == 0
    with pytest.raises(InputError, match="under five beats"):
        compare(Recording(np.zeros(5000), 250), minute)


def test_the_panel_scores_what_it_draws():
    def explore(qt_ms):
        axes = Figure().subplot_mosaic("A;B")
        settings = {"start_s": 0, "stretch": 0.6, "front_end": "miao_250", "threshold_pct": 60}
        return explore_minute(axes, record="nsrdb-simulated/0", qt_ms=qt_ms, **settings)

    played = play(load_record("nsrdb-simulated/0"), stretch=0.6)
    assert len(played.reference) == explore(300)["clinical_bpm"]
    assert explore(300)["missed"] == 0 < explore(600)["missed"]


@pytest.mark.parametrize("seed", range(3))
def test_rounding_does_not_pick_among_minutes_that_fit_equally(monkeypatch, seed):
    times_s = np.arange(0.35, 120, 0.8)
    nudged_s = times_s * (1 + 1e-12 * np.random.default_rng(seed).uniform(-1, 1, len(times_s)))
    monkeypatch.setattr(tables, "default_beats", lambda recording: nudged_s)
    assert tables.fit_start_and_stretch(None, tables.PUBLISHED.loc["cu17"])[0] == pytest.approx(0.15)


def test_one_tall_beat_does_not_hide_the_next(minute):
    signal, peak = minute.signal - np.median(minute.signal), minute.reference.samples[30]
    signal[peak - 20 : peak + 20] *= 4
    assert len(detect_beats(signal, minute.fs, "gelvez")) == len(minute.reference)


def test_the_bluetooth_link_shows_nearly_every_sample():
    assert 1 < unseen_pct(PRESETS["gelvez_bluetooth"]) < 5 and unseen_pct(PRESETS["miao_250"]) == 0


def verdicts(claims, basis):
    ledger = Ledger(find_notebook("08").path)
    ledger.fill(claims, basis)
    return judge(ledger).set_index("id")["verdict"]


@pytest.mark.needs("nsrdb", "cudb", "svdb")
def test_a_detector_that_loses_beats_fails_each_table():
    def loses_beats(*arguments):
        steps = gelvez.trace(*arguments)
        return replace(steps, beats=np.delete(steps.beats, slice(3, None, 4)))

    recordings = {case: load_record(name) for case, name in tables.RECORDS.items()}
    plays = tables.playbacks(recordings)
    intact, broken = (
        tables.measure_cases(recordings, plays, app) for app in (App(), App(method=loses_beats))
    )
    assert verdicts(tables.table_claims(intact), "same")["cu17"] == "reproduced"
    assert verdicts(tables.table_claims(broken), "same").tolist() == ["differs"] * 4


def test_the_finding_on_t_waves_fails_for_a_detector_that_waits_them_out():
    assert verdicts(tables.tall_t_claims(App()), "simulated")["t_wave"] != "differs"
    assert verdicts(tables.tall_t_claims(App(qt_ms=500)), "simulated")["t_wave"] == "differs"


def test_an_edited_step_changes_the_headline_on_a_users_file(run_notebook, tmp_path):
    np.savetxt(tmp_path / "mine.txt", 2048 + 300 * simulate(40, 250, t_to_r=0.2).signal)
    runs = [
        run_notebook("08", edit, records=[str(tmp_path / "mine.txt")], fs_hz=250)["run"]
        for edit in (None, {"/ 100": "/ 800"})
    ]
    intact, edited = (pd.read_csv(run.folder / "headline.csv", index_col=0) for run in runs)
    assert intact.iloc[0, 0] < 15 and edited.iloc[0, 0] > 100
    assert "detect" in runs[1].changes and "detect" not in runs[0].changes


def test_a_low_threshold_counts_tall_t_waves_and_a_middling_one_does_not(monkeypatch):
    monkeypatch.setattr(Source, "load", lambda _: simulate(60, 250, hr_bpm=50, t_to_r=0.4))
    curves = front_ends.sweep_threshold([Source("tall")], App(qt_ms=200))
    assert curves.loc[65].tolist() == [100, 100]
    assert curves.loc[15, "marks that are true"] <= 51
