"""The figures and the Explore view of the opening tour."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgbench.analysis import Analysis
from ecgbench.arrays import Ints, Strings
from ecgbench.data.noise import add_noise
from ecgbench.data.recording import Recording
from ecgbench.hrv.intervals import beat_intervals
from ecgbench.qrs.table import detect_beats
from ecgbench.quality.model import signal_quality
from ecgbench.views.hrv import draw_poincare, draw_tachogram
from ecgbench.workbench.style import CLASS_COLOURS, CLASS_MARKERS, legend, plot_ecg, plot_marks, subplots

_SHOWN_S, _SCORED_S, _SAME_BEAT_S = 10, 60, 0.15
_LONGEST_RR_MS = 1500


def plot_beats(
    ecg: Recording, beats: Ints, classes: Strings, start_s: float, axes: Axes | None = None
) -> Figure:
    """Ten seconds, with each beat marked by its class.

    Parameters
    ----------
    ecg : the recording.
    beats, classes : sample indices from `detect_beats`, and their classes from `classify_beats`.
    start_s : where the stretch starts, in seconds.

    Returns
    -------
    The figure.
    """
    figure, axes = subplots(height=2.4, axes=axes)
    plot_ecg(axes, ecg.signal, ecg.fs, start_s, start_s + _SHOWN_S)
    for name in np.unique(classes):
        marks = beats[classes == name]
        plot_marks(axes, ecg.signal, ecg.fs, marks, CLASS_COLOURS[name], CLASS_MARKERS[name], name)
    legend(axes)
    return figure


def plot_intervals(analysis: Analysis, axes: Sequence[Axes] | None = None) -> Figure:
    """The tachogram and the Poincaré plot of the intervals between normal beats, in ms.

    Parameters
    ----------
    analysis : from `analyze`.

    Returns
    -------
    The figure.
    """
    figure, (left, right) = subplots(1, 2, height=2.5, ratios={"width_ratios": [2, 1]}, axes=axes)
    draw_tachogram(left, analysis.normal_intervals)
    draw_poincare(right, analysis.normal_intervals)
    return figure


def explore(
    ecg: Recording, seed: int, axes: Mapping[str, Axes], *, start_s: float, noise_mv: float, detector: str
) -> dict[str, float]:
    """One minute under simulated electrode motion, against the same detector on the clean minute.

    Parameters
    ----------
    ecg, start_s : the recording, and where the minute starts, in seconds.
    seed, noise_mv : the noise's seed, and its RMS in mV.
    axes : "A" for the ECG, and "B" for the tachogram.
    detector : a method of `detect_beats`.

    Returns
    -------
    Counts of the beats found, lost and invented, and the mean signal quality, from 0 to 1.
    """
    clean, fs = ecg.crop(start_s, start_s + _SCORED_S).signal, ecg.fs
    noisy = add_noise(clean, fs, "em", noise_mv, seed)
    before, after = detect_beats(clean, fs, detector), detect_beats(noisy, fs, detector)
    plot_ecg(axes["A"], noisy, fs, 0, _SHOWN_S)
    plot_marks(axes["A"], noisy, fs, after, "C0", "o", "detected")
    reach_mv = (
        np.ceil(np.abs(noisy[: round(_SHOWN_S * fs)]).max() / 2) * 2
    )  # in steps, so the axes seldom jump
    axes["A"].set(xlabel="time from the start (s)", ylim=(-reach_mv, reach_mv))
    draw_tachogram(axes["B"], beat_intervals(after / fs))
    axes["B"].set(xlim=(0, _SCORED_S), ylim=(0, _LONGEST_RR_MS))
    same = np.abs(before[:, None] - after) <= _SAME_BEAT_S * fs
    return {
        "beats": len(after),
        "lost to the noise": int(np.sum(~same.any(axis=1))),
        "invented": int(np.sum(~same.any(axis=0))),
        "quality": float(signal_quality(noisy, fs).mean()),
    }
