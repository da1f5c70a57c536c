"""Cutting a signal into segments, and the faults that make one unusable whatever a classifier says."""

import numpy as np

from ecgbench.arrays import Bools, Floats, Ints, bridge_gaps, runs

SEGMENT_S, SHORTEST_S = 10, 2
# A segment is faulty beyond any of these limits.
_MISSING_SHARE = 0.01
_CLIPPED_SHARE = 0.03  # of samples that stay at the highest or lowest value
_FLAT_S, _FLAT_SHARE = 2, 0.75  # the longest constant run; the share is the limit in a short segment
_FEWEST_LEVELS = 6  # distinct values, where most samples repeat the one before


def whole_segments(samples: int, fs: float) -> Ints:
    """Cut a signal into 10 s segments, leaving out a shorter last part.

    Parameters
    ----------
    samples : the signal's length.
    fs : its sampling rate in Hz.

    Returns
    -------
    Start and stop samples, a row a segment.
    """
    edges = np.rint(np.arange(int((samples + 0.5) / (SEGMENT_S * fs)) + 1) * SEGMENT_S * fs).astype(np.int64)
    return np.minimum(np.column_stack([edges[:-1], edges[1:]]), samples)


def screen(segments: Floats, fs: float) -> tuple[Floats, Bools]:
    """The rows as floats with their gaps bridged, and whether each is missing, clipped or flat."""
    rows = np.array(segments, dtype=float)
    missing = (~np.isfinite(rows)).mean(axis=1)
    for k in np.flatnonzero(missing):
        rows[k] = bridge_gaps(rows[k])
    repeated = rows[:, 1:] == rows[:, :-1]
    at_limit = (rows == rows.max(axis=1, keepdims=True)) | (rows == rows.min(axis=1, keepdims=True))
    faulty = (missing > _MISSING_SHARE) | ((repeated & at_limit[:, 1:]).mean(axis=1) > _CLIPPED_SHARE)
    for k in np.flatnonzero(~faulty & (repeated.mean(axis=1) > 0.5)):
        faulty[k] = len(np.unique(rows[k])) < _FEWEST_LEVELS  # flat, but for a flickering last bit
    flat = min(_FLAT_S * fs, _FLAT_SHARE * rows.shape[1])
    for k in np.flatnonzero(~faulty & (repeated.sum(axis=1) >= flat)):
        faulty[k] = np.diff(runs(repeated[k])).max() >= flat
    return rows, faulty
