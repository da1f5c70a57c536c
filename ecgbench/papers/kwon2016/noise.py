"""The noise of holding a phone: steady wander and muscle noise, and bursts of motion.

All of it is in units of R, the height of the band-passed R wave that it will be added to.
"""

import copy
from collections.abc import Mapping
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from scipy.signal.windows import tukey

from ecgbench.arrays import Floats, band_pass
from ecgbench.data.noise import NOISE_KINDS
from ecgbench.data.sets import load_noise
from ecgbench.errors import InputError, unknown

FS = 250.0
# Steady muscle noise, as band-passed RMS in R. The first was fixed with the recipe, before any sweep; the
# second was chosen afterwards, because it gives the shape of the paper's Figure 6.
MUSCLE_NOISE, FITTED_NOISE = 0.02, 0.08
_QRS_BAND_HZ = (7.0, 35.0)
_LONGEST_BURST_S, _MOST_BURSTS_PER_S = 60, 10
_TAPERED_SHARE = 0.5  # of a burst, half at each end

# Ours, since the paper's recordings are private. docs/methods/sinabro.md explains each key.
RECIPE: dict[str, Any] = {
    "gain": {"portrait": 1.0, "landscape": 0.8, "call": 0.6},
    "gain_spread": 0.1,
    "wander_r": 0.3,
    "bursts": {
        "call": {"per_s": 0.05, "length_s": [0.5, 2.0], "peak_r": [0.5, 2.0]},
        "portrait_texting": {"per_s": 0.03, "length_s": [0.3, 1.5], "peak_r": [0.5, 2.0]},
        "landscape_texting": {"per_s": 0.03, "length_s": [0.5, 2.0], "peak_r": [1.0, 3.0]},
        "low_interaction_game": {"per_s": 0.5, "length_s": [0.1, 0.25], "peak_r": [0.6, 1.2]},
        "high_interaction_game": {"per_s": 0.012, "length_s": [2.0, 6.0], "peak_r": [2.0, 5.0]},
    },
    "extra_bursts": {
        "landscape_texting": {"people": 3, "per_s": 0.15, "length_s": [1.0, 5.0], "peak_r": [2.0, 4.0]},
        "low_interaction_game": {"people": 2, "per_s": 0.12, "length_s": [1.0, 5.0], "peak_r": [2.0, 4.0]},
        "high_interaction_game": {"people": 4, "per_s": 0.15, "length_s": [2.0, 8.0], "peak_r": [2.0, 5.0]},
    },
}


def noise_recipe(changes: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The cohort's noise recipe, with some of its values changed.

    Parameters
    ----------
    changes : any part of the recipe, nested as the recipe is. Heights are in R waves, and times in seconds.

    Returns
    -------
    The whole recipe, for `Cohort`.

    Examples
    --------
    >>> noise_recipe({"gain": {"call": 0.5}})["gain"]
    {'portrait': 1.0, 'landscape': 0.8, 'call': 0.5}
    """
    return _changed(copy.deepcopy(RECIPE), {} if changes is None else changes, "recipe")


def qrs_band(signal: Floats, fs: float = FS) -> Floats:
    """The band in which R and the noise are measured. It is no step, so editing one leaves the data alone."""
    return band_pass(signal, fs, *_QRS_BAND_HZ)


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
            burst = tukey(length, _TAPERED_SHARE) * (raw - np.linspace(raw[0], raw[-1], length))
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


def _changed(default: Any, given: Any, label: str) -> Any:
    """`given` laid over `default`, whose form it must have."""
    if isinstance(default, dict):
        if not isinstance(given, Mapping):
            raise InputError(f"{label} is {given!r}; give a mapping with any of {', '.join(default)}")
        for key in given:
            if key not in default:
                raise unknown(f"key of {label}", key, default)
        return default | {key: _changed(default[key], given[key], f"{label}.{key}") for key in given}
    if isinstance(default, list):
        pair = given.split(",") if isinstance(given, str) else given
        if not isinstance(pair, list | tuple) or len(pair) != len(default):
            raise InputError(f"{label} is {given!r}; give [low, high]")
        return [_changed(default[0], each, label) for each in pair]
    try:
        number = given if isinstance(given, Real) else float(given)
    except (TypeError, ValueError):
        number = np.nan
    if not np.isfinite(float(number)):
        raise InputError(f"{label} is {given!r}, but must be a number")
    return number


def _band_passed_peak(burst: Floats) -> float:
    return np.abs(np.convolve(burst, _impulse_response())).max()


@lru_cache(maxsize=1)
def _impulse_response() -> Floats:
    """Of the band-pass, since designing the filter anew for each burst would cost more than all else."""
    return qrs_band(np.eye(1, round(FS) + 1, round(FS) // 2)[0])


@lru_cache(maxsize=1)
def _tracks(simulated: bool) -> dict[str, Floats]:
    loaded = {kind: load_noise(kind, FS, simulated=simulated) for kind in NOISE_KINDS}
    return {kind: np.array([raw, qrs_band(raw)]) for kind, raw in loaded.items()}
