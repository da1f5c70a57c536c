"""What comes between a heart and its samples, at random, for training: noise, filters and faults.

Levels are relative to a QRS of height 1. `t` is the time of each sample, in seconds.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, lfilter

from ecgbench.arrays import Floats
from ecgbench.data.noise import log_uniform

FS = 200.0


def noise(t: Floats, recorded: Sequence[Floats], rng: Generator) -> Floats:
    """Noise of one kind. `recorded` holds electrode motion, muscle noise and wander, each at RMS 1."""
    motion, muscle, wander = recorded
    kinds = [  # chance, least and greatest level, maker
        (0.38, 0.07, 1.1, lambda: _piece(motion, len(t), rng)),
        (0.11, 0.03, 0.5, lambda: _piece(muscle, len(t), rng)),
        (0.03, 0.1, 1.5, lambda: _piece(wander, len(t), rng)),
        (0.07, 0.02, 0.3, lambda: _band(t, log_uniform(rng, 0.5, 30), log_uniform(rng, 5, 90), rng)),
        (0.06, 0.2, 3.0, lambda: _jolts(_impulses(t, log_uniform(rng, 0.3, 5), rng), rng)),
        (0.07, 0.2, 2.0, lambda: _footfalls(t, motion, rng)),
        (0.06, 0.1, 1.0, lambda: _sway(t, rng)),
        (0.10, 0.1, 0.8, lambda: _rubbing(t, rng)),
        (0.12, 0.4, 2.5, lambda: _false_ectopics(t, motion, rng)),
    ]
    _, low, high, make = kinds[rng.choice(len(kinds), p=[kind[0] for kind in kinds])]
    return log_uniform(rng, low, high) * make()


def movement(rng: Generator) -> Floats:
    """One movement, 1 high, often on a restless baseline: an electrode's pop, a jolt or some rubbing."""
    t = np.arange(round(4 * FS)) / FS
    lags_s, kind = t - t.mean(), rng.random()
    if kind < 0.25:
        waves = _sign(rng) * np.exp(-(np.abs(lags_s / log_uniform(rng, 0.012, 0.05)) ** rng.uniform(1, 2)))
    elif kind < 0.65:
        impulses = _impulses(t, rng.uniform(0, 4), rng) * (np.abs(lags_s) < 0.5) / 2
        impulses[len(t) // 2] = _sign(rng)
        waves = _jolts(impulses, rng)[:: _sign(rng)]
    else:
        waves = _rubbing(t, rng) * np.exp(-0.5 * (lags_s / log_uniform(rng, 0.05, 0.6)) ** 2)
    restless = _band(t, 0.7, log_uniform(rng, 2, 20), rng) * np.exp(
        -0.5 * (lags_s / rng.uniform(0.3, 0.7)) ** 2
    )
    return waves / np.ptp(waves) + log_uniform(rng, 0.008, 0.15) * restless


def bursts(t: Floats, rng: Generator) -> Floats:
    """When the noise is on: always, but for a quiet start or end, or in bursts."""
    kind = rng.random()
    if kind < 0.35:
        return np.ones(len(t))
    if kind < 0.6:
        return np.clip(50 * t / t[-1] - rng.uniform(5, 20), 0, 1)[:: _sign(rng)]
    return np.clip(0.5 + 4 * (drift(t, log_uniform(rng, 0.5, 30), rng) - rng.uniform(-0.7, 0.7)), 0, 1)


def hum(t: Floats, rng: Generator) -> Floats:
    """At 50 or 60 Hz, or where a low sampling rate folds those."""
    return np.sin(2 * np.pi * (rng.choice(np.r_[50, 60, rng.uniform(38, 50)]) * t + rng.random()))


def recorder(signal: Floats, t: Floats, rng: Generator) -> Floats:
    """The signal through the filters of some device, perhaps with hum."""
    if rng.random() < 0.3:
        signal = _filtered(signal - signal[0], log_uniform(rng, 0.5, 8), "high")
    if rng.random() < 0.15:
        signal = _filtered(signal - signal[0], log_uniform(rng, 18, 50), "low")
    if rng.random() < 0.15:  # other front ends give a sharper QRS than tape did
        signal = signal + rng.uniform(0, 1.5) * np.r_[0, -np.diff(signal, 2), 0]
    return signal + log_uniform(rng, 0.02, 1.5) * hum(t, rng) if rng.random() < 0.12 else signal


def add_faults(signal: Floats, t: Floats, rng: Generator) -> None:
    """Now and then a step in gain, a spike, clipping, or gaps."""
    if rng.random() < 0.08:
        signal[rng.integers(len(t)) :] *= log_uniform(rng, 0.08, 12)
    if rng.random() < 0.08:
        signal[rng.choice(np.r_[0, rng.integers(len(t))]) :][: rng.integers(1, 8)] += log_uniform(
            rng, 8, 1000
        )
    if rng.random() < 0.05:
        np.clip(signal, *np.percentile(signal, [rng.uniform(0, 2), rng.uniform(98, 100)]), out=signal)
    for start_s in rng.uniform(0, t[-1], 3 if rng.random() < 0.12 else 0):
        signal[(t >= start_s) & (t < start_s + log_uniform(rng, 0.04, 8))] = np.nan


def drift(t: Floats, step_s: float, rng: Generator) -> Floats:
    """Straight lines between standard normal values."""
    knots_s = np.arange(-rng.uniform(0, step_s), t[-1] + step_s, step_s)
    return np.interp(t, knots_s, rng.standard_normal(len(knots_s)))


def _piece(recorded: Floats, count: int, rng: Generator) -> Floats:
    """Of recorded noise: stretched, and perhaps reversed, bent into new shapes, or tilted in spectrum."""
    places = np.arange(count + 1) * log_uniform(rng, 0.65, 2.3)
    length = int(places[-1]) + 2
    piece = recorded[rng.integers(len(recorded) - length) :][:length][:: _sign(rng)]
    piece = np.interp(places, np.arange(length), piece - piece.mean())
    if (bend := rng.random()) < 0.35:
        piece = (
            1.4 * np.abs(piece - rng.normal(0, 0.5)) if bend < 0.18 else piece * np.roll(piece, count // 3)
        )
    return _sign(rng) * (piece[1:] + (rng.random() < 0.5) * rng.uniform(-3, 3) * np.diff(piece))


def _band(t: Floats, low_hz: float, high_hz: float, rng: Generator) -> Floats:
    band = _filtered(_filtered(rng.standard_normal(len(t)), low_hz, "high"), high_hz, "low")
    return band / band.std()


def _rubbing(t: Floats, rng: Generator) -> Floats:
    """Waves as sharp as a QRS, each of its own shape."""
    waves = _band(t, log_uniform(rng, 1, 8), log_uniform(rng, 6, 25), rng)
    waves *= np.exp(rng.uniform(0.5, 1.3) * drift(t, log_uniform(rng, 0.06, 0.3), rng))
    return waves / waves.std()


def _false_ectopics(t: Floats, motion: Floats, rng: Generator) -> Floats:
    """Waves of a few recurring shapes, on a restless baseline."""
    waves = (_jolts(_impulses(t, rng.uniform(0.1, 0.8), rng), rng)[:: _sign(rng)] for _ in range(4))
    return sum(waves, log_uniform(rng, 0.1, 0.5) * _piece(motion, len(t), rng))


def _footfalls(t: Floats, motion: Floats, rng: Generator) -> Floats:
    """On a restless baseline. On a still one they are a heartbeat without P waves, and teach its refusal."""
    steps = np.diff(np.floor(_strides(t, rng)), prepend=0)
    jolts = _jolts(steps * rng.normal(1, rng.uniform(0.15, 0.5), len(t)), rng)
    return jolts + log_uniform(rng, 0.05, 0.25) * _piece(motion, len(t), rng)


def _sway(t: Floats, rng: Generator) -> Floats:
    strides, harmonics = _strides(t, rng), np.arange(1, 6)
    waves = np.sin(2 * np.pi * (harmonics * strides[:, None] + rng.random(5)), dtype=np.float32)
    return waves @ (rng.standard_normal(5) / harmonics) * (1 + 0.3 * drift(t, 0.3, rng))


def _strides(t: Floats, rng: Generator) -> Floats:
    """The count of steps, or of pedal strokes, up to each time."""
    return log_uniform(rng, 1, 3.3) * (t + 0.03 * drift(t, 1, rng)) + rng.random()


def _impulses(t: Floats, rate_hz: float, rng: Generator) -> Floats:
    impulses, count = np.zeros(len(t)), rng.poisson(rate_hz * t[-1])
    impulses[rng.integers(len(t), size=count)] = rng.standard_normal(count)
    return impulses


def _jolts(impulses: Floats, rng: Generator) -> Floats:
    """Impulses made into steps that decay, into pulses, or into ringing."""
    t = np.arange(round(FS)) / FS
    shape = (1 - np.exp(-t / log_uniform(rng, 0.003, 0.06))) ** 2 * np.exp(-t / log_uniform(rng, 0.02, 0.25))
    shape *= np.cos(2 * np.pi * (rng.random() < 0.5) * rng.uniform(1, 9) * t + rng.uniform(-1, 1))
    at = np.flatnonzero(impulses)[:, None]
    heights = impulses[at] * shape / np.abs(shape).max()
    jolts = np.bincount((at + np.arange(len(t))).ravel(), heights.ravel(), len(impulses))
    return jolts[: len(impulses)].astype(float)


def _filtered(signal: Floats, edge_hz: float, kind: str) -> Floats:
    return lfilter(*_butterworth(round(edge_hz, 1), kind), signal)


@cache
def _butterworth(edge_hz: float, kind: str) -> tuple[Floats, Floats]:
    return butter(2, edge_hz, kind, fs=FS)


def _sign(rng: Generator) -> int:
    return 1 if rng.random() < 0.5 else -1
