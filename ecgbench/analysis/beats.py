"""A recording's beats, their classes, and the intervals that can be trusted."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ecgbench.analysis.windows import bridge_short_holes
from ecgbench.arrays import Bools, Floats, Ints, runs
from ecgbench.beats.classifier import classify_beats
from ecgbench.data.recording import Recording, RRList
from ecgbench.hrv.intervals import Intervals, beat_intervals
from ecgbench.qrs.refine import beat_times
from ecgbench.qrs.table import detect_beats
from ecgbench.quality.model import ModelSource
from ecgbench.rhythm.silence import is_pause

_SAME_BEAT_S = 0.12  # marks in different leads that are closer than this belong to one beat
_WHOLE_BEAT_S = 0.15  # a beat needs this much signal on each side
_SHAPE_REACH_S, _SLOPE_S, _STEEP = 0.15, 0.02, 0.33  # a QRS covers over a third of its height in 20 ms
_NEIGHBOURS = 5  # on each side of an interval, whose median is the usual one
_SHORT, _LONG = 0.55, 1.7  # of the usual interval: a beat too many or too few lies beyond these
_EARLY, _THEN_LATE = 0.8, 1.35  # a premature beat's interval over the usual one, and the next over its own
_ON_TIME = 1.25  # of the intervals before and after
_PAUSE_MS = 2000
_COMPENSATED = 1.2  # of the usual pair of intervals; with a beat missing, a pair is half as long again


def find_beats(recording: Recording, windows: pd.DataFrame, method: str = "default") -> pd.DataFrame:
    """A row a beat, found in each window's channel: `time_s, sample, channel`, and whether it is `usable`.

    Each lead is searched whole, so no beat depends on where a window ends.
    """
    found = [np.empty((0, 3))]
    for channel in np.unique(windows["channel"]):
        signal = bridge_short_holes(recording.signals[channel], recording.fs)
        marks = detect_beats(signal, recording.fs, method)
        times_s = beat_times(signal, recording.fs, marks)
        found.append(np.column_stack([times_s, marks, np.full(len(marks), channel)]))
    beats = pd.DataFrame(np.concatenate(found), columns=["time_s", "sample", "channel"])
    beats = beats.astype({"sample": np.int64, "channel": np.int64}).sort_values("time_s", kind="stable")
    # Leads time one beat a little apart. All its marks go by the first, so that one window gets it.
    is_new = np.diff(beats["time_s"], prepend=-1) >= _SAME_BEAT_S
    first_s = np.maximum.accumulate(np.where(is_new, beats["time_s"], 0))
    window = windows.iloc[np.maximum(np.searchsorted(windows["start_s"], first_s, "right") - 1, 0)]
    beats["usable"] = window["usable"].to_numpy()
    beats = beats[beats["channel"].to_numpy() == window["channel"].to_numpy()]
    return beats.drop_duplicates("time_s").reset_index(drop=True)


def label_beats(recording: Recording, beats: pd.DataFrame, model: ModelSource = None) -> pd.DataFrame:
    """The beats with their `class`: N, S, V or F, and Q for those in unusable windows or cut by a gap."""
    fs, classes, marks = recording.fs, np.full(len(beats), "Q"), beats["sample"].to_numpy()
    for channel in np.unique(beats["channel"][beats["usable"]]):
        own = (beats["usable"] & (beats["channel"] == channel)).to_numpy()
        signal = bridge_short_holes(recording.signals[channel], fs)
        if not own.all():
            signal = _blanked(signal, marks, ~own, copy=np.shares_memory(signal, recording.signals))
        found = classify_beats(signal, fs, marks[own], model)
        around = marks[own, None] + np.array([-1, 1]) * round(_WHOLE_BEAT_S * fs)
        is_cut = (around < 0) | (around >= len(signal)) | np.isnan(signal.take(around, mode="clip"))
        classes[own] = np.where(is_cut.any(axis=1) & (found != "N"), "Q", found)  # a cut beat only looks odd
    return beats.assign(**{"class": classes})


def without_movements(beats: pd.DataFrame) -> pd.DataFrame:
    """The classed beats, less each Q between two normal beats that are on time: that is no heartbeat."""
    times_s, is_normal = beats["time_s"], beats["class"] == "N"
    is_lone = (beats["class"] == "Q") & beats["usable"]
    is_lone &= is_normal.shift(1, fill_value=False) & is_normal.shift(-1, fill_value=False)
    usual_s = np.fmin(times_s.diff().shift(1), times_s.diff().shift(-2))
    on_time = times_s.shift(-1) - times_s.shift(1) < _ON_TIME * usual_s
    return beats[~(is_lone & on_time)].reset_index(drop=True)


def _blanked(signal: Floats, marks: Ints, unwanted: Bools, *, copy: bool) -> Floats:
    """A lead without some of its beats, so that they shape neither the templates nor the rhythm."""
    blank = signal.astype(np.float32, copy=copy)
    borders = np.r_[0, (marks[:-1] + marks[1:]) // 2, len(signal)]
    for start, stop in borders[runs(unwanted)]:
        blank[start:stop] = np.nan
    return blank


def has_qrs(recording: Recording, beats: pd.DataFrame) -> bool:
    """Whether the usual beat is as sharp as a QRS complex. A pulse wave is regular and clean, but is not."""
    usable, reach = beats[beats["usable"]], round(_SHAPE_REACH_S * recording.fs)
    usable = usable[usable["sample"].between(reach, recording.signals.shape[1] - reach - 1)]
    some = usable.iloc[:: len(usable) // 100 + 1]
    shapes = recording.signals[
        some[["channel"]].to_numpy(), some[["sample"]].to_numpy() + np.r_[-reach:reach]
    ]
    shapes = shapes[np.isfinite(shapes).all(axis=1)].astype(float)
    if not len(shapes):
        return True
    lag = max(round(_SLOPE_S * recording.fs), 1)
    steepest = np.abs(shapes[:, lag:] - shapes[:, :-lag]).max(axis=1) * _SLOPE_S * recording.fs / lag
    return bool(np.median(steepest - _STEEP * np.ptp(shapes, axis=1)) > 0)


def dropouts_s(recording: Recording, beats: pd.DataFrame, unusable_s: Floats) -> Floats:
    """Start and end of each long interval in which it was the signal that failed, rather than the heart."""
    times_s, marks, channels = (beats[name].to_numpy() for name in ("time_s", "sample", "channel"))
    rr_ms = beat_intervals(times_s, gaps_s=unusable_s).rr_ms
    pairs_ms = rr_ms + np.roll(rr_ms, 1)
    # In bigeminy the usual interval may be the short one, but a premature beat and its pause add up as usual.
    compensates = beats["class"].isin(["S", "V"]).to_numpy()[:-1] & (
        pairs_ms < _COMPENSATED * _usual(pairs_ms)
    )
    long = np.flatnonzero((rr_ms >= _PAUSE_MS) | ((rr_ms > _LONG * _usual(rr_ms)) & ~compensates)).tolist()
    failed = [k for k in long if not is_pause(recording.signals[channels[k]], recording.fs, marks, k)]
    return times_s[np.array(failed, dtype=np.int64)[:, None] + np.arange(2)]


def listed_beats(listing: RRList) -> pd.DataFrame:
    """The beats of an RR list. Unless it gives classes, a premature beat is Q and the rest are N."""
    rr_ms, classes = listing.rr_ms, np.full(len(listing.times_s), "N")
    early = (rr_ms[:-1] < _EARLY * _usual(rr_ms)[:-1]) & (rr_ms[1:] > _THEN_LATE * rr_ms[:-1])
    classes[1:-1][early] = "Q"
    if listing.classes is not None:
        classes = listing.classes
    return pd.DataFrame({"time_s": listing.times_s, "usable": True, "class": classes})


def normal_intervals(beats: pd.DataFrame, unusable_s: Floats) -> Intervals:
    """The intervals for HRV: between normal beats of one lead, and near their neighbours in length."""
    normal = beat_intervals(beats["time_s"], beats["class"] != "N", unusable_s)
    ratio = normal.rr_ms / _usual(normal.rr_ms)
    doubtful: Bools = (ratio < _SHORT) | (ratio > _LONG)
    if "channel" in beats:
        doubtful |= np.diff(beats["channel"]) != 0  # leads see a beat at slightly different times
    return Intervals(np.where(doubtful, np.nan, normal.rr_ms), normal.times_s)


def _usual(rr_ms: Floats) -> Floats:
    """The median of the known intervals around each known one."""
    usual, known = np.full(len(rr_ms), np.nan), np.isfinite(rr_ms)
    if known.any():
        around = sliding_window_view(np.pad(rr_ms[known], _NEIGHBOURS, "symmetric"), 2 * _NEIGHBOURS + 1)
        usual[known] = np.median(around, axis=1)
    return usual
