"""Motion tables, in the layouts that phone apps, sensors and public sets have."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import ecgbench
from ecgbench import InputError
from ecgbench.activity.model import recognise
from ecgbench.data.motion import ACTIVITIES, simulate_motion
from ecgbench.data.simulator import simulate
from ecgbench.readers.motion import read_motion

FS, G = 50, 9.80665
PARTS = [simulate_motion(activity, 10, FS, seed=1) for activity in ACTIVITIES]
ACC, GYRO = (np.hstack([part[name] for part in PARTS]).T for name in ("acc", "gyro"))
GRAVITY = np.tile(ACC[: 10 * FS].mean(axis=0), (len(ACC), 1))
LINEAR, LABELS = ACC - GRAVITY, np.repeat(ACTIVITIES, 10 * FS)


@pytest.fixture
def read(tmp_path):
    def read_lines(lines, name="a.csv", encoding="utf-8", **options):
        (tmp_path / name).write_text("\n".join(lines), encoding=encoding)
        return read_motion(tmp_path / name, **options)

    return read_lines


def rows(form, *sensors, separator=","):
    """`form` has {t} for seconds, {ns}, {clock}, {label}, and {} for the sensors' values."""
    start = datetime(2025, 1, 31, 8)
    return [
        form.format(
            separator.join(f"{value:.4f}" for value in values),
            t=k / FS,
            ns=599_616 * 10**12 + k * 10**9 // FS,
            clock=(start + timedelta(seconds=k / FS)).isoformat(timespec="milliseconds"),
            label=LABELS[k],
        )
        for k, values in enumerate(np.hstack(sensors))
    ]


def xyz(*forms):
    return ",".join(form.format(axis) for form in forms for axis in "xyz")


LAYOUTS = {
    "no names, mg": rows("{clock};{}", 1000 * ACC / G, separator=";"),
    "no names, two sensors": rows("{t},{}", GYRO, ACC),
    "WISDM": rows("33,{label},{ns},{};", ACC),
    "a rate above": ["# Sampling Rate (Hz):= 50", xyz("acc_{}"), *rows("{}", ACC)],
    "ActiGraph": ["-- Created at 50 Hz  Filter Normal --", xyz("Accelerometer {}"), *rows("{}", ACC / G)],
    "Physics Toolbox": ["time," + xyz("a{}", "gF{}", "w{}") + ",", *rows("{t},{},", LINEAR, ACC / G, GYRO)],
    "Shimmer": [
        "sep=,",
        "S_Timestamp_CAL," + xyz("S_Accel_LN_{}_RAW", "S_Accel_LN_{}_CAL", "S_Accel_WR_{}_CAL"),
        "s," + ",".join(["no_units"] * 3 + ["m/(s^2)"] * 6),
        *rows("{t},{}", 83 * ACC + 2047, ACC, 1.01 * ACC),
    ],
    "two sensors by number": ["t," + xyz("acc1_{}", "acc2_{}"), *rows("{t},{}", ACC, -ACC)],
    "gravity apart": [
        "t," + xyz("gravity.{}", "userAcceleration.{}"),
        *rows("{t},{}", GRAVITY / G, LINEAR / G),
    ],
    "ROS": ["%time," + xyz("field.linear_acceleration.{}"), *rows("{ns},{}", ACC)],
    "French": ["Temps (s)," + xyz("Accélération {} (m/s²)"), *rows("{t},{}", ACC)],
    "Russian": ["Время (с)," + xyz("Ускорение {}"), *rows("{t},{}", ACC)],
    "Chinese": ["时间," + xyz("加速度{}(g)", "角速度{}(°/s)"), *rows("{t},{}", ACC / G, GYRO)],
    "a language that is not known": ["Idő (s)," + xyz("Gyorsulás {} (m/s^2)"), *rows("{t},{}", ACC)],
    "ARFF": [
        "% made at 9:00, by 2 people",
        *(f"@ATTRIBUTE {name} REAL" for name in ("time", "'acc x'", "'acc y'", "'acc z'")),
        "@attribute class {rest,walking,running}\n\n@DATA",
        *rows("{t},{},'{label}'", ACC),
    ],
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    stretches = read(LAYOUTS[name])
    assert {motion.fs for motion in stretches} == {FS}
    np.testing.assert_allclose(np.hstack([motion.sensors["acc"] for motion in stretches]).T, ACC, atol=0.01)
    if name in ("WISDM", "ARFF"):
        assert tuple(motion.label for motion in stretches) == ACTIVITIES


@pytest.mark.parametrize(
    ("header", "scale", "name"),
    [
        (xyz("Linear Acceleration {} (m/s^2)"), 1, "a.csv"),
        (xyz("userAcceleration.{}"), 1 / G, "a.csv"),
        (xyz("{}"), 1, "Accelerometer.csv"),
    ],
)
def test_activities_are_found_without_gravity(read, header, scale, name):
    bouts = recognise(read([f"time,{header}", *rows("{t},{}", scale * LINEAR)], name))
    assert tuple(bouts.activity) == ACTIVITIES and bouts.end_s.tolist() == pytest.approx([10, 20, 30], abs=2)


@pytest.mark.parametrize("name", ["Gyroscope.csv", "a.csv"])
def test_rotation_is_not_taken_for_acceleration(read, name):
    with pytest.raises(InputError, match="acc=2,3,4"):
        read(["time,x,y,z", *rows("{t},{}", GYRO)], name)


def test_the_layout_gives_rate_columns_and_scale(read):
    (motion,) = read(rows("{}", GYRO, 64 * ACC[:, ::-1] / G), layout="fs=50; acc=6,5,4:counts; shift=-3")
    assert (motion.fs, motion.start_s) == (FS, -3)
    np.testing.assert_allclose(motion.sensors["acc"].T, ACC, rtol=0.03, atol=0.01)


@pytest.mark.parametrize(
    ("words", "encoding", "layout"),
    [(["静止", "步行", "跑步"], "gbk", None), (["휴식", "걷기", "달리기"], "cp949", "encoding=cp949")],
)
def test_labels_in_a_code_page(read, words, encoding, layout):
    text = "\n".join(["time,x,y,z,label", *rows("{t},{},{label}", ACC)])
    for activity, word in zip(ACTIVITIES, words, strict=True):
        text = text.replace(activity, word)
    assert [motion.label for motion in read([text], encoding=encoding, layout=layout)] == words


@pytest.mark.parametrize("clocks", ["{clock};{ns}", "{clock};0", "0;{ns}"])
def test_a_straps_ecg_and_motion_share_a_clock(read, tmp_path, clocks):
    start, header = datetime(2025, 1, 31, 7, 59, 58), "Phone timestamp;sensor timestamp [ns];"
    ecg = [
        f"{(start + timedelta(seconds=k / 130)).isoformat(timespec='milliseconds')};"
        f"{599_616 * 10**12 + (k - 260) * 10**9 // 130};{1000 * mv:.0f}"
        for k, mv in enumerate(simulate(5, 130).signal)
    ]
    (tmp_path / "ecg.txt").write_text("\n".join([header + "ecg [uV]", *ecg]), encoding="ascii")
    lines = [header + "X [mg];Y [mg];Z [mg]", *rows(clocks + ";{}", 1000 * ACC / G, separator=";")]
    (motion,) = read(lines, origin_s=ecgbench.read(tmp_path / "ecg.txt").start_s)
    assert motion.start_s == pytest.approx(2 if "clock" in clocks else 0, abs=0.01)
