"""Lists of intervals and beats, in the layouts that straps, watches and Holter programs save."""

import struct
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from fitdecode.utils import compute_crc
from hypothesis import given, settings
from hypothesis import strategies as st

import ecgbench
from ecgbench import InputError
from ecgbench.data.recording import RRList
from ecgbench.data.simulator import simulate
from ecgbench.data.wfdb_files import import_wfdb

RR_MS = np.rint(1000 * np.diff(simulate(120, 100, hr_bpm=85, seed=2).reference.beats().times_s)).astype(int)
FAST_MS = RR_MS // 2 + 60
TIMES_S = np.r_[0, np.cumsum(RR_MS)] / 1000
START = datetime(2025, 1, 31, 23, 59, 30, tzinfo=UTC)
FINE = "%Y-%m-%d %H:%M:%S.%f"
DAMAGE = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.text('09,.;:[]|-\n" N', max_size=4)))
CLASSES = ["V" if k % 20 == 7 else "N" for k in range(len(TIMES_S))]


@pytest.fixture
def read(tmp_path):
    def read_lines(lines, **options):
        (tmp_path / "a.txt").write_bytes(lines if isinstance(lines, bytes) else "\n".join(lines).encode())
        return ecgbench.read(tmp_path / "a.txt", **options)

    return read_lines


def stamp(seconds, form="%Y-%m-%d %H:%M:%S"):
    return (START + timedelta(seconds=float(seconds))).strftime(form)


def by_second(form, rr_ms=RR_MS):
    """A row for each second, from its number and the intervals that end in it."""
    seconds = np.cumsum(rr_ms) // 1000
    return [form(second + 1, list(map(str, rr_ms[seconds == second]))) for second in np.unique(seconds)]


def by_beat(form):
    return [form(time_s, rr) for time_s, rr in zip(TIMES_S[1:], RR_MS, strict=True)]


ENDS_S = TIMES_S[1:]
RR_LISTS = {
    "ms": [str(rr) for rr in RR_MS],
    "seconds with commas": [str(rr / 1000).replace(".", ",") for rr in RR_MS],
    "on one line": [", ".join(map(str, RR_MS))],
    "with units": [f"{rr} ms" for rr in RR_MS],
    "beat times": ["0.0", *map(str, ENDS_S)],
    "times and intervals": [f"{end_s:.3f}\t{rr / 1000}" for end_s, rr in zip(ENDS_S, RR_MS, strict=True)],
    "stamped each second": [
        "timestamp, rr, since_start",
        *(
            f"{1_700_000_000_000 + 1000 * int(s)}, {rr}, {round(1000 * s)}"
            for s, rr in zip(ENDS_S, RR_MS, strict=True)
        ),
    ],
}


@pytest.mark.parametrize("name", RR_LISTS)
def test_rr_lists(read, name):
    listing = read(RR_LISTS[name])
    assert isinstance(listing, RRList)
    np.testing.assert_allclose(listing.rr_ms, RR_MS)


def test_a_jump_in_an_rr_list_is_a_gap(read):
    lines = [f"{stamp(end_s, FINE)};{rr}" for end_s, rr in zip(ENDS_S, RR_MS, strict=True)]
    listing = read(["Phone timestamp;RR-interval [ms]", *lines[:50], *lines[60:]])
    assert np.flatnonzero(np.isnan(listing.rr_ms)).tolist() == [50]
    assert listing.duration_s == pytest.approx(ENDS_S[-1])


def test_exact_times_show_a_single_lost_beat(read):
    lines = RR_LISTS["times and intervals"]
    assert np.flatnonzero(np.isnan(read(lines[:50] + lines[51:]).rr_ms)).tolist() == [50]


def test_beats_that_the_times_miss_are_warned_of(read):
    lines = [f"{stamp(int(end_s), FINE)},{rr}" for end_s, rr in zip(ENDS_S, RR_MS, strict=True)]
    assert (
        "beats are missing" in read(["time,rr", *(line for k, line in enumerate(lines) if k % 4)]).warnings[0]
    )


