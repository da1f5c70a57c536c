"""Which records the rhythm model learns from, and what each of them gives to each question."""

import zlib
from functools import cache

import numpy as np
import pandas as pd
from numpy.random import Generator

from ecgbench.beats.classifier import classify_beats
from ecgbench.data.catalogue import cinc2017_labels, set_folder
from ecgbench.data.recording import Annotations, Recording
from ecgbench.data.sets import (
    DS1,
    PACED,
    load_afdb,
    load_ctu_grades,
    load_noise,
    load_record,
    record_ids,
    set_of,
)
from ecgbench.qrs.table import detect_beats
from ecgbench.rhythm.model import person_of
from ecgbench.rhythm.ventricular import NOISE, OTHER
from ecgbench.training import rhythm_beats as beats
from ecgbench.training import rhythm_waves as waves
from ecgbench.training.augmentation.disturbances import FS

SETS = ("mitdb", "svdb", "nstdb", "vfdb", "afdb", "ludb", "wrist", "ctu", "cinc2017")
_MADE = 24  # batches of simulated examples
_NOISES = 5  # batches of recorded noise alone
NOISE_TRAINING_S = 900  # of nstdb's first channel, only this much is learnt from
_UNNOTED = "svdb/804"  # it looks like fibrillation throughout, and svdb has no rhythm notes to say so
_ALTERED = {True: 8, False: 2}  # runs to alter from a lead with fibrillation, and from one without
_UNREADABLE = 3.5  # a ctu record whose mean grade is over this counts as noise

Examples = dict[str, pd.DataFrame]  # by question: features, and a `label`


def cinc2017_half(*, training: bool) -> dict[str, str]:
    """Record id to label. The model learns from numbers divisible by 16, and noisy records of even number."""
    labels = cinc2017_labels(set_folder("cinc2017"))
    return {
        f"cinc2017/{name}": label
        for name, label in labels.items()
        if (int(name[1:]) % (2 if label == "~" else 16) == 0) == training
    }


def sources() -> list[str]:
    """The ids of the training records, and names for the batches of simulated examples."""
    whole = [record for name in ("vfdb", "afdb", "ludb", "wrist") for record in record_ids(name)]
    made = [f"made/{k}" for k in range(_MADE)]
    some = [*DS1, *PACED, *record_ids("svdb")[::2], *record_ids("ctu")[::2], *cinc2017_half(training=True)]
    return [*whole, *some, *made, *(f"noise/{k}" for k in range(_NOISES))]


def examples(source: str, seed: int) -> Examples:
    """What one source gives, with the columns `person` and `source` added."""
    rng = np.random.default_rng([seed, zlib.crc32(source.encode())])
    found = _MAKERS[set_of(source)](source, rng)
    about = {"person": person_of(source), "source": set_of(source)}
    return {question: table.assign(**about) for question, table in found.items() if len(table)}


def _annotated(source: str, rng: Generator) -> Examples:
    record, is_mitdb = load_record(source), set_of(source) == "mitdb"
    marks = record.reference.beats()
    pieces = [
        waves.ordinary(record, 350 if is_mitdb else 100, rng),
        waves.spliced(record, 80 if is_mitdb else 25, rng),
    ]
    if np.char.startswith(record.reference.notes, "(VFL").any():
        pieces.append(waves.noted(record, 200, rng))
    is_fibrillation = waves.rhythm_at(record.reference, marks.times_s[1:]) == "(AFIB"
    about = record.fs, marks.samples, marks.classes, is_fibrillation, 10 if is_mitdb else 5, rng
    altered = _ALTERED[bool(is_fibrillation.any())]
    found = {
        "atria": pd.concat([beats.atrial_runs(lead, *about, altered=altered) for lead in record.signals]),
        "waves": pd.concat(pieces),
        "rate": beats.rated_in_noise(record, 30 if is_mitdb else 15, rng),
        "intervals": _intervals(marks, record.reference, 50 if is_mitdb else 25, rng),
    }
    return {question: found[question] for question in ("waves", "rate")} if source == _UNNOTED else found


