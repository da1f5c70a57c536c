"""The monitor's state and summary in words, for the terminal and the notebook alike."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ecgbench.live.events import Activity, Alarm, Beat, Context, Event, HeartRate, Hrv
from ecgbench.live.monitor import Monitor

_FRESH_S = 1.5  # an older value is no longer the current one


class Readout:
    """Listens to a monitor, and gives its current figures as text."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._latest: dict[type, Event] = {}
        monitor.listen(Event, lambda event: self._latest.update({type(event): event}))

    def figures(self) -> dict[str, str]:
        """A dash stands for what is not known now."""
        totals = self._monitor.summary()
        minutes, seconds = divmod(int(totals["duration_s"]), 60)
        figures = {
            "time": f"{minutes}:{seconds:02}",
            "heart rate": self._text(HeartRate, "hr_bpm", "{:.0f} bpm", _FRESH_S),
            "RR": self._text(Beat, "rr_ms", "{:.0f} ms", 2 * _FRESH_S),
            "RMSSD": self._text(Hrv, "rmssd_ms", "{:.0f} ms", _FRESH_S),
            "stress index": self._text(Context, "stress_index", "{:+z.1f}", _FRESH_S),
            "beats": str(totals["beats"]),
            "abnormal": str(totals["abnormal"]),
        }
        if "alarms" in totals:
            activity = getattr(self._latest.get(Activity), "activity", "-")
            return figures | {"activity": activity, "alarms": str(sum(totals["alarms"].values()))}
        if "opportunities" in totals:
            del figures["abnormal"]  # Sinabro classes no beats
            return figures | {"use case": self._monitor.use_case or "-"}
        return figures

    def _text(self, kind: type, name: str, form: str, fresh_s: float) -> str:
        event, fresh_s = self._latest.get(kind), fresh_s + self._monitor.delay_s
        is_current = event and self._monitor.vitals.usable and self._monitor.time_s - event.time_s <= fresh_s
        value = getattr(event, name) if is_current else math.nan
        return "-" if math.isnan(value) else form.format(value)


def alarm_text(alarm: Alarm) -> str:
    """An alarm in words."""
    rate = "" if math.isnan(alarm.rate_bpm) else f", {alarm.rate_bpm:.0f} bpm"
    limit = f" (limit {alarm.limit_bpm:.0f})" if alarm.rhythm == "tachycardia" else ""
    activity = "" if alarm.activity == "unknown" else f", {alarm.activity}"
    return f"{alarm.rhythm} at {alarm.start_s:.1f} s{rate}{limit}{activity}"


def summary_lines(summary: Mapping[str, Any]) -> list[str]:
    """A run's totals in words.

    Parameters
    ----------
    summary : from `Monitor.run` or `Monitor.summary`.

    Returns
    -------
    Lines for the duration and heart rate, the classes of beat, what the method adds, and the faults.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> monitor = Monitor(250)
    >>> monitor.push(simulate(20, 250).signal)
    >>> summary_lines(monitor.finish())[-1]
    'gaps: 0 (0.0 s), bad lines: 0, listener errors: 0'
    """
    cause = "too short to measure" if math.isnan(summary["usable_pct"]) else "no usable ECG"
    if summary.get("opportunities") == 0:
        cause = "no opportunity to sense"
    lines = [f"{summary['duration_s']:.1f} s: {cause}"]
    if not math.isnan(summary["mean_hr_bpm"]):
        abnormal = "" if "opportunities" in summary else f"{summary['abnormal']} abnormal, "
        lines = [
            "{duration_s:.1f} s, {usable_pct:.0f}% usable: {beats} beats, ".format_map(summary)
            + f"{abnormal}mean heart rate {summary['mean_hr_bpm']:.0f} bpm",
            "classes: " + ", ".join(f"{name} {count}" for name, count in summary["waveforms"].items()),
        ]
    faults = "gaps: {gaps} ({missing_s:.1f} s), bad lines: {bad_lines}, listener errors: {listener_errors}"
    return [*lines, *_method_lines(summary), faults.format_map(summary)]


def _method_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    if "opportunities" in summary and summary["duration_s"]:
        yield (
            "sensor on for {sensor_on_pct:.3g}% of the time; opportunities: {opportunities}, "
            "with HRV: {opportunities_with_hrv}".format_map(summary)
        )
    if shares := summary.get("activities_pct"):
        yield "activity: " + ", ".join(f"{name} {share:.0f}%" for name, share in shares.items())
    if "alarms" in summary:
        yield "alarms: " + (
            ", ".join(f"{name} {count}" for name, count in summary["alarms"].items()) or "none"
        )
