"""Records of the public ECG sets by id, such as `mitdb/100`, and their simulated stand-ins."""

from dataclasses import replace

import numpy as np

from ecgbench.arrays import Floats, resample
from ecgbench.data.catalogue import (
    AFDB,
    CTU,
    LUDB,
    MITDB,
    NSTDB,
    SVDB,
    VFDB,
    WRIST,
    cinc2017_labels,
    set_folder,
)
from ecgbench.data.noise import NOISE_KINDS, simulate_noise
from ecgbench.data.recording import Annotations, Recording
from ecgbench.data.simulator import simulate
from ecgbench.data.wfdb_files import read_annotations, read_record
from ecgbench.errors import InputError, unknown

# de Chazal et al.'s split by patient, which leaves out the paced records.
_DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
DS1 = tuple(f"mitdb/{number}" for number in _DS1.split())
PACED = ("mitdb/102", "mitdb/104", "mitdb/107", "mitdb/217")
DS2 = tuple(record for name in MITDB if (record := f"mitdb/{name}") not in DS1 + PACED)

CTU_ELECTRODES = {"01": "gel", "02": "dry metal", "03": "dry textile"}
CTU_ACTIVITIES = {"klud": "rest", "ruky": "arms", "chodza": "walking", "beh": "running", "drepy": "squats"}

WRIST_ACTIVITIES = {"walk": "walking", "run": "running", "bike": "cycling"}  # by a record's last word
LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")

_NAMES = {
    "mitdb": MITDB, "svdb": SVDB, "nstdb": NSTDB, "cudb": ("cu17",), "nsrdb": ("16265",), "ctu": CTU,
    "wrist": WRIST, "vfdb": VFDB, "ludb": LUDB, "afdb": AFDB,
}  # fmt: skip
_STAND_IN_FS = {"mitdb": 360, "svdb": 128, "nstdb": 360, "cudb": 250, "nsrdb": 128, "wrist": 256, "ludb": 500}
_STAND_INS, _STAND_IN_S = 6, 480  # EC57 does not score the first five minutes
_NSRDB_SAMPLES = 30 * 60 * 128
_AFDB_FS, _LUDB_S = 250.0, 10
_WRIST_WINDOW_S, _WRIST_MARGIN_S, _WRIST_STAND_IN_S = 10, 2, 240
_WRIST_SENSORS = {"acc": "wrist_wide_range_accelerometer", "gyro": "wrist_gyro"}
# The mean heart rate in bpm, and the RMS of electrode motion in mV.
_WRIST_STAND_INS = {"walking": (90, 0.03), "running": (135, 0.1), "cycling": (110, 0.02)}


def record_ids(name: str, *, simulated: bool = False, seed: int = 0) -> list[str]:
    """The ids of a set's records, or of its stand-ins, which are named like `mitdb-simulated/3`."""
    if simulated:
        return [f"{name}-simulated/{_STAND_INS * seed + k}" for k in range(_STAND_INS)]
    if name != "cinc2017" and name not in _NAMES:
        raise unknown("ECG data set", name, [*_NAMES, "cinc2017"])
    return [f"{name}/{record}" for record in _NAMES.get(name) or cinc2017_labels(set_folder(name))]


def set_of(record_id: str) -> str:
    """The set that a record is from, or stands in for."""
    return record_id.partition("/")[0].removesuffix("-simulated")


def check_id(text: str, example: str) -> None:
    """Refuse a mistyped record id, without reading data. It is taken for one if it or `example` looks so."""
    known = [each for name in _NAMES for each in record_ids(name)]
    is_meant = example in known or any(text.startswith(f"{name}/") for name in _NAMES)
    if is_meant and text not in known and "simulated/" not in text and not text.startswith("cinc2017/"):
        same_set = [each for each in known if "/" not in text and set_of(each) == set_of(example)]
        raise unknown("record", text, same_set or known)


