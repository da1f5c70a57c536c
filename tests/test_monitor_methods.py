"""Sinabro's and Miao's systems in the monitor, against simulated truth and against `analyze`."""

import json
import os
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ecgbench import InputError, analyze, hrv_metrics
from ecgbench.data import Recording, simulate
from ecgbench.data.motion import Motion, simulate_motion
from ecgbench.data.simulator import render
from ecgbench.edits import package_edits
from ecgbench.live import (
    Activity,
    Alarm,
    Beat,
    Event,
    Grade,
    HeartRate,
    History,
    Hrv,
    Monitor,
    Notice,
    Opportunity,
    Replay,
    miao,
    open_source,
)
from ecgbench.live.agreement import compare
from ecgbench.live.calibration import hold_still, load_calibrations, save_calibrations
from ecgbench.live.phone import PhoneCase, usage_episodes
from ecgbench.live.sources import Lines, descriptor_feed
from ecgbench.qrs import sinabro
from ecgbench.views.monitor import Display
from ecgbench.views.monitor_screen import Screen
from ecgbench.workbench.figures import layout_faults

FS = 250
CALM, FAST = simulate(100, FS, seed=1, hr_bpm=70), simulate(60, FS, seed=2, hr_bpm=140)
STILL = hold_still(CALM.signal[: 30 * FS], FS)
RUNNING = simulate_motion("running", 60, FS)["acc"]
DAY = pd.DataFrame(
    [(5, 45, "call"), (50, 60, "one_hand"), (60, 70, "typing"), (70, 105, "landscape"), (110, 120, "call")],
    columns=["start_s", "end_s", "use_case"],
)


class Heard(list):
    def __init__(self, monitor):
        monitor.listen(Event, self.append)

    def __call__(self, kind, field=None):
        return [getattr(each, field) if field else each for each in self if isinstance(each, kind)]

    def said(self, words):
        return [each for each in self(Notice) if words in each.message]


def follow(signals, columns=None, **options):
    monitor = Monitor(FS, **options)
    heard = Heard(monitor)
    monitor.push(signals, columns)
    return heard, monitor.finish()


def paced(*parts, duration_s):
    """An ECG from runs of (classes, interval before each beat)."""
    classes = np.array(list("".join(text for text, _ in parts)))
    times_s = np.cumsum([rr_s for text, rr_s in parts for _ in text])
    return render(times_s, classes, duration_s, FS)


def test_a_replay_gives_the_beats_grades_and_events_of_analyze_once(monkeypatch):
    monkeypatch.setattr(miao, "WINDOW_S", 40)  # so that the window slides
    ecg = simulate(100, FS, seed=5, hr_bpm=75, ventricular=0.06, supraventricular=0.03)
    ecg.signal[43 * FS : 46 * FS] = np.nan
    offline, (heard, summary) = analyze(ecg), follow(ecg.signal, method="default")
    assert heard(Beat, "time_s") == pytest.approx(offline.beats["time_s"].tolist(), abs=0.01)
    assert np.mean(heard(Beat, "waveform") == offline.beats["class"]) > 0.98
    assert heard(Grade, "start_s") == pytest.approx(offline.windows["start_s"].tolist())
    assert heard(Grade, "grade") == offline.windows["grade"].tolist()
    assert summary["mean_hr_bpm"] == pytest.approx(offline["mean_hr_bpm"], abs=0.2) and summary["gaps"] == 1
    found = compare(heard(Alarm), offline.events)
    assert found["raised"] == found["events"] > 5 and found["extra"] == 0
    assert np.diff(heard(HeartRate, "time_s")).min() == np.diff(heard(Hrv, "time_s")).min() == 1


def test_the_beats_of_a_pattern_are_not_raised_alone():
    cycle = [("V", 0.5), ("N", 1.1)]
    ecg = paced(("N" * 28, 0.8), *cycle * 6, ("N" * 12, 0.8), duration_s=42)
    assert follow(ecg.signal, method="default")[0](Alarm, "rhythm") == ["bigeminy"]


