from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from ecgbench import InputError, analyze
from ecgbench.activity.model import recognise
from ecgbench.data import simulate
from ecgbench.data.motion import Motion, simulate_motion
from ecgbench.data.recording import Annotations
from ecgbench.data.simulator import render
from ecgbench.papers import miao2015
from ecgbench.papers.miao2015 import context, episodes, rhythm
from ecgbench.papers.miao2015.cases import Case
from ecgbench.papers.miao2015.context import ALONE, CONTEXT
from ecgbench.papers.miao2015.released import Rule
from ecgbench.papers.miao2015.rules import NO_BOUTS, VT, flagged, overlapped
from ecgbench.workbench.claims import Ledger
from ecgbench.workbench.findings import judge

NOTEBOOK = Path(__file__).parents[1] / "notebooks" / "06_rhythm_in_context.ipynb"
RULES = {"paper's": Rule().of_the_paper().current(), "ours": Rule().current()}


@pytest.fixture(scope="module")
def exercise():
    return miao2015.make_case(analyze, recognise, 1, miao2015.EXERCISE)


def spans(*rows):
    return pd.DataFrame(rows, columns=["start_s", "end_s", "kind"])


def verdict(finding, claims):
    ledger = Ledger(NOTEBOOK)
    ledger.fill(claims, "composite")
    return judge(ledger).set_index("id").verdict[finding]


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


def test_alarms_are_matched_by_event_and_kind():
    true = spans((10, 12, VT), (20, 22, VT), (30, 32, VT), (50, 50, "atrial premature beat"))
    alarms = spans(
        (10, 12.3, VT),
        (19.6, 20, "ventricular premature beat"),  # a beat of the run, but no alarm of a run
        (25, 45, VT),  # sounds through the run, and long before and after it
        (49.4, 50.05, "atrial premature beat"),
    )
    found, false = context.match(alarms, true)
    assert found.tolist() == [1, 0, 1, 1] and false.tolist() == [0, 1, 1, 0]
    assert context.match(alarms[:0], true)[0].sum() == 0 and context.match(alarms, None)[1].all()


def test_table_10_tells_whose_rule_calls_tachycardia_ventricular():
    played = pd.concat([miao2015.play_patient(analyze, RULES, 2, seed) for seed in (200, 201, 202)])
    papers, ours = (miao2015.table10(miao2015.trial_counts(played.loc[name])) for name in RULES)
    assert list(ours.index) == list(rhythm.PLAYED_KINDS) and (ours.tp + ours.fn == 6).all()
    assert ours.hter_pct.max() <= 1.04 and papers.fp[VT] == 6
    assert verdict("events", miao2015.table10_claims(ours, "ours")) == "not comparable"


def test_the_exercise_holds_the_papers_events_in_about_its_beats(exercise):
    assert len(exercise.analysis.beats) == pytest.approx(7100, rel=0.03)
    assert sorted(exercise.trials.kind.value_counts()) == [4, 5, 10]


def test_table_12_misses_the_runs_that_the_papers_rule_hides(exercise):
    runs, scores = miao2015.ventricular_runs(RULES, exercise), miao2015.score_alarms(RULES, [exercise])
    slow, table = runs[(runs.rate_bpm < 175) & (runs.activity == "running")], miao2015.table12(scores)
    assert len(slow) > 2 and (slow["paper's"] == "missed").all() and (slow["ours"] == "reported").all()
    assert table.FN["paper's", CONTEXT] >= (runs["paper's"] == "missed").sum() >= len(slow)
    assert table.false_time_pct["ours", ALONE] > 30 and table.false_time_pct["ours", CONTEXT] < 0.5
    assert (table.iloc[:, :4].sum(axis=1) == len(exercise.analysis.beats)).all()


def test_a_new_kind_of_event_is_listed_and_drawn(exercise):
    rule = replace(RULES["ours"], events=lambda *_: spans((5, 50, "atrial fibrillation")))
    scores = miao2015.score_alarms({"ours": rule}, [exercise])
    assert miao2015.table11(scores).loc["atrial fibrillation"].tolist() == [1, 1, 0]
    assert miao2015.table12(scores).FP.tolist() == [0, 0]
    figure = miao2015.plot_timeline(exercise, {"new": rule}, {"start": 10}, (0, 100))
    assert sum(len(each.get_paths()) for each in figure.axes[-1].collections) == 1


def test_the_finding_on_false_alarms_fails_for_a_rule_that_ignores_the_activity():
    """Where hearts are fast only while running, as the paper's were, it holds."""
    cases = [
        Case(analyze(simulate(40, 250, hr_bpm=bpm, seed=bpm)), NO_BOUTS, None, "", "ctu", str(bpm), "running")
        for bpm in (120, 140)
    ]
    deaf = {"paper's": RULES["paper's"].without_context()}
    for rules, expected in ((RULES, "reproduced"), (deaf, "differs")):
        scores = miao2015.score_alarms(rules, [case.as_labelled() for case in cases])
        assert verdict("context", miao2015.clearing_claims(scores, "ctu")) == expected


