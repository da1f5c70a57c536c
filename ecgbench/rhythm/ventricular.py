"""Ventricular tachycardia, flutter and fibrillation from the waveform, where no beat need stand out."""

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats, Ints, runs
from ecgbench.rhythm.model import ModelSource, log_odds, probabilities
from ecgbench.rhythm.segments import batches
from ecgbench.rhythm.waves import PIECE_S, describe, kurtosis

TACHYCARDIA, FLUTTER = "ventricular tachycardia", "ventricular flutter or fibrillation"
OTHER, NOISE, VENTRICULAR = range(3)  # the model's classes
STEP_S = 2  # between pieces
_SUSPECT = 0.02  # from this probability in the first lead, or if that is noise, other leads are asked too
_SPIKY = 8  # a piece of this kurtosis is no ventricular rhythm
_MOST_LEADS = 3
_NOISE_WEIGHT = 0.15  # of a lead's vote that it is noise, beside a vote for a rhythm
_HOLD = -1.5  # an episode lasts while the log odds stay over this,
_EVIDENCE = 6  # and counts if its positive log odds add up to this
_FLUTTER_BPM = 230
_REGULAR = 0.65  # the autocorrelation at one cycle, from which the rhythm has a rate
_KIND_PIECES = 9  # the kind is that of the most among this many pieces


def ventricular_episodes(
    signals: Floats, fs: float, spans: Ints, channels: Ints, model: ModelSource = None
) -> pd.DataFrame:
    """Episodes of a fast ventricular rhythm that last about four seconds or more.

    Parameters
    ----------
    signals, fs : a row a lead, in any unit and of either polarity, and the sampling rate in Hz.
    spans : rows of start and stop samples, in order, such as windows. Time between them is a gap.
    channels : the lead to look at first in each span.
    model : a file from ``ecgbench train rhythm``; the bundled model by default.

    Returns
    -------
    A row an episode: `start_s`, `end_s`, `kind` and `rate_bpm`, which is NaN if the waves are irregular.
    """
    return episodes(judge_pieces(signals, fs, spans, channels, model))


def judge_pieces(
    signals: Floats, fs: float, spans: Ints, channels: Ints, model: ModelSource = None
) -> pd.DataFrame:
    """A row every 2 s: `start_s`, `end_s`, the log `odds` of such a rhythm, `rate_bpm`, `regular`."""
    starts, spans_s = _pieces(spans, fs)
    first = channels[np.searchsorted(spans[:, 0], starts + PIECE_S * fs / 2, "right") - 1]
    leads = np.argsort(-np.bincount(channels, minlength=len(signals)), kind="stable")
    found = np.zeros((len(starts), 5))
    for lead in leads:
        found[first == lead] = _judge_suspects(signals[lead], fs, starts[first == lead], model)
    votes = _weighted(found[:, :3])
    in_doubt = (found[:, VENTRICULAR] > _SUSPECT) | (found[:, NOISE] > 0.5)
    for lead in leads[:_MOST_LEADS]:
        which = np.flatnonzero(in_doubt & (first != lead))
        second = _judge(signals[lead], fs, starts[which], model)
        votes[which] += _weighted(second[:, :3])
        is_clearer = second[:, VENTRICULAR] > found[which, VENTRICULAR]
        found[which[is_clearer]] = second[is_clearer]
    odds = log_odds(votes[:, VENTRICULAR] / votes.sum(axis=1))
    times = {"start_s": spans_s[:, 0], "end_s": spans_s[:, 1]}
    return pd.DataFrame(times | {"odds": odds, "rate_bpm": found[:, 3], "regular": found[:, 4] > _REGULAR})


