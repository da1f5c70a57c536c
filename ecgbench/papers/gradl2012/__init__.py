"""Gradl et al., EMBC 2012: beats classified on a phone, by two templates and a fixed tree.

- `experiment.py`: Table I under two ways of scoring, and our value for each published one.
- `figures.py`: the figures and the Explore view.
- `published/`: the paper's numbers.

The method itself is `ecgbench.beats.gradl`, since the live monitor runs it too.
"""

from ecgbench.papers.gradl2012.experiment import (
    LARGER_LOBE,
    OMITTED,
    PAPER,
    VARIANT,
    claims,
    detection,
    evaluate,
    evaluate_literal,
    summary,
    thresholds,
)
from ecgbench.papers.gradl2012.figures import (
    PAPER_CONTROLS,
    explore,
    plot_operating_points,
    plot_record_errors,
    plot_stages,
    plot_templates,
)
from ecgbench.qrs.pan_tompkins_filters import stages

__all__ = [
    "LARGER_LOBE",
    "OMITTED",
    "PAPER",
    "PAPER_CONTROLS",
    "VARIANT",
    "claims",
    "detection",
    "evaluate",
    "evaluate_literal",
    "explore",
    "plot_operating_points",
    "plot_record_errors",
    "plot_stages",
    "plot_templates",
    "stages",
    "summary",
    "thresholds",
]
