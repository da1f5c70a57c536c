"""Takes back plain beats that the networks refused, by rules that owe nothing to training.

A refused candidate is a beat if it belongs to an unbroken row of complexes that are regular, alike, and
stand out from all that lies between them. Times are in slope samples, of about 10 ms, and levels are logs.
"""

import numpy as np
from numpy import float32 as f32

from ecgbench.arrays import Floats, Ints
from ecgbench.qrs.default.candidates import BIN, SPAN, Candidates, kernel

_ROW_BEATS = 5
_SHORTEST, _LONGEST = 22, 300  # intervals: from 270 to 20 a minute
_UNEVEN = 1.35  # the greatest ratio of one interval to the next
_HALF_WIDTH, _LAGS = 12, 5  # of the complexes that are compared, and how far one may slide
_LEAST_CORRELATION = 0.8
_SAME_SIZE = 0.7  # a ratio of 2, as breathing or an unevenly sampled pacing spike can give
_RIVAL, _QUIET = 0.4, 1.2  # how far below two complexes are all peaks between them, and the quietest moment
_STEEP = 0.17  # the share of its height that a QRS covers in one sample; a pulse wave covers less
_SPANS_AROUND = 4  # of 0.64 s
_BEATS_AROUND, _REACH = 3, 6000  # beats on each side, within a minute, that say how large a beat is here


def with_plain_beats(found: Candidates, beats: Ints) -> Ints:
    """These candidates, and the refused ones that are plainly beats too."""
    row, refused = _with_suspects(found, beats)
    return np.delete(row, _not_in_a_row(found, row, refused))


def _with_suspects(found: Candidates, beats: Ints) -> tuple[Ints, Ints]:
    """The beats and the suspects in one list, and the places of the suspects in it."""
    suspects = _sharp_summits(found, _as_large_as_beats(found.peaks, found.levels, beats))
    places = np.searchsorted(beats, suspects)
    return np.insert(beats, places, suspects), places + np.arange(len(places))


@kernel
def _as_large_as_beats(peaks: Ints, levels: Floats, beats: Ints) -> Ints:
    """The refused candidates that are clear of the beats around, and about as large.

    So the P waves in a ventricular standstill are not among them.
    """
    large, count = np.empty(len(peaks), np.int64), 0
    for after in range(len(beats) + 1):
        first = beats[after - 1] + 1 if after else 0
        stop = beats[after] if after < len(beats) else len(peaks)
        for k in range(first, stop):
            if (after and peaks[k] - peaks[first - 1] < _SHORTEST) or (
                after < len(beats) and peaks[stop] - peaks[k] < _SHORTEST
            ):
                continue
            excess = f32(0)
            for near in range(max(after - _BEATS_AROUND, 0), min(after + _BEATS_AROUND, len(beats))):
                if abs(peaks[beats[near]] - peaks[k]) < _REACH:
                    excess += levels[beats[near]] - levels[k] - f32(_SAME_SIZE)
            if excess <= 0:
                large[count] = k
                count += 1
    return large[:count]


@kernel
def _sharp_summits(found: Candidates, which: Ints) -> Ints:
    """Those of these candidates that are sharp, and about as high as anything in the seconds around."""
    kept = np.zeros(len(which), np.bool_)
    for place, k in enumerate(which):
        if (
            found.audible[k]
            and found.levels[k] > _summit_level(found.span_levels, found.peaks[k]) - _SAME_SIZE
        ):
            kept[place] = _is_sharp_summit(found.peaks, found.levels, found.slope, k)
    return which[kept]


@kernel
def _summit_level(span_levels: Floats, peak: int) -> f32:
    """The highest level in the seconds before or after, whichever is lower: a spike hides no beat."""
    span, before, after = peak // SPAN, f32(-1e9), f32(-1e9)
    for step in range(_SPANS_AROUND + 1):
        before = max(before, span_levels[2 * (span - step)])
        after = max(after, span_levels[2 * (span + step)])
    return min(before, after)


@kernel
def _is_sharp_summit(peaks: Ints, levels: Floats, slope: Floats, k: int) -> bool | np.bool_:
    """Whether a candidate is the highest within the shortest interval, and as sharp as a QRS."""
    for step in (-1, 1):
        other = k + step
        while 0 <= other < len(peaks) and abs(peaks[other] - peaks[k]) < _SHORTEST:
            if levels[other] > levels[k] or (levels[other] == levels[k] and other < k):
                return False
            other += step
    steepest = height = top = bottom = f32(0)
    for at in range(peaks[k] - _HALF_WIDTH, peaks[k] + _HALF_WIDTH + 1):
        height += slope[at]
        steepest, top, bottom = max(steepest, abs(slope[at])), max(top, height), min(bottom, height)
    return steepest > _STEEP * (top - bottom)


@kernel
def _not_in_a_row(found: Candidates, row: Ints, refused: Ints) -> Ints:
    """Those of the `refused` places that lie in no `_ROW_BEATS` regular, linked complexes."""
    kept = np.zeros(len(refused), np.bool_)
    for k, place in enumerate(refused):
        for first in range(max(place - _ROW_BEATS + 1, 0), min(place, len(row) - _ROW_BEATS) + 1):
            if _is_regular(found.peaks, found.levels, row, first):
                last = first
                while last < first + _ROW_BEATS - 1 and _are_linked(found, row[last], row[last + 1]):
                    last += 1
                if last == first + _ROW_BEATS - 1:
                    kept[k] = True
                    break
    return refused[~kept]


@kernel
def _is_regular(peaks: Ints, levels: Floats, row: Ints, first: int) -> bool:
    """Whether the complexes from `first` on come at a heart's even pace, and are of one size."""
    before = peaks[row[first + 1]] - peaks[row[first]]
    for at in range(first, first + _ROW_BEATS - 1):
        interval = peaks[row[at + 1]] - peaks[row[at]]
        if not max(_SHORTEST, before / _UNEVEN) <= interval <= min(_LONGEST, before * _UNEVEN):
            return False
        if abs(levels[row[at + 1]] - levels[row[at]]) > _SAME_SIZE:
            return False
        before = interval
    return True


@kernel
def _are_linked(found: Candidates, one: int, other: int) -> bool:
    """Whether two complexes are alike, and stand out from what lies between them."""
    start, end, level = found.peaks[one], found.peaks[other], min(found.levels[one], found.levels[other])
    for k in range(one + 1, other):
        if start + _HALF_WIDTH < found.peaks[k] < end - _HALF_WIDTH and found.levels[k] > level - _RIVAL:
            return False
    if found.bin_levels[start // BIN : end // BIN].min() > level - _QUIET:
        return False
    return _correlation(found.slope, start, end) > _LEAST_CORRELATION


@kernel
def _correlation(slope: Floats, one: int, other: int) -> float:
    """Of the slopes around two places, at the best lag. That may be a fraction of a sample."""
    matches = np.empty(2 * _LAGS + 1)
    for lag in range(len(matches)):
        product = own = others = 1e-70
        for k in range(-_HALF_WIDTH, _HALF_WIDTH + 1):
            a, b = np.float64(slope[one + k]), np.float64(slope[other + k + lag - _LAGS])
            product, own, others = product + a * b, own + a * a, others + b * b
        matches[lag] = product / np.sqrt(own * others)
    best = 1 + matches[1:-1].argmax()
    before, top, after = matches[best - 1], matches[best], matches[best + 1]
    if top <= max(before, after):
        return top
    return top + (after - before) ** 2 / (8 * (2 * top - before - after))  # the vertex of a parabola
