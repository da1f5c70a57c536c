"""Small operations on beats that have been cut out, a row a beat."""

import numpy as np
from numba import njit

from ecgbench.arrays import Floats

TIME_S = np.arange(-36, 66) / 125  # of a cut beat's samples, from the centre of its QRS
_OVERALL_WEIGHT = 0.05  # of the mean of all rows in a running mean, where an average row weighs 1


def span(start_s: float, end_s: float) -> slice:
    """The samples of a cut beat between two times."""
    return slice(*np.searchsorted(TIME_S, [start_s - 1e-6, end_s + 1e-6]))


QRS = span(-0.064, 0.064)


def cut(trace: Floats, fs: float, times_s: Floats, offsets_s: Floats) -> Floats:
    """The trace at these offsets from each time, by cubic (Catmull-Rom) interpolation."""
    return _interpolate(np.pad(trace, 2, "edge"), times_s * fs + 2, offsets_s.astype(float) * fs)


def centred(waves: Floats) -> Floats:
    """Each row less its mean."""
    return waves - np.einsum("...i->...", waves)[..., None] / waves.shape[-1]


def mean_product(waves: Floats, others: Floats) -> Floats:
    """The mean of each row times the other's."""
    return np.einsum("...i,...i", waves, others) / waves.shape[-1]


def rms(waves: Floats) -> Floats:
    """The root mean square of each row, which is never quite 0."""
    return np.sqrt(mean_product(waves, waves) + 1e-12)


def width(waves: Floats) -> Floats:
    """The log of each QRS's size over its slope, which grows with its duration."""
    qrs = waves[..., span(-0.096, 0.096)]
    return np.log(rms(centred(qrs)) / rms(np.diff(qrs)))


def likeness(points: Floats) -> Floats:
    """How near each row is to each other, from 0 to 1; a row does not count as its own neighbour."""
    power, ones = np.sum(points**2, axis=1), np.ones(len(points))
    left, right = np.c_[points, power + 1, ones], np.c_[-2 * points, ones, power]
    near = left.astype(np.float32) @ right.astype(np.float32).T  # 1 + the squared distance
    _fall_off(near.reshape(-1))
    np.fill_diagonal(near, 0)
    return near


def running_mean(values: Floats, weights: Floats, beats: float, side: str = "both") -> Floats:
    """For each row, the weighted mean of the rows `before` it, `after` it or `both`, fading over `beats`.

    Where those have little weight, it tends to the mean of all rows.
    """
    rows = np.ascontiguousarray(values.reshape(len(values), -1), dtype=np.float32)
    means = _fading_mean(rows, weights.astype(float), np.exp(-1 / beats), side != "after", side != "before")
    return means.reshape(values.shape)


@njit(cache=True, nogil=True)
def _interpolate(trace: Floats, at: Floats, offsets: Floats) -> Floats:
    rows = np.empty((len(at), len(offsets)), dtype=np.float32)
    for i in range(len(at)):
        for j in range(len(offsets)):
            position = min(max(at[i] + offsets[j], 1.0), len(trace) - 3.0)
            k = int(position)
            t, a, b, c, d = position - k, trace[k - 1], trace[k], trace[k + 1], trace[k + 2]
            rows[i, j] = b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
    return rows


@njit(cache=True, nogil=True, error_model="numpy")
def _fall_off(distances: Floats) -> None:
    """Each value to the power of -4, in place. The clipping keeps the result within float32."""
    for k in range(len(distances)):
        squared = min(max(distances[k], np.float32(1)), np.float32(1e4)) ** 2
        distances[k] = np.float32(1) / (squared * squared)


@njit(cache=True, nogil=True, error_model="numpy")
def _fading_mean(rows: Floats, weights: Floats, fade: float, before: bool, after: bool) -> Floats:
    count, columns = rows.shape
    sums, totals, whole = np.zeros_like(rows), np.zeros(count), np.zeros(columns)
    for backward in (False, True):
        carried, total, used = np.zeros(columns), 0.0, after if backward else before
        for step in range(count):
            i = count - 1 - step if backward else step
            totals[i] += used * total
            total = fade * total + weights[i]
            for j in range(columns):
                sums[i, j] += used * carried[j]
                carried[j] = fade * carried[j] + weights[i] * rows[i, j]
                whole[j] += weights[i] * rows[i, j]
    # Both passes added to `whole`, hence the half.
    whole, total = _OVERALL_WEIGHT / 2 * whole / count, _OVERALL_WEIGHT * weights.mean()
    for i in range(count):
        for j in range(columns):
            sums[i, j] = (sums[i, j] + whole[j]) / (totals[i] + total)
    return sums