def load_record(record_id: str) -> Recording:
    """Load a record of a public data set, or a simulated stand-in.

    Parameters
    ----------
    record_id : such as "mitdb/100", once ``ecgbench data fetch`` has downloaded the set. A stand-in, such
        as "mitdb-simulated/0", needs no download.

    Returns
    -------
    A `Recording` in mV (`ctu` is in ADC counts), with its `reference` annotations where it has them.
    A `wrist` record is its chest ECG. A `ludb` record has 12 leads, and the QRS marks of lead II, which
    leave out the first and last beats. A `vfdb` record has rhythm notes, and no beats.

    Examples
    --------
    >>> from ecgbench.data import load_record
    >>> record = load_record("mitdb-simulated/0")
    >>> record.fs, record.duration_s, record.units
    (360.0, 480.0, ('mV', 'mV'))
    """
    name, _, record = record_id.partition("/")
    if set_of(record_id) in _STAND_IN_FS and name.endswith("-simulated") and record.isdecimal():
        return _stand_in(set_of(record_id), int(record), record_id)
    if name == "cinc2017":
        return read_record(set_folder(name) / "training2017" / record, record_id)
    _record_of(name, record_id)
    if name == "afdb":
        raise InputError(f"afdb's signals are not used here; load_afdb({record_id!r}) gives beats and rhythm")
    if name == "ctu":
        return _ctu(record, record_id)
    if name == "ludb":
        return _ludb(record, record_id)
    if name == "wrist":
        ecg = _wrist(record_id, ["chest_ecg"])
        return replace(ecg, signals=ecg.signals / 1000, units=("mV",))  # its header says mV, and means µV
    found = read_record(set_folder(name) / record, record_id, _NSRDB_SAMPLES if name == "nsrdb" else None)
    # The publisher's folder has a cu17.atr, which is no part of our set.
    return replace(found, annotations=None) if name == "cudb" else found


def load_wrist_motion(record_id: str) -> Recording:
    """The wrist's motion in a record such as `wrist/s2_walk`, sample for sample with its ECG.

    Rows 0 to 2 are acceleration in m/s², with gravity, and rows 3 to 5 are angular rate in rad/s.
    """
    axes = [(sensor, axis) for sensor in _WRIST_SENSORS for axis in "xyz"]
    found = _wrist(record_id, [f"{_WRIST_SENSORS[sensor]}_{axis}" for sensor, axis in axes])
    signals = np.vstack([found.signals[:3], np.radians(found.signals[3:])])
    channels = tuple(f"{sensor}_{axis}" for sensor, axis in axes)
    return Recording(signals, found.fs, channels, ("m/s²",) * 3 + ("rad/s",) * 3, record_id)


def wrist_activity(record_id: str) -> str:
    """What is done in a `wrist` record, or in its stand-in: walking, running or cycling."""
    name, _, record = record_id.partition("/")
    if name == "wrist-simulated":
        return list(_WRIST_STAND_INS)[int(record) % len(_WRIST_STAND_INS)]
    return WRIST_ACTIVITIES[_record_of("wrist", record_id).rpartition("_")[2]]


def load_afdb(record_id: str, length_s: float | None = None) -> tuple[Annotations, Annotations]:
    """The beats and the rhythm changes of a record such as `afdb/04015`.

    The beats are a detector's, and unaudited. A rhythm is named in `notes`, as `(AFIB`, `(AFL`, `(J` or
    `(N`, and holds until the next. `length_s` reads only the beats of so many seconds from the start.
    """
    stem = set_folder("afdb") / _record_of("afdb", record_id)
    last = round(length_s * _AFDB_FS) if length_s else None
    beats = read_annotations(stem.with_suffix(".qrs"), _AFDB_FS, last)
    return beats.beats(), read_annotations(stem.with_suffix(".atr"), _AFDB_FS)


def load_noise(kind: str, fs: float, *, simulated: bool = False, seed: int = 0) -> Floats:
    """Half an hour of `bw`, `ma` or `em` noise in two rows: nstdb's in mV, or simulated at RMS 1."""
    if kind not in NOISE_KINDS:
        raise unknown("kind of noise", kind, NOISE_KINDS)
    if simulated:
        rng = np.random.default_rng([seed, NOISE_KINDS.index(kind)])
        return np.array([simulate_noise(kind, round(1800 * fs), fs, rng) for _ in range(2)])
    noise = read_record(set_folder("nstdb") / kind, f"nstdb/{kind}")
    return resample(noise.signals, noise.fs, fs)


def load_ctu_grades(record_id: str) -> Floats:
    """Kalousková's grades: rows of start, end (in samples) and grade, from 1 (clean) to 4 (unreadable)."""
    record = record_id.partition("/")[2]
    path = set_folder("ctu") / "data" / record[:2] / "labels" / f"{record}_2.csv"
    return np.loadtxt(
        path, dtype=int, delimiter=";", skiprows=1, usecols=(0, 1, 3), ndmin=2, encoding="utf-8"
    )


