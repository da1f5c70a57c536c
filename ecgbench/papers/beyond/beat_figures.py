"""Figures of the learnt beat classifier."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgbench.arrays import Ints, Strings
from ecgbench.beats.dominant import stretches, template_weights
from ecgbench.beats.features import correlation, describe, interval_ratio
from ecgbench.beats.waves import TIME_S
from ecgbench.data.recording import Recording
from ecgbench.errors import InputError
from ecgbench.papers.annotated import as_source, by_name, lead_ii, short_name
from ecgbench.training.beat_validation import NO_BEAT, confusion, record_counts
from ecgbench.workbench import style
from ecgbench.workbench.sources import Source
from ecgbench.workbench.style import BLACK, CLASS_COLOURS, CLASS_MARKERS, GREY

_GALLERY_S = 3.0  # each side of a mistake
_MOST_RECORDS = 22  # that have a bar
_TITLE_LETTERS = 34  # in a line over a matrix


def plot_method(recording: Recording, beats: Ints, classes: Strings, axes: Any = None) -> Figure:
    """The dominant beat of a recording's first stretch, and two of the features.

    Parameters
    ----------
    recording : its first lead is drawn.
    beats : sorted sample indices.
    classes : a letter a beat, from `classify_beats`.
    axes : two axes to draw into.

    Returns
    -------
    A figure of the beats' shapes, and of their correlation against their prematurity, coloured by class.
    """
    stretch = next(stretches(recording.signal, recording.fs, beats), None)
    if stretch is None:
        raise InputError(f"{recording.name} has too few beats to form a template; choose another record")
    columns, called = describe(stretch), classes[stretch.index]
    figure, (shapes, features) = style.subplots(1, 2, height=3.2, axes=axes)
    early, match = interval_ratio(columns["early"]), correlation(columns["qrs_match"])
    for name in filter(called.__contains__, "NSVF"):
        own, colour, marker = called == name, CLASS_COLOURS[name], CLASS_MARKERS[name]
        shapes.plot(1000 * TIME_S, stretch.waves[own][:30].T, color=colour, linewidth=0.6, alpha=0.4)
        features.plot(early[own], match[own], marker, color=colour, ms=3, alpha=0.6, label=f"called {name}")
    dominant = np.average(stretch.waves, axis=0, weights=template_weights(stretch.waves, stretch.normal))
    shapes.plot(1000 * TIME_S, dominant, color=style.ink(), label="dominant beat")
    shapes.set(xlabel="time from the centre of the QRS (ms)", ylabel="ECG (dominant QRS = 1)")
    features.set(xlabel="interval before the beat / usual interval", ylabel="correlation with it")
    shapes.locator_params("x", nbins=5)
    style.legend([shapes, features])
    return figure


def plot_confusion(trials: dict[str, tuple[pd.DataFrame, str]], axes: Any = None) -> Figure:
    """Confusion matrices, side by side.

    Parameters
    ----------
    trials : for each title, a table from `label_beats` and its column of calls.
    axes : to draw into, one for each.

    Returns
    -------
    A figure of numbers of beats, shaded by their share of each row.
    """
    figure, panels = style.subplots(1, len(trials), height=2.4, axes=axes)
    for each, (title, trial) in zip(np.atleast_1d(panels), trials.items(), strict=True):
        table = confusion(*trial).rename(index={NO_BEAT: "none"}, columns={NO_BEAT: "none"})
        counts = table.to_numpy()
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        each.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
        for row, column in np.argwhere(counts):
            colour = "white" if shares[row, column] > 0.6 else BLACK
            each.text(
                column, row, str(counts[row, column]), ha="center", va="center", size="small", color=colour
            )
        each.set_xticks(range(table.shape[1]), table.columns)
        each.set_yticks(range(len(table)), table.index)
        each.set(xlabel="called", ylabel="reference")
        each.set_title(textwrap.fill(title, _TITLE_LETTERS), size="small")
    return figure


def plot_record_errors(beats: pd.DataFrame, model: str, axes: Any = None) -> Figure:
    """The V and S calls in each record, or in those with the most errors if there are many.

    Parameters
    ----------
    beats : a table from `label_beats`.
    model : the column of calls.
    axes : two axes to draw into.

    Returns
    -------
    A figure of the beats found and missed, with the false calls below the line.
    """
    counts = record_counts(beats, model)
    errors = counts[["v_fn", "v_fp", "s_fn", "s_fp"]].sum(axis=1)
    counts = counts[counts.index.isin(errors.nlargest(_MOST_RECORDS).index)]
    figure, panels = style.subplots(2, height=4, sharex=True, axes=axes)
    places = np.arange(len(counts))
    for each, name in zip(panels, "VS", strict=True):
        found, missed, false = (counts[f"{name.lower()}_{kind}"] for kind in ("tp", "fn", "fp"))
        each.bar(places, found, color=GREY, alpha=0.4, label="found")
        each.bar(places, missed, bottom=found, color="C1", label="missed")
        each.bar(places, -false, color="C0", label="false calls")
        each.use_sticky_edges = False
        each.axhline(0, color=style.ink(), linewidth=0.6)
        each.yaxis.set_major_formatter(lambda count, _: f"{abs(count):g}")
        each.set_ylabel(f"{name} (beats)")
    panels[1].set_xticks(places, [short_name(record) for record in counts.index], rotation=90)
    panels[1].set_xlabel("record")
    style.legend(panels)
    return figure


def plot_gallery(
    beats: pd.DataFrame, model: str, mistakes: pd.DataFrame, sources: Sequence[Source] = ()
) -> Figure:
    """Six seconds of ECG around each mistake.

    Parameters
    ----------
    beats : a table from `label_beats`.
    model : the column of calls.
    mistakes : a table from `mistakes`.
    sources : the records, where they are not those of a public set.

    Returns
    -------
    A figure with a panel a mistake, the annotations above the ECG and the calls below.
    """
    columns, named = 1 if style.is_narrow() else 2, by_name(sources)
    rows = max(math.ceil(len(mistakes) / columns), 1)
    figure, grid = style.subplots(rows, columns, height=0.3 + (1.05 if columns == 1 else 1.25) * rows)
    axes = np.atleast_1d(grid)
    for each in axes.flat[len(mistakes) :]:
        each.set_axis_off()
    if mistakes.empty:
        figure.text(0.5, 0.5, "No beat was given the wrong class.", ha="center")
    for each, (record, truth, called, times, time_s) in zip(axes.flat, mistakes.to_numpy(), strict=False):
        recording = lead_ii(as_source(named.get(record, record)))
        span_s = time_s - _GALLERY_S, time_s + _GALLERY_S
        style.plot_ecg(each, recording.signal, recording.fs, *span_s, unit=recording.units[0])
        near = beats[(beats["record"] == record) & ((beats["time_s"] - time_s).abs() < _GALLERY_S - 0.1)]
        _draw_letters(each, near, model)
        each.axvspan(time_s - 0.12, time_s + 0.12, color=GREY, alpha=0.25, linewidth=0, zorder=0)
        each.set_title(f"{short_name(record)}: {truth} called {called} (×{times})", size="small")
        each.set_xlabel("")
        each.ticklabel_format(axis="x", useOffset=False)
    figure.supxlabel("time (s)", size="medium")
    return figure


def _draw_letters(axes: Axes, beats: pd.DataFrame, model: str) -> None:
    axes.margins(y=0.3)
    for column, height in (("truth", 0.93), (model, 0.06)):
        for time_s, name in zip(beats["time_s"], beats[column], strict=True):
            look = {"color": CLASS_COLOURS.get(name, GREY), "ha": "center", "va": "center", "weight": "bold"}
            axes.text(
                time_s, height, name, look, size="small", clip_on=True, transform=axes.get_xaxis_transform()
            )
