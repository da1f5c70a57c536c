"""Gradl et al.'s evaluation on the MIT-BIH databases: Table I, under two ways of scoring."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats, Ints
from ecgbench.beats.gradl import Beat, Settings, classify
from ecgbench.beats.gradl_tree import NORMAL, Thresholds
from ecgbench.data.recording import Annotations
from ecgbench.data.sets import load_record, set_of
from ecgbench.errors import InputError, unknown
from ecgbench.parallel import parallel_map
from ecgbench.qrs.pan_tompkins_filters import INTEGRATOR_S, Stages, stages
from ecgbench.scoring.ec57 import match_beats
from ecgbench.scoring.rates import Estimate, gross_percent, percent

OMITTED = (
    *(f"mitdb/{number}" for number in (104, 109, 111, 118, 124, 203, 214, 231, 232)),
    *(f"svdb/{number}" for number in (845, 848, 850, 855, 888, 890)),
)
PAPER, LARGER_LOBE, VARIANT = "as published", "as published, R on the larger lobe", "relearning"
AUTHORS, PLAIN = "authors'", "plain"
LOCKED_UP_PCT = 25  # a record's templates are bad if fewer of its normal beats than this are called normal
_REFRACTORY_S = 0.2
_COUNTS = {"tp": "true positives", "tn": "true negatives", "fp": "false positives", "fn": "false negatives"}


def thresholds(limits: Mapping[str, float], **named: float) -> Thresholds:
    """The published tree, with some limits changed.

    Parameters
    ----------
    limits : new values, by the names of the fields of `gradl.Thresholds`.
    named : more of them, which have notebook parameters of their own.

    Returns
    -------
    The `tree` of a `gradl.Settings`.
    """
    valid = [each.name for each in fields(Thresholds)]
    for name, value in limits.items():
        if name in named:
            raise InputError(f"{name} is a parameter of its own; set it there, not in limits")
        if name not in valid:
            raise unknown("key of limits", name, valid)
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"parameter limits.{name} is {value!r}, but must be a number")
    return Thresholds(**limits, **named)


def evaluate(records: Sequence[str], methods: Mapping[str, Settings]) -> pd.DataFrame:
    """Run each method on the first lead of whole records.

    Parameters
    ----------
    records : names of annotated records, such as "mitdb/119".
    methods : settings, by the name that their rows get.

    Returns
    -------
    Numbers of beats, a row for each `record`, `method` and `scoring`: annotated `beats`, `detected` ones,
    `extra` marks, and `tp`, `tn`, `fp` and `fn`, where abnormal is positive.
    """
    rows = parallel_map(partial(_evaluate_record, methods=methods), records)
    return pd.DataFrame([row for record in rows for row in record])


def count(reference: Annotations, beats: Sequence[Beat]) -> dict[str, dict[str, int]]:
    """Detection and abnormal-beat counts under each scoring. As in the app, `N` and `/` are normal.

    The authors' app also accepts a rhythm flag as finding an abnormal beat, and does not count an
    `S`, `A`, `a` or `f` beat that it calls normal.
    """
    found = match_beats(reference, [beat.sample for beat in beats], start_s=0)
    symbols = reference.beats().symbols[found.reference]
    abnormal = ~np.isin(symbols, ["N", "/"])
    called = np.array([beats[k].abnormal for k in found.test], dtype=bool)
    flagged = called | np.array([beats[k].rhythm != NORMAL for k in found.test], dtype=bool)
    both = {"beats": len(symbols) + len(found.missed), "detected": len(symbols), "extra": len(found.extra)}
    both |= {"tn": int(np.sum(~abnormal & ~called)), "fp": int(np.sum(~abnormal & called))}
    uncounted = np.isin(symbols, list("SAaf"))
    return {
        AUTHORS: both
        | {"tp": int(np.sum(abnormal & flagged)), "fn": int(np.sum(abnormal & ~flagged & ~uncounted))},
        PLAIN: both | {"tp": int(np.sum(abnormal & called)), "fn": int(np.sum(abnormal & ~called))},
    }


def literal_threshold(outputs: Stages, fs: float) -> Floats:
    """The text's threshold: the mean of the last 150 ms of the integral."""
    size = round(INTEGRATOR_S * fs)
    return np.convolve(outputs.integral, np.full(size, 1 / size))[: len(outputs.integral)]


def literal_marks(outputs: Stages, fs: float) -> Ints:
    """Three-point peaks of the band-passed signal at which the integral is over the text's threshold.

    The text has no refractory time. Without one every ripple is a beat, so 200 ms is added.
    """
    band, over = outputs.band, outputs.integral > literal_threshold(outputs, fs)
    marks: list[int] = []
    peaks = 1 + np.flatnonzero((band[1:-1] > band[:-2]) & (band[1:-1] >= band[2:]) & over[1:-1])
    for peak in peaks.tolist():
        if not marks or peak - marks[-1] >= _REFRACTORY_S * fs:
            marks.append(peak)
    return np.array(marks, dtype=np.int64)


