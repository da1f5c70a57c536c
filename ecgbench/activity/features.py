"""Features of short windows of motion: the thirty of Miao et al. (2015), and ours for gait."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ecgbench.arrays import Floats, first_best, resample
from ecgbench.data.motion import Motion
from ecgbench.errors import InputError, unknown

FS, LOW_PASS_HZ, WINDOW_S = 25.0, 10.0, 1.6
_STATISTICS = ("mean", "sd", "median", "skew", "kurtosis", "iqr")
GROUPS = {
    "acc": tuple(f"acc_{name}" for name in _STATISTICS),
    "gyro": tuple(f"gyro_{name}" for name in _STATISTICS),
    "mag": tuple(f"mag_{axis}_{name}" for axis in "xyz" for name in _STATISTICS),
    "gait": ("step_hz", "up_low", "up_sd", "level_sd", "jerk"),
}
PAPER_GROUPS = ("acc", "gyro", "mag")
ABOUT = ["person", "label", "start_s", "end_s"]  # the columns of a table of windows that are no features
_STEP_BAND_HZ = np.arange(1.2, 3.61, 0.05)  # from a slow walk to a sprint
_STILL = 1e-9  # a sensor whose SD is below this varies only by rounding

Sensors = dict[str, Floats]
Describe = Callable[[Motion, float], pd.DataFrame]  # a stretch and a window's length give a row a window


def condition(motion: Motion, low_pass_hz: float = LOW_PASS_HZ) -> Sensors:
    """Low-pass each sensor, and sample it at 25 Hz.

    Parameters
    ----------
    motion : one stretch.
    low_pass_hz : the cut-off. The paper gives no design; ours is a zero-phase Butterworth of order 4.

    Returns
    -------
    Rows of x, y and z, by sensor.
    """
    from scipy.signal import sosfiltfilt  # slow to import

    if not low_pass_hz > 0:
        raise InputError(f"the low-pass is at {low_pass_hz} Hz; give a cut-off above 0")
    axes = np.concatenate(list(motion.sensors.values()))
    if motion.fs > 2.1 * low_pass_hz:  # a slower recording has nothing to remove
        axes = sosfiltfilt(
            _low_pass(low_pass_hz, motion.fs), axes, padlen=min(axes.shape[1] - 1, round(motion.fs))
        )
    return dict(
        zip(motion.sensors, resample(axes, motion.fs, FS).reshape(len(motion.sensors), 3, -1), strict=True)
    )


def cut(sensors: Sensors, window_s: float = WINDOW_S) -> Sensors:
    """Cut the sensors into windows that overlap by half.

    Parameters
    ----------
    sensors : from `condition`.
    window_s : the length of a window.

    Returns
    -------
    By sensor, an array of axis, window and sample.
    """
    width = round(window_s * FS)
    return {
        name: sliding_window_view(axes, width, axis=1)[:, :: width // 2] for name, axes in sensors.items()
    }


def measure(windows: Sensors, groups: Sequence[str] = tuple(GROUPS)) -> pd.DataFrame:
    """The features of each window.

    The paper takes mean, standard deviation, median, skewness, kurtosis and interquartile range of the
    magnitudes of acceleration and rotation, and of each axis of the magnetic field. `gait` is ours.

    Parameters
    ----------
    windows : from `cut`.
    groups : any of `acc`, `gyro`, `mag` and `gait`. A group whose sensor is missing is left out.

    Returns
    -------
    A row a window, and a column a feature.
    """
    if strange := set(groups) - set(GROUPS):
        raise unknown("group of features", min(strange), GROUPS)
    columns: dict[str, Floats] = {}
    for name in (name for name in PAPER_GROUPS if name in groups and name in windows):
        signals = windows[name] if name == "mag" else [np.linalg.norm(windows[name], axis=0)]
        columns |= zip(
            GROUPS[name], [each for signal in signals for each in _statistics(signal)], strict=True
        )
    if "gait" in groups:
        columns |= zip(GROUPS["gait"], _gait(windows["acc"]), strict=True)
    return pd.DataFrame(columns, index=range(windows["acc"].shape[1]))


def describe(
    motion: Motion, window_s: float = WINDOW_S, groups: Sequence[str] = tuple(GROUPS)
) -> pd.DataFrame:
    """The three steps above, in turn."""
    return measure(cut(condition(motion), window_s), groups)


def window_calls(motion: Motion, window_s: float) -> list[tuple[Sensors, float]]:
    """The arguments of a user's feature function for each window: its sensors, and their rate."""
    windows = cut(condition(motion), window_s)
    return [
        ({name: axes[:, k].copy() for name, axes in windows.items()}, FS)
        for k in range(windows["acc"].shape[1])
    ]


def window_features(
    stretches: Iterable[Motion], window_s: float = WINDOW_S, describe: Describe = describe
) -> pd.DataFrame:
    """The windows of many stretches. No window spans two.

    Parameters
    ----------
    stretches : motion, each with one person and label.
    window_s : the length of a window.
    describe : `describe(motion, window_s)` gives a stretch's features, a row a window. By default, all ours.

    Returns
    -------
    A row a window: `person`, `label`, `start_s`, `end_s`, and the features that every stretch has.
    """
    return windows_by_stretch(stretches, window_s, describe).reset_index(drop=True)


