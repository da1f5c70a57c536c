"""The leaderboard, with a user's detectors whose scores are known beforehand."""

import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from ecgbench import InputError, detect_beats
from ecgbench.data.sets import load_record
from ecgbench.data.simulator import simulate
from ecgbench.papers.beyond import leaderboard, peers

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


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv(peers.CACHE, str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def entry(tmp_path, monkeypatch):
    (tmp_path / "my_entry.py").write_text(ENTRY, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, "my_entry", raising=False)
    monkeypatch.syspath_prepend(tmp_path / "elsewhere")  # so that sys.path is put back


def test_a_users_detectors_are_scored_and_their_failures_reported(entry):
    names = ["my_entry:fussy", "my_entry:every_other", "my_entry:wordy", "default"]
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
        leaderboard.contestants(["default", name], detect_beats)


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
        return view(axes, **settings, noise_mv=noise_mv)

    view = leaderboard.View(leaderboard.contestants(["default"], lambda signal, fs: np.empty(0)))
    record = load_record(RECORDS[0])
    middle_s = min(start_s, record.duration_s - 10) + 5
    assert score(0)["notebook's: missed"] == np.sum(np.abs(record.reference.times_s - middle_s) < 30)
    assert score(2)["chosen: F1 (%)"] < 90 < score(0)["chosen: F1 (%)"]


def test_the_panels_curve_passes_through_its_score_and_a_failure_scores_nothing():
    view = leaderboard.View(leaderboard.contestants(["default"], lambda signal, fs: 1 / 0))
    curves = view.sweep(RECORDS[0], 100, "ma")
    view = leaderboard.View(leaderboard.contestants(["default"], detect_beats))
    settings = {"record": RECORDS[0], "start_s": 100, "detector": "default", "noise": "ma", "noise_mv": 1}
    score = view(Figure().subplot_mosaic("AD;BD"), **settings, curves=curves)
    assert curves["default"][0] > curves["default"][1] == score["chosen: F1 (%)"]
    assert (curves[leaderboard.NOTEBOOK] == 0).all()


def test_an_edit_to_a_users_module_takes_effect_in_the_same_process(entry, tmp_path):
    peers.find_detector("my_entry:wordy")
    (tmp_path / "my_entry.py").write_text("def wordy(signal, fs):\n    return [7]\n", encoding="utf-8")
    assert peers.marks_of("my_entry:wordy", np.zeros(9), 100).tolist() == [7]


def test_only_a_peers_marks_are_kept_and_only_for_that_signal_and_version(cache, monkeypatch):
    signal, peer = simulate(30, 250).signal, peers.PEERS["sleepecg"]
    peers.kept_marks(peers.find_detector("default"), signal, 250)
    peers.kept_marks(lambda signal, fs: peer(signal, fs), signal, 250)
    assert not cache.exists()

    true = peers.kept_marks(peer, signal, 250).tolist()
    (file,) = cache.rglob("*.npy")
    np.save(file, [1, 2])
    assert peers.kept_marks(peer, signal, 250).tolist() == [1, 2]
    assert peers.kept_marks(peer, 2 * signal, 250).tolist() == true
    assert len(peers.kept_marks(peer, signal, 251)) > 20
    with monkeypatch.context() as patch:
        patch.setattr(peers, "_identity", lambda _: "a later version")
        assert peers.kept_marks(peer, signal, 250).tolist() == true
    file.write_bytes(b"damaged")
    assert peers.kept_marks(peer, signal, 250).tolist() == true


def test_xqrs_gives_the_same_marks_when_they_are_to_be_kept_and_is_left_as_it_was(cache):
    signal, xqrs = simulate(40, 250, ventricular=0.1, noise_mv={"em": 0.3}).signal, peers.PEERS["xqrs"]
    plain, module = peers.marks_of(xqrs, signal, 250), sys.modules["wfdb.processing.qrs"]
    search = module.find_local_peaks
    assert len(plain) > 30 and peers.kept_marks(xqrs, signal, 250).tolist() == plain.tolist()
    assert module.find_local_peaks is search


def test_a_cache_that_cannot_be_written_costs_only_time(cache):
    cache.write_text("a file in its place", encoding="utf-8")
    assert len(peers.kept_marks(peers.PEERS["sleepecg"], simulate(30, 250, hr_bpm=60).signal, 250)) >= 29


def test_speeds_come_from_the_timed_records_of_this_run():
    for _ in range(2):
        scores = leaderboard.evaluate(["sleepecg"], RECORDS[:2], timed=RECORDS[:1], keep_peers=True)
        assert scores["cpu_s"].notna().tolist() == [True, False]
        assert list(leaderboard.speeds(scores).columns) == ["mitdb"]


def test_ludbs_unmarked_first_and_last_beats_are_no_false_marks():
    (row,) = leaderboard.evaluate(["default"], ["ludb-simulated/0"]).to_dict("records")
    record = load_record("ludb-simulated/0")
    assert len(detect_beats(record.signals[1], record.fs)) > row["tp"] == len(record.reference.beats())
    assert row["fp"] == 0


def test_an_edited_detector_heads_the_table(run_notebook):
    def headline(edit):
        names = run_notebook("09", edit, detectors=["default"], data_sets=["mitdb"])
        return pd.read_csv(names["run"].folder / "headline.csv", index_col=0).iloc[:, 0]

    shipped, edited = headline({}), headline({"0.2 * usual": "1.0 * usual"})
    assert list(shipped.index) == ["default", leaderboard.NOTEBOOK] == list(edited.index[::-1])
    assert edited[leaderboard.NOTEBOOK] < 60 < 99 < shipped[leaderboard.NOTEBOOK]


def test_a_mistake_in_the_notebooks_detector_stops_the_run_at_once(run_notebook):
    with pytest.raises(InputError, match=r"notebook's detector failed.*sample indices"):
        run_notebook("09", {"return pan_tompkins": "return -pan_tompkins"}, data_sets=["mitdb"])


def test_a_users_short_records_are_scored_whole(run_notebook, tmp_path, monkeypatch):
    monkeypatch.setenv("ECGBENCH_DATA", str(tmp_path / "no-data"))
    (tmp_path / "mine").mkdir()
    made = simulate(8, 200)
    for name in ("marked", "unmarked"):
        pd.DataFrame({"ecg": made.signal}).to_csv(tmp_path / "mine" / f"{name}.csv", index=False)
    beats = made.reference.beats().samples
    pd.DataFrame({"sample": beats}).to_csv(tmp_path / "mine" / "marked.beats.csv", index=False)
    names = run_notebook("09", whole=True, records=["mine"], fs_hz=200, detectors=["default", "pan_tompkins"])
    assert names["scores"]["tp"].tolist() == [len(beats)] * 6
    words = leaderboard.in_words(names["main"], names["sources"])
    assert "not ranked" in words
    assert "`default`" not in words


@pytest.mark.parametrize("name", ["sleepecg", "xqrs"])
def test_a_gap_does_not_silence_a_peer(name):
    signal = simulate(30, 250, hr_bpm=60).signal
    signal[2000:2500] = np.nan
    assert len(peers.marks_of(name, signal, 250)) == pytest.approx(28, abs=2)