@pytest.mark.parametrize("before", range(19, 25, 2))
@pytest.mark.parametrize(
    ("rhythm", "after"),
    [("tachycardia", [("N" * 30, 0.57)]), ("pause", [("N", 3.5), ("N" * 20, 0.8)]), ("pause", [])],
)
def test_an_alarm_comes_within_10_s_of_the_onset(rhythm, after, before):
    onset_s = 0.8 * before
    ecg = paced(("N" * before, 0.8), *after, duration_s=onset_s + 16)
    (alarm,) = [each for each in follow(ecg.signal, method="default")[0](Alarm) if each.rhythm == rhythm]
    assert alarm.start_s == pytest.approx(onset_s, abs=1.2) and alarm.time_s <= onset_s + 10


def test_running_keeps_the_alarm_quiet_that_the_ecg_alone_raises():
    signal = FAST.signal[: 30 * FS]
    assert follow(signal, method="default")[1]["alarms"] == {"tachycardia": 1}
    heard, summary = follow(signal, method="default", motion=Motion({"acc": RUNNING}, FS))
    assert summary["alarms"] == {} and heard(Activity, "activity") == ["running"] and not heard(Notice)


@pytest.mark.parametrize("fault", ["file ends", "columns stall", "columns freeze", "columns end"])
def test_without_motion_the_resting_limit_is_in_force(fault):
    signal, acc, lost = FAST.signal[: 40 * FS], RUNNING[:, : 40 * FS].copy(), 20 * FS
    acc[:, lost:] = acc[:, [lost]] if fault == "columns freeze" else np.nan
    monitor = Monitor(
        FS, method="default", motion=Motion({"acc": acc[:, :lost]}, FS) if "file" in fault else None
    )
    heard, has_columns = Heard(monitor), "columns" in fault
    monitor.push(signal[:lost], acc[:, :lost] if has_columns else None)
    monitor.push(signal[lost:], None if "end" in fault else acc[:, lost:])
    assert heard(Activity, "activity")[0] == "running" and heard(Activity, "activity")[-1] == "unknown"
    (notice,), (alarm,) = heard.said("activity is unknown"), heard(Alarm)
    assert 20 < notice.time_s <= 26 and 19.5 < alarm.start_s < alarm.time_s <= 31 and alarm.limit_bpm == 100


def test_a_stream_may_carry_slower_motion_in_g(tmp_path):
    lines = [
        f"{value:.3f}" + ("" if k % 10 else "".join(f",{axis / 9.81:.3f}" for axis in RUNNING[:, k]))
        for k, value in enumerate(FAST.signal[: 20 * FS])
    ]
    (tmp_path / "stream").write_text("\n".join(lines))
    descriptor = os.open(tmp_path / "stream", os.O_RDONLY)
    source = Lines("stream", FS, descriptor_feed(descriptor), 1, stall_s=60, motion=[2, 3, 4])
    summary = Monitor(FS, method="default").run(source)
    os.close(descriptor)
    assert (summary["activities_pct"], summary["alarms"], summary["bad_lines"]) == ({"running": 100}, {}, 0)


@pytest.mark.parametrize(
    "options", [{"method": "default"}, {"method": "sinabro"}, {"method": "sinabro", "calibration": STILL}]
)
@pytest.mark.parametrize("kind", ["noise", "flat", "missing", "short"])
def test_what_is_not_ecg_gives_no_figures(options, kind):
    noise = np.random.default_rng(0).normal(size=40 * FS)
    signal = {"noise": noise, "flat": 0 * noise, "missing": np.nan * noise, "short": noise[:7]}[kind]
    heard, summary = follow(signal, **options)
    assert not heard(HeartRate) + heard(Hrv) + heard(Alarm) and np.isnan(summary["mean_hr_bpm"])


@pytest.mark.parametrize("method", ["sinabro", "default"])
def test_memory_is_constant(method, monkeypatch):
    monkeypatch.setattr(miao, "WINDOW_S", 20)
    monitor, sizes = Monitor(FS, method=method), []
    for _ in range(4):
        monitor.push(FAST.signal, RUNNING if method == "default" else None)
        sizes.append(len(pickle.dumps(monitor)))
    assert sizes[-1] < 1.03 * sizes[1]


def test_sinabro_calibrates_and_then_gives_hrv_each_second():
    heard, summary = follow(CALM.signal, method="sinabro")
    assert heard.said("hold still")[0].time_s == 1 and heard.said("calibrated")[0].time_s == 30
    assert heard(Hrv, "time_s") == list(range(30, 101))
    true_s = CALM.reference.times_s
    assert heard(Beat, "time_s") == pytest.approx(true_s.tolist(), abs=0.06)
    truth = hrv_metrics(1000 * np.diff(true_s[true_s > 70]))
    assert heard(Hrv)[-1].rmssd_ms == pytest.approx(truth["rmssd_ms"], rel=0.1)
    assert (summary["sensor_on_pct"], summary["opportunities"], summary["opportunities_with_hrv"]) == (
        100,
        1,
        1,
    )