SEVERAL_A_ROW = {
    "columns": ("time,hr,rr1,rr2,rr3", lambda s, rr: f"{stamp(s)},0,{','.join([*rr, '', ''][:3])}"),
    "zeros for none": ("ms;RR 1;RR 2;RR 3", lambda s, rr: f"{1000 * s};{';'.join([*rr, '0', '0'][:3])}"),
    "columns of one name": ("time,RR,RR,RR", lambda s, rr: f"{s},{','.join(rr)}"),
    "more cells than names": ("time,rr", lambda s, rr: f"{stamp(s)},{','.join(rr)}"),
    "quoted lists": ("time,rr", lambda s, rr: f'{stamp(s)},"[{", ".join(rr)}]"'),
    "bare lists": ("time,rrsMs,contact", lambda s, rr: f"{stamp(s)},[{', '.join(rr)}],true"),
    "lists without a header": ("", lambda s, rr: f"{stamp(s)};[{', '.join(rr)}]"),
    "quoted commas": ("time,rr", lambda s, rr: f'{stamp(s)},"{",".join(rr)}"'),
    "commas among semicolons": ("time;rr", lambda s, rr: f"{stamp(s)};{','.join(rr)}"),
    "semicolons among commas": ("time,rr_ms", lambda s, rr: f"{stamp(s)},{';'.join(rr)}"),
    "bars": ("time,rr,note", lambda s, rr: f"{stamp(s)},{'|'.join(rr)},ok"),
    "spaces": ("time,IBI", lambda s, rr: f"{1_700_000_000 + s},{' '.join(rr)}"),
    "beside their count": ("time,rr_count,rr", lambda s, rr: f"{stamp(s)},{len(rr)},{'|'.join(rr)}"),
}


@pytest.mark.parametrize("rr_ms", [RR_MS, FAST_MS], ids=["rest", "exercise"])
@pytest.mark.parametrize("name", SEVERAL_A_ROW)
def test_several_intervals_a_row(read, name, rr_ms):
    header, form = SEVERAL_A_ROW[name]
    np.testing.assert_allclose(read([header, *by_second(form, rr_ms)]).rr_ms, rr_ms)


@pytest.mark.parametrize("clock", [True, False])
def test_two_series_side_by_side_are_not_interleaved(read, clock):
    listing = read(["time," * clock + "rr1,rr2", *by_beat(lambda t, rr: f"{t}," * clock + f"{rr},{rr + 9}")])
    assert np.array_equal(listing.rr_ms, RR_MS) and "2 columns hold intervals" in listing.warnings[0]


def test_decimal_commas_are_not_lists(read):
    rr_ms = np.round(RR_MS / 1.024, 3)
    np.testing.assert_allclose(read(["RR", *(f"{rr:.3f}".replace(".", ",") for rr in rr_ms)]).rr_ms, rr_ms)


def among(kind, other):
    return by_beat(lambda t, rr: f"{stamp(t)};{kind};{rr}" + f"\n{stamp(t)};{other}" * int(rr % 3 == 0))


ONE_A_ROW = {
    "settings name them": ["# Sampling Rate (Hz):= 1000.00", "# Labels:= RRI", *map(str, RR_MS)],
    "a unit names them": ["# Sampling Rate (Hz):= 1000.00", "# Units:= ms", *map(str, RR_MS)],
    "among steps": among("HEART_RATE_VARIABILITY", "STEPS;700"),
    "among words": ["time;type;value", *among("RR", "HR;85"), f"{stamp(200)};note;sat down"],
    "Polar": ["[Params]", "Date=20250131", "Interval=238", "[Trip]", "900", "[HRData]", *map(str, RR_MS)],
    "peaks in seconds": ["R time;amplitude", *(f"{t:.3f};{1 + t % 0.1:.3f}" for t in TIMES_S)],
    "peaks in ms": ["beat_time", *(f"{1000 * t:.0f}" for t in TIMES_S)],
    "numbered": [",0", *(f"{k},{t:.3f}" for k, t in enumerate(TIMES_S))],
    "clock times": [f"{stamp(t, '%H:%M:%S.%f')[:-3]}\tN" for t in TIMES_S],
    "rdann": [f"{t // 60:6.0f}:{t % 60:06.3f} {250 * t:8.0f}     N    0    0    0" for t in TIMES_S],
    "beside a group": ["rr,group", *(f"{rr},{'AB'[k // 90]}" for k, rr in enumerate(RR_MS))],
    "month names and units": by_beat(lambda t, rr: f"{stamp(t, '%d %b %Y %H:%M:%S')},{rr} ms"),
    "to the minute": ["time,rr", *by_beat(lambda t, rr: f"{stamp(t, '%d.%m.%Y %H:%M')},{rr}")],
}


