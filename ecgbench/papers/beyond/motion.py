"""`analyze` on people in motion, in atrial fibrillation and in ventricular rhythms.

Each record is analysed with the part of the rhythm model that never learnt from its person. That is one
network where users have five, so the figures are a little pessimistic. Each percentage has the columns
`low` and `high` beside it, a 95% interval from resampling the records.
"""

from functools import partial

import numpy as np
import pandas as pd

from ecgbench.analysis import Analysis, analyze
from ecgbench.analysis.windows import spans_s
from ecgbench.arrays import Floats
from ecgbench.data.recording import Annotations, Recording, RRList
from ecgbench.data.sets import load_afdb, load_noise, load_record, record_ids, wrist_activity
from ecgbench.data.simulator import render, simulate
from ecgbench.parallel import parallel_map
from ecgbench.rhythm.model import without
from ecgbench.rhythm.rate import TOLERANCE, window_rates
from ecgbench.rhythm.ventricular import FLUTTER, TACHYCARDIA
from ecgbench.scoring.rates import gross_percent
from ecgbench.spans import inside
from ecgbench.training.rhythm_examples import NOISE_TRAINING_S, cinc2017_half
from ecgbench.training.rhythm_waves import VENTRICULAR_NOTES, rhythm_at

__all__ = ["fibrillation_found", "rates_in_motion", "ventricular_found"]

_NOISE_FS, _NOISE_PART_S = 360, 300
_TICK_S = 0.5  # time is counted in steps of this
_AFDB_S = 3 * 3600  # of each record's ten hours
_CINC_KINDS = {"A": "fibrillation", "N": "normal", "O": "other rhythm"}

_Count = tuple[str, str, int, int]  # of one record: the data, the measure, a part and its whole


def rates_in_motion(*, simulated: bool = False) -> pd.DataFrame:
    """How many 10 s windows get a heart rate and how many of those are right, in `wrist` and in noise alone.

    Parameters
    ----------
    simulated : use stand-ins, which need no download.

    Returns
    -------
    A row for each activity and measure, with `records`, `pct`, `low` and `high`.
    """
    counts = parallel_map(_in_motion, record_ids("wrist", simulated=simulated))
    return _table([*counts, *parallel_map(partial(_in_noise, simulated), ["em", "ma"])])


def fibrillation_found(*, simulated: bool = False, most: int | None = 50) -> pd.DataFrame:
    """Atrial fibrillation in the held-out half of cinc2017, and in the first three hours of afdb's RR lists.

    Parameters
    ----------
    simulated : use simulated RR lists, which need no download.
    most : how many cinc2017 records of each label to take; None for all.

    Returns
    -------
    A row for each kind of data and measure, with `records`, `pct`, `low` and `high`.
    """
    counts = parallel_map(_listed, record_ids("afdb", simulated=simulated))
    if not simulated:
        labels = pd.Series(cinc2017_half(training=False)).map(_CINC_KINDS).dropna()
        chosen = labels.groupby(labels).head(most or len(labels)).sort_values(kind="stable")
        counts += parallel_map(_hand_held, chosen.items())
    return _table(counts)


def ventricular_found(*, simulated: bool = False) -> pd.DataFrame:
    """The time reported as ventricular tachycardia, flutter or fibrillation in vfdb, noise aside.

    Parameters
    ----------
    simulated : use simulated tachycardia, which needs no download.

    Returns
    -------
    A row for the time in those rhythms and one for other time, with `records`, `pct`, `low` and `high`.
    """
    return _table(parallel_map(_ventricular, record_ids("vfdb", simulated=simulated)))


def _unseen(source: Recording | RRList, record_id: str) -> Analysis:
    return analyze(source, rhythm_model=without(record_id))


def _in_motion(record_id: str) -> list[_Count]:
    record = load_record(record_id)
    windows, true_s = _unseen(record, record_id).windows, record.reference.beats().times_s
    true_bpm = window_rates(true_s, np.diff(true_s) > 0, spans_s(windows))
    rated, right = windows["hr_bpm"].count(), ((windows["hr_bpm"] / true_bpm - 1).abs() <= TOLERANCE).sum()
    counts = [
        ("windows good for everything", windows["usable"].sum(), len(windows)),
        ("windows with a heart rate", rated, len(windows)),
        ("of those, within 10%", right, rated),
    ]
    return [(data, *count) for data in ("all activities", wrist_activity(record_id)) for count in counts]


