"""A beat model's calls on annotated records, and their scores."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.arrays import Strings
from ecgbench.beats.classifier import classify_beats
from ecgbench.data.sets import load_record
from ecgbench.models import Model
from ecgbench.parallel import parallel_map
from ecgbench.qrs.table import detect_beats
from ecgbench.scoring.ec57 import class_counts, match_beats
from ecgbench.scoring.rates import gross_percent, percent
from ecgbench.training.beats import Examples, Loader, fit, true_classes

NO_BEAT = "-"  # the truth of an extra mark, and the call on a missed beat
HELD_OUT = "held out"
_RATES = {  # the count that is right, and the count that is wrong
    "V Se": ("v_tp", "v_fn"),
    "V +P": ("v_tp", "v_fp"),
    "S Se": ("s_tp", "s_fn"),
    "S +P": ("s_tp", "s_fp"),
    "abnormal Se": ("abnormal_tp", "abnormal_fn"),
    "abnormal Sp": ("abnormal_tn", "abnormal_fp"),
}


def label_beats(
    records: Sequence[str], models: Mapping[str, Model | None], load: Loader = load_record
) -> pd.DataFrame:
    """Classify the beats that the default detector finds in the first lead of whole records.

    Parameters
    ----------
    records : names of annotated records.
    models : by the name that each one's column gets. None is the bundled model.
    load : gives the recording of a name.

    Returns
    -------
    A row for each beat or extra mark: `record`, `time_s`, `truth`, and each model's call. `NO_BEAT` is
    the truth of an extra mark, and the call on a missed beat.
    """
    return pd.concat(
        parallel_map(partial(_label_record, models=models, load=load), records), ignore_index=True
    )


def cross_validate(
    tables: Mapping[str, Examples],
    folds: int,
    seed: int = 0,
    load: Loader = load_record,
    estimator: Any = None,
) -> pd.DataFrame:
    """`label_beats` of each record, in the column `HELD_OUT`, by a model fitted to the other folds."""
    labelled = []
    for fold in range(folds):
        held = list(tables)[fold::folds]
        others = [table for record, table in tables.items() if record not in held]
        model = fit(others, "other folds", seed, estimator)
        labelled.append(label_beats(held, {HELD_OUT: model}, load))
    return pd.concat(labelled, ignore_index=True)


def record_counts(beats: pd.DataFrame, model: str) -> pd.DataFrame:
    """Right and wrong calls in each record. Missed beats and extra marks count, as in EC57.

    Parameters
    ----------
    beats : a table from `label_beats`.
    model : the column of calls.

    Returns
    -------
    Numbers of beats, a row a record: `v_tp`, `v_fn` and `v_fp`, and the like for `s` and `abnormal`.
    """
    records = beats.groupby("record", sort=False)
    counts = {name: _counts(rows["truth"].to_numpy(str), rows[model].to_numpy(str)) for name, rows in records}
    return pd.DataFrame(counts).T.rename_axis("record")


def rates(beats: pd.DataFrame, model: str) -> dict[str, float]:
    """Sensitivity (Se), positive predictivity (+P) and specificity (Sp), over all the beats together.

    Parameters
    ----------
    beats : a table from `label_beats`.
    model : the column of calls.

    Returns
    -------
    In %: Se and +P of V and of S, and Se and Sp of abnormal (S, V or F) against normal.
    """
    sums = record_counts(beats, model).sum()
    return {name: percent(sums[right], sums[right] + sums[wrong]) for name, (right, wrong) in _RATES.items()}


def intervals(beats: pd.DataFrame, model: str, seed: int = 0) -> pd.DataFrame:
    """The `rates`, with 95% bootstrap intervals over records.

    Parameters
    ----------
    beats : a table from `label_beats`.
    model : the column of calls.
    seed : seeds the bootstrap.

    Returns
    -------
    A row a rate, with its value and the ends of its interval in %.
    """
    counts = record_counts(beats, model)
    rows = [
        gross_percent(counts[right], counts[right] + counts[wrong], seed) for right, wrong in _RATES.values()
    ]
    return pd.DataFrame(rows, index=pd.Index(_RATES, name="rate")).add_suffix("_pct")


def confusion(beats: pd.DataFrame, model: str) -> pd.DataFrame:
    """Counts with a row a true class and a column a call."""
    order = [*"NSVFQ", NO_BEAT]
    return pd.crosstab(beats["truth"], beats[model]).reindex(index=order, columns=order, fill_value=0)


def _label_record(record: str, models: Mapping[str, Model | None], load: Loader) -> pd.DataFrame:
    recording = load(record)
    marks, reference = detect_beats(recording.signal, recording.fs), recording.reference.beats()
    found = match_beats(recording.reference, marks, start_s=0)
    beats, extras = np.r_[found.reference, found.missed], np.full(len(found.extra), NO_BEAT)
    table = pd.DataFrame({
        "record": recording.name,
        "time_s": np.r_[reference.times_s[beats], marks[found.extra] / recording.fs],
        "truth": np.r_[true_classes(reference)[beats], extras],
    })  # fmt: skip
    for name, model in models.items():
        calls = classify_beats(recording.signal, recording.fs, marks, model)
        table[name] = np.r_[calls[found.test], np.full(len(found.missed), NO_BEAT), calls[found.extra]]
    return table.sort_values("time_s", ignore_index=True)


def _counts(truth: Strings, called: Strings) -> dict[str, int]:
    abnormal, flagged = np.isin(truth, [*"SVF"]), np.isin(called, [*"SVF"])
    return class_counts(truth, called) | {
        "abnormal_tp": int(np.sum(abnormal & flagged)),
        "abnormal_fn": int(np.sum(abnormal & ~flagged)),
        "abnormal_tn": int(np.sum((truth == "N") & (called == "N"))),
        "abnormal_fp": int(np.sum(np.isin(truth, ["N", NO_BEAT]) & flagged)),
    }
