"""The one route from a recording to its figures."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecgbench.activity.alarms import activity_at, alarm_limits
from ecgbench.analysis.beats import (
    dropouts_s,
    find_beats,
    label_beats,
    listed_beats,
    normal_intervals,
    without_movements,
)
from ecgbench.analysis.edits import Edits, check_beats, check_marks, corrected
from ecgbench.analysis.grades import EVERYTHING, NOTHING, PAUSE, grade_windows, has_rate
from ecgbench.analysis.phases import check_phases, check_settings, measured_spans, within
from ecgbench.analysis.result import NO_EVENTS, Analysis
from ecgbench.analysis.windows import judge_windows, spans_s, unusable_s
from ecgbench.arrays import Floats
from ecgbench.data.recording import Recording, RRList
from ecgbench.errors import InputError
from ecgbench.hrv.intervals import Intervals, beat_intervals
from ecgbench.hrv.spectrum import Bands
from ecgbench.quality.model import ModelSource
from ecgbench.readers import read
from ecgbench.readers.hints import LayoutSpec
from ecgbench.rhythm.fibrillation import EDGE_S, fibrillation_s
from ecgbench.rhythm.irregularity import atrial_waves
from ecgbench.rhythm.rate import window_rates
from ecgbench.spans import covered_s, inside, less, merged, outside

if TYPE_CHECKING:
    from ecgbench.activity.model import ActivityModelSource

_NO_WINDOWS = pd.DataFrame(
    {"start_s": 0.0, "end_s": 0.0, "channel": 0, "quality": 0.0, "usable": True, "grade": "", "hr_bpm": 0.0},
    [],
)
_NO_INTERVALS = Intervals(np.empty(0), np.empty(0))
_SHOWN_S = 3
_BEAT_S = 0.3  # the beats that bound a silence lie within this of its ends
_POSSIBLE_MS = (150, 4000)  # in an RR list, anything else is a strap that lost contact


def analyze(
    recording: Recording | RRList | str | os.PathLike[str],
    *,
    motion: str | os.PathLike[str] | None = None,
    motion_layout: LayoutSpec = None,
    detector: str = "default",
    quality_model: ModelSource = None,
    beats_model: ModelSource = None,
    activity_model: "ActivityModelSource" = None,
    rhythm_model: ModelSource = None,
    beats: Any = None,
    labels: Any = None,
    start_s: float | None = None,
    end_s: float | None = None,
    phases: Any = None,
    epoch_s: float | None = None,
    bands: Bands | None = None,
    detrend: str | None = None,
) -> Analysis:
    """Quality, channel selection, beats, classes, HRV and rhythm events, in that order.

    Parameters
    ----------
    recording : what `read` gives, a `Recording` of your own arrays, or the path of a file.
    motion : a table of time and acceleration from the same period. The tachycardia limit then follows
        the activity.
    motion_layout : how the motion table is laid out, as for `read`, such as "fs=25".
    detector : a `method` of `detect_beats`.
    quality_model, beats_model, activity_model, rhythm_model : in place of ours: files from
        ``ecgbench train``, or what `train_quality` and `train_activity` give.
    beats : your beats in place of the detector's: a list of samples, or a file or table of `sample[,class]`.
        Those without a class are classed. An RR list counts its samples in milliseconds.
    labels : a label file of `train_quality`, whose clean and artifact spans overrule the grading.
    start_s, end_s : the stretch to measure. All times still count from the start of the recording.
    phases : spans to measure one by one: a file, table or rows of `name,start_s,end_s`. By default, those
        of the file's markers and of the activities; 'markers', 'activities' or 'none' chooses.
    epoch_s : measure each epoch of this length: of the given phases, or else of the whole stretch.
    bands, detrend : as for `hrv_metrics`.

    Returns
    -------
    An `Analysis`, with a `summary` of plain values and the tables `windows`, `beats`, `events` and `phases`.
    Heart rate is from all windows whose rate can be trusted. HRV is from the intervals between normal
    beats in the usable ones, outside atrial fibrillation.

    Examples
    --------
    >>> import ecgbench
    >>> from ecgbench.data import simulate
    >>> analysis = ecgbench.analyze(simulate(120, 250, hr_bpm=60))
    >>> round(analysis["mean_hr_bpm"]), analysis["usable_pct"]
    (60, 100.0)
    >>> list(analysis.beats)
    ['time_s', 'sample', 'channel', 'usable', 'class']
    >>> analysis = ecgbench.analyze(simulate(120, 250), phases=[("rest", 0, 45), ("task", 45, 120)])
    >>> analysis.phases[["name", "duration_s"]]
       name  duration_s
    0  rest        45.0
    1  task        75.0
    """
    source = read(recording) if isinstance(recording, str | os.PathLike) else recording
    if not isinstance(source, Recording | RRList):
        kind = type(source).__name__
        raise InputError(f"cannot analyse a {kind}; give a path, what read gives, or Recording(signal, fs)")
    file = Path(recording) if isinstance(recording, str | os.PathLike) else None
    settings = {
        "file": file, "detector": detector, "motion": motion, "motion_layout": motion_layout,
        "quality_model": quality_model, "beats_model": beats_model, "activity_model": activity_model,
        "rhythm_model": rhythm_model, "beats": beats, "labels": labels, "phases": phases,
        "start_s": start_s, "end_s": end_s, "epoch_s": epoch_s, "bands": bands, "detrend": detrend,
    }  # fmt: skip
    check_settings(settings, source.duration_s)
    bouts = None if motion is None else _activities(motion, motion_layout, source.start_s, activity_model)
    edits = Edits(
        None if beats is None else check_beats(beats, source),
        () if labels is None else check_marks(labels, source, file),
        None if phases is None else check_phases(phases, source, bouts, file),
    )
    return revise(assess(source, bouts, settings), edits)


def assess(source: Recording | RRList, bouts: pd.DataFrame | None, settings: Mapping[str, Any]) -> Analysis:
    """The automatic analysis of a whole recording. `settings` holds the arguments of `analyze`."""
    quality_model, rhythm_model = settings.get("quality_model"), settings.get("rhythm_model")
    if isinstance(source, RRList):
        windows, beats, episodes = _NO_WINDOWS.copy(), listed_beats(source), NO_EVENTS
    else:
        windows = judge_windows(source, quality_model)
        beats = find_beats(source, windows, settings.get("detector", "default"))
        beats = without_movements(label_beats(source, beats, settings.get("beats_model")))
        own_quality = quality_model is not None
        windows, episodes = grade_windows(source, windows, beats, rhythm_model, own_quality=own_quality)
        beats = _overruled(beats, episodes)
    found = Analysis(
        source, windows, beats, NO_EVENTS, np.empty((0, 2)), _NO_INTERVALS, _NO_INTERVALS,
        episodes=episodes, rhythm_model=rhythm_model, bouts=bouts, settings=settings,
    )  # fmt: skip
    return reassess(found, windows, beats)


def revise(automatic: Analysis, edits: Edits) -> Analysis:
    """An automatic analysis with a user's edits, cut to its stretch and phases. Nothing is detected anew."""
    found, source = automatic, automatic.recording
    if edits.beats is not None or edits.marks:
        found = replace(reassess(*corrected(automatic, edits)), recording=source)
    if (span_s := check_settings(automatic.settings, source.duration_s)) != (0, source.duration_s):
        found = within(found, *span_s)
    return replace(found, automatic=automatic, edits=edits, phase_spans=measured_spans(found, edits.phases))


