"""Atrial fibrillation from the intervals between beats and, where there is an ECG, from the P waves."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ecgbench.arrays import Bools, Floats, Ints, runs
from ecgbench.hrv.intervals import Intervals
from ecgbench.rhythm import irregularity
from ecgbench.rhythm.model import ModelSource, log_odds, probabilities
from ecgbench.rhythm.segments import batches

FIBRILLATION = "atrial fibrillation"
FEWEST, MOST, _STEP = 10, 40, 20  # intervals in a run that is judged, and from one run to the next
SHORTEST_S = 30  # of an episode, by the clinical convention, and of a break that ends one
EDGE_S = 15  # how far off an episode's ends may be
_BESIDE_WAVES = ("usual", "step_0.75", "deviation_0.75", "value_lag_1")
_ATRIA_WEIGHT = 0.85  # alone, the second network takes frequent ectopy with faint P waves for fibrillation
_HOLD = 0.0  # an episode lasts while the log odds are over this


class _Limits(NamedTuple):
    start: float  # the log odds that an episode must reach
    whole: float  # those of a short stretch, which has one chance to be wrong


_FOR_LIST, _FOR_ECG = _Limits(start=2.0, whole=-1.0), _Limits(start=3.0, whole=-1.5)


def fibrillation_s(intervals: Intervals, waves: Floats | None = None, model: ModelSource = None) -> Floats:
    """Start and end of each episode of atrial fibrillation, a row each.

    Parameters
    ----------
    intervals : NaN where they are unknown or touch a ventricular beat. An episode may reach across those.
    waves : `irregularity.atrial_waves` of the beat that ends each interval, if there is an ECG.
    model : a file from ``ecgbench train rhythm``; the bundled model by default.

    Notes
    -----
    An episode lasts at least 30 s. A stretch of under a minute is judged as a whole, from ten intervals up.
    """
    known = np.isfinite(intervals.rr_ms)
    rr_s, ends_s = intervals.rr_ms[known] / 1000, intervals.times_s[known]
    borders = np.r_[0, np.flatnonzero(np.diff(ends_s) > SHORTEST_S) + 1, len(rr_s)]
    stretches = np.column_stack([borders[:-1], borders[1:]])[np.diff(borders) >= FEWEST]
    odds = _odds(rr_s, None if waves is None else waves[known], stretches, model)
    found, limits = [np.empty((0, 2))], _FOR_LIST if waves is None else _FOR_ECG
    for first, stop in stretches:
        edges_s = np.r_[ends_s[first] - rr_s[first], ends_s[first:stop]]
        found.append(edges_s[runs(_in_episode(odds[first:stop], edges_s, limits))])
    return np.concatenate(found)


def interval_runs(stretches: Ints) -> Iterator[Ints]:
    """Batches of equally long, overlapping runs that cover the stretches; each is a row of indices."""
    lengths = np.minimum(np.diff(stretches).ravel(), MOST)
    for length in np.unique(lengths):
        lasts = stretches[lengths == length] - [0, length]
        firsts = np.concatenate([np.r_[first:last:_STEP, last] for first, last in lasts])
        yield from (batch[:, None] + np.arange(length) for batch in batches(firsts, MOST * length))


def with_verdict(features: Mapping[str, Floats], model: ModelSource = None) -> dict[str, Floats]:
    """What the intervals of runs say, and the few of their features that the P waves are weighed against.

    Flutter with a changing block is uneven and has no P waves, but is too orderly for the verdict.
    """
    odds = log_odds(probabilities("intervals", features, model)[:, 1])
    return {"verdict": odds} | {name: features[name] for name in _BESIDE_WAVES}


def _odds(rr_s: Floats, waves: Floats | None, stretches: Ints, model: ModelSource) -> Floats:
    """For each interval, the mean log odds of the runs that hold it."""
    total, count = np.zeros((2, len(rr_s)))
    for rows in interval_runs(stretches):
        features = with_verdict(irregularity.describe(rr_s[rows]), model)
        odds = features["verdict"]
        if waves is not None:
            features |= irregularity.describe_waves(waves[rows], rr_s[rows])
            with_waves = log_odds(probabilities("atria", features, model)[:, 1])
            odds = _ATRIA_WEIGHT * with_waves + (1 - _ATRIA_WEIGHT) * odds
        np.add.at(total, rows, np.broadcast_to(odds[:, None], rows.shape))
        np.add.at(count, rows, 1)
    return total / np.maximum(count, 1)


def _in_episode(odds: Floats, edges_s: Floats, limits: _Limits) -> Bools:
    if edges_s[-1] - edges_s[0] < 2 * SHORTEST_S:
        return np.full(len(odds), odds.mean() > limits.whole)
    inside = np.zeros(len(odds), bool)
    for first, stop in runs(odds > _HOLD):
        is_long = edges_s[stop] - edges_s[first] >= SHORTEST_S
        inside[first:stop] = is_long and odds[first:stop].max() > limits.start
    for first, stop in runs(~inside):
        inside[first:stop] = edges_s[stop] - edges_s[first] < SHORTEST_S
    return inside
