import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from ecgbench.activity import J48Classifier
from ecgbench.activity.alarms import activity_at, alarm_limits, events_by_activity
from ecgbench.activity.features import GROUPS, PAPER_GROUPS, condition, feature_names, window_features
from ecgbench.activity.model import recognise
from ecgbench.activity.tree import LEAF, Nodes, Tree
from ecgbench.data.motion import ACTIVITIES, Motion, load_person, simulate_motion
from ecgbench.errors import InputError
from ecgbench.readers.motion import read_motion

G = 9.80665


def wave(hz, t):
    return np.array([0 * t, 0 * t, G + 3 * np.sin(2 * np.pi * hz * t)])


def motion_table(seed=0, seconds=40, fs=50):
    """A person who rests, walks and runs."""
    parts = []
    for label in ACTIVITIES:
        sensors = simulate_motion(label, seconds, fs, seed)
        axes = {
            f"{name}_{axis}": sensors[name][k] for name in ("acc", "gyro") for k, axis in enumerate("xyz")
        }
        parts.append(pd.DataFrame(axes).round(4).assign(label=label, person=f"p{seed}"))
    table = pd.concat(parts, ignore_index=True)
    table.insert(0, "time", table.index / fs)
    return table


@pytest.fixture
def written(tmp_path):
    def write(table, name="motion.csv", **options):
        table.to_csv(tmp_path / name, index=False, **options)
        return tmp_path / name

    return write


def test_the_papers_thirty_features_and_twelve_without_a_magnetometer():
    for person, count in (("dsads-simulated/0", 30), ("motionsense-simulated/0", 12)):
        windows = window_features(load_person(person))
        assert len(feature_names(PAPER_GROUPS, windows)) == count
        assert np.allclose(windows.end_s - windows.start_s, 1.6) and windows.start_s[1] == 0.8


def test_statistics_agree_with_scipy():
    motion = load_person("dsads-simulated/0")[1]
    x = np.linalg.norm(condition(motion)["gyro"], axis=0)[20:60]
    expected = [x.mean(), x.std(), np.median(x), stats.skew(x), stats.kurtosis(x), stats.iqr(x)]
    assert window_features([motion]).loc[1, list(GROUPS["gyro"])].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("fs", [12, 25, 47.3, 200])
def test_step_frequency_at_any_rate_and_orientation(fs):
    acc = Rotation.from_rotvec([1, 2, 0.5]).as_matrix() @ wave(2.2, np.arange(0, 20, 1 / fs))
    windows = window_features([Motion({"acc": acc}, fs)])
    assert windows.step_hz.median() == pytest.approx(2.2, abs=0.06)
    assert windows.up_sd.median() == pytest.approx(3 / np.sqrt(2), rel=0.03)


def test_the_low_pass_removes_a_shake():
    assert window_features([Motion({"acc": wave(12, np.arange(0, 20, 0.01))}, 100)]).acc_sd.median() < 0.3


@pytest.mark.parametrize(
    "names",
    [
        ["Timestamp", "AccX", "AccY", "AccZ", "GyroX", "GyroY", "GyroZ", "Activity", "Subject"],
        ["t", "ax (g)", "ay (g)", "az (g)", "gx_dps", "gy_dps", "gz_dps", "class", "user_id"],
        [
            "time",
            "x-axis",
            "y-axis",
            "z-axis",
            "rotationRate.x",
            "rotationRate.y",
            "rotationRate.z",
            "label",
            "id",
        ],
    ],
)
def test_names_and_units_are_found(written, names):
    table = motion_table()
    plain = window_features(read_motion(written(table)))
    table["time"] = 1.7e12 + 1000 * table.time
    table.iloc[:, 1:7] *= [1 / G] * 3 + [180 / np.pi] * 3
    other = window_features(read_motion(written(table.set_axis(names, axis=1), sep=";", decimal=",")))
    assert other.label.equals(plain.label) and set(other.person) == {"p0"}
    assert np.allclose(
        other[["start_s", "acc_mean", "gyro_mean"]], plain[["start_s", "acc_mean", "gyro_mean"]], atol=1e-3
    )


@pytest.mark.parametrize("clock", ["random", "packets", "whole seconds"])
def test_uneven_times(written, clock):
    t = (
        np.cumsum(np.random.default_rng(0).uniform(0.004, 0.036, 3000))
        if clock == "random"
        else np.arange(3000) / 50
    )
    stamps = {"random": t, "packets": np.repeat(t[::10], 10), "whole seconds": np.floor(t)}[clock]
    (motion,) = read_motion(written(pd.DataFrame(wave(2, t).T, columns=list("xyz")).assign(time=stamps)))
    windows = window_features([motion])
    assert windows.step_hz.to_numpy() == pytest.approx(2, abs=0.06)


