"""The app's measurement: one minute of ECG in, two heart rates, HRV and a label out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecgbench.arrays import Floats, runs
from ecgbench.data.recording import Recording
from ecgbench.errors import InputError, unknown
from ecgbench.hrv.intervals import Intervals, beat_intervals
from ecgbench.hrv.metrics import hrv_metrics
from ecgbench.qrs import gelvez
from ecgbench.qrs.refine import beat_times
from ecgbench.qrs.table import detect_beats
from ecgbench.quality.model import USABLE, signal_quality

MINUTE_S = 60.0
BRADYCARDIA_BPM, TACHYCARDIA_BPM = 60, 100
METRICS = {
    "clinical_bpm": "clinical heart rate (bpm)",
    "mean_hr_bpm": "mean heart rate (bpm)",
    "mean_rr_ms": "mean RR (ms)",
    "min_rr_ms": "least RR (ms)",
    "max_rr_ms": "greatest RR (ms)",
    "sdnn_ms": "SDNN (ms)",
    "rmssd_ms": "RMSSD (ms)",
    "pnn50_pct": "pNN50 (%)",
}
_SHORTEST_S = 10.0


@dataclass(frozen=True)
class App:
    """The app's detector, with the two settings that the thesis leaves open.

    Parameters
    ----------
    threshold_pct : how far above the mean a beat stands, in percent of the recent R height.
    qt_ms : the refractory time after a beat.
    method : `method(ecg, fs, threshold_pct, qt_ms)`, which gives `gelvez.Steps`.
    """

    threshold_pct: float = gelvez.THRESHOLD_PCT
    qt_ms: float = gelvez.QT_MS
    method: Callable[..., gelvez.Steps] | None = None  # by default `gelvez.trace`

    def trace(self, minute: Recording) -> gelvez.Steps:
        """The thesis's detector on the first channel."""
        steps = (self.method or gelvez.trace)(minute.signal, minute.fs, self.threshold_pct, self.qt_ms)
        if not isinstance(steps, gelvez.Steps) or np.asarray(steps.beats).dtype.kind not in "iu":
            raise InputError("the method must give gelvez.Steps, whose beats are sample indices at 200 Hz")
        return steps

    def beats(self, minute: Recording, source: str = "thesis") -> Floats:
        """Find the beats of the first channel.

        Parameters
        ----------
        minute : from `play`.
        source : `thesis` for its detector, `default` for ours, or `reference` for the record's marks.

        Returns
        -------
        Beat times in s.
        """
        if source == "thesis":
            return self.trace(minute).times_s
        if source == "default":
            return default_beats(minute)
        if source == "reference":
            return minute.reference.beats().times_s
        raise unknown("source of beats", source, ("thesis", "default", "reference"))


def default_beats(recording: Recording) -> Floats:
    """The default detector's beat times, finer than a sample."""
    return beat_times(recording.signal, recording.fs, detect_beats(recording.signal, recording.fs))


def play(recording: Recording, start_s: float = 0.0, stretch: float = 1.0) -> Recording:
    """The minute that the app sees when a record is played into it.

    Parameters
    ----------
    recording : an ECG with at least 10 s of signal in that minute.
    start_s : where playback starts.
    stretch : how many times too slowly it is played.

    Returns
    -------
    A recording of up to 60 s, with its reference beats stretched alike.
    """
    piece = recording.crop(start_s, start_s + MINUTE_S / stretch)
    if np.isfinite(piece.signal).sum() < _SHORTEST_S * piece.fs:
        raise InputError(
            f"{recording.name} lasts {recording.duration_s:.0f} s and has under {_SHORTEST_S:g} s of signal "
            f"in the minute from {start_s:g} s; start elsewhere, or give a longer recording"
        )
    fs, marks = piece.fs / stretch, piece.annotations
    if marks is not None:
        marks = replace(marks, fs=fs, times_s=marks.times_s * stretch)
    return replace(piece, fs=fs, annotations=marks)


def intervals(minute: Recording, times_s: Floats) -> Intervals:
    """Every interval but those across missing samples. Like the app, this keeps ectopic beats."""
    return beat_intervals(times_s, gaps_s=runs(~np.isfinite(minute.signal)) / minute.fs)


def measure(minute: Recording, times_s: Floats) -> dict[str, Any]:
    """The app's report of a minute.

    Parameters
    ----------
    minute : from `play`.
    times_s : its beat times, from `App.beats`.

    Returns
    -------
    `label`, `clinical_bpm` (beats counted), `mean_hr_bpm` (60 over the mean RR), `mean_rr_ms`, `min_rr_ms`,
    `max_rr_ms`, `sdnn_ms`, `rmssd_ms` and `pnn50_pct`.
    """
    clinical_bpm = round(len(times_s) * MINUTE_S * minute.fs / np.isfinite(minute.signal).sum())
    found = hrv_metrics(intervals(minute, times_s)) | {"clinical_bpm": clinical_bpm}
    name = label(clinical_bpm) if found["n_intervals"] else "no beats"
    return {"label": name} | {key: found[key] for key in METRICS}


def quality_warning(minute: Recording) -> str:
    """A warning of unusable signal. It is ours: the thesis's app reports a rate even for mains hum.

    Parameters
    ----------
    minute : from `play`.

    Returns
    -------
    A sentence, or an empty string if every 10 s is usable.
    """
    poor = signal_quality(minute.signal, minute.fs) < USABLE
    if poor.all():
        return "No usable ECG: these figures mean nothing."
    return f"{10 * poor.sum()} s of this ECG is not usable: doubt these figures." if poor.any() else ""


def label(rate_bpm: float) -> str:
    """The thesis's diagnosis, which looks at the rate alone."""
    if rate_bpm < BRADYCARDIA_BPM:
        return "bradycardia"
    return "tachycardia" if rate_bpm > TACHYCARDIA_BPM else "normal"
