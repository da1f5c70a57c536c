import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.utils.estimator_checks import check_estimator

from ecgbench.activity import J48Classifier
from ecgbench.activity.c45 import estimated_errors
from ecgbench.errors import InputError

WEKA = Path(__file__).parent / "reference" / "weka_j48"
ANSWERS = json.loads(WEKA.with_suffix(".json").read_text(encoding="utf-8"))["answers"]
noisy_table = runpy.run_path(str(WEKA.with_suffix(".py")))["noisy_table"]


@pytest.mark.parametrize("weka", ANSWERS, ids=lambda weka: f"table{weka['seed']}-M{weka['M']}")
def test_agrees_with_weka(weka):
    train, labels, test = noisy_table(weka["seed"], *weka["shape"])
    model = J48Classifier(weka["M"], weka["C"]).fit(train, labels)
    assert model.get_n_leaves() == weka["leaves"]
    assert "".join(map(str, model.predict(test))) == weka["predictions"]
    if "text" in weka:
        assert model.to_text().strip() == weka["text"]


def test_is_a_scikit_learn_estimator():
    check_estimator(J48Classifier(), on_skip=None)


@pytest.mark.parametrize(
    ("rows", "errors", "estimate"), [(6, 0, 1.2378), (16, 1, 2.4757), (14, 5, 6.7611), (100, 10, 12.7496)]
)
def test_pessimistic_errors(rows, errors, estimate):
    assert estimated_errors(rows, errors, 0.25) == pytest.approx(estimate, abs=1e-4)


def test_a_tree_deeper_than_pythons_recursion_limit():
    values = np.arange(30 * 1100)
    model = J48Classifier().fit(values[:, None], values // 30 % 2)
    assert model.to_text().count("|   " * 1001) > 0
    assert model.score(values[:, None], values // 30 % 2) == 1


@pytest.mark.parametrize("values", [[1e17, 1e17 + 16], [1e17 + 16, 1e17 + 32], [-1.7e308, 1.7e308]])
def test_huge_neighbours_are_parted(values):
    table, labels = np.repeat(values, 10)[:, None], np.repeat([0, 1], 10)
    assert J48Classifier().fit(table, labels).score(table, labels) == 1


@pytest.mark.parametrize("named", [False, True])
def test_json_keeps_everything(tmp_path, named):
    train, labels, test = noisy_table(0, 500, 3, 3, 0.1, 8)
    if named:
        train, test = (pd.DataFrame(rows, columns=["µ", "b", "c"]) for rows in (train, test))
        labels = np.array(["běh", "chůze", "klid"])[labels]
    model = J48Classifier(5, 0.1).fit(train, labels)
    model.save(tmp_path / "tree.json")
    loaded = J48Classifier.load(tmp_path / "tree.json")
    assert loaded.get_params() == model.get_params() and loaded.to_text() == model.to_text()
    assert np.array_equal(loaded.predict(test), model.predict(test))
    assert np.array_equal(loaded.predict_proba(test), model.predict_proba(test))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 99}, "newer"),
        ({"children": [[0, 0]] * 3}, "damaged"),
        ({"feature": [7, -1, -1]}, "damaged"),
        ({"counts": []}, "damaged"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, cause):
    path = tmp_path / "tree.json"
    J48Classifier().fit([[0], [1], [2], [3]], [0, 0, 1, 1]).save(path)
    path.write_text(json.dumps(json.loads(path.read_text(encoding="utf-8")) | change), encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        J48Classifier.load(path)


def test_nan_and_bad_settings_are_named():
    with pytest.raises(InputError, match=r"NaN.*row 1 of x0"):
        J48Classifier().fit([[0], [np.nan]], [0, 1])
    with pytest.raises(InputError, match=r"confidence is 0\.9"):
        J48Classifier(confidence=0.9).fit([[0], [1]], [0, 1])
    with pytest.raises(InputError, match="min_samples_leaf is 0"):
        J48Classifier(0).fit([[0], [1]], [0, 1])


@pytest.mark.parametrize("seed", range(5))
def test_rounding_changes_no_split(seed):
    rng = np.random.default_rng(seed)
    table = np.tile(rng.integers(1, 7, (300, 3)), 2).astype(float)  # twin columns and repeated values tie
    labels = (table[:, 0] + table[:, 1] + rng.integers(0, 4, 300)) // 5
    nudged = table * (1 + 1e-12 * rng.uniform(-1, 1, table.shape))
    exact, rounded = (J48Classifier().fit(each, labels) for each in (table, nudged))
    assert exact.get_n_leaves() > 3 and set(exact.tree_.tested) <= {"x0", "x1", "x2"}
    assert rounded.to_text() == exact.to_text()
