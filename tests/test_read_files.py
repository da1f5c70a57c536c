"""EDF, WFDB, MATLAB, NumPy and xlsx files, written by those formats' own libraries."""

import gzip
import struct
from datetime import datetime

import edfio
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from ecgbench import InputError, read
from ecgbench.data import wfdb_files
from ecgbench.data.simulator import simulate
from ecgbench.data.wfdb_files import import_wfdb
from ecgbench.readers import edf, source

FS = 250
MV = simulate(12, FS, seed=3, leads=2).signals


def write_edf(path):
    signals = [
        edfio.EdfSignal(np.sin(np.arange(12 * 500)), 500, label="EEG Fpz", physical_dimension="uV"),
        edfio.EdfSignal(1000 * MV[0], FS, label="ECG I", physical_dimension="uV"),
        edfio.EdfSignal(MV[1], FS, label="ECG II", physical_dimension="mV"),
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(1, None, "Lights off")]).write(path)
    return path


def write_wfdb(folder, form="16"):
    signals = np.column_stack([np.linspace(60, 90, MV.shape[1]), *MV])
    names, units = ["ABP", "II", "V5"], ["mmHg", "mV", "mV"]
    import_wfdb().wrsamp("rec", FS, units, names, signals, fmt=[form] * 3, write_dir=str(folder))
    return folder / "rec"


def test_edf_gives_its_ecg_in_millivolts_whatever_the_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(edf, "_BLOCK_BYTES", 11_000)
    path = write_edf(tmp_path / "a.edf")
    (tmp_path / "a.edf.gz").write_bytes(gzip.compress(path.read_bytes()))
    for recording in (read(path), read(tmp_path / "a.edf.gz")):
        assert (recording.fs, recording.channels, recording.units) == (FS, ("ECG I", "ECG II"), ("mV", "mV"))
        np.testing.assert_allclose(recording.signals, MV, atol=1e-4)
    assert read(path, channel="eeg").fs == 500


def test_bdf(tmp_path):
    edfio.Bdf([edfio.BdfSignal(MV[0], FS, label="EKG", physical_dimension="mV")]).write(tmp_path / "a.bdf")
    np.testing.assert_allclose(read(tmp_path / "a.bdf").signal, MV[0], atol=1e-6)


def test_discontinuous_edf_has_gaps(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(data.replace(b"+11\x14\x14", b"+16\x14\x14").replace(b"+10\x14\x14", b"+15\x14\x14"))
    expected = np.insert(MV[0], [10 * FS] * 5 * FS, np.nan)
    np.testing.assert_allclose(read(path).signal, expected, atol=1e-4)


@pytest.mark.parametrize("length", [100, 700, -10])
def test_a_cut_edf_is_refused(tmp_path, length):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match="cut short"):
        read(path)


@pytest.mark.parametrize("form", ["16", "212"])
def test_wfdb_is_as_wfdb_reads_it_whatever_the_blocks(tmp_path, monkeypatch, form):
    monkeypatch.setattr(wfdb_files, "_BLOCK_FRAMES", 701)
    stem = write_wfdb(tmp_path, form)
    expected = import_wfdb().rdrecord(str(stem)).p_signal.T[1:]
    for path in (stem, stem.with_suffix(".hea"), stem.with_suffix(".dat")):
        np.testing.assert_allclose(read(path).signals, expected, atol=1e-6)


def test_a_multi_segment_record_has_gaps_for_its_empty_segments(tmp_path):
    write_wfdb(tmp_path)
    signals = "".join(f"~ 0 200/mV 16 0 0 0 0 {name}\n" for name in ("II", "V5"))
    (tmp_path / "layout.hea").write_text(f"layout 2 250 0\n{signals}", encoding="ascii")
    (tmp_path / "all.hea").write_text(
        "all/4 2 250 6500\nlayout 0\nrec 3000\n~ 500\nrec 3000\n", encoding="ascii"
    )
    expected = np.hstack([MV, np.full((2, 500), np.nan), MV])
    np.testing.assert_allclose(read(tmp_path / "all").signals, expected, atol=1e-3)


def test_wfdb_with_several_samples_a_frame_keeps_its_full_rate(tmp_path, monkeypatch):
    monkeypatch.setattr(wfdb_files, "_BLOCK_FRAMES", 301)
    np.rint(1000 * MV[0]).astype("<i2").tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text("a 1 62.5 750\na.dat 16x4 1000/mV 16 0 0 0 0 II\n", encoding="ascii")
    recording = read(tmp_path / "a")
    assert recording.fs == FS and "gives 250 Hz, not 500" in read(tmp_path / "a", fs=500).warnings[0]
    np.testing.assert_allclose(recording.signal, MV[0], atol=1e-3)


