"""Figures of Gradl's beat classifier, and its Explore view."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgbench.arrays import Floats
from ecgbench.beats.gradl import PUBLISHED, Beat, Settings, classify
from ecgbench.beats.gradl_tree import LEARNING
from ecgbench.data.recording import Recording
from ecgbench.data.sets import load_record
from ecgbench.errors import InputError
from ecgbench.papers.gradl2012 import experiment as study
from ecgbench.qrs.pan_tompkins_filters import Stages, stages
from ecgbench.scoring.rates import percent
from ecgbench.workbench import claims
from ecgbench.workbench.style import BLACK, BLUE, GREEN, GREY, ORANGE, RED, plot_ecg, plot_marks, subplots

# The paper's values of the controls of `explore`.
PAPER_CONTROLS = {
    "threshold_share": PUBLISHED.threshold_share,
    "wide_ms": PUBLISHED.tree.wide_ms,
    "pvc_corr": PUBLISHED.tree.pvc_corr,
    "alike_corr": PUBLISHED.tree.alike_corr,
    "example_relearn": PUBLISHED.relearn,
    "example_prematurity": PUBLISHED.prematurity,
}
_SHOWN_S, _SCORED_S = 10, 300
_load = lru_cache(maxsize=2)(load_record)


def plot_stages(recording: Recording, outputs: Stages, marks: Sequence[int], start_s: float) -> Figure:
    """The detector's stages, over six seconds.

    Parameters
    ----------
    recording : its first lead is drawn, in mV.
    outputs : the `stages` of that lead.
    marks : the sample indices that the adaptive thresholds found.
    start_s : where the figure starts, in seconds.

    Returns
    -------
    A figure from the ECG down to the integral, with the marks of both thresholds.
    """
    fs, span = recording.fs, (start_s, start_s + 6)
    figure, axes = subplots(4, height=6, sharex=True)
    traces = (recording.signal, outputs.band, outputs.slope**2, outputs.integral)
    names = ("ECG\n(mV)", "band-passed\n(mV)", "squared slope\n(mV²/s²)", "integral\n(mV²/s²)")
    for each, trace, name in zip(axes, traces, names, strict=True):
        plot_ecg(each, trace, fs, *span)
        each.set(ylabel=name, xlabel="")
    threshold = study.literal_threshold(outputs, fs)
    plot_ecg(axes[3], threshold, fs, *span, colour=ORANGE, label="the text's threshold")
    plot_marks(axes[1], outputs.band, fs, marks, BLUE, "o", "adaptive thresholds")
    plot_marks(
        axes[1], outputs.band, fs, study.literal_marks(outputs, fs), ORANGE, "x", "the text's threshold"
    )
    axes[3].set_ylabel(names[3])
    for each in axes[1::2]:
        each.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.95))
    return figure


def plot_templates(pair: Floats, beats: Sequence[Beat], fs: float) -> Figure:
    """The two templates, under the last beat of each of the commonest waveform classes.

    Parameters
    ----------
    pair : a classifier's `templates.pair`, in mV.
    beats : the beats that it classified.
    fs : sampling rate in Hz.

    Returns
    -------
    A figure with a panel for each of up to four classes.
    """
    waveforms = Counter(beat.waveform for beat in beats if beat.waveform != LEARNING)
    names = [name for name, _ in waveforms.most_common(4)]
    figure, axes = subplots(1, len(names), height=3.1, sharey=True)
    time_ms = 1000 * (np.arange(pair.shape[1]) - pair.shape[1] // 2) / fs
    for each, name in zip(np.atleast_1d(axes), names, strict=True):
        beat = next(beat for beat in reversed(beats) if beat.waveform == name)
        each.plot(time_ms, pair.T, color=GREY, linewidth=1, label=["templates", None])
        each.plot(time_ms, beat.window, color=RED if beat.abnormal else GREEN, label="beat")
        seen = beat.features
        words = f"MaxCorr {max(seen.max_corr):.2f}, ArDiff {min(seen.ar_diff):.2f}"
        each.set(
            title=name,
            xlabel=f"time from R (ms)\n{words}\nwidth {seen.width_ms:.0f} ms, RR {seen.rr_ms:.0f} ms",
        )
    figure.axes[0].set_ylabel("band-passed ECG (mV)")
    figure.axes[0].legend(loc="lower left", ncols=2, handlelength=1, columnspacing=1)
    return figure


def plot_record_errors(counts: pd.DataFrame) -> Figure:
    """Each record's errors under plain scoring, as published and with relearning.

    Parameters
    ----------
    counts : rows from `evaluate`, with the methods `PAPER` and `VARIANT`.

    Returns
    -------
    A figure of the false alarms and the missed abnormal beats, in the 40 records with the most.
    """
    plain = counts[counts["scoring"] == study.PLAIN]
    paper, variant = (plain[plain["method"] == name].reset_index() for name in (study.PAPER, study.VARIANT))
    figure, axes = subplots(2, height=5.4)
    for each, column, words in zip(
        axes, ("fp", "fn"), ("false alarms", "abnormal beats missed"), strict=True
    ):
        order = paper[column].sort_values(ascending=False, kind="stable").index[:40]
        names = [
            record.partition("/")[2] + "*" * (record in study.OMITTED) for record in paper["record"][order]
        ]
        each.bar(range(len(order)), paper[column][order], color=BLUE, label=study.PAPER)
        each.plot(variant[column][order].to_numpy(), "o", color=ORANGE, label=study.VARIANT)
        each.set_xticks(range(len(order)), names, rotation=90, size=8)
        each.set(ylabel=f"{words} (beats)", xlim=(-1, len(order)))
    axes[0].legend()
    axes[1].set_xlabel("the records with the most errors as published (* left out by the paper)")
    return figure


def plot_operating_points(counts: pd.DataFrame, published: tuple[float, float] | None = None) -> Figure:
    """Sensitivity against specificity, beside the paper's.

    Parameters
    ----------
    counts : rows from `evaluate`.
    published : the sensitivity and specificity to mark, in %; the paper's by default.

    Returns
    -------
    A figure with a point for each method and scoring.
    """
    if published is None:
        paper = claims.published("gradl2012")
        published = (
            paper["Results", "sensitivity, the authors' scoring (%)"],
            paper["Results", "specificity, the authors' scoring (%)"],
        )
    figure, axes = subplots(height=4, width=7.5)
    table = study.summary(counts, ["method", "scoring"]).reset_index()
    for (method, rows), colour in zip(
        table.groupby("method", sort=False), (BLUE, GREY, ORANGE), strict=False
    ):
        axes.plot(rows["sp_pct"], rows["se_pct"], color=colour, linewidth=0.8)
        for row in rows.to_dict("records"):
            face = colour if row["scoring"] == study.PLAIN else "white"
            label = f"{method}: {row['scoring']} scoring"
            axes.plot(
                row["sp_pct"], row["se_pct"], "o", color=colour, markerfacecolor=face, ms=8, label=label
            )
    axes.plot(*published[::-1], "D", color=BLACK, markerfacecolor="white", ms=8, label="the paper's figures")
    axes.set(xlabel="specificity (%)", ylabel="sensitivity (%)")
    axes.grid()
    figure.legend(loc="outside right center")
    return figure


def explore(
    settings: Settings,
    axes: Mapping[str, Axes],
    *,
    record: str,
    start_s: float,
    threshold_share: float,
    wide_ms: float,
    pvc_corr: float,
    alike_corr: float,
    example_relearn: bool,
    example_prematurity: float,
) -> dict[str, float]:
    """Draw ten seconds of a record for a `Panel`, and score the five minutes around them.

    Parameters
    ----------
    settings : the method, but for what the controls change.
    axes : A for the ECG, B for the integral and C for the features.
    record, start_s : the record's name, and where the view starts, in seconds.
    threshold_share, example_relearn, example_prematurity : as in `gradl.Settings`.
    wide_ms, pvc_corr, alike_corr : as in `gradl.Thresholds`.

    Returns
    -------
    The beats detected, and sensitivity and specificity under plain scoring, in %.
    """
    whole = _load(record)
    if start_s + _SHOWN_S > whole.duration_s:
        raise InputError(f"{record} ends at {whole.duration_s:.0f} s; choose an earlier start_s")
    first_s = max(start_s - _SCORED_S / 2, 0)
    part, shown_s = whole.crop(first_s, first_s + _SCORED_S), start_s - first_s
    tree = replace(settings.tree, wide_ms=wide_ms, pvc_corr=pvc_corr, alike_corr=alike_corr)
    chosen = replace(
        settings,
        tree=tree,
        threshold_share=threshold_share,
        relearn=example_relearn,
        prematurity=example_prematurity,
    )
    beats = classify(part.signal, part.fs, chosen)
    _draw_calls(axes["A"], whole, beats, first_s, start_s)
    integral = stages(part.signal, part.fs).integral[round(shown_s * part.fs) :][: round(_SHOWN_S * part.fs)]
    axes["B"].plot(start_s + np.arange(len(integral)) / part.fs, integral, color=BLACK, linewidth=0.8)
    axes["B"].set(xlim=axes["A"].get_xlim(), xlabel="time (s)", ylabel="integral (mV²/s²)")
    _draw_features(axes["C"], beats, wide_ms, pvc_corr)
    counts = study.count(part.reference, beats)[study.PLAIN]
    return {
        "detected (%)": percent(counts["detected"], counts["beats"]),
        "sensitivity (%)": percent(counts["tp"], counts["tp"] + counts["fn"]),
        "specificity (%)": percent(counts["tn"], counts["tn"] + counts["fp"]),
    }


def _draw_calls(axes: Axes, whole: Recording, beats: Sequence[Beat], first_s: float, start_s: float) -> None:
    plot_ecg(axes, whole.signal, whole.fs, start_s, start_s + _SHOWN_S)
    for abnormal, colour, marker, label in (
        (False, GREEN, "o", "called normal"),
        (True, RED, "v", "called abnormal"),
    ):
        marks = [beat.sample + round(first_s * whole.fs) for beat in beats if beat.abnormal == abnormal]
        plot_marks(axes, whole.signal, whole.fs, marks, colour, marker, label)
    truth = whole.reference.beats()
    truth = truth.where((truth.times_s > start_s) & (truth.times_s < start_s + _SHOWN_S))
    for time_s, symbol in zip(truth.times_s, truth.symbols, strict=True):
        axes.text(
            time_s, 1, symbol, ha="center", va="bottom", color=GREY, transform=axes.get_xaxis_transform()
        )
    axes.margins(y=0.2)
    axes.legend(loc="lower right", ncols=2)
    axes.set_xlabel("")


def _draw_features(axes: Axes, beats: Sequence[Beat], wide_ms: float, pvc_corr: float) -> None:
    for abnormal, colour, marker in ((False, GREEN, "o"), (True, RED, "v")):
        seen = [beat.features for beat in beats if beat.abnormal == abnormal]
        axes.plot(
            [max(f.max_corr) for f in seen], [f.width_ms for f in seen], marker, color=colour, ms=3, alpha=0.6
        )
    axes.axhline(wide_ms, color=GREY, linestyle="--", linewidth=1)
    axes.axvline(pvc_corr, color=GREY, linestyle="--", linewidth=1)
    axes.set(xlabel="MaxCorr", ylabel="width (ms)", xlim=(0, 1.02), ylim=(0, 200))
