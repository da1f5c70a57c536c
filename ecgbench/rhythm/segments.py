"""Many short segments at once: cutting them, resampling and filtering them, and statistics of ragged rows."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct, idct

from ecgbench.arrays import Floats, Ints, bridge_gaps

TINY = 1e-6
_BATCH_SAMPLES = 250_000
_ROLL_OFF_HZ = 6  # the width of a band's upper edge


class Segments:
    """Equally long pieces of one lead, at a common rate and free of their unit."""

    def __init__(self, signal: Floats, fs: float, starts: Ints, length: int, new_fs: float) -> None:
        rows = sliding_window_view(signal, length)[starts]
        rows = rows if rows.dtype == np.float32 else rows.astype(float)
        for k in np.flatnonzero(~np.isfinite(rows.sum(axis=1))):
            rows[k] = bridge_gaps(rows[k])
        low, high = rows.min(axis=1, keepdims=True), rows.max(axis=1, keepdims=True)
        rows -= low
        rows /= np.maximum(high - low, 1e-30)
        # Cutting or padding the cosine transform resamples, and it mirrors the ends for the filters.
        size = round(length / fs * new_fs)
        spectrum = dct(rows.astype(np.float32, copy=False), norm="ortho")[:, :size]
        self._spectrum = np.pad(spectrum, ((0, 0), (0, size - spectrum.shape[1])))
        self._hz = np.arange(size, dtype=np.float32) * np.float32(fs / (2 * length))

    def band(self, low_hz: float, high_hz: float) -> Floats:
        """The pieces in a band, each at an RMS of 1."""
        rise = self._hz**4 / (self._hz**4 + low_hz**4)
        fall = np.sin(np.pi / 2 * np.clip((high_hz - self._hz) / _ROLL_OFF_HZ, 0, 1)) ** 2
        rows = idct(self._spectrum * (rise * fall), norm="ortho")
        return rows / (rows.std(axis=1, keepdims=True) + 1e-20)


def batches(which: Ints, length: int) -> Iterator[Ints]:
    """Some segments of `length` samples, a few at a time, so that a day needs little memory."""
    size = max(_BATCH_SAMPLES // length, 1)
    return (which[first : first + size] for first in range(0, len(which), size))


def ragged(values: Floats, firsts: Ints, stops: Ints, least: int = 1) -> Floats:
    """A row for each slice of the values, filled up with NaN to at least `least` columns."""
    places = firsts[:, None] + np.arange(np.max(stops - firsts, initial=least))
    return np.where(places < stops[:, None], np.r_[values, np.nan].take(places, mode="clip"), np.nan)


def quantiles(rows: Floats, *shares: float) -> list[Floats]:
    """Quantiles of each row's known values, or NaN. This is many times quicker than numpy's nanquantile."""
    ordered, each = np.sort(rows, axis=1), np.arange(len(rows))
    last = np.maximum(np.isfinite(rows).sum(axis=1) - 1, 0)
    found = []
    for share in shares:
        below, part = np.divmod(share * last, 1)
        low, high = (ordered[each, np.minimum(below.astype(int) + step, last)] for step in (0, 1))
        found.append(low + part * (high - low))
    return found


def mean(rows: Floats) -> Floats:
    """The mean of each row's known values, or 0."""
    return np.nansum(rows, axis=1) / np.maximum(np.isfinite(rows).sum(axis=1), 1)


def share_under(rows: Floats, limit: float) -> Floats:
    """The share of each row's known values that are under a limit."""
    return (rows < limit).sum(axis=1) / np.maximum(np.isfinite(rows).sum(axis=1), 1)


def unit_length(shapes: Floats) -> Floats:
    """Shapes along the last axis, scaled so that the product of two is their correlation."""
    centred = shapes - shapes.mean(axis=-1, keepdims=True)
    return centred / (np.sqrt(np.einsum("...i,...i", centred, centred))[..., None] + TINY)
