"""The layout option, long tables, blocks, and the tables whose columns have set names."""

import csv
import gzip
import re
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ecgbench
from ecgbench import InputError
from ecgbench.data.recording import Marker
from ecgbench.data.simulator import simulate
from ecgbench.readers import blocks, grid, source
from ecgbench.readers.labels import read_labels, read_phases
from ecgbench.readers.marks import read_marks_in_order
from ecgbench.readers.named_rows import named_rows

FS = 250
UV = np.rint(1000 * simulate(12, FS, seed=1).signal).astype(int)
START = datetime(2025, 1, 31, 23, 59, 56)


@pytest.fixture
def write(tmp_path):
    def write_lines(lines, name="a.csv", encoding="utf-8"):
        (tmp_path / name).write_text("\n".join(lines), encoding=encoding)
        return tmp_path / name

    return write_lines


def rows(form):
    return [form(k, START + timedelta(seconds=k / FS), value) for k, value in enumerate(UV)]


def guess_in(refusal):
    return re.search(r'"(.*)"$', str(refusal.value))[1]


def test_the_layout_overrules_names_and_units(write):
    path = write(["ecg|resp (V)|pressure", *rows(lambda k, t, v: f"{k % 50}|{4 * k}|{v}")])
    beside = write(["time = resp:ms", "ecg = 3:µV"], "b.csv.layout")
    path.with_name(beside.stem).write_bytes(path.read_bytes())
    for recording in (
        ecgbench.read(path, layout="time=2:ms; ecg=pressure:uV"),
        ecgbench.read(path, layout={"time": "none", "fs": FS, "ecg": "3:uV", "header": "none"}),
        ecgbench.read(path.with_name(beside.stem)),
    ):
        assert (recording.fs, recording.units) == (FS, ("mV",))
        np.testing.assert_allclose(recording.signal, UV / 1000, atol=1e-6)


@pytest.mark.parametrize(
    ("lines", "mend"),
    [
        (["Export", "time;pressure", *rows(lambda k, t, v: f"{k / FS};{v}")], ""),
        (["time,ecg", *rows(lambda k, t, v: f"{k},{v}")], "; fs=250"),
        (["time,lead,value", *rows(lambda k, t, v: f"{4 * k},I,{v}\n{4 * k},II,0")], ""),
    ],
)
def test_a_refusals_guess_can_be_given_back(write, lines, mend):
    with pytest.raises(InputError, match="--layout") as refusal:
        ecgbench.read(write(lines))
    recording = ecgbench.read(write(lines), layout=guess_in(refusal) + mend)
    assert recording.fs == FS and np.array_equal(recording.signal, UV)


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ("skp=1", "nearest is 'skip'"),
        ("skip", "write settings such as"),
        ("skip=-1", "number of lines"),
        ("skip=99999", "no rows"),
        ("encoding=zip", "an encoding such as"),
        ("ecg=7", "number from 1 to 2"),
        ("ecg=2:furlong", "their unit"),
        ("where=1:x", "no row has 'x'"),
    ],
)
def test_a_wrong_layout_names_the_setting(write, layout, cause):
    with pytest.raises(InputError, match=cause):
        ecgbench.read(write(rows(lambda k, t, v: f"{4 * k},{v}")), layout=layout)


def test_a_sheet_by_name_from_the_command_line(tmp_path, cli):
    book = openpyxl.Workbook()
    for sheet, rr_ms in ((book.active, 1000), (book.create_sheet("after"), 500)):
        for cell in ["RR", *[rr_ms - 5, rr_ms + 5] * 60]:
            sheet.append([cell])
    book.save(tmp_path / "a.xlsx")
    assert (
        '"mean_hr_bpm": 120.0' in cli("analyze", tmp_path / "a.xlsx", "--json", "--layout", "sheet=after")[1]
    )


def block(step_s=0.004, first_s=0, title="ECG"):
    header = [
        f"Interval=\t{step_s} s",
        "TimeFormat=\tStartOfBlock",
        f"ChannelTitle=\t{title}",
        "Range=\t2 mV",
    ]
    return header + rows(lambda k, t, v: f"{first_s + k * step_s:.3f}\t{v}")


@pytest.mark.parametrize(("first_s", "gap_s"), [(0, 1), (12, 0), (15, 3)])
def test_blocks_are_parted_by_a_gap_unless_their_clock_runs_on(write, first_s, gap_s):
    signal = ecgbench.read(write(block() + block(first_s=first_s))).signal
    np.testing.assert_array_equal(signal, np.r_[UV, [np.nan] * gap_s * FS, UV])


