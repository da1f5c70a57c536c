"""Correcting beats and marking spans: edits, their files and replay, and the viewer without a browser."""

import json
import shlex
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgbench import InputError, Recording, analyze, hrv_metrics, read
from ecgbench.analysis import route
from ecgbench.analysis.beats import dropouts_s
from ecgbench.analysis.review import Review
from ecgbench.data.recording import RRList
from ecgbench.data.simulator import simulate
from ecgbench.readers.labels import read_labels
from ecgbench.views import recording_picker
from ecgbench.views.recording_picker import Picker
from ecgbench.views.viewer import Viewer
from ecgbench.views.viewer_plots import extremes
from ecgbench.workbench.run import Run
from ecgbench.workbench.sources import find_sources

FS = 125
MADE = simulate(240, FS, seed=3, hr_bpm=70)
TRUE_S = MADE.reference.beats().times_s
SIGNAL = MADE.signal.astype(np.float32)
SIGNAL[150 * FS : 160 * FS] = np.nan
SIGNAL[180 * FS :] += np.random.default_rng(0).normal(0, 1.2, 60 * FS).astype(np.float32)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("recordings") / "mine.npz"
    np.savez(path, ecg_mV=SIGNAL, fs=FS)
    return path


@pytest.fixture(scope="module")
def automatic(file):
    return analyze(file)


@pytest.fixture
def review(automatic, tmp_path):
    return Review(automatic, out=tmp_path)


def replayed(cli, review):
    code, printed, error = cli(*shlex.split(review.command())[1:], "--json")
    assert code == 0, error
    return json.loads(printed)


def test_given_beats_are_the_beats():
    samples = MADE.reference.beats().samples
    analysis = analyze(MADE, beats=samples + 3, detector="pan_tompkins")
    assert analysis.beats["sample"].tolist() == (samples + 3).tolist() and analysis["classes"]["N"] == len(
        samples
    )
    assert analysis["rmssd_ms"] == pytest.approx(
        hrv_metrics(1000 * np.diff(samples) / FS)["rmssd_ms"], rel=0.01
    )
    found = analyze(MADE)
    assert analyze(MADE, beats=found.beats).summary == found.summary
    assert analyze(MADE, beats=[])["mean_hr_bpm"] is None


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("100\n99999", "line 3: sample 99999 is outside"),
        ("100\n300\n200", "line 4: .*sort"),
        ("100\n100", "line 3: .*repeated"),
    ],
)
def test_bad_beats_are_refused_by_row(rows, words, tmp_path):
    (tmp_path / "beats.csv").write_text(f"sample\n{rows}\n", encoding="utf-8")
    with pytest.raises(InputError, match=words):
        analyze(MADE, beats=tmp_path / "beats.csv")
    with pytest.raises(InputError, match=f"row {len(rows.split())}"):
        analyze(MADE, beats=list(map(int, rows.split())))


def test_a_new_beat_snaps_to_the_peak_and_nothing_is_detected_anew(automatic, tmp_path, monkeypatch):
    missed = replace(automatic.automatic, beats=automatic.beats.drop(40).reset_index(drop=True))
    review = Review(missed, out=tmp_path)
    monkeypatch.delattr(route, "find_beats"), monkeypatch.delattr(route, "judge_windows")
    true_s = automatic.beats["time_s"][40]
    review.add_beat(true_s + 0.07)
    assert review.analysis.beats["time_s"][40] == pytest.approx(true_s, abs=1e-3)
    assert review.analysis["edits"] == {"added": 1}
    assert review.analysis["rmssd_ms"] == pytest.approx(automatic["rmssd_ms"], abs=0.02)
    with pytest.raises(InputError, match="already"):
        review.add_beat(true_s - 0.05)