def _intervals(marks: Annotations, notes: Annotations, count: int, rng: Generator) -> pd.DataFrame:
    """Runs as an RR list has them, and as `analyze` has them from an ECG, without the V beats."""
    rr_s, rhythms = np.diff(marks.times_s), waves.rhythm_at(notes, marks.times_s[1:])
    is_known, is_v = (rhythms != "(AFL") & (rr_s > 0.15) & (rr_s < 4), marks.classes == "V"
    choices = [is_known, is_known & ~is_v[1:] & ~is_v[:-1]]
    return pd.concat([beats.interval_runs(rr_s[k], rhythms[k] == "(AFIB", count, rng) for k in choices])


def _afdb(source: str, rng: Generator) -> Examples:
    return {"intervals": _intervals(*load_afdb(source), 70, rng)}


def _vfdb(source: str, rng: Generator) -> Examples:
    return {"waves": waves.noted(load_record(source), 1200, rng)}


def _ludb(source: str, rng: Generator) -> Examples:
    return {"waves": waves.ordinary(load_record(source), 50, rng)}


def _wrist(source: str, rng: Generator) -> Examples:
    record = load_record(source)
    as_recorded = beats.rated(record.signal, record.fs, record.reference.beats().times_s)
    return {
        "atria": _detected_runs(record, 15, rng),
        "waves": waves.ordinary(record, 300, rng),
        "rate": pd.concat([as_recorded, as_recorded, beats.rated_in_noise(record, 15, rng)]),
    }


def _ctu(source: str, rng: Generator) -> Examples:
    label = NOISE if load_ctu_grades(source)[:, 2].mean() > _UNREADABLE else OTHER
    return {"waves": waves.ordinary(load_record(source), 50, rng, label)}


def _cinc2017(source: str, rng: Generator) -> Examples:
    record, label = load_record(source), _cinc2017_labels()[source]
    pieces = waves.ordinary(record, 30, rng, NOISE) if label == "~" else waves.ordinary(record, 8, rng)
    # Fibrillation is rare in the set, so each such record gives more runs.
    count, altered = {"A": 14, "N": 3, "O": 2, "~": 1}[label], _ALTERED[label == "A"] if label in "AN" else 0
    runs = _detected_runs(record, count, rng, is_fibrillation=label == "A", altered=altered)
    return {"waves": pieces, "atria": runs}


def _detected_runs(
    record: Recording, count: int, rng: Generator, *, is_fibrillation: bool = False, altered: int = 0
) -> pd.DataFrame:
    marks = detect_beats(record.signal, record.fs)
    classes, labels = classify_beats(record.signal, record.fs, marks), np.full(len(marks), is_fibrillation)
    return beats.atrial_runs(record.signal, record.fs, marks, classes, labels, count, rng, altered=altered)


@cache
def _cinc2017_labels() -> dict[str, str]:
    return cinc2017_half(training=True)


def _noise(_: str, rng: Generator) -> Examples:
    motion, muscle = (load_noise(kind, FS)[:, : round(NOISE_TRAINING_S * FS)] for kind in ("em", "ma"))
    return {
        "rate": pd.concat(
            [beats.rated_without_ecg(motion, 70, rng), beats.rated_without_ecg(muscle, 20, rng)]
        )
    }


def _made(_: str, rng: Generator) -> Examples:
    return {
        "waves": waves.made(80, rng),
        "rate": pd.concat([beats.rated_made(3, rng) for _ in range(4)]),
        "atria": beats.healthy_ecgs(8, rng),
        "intervals": beats.healthy_runs(130, rng),
    }


_MAKERS = {
    "mitdb": _annotated, "svdb": _annotated, "afdb": _afdb, "vfdb": _vfdb, "ludb": _ludb, "wrist": _wrist,
    "ctu": _ctu, "cinc2017": _cinc2017, "made": _made, "noise": _noise,
}  # fmt: skip
