"""The monitor's picture: Gradl's scrolling ECG, current QRS and trend, and Miao's line of activity."""

import io
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from ecgbench.arrays import Floats
from ecgbench.beats.gradl_tree import LEARNING
from ecgbench.data.recording import Annotations
from ecgbench.live import Activity, Alarm, Beat, HeartRate, Monitor
from ecgbench.workbench.style import BLUE, GREEN, GREY, RED, TWO_COLUMNS_IN, ink, is_narrow, legend, subplots

_TREND_S, _QRS_MS, _MOST_ALARMS = 180, 200, 400
_ECG_S = {"gradl": 8, "sinabro": 10, "default": 14}  # beats that come later need a longer strip
_MARKS = {
    "normal": (GREEN, "o"),
    "abnormal": (RED, "v"),
    LEARNING: (GREY, "x"),
    "unknown": (GREY, "x"),
    "detected": (GREEN, "o"),
    "interpolated": (BLUE, "*"),
}
_SHOWN = {
    "gradl": ("normal", "abnormal", LEARNING),
    "sinabro": ("detected", "interpolated"),
    "default": ("normal", "abnormal", "unknown"),
}
LEVELS = ("rest", "walking", "running")  # from the bottom up, as in Figure 10 of Miao et al.
_ALARM_HEIGHT = 0.03  # of the axes


class Screen:
    """The monitor's picture: the newest ECG, its last QRS complex, and the trend of heart rate in bpm.

    With the default method, the activity runs under the ECG, and alarms are marked on the ECG and the trend.

    Parameters
    ----------
    monitor : the one to show. Make the screen before it runs, since it listens for the trend.
    """

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._ecg_s = monitor, _ECG_S[monitor.method]
        self._has_alarms = monitor.method == "default"
        self._rates: deque[HeartRate] = deque(maxlen=_TREND_S)
        self._activities: deque[Activity] = deque(maxlen=self._ecg_s + 1)
        self._alarms: deque[Alarm] = deque(maxlen=_MOST_ALARMS)
        monitor.listen(HeartRate, self._rates.append)
        monitor.listen(Activity, self._activities.append)
        monitor.listen(Alarm, self._alarms.append)
        self._figure = Figure(figsize=(TWO_COLUMNS_IN, self._height_in()), layout="constrained")
        self._canvas = FigureCanvasAgg(self._figure)
        self._axes, self._lines = self._lay_out(self._figure)
        self._backdrop: object = None

    def figure(self, reference: Annotations | None = None) -> Figure:
        """The screen as it is now.

        Parameters
        ----------
        reference : the recording's annotations, whose classes are then written above the beats.

        Returns
        -------
        A new figure.
        """
        figure, placeholder = subplots(height=self._height_in())
        placeholder.remove()
        axes, lines = self._lay_out(figure)
        self._update(axes, lines)
        if reference is not None:
            beats = reference.beats()
            ago_s = beats.times_s - self._monitor.time_s
            shown = (ago_s > -self._ecg_s) & (ago_s < 0)
            top = axes["ecg"].secondary_xaxis("top")
            top.set_xticks(
                ago_s[shown], beats.classes[shown].tolist(), fontsize="x-small" if is_narrow() else "small"
            )
            top.set_xlabel("reference labels")
            top.tick_params(length=0)
        return figure

    def png(self) -> bytes:
        """The same as a frame. Axes are slow to draw, so they are drawn only when a scale changes."""
        if self._update(self._axes, self._lines) or self._backdrop is None:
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

    def _height_in(self) -> float:
        return 4.6 if self._has_alarms else 3.8

    def _lay_out(self, figure: Figure) -> tuple[dict[str, Axes], dict[str, Line2D]]:
        heights = {"ecg": 3, "activity": 1} if self._has_alarms else {"ecg": 3}
        rows: Any = [*([name] * 2 for name in heights), ["qrs", "trend"]]
        axes = figure.subplot_mosaic(rows, height_ratios=[*heights.values(), 2.5], width_ratios=[1, 3])
        ecg, qrs, trend = axes["ecg"], axes["qrs"], axes["trend"]
        ecg.set(xlim=(-self._ecg_s, 0), ylabel="ECG")
        qrs.set(xlim=(-_QRS_MS, _QRS_MS), ylim=(-1.1, 1.1), xlabel="ms", ylabel="last QRS", yticks=[])
        trend.set(xlim=(-_TREND_S, 0), ylim=(40, 120), xlabel="time from now (s)", ylabel="heart rate (bpm)")
        lines = {
            "ecg": ecg.plot([], color=ink(), linewidth=0.8)[0],
            "qrs": qrs.plot([])[0],
            "trend": trend.plot([], color=BLUE)[0],
        }
        for name in _SHOWN[self._monitor.method]:
            lines[name] = ecg.plot([], _MARKS[name][1], color=_MARKS[name][0], markersize=4, label=name)[0]
        if self._has_alarms:
            ecg.tick_params(labelbottom=False)
            axes["activity"].set(xlim=(-self._ecg_s, 0), ylim=(-0.4, 2.4), ylabel="activity")
            axes["activity"].set_yticks(range(len(LEVELS)), LEVELS)
            lines["activity"] = axes["activity"].plot([], color=BLUE, linewidth=2)[0]
            for name in ("ecg", "trend"):
                bar = Line2D([], [], color=RED, linewidth=3, marker="|", label="alarm")
                bar.set_transform(axes[name].get_xaxis_transform())
                lines[f"{name} alarms"] = axes[name].add_line(bar)
        axes[[*heights][-1]].set_xlabel("time from now (s)")
        legend([ecg, qrs, trend])
        return axes, lines

    def _update(self, axes: dict[str, Axes], lines: dict[str, Line2D]) -> bool:
        """Move the lines; says whether a scale had to change."""
        monitor = self._monitor
        signal, beats = monitor.vitals.signal(self._ecg_s), monitor.vitals.beats
        lines["ecg"].set_data(np.arange(-len(signal), 0) / monitor.fs, signal)
        for name in _SHOWN[monitor.method]:
            ago_s = np.array([beat.time_s - monitor.time_s for beat in beats if _mark(beat) == name])
            index = np.rint(ago_s * monitor.fs).astype(int)
            index = index[(index >= -len(signal)) & (index < 0)]
            lines[name].set_data(index / monitor.fs, signal[index])
        if beats:
            shape = self._last_qrs(signal, beats[-1])
            shape = shape / (np.abs(shape).max(initial=0) or 1)
            lines["qrs"].set_data(np.linspace(-_QRS_MS, _QRS_MS, len(shape)), shape)
            lines["qrs"].set_color(_MARKS[_mark(beats[-1])][0])
        seconds = np.arange(-_TREND_S, 1) + int(monitor.time_s)
        known = {rate.time_s: rate.hr_bpm for rate in self._rates}
        trend = np.array([known.get(second, np.nan) for second in seconds.tolist()])
        lines["trend"].set_data(seconds - monitor.time_s, trend)
        if self._has_alarms:
            self._update_context(lines)
        return _rescale(axes["ecg"], signal, 1e-9) | _rescale(axes["trend"], trend, 20)

    def _update_context(self, lines: dict[str, Line2D]) -> None:
        now_s = self._monitor.time_s
        times_s, levels = activity_line(self._activities, now_s)
        lines["activity"].set_data(times_s - now_s, levels)
        spans_s = np.ravel([(alarm.start_s, alarm.end_s, np.nan) for alarm in self._alarms]) - now_s
        for name in ("ecg alarms", "trend alarms"):
            lines[name].set_data(spans_s, np.full(len(spans_s), _ALARM_HEIGHT))

    def _last_qrs(self, signal: Floats, beat: Beat) -> Floats:
        monitor = self._monitor
        if monitor.method == "gradl":
            return monitor.qrs
        middle = len(signal) + round((beat.time_s - monitor.time_s) * monitor.fs)
        reach = round(_QRS_MS / 1000 * monitor.fs)
        if not 0 <= middle < len(signal):
            return signal[:0]
        shape = signal.take(np.arange(middle - reach, middle + reach + 1), mode="clip")
        return shape - np.median(shape)


