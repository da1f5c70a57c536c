"""What the trainers share: any classifier, validation by person, and files without pickle."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

from ecgbench.activity.j48 import J48Classifier
from ecgbench.errors import InputError
from ecgbench.models import Model, load_model, trust
from ecgbench.models.functions import named, own_features
from ecgbench.papers.lazaro2019.estimators import paper_classifier
from ecgbench.training import learners
from ecgbench.workbench import figures, style
from ecgbench.workbench.validation_figures import plot_confusion, plot_roc

LABELS = np.tile(["rest", "walking"], 30)
PEOPLE = np.repeat(["a", "b", "c"], 20)
TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), columns=["x", "y"])
TABLE["x"] += 2 * (LABELS == "rest")


class Homemade(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def predict(self, X):
        return self.classes_[(X["x"] < 1).astype(int)]


def train(estimator, table=TABLE, labels=LABELS, people=PEOPLE, **settings):
    return learners.train("activity", estimator, table, labels, people, **settings)


@pytest.mark.parametrize("labels", [LABELS, np.where(TABLE.y > 0.5, "running", LABELS)])
def test_held_out_calls_are_those_of_scikit_learn(labels):
    training = train(RidgeClassifier(), labels=labels)
    called = cross_val_predict(RidgeClassifier(), TABLE, labels, groups=PEOPLE, cv=LeaveOneGroupOut())
    assert list(training.held_out.called) == list(called)
    expected = balanced_accuracy_score(labels, called)
    assert training.validation.balanced_accuracy["all"] == pytest.approx(expected)
    assert learners.balanced_accuracy(training.held_out).value == pytest.approx(expected)
    worst = learners.worst_mistakes(training.held_out, 3)
    assert (worst.label != worst.called).all()
    assert worst.p_label.is_monotonic_increasing


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(StandardScaler(), SelectKBest(k=1), SVC()),
        RandomForestClassifier(3, random_state=0),
        HistGradientBoostingClassifier(max_iter=3),
        KNeighborsClassifier(),
        MLPClassifier(3, max_iter=5),
        CalibratedClassifierCV(SVC(), cv=2),
        GridSearchCV(LogisticRegression(), {"C": [1, 2]}, cv=2, scoring="balanced_accuracy"),
        J48Classifier(),
        paper_classifier(5),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_any_classifier_answers_the_same_after_a_save(estimator, tmp_path):
    model = train(estimator, about={"window_s": np.float32(2)}).model
    model.save(tmp_path / "model")
    again = load_model("activity", tmp_path / "model")
    assert np.array_equal(again.predict_proba(TABLE[["y", "x"]]), model.predict_proba(TABLE))
    assert list(again.predict(TABLE)) == list(model.estimator.predict(TABLE))
    assert again.about == {"window_s": 2}


def test_a_strange_type_is_refused_by_name_until_it_is_trusted(tmp_path):
    train(Homemade()).model.save(tmp_path / "model")
    with pytest.raises(InputError, match=r"Homemade.*trusted="):
        load_model("activity", tmp_path / "model")
    model = load_model("activity", tmp_path / "model", trusted=[Homemade])
    assert list(model.predict(TABLE)) == list(np.where(TABLE.x < 1, "walking", "rest"))
    assert not trust._is_trusted("sklearn.base.defaultdict")  # imported there, and not scikit-learn's


def test_what_could_not_be_loaded_is_not_saved(tmp_path):
    model = train(make_pipeline(FunctionTransformer(lambda x: x), SVC())).model
    with pytest.raises(InputError, match="cannot be saved"):
        model.save(tmp_path / "model")
    assert not list(tmp_path.iterdir())


def test_a_model_asks_for_its_feature_function(tmp_path):
    def x(window):
        return window.sum()

    train(SVC(), functions=named(x)).model.save(tmp_path / "model")
    with pytest.raises(InputError, match=r"needs your feature function x.*features=x"):
        load_model("activity", tmp_path / "model").own_features([(np.ones(3),)])
    renamed = load_model("activity", tmp_path / "model", features=lambda window: window.sum())
    assert renamed.own_features([(np.ones(3),)]).to_dict("list") == {"x": [3]}
    with pytest.raises(InputError, match="without a feature function"):
        load_model("quality", features=x)


@pytest.mark.parametrize("has_estimator", [True, False])
def test_any_spoilt_byte_is_noticed(tmp_path, has_estimator):
    path = tmp_path / "model"
    (train(SVC()).model if has_estimator else Model("activity", {"a": np.arange(9)}, "")).save(path)
    data = path.read_bytes()
    for place in [*range(0, len(data), 7), *range(len(data) - 100, len(data))]:
        path.write_bytes(data[:place] + bytes([data[place] ^ 0x41]) + data[place + 1 :])
        with pytest.raises(InputError, match="damaged"):
            load_model("activity", path)


def test_a_spoilt_file_of_the_first_release_is_refused_or_whole(tmp_path):
    path, refused = tmp_path / "model.npz", 0
    np.savez_compressed(path, a=np.arange(9), _kind="beats", _format_version=1, _trained_on="")
    data = path.read_bytes()
    for place in range(len(data)):
        path.write_bytes(data[:place] + bytes([data[place] ^ 0x41]) + data[place + 1 :])
        try:
            assert list(load_model("beats", path).arrays["a"]) == list(range(9))
        except InputError:
            refused += 1
    assert len(data) / 2 < refused < len(data)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"people": ["a"] * 60}, "too few people.*only one person"),
        ({"people": LABELS}, "only one person has the label rest"),
        ({"labels": ["rest"] * 60}, "only one class, rest"),
        ({"labels": ["rest"] * 58 + ["walking"] * 2}, r"too few examples are labelled walking \(2\)"),
        ({"table": TABLE.assign(z=TABLE.x.where(TABLE.index != 7))}, "z gives NaN.*1 of 60.*row 7"),
        ({"table": TABLE.assign(z="high")}, "z holds 'high'"),
        ({"estimator": LinearRegression()}, "not a classifier"),
        ({"estimator": make_pipeline(StandardScaler())}, "not a classifier"),
        ({"estimator": "svm"}, "not a classifier"),
        ({"estimator": SVC}, r"give SVC\(\)"),
        ({"estimator": SVC(C=-1)}, "SVC could not be trained"),
    ],
)
def test_bad_training_input_names_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        train(**{"estimator": SVC()} | changes)


def test_one_person_can_be_validated_by_time():
    assert "flatters" in train(SVC(), people=["a"] * 60, by_time=True).summary


@pytest.mark.parametrize(
    ("value", "columns"),
    [
        (True, {"feature": 1}),
        ([1, 2], {"feature_0": 1, "feature_1": 2}),
        ({"a": 1, "b": np.array([2, 3])}, {"a": 1, "b_0": 2, "b_1": 3}),
        (pd.Series({"a": 1}), {"a": 1}),
    ],
)
def test_a_feature_function_may_return_a_number_an_array_or_a_mapping(value, columns):
    assert own_features(named(lambda: value), [()]).iloc[0].to_dict() == columns


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        (lambda n: None, "returned None"),
        (lambda n: {}, "returned nothing"),
        (lambda n: np.ones(n), "for some examples only"),
        (lambda: 1, "called with 1 arguments"),
        ([lambda n: {"a": 1}, lambda n: {"a": 2}], "two features are named 'a'"),
        ("kurtosis", "no function"),
    ],
)
def test_no_feature_is_dropped_silently(functions, message):
    with pytest.raises(InputError, match=message):
        own_features(named(functions), [(2,), (3,)])


@pytest.mark.parametrize("width_in", [3.5, 7.2])
def test_the_figures_show_the_held_out_calls(width_in):
    held_out = train(SVC()).held_out
    with style.mpl.rc_context():
        style.set_width(width_in)
        matrix, roc = plot_confusion({"one": held_out, "two": held_out}), plot_roc(held_out)
        assert figures.layout_faults(matrix) == figures.layout_faults(roc) == []
    counts = pd.crosstab(held_out.label, held_out.called).to_numpy().ravel()
    assert [int(text.get_text()) for text in matrix.axes[0].texts] == list(counts)
