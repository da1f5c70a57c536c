"""Trains the detector's two networks together, on a stream of clips that never repeats."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ecgbench.arrays import Bools, Floats, Ints
from ecgbench.models import Model
from ecgbench.qrs.default.candidates import find_candidates
from ecgbench.qrs.default.cascade import ROUNDS, Cascade
from ecgbench.qrs.default.network import Learner, log_odds
from ecgbench.training.augmentation.clips import Clip, Source, make_clip
from ecgbench.training.augmentation.disturbances import FS

_HIDDEN = {"glance": (56, 32), "context": (112, 48)}
_LESSON_CLIPS = 500
_REPEATS = 2  # clips cost more to make than to learn from, so each lesson is given this often
_BEAT, _NO_BEAT, _EITHER = 1, 0, -1

_Example = tuple[Cascade, Ints]  # with a label for each candidate
_Lesson = tuple[Floats, Bools]  # rows of features, and which are beats


def train(
    sources: Sequence[Source],
    noises: Sequence[Floats],
    trained_on: str,
    clips: int,
    seed: int = 0,
    progress: Callable[[range], Iterable[int]] = iter,
) -> Model:
    """A detector trained on about this many clips of the sources under the noises (see `make_clip`)."""
    rng, steps = np.random.default_rng(seed), max(clips // _LESSON_CLIPS, 1)
    learners: dict[str, Learner] = {}
    recent: dict[str, deque[_Lesson]] = {name: deque(maxlen=_REPEATS) for name in _HIDDEN}
    for step in progress(range(steps)):
        examples = [_example(make_clip(sources, noises, rng)) for _ in range(min(clips, _LESSON_CLIPS))]
        for name, hidden in _HIDDEN.items():
            recent[name].append(_lesson(examples, ROUNDS.count(name), learners.get(name)))
            if name not in learners:
                learners[name] = Learner(recent[name][0][0], hidden, rng)
            for rows, is_beat in recent[name]:
                learners[name].learn(rows, is_beat, pace=min(1.2 * (1 - step / steps), 1))
    arrays = {f"{name}_{k}": array for name in learners for k, array in enumerate(learners[name].network)}
    return Model("detector", arrays, trained_on)


def _lesson(examples: Sequence[_Example], rounds: int, learner: Learner | None) -> _Lesson:
    """Take the examples through some rounds with the network so far, and keep all that it was asked."""
    network = learner.network if learner else None
    features, labels = [], []
    for cascade, truth in examples:

        def judge(which: Ints, rows: Floats, truth: Ints = truth) -> Floats:
            clear = truth[which] != _EITHER
            features.append(rows[clear])
            labels.append(truth[which][clear] == _BEAT)
            # Until there is a network, the truth, weakly held, stands in for its verdict.
            return log_odds(network, rows) if network else np.where(truth[which] == _BEAT, 2.0, -2.0)

        for _ in range(rounds):
            cascade.advance(judge)
    return np.concatenate(features), np.concatenate(labels)


def _example(clip: Clip) -> _Example:
    """A clip's candidates. The nearest to each beat is that beat; a strong one beside it may be either."""
    found = find_candidates(clip.signal, FS)
    labels = np.full(len(found.peaks), _NO_BEAT)
    if len(labels) and len(clip.beats_s):
        apart_s = np.abs(found.samples[:, None] / FS - clip.beats_s)
        nearest = apart_s.argmin(axis=0)
        strong = found.levels > found.levels[nearest[apart_s.argmin(axis=1)]] - 0.7
        labels[(apart_s.min(axis=1) < 0.14) & strong] = _EITHER
        labels[nearest[apart_s.min(axis=0) < 0.13]] = _BEAT
    return Cascade(found), labels
