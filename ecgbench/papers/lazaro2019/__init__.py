"""Lázaro et al., EMBC 2019: signal quality, channel selection and heart rate from an armband.

- `method`: the steps as a notebook puts them together. The filter and the indices are in `ecgbench.quality`.
- `estimators`: k-means selection, the forward wrapper and the discriminant, for scikit-learn.
- `classifier`: their validation, leaving one person out.
- `armband`, `composite`: channels with reference rates: the user's, or a stand-in for the private recordings.
- `heart_rate`, `claims`: the experiment, Table I, and the values for the ledger.
- `transfer`: the paper's classifier beside `signal_quality`, on another device and on arrhythmia.
- `figures`, `explore`: the figures and the Explore panel.

The ctu segments and the trainer of `signal_quality` come from `ecgbench.training`.
"""

from ecgbench.papers.lazaro2019.armband import own_armbands
from ecgbench.papers.lazaro2019.claims import armband_claims, own_answer, wrapper_claims, wrapper_readings
from ecgbench.papers.lazaro2019.classifier import (
    PAPERS_EIGHT,
    accuracies,
    among,
    can_leave_out,
    is_enough,
    validate,
    validate_draws,
    wrapper_of,
)
from ecgbench.papers.lazaro2019.composite import Recipe, composites, first_channel
from ecgbench.papers.lazaro2019.estimators import (
    ForwardWrapper,
    KMeansSelection,
    QualityIndices,
    paper_classifier,
)
from ecgbench.papers.lazaro2019.explore import PANEL_LAYOUT, composite_view, own_view, plot_record
from ecgbench.papers.lazaro2019.figures import (
    plot_distributions,
    plot_selection,
    plot_steps,
    plot_strategies,
    plot_wrapper,
)
from ecgbench.papers.lazaro2019.heart_rate import (
    FROM_CTU,
    SHARES,
    by_channel,
    run_armbands,
    select,
    shares_of,
    sweep,
    table_one,
)
from ecgbench.papers.lazaro2019.method import Method, choose_channels, join_channels
from ecgbench.papers.lazaro2019.transfer import (
    BUNDLED,
    FOREST,
    PAPERS,
    cost_ms,
    phone_results,
    phone_segments,
    rhythm_results,
    rhythm_segments,
    score,
    scorers,
)
from ecgbench.quality.indices import FS, INDICES, preprocess, quality_indices
from ecgbench.training.ctu import label, load_graded
from ecgbench.training.quality import calls, judge, judge_by, train_own
from ecgbench.training.quality_labels import load_labelled

__all__ = [
    "BUNDLED", "FOREST", "FROM_CTU", "FS", "INDICES", "PANEL_LAYOUT", "PAPERS", "PAPERS_EIGHT", "SHARES",
    "ForwardWrapper", "KMeansSelection", "Method", "QualityIndices", "Recipe", "accuracies", "among",
    "armband_claims", "by_channel", "calls", "can_leave_out", "choose_channels", "composite_view",
    "composites", "cost_ms", "first_channel", "is_enough", "join_channels", "judge", "judge_by", "label",
    "load_graded", "load_labelled", "own_answer", "own_armbands", "own_view", "paper_classifier",
    "phone_results", "phone_segments", "plot_distributions", "plot_record", "plot_selection", "plot_steps",
    "plot_strategies", "plot_wrapper", "preprocess", "quality_indices", "rhythm_results", "rhythm_segments",
    "run_armbands", "score", "scorers", "select", "shares_of", "sweep", "table_one", "train_own",
    "validate", "validate_draws", "wrapper_claims", "wrapper_of", "wrapper_readings",
]  # fmt: skip
