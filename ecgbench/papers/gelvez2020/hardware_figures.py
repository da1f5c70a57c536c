"""Figures of the acquisition chains, and of Miao's sensor against its generator."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgbench.data.recording import Recording
from ecgbench.papers.gelvez2020.acquisition import Chain, acquire, analogue
from ecgbench.papers.gelvez2020.figures import BEAT_LOOKS
from ecgbench.papers.gelvez2020.front_ends import STAGES
from ecgbench.papers.miao2015.sensor import RATES_BPM, TABLE_4
from ecgbench.workbench.style import BLACK, LIGHT, mark_published, plot_ecg, subplots

_STAGE_NAMES = {
    "high_hz": "upper band edge (Hz)",
    "fs": "sampling rate (Hz)",
    "gain": "gain, into a fixed range",
    "bits": "ADC bits",
    "jitter_ms": "link jitter (ms)",
    "loss_pct": "link loss (%)",
}
_SOURCES = ("thesis", "default")
_FLOOR_PCT = 0.001  # a log axis has no zero


def plot_received(minute: Recording, chains: Mapping[str, Chain], seed: int = 0) -> Figure:
    """The same two seconds as each chain delivers them."""
    figure, row = subplots(1, len(chains), height=2.6, sharey=True)
    voltage_mv = analogue(minute.crop(0, 10).signal, minute.fs)
    for axes, (name, chain) in zip(row, chains.items(), strict=True):
        received = acquire(voltage_mv, chain, seed)
        plot_ecg(
            axes, minute.signal - np.nanmean(minute.signal), minute.fs, 6, 8, colour=LIGHT, label="input"
        )
        axes.lines[0].set_linewidth(3)
        plot_ecg(axes, received.signal, received.fs, 6, 8, colour=BLACK, label="received")
        axes.set_title(name)
        axes.label_outer()
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def plot_chain_errors(errors: pd.DataFrame) -> Figure:
    """Each record's RMSSD error under each chain, with the median."""
    figure, axes = subplots(height=3.4)
    chains = list(errors["chain"].unique())
    for source, shift in zip(_SOURCES, (-0.15, 0.15), strict=True):
        name, colour, marker = BEAT_LOOKS[source]
        rows = errors[errors["beats"] == source]
        places, error = rows["chain"].map(chains.index) + shift, rows["rmssd_pct"].clip(lower=_FLOOR_PCT)
        axes.plot(places, error, marker, color=colour, alpha=0.6, markersize=4, label=name)
        medians = error.groupby(places).median()
        axes.plot(
            medians.index, medians, "_", color=BLACK, markersize=20, label="median" if shift > 0 else None
        )
    axes.set_xticks(range(len(chains)), chains)
    _error_axis(axes)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def plot_stage_errors(medians: pd.DataFrame) -> Figure:
    """The median RMSSD error as each stage alone is changed."""
    figure, grid = subplots(2, 3, height=4.8, sharey=True)
    table = medians.set_index(["beats", "chain"])["rmssd_pct"].clip(lower=_FLOOR_PCT)
    for axes, (stage, values) in zip(grid.flat, STAGES.items(), strict=True):
        for source in _SOURCES:
            name, colour, marker = BEAT_LOOKS[source]
            errors = [table[source, f"{stage}={value}"] for value in values]
            axes.plot([str(value) for value in values], errors, marker=marker, color=colour, label=name)
        axes.set_xlabel(_STAGE_NAMES[stage])
        _error_axis(axes)
    for axes in grid[:, 1:].flat:
        axes.set_ylabel("")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def plot_generator(table: pd.DataFrame) -> Figure:
    """Tables 4 and 5 as curves, with the published values."""
    figure, (left, right) = subplots(1, 2, height=3.2)
    for amplitude_mv, rows in table.groupby("amplitude_mv"):
        left.plot(rows["rate_bpm"], rows["signal_correlation"], "o-", label=f"{amplitude_mv:g} mV")
        right.plot(rows["rate_bpm"], rows["amplitude_ratio"], "o-")
    mark_published(left, np.tile(RATES_BPM, len(TABLE_4)), TABLE_4.to_numpy().ravel())
    mark_published(right, RATES_BPM, np.ones(len(RATES_BPM)))
    left.set(title="Table 4", xlabel="rate (bpm)", ylabel="cross-correlation", xticks=RATES_BPM)
    right.set(title="Table 5", xlabel="rate (bpm)", ylabel="QRS amplitude ratio", xticks=RATES_BPM)
    left.legend(loc="lower right")
    return figure


def _error_axis(axes: Axes) -> None:
    axes.set(yscale="log", ylabel="RMSSD error (%)")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.grid(axis="y")
