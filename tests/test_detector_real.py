"""The default detector on real records, and its training."""

import numpy as np
import pytest

from ecgbench import InputError, detect_beats
from ecgbench.arrays import resample
from ecgbench.data.sets import DS2, load_ctu_grades, load_example, load_record, record_ids
from ecgbench.data.simulator import simulate
from ecgbench.data.wfdb_files import import_wfdb
from ecgbench.models import load_model
from ecgbench.papers.beyond import leaderboard
from ecgbench.scoring.ec57 import match_beats
from ecgbench.training.augmentation.clips import looped_source
from ecgbench.training.detector import LUDB_TRAINING, TRAINING_RECORDS

CHANGES = {
    "inverted counts": lambda x, fs: (np.rint(2048 - 200 * x).astype(np.int16), fs),
    "volts": lambda x, fs: ((x / 1000).astype(np.float32), fs),
    "100 Hz": lambda x, fs: (resample(x, fs, 100), 100),
    "199.8 Hz": lambda x, fs: (resample(x, fs, 199.8), 199.8),
    "2000 Hz": lambda x, fs: (resample(x, fs, 2000), 2000),
    "hum": lambda x, fs: (x + 0.5 * np.sin(2 * np.pi * 50 * np.arange(len(x)) / fs), fs),
    "gain step": lambda x, fs: (x * np.where(np.arange(len(x)) < len(x) // 2, 10, 1), fs),
    "spike": lambda x, fs: (x + 500 * (np.arange(len(x)) == 5), fs),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_real_recording_gives_the_same_beats(change):
    record = load_example()
    signal, fs = CHANGES[change](record.signal, record.fs)
    before_s, after_s = detect_beats(record.signal, record.fs) / record.fs, detect_beats(signal, fs) / fs
    apart_s = np.abs(before_s[:, None] - after_s)
    assert (apart_s.min(axis=0) > 0.1).sum() + (apart_s.min(axis=1) > 0.1).sum() <= 0.005 * len(before_s)


@pytest.mark.needs("mitdb", "svdb", "nstdb")
def test_the_floors_on_accuracy_and_timing():
    records = [record for name in ("mitdb", "svdb", "nstdb") for record in record_ids(name)]
    table = leaderboard.standings(leaderboard.evaluate(["default"], records)).set_index("group")
    assert (table.loc[["mitdb whole", "mitdb DS2", "svdb odd"], "f1_pct"] >= 99.88).all()
    assert table.loc["nstdb", "f1_pct"] >= 95
    assert table.loc["mitdb whole", "timing_ms"] < 4


@pytest.mark.needs("ludb")
def test_a_looped_strip_has_its_own_beats_at_its_marks():
    strip = load_record(LUDB_TRAINING[0])
    looped = looped_source(strip)
    found_s = detect_beats(looped.signals[1], looped.fs) / looped.fs
    assert len(looped.signals) == 12 and len(looped.beats_s) >= 70
    np.testing.assert_allclose(found_s[found_s > 0.3], looped.beats_s[1:], atol=0.05)


def test_no_test_record_is_trained_on():
    odd = {record for record in record_ids("svdb") if int(record[-1]) % 2}
    assert not set(TRAINING_RECORDS) & {*DS2, *odd, "mitdb/118", "mitdb/119"}


@pytest.mark.needs("ctu")
def test_a_runner_has_a_steady_pulse():
    runs = [name for name in record_ids("ctu") if name.endswith("beh")]
    readable = [name for name in runs if load_ctu_grades(name)[:, 2].max() < 4]
    assert len(readable) >= 10
    for record in map(load_record, readable):
        rr = np.diff(detect_beats(record.signal, record.fs))
        assert np.mean(np.abs(np.log(rr[1:] / rr[:-1])) < 0.2) > 0.95


def write_record(folder, seed):
    record, wfdb = simulate(90, 250, seed=seed, ventricular=0.1), import_wfdb()
    name, marks = f"r{seed}", record.reference
    wfdb.wrsamp(name, 250, ["mV"], ["ECG"], record.signals.T, fmt=["16"], write_dir=str(folder))
    wfdb.wrann(name, "atr", marks.samples, marks.symbols.tolist(), write_dir=str(folder))
    return folder / f"{name}.hea"


def test_training_is_seeded_and_learns(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("ECGBENCH_DATA", str(tmp_path))
    monkeypatch.setattr("ecgbench.training.detector._STEP_CLIPS", 20)
    header, first, second = write_record(tmp_path, 1), tmp_path / "a.npz", tmp_path / "b.npz"
    for out in (first, second):
        code, printed, _ = cli("train", "detector", header, "--clips", 300, "--out", out)
        assert code == 0 and "simulated noise" in printed
    one, other = (load_model("detector", out).arrays for out in (first, second))
    assert all(np.array_equal(one[name], other[name]) for name in one)
    record = simulate(60, 360, seed=2)
    found = match_beats(record.reference, detect_beats(record.signal, 360, model=first), 0)
    assert len(found.missed) + len(found.extra) <= 0.1 * len(found.test)
    with pytest.raises(InputError, match="has no model"):
        detect_beats(record.signal, 360, "sinabro", model=first)


def test_training_names_what_is_missing(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("ECGBENCH_DATA", str(tmp_path))
    header = write_record(tmp_path, 1)
    header.with_suffix(".atr").unlink()
    for words, expected in (
        ([], "data fetch"),
        ([header], ".atr"),
        ([header, "--out", header], "not a model"),
    ):
        code, _, complaint = cli("train", "detector", *words)
        assert code == 2 and expected in complaint