def test_the_finding_on_true_alarms_fails_for_a_limit_that_nothing_reaches():
    """Where the runs are faster than 180 bpm, it holds."""
    times_s = np.cumsum([0.8] * 20 + [0.29] * 6 + [0.8] * 20)
    classes = np.array(["N"] * 20 + ["V"] * 6 + ["N"] * 20)
    marks = [
        *zip(times_s, classes, [""] * 46, strict=True),
        (times_s[20] - 0.1, "+", "(VT"),
        (times_s[26] - 0.4, "+", "(N"),
    ]
    annotations = Annotations(250, *(np.array(column) for column in zip(*sorted(marks), strict=True)))
    recording = replace(render(times_s, classes, times_s[-1] + 1, 250), annotations=annotations)
    case, rule = Case(analyze(recording), NO_BOUTS), RULES["paper's"]
    for variant, expected in ((rule, "reproduced"), (rule.with_limit("running", 300), "differs")):
        runs = episodes.runs_if_running({"paper's": variant}, [], case)
        assert verdict("true_alarms", miao2015.kept_claims(runs)) == expected


@pytest.mark.needs("mitdb")
def test_bigeminy_and_trigeminy_against_the_cardiologists_marks():
    counts = miao2015.score_episodes(RULES["ours"], episodes.patient_case(analyze, "mitdb/119"))
    table = miao2015.episode_table(counts)
    ours = table[table.found_from == episodes.OURS].set_index("kind")
    assert ours.episodes.tolist() == [37, 17, 0]
    assert (ours.duration_se_pct.dropna() > 90).all() and ours.duration_ppv_pct["bigeminy"] > 90


def test_the_panel_follows_its_limits(exercise):
    view = miao2015.AlarmView(lambda _: exercise, [miao2015.EXERCISE], RULES)

    def false_pct(running_bpm):
        settings = {"vt_rule": "shape", "rest_bpm": 100, "walking_bpm": 130, "recovery_s": 300}
        axes = Figure().subplot_mosaic("AD;BD;CD")
        score = view(axes, record="exercise", start_s=9999, running_bpm=running_bpm, **settings)
        return score["time in a false rate alarm (%)"]

    assert false_pct(120) > 25 > 0.5 > false_pct(180)


@pytest.fixture
def runner(tmp_path, monkeypatch):
    """A folder with a runner's ECG and motion, and an ECG alone, on a machine without the public sets."""
    monkeypatch.setenv("ECGBENCH_DATA", str(tmp_path / "none"))
    (folder := tmp_path / "mine").mkdir()
    for name, bpm in (("jog", 150), ("sofa", 70)):
        np.savetxt(folder / f"{name}.csv", simulate(60, 200, hr_bpm=bpm).signal, fmt="%.3f")
    Motion(simulate_motion("running", 60, 25), 25).to_frame().to_csv(folder / "jog.motion.csv", index=False)
    return {"records": [str(folder)], "fs_hz": 200}


def test_own_files_with_and_without_motion(run_notebook, runner):
    folder = run_notebook("06", whole=True, **runner)["run"].folder
    assert pd.read_csv(folder / "table12_yours.csv").false_rate_alarms.tolist() == [2, 0, 1, 0]
    curve = pd.read_csv(folder / "headline.csv", index_col=0).iloc[:, 0]
    assert curve[120] > 90 and curve[180] == 0


@pytest.mark.parametrize(
    "edit",
    [
        {"analyze(recording)": "analyze(recording.crop(0, 30))"},
        {"recognise(motion, activity_model or tree)": "recognise(motion).assign(end_s=20.0)"},
        {"limit_bpm, definitions)": "limit_bpm - 50, definitions)"},
    ],
    ids=["beats", "bouts", "rule"],
)
def test_an_edited_step_changes_the_headline(run_notebook, runner, edit):
    plain, edited = (run_notebook("06", each, **runner)["run"].folder / "headline.csv" for each in ({}, edit))
    assert plain.read_bytes() != edited.read_bytes()


def test_a_step_that_gives_nonsense_is_named(run_notebook, runner):
    with pytest.raises(InputError, match="find_beats must give"):
        run_notebook("06", {"analyze(recording)": "analyze(recording).beats"}, **runner)


def test_a_set_that_has_not_been_fetched_earns_no_verdict(exercise):
    scores = miao2015.score_alarms(RULES, [exercise])
    assert verdict("context", miao2015.clearing_claims(scores, "wrist")) == "not comparable"