def test_edits_are_saved_reopened_replayed_and_undone(review, automatic, file, tmp_path, cli):
    untouched = file.read_bytes()
    review.remove_beat(TRUE_S[10])
    review.reclass_beat(TRUE_S[30], "V")
    review.add_beat(TRUE_S[50:52].mean(), "S")
    review.mark(62.5, 77, "artifact")
    review.mark(185, 200, "clean")
    review.add_phase(0, 140, "静息, seated")
    edited = review.analysis
    assert edited["edits"] == {"added": 1, "removed": 1, "reclassed": 1} and edited["classes"]["V"] >= 1
    assert not edited.beats["usable"][edited.beats["time_s"].between(62.5, 77)].any()
    assert (edited.beats["class"][edited.beats["time_s"].between(185, 200)] != "Q").any()
    again = replayed(cli, review)
    assert {key: again[key] for key in edited.summary} == edited.summary and again[
        "phases"
    ] == edited.phase_rows
    assert (review.files.folder / "report.pdf").is_file() and file.read_bytes() == untouched
    assert Review(automatic, out=tmp_path).analysis.summary == edited.summary
    for _ in range(6):
        review.undo()
    assert review.analysis.summary == Review(automatic, out=tmp_path).analysis.summary == automatic.summary
    review.redo()
    assert review.analysis["edits"] == {"removed": 1}


EDITS = st.tuples(st.sampled_from("arvncpu"), st.floats(0, 240), st.floats(0.01, 40))


@settings(max_examples=10)
@given(st.lists(EDITS, min_size=3, max_size=7))
def test_any_edits_are_there_again(automatic, tmp_path_factory, edits):
    out = tmp_path_factory.mktemp("out")
    review = Review(automatic, out=out)
    actions = {
        "a": lambda at, _: review.add_beat(at),
        "r": lambda at, _: review.remove_beat(at, 1),
        "v": lambda at, _: review.reclass_beat(at, "V", 1),
        "n": lambda at, length: review.mark(at, at + length, "artifact"),
        "c": lambda at, length: review.mark(at, at + length, "clean"),
        "p": lambda at, length: review.add_phase(at, at + length, "p"),
        "u": lambda *_: review.undo(),
    }
    for name, *where in edits:
        with suppress(InputError):
            actions[name](*where)
    reopened = Review(automatic, out=out).analysis
    assert (reopened.summary, reopened.phase_rows) == (review.analysis.summary, review.analysis.phase_rows)


def test_a_compensatory_pause_is_no_dropout_but_a_missed_beat_is():
    times_s = np.cumsum(np.tile([1.1, 0.5], 30))
    classes = np.tile(["N", "V"], 30)
    beats = pd.DataFrame(
        {"time_s": times_s, "sample": (FS * times_s).astype(int), "channel": 0, "class": classes}
    )
    dead = Recording(np.zeros(50 * FS), FS)
    assert dropouts_s(dead, beats, np.empty((0, 2))).tolist() == []
    sinus = beats.assign(time_s=np.delete(0.8 * np.arange(61), 31), **{"class": "N"})
    sinus["sample"] = (FS * sinus["time_s"]).astype(int)
    assert dropouts_s(dead, sinus, np.empty((0, 2))).tolist() == [sinus["time_s"][30:32].tolist()]


def test_gaps_cannot_be_marked(review):
    for action in (lambda: review.mark(151, 159, "clean"), lambda: review.add_beat(155)):
        with pytest.raises(InputError, match="no signal"):
            action()
    review.mark(140, 170, "clean")
    assert [(each.start_s, each.end_s) for each in read_labels(review.files.labels)] == [
        (140, 150),
        (160, 170),
    ]


def test_training_on_the_marks_is_applied_kept_and_undone(review, automatic, tmp_path, cli):
    with pytest.raises(InputError, match="nothing to train on"):
        review.train()
    review.remove_beat(TRUE_S[10])
    review.mark(0, 70, "clean")
    review.mark(100, 100.3, "clean")
    review.mark(180, 240, "artifact")
    before = review.analysis
    assert review.train().validation.loc["all", "balanced_accuracy"] > 0.9
    assert review.analysis["edits"] == {"removed": 1}
    assert not np.allclose(review.analysis.windows["quality"], before.windows["quality"])
    assert Review(automatic, out=tmp_path).analysis.windows.equals(review.analysis.windows)
    assert replayed(cli, review)["sdnn_ms"] == review.analysis["sdnn_ms"]
    review.undo()
    assert review.analysis.windows.equals(before.windows) and not review.files.model.exists()


def test_no_recording_or_viewer_overwrites_anothers_edits(review, automatic, tmp_path):
    second = Review(automatic, out=tmp_path)
    review.remove_beat(TRUE_S[10])
    second.remove_beat(TRUE_S[20])
    assert second.analysis["edited_beats"] == 2
    (tmp_path / "other").mkdir()
    np.savez(tmp_path / "other" / "mine.npz", ecg_mV=MADE.signal, fs=FS)
    other = Review(analyze(tmp_path / "other" / "mine.npz"), out=tmp_path)
    other.mark(0, 10, "artifact")
    review.mark(20, 30, "artifact")
    assert other.analysis["edited_beats"] == 0 and len(read_labels(review.files.labels)) == 2


