"""The table reader, on simulated signal in the layouts that devices and programs save."""

import csv
import gzip
import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecgbench
from ecgbench import InputError
from ecgbench.data.simulator import simulate
from ecgbench.readers import source
from ecgbench.readers.cells import find_separator
from ecgbench.readers.clock import time_column
from ecgbench.readers.table import Column, parse_table

FS = 250
UV = np.rint(1000 * simulate(8, FS, seed=1).signal).astype(int)
COUNTS = 512 + UV // 5
RR_MS = np.rint(1000 * np.diff(simulate(200, 100, seed=2).reference.beats().times_s)).astype(int)
START = datetime(2025, 1, 31, 23, 59, 56)  # so that each clock passes midnight


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "file.txt"

    def read_lines(lines, encoding="utf-8", fs=None, channel=None):
        path.write_bytes(lines if isinstance(lines, bytes) else "\n".join(lines).encode(encoding))
        return ecgbench.read(path, fs=fs, channel=channel)

    return read_lines


def rows(form, values=UV, fs=FS):
    return [form(k, k / fs, value) for k, value in enumerate(values)]


def stamp(seconds, form="%Y-%m-%d %H:%M:%S.%f"):
    return (START + timedelta(seconds=seconds)).strftime(form)


def comma(number):
    return str(number).replace(".", ",")


