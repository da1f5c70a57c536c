"""Describes a doubtful candidate by the beats found around it: their rhythm, and its likeness to them.

Times are in slope samples, of about 10 ms. `max(index, 0)` lets the compiler vectorise a loop.
The constants define the features that a trained model reads, so a change to any needs a new model.

Three arrays recur, each with a row a candidate and a column for each beat around it:

- `weights`: how much the beat counts. That is the trust in it, falling with its distance.
- `correlations`: of the beat's shape with the candidate's.
- `size_ratios`: the log of the beat's size over the candidate's.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from ecgbench.arrays import Floats, Ints
from ecgbench.qrs.default.candidates import Candidates, kernel
from ecgbench.qrs.default.shapes import Shapes

_REFRACTORY = 20  # 0.2 s
_LONGEST_GAP = 400  # 4 s: longer intervals are clipped, and a beat this far off has half the weight
_REACH = 6000  # a minute: beats beyond it are ignored
_FAR = 1 << 30  # where the padding lies, out of every candidate's reach
_SIDE = 32  # beats that count, on each side of a candidate
_NEAREST = 3  # of those, how many are described one by one
_HIGHEST_ODDS, _LARGEST_RATIO = f32(8), f32(3)  # log odds and log size ratios are clipped to these

# Each weighted mean starts from a prior of tiny weight, which decides only where no beat is in reach.
_PRIOR_WEIGHT = f32(1e-4)
_PRIOR_LOG_INTERVAL = 4.4  # 81 slope samples, or about 75 bpm
_PRIOR_INTERVAL_SUM = f32(1e-4 * _PRIOR_LOG_INTERVAL)  # times its weight
_LARGEST_CHANGE = f32(0.3)  # between successive log intervals, so that one ectopic beat does not dominate
_CHANGE_SCALE = 10  # brings the mean change to the size of the other features
# A match falls to 0 where two log intervals differ by 1/10, or by 1/14 for intervals that span two beats.
_SINGLE_SHARPNESS, _DOUBLE_SHARPNESS = f32(10), f32(14)

_GRID_CELLS, _CELLS_PER_INTERVAL = 48, 10
_ODDS_SPAN = 8  # log odds from -4 to 4 map linearly to probabilities from 0 to 1

_LEAST_CORRELATION = f32(0.3)  # all lower ones count as equally unlike
_SIZE_SHARPNESS = f32(16)  # a log size ratio of 1/4 halves a match
_TRUST_AND_SIZE_SHARE = f32(0.2)  # their weight beside the correlation, in picking the most similar beat


class Beats(NamedTuple):
    """The beats as they stand after a round, padded at each end with `_SIDE` entries out of reach."""

    peaks: Ints
    which: Ints  # among the candidates
    odds: Floats
    trust: Floats  # from 0 to about 1: how sure it is that this is a beat
    sizes: Floats  # logs
    gaps: Floats  # log time to the next beat, and in a second row to the one after


@kernel
def choose(peaks: Ints, odds: Floats) -> Ints:
    """The candidates that are more likely beats than not; of two too close, the likelier."""
    chosen, count = np.empty(len(peaks), np.int64), 0
    for k in range(len(peaks)):
        if odds[k] <= 0:
            continue
        if count == 0 or peaks[k] - peaks[chosen[count - 1]] >= _REFRACTORY:
            chosen[count] = k
            count += 1
        elif odds[k] > odds[chosen[count - 1]]:
            chosen[count - 1] = k
    return chosen[:count]


def standing_beats(found: Candidates, shapes: Shapes, odds: Floats, trust: Floats) -> Beats:
    """The beats that these log odds give."""
    beats = _gather(choose(found.peaks, odds), found.peaks, odds, trust, shapes.sizes)
    np.log(beats.gaps, out=beats.gaps)  # numpy's is several times quicker than numba's
    return beats


def describe_context(
    found: Candidates, shapes: Shapes, odds: Floats, beats: Beats, which: Ints
) -> list[Floats]:
    """Blocks of features, each with a row for each of these candidates."""
    peaks = found.peaks[which]
    firsts = np.searchsorted(beats.peaks, peaks) - _SIDE
    weights, correlations, size_ratios = _compare(beats, firsts, peaks, shapes, which)
    nearest = _nearest(beats, firsts, peaks, correlations, size_ratios)
    rhythm = _rhythm(beats.gaps, firsts, weights, _intervals(nearest))
    grid = _grid(found.peaks, odds, which, np.exp(rhythm[:, 0]))
    return [
        nearest,
        rhythm,
        grid,
        _similarity(weights, correlations, size_ratios),
        _most_similar(beats.trust, firsts, weights, correlations, size_ratios),
    ]


def _intervals(nearest: Floats) -> Floats:
    """Log intervals: to the beat before and the beat after, their sum, and to the second beat each way."""
    back, ahead = nearest[:, 0], nearest[:, 4 * _NEAREST]
    one, other, before, after = np.exp([back, ahead, nearest[:, 4], nearest[:, 4 * _NEAREST + 4]])
    return np.log([one, other, one + other, one + before, other + after])


@kernel
def _gather(chosen: Ints, peaks: Ints, odds: Floats, trust: Floats, sizes: Floats) -> Beats:
    """The chosen candidates with their padding. The gaps are not yet logs."""
    count = len(chosen) + 2 * _SIDE
    places, values = np.zeros((2, count), np.int64), np.zeros((5, count), f32)
    beats = Beats(places[0], places[1], values[0], values[1], values[2], values[3:])
    for k in range(_SIDE):
        beats.peaks[k], beats.peaks[-1 - k] = -_FAR, _FAR
    for k in range(len(chosen)):
        at, one = _SIDE + k, chosen[k]
        beats.peaks[at], beats.which[at] = peaks[one], one
        beats.odds[at] = min(odds[one], _HIGHEST_ODDS)
        beats.trust[at], beats.sizes[at] = trust[one], sizes[one]
    for ahead in range(1, 3):
        for k in range(count):
            gap = beats.peaks[min(k + ahead, count - 1)] - beats.peaks[k]
            beats.gaps[ahead - 1, k] = min(max(gap, 1), 2 * _LONGEST_GAP)
    return beats


@kernel
def _compare(beats: Beats, firsts: Ints, peaks: Ints, shapes: Shapes, which: Ints) -> Floats:
    """The `weights`, `correlations` and `size_ratios` of the beats around each candidate."""
    out = np.zeros((3, len(peaks), 2 * _SIDE), f32)
    for row in range(len(peaks)):
        first, peak, own = max(firsts[row], 0), peaks[row], which[row]
        size = shapes.sizes[own]
        for j in range(out.shape[2]):
            distance = abs(f32(beats.peaks[first + j] - peak))
            in_reach = (distance >= _REFRACTORY) & (distance < _REACH)
            out[0, row, j] = beats.trust[first + j] * f32(in_reach) / (f32(1) + distance / f32(_LONGEST_GAP))
            out[2, row, j] = min(max(beats.sizes[first + j] - size, -_LARGEST_RATIO), _LARGEST_RATIO)
        for j in range(out.shape[2]):
            other, correlation = beats.which[first + j], f32(0)
            for k in range(shapes.rows.shape[1]):
                correlation += shapes.rows[own, k] * shapes.rows[other, k]
            out[1, row, j] = correlation
    return out


@kernel
def _nearest(beats: Beats, firsts: Ints, peaks: Ints, correlations: Floats, size_ratios: Floats) -> Floats:
    """For the nearest beats before, then after: log time from the last, log odds, correlation and size."""
    out = np.zeros((len(peaks), 8 * _NEAREST), f32)
    for row in range(len(peaks)):
        first = firsts[row]
        for side in range(2):
            j, step, last = _SIDE - 1 + side, 2 * side - 1, peaks[row]
            if abs(beats.peaks[first + j] - last) < _REFRACTORY:  # itself, or its rival
                j += step
            for at in range(4 * _NEAREST * side, 4 * _NEAREST * (side + 1), 4):
                peak = beats.peaks[first + j]
                out[row, at] = np.log(f32(_LONGEST_GAP))
                if abs(peak - peaks[row]) < _REACH:
                    out[row, at] = np.log(f32(min(abs(peak - last), _LONGEST_GAP)))
                    out[row, at + 1], out[row, at + 2] = beats.odds[first + j], correlations[row, j]
                    out[row, at + 3] = size_ratios[row, j]
                j, last = j + step, peak
    return out


@kernel
def _rhythm(gaps: Floats, firsts: Ints, weights: Floats, intervals: Floats) -> Floats:
    """The usual log interval and its change, and how common each of the candidate's `intervals` is here."""
    out = np.empty((len(firsts), 3 + 3 * len(intervals)), f32)
    gap_weights = np.zeros(2 * _SIDE, f32)
    for row in range(len(firsts)):
        first, total, usual, change = max(firsts[row], 0), _PRIOR_WEIGHT, _PRIOR_INTERVAL_SUM, f32(0)
        for j in range(len(gap_weights) - 2):
            gap_weights[j] = np.sqrt(weights[row, j] * weights[row, j + 1]) * f32(weights[row, j + 2] > 0)
            total += gap_weights[j]
            usual += gap_weights[j] * gaps[0, first + j]
            change += gap_weights[j] * min(abs(gaps[0, first + j + 1] - gaps[0, first + j]), _LARGEST_CHANGE)
        out[row, 0], out[row, 1], out[row, 2] = usual / total, _CHANGE_SCALE * change / total, np.log(total)
        for k in range(len(intervals)):
            interval, single, double = intervals[k, row], f32(0), f32(0)
            for j in range(len(gap_weights)):
                weight, at = gap_weights[j], first + j
                single += weight * max(f32(1) - _SINGLE_SHARPNESS * abs(gaps[0, at] - interval), f32(0))
                double += weight * max(f32(1) - _DOUBLE_SHARPNESS * abs(gaps[1, at] - interval), f32(0))
            out[row, 3 + 3 * k], out[row, 4 + 3 * k] = np.sqrt(single / total), np.sqrt(double / total)
            out[row, 5 + 3 * k] = abs(interval - usual / total)
    return out


