"""Notebooks 04 and 12 as a user edits them, and whether the findings can fail."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from ecgbench import InputError, signal_quality
from ecgbench.data.simulator import simulate
from ecgbench.models import load_model
from ecgbench.papers import lazaro2019
from ecgbench.papers.lazaro2019 import armband, released
from ecgbench.papers.lazaro2019.method import log_odds
from ecgbench.workbench import findings
from ecgbench.workbench.claims import Ledger
from ecgbench.workbench.sources import find_sources

FS = 250
NOTEBOOK = Path(__file__).parents[1] / "notebooks" / "04_armband_quality.ipynb"
METHOD = released._method(lazaro2019.paper_classifier())
RECIPE = lazaro2019.Recipe([0, 60, 120], 18, 0, 6, 25, 0.1, 0.5)
PEOPLE = [f"nsrdb-simulated/{k}" for k in range(5)]


def training_of(method):
    return lazaro2019.label(lazaro2019.first_channel(method, RECIPE, PEOPLE, 0.33), "usable")


def verdicts(method):
    training, ledger = training_of(method), Ledger(NOTEBOOK)
    fitted = method.fit(training)
    rates = lazaro2019.run_armbands(method, fitted, lazaro2019.composites(RECIPE, PEOPLE[:3], 0.33))
    ledger.fill(lazaro2019.armband_claims(lazaro2019.shares_of(rates)), "composite")
    return findings.judge(ledger).set_index("id").verdict


def headline(names):
    return pd.read_csv(names["run"].folder / "headline.csv")


@pytest.fixture(scope="module")
def intact():
    return verdicts(METHOD)


@pytest.fixture
def own(tmp_path, monkeypatch):
    """Two people's two channels, each spoilt in another half, beside a clean chest lead. No public sets."""
    monkeypatch.setenv("ECGBENCH_DATA", str(tmp_path / "nothing"))
    (folder := tmp_path / "mine").mkdir()
    rows = ["file,start_s,end_s,label"]
    for seed, fs in enumerate([333.3, 128]):
        ecg = simulate(125, fs, seed=seed).signal
        times_s, noise = np.arange(len(ecg)) / fs, np.random.default_rng(seed).normal(0, 2, len(ecg))
        first = np.where(np.abs(times_s - 95) < 3, np.nan, ecg + noise * (times_s < 60))
        table = {"time_s": times_s, "ecg_a": first, "ecg_b": ecg + noise * (times_s >= 60), "ecg_chest": ecg}
        pd.DataFrame(table).to_csv(folder / f"{seed}.csv", index=False, float_format="%.5f")
        rows += [f"mine/{seed}.csv,0,60,artifact", f"mine/{seed}.csv,60,90,clean"]
    (tmp_path / "labels.csv").write_text("\n".join(rows), encoding="utf-8")
    return folder


@pytest.mark.parametrize(
    ("broken", "failing"),
    [
        ({"detect": lambda *given: METHOD.detect(*given)[::2]}, ["day", "night"]),
        ({"classifier": DummyClassifier(strategy="constant", constant=1)}, ["bed"]),
        ({"choose": lambda distance: distance.argmin(axis=0)}, ["selection"]),
    ],
    ids=["half the beats", "keeps everything", "the worst channel"],
)
def test_a_broken_method_fails_its_finding(intact, broken, failing):
    assert (intact[failing] != "differs").all()
    assert (verdicts(replace(METHOD, **broken))[failing] == "differs").all()


@pytest.mark.parametrize(("dropped", "verdict"), [([], "differs"), (["multiscale_entropy"], "reproduced")])
def test_the_wrappers_finding_follows_the_features_that_are_kept(dropped, verdict):
    training, ledger = training_of(METHOD).drop(columns=dropped), Ledger(NOTEBOOK)
    fitted = replace(METHOD, classifier=LinearDiscriminantAnalysis()).fit(training)
    ledger.fill(lazaro2019.wrapper_claims(fitted, training), "composite")
    assert findings.judge(ledger).set_index("id").verdict["wrapper"] == verdict


def test_the_classifier_trains_on_the_start_of_the_first_channel_and_is_tested_on_the_rest():
    start = lazaro2019.first_channel(METHOD, RECIPE, PEOPLE[:1], 0.2)
    early, late = (next(lazaro2019.composites(RECIPE, PEOPLE[:1], share)[0]()) for share in (0.1, 0.2))
    np.testing.assert_allclose(np.concatenate([*start.signal[3:], late.channels[0]]), early.channels[0])


