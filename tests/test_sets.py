"""A publisher's full download of a set gives the same records as our subset."""

import shutil

import numpy as np
import pytest

from ecgbench.data.catalogue import CATALOGUE, location, set_files
from ecgbench.data.motion import MOTION_SETS
from ecgbench.data.sets import load_afdb, load_record, load_wrist_motion, record_ids, wrist_activity
from ecgbench.data.wfdb_files import import_wfdb
from ecgbench.errors import InputError


def assert_same(one, other):
    assert (one.fs, one.channels, one.units) == (other.fs, other.channels, other.units)
    np.testing.assert_array_equal(one.signals, other.signals)
    marks = [each.annotations and each.annotations.samples.tolist() for each in (one, other)]
    assert marks[0] == marks[1]


@pytest.fixture
def copied(tmp_path, monkeypatch):
    """Copies a record to a data folder of its own, named as the publisher's zip names it."""

    def copy(name, record):
        folder = tmp_path / (CATALOGUE[name].unzipped_as or name)
        for file in set_files(name):
            if record in file or file.startswith("REFERENCE"):
                (folder / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(location(name) / file, folder / file)
        monkeypatch.setenv("ECGBENCH_DATA", str(tmp_path))
        return folder

    return copy


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=pytest.mark.needs(n))
        for n in CATALOGUE
        if n not in (*MOTION_SETS, "afdb", "ctu")
    ],
)
def test_more_records_and_annotation_files_change_nothing(name, copied):
    ids = record_ids(name)
    ours, record = load_record(ids[0]), ids[0].partition("/")[2]
    header = next(copied(name, record).rglob(f"{record}.hea"))
    shutil.copyfile(header, header.with_stem("2"))
    if name == "nsrdb":  # the publisher's lasts a day
        header.with_suffix(".dat").write_bytes(header.with_suffix(".dat").read_bytes() * 2)
    if name in ("cudb", "ludb"):
        import_wfdb().wrann(record, "atr", np.array([100, 400]), ["N", "N"], write_dir=str(header.parent))
    assert record_ids(name) == ids
    assert_same(load_record(ids[0]), ours)


def test_a_wrist_record_is_picked_by_name_cut_and_put_in_its_units(tmp_path, monkeypatch):
    wfdb, folder = import_wfdb(), tmp_path / "wrist"
    sensors = ("gyro", "low_noise_accelerometer", "wide_range_accelerometer")
    names = ["wrist_ppg", "chest_ecg", *(f"wrist_{each}_{axis}" for each in sensors for axis in "xyz")]
    signals = np.tile([1.0, 500, *[180] * 3, *[1] * 3, *[9] * 3], (45 * 256, 1))
    signals[-300:] = np.nan
    folder.mkdir()
    same = {"fmt": ["16"] * 11, "adc_gain": [10] * 11, "baseline": [0] * 11, "write_dir": str(folder)}
    wfdb.wrsamp("s2_walk", 256, ["mV"] * 11, names, signals, **same)
    wfdb.wrann("s2_walk", "atr", 256 * np.arange(1, 42), ["N"] * 41, write_dir=str(folder))
    monkeypatch.setenv("ECGBENCH_DATA", str(tmp_path))
    ecg, motion = load_record("wrist/s2_walk"), load_wrist_motion("wrist/s2_walk")
    assert (ecg.duration_s, motion.duration_s, len(ecg.reference)) == (30, 30, 29)
    assert (ecg.signals == 0.5).all() and motion.signals[:, -1] == pytest.approx([9] * 3 + [np.pi] * 3)


@pytest.mark.needs("afdb")
def test_afdb_gives_beats_and_rhythm():
    beats, rhythm = load_afdb("afdb/04015")
    assert load_afdb("afdb/04015", 600)[0].times_s.tolist() == beats.times_s[beats.times_s <= 600].tolist()
    assert 0.4 < np.median(np.diff(beats.times_s)) < 1.2 and "(AFIB" in rhythm.notes
    with pytest.raises(InputError, match="load_afdb"):
        load_record("afdb/04015")


def test_the_stand_ins_have_their_sets_shape():
    assert load_record("ludb-simulated/0").signals.shape == (12, 5000)
    ids = record_ids("wrist", simulated=True)[:2]
    walking, running = (len(load_record(each).reference) for each in ids)
    assert list(map(wrist_activity, ids)) == ["walking", "running"] and walking < running
