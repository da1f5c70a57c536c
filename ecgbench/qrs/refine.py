"""Moves beat marks onto the dominant QRS deflection, timed to a fraction of a sample."""

from functools import lru_cache

import numba
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from ecgbench.arrays import Floats, Ints, bridge_gaps, check_fs, check_signal
from ecgbench.errors import InputError
from ecgbench.parallel import one_blas_thread

REACH_S, LOW_PASS_REACH_S = 0.06, 0.07
_CUTOFF_HZ = 36.0  # keeps the QRS; 50 and 60 Hz hum lie in the stop band
_BASELINE_REACH_S = 0.11
_STEP_S = 0.004  # of the grid on which a peak is looked for
_BLOCK_SAMPLES = 1 << 16
_KAISER_BETA = 5  # of the low-pass filter's window
# The vote between peak and trough: beats on each side, how near in balance a voter must be, and the bias
# toward the recording's usual polarity.
_NEIGHBOURS, _ALIKE, _POLARITY_BIAS = 16, 0.25, 0.12


def beat_times(signal: ArrayLike, fs: float, beats: ArrayLike, reach_s: float = REACH_S) -> Floats:
    """The time of each beat's dominant deflection, in seconds, finer than a sample.

    Parameters
    ----------
    signal, fs : one lead, and its sampling rate in Hz.
    beats : sorted sample indices, from any detector.
    reach_s : how far a mark may move.

    Returns
    -------
    One time a beat, in order. Beats of one shape are timed on the same deflection, even where R
    and S are about equal. A mark stays where it is if there is no peak, or if moving would cross another.
    """
    samples, fs, marks = check_signal(signal), check_fs(fs), np.rint(beats).astype(np.int64)
    if not marks.size:
        return np.empty(0)
    if marks.ndim != 1 or marks.min() < 0 or marks.max() >= len(samples):
        raise InputError(f"the beats must be a list of sample indices from 0 to {len(samples) - 1}")
    matrix = zoom(fs, reach_s)
    count = max(_BLOCK_SAMPLES // len(matrix), 1)
    blocks = (_windows(samples, marks[k : k + count], len(matrix)) for k in range(0, len(marks), count))
    with one_blas_thread():
        deflections = np.hstack([find_deflections((matrix.T @ rows.T).astype(np.float32)) for rows in blocks])
    times_s = np.clip(dominant_times(marks / fs, deflections), 0, (len(samples) - 1) / fs)
    while (crossed := np.flatnonzero(np.diff(times_s) < np.minimum(np.diff(marks), 2) / fs - 1e-9)).size:
        both = np.r_[crossed, crossed + 1]
        times_s[both] = marks[both] / fs
    return times_s


def dominant_times(marks_s: Floats, deflections: Floats) -> Floats:
    """The marks, each moved to its peak or to its trough."""
    up, down, up_s, down_s = deflections.astype(float)
    balance = (up - down) / np.maximum(up + down, 1e-300)
    return marks_s + np.where(_upright(balance, np.copysign(_POLARITY_BIAS, balance.sum())), up_s, down_s)


def low_pass(lags_s: Floats, fs: float) -> Floats:
    """Columns of weights that interpolate a signal without its hum, given each sample's lag."""
    taper = np.i0(_KAISER_BETA * np.sqrt(np.clip(1 - (lags_s / LOW_PASS_REACH_S) ** 2, 0, 1))) - 1
    weights = np.sinc(2 * min(_CUTOFF_HZ, 0.4 * fs) * lags_s) * taper
    return weights / weights.sum(axis=0)


@lru_cache(maxsize=8)
def zoom(fs: float, reach_s: float, late: float = 0) -> Floats:
    """The matrix to a fine grid without hum or baseline, from samples centred `late` of one after a mark."""
    steps, half = round(reach_s / _STEP_S) + 1, round((reach_s + _BASELINE_REACH_S) * fs) + 1
    lags_s = (np.arange(-half, half + 1)[:, None] + late) / fs - np.arange(-steps, steps + 1) * _STEP_S
    baseline = np.clip(1 - (lags_s / _BASELINE_REACH_S) ** 4, 0, 1)
    return low_pass(lags_s, fs) - baseline / baseline.sum(axis=0)


def _windows(samples: NDArray, marks: Ints, width: int) -> Floats:
    """A row of samples centred on each mark, with gaps bridged and the ends held."""
    starts = marks - width // 2
    if starts.min() >= 0 and starts.max() + width <= len(samples):
        rows = sliding_window_view(samples, width)[starts].astype(float, copy=False)
    else:
        rows = samples[np.clip(starts[:, None] + np.arange(width), 0, len(samples) - 1)].astype(float)
    if not np.isfinite(rows).all():
        for row in np.flatnonzero(~np.isfinite(rows).all(axis=1)):
            rows[row] = bridge_gaps(rows[row])
    return rows


@numba.njit(cache=True, error_model="numpy")
def find_deflections(curves: Floats) -> Floats:
    """For each zoomed column: the heights of its highest peak and deepest trough, then their offsets in s."""
    found = np.zeros((4, curves.shape[1]), np.float32)
    for side in range(2):
        sign, heights, offsets_s = np.float32(1 - 2 * side), found[side], found[2 + side]
        for k in range(1, len(curves) - 1):
            left, middle, right, steps = (
                curves[k - 1],
                curves[k],
                curves[k + 1],
                np.float32(k - len(curves) // 2),
            )
            for beat in range(len(middle)):  # without a branch, so that it is vectorised
                before, here, after = sign * left[beat], sign * middle[beat], sign * right[beat]
                best = (here > before) & (here >= after) & (here > heights[beat])
                vertex = np.float32(0.5) * (before - after) / (before - here + (after - here))
                offsets_s[beat] = (steps + vertex) * np.float32(_STEP_S) if best else offsets_s[beat]
                heights[beat] = here if best else heights[beat]
    return found


@numba.njit(cache=True, fastmath=True)
def _upright(balance: Floats, bias: float) -> NDArray[np.bool_]:
    """Whether to time each beat on its peak. `balance` runs from -1 (all trough) to 1 (all peak).

    Similar neighbours vote together, and `bias` sends a close vote the way of the whole recording.
    """
    upright = np.empty(len(balance), np.bool_)
    for beat in range(len(balance)):
        first, vote = max(beat - _NEIGHBOURS, 0), 0.0
        for k in range(min(2 * _NEIGHBOURS, len(balance) - first)):
            vote += (balance[first + k] + bias) * (abs(balance[first + k] - balance[beat]) < _ALIKE)
        upright[beat] = vote >= 0
    return upright