def test_broken_wfdb_records_are_refused(tmp_path):
    data = write_wfdb(tmp_path).with_suffix(".dat")
    data.write_bytes(data.read_bytes()[:-600])
    with pytest.raises(InputError, match="cut short"):
        read(data)
    data.rename(tmp_path / "alone.dat")
    with pytest.raises(InputError, match=r"rec\.dat is missing"):
        read(tmp_path / "rec.hea")
    with pytest.raises(InputError, match=r"put alone\.hea beside it"):
        read(tmp_path / "alone.dat")


def test_the_size_limit_lies_above_a_week_and_is_checked_from_the_header(tmp_path):
    assert source.MAX_SAMPLES > 7 * 86_400 * 500 * 3
    (tmp_path / "big.hea").write_text(
        "big 1 250 9000000000\nbig.dat 16 200 16 0 0 0 0 ECG\n", encoding="ascii"
    )
    with pytest.raises(InputError, match="limit"):
        read(tmp_path / "big.hea")


@pytest.mark.parametrize(
    "variables",
    [
        {"ecg": MV[0][:, None], "Fs": FS, "acc": np.arange(9000.0) % 7},
        {"data": {"signal": MV[0], "sampling_rate": FS, "owner": "Jo Roe"}},
        {"t": np.arange(MV.shape[1]) / FS, "x": MV[0]},
        {"data": MV.T[:, ::-1], "labels": ["RSP", "ECG"], "units": ["V", "mV"], "isi": 4, "isi_units": "ms"},
    ],
)
def test_matlab(tmp_path, variables):
    savemat(tmp_path / "a.mat", variables)
    recording = read(tmp_path / "a.mat")
    assert recording.fs == FS
    np.testing.assert_allclose(recording.signals, MV[:1], atol=1e-6)


def test_numpy(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, MV.T)
    np.testing.assert_allclose(read(path, fs=FS).signals, MV, atol=1e-6)
    with pytest.raises(InputError, match="--fs"):
        read(path)
    np.save(path, np.array([{"ecg": 1}]), allow_pickle=True)
    with pytest.raises(InputError, match="Python objects"):
        read(path)


