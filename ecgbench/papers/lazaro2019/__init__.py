"""Lázaro et al., EMBC 2019: signal quality, channel selection and heart rate from an armband.

- `indices`: the filter and the nine quality indices.
- `estimators`: k-means selection, the forward wrapper and the discriminant, for scikit-learn.
- `classifier`: their validation, leaving one person out.
- `composite`: the stand-in for the private armband recordings.
- `heart_rate`: channel selection, and Table I.
- `transfer`: the paper's classifier beside `signal_quality`, on another device and on arrhythmia.
- `figures`: the figures and the Explore panel.

The ctu segments and the trainer of `signal_quality` come from `ecgbench.training`.
"""

from ecgbench.papers.lazaro2019.classifier import (
    PAPERS_EIGHT,
    accuracies,
    check_features,
    indices_of,
    validate,
)
from ecgbench.papers.lazaro2019.composite import Recipe, wear
from ecgbench.papers.lazaro2019.estimators import (
    ForwardWrapper,
    KMeansSelection,
    QualityIndices,
    paper_classifier,
)
from ecgbench.papers.lazaro2019.figures import (
    LAYOUT,
    explore_quality,
    plot_distributions,
    plot_roc,
    plot_selection,
    plot_steps,
    plot_strategies,
    plot_wrapper,
)
from ecgbench.papers.lazaro2019.heart_rate import (
    choose_channels,
    compare,
    distances,
    join_channels,
    table_one,
    table_one_claims,
)
from ecgbench.papers.lazaro2019.transfer import (
    BUNDLED,
    PAPERS,
    cost_ms,
    phone_results,
    phone_segments,
    rhythm_results,
    rhythm_segments,
    score,
    scorers,
)
from ecgbench.quality.indices import FS, INDICES, preprocess
from ecgbench.quality.segments import whole_segments
from ecgbench.training.augmentation.mixtures import mixtures
from ecgbench.training.ctu import label, load_graded
from ecgbench.training.quality import judge, judge_by, train_own
from ecgbench.training.quality_labels import load_labelled
from ecgbench.training.quality_recipe import validate_bundled

__all__ = [
    "BUNDLED", "FS", "INDICES", "LAYOUT", "PAPERS", "PAPERS_EIGHT", "ForwardWrapper", "KMeansSelection",
    "QualityIndices", "Recipe", "accuracies", "check_features", "choose_channels", "compare", "cost_ms",
    "distances", "explore_quality", "indices_of", "join_channels", "judge", "judge_by", "label",
    "load_graded", "load_labelled", "mixtures", "paper_classifier", "phone_results", "phone_segments",
    "plot_distributions", "plot_roc", "plot_selection", "plot_steps", "plot_strategies", "plot_wrapper",
    "preprocess", "rhythm_results", "rhythm_segments", "score", "scorers", "table_one", "table_one_claims",
    "train_own", "validate", "validate_bundled", "wear", "whole_segments",
]  # fmt: skip
