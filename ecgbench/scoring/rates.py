"""Rates in percent from counts, and bootstrap intervals over records or people."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgbench.arrays import Floats, Ints

_RESAMPLES = 2000


class Estimate(NamedTuple):
    """A figure with its 95% interval, which is NaN where there is none."""

    value: float
    low: float = np.nan
    high: float = np.nan


def percent(part: Any, whole: Any) -> Any:
    """100 × part / whole for numbers, arrays or columns; NaN where the whole is 0."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return 100 * np.divide(part, whole)


def detection_rates(tp: Any, fp: Any, fn: Any) -> dict[str, Any]:
    """Sensitivity, positive predictivity and F1."""
    return {
        "se_pct": percent(tp, tp + fn),
        "ppv_pct": percent(tp, tp + fp),
        "f1_pct": percent(2 * tp, 2 * tp + fp + fn),
    }


def bootstrap(rows: ArrayLike, statistic: Callable[[Floats], Any] = np.mean, seed: int = 0) -> Estimate:
    """A statistic of `rows`, one a record or person, with its percentile interval."""
    table = np.asarray(rows, dtype=float)
    if len(table) < 2:
        return Estimate(float(statistic(table)) if len(table) else np.nan)
    return _estimate(statistic(table), [statistic(table[draw]) for draw in _draws(len(table), seed)])


def gross_percent(part: ArrayLike, whole: ArrayLike, seed: int = 0) -> Estimate:
    """The percentage over pooled counts, one pair a record or person, with its interval."""
    counts = np.array([part, whole], dtype=float)
    if (size := counts.shape[1]) < 2:
        return Estimate(float(percent(*counts.sum(axis=1))))
    return _estimate(percent(*counts.sum(axis=1)), percent(*counts[:, _draws(size, seed)].sum(axis=2)))


def _draws(size: int, seed: int) -> Ints:
    return np.random.default_rng(seed).integers(size, size=(_RESAMPLES, size))


def _estimate(value: float, resampled: ArrayLike) -> Estimate:
    spread = np.asarray(resampled, dtype=float)
    spread = spread[np.isfinite(spread)]
    low, high = np.percentile(spread, [2.5, 97.5]) if len(spread) else (np.nan, np.nan)
    return Estimate(float(value), float(low), float(high))
