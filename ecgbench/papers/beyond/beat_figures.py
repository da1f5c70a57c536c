"""Figures of the learnt beat classifier."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgbench.arrays import Ints, Strings
from ecgbench.beats.dominant import stretches, template_weights
from ecgbench.beats.features import correlation, describe, interval_ratio
from ecgbench.beats.waves import TIME_S
from ecgbench.data.recording import Recording
from ecgbench.data.sets import load_record
from ecgbench.errors import InputError
from ecgbench.training.beat_validation import NO_BEAT, confusion, record_counts
from ecgbench.workbench.style import (
    BLACK,
    BLUE,
    CLASS_COLOURS,
    CLASS_MARKERS,
    GREY,
    LIGHT,
    plot_ecg,
    subplots,
)

_GALLERY_S = 3.0  # each side of a mistake


def plot_method(recording: Recording, beats: Ints, classes: Strings) -> Figure:
    """The dominant beat of a recording's first stretch, and two of the features.

    Parameters
    ----------
    recording : its first lead is drawn.
    beats : sorted sample indices.
    classes : a letter a beat, from `classify_beats`.

    Returns
    -------
    A figure of the beats' shapes, and of their correlation against their prematurity, coloured by class.
    """
    stretch = next(stretches(recording.signal, recording.fs, beats), None)
    if stretch is None:
        raise InputError(f"{recording.name} has too few beats to form a template; choose another record")
    columns, called = describe(stretch), classes[stretch.index]
    figure, (shapes, features) = subplots(1, 2, height=3.6)
    early, match = interval_ratio(columns["early"]), correlation(columns["qrs_match"])
    for name in filter(called.__contains__, "NSVF"):
        own, colour, marker = called == name, CLASS_COLOURS[name], CLASS_MARKERS[name]
        shapes.plot(1000 * TIME_S, stretch.waves[own][:30].T, color=colour, linewidth=0.6, alpha=0.4)
        features.plot(early[own], match[own], marker, color=colour, ms=3, alpha=0.6, label=f"called {name}")
    dominant = np.average(stretch.waves, axis=0, weights=template_weights(stretch.waves, stretch.normal))
    shapes.plot(1000 * TIME_S, dominant, color=BLACK, label="dominant beat")
    shapes.set(xlabel="time from the centre of the QRS (ms)", ylabel="ECG (RMS of the dominant QRS)")
    features.set(
        xlabel="interval before the beat / usual interval", ylabel="correlation with the dominant QRS"
    )
    shapes.locator_params("x", nbins=5)
    shapes.legend()
    features.legend(markerscale=1.6)
    return figure


def plot_confusion(trials: dict[str, tuple[pd.DataFrame, str]]) -> Figure:
    """Confusion matrices, side by side.

    Parameters
    ----------
    trials : for each title, a table from `label_beats` and its column of calls.

    Returns
    -------
    A figure of numbers of beats, shaded by their share of each row.
    """
    figure, axes = subplots(1, len(trials), height=3.4, width=10)
    for each, (title, trial) in zip(np.atleast_1d(axes), trials.items(), strict=True):
        table = confusion(*trial).rename(index={NO_BEAT: "extra"}, columns={NO_BEAT: "missed"})
        counts = table.to_numpy()
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        each.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
        for row, column in np.argwhere(counts):
            colour = "white" if shares[row, column] > 0.6 else BLACK
            each.text(column, row, str(counts[row, column]), ha="center", va="center", size=7.5, color=colour)
        each.set_xticks(range(table.shape[1]), table.columns)
        each.set_yticks(range(len(table)), table.index)
        each.set(title=title, xlabel="called")
    figure.axes[0].set_ylabel("annotated")
    return figure


def plot_record_errors(beats: pd.DataFrame, model: str) -> Figure:
    """Each record's V and S calls.

    Parameters
    ----------
    beats : a table from `label_beats`.
    model : the column of calls.

    Returns
    -------
    A figure of the beats found and missed, with the false calls below the line.
    """
    counts = record_counts(beats, model)
    figure, axes = subplots(2, height=5, sharex=True)
    names = [record.rpartition("/")[2] for record in counts.index]
    for each, name in zip(axes, "VS", strict=True):
        found, missed, false = (counts[f"{name.lower()}_{kind}"] for kind in ("tp", "fn", "fp"))
        each.bar(names, found, color=LIGHT, label="found")
        each.bar(names, missed, bottom=found, color=CLASS_COLOURS[name], label="missed")
        each.bar(names, -false, color=BLUE, label="false calls")
        each.use_sticky_edges = False
        each.axhline(0, color=BLACK, linewidth=0.6)
        each.yaxis.set_major_formatter(lambda count, _: f"{abs(count):g}")
        each.set_ylabel(f"{name} (beats)")
        each.legend(loc="upper left")
    axes[1].set_xlabel("record")
    return figure


def plot_gallery(beats: pd.DataFrame, model: str, mistakes: pd.DataFrame) -> Figure:
    """Six seconds of ECG around each mistake.

    Parameters
    ----------
    beats : a table from `label_beats`.
    model : the column of calls.
    mistakes : a table from `mistakes`.

    Returns
    -------
    A figure with a panel a mistake, the annotations above the ECG and the calls below.
    """
    rows = max((len(mistakes) + 1) // 2, 1)
    figure, axes = subplots(rows, 2, height=0.3 + 1.8 * rows, width=10)
    for each in axes.flat[len(mistakes) :]:
        each.set_axis_off()
    if mistakes.empty:
        figure.text(0.5, 0.5, "No beat was given the wrong class.", ha="center")
    for each, (record, truth, called, times, time_s) in zip(axes.flat, mistakes.to_numpy(), strict=False):
        recording = load_record(record)
        plot_ecg(each, recording.signal, recording.fs, time_s - _GALLERY_S, time_s + _GALLERY_S)
        near = beats[(beats["record"] == record) & ((beats["time_s"] - time_s).abs() < _GALLERY_S - 0.1)]
        _draw_letters(each, near, model)
        each.axvspan(time_s - 0.12, time_s + 0.12, color=LIGHT, zorder=0)
        each.set(title=f"{record}: {truth} called {called} (×{times})", xlabel="")
    figure.supxlabel("time (s)", size="medium")
    return figure


def _draw_letters(axes: Axes, beats: pd.DataFrame, model: str) -> None:
    axes.margins(y=0.25)
    for column, height in (("truth", 0.93), (model, 0.06)):
        for time_s, name in zip(beats["time_s"], beats[column], strict=True):
            look = {"color": CLASS_COLOURS.get(name, GREY), "ha": "center", "va": "center", "weight": "bold"}
            axes.text(time_s, height, name, look, transform=axes.get_xaxis_transform())