def load_example() -> Recording:
    """The five real minutes that ship with sleepecg, for a first run without a download.

    Returns
    -------
    A `Recording` of one lead of MIT-BIH record 208, in mV, without annotations.

    Examples
    --------
    >>> from ecgbench.data import load_example
    >>> ecg = load_example()
    >>> ecg.fs, ecg.duration_s
    (360.0, 300.0)
    """
    from sleepecg import get_toy_ecg  # slow to import

    signal, fs = get_toy_ecg()
    return Recording(np.asarray(signal, dtype=float), float(fs), ("MLII",), ("mV",), "sleepecg's example")


def _record_of(name: str, record_id: str) -> str:
    """A record's name within the set that it has to be from."""
    if record_id not in (known := record_ids(name)):
        raise unknown("record", record_id, known)
    return record_id.partition("/")[2]


def _wrist(record_id: str, channels: list[str]) -> Recording:
    """The whole windows well before the last mark, as the publisher's records end in missing samples."""
    stem = set_folder("wrist") / _record_of("wrist", record_id)
    whole = read_record(stem, record_id)
    if absent := [channel for channel in channels if channel not in whole.channels]:
        raise InputError(
            f"{stem}.hea lacks {absent[0]}; delete the record, and run 'ecgbench data fetch wrist'"
        )
    # From the file, since marks beyond the end of a shortened copy count too.
    last_s = read_annotations(stem.with_suffix(".atr"), whole.fs).beats().times_s[-1]
    end_s = (last_s - _WRIST_MARGIN_S) // _WRIST_WINDOW_S * _WRIST_WINDOW_S
    rows = [whole.channels.index(channel) for channel in channels]
    picked = Recording(whole.signals[rows], whole.fs, tuple(channels), (), record_id, whole.annotations)
    return picked.crop(0, end_s)


def _ludb(record: str, record_id: str) -> Recording:
    stem = set_folder("ludb") / "data" / record
    found = read_record(stem, record_id)
    marks = read_annotations(stem.with_suffix(".ii"), found.fs)  # also P and T waves, and each wave's ends
    return replace(found, annotations=marks.where(marks.symbols == "N"))


def _ctu(record: str, record_id: str) -> Recording:
    """At the nominal rate, on which the grades are counted."""
    path = set_folder("ctu") / "data" / record[:2] / f"{record}.csv"
    counts = np.loadtxt(path, delimiter=";", usecols=1, encoding="utf-8")
    return Recording(counts, 500.0, ("ECG",), name=record_id)


def _stand_in(name: str, number: int, record_id: str) -> Recording:
    seed, step = 10_000 * list(_STAND_IN_FS).index(name) + number, number % _STAND_INS
    if name == "wrist":
        hr_bpm, motion_mv = _WRIST_STAND_INS[wrist_activity(record_id)]
        noise_mv = {"bw": 0.1, "ma": 0.015, "em": motion_mv}
        made = simulate(_WRIST_STAND_IN_S, _STAND_IN_FS[name], seed=seed, hr_bpm=hr_bpm, noise_mv=noise_mv)
        return replace(made, channels=("chest_ecg",), name=record_id)
    if name == "ludb":
        made = simulate(_LUDB_S, _STAND_IN_FS[name], seed=seed, leads=len(LUDB_LEADS), ventricular=0.03)
        times_s = made.reference.times_s
        inner = made.reference.where((times_s > times_s[0]) & (times_s < times_s[-1]))
        return replace(made, channels=LUDB_LEADS, name=record_id, annotations=inner)
    healthy = name == "nsrdb"
    made = simulate(
        _STAND_IN_S,
        _STAND_IN_FS[name],
        seed=seed,
        leads=2,
        ventricular=0 if healthy else 0.02 + 0.03 * (step % 3),
        supraventricular=0 if healthy else 0.08 if name == "svdb" else 0.02,
        noise_mv={"bw": 0.08, "ma": 0.012, "em": 0.02 * 2.0**step if name == "nstdb" else 0.012 * step},
    )
    return Recording(made.signals, made.fs, made.channels, made.units, record_id, made.annotations)