BITALINO = {"sensor": ["EDA", "ECG"], "column": ["nSeq", "I1", "A1", "A2"], "sampling rate": 250}
# The lines above the data, a row from (number, seconds, µV), and what one µV should be read as.
LAYOUTS = {
    "watch, French": (
        ["Nom,Jo Roe", "Fréquence d’échantillonnage,250,000\xa0hertz", "", "Dérivation,Dérivation I",
         "Unité,µV", ""],
        lambda k, t, v: f'"{comma(v + 0.001)}"', 1e-3),
    "watch, Japanese": (
        ["名前,山田", "サンプルレート,250ヘルツ", "", "リード,リードI", "単位,µV", ""],
        lambda k, t, v: f"{v}.000", 1e-3),
    "watch, Russian": (
        ["Имя,Иван", "Частота замеров,250 герц", "", "Единица,мкВ", ""],
        lambda k, t, v: f"{v},00{k % 3}".replace("-", "−"), 1e-3),
    "ragged rows with ns": (
        ["time,ecg,hr,rr,marker"],
        lambda k, t, v: f"{1625889697969255482 + 4_000_000 * k},{v}" + ",61,984" * (k % 200 == 7), 1),
    "status and respiration columns": (
        ["sep=,",
         "S_Timestamp_FormattedUnix_CAL,S_ECG_Status1,S_ECG_RESP_24BIT_CAL,RESP_ECG_LL-RA_24BIT_CAL,",
         "yyyy/mm/dd hh:mm:ss.000,no_units,mV,mV,"],
        lambda k, t, v: f"{stamp(t, '%Y/%m/%d %H:%M:%S.%f')},128,{k % 97},{v / 1000},", 1e-3),
    "JSON header": (
        ["# OpenSignals Text File Format. Version 1", f"# {json.dumps({'a': BITALINO})}", "# EndOfHeader"],
        lambda k, t, v: f"{k % 16}\t0\t{300 + k % 41}\t{v}\t", 1),
    "serial monitor": ([], lambda k, t, v: f"{stamp(t, '%H:%M:%S.%f')[:-3]} -> {v}", 1),
    "millis and value": ([], lambda k, t, v: f"{1000 + 4 * k},{v}", 1),
    "rdsamp with dates": (
        ["'Time and date','ECG'", "'hh:mm:ss.mmm dd/mm/yyyy','uV'"],
        lambda k, t, v: f"'[{stamp(t, '%H:%M:%S.%f')[:-3]} {stamp(t, '%d/%m/%Y')}]',{v}", 1e-3),
    "rdsamp with a period": (
        ["'sample interval','I'", "'0.004 sec','mV'"], lambda k, t, v: f"{k},{v / 1000}", 1e-3),
    "an index called i": (["i,ms,interval,value"], lambda k, t, v: f"{k},{4 * k},4,{v}", 1),
    "dates and remarks": (["time,ecg,note"], lambda k, t, v: f"{stamp(t)},{v},at rest", 1),
    "whole seconds": (["fs: 250", "time,ecg"], lambda k, t, v: f"{stamp(t)[:19]},{v}", 1),
    "spaces around commas": (["time , ecg"], lambda k, t, v: f"{t} , {v}", 1),
    "padded columns": (["   Time (s)   ECG (mV)"], lambda k, t, v: f"{t:11.3f}{v / 1000:11.3f}", 1e-3),
    "spaces and decimal commas": (["Zeit EKG_mV"], lambda k, t, v: comma(f"{t:.3f} {v / 1000:.3f}"), 1e-3),
    "savetxt": (["# time_s ecg_V"], lambda k, t, v: f"{t:.18e} {v / 1e6:.18e}", 1e-3),
    "pandas with an index": ([",Time,ECG"], lambda k, t, v: f"{k},{t},{v}", 1),
    "R with row names": (['"time" "ecg"'], lambda k, t, v: f'"{k + 1}" {t} {v}', 1),
    "date and time apart": (
        ["subject;Datum;Uhrzeit;EKG"], lambda k, t, v: f"7;{stamp(t, '%d.%m.%Y;%H:%M:%S,%f')};{v}", 1),
    "twelve-hour clock": (["When,Value"], lambda k, t, v: f"{stamp(t, '%m/%d/%Y %I:%M:%S.%f %p')},{v}", 1),
    "spreadsheet days": (["Time,ECG"], lambda k, t, v: f"{45000 + t / 86400:.11f},{v}", 1),
    "chart export": (
        ["Interval=\t0.004 s", "ChannelTitle=\tResp\tECG", "Range=\t10.000 V\t2.000 mV", "UnitName=\tV\tmV"],
        lambda k, t, v: f"{t:.3f}\t{k % 50}\t{v / 1000}", 1e-3),
    "minutes, and a row of counts": (
        ["4 msec/sample", "1 channels", "min\tCH1", "\t2000"], lambda k, t, v: f"{t / 60:.8f}\t{v}", 1),
    "rate in a column": (["ecg,sample_rate"], lambda k, t, v: f"{v},250", 1),
    "a filter beside the rate": (["Notch filter: 50 Hz", "Recorded at 250 Hz"], lambda k, t, v: f"{v}", 1),
    "units only": (["ms,µV"], lambda k, t, v: f"{4 * k},{v}", 1e-3),
    "double-spaced": (["fs = 250"], lambda k, t, v: f"{v}\r\r", 1),
    "a constant named as a lead": (["ecg_id,time,Lead,Voltage"], lambda k, t, v: f"17,{t},1,{v}", 1),
    "volts beside intervals": (["t,RR (ms),Signal (uV)"], lambda k, t, v: f"{t},{800 + k // 200},{v}", 1e-3),
    "labelled values": (["Starting"], lambda k, t, v: f"time:{4 * k},ECG:{v}", 1),
    "a labelled value and a rate": (["fs=250"], lambda k, t, v: f"ECG: {v}", 1),
    "a clock that overflows": (["micros,ecg"], lambda k, t, v: f"{(4000 * (k - 900)) % 2**32},{v}", 1),
    "pandas timedeltas": ([",ecg"], lambda k, t, v: f"0 days 00:00:{t:09.6f},{v}", 1),
    "names twice over": (
        ["Timestamp,Timestamp,ECG Status,ECG Status,ECG,ECG", "no units,mSecs,no units,no units,mV,mV"],
        lambda k, t, v: f"{k * 128},{4 * k},1,1,{v / 1000},0", 1e-3),
    "thousands": (["Zeit (ms);EKG (µV)"], lambda k, t, v: f"{4 * k:,};{v:,}".replace(",", "."), 1e-3),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    above, form, scale = LAYOUTS[name]
    recording = read(above + rows(form))
    assert recording.fs == pytest.approx(FS, rel=1e-4)
    assert recording.units == ("mV" if scale != 1 else "",)
    np.testing.assert_allclose(recording.signal[-len(UV) :] / scale, UV, atol=0.01)
    assert len(recording.signal) - len(UV) <= (name == "minutes, and a row of counts")


@settings(max_examples=30)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", "|."]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    titles=st.lists(st.sampled_from(["", "Rest 2", "Version;1.5", "Gerät: A1", "12.03.2024"]), max_size=3),
    order=st.permutations(range(4)),
    fs=st.sampled_from([100, 128, 130, 250, 360, 512, 1000]),
    time_unit=st.sampled_from([("s", 1), ("ms", 1e3), ("µs", 1e6)]),
    quoted=st.booleans(),
    empty=st.sets(st.integers(0, 599), max_size=5),
    gap=st.tuples(st.integers(50, 500), st.sampled_from([0, 1, 2, 40])),
)
def test_any_spelling_of_a_table_gives_its_samples(
    read, encoding, marks, line_end, titles, order, fs, time_unit, quoted, empty, gap
):
    table = [[f"Zeit [{time_unit[0]}]", "ECG (µV)", "Acc X", "Note"]]
    expected = UV[:600] / 1000 + 0.0005
    for k, value in enumerate(UV[:600]):
        cells = [f"{k / fs * time_unit[1]:.6f}", "" if k in empty else f"{value + 0.5}", str(k % 7), "ok"]
        table += [] if gap[0] <= k < sum(gap) else [[cell.replace(".", marks[1]) for cell in cells]]
    expected[[*empty, *range(gap[0], sum(gap))]] = np.nan
    lines = [marks[0].join(f'"{row[k]}"' if quoted else row[k] for k in order) for row in table]
    recording = read(line_end.join(titles + lines).encode(encoding))
    assert recording.fs == fs
    np.testing.assert_allclose(recording.signal, expected, atol=1e-6)