def evaluate_literal(records: Sequence[str]) -> pd.DataFrame:
    """Detect beats with the threshold that the paper's text describes.

    Parameters
    ----------
    records : names of annotated records, such as "mitdb/119".

    Returns
    -------
    A row a record, with its numbers of annotated `beats`, `detected` ones and `extra` marks.
    """
    return pd.DataFrame(parallel_map(_evaluate_literal, records))


def detection(counts: pd.DataFrame) -> pd.DataFrame:
    """How well beats are detected in each database.

    Parameters
    ----------
    counts : rows of one method from `evaluate`, or those of `evaluate_literal`.

    Returns
    -------
    A row a database: the summed counts, the % of beats detected, and the % of marks that are true.
    """
    sums = counts.drop_duplicates("record").groupby("database")[["beats", "detected", "extra"]].sum()
    return sums.assign(
        detected_pct=percent(sums["detected"], sums["beats"]),
        true_marks_pct=percent(sums["detected"], sums["detected"] + sums["extra"]),
    )


def summary(counts: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Table I's figures for each group of rows.

    Parameters
    ----------
    counts : rows from `evaluate`.
    by : the columns to group by, such as ["method", "scoring"].

    Returns
    -------
    A row a group: the summed counts, the median false negatives a record, sensitivity and specificity in %,
    the number of `records`, and how many of them have bad templates (`locked_up`).
    """
    groups = counts.assign(locked_up=specificity(counts) < LOCKED_UP_PCT).groupby(by, sort=False)
    sums = groups[["tp", "tn", "fp", "fn"]].sum()
    return sums.assign(
        median_fn=groups["fn"].median(),
        se_pct=sensitivity(sums),
        sp_pct=specificity(sums),
        records=groups.size(),
        locked_up=groups["locked_up"].sum(),
    )


def sensitivity(counts: pd.DataFrame) -> pd.Series:
    """The % of each row's abnormal beats that are called abnormal."""
    return percent(counts["tp"], counts["tp"] + counts["fn"])


def specificity(counts: pd.DataFrame) -> pd.Series:
    """The % of each row's normal beats that are called normal."""
    return percent(counts["tn"], counts["tn"] + counts["fp"])


def claims(counts: pd.DataFrame, literal: pd.DataFrame, seed: int) -> dict[tuple[str, str], Estimate | float]:
    """Our value for each that the paper publishes.

    Parameters
    ----------
    counts : rows from `evaluate`, on the paper's records.
    literal : rows from `evaluate_literal`, on the same records.
    seed : seeds the bootstrap over records.

    Returns
    -------
    Values by item and metric, for `Run.claims`. Percentages have 95% intervals.
    """
    share = partial(gross_percent, seed=seed)
    published = counts[counts["method"] == PAPER]
    authors = published[published["scoring"] == AUTHORS]
    ours: dict[tuple[str, str], Estimate | float] = {
        ("Results", "beats not detected (%)"): share(
            authors["beats"] - authors["detected"], authors["beats"]
        ),
        ("Results", "annotated beats in all"): authors["beats"].sum(),
    }
    for name, rows in authors.groupby("database"):
        text = literal[literal["database"] == name]
        ours["Results", f"{name}: annotated beats"] = rows["beats"].sum()
        ours["Table I", f"{name}: beats detected (%)"] = share(rows["detected"], rows["beats"])
        ours["Table I", f"{name}: beats detected, the text's threshold (%)"] = share(
            text["detected"], text["beats"]
        )
        ours["Table I", f"{name}: median false negatives a record"] = rows["fn"].median()
        ours |= {("Table I", f"{name}: {words}"): rows[column].sum() for column, words in _COUNTS.items()}
    for scoring, words in ((AUTHORS, "the authors' scoring"), (PLAIN, "plain scoring")):
        rows = published[published["scoring"] == scoring]
        ours["Results", f"sensitivity, {words} (%)"] = share(rows["tp"], rows["tp"] + rows["fn"])
        ours["Results", f"specificity, {words} (%)"] = share(rows["tn"], rows["tn"] + rows["fp"])
    return ours


def _names(record: str) -> dict[str, str]:
    return {"record": record, "database": set_of(record)}


def _evaluate_record(record: str, methods: Mapping[str, Settings]) -> list[dict[str, object]]:
    recording, rows = load_record(record), []
    for method, settings in methods.items():
        beats = classify(recording.signal, recording.fs, settings)
        for scoring, counts in count(recording.reference, beats).items():
            rows.append({**_names(record), "method": method, "scoring": scoring, **counts})
    return rows


def _evaluate_literal(record: str) -> dict[str, object]:
    recording = load_record(record)
    found = match_beats(
        recording.reference, literal_marks(stages(recording.signal, recording.fs), recording.fs), 0
    )
    detected = len(found.test)
    return {
        **_names(record),
        "beats": detected + len(found.missed),
        "detected": detected,
        "extra": len(found.extra),
    }
