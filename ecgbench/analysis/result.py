"""What an analysis finds, and its summary."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgbench.activity.alarms import LIMITS_BPM, UNKNOWN
from ecgbench.analysis.doubts import doubts
from ecgbench.analysis.edits import CHANGES, Edits
from ecgbench.analysis.events import find_events
from ecgbench.analysis.grades import PAUSE
from ecgbench.analysis.phases import phase_row
from ecgbench.analysis.windows import spans_s
from ecgbench.analysis.wording import summary_text
from ecgbench.arrays import Floats
from ecgbench.beats.events import Thresholds
from ecgbench.data.recording import Marker, Recording, RRList
from ecgbench.hrv.intervals import Intervals, beat_intervals
from ecgbench.hrv.metrics import HrvMetrics, hrv_metrics
from ecgbench.rhythm.model import ModelSource
from ecgbench.rhythm.rate import sound_intervals
from ecgbench.rhythm.ventricular import FLUTTER, TACHYCARDIA
from ecgbench.spans import inside

_HRV = (
    "sdnn_ms", "rmssd_ms", "pnn50_pct", "sd1_ms", "sd2_ms", "lf_ms2", "hf_ms2", "lf_hf", "nlf_pct", "vlf_ms2",
    "mean_rr_ms", "sdann_ms", "triangular_index", "dfa_alpha1", "dfa_alpha2", "sample_entropy",
)  # fmt: skip
_NO_EDITS = pd.DataFrame({"time_s": 0.0, "change": ""}, [])
_NO_ECG = "no usable ECG"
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
    settings : the arguments that `analyze` was given.
    edits, automatic : the user's corrections, and the analysis of the whole recording before them.
    edited : the `time_s` of each edited beat, and its `change`: added, removed, moved or reclassed.
    part_s, phase_spans : the stretch that is measured, if it is not the whole; and its phases or epochs.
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
    settings: Mapping[str, Any] = field(default_factory=dict)
    edits: Edits = field(default_factory=Edits)
    automatic: "Analysis | None" = None
    edited: pd.DataFrame = field(default_factory=_NO_EDITS.copy)
    part_s: tuple[float, float] | None = None
    phase_spans: tuple[Marker, ...] = ()

    def __getitem__(self, name: str) -> Any:
        return self.summary[name]

    def __repr__(self) -> str:
        return summary_text(self.summary)

    @property
    def span_s(self) -> tuple[float, float]:
        """The start and end of what is measured, in seconds from the start of the recording."""
        return self.part_s or (0.0, self.recording.duration_s)

    @property
    def duration_s(self) -> float:
        """The length of what is measured."""
        return self.span_s[1] - self.span_s[0]

    @property
    def hrv_options(self) -> dict[str, Any]:
        """The `bands` and `detrend` with which HRV is measured."""
        return {name: self.settings.get(name) for name in ("bands", "detrend")}

    @cached_property
    def hrv(self) -> HrvMetrics:
        """Every measure of `hrv_metrics`, with its settings, and the reason for each that is missing."""
        return hrv_metrics(self.normal_intervals, **self.hrv_options)

    @cached_property
    def phase_rows(self) -> list[dict[str, Any]]:
        """The rows of `phases`, as plain values."""
        return [phase_row(self, each) for each in self.phase_spans]

    @cached_property
    def phases(self) -> pd.DataFrame:
        """A row a phase or epoch: its `name`, `start_s` and `end_s`, and the summary's keys for it alone."""
        table = pd.DataFrame(self.phase_rows, columns=list(dict.fromkeys([*Marker._fields, *self.figures])))
        unmeasured = table.columns[table.isna().all()].difference(["name", "activities_pct"])
        return table.astype(dict.fromkeys(unmeasured, float))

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
        source, rr_ms = self.recording, self.rate_intervals.rr_ms
        doubted = doubts(source, self.beats, rr_ms[np.isfinite(rr_ms)])
        own = [each for each in self.figures["warnings"] if not (doubted and each.startswith(_NO_ECG))]
        late = [each.name for each in self.edits.phases or () if each.end_s > source.duration_s + 1]
        own += [f"the recording ends before these phases do: {', '.join(late)}"] * bool(late)
        part = ["measured from {:g} to {:g} s".format(*self.part_s)] if self.part_s else []
        return self.figures | {
            "notes": [*source.notes, *part],
            "warnings": [*doubted, *own, *source.warnings],
        }

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The summary, less the notes and warnings that are about the file, and so hold for every phase."""
        source, hrv, changes = self.recording, self.hrv, self.edited["change"].tolist()
        rr_ms = self.rate_intervals.rr_ms[np.isfinite(self.rate_intervals.rr_ms)]
        classes = self.beats["class"].to_numpy()[self.beats["usable"].to_numpy()]
        bouts = self.activities
        figures = {
            "duration_s": self.duration_s,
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
            "edited_beats": len(changes),
            "edits": {name: changes.count(name) for name in CHANGES if name in changes},
            "classes": {name: int((classes == name).sum()) for name in "NSVFQ"},
            "events": dict(Counter(self.events["kind"].tolist()).most_common()),
            "channels_pct": self._channel_shares(),
            "activities_pct": None if bouts is None else _shares(spans_s(bouts), bouts["activity"]),
            "notes": [],
            "warnings": [*self._warnings(rr_ms, int(hrv["n_intervals"])), *hrv.warnings],
        }

    def _pct(self, spans: Floats) -> float:
        return 100 * np.diff(spans).sum() / self.duration_s if self.duration_s else 0

    def _left_pct(self, lost_s: Floats) -> float:
        return max(100 - self._pct(lost_s), 0) if self.duration_s else 0

    def _fibrillation_pct(self) -> float:
        """Of the time with a heart rate, since nothing is known of the rest."""
        rated_pct = self._left_pct(self.no_rate_s)
        return 100 * self._pct(self.fibrillation_s) / rated_pct if rated_pct > 1e-6 else math.nan

    def _ventricular_pct(self) -> float:
        if isinstance(self.recording, RRList) and self.recording.classes is None:
            return math.nan
        return self._pct(
            spans_s(self.events)[np.isin(self.events["kind"].to_numpy(), [TACHYCARDIA, FLUTTER])]
        )

    def _channel_shares(self) -> dict[str, float]:
        if isinstance(self.recording, RRList):
            return {}
        used, names = self.windows["usable"].to_numpy(), np.array(self.recording.channels)
        return _shares(spans_s(self.windows)[used], names[self.windows["channel"].to_numpy()[used]])

    def _warnings(self, rr_ms: Floats, normal: int) -> list[str]:
        found = self._rhythm_warnings()
        if len(rr_ms):
            return [*found, *self._coverage_warnings(normal)]
        is_short = self.duration_s < _SHORTEST_S
        cause = "it is too short" if is_short else "check the electrodes, channel and sampling rate"
        return found or [f"{_NO_ECG}: {cause}"]

    def _rhythm_warnings(self) -> list[str]:
        is_pause, found = self.episodes["kind"].to_numpy() == PAUSE, []
        ventricular_s, silent_s = (np.diff(spans_s(self.episodes)[k]).sum() for k in (~is_pause, is_pause))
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
        judged_s = np.diff(spans_s(self.windows)).sum()
        missing_s = self.duration_s - judged_s if judged_s else np.diff(self.unusable_s).sum()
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


def _shares(spans: Floats, names: ArrayLike) -> dict[str, float]:
    """The percentage of the spans' time that each name has, the largest first."""
    kinds, which = np.unique(np.asarray(names, dtype=str), return_inverse=True)
    lengths_s = np.bincount(which, spans[:, 1] - spans[:, 0])
    order = np.argsort(-lengths_s.round(6), kind="stable")
    return {str(kinds[k]): round(float(100 * lengths_s[k] / lengths_s.sum()), 1) for k in order}
