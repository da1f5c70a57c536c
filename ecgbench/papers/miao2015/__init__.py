"""Miao et al., Sensors 15 (2015): activity recognition, rhythm events, and alarms in context.

activity, activity_figures   Table 8 and harder tests of the activity tree (notebook 05)
schedules                    simulated beats with known rhythm events
rules                        the paper's alarm rule, and ours
rhythm                       Table 10, and mitdb's annotated episodes (notebook 06)
context                      Tables 11 and 12: alarms with and without the activity (notebook 06)
rhythm_figures               the figures of those two
sensor, agreement            Tables 2, 4, 5 and 7: the sensor against a reference (notebook 08)

The methods are in `ecgbench.activity` and `ecgbench.beats.events`, and the tree's trainer is in
`ecgbench.training.activity`. The sensor's front end is a preset of `gelvez2020.acquisition`.
"""

from ecgbench.activity.alarms import events_by_activity
from ecgbench.activity.features import feature_names
from ecgbench.beats.events import Thresholds
from ecgbench.papers.miao2015.activity import (
    PAPER_TREE,
    POOLED,
    UNSEEN,
    Cohort,
    accuracy_table,
    sweep,
    table8_claims,
    transfer,
)
from ecgbench.papers.miao2015.activity_figures import (
    explore_activity,
    find_person,
    plot_people,
    plot_steps,
    plot_sweep,
    plot_tree,
)
from ecgbench.papers.miao2015.context import (
    ALONE,
    CONTEXT,
    ROUND_S,
    alarm_tables,
    composite_case,
    composite_claims,
    ctu_by_activity,
    ctu_records,
    exercise_case,
    exercise_claims,
    four_rules,
    recognise_unseen,
    running_vt,
)
from ecgbench.papers.miao2015.rhythm import (
    ANNOTATED,
    OURS,
    RUNNING,
    count_episodes,
    count_trials,
    episode_table,
    simulate_patient,
    table10,
    table10_claims,
)
from ecgbench.papers.miao2015.rhythm_figures import (
    explore_rhythm,
    plot_episodes,
    plot_kinds,
    plot_table10,
    plot_timeline,
)
from ecgbench.papers.miao2015.rules import PAPER_ALARMS, VT, Rule
from ecgbench.papers.miao2015.sensor import (
    TABLE_7,
    battery_claims,
    compare,
    generator_claims,
    generator_test,
    plot_generator,
    posture_claims,
    posture_test,
)
from ecgbench.training.activity import Method, confusion, cross_validate, load_labelled, load_set

__all__ = [
    "ALONE",
    "ANNOTATED",
    "CONTEXT",
    "OURS",
    "PAPER_ALARMS",
    "PAPER_TREE",
    "POOLED",
    "ROUND_S",
    "RUNNING",
    "TABLE_7",
    "UNSEEN",
    "VT",
    "Cohort",
    "Method",
    "Rule",
    "Thresholds",
    "accuracy_table",
    "alarm_tables",
    "battery_claims",
    "compare",
    "composite_case",
    "composite_claims",
    "confusion",
    "count_episodes",
    "count_trials",
    "cross_validate",
    "ctu_by_activity",
    "ctu_records",
    "episode_table",
    "events_by_activity",
    "exercise_case",
    "exercise_claims",
    "explore_activity",
    "explore_rhythm",
    "feature_names",
    "find_person",
    "four_rules",
    "generator_claims",
    "generator_test",
    "load_labelled",
    "load_set",
    "plot_episodes",
    "plot_generator",
    "plot_kinds",
    "plot_people",
    "plot_steps",
    "plot_sweep",
    "plot_table10",
    "plot_timeline",
    "plot_tree",
    "posture_claims",
    "posture_test",
    "recognise_unseen",
    "running_vt",
    "simulate_patient",
    "sweep",
    "table8_claims",
    "table10",
    "table10_claims",
    "transfer",
]
