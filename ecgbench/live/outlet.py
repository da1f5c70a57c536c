"""Where a method puts what it finds: the listeners, the totals, and the past that a display shows."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ecgbench.arrays import Floats
from ecgbench.live.events import Beat, Context, Event, Hrv, Listener, Notice
from ecgbench.live.vitals import StressIndex, Vitals

if TYPE_CHECKING:
    from ecgbench.live.monitor import Monitor

_SHORTEST_NOTICED_GAP_S = 0.1


class Method(Protocol):
    """`add` gets a row a channel, of at most `piece_s`, and `tick` follows at each whole second."""

    piece_s: float
    delay_s: float

    def add(self, leads: Floats, motion: Floats | None) -> None: ...
    def tick(self, second: int) -> None: ...
    def finish(self) -> None: ...
    def summary(self) -> dict[str, Any]: ...


class Outlet:
    """Sends a monitor's events, and counts them."""

    def __init__(self, monitor: "Monitor", baseline_rmssd_ms: float | None) -> None:
        self.monitor, self.fs, self.vitals = monitor, monitor.fs, Vitals(monitor.fs)
        self.listeners: list[Listener] = []
        self.totals: Counter[str] = Counter()
        self.use_case: str | None = None  # for events that are sent after their use case has ended
        self._stress = StressIndex(baseline_rmssd_ms)
        self._waveforms: Counter[str] = Counter()
        self._rr_sum_ms = self._worst_latency_ms = 0.0
        self._missing_run, self._was_usable = 0, True

    @property
    def time_s(self) -> float:
        return self.vitals.count / self.fs

    def stamp(self, time_s: float) -> tuple[float, str, str]:
        """The fields that all events share."""
        return time_s, self.monitor.use_case if self.use_case is None else self.use_case, self.monitor.app

    def add(self, samples: Floats) -> None:
        """Advance the clock by these samples, and count their gaps."""
        if self._missing_run or not math.isfinite(samples.sum()):
            for present in np.isfinite(samples).tolist():
                if present:
                    self.close_gap()
                else:
                    self._missing_run += 1
        self.vitals.add(samples)

    def close_gap(self) -> None:
        missing, self._missing_run = self._missing_run, 0
        self.totals.update(gaps=int(missing > 0), missing=missing)
        if missing >= _SHORTEST_NOTICED_GAP_S * self.fs:
            self.notice(f"a gap of {missing / self.fs:.1f} s")

    def beat(
        self,
        time_s: float,
        rr_ms: float,
        waveform: str,
        rhythm: str,
        *,
        abnormal: bool,
        late: bool,
        counted: bool = True,
    ) -> None:
        """Report a beat. Its interval adds to the mean heart rate if it is `counted`."""
        latency_ms = 1000 * (self.time_s - time_s)
        beat = Beat(*self.stamp(time_s), rr_ms, waveform, rhythm, abnormal, latency_ms, late)
        self.vitals.beats.append(beat)
        self._waveforms[waveform] += 1
        self.totals["abnormal"] += abnormal
        if not late:
            self._worst_latency_ms = max(self._worst_latency_ms, latency_ms)
        if counted and rr_ms > 0:
            self.totals["intervals"] += 1
            self._rr_sum_ms += rr_ms
        self.send(beat)

    def judged(self, usable: bool) -> None:
        """Count a second as usable or not, and tell of a change."""
        self.vitals.usable = usable
        self.totals.update(judged_s=1, usable_s=int(usable))
        if usable != self._was_usable:
            self._was_usable = usable
            self.notice("the ECG is usable again" if usable else "no usable ECG: check the electrodes")

    def hrv(self, time_s: float, measures: Mapping[str, float]) -> None:
        """Report a window's HRV, and the stress index once there is a baseline."""
        self.totals["hrv_windows"] += 1
        time_s, use_case, app = self.stamp(time_s)
        self.send(Hrv(time_s, use_case, app, **measures))
        index = self._stress.update(measures["rmssd_ms"])
        if index is not None and self._stress.baseline_rmssd_ms:
            self.send(Context(*self.stamp(time_s), index, self._stress.baseline_rmssd_ms))

    def notice(self, message: str) -> None:
        self.send(Notice(*self.stamp(self.time_s), message))

    def send(self, event: Event) -> None:
        for listener in self.listeners:
            try:
                if listener.wants(event):
                    listener.callback(event)
            except Exception as error:
                listener.failures += 1
                self.totals["listener_errors"] += 1
                if listener.failures == 1:
                    self.notice(f"a listener of {event.kind} events raised {type(error).__name__}: {error}")

    def summary(self) -> dict[str, Any]:
        totals = self.totals
        return {
            "duration_s": self.time_s,
            "usable_pct": 100 * totals["usable_s"] / totals["judged_s"] if totals["judged_s"] else math.nan,
            "beats": self._waveforms.total(),
            "abnormal": totals["abnormal"],
            "mean_hr_bpm": 60_000 * totals["intervals"] / self._rr_sum_ms if self._rr_sum_ms else math.nan,
            "waveforms": dict(self._waveforms.most_common()),
            "worst_latency_ms": self._worst_latency_ms or math.nan,
            "gaps": totals["gaps"],
            "missing_s": totals["missing"] / self.fs,
            "bad_lines": totals["bad_lines"],
            "listener_errors": totals["listener_errors"],
        }
