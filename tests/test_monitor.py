import json
import os
import pickle
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, nullcontext
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgbench import InputError, hrv_metrics
from ecgbench.beats import gradl
from ecgbench.data.recording import Recording
from ecgbench.data.simulator import render, simulate
from ecgbench.live import Beat, Context, Event, HeartRate, History, Hrv, Monitor, Notice, Replay, open_source
from ecgbench.live.history import TABLES
from ecgbench.live.monitor import SETTINGS
from ecgbench.live.sources import Lines, descriptor_feed, serial_feed
from ecgbench.views.monitor import Display

FS = 250
ECG = simulate(60, FS, seed=3, ventricular=0.04)


def text(samples):
    return "".join(f"{value:.4f}\r\n" for value in samples).encode()


def heard(monitor, kind=Event, use_case=None, app=None):
    events = []
    monitor.listen(kind, events.append, use_case=use_case, app=app)
    return events


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_beats_are_gradls_and_come_within_600_ms():
    monitor = Monitor(FS)
    beats, source, arrived_s = heard(monitor, Beat), Replay(ECG, 0), []
    monitor.listen(Beat, lambda _: arrived_s.append(monitor.time_s))
    summary = monitor.run(source)
    offline = gradl.classify(ECG.signal, FS, SETTINGS)
    assert [(round(b.time_s * FS), b.waveform) for b in beats] == [(b.sample, b.waveform) for b in offline]
    assert summary["beats"] == len(ECG.reference)
    assert summary["abnormal"] >= (ECG.reference.classes[8:] == "V").sum() > 0
    late_s = (arrived_s - ECG.reference.times_s)[[not beat.searched_back for beat in beats]]
    assert len(late_s) > len(beats) - 6 and late_s.max() < 0.6


@settings(max_examples=4)
@given(st.lists(st.integers(0, 35 * FS), max_size=8))
def test_events_do_not_depend_on_the_split(cuts):
    def events(chunks):
        monitor = Monitor(FS)
        rates, windows = heard(monitor, HeartRate), heard(monitor, Hrv)
        for chunk in chunks:
            monitor.push(chunk)
        return repr((rates, windows)), len(windows)

    signal = ECG.signal[: 35 * FS]
    whole = events([signal])
    assert events(np.split(signal, sorted(cuts))) == whole and whole[1] == 6


def test_heart_rate_hrv_and_stress_follow_the_true_beats():
    swing = np.where(np.arange(200) < 125, 0.04, 0.02)  # RMSSD halves after 100 s
    times_s = np.cumsum(0.8 + swing * np.sin(1.3 * np.arange(200)))
    monitor = Monitor(FS)
    rates, windows, stress = (heard(monitor, kind) for kind in (HeartRate, Hrv, Context))
    monitor.run(Replay(render(times_s, np.full(200, "N"), 150, FS), 0))
    assert [window.time_s for window in windows] == list(range(30, 151))
    assert [rate.hr_bpm for rate in rates[10:]] == pytest.approx([75] * (len(rates) - 10), abs=1)
    truth = hrv_metrics(1000 * np.diff(times_s[(times_s > 30) & (times_s < 59.5)]))
    assert (windows[30].rmssd_ms, windows[30].sdnn_ms) == pytest.approx(
        (truth["rmssd_ms"], truth["sdnn_ms"]), rel=0.03
    )
    assert (stress[0].stress_index, stress[-1].stress_index) == pytest.approx((0, 1), abs=0.1)


@pytest.mark.parametrize("kind", ["hum", "noise", "flat"])
def test_what_is_not_ecg_gives_no_heart_rate(kind):
    t = np.arange(35 * FS) / FS
    signal = {"hum": np.sin(314 * t), "noise": np.random.default_rng(0).normal(size=len(t)), "flat": 0 * t}[
        kind
    ]
    monitor = Monitor(FS)
    events = heard(monitor)
    assert np.isnan(monitor.run(Replay(Recording(signal, FS), 0))["mean_hr_bpm"])
    assert not [event for event in events if isinstance(event, HeartRate | Hrv)]
    assert "no usable ECG" in next(event.message for event in events if isinstance(event, Notice))


def test_no_interval_spans_a_gap():
    signal = ECG.signal.copy()
    signal[20 * FS : 23 * FS] = np.nan
    monitor = Monitor(FS)
    beats, notices = heard(monitor, Beat), heard(monitor, Notice)
    summary = monitor.run(Replay(replace(ECG, signals=signal), 0))
    assert (summary["gaps"], summary["missing_s"], notices[0].message) == (1, 3, "a gap of 3.0 s")
    assert np.nanmax([beat.rr_ms for beat in beats]) < 1000 * np.diff(ECG.reference.times_s).max() + 50


