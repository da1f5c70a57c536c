"""Fitting an even grid to the times of a table's rows, which may be rounded, jittered or shared by a packet.

A long table is taken in pieces, so that no step needs a second copy of its times.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ecgbench.arrays import Floats, Ints

_PIECE_ROWS = 1 << 19
_CATCH_UP_ROWS = 1500  # a delay that is made good within these rows lost nothing
_MOST_JITTER_STEPS = 100  # a row further back than this is out of order
# In usual steps. Rounding alone can halve a step or add half to it, so each limit lies just beyond that.
_SHORT_STEP, _LONG_STEP, _DOUBLE_STEP = 0.45, 1.55, 2.5


class Grid(NamedTuple):
    """The time between samples, the samples `missing` before some `rows`, and how far the rate wanders."""

    step: float
    rows: Ints
    missing: Floats
    wander: float


def pieces(length: int) -> Iterator[tuple[int, int]]:
    """The start and stop of pieces of one size that cover so many rows."""
    return pairwise(np.linspace(0, length, length // (_PIECE_ROWS + 1) + 2).astype(int).tolist())


def first_step_back(times: Floats) -> int | None:
    """The first row that lies further back than jitter between packets explains."""
    for start, stop in pieces(len(times)):
        piece = times[start : stop + _CATCH_UP_ROWS]
        steps = np.diff(piece)
        if not (steps > 0).any():
            return start + 1
        if steps.min() < 0:
            behind = np.maximum.accumulate(piece) - piece
            if len(rows := np.flatnonzero(behind > _MOST_JITTER_STEPS * np.median(steps[steps > 0]))):
                return start + int(rows[0])
    return None


def fit_grid(times: Floats) -> Grid:
    """The step is the slope of time against row, fitted with an offset for each stretch between losses."""
    products, squares, gaps, spans, marks = 0.0, 0.0, [], [], []
    for start, stop in pieces(len(times)):
        piece = times[start : stop + 3 * _CATCH_UP_ROWS]  # the next rows show whether a delay is made good
        steps = np.diff(piece)
        rough, ends, lost = _exact_losses(steps) or _jittered_losses(piece, steps)
        before = np.flatnonzero(lost)
        edges = np.unique(np.r_[0, np.searchsorted(ends, before, "right"), len(ends)])
        x, y = _centred(ends.astype(float), edges), _centred(piece[ends] - piece[0], edges)
        products, squares = products + np.einsum("i,i", x, y), squares + np.einsum("i,i", x, x)
        before = before[before < stop - start]
        gaps.append(start + before + 1)
        spans.append(lost[before] + rough)
        every = np.arange(0, min(ends[-1], stop - start), 2 * _CATCH_UP_ROWS)
        marks.append(start + ends[np.searchsorted(ends, every)])
    step = float(products / squares) if products > 0 else rough
    rows, missing = np.concatenate(gaps), np.maximum(np.rint(np.concatenate(spans) / step) - 1, 0)
    marked = np.unique(np.concatenate(marks))
    samples = marked + np.r_[0, np.cumsum(missing)][np.searchsorted(rows, marked, "right")]
    local = np.diff(times[marked]) / np.diff(samples) / step
    wander = float(np.percentile(np.abs(local - 1), 75)) if len(local) else 0.0
    return Grid(step, rows[missing > 0], missing[missing > 0], wander)


def _centred(values: Floats, edges: Ints) -> Floats:
    """Each value less the mean of its stretch."""
    lengths = np.diff(edges)
    return values - np.repeat(np.add.reduceat(values, edges[:-1]) / lengths, lengths)


def _exact_losses(steps: Floats) -> tuple[float, Ints, Floats] | None:
    """The rough step, the rows with a time of their own, and the time lost after each row.

    This is for times from a sampling clock, rounded or not, where any long step is a loss. None for others.
    """
    usual = float(np.median(steps))
    if usual <= 0 or steps.min() < _SHORT_STEP * usual:  # rows that catch up were only late
        return None
    long = steps > _LONG_STEP * usual
    # Many double steps are rounding rather than loss, most of all where a step is one in the last digit.
    is_last_digit = abs(np.log10(usual) - round(np.log10(usual))) < 0.001
    most_doubled = 0.01 if is_last_digit else 0.2
    if np.mean(long & (steps < _DOUBLE_STEP * usual)) > most_doubled:
        return None
    if long.sum() > max(2 * len(steps) / _CATCH_UP_ROWS, 9) and steps[long].sum() > 0.98 * steps.sum():
        return None  # packets, whose rows were stamped as they were unpacked
    rough = float(steps[~long].mean())
    return rough, np.arange(len(steps) + 1), np.where(long, steps - rough, 0)


def _jittered_losses(times: Floats, steps: Floats) -> tuple[float, Ints, Floats]:
    """The same for times of arrival or of packets: time is lost only where later rows never catch up."""
    from scipy.ndimage import minimum_filter1d

    lag = max(min(len(times) // 8, _CATCH_UP_ROWS), 1)
    rough = float(np.median(times[lag:] - times[:-lag]) / lag or np.ptp(times) / len(times))
    ends = np.flatnonzero(steps > 0.5 * rough)  # the last row of each packet
    lost = np.zeros(len(steps))
    if len(ends) < 3:
        return rough, np.array([0, len(steps)]), lost
    ahead = max(round(lag * len(ends) / len(times)), 1)
    rough = float(np.median((times[ends[ahead:]] - times[ends[:-ahead]]) / (ends[ahead:] - ends[:-ahead])))
    late = times[ends] - times[0] - ends * rough
    floor = minimum_filter1d(late, 2 * ahead + 1, origin=-ahead, mode="nearest")
    rises = np.diff(floor)
    least = rough * max(0.7, np.median(np.diff(ends)) / 4)  # packets are lost whole
    jitter = np.percentile(late - floor, 75)
    lost[ends[:-1]] = np.where(rises > least + 3 * jitter, rises, 0)
    return rough, ends, lost