def test_no_window_spans_a_gap_or_a_change(written):
    first, second = motion_table(0), motion_table(1)
    first.loc[3000:3020, "acc_y"] = np.nan
    table = pd.concat([first.drop(range(500, 530)), second]).sort_values("time", kind="stable")
    windows = window_features(read_motion(written(table)))
    for person, breaks_s in (("p0", [10.3, 40, 60.2, 80]), ("p1", [40, 80])):
        own = windows[windows.person == person]
        assert (own.label == np.array(ACTIVITIES)[(own.start_s // 40).astype(int)]).all() and len(own) > 135
        assert not any(((own.start_s < at_s) & (own.end_s > at_s + 0.01)).any() for at_s in breaks_s)


def test_dated_motion_is_lined_up_with_the_ecg(written):
    table = motion_table(seconds=5)
    assert read_motion(written(table), origin_s=1.7e9)[0].start_s == 0
    assert read_motion(written(table.assign(time=table.time + 1.7e9 + 30)), origin_s=1.7e9)[0].start_s == 30


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda table: table.drop(columns="acc_z"), "acc_x, acc_y and acc_z"),
        (lambda table: table.drop(columns="time"), "no times"),
        (lambda table: table.drop(columns="label"), "no labelled motion"),
        (lambda table: table.assign(label="rest"), "two activities"),
        (
            lambda table: table.iloc[::97].assign(label=lambda rows: rows.index.map("a{}".format)),
            "lasts|no two rows",
        ),
        (lambda table: table.assign(acc_x=4096.0), "in g or m/s²"),
        (lambda table: table[table.time % 40 < 8], "lower --min-leaf"),
    ],
)
def test_bad_files_get_the_cause(cli, written, tmp_path, spoil, cause):
    code, _, error = cli("train", "activity", written(spoil(motion_table())), "--out", tmp_path / "tree.json")
    assert code == 2 and pd.Series([error]).str.contains(cause).all()
    assert not (tmp_path / "tree.json").exists()


def test_training_on_a_users_own_labels(cli, written, tmp_path):
    for seed in range(3):
        table = motion_table(seed).drop(columns="person")
        written(
            table.assign(label=table.label.map({"rest": "klid", "walking": "chůze", "running": "běh"})),
            f"{seed}.csv",
        )
    code, output, _ = cli("train", "activity", tmp_path, "--out", tmp_path / "tree.json")
    assert code == 0 and "each of 3 people" in output
    assert "another name" in cli("train", "activity", tmp_path, "--out", tmp_path / "0.csv")[2]
    assert list(J48Classifier.load(tmp_path / "tree.json").classes_) == ["běh", "chůze", "klid"]
    assert list(recognise(read_motion(tmp_path / "0.csv"), tmp_path / "tree.json").activity) == [
        "klid",
        "chůze",
        "běh",
    ]


def test_the_bundled_tree_needs_only_an_accelerometer_and_no_scikit_learn(written):
    path = written(motion_table()[["time", "acc_x", "acc_y", "acc_z"]])
    bouts = recognise(read_motion(path))
    assert tuple(bouts.activity) == ACTIVITIES
    assert bouts.end_s.tolist() == pytest.approx([40, 80, 120], abs=1.5)
    code = "import sys, ecgbench.activity.model; sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_several_wearers_and_slow_rates_are_refused():
    with pytest.raises(InputError, match="8 Hz or more"):
        recognise([Motion(simulate_motion("running", 20, 5), 5)])
    with pytest.raises(InputError, match="one wearer"):
        recognise(load_person("dsads-simulated/0") + load_person("dsads-simulated/1"))


BOUTS = pd.DataFrame(
    [
        (0, 100, "rest"),
        (100, 200, "running"),
        (200, 800, "rest"),
        (800, 804, "running"),
        (900, 999, "walking"),
    ],
    columns=["start_s", "end_s", "activity"],
)


def test_limits_follow_the_activity_and_recover():
    times_s = [50, 150, 200, 350, 500, 802, 814, 830, 950, 5000]
    assert alarm_limits(times_s, BOUTS).tolist() == [100, 180, 180, 140, 100, 180, 140, 100, 130, 100]
    assert alarm_limits([199, 201], BOUTS, recovery_s=0).tolist() == [180, 100]


def test_events_are_counted_by_activity():
    assert activity_at([-1, 0, 100, 850, 999], BOUTS).tolist() == [
        "unknown",
        "rest",
        "running",
        "unknown",
        "unknown",
    ]
    events = pd.DataFrame({"start_s": [110, 120, 801, 850], "kind": ["pause", "bigeminy", "pause", "pause"]})
    counts = events_by_activity(events, BOUTS)
    assert counts.iloc[0].tolist() == ["running", "pause", 2, pytest.approx(2 * 3600 / 104)]
    assert counts.events.sum() == 4


def test_rounding_does_not_pick_the_step_rate():
    still, walking = np.full((3, 500), 5.66), simulate_motion("walking", 20, 25)["acc"]
    for acc in (still, walking):
        nudged = acc * (1 + 1e-12 * np.random.default_rng(0).uniform(-1, 1, acc.shape))
        exact, rounded = (window_features([Motion({"acc": each}, 25)]).step_hz for each in (acc, nudged))
        assert exact.equals(rounded)


@pytest.mark.parametrize("excess", [-1, 0, 1])
def test_a_vote_that_ties_but_for_rounding_goes_to_the_first_class(excess):
    counts = np.array([[10**12, 10**12 + excess]])
    leaf = Nodes(np.array([LEAF]), np.zeros(1), np.zeros((1, 2), int), counts)
    tree = Tree(leaf, ("acc_sd",), np.array(["rest", "walking"]), {"window_s": 1.6})
    assert recognise([Motion(simulate_motion("rest", 20, 25), 25)], tree).activity.tolist() == ["rest"]
