"""The three kinds of ECG noise, simulated: baseline wander, muscle and electrode motion."""

import numpy as np

from ecgbench.arrays import Floats
from ecgbench.errors import unknown

NOISE_KINDS = ("bw", "ma", "em")  # the Noise Stress Test Database's names


def simulate_noise(kind: str, samples: int, fs: float, rng: np.random.Generator) -> Floats:
    """Noise of one kind, with an RMS of 1."""
    if kind not in NOISE_KINDS:
        raise unknown("kind of noise", kind, NOISE_KINDS)
    length = max(samples, round(20 * fs))  # a short clip is a piece of the same process

    def coloured(low_hz: float, high_hz: float) -> Floats:
        return _coloured(length, fs, low_hz, high_hz, rng)

    if kind == "bw":
        noise = coloured(0.05, 0.45)
    elif kind == "ma":
        noise = coloured(8, 80) * np.exp(0.6 * coloured(0.03, 0.5))  # muscles tense and relax
    else:
        jolts = rng.standard_t(4, length) * (rng.random(length) < 1.5 / fs)
        noise = _shaped(jolts, fs, 0.7, 7) + 0.7 * coloured(0.5, 4) * np.exp(0.4 * coloured(0.03, 0.4))
    return noise[:samples] / noise.std()


def add_noise(signals: Floats, fs: float, kind: str, rms: float, seed: int) -> Floats:
    """The signals plus simulated noise of one kind, the same in each row. `rms` is in their unit."""
    return signals + rms * simulate_noise(kind, signals.shape[-1], fs, np.random.default_rng(seed))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """A number between `low` and `high` whose logarithm is uniform."""
    return low * (high / low) ** rng.random()


def _coloured(samples: int, fs: float, low_hz: float, high_hz: float, rng: np.random.Generator) -> Floats:
    return _shaped(rng.standard_normal(samples), fs, low_hz, high_hz)


def _shaped(source: Floats, fs: float, low_hz: float, high_hz: float) -> Floats:
    """`source` through second-order band edges, at an RMS of 1."""
    size = 1 << (len(source) - 1).bit_length()
    f = np.fft.rfftfreq(size, 1 / fs)
    gain = (f / low_hz) ** 2 / np.sqrt((1 + (f / low_hz) ** 4) * (1 + (f / high_hz) ** 4))
    noise = np.fft.irfft(np.fft.rfft(source, size) * gain, size)[: len(source)]
    return noise / (noise.std() or 1)