@pytest.mark.parametrize(("lost", "is_dropped"), [(2, False), (5, True)])
def test_sinabro_repairs_a_few_missed_beats_and_drops_the_windows_of_more(lost, is_dropped):
    times_s = CALM.reference.times_s
    kept_s = np.delete(times_s, np.arange(50, 50 + lost))
    heard, _ = follow(
        render(kept_s, np.full(len(kept_s), "N"), 100, FS).signal, method="sinabro", calibration=STILL
    )
    made_up = [beat for beat in heard(Beat) if times_s[49] + 0.2 < beat.time_s < times_s[50 + lost] - 0.2]
    assert [beat.waveform for beat in made_up] == ["interpolated"] * (0 if is_dropped else lost)
    assert (round(times_s[50]) + 15 not in heard(Hrv, "time_s")) == is_dropped and 95 in heard(Hrv, "time_s")


def test_sinabro_senses_only_in_opportunities_and_on_their_pairs():
    monitor = Monitor(FS, method="sinabro", usage=DAY, calibration=STILL)
    heard = Heard(monitor)
    summary = monitor.run(PhoneCase(CALM, DAY))
    assert [(each.start_s, each.time_s, each.use_case, each.pair) for each in heard(Opportunity)] == [
        (5, 45, "call", "a_front-c"),
        (60, 70, "typing", "b-c"),
        (70, 105, "landscape", "a_rear-d"),
        (110, 120, "call", "a_front-b"),
    ]
    assert heard(Hrv, "time_s") == [*range(35, 46), *range(100, 106)]
    assert heard(Hrv, "use_case") == ["call"] * 11 + ["landscape"] * 6
    assert summary["sensor_on_pct"] == pytest.approx(100 * 95 / 120)
    assert (summary["opportunities"], summary["opportunities_with_hrv"], summary["gaps"]) == (4, 2, 0)
    assert summary["mean_hr_bpm"] == pytest.approx(70, abs=1.5)


def test_a_program_may_set_the_use_case_and_each_pair_is_calibrated():
    leads = np.zeros((4, len(CALM.signal)))
    leads[2], leads[3] = CALM.signal, -0.2 * CALM.signal
    monitor = Monitor(FS, method="sinabro")
    heard = Heard(monitor)
    for use_case, start_s, end_s in [
        ("", 0, 10.3),
        ("typing", 10.3, 45),
        ("landscape", 45, 80),
        ("other", 80, 100),
    ]:
        monitor.use_case = use_case
        monitor.push(leads[:, round(start_s * FS) : round(end_s * FS)])
    assert monitor.finish()["opportunities_with_hrv"] == 2 and len(heard.said("sensor is off")) == 1
    typing, landscape = monitor.calibrations["b-c"], monitor.calibrations["a_rear-d"]
    assert landscape.polarity == -typing.polarity
    assert landscape.amplitude == pytest.approx(0.2 * typing.amplitude, rel=0.05)
    assert 10.3 < min(heard(Beat, "time_s")) < max(heard(Beat, "time_s")) < 80


def test_detect_takes_a_saved_calibration(tmp_path):
    save_calibrations(STILL, tmp_path / "me.json")
    (saved,) = load_calibrations(tmp_path / "me.json").values()
    assert saved == STILL
    assert sinabro.detect(CALM.signal, FS, saved) / FS == pytest.approx(CALM.reference.times_s, abs=0.06)
    assert not len(sinabro.detect(CALM.signal, FS, saved._replace(amplitude=3 * saved.amplitude)))


@pytest.mark.parametrize("text", ["", "[]", '{"format": 1}', "my thesis"])
def test_another_file_is_no_calibration_and_is_left_alone(tmp_path, text):
    (path := tmp_path / "mine.json").write_text(text)
    with pytest.raises(InputError, match="not a calibration"):
        save_calibrations(STILL, path)
    assert path.read_text() == text


