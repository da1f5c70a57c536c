"""What an analysis finds, and its summary."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgbench.activity.alarms import LIMITS_BPM, UNKNOWN
from ecgbench.analysis.doubts import doubts
from ecgbench.analysis.events import find_events
from ecgbench.analysis.grades import PAUSE
from ecgbench.analysis.windows import spans_s
from ecgbench.analysis.wording import summary_text
from ecgbench.arrays import Floats
from ecgbench.beats.events import Thresholds
from ecgbench.data.recording import Recording, RRList
from ecgbench.hrv.intervals import Intervals, beat_intervals
from ecgbench.hrv.metrics import hrv_metrics
from ecgbench.rhythm.model import ModelSource
from ecgbench.rhythm.rate import sound_intervals
from ecgbench.rhythm.ventricular import FLUTTER, TACHYCARDIA
from ecgbench.spans import inside

_HRV = ("sdnn_ms", "rmssd_ms", "pnn50_pct", "sd1_ms", "sd2_ms", "lf_ms2", "hf_ms2", "lf_hf")
_SHORTEST_S = 4
NO_EVENTS = pd.DataFrame({"start_s": 0.0, "end_s": 0.0, "kind": "", "rate_bpm": 0.0}, [])


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The outcome of `analyze`. `summary` holds the figures, which `analysis["sdnn_ms"]` also gives.

    Attributes
    ----------
    recording : what was analysed.
    windows : `start_s, end_s, channel, quality, usable, grade, hr_bpm`; empty for an RR list. The grade is
        "everything" (which is `usable`), "heart rate", "ventricular" or "nothing". `hr_bpm` is NaN where
        no rate can be trusted.
    beats : `time_s, usable, class`, and for a waveform `sample` and `channel`.
    events : `start_s, end_s, kind, rate_bpm`.
    unusable_s : start and end of each gap, unusable stretch and dropout between two beats.
    intervals, normal_intervals : the usable intervals, and those of them that HRV is measured on.
    activities : `start_s, end_s, activity`, if there was a motion file. Beats and events then have an
        `activity` too.
    rateless_s : the part of `unusable_s` that has no heart rate either. None stands for all of it.
    fibrillation_s : start and end of each stretch of atrial fibrillation.
    episodes : the events that only the waveform shows: ventricular rhythms and long silences.
    bouts, rhythm_model : the activities before they were cut to the recording, and the model that was
        given, for `reassess`.
    """

    recording: Recording | RRList
    windows: pd.DataFrame
    beats: pd.DataFrame
    events: pd.DataFrame
    unusable_s: Floats
    intervals: Intervals
    normal_intervals: Intervals
    activities: pd.DataFrame | None = None
    rateless_s: Floats | None = None
    fibrillation_s: Floats = field(default_factory=lambda: np.empty((0, 2)))
    episodes: pd.DataFrame = field(default_factory=NO_EVENTS.copy)
    bouts: pd.DataFrame | None = None
    rhythm_model: ModelSource = None

    def __getitem__(self, name: str) -> Any:
        return self.summary[name]

    def __repr__(self) -> str:
        return summary_text(self.summary)

    @property
    def no_rate_s(self) -> Floats:
        """Start and end of each stretch without a heart rate."""
        return self.unusable_s if self.rateless_s is None else self.rateless_s

    @cached_property
    def rate_intervals(self) -> Intervals:
        """The intervals of the heart rate: the usable ones, and the sound ones of the other rated windows."""
        times_s, usable_ms = self.beats["time_s"].to_numpy(), self.intervals.rr_ms
        rated = beat_intervals(times_s, gaps_s=self.no_rate_s)
        is_counted = np.isfinite(usable_ms) | sound_intervals(times_s)
        return Intervals(np.where(is_counted, rated.rr_ms, np.nan), rated.times_s)

    def find_events(
        self, thresholds: Thresholds | None = None, limit_bpm: ArrayLike | None = None
    ) -> pd.DataFrame:
        """The events under other limits. With none, they are those of `analyze` without a motion file.

        Parameters
        ----------
        thresholds : the limits of the rules.
        limit_bpm : a tachycardia limit for each beat, in place of the fixed one.

        Returns
        -------
        A row an event, in time order: `start_s`, `end_s`, `kind` and `rate_bpm`.
        """
        return find_events(self, thresholds, limit_bpm)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON, with None for what cannot be measured."""
        source, hrv = self.recording, hrv_metrics(self.normal_intervals)
        rr_ms = self.rate_intervals.rr_ms[np.isfinite(self.rate_intervals.rr_ms)]
        classes = self.beats["class"][self.beats["usable"]]
        figures = {
            "duration_s": source.duration_s,
            "usable_pct": self._left_pct(self.unusable_s),
            "heart_rate_pct": self._left_pct(self.no_rate_s),
            "mean_hr_bpm": 60_000 / rr_ms.mean() if len(rr_ms) else math.nan,
            **{name: hrv[name] for name in _HRV},
            "atrial_fibrillation_pct": self._fibrillation_pct(),
            "ventricular_pct": self._ventricular_pct(),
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
            "warnings": [*self._warnings(rr_ms, int(hrv["n_intervals"])), *source.warnings],
        }

    def _pct(self, spans: Floats) -> float:
        duration_s = self.recording.duration_s
        return 100 * np.diff(spans).sum() / duration_s if duration_s else 0

    def _left_pct(self, lost_s: Floats) -> float:
        return max(100 - self._pct(lost_s), 0) if self.recording.duration_s else 0

    def _fibrillation_pct(self) -> float:
        """Of the time with a heart rate, since nothing is known of the rest."""
        rated_pct = self._left_pct(self.no_rate_s)
        return 100 * self._pct(self.fibrillation_s) / rated_pct if rated_pct > 1e-6 else math.nan

    def _ventricular_pct(self) -> float:
        if isinstance(self.recording, RRList) and self.recording.classes is None:
            return math.nan
        return self._pct(spans_s(self.events[self.events["kind"].isin([TACHYCARDIA, FLUTTER])]))

    def _channel_shares(self) -> dict[str, float]:
        if isinstance(self.recording, RRList):
            return {}
        used = self.windows[self.windows["usable"]]
        return _shares(used.assign(name=np.array(self.recording.channels)[used["channel"]]), "name")

    def _warnings(self, rr_ms: Floats, normal: int) -> list[str]:
        found = [*doubts(self.recording, self.beats, rr_ms), *self._rhythm_warnings()]
        if len(rr_ms):
            return [*found, *self._coverage_warnings(normal)]
        is_short = self.recording.duration_s < _SHORTEST_S
        cause = "it is too short" if is_short else "check the electrodes, channel and sampling rate"
        return found or [f"no usable ECG: {cause}"]

    def _rhythm_warnings(self) -> list[str]:
        is_pause, found = self.episodes["kind"] == PAUSE, []
        ventricular_s, silent_s = (np.diff(spans_s(self.episodes[k])).sum() for k in (~is_pause, is_pause))
        if ventricular_s:
            found.append(f"{ventricular_s:.0f} s look like ventricular tachycardia, flutter or fibrillation")
        if silent_s:
            found.append(
                f"the lead is live but silent for {silent_s:.0f} s: a pause, or an electrode is loose"
            )
        if len(self.fibrillation_s):
            share = f"{self._fibrillation_pct():.3g}% of the time"
            found.append(
                f"atrial fibrillation for {share}: HRV needs a sinus rhythm, so it is left out there"
            )
        return found

    def _coverage_warnings(self, normal: int) -> list[str]:
        in_sinus = ~inside(self.intervals.times_s - 1e-6, self.fibrillation_s)
        intervals = int((np.isfinite(self.intervals.rr_ms) & in_sinus).sum())
        usable_pct, rated_pct = self._left_pct(self.unusable_s), self._left_pct(self.no_rate_s)
        share = f"only {usable_pct:.0f}% is usable, and the figures describe that part"
        if rated_pct >= usable_pct + 1:
            share = (
                f"only {usable_pct:.0f}% is usable for HRV and beat classes, and {rated_pct:.0f}% for rate"
            )
        judged_s = (self.windows["end_s"] - self.windows["start_s"]).sum()
        missing_s = self.recording.duration_s - judged_s if judged_s else np.diff(self.unusable_s).sum()
        unknown = (self.beats["activity"] == UNKNOWN).mean() if "activity" in self.beats else 0
        without_limit = ", ".join(sorted(set(self.beats.get("activity", ())) - {*LIMITS_BPM, UNKNOWN}))
        warnings = [
            (missing_s > 0.01, f"{round(missing_s, 2):g} s are missing; no interval spans a gap"),
            (usable_pct < 50, share),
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