def episodes(pieces: pd.DataFrame) -> pd.DataFrame:
    """The runs of `judge_pieces` that hold enough evidence, divided where their kind changes."""
    start_s, end_s, odds, rate_bpm, regular = (pieces[name].to_numpy() for name in pieces)
    after_gap, rows = np.flatnonzero(start_s[1:] > end_s[:-1]) + 1, []
    for first, stop in runs(odds > _HOLD):
        for run in np.split(
            np.arange(first, stop), after_gap[(after_gap > first) & (after_gap < stop)] - first
        ):
            if np.maximum(odds[run], 0).sum() < _EVIDENCE:
                continue
            is_slow = pd.Series(regular[run] & (rate_bpm[run] < _FLUTTER_BPM))
            is_slow = is_slow.rolling(_KIND_PIECES, center=True, min_periods=1).mean().to_numpy() >= 0.5
            for begin, end in runs(is_slow):  # a few regular seconds within fibrillation are part of it
                is_slow[begin:end] = end - begin >= min(_KIND_PIECES, len(run))
            for kind, fits in ((TACHYCARDIA, is_slow), (FLUTTER, ~is_slow)):
                for part in (run[begin:end] for begin, end in runs(fits)):
                    has_rate = regular[part].mean() >= 0.5
                    bpm = np.median(rate_bpm[part][regular[part]]) if has_rate else np.nan
                    rows.append((start_s[part[0]], end_s[part[-1]], kind, bpm))
    table = pd.DataFrame(sorted(rows), columns=["start_s", "end_s", "kind", "rate_bpm"])
    return table.astype({"start_s": float, "end_s": float, "kind": str, "rate_bpm": float})


def _pieces(spans: Ints, fs: float) -> tuple[Ints, Floats]:
    """The first sample of each piece, and the start and end in seconds of the time that it speaks for."""
    edges, counts = np.unique(spans, return_counts=True)  # two spans that meet name their border twice
    length, starts, spans_s = round(PIECE_S * fs), [np.empty(0, np.int64)], [np.empty((0, 2))]
    for first, stop in edges[counts == 1].reshape(-1, 2):
        if stop - first >= length:
            count = round((stop - first - length) / (STEP_S * fs)) + 1
            own = np.rint(np.linspace(first, stop - length, count)).astype(np.int64)
            borders_s = np.r_[first, (own[1:] + own[:-1] + length) / 2, stop] / fs
            starts.append(own)
            spans_s.append(np.column_stack([borders_s[:-1], borders_s[1:]]))
    return np.concatenate(starts), np.concatenate(spans_s)


def _judge_suspects(signal: Floats, fs: float, starts: Ints, model: ModelSource) -> Floats:
    """As `_judge`, but quicker: most of a day is plain beats, which a glance at every other piece shows."""
    found, is_blunt = np.zeros((len(starts), 5)), np.zeros(len(starts), bool)
    found[:, OTHER] = 1
    for batch in batches(np.arange(0, len(starts), 2), round(PIECE_S * fs)):
        is_blunt[batch] = kurtosis(signal, fs, starts[batch]) < _SPIKY
    found[is_blunt] = _judge(signal, fs, starts[is_blunt], model)
    is_suspect = found[:, OTHER] < 1 - _SUSPECT
    beside = (np.roll(is_suspect, 1) | np.roll(is_suspect, -1)) & ~is_blunt
    found[beside] = _judge(signal, fs, starts[beside], model)
    return found


def _judge(signal: Floats, fs: float, starts: Ints, model: ModelSource) -> Floats:
    """A row a piece: the three probabilities, the rate of its waves, and how regular they are."""
    rows = [np.empty((0, 5))]
    for batch in batches(starts, round(PIECE_S * fs)):
        features = describe(signal, fs, batch)
        rate_bpm, votes = 60 / np.exp(features["wide_cycle"]), probabilities("waves", features, model)
        votes[features["wide_kurtosis"] == 0] = np.arange(3) == NOISE  # flat or missing
        rows.append(np.column_stack([votes, rate_bpm, features["wide_fast_repeat"]]))
    return np.concatenate(rows)


def _weighted(votes: Floats) -> Floats:
    """A lead that is noise says little against one that shows a rhythm. Alone, it is as it was."""
    return votes * (1 - (1 - _NOISE_WEIGHT) * votes[:, [NOISE]])
