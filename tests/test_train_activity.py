from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from ecgbench import InputError, analyze
from ecgbench.activity import J48Classifier
from ecgbench.activity.features import ABOUT, GROUPS, window_features
from ecgbench.activity.model import recognise
from ecgbench.data import simulate
from ecgbench.data.motion import ACTIVITIES, Motion, simulate_motion
from ecgbench.models import load_model
from ecgbench.training.activity import train_activity
from ecgbench.training.activity_files import load_motion

PEOPLE = ("anna", "ben", "chen")


def moving(label, seed=0, seconds=30, person=""):
    return Motion(simulate_motion(label, seconds, 25, seed), 25, label=label, person=person)


MOTION = [moving(label, seed, person=name) for seed, name in enumerate(PEOPLE) for label in ACTIVITIES]


def write_classes(folder, pattern="{label}/{person}.csv"):
    for motion in MOTION:
        file = folder / pattern.format(label=motion.label, person=motion.person)
        file.parent.mkdir(parents=True, exist_ok=True)
        motion.to_frame().round(3).to_csv(file, index=False)
    return folder


def spread(window, fs):
    return np.linalg.norm(window["acc"], axis=0).std()


@pytest.mark.parametrize(
    "pattern", ["{label}/{person}.csv", "{label}/{person}_{label}.csv", "{label}/{person}/trial.csv"]
)
def test_a_folder_for_each_class_keeps_people_together(tmp_path, pattern):
    expected = sorted((motion.label, motion.person) for motion in MOTION)
    write_classes(tmp_path, pattern)
    (tmp_path / "rest" / "._anna.csv").write_bytes(b"\x00\x05")
    for given in (tmp_path, [tmp_path / label for label in ACTIVITIES]):
        assert sorted((motion.label, motion.person) for motion in load_motion(given)) == expected


@pytest.mark.parametrize(
    "estimator",
    [None, make_pipeline(StandardScaler(), SVC()), RandomForestClassifier(10, random_state=0)],
    ids=["J48", "SVM", "forest"],
)
def test_any_classifier_goes_to_analyze_as_an_object_or_a_file(tmp_path, estimator):
    training = train_activity(MOTION, estimator=estimator, features=["acc", "gait"], window_s=2)
    assert list(training.validation.index) == [*PEOPLE, "all"]
    training.model.save(tmp_path / "model.npz")
    moving("running", 9).to_frame().iloc[:, :4].to_csv(tmp_path / "motion.csv", index=False)
    for model in (training.model, tmp_path / "model.npz"):
        found = analyze(simulate(30, 250, hr_bpm=140), motion=tmp_path / "motion.csv", activity_model=model)
        assert found["activities_pct"] == {"running": 100} and "tachycardia" not in found["events"]


@pytest.mark.parametrize(
    ("features", "count"), [(None, 35), ("paper", 30), (spread, 1), ([spread], 36), (["gait", spread], 6)]
)
def test_a_function_stands_beside_ours_or_in_their_place(features, count):
    model = train_activity(MOTION, features=features).model
    assert len(model.feature_names) == count
    assert recognise([MOTION[1]], model).activity.tolist() == ["walking"]


def test_a_function_sees_the_windows_that_ours_see():
    windows = window_features(MOTION)
    both = train_activity(MOTION, features=spread).model.estimator.tree_.nodes.threshold
    ours = J48Classifier(30).fit(windows[["acc_sd"]], windows.label).tree_.nodes.threshold
    assert both == pytest.approx(ours)


def test_a_saved_model_says_that_it_needs_its_function(tmp_path):
    train_activity(MOTION, features=[spread]).model.save(path := tmp_path / "model.npz")
    with pytest.raises(InputError, match="needs your feature function spread"):
        recognise([MOTION[0]], path)
    assert recognise([MOTION[0]], load_model("activity", path, features=spread)).activity[0] == "rest"


