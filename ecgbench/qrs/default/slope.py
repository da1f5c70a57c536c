"""Turns ECG of any rate, type and offset into its slope at about 100 Hz, without hum or gaps."""

from functools import lru_cache
from math import ceil

import numba
import numpy as np
from numpy.typing import NDArray

from ecgbench.arrays import Floats, bridge_gaps
from ecgbench.qrs.refine import LOW_PASS_REACH_S, low_pass

# A whole number of samples makes each frame of slopes, so one matrix resamples at any rate.
FRAME, _FRAME_S = 32, 0.32
BLOCK_FRAMES = 512  # made at a time, to stay in the processor's cache
_FLAT_S = 0.2  # an unchanging stretch of this length is a gap
_STEEPEST = 1e15  # its square still fits a float32


def frame_samples(fs: float) -> int:
    """How many samples of the input make one frame."""
    return round(_FRAME_S * fs)


def fill_slope(signal: NDArray, fs: float, first_frame: int, slope: Floats) -> Floats:
    """Fill `slope` with whole frames from `first_frame` on. Gives each frame's power before filtering."""
    matrix, hop, frames = _resampler(fs), frame_samples(fs), slope.reshape(-1, FRAME)
    lead, flat = (len(matrix) - hop) // 2, ceil(_FLAT_S * fs)
    buffer = np.empty((min(BLOCK_FRAMES, len(frames)), len(matrix)), np.float32)
    power = np.empty(len(frames))
    for done in range(0, len(frames), BLOCK_FRAMES):
        rows, start = buffer[: len(frames) - done], (first_frame + done) * hop - lead - flat
        block = _stretch(signal, start, start + len(rows) * hop + 2 * (lead + flat) + 1)
        here, inside = slice(done, done + len(rows)), block[max(-start, 0) : len(signal) - start]
        power[here] = _differences(block[flat:], hop, rows)
        if not np.isfinite(power[here]).all() or _flats(inside, flat).size:
            power[here] = _differences(_bridged(block, flat)[flat:], hop, rows)
        np.matmul(rows, matrix, out=frames[here])
    return power


@lru_cache(maxsize=8)
def _resampler(fs: float) -> Floats:
    """The matrix from the differences in and around a frame to its slopes."""
    hop, lead = frame_samples(fs), ceil(LOW_PASS_REACH_S * fs)
    lags = np.arange(-lead, hop + lead)[:, None] + 0.5 - np.arange(FRAME) * hop / FRAME
    return low_pass(lags / fs, fs).astype(np.float32)


def _stretch(signal: NDArray, start: int, stop: int) -> Floats:
    """Some samples as float64, which may be a view. The signal's end values stand for those beyond it."""
    inside = np.require(signal[max(start, 0) : stop], float, ("C", "A", "W"))  # one type, so one compilation
    if len(inside) == stop - start:
        return inside
    before, after = np.full(max(-start, 0), inside[0]), np.full(max(stop - len(signal), 0), inside[-1])
    return np.concatenate([before, inside, after])


def _bridged(block: Floats, shortest_flat: int) -> Floats:
    """Gaps bridged, and flat stretches too, lest the steps at their edges look like beats."""
    block = block.copy()
    for first, stop in _flats(block, shortest_flat):
        block[first:stop] = np.nan
    return bridge_gaps(block)


@numba.njit(cache=True)
def _flats(block: Floats, shortest: int) -> NDArray:
    """Start and stop of each run of at least `shortest` equal samples."""
    found, count, probe = np.empty((len(block) // shortest, 2), np.int64), 0, 0
    while probe + shortest // 2 < len(block):
        first, stop, level = probe, probe + 1, block[probe]
        if block[probe + shortest // 2] == level:  # true of some probe in any such run
            while stop < len(block) and block[stop] == level:
                stop += 1
            while first > 0 and block[first - 1] == level:
                first -= 1
        if stop - first >= shortest:
            found[count, 0], found[count, 1] = first, stop
            count += 1
        probe = max(probe + shortest // 2, stop)
    return found[:count]


@numba.njit(cache=True, fastmath={"reassoc"})
def _differences(block: Floats, hop: int, rows: Floats) -> Floats:
    """Write each frame's differences, and give their mean square, which a missing sample spoils."""
    power = np.empty(len(rows))
    for row in range(len(rows)):
        start, total = max(row * hop, 0), 0.0  # provably not negative, so that the loop is vectorised
        for k in range(rows.shape[1]):
            step = block[start + k + 1] - block[start + k]
            total += step * step
            rows[row, k] = step if abs(step) < _STEEPEST else 0
        power[row] = total / rows.shape[1]
    return power
