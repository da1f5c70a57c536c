"""The noise of holding a phone: steady wander and muscle noise, and bursts of motion.

All of it is in units of R, the height of the band-passed R wave that it will be added to.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.signal.windows import tukey

from ecgbench.arrays import Floats
from ecgbench.data.sets import load_noise
from ecgbench.errors import InputError
from ecgbench.qrs.sinabro import preprocess

FS = 250.0
_LONGEST_BURST_S, _MOST_BURSTS_PER_S = 60, 10


class Noise:
    """Draws from the Noise Stress Test Database's recordings, or from simulated ones."""

    def __init__(self, simulated: bool, rng: np.random.Generator) -> None:
        self._tracks, self._rng = _tracks(simulated), rng

    def wander(self, samples: int) -> Floats:
        """Baseline wander with an RMS of 1."""
        raw, _ = self._clip("bw", samples)
        return (raw - raw.mean()) / raw.std()

    def muscle(self, samples: int) -> Floats:
        """Muscle noise whose RMS is 1 after the band-pass."""
        raw, filtered = self._clip("ma", samples)
        return (raw - raw.mean()) / filtered.std()

    def bursts(self, samples: int, recipe: Mapping[str, Any]) -> Floats:
        """Tapered electrode motion and muscle noise at Poisson times, with the recipe's band-passed peaks."""
        noise = np.zeros(samples)
        for _ in range(self._rng.poisson(recipe["per_s"] * samples / FS)):
            length = round(self._rng.uniform(*recipe["length_s"]) * FS)
            raw = self._clip("em", length)[0] + self._clip("ma", length)[0]
            burst = tukey(length, 0.5) * (raw - np.linspace(raw[0], raw[-1], length))
            burst *= self._rng.uniform(*recipe["peak_r"]) / _band_passed_peak(burst)
            start = self._rng.integers(samples)
            noise[start : start + length] += burst[: samples - start]
        return noise

    def _clip(self, kind: str, samples: int) -> Floats:
        """A random stretch of a random channel: a row as recorded, and a row band-passed."""
        _, channels, length = self._tracks[kind].shape
        start = self._rng.integers(length - samples)
        return self._tracks[kind][:, self._rng.integers(channels), start : start + samples]


def check_bursts(label: str, recipe: Mapping[str, Any]) -> None:
    """Refuse a burst recipe that cannot be drawn from."""
    if not 0 <= recipe["per_s"] <= _MOST_BURSTS_PER_S:
        raise InputError(
            f"{label}.per_s is {recipe['per_s']}; give 0 to {_MOST_BURSTS_PER_S} bursts a second"
        )
    for key, least, most in (("length_s", 0.05, _LONGEST_BURST_S), ("peak_r", 0, 100)):
        if np.shape(recipe[key]) != (2,) or not least <= recipe[key][0] <= recipe[key][1] <= most:
            raise InputError(f"{label}.{key} is {recipe[key]}; give [low, high], between {least} and {most}")


def _band_passed_peak(burst: Floats) -> float:
    return np.abs(np.convolve(burst, _impulse_response())).max()


@lru_cache(maxsize=1)
def _impulse_response() -> Floats:
    """Of the band-pass, since designing the filter anew for each burst would cost more than all else."""
    return preprocess(np.eye(1, round(FS) + 1, round(FS) // 2)[0], FS)


@lru_cache(maxsize=1)
def _tracks(simulated: bool) -> dict[str, Floats]:
    loaded = {kind: load_noise(kind, FS, simulated=simulated) for kind in ("bw", "ma", "em")}
    return {kind: np.array([raw, [preprocess(row, FS) for row in raw]]) for kind, raw in loaded.items()}
