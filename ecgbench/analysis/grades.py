"""Each window's one grade: good for everything, for heart rate only, a ventricular rhythm, or nothing."""

import numpy as np
import pandas as pd

from ecgbench.analysis.windows import spans_s
from ecgbench.arrays import Bools, Floats, Ints, runs
from ecgbench.data.recording import Recording
from ecgbench.rhythm.model import ModelSource
from ecgbench.rhythm.rate import TOLERANCE, rate_trust, sound_intervals, window_rates
from ecgbench.rhythm.silence import silences
from ecgbench.rhythm.ventricular import TACHYCARDIA, ventricular_episodes
from ecgbench.spans import covered_s, inside

EVERYTHING, RATE_ONLY, VENTRICULAR, NOTHING = "everything", "heart rate", "ventricular", "nothing"
PAUSE = "pause"
TRUSTED = 0.8  # the least probability that a window's rate is right
_SURE_QUALITY = 0.7  # under this, our own quality model is overruled if the rate is probably wrong
_DOUBTFUL = 0.5
_EDGE_S = 1.5  # how far off the ends of an episode from the waveform may be
_NEXT_BEAT_S = 5  # how far into a window with a rate the end of a silence is looked for


def grade_windows(
    recording: Recording,
    windows: pd.DataFrame,
    beats: pd.DataFrame,
    model: ModelSource = None,
    *,
    own_quality: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The windows with their `grade`, and the episodes that only the waveform shows.

    Parameters
    ----------
    recording, windows, beats : the windows of `judge_windows`, and the beats of `label_beats`.
    model : a file from ``ecgbench train rhythm``; the bundled model by default.
    own_quality : whether the quality is from a user's model, which is then not overruled by the rate.

    Returns
    -------
    The windows, and a table of ventricular episodes and silences with the columns of the events.
    """
    samples = np.rint(spans_s(windows) * recording.fs).astype(np.int64)
    episodes = ventricular_episodes(
        recording.signals, recording.fs, samples, windows["channel"].to_numpy(), model
    )
    episodes = episodes[~_shown_by_beats(episodes, beats)]
    usable, lengths_s = windows["usable"].to_numpy(), np.diff(spans_s(windows)).ravel()
    in_doubt = ~usable if own_quality else windows["quality"].to_numpy() < _SURE_QUALITY
    trust = _trust(recording, samples, windows["channel"].to_numpy(), in_doubt, beats, model)
    is_ventricular = covered_s(spans_s(windows), spans_s(episodes)) >= lengths_s / 2
    grades = np.select(
        [is_ventricular, usable & (trust > _DOUBTFUL), trust >= TRUSTED],
        [VENTRICULAR, EVERYTHING, RATE_ONLY],
        NOTHING,
    )
    silent = _silences(recording, samples, np.isin(grades, [EVERYTHING, RATE_ONLY]), beats, episodes)
    episodes = pd.concat([episodes, silent]).sort_values("start_s", ignore_index=True)
    return windows.assign(usable=grades == EVERYTHING, grade=grades), episodes


def has_rate(windows: pd.DataFrame, times_s: Floats, episodes: pd.DataFrame) -> Bools:
    """The windows whose beats give a rate. In ventricular tachycardia, they must agree with its waves."""
    rated = windows["grade"].isin([EVERYTHING, RATE_ONLY]).to_numpy().copy()
    which = np.flatnonzero(windows["grade"] == VENTRICULAR)
    if len(which) and len(episodes):
        ventricular_s = spans_s(windows)[which]
        own = episodes.iloc[
            np.maximum(np.searchsorted(episodes["start_s"], ventricular_s.mean(axis=1)) - 1, 0)
        ]
        ratio = window_rates(times_s, sound_intervals(times_s), ventricular_s) / own["rate_bpm"].to_numpy()
        rated[which] = (np.abs(ratio - 1) <= TOLERANCE) & (own["kind"] == TACHYCARDIA).to_numpy()
    return rated


def _trust(
    recording: Recording,
    samples: Ints,
    channels: Ints,
    in_doubt: Bools,
    beats: pd.DataFrame,
    model: ModelSource,
) -> Floats:
    """The probability that the rate is right in the windows in doubt, and 1 in the others."""
    trust, times_s = np.ones(len(samples)), beats["time_s"].to_numpy()
    for channel in np.unique(channels[in_doubt]):
        which = in_doubt & (channels == channel)
        trust[which] = rate_trust(recording.signals[channel], recording.fs, samples[which], times_s, model)
    return trust


def _shown_by_beats(episodes: pd.DataFrame, beats: pd.DataFrame) -> Bools:
    """The tachycardias whose beats are all classed as V. The rules for beats time those better."""
    first, stop = np.searchsorted(beats["time_s"], spans_s(episodes) + np.array([_EDGE_S, -_EDGE_S])).T
    v_so_far = np.r_[0, np.cumsum(beats["class"] == "V")]
    all_v = (v_so_far[stop] - v_so_far[first] == stop - first) & (stop - first >= 3)
    return all_v & (episodes["kind"] == TACHYCARDIA).to_numpy()


def _silences(
    recording: Recording, samples: Ints, rated: Bools, beats: pd.DataFrame, ventricular: pd.DataFrame
) -> pd.DataFrame:
    """The silences that reach into a run of windows without a rate."""
    fs, marks, channels = recording.fs, beats["sample"].to_numpy(), beats["channel"].to_numpy()
    is_trusted = inside(marks, samples[rated])
    marks, channels, found = marks[is_trusted], channels[is_trusted], [np.empty((0, 2))]
    for first, after in runs(~rated):
        start, stop = samples[first, 0], samples[after - 1, 1]
        if before := np.searchsorted(marks, start):
            signal, limit = recording.signals[channels[before - 1]], stop + round(_NEXT_BEAT_S * fs)
            own = silences(signal, fs, start, min(limit, len(signal)), marks[:before])
            # One that outlasts the search runs on under trusted beats, which have only become smaller.
            found.append(own[(own[:, 1] > start) & (own[:, 0] < stop) & (own[:, 1] < limit - 0.2 * fs)] / fs)
    silent_s = np.concatenate(found)
    silent_s = silent_s[
        covered_s(silent_s, spans_s(ventricular)) <= 2 * _EDGE_S
    ]  # fine fibrillation is faint
    start_s, end_s = silent_s.T
    return pd.DataFrame(
        {"start_s": start_s, "end_s": end_s, "kind": PAUSE, "rate_bpm": 60 / (end_s - start_s)}
    )
