import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier

from ecgbench import InputError, Recording, analyze, signal_quality
from ecgbench.data.simulator import simulate
from ecgbench.data.wfdb_files import import_wfdb
from ecgbench.models import load_model
from ecgbench.papers.lazaro2019 import INDICES, paper_classifier
from ecgbench.readers.labels import Label, read_labels, write_labels
from ecgbench.training.quality import train_quality
from ecgbench.training.quality_labels import load_labelled

FS = 250
HEADER = "file,start_s,end_s,label,person\n"
GOOD = "a.hea,0,40,clean,007\na.hea,40,80,artifact,007\nb.csv,0,40,clean,bo\nb.csv,40,80,artifact,bo\n"


def half_noisy(seed):
    signal = simulate(80, FS, seed=seed).signal
    signal[40 * FS :] += np.random.default_rng(seed).normal(0, 1, 40 * FS)
    return signal


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    import_wfdb().wrsamp("a", FS, ["mV"], ["II"], half_noisy(0)[:, None], fmt=["16"], write_dir=str(folder))
    table = np.c_[np.arange(80 * FS) / FS, half_noisy(1)]
    np.savetxt(folder / "b.csv", table, "%.4f", ",", header="time_s,ecg_mv", comments="")
    return folder


@pytest.fixture
def train(folder, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, *words):
        (folder / "labels.csv").write_text(text, encoding="utf-8")
        return cli("train", "quality", folder / "labels.csv", *words)

    return run


def test_a_model_is_validated_by_person_and_saved(train):
    code, out, _ = train(HEADER + GOOD)
    assert (
        code == 0 and "007" in out and "Balanced accuracy 1.000 on 16 segments" in out and "2 people" in out
    )
    assert list(signal_quality(half_noisy(2), FS, "quality-model.npz") >= 0.5) == [True] * 4 + [False] * 4


def test_the_model_follows_the_users_labels(train):
    swapped = GOOD.replace("clean", "x").replace("artifact", "clean").replace(",x", ",artifact")
    assert train(HEADER + swapped, "--out", "swapped.npz")[0] == 0
    assert list(signal_quality(half_noisy(2), FS, "swapped.npz") >= 0.5) == [False] * 4 + [True] * 4


def test_one_person_is_validated_with_a_caveat(train):
    code, out, _ = train(HEADER + GOOD.replace("bo", "007"))
    assert code == 0 and "flatters" in out


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + GOOD.replace("artifact", "clean"), "rows 2, 3, 4, 5: only one class"),
        (HEADER + GOOD.replace("40,80", "40,55"), "rows 3, 5: too few artifact segments (2)"),
        (HEADER + GOOD + "a.hea,0,10,claen,x\n", "row 6: unknown label 'claen'; the nearest is 'clean'"),
        (HEADER + GOOD + "\na.hea,80,90,clean,x\n", "row 7: the span ends at 90 s, outside a.hea"),
        (HEADER + "a.hea,0,90,clean\na.hea,85,95,clean\n", "row 2: the span ends at 90 s"),
        (
            HEADER + GOOD + "a.hea,35,45,artifact,x\n",
            "row 6: this artifact span overlaps the clean one of row 2",
        ),
        (HEADER + "a.hea,-5,10,clean\n", "row 2: start_s is '-5'"),
        (HEADER + "a.hea,0,nan,clean\n", "row 2: end_s is 'nan'"),
        (HEADER + "a.hea,20,10,clean\n", "row 2: the span runs from 20 to 10 s"),
        (HEADER + "a.hea,0,1,clean\n", "row 2: the span is under 2 s"),
        (HEADER + "a.hea,0,10\n", "row 2: label is empty"),
        (HEADER + GOOD + "gone.hea,0,10,clean\n", "row 6: "),
        (HEADER, "row 2: there are no labels"),
        (GOOD, "row 1: no column file"),
        ("", "row 1: no column file"),
    ],
)
def test_bad_labels_name_their_row(train, tmp_path, text, words):
    code, _, error = train(text)
    assert code == 2 and words in error and error.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["labels.csv", "a.dat", "b.csv"])
def test_the_model_never_replaces_an_input(train, folder, name):
    code, _, error = train(HEADER + GOOD, "--out", folder / name)
    assert code == 2 and "another name" in error


def test_overlaps_count_once_and_short_spans_count(folder):
    rows = "a.hea,0,30,clean\na,0,10,clean\na.dat,20,40,clean\nb.csv,0,4,clean\nb.csv,30,80,artifact\n"
    (folder / "overlaps.csv").write_text(HEADER + rows, encoding="utf-8")
    segments = load_labelled(folder / "overlaps.csv")
    assert [len(signal) / FS for signal in segments.signal[segments.clean]] == [10, 10, 10, 10, 4]
    assert set(segments.person) == {"a.hea", "b.csv"}


