"""The ctu set as labelled 10 s segments, and its simulated stand-in.

A table of segments has a row a segment: `record`, `person`, `start_s`, `fs`, `signal` (an array) and `clean`.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.signal import butter, sosfiltfilt

from ecgbench.arrays import Floats, Ints
from ecgbench.data.noise import simulate_noise
from ecgbench.data.sets import CTU_ACTIVITIES, CTU_ELECTRODES, load_ctu_grades, load_record, record_ids
from ecgbench.data.simulator import simulate
from ecgbench.parallel import parallel_map
from ecgbench.quality.segments import SEGMENT_S, whole_segments

FS = 250  # of the mixtures that `grade` takes, and of the stand-in
_GRADE_S = 2
_GRADE_EDGES = (0.15, 0.5, 1.2)  # noise over ECG, peak to peak
_LOW_HZ, _HIGH_HZ = 1.5, 30  # the band in which heights are compared
_GRADED_BAND = butter(2, [_LOW_HZ, _HIGH_HZ], "bandpass", fs=FS, output="sos")  # designed once, for speed
_STAND_INS, _STAND_IN_S = 4, 30  # simulated people, and the length of each record
_STAND_IN_MV = {"rest": 0.004, "arms": 0.02, "walking": 0.05, "running": 0.3, "squats": 0.15}  # noise


def load_graded(*, simulated: bool = False, seed: int = 0) -> pd.DataFrame:
    """Every 10 s segment of ctu, with its grades.

    Parameters
    ----------
    simulated : make a simulated stand-in, which needs no download.
    seed : seeds the stand-in.

    Returns
    -------
    A row a segment: `record`, `person`, `start_s`, `fs` (Hz), `signal`, `electrode`, `activity`, and the
    `worst` and `middle` (median) of its five grades, from 1 (clean) to 4 (unreadable).
    """
    if simulated:
        cases = product(range(_STAND_INS * seed, _STAND_INS * (seed + 1)), CTU_ELECTRODES, CTU_ACTIVITIES)
        return pd.concat([_stand_in(*case) for case in cases], ignore_index=True)
    return pd.concat(parallel_map(_recorded, record_ids("ctu")), ignore_index=True)


def label(graded: pd.DataFrame, rule: str) -> pd.DataFrame:
    """The segments that a rule labels. An artifact has at least three grades of 3 or 4.

    Parameters
    ----------
    graded : from `load_graded`.
    rule : a clean segment has only grade 1 ("strict"), or only grades 1 and 2 ("usable").

    Returns
    -------
    The rows that are clean or artifacts, with the column `clean`.
    """
    clean = graded.worst <= {"strict": 1, "usable": 2}[rule]
    return graded.assign(clean=clean)[clean | (graded.middle >= 3)]


def grade(ecg: Floats, noise: Floats) -> Ints:
    """A grade from 1 to 4 each 2 s of a known mixture at 250 Hz, by the noise's height over the ECG's."""
    in_band = sosfiltfilt(_GRADED_BAND, [ecg, noise], padlen=round(FS / _LOW_HZ))
    windows = np.array_split(in_band, len(ecg) // (_GRADE_S * FS), axis=1)
    ecg_heights, noise_heights = np.transpose([np.ptp(window, axis=1) for window in windows])
    return 1 + np.digitize(noise_heights / np.median(ecg_heights), _GRADE_EDGES)


def _recorded(record_id: str) -> pd.DataFrame:
    record = load_record(record_id)
    return _cut(record_id, record.signal, record.fs, load_ctu_grades(record_id)[:, 2].astype(int))


def _stand_in(person: int, electrode: str, activity: str) -> pd.DataFrame:
    rng = np.random.default_rng([person, int(electrode), list(CTU_ACTIVITIES).index(activity)])
    ecg = simulate(_STAND_IN_S, FS, seed=person, hr_bpm=rng.uniform(60, 130), noise_mv={}).signal
    noise = simulate_noise("em", len(ecg), FS, rng) + simulate_noise("ma", len(ecg), FS, rng)
    noise *= _STAND_IN_MV[CTU_ACTIVITIES[activity]] * rng.lognormal(0, 0.4)
    record_id = f"ctu-simulated/{person:02}_{electrode}_{activity}"
    return _cut(record_id, ecg + noise, FS, grade(ecg, noise))


def _cut(record_id: str, signal: Floats, fs: float, grades: Ints) -> pd.DataFrame:
    person, electrode, activity = record_id.partition("/")[2].split("_")
    each = SEGMENT_S // _GRADE_S
    spans = whole_segments(len(signal), fs)[: len(grades) // each]
    grades = grades[: each * len(spans)].reshape(-1, each)
    return pd.DataFrame({
        "record": record_id, "person": person, "start_s": spans[:, 0] / fs, "fs": fs,
        "signal": [signal[start:stop] for start, stop in spans],
        "electrode": CTU_ELECTRODES[electrode], "activity": CTU_ACTIVITIES[activity],
        "worst": grades.max(axis=1), "middle": np.median(grades, axis=1),
    })  # fmt: skip
