"""The Explore panel of the armband study, and a look at one ctu record."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import expit
from sklearn.metrics import roc_curve

from ecgbench.arrays import Bools, Floats
from ecgbench.papers.lazaro2019.armband import Armband, segment_rates
from ecgbench.papers.lazaro2019.classifier import Validation
from ecgbench.papers.lazaro2019.composite import Recipe, stretch
from ecgbench.papers.lazaro2019.figures import CLASSES
from ecgbench.papers.lazaro2019.heart_rate import Selection, is_accurate, select
from ecgbench.papers.lazaro2019.method import Method
from ecgbench.quality import indices
from ecgbench.quality.indices import FS
from ecgbench.quality.segments import SEGMENT_S
from ecgbench.training.quality import judge
from ecgbench.workbench import style

PANEL_LAYOUT = "EEEC"  # the channels, and the swept curve
LAYOUT = "SSS;FFF;HHR"  # a ctu record: signal, filtered signal, histogram of scores, ROC
_SHOWN = 3  # segments
_STEP = 2  # every second sample is drawn, which the filter's band allows
_HALF_ROW = 0.45  # a segment's tallest deflection, in rows
Score = dict[str, float | str]


def composite_view(
    method: Method, fitted: Any, recipe: Recipe, person: str, train_share: float
) -> Callable[..., Score]:
    """A view for `Panel`: half a minute of one wearer, with sliders for the noise and the threshold.

    Parameters
    ----------
    method, fitted : the steps, and the classifier from `method.fit`.
    recipe, person, train_share : as for `composites`.

    Returns
    -------
    The view. It takes `curve`, from `sweep`, once that is known.
    """

    def view(
        axes: Mapping[str, Axes],
        *,
        start_s: float,
        threshold: float,
        still_snr_db: float,
        motion_snr_db: float,
        curve: pd.DataFrame | None = None,
    ) -> Score:
        noisier = replace(recipe, still_snr_db=still_snr_db, motion_snr_db=motion_snr_db)
        armband = stretch(noisier, person, train_share, start_s, _SHOWN)
        return _draw(method, fitted, armband, axes, threshold, curve)

    return view


def own_view(method: Method, fitted: Any, armband: Armband) -> Callable[..., Score]:
    """The same for your own channels, to which no noise is added.

    Parameters
    ----------
    method, fitted : the steps, and the classifier from `method.fit`.
    armband : the channels.

    Returns
    -------
    The view.
    """

    def view(
        axes: Mapping[str, Axes], *, start_s: float, threshold: float, curve: pd.DataFrame | None = None
    ) -> Score:
        first = max(min(int(start_s // SEGMENT_S), len(armband.spans) - _SHOWN), 0)
        return _draw(method, fitted, armband.part(first, _SHOWN), axes, threshold, curve)

    return view


def _draw(
    method: Method,
    fitted: Any,
    armband: Armband,
    axes: Mapping[str, Axes],
    threshold: float,
    curve: pd.DataFrame | None,
) -> Score:
    selection = select(method, fitted, armband)
    kept, rates = expit(selection.chosen_distance) > threshold, segment_rates(selection.beats, armband.spans)
    _draw_channels(axes["E"], armband, selection, kept, rates)
    _draw_curve(axes["C"], curve, armband.period, threshold)
    style.legend(list(axes.values()))
    return {
        "segments kept": int(kept.sum()),
        "of those, accurate": int((kept & is_accurate(rates, armband.reference_bpm)).sum()),
        "mean probability of clean": float(expit(selection.chosen_distance).mean()),
    }


def _draw_channels(axes: Axes, armband: Armband, selection: Selection, kept: Bools, rates: Floats) -> None:
    count, spans = len(armband.names), armband.spans
    pieces = selection.filtered[:, : spans[-1, 1]].reshape(count, len(spans), -1)
    rows = (
        _HALF_ROW * pieces / np.abs(pieces).max(axis=2, keepdims=True).clip(1e-12)
        - np.arange(count)[:, None, None]
    )
    times_s = np.arange(spans[-1, 1]).reshape(len(spans), -1) / FS
    for k, channel in enumerate(selection.chosen):
        for row in range(count):
            colour = style.GREY if row != channel else "C0" if kept[k] else "C3"
            axes.plot(times_s[k, ::_STEP], rows[row, k, ::_STEP], color=colour, linewidth=0.6)
        verdict = f"{'kept' if kept[k] else 'rejected'} ({expit(selection.distance[channel, k]):.2f})"
        words = f"{verdict}\n{_bpm(rates[k])} against {_bpm(armband.reference_bpm[k])} bpm"
        axes.text(SEGMENT_S * (k + 0.5), 0.55, words, ha="center", va="bottom", size="small")
    beats = selection.beats[selection.beats < spans[-1, 1]]
    segment, sample = np.divmod(beats, SEGMENT_S * FS)
    axes.plot(beats / FS, rows[selection.chosen[segment], segment, sample], "x", color=style.ink())
    if [label.get_text() for label in axes.get_yticklabels()] != list(armband.names):
        axes.set_yticks(-np.arange(count), armband.names)
    axes.set(xlim=(0, _SHOWN * SEGMENT_S), ylim=(0.5 - count, 0.6 + 0.17 * count), xlabel="time (s)")


def _bpm(rate: float) -> str:
    return f"{rate:.0f}" if np.isfinite(rate) else "no"


def _draw_curve(axes: Axes, curve: pd.DataFrame | None, period: str, threshold: float) -> None:
    names = {f"{period}, {words} (%)": words for words in ("accurate", "usable")}
    style.plot_swept(axes, None if curve is None else curve[[*names]].rename(columns=names), threshold, 1)
    axes.set(xlim=(0, 1), ylim=(0, 102), xlabel="threshold", ylabel=f"{period}, the whole study (%)")


def plot_record(
    method: Method,
    graded: pd.DataFrame,
    validation: Validation,
    record: str,
    start_s: float,
    threshold: float,
    features: list[str],
) -> tuple[Figure, pd.DataFrame]:
    """Three segments of a ctu record, and the whole set, with fixed features in place of the wrapper's.

    Parameters
    ----------
    method : gives the filter.
    graded : from `load_graded`, with the features.
    validation : from `validate`. Each segment is judged with its person left out.
    record, start_s : where the three segments start.
    threshold : a segment under this probability is rejected.
    features : the names of those to train with.

    Returns
    -------
    The figure, and a table of its scores.
    """
    figure, (raw, filtered, scores) = style.subplots(3, height=4.8)
    show = partial(_show_record, method.preprocess, graded, validation, raw, filtered, scores)
    score = show(record, start_s, threshold, features)[0]
    style.legend(figure.axes)
    return figure, pd.DataFrame([score])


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
) -> Score:
    """`plot_record` and a ROC as a view for `Panel`, in the axes of `LAYOUT`, for `validations` by rule."""
    validation, clean = validations[rule], validations[rule].segments.clean.to_numpy()
    show = partial(_show_record, indices.preprocess, graded, validation, axes["S"], axes["F"], axes["H"])
    score, quality = show(record, start_s, threshold, features)
    axes["H"].legend(loc="upper center")
    lost, caught, _ = roc_curve(~clean, -quality)
    axes["R"].plot(100 * lost, 100 * caught, color="C0")
    axes["R"].plot(
        100 * (quality[clean] < threshold).mean(), score["artifacts rejected (%)"], "o", color="C0"
    )
    axes["R"].set(xlabel="clean segments rejected (%)", ylabel="artifacts rejected (%)")
    return score


def _show_record(
    preprocess: Callable[[Floats, float], Floats],
    graded: pd.DataFrame,
    validation: Validation,
    raw: Axes,
    filtered: Axes,
    scores: Axes,
    record: str,
    start_s: float,
    threshold: float,
    features: list[str],
) -> tuple[Score, Floats]:
    quality = pd.Series(validation.retrained(features, graded), graded.index)
    own = graded[graded.record == record]
    shown = own.iloc[max(min(int(start_s // SEGMENT_S), len(own) - _SHOWN), 0) :][:_SHOWN]
    _draw_record(
        preprocess, raw, filtered, shown.assign(quality=quality, clean=validation.segments.clean), threshold
    )
    clean, held_out = validation.segments.clean.to_numpy(), quality[validation.segments.index].to_numpy()
    for wanted, name, colour in CLASSES:
        counts, edges = np.histogram(held_out[clean == wanted], 20, (0, 1))
        scores.stairs(100 * counts / counts.sum(), edges, fill=True, color=colour, alpha=0.65, label=name)
    scores.axvline(threshold, color=style.ink(), linewidth=1, label="threshold")
    scores.set(xlabel="probability of clean, person left out", ylabel="share of class (%)")
    figures = judge(clean, held_out, threshold)
    return {
        "balanced accuracy": figures["balanced_accuracy"],
        "AUC": figures["auc"],
        "clean kept (%)": figures["clean_kept_pct"],
        "artifacts rejected (%)": figures["artifact_rejected_pct"],
        "mean quality shown": quality[shown.index].mean(),
    }, held_out


def _draw_record(
    preprocess: Callable[[Floats, float], Floats],
    raw: Axes,
    filtered: Axes,
    shown: pd.DataFrame,
    threshold: float,
) -> None:
    first = shown.iloc[0]
    signal = np.concatenate(list(shown.signal))
    span_s = first.start_s, first.start_s + SEGMENT_S * len(shown)
    in_band = preprocess(signal[None], first.fs)[0]
    for axes, samples, fs in ((raw, signal, first.fs), (filtered, in_band / in_band.std(), FS)):
        style.plot_ecg(axes, np.r_[np.full(round(first.start_s * fs), np.nan), samples], fs, *span_s)
    raw.set(title=f"{first.record}: {first.activity}", xlabel="", ylabel="as recorded", xticks=[])
    filtered.set_ylabel("filtered (SD)")
    for row in shown.itertuples():
        kept, name = row.quality >= threshold, {True: "clean", False: "artifact"}.get(row.clean, "neither")
        filtered.axvspan(row.start_s, row.start_s + SEGMENT_S, color="C0" if kept else "C1", alpha=0.15)
        verdict = f"{row.quality:.2f}: {'kept' if kept else 'rejected'}\ngraded {name}"
        place = filtered.get_xaxis_transform()
        filtered.text(row.start_s + SEGMENT_S / 2, 1.03, verdict, ha="center", size="small", transform=place)