def _in_noise(simulated: bool, kind: str) -> list[_Count]:
    """The part that nothing was trained on. Its pieces of five minutes stand for records."""
    noise = load_noise(kind, _NOISE_FS, simulated=simulated)[0]
    windows = analyze(Recording(noise, _NOISE_FS).crop(NOISE_TRAINING_S, 2 * NOISE_TRAINING_S)).windows
    parts = windows["hr_bpm"].groupby(windows["start_s"] // _NOISE_PART_S)
    return [("noise alone", "windows with a heart rate", part.count(), len(part)) for _, part in parts]


def _hand_held(labelled: tuple[str, str]) -> list[_Count]:
    record_id, kind = labelled
    is_flagged = len(_unseen(load_record(record_id), record_id).fibrillation_s) > 0
    return [(f"cinc2017, {kind}", "records flagged", is_flagged, 1)]


def _listed(record_id: str) -> list[_Count]:
    name, _, number = record_id.partition("/")
    if name == "afdb":
        beats, notes = load_afdb(record_id, _AFDB_S)
        times_s = beats.times_s
    else:
        sinus_s = simulate(120, 50, seed=int(number), supraventricular=0.05).reference.times_s
        irregular_s = np.random.default_rng(int(number)).lognormal(np.log(0.65), 0.22, 200)
        times_s, notes = np.r_[sinus_s, sinus_s[-1] + irregular_s.cumsum()], _notes(sinus_s[-1], "(AFIB")
    found_s = _unseen(RRList(times_s, 1000 * np.diff(times_s)), record_id).fibrillation_s
    return _shares(f"{name}, RR lists", notes, times_s[-1], found_s, ("(AFIB",), "(AFL")


def _ventricular(record_id: str) -> list[_Count]:
    name, _, number = record_id.partition("/")
    if name == "vfdb":
        record = load_record(record_id)
        notes = record.reference
    else:
        fast_s = np.arange(30.2, 90, 60 / (160 + 10 * (int(number) % 6)))
        times_s, notes = np.r_[np.arange(0.5, 30, 0.8), fast_s], _notes(30, "(VT")
        record = render(times_s, np.where(times_s < 30, "N", "V"), 90, 250, seed=int(number))
    events = _unseen(record, record_id).events
    found_s = spans_s(events[events["kind"].isin([TACHYCARDIA, FLUTTER])])
    return _shares(name, notes, record.duration_s, found_s, VENTRICULAR_NOTES, "(NOISE")


def _notes(change_s: float, rhythm: str) -> Annotations:
    return Annotations(250, np.array([0, change_s]), np.full(2, "+"), np.array(["(N", rhythm]))


def _shares(
    data: str, notes: Annotations, end_s: float, found_s: Floats, sought: tuple[str, ...], ignored: str
) -> list[_Count]:
    ticks_s = np.arange(0, end_s, _TICK_S)
    rhythms, is_found = rhythm_at(notes, ticks_s), inside(ticks_s, found_s)
    is_sought = np.isin(rhythms, sought)
    times = {
        "time in the rhythm reported": is_sought,
        "other time reported": ~is_sought & (rhythms != ignored),
    }
    return [(data, measure, is_found[which].sum(), which.sum()) for measure, which in times.items()]


def _table(counts: list[list[_Count]]) -> pd.DataFrame:
    table = pd.DataFrame(
        [row for rows in counts for row in rows], columns=["data", "measure", "part", "whole"]
    )
    rows = [
        (*names, len(own), *gross_percent(own["part"], own["whole"]))
        for names, own in table.groupby(["data", "measure"], sort=False)
    ]
    found = pd.DataFrame(rows, columns=["data", "measure", "records", "pct", "low", "high"])
    return found.set_index(["data", "measure"]).round(1)
