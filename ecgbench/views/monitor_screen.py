"""The monitor's picture, as in Gradl's app: scrolling ECG, the current QRS and the heart-rate trend."""

import io
from collections import deque

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ecgbench.arrays import Floats
from ecgbench.beats.gradl_tree import LEARNING
from ecgbench.live import Beat, HeartRate, Monitor
from ecgbench.workbench.style import BLACK, BLUE, GREEN, GREY, RED, TWO_COLUMNS_IN, legend, subplots

_ECG_S, _TREND_S, _QRS_MS = 8, 180, 200
_MARKS = {"normal": (GREEN, "o"), "abnormal": (RED, "v"), LEARNING: (GREY, "x")}


class Screen:
    """The monitor's picture: the newest ECG, its last QRS complex, and the trend of heart rate in bpm.

    Parameters
    ----------
    monitor : the one to show. Make the screen before it runs, since it listens for the trend.
    """

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._rates: deque[HeartRate] = deque(maxlen=_TREND_S)
        monitor.listen(HeartRate, self._rates.append)
        self._figure = Figure(figsize=(TWO_COLUMNS_IN, 3.6))
        self._canvas = FigureCanvasAgg(self._figure)
        margins = {"left": 0.08, "right": 0.98, "bottom": 0.11, "top": 0.89, "hspace": 0.6, "wspace": 0.7}
        self._ecg, self._qrs, self._trend = self._figure.subplot_mosaic(
            "EEEE;QTTT", gridspec_kw=margins
        ).values()
        self._ecg.set(title="ECG", xlim=(-_ECG_S, 0), xlabel="time from now (s)", ylabel="amplitude")
        self._qrs.set(
            title="Current QRS", xlim=(-_QRS_MS, _QRS_MS), ylim=(-1.1, 1.1), xlabel="time (ms)", yticks=[]
        )
        self._qrs.set_ylabel("band-passed")
        self._trend.set(
            title="Heart rate", xlim=(-_TREND_S, 0), ylim=(40, 120), xlabel="time from now (s)", ylabel="bpm"
        )
        self._lines = {
            "ecg": self._ecg.plot([], color=BLACK, linewidth=0.8)[0],
            "qrs": self._qrs.plot([])[0],
            "trend": self._trend.plot([], color=BLUE)[0],
        } | {
            name: self._ecg.plot([], marker, color=colour, label=name)[0]
            for name, (colour, marker) in _MARKS.items()
        }
        self._ecg.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
        self._backdrop: object = None

    def figure(self) -> Figure:
        """The screen as it is now."""
        self._update()
        self._backdrop = None
        for line in self._lines.values():
            line.set_animated(False)
        return self._figure

    def png(self) -> bytes:
        """The same as a frame. Axes are slow to draw, so they are drawn only when a scale changes."""
        if self._update() or self._backdrop is None:
            for line in self._lines.values():
                line.set_animated(True)
            self._canvas.draw()
            self._backdrop = self._canvas.copy_from_bbox(self._figure.bbox)
        self._canvas.restore_region(self._backdrop)
        for line in self._lines.values():
            self._figure.draw_artist(line)
        frame = io.BytesIO()
        Image.fromarray(np.asarray(self._canvas.buffer_rgba())).save(frame, "png", compress_level=1)
        return frame.getvalue()

    def _update(self) -> bool:
        """Move the lines; says whether a scale had to change."""
        monitor, lines = self._monitor, self._lines
        signal, beats = monitor.vitals.signal(_ECG_S), monitor.vitals.beats
        lines["ecg"].set_data(np.arange(-len(signal), 0) / monitor.fs, signal)
        for name in _MARKS:
            ago_s = np.array([beat.time_s - monitor.time_s for beat in beats if _mark(beat) == name])
            index = np.rint(ago_s * monitor.fs).astype(int)
            index = index[(index >= -len(signal)) & (index < 0)]
            lines[name].set_data(index / monitor.fs, signal[index])
        if beats:
            shape = monitor.qrs / (np.abs(monitor.qrs).max() or 1)
            lines["qrs"].set_data(np.linspace(-_QRS_MS, _QRS_MS, len(shape)), shape)
            lines["qrs"].set_color(_MARKS[_mark(beats[-1])][0])
        seconds, known = (
            np.arange(-_TREND_S, 1) + int(monitor.time_s),
            {r.time_s: r.hr_bpm for r in self._rates},
        )
        trend = np.array([known.get(second, np.nan) for second in seconds.tolist()])
        lines["trend"].set_data(seconds - monitor.time_s, trend)
        return _rescale(self._ecg, signal, 1e-9) | _rescale(self._trend, trend, 20)


def plot_history(heart_rate: pd.DataFrame, hrv: pd.DataFrame, context: pd.DataFrame) -> Figure:
    """One run's stored heart rate, RMSSD and stress index, coloured by use case.

    Parameters
    ----------
    heart_rate, hrv, context : the tables of these names from `History.query`.

    Returns
    -------
    A figure of heart rate (bpm), RMSSD (ms) and the index, against time.
    """
    figure, column = subplots(3, height=4.2, sharex=True)
    panels = (
        (heart_rate, "hr_bpm", "heart rate (bpm)"),
        (hrv, "rmssd_ms", "RMSSD (ms)"),
        (context, "stress_index", "stress index"),
    )
    for axes, (table, name, label) in zip(column, panels, strict=True):
        for use_case in heart_rate["use_case"].unique():
            rows = table[table["use_case"] == use_case]
            axes.plot(rows["time_s"], rows[name], ".", markersize=3, label=use_case)
        axes.set_ylabel(label)
    column[2].axhline(0, color=GREY, linewidth=0.8, label="baseline")
    column[2].set_xlabel("time (s)")
    legend(column)
    return figure


def _mark(beat: Beat) -> str:
    return "abnormal" if beat.abnormal else LEARNING if beat.waveform == LEARNING else "normal"


def _rescale(axes: Axes, values: Floats, least_span: float) -> bool:
    """Change the scale only if the values leave it or shrink well inside it, so that it does not jitter."""
    known = values[np.isfinite(values)]
    if not len(known):
        return False
    (bottom, top), middle = axes.get_ylim(), (known.min() + known.max()) / 2
    span = max(float(np.ptp(known)), least_span, 1e-6 * abs(float(middle)))
    if bottom <= known.min() and known.max() <= top and top - bottom < 3 * span:
        return False
    axes.set_ylim(middle - 0.7 * span, middle + 0.7 * span)
    return True
