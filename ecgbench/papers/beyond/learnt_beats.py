"""The learnt beat classes on people whom the model has not seen, and Gradl's tree on the same beats.

This module offers all that the notebook calls. Training is in `training/beats.py`, scoring in
`training/beat_validation.py`, and the figures in `beat_figures.py`.
"""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from ecgbench.beats import gradl
from ecgbench.beats.gradl_tree import LEARNING
from ecgbench.data.sets import load_record
from ecgbench.papers.beyond.beat_figures import plot_confusion, plot_gallery, plot_method, plot_record_errors
from ecgbench.parallel import parallel_map
from ecgbench.scoring.ec57 import match_beats
from ecgbench.training.beat_validation import NO_BEAT, intervals, label_beats, rates, record_counts
from ecgbench.training.beats import fit, gather

__all__ = [
    "LITERATURE",
    "beside_gradl",
    "fit",
    "gather",
    "intervals",
    "label_beats",
    "mistakes",
    "plot_confusion",
    "plot_gallery",
    "plot_method",
    "plot_record_errors",
    "rates",
    "record_counts",
]

# Se and +P in % on DS2, mostly at annotated positions and some from two leads; the last two second-hand.
LITERATURE = pd.read_csv(Path(__file__).with_name("beat_literature.csv"), index_col=0, encoding="utf-8")


def beside_gradl(beats: pd.DataFrame, model: str, trees: Mapping[str, gradl.Settings]) -> pd.DataFrame:
    """How often Gradl's tree and a learnt model call a beat abnormal, over the beats that all classed.

    Parameters
    ----------
    beats : a table from `label_beats`.
    model : the column of calls.
    trees : Gradl's settings, by the name that each one's column gets.

    Returns
    -------
    A row a true class: its number of `beats`, and the % that each method calls abnormal.
    """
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
    """The commonest mistakes, by record, true class and call.

    Parameters
    ----------
    beats : a table from `label_beats`.
    model : the column of calls.
    count : how many to list.

    Returns
    -------
    A row a mistake: `record`, `truth`, `called`, how many `times`, and the `time_s` of its middle case.
    """
    wrong = beats[
        (beats["truth"] != beats[model]) & beats["truth"].isin([*"NSV"]) & (beats[model] != NO_BEAT)
    ]
    kinds = wrong.rename(columns={model: "called"}).groupby(["record", "truth", "called"])["time_s"]
    table = kinds.agg(times="size", time_s=lambda times_s: times_s.iloc[len(times_s) // 2])
    return table.nlargest(count, "times").reset_index()


def _gradl_record(record: str, trees: Mapping[str, gradl.Settings]) -> pd.DataFrame:
    """Whether each tree calls each annotated beat abnormal; NaN where it missed the beat or was learning."""
    recording = load_record(record)
    table = pd.DataFrame({"record": recording.name, "time_s": recording.reference.beats().times_s})
    for name, settings in trees.items():
        beats = gradl.classify(recording.signal, recording.fs, settings)
        beats = [beat for beat in beats if beat.waveform != LEARNING]
        found = match_beats(recording.reference, [beat.sample for beat in beats], start_s=0)
        table[name] = pd.Series([beats[k].abnormal for k in found.test], index=found.reference, dtype=float)
    return table
