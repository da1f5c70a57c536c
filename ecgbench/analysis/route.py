"""The one route from a recording to its figures."""

import os

import numpy as np
import pandas as pd

from ecgbench.activity.alarms import activity_at, alarm_limits
from ecgbench.analysis.beats import dropouts_s, find_beats, label_beats, listed_beats, normal_intervals
from ecgbench.analysis.result import Analysis
from ecgbench.analysis.windows import judge_windows, unusable_s
from ecgbench.arrays import Floats
from ecgbench.beats.events import rhythm_events
from ecgbench.data.recording import Recording, RRList
from ecgbench.errors import InputError
from ecgbench.hrv.intervals import beat_intervals
from ecgbench.quality.model import ModelSource
from ecgbench.readers import read

_NO_WINDOWS = pd.DataFrame({"start_s": 0.0, "end_s": 0.0, "channel": 0, "quality": 0.0, "usable": True}, [])
_POSSIBLE_MS = (150, 4000)  # in an RR list, anything else is a strap that lost contact


def analyze(
    recording: Recording | RRList | str | os.PathLike[str],
    *,
    motion: str | os.PathLike[str] | None = None,
    detector: str = "default",
    quality_model: ModelSource = None,
    beats_model: ModelSource = None,
    activity_model: str | os.PathLike[str] | None = None,
) -> Analysis:
    """Quality, channel selection, beats, classes, HRV and rhythm events, in that order.

    Parameters
    ----------
    recording : what `read` gives, a `Recording` of your own arrays, or the path of a file.
    motion : a table of time and acceleration from the same period. The tachycardia limit then follows
        the activity.
    detector : a `method` of `detect_beats`.
    quality_model, beats_model, activity_model : files from ``ecgbench train``, in place of ours.

    Returns
    -------
    An `Analysis`, with a `summary` of plain values and the tables `windows`, `beats` and `events`.
    Heart rate is from all usable intervals, and HRV from those between normal beats.

    Examples
    --------
    >>> import ecgbench
    >>> from ecgbench.data import simulate
    >>> analysis = ecgbench.analyze(simulate(120, 250, hr_bpm=60))
    >>> round(analysis["mean_hr_bpm"]), analysis["usable_pct"]
    (60, 100.0)
    >>> list(analysis.beats)
    ['time_s', 'sample', 'channel', 'usable', 'class']
    """
    source = read(recording) if isinstance(recording, str | os.PathLike) else recording
    if not isinstance(source, Recording | RRList):
        kind = type(source).__name__
        raise InputError(f"cannot analyse a {kind}; give a path, what read gives, or Recording(signal, fs)")
    bouts = None if motion is None else _activities(motion, source.start_s, activity_model)
    if isinstance(source, RRList):
        windows, beats, unusable = _NO_WINDOWS.copy(), listed_beats(source), _breaks_s(source)
    else:
        windows = judge_windows(source, quality_model)
        beats = label_beats(source, find_beats(source, windows, detector), beats_model)
        unusable = unusable_s(windows, source.duration_s)
        unusable = np.sort(np.vstack([unusable, dropouts_s(source, beats, unusable)]), axis=0)
    if bouts is None:
        events = rhythm_events(beats["time_s"], beats["class"], unusable)
    else:
        beats, events = _in_context(beats, unusable, bouts)
        bouts = bouts.assign(**{end: bouts[end].clip(0, source.duration_s) for end in ("start_s", "end_s")})
        bouts = bouts[bouts["end_s"] > bouts["start_s"]]
    intervals = beat_intervals(beats["time_s"], gaps_s=unusable)
    return Analysis(
        source, windows, beats, events, unusable, intervals, normal_intervals(beats, unusable), bouts
    )


def _breaks_s(listing: RRList) -> Floats:
    breaks = np.flatnonzero(~((listing.rr_ms >= _POSSIBLE_MS[0]) & (listing.rr_ms <= _POSSIBLE_MS[1])))
    return listing.times_s[np.column_stack([breaks, breaks + 1])]


def _activities(
    path: str | os.PathLike[str], origin_s: float | None, model: str | os.PathLike[str] | None
) -> pd.DataFrame:
    from ecgbench.activity.model import recognise  # slow to import
    from ecgbench.readers.motion import read_motion

    return recognise(read_motion(path, origin_s=origin_s), model)


def _in_context(
    beats: pd.DataFrame, unusable: Floats, bouts: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The beats and the events, each with its activity."""
    times_s = beats["time_s"].to_numpy()
    events = rhythm_events(times_s, beats["class"], unusable, limit_bpm=alarm_limits(times_s, bouts))
    return (
        beats.assign(activity=activity_at(times_s, bouts)),
        events.assign(activity=activity_at(events["start_s"], bouts)),
    )