def test_conditions_and_a_listener_that_raises():
    monitor = Monitor(FS)
    broken = monitor.listen(Event, lambda _: 1 / 0)
    notices, calls = heard(monitor, Notice), heard(monitor, HeartRate, use_case="call")
    apps = heard(monitor, HeartRate, app=["mail", "chess"])
    for piece, use in zip(
        np.split(ECG.signal[: 30 * FS], 3), ("ca mail", "call phone", "game chess"), strict=True
    ):
        monitor.use_case, monitor.app = use.split()
        monitor.push(piece)
    assert [rate.time_s for rate in calls] == list(range(11, 21))
    assert {rate.use_case for rate in apps} == {"ca", "game"}
    assert len(notices) == 1 and "ZeroDivisionError" in notices[0].message
    assert monitor.finish()["listener_errors"] == broken.failures > 30


def test_memory_is_constant():
    monitor, sizes = Monitor(FS), []
    for _ in range(4):
        monitor.push(ECG.signal)
        sizes.append(len(pickle.dumps(monitor)))
    assert sizes[-1] < 1.03 * sizes[1]


def test_a_replay_is_never_ahead_of_its_speed():
    began_s = time.monotonic()
    assert Monitor(FS).run(Replay(ECG, 10), duration_s=2)["duration_s"] == 2
    assert time.monotonic() - began_s >= 0.2


def drain(source):
    with closing(source):
        blocks = list(iter(source.read, None))
    return np.concatenate([block.samples for block in blocks]), sum(block.bad_lines for block in blocks)


@given(st.lists(st.integers(0, 60), max_size=6))
def test_bad_lines_are_counted_and_skipped_however_the_bytes_are_split(cuts):
    data = b"ready\n1\r\n\n-2.5\n\xff\xfe\n1 2\ninf\nnan\n1e300\n" + b"9" * 3000 + b"\n3"
    edges = [0, *sorted(cuts), 2000, len(data)]
    samples, bad_lines = drain(
        Lines("test", FS, lambda _: map(data.__getitem__, map(slice, edges, edges[1:])), stall_s=60)
    )
    np.testing.assert_equal((samples, bad_lines), ([1, -2.5, np.nan, 3], 6))


def test_a_column_can_be_chosen():
    data = b"t,ecg\n0,5\n2024-03-05 09:30:00 ; 6\n8\t7\n12 8\n9\n"
    np.testing.assert_equal(drain(Lines("test", FS, lambda _: iter([data]), 2, 60)), ([5, 6, 7, 8], 2))


def test_a_stall_is_reported_and_is_a_gap():
    reading, writing = os.pipe()
    os.write(writing, text(ECG.signal[:1000]))
    monitor = Monitor(FS)
    notices = heard(monitor, Notice)

    def resume(notice):
        if len(notices) == 1:
            os.write(writing, text(ECG.signal[1000:2000]))
            os.close(writing)

    monitor.listen(Notice, resume)
    summary = monitor.run(Lines("pipe", FS, descriptor_feed(reading), stall_s=0.5))
    os.close(reading)
    assert notices[0].message == "pipe has stalled" and summary["gaps"] >= 1 and summary["missing_s"] >= 0.5
    assert summary["duration_s"] - summary["missing_s"] == pytest.approx(8)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_serial_port_that_is_unplugged_and_comes_back(tmp_path):
    pytest.importorskip("serial")
    port = tmp_path / "board"

    def plug():
        board, host = os.openpty()
        port.symlink_to(os.ttyname(host))
        return board, host

    def send_and_unplug(ends, samples):
        wanted = monitor.summary()["bad_lines"] + 1
        os.write(ends[0], text(samples) + b"bye\n")
        wait_until(lambda: monitor.summary()["bad_lines"] == wanted)
        port.unlink()
        for end in ends:
            os.close(end)

    ends, monitor = plug(), Monitor(FS)
    notices = heard(monitor, Notice)
    thread = threading.Thread(
        target=monitor.run, args=(Lines("board", FS, serial_feed(str(port)), stall_s=60),), daemon=True
    )
    thread.start()
    send_and_unplug(ends, ECG.signal[:2000])
    wait_until(lambda: any("disconnected" in notice.message for notice in notices))
    ends = plug()
    wait_until(lambda: any("connected again" in notice.message for notice in notices))
    send_and_unplug(ends, ECG.signal[2000:4000])
    monitor.stop()
    thread.join()
    summary = monitor.summary()
    assert summary["gaps"] >= 1 and summary["duration_s"] - summary["missing_s"] == pytest.approx(16)
    assert summary["beats"] == pytest.approx((ECG.reference.times_s < 16).sum(), abs=1)


