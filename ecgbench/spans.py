"""Arithmetic on spans: rows of start and end, in any order, which may overlap."""

import numpy as np
from numpy.typing import ArrayLike

from ecgbench.arrays import Bools, Floats


def merged(*spans: ArrayLike) -> Floats:
    """The time that any of the spans covers, in order. Spans that touch become one."""
    starts, ends = np.sort(np.vstack([np.reshape(each, (-1, 2)) for each in spans]).astype(float), axis=0).T
    apart = starts[1:] > ends[:-1]
    return np.column_stack([np.r_[starts[:1], starts[1:][apart]], np.r_[ends[:-1][apart], ends[-1:]]])


def outside(spans: ArrayLike, end: float) -> Floats:
    """The time from 0 to `end` that none of the spans covers."""
    rest = np.r_[0, merged(spans).clip(0, end).ravel(), end].reshape(-1, 2)
    return rest[rest[:, 1] > rest[:, 0]]


def less(spans: Floats, others: Floats) -> Floats:
    """The time that the spans cover and the others do not."""
    end = float(np.max(spans, initial=0))
    return outside(merged(outside(spans, end), others), end)


def inside(times: ArrayLike, spans: ArrayLike) -> Bools:
    """Which times are at or after the start of a span, and before its end."""
    return np.searchsorted(merged(spans).ravel(), np.asarray(times), "right") % 2 == 1


def covered_s(spans: Floats, others: Floats) -> Floats:
    """How much of each span the others cover."""
    others = merged(others)
    if not len(others):
        return np.zeros(len(spans))
    lengths = np.diff(others).ravel()
    so_far = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)])
    return np.diff(np.interp(spans, others.ravel(), so_far.ravel())).ravel()
