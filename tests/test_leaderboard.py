"""The leaderboard, with a user's detectors whose scores are known beforehand."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from ecgbench import InputError
from ecgbench.data.sets import load_record
from ecgbench.papers.beyond import leaderboard

RECORDS = ["mitdb-simulated/0", "svdb-simulated/0", "nstdb-simulated/1"]
ENTRY = """
from ecgbench import detect_beats

def every_other(signal, fs):
    return detect_beats(signal, fs)[::2][::-1].tolist()

def fussy(signal, fs):
    beats = detect_beats(signal, fs)
    signal[:] = 0
    if fs < 200:
        raise RuntimeError("too slow a rate")
    return beats

def wordy(signal, fs):
    return {"peaks": [1, 2]}
"""


@pytest.fixture
def entry(tmp_path, monkeypatch):
    (tmp_path / "my_entry.py").write_text(ENTRY, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "elsewhere")  # so that sys.path is put back


def test_a_users_detectors_are_scored_and_their_failures_reported(entry):
    names = leaderboard.entrants(["my_entry:fussy", "my_entry:every_other", "my_entry:wordy", "default"])
    scores = leaderboard.evaluate(names, RECORDS)
    table = leaderboard.standings(scores).set_index(["group", "detector"])
    assert table.loc[("mitdb-simulated", "default"), "f1_pct"] == 100
    assert table.loc[("mitdb-simulated", "my_entry:every_other"), "se_pct"] == pytest.approx(50, abs=0.5)
    assert table.loc[("svdb-simulated", "my_entry:fussy"), ["se_pct", "failed"]].tolist() == [0, 1]
    errors = scores.set_index(["detector", "record"])["error"]
    assert errors["my_entry:fussy"].tolist() == ["", "RuntimeError: too slow a rate", ""]
    assert errors["my_entry:wordy"].str.contains("sample indices").all()
    assert leaderboard.by_noise(scores).loc["my_entry:every_other", 18] == pytest.approx(66.7, abs=0.5)
    assert "my_entry:wordy" not in leaderboard.speeds(scores).index
    assert len(leaderboard.plot_speed(scores, leaderboard.speeds(scores)).axes) == 3


@pytest.mark.parametrize(
    ("name", "words"),
    [("xqr", "nearest is 'xqrs'"), ("nowhere:find", "put nowhere.py in"), ("my_entry:find", "find")],
)
def test_a_name_that_leads_nowhere_stops_the_run_at_once(entry, name, words):
    with pytest.raises(InputError, match=words):
        leaderboard.entrants(["default", name])


@pytest.mark.parametrize("nudge", [-1e-12, 1e-12])
def test_rounding_does_not_rank_equal_detectors(nudge):
    table = pd.DataFrame({"detector": ["a", "b", "c"], "f1_pct": [99, 99 * (1 + nudge), 99.5]})
    ranking = leaderboard.f1_table(table.assign(group="nstdb", split="held out"), ["held out"])
    assert list(ranking.index) == ["c", "a", "b"]


def test_targets_tell_a_floor_from_an_aim():
    table = pd.DataFrame({"detector": ["default", "xqrs"], "f1_pct": [96.0, 89.0]})
    speed = pd.DataFrame({"mitdb": [100.0, 20], "svdb": [10.0, 20]}, index=["default", "sleepecg"])
    targets = leaderboard.targets(table.assign(group="nstdb", split="held out"), speed)
    assert targets["reached"].tolist() == ["floor", "aim", "neither"]
    assert targets["best peer"].tolist() == [89, 1, 1]


@pytest.mark.parametrize("start_s", [100, 1790])
def test_the_panel_scores_the_minute_and_noise_lowers_the_score(start_s):
    def score(noise_mv):
        axes = Figure().subplot_mosaic("A;B")
        settings = {"record": RECORDS[0], "start_s": start_s, "detector": "default", "noise": "ma"}
        return leaderboard.explore(0, axes, **settings, noise_mv=noise_mv)

    record = load_record(RECORDS[0])
    middle_s = min(start_s, record.duration_s - 10) + 5
    assert score(0)["found"] == np.sum(np.abs(record.reference.times_s - middle_s) < 30)
    assert score(2)["f1_pct"] < 90
