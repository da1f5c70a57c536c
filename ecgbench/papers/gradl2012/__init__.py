"""Gradl et al., EMBC 2012: beats classified on a phone, by two templates and a fixed tree.

- `experiment.py`: Table I, under each reading of the method and each way of scoring.
- `literal.py`: the detector's threshold as the paper's text describes it.
- `verdicts.py` and `published/`: the paper's numbers and findings, and our value for each.
- `figures.py`, `tree_figure.py` and `panel.py`: the figures and the Explore view.

The method itself is `ecgbench.beats.gradl`, since the live monitor runs it too.
"""

from ecgbench.papers.annotated import lead_ii
from ecgbench.papers.gradl2012.experiment import (
    OMITTED,
    PAPER,
    VARIANT,
    detection,
    evaluate,
    headline,
    readings,
    scores,
    summary,
    thresholds,
    variant,
    widths,
    with_app_rule,
)
from ecgbench.papers.gradl2012.figures import plot_beats, plot_record_errors, plot_scores, plot_stages
from ecgbench.papers.gradl2012.literal import literal_detection
from ecgbench.papers.gradl2012.panel import LABELS, PAPER_CONTROLS, View, classify_around, sweep_pvc_limit
from ecgbench.papers.gradl2012.tree_figure import plot_tree
from ecgbench.papers.gradl2012.verdicts import claims, in_words, other_readings, totals_in_words
from ecgbench.qrs.pan_tompkins_filters import stages

__all__ = [
    "LABELS",
    "OMITTED",
    "PAPER",
    "PAPER_CONTROLS",
    "VARIANT",
    "View",
    "claims",
    "classify_around",
    "detection",
    "evaluate",
    "headline",
    "in_words",
    "lead_ii",
    "literal_detection",
    "other_readings",
    "plot_beats",
    "plot_record_errors",
    "plot_scores",
    "plot_stages",
    "plot_tree",
    "readings",
    "scores",
    "stages",
    "summary",
    "sweep_pvc_limit",
    "thresholds",
    "totals_in_words",
    "variant",
    "widths",
    "with_app_rule",
]
