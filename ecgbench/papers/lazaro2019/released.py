"""What only the notebooks of earlier releases call."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecgbench.arrays import Floats, Ints
from ecgbench.papers.lazaro2019 import composite, heart_rate
from ecgbench.papers.lazaro2019.method import Method, choose_channels, join_channels, log_odds
from ecgbench.qrs import vfcdm
from ecgbench.quality import indices
from ecgbench.training.quality import calls
from ecgbench.workbench import style, validation_figures


def distances(classifier: Any, filtered: Floats, spans: Ints) -> Floats:
    """The log odds of clean, channels by segments."""
    features = _method(classifier).features_by_channel(filtered, spans)
    return log_odds(classifier, features).reshape(len(filtered), -1)


def compare(classifier: Any, recipe: composite.Recipe, people: list[str]) -> pd.DataFrame:
    """`shares_of` whole composites, for a classifier that was trained elsewhere."""
    armbands = [
        partial(composite.periods, recipe, person, 0, composite.length_of(person, composite.BRIEF_S))
        for person in composite.distinct(people)
    ]
    return heart_rate.shares_of(heart_rate.run_armbands(_method(classifier), classifier, armbands))


def plot_roc(curves: Mapping[str, tuple[pd.Series, Floats]]) -> Figure:
    """ROC curves from labels and quality, by name. Curves on different labels get different panels."""
    by_labels: dict[bytes, dict[str, pd.DataFrame]] = {}
    for name, (clean, quality) in curves.items():
        segments = pd.DataFrame({"person": "", "clean": clean})
        by_labels.setdefault(clean.to_numpy().tobytes(), {})[name] = calls(segments, quality)
    figure, axes = style.subplots(len(by_labels), height=3.2 * len(by_labels))
    for each, tables in zip(np.ravel(axes), by_labels.values(), strict=True):
        validation_figures.plot_roc(tables, axes=each)
    return figure


def _method(classifier: Any) -> Method:
    return Method(indices.preprocess, indices.quality_indices, classifier, choose_channels, _detect)


def _detect(filtered: Floats, spans: Ints, chosen: Ints) -> Ints:
    return vfcdm.detect(join_channels(filtered, spans, chosen), indices.FS)
