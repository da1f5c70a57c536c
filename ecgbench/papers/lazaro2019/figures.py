"""Figures and the Explore panel of the armband study."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.metrics import roc_auc_score, roc_curve

from ecgbench.arrays import TIE, Bools, Floats, Ints
from ecgbench.papers.lazaro2019.classifier import PAPERS_EIGHT, Validation
from ecgbench.papers.lazaro2019.heart_rate import choose_channels
from ecgbench.quality.indices import FS, INDICES, first_mode, preprocess
from ecgbench.quality.model import USABLE
from ecgbench.quality.segments import SEGMENT_S
from ecgbench.training.quality import judge
from ecgbench.workbench import claims
from ecgbench.workbench.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    LIGHT,
    ORANGE,
    PURPLE,
    RED,
    mark_published,
    plot_ecg,
    plot_marks,
    subplots,
)

LAYOUT = "SSS;FFF;HHR"  # the panel: signal, filtered signal, histogram of scores, ROC
_CLASSES = ((True, "clean", BLUE), (False, "artifact", ORANGE))
_CHANNEL_COLOURS = (RED, BLUE, GREEN, PURPLE, ORANGE)
_FIGURE_ONE_SEGMENTS, _SHOWN = 6, 3


def plot_steps(segments: pd.DataFrame) -> Figure:
    """The segment of median kurtosis in each class: as recorded, filtered, and its first intrinsic mode.

    Parameters
    ----------
    segments : from `label`, with the nine indices.

    Returns
    -------
    A figure with a column a class.
    """
    figure, axes = subplots(3, 2, height=4.8, sharex=True)
    for column, (clean, name, colour) in zip(axes.T, _CLASSES, strict=True):
        own = segments[segments.clean == clean]
        median = own["kurtosis"].quantile(0.5, interpolation="higher")
        row = own.iloc[np.isclose(own["kurtosis"], median, rtol=TIE, atol=0).argmax()]
        filtered = preprocess(row.signal, row.fs)
        filtered /= filtered.std()
        steps = (
            ("recorded", row.signal, row.fs),
            ("3–25 Hz (SD)", filtered, FS),
            ("first mode (SD)", first_mode(filtered), FS),
        )
        for each, (step, signal, fs) in zip(column, steps, strict=True):
            plot_ecg(each, signal, fs, colour=colour)
            each.set(ylabel=step, xlabel="")
        column[0].set_title(f"{name}: {row.record}, {row.activity}")
        column[-1].set_xlabel("time (s)")
    return figure


def plot_distributions(segments: pd.DataFrame) -> Figure:
    """Each index in the two classes.

    Parameters
    ----------
    segments : from `label`, with the nine indices.

    Returns
    -------
    A figure with a histogram an index, in percent of each class.
    """
    figure, axes = subplots(3, 3, height=5.4)
    for each, index in zip(axes.flat, INDICES, strict=True):
        bins = np.histogram_bin_edges(segments[index], 30)
        for clean, name, colour in _CLASSES:
            values = segments[index][segments.clean == clean]
            shares = np.full(len(values), 100 / len(values))
            each.hist(values, bins, weights=shares, color=colour, alpha=0.65, label=name)
        each.set_xlabel(index)
    figure.supylabel("share of the class (%)", size="medium")
    axes[0, -1].legend()
    return figure


def plot_wrapper(validations: Mapping[str, Validation]) -> Figure:
    """The wrapper's accuracy as it adds features, on everyone and in each fold, for each rule.

    Parameters
    ----------
    validations : results of `validate`, by the name of their labelling rule.

    Returns
    -------
    A figure with a plot a rule.
    """
    figure, axes = subplots(1, len(validations), height=4)
    steps = np.arange(1, len(INDICES) + 1)
    for each, (rule, validation) in zip(np.ravel(axes), validations.items(), strict=True):
        for k, wrapper in enumerate(fold.estimator_[0] for fold in validation.without.values()):
            path, label = wrapper.path_[: wrapper.n_chosen_], None if k else "each fold, in its own order"
            each.plot(steps[: len(path)], path, ".-", color=LIGHT, label=label)
        choices = validation.choices()
        each.plot(steps, choices.accuracy, "o:", color=BLUE, markerfacecolor="white", label="after the stop")
        each.plot(steps[choices.chosen], choices.accuracy[choices.chosen], "o-", color=BLUE, label="chosen")
        each.axvline(len(PAPERS_EIGHT), color=BLACK, linestyle="--", linewidth=1, label="the paper's stop")
        each.set_xticks(steps, choices.feature, rotation=40, ha="right")
        each.set(title=f"{rule} labels", ylabel="balanced accuracy in training")
    figure.legend(*each.get_legend_handles_labels(), loc="outside upper right", ncols=4)
    return figure


def plot_roc(curves: Mapping[str, tuple[pd.Series, Floats]]) -> Figure:
    """ROC curves from labels and held-out quality, with a dot where each method rejects.

    Parameters
    ----------
    curves : by name, whether each segment is clean, and its quality (0 to 1).

    Returns
    -------
    A figure, in percent of each class rejected.
    """
    figure, axes = subplots(width=6.5, height=4)
    for colour, (name, (clean, quality)) in zip(COLOURS, curves.items(), strict=False):
        label = f"{name} (AUC {roc_auc_score(clean, quality):.3f})"
        _draw_roc(axes, clean.to_numpy(), quality, USABLE, colour, label)
    axes.legend(loc="lower right")
    return figure


def _draw_roc(axes: Axes, clean: Bools, quality: Floats, threshold: float, colour: str, label: str) -> None:
    """One ROC curve, with a dot at the threshold."""
    lost, caught, _ = roc_curve(~clean, -quality)
    rejected = quality < threshold
    axes.plot(100 * lost, 100 * caught, color=colour, label=label)
    axes.plot(100 * rejected[clean].mean(), 100 * rejected[~clean].mean(), "o", color=colour)
    axes.set(xlabel="clean segments rejected (%)", ylabel="artifacts rejected (%)")


def plot_selection(filtered: Floats, joined: Floats, distance: Floats, beats: Ints) -> Figure:
    """The paper's Figure 1, on the minute that shows the most different outcomes.

    Parameters
    ----------
    filtered : from `preprocess`, a row a channel, in mV.
    joined : from `join_channels`.
    distance : from `distances`, channels by segments.
    beats : sample numbers at 250 Hz.

    Returns
    -------
    A figure with each channel above the joined signal.
    """
    outcomes = np.where(distance.max(axis=0) > 0, choose_channels(distance), -1)
    starts = range(max(len(outcomes) - _FIGURE_ONE_SEGMENTS, 0) + 1)
    first = max(starts, key=lambda k: len(set(outcomes[k : k + _FIGURE_ONE_SEGMENTS])))
    shown = range(first, min(first + _FIGURE_ONE_SEGMENTS, len(outcomes)))
    span_s = SEGMENT_S * shown.start, SEGMENT_S * shown.stop
    colours = [*np.resize(_CHANNEL_COLOURS, len(filtered)), BLACK]
    figure, axes = subplots(len(filtered) + 1, height=1.3 * len(filtered) + 1.7, sharex=True)
    for k, (each, channel) in enumerate(zip(axes, filtered, strict=False)):
        plot_ecg(each, channel, FS, *span_s, colour=colours[k])
        each.set(xlabel="", ylabel=f"channel {k + 1} (mV)")
    for k in shown:
        plot_ecg(axes[-1], joined, FS, SEGMENT_S * k, SEGMENT_S * (k + 1), colour=colours[outcomes[k]])
        name = "artifact" if outcomes[k] < 0 else f"channel {outcomes[k] + 1}"
        axes[-1].text(
            SEGMENT_S * (k + 0.5), 1.02, name, ha="center", transform=axes[-1].get_xaxis_transform()
        )
    axes[-1].set(xlim=span_s, ylabel="joined (SD)")
    plot_marks(axes[-1], joined, FS, beats, BLACK, "x", "detected beat")
    figure.legend(loc="outside lower left")
    return figure


def plot_strategies(
    shares: pd.DataFrame, published: Mapping[str, tuple[float, float]] | None = None
) -> Figure:
    """Accuracy against the share kept: each strategy's mean with rejection and without, and each person.

    Parameters
    ----------
    shares : from `compare`.
    published : the usable and accurate percentages to mark, by period; Table I's by default.

    Returns
    -------
    A figure with a plot a period.
    """
    figure, axes = subplots(1, 2, height=4, sharey=True)
    for each, (period, table) in zip(axes, shares.groupby("period", sort=False), strict=True):
        for colour, (strategy, rows) in zip(
            (BLUE, GREY, GREEN), table.groupby("strategy", sort=False), strict=True
        ):
            means = rows.groupby("rejection")[["usable_pct", "accurate_pct"]].mean()
            each.plot(*rows.loc[rows.rejection, means.columns].to_numpy().T, ".", color=colour, alpha=0.4)
            each.plot(*means.to_numpy().T, ":", color=colour)
            each.plot(*means.loc[True], "o", color=colour, markersize=8, label=strategy)
            each.plot(*means.loc[False], "s", color=colour, markerfacecolor="white")
        each.plot([], [], "s", color=BLACK, markerfacecolor="white", label="with no rejection")
        mark_published(each, *(published[str(period)] if published else _table_one_means(str(period))))
        each.set(title=f"{period} time", xlabel="segments kept as usable (%)")
        each.grid()
    axes[0].set_ylabel("heart rate within 10% (% of kept)")
    axes[1].legend(loc="lower left")
    return figure


def _table_one_means(period: str) -> tuple[float, float]:
    """The paper's usable and accurate percentages."""
    values = claims.published("lazaro2019")
    return (
        values["Table I", f"{period}, usable, mean (%)"],
        values["Table I", f"{period}, accurate heart rate, mean (%)"],
    )


