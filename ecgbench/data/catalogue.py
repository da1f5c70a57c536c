"""The public data sets: their files, publishers, licences and credit, and where they lie on disk."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_cache_path

from ecgbench.errors import InputError, unknown


def _numbers(*spans: tuple[int, int]) -> tuple[str, ...]:
    return tuple(str(number) for first, last in spans for number in range(first, last + 1))


MITDB = _numbers(
    (100, 109), (111, 119), (121, 124), (200, 203), (205, 205), (207, 210), (212, 215), (217, 217),
    (219, 223), (228, 228), (230, 234),
)  # fmt: skip
SVDB = _numbers((800, 812), (820, 829), (840, 894))
NSTDB = tuple(f"{record}e{snr}" for record in (118, 119) for snr in ("24", "18", "12", "06", "00", "_6"))
CTU = tuple(
    f"{person:02}_{electrode:02}_{activity}"
    for person in range(1, 11)
    for electrode in (1, 2, 3)
    for activity in ("klud", "ruky", "chodza", "beh", "drepy")
)
WRIST = (
    "s2_high_resistance_bike", "s2_low_resistance_bike", "s2_walk",
    "s3_high_resistance_bike", "s3_low_resistance_bike", "s3_run", "s3_walk",
    "s5_low_resistance_bike", "s5_run",
    "s6_low_resistance_bike", "s6_run", "s6_walk",
)  # fmt: skip
VFDB = ("418", "420", "422", "424", "426", "428", "430", "605", "609", "611", "614")
LUDB = tuple(str(number) for number in range(1, 200, 2))
AFDB = (
    "00735", "03665", "04015", "04043", "04048", "04126", "04746", "04908", "04936", "05091", "05121",
    "05261", "06426", "06453", "06995", "07162", "07859", "07879", "07910", "08215", "08219", "08378",
    "08405", "08434", "08455",
)  # fmt: skip
DSADS_ACTIVITIES = ("a01", "a10", "a12")
MOTIONSENSE_TRIALS = ("sit_13", "std_14", "wlk_15", "jog_9", "jog_16")


@dataclass(frozen=True)
class DataSet:
    """One set. `files` are those that the project uses, and so its definition of the set."""

    name: str
    about: str
    licence: str
    credit: str
    download_mb: int
    files: tuple[str, ...]
    addresses: tuple[str, ...]  # of the publisher's folder, tried in order
    archive: str = ""  # the zip there that holds the files, if they are not served one by one
    digest: str = ""  # of the files, where the publisher's hash list does not cover them
    unzipped_as: str = ""  # the folder that the publisher's own zip makes


def _wfdb(records: tuple[str, ...], suffixes: str = "hea dat atr") -> tuple[str, ...]:
    return tuple(f"{record}.{suffix}" for record in records for suffix in suffixes.split())


def _physionet(slug: str, version: str = "1.0.0") -> tuple[str, ...]:
    return (
        f"https://physionet-open.s3.amazonaws.com/{slug}/{version}",
        f"https://physionet.org/files/{slug}/{version}",
    )


_ODC, _PHYSIONET = "ODC-By 1.0", "; PhysioNet, Goldberger et al. 2000"
_SETS = (
    DataSet(
        "mitdb", "MIT-BIH Arrhythmia: 48 half hours with labelled beats", _ODC,
        "Moody & Mark 2001" + _PHYSIONET, 95, _wfdb(MITDB), _physionet("mitdb"),
        unzipped_as="mit-bih-arrhythmia-database-1.0.0",
    ),
    DataSet(
        "svdb", "MIT-BIH Supraventricular Arrhythmia: 78 half hours with labelled beats", _ODC,
        "Greenwald 1990" + _PHYSIONET, 55, _wfdb(SVDB), _physionet("svdb"),
        unzipped_as="mit-bih-supraventricular-arrhythmia-database-1.0.0",
    ),
    DataSet(
        "nstdb", "MIT-BIH Noise Stress Test: two records at six noise levels, and the recorded noise", _ODC,
        "Moody, Muldrow & Mark 1984" + _PHYSIONET, 30, _wfdb(NSTDB) + _wfdb(("bw", "ma", "em"), "hea dat"),
        _physionet("nstdb"), unzipped_as="mit-bih-noise-stress-test-database-1.0.0",
    ),
    DataSet(
        "cudb", "Creighton University Ventricular Tachyarrhythmia: record cu17", _ODC,
        "Nolle et al. 1986" + _PHYSIONET, 1, _wfdb(("cu17",), "hea dat"), _physionet("cudb"),
        unzipped_as="cu-ventricular-tachyarrhythmia-database-1.0.0",
    ),
    DataSet(
        "nsrdb", "MIT-BIH Normal Sinus Rhythm: the first half hour of record 16265", _ODC,
        "Beth Israel Hospital's Arrhythmia Laboratory" + _PHYSIONET, 36, _wfdb(("16265",)),
        _physionet("nsrdb"), unzipped_as="mit-bih-normal-sinus-rhythm-database-1.0.0",
    ),
    DataSet(
        "cinc2017", "PhysioNet/CinC Challenge 2017: 926 hand-held phone ECGs, a label each",
        "PhysioNet's terms for the challenge", "Clifford et al. 2017" + _PHYSIONET, 100,
        ("REFERENCE-v3.csv",),  # its labels define the subset: see set_files
        _physionet("challenge-2017"), "training2017.zip",
        "b388fbcd9e7e4799d652b4c3b22b9a8282156bab674c775824ee9dd4486ab156",
    ),
    DataSet(
        "ctu", "Wearable ECG in motion: 10 people, 3 electrodes, 5 activities, graded every 2 s", "GPL-3.0",
        "Kalousková, master's thesis, CTU Prague 2024", 170,
        tuple(f"data/{name[:2]}/{file}" for name in CTU for file in (f"{name}.csv", f"labels/{name}_2.csv")),
        ("https://raw.githubusercontent.com/kalouskova/DP/ae52482ca206d270493d5a6493c5bf0ea1123cd8",),
        digest="7fa4cf0b32aad0e362310581f6f57bb76d4377ed5a85ae82bc8aaa0302230e1f",
    ),
    DataSet(
        "dsads", "Daily and Sports Activities: 8 people sitting, walking and running", "CC BY 4.0",
        "Barshan & Altun 2010", 171,
        tuple(
            f"data/{a}/p{p}/s{s:02}.txt" for a in DSADS_ACTIVITIES for p in range(1, 9) for s in range(1, 61)
        ),
        ("https://archive.ics.uci.edu/static/public/256",), "daily+and+sports+activities.zip",
        "96d13f4c747dbc237dfbce20abaf2cb8310cc7a916b1bf1996cbbeedcbf55a5e",
    ),
    DataSet(
        "motionsense", "MotionSense: 24 people with a phone in a trousers pocket", "MIT",
        "Malekzadeh et al. 2019", 75,
        tuple(f"A_DeviceMotion_data/{t}/sub_{p}.csv" for t in MOTIONSENSE_TRIALS for p in range(1, 25)),
        ("https://github.com/mmalekzadeh/motion-sense/raw/261cb0d60611a049ab38127738e42cc510ed50f4/data",),
        "A_DeviceMotion_data.zip", "eaf07875127401b1dae0dc1d0f65048c557aa76c4deba683a5918be7f57a0174",
    ),
    DataSet(
        "wrist", "Wrist PPG During Exercise: chest ECG and wrist motion of 4 people, in 12 records", _ODC,
        "Jarchi & Casson 2017" + _PHYSIONET, 30, _wfdb(WRIST), _physionet("wrist"),
        unzipped_as="wrist-ppg-during-exercise-1.0.0",
    ),
    DataSet(
        "vfdb", "MIT-BIH Malignant Ventricular Ectopy: 11 records of 35 minutes with rhythm notes", _ODC,
        "Greenwald 1986" + _PHYSIONET, 18, _wfdb(VFDB), _physionet("vfdb"),
        unzipped_as="mit-bih-malignant-ventricular-ectopy-database-1.0.0",
    ),
    DataSet(
        "ludb", "Lobachevsky University: 10 s of 12 leads from each of 100 people, with marked QRS", _ODC,
        "Kalyakulina et al. 2020" + _PHYSIONET, 13,
        _wfdb(tuple(f"data/{record}" for record in LUDB), "hea dat ii"), _physionet("ludb", "1.0.1"),
        unzipped_as="lobachevsky-university-electrocardiography-database-1.0.1",
    ),
    DataSet(
        "afdb", "MIT-BIH Atrial Fibrillation: beat times and rhythm notes of 25 records of 10 hours", _ODC,
        "Moody & Mark 1983" + _PHYSIONET, 3, _wfdb(AFDB, "hea qrs atr"), _physionet("afdb"),
        unzipped_as="mit-bih-atrial-fibrillation-database-1.0.0",
    ),
)  # fmt: skip
CATALOGUE = {data_set.name: data_set for data_set in _SETS}


def data_root() -> Path:
    """$ECGBENCH_DATA, or else the user's cache."""
    if root := os.environ.get("ECGBENCH_DATA"):
        return Path(root).expanduser().resolve()
    return user_cache_path("ecgbench")


