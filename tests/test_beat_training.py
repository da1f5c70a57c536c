from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from ecgbench import InputError, analyze, classify_beats
from ecgbench.beats.classifier import tree_scores
from ecgbench.data.recording import Annotations
from ecgbench.data.sets import DS2
from ecgbench.data.simulator import simulate
from ecgbench.data.wfdb_files import import_wfdb
from ecgbench.papers.beyond import learnt_beats as study
from ecgbench.training import beats as training
from ecgbench.training.augmentation import splicing
from ecgbench.training.beat_validation import confusion
from ecgbench.training.beats import true_classes

FS = 128


@pytest.fixture(autouse=True)
def few_trees(monkeypatch):
    monkeypatch.setattr(training, "_TREE_STAGES", 4)


def person(seed, share=0.15):
    return simulate(120, FS, seed=seed, hr_bpm=66, ventricular=share, supraventricular=share)


def write(folder, name, recording, annotator="atr"):
    wfdb, marks = import_wfdb(), recording.reference
    wfdb.wrsamp(name, FS, ["mV"], ["ECG"], recording.signals.T, fmt=["16"], write_dir=str(folder))
    wfdb.wrann(name, annotator, marks.samples, marks.symbols.tolist(), write_dir=str(folder))
    return folder / f"{name}.hea"


def test_own_records_train_a_seeded_model_that_classifies_someone_else(cli, tmp_path):
    for seed in range(2):
        write(tmp_path, f"p{seed}", person(seed), "ref")
    words = "train", "beats", tmp_path, tmp_path / "p0.hea", "--annotator", "ref", "--out"
    code, out, _ = cli(*words, tmp_path / "a.npz", "--folds", 2)
    assert code == 0
    assert "2 record(s)" in out and "too few S and V" in out and "V +P" in out
    assert cli(*words, tmp_path / "b.npz")[0] == 0
    with np.load(tmp_path / "a.npz") as first, np.load(tmp_path / "b.npz") as second:
        assert all(np.array_equal(first[key], second[key]) for key in first)
    other = person(9)
    called = classify_beats(other.signal, FS, other.reference.samples, tmp_path / "a.npz")
    assert np.mean(called == other.reference.classes) > 0.93


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nowhere"], "not a WFDB record"),
        (["p.hea", "--annotator", "ref"], "--annotator"),
        (["p.hea", "--folds", "3"], "--folds"),
        (["p.hea", "--out", "p.dat"], "is not a model"),
        (["p.hea"], "no beat annotated as S or V"),
        (["--channel", "II"], "your own records"),
    ],
)
def test_bad_training_input(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, "p", person(0, share=0))
    code, _, error = cli("train", "beats", *words)
    assert code == 2 and message in error
    assert not list(tmp_path.glob("*.npz"))


def test_any_classifier_trains_saves_and_goes_into_analyze(tmp_path):
    examples, other = [training.examples(person(seed)) for seed in range(2)], person(9)
    marks, truth = other.reference.samples, other.reference.classes
    for estimator in (make_pipeline(StandardScaler(), SVC()), DecisionTreeClassifier(random_state=0)):
        model = training.fit(examples, "two people", estimator=estimator)
        called = classify_beats(other.signal, FS, marks, model)
        assert np.mean(called == truth) > 0.85
        model.save(tmp_path / "mine.npz")
        assert list(classify_beats(other.signal, FS, marks, tmp_path / "mine.npz")) == list(called)
    found = analyze(other, beats_model=tmp_path / "mine.npz").beats["class"]
    assert (found == "V").sum() == pytest.approx(np.sum(called == "V"), abs=2)
    with pytest.raises(InputError, match="not a classifier"):
        training.fit(examples, "two people", estimator=StandardScaler())


def test_the_exported_trees_score_as_scikit_learn_does():
    rows = np.random.default_rng(0).integers(-8, 9, (600, 5)).astype(np.float32)
    boosted = training._fit_trees(rows, rows[:, :4].argmax(axis=1), seed=0)
    ours = tree_scores(rows, training._tree_arrays(boosted))
    np.testing.assert_allclose(ours, boosted.decision_function(rows), atol=1e-4)


def test_spliced_clips_have_a_qrs_at_each_mark_and_every_class():
    donor, rng, seen = person(1), np.random.default_rng(0), set()
    marks = donor.reference
    for clip, beats, classes in splicing.spliced_clips(
        donor.signal, FS, marks.samples, marks.classes, (80,) * 30, rng
    ):
        assert len(beats) == len(classes) == pytest.approx(80, abs=15)  # stray marks, and lost beats
        assert np.median(clip[beats[classes == "N"]]) > 0.6 * np.median(donor.signal[marks.samples])
        seen |= set(classes)
    assert seen == set("NSVF")


def test_rounding_changes_no_training_row():
    donor = person(1)
    nudge = 1 + 1e-12 * np.random.default_rng(0).normal(size=donor.signals.shape)
    first = training.examples(donor).table
    second = training.examples(replace(donor, signals=donor.signals * nudge)).table
    pd.testing.assert_frame_equal(first[["label", "weight"]], second[["label", "weight"]])


def test_escape_beats_count_as_normal():
    marks = Annotations(FS, np.arange(5.0), np.array([*"ejAEL"]), np.full(5, ""))
    assert "".join(true_classes(marks)) == "NNSVN"


def test_rates_count_misses_and_extra_marks_and_excuse_fusion_beats():
    pairs = ["VV", "VV", "V-", "FV", "-V", "SS", "SN", "NS", "NN", "NN", "-N", "QS"]
    beats = pd.DataFrame([list(pair) for pair in pairs], columns=["truth", "m"]).assign(
        record="r", time_s=0.0
    )
    expected = {
        "V Se": 2 / 3,
        "V +P": 2 / 3,
        "S Se": 1 / 2,
        "S +P": 1 / 2,
        "abnormal Se": 4 / 6,
        "abnormal Sp": 2 / 4,
    }
    assert study.rates(beats, "m") == pytest.approx({name: 100 * share for name, share in expected.items()})
    assert confusion(beats, "m").to_numpy().sum() == len(pairs)
    assert sorted(study.mistakes(beats, "m", 9)["called"]) == ["N", "S"]


@pytest.mark.needs("mitdb")
def test_the_bundled_model_on_ds2():
    rates = study.rates(study.label_beats(DS2, {"bundled": None}), "bundled")
    floors = {"V Se": 95, "V +P": 93, "S Se": 78, "S +P": 55, "abnormal Se": 90, "abnormal Sp": 96}
    assert {name: rate for name, rate in rates.items() if rate < floors[name]} == {}