def explore_quality(
    graded: pd.DataFrame,
    validations: Mapping[str, Validation],
    axes: Mapping[str, Axes],
    *,
    record: str,
    start_s: float,
    rule: str,
    threshold: float,
    features: list[str],
) -> dict[str, float | str]:
    """Three segments of a record, and the whole set, each judged with its person left out.

    Parameters
    ----------
    graded : from `load_graded`, with the nine indices.
    validations : results of `validate`, by rule.
    axes : the panel's, named as in `LAYOUT`.
    record, start_s : where the three segments start.
    rule : the labels to train on, "strict" or "usable".
    threshold : a segment under this probability is rejected.
    features : the indices to train with.

    Returns
    -------
    The figures that the panel shows, by name.
    """
    validation = validations[rule]
    quality = pd.Series(validation.retrained(features, graded), graded.index)
    own = graded[graded.record == record]
    shown = own.iloc[max(min(int(start_s // SEGMENT_S), len(own) - _SHOWN), 0) :][:_SHOWN]
    _draw_record(
        axes["S"], axes["F"], shown.assign(quality=quality, clean=validation.segments.clean), threshold
    )
    clean, held_out = validation.segments.clean.to_numpy(), quality[validation.segments.index].to_numpy()
    _draw_scores(axes["H"], clean, held_out, threshold)
    _draw_roc(axes["R"], clean, held_out, threshold, BLUE, "")
    figures = judge(clean, held_out, threshold)
    return {
        "balanced accuracy": figures["balanced_accuracy"],
        "AUC": figures["auc"],
        "clean kept (%)": figures["clean_kept_pct"],
        "artifacts rejected (%)": figures["artifact_rejected_pct"],
        "mean quality shown": quality[shown.index].mean(),
    }


def _draw_record(raw: Axes, filtered: Axes, shown: pd.DataFrame, threshold: float) -> None:
    first = shown.iloc[0]
    signal = np.concatenate(list(shown.signal))
    span_s = first.start_s, first.start_s + SEGMENT_S * len(shown)
    in_band = preprocess(signal, first.fs)
    for axes, samples, fs in ((raw, signal, first.fs), (filtered, in_band / in_band.std(), FS)):
        plot_ecg(axes, np.r_[np.full(round(first.start_s * fs), np.nan), samples], fs, *span_s)
    title = f"{first.record}: {first.activity}, {first.electrode}"
    raw.set(title=title, xlabel="", ylabel="as recorded", xticks=[])
    filtered.set_ylabel("3–25 Hz (SD)")
    for row in shown.itertuples():
        kept, name = row.quality >= threshold, {True: "clean", False: "artifact"}.get(row.clean, "neither")
        filtered.axvspan(row.start_s, row.start_s + SEGMENT_S, color=BLUE if kept else ORANGE, alpha=0.15)
        verdict = f"{row.quality:.2f}: {'kept' if kept else 'rejected'} (graded {name})"
        filtered.text(
            row.start_s + SEGMENT_S / 2, 1.03, verdict, ha="center", transform=filtered.get_xaxis_transform()
        )


def _draw_scores(axes: Axes, clean: Bools, quality: Floats, threshold: float) -> None:
    for wanted, name, colour in _CLASSES:
        counts, edges = np.histogram(quality[clean == wanted], 20, (0, 1))
        axes.stairs(100 * counts / counts.sum(), edges, fill=True, color=colour, alpha=0.65, label=name)
    axes.axvline(threshold, color=BLACK, linewidth=1)
    axes.set(xlabel="probability of clean, person left out", ylabel="share of class (%)")
    axes.margins(y=0.3)
    axes.legend(loc="upper center", ncols=2)
