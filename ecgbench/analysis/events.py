"""One table of events, from the rules for beats, atrial fibrillation and the waveform's episodes."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgbench.analysis.grades import PAUSE
from ecgbench.analysis.windows import spans_s
from ecgbench.beats.events import Thresholds, rhythm_events
from ecgbench.rhythm.fibrillation import FIBRILLATION
from ecgbench.rhythm.rate import window_rates
from ecgbench.rhythm.ventricular import TACHYCARDIA
from ecgbench.spans import covered_s, merged

if TYPE_CHECKING:
    from ecgbench.analysis.result import Analysis

_SINUS_KINDS = ["atrial premature beat", "missed beat", "sinus arrhythmia"]  # these need a sinus rhythm
_JOIN_S = 0.6  # a run of V beats this near to an episode of tachycardia is part of it


def find_events(
    analysis: "Analysis", thresholds: Thresholds | None, limit_bpm: ArrayLike | None
) -> pd.DataFrame:
    """What `Analysis.find_events` gives."""
    limits, episodes = thresholds or Thresholds(), analysis.episodes
    times_s, episodes_s = analysis.beats["time_s"].to_numpy(), spans_s(episodes)
    by_beats = rhythm_events(
        times_s,
        analysis.beats["class"],
        merged(analysis.unusable_s, episodes_s),
        limits,
        limit_bpm,
        rateless_s=merged(analysis.no_rate_s, episodes_s),
    )
    if episodes.empty and not len(analysis.fibrillation_s):
        return by_beats
    in_fibrillation = covered_s(spans_s(by_beats), analysis.fibrillation_s) > 0
    by_beats = by_beats[~(in_fibrillation & by_beats["kind"].isin(_SINUS_KINDS))]
    is_slow = (episodes["kind"] == TACHYCARDIA) & (episodes["rate_bpm"] <= limits.vt_bpm)
    is_short = (episodes["kind"] == PAUSE) & (episodes["end_s"] - episodes["start_s"] < limits.pause_s)
    start_s, end_s = analysis.fibrillation_s.T
    rate_bpm = window_rates(times_s, np.isfinite(analysis.rate_intervals.rr_ms), analysis.fibrillation_s)
    atrial = pd.DataFrame({"start_s": start_s, "end_s": end_s, "kind": FIBRILLATION, "rate_bpm": rate_bpm})
    others = [table for table in (episodes[~is_slow & ~is_short], atrial) if len(table)]
    events = pd.concat([by_beats, *others]).sort_values("start_s", kind="stable", ignore_index=True)
    return _joined(events) if len(episodes) else events


def _joined(events: pd.DataFrame) -> pd.DataFrame:
    """With one row for a tachycardia that the beats show in part, and the waveform in part."""
    parts = events[events["kind"] == TACHYCARDIA]
    whole = parts.groupby((parts["start_s"] > parts["end_s"].shift() + _JOIN_S).cumsum())
    joined = whole.agg({"start_s": "min", "end_s": "max", "kind": "first", "rate_bpm": "median"})
    return pd.concat([events.drop(parts.index), joined]).sort_values(
        "start_s", kind="stable", ignore_index=True
    )
