"""What only the notebook of release 0.1.0 calls, in terms of today's functions."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgbench.arrays import Floats
from ecgbench.beats import gradl
from ecgbench.beats.gradl_tree import LEARNING
from ecgbench.papers.annotated import STRETCH_S, as_source, lead_ii, within
from ecgbench.papers.gradl2012 import experiment, figures, verdicts
from ecgbench.papers.gradl2012.panel import View
from ecgbench.qrs.pan_tompkins_filters import stages
from ecgbench.workbench import style

LARGER_LOBE = f"{experiment.PAPER}, {experiment.LARGER_LOBE}"


def claims(counts: pd.DataFrame, literal: pd.DataFrame, seed: int) -> verdicts.Results:
    """Our value for each published one. The text's threshold no longer has rows among them."""
    return verdicts.claims(counts, seed)


def plot_templates(pair: Floats, beats: Sequence[gradl.Beat], fs: float) -> Figure:
    """The two templates, under the last beat of each of the commonest waveform classes."""
    last = {beat.waveform: beat for beat in beats}
    commonest = Counter(beat.waveform for beat in beats if beat.waveform != LEARNING).most_common(4)
    return figures.plot_cases({f"called: {name}": (last[name], pair) for name, _ in commonest}, fs, "mV")


def plot_operating_points(counts: pd.DataFrame, published: tuple[float, float] | None = None) -> Figure:
    """Sensitivity and specificity of each method and scoring, beside the paper's over both databases."""
    figure = figures.plot_scores(experiment.scores(counts))
    for axes, value in zip(figure.axes, published or (), strict=False):
        axes.axvline(value, color=style.ink(), linestyle=":", linewidth=1)
    return figure


def explore(
    settings: gradl.Settings,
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
    """Today's `View`, with the integral in axes B."""
    whole = lead_ii(as_source(record))
    part = whole.crop(within(whole, start_s), within(whole, start_s) + STRETCH_S)
    style.plot_ecg(axes["B"], stages(part.signal, part.fs, settings.low_pass_s).integral, part.fs)
    axes["B"].set_ylabel("integral (mV²/s²)")
    limits: dict[str, Any] = {"wide_ms": wide_ms, "pvc_corr": pvc_corr, "alike_corr": alike_corr}
    return View(gradl.classify, settings)(
        axes,
        record=record,
        start_s=start_s,
        threshold_share=threshold_share,
        example_relearn=example_relearn,
        example_prematurity=example_prematurity,
        **limits,
    )
