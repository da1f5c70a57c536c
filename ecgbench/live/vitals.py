"""The work of each second: signal quality, heart rate, HRV and the stress index, from a bounded past."""

import math
from collections import deque
from statistics import median

import numpy as np

from ecgbench.arrays import Floats
from ecgbench.hrv.intervals import beat_intervals
from ecgbench.hrv.metrics import hrv_metrics
from ecgbench.live.events import Beat
from ecgbench.qrs.refine import beat_times
from ecgbench.quality.model import USABLE, span_quality

RATE_WINDOW_S, HRV_WINDOW_S = 10, 30
BASELINE_WINDOWS = 60
HRV_FIELDS = ("sdnn_ms", "rmssd_ms", "pnn50_pct", "lf_ms2", "hf_ms2", "lf_hf")
_QUALITY_WINDOW_S, _LEAST_JUDGED_S = 5, 3
LEAST_NORMAL_S, LEAST_SPECTRUM_S = 20, 25  # of a window's 30 s; the second is one cycle of LF


class Vitals:
    """Keeps the last 30 s of signal and beats. Call `tick` at each whole second, then ask."""

    def __init__(self, fs: float) -> None:
        self.fs, self.count = fs, 0
        self.beats: deque[Beat] = deque()
        self.usable: bool | None = None  # until there is enough signal to judge
        self._pieces: list[Floats] = [np.empty(0)]
        self._poor_s: deque[tuple[float, float]] = deque(maxlen=HRV_WINDOW_S)
        self._second = 0

    def add(self, samples: Floats) -> None:
        self._pieces.append(samples)
        self.count += len(samples)

    def signal(self, span_s: float) -> Floats:
        """The newest samples."""
        self._pieces = [np.concatenate(self._pieces)[-round((HRV_WINDOW_S + 1) * self.fs) :]]
        return self._pieces[0][-round(span_s * self.fs) :]

    def forget(self, second: int) -> None:
        """Drop the beats and samples that are too old."""
        while self.beats and self.beats[0].time_s < second - HRV_WINDOW_S:
            self.beats.popleft()
        self.signal(HRV_WINDOW_S)

    def tick(self, second: int) -> None:
        """Forget what is too old, and judge the newest signal."""
        self._second = second
        self.forget(second)
        if second % _QUALITY_WINDOW_S == 0 or self.usable is None:
            self.usable = self._judge()
            if self.usable is False:
                self._poor_s.append((second - _QUALITY_WINDOW_S, second))

    def heart_rate_bpm(self) -> float | None:
        """From the intervals that end in the last 10 s, while the signal is there and usable."""
        since_s = max(self._second - RATE_WINDOW_S, self._poor_s[-1][1] if self._poor_s else 0)
        rr_ms = [beat.rr_ms for beat in self.beats if beat.time_s > since_s and beat.rr_ms > 0]
        return 60_000 * len(rr_ms) / sum(rr_ms) if len(rr_ms) > 1 and self._is_live() else None

    def hrv(self) -> dict[str, float] | None:
        """HRV of the window, unless under 20 s of it lies between normal beats in usable signal."""
        if self._second < HRV_WINDOW_S or len(self.beats) < 2 or not self._is_live():
            return None
        signal = self.signal(HRV_WINDOW_S + 1)
        first = self.count - len(signal)
        marks = np.array([beat.time_s for beat in self.beats]) * self.fs - first
        times_s = beat_times(signal, self.fs, marks) + first / self.fs
        intervals = beat_intervals(times_s, [beat.abnormal for beat in self.beats], list(self._poor_s))
        intervals.rr_ms[np.isnan([beat.rr_ms for beat in self.beats])[1:]] = np.nan
        if np.nansum(intervals.rr_ms) < 1000 * LEAST_NORMAL_S:
            return None
        metrics = hrv_metrics(intervals, min_span_s=LEAST_SPECTRUM_S)
        return {name: metrics[name] for name in HRV_FIELDS}

    def _judge(self) -> bool | None:
        newest = self.signal(_QUALITY_WINDOW_S)
        present = newest[np.isfinite(newest)]  # a gap is reported as one, not as noise
        if len(present) + 1 < _LEAST_JUDGED_S * self.fs:
            return None
        return bool(span_quality(present, self.fs, np.array([[0, len(present)]]))[0] >= USABLE)

    def _is_live(self) -> bool:
        return bool(self.usable) and bool(np.isfinite(self.signal(1)).any())


class StressIndex:
    """log2(baseline RMSSD / RMSSD). Unless given, the baseline is the median of the first 60 windows."""

    def __init__(self, baseline_rmssd_ms: float | None = None) -> None:
        self.baseline_rmssd_ms = baseline_rmssd_ms
        self._opening_ms: list[float] = []

    def update(self, rmssd_ms: float) -> float | None:
        """The index of the next window, once there is a baseline."""
        if not rmssd_ms > 0:
            return None
        if self.baseline_rmssd_ms is None:
            self._opening_ms.append(rmssd_ms)
            if len(self._opening_ms) < BASELINE_WINDOWS:
                return None
            self.baseline_rmssd_ms = median(self._opening_ms)
        return math.log2(self.baseline_rmssd_ms / rmssd_ms)
