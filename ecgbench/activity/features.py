"""Features of short windows of motion: the thirty of Miao et al. (2015), and ours for gait."""

from collections.abc import Iterable, Sequence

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
_STEP_BAND_HZ = np.arange(1.2, 3.61, 0.05)  # from a slow walk to a sprint
_STILL = 1e-9  # a sensor whose SD is below this varies only by rounding


def condition(motion: Motion) -> dict[str, Floats]:
    """The sensors after the 10 Hz low-pass, at 25 Hz."""
    from scipy.signal import butter, sosfiltfilt  # slow to import

    axes = np.concatenate(list(motion.sensors.values()))
    if motion.fs > 2.1 * LOW_PASS_HZ:  # a slower recording has nothing to remove
        sos = butter(4, LOW_PASS_HZ, fs=motion.fs, output="sos")
        axes = sosfiltfilt(sos, axes, padlen=min(axes.shape[1] - 1, round(motion.fs)))
    return dict(
        zip(motion.sensors, resample(axes, motion.fs, FS).reshape(len(motion.sensors), 3, -1), strict=True)
    )


def window_features(stretches: Iterable[Motion], window_s: float = WINDOW_S) -> pd.DataFrame:
    """A row a window, overlapping by half: `person`, `label`, `start_s`, `end_s` and the features.

    The features are those of `GROUPS` for which every stretch has the sensor. No window spans two
    stretches.

    Notes
    -----
    The paper takes mean, standard deviation, median, skewness, kurtosis and interquartile range of the
    magnitudes of acceleration and rotation, and of each axis of the magnetic field. It gives no filter
    design; ours is a zero-phase Butterworth of order 4. The `gait` group is not in the paper.
    """
    if not 0.3 <= window_s <= 60:
        raise InputError(f"the window is {window_s} s; give 0.3 to 60 s")
    width = round(window_s * FS)
    tables = [_of_stretch(motion, width) for motion in stretches if motion.duration_s * FS >= width]
    if not tables:
        raise InputError(
            f"no stretch of motion lasts {window_s} s without a gap or a change of label or person"
        )
    return pd.concat(tables, join="inner", ignore_index=True)


def feature_names(groups: Sequence[str], windows: pd.DataFrame) -> list[str]:
    """The features of `groups` that the table has.

    Parameters
    ----------
    groups : any of `acc`, `gyro`, `mag` and `gait`.
    windows : a table from `window_features` or `Cohort.windows`.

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


def _of_stretch(motion: Motion, width: int) -> pd.DataFrame:
    cut = {
        name: sliding_window_view(axes, width, axis=1)[:, :: width // 2]
        for name, axes in condition(motion).items()
    }
    start_s = motion.start_s + np.arange(cut["acc"].shape[1]) * (width // 2) / FS
    columns = {
        "person": motion.person,
        "label": motion.label,
        "start_s": start_s,
        "end_s": start_s + width / FS,
    }
    for name, axes in cut.items():
        signals = axes if name == "mag" else [np.linalg.norm(axes, axis=0)]
        values = [column for signal in signals for column in _statistics(signal)]
        columns |= zip(GROUPS[name], values, strict=True)
    return pd.DataFrame(columns | dict(zip(GROUPS["gait"], _gait(cut["acc"]), strict=True)))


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
