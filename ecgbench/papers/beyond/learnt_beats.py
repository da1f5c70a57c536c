"""The learnt beat classes on people whom the model has not seen, and Gradl's tree on the same beats."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ecgbench.arrays import Strings
from ecgbench.beats import gradl
from ecgbench.beats.classifier import classify_beats
from ecgbench.data.recording import Recording
from ecgbench.data.sets import load_record
from ecgbench.models import Model
from ecgbench.parallel import parallel_map
from ecgbench.qrs.table import detect_beats
from ecgbench.scoring.ec57 import class_counts, match_beats
from ecgbench.scoring.rates import gross_percent, percent
from ecgbench.training.beats import Examples, examples, fit, true_classes

Loader = Callable[[str], Recording]
NO_BEAT = "-"  # the truth of an extra mark, and the call on a missed beat
HELD_OUT = "held out"
_FEW_BEATS = 50

# Se and +P in % on DS2, mostly at annotated positions and some from two leads; the last two second-hand.
LITERATURE = pd.DataFrame(
    [[77.7, 81.9, 75.9, 38.5], [94.7, 93.9, 78.1, 49.7], [95.0, 95.6, 81.6, 82.7]],
    index=["de Chazal et al. 2004", "Mondéjar-Guerra et al. 2019", "Farag 2023"],
    columns=["V Se", "V +P", "S Se", "S +P"],
)
_RATES = {  # the count that is right, and the count that is wrong
    "V Se": ("v_tp", "v_fn"),
    "V +P": ("v_tp", "v_fp"),
    "S Se": ("s_tp", "s_fn"),
    "S +P": ("s_tp", "s_fp"),
    "abnormal Se": ("abnormal_tp", "abnormal_fn"),
    "abnormal Sp": ("abnormal_tn", "abnormal_fp"),
}


def gather(
    records: Sequence[str], seed: int = 0, load: Loader = load_record, progress: str | None = None
) -> dict[str, Examples]:
    """The training examples of each record."""
    found = parallel_map(partial(_examples, load=load, seed=seed), records, progress)
    return dict(zip(records, found, strict=True))


def census(tables: Mapping[str, Examples]) -> str:
    """The annotated beats of each class, in words."""
    counts = sum((each.counts for each in tables.values()), Counter[str]())
    listed = ", ".join(f"{counts[name]:,} {name}" for name in "NSVF")
    words = f"{len(tables)} record(s) with {listed} beats."
    lacking = [name for name in "SV" if counts[name] < _FEW_BEATS]
    return words + f" That is too few {' and '.join(lacking)} beats to rely on." * bool(lacking)


def label_beats(
    records: Sequence[str], models: Mapping[str, Model | None], load: Loader = load_record
) -> pd.DataFrame:
    """A row for each beat or extra mark of whole records: `record`, `time_s`, `truth` and a call a model.

    The calls are on the beats that the default detector finds in the first lead.
    """
    return pd.concat(
        parallel_map(partial(_label_record, models=models, load=load), records), ignore_index=True
    )


def cross_validate(
    tables: Mapping[str, Examples], folds: int, seed: int = 0, load: Loader = load_record
) -> pd.DataFrame:
    """`label_beats` of each record, in the column `HELD_OUT`, by a model fitted to the other folds."""
    labelled = []
    for fold in range(folds):
        held = list(tables)[fold::folds]
        model = fit([table for record, table in tables.items() if record not in held], "other folds", seed)
        labelled.append(label_beats(held, {HELD_OUT: model}, load))
    return pd.concat(labelled, ignore_index=True)


def record_counts(beats: pd.DataFrame, model: str) -> pd.DataFrame:
    """Right and wrong calls, a row a record. Missed beats and extra marks count, as in EC57."""
    records = beats.groupby("record", sort=False)
    counts = {name: _counts(rows["truth"].to_numpy(str), rows[model].to_numpy(str)) for name, rows in records}
    return pd.DataFrame(counts).T.rename_axis("record")


def rates(beats: pd.DataFrame, model: str) -> dict[str, float]:
    """Sensitivity, positive predictivity and specificity in %, over all the beats together."""
    sums = record_counts(beats, model).sum()
    return {name: percent(sums[right], sums[right] + sums[wrong]) for name, (right, wrong) in _RATES.items()}


def intervals(beats: pd.DataFrame, model: str, seed: int = 0) -> pd.DataFrame:
    """The same rates, a row each, with 95% bootstrap intervals over records."""
    counts = record_counts(beats, model)
    rows = [
        gross_percent(counts[right], counts[right] + counts[wrong], seed) for right, wrong in _RATES.values()
    ]
    return pd.DataFrame(rows, index=pd.Index(_RATES, name="rate")).add_suffix("_pct")


def confusion(beats: pd.DataFrame, model: str) -> pd.DataFrame:
    """Counts with a row a true class and a column a call."""
    order = [*"NSVFQ", NO_BEAT]
    return pd.crosstab(beats["truth"], beats[model]).reindex(index=order, columns=order, fill_value=0)


def beside_gradl(beats: pd.DataFrame, model: str, trees: Mapping[str, gradl.Settings]) -> pd.DataFrame:
    """The share of each class that is called abnormal, in %, over the beats that every method classed."""
    records = beats["record"].unique()
    flags = pd.concat(parallel_map(partial(_gradl_record, trees=trees), records))
    both = beats[~beats[model].isin([NO_BEAT, "Q"])].merge(flags, on=["record", "time_s"]).dropna()
    both[model] = both[model] != "N"
    both = both[both["truth"].isin([*"NSVF"])]
    groups = {name: both[both["truth"] == name] for name in "NSVF"}
    groups["S, V or F"] = both[both["truth"] != "N"]
    rows = [{"beats": len(own), **100 * own[[*trees, model]].astype(float).mean()} for own in groups.values()]
    return pd.DataFrame(rows, pd.Index(groups, name="true class"))


def mistakes(beats: pd.DataFrame, model: str, count: int) -> pd.DataFrame:
    """The commonest mistakes by record and kind: how many `times` each is made, and the middle one."""
    wrong = beats[
        (beats["truth"] != beats[model]) & beats["truth"].isin([*"NSV"]) & (beats[model] != NO_BEAT)
    ]
    kinds = wrong.rename(columns={model: "called"}).groupby(["record", "truth", "called"])["time_s"]
    table = kinds.agg(times="size", time_s=lambda times_s: times_s.iloc[len(times_s) // 2])
    return table.nlargest(count, "times").reset_index()


def _examples(record: str, load: Loader, seed: int) -> Examples:
    return examples(load(record), seed)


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


def _gradl_record(record: str, trees: Mapping[str, gradl.Settings]) -> pd.DataFrame:
    """Whether each tree calls each annotated beat abnormal; NaN where it missed the beat or was learning."""
    recording = load_record(record)
    table = pd.DataFrame({"record": recording.name, "time_s": recording.reference.beats().times_s})
    for name, settings in trees.items():
        beats = gradl.classify(recording.signal, recording.fs, settings)
        beats = [beat for beat in beats if beat.waveform != "learning"]
        found = match_beats(recording.reference, [beat.sample for beat in beats], start_s=0)
        table[name] = pd.Series([beats[k].abnormal for k in found.test], index=found.reference, dtype=float)
    return table