@pytest.mark.parametrize("kind", ["ecg", "list"])
def test_a_recording_without_a_file_is_copied_for_replay(kind, tmp_path, cli):
    times_s = np.round(TRUE_S - TRUE_S[0], 3)
    source = Recording(MADE.signal, FS) if kind == "ecg" else RRList(times_s, 1000 * np.diff(times_s))
    review = Review(automatic := analyze(source), out=tmp_path)
    assert not list(tmp_path.iterdir())
    review.remove_beat(automatic.beats["time_s"][10])
    review.mark(50, 90, "artifact")
    again = replayed(cli, review)
    assert again["edited_beats"] == 1 and again["usable_pct"] < 85
    assert again["sdnn_ms"] == pytest.approx(review.analysis["sdnn_ms"], abs=0.002)
    assert Review(automatic, out=tmp_path).analysis.summary == review.analysis.summary


def test_the_viewer_jumps_edits_and_gives_reference_beats(automatic, file, tmp_path):
    viewer = Viewer(automatic, out=tmp_path)
    viewer.show()

    def press(key, time_s=None):
        event = {"kind": "key", "key": key, "time_s": time_s, "reach_s": 0.1}
        viewer.plots.input._handle_custom_msg(event, [])
        return viewer.message.value

    assert "is now Q" in press("q", TRUE_S[100]) and "1 beat was edited" in viewer.figures.table.value
    assert "no beat here" in press("x", 155)
    viewer.target.value = "doubtful beat"
    assert "1 of" in press(".") and np.mean(viewer.plots.input.view) == pytest.approx(TRUE_S[100], abs=0.02)
    viewer.go_to(155)
    assert [150, 160, "gap"] in map(list, viewer.plots.input.stretch_notes["spans"])
    viewer._write_reference()
    reference = find_sources([file])[0].load().reference
    assert reference.samples.tolist() == automatic.beats["sample"].tolist() and reference.symbols[100] == "Q"


@pytest.mark.parametrize("signal", [np.zeros(20 * FS), np.full(20 * FS, np.nan), MADE.signal[:FS]])
def test_the_viewer_opens_on_what_has_no_beats(signal, tmp_path):
    viewer = Viewer(analyze(Recording(signal, FS)), out=tmp_path)
    viewer.show()
    assert "no usable ECG" in viewer.figures.table.value


def test_a_thinned_line_keeps_every_spike_and_gap():
    y = np.zeros(100_000)
    y[12_345], y[77_777], y[50_000:52_000] = 5, -3, np.nan
    x, thin = extremes(np.arange(len(y)), y, 500)
    assert x[np.nanargmax(thin)] == pytest.approx(12_345, abs=200) and np.nanmin(thin) == -3
    assert len(thin) == 1000 and np.isnan(thin[np.searchsorted(x, 51_000)])


def test_the_picker_keeps_its_file_and_saves_it(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(recording_picker, "get_ipython", lambda: True)
    Picker().open(file)
    picker = Picker(run=Run("your_recording", {}))
    assert picker.path is None  # as in a headless run
    picker.show()
    assert picker.path == file and f"file: {file}" in picker.save().read_text("utf-8")

    table = pd.DataFrame({"ecg": MADE.signal[: 20 * FS]}).to_csv(index=False).encode()
    for content in (table, table + b"0\n"):
        picker._uploaded([{"name": "../up.csv", "content": memoryview(content)}])
    assert "in the fs box" in picker.message.value and "--" not in picker.message.value
    picker.fs.value = FS
    assert picker.path == tmp_path / "uploads" / "2" / "up.csv"
    assert len(read(tmp_path / "uploads" / "up.csv", fs=FS).signal) == 20 * FS
    given = Picker(str(file))
    given.show()
    assert given.path == file

    picker.path.unlink()
    lost = Picker()
    lost.show()
    with pytest.raises(InputError, match="which you picked"):
        Viewer(lost)
    lost.open(None)
    assert lost.recording.duration_s == 300