def test_labels_survive_a_round_trip_and_a_move(tmp_path):
    def labels(root):
        return [Label(root / "ecg" / "Müller, 1.edf", 86_400.004, 86_410.004, "artifact", "007")]

    write_labels(tmp_path / "old" / "notes" / "labels.csv", labels(tmp_path / "old"))
    (tmp_path / "old").rename(tmp_path / "new")
    assert read_labels(tmp_path / "new" / "notes" / "labels.csv") == labels(tmp_path.resolve() / "new")


def test_a_spreadsheets_csv_is_understood(tmp_path):
    (tmp_path / "labels.csv").write_text(
        "Label;File;Start_s;End_s\r\nArtefact;é.edf;0,5;10,5\r\n;;;", encoding="cp1252"
    )
    assert read_labels(tmp_path / "labels.csv") == [
        Label(tmp_path.resolve() / "é.edf", 0.5, 10.5, "artifact")
    ]


@pytest.fixture(scope="module")
def labels_csv(folder):
    (folder / "good.csv").write_text(HEADER + GOOD, encoding="utf-8")
    return folder / "good.csv"


def roughness(segment, fs):
    return np.abs(np.diff(segment)).mean() / np.ptp(segment)


@pytest.mark.parametrize(
    ("estimator", "features", "needs_function"),
    [
        (None, None, False),
        (make_pipeline(StandardScaler(), SVC()), None, False),
        (RandomForestClassifier(5, random_state=0), [roughness], True),
        (make_pipeline(StandardScaler(), LinearSVC()), roughness, True),
        (paper_classifier(), "paper", False),
    ],
    ids=["ours", "SVM", "forest, beside", "margins, in place", "the paper's"],
)
def test_whatever_is_trained_serves_as_an_object_and_as_a_file(
    labels_csv, tmp_path, estimator, features, needs_function
):
    training, signal = train_quality(labels_csv, estimator=estimator, features=features), half_noisy(2)
    assert training.validation.balanced_accuracy["all"] > 0.75 and len(training.held_out) == 16
    quality = signal_quality(signal, FS, training.model)
    assert list(quality >= 0.5) == [True] * 4 + [False] * 4
    training.model.save(model := tmp_path / "model.npz")
    if needs_function:
        with pytest.raises(InputError, match="needs your feature function roughness"):
            analyze(Recording(signal, FS), quality_model=model)
        model = load_model("quality", model, features=features)
    np.testing.assert_array_equal(signal_quality(signal, FS, model), quality)
    np.testing.assert_allclose(analyze(Recording(signal, FS), quality_model=model).windows.quality, quality)


def test_a_function_stands_in_place_of_our_features_and_a_list_beside_them(labels_csv):
    def names(features):
        return set(train_quality(labels_csv, estimator=SVC(), features=features).model.feature_names)

    assert names(roughness) == {"roughness"}
    assert names([roughness]) == names(None) | {"roughness"}
    assert names(["paper", roughness]) == {*INDICES, "roughness"}


def test_a_feature_that_alone_tells_the_classes_is_used():
    rng, clean = np.random.default_rng(0), np.arange(60) % 2 == 0
    signals = list(rng.normal(size=(60, 10 * FS)) + 5 * clean[:, None])  # our features ignore the level
    segments = pd.DataFrame({"signal": signals, "fs": FS, "clean": clean, "person": np.arange(60) // 20})
    tree = DecisionTreeClassifier(random_state=0)
    without, beside = (
        train_quality(segments, estimator=tree, features=features).validation.balanced_accuracy["all"]
        for features in (None, [lambda segment, fs: segment.mean()])
    )
    assert without < 0.75 and beside == 1
    with pytest.raises(InputError, match="the column level"):
        train_quality(segments.assign(level=1.0 * clean))


def test_no_feature_function_sees_a_flat_segment_or_a_gap(labels_csv):
    segments, signal = load_labelled(labels_csv), half_noisy(2)
    segments.at[5, "signal"] = np.zeros(10 * FS)
    training = train_quality(segments, estimator=make_pipeline(StandardScaler(), SVC()), features=roughness)
    assert training.held_out.p_clean[5] == 0
    signal[: 10 * FS], signal[15 * FS] = 0, np.nan
    flat, bridged = signal_quality(signal, FS, training.model)[:2]
    assert flat == 0 and bridged > 0.5


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"features": lambda segment, fs: np.nan}, r"feature gives NaN.*a\.hea at 0 s"),
        ({"features": "papers"}, "the nearest is 'paper'"),
        ({"features": 3}, "give a function"),
        ({"features": [lambda segment, fs: {"duration_s": 1}]}, "two features are named"),
        ({"estimator": StandardScaler()}, "not a classifier"),
    ],
)
def test_a_bad_learner_or_feature_is_named(labels_csv, settings, words):
    with pytest.raises(InputError, match=words):
        train_quality(labels_csv, **settings)


def test_one_person_is_too_few_unless_blocks_of_time_will_do(labels_csv):
    segments = load_labelled(labels_csv).assign(person="ana")
    with pytest.raises(InputError, match="too few people"):
        train_quality(segments)
    assert "flatters" in train_quality(segments, estimator=SVC(), by_time=True).summary
