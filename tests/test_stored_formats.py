"""Files that users have from release 0.1.0 still open, and mean the same.

The release wrote them, and its answers, through `release/write.py`. If a test here fails, change the code:
the files stay as they are.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ecgbench.data.labels import read_labels

import ecgbench
from ecgbench.activity import J48Classifier
from ecgbench.live import History
from ecgbench.workbench.plan import plan

RELEASED = Path(__file__).parent / "release" / "0.1.0"
ANSWERS = json.loads((RELEASED / "answers.json").read_bytes())
with np.load(RELEASED / "ecg.npz") as stored:
    SIGNAL, FS = stored["ecg_uV"] / 1000, float(stored["fs"])


@pytest.fixture(autouse=True)
def users_folder(tmp_path, monkeypatch):
    """Each test stands in its own copy of the files, with no data sets."""
    monkeypatch.chdir(shutil.copytree(RELEASED, tmp_path / "mine"))
    monkeypatch.setenv("ECGBENCH_DATA", str(tmp_path / "no-data"))


def test_a_quality_model_gives_the_same_probabilities():
    assert ecgbench.signal_quality(SIGNAL, FS, "quality.npz") == pytest.approx(ANSWERS["quality"], abs=0.01)


def test_a_detector_finds_the_same_beats():
    assert ecgbench.detect_beats(SIGNAL, FS, model="detector.npz").tolist() == ANSWERS["detected"]


def test_a_beats_model_gives_the_same_classes():
    assert "".join(ecgbench.classify_beats(SIGNAL, FS, ANSWERS["beats"], "beats.npz")) == ANSWERS["classes"]


def test_an_activity_tree_opens_whole_and_finds_the_same_bouts():
    assert J48Classifier.load("activity.json").to_text() == ANSWERS["tree"]
    bouts = ecgbench.analyze("ecg.npz", motion="motion.csv", activity_model="activity.json").activities
    expected = pd.DataFrame(ANSWERS["bouts"])
    pd.testing.assert_frame_equal(bouts[expected.columns], expected, check_dtype=False)


def assert_holds(values, saved):
    """Later releases may add parameters, and keys to a mapping."""
    for name, value in saved.items():
        if isinstance(value, dict):
            assert_holds(values[name], value)
        else:
            assert values[name] == value, name


@pytest.mark.parametrize("file", ANSWERS["settings"])
def test_saved_settings_keep_every_value(file):
    (job,) = plan([], Path(file), {})
    assert f"{job.notebook.name}-1.yaml" == file
    assert_holds(job.values, ANSWERS["settings"][file])


def test_saved_settings_replay(cli):
    code, _, error = cli("reproduce", "--params", "start_here-1.yaml", "--out", "replayed")
    assert code == 0, error
    (record,) = Path("replayed").rglob("run.json")
    assert_holds(json.loads(record.read_bytes())["parameters"], ANSWERS["settings"]["start_here-1.yaml"])


def test_labels_keep_every_row_and_train_a_model(cli):
    file, people = Path("ecg.npz").resolve(), ("007", "Müller, A.")
    rows = [(row.file, row.start_s, row.end_s, row.label, row.person) for row in read_labels("labels.csv")]
    assert rows == [
        (file, 10 * k, 10 * k + 10, "clean" if k < 6 else "artifact", people[k % 2]) for k in range(12)
    ]
    code, _, error = cli("train", "quality", "labels.csv", "--out", "again.npz")
    assert code == 0, error
    assert (ecgbench.signal_quality(SIGNAL, FS, "again.npz") >= 0.5).tolist() == [True] * 6 + [False] * 6


def test_a_summary_keeps_its_keys_and_their_types(cli):
    code, _, error = cli("analyze", "ecg.npz", "--motion", "motion.csv", "--out", "analysed")
    assert code == 0, error
    old, new = (json.loads(Path(folder, "summary.json").read_bytes()) for folder in (".", "analysed/ecg"))
    for key, value in old.items():
        kinds = (type(None), float) if value is None else (type(value),)  # a figure may become measurable
        assert type(new[key]) in kinds, key
    assert new["classes"].keys() >= old["classes"].keys()
    for key in (key for key in old if isinstance(old[key], dict | list) and old[key]):
        was, now = (each.values() if isinstance(each, dict) else each for each in (old[key], new[key]))
        assert {*map(type, now)} <= {*map(type, was)}, key


def test_an_old_summary_still_marks_its_folder_as_the_recordings_own(cli):
    summary = json.loads(Path("summary.json").read_bytes()) | {"file": str(Path("ecg.npz").resolve())}
    Path("analysed/ecg").mkdir(parents=True)
    Path("analysed/ecg/summary.json").write_text(json.dumps(summary), encoding="utf-8")
    assert cli("analyze", "ecg.npz", "--out", "analysed")[0] == 0
    assert [*Path("analysed").rglob("beats.csv")] == [Path("analysed/ecg/beats.csv")]


def assert_has_the_released_rows(history):
    """Against a copy that only SQLite has opened."""
    untouched = shutil.copyfile(RELEASED / "history.sqlite", "untouched.sqlite")
    with closing(sqlite3.connect(untouched)) as database:
        for table, count in ANSWERS["history"]["rows"].items():
            old = pd.read_sql(f"SELECT * FROM {table} ORDER BY unix_s", database)
            found = history.sql("SELECT * FROM run") if table == "run" else history.query(table)
            assert len(old) == count > 0
            first_run = found.loc[found["run"] == 1, old.columns].reset_index(drop=True)
            pd.testing.assert_frame_equal(first_run, old, check_dtype=False)


def test_a_history_can_be_queried():
    history, expected = History("history.sqlite"), ANSWERS["history"]
    assert_has_the_released_rows(history)
    assert history.baseline_rmssd_ms("ann") == pytest.approx(expected["baseline_rmssd_ms"])
    times = history.query("beat", use_case="reading", app="news")["unix_s"]
    assert len(times) == expected["rows"]["beat"]
    assert history.query("beat", start=times[10], end=times[20])["unix_s"].tolist() == times[10:20].tolist()


def test_a_history_can_be_added_to(cli):
    wearer = ("--history", "history.sqlite", "--person", "ann", "--use-case", "call")
    code, _, error = cli("monitor", "ecg.npz", "--speed", 0, "--duration", 50, *wearer)
    assert code == 0, error
    history = History("history.sqlite")
    assert_has_the_released_rows(history)
    added = history.query("beat", use_case="call")
    assert len(added) > 50 and set(added["run"]) == {2}
    baseline_ms = history.query("context", use_case="call")["baseline_rmssd_ms"][0]
    assert baseline_ms == pytest.approx(ANSWERS["history"]["baseline_rmssd_ms"])