@pytest.mark.parametrize("name", ONE_A_ROW)
def test_a_row_a_beat(read, name):
    listing = read(ONE_A_ROW[name])
    np.testing.assert_allclose(listing.rr_ms, RR_MS)
    assert listing.classes is None or set(listing.classes) == {"N"}


@pytest.mark.parametrize(
    "form",
    [
        "%d %b %Y %H:%M:%S",
        "%d-%b-%Y %H:%M:%S",
        '"%B %d, %Y at %I:%M:%S %p"',
        "%a %b %d %H:%M:%S GMT+0000 %Y",
        '"%a, %d %b %Y %H:%M:%S GMT"',
        "%d.%m.%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%Y/%m/%d %H:%M:%S +0000",
        "%Y%m%dT%H%M%SZ",
        "%Y-%m-%d_%H-%M-%S",
        "%Y年%m月%d日 %H:%M:%S",
    ],
)
def test_dates_in_any_spelling_show_a_gap_of_days(read, form):
    listing = read(["time,rr", *by_beat(lambda t, rr: f"{stamp(t + 2 * 86_400 * (t > 60), form)},{rr}")])
    assert listing.start_s == pytest.approx(START.timestamp(), abs=1)
    assert listing.duration_s == pytest.approx(TIMES_S[-1] + 2 * 86_400, abs=1)
    assert np.array_equal(listing.rr_ms[np.isfinite(listing.rr_ms)], RR_MS)


@pytest.mark.parametrize("above", [["rpeaks"], ["ECG_R_Peaks"], ["sample"], []])
@pytest.mark.parametrize("fs", [250, 500])
def test_sample_numbers_need_their_rate(read, above, fs):
    lines = [*above, *(f"{fs * t + 9:.0f}" for t in TIMES_S)]
    np.testing.assert_allclose(read(lines, fs=fs).rr_ms, RR_MS, atol=1000 / fs)
    with pytest.raises(InputError, match=r"count in samples.*--fs"):
        read(lines)


def test_classes_come_with_the_beats(read):
    lines = [f"{t:.3f} {name}" for t, name in zip(TIMES_S, CLASSES, strict=True)]
    beats = read([*lines[:9], f"{TIMES_S[8] + 0.1:.3f} +", *lines[9:]])
    intervals = read(["RR,type", *(f"{rr},{name}" for rr, name in zip(RR_MS, CLASSES[1:], strict=True))])
    for listing in (beats, intervals):
        assert listing.classes.tolist() == CLASSES and np.array_equal(listing.rr_ms, RR_MS)


def test_a_wfdb_record_of_annotations_alone(tmp_path):
    (tmp_path / "a.hea").write_text("a 0 1000 0\n", encoding="ascii")
    with pytest.raises(InputError, match="lists no signals"):
        ecgbench.read(tmp_path / "a")
    wfdb = import_wfdb()
    wfdb.wrann("a", "atr", np.array([0]), ["+"], aux_note=["(N"], write_dir=str(tmp_path))
    wfdb.wrann("a", "qrs", np.rint(1000 * TIMES_S + 50).astype(int), CLASSES, write_dir=str(tmp_path))
    for name in ("a.hea", "a.qrs"):
        listing = ecgbench.read(tmp_path / name)
        assert listing.classes.tolist() == CLASSES and np.array_equal(listing.rr_ms, RR_MS)