@kernel
def _grid(peaks: Ints, odds: Floats, which: Ints, usual: Floats) -> Floats:
    """The other candidates' probabilities, on a grid of tenths of the usual interval."""
    out = np.zeros((len(which), _GRID_CELLS), f32)
    for row in range(len(which)):
        for step in (-1, 1):
            other = which[row] + step
            while 0 <= other < len(peaks):
                lag = peaks[other] - peaks[which[row]]
                place = lag * _CELLS_PER_INTERVAL / usual[row] + (_GRID_CELLS - 1) / 2
                if not 0 <= place < _GRID_CELLS - 1:
                    break
                cell, chance = int(place), min(max(0.5 + odds[other] / _ODDS_SPAN, 0.0), 1.0)
                out[row, cell] += chance * (cell + 1 - place)
                out[row, cell + 1] += chance * (place - cell)
                other += step
    return out


@kernel
def _similarity(weights: Floats, correlations: Floats, size_ratios: Floats) -> Floats:
    """Size of the beats around, and the share of them that resemble the candidate.

    Resemblance is a power of the correlation: the 4th is a loose test, and the 16th a close one.
    The 8th is combined with a test of size.
    """
    out = np.empty((len(weights), 6), f32)
    for row in range(len(weights)):
        total = _PRIOR_WEIGHT
        size = spread = mean = loose = close = sized = f32(0)
        for j in range(weights.shape[1]):
            weight, ratio = weights[row, j], size_ratios[row, j]
            fourth = max(correlations[row, j], _LEAST_CORRELATION) ** 4
            total += weight
            size += weight * ratio
            spread += weight * abs(ratio)
            mean += weight * correlations[row, j]
            loose += weight * fourth
            close += weight * fourth**4
            sized += weight * fourth**2 / (f32(1) + _SIZE_SHARPNESS * ratio * ratio)
        out[row, 0], out[row, 1], out[row, 2] = size / total, spread / total, mean / total
        out[row, 3], out[row, 4] = np.sqrt(loose / total), np.sqrt(np.sqrt(close / total))
        out[row, 5] = np.sqrt(sized / total)
    return out


@kernel
def _most_similar(
    trust: Floats, firsts: Ints, weights: Floats, correlations: Floats, size_ratios: Floats
) -> Floats:
    """The trusted beat most like the candidate, so that an ectopic shape that recurs is accepted."""
    out = np.zeros((len(firsts), 4), f32)
    for row in range(len(firsts)):
        first, top = max(firsts[row], 0), f32(0)
        for j in range(weights.shape[1]):
            correlation, size_gap, trusted = correlations[row, j], abs(size_ratios[row, j]), trust[first + j]
            match = correlation + _TRUST_AND_SIZE_SHARE * (trusted - size_gap)
            if match > top and weights[row, j] > 0:
                out[row, 0] = top = match
                out[row, 1], out[row, 2], out[row, 3] = correlation, size_gap, trusted
    return out