@pytest.mark.parametrize(("other", "fs"), [(block(0.002), 500), (block(title="EKG 2"), FS)])
def test_unlike_blocks_are_read_one_at_a_time(write, other, fs):
    path = write(block() + other)
    with pytest.raises(InputError, match="starts at line 3005") as refusal:
        ecgbench.read(path)
    first, second = ecgbench.read(path, layout=guess_in(refusal)), ecgbench.read(path, layout="skip=3004")
    assert (first.fs, second.fs) == (FS, fs) and np.array_equal([first.signal, second.signal], [UV, UV])


@pytest.mark.parametrize("form", ['"{}"', '"[{}]"', "[{}]"])
def test_recordings_in_cells(write, form):
    cells = [form.format(",".join(map(str, sign * UV))) for sign in (1, -1)]
    lines = [
        "date,frequency,signal,doctor",
        *(f"2025-0{2 - k}-01 08:00:00,250,{c}," for k, c in enumerate(cells)),
    ]
    np.testing.assert_array_equal(ecgbench.read(write(lines[:2])).signal, UV)
    np.testing.assert_array_equal(ecgbench.read(write(lines)).signal, np.r_[-UV, [np.nan] * FS, UV])


def test_packets_in_cells(write):
    lines = [f"{4 * k};{UV[k : k + 20].tolist()}" for k in range(0, len(UV), 20)]
    recording = ecgbench.read(write(["time (ms);samples", *lines]))
    assert recording.fs == FS and np.array_equal(recording.signal, UV)


LONG = {
    "ISO": ("time,ecg", lambda k, t, v: f"{t.isoformat(timespec='milliseconds')},{v}"),
    "time of day": ("time,ecg,note,", lambda k, t, v: f"{t:%H:%M:%S.%f}, {v},a,"),
    "German": ("Zeit;EKG", lambda k, t, v: f"{t:%d.%m.%Y %H:%M:%S,%f};{v},0"),
    "ragged": (
        "time,ecg,hr,rr",
        lambda k, t, v: f"{10**18 + 4 * 10**6 * k},{v}" + ",61,984" * (k % 900 == 7),
    ),
    "packets": ("ms,ecg", lambda k, t, v: f"{40 * (k // 10)},{v}"),
    "counted": ("fs=250\nn,ecg", lambda k, t, v: f"{k % 256},{v}"),
    "quoted line ends": ("t,ecg,note", lambda k, t, v: f"{k / FS},{v}," + '"a\nb"' * (k % 9 == 8)),
}


@pytest.mark.parametrize("name", LONG)
def test_small_blocks_and_pieces_give_what_one_does(write, monkeypatch, name):
    header, form = LONG[name]
    lines = rows(form)
    lines[2000] = lines[2000].replace(f"{UV[2000]}", "off") if name == "ISO" else lines[2000]
    path = write([header, *lines[:1490], *lines[1600:]])
    whole = ecgbench.read(path)
    monkeypatch.setattr(blocks, "_BLOCK_CHARS", 3000)
    monkeypatch.setattr(grid, "_PIECE_ROWS", 500)
    parted = ecgbench.read(path)
    np.testing.assert_array_equal(parted.signal, whole.signal)
    np.testing.assert_array_equal(parted.signal[:2000], np.r_[UV[:1490], [np.nan] * 110, UV[1600:2000]])
    assert (parted.fs, parted.start_s, parted.warnings) == (FS, whole.start_s, whole.warnings)