def reassess(analysis: Analysis, windows: pd.DataFrame, beats: pd.DataFrame) -> Analysis:
    """All that follows from windows with a `grade` and beats with a `class`, such as corrected ones.

    No beat is detected or classed anew, and no window is judged anew.
    """
    source, episodes = analysis.recording, analysis.episodes
    if isinstance(source, RRList):
        unusable = rateless = _breaks_s(source)
    else:
        windows = windows.assign(usable=windows["grade"] == EVERYTHING)
        episodes = episodes[covered_s(spans_s(episodes), _struck_out_s(analysis.windows, windows)) == 0]
        beats = _within(beats, windows)
        unusable = unusable_s(windows, source.duration_s)
        dropouts = dropouts_s(source, beats, unusable)
        rated = has_rate(windows, beats["time_s"].to_numpy(), episodes)
        rateless = merged(outside(spans_s(windows)[rated], source.duration_s), dropouts)
        unusable = merged(unusable, dropouts)
    intervals = beat_intervals(beats["time_s"], gaps_s=unusable)
    found = replace(analysis, beats=beats, unusable_s=unusable, intervals=intervals, rateless_s=rateless)
    if isinstance(source, Recording):
        counted = np.isfinite(found.rate_intervals.rr_ms)
        rates_bpm = window_rates(beats["time_s"].to_numpy(), counted, spans_s(windows))
        windows = windows.assign(hr_bpm=np.where(rated, rates_bpm, np.nan))
    return _with_events(_with_fibrillation(replace(found, windows=windows, episodes=episodes)))


