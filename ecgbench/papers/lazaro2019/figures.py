"""Figures of the armband study."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecgbench.arrays import TIE, Floats, Ints
from ecgbench.papers.lazaro2019.classifier import PAPERS_EIGHT, Validation, feature_names
from ecgbench.papers.lazaro2019.composite import PERIODS
from ecgbench.papers.lazaro2019.heart_rate import FIXED, FROM_CTU, OURS, PAPER
from ecgbench.papers.lazaro2019.method import Method, choose_channels
from ecgbench.quality import indices
from ecgbench.quality.indices import FS
from ecgbench.quality.segments import SEGMENT_S
from ecgbench.workbench import claims, style

CLASSES = ((True, "clean", "C0"), (False, "artifact", "C1"))
_STRATEGIES = {PAPER: ("C0", "o"), FIXED: ("C1", "s"), FROM_CTU: ("C2", "^"), OURS: ("C4", "v")}
_FIGURE_ONE_SEGMENTS = 6


def plot_steps(segments: pd.DataFrame, method: Method | None = None, axes: Any = None) -> Figure:
    """A typical segment of each class: as recorded, filtered, and its first intrinsic mode.

    Parameters
    ----------
    segments : from `label`, with the features. The segment of median kurtosis is drawn.
    method : gives the filter; by default, the paper's.
    axes : your own, three rows of two.

    Returns
    -------
    A figure with a column a class.
    """
    figure, axes = style.subplots(3, 2, height=4.0, sharex=True, axes=axes)
    feature = "kurtosis" if "kurtosis" in segments else feature_names(segments)[0]
    for column, (clean, name, colour) in zip(axes.T, CLASSES, strict=True):
        own = segments[segments.clean == clean]
        values = own[feature].astype(float)
        row = own.iloc[np.isclose(values, values.quantile(0.5, "higher"), rtol=TIE, atol=0).argmax()]
        filtered = (method.filtered if method else indices.preprocess)(row.signal[None], row.fs)[0]
        filtered = filtered / (filtered.std() or 1)
        steps = (
            ("as recorded", row.signal, row.fs),
            ("filtered (SD)", filtered, FS),
            ("first mode (SD)", indices.first_mode(filtered), FS),
        )
        for each, (step, signal, fs) in zip(column, steps, strict=True):
            style.plot_ecg(each, signal, fs, colour=colour)
            each.set(ylabel=step if clean else "", xlabel="")
        column[0].set_title(name)
        column[-1].set_xlabel("time (s)")
    return figure


def plot_distributions(segments: pd.DataFrame, axes: Any = None) -> Figure:
    """Each feature in the two classes.

    Parameters
    ----------
    segments : from `label`, with the features.
    axes : your own, one a feature.

    Returns
    -------
    A figure with a histogram a feature, in percent of each class.
    """
    names, columns = feature_names(segments), 2 if style.is_narrow() else 3
    rows, columns = (math.ceil(len(names) / columns), columns) if axes is None else (len(names), 1)
    figure, panels = style.subplots(rows, columns, height=1.25 * rows + 0.4, axes=axes, stack=False)
    panels = np.ravel(panels)
    for k, (each, feature) in enumerate(zip(panels, names, strict=False)):
        values = segments[feature].to_numpy(dtype=float)
        for clean, name, colour in CLASSES:
            counts, edges = np.histogram(values[segments.clean == clean], np.histogram_bin_edges(values, 25))
            each.stairs(100 * counts / counts.sum(), edges, fill=True, color=colour, alpha=0.65, label=name)
        each.set(xlabel=_words(feature), ylabel="" if k % columns else "share (%)")
        each.locator_params(nbins=3)
    for spare in panels[len(names) :]:
        spare.remove()
    style.legend(panels[: len(names)])
    return figure


def plot_wrapper(validations: Mapping[str, Validation], axes: Any = None) -> Figure:
    """The wrapper's accuracy as it adds features, and how often each is chosen when a person is left out.

    Parameters
    ----------
    validations : results of `validate`, by the name of what they were trained on.
    axes : your own, two a validation.

    Returns
    -------
    A figure with a row a validation.
    """
    tables = {name: validation.choices() for name, validation in validations.items()}
    height = sum(0.9 + 0.16 * len(table) for table in tables.values()) + 0.5
    shape = {"sharey": "row", "ratios": {"width_ratios": [3.0, 2.0]}, "stack": False}
    figure, panels = style.subplots(len(tables), 2, height=height, axes=axes, **shape)  # type: ignore[arg-type]
    for (path, folds), (name, table) in zip(np.reshape(panels, (-1, 2)), tables.items(), strict=True):
        places, chosen = -np.arange(len(table)), table.chosen.to_numpy()
        path.plot(table.accuracy, places, "o:", color="C0", markerfacecolor="none", label="after the stop")
        path.plot(table.accuracy[chosen], places[chosen], "o-", color="C0", label="chosen")
        path.axhline(
            0.5 - len(PAPERS_EIGHT), color=style.ink(), ls="--", lw=1, label="the paper stops at eight"
        )
        path.set_yticks(places, map(_words, table.feature))
        path.set(title=name, xlabel="accuracy\nonce added")
        path.locator_params(axis="x", nbins=2 if style.is_narrow() else 5)
        folds.barh(places, table.folds_pct, color=style.GREY)
        folds.set(xlim=(0, 100), xticks=[0, 50, 100], xlabel="folds that\nchoose it (%)")
    style.legend(panels)
    return figure


def plot_selection(
    filtered: Floats,
    joined: Floats,
    distance: Floats,
    beats: Ints,
    chosen: Ints | None = None,
    names: Sequence[str] = (),
    axes: Any = None,
) -> Figure:
    """The paper's Figure 1, on the minute that shows the most different outcomes.

    Parameters
    ----------
    filtered : a row a channel, at 250 Hz.
    joined : from `join_channels`.
    distance : from the artifact class, channels by segments.
    beats : sample numbers.
    chosen : each segment's channel; by default, the furthest from the artifact class.
    names : of the channels, for their axes; by default numbers, in mV.
    axes : your own, one a channel and one more.

    Returns
    -------
    A figure with each channel above the joined signal.
    """
    chosen = choose_channels(distance) if chosen is None else chosen
    outcomes = np.where(distance[chosen, np.arange(len(chosen))] > 0, chosen, -1)
    starts = range(max(len(outcomes) - _FIGURE_ONE_SEGMENTS, 0) + 1)
    first = max(starts, key=lambda k: len(set(outcomes[k : k + _FIGURE_ONE_SEGMENTS])))
    shown = range(first, min(first + _FIGURE_ONE_SEGMENTS, len(outcomes)))
    span_s = SEGMENT_S * shown.start, SEGMENT_S * shown.stop
    colours = [*(f"C{k % 6}" for k in range(len(filtered))), style.GREY]
    figure, axes = style.subplots(len(filtered) + 1, height=0.9 * len(filtered) + 1.7, sharex=True, axes=axes)
    for k, (each, channel) in enumerate(zip(axes, filtered, strict=False)):
        style.plot_ecg(each, channel, FS, *span_s, colour=colours[k])
        each.set(xlabel="", ylabel=names[k] if names else f"ch. {k + 1} (mV)")
    for k in shown:
        style.plot_ecg(axes[-1], joined, FS, SEGMENT_S * k, SEGMENT_S * (k + 1), colour=colours[outcomes[k]])
        name = "artifact" if outcomes[k] < 0 else f"ch. {outcomes[k] + 1}"
        place = axes[-1].get_xaxis_transform()
        axes[-1].text(SEGMENT_S * (k + 0.5), 1.04, name, ha="center", size="small", transform=place)
    axes[-1].set(xlim=span_s, ylabel="joined (SD)")
    style.plot_marks(axes[-1], joined, FS, beats, style.ink(), ".", "detected beat")
    style.legend(axes)
    return figure


def plot_strategies(
    shares: pd.DataFrame, published: Mapping[str, tuple[float, float]] | None = None, axes: Any = None
) -> Figure:
    """Accuracy against the share kept: each person, and each strategy's mean with rejection and without.

    `signal_quality` is not drawn for a composite: it learnt from mixtures that are made in the same way.

    Parameters
    ----------
    shares : from `shares_of`.
    published : the usable and accurate percentages to mark, by period; Table I's by default.
    axes : your own, one a period.

    Returns
    -------
    A figure with a plot a period.
    """
    periods = list(shares.period.unique())
    figure, axes = style.subplots(1, len(periods), height=3.2, axes=axes)
    for each, period in zip(np.ravel(axes), periods, strict=True):
        for strategy, (colour, marker) in _STRATEGIES.items():
            rows = shares[(shares.period == period) & (shares.strategy == strategy)]
            if rows.empty or (strategy == OURS and period in PERIODS):
                continue
            means = rows.groupby("rejection")[["usable_pct", "accurate_pct"]].mean()
            each.plot(*rows.loc[rows.rejection, means.columns].to_numpy().T, ".", color=colour, alpha=0.4)
            each.plot(*means.to_numpy().T, ":", color=colour)
            each.plot(*means.loc[True], marker, color=colour, markersize=7, label=strategy)
            each.plot(*means.loc[False], "x", color=colour)
        each.plot([], [], "x", color=style.ink(), label="with nothing rejected")
        if period in PERIODS:
            style.mark_published(each, *(published[period] if published else _table_one_means(period)))
        each.set(title=f"{period} time" if period in PERIODS else "", xlabel="segments kept as usable (%)")
        each.set_ylabel("accurate (% of kept)")
        each.grid()
    style.legend(axes)
    return figure


def _table_one_means(period: str) -> tuple[float, float]:
    """The paper's usable and accurate percentages."""
    values = claims.published("lazaro2019")
    return (
        values["Table I", f"{period}, usable, mean (%)"],
        values["Table I", f"{period}, accurate heart rate, mean (%)"],
    )


def _words(feature: str) -> str:
    return feature.replace("_", " ").replace("imf", "IMF").replace("shannon", "Shannon")