def test_a_table_over_the_limit_is_refused_after_its_first_block(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("\n".join(map(str, np.tile(UV, 100))) + '\n"', encoding="ascii")
    monkeypatch.setattr(source, "_LONG_FILE_BYTES", 0)
    monkeypatch.setattr(source, "MAX_CELLS", 200_000)
    monkeypatch.setattr(blocks, "_BLOCK_CHARS", 100_000)
    with pytest.raises(InputError, match=r"about [23]\d\d,\d+ cells, more than the limit of 200,000"):
        ecgbench.read(tmp_path / "a.csv", fs=FS)


def test_running_out_of_memory_is_one_line(write, cli, monkeypatch):
    monkeypatch.setattr(blocks, "_frame", lambda *_: np.empty(1 << 60, "u1"))
    code, _, error = cli("analyze", write(rows(lambda k, t, v: f"{4 * k},{v}")))
    assert code == 2 and "not enough memory" in error and error.count("\n") == 1


PHASES = [Marker("rest", 0, 90.5), Marker("tâche 1", 90.5, 1200)]


@pytest.mark.parametrize(
    "lines",
    [
        ["name,start_s,end_s", "rest,0,90.5", "", 'tâche 1,90.5,"1,200"'],
        ["sep=;", "Study 4, day 2", "End_s;Name;Start_s", "90,5;rest;0", "1.200;tâche 1;90,5"],
        ["Phase\tStart (min)\tEnd (ms)", "rest\t0\t90500", "tâche 1\t90.5 s\t1200000"],
        ["name|start|end", "# a remark", "rest|0:00|1:30.5", "tâche 1|00:01:30.5|20:00"],
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_phases(write, lines, encoding):
    assert read_phases(write(lines, encoding=encoding)) == PHASES


def test_phases_from_a_workbook_or_with_a_layout(write, tmp_path):
    pd.DataFrame(PHASES).to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    assert read_phases(tmp_path / "a.xlsx") == PHASES
    path = write(["Abschnitt;von;bis", "rest;0;90,5", "tâche 1;90,5;1200"])
    with pytest.raises(InputError, match=r"put in a\.csv\.layout") as refusal:
        read_phases(path)
    assert read_phases(path, guess_in(refusal)) == PHASES


@pytest.mark.parametrize("line", ['a.edf,0,"1,200",clean', "a.edf;0;1,200;clean", "a.edf;0;1.200;clean"])
def test_a_mark_that_may_be_for_thousands_is_refused(write, line):
    path = write([("," if '"' in line else ";").join(["file", "start_s", "end_s", "label"]), line])
    with pytest.raises(InputError, match=r"row 2: end_s is '1.200'") as refusal:
        read_labels(path)
    assert read_labels(path, guess_in(refusal))[0].end_s == 1200


@pytest.mark.parametrize(
    "lines",
    [
        ["time_s,sample,class,edit", "1.2,300,V,", "", "0.4,100,,moved", "0.5,120,+,"],
        ["# by hand", "300 V", "", "100", "120 +"],
        ["  Time   Sample #  Type  Sub", "0:01.200  300  V  0", "", "0:00.400  100  N  0"],
    ],
)
def test_marks_keep_their_order_and_lines(write, lines):
    found = read_marks_in_order(write(lines), FS)
    assert [each.tolist() for each in found] == [[300, 100], ["V", "N" if "Sub" in lines[0] else ""], [2, 4]]


def test_a_hash_does_not_hide_a_phase_or_a_spoilt_mark(write):
    assert read_phases(write(["name,start_s,end_s", "#1,0,5"])) == [("#1", 0, 5)]
    with pytest.raises(InputError, match="line 2"):
        read_marks_in_order(write(["sample,class", "#DIV/0!,N"]), FS)


def test_dates_whose_order_is_unclear_are_refused(write):
    path = write(["start,n", "01/02/2025 08:30,1", "03/02/2025 09:00,2"])
    with pytest.raises(InputError, match=r"line 2.*dates=dmy"), named_rows(path, ["start"]) as table:
        table.dates("start")
    with named_rows(path, ["start"], layout="dates=dmy") as table:
        assert table.dates("start")[0] == pd.Timestamp("2025-02-01 08:30", tz="UTC")


def test_bids_takes_the_sidecars_above_it_too(tmp_path):
    (folder := tmp_path / "sub-01" / "func").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}", encoding="ascii")
    described = '{"SamplingFrequency": 100, "Columns": ["cardiac", "ecg"], "ecg": {"Units": "uV"}}'
    (tmp_path / "task-rest_physio.json").write_text(described, encoding="ascii")
    (folder / "sub-01_task-rest_physio.json").write_text('{"SamplingFrequency": 250}', encoding="ascii")
    (folder / "sub-01_task-run_physio.json").write_text('{"SamplingFrequency": 500}', encoding="ascii")
    path = folder / "sub-01_task-rest_physio.tsv.gz"
    path.write_bytes(gzip.compress("\n".join(rows(lambda k, t, v: f"{k * k % 97}\t{v}")).encode()))
    recording = ecgbench.read(path)
    assert (recording.fs, recording.channels) == (FS, ("ecg",))
    np.testing.assert_allclose(recording.signal, UV / 1000, atol=1e-6)


def test_the_field_files(shared):
    folder = shared("field")
    for row in csv.DictReader((folder / "expected.csv").read_text(encoding="utf-8").splitlines()):
        if row["file"][:2] in ("01", "02", "03", "04", "05", "32", "33", "34", "35"):
            continue  # hard signals, and labels
        flag, _, value = row["option"].partition(" ")
        recording = ecgbench.read(folder / row["file"], fs=float(value) if flag == "--fs" else None)
        summary = ecgbench.analyze(recording, motion=folder / value if flag == "--motion" else None).summary
        for name, within in (("beats", 2), ("mean_hr_bpm", 1), ("rmssd_ms", 0.5)):
            assert not row[name] or summary[name] == pytest.approx(float(row[name]), abs=within), row["file"]
        if flag == "--motion":
            shares = {"rest": 50, "walking": 50} if "half each" in row["note"] else {"walking": 100}
            assert summary["activities_pct"] == pytest.approx(shares, abs=5), value