def lookup(name: str) -> DataSet:
    """The catalogue's entry for a set."""
    if name not in CATALOGUE:
        raise unknown("data set", name, CATALOGUE)
    return CATALOGUE[name]


def location(name: str) -> Path:
    """Where a set is, or would be."""
    usual, other = data_root() / name, lookup(name).unzipped_as
    return (
        usual.with_name(other) if other and not usual.exists() and usual.with_name(other).is_dir() else usual
    )


def cinc2017_labels(folder: Path) -> dict[str, str]:
    """Record to label, for the subset: of the first 6,000, the noisy ones and every eighth."""
    text = (folder / "REFERENCE-v3.csv").read_text(encoding="utf-8", errors="replace")
    rows = re.findall(r"^(A(\d+)),(\S)\s*$", text, re.MULTILINE)
    return {name: kind for name, n, kind in rows if int(n) <= 6000 and (kind == "~" or int(n) % 8 == 0)}


def set_files(name: str, folder: Path | None = None) -> tuple[str, ...]:
    """The files of a set, relative to its folder."""
    files, folder = lookup(name).files, folder or location(name)
    if name == "cinc2017" and (folder / files[0]).is_file():
        files += _wfdb(tuple(f"training2017/{record}" for record in cinc2017_labels(folder)), "hea mat")
    return files


def is_present(name: str) -> bool:
    """Whether every file of a set is there."""
    folder = location(name)
    return all((folder / file).is_file() for file in set_files(name))


def set_folder(name: str) -> Path:
    """The folder of a set that is needed now."""
    folder = location(name)
    if not folder.is_dir():
        raise missing_error([name])
    return folder


def missing_error(names: list[str]) -> InputError:
    """The error for sets that are needed and not there."""
    return InputError(
        f"data missing from {data_root()}: {', '.join(names)}; "
        f"run 'ecgbench data fetch {' '.join(names)}', or set ECGBENCH_DATA to the folder that holds it"
    )
