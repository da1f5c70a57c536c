"""Notebook 07: its findings against broken methods, an edited method, and a user's records and learner."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ecgbench
from ecgbench import InputError
from ecgbench.beats.gradl import PUBLISHED, classify
from ecgbench.data.simulator import render, simulate
from ecgbench.papers import gradl2012
from ecgbench.papers.beyond import learnt_beats
from ecgbench.workbench import Source
from ecgbench.workbench.claims import DIFFERS, Ledger
from ecgbench.workbench.findings import judge

NOTEBOOK = Path(__file__).parents[1] / "notebooks" / "07_beat_classification.ipynb"
OWN_LEARNER = {
    "learner = None": "from sklearn.linear_model import RidgeClassifier\nlearner = RidgeClassifier()"
}


def calls_all(waveform):
    return lambda *given: [beat._replace(waveform=waveform, rhythm="normal") for beat in classify(*given)]


def loses_a_tenth(*given):
    return [beat for k, beat in enumerate(classify(*given)) if k % 10]


def marks_twice(*given):
    return [beat._replace(sample=beat.sample - back) for beat in classify(*given)[1:] for back in (60, 0)]


@pytest.fixture(scope="module")
def cohort():
    """Nine records with ventricular beats, and one whose templates are learnt from such beats."""
    classes = np.array([*"NNNNNNNNV" * 11])
    times_s = 0.5 + 0.8 * np.arange(len(classes))
    made = [render(times_s, classes, 80, 250, seed=seed) for seed in range(9)]
    return [*made, render(times_s, np.array(["V"] * 8 + ["N"] * 91), 80, 250)]


@pytest.mark.parametrize(
    ("finding", "broken", "metric", "least"),
    [
        ("detection", loses_a_tenth, "beats detected (%)", 99),
        ("detection", marks_twice, "marks that are beats (%)", 99),
        ("sensitivity", calls_all("normal"), "sensitivity, the authors' scoring (%)", 86.5),
        ("as_defined", calls_all("normal"), "sensitivity, plain scoring (%)", 86.5),
        ("specificity", calls_all("PVC"), "specificity, the authors' scoring (%)", 77.6),
        ("isolated", calls_all("PVC"), "wrong calls in the worst tenth of the records (%)", 50),
    ],
)
def test_a_broken_method_fails_the_finding(cohort, monkeypatch, finding, broken, metric, least):
    monkeypatch.setattr(gradl2012.experiment, "lead_ii", lambda source: cohort[int(source.name[-1])])

    def outcome(method):
        counts = gradl2012.evaluate([f"made/{k}" for k in range(10)], {gradl2012.PAPER: PUBLISHED}, method)
        ledger = Ledger(NOTEBOOK)
        ledger.fill(gradl2012.claims(counts), "same")
        return judge(ledger).set_index("id").loc[finding, "verdict"], ledger.table().set_index("metric").loc[
            metric
        ]

    (verdict, row), (_, intact) = outcome(broken), outcome(classify)
    assert verdict == row["verdict"] == DIFFERS
    assert row["high"] < least <= intact["ours"]


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (lambda *_: 1 / 0, "failed on mitdb-simulated/0.*ZeroDivisionError"),
        (lambda *_: [1, 2], "list of gradl.Beat"),
        (lambda *given: classify(*given)[::-1], "out of order"),
    ],
)
def test_a_method_that_gives_nonsense_is_refused(method, words):
    with pytest.raises(InputError, match=words):
        gradl2012.evaluate(["mitdb-simulated/0"], {"mine": PUBLISHED}, method)


def write_records(folder, count, annotated=True):
    folder.mkdir()
    for seed in range(count):
        made = simulate(60, 200, seed=seed, ventricular=0.1, supraventricular=0.1)
        pd.DataFrame({"ecg": made.signal}).to_csv(folder / f"{seed}.csv", index=False)
        beats = made.reference.beats()
        if annotated:
            marks = pd.DataFrame({"sample": beats.samples, "class": beats.symbols})
            marks.to_csv(folder / f"{seed}.beats.csv", index=False)
    return {"records": [str(folder)], "fs_hz": 200}


@pytest.fixture
def no_data(tmp_path, monkeypatch):
    monkeypatch.setenv("ECGBENCH_DATA", str(tmp_path / "no-data"))


def test_an_edited_step_changes_the_headline(run_notebook, tmp_path, no_data):
    own = write_records(tmp_path / "mine", 1)

    def specificity(edit):
        folder = run_notebook("07", edit, **own)["run"].folder
        return pd.read_csv(folder / "headline.csv")["specificity (%)"].item()

    assert specificity({"classifier.measure(qrs)": "classifier.measure(qrs)._replace(width_ms=150)"}) < 20
    assert specificity({}) > 60


def test_a_users_learner_is_trained_on_their_records_saved_and_used(run_notebook, tmp_path, no_data):
    own = write_records(tmp_path / "mine", 2)
    trial = run_notebook("07", OWN_LEARNER, whole=True, model_out="beats.npz", **own)["trial"]
    assert type(trial.model.estimator).__name__ == "RidgeClassifier"
    assert trial.beats["record"].nunique() == 2
    assert learnt_beats.rates(trial.beats, learnt_beats.TRAINED)["V Se"] > 70

    new = simulate(60, 250, seed=9, ventricular=0.1)
    beats = ecgbench.detect_beats(new.signal, new.fs)
    fresh, saved = (
        ecgbench.classify_beats(new.signal, new.fs, beats, each) for each in (trial.model, "beats.npz")
    )
    assert "V" in fresh
    assert saved.tolist() == fresh.tolist()
    assert "V" in set(ecgbench.analyze(new, beats_model="beats.npz").beats["class"])


def test_without_annotations_nothing_is_trained_and_the_score_is_called_circular(
    run_notebook, tmp_path, no_data
):
    names = run_notebook("07", whole=True, **write_records(tmp_path / "mine", 1, annotated=False))
    assert "circular" in gradl2012.in_words(names["kept"], names["sources"])
    with pytest.raises(InputError, match="no model to save"):
        learnt_beats.save(names["trial"], "beats.npz")


def test_the_panels_curve_passes_through_its_score(monkeypatch):
    monkeypatch.setattr(Source, "load", lambda _: simulate(120, 250, ventricular=0.1, noise_mv={"em": 0.1}))
    sources = [Source("noisy")]
    curves = gradl2012.sweep_pvc_limit(classify, PUBLISHED, sources)
    settings = gradl2012.PAPER_CONTROLS | {"record": sources[0].name, "start_s": 0, "pvc_corr": 0.99}
    score = gradl2012.View(classify, PUBLISHED)(Figure().subplot_mosaic("ACD"), **settings, curves=curves)
    assert curves.loc[0.99].tolist() == [score["sensitivity (%)"], score["specificity (%)"]]
    assert curves["specificity"][0.99] < curves["specificity"][0.6]
