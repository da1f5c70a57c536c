"""Gradl's method: each beat is classed as it arrives, and never looked at again."""

from typing import Any

from ecgbench.arrays import Floats
from ecgbench.beats import gradl
from ecgbench.live.events import HeartRate
from ecgbench.live.outlet import Outlet
from ecgbench.live.sources import CHUNK_S


class Causal:
    """Gradl's classifier, with the signal quality, heart rate and HRV of `Vitals`."""

    piece_s, delay_s = CHUNK_S, 0.0

    def __init__(self, out: Outlet, settings: gradl.Settings) -> None:
        self._out, self._classifier = out, gradl.GradlClassifier(out.fs, settings)

    def add(self, leads: Floats, motion: Floats | None) -> None:
        self._out.add(leads[0])
        for beat in self._classifier.push(leads[0]):
            self._report(beat)

    def tick(self, second: int) -> None:
        out, vitals = self._out, self._out.vitals
        vitals.tick(second)
        if vitals.usable is not None:
            out.judged(vitals.usable)
        if (hr_bpm := vitals.heart_rate_bpm()) is not None:
            out.send(HeartRate(*out.stamp(float(second)), hr_bpm))
        if (hrv := vitals.hrv()) is not None:
            out.hrv(float(second), hrv)

    def finish(self) -> None:
        for beat in self._classifier.flush():
            self._report(beat)

    def summary(self) -> dict[str, Any]:
        return {}

    def _report(self, found: gradl.Beat) -> None:
        out = self._out
        out.monitor.qrs = found.window
        out.beat(
            found.sample / out.fs,
            found.features.rr_ms,
            found.waveform,
            found.rhythm,
            abnormal=found.abnormal,
            late=found.searched_back,
            counted=bool(out.vitals.usable),
        )
