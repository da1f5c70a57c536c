"""The Explore view of Gradl's classifier."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ecgbench.beats.gradl import PUBLISHED, Beat, Settings
from ecgbench.beats.gradl_tree import Thresholds
from ecgbench.data.recording import Recording
from ecgbench.papers.annotated import Stretch, as_source, by_name, lead_ii, within
from ecgbench.papers.gradl2012 import experiment as study
from ecgbench.scoring.rates import percent
from ecgbench.workbench import style
from ecgbench.workbench.sources import Source

# The paper's values of the controls, and their names in words.
PAPER_CONTROLS = {
    "threshold_share": PUBLISHED.threshold_share,
    "wide_ms": PUBLISHED.tree.wide_ms,
    "pvc_corr": PUBLISHED.tree.pvc_corr,
    "alike_corr": PUBLISHED.tree.alike_corr,
    "example_relearn": PUBLISHED.relearn,
    "example_prematurity": PUBLISHED.prematurity,
}
LABELS = {
    "threshold_share": "Threshold (noise 0, signal 1)",
    "wide_ms": "Widest normal beat (ms)",
    "pvc_corr": "PVC under this MaxCorr",
    "alike_corr": "No area test above MaxCorr",
    "example_relearn": "Relearn the templates",
    "example_prematurity": "Early under (× usual RR)",
}
_SCORED_S = 300
_PVC_LIMITS = (0.6, 0.8, 0.9, 0.95, 0.98, 0.99)
_CALLS = ((False, style.GREEN, "o", "called normal"), (True, style.RED, "v", "called abnormal"))


def classify_around(
    classify: study.Method, recording: Recording, settings: Settings, start_s: float
) -> tuple[Recording, list[Beat], float]:
    """The five minutes around a time, the method's beats in them, and that time counted from their start."""
    start_s = within(recording, start_s)
    first_s = within(recording, start_s - _SCORED_S / 2, _SCORED_S)
    part = recording.crop(first_s, first_s + _SCORED_S)
    return part, study.beats_of(classify, part, settings), start_s - first_s


def sweep_pvc_limit(classify: study.Method, settings: Settings, sources: Sequence[Source]) -> pd.DataFrame:
    """What the limit on MaxCorr trades, in the first five minutes of some records, under plain scoring.

    Returns
    -------
    Gross sensitivity and specificity in percent, with a row a value of `pvc_corr`.
    """
    trees = {str(limit): replace(settings.tree, pvc_corr=limit) for limit in _PVC_LIMITS}
    methods = {name: replace(settings, tree=tree) for name, tree in trees.items()}
    counts = study.evaluate(sources, methods, classify, length_s=_SCORED_S)
    rates = study.summary(counts[counts["scoring"] == study.PLAIN], ["method"])
    curves = pd.DataFrame({"sensitivity": rates["se_pct"], "specificity": rates["sp_pct"]})
    return curves.rename(index=float).rename_axis("pvc_corr")


class View:
    """For a `Panel`: ten seconds in axes A, the beats of five minutes around them in C, and a sweep in D.

    Parameters
    ----------
    classify : the method, a function of (signal, fs, settings).
    settings : its settings, but for what the controls change.
    sources : the records to choose from.
    """

    def __init__(self, classify: study.Method, settings: Settings, sources: Sequence[Source] = ()) -> None:
        self._classify, self._settings, self._sources = classify, settings, by_name(sources)
        self._load = lru_cache(maxsize=2)(lead_ii)

    def __call__(
        self,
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
        curves: pd.DataFrame | None = None,
    ) -> dict[str, float]:
        """Draw, and give the beats detected, and sensitivity and specificity under plain scoring, in %."""
        tree = replace(self._settings.tree, wide_ms=wide_ms, pvc_corr=pvc_corr, alike_corr=alike_corr)
        settings = replace(
            self._settings,
            tree=tree,
            threshold_share=threshold_share,
            relearn=example_relearn,
            prematurity=example_prematurity,
        )
        whole = self._load(as_source(self._sources.get(record, record)))
        part, beats, shown_s = classify_around(self._classify, whole, settings, start_s)
        _draw_calls(axes["A"], part, beats, shown_s)
        _draw_features(axes["C"], beats, tree)
        if "D" in axes:
            style.plot_swept(axes["D"], curves, pvc_corr, 4)
            axes["D"].set(xlabel=LABELS["pvc_corr"], ylabel="the sweep (%)", ylim=(0, 102))
        style.legend(list(axes.values()))
        counts = study.count(part.reference, beats)[study.PLAIN]
        return {
            "detected (%)": percent(counts["detected"], counts["beats"]),
            "sensitivity (%)": percent(counts["tp"], counts["tp"] + counts["fn"]),
            "specificity (%)": percent(counts["tn"], counts["tn"] + counts["fp"]),
        }


def _draw_calls(axes: Axes, part: Recording, beats: Sequence[Beat], start_s: float) -> None:
    stretch, truth = Stretch(part, start_s), part.reference.beats()
    stretch.draw(axes)
    for abnormal, colour, marker, label in _CALLS:
        marks = np.array([beat.sample for beat in beats if beat.abnormal == abnormal], dtype=np.int64)
        stretch.mark(axes, marks, colour, marker, label)
    for time_s, symbol in zip(stretch.times_s(truth.samples), truth.symbols, strict=True):
        if not np.isnan(time_s):
            place = axes.get_xaxis_transform()
            axes.text(time_s, 1, symbol, ha="center", va="top", size="small", transform=place, clip_on=True)


def _draw_features(axes: Axes, beats: Sequence[Beat], tree: Thresholds) -> None:
    for abnormal, colour, marker, _ in _CALLS:
        seen = [beat.features for beat in beats if beat.abnormal == abnormal]
        likeness, widths_ms = [max(each.max_corr) for each in seen], [each.width_ms for each in seen]
        axes.plot(likeness, widths_ms, marker, color=colour, markersize=3, alpha=0.6)
    limit: dict[str, Any] = {"color": style.GREY, "linestyle": "--", "linewidth": 1}
    axes.hlines([tree.narrow_ms, tree.wide_ms], 0, 1.02, label="the tree's limits", **limit)
    axes.vlines([tree.pvc_corr, tree.alike_corr], 0, 205, **limit)
    axes.set(xlabel="MaxCorr", ylabel="width (ms)", xlim=(0, 1.02), ylim=(0, 205))
