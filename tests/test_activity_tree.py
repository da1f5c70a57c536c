from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from ecgbench import InputError
from ecgbench.activity import J48Classifier
from ecgbench.activity.features import GROUPS, PAPER_GROUPS, describe, window_features
from ecgbench.papers import miao2015
from ecgbench.training.activity import accuracy
from ecgbench.training.activity_files import load_set
from ecgbench.workbench import style
from ecgbench.workbench.claims import Ledger
from ecgbench.workbench.figures import layout_faults
from ecgbench.workbench.findings import judge

NOTEBOOK = Path(__file__).parents[1] / "notebooks" / "05_activity_tree.ipynb"
TREE = J48Classifier(30)


@pytest.fixture(scope="module")
def simulated():
    return load_set("dsads", simulated=True)


def test_folds_keep_people_and_windows_apart(simulated):
    """Each pair of people has labels of their own but for one activity, which only a leak can give."""
    windows = window_features(simulated)
    windows["label"] = windows.label.where(windows.label != "walking", windows.person)
    walking = ~windows.label.isin(["rest", "running"])
    assert accuracy(miao2015.validate(TREE, windows)[walking]).value == 0
    assert accuracy(miao2015.validate(TREE, windows, pooled=True)[walking]).value > 80


@pytest.mark.needs("dsads", "motionsense")
@pytest.mark.parametrize(
    ("name", "groups", "floor_pct"),
    [("dsads", PAPER_GROUPS, 99.5), ("motionsense", PAPER_GROUPS, 96), ("motionsense", list(GROUPS), 97.7)],
)
def test_accuracy_on_unseen_people(name, groups, floor_pct):
    windows = window_features(load_set(name), describe=partial(describe, groups=groups))
    assert accuracy(miao2015.validate(TREE, windows)).value >= floor_pct


@pytest.mark.needs("motionsense")
def test_the_finding_fails_for_a_tree_that_sees_only_skewness():
    def verdict(windows):
        ledger, calls = Ledger(NOTEBOOK), miao2015.validate(TREE, windows, pooled=True)
        ledger.fill(miao2015.table8_claims({("motionsense", miao2015.POOLED): calls}), "substitute")
        return judge(ledger).set_index("id").verdict["activity"]

    windows = window_features(load_set("motionsense"), describe=partial(describe, groups=PAPER_GROUPS))
    assert verdict(windows) == "reproduced"
    assert verdict(windows.filter(regex="person|label|start_s|end_s|skew")) == "differs"


def test_an_edited_step_changes_the_headline(run_notebook):
    small = {"sets": ["motionsense"], "min_leaves": [30], "windows_s": [1.6]}
    runs = [run_notebook("05", edit, **small) for edit in ({}, {"low_pass_hz=10": "low_pass_hz=0.05"})]
    plain, edited = (pd.read_csv(names["run"].folder / "headline.csv").iloc[0, 1] for names in runs)
    assert plain > edited + 2 and "condition" in runs[1]["run"].changes


@pytest.mark.parametrize(
    "broken", [lambda motion, window_s: np.zeros(3), lambda *_: pd.DataFrame({"label": [1]})]
)
def test_a_step_that_gives_nonsense_is_named(simulated, broken):
    with pytest.raises(InputError, match=r"describe must give|is named 'label'"):
        window_features(simulated, 1.6, broken)


def test_a_gain_that_rests_on_one_person_shows():
    before = pd.DataFrame({"person": np.repeat(list("abcd"), 10), "label": "rest", "called": "rest"})
    after = before.copy()
    before.loc[10:17, "called"] = "walking"
    table = miao2015.gain_table(before, after)
    assert table.gain_points.to_dict() == {"everyone": 20, "without b": 0} and table.low["everyone"] == 0


@pytest.mark.parametrize("width_in", [3.5, 7.2])
def test_a_deep_tree_is_drawn_whole_and_with_units(width_in):
    steps = np.repeat(np.arange(10), 20)
    tree = J48Classifier().fit(
        pd.DataFrame({"gyro_median": steps + 0.125}), np.array(["rest", "walking"])[steps % 2]
    )
    style.set_width(width_in)
    try:
        figure = miao2015.plot_tree(tree.tree_)
    finally:
        style.set_width(style.TWO_COLUMNS_IN)
    texts = [text.get_text() for text in figure.axes[0].texts]
    assert sum(text.endswith("(20)") for text in texts) == tree.get_n_leaves() == 10
    assert sum(text.endswith("rad/s") for text in texts) == 18 and not layout_faults(figure)


def test_the_panel_retrains_with_the_chosen_features(simulated):
    view = miao2015.ActivityView(describe, J48Classifier, {"dsads": simulated})
    for features, count in ((["acc", "gyro", "mag"], 30), (["gait"], 5)):
        axes = Figure().subplot_mosaic("AD;BC")
        settings = {"start_s": 0, "window_s": 1.6, "min_leaf": 30, "confidence": 0.25}
        score = view(axes, person="auto", features=features, **settings)
        assert score["features"] == count and score["accuracy (%)"] > 60
        assert len(axes["A"].collections[-1].get_paths()) == 3 * score["leaves"] - 2  # branches, and leaves