@settings(max_examples=80)
@given(
    name=st.sampled_from(list(LAYOUTS)),
    length=st.sampled_from([0, 1, 2, 3, 12, 80]),
    damage=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 9), st.text("09,.;:-e\t\n\"' x\0é", max_size=4)), max_size=6
    ),
)
def test_a_damaged_table_is_read_or_refused_but_never_crashes(read, name, length, damage):
    above, form, _ = LAYOUTS[name]
    text = "\n".join(above + rows(form, UV[:length]))
    for place, lost, new in damage:
        text = text[: int(place * len(text))] + new + text[int(place * len(text)) + lost :]
    try:
        found = read(text.encode())
    except InputError as error:
        assert "; " in str(error), "a message names the cause and how to fix it"
    else:
        assert found.duration_s > 0


def arrivals(kind, times_s, rng):
    packet_ends_s = (np.floor(times_s * FS / 50 + 1e-6) + 1) * 50 / FS
    return {
        "jittered": np.maximum.accumulate(times_s + rng.exponential(0.003, len(times_s))),
        "packets": packet_ends_s + rng.uniform(0, 0.03, 1000)[np.rint(packet_ends_s * 5).astype(int)],
        "radio slots": np.ceil(packet_ends_s / 0.0205) * 0.0205,
        "stamped as unpacked": packet_ends_s + np.rint(times_s * FS) % 50 * 1e-5,
        "whole seconds": np.floor(times_s + 1e-6),
        "a stall": np.where((times_s > 5) & (times_s < 5.4), 5.4 + times_s * 1e-6, times_s),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["jittered", "packets", "radio slots", "stamped as unpacked", "whole seconds", "a stall"]
)
@pytest.mark.parametrize("lost", [0, 3 * FS])
def test_lateness_is_not_a_gap_but_lost_time_is(read, kind, lost):
    kept = np.delete(np.arange(30 * FS), np.arange(12 * FS, 12 * FS + lost))
    times_s = arrivals(kind, kept / FS, np.random.default_rng(0))
    recording = read([f"{1.7e9 + t:.6f},{UV[k % len(UV)]}" for k, t in zip(kept, times_s, strict=True)])
    missing = np.flatnonzero(np.isnan(recording.signal))
    assert recording.fs == pytest.approx(FS, rel=2e-3)
    assert len(missing) == pytest.approx(lost, abs=8 if lost else 0)
    assert not lost or missing[0] == 12 * FS


