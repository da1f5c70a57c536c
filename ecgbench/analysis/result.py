"""What an analysis finds, and its summary."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.activity.alarms import LIMITS_BPM, UNKNOWN
from ecgbench.analysis.beats import has_qrs
from ecgbench.analysis.wording import summary_text
from ecgbench.arrays import Floats
from ecgbench.data.recording import Recording, RRList
from ecgbench.hrv.intervals import Intervals
from ecgbench.hrv.metrics import hrv_metrics

_HRV = ("sdnn_ms", "rmssd_ms", "pnn50_pct", "sd1_ms", "sd2_ms", "lf_ms2", "hf_ms2", "lf_hf")
_SHORTEST_S = 4


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The outcome of `analyze`. `summary` holds the figures, which `analysis["sdnn_ms"]` also gives.

    Attributes
    ----------
    recording : what was analysed.
    windows : `start_s, end_s, channel, quality, usable`; empty for an RR list.
    beats : `time_s, usable, class`, and for a waveform `sample` and `channel`.
    events : `start_s, end_s, kind, rate_bpm`.
    unusable_s : start and end of each gap, unusable stretch and dropout between two beats.
    intervals, normal_intervals : the usable intervals, and those of them that HRV is measured on.
    activities : `start_s, end_s, activity`, if there was a motion file. Beats and events then have an
        `activity` too.
    """

    recording: Recording | RRList
    windows: pd.DataFrame
    beats: pd.DataFrame
    events: pd.DataFrame
    unusable_s: Floats
    intervals: Intervals
    normal_intervals: Intervals
    activities: pd.DataFrame | None = None

    def __getitem__(self, name: str) -> Any:
        return self.summary[name]

    def __repr__(self) -> str:
        return summary_text(self.summary)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON, with None for what cannot be measured."""
        source, hrv = self.recording, hrv_metrics(self.normal_intervals)
        rr_ms = self.intervals.rr_ms[np.isfinite(self.intervals.rr_ms)]
        classes = self.beats["class"][self.beats["usable"]]
        figures = {
            "duration_s": source.duration_s,
            "usable_pct": self._usable_pct(),
            "mean_hr_bpm": 60_000 / rr_ms.mean() if len(rr_ms) else math.nan,
            **{name: hrv[name] for name in _HRV},
        }
        return {
            "name": source.name,
            "fs_hz": float(source.fs) if isinstance(source, Recording) else None,
            "beats": len(self.beats),
            **{name: round(float(v), 3) if math.isfinite(v) else None for name, v in figures.items()},
            "nn_intervals": int(hrv["n_intervals"]),
            "classes": {name: int((classes == name).sum()) for name in "NSVFQ"},
            "events": {str(kind): int(count) for kind, count in self.events["kind"].value_counts().items()},
            "channels_pct": self._channel_shares(),
            "activities_pct": None if self.activities is None else _shares(self.activities, "activity"),
            "notes": list(source.notes),
            "warnings": [*self._warnings(len(rr_ms), int(hrv["n_intervals"])), *source.warnings],
        }

    def _usable_pct(self) -> float:
        duration_s = self.recording.duration_s
        return max(100 * (1 - np.diff(self.unusable_s).sum() / duration_s), 0) if duration_s else 0

    def _channel_shares(self) -> dict[str, float]:
        if isinstance(self.recording, RRList):
            return {}
        used = self.windows[self.windows["usable"]]
        return _shares(used.assign(name=np.array(self.recording.channels)[used["channel"]]), "name")

    def _warnings(self, intervals: int, normal: int) -> list[str]:
        if not intervals:
            is_short = self.recording.duration_s < _SHORTEST_S
            cause = "it is too short" if is_short else "check the electrodes, channel and rate"
            return [f"no usable ECG: {cause}"]
        usable_pct, judged_s = self._usable_pct(), (self.windows["end_s"] - self.windows["start_s"]).sum()
        missing_s = self.recording.duration_s - judged_s if judged_s else np.diff(self.unusable_s).sum()
        unknown = (self.beats["activity"] == UNKNOWN).mean() if "activity" in self.beats else 0
        without_limit = ", ".join(sorted(set(self.beats.get("activity", ())) - {*LIMITS_BPM, UNKNOWN}))
        is_blunt = isinstance(self.recording, Recording) and not has_qrs(self.recording, self.beats)
        warnings = [
            (is_blunt, "the beats are too blunt for an ECG: this may be a pulse wave, or the rate too low"),
            (missing_s > 0.01, f"{round(missing_s, 2):g} s are missing; no interval spans a gap"),
            (usable_pct < 50, f"only {usable_pct:.0f}% is usable, and the figures describe that part"),
            (normal < 0.8 * intervals, f"HRV rests on {normal} of {intervals} intervals, so it may mislead"),
            (unknown > 0.5, f"the motion file misses {unknown:.0%} of the beats; check both files' clocks"),
            (without_limit, f"only walking and running raise the tachycardia limit, and not {without_limit}"),
        ]
        return [text for applies, text in warnings if applies]


def _shares(spans: pd.DataFrame, column: str) -> dict[str, float]:
    """The percentage of the spans' time that each value of a column has."""
    lengths_s = (spans["end_s"] - spans["start_s"]).groupby(spans[column]).sum()
    lengths_s = lengths_s.sort_values(ascending=False, kind="stable", key=lambda each: each.round(6))
    return {str(name): round(100 * length / lengths_s.sum(), 1) for name, length in lengths_s.items()}