@settings(max_examples=60)
@given(name=st.sampled_from([*SEVERAL_A_ROW, *ONE_A_ROW]), length=st.sampled_from([2, 6, 40]), damage=DAMAGE)
def test_a_damaged_list_is_read_or_refused_but_never_crashes(tmp_path_factory, name, length, damage):
    lines = ONE_A_ROW.get(name) or [SEVERAL_A_ROW[name][0], *by_second(SEVERAL_A_ROW[name][1])]
    text, path = "\n".join(lines[:length]), tmp_path_factory.getbasetemp() / "damaged.txt"
    for place, lost, new in damage:
        text = text[: int(place * len(text))] + new + text[int(place * len(text)) + lost :]
    path.write_text(text, encoding="utf-8")
    try:
        assert ecgbench.read(path).duration_s > 0
    except InputError as error:
        assert "; " in str(error), "a message names the cause and how to fix it"


WRONG = {
    "near line 3 would be an interval of 5.6 hours": ["RR", "800", "20250131", *map(str, RR_MS)],
    "jump by 20,1.* near line 3": ["time (s),rr", "0,700", *by_beat(lambda t, rr: f"{1.74e9 + t},{rr}")],
    "go back or repeat near line 42": ["rpeaks", *map(str, np.r_[TIMES_S[:40], TIMES_S[30:]])],
    "gives 8. bpm, but 'HR' gives 170": ["HR,RR", *(f"170,{rr}" for rr in RR_MS)],
    "lasts 0.17 s, and its values look like intervals": ["fs = 1000", *map(str, RR_MS)],
    "take turns by 'column 2'.*where=2:VALUE": among("A17", "B4;300"),
    "heart rates, not beats": ["[Params]", "Interval=5", "[HRData]", "85", "86"],
    "line 4 is not an interval": ["[Params]", "[HRData]", "800", "8o0"],
    "no ECG or RR": ["time,heartrate", *(f"{5 * k},{70 + k % 9}" for k in range(300))],
}


@pytest.mark.parametrize("cause", WRONG)
def test_what_cannot_be_true_is_refused(read, cause):
    with pytest.raises(InputError, match=cause):
        read(WRONG[cause])


def fit_file(every_s=1, pause_s=0, in_one_place=False):
    """An activity of two laps, whose timer stops for `pause_s` after a minute."""
    first = round(START.timestamp()) - 631_065_600
    kinds = [(20, [(253, 4, 0x86)]), (78, [(0, 10, 0x84)]), (19, [(2, 4, 0x86), (7, 4, 0x86)])]
    data = b"".join(
        struct.pack("<BBBHB", 0x40 + k, 0, 0, number, len(fields)) + bytes(np.ravel(fields).tolist())
        for k, (number, fields) in enumerate(kinds)
    )
    seconds, intervals = np.cumsum(RR_MS) // 1000, b""
    for second in range(seconds[-1] + 1):
        if second % every_s == 0:
            data += struct.pack("<BI", 0, first + second + pause_s * (second >= 60))
        intervals += struct.pack("<B5H", 1, *[*RR_MS[seconds == second], *[0xFFFF] * 5][:5])
        if not in_one_place:
            data, intervals = data + intervals, b""
    data += intervals + struct.pack("<BIIBII", 2, first, 40_000, 2, first + 40, 30_000)
    whole = struct.pack("<BBHI4s", 12, 16, 2100, len(data), b".FIT") + data
    return whole + struct.pack("<H", compute_crc(whole))


@pytest.mark.parametrize("options", [{}, {"every_s": 6}, {"in_one_place": True}])
def test_fit_gives_intervals_and_laps(read, options):
    listing = read(fit_file(**options))
    assert np.array_equal(listing.rr_ms, RR_MS) and not listing.warnings
    assert listing.start_s == pytest.approx(START.timestamp(), abs=1)
    assert listing.markers[1].name == "lap 2" and listing.markers[1][1:] == pytest.approx((40, 70), abs=1)


def test_a_pause_in_a_fit_file_is_a_gap(read):
    listing = read(fit_file(pause_s=90))
    (gap,) = np.flatnonzero(np.isnan(listing.rr_ms))
    assert listing.times_s[gap : gap + 2] == pytest.approx([60, 150], abs=1.5)


def test_a_damaged_fit_file(read):
    data = fit_file()
    assert "checksum" in read(data[:-1] + bytes([data[-1] ^ 1])).warnings[0]
    with pytest.raises(InputError, match="cut short"):
        read(data[:-200])
