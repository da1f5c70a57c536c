"""Gradl's two QRS templates: their selection, their updating, and a beat's likeness to them."""

from collections import deque
from collections.abc import Sequence

import numba
import numpy as np

from ecgbench.arrays import TIE, Floats

_FIRST_BEATS = 6
ALIKE = 0.95  # the correlation above which two beats have the same shape
# Our reading of the cure that the paper proposes for bad templates:
_RECENT_BEATS = 32  # on-time beats among which new templates are sought
_ENOUGH_ALIKE = 6  # of those, to make templates from
_RELEARN_AFTER = 64  # beats without a normal call
_AVERAGED_BEATS = 16  # over which a template follows the normal beats


class Templates:
    """Two beats taken as normal, learnt from the first six as published.

    A shape is the 400 ms window with `lag` more samples on each side.
    """

    def __init__(self, lag: int) -> None:
        self.pair: Floats | None = None
        self._lag = lag
        self._recent: deque[Floats] = deque(maxlen=_RECENT_BEATS)

    def window(self, shape: Floats) -> Floats:
        """The 400 ms around R."""
        return shape[self._lag : len(shape) - self._lag]

    def compare(self, shape: Floats) -> tuple[tuple[float, float], tuple[float, float]]:
        """ArDiff and MaxCorr against each template; NaN until there are templates."""
        if self.pair is None:
            return (np.nan, np.nan), (np.nan, np.nan)
        (a1, c1), (a2, c2) = _likeness(shape, self.pair[0]), _likeness(shape, self.pair[1])
        return (a1, a2), (c1, c2)

    def update(self, shape: Floats, correlations: tuple[float, float], normal: bool, early: bool) -> None:
        """Learn from a classified beat. A normal one replaces the template that it is more like."""
        if self.pair is None:
            self._recent.append(self.window(shape))
            if len(self._recent) == _FIRST_BEATS:
                self.pair = first_pair(self._recent)
        elif normal:
            self.pair[_nearer(correlations)] = self.window(shape)


class RelearntTemplates(Templates):
    """Running averages. Waits for several like beats on time, and learns anew when none is called normal."""

    _since_normal = 0

    def update(self, shape: Floats, correlations: tuple[float, float], normal: bool, early: bool) -> None:
        if not early:
            self._recent.append(self.window(shape))
        self._since_normal = 0 if normal else self._since_normal + 1
        if normal and self.pair is not None:
            nearer = self.pair[_nearer(correlations)]
            nearer += (self.window(shape) - nearer) / _AVERAGED_BEATS
        elif self.pair is None or self._since_normal >= _RELEARN_AFTER:
            pair = commonest_pair(self._recent)
            if pair is not None:
                self.pair, self._since_normal = pair, 0


def first_pair(windows: Sequence[Floats]) -> Floats:
    """The paper's rule: rank by area, and take the first two neighbours in rank that are alike."""
    beats = np.array(windows)
    areas = np.abs(beats).sum(axis=1)
    # Areas that differ only by rounding rank in the order of their beats.
    excess = np.rint((areas / (areas.mean() or 1) - 1) / TIE)
    ranked = beats[np.lexsort((np.abs(excess), excess >= 0))]
    alike = np.diagonal(_correlations(ranked), 1) > ALIKE
    first = int(alike.argmax())  # 0 if no pair is alike
    return ranked[first : first + 2].copy()


def commonest_pair(windows: Sequence[Floats]) -> Floats | None:
    """Two averages of the commonest shape, or None while the signal is too noisy to show one."""
    if len(windows) < _ENOUGH_ALIKE:
        return None
    beats = np.array(windows)
    alike = _correlations(beats) > ALIKE
    group = beats[alike[alike.sum(axis=1).argmax()]]
    return (
        np.array([group[::2].mean(axis=0), group[1::2].mean(axis=0)]) if len(group) >= _ENOUGH_ALIKE else None
    )


def _nearer(correlations: tuple[float, float]) -> int:
    """The template that a beat is more like. This is `first_best` for a pair, at a fraction of its cost."""
    return int(correlations[1] > correlations[0] * (1 + TIE))


def _correlations(beats: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(np.corrcoef(beats))


@numba.njit(cache=True, fastmath={"reassoc"})
def _likeness(shape: Floats, template: Floats) -> tuple[float, float]:
    """The relative difference in area, and the greatest Pearson correlation over the lags (at least 0)."""
    size, best = len(template), 0.0
    centred = template - template.mean()
    power = np.sum(centred * centred)
    for lag in range(len(shape) - size + 1):
        window, total, squares, product = shape[lag : lag + size], 0.0, 0.0, 0.0
        for k in range(size):
            total += window[k]
            squares += window[k] * window[k]
            product += window[k] * centred[k]
        spread = power * (squares - total * total / size)
        if spread > 0:
            best = max(best, product / np.sqrt(spread))
    middle = (len(shape) - size) // 2
    area, usual = np.abs(shape[middle : middle + size]).sum(), np.abs(template).sum()
    return abs(area - usual) / usual if usual > 0 else np.inf, best