def _overruled(beats: pd.DataFrame, episodes: pd.DataFrame) -> pd.DataFrame:
    """The beats less the marks in a silence. None is normal in a ventricular episode, however alike."""
    is_pause = (episodes["kind"] == PAUSE).to_numpy()
    beats = beats[~inside(beats["time_s"], spans_s(episodes)[is_pause] + np.array([_BEAT_S, -_BEAT_S]))]
    in_doubt = inside(beats["time_s"], spans_s(episodes)[~is_pause]) & (beats["class"] != "V")
    return beats.assign(**{"class": beats["class"].mask(in_doubt, "Q")}).reset_index(drop=True)


def _struck_out_s(before: pd.DataFrame, after: pd.DataFrame) -> Floats:
    """The time that a correction has made good for nothing. An episode that touches it goes with it."""
    return less(*(spans_s(windows[windows["grade"] == NOTHING]) for windows in (after, before)))


def _within(beats: pd.DataFrame, windows: pd.DataFrame) -> pd.DataFrame:
    """The beats, each as `usable` as its window, and Q if that is not."""
    own = np.maximum(np.searchsorted(windows["start_s"], beats["time_s"], "right") - 1, 0)
    usable = windows["usable"].to_numpy()[own]
    return beats.assign(usable=usable, **{"class": beats["class"].where(usable, "Q")})


def _with_fibrillation(found: Analysis) -> Analysis:
    """With the episodes of atrial fibrillation, in which no beat is premature and no interval normal."""
    source, beats, rated = found.recording, found.beats, found.rate_intervals
    ventricular_s = spans_s(found.episodes)
    is_ventricular = beats["class"].isin(["V", "F"]).to_numpy() | inside(beats["time_s"], ventricular_s)
    conducted = Intervals(
        np.where(is_ventricular[1:] | is_ventricular[:-1], np.nan, rated.rr_ms), rated.times_s
    )
    waves = _atrial_waves(source, beats)[1:] if isinstance(source, Recording) and len(beats) else None
    episodes_s = fibrillation_s(conducted, waves, found.rhythm_model)
    # Beats found in noise are uneven too, so an episode must show in some usable signal.
    episodes_s = episodes_s[np.diff(episodes_s).ravel() - covered_s(episodes_s, found.unusable_s) >= _SHOWN_S]
    widened_s = episodes_s + np.array([-EDGE_S, EDGE_S])  # a few of its intervals would swamp the RMSSD
    premature = ["S", "Q"] if isinstance(source, RRList) and source.classes is None else ["S"]
    is_ordinary = beats["class"].isin(premature) & inside(beats["time_s"], episodes_s + np.array([0, 1e-6]))
    beats = beats.assign(**{"class": beats["class"].mask(is_ordinary, "N")})
    return replace(
        found,
        beats=beats,
        fibrillation_s=less(episodes_s, merged(found.no_rate_s, ventricular_s)),
        normal_intervals=normal_intervals(beats, merged(found.unusable_s, widened_s, ventricular_s)),
    )


def _atrial_waves(recording: Recording, beats: pd.DataFrame) -> Floats:
    channels, marks = beats["channel"].to_numpy(), beats["sample"].to_numpy()
    parts = [
        atrial_waves(recording.signals[k], recording.fs, marks[channels == k]) for k in np.unique(channels)
    ]
    return np.concatenate(parts)[np.argsort(np.argsort(channels, kind="stable"))]


def _with_events(found: Analysis) -> Analysis:
    """With the events. After a motion file, they and the beats each have their activity."""
    if (bouts := found.bouts) is None:
        return replace(found, events=found.find_events())
    times_s, duration_s = found.beats["time_s"].to_numpy(), found.recording.duration_s
    events = found.find_events(limit_bpm=alarm_limits(times_s, bouts))
    within = bouts.assign(**{end: bouts[end].clip(0, duration_s) for end in ("start_s", "end_s")})
    return replace(
        found,
        beats=found.beats.assign(activity=activity_at(times_s, bouts)),
        events=events.assign(activity=activity_at(events["start_s"], bouts)),
        activities=within[within["end_s"] > within["start_s"]],
    )


def _breaks_s(listing: RRList) -> Floats:
    breaks = np.flatnonzero(~((listing.rr_ms >= _POSSIBLE_MS[0]) & (listing.rr_ms <= _POSSIBLE_MS[1])))
    return listing.times_s[np.column_stack([breaks, breaks + 1])]


def _activities(
    path: str | os.PathLike[str], layout: LayoutSpec, origin_s: float | None, model: "ActivityModelSource"
) -> pd.DataFrame:
    from ecgbench.activity.model import recognise  # slow to import
    from ecgbench.readers.motion import read_motion

    return recognise(read_motion(path, origin_s=origin_s, layout=layout), model)
