"""Figures of Gradl's beat classifier."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgbench.arrays import Floats
from ecgbench.beats.gradl import Beat
from ecgbench.beats.gradl_tree import LEARNING, NORMAL
from ecgbench.data.recording import Recording
from ecgbench.papers.annotated import short_name, within
from ecgbench.papers.gradl2012 import experiment as study
from ecgbench.papers.gradl2012 import literal
from ecgbench.qrs.pan_tompkins_filters import Stages
from ecgbench.scoring.ec57 import match_beats
from ecgbench.workbench import claims, style

_STAGES_S = 6
_MOST_KINDS = 4  # of beats, a panel each
_WORST_RECORDS, _WORST_RECORDS_NARROW = 40, 18
_RATES = {"se": "sensitivity", "sp": "specificity"}


def plot_stages(
    recording: Recording, outputs: Stages, marks: Sequence[int], start_s: float, axes: Any = None
) -> Figure:
    """The detector's stages, over six seconds.

    Parameters
    ----------
    recording : its first lead is drawn.
    outputs : the `stages` of that lead.
    marks : the sample indices that the method found.
    start_s : where the figure starts, in seconds.
    axes : four axes to draw into.

    Returns
    -------
    A figure from the ECG down to the integral, with the method's marks and those of the text's threshold.
    """
    fs, unit, start_s = recording.fs, recording.units[0] or "unit", within(recording, start_s, _STAGES_S)
    figure, panels = style.subplots(4, height=4.8, sharex=True, axes=axes)
    traces = (recording.signal, outputs.band, outputs.slope**2, outputs.integral)
    names = (f"ECG\n({unit})", f"band-passed\n({unit})", f"slope²\n({unit}²/s²)", f"integral\n({unit}²/s²)")
    for panel, trace in zip(panels, traces, strict=True):
        style.plot_ecg(panel, trace, fs, start_s, start_s + _STAGES_S)
    style.plot_marks(panels[1], outputs.band, fs, marks, "C0", "o", "the method's beats")
    style.plot_marks(
        panels[1], outputs.band, fs, literal.literal_marks(outputs, fs), "C1", "x", "the text's marks"
    )
    threshold = literal.literal_threshold(outputs, fs)
    style.plot_ecg(
        panels[3], threshold, fs, start_s, start_s + _STAGES_S, colour="C1", label="the text's threshold"
    )
    for panel, name in zip(panels, names, strict=True):
        panel.set(ylabel=name, xlabel="time from the start (s)" if panel is panels[3] else "")
    panels[3].set_xticks(start_s + np.arange(_STAGES_S + 1), map(str, range(_STAGES_S + 1)))
    style.legend(panels)
    return figure


def plot_beats(recording: Recording, beats: Sequence[Beat], axes: Any = None) -> Figure:
    """A beat for each of the commonest pairs of reference label and call, over the template that it met.

    Parameters
    ----------
    recording : with its reference labels.
    beats : the method's beats in it.
    axes : four axes to draw into.

    Returns
    -------
    A figure. The template is the last beat that was called normal, which is always one of the two.
    """
    found = match_beats(recording.reference, [beat.sample for beat in beats], start_s=0)
    labels = dict(zip(found.test.tolist(), recording.reference.beats().symbols[found.reference], strict=True))
    kinds, cases = Counter[str](), {}
    template: Floats = np.empty((0, 1))
    for k, beat in enumerate(beats):
        if beat.waveform != LEARNING:
            title = f"reference: {labels.get(k, 'no beat')}\ncalled: {beat.waveform}"
            kinds[title] += 1
            cases[title] = beat, template
        if beat.waveform == NORMAL:
            template = beat.window[None]
    shown = {
        f"{title}\n{count} of {kinds.total()}": cases[title]
        for title, count in kinds.most_common(_MOST_KINDS)
    }
    return plot_cases(shown, recording.fs, recording.units[0], axes)


def plot_cases(cases: Mapping[str, tuple[Beat, Floats]], fs: float, unit: str, axes: Any = None) -> Figure:
    """Under each title a beat, over its templates, which have a row each."""
    rows = 2 if style.is_narrow() else 1
    figure, grid = style.subplots(rows, _MOST_KINDS // rows, height=0.4 + 2.5 * rows, sharey=True, axes=axes)
    panels = grid.ravel()
    for panel, (title, (beat, templates)) in zip(panels, cases.items(), strict=False):
        time_ms, seen = 1000 * (np.arange(len(beat.window)) - len(beat.window) // 2) / fs, beat.features
        for template in templates:
            panel.plot(time_ms, template, color=style.GREY, linewidth=2.5, alpha=0.6, label="template")
        colour, label = (style.RED, "called abnormal") if beat.abnormal else (style.GREEN, "called normal")
        panel.plot(time_ms, beat.window, color=colour, label=label)
        panel.set_title(title, size="small")
        words = f"MaxCorr {max(seen.max_corr):.2f}, ArDiff {min(seen.ar_diff):.0%}"
        panel.set_xlabel(
            f"time from R (ms)\n{words}\nW {seen.width_ms:.0f} ms, RR {seen.rr_ms:.0f} ms", size="small"
        )
    for panel in panels[len(cases) :]:
        panel.set_axis_off()
    for panel in panels[:: _MOST_KINDS // rows]:
        panel.set_ylabel(f"band-passed ({unit})" if unit else "band-passed")
    if not cases:
        panels[0].set_title("No beat was classified.", size="small")
    style.legend(panels)
    return figure


def plot_record_errors(counts: pd.DataFrame, axes: Any = None) -> Figure:
    """Each record's errors under plain scoring, as published and with relearning.

    Parameters
    ----------
    counts : rows from `evaluate`, with the methods `PAPER` and `VARIANT`.
    axes : two axes to draw into.

    Returns
    -------
    A figure of the false alarms and the missed abnormal beats, in the records with the most.
    """
    plain = counts[counts["scoring"] == study.PLAIN]
    paper, variant = (plain[plain["method"] == name].reset_index() for name in (study.PAPER, study.VARIANT))
    figure, panels = style.subplots(2, height=4.6, axes=axes)
    most = _WORST_RECORDS_NARROW if style.is_narrow() else _WORST_RECORDS
    for panel, column, words in zip(
        panels, ("fp", "fn"), ("false alarms", "abnormal beats missed"), strict=True
    ):
        order = paper[column].sort_values(ascending=False, kind="stable").index[:most]
        names = [short_name(record) + "*" * (record in study.OMITTED) for record in paper["record"][order]]
        panel.bar(range(len(order)), paper[column][order], color="C0", label=study.PAPER)
        panel.plot(variant[column][order].to_numpy(), "o", color="C1", label=study.VARIANT)
        panel.set_xticks(range(len(order)), names, rotation=90)
        panel.set(ylabel=words, xlim=(-1, len(order)))
    has_omitted = paper["record"].isin(study.OMITTED).any()
    panels[1].set_xlabel("record (* left out by the paper)" if has_omitted else "record")
    style.legend(panels)
    return figure


def plot_scores(table: pd.DataFrame, axes: Any = None) -> Figure:
    """Sensitivity and specificity in each database, with their 95% intervals, beside the paper's.

    Parameters
    ----------
    table : rows from `scores`. Each pair of method and scoring gets a line, in the order of the rows.
    axes : two axes to draw into.

    Returns
    -------
    A figure of two panels. The paper's values are dashed lines, in the colour of their database.
    """
    names = table["method"] + (",\n" + table["scoring"] + " scoring").where(
        table["scoring"] != study.AUTHORS, ""
    )
    order, databases = list(names.unique()), list(table["database"].unique())
    each_in = 0.75 + 0.32 * len(order)
    shape, height = ((2, 1), 2 * each_in) if style.is_narrow() else ((1, 2), each_in + 0.3)
    figure, panels = style.subplots(*shape, height=height, sharey=True, axes=axes)
    paper = claims.published("gradl2012")
    for panel, (rate, words) in zip(panels, _RATES.items(), strict=True):
        for k, database in enumerate(databases):
            rows = table["database"] == database
            places = names[rows].map(order.index) + 0.5 * ((k + 0.5) / len(databases) - 0.5)
            _draw_estimates(panel, table[rows], rate, places, k, database)
            if value := paper.get(("Table I", f"{database}: {words} (%)")):
                label = f"published for {database}"
                panel.axvline(value, color=f"C{k}", linestyle="--", linewidth=1, label=label)
        panel.set(xlabel=f"{words} (%)", ylim=(len(order) - 0.5, -0.5))
        panel.set_xlim(right=min(panel.get_xlim()[1], 100.5) if table[f"{rate}_pct"].notna().any() else 100)
        panel.set_yticks(range(len(order)), order)
        panel.grid(axis="x")
    style.legend(panels)
    return figure


def _draw_estimates(axes: Axes, rows: pd.DataFrame, rate: str, places: pd.Series, k: int, label: str) -> None:
    axes.hlines(places, rows[f"{rate}_low"], rows[f"{rate}_high"], color=f"C{k}", linewidth=1)
    axes.plot(rows[f"{rate}_pct"], places, "os^v"[k % 4], color=f"C{k}", label=label)