def test_no_person_is_judged_by_a_model_that_has_seen_them():
    """Each person has the labels in another order, which only their own windows can teach."""
    turned = [replace(each, label=ACTIVITIES[(k + k // 3) % 3]) for k, each in enumerate(MOTION)]
    training = train_activity(turned, estimator=RandomForestClassifier(10, random_state=0))
    assert training.validation.accuracy_pct["all"] < 35
    assert (training.model.predict(windows := window_features(turned)) == windows.label).mean() > 0.95


@pytest.mark.parametrize(
    ("motion", "options", "cause"),
    [
        (MOTION[:3], {}, "too few people"),
        (MOTION[::3], {}, "only one class"),
        ([MOTION[0], MOTION[1].first(2)], {}, "too few examples"),
        (MOTION, {"features": [lambda window, fs: np.nan]}, "gives NaN"),
        (MOTION, {"features": lambda window: 1}, "called with 2 arguments"),
        (MOTION, {"features": ["gate"]}, "the nearest is 'gait'"),
        (MOTION, {"estimator": LinearRegression()}, "not a classifier"),
        ("nowhere", {}, "no file or folder nowhere"),
        ([], {}, "no labelled motion"),
    ],
)
def test_what_cannot_be_trained_gets_its_cause(motion, options, cause):
    with pytest.raises(InputError, match=cause):
        train_activity(motion, **options)


def test_one_person_can_be_validated_by_time():
    assert "flatters" in train_activity(MOTION[:3], estimator=SVC(), by_time=True).summary


def test_a_bare_tree_on_our_features_is_taken_and_another_is_not(tmp_path):
    windows = window_features(MOTION)
    tree = J48Classifier(30).fit(windows[list(GROUPS["acc"])], windows.label)
    tree.save(tmp_path / "tree.json")
    for model in (tree, tmp_path / "tree.json"):
        assert recognise([MOTION[2]], model).activity.tolist() == ["running"]
    with pytest.raises(InputError, match="not trained on motion"):
        recognise([MOTION[2]], J48Classifier().fit(pd.DataFrame({"petals": [1, 2]}), ["a", "b"]))


def test_a_missing_sensor_is_named():
    model = train_activity(MOTION, estimator=SVC()).model
    with pytest.raises(InputError, match="gyro_mean, whose sensor"):
        recognise([Motion({"acc": MOTION[0].sensors["acc"]}, 25)], model)


def test_the_training_notebook_on_a_folder_of_classes(run_notebook, tmp_path, monkeypatch):
    monkeypatch.setenv("ECGBENCH_DATA", str(tmp_path / "none"))
    records = [str(write_classes(tmp_path / "mine"))]
    names = run_notebook("13", whole=True, records=records, model_file="kept.npz")
    assert names["analysis"].activities.activity.tolist() == ["running"]
    assert "peak" in load_model("activity", "kept.npz").feature_names
    blind = {'["acc", "gait", impact]': "lambda window, fs: fs"}
    tables = [
        each["run"].folder / "headline.csv" for each in (names, run_notebook("13", blind, records=records))
    ]
    seeing, guessing = (pd.read_csv(table)["yours: accuracy (%)"].mean() for table in tables)
    assert seeing > 90 and guessing < 40


def test_the_tree_notebook_on_own_files_gives_a_model_for_analyze(run_notebook, tmp_path, monkeypatch):
    monkeypatch.setenv("ECGBENCH_DATA", str(tmp_path / "none"))
    small = {"min_leaves": [10], "windows_s": [1.6], "model_file": "kept.npz"}
    names = run_notebook("05", whole=True, records=[str(write_classes(tmp_path / "mine"))], **small)
    assert list(names["cohorts"]) == ["yours"] and len(names["people"]) == 3
    assert recognise([MOTION[2]], "kept.npz").activity.tolist() == ["running"]


def test_a_model_from_the_tree_notebook_keeps_an_edited_step(run_notebook, tmp_path):
    edit = {"own = {}": 'own = {"tilt": windows["acc"][0].std(axis=1)}', "low_pass_hz=10": "low_pass_hz=4"}
    edit["J48Classifier(min_leaf, confidence)"] = "DecisionTreeClassifier(random_state=0)"
    small = {"min_leaves": [10], "windows_s": [1.6], "model_file": "kept.npz", "sets": []}
    names = run_notebook("05", edit, motion_csv=str(write_classes(tmp_path / "mine")), **small)
    assert list(names["windows"]["yours"].columns.drop(ABOUT)) == list(names["model"].feature_names)
    assert names["model"].feature_names[-1] == "tilt"
    with pytest.raises(InputError, match="needs your feature function describe"):
        recognise([MOTION[1]], "kept.npz")
    model = load_model("activity", "kept.npz", features=names["describe"])
    assert recognise([MOTION[1]], model).activity.tolist() == ["walking"]


def test_a_layout_names_the_columns(tmp_path):
    MOTION[1].to_frame().iloc[:, [3, 2, 1, 0]].assign(k="stroll").to_csv(
        tmp_path / "a.csv", header=False, index=False
    )
    (motion,) = load_motion(tmp_path / "a.csv", layout="time=4; acc=3,2,1; label=5")
    assert motion.label == "stroll" and np.allclose(motion.sensors["acc"], MOTION[1].sensors["acc"])


@pytest.mark.parametrize("notebook", ["05", "13"])
def test_a_notebook_never_saves_its_model_over_another_file(notebook, run_notebook, tmp_path):
    (tmp_path / "recording.csv").write_text("time,acc_x", encoding="utf-8")
    with pytest.raises(InputError, match="not a model"):
        run_notebook(notebook, model_file="recording.csv")
