"""What the VFCDM, envelope and filter-bank detectors share: a rate, adaptive thresholds and marks."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import find_peaks

from ecgbench.arrays import Floats, Ints, bridge_gaps, first_best, resample
from ecgbench.qrs.refine import beat_times

FS = 125
REFRACTORY_S, T_WAVE_S = 0.22, 0.38
_BLOCK_S, _BLOCKS = 1.5, 9
_INTERVALS = 9  # whose median is the usual one
_LONG_GAP = 1.6  # of the usual interval
_SEARCH_BACK_DIVISOR = 2.5  # of the threshold, in a long gap
_P_WAVE_S = 0.3  # a peak this soon before a beat may be its P wave
# A T wave is under this share of its beat's height, which counts as at most this many usual heights.
T_WAVE_SHARE, TALLEST_BEAT = 0.5, 1.5


def detect_with(find: Callable[[Floats], Floats], signal: Floats, fs: float) -> Ints:
    """Marks on the dominant deflections near the times, in seconds, that `find` gives at the rate `FS`."""
    samples = bridge_gaps(signal)
    if len(samples) < fs or not np.ptp(samples):
        return np.array([], dtype=np.int64)
    times_s = find(resample((samples - np.median(samples)) / np.ptp(samples), fs, FS))
    marks = np.unique(np.rint(times_s * fs).astype(np.int64).clip(0, len(samples) - 1))
    marks = np.rint(beat_times(signal, fs, marks, reach_s=0.08) * fs).astype(np.int64)
    marks = np.unique(marks.clip(0, len(samples) - 1))
    return marks[np.isfinite(np.asarray(signal)[marks])]


def beat_level(feature: Floats, fs: float) -> Floats:
    """The usual height of a beat around each sample: a running median of the maxima of short blocks."""
    size = round(_BLOCK_S * fs)
    maxima = np.maximum.reduceat(feature, np.arange(0, len(feature), size))
    # The floor keeps a flat stretch from raising its own ripple to the height of beats.
    floor = max(0.1 * np.percentile(maxima, 75), 1e-4 * maxima.max())
    return np.repeat(_running_median(maxima, _BLOCKS).clip(floor), size)[: len(feature)]


def pick_peaks(feature: Floats, share: float) -> Floats:
    """Times of the peaks over a share of the beat level, less T waves; long gaps get a second look."""
    peaks = find_peaks(feature, distance=round(REFRACTORY_S * FS))[0]
    times_s, heights = peaks / FS, feature[peaks] / beat_level(feature, FS)[peaks]
    is_low = heights[1:] < T_WAVE_SHARE * np.minimum(heights[:-1], TALLEST_BEAT)
    heights[1:] *= ~(is_low & (np.diff(times_s) < T_WAVE_S))
    beats = np.flatnonzero(heights > share)
    if len(beats) > 2:
        usual_s = _running_median(np.diff(times_s[beats]), _INTERVALS)
        for k in np.flatnonzero(np.diff(times_s[beats]) > _LONG_GAP * usual_s):
            _search_back(times_s, heights, beats[k], beats[k + 1], usual_s[k], share / _SEARCH_BACK_DIVISOR)
    return times_s[heights > share]


def _running_median(values: Floats, size: int) -> Floats:
    """Mirrored at the ends by numpy, since scipy's own mirror is wrong for arrays shorter than the window."""
    return median_filter(np.pad(values, size // 2, mode="reflect"), size)[size // 2 : -(size // 2)]


def _search_back(
    times_s: Floats, heights: Floats, first: int, last: int, usual_s: float, least: float
) -> None:
    """Promote the tallest peak between two beats, and again on each side while the gaps stay long."""
    gaps = [(first, last)]
    while gaps:
        first, last = gaps.pop()
        inside = np.arange(first + 1, last)
        inside = inside[(heights[inside] > least) & (times_s[inside] > times_s[first] + T_WAVE_S)]
        inside = inside[times_s[inside] < times_s[last] - _P_WAVE_S]
        if len(inside) and times_s[last] - times_s[first] > _LONG_GAP * usual_s:
            best = inside[first_best(heights[inside])]
            heights[best] = np.inf
            gaps += pairwise((first, best, last))