def test_a_workbook_with_notes_before_its_data(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Name", "Jo Roe", 1990])
    sheet = book.create_sheet()
    for row in [
        ["Rest"],
        [],
        [None, "t (ms)", "ECG (mV)"],
        *([None, 4 * k, v] for k, v in enumerate(MV[0, :500])),
    ]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    recording = read(tmp_path / "a.xlsx")
    assert recording.fs == FS
    np.testing.assert_allclose(recording.signal, MV[0, :500], atol=1e-6)


@pytest.mark.needs("ctu")
def test_real_serial_logs_show_their_one_stall_and_no_false_gaps():
    from ecgbench.data.catalogue import set_folder

    late, stalled = (
        read(set_folder("ctu") / "data" / n[:2] / f"{n}.csv") for n in ("04_03_klud", "10_01_klud")
    )
    assert not np.isnan(late.signal).any()
    assert stalled.fs == pytest.approx(500, rel=0.01)  # rows over time would give 437
    assert np.count_nonzero(np.diff(np.isnan(stalled.signal))) == 2


@pytest.mark.parametrize("samples", [None, 1000])
def test_a_public_record_keeps_every_bit_that_wfdb_gives(tmp_path, monkeypatch, samples):
    monkeypatch.setattr(wfdb_files, "_BLOCK_FRAMES", 701)
    stem = write_wfdb(tmp_path, "212")
    import_wfdb().wrann("rec", "atr", np.array([500, 2000]), ["N", "V"], write_dir=str(tmp_path))
    record = wfdb_files.read_record(stem, "set/rec", samples)
    expected = import_wfdb().rdrecord(str(stem), sampto=samples).p_signal.T
    np.testing.assert_array_equal(record.signals, expected, strict=True)
    assert record.reference.samples.tolist() == ([500] if samples else [500, 2000])
    stem.with_suffix(".dat").unlink()
    with pytest.raises(InputError, match=r"WFDB record .*rec\.dat is missing"):
        wfdb_files.read_record(stem, "set/rec")


def test_edf_and_wfdb_give_their_start_unless_it_is_anonymous(tmp_path):
    when, path = datetime(2020, 2, 5, 11, 39, 16), write_edf(tmp_path / "a.edf")
    assert read(path).started is None and read(write_wfdb(tmp_path)).started is None
    dated = {"recording": edfio.Recording(startdate=when.date()), "starttime": when.time()}
    edfio.Edf([edfio.EdfSignal(MV[0], FS, label="ECG")], **dated).write(path)
    import_wfdb().wrsamp(
        "b", FS, ["mV"], ["II"], MV[:1].T, fmt=["16"], base_datetime=when, write_dir=str(tmp_path)
    )
    assert read(path).started == read(tmp_path / "b").started == when


def test_edf_annotations_are_markers_and_follow_a_crop(tmp_path):
    notes = [edfio.EdfAnnotation(1, None, "Lights off"), edfio.EdfAnnotation(2.5, 6, "tâche")]
    edfio.Edf([edfio.EdfSignal(MV[0], FS, label="ECG")], annotations=notes).write(tmp_path / "a.edf")
    recording = read(tmp_path / "a.edf")
    np.testing.assert_equal(recording.markers, (("Lights off", 1, np.nan), ("tâche", 2.5, 8.5)))
    assert recording.crop(4, 7).markers == (("tâche", 0, 3),)


@pytest.mark.parametrize(
    ("first", "file", "unit"),
    [
        ("a.mat 1 250 3000 05-Feb-2020 11:39:16", "a.mat", "1000/mV"),
        ("a 1 250 0", "a.dat", "1000/mV"),
        ("a 1 250 3000 8:00:00 2020-02-05", "a.v2.dat", "1000/mV"),
        ("a 1 250", "a.dat", "1/µV"),
    ],
)
def test_wfdb_headers_as_other_programs_write_them(tmp_path, first, file, unit):
    (tmp_path / file).write_bytes(bytes(24) + np.rint(1000 * MV[0]).astype("<i2").tobytes())
    (tmp_path / "a.hea").write_text(f"{first}\n{file} 16+24 {unit} 16 0 0 0 0 II\n", encoding="utf-8")
    np.testing.assert_allclose(read(tmp_path / "a.hea").signal, MV[0], atol=1e-3)


@pytest.mark.parametrize("form", ["16", "212", "80"])
@pytest.mark.parametrize("kept", [0.001, 0.5, 0.999])
def test_a_lone_wfdb_signal_that_is_cut_short_is_refused(tmp_path, form, kept):
    import_wfdb().wrsamp("a", FS, ["mV"], ["II"], MV[:1].T, fmt=[form], write_dir=str(tmp_path))
    assert read(tmp_path / "a").duration_s == 12
    data = (tmp_path / "a.dat").read_bytes()
    (tmp_path / "a.dat").write_bytes(data[: int(kept * len(data))])
    with pytest.raises(InputError, match=r"cut short, at [\d,]+ of 3,000 samples"):
        read(tmp_path / "a")


@pytest.mark.parametrize("stated", [3000, 6000])
def test_ishne(tmp_path, stated):
    header, counts = bytearray(b"ISHNE1.0".ljust(530, b"\0")), np.rint(MV.T / [2.5e-3, 5e-3]).astype("<i2")
    fields = [(10, "4i", 8, stated, 522, 530), (156, "3h", 2, 6, 15), (206, "2h", 2500, 5000), (272, "h", FS)]
    for offset, form, *values in fields:
        struct.pack_into(f"<{form}", header, offset, *values)
    struct.pack_into("<9h", header, 138, 5, 2, 2020, 0, 0, 0, 11, 39, 16)
    counts[7, 1] = -32768
    (tmp_path / "a.ecg").write_bytes(header + counts.tobytes())
    recording = read(tmp_path / "a.ecg")
    assert (recording.fs, recording.channels) == (FS, ("II", "V5")) and np.isnan(recording.signals[1, 7])
    assert recording.crop(4, 9).started == datetime(2020, 2, 5, 11, 39, 20)
    np.testing.assert_allclose(recording.signals[:, 8:], MV[:, 8:], atol=3e-3)
    (tmp_path / "a.ecg").write_bytes(header + counts[:-9].tobytes())
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path / "a.ecg")


def test_biopac(shared, tmp_path, capfd):
    import bioread

    path = shared("field") / "37_biopac.acq"
    recording = read(path)
    np.testing.assert_allclose(recording.signal, bioread.read(str(path)).channels[1].data, atol=1e-6)
    assert recording.fs == 1000 and recording.markers[-1][:2] == ("Deep Breath 3", 19.614)
    for length in (100, 9000, 300_000):
        (tmp_path / "a.acq").write_bytes(path.read_bytes()[:length])
        with pytest.raises(InputError, match="cut short"):
            read(tmp_path / "a.acq")
    assert not capfd.readouterr().err
