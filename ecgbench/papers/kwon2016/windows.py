"""The paper's yardstick: nine HRV measures in 30 s windows, against those of the reference beats."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ecgbench.arrays import Bools, Floats
from ecgbench.hrv.intervals import Intervals, beat_intervals
from ecgbench.hrv.metrics import sliding_hrv
from ecgbench.papers.kwon2016.cohort import Take
from ecgbench.scoring.rates import percent

WINDOW_S = 30
MEASURES = {
    "SDNN": "sdnn_ms",
    "RMSSD": "rmssd_ms",
    "mean HR": "mean_hr_bpm",
    "LF": "lf_ms2",
    "HF": "hf_ms2",
    "TF": "tf_ms2",
    "nLF": "nlf_pct",
    "nHF": "nhf_pct",
    "LF/HF": "lf_hf",
}
SCORED = {"HRV": list(MEASURES), "heart rate": ["mean HR"]}  # what an error is the mean of
_LEAST_SPAN_S = 20  # the paper takes LF from every window that it keeps, whatever is missing at its edges


@dataclass(frozen=True, eq=False)
class Comparison:
    """A row a window, and a column a measure."""

    ours: Floats
    reference: Floats
    ectopic: Bools  # the window holds an ectopic beat, which the reference keeps and the repair removes

    @property
    def errors_pct(self) -> Floats:
        return percent(np.abs(self.ours - self.reference), self.reference)

    def only(self, names: Sequence[str]) -> "Comparison":
        """Just some of `MEASURES`."""
        columns = [list(MEASURES).index(name) for name in names]
        return Comparison(self.ours[:, columns], self.reference[:, columns], self.ectopic)

    def tally(self, kept: Bools) -> dict[str, float]:
        """Counts and sums that add up over recordings; `sweeps.rates` turns them into rates."""
        error = self.errors_pct.mean(axis=1)
        measured = kept & np.isfinite(error)
        sinus = measured & ~self.ectopic
        return {
            "windows": len(kept),
            "dropped": int(np.sum(~kept)),
            "sinus": int(sinus.sum()),
            "sinus_error": error[sinus].sum() / 100,
            "measured": int(measured.sum()),
            "measured_error": error[measured].sum() / 100,
        }


def window_ends_s(take: Take) -> Floats:
    """The ends of a take's 30 s windows, one every second."""
    return np.arange(WINDOW_S, np.floor(take.duration_s) + 0.5)


def compare(take: Take, intervals: Intervals, wanted: Bools | None = None) -> Comparison:
    """The HRV of `intervals` beside the reference's, in each window of a recording.

    Parameters
    ----------
    take : from `Cohort.take`.
    intervals : from `beat_intervals`.
    wanted : the windows to measure, to save time; by default all.

    Returns
    -------
    A `Comparison`, whose `errors_pct` has a row a window and a column a measure.
    """
    ends_s = window_ends_s(take)
    rows = np.arange(len(ends_s)) if wanted is None else np.flatnonzero(wanted)
    ours = np.full((len(ends_s), len(MEASURES)), np.nan)
    if len(rows):
        ours[rows] = _measures(intervals, ends_s[rows])
    return Comparison(ours, *_reference(take))


def _measures(intervals: Intervals, ends_s: Floats) -> Floats:
    columns = sliding_hrv(intervals, ends_s, window_s=WINDOW_S, min_span_s=_LEAST_SPAN_S)
    return np.column_stack([columns[name] for name in MEASURES.values()])


@lru_cache(maxsize=8)
def _reference(take: Take) -> tuple[Floats, Bools]:
    beats, ends_s = take.reference, window_ends_s(take)
    ectopic_s = beats.times_s[beats.classes != "N"]
    ectopic = np.searchsorted(ectopic_s, ends_s - WINDOW_S) < np.searchsorted(ectopic_s, ends_s)
    measures = _measures(beat_intervals(beats.times_s), ends_s)
    for start_s, end_s in take.gaps_s:
        measures[(ends_s > start_s) & (ends_s - WINDOW_S < end_s)] = np.nan
    return measures, ectopic