@pytest.mark.parametrize("fs", [360, 512, 700, 900, 2000])
def test_times_rounded_to_milliseconds(read, fs):
    recording = read(["time (s),ecg", *rows(lambda k, t, v: f"{t:.3f},{v}", fs=fs)])
    assert recording.fs == pytest.approx(fs, rel=1e-3)
    assert np.array_equal(recording.signal, UV)


def test_a_wrapping_counter_shows_lost_rows(read):
    lines = rows(lambda k, t, v: f"{k % 16}\t{v}")
    signal = read(lines[:700] + lines[705:], fs=FS).signal
    assert np.flatnonzero(np.isnan(signal)).tolist() == [700, 701, 702, 703, 704]


def test_a_blank_line_in_a_lone_column_shifts_nothing(read):
    lines = rows(lambda k, t, v: "" if k == 300 else str(v))
    signal = read(lines, fs=FS).signal
    assert np.isnan(signal[300]) and np.array_equal(signal[301:], UV[301:])


def test_words_for_lost_contact_are_missing_samples(read):
    recording = read(rows(lambda k, t, v: f"{4 * k},{'Leads off' if 500 <= k < 800 else v}"))
    assert np.flatnonzero(np.isnan(recording.signal)).tolist() == list(range(500, 800))


def test_a_count_above_the_samples_is_no_sample(read):
    signal = read(["2000", *rows(lambda k, t, v: f"{v / 1000}")], fs=FS).signal
    assert np.nanmax(signal) == pytest.approx(UV.max() / 1000)


def test_newest_first(read):
    assert np.array_equal(read(["time,ecg", *TIMED[::-1]]).signal, UV)


@pytest.mark.parametrize("rate", ["1,000 Hz", "1.000 Hz", "1.000 kHz", "1,000 msec/sample"])
def test_a_thousand_hertz(read, rate):
    assert read([rate, "ECG", *map(str, UV)]).fs == 1000


def test_options_overrule_the_file(read):
    lines = ["time_s,ECG,Aux", *rows(lambda k, t, v: f"{t},{v},{-v}")]
    recording = read(lines, fs=500, channel="aux")
    assert recording.fs == 500 and np.array_equal(recording.signal, -UV)
    assert "250 Hz, not 500" in recording.warnings[0]
    assert read(lines, channel=3).channels == ("Aux",)
    with pytest.raises(InputError, match="nearest is 'ECG'"):
        read(lines, channel="EGC")


def test_gzip_and_a_signal_along_one_line(read):
    assert np.array_equal(read(gzip.compress(",".join(map(str, UV)).encode()), fs=FS).signal, UV)


TIMED = rows(lambda k, t, v: f"{t},{v}")
REFUSED = {
    "the file is empty": [],
    "no rows of numbers": ["time,ecg"],
    "sampling rate is not known": rows(lambda k, t, v: f"{v}", COUNTS),
    "rate is not known": ["LP 100 Hz", "ecg", *map(str, UV)],
    "not known: neither": ["time,ecg", *rows(lambda k, t, v: f"{k},{v}")],
    "give 250 Hz, not 500": ["Sampling rate: 500", "time (s),ecg", *TIMED],
    "go back at data row 2001": ["time (s),ecg", *TIMED, *TIMED],
    "sampled at 1 Hz": ["time (s),ecg", *rows(lambda k, t, v: f"{k},{v}")],
    "no ECG or RR intervals": ["time,HR (bpm),acc_x", *rows(lambda k, t, v: f"{k},{60 + k % 9},{v}")],
    "cut in two": ["time,ecg", *rows(lambda k, t, v: comma(f"{t:.3f},{v / 1000:.3f}"))],
    "non-numbers, the first near line 10": [
        "time,ecg",
        *rows(lambda k, t, v: f"{t},{'x' * (k % 9 == 8)}{v}"),
    ],
    "more than the limit": ["time (s),ecg", *TIMED, *(f"{1e8 + k / FS},1" for k in range(9))],
    "take turns by 'lead'": [
        "time,lead,value",
        *rows(lambda k, t, v: f"{k // 2 * 4},{'I' * (1 + k % 2)},{v}"),
    ],
    "more intervals than fit": ["time,RR", *rows(lambda k, t, v: f"{t},{v}", RR_MS, 4)],
    "XML, HTML or JSON": ['<?xml version="1.0"?>', "<ecg>1 2 3</ecg>"],
    "not a format": b"%PDF-1.7\n1 0 obj",
    "cut short": gzip.compress("\n".join(TIMED).encode())[:-900],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_cause(read, cause):
    with pytest.raises(InputError, match=f"file.txt: .*{cause}"):
        read(REFUSED[cause])


def test_a_file_over_the_limit_is_refused_unread(read, monkeypatch):
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="larger than the limit"):
        read(TIMED)


