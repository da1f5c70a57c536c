"""Judges candidates in rounds: first each by its own waveform, then those in doubt by the beats around."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ecgbench.arrays import Floats, Ints
from ecgbench.qrs.default.candidates import Candidates, describe, kernel
from ecgbench.qrs.default.context import choose, describe_context, standing_beats
from ecgbench.qrs.default.network import probability
from ecgbench.qrs.default.shapes import Shapes, match_template, measure_shapes

ROUNDS = ("glance", "context", "context", "context", "context")  # the network that judges in each
_SURE = 2.5  # log odds, for or against
_NEIGHBOURS = 4  # candidates on each side, whose doubt is a sign of noise
_NOISE_DIVISOR = 6  # n unsure candidates nearby raise the log odds that count as sure by n² over this
_LEAST_TRUST = np.float32(0.03)  # of a beat that only its context showed to be one
_BATCH = 1024  # rows of features at a time, to stay in the processor's cache


class Cascade:
    """Candidates on their way through the rounds. `history` holds the log odds of all after each."""

    def __init__(self, found: Candidates) -> None:
        self.found = found
        self.history: list[Floats] = []

    def advance(self, judge: Callable[[Ints, Floats], Floats]) -> None:
        """Hold the next round. `judge` gives log odds for some candidates and their rows of features."""
        odds = self.history[-1].copy() if self.history else np.empty(len(self.found.peaks), np.float32)
        for which, rows in self._in_context() if self.history else self._alone():
            odds[which] = judge(which, rows)
        self.history.append(odds)

    @property
    def beats(self) -> Ints:
        """Which candidates are beats, as things stand."""
        chosen = choose(self.found.peaks, self.history[-1])
        return chosen[self.found.audible[chosen]]

    def _alone(self) -> Iterator[tuple[Ints, Floats]]:
        for which in _batches(np.arange(len(self.found.peaks))):
            yield which, describe(self.found, which)

    def _in_context(self) -> Iterator[tuple[Ints, Floats]]:
        found, first, odds = self.found, self.history[0], self.history[-1]
        if not (batches := _batches(_doubtful(odds))):
            return
        trust = probability(odds) * (self._sure_at_first + _LEAST_TRUST)
        beats = standing_beats(found, self._shapes, odds, trust)
        for which in batches:
            context = describe_context(found, self._shapes, odds, beats, which)
            own = [describe(found, which), match_template(found, self._shapes, which)]
            yield which, np.concatenate([*own, *context, first[which, None], odds[which, None]], axis=1)

    @cached_property
    def _sure_at_first(self) -> Floats:
        """Near 1 for the candidates that the first round was sure are beats, and near 0 for the rest."""
        return probability(self.history[0] - _SURE)

    @cached_property
    def _shapes(self) -> Shapes:
        return measure_shapes(self.found, self._sure_at_first)


@kernel
def _doubtful(odds: Floats) -> Ints:
    """The candidates to judge again: those whose log odds are near 0.

    Many unsure candidates close together mean noise, in which a confident verdict is more often wrong.
    So the limit rises with their number, which is counted in a sliding window.
    """
    which, count, unsure = np.empty(len(odds), np.int64), 0, 0
    for k in range(-_NEIGHBOURS, len(odds)):
        entering, leaving = k + _NEIGHBOURS, k - _NEIGHBOURS - 1
        if entering < len(odds) and abs(odds[entering]) < _SURE:
            unsure += 1
        if leaving >= 0 and abs(odds[leaving]) < _SURE:
            unsure -= 1
        if k >= 0 and abs(odds[k]) < _SURE + unsure**2 / _NOISE_DIVISOR:
            which[count] = k
            count += 1
    return which[:count]


def _batches(which: Ints) -> list[Ints]:
    return [which[start : start + _BATCH] for start in range(0, len(which), _BATCH)]
