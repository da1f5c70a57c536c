"""The paper's alarm rule and ours, each with and without context."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ecgbench.activity.alarms import LIMITS_BPM, RECOVERY_S, alarm_limits
from ecgbench.analysis import Analysis
from ecgbench.arrays import Bools, Floats, runs
from ecgbench.beats.events import Thresholds, rhythm_events

VT = "ventricular tachycardia"
PAPER_LIMITS_BPM = {"rest": 100.0, "walking": 100.0, "running": 180.0}
PAPER_ALARMS = {  # the same, as the Explore panel's settings
    "vt_rule": "rate",
    **{f"{activity}_bpm": limit for activity, limit in PAPER_LIMITS_BPM.items()},
    "recovery_s": 0.0,
}
NO_BOUTS = pd.DataFrame({"start_s": np.empty(0), "end_s": np.empty(0), "activity": np.empty(0, dtype=str)})
_SLACK_S = 0.1  # between a detected beat and its true time


@dataclass(frozen=True)
class Rule:
    """How beats and activity become alarms. The defaults are ours.

    Parameters
    ----------
    thresholds : the limits that define the events.
    limits_bpm : the tachycardia limit of each activity.
    recovery_s : after exercise, a raised limit falls back over this time.
    vt_by_rate : whether any run over the limit is ventricular tachycardia, as in the paper.
    """

    thresholds: Thresholds = field(default_factory=Thresholds)
    limits_bpm: Mapping[str, float] = field(default_factory=LIMITS_BPM.copy)
    recovery_s: float = RECOVERY_S
    vt_by_rate: bool = False

    def of_the_paper(self) -> "Rule":
        """The paper's rule, with the same thresholds for the events that it does not define."""
        return Rule(self.thresholds, PAPER_LIMITS_BPM, recovery_s=0, vt_by_rate=True)

    def without_context(self) -> "Rule":
        """The limit of rest throughout."""
        return replace(self, limits_bpm={"rest": self.limits_bpm["rest"]})

    def limits(self, analysis: Analysis, bouts: pd.DataFrame) -> Floats:
        """The heart-rate limit at each beat."""
        return alarm_limits(analysis.beats.time_s, bouts, self.limits_bpm, self.recovery_s)

    def alarms(self, analysis: Analysis, bouts: pd.DataFrame = NO_BOUTS) -> pd.DataFrame:
        """The events of an analysed recording.

        Parameters
        ----------
        analysis : from `ecgbench.analyze`.
        bouts : `start_s`, `end_s` and `activity`. Without any, the limit of rest holds throughout.

        Returns
        -------
        A row an event: `start_s`, `end_s`, `kind` and `rate_bpm`.
        """
        times_s, limit_bpm = analysis.beats.time_s.to_numpy(), self.limits(analysis, bouts)
        thresholds = replace(self.thresholds, vt_bpm=np.inf) if self.vt_by_rate else self.thresholds
        events = rhythm_events(times_s, analysis.beats["class"], analysis.unusable_s, thresholds, limit_bpm)
        if not self.vt_by_rate:
            return events
        fast = runs(60_000 / analysis.intervals.rr_ms > limit_bpm[1:]) + np.array([1, 0])
        first, last = fast[fast[:, 1] - fast[:, 0] + 1 >= thresholds.vt_beats].T
        vt = pd.DataFrame({"start_s": times_s[first], "end_s": times_s[last], "kind": VT})
        vt["rate_bpm"] = 60 * (last - first) / (vt.end_s - vt.start_s)
        absorbed = (events.kind == "ventricular premature beat") & flagged(events.end_s.to_numpy(), vt)
        return pd.concat([events[~absorbed], vt]).sort_values("start_s", kind="stable", ignore_index=True)


def flagged(times_s: Floats, events: pd.DataFrame) -> Bools:
    """Which beats belong to an event. Of a premature or missed beat or a pause, that is only the last."""
    single = events.kind.str.endswith(("beat", "pause"))
    starts_s = np.sort(events.start_s.mask(single, events.end_s)) - _SLACK_S
    return np.searchsorted(starts_s, times_s) > np.searchsorted(np.sort(events.end_s) + _SLACK_S, times_s)


def overlapped(spans: pd.DataFrame, others: pd.DataFrame) -> Bools:
    """Which spans share some time with any of the others."""
    begun = np.searchsorted(np.sort(others.start_s), spans.end_s)
    return begun > np.searchsorted(np.sort(others.end_s), spans.start_s, "right")
