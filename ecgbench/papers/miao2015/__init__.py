"""Miao et al., Sensors 15 (2015): activity recognition, rhythm events, and alarms in context.

activity                        Table 8 and harder tests of the activity tree (notebook 05)
activity_figures, tree_figure   their figures and panel, and those of notebook 13
rules                           the steps of an alarm rule (notebook 06)
schedules, rhythm               simulated beats with known rhythm events, and Table 10
episodes                        mitdb's annotated episodes
cases, context                  ECG with motion, and Tables 11 and 12: alarms with and without the activity
rhythm_figures                  the figures and panel of notebook 06
sensor, agreement               Tables 2, 4, 5 and 7: the sensor against a reference (notebook 08)

The methods are in `ecgbench.activity` and `ecgbench.beats.events`, and the trainer is
`ecgbench.train_activity`. The sensor's front end is a preset of `gelvez2020.acquisition`.
"""

from ecgbench.activity.alarms import events_by_activity
from ecgbench.beats.events import Thresholds
from ecgbench.papers.miao2015.activity import (
    PAPER_TREE,
    POOLED,
    UNSEEN,
    accuracy_table,
    across_sets,
    gain_table,
    load_cohorts,
    people_of,
    sweep_leaves,
    sweep_windows,
    table8_claims,
    train_model,
    validate,
)
from ecgbench.papers.miao2015.activity_figures import (
    ActivityView,
    plot_mistakes,
    plot_people,
    plot_steps,
    plot_sweep,
)
from ecgbench.papers.miao2015.cases import EXERCISE, ROUND_S, ctu_records, make_case
from ecgbench.papers.miao2015.context import (
    by_activity,
    clearing_claims,
    heart_rate_claims,
    only,
    score_alarms,
    sweep_limit,
    table11,
    table11_claims,
    table12,
    table12_claims,
    time_claims,
    ventricular_runs,
)
from ecgbench.papers.miao2015.episodes import (
    RUNNER_BPM,
    episode_table,
    has_rhythms,
    kept_claims,
    runs_table,
    score_episodes,
    study_patient,
)
from ecgbench.papers.miao2015.rhythm import (
    play_patient,
    simulate_patient,
    table10,
    table10_claims,
    trial_counts,
)
from ecgbench.papers.miao2015.rhythm_figures import (
    AlarmView,
    plot_episodes,
    plot_kinds,
    plot_timeline,
    plot_trade_off,
    plot_trials,
)
from ecgbench.papers.miao2015.rules import PAPER_ALARMS, VT, AlarmRule, add_runs, fast_runs, find_events
from ecgbench.papers.miao2015.tree_figure import plot_tree
from ecgbench.training.activity import activity_features, confusion

__all__ = [
    "EXERCISE",
    "PAPER_ALARMS",
    "PAPER_TREE",
    "POOLED",
    "ROUND_S",
    "RUNNER_BPM",
    "UNSEEN",
    "VT",
    "ActivityView",
    "AlarmRule",
    "AlarmView",
    "Thresholds",
    "accuracy_table",
    "across_sets",
    "activity_features",
    "add_runs",
    "by_activity",
    "clearing_claims",
    "confusion",
    "ctu_records",
    "episode_table",
    "events_by_activity",
    "fast_runs",
    "find_events",
    "gain_table",
    "has_rhythms",
    "heart_rate_claims",
    "kept_claims",
    "load_cohorts",
    "make_case",
    "only",
    "people_of",
    "play_patient",
    "plot_episodes",
    "plot_kinds",
    "plot_mistakes",
    "plot_people",
    "plot_steps",
    "plot_sweep",
    "plot_timeline",
    "plot_trade_off",
    "plot_tree",
    "plot_trials",
    "runs_table",
    "score_alarms",
    "score_episodes",
    "simulate_patient",
    "study_patient",
    "sweep_leaves",
    "sweep_limit",
    "sweep_windows",
    "table8_claims",
    "table10",
    "table10_claims",
    "table11",
    "table11_claims",
    "table12",
    "table12_claims",
    "time_claims",
    "train_model",
    "trial_counts",
    "validate",
    "ventricular_runs",
]