def windows_by_stretch(stretches: Iterable[Motion], window_s: float, describe: Describe) -> pd.DataFrame:
    """The table of `window_features`, indexed by the number of the stretch and of the window within it."""
    if not 0.3 <= window_s <= 60:
        raise InputError(f"the window is {window_s} s; give 0.3 to 60 s")
    long = {k: motion for k, motion in enumerate(stretches) if motion.duration_s * FS >= round(window_s * FS)}
    if not long:
        raise InputError(
            f"no stretch of motion lasts {window_s} s without a gap or a change of label or person"
        )
    tables = {k: _placed(describe(motion, window_s), motion, window_s) for k, motion in long.items()}
    windows = pd.concat(tables, join="inner", names=["stretch", "window"])
    if list(windows) == ABOUT:
        raise InputError("none of this motion's features is chosen; choose the group 'acc' or 'gait'")
    return windows


def feature_names(groups: Sequence[str], windows: pd.DataFrame) -> list[str]:
    """The features of `groups` that the table has.

    Parameters
    ----------
    groups : any of `acc`, `gyro`, `mag` and `gait`.
    windows : a table from `window_features`.

    Returns
    -------
    Column names, in the order of `GROUPS`.
    """
    if strange := set(groups) - set(GROUPS):
        raise unknown("group of features", min(strange), GROUPS)
    names = [
        name for group, members in GROUPS.items() if group in groups for name in members if name in windows
    ]
    if not names:
        raise InputError("none of this motion's features is chosen; choose the group 'acc' or 'gait'")
    return names


def unit_of(feature: str) -> str:
    """The unit of one of our features, or ''. The magnetic field has whatever unit its file has."""
    if feature.endswith(("_skew", "_kurtosis")):
        return ""
    units = {"step_hz": "Hz", "jerk": "m/s³"} | dict.fromkeys(GROUPS["gyro"], "rad/s")
    units |= dict.fromkeys(GROUPS["mag"], "a.u.")
    return units.get(feature, "m/s²" if feature in GROUPS["acc"] + GROUPS["gait"] else "")


def _placed(table: pd.DataFrame, motion: Motion, window_s: float) -> pd.DataFrame:
    """A stretch's features, behind the person, label and times of each window."""
    if not isinstance(table, pd.DataFrame) or not len(table):
        given = "no rows" if isinstance(table, pd.DataFrame) else f"a {type(table).__name__}"
        raise InputError(f"describe must give a DataFrame with a row a window, but gave {given}")
    if taken := set(ABOUT) & set(table):
        raise InputError(
            f"a feature is named {min(taken)!r}, as a window's own column is; give it another name"
        )
    width, count = round(window_s * FS), len(table)
    spare = motion.duration_s * FS - width
    # An edited method may overlap its windows otherwise; they are then taken to be evenly spread.
    step = width // 2 if abs(spare / (width // 2) + 0.5 - count) <= 1 else spare / max(count - 1, 1)
    start_s = motion.start_s + np.arange(count) * step / FS
    about = dict(zip(ABOUT, (motion.person, motion.label, start_s, start_s + width / FS), strict=True))
    return pd.concat([pd.DataFrame(about), table.reset_index(drop=True).rename(columns=str)], axis=1)


@lru_cache(maxsize=16)
def _low_pass(cut_off_hz: float, fs: float) -> Floats:
    from scipy.signal import butter

    return butter(4, cut_off_hz, fs=fs, output="sos")


def _statistics(windows: Floats) -> list[Floats]:
    mean, sd = windows.mean(axis=1), windows.std(axis=1)
    z = (windows - mean[:, None]) / np.maximum(sd, _STILL)[:, None]
    lower, median, upper = np.percentile(windows, [25, 50, 75], axis=1)
    squares = z * z
    return [mean, sd, median, (squares * z).mean(axis=1), (squares * squares).mean(axis=1) - 3, upper - lower]


def _gait(acc: Floats) -> list[Floats]:
    """From acceleration along and across gravity, so that it does not matter how the phone lies."""
    gravity = acc.mean(axis=2, keepdims=True)
    upward = gravity / np.maximum(np.linalg.norm(gravity, axis=0), 1e-9)
    up = (acc * upward).sum(axis=0)
    level_sd = np.sqrt((acc - up * upward).var(axis=2).sum(axis=0))
    t = np.arange(up.shape[1]) / FS
    tones = np.hanning(len(t))[:, None] * np.exp(-2j * np.pi * np.outer(t, _STEP_BAND_HZ))
    spectrum = np.abs((up - up.mean(axis=1, keepdims=True)) @ tones)
    spectrum[up.std(axis=1) < _STILL] = 0  # or rounding would pick a still sensor's step rate
    step_hz = _STEP_BAND_HZ[first_best(spectrum)]
    jerk = FS * np.linalg.norm(np.diff(acc), axis=0).mean(axis=1)
    return [step_hz, np.percentile(up, 20, axis=1), up.std(axis=1), level_sd, jerk]