@pytest.mark.parametrize(
    ("changes", "needs_function"),
    [
        ({}, False),
        ({"classifier": make_pipeline(StandardScaler(), SVC())}, False),
        ({"classifier": lazaro2019.KMeansSelection(RandomForestClassifier(9, random_state=0))}, False),
        ({"describe": lambda rows: lazaro2019.quality_indices(rows).assign(spread=rows.std(axis=1))}, True),
        ({"preprocess": lambda signals, fs: lazaro2019.preprocess(signals, fs, [1, 40])}, True),
    ],
    ids=["the paper's", "SVM", "forest", "a feature", "a filter"],
)
def test_an_edited_methods_classifier_serves_signal_quality(changes, needs_function, tmp_path):
    method = replace(METHOD, **changes)
    training = training_of(method)
    fitted, path = method.fit(training), tmp_path / "model.npz"
    method.model(fitted, training).save(path)
    signal = np.concatenate(list(training.signal))
    if needs_function:
        with pytest.raises(InputError, match="describe_segment"):
            signal_quality(signal, FS, path)
    model = load_model("quality", path, features=method.describe_segment if needs_function else None)
    expected = log_odds(fitted, method.with_features(training[["signal", "fs"]])) > 0
    assert list(signal_quality(signal, FS, model) >= 0.5) == list(expected)
    assert np.mean(expected == training.clean) > 0.85


@pytest.mark.parametrize(
    ("broken", "words"),
    [
        ({"preprocess": lambda signals, fs: signals[:, ::2]}, "preprocess gave the shape"),
        ({"describe": lambda rows: {"mine": np.full(len(rows), np.nan)}}, "mine gives NaN"),
        ({"describe": lambda rows: {"mine": [1.0]}}, "give a row each"),
        ({"choose": lambda distance: distance.max(axis=0)}, "choose must give"),
        ({"detect": lambda *given: METHOD.detect(*given) / FS}, "sample numbers"),
        ({"detect": lambda signal: signal}, "detect failed with TypeError"),
        ({"classifier": StandardScaler()}, "not a classifier"),
    ],
)
def test_a_step_that_gives_nonsense_is_named(broken, words):
    with pytest.raises(InputError, match=words):
        verdicts(replace(METHOD, **broken))


def test_an_edited_step_changes_the_headline(run_notebook):
    edit = {"lazaro2019.preprocess(signals, fs, band_hz)": "lazaro2019.preprocess(signals, fs, [1, 100])"}
    assert not headline(run_notebook("04", edit)).equals(headline(run_notebook("04")))


@pytest.mark.parametrize(
    "reference",
    [{"reference_channel": "ecg_chest"}, {"channels": ["ecg_a", "ecg_b"], "labels_csv": "labels.csv"}],
)
def test_selection_gains_on_own_channels_that_fail_in_turn(run_notebook, own, reference):
    names = run_notebook("04", whole=True, data="auto", records=[str(own)], **reference)
    yields = pd.read_csv(names["run"].folder / "by_channel.csv").groupby("channel").yield_pct.mean()
    assert yields["selection"] > 85 and max(yields["ecg_a"], yields["ecg_b"]) < 60
    assert "Selection gains +" in lazaro2019.own_answer(names["shares"], names["rates"])


def test_a_long_record_is_worked_through_in_pieces(own, monkeypatch):
    (load,) = lazaro2019.own_armbands(find_sources([own / "0.csv"], reference_channel="ecg_chest"))
    whole = next(load()).reference_bpm
    monkeypatch.setattr(armband, "_PIECE_S", 40)  # the last piece is too short for a segment
    np.testing.assert_allclose(np.concatenate([piece.reference_bpm for piece in load()]), whole, rtol=1e-6)


def test_own_labels_are_trained_before_the_study(run_notebook, own, monkeypatch):
    def stop(*_):
        raise InterruptedError

    monkeypatch.setattr(lazaro2019, "run_armbands", stop)
    with pytest.raises(InterruptedError):
        run_notebook("04", labels_csv="labels.csv")
    ecg = simulate(20, FS, seed=9).signal
    ecg[10 * FS :] += np.random.default_rng(0).normal(0, 2, 10 * FS)
    for file in ("quality-model.npz", "quality-model-method.npz"):
        assert list(signal_quality(ecg, FS, file) >= 0.5) == [True, False]


def test_the_training_notebook_follows_its_method_cell(run_notebook):
    edit = {'features = "ours"': "features = lambda segment, fs: segment[0]"}
    edited, intact = (headline(run_notebook("12", each)).set_index("learner") for each in (edit, None))
    assert edited.AUC["yours"] < 0.9 < intact.AUC["yours"]
    assert edited.AUC["ours"] == intact.AUC["ours"]


def test_the_training_notebook_takes_own_labels_and_a_feature(run_notebook, own):
    edit = {'features = "ours"': 'features = ["ours", roughness]'}
    names = run_notebook("12", edit, True, data="auto", labels_csv="labels.csv", recording=str(own / "1.csv"))
    assert not names["run"].simulated and list(names["quality"][:9] >= 0.5) == [False] * 6 + [True] * 3
    assert "roughness" in load_model("quality", names["file"], features=names["features"]).feature_names
