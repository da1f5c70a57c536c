"""Trains the default detector's two networks together, on a stream of clips that never repeats."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from tqdm import tqdm

from ecgbench.arrays import Bools, Floats, Ints
from ecgbench.data.catalogue import SVDB, is_present, missing_error
from ecgbench.data.recording import Recording
from ecgbench.data.sets import DS1, load_noise, load_record
from ecgbench.models import Model
from ecgbench.parallel import one_blas_thread, parallel_map
from ecgbench.qrs.default.candidates import find_candidates
from ecgbench.qrs.default.cascade import ROUNDS, Cascade
from ecgbench.qrs.default.detector import SAFETY_NET
from ecgbench.qrs.default.network import Network, activations, log_odds, probability
from ecgbench.training.augmentation.clips import Clip, Source, as_source, looped_source, make_clip
from ecgbench.training.augmentation.disturbances import FS

# What the bundled model is trained on. Every other record and noise channel is held out:
# nstdb's test records are 118 and 119, under the first channel of its noise.
TRAINING_RECORDS = (
    *(record for record in DS1 if record not in ("mitdb/118", "mitdb/119")),
    *(f"svdb/{name}" for name in SVDB if int(name) % 2 == 0),
)
# Half of the people of ludb and of wrist, chosen by number before any was scored. The others are held out.
LUDB_TRAINING = tuple(f"ludb/{number}" for number in range(1, 200, 4))
WRIST_TRAINING = (
    *(f"wrist/s2_{name}" for name in ("high_resistance_bike", "low_resistance_bike", "walk")),
    *(f"wrist/s5_{name}" for name in ("low_resistance_bike", "run")),
)
_NOISE_CHANNEL = 1

_HIDDEN = {"glance": (56, 32), "context": (144, 64)}  # units in each network's hidden layers
_STEP_CLIPS = 500  # new clips in each step of the training
_REPEATS = 4  # clips cost more to make than to learn from, so each is used in this many steps
_BATCH, _LEARNING_RATE, _MOMENTUM, _WEIGHT_DECAY = 2048, 0.02, 0.9, 0.015
_LEAST_SPREAD = 0.1  # added to each feature's standard deviation, so that a constant one is not magnified
# Muon's coefficients (Jordan et al. 2024). Repeating a s + b s³ + c s⁵ takes each singular value s near 1.
_LINEAR, _CUBIC, _QUINTIC = 3.4445, -4.775, 2.0315
_NEWTON_SCHULZ_STEPS = 4

_BEAT, _NO_BEAT, _EITHER = 1, 0, -1  # a candidate's label
_BEAT_WITHIN_S, _EITHER_WITHIN_S = 0.13, 0.14  # of a reference beat
_WEAKER = 0.7  # in log amplitude: half that of the beat's own candidate
_FIRST_ODDS = 2.0  # for or against, by the label, until there is a network to give log odds

_Example = tuple[Cascade, Ints]  # with a label for each candidate
_TrainingSet = tuple[Floats, Bools]  # rows of features, and which are beats


class Learner:
    """Fits a network by cross-entropy, with orthogonalised momentum (the Muon rule)."""

    def __init__(self, rows: Floats, hidden: Sequence[int], rng: np.random.Generator) -> None:
        """`rows` are typical features, which set the scale of each."""
        self._centre, self._spread, self._rng = rows.mean(axis=0), rows.std(axis=0) + _LEAST_SPREAD, rng
        self._arrays: list[Floats] = []
        for inputs, outputs in pairwise([rows.shape[1], *hidden, 1]):
            self._arrays.append(rng.standard_normal((inputs, outputs), np.float32) / inputs**0.5)
            self._arrays.append(np.zeros(outputs, np.float32))
        self._momenta = [np.zeros_like(array) for array in self._arrays]

    def learn(self, rows: Floats, is_beat: Bools, pace: float) -> None:
        """One pass over the rows. `pace` is the share of the full learning rate."""
        for batch in np.array_split(self._rng.permutation(len(rows)), len(rows) // _BATCH + 1):
            gradients = _gradients(self._arrays, (rows[batch] - self._centre) / self._spread, is_beat[batch])
            for array, gradient, momentum in zip(self._arrays, gradients, self._momenta, strict=True):
                momentum[:] = _MOMENTUM * momentum + gradient
                step = _orthogonal(_MOMENTUM * momentum + gradient)  # Nesterov's look-ahead
                array -= pace * _LEARNING_RATE * (step + _WEIGHT_DECAY * array)

    @property
    def network(self) -> Network:
        """The network so far, which takes the features unscaled."""
        weights, biases, *rest = self._arrays
        weights = weights / self._spread[:, None]
        return [weights, biases - self._centre @ weights, *(array.copy() for array in rest)]


def rebuild(clips: int, seed: int) -> Model:
    """The bundled model's training, on the public sets."""
    if missing := [name for name in ("mitdb", "svdb", "nstdb", "ludb") if not is_present(name)]:
        raise missing_error(missing)
    about = "mitdb DS1 without 118 and 119, even svdb records, a quarter of ludb"
    strips = [looped_source(load_record(name)) for name in LUDB_TRAINING]
    return train_on(TRAINING_RECORDS, load_record, about, clips, seed, strips)