def test_history_by_time_use_case_and_sql(tmp_path):
    history, monitor = History(tmp_path / "h.sqlite"), Monitor(FS)
    rates, windows = heard(monitor, HeartRate), heard(monitor, Hrv)
    with history.recording(monitor, person="a"):
        for monitor.use_case in ("call", "game"):
            monitor.push(ECG.signal)
    began_s = history.sql("SELECT unix_s FROM run")["unix_s"][0]
    assert history.query("heart_rate")["hr_bpm"].tolist() == [rate.hr_bpm for rate in rates]
    assert history.query("hrv", use_case="call")["time_s"].tolist() == list(range(30, 61))
    between = history.query("heart_rate", start=datetime.fromtimestamp(began_s + 9.5), end=began_s + 12.5)
    assert between["time_s"].tolist() == [10, 11, 12]
    assert history.baseline_rmssd_ms("a") == np.median([window.rmssd_ms for window in windows])
    assert history.baseline_rmssd_ms("b") is None
    with pytest.raises(InputError, match="SELECT"):
        history.sql("DELETE FROM beat")


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("CREATE TABLE mine (x)", "not an ecgbench history"),
        (f"CREATE TABLE run (x); PRAGMA application_id = {0x45434762}; PRAGMA user_version = 3", "version 3"),
    ],
)
def test_another_database_is_left_alone(tmp_path, script, message):
    path = tmp_path / "other.sqlite"
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message), History(path).recording(Monitor(FS)):
        pass
    assert path.read_bytes() == before


def test_a_killed_command_loses_at_most_the_last_second(tmp_path):
    path = tmp_path / "h.sqlite"
    words = [
        sys.executable,
        "-m",
        "ecgbench",
        "monitor",
        "-",
        "--fs",
        "250",
        "--json",
        "--history",
        str(path),
    ]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(text(ECG.signal[: 12 * FS]))
        process.stdin.flush()
        next(e for e in map(json.loads, process.stdout) if e["event"] == "heart_rate" and e["time_s"] == 12)
        process.kill()
    assert History(path).query("heart_rate")["time_s"].max() >= 11


@pytest.mark.skipif(os.name == "nt", reason="limits the size of files")
def test_a_full_disk_is_loud_and_sets_the_exit_code(tmp_path):
    path, program = (
        tmp_path / "h.sqlite",
        "import resource; from ecgbench.cli import main; import ecgbench.live; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (110_000, 110_000)); main()",
    )
    words = [sys.executable, "-c", program, "monitor", "-", "--fs", "250", "--json", "--history", str(path)]
    done = subprocess.run(words, input=text(ECG.signal), capture_output=True)
    *events, summary = map(json.loads, done.stdout.splitlines())
    stored = sum(len(History(path).query(table)) for table in TABLES)
    assert done.returncode == 2 and summary["beats"] == pytest.approx(len(ECG.reference), abs=1)
    assert sum("cannot write to the history" in event.get("message", "") for event in events) == 1
    assert b"cannot write to the history" in done.stderr
    assert f"lacks {len(events) - 1 - stored} of this run's {len(events) - 1} events" in done.stderr.decode()


@pytest.mark.parametrize("mended", [True, False])
def test_events_wait_out_a_failure_of_the_history(mended, tmp_path):
    history, monitor = History(tmp_path / "h.sqlite"), Monitor(FS)
    beats, notices = heard(monitor, Beat), heard(monitor, Notice)
    outcome = nullcontext() if mended else pytest.raises(InputError, match=r"lacks \d+ of")
    with outcome, history.recording(monitor), closing(sqlite3.connect(history.path)) as other:
        other.executescript("CREATE TRIGGER no BEFORE INSERT ON beat BEGIN SELECT RAISE(FAIL, 'full'); END")
        monitor.push(ECG.signal[: 20 * FS])
        if mended:
            other.executescript("DROP TRIGGER no")
    assert "cannot write to the history" in notices[0].message and len(beats) > 10
    assert history.query("beat")["time_s"].tolist() == [beat.time_s for beat in beats if mended]


def test_the_command_replays_a_file(cli, tmp_path):
    np.save(tmp_path / "ecg.npy", ECG.signal)
    code, out, _ = cli("monitor", tmp_path / "ecg.npy", "--fs", FS, "--speed", 0)
    assert code == 0 and f"{len(ECG.reference)} beats" in out.splitlines()[-3]


@pytest.mark.parametrize(
    ("words", "message"),
    [(["-"], "--fs"), (["example", "--speed", -1], "speed"), (["nothing.csv"], "nothing.csv")],
)
def test_the_command_refuses_bad_input(cli, words, message):
    code, _, error = cli("monitor", *words)
    assert code == 2 and message in error


def test_the_display_runs_in_the_background_until_stopped():
    display = Display(lambda: Replay(ECG, 5))
    blank = display.picture.value
    start, stop, _ = display.show().children[0].children
    start.click()
    wait_until(lambda: "bpm" in display.counts.value)
    stop.click()
    display.thread.join()
    assert display.picture.value != blank and "mean heart rate" in display.summary.value
    assert stop.disabled and not start.disabled


def test_the_display_shows_why_a_source_will_not_open():
    display = Display(lambda: open_source("<nothing>.csv"))
    display.start()
    display.thread.join()
    assert "&lt;nothing&gt;.csv" in display.counts.value
