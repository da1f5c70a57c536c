"""The shapes of candidates, and their match to a template of the clearest beats for minutes around."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from ecgbench.arrays import Floats, Ints
from ecgbench.qrs.default.candidates import Candidates, kernel

_WIDTH, _LAGS = 24, 3  # in slope samples; noise moves a peak of energy by a few
_CELL, _CELLS = 1024, 10  # one template serves a cell of slope samples, and averages this many cells each way
_CLEAR = f32(2.3)  # the clarity of a typical beat in quiet signal
_CLARITY_POWER = 3  # below that, a beat's weight in the template falls as this power of its relative height
_PRE_EMPHASIS = f32(0.8)  # makes shapes mostly curvature, because motion puts its power below the QRS band
_HIGHEST_VALUE, _LEAST_SIZE, _GREATEST_SIZE = f32(100), 0.1, 10.0  # relative to the template
_PERFECT_FIT, _WORST_MISFIT = 1.02, 50.0  # just over 1, so that the log of a misfit stays finite
_TAPER = np.sqrt(np.hanning(_WIDTH + 2)[1:-1]).astype(f32)


class Shapes(NamedTuple):
    """The waveform around each candidate."""

    rows: Floats  # of length 1
    sizes: Floats  # logs
    templates: Floats  # a row a cell: the mean shape, then the mean size and the mean weight


def measure_shapes(found: Candidates, trust: Floats) -> Shapes:
    """The candidates' shapes. `trust` is how sure it is that each is a beat."""
    rows, lengths = _unit_shapes(found.slope, found.peaks)
    sizes = np.log(lengths)
    weights = trust * np.exp(_CLARITY_POWER * np.minimum(found.clarity - _CLEAR, 0))
    return Shapes(rows, sizes, _nearby_means(_cell_sums(found.peaks // _CELL, weights, rows, sizes)))


def match_template(found: Candidates, shapes: Shapes, which: Ints) -> Floats:
    """For each of these candidates, how well it fits the template, and how good that template is."""
    return _fits(found.slope, found.peaks[which], shapes.templates)


@kernel
def _unit_shapes(slope: Floats, peaks: Ints) -> tuple[Floats, Floats]:
    """The shape around each peak, scaled to length 1, and the length that it had."""
    rows, lengths = np.empty((len(peaks), _WIDTH), f32), np.empty(len(peaks), f32)
    for row in range(len(rows)):
        start, square = max(peaks[row] - _WIDTH // 2, 0), f32(1e-36)
        for k in range(rows.shape[1]):
            rows[row, k] = _TAPER[k] * (slope[start + k + 1] - _PRE_EMPHASIS * slope[start + k])
        for k in range(rows.shape[1]):  # apart, or the sum's rounding depends on where the arrays lie
            square += rows[row, k] * rows[row, k]
        lengths[row] = np.sqrt(square)
        gain = f32(1) / lengths[row]
        for k in range(rows.shape[1]):
            rows[row, k] *= gain
    return rows, lengths


@kernel
def _cell_sums(cells: Ints, weights: Floats, rows: Floats, sizes: Floats) -> Floats:
    """For each cell, weighted sums of its shapes, their sizes, their weights, and 1."""
    sums = np.zeros((cells[-1] + 1, _WIDTH + 3), f32)
    for row in range(len(rows)):
        cell, weight = cells[row], weights[row] + f32(1e-9)
        for k in range(rows.shape[1]):
            sums[cell, k] += weight * rows[row, k]
        sums[cell, _WIDTH] += weight * sizes[row]
        sums[cell, _WIDTH + 1] += weight * weights[row]
        sums[cell, _WIDTH + 2] += weight
    return sums


@kernel
def _nearby_means(sums: Floats) -> Floats:
    """For each cell, the means over the cells around it, of which the nearer weigh more."""
    means = np.zeros(sums.shape, f32)
    for cell in range(len(sums)):
        for other in range(max(cell - _CELLS, 0), min(cell + _CELLS + 1, len(sums))):
            weight = f32(1 / (1 + abs(other - cell)))
            for k in range(sums.shape[1]):
                means[cell, k] += weight * sums[other, k]
        total = means[cell, -1] + f32(1e-20)
        for k in range(sums.shape[1]):
            means[cell, k] /= total
    return means


@kernel
def _fits(slope: Floats, peaks: Ints, templates: Floats) -> Floats:
    """Correlation, log size and its magnitude, lag, coherence, and logs of two misfits and of the support."""
    out, shape = np.empty((len(peaks), 8), f32), np.empty(_WIDTH + 2 * _LAGS, f32)
    for row in range(len(peaks)):
        template, start = templates[peaks[row] // _CELL], max(peaks[row] - _WIDTH // 2 - _LAGS, 0)
        gain, support = np.exp(-template[_WIDTH]), template[_WIDTH + 1] + f32(1e-4)
        for k in range(len(shape)):
            curve = gain * (slope[start + k + 1] - _PRE_EMPHASIS * slope[start + k])
            shape[k] = min(max(curve, -_HIGHEST_VALUE), _HIGHEST_VALUE)
        along, square, lag, coherence = _best_fit(shape, template[:_WIDTH])
        correlation = along / np.sqrt(square)
        size = np.log(min(max(float(along), _LEAST_SIZE), _GREATEST_SIZE))
        out[row, 0], out[row, 1], out[row, 2] = correlation, size, abs(size)
        out[row, 3], out[row, 4] = lag, coherence
        out[row, 5] = np.log(min(float(square - 2 * along) + _PERFECT_FIT, _WORST_MISFIT))
        out[row, 6], out[row, 7] = np.log(_PERFECT_FIT - correlation), np.log(support)
    return out


@kernel
def _best_fit(shape: Floats, template: Floats) -> tuple[f32, f32, int, f32]:
    """At the best lag: the shape's projection on the template, its energy, the lag, the template's length."""
    length, best = f32(1e-6), (f32(0), f32(0), 0)
    for k in range(len(template)):
        length += template[k] * template[k]
    length = np.sqrt(length)
    for lag in range(2 * _LAGS + 1):
        along, square = f32(0), f32(1e-9)
        for k in range(len(template)):
            value = shape[lag + k] * _TAPER[k]
            along += value * template[k]
            square += value * value
        if lag == 0 or square - 2 * along / length < best[1] - 2 * best[0]:
            best = along / length, square, abs(lag - _LAGS)
    return best[0], best[1], best[2], length