def train_on(
    names: Sequence[str],
    load: Callable[[str], Recording],
    about: str,
    clips: int,
    seed: int,
    strips: Sequence[Source] = (),
) -> Model:
    """A detector trained on these annotated records, under nstdb's noise if it is there."""
    sources, simulated = parallel_map(partial(_source, load), names, "records"), not is_present("nstdb")
    noises = [
        load_noise(kind, FS, simulated=simulated, seed=seed)[_NOISE_CHANNEL] for kind in ("em", "ma", "bw")
    ]
    noise = "simulated noise" if simulated else "the second channel of nstdb's noise"
    note = f"{about}, {noise} and simulated signal; {clips} clips, seed {seed}"
    progress = partial(tqdm, desc="training", leave=False)
    return train(sources, [each / each.std() for each in noises], note, clips, seed, progress, strips)


def _source(load: Callable[[str], Recording], name: str) -> Source:
    return as_source(load(name))


@one_blas_thread()  # threads change the rounding, which training magnifies
def train(
    sources: Sequence[Source],
    noises: Sequence[Floats],
    trained_on: str,
    clips: int,
    seed: int = 0,
    progress: Callable[[range], Iterable[int]] = iter,
    strips: Sequence[Source] = (),
) -> Model:
    """A detector trained on about this many clips of the sources under the noises (see `make_clip`)."""
    rng, steps = np.random.default_rng(seed), max(clips // _STEP_CLIPS, 1)
    learners: dict[str, Learner] = {}
    recent: dict[str, deque[_TrainingSet]] = {name: deque(maxlen=_REPEATS) for name in _HIDDEN}
    for step in progress(range(steps)):
        examples = [_example(make_clip(sources, noises, rng, strips)) for _ in range(min(clips, _STEP_CLIPS))]
        for name, hidden in _HIDDEN.items():
            recent[name].append(_training_set(examples, ROUNDS.count(name), learners.get(name)))
            if name not in learners:
                learners[name] = Learner(recent[name][0][0], hidden, rng)
            rate_share = min(1.2 * (1 - step / steps), 1)  # full for the first sixth, then down to 0
            for rows, is_beat in recent[name]:
                learners[name].learn(rows, is_beat, rate_share)
    arrays = {f"{name}_{k}": array for name in learners for k, array in enumerate(learners[name].network)}
    return Model("detector", arrays | {SAFETY_NET: np.array(True)}, trained_on)


def _training_set(examples: Sequence[_Example], rounds: int, learner: Learner | None) -> _TrainingSet:
    """Take the examples through some rounds with the network so far, and keep the rows that it judged."""
    network = learner.network if learner else None
    features, labels = [], []
    for cascade, truth in examples:

        def judge(which: Ints, rows: Floats, truth: Ints = truth) -> Floats:
            clear = truth[which] != _EITHER
            features.append(rows[clear])
            labels.append(truth[which][clear] == _BEAT)
            if network:
                return log_odds(network, rows)
            return np.where(truth[which] == _BEAT, _FIRST_ODDS, -_FIRST_ODDS)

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
        strong = found.levels > found.levels[nearest[apart_s.argmin(axis=1)]] - _WEAKER
        labels[(apart_s.min(axis=1) < _EITHER_WITHIN_S) & strong] = _EITHER
        labels[nearest[apart_s.min(axis=0) < _BEAT_WITHIN_S]] = _BEAT
    return Cascade(found), labels


def _gradients(network: Network, rows: Floats, is_beat: Bools) -> list[Floats]:
    *layers, output = activations(network, rows)
    error = probability(output) - is_beat[:, None]
    gradients: list[Floats] = []
    for k in reversed(range(len(layers))):
        gradients[:0] = [layers[k].T @ error, error.sum(axis=0)]
        if k:
            error = (error @ network[2 * k].T) * (layers[k] > 0)
    return gradients


def _orthogonal(step: Floats) -> Floats:
    """The step with all its singular values near 1, by Newton-Schulz iteration."""
    step = step / (np.linalg.norm(step) + 1e-12)
    if step.size == len(step):  # a vector has one singular value, which is now 1
        return step
    for _ in range(_NEWTON_SCHULZ_STEPS):
        gram = step.T @ step
        step = _LINEAR * step + step @ (_QUINTIC * gram @ gram + _CUBIC * gram)
    return step