def test_the_command_runs_a_phone_day_and_keeps_its_calibration(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    leads = np.random.default_rng(0).normal(size=(4, 50 * FS))
    leads[2] = CALM.signal[: 50 * FS]
    pd.DataFrame(leads.T, columns=[f"ECG{k}" for k in range(4)]).to_csv("case.csv", index=False)
    day = "2016-03-07 09:00"
    rows = [f"ann,{day}:00,{day}:10,one_hand", f"ann,{day}:10,{day}:45,typing", f"bo,{day}:00,{day}:50,call"]
    (tmp_path / "log.csv").write_text("\n".join(["person,start,end,use_case", *rows]))
    words = ["monitor", "case.csv", "--fs", FS, "--speed", 0, "--method", "sinabro", "--usage", "log.csv"]
    assert "several people" in cli(*words)[2]
    code, out, error = cli(*words, "--person", "ann", "--save-calibration", "ann.json")
    assert code == 0 and "hold still" in error, error
    assert "sensor on for 70% of the time; opportunities: 1, with HRV: 1" in out
    code, out, error = cli(*words, "--person", "ann", "--calibration", "ann.json")
    assert code == 0 and "with HRV: 1" in out and "hold still" not in error


def test_the_command_stores_activity_and_alarms(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("ecg.txt", FAST.signal[: 35 * FS])
    Motion({"acc": RUNNING[:, : 15 * FS : 5]}, FS / 5).to_frame().to_csv("motion.csv", index=False)
    words = ["monitor", "ecg.txt", "--fs", FS, "--speed", 0, "--method", "default", "--motion", "motion.csv"]
    code, out, error = cli(*words, "--history", "h.sqlite", "--json")
    assert code == 0 and json.loads(out.splitlines()[-1])["alarms"] == {"tachycardia": 1}, error
    history = History("h.sqlite")
    assert history.query("activity")["activity"].tolist() == ["running", "unknown"]
    assert history.query("alarm")[["rhythm", "limit_bpm"]].to_numpy().tolist() == [["tachycardia", 100]]
    assert (
        len(history.query("grade")) == 4 and history.sql("SELECT method FROM run")["method"][0] == "default"
    )
    assert "alarm: tachycardia at" in cli(*words)[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("example --method miao", "sinabro"),
        ("example --motion m.csv", "choose the method default"),
        ("example --method default --usage u.csv", "choose the method sinabro"),
        ("example --method default --motion nothing.csv", "nothing.csv"),
        ("example --method sinabro --calibration nothing.json", "nothing.json"),
        ("example --method default --motion-columns 2,3,4", "no stream"),
        ("- --fs 250 --method default --motion-columns 1,2,3", "--channel"),
    ],
)
def test_the_command_refuses_bad_input(cli, words, message):
    code, _, error = cli("monitor", *words.split())
    assert code == 2 and message in error


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: follow(np.zeros((500, 4)), method="sinabro"), "a row a channel"),
        (lambda: follow(np.zeros(50), np.zeros((50, 3)), method="default"), "x, y and z"),
        (lambda: Monitor(FS, method="default", motion=RUNNING), "a motion file"),
        (lambda: usage_episodes(DAY.assign(use_case="texting")), "typing"),
        (lambda: hold_still(np.random.default_rng(0).normal(size=30 * FS), FS), "no clean ECG"),
        (lambda: open_source("-", fs=FS, channel="1,b"), "by its number"),
    ],
)
def test_bad_arguments_are_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_the_screen_shows_activity_alarms_and_reference_labels():
    ecg = replace(FAST.crop(0, 30), name="fast")
    monitor = Monitor(
        FS, method="default", motion=Motion({"acc": simulate_motion("rest", 30, 50)["acc"]}, 50)
    )
    screen = Screen(monitor)
    monitor.run(Replay(ecg, speed=0))
    figure = screen.figure(ecg.reference)
    strip, activity, _, trend = figure.axes
    assert set(activity.lines[0].get_ydata()) == {0} and np.nanmin(trend.lines[-1].get_xdata()) < -25
    assert len(strip.child_axes[0].get_xticks()) == np.sum(ecg.reference.times_s > 16)
    assert layout_faults(figure) == [] and screen.png().startswith(b"\x89PNG")


def test_the_display_takes_a_method():
    display = Display(lambda: Replay(Recording(FAST.signal[: 12 * FS], FS), speed=0), method="default")
    display.start()
    display.thread.join(120)
    assert "alarm: tachycardia" in display.notices.value and "tachycardia 1" in display.summary.value
    assert not [edit for edit in package_edits() if edit.owner is Display]  # which workers would be sent