def activity_line(changes: Sequence[Activity], end_s: float) -> tuple[Floats, Floats]:
    """The corners of a line through the `LEVELS`, with a break where the activity is unknown."""
    edges_s = np.repeat([*(change.time_s for change in changes), end_s], 2)[1:-1]
    levels = [LEVELS.index(each.activity) if each.activity in LEVELS else np.nan for each in changes]
    return edges_s, np.repeat(levels, 2)


def plot_history(
    heart_rate: pd.DataFrame, hrv: pd.DataFrame, context: pd.DataFrame, axes: Any = None
) -> Figure:
    """One run's stored heart rate, RMSSD and stress index, coloured by use case.

    Parameters
    ----------
    heart_rate, hrv, context : the tables of these names from `History.query`.
    axes : three to draw in.

    Returns
    -------
    A figure of heart rate (bpm), RMSSD (ms) and the index, against time.
    """
    figure, column = subplots(3, height=4.2, sharex=True, axes=axes)
    panels = (
        (heart_rate, "hr_bpm", "heart rate (bpm)"),
        (hrv, "rmssd_ms", "RMSSD (ms)"),
        (context, "stress_index", "stress index"),
    )
    for panel, (table, name, label) in zip(column, panels, strict=True):
        for use_case in heart_rate["use_case"].unique():
            rows = table[table["use_case"] == use_case]
            panel.plot(rows["time_s"], rows[name], ".", markersize=3, label=use_case)
        panel.set_ylabel(label)
    column[2].axhline(0, color=GREY, linewidth=0.8, label="baseline")
    column[2].set_xlabel("time (s)")
    legend(column)
    return figure


def _mark(beat: Beat) -> str:
    if beat.abnormal:
        return "abnormal"
    return "unknown" if beat.waveform == "Q" else beat.waveform if beat.waveform in _MARKS else "normal"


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
