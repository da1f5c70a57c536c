"""What the notebook that trains a quality model shows: segments, features, and a recording's scores."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.metrics import roc_auc_score

from ecgbench.arrays import Floats
from ecgbench.quality.model import USABLE
from ecgbench.quality.segments import SEGMENT_S
from ecgbench.training.learners import Training, balanced_accuracy
from ecgbench.workbench import style

_COLUMNS = 1500  # of a long recording's outline
_NAME_LETTERS = 24


def plot_segments(segments: pd.DataFrame, remarks: Sequence[str] = (), axes: Any = None) -> Figure:
    """Labelled segments, a panel each, in the colour of their label.

    Parameters
    ----------
    segments : a row a segment, with `record`, `start_s`, `signal`, `fs` (Hz) and `clean`.
    remarks : words to add to each title.
    axes : your own, one a segment.

    Returns
    -------
    The figure.
    """
    columns = 1 if style.is_narrow() or len(segments) % 2 else 2
    rows = len(segments) // columns
    figure, panels = style.subplots(rows, columns, height=1.05 * rows + 0.4, axes=axes)
    for k, (panel, row) in enumerate(zip(np.ravel(panels), segments.to_dict("records"), strict=True)):
        style.plot_ecg(panel, row["signal"], row["fs"], colour="C0" if row["clean"] else "C1")
        what = ", ".join(["clean" if row["clean"] else "artifact", *remarks[k : k + 1]])
        title = f"{what}: {Path(row['record']).name[:_NAME_LETTERS]} at {row['start_s']:g} s"
        panel.set_title(title, size="small", weight="normal")
        panel.set(xlabel="time (s)" if k >= len(segments) - columns else "", ylabel="", yticks=[])
    return figure


def plot_scores(signal: Floats, fs: float, quality: Floats, axes: Any = None) -> Figure:
    """A recording's outline above each 10 s segment's probability of being clean.

    Parameters
    ----------
    signal, fs : one lead, and its sampling rate in Hz.
    quality : from `signal_quality`.
    axes : your own two.

    Returns
    -------
    The figure.
    """
    figure, (trace, scores) = style.subplots(2, height=2.8, sharex=True, axes=axes)
    unit, seconds = style.time_unit(len(signal) / fs)
    starts = np.arange(0, len(signal), max(len(signal) // _COLUMNS, 1))
    low, high = np.fmin.reduceat(signal, starts), np.fmax.reduceat(signal, starts)
    trace.fill_between(starts / fs / seconds, low, high, color=style.ink(), linewidth=0.4)
    trace.set(ylabel="ECG", xlim=(0, len(signal) / fs / seconds))
    edges = SEGMENT_S * np.arange(len(quality) + 1) / seconds
    scores.stairs(quality * (quality >= USABLE), edges, fill=True, color="C0", label="kept")
    scores.stairs(quality * (quality < USABLE), edges, fill=True, color="C1", label="rejected")
    scores.axhline(USABLE, color=style.ink(), linewidth=0.8)
    scores.set(ylim=(0, 1), xlabel=f"time ({unit})", ylabel="probability of clean")
    style.legend([trace, scores])
    return figure


def rank_features(features: pd.DataFrame, clean: pd.Series) -> pd.DataFrame:
    """How well each feature alone tells the classes apart, the best first.

    Parameters
    ----------
    features : from `features_of`.
    clean : each segment's label.

    Returns
    -------
    A row a feature: its median in each class, and its AUC, from 0.5 (useless) to 1.
    """
    labels = clean[features.index]
    auc = features.apply(lambda values: roc_auc_score(labels, values))
    medians = {"median, clean": features[labels].median(), "median, artifact": features[~labels].median()}
    table = pd.DataFrame(medians).assign(AUC=np.maximum(auc, 1 - auc)).rename_axis("feature")
    return table.sort_values("AUC", ascending=False, kind="stable")


def compare_learners(trainings: Mapping[str, Training]) -> pd.DataFrame:
    """Held-out scores side by side.

    Parameters
    ----------
    trainings : results of `train_quality` on the same labels, by name.

    Returns
    -------
    A row a learner, with the 95% interval of its balanced accuracy over people.
    """
    rows = {}
    for name, training in trainings.items():
        (value, low, high), overall = balanced_accuracy(training.held_out), training.validation.iloc[-1]
        rows[name] = {
            "balanced accuracy": value, "low": low, "high": high, "AUC": overall["auc"],
            "clean kept (%)": overall["clean_kept_pct"],
            "artifacts rejected (%)": overall["artifact_rejected_pct"],
        }  # fmt: skip
    return pd.DataFrame(rows).T.rename_axis("learner")