@pytest.mark.parametrize(
    "above",
    [
        ["Name,Jo Roe"],
        ["Patient: Jo Roe"],
        ["ECG of Jo Roe"],
        ["Jo Roe"],
        ["User,Jo Roe"],
        ["Roe,Mark Roe"],
        ["Name,Jo Roe,Date of birth,7.1.1961"],
    ],
)
@pytest.mark.parametrize("form", [lambda k, t, v: f"{v}", lambda k, t, v: f"{t},{v}"])
def test_a_name_above_the_data_never_names_a_channel(read, above, form):
    recording = read(above + rows(form), fs=FS)
    assert "Roe" not in repr((recording.channels, recording.notes, recording.warnings))


def test_a_hidden_name_still_chooses_its_column(read):
    recording = read(["left,right", *rows(lambda k, t, v: f"{v},{-v}")], fs=FS, channel="right")
    assert recording.channels == ("column 2",) and np.array_equal(recording.signal, -UV)


def test_text_columns_are_kept(tmp_path):
    (tmp_path / "a.csv").write_text("name;acc_x (g)\nann;0,5\nbo;-1,25\n", encoding="utf-8")
    names, values = parse_table(tmp_path / "a.csv").columns
    assert (names.name, names.values.tolist()) == ("name", ["ann", "bo"])
    assert (values.unit, values.values.tolist()) == ("g", [0.5, -1.25])


def test_the_reference_files(shared):
    folder = shared("formats")
    for row in csv.DictReader((folder / "expected.csv").read_text(encoding="utf-8").splitlines()):
        fs = float(row["option"].split()[1]) if row["option"] else None
        summary = ecgbench.analyze(ecgbench.read(folder / row["file"], fs=fs)).summary
        assert (summary["fs_hz"] or 0) == pytest.approx(float(row["fs_hz"] or 0), rel=0.002), row["file"]
        assert summary["beats"] == pytest.approx(int(row["beats"]), abs=1), row["file"]
        assert summary["mean_hr_bpm"] == pytest.approx(float(row["mean_hr_bpm"]), abs=1), row["file"]


@pytest.mark.parametrize(
    ("lines", "is_header", "expected"),
    [
        (["0,004;-0,375", "0,008;-0,380"], False, ";"),
        (['"a;b",1', '"c;d",2'], False, ","),
        (["1,2", "3,4", "5,6;"], False, ","),
        (["1 2", "3 4"], False, ""),
        (["file,start_s,end_s,label,notes; other"], True, ","),
        (["file;start_s;end_s;label;notes, other"], True, ";"),
    ],
)
def test_the_separator_is_not_a_decimal_mark_a_quoted_one_or_a_stray(lines, is_header, expected):
    assert find_separator(lines, "\t;,", is_header=is_header) == expected


@pytest.mark.parametrize("seed", range(5))
def test_rounding_does_not_choose_between_equally_good_time_columns(seed):
    rng, times = np.random.default_rng(seed), np.arange(1000) / 250
    columns = [
        Column(name, "s", times * (1 + 1e-12 * rng.standard_normal(1000))) for name in ("time a", "time b")
    ]
    assert time_column(columns) is columns[0]


@pytest.mark.parametrize(("rows", "is_forgiven"), [(5, True), (4, False)])
def test_a_spoilt_second_row_is_forgiven_only_if_enough_rows_follow(tmp_path, rows, is_forgiven):
    lines = [f"{k},{k + 0.5}" for k in range(10, 10 + rows)]
    lines[1] = "11,1.2.x"
    (tmp_path / "a.csv").write_text("\n".join(lines), encoding="utf-8")
    assert parse_table(tmp_path / "a.csv").columns[0].values[0] == (10 if is_forgiven else 12)
