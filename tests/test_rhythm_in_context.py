import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from ecgbench.beats.events import KINDS
from ecgbench.papers.miao2015 import context, rhythm
from ecgbench.papers.miao2015.activity import Cohort
from ecgbench.papers.miao2015.activity_figures import explore_activity
from ecgbench.papers.miao2015.context import ALONE, CONTEXT
from ecgbench.papers.miao2015.rhythm_figures import explore_rhythm
from ecgbench.papers.miao2015.rules import VT, Rule, flagged, overlapped
from ecgbench.training.activity import load_set

RULES = context.four_rules(Rule())


@pytest.fixture(scope="module")
def exercise():
    return context.exercise_case(seed=1)


def spans(*rows):
    return pd.DataFrame(rows, columns=["start_s", "end_s", "kind"])


@pytest.mark.parametrize(
    ("counts", "published"), [((444, 3, 2024, 0), 0.34), ((247, 1, 2220, 3), 0.27), ((18, 1, 7054, 27), 2.82)]
)
def test_hter_of_the_papers_counts(counts, published):
    assert rhythm.hter(*counts) == pytest.approx(published, abs=0.005)


def test_which_beats_and_spans_an_event_claims():
    events = spans((1, 2, "atrial premature beat"), (4, 6, VT))
    assert np.flatnonzero(flagged(np.arange(8.0), events)).tolist() == [2, 4, 5, 6]
    others = spans((0, 1, ""), (1.5, 1.6, ""), (2.5, 3, ""), (3, 9, ""))
    assert overlapped(others, events).tolist() == [0, 1, 0, 1]


def test_each_kind_is_found_from_the_waveform():
    table = rhythm.table10(pd.concat([rhythm.count_trials(Rule(), 2, seed) for seed in (200, 201, 202)]))
    assert list(table.index) == list(KINDS) and (table.tp + table.fn == 6).all()
    assert table.hter_pct.max() <= 1.04


def test_the_exercise_holds_the_papers_events_in_about_its_beats(exercise):
    assert len(exercise.truth()[0]) == pytest.approx(7100, rel=0.03)
    assert sorted(exercise.trials.kind.value_counts()) == [4, 5, 10]


def test_context_clears_false_alarms_and_keeps_true_ones(exercise):
    table11, table12 = context.alarm_tables([exercise], RULES)
    assert table12.FP["ours", ALONE] > 2000 and table12.FP["ours", CONTEXT] < 20
    assert table11.loc[VT, "ours, with context"] == table11.loc[VT, "ours, ECG alone"] >= 9


def test_only_the_papers_rule_hides_a_slow_ventricular_tachycardia_while_running(exercise):
    runs = context.running_vt(exercise, RULES)
    slow = runs[runs.rate_bpm < 175]
    assert len(runs) == 8 and len(slow) > 2
    assert (slow["paper's"] == "missed").all() and (slow["ours"] == "reported").all()


@pytest.mark.needs("mitdb")
def test_bigeminy_and_trigeminy_against_the_cardiologists_marks():
    table = rhythm.episode_table(rhythm.count_episodes(Rule(), "mitdb/119"))
    ours = table[table.found_from == rhythm.OURS].set_index("kind")
    assert ours.episodes.tolist() == [37, 17, 0]
    assert (ours.duration_se_pct.dropna() > 90).all() and ours.duration_ppv_pct["bigeminy"] > 90


def test_the_rhythm_panel_follows_its_limits(exercise):
    def false_beats(running_bpm):
        axes, cases = Figure().subplot_mosaic("A;B;C"), {"x": exercise}
        settings = {"vt_rule": "shape", "rest_bpm": 100, "walking_bpm": 130, "recovery_s": 300}
        score = explore_rhythm(
            cases, Rule(), axes, record="x", start_s=9999, running_bpm=running_bpm, **settings
        )
        return score["falsely_flagged"]

    assert false_beats(120) > 2000 > 20 > false_beats(180)


def test_the_activity_panel_retrains_with_the_chosen_features():
    cohorts = {"dsads": Cohort(load_set("dsads", simulated=True))}
    for features, count in ((["acc", "gyro", "mag"], 30), (["gait"], 5)):
        axes = Figure().subplot_mosaic("AA;BC")
        settings = {"start_s": 0, "window_s": 1.6, "min_leaf": 30, "confidence": 0.25}
        score = explore_activity(cohorts, axes, person="auto", features=features, **settings)
        assert score["features"] == count and score["accuracy_pct"] > 60
        assert (axes["B"].get_ylabel().split("_")[0] in features) == (count == 30)
