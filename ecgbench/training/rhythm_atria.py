"""More examples for the networks that read P waves, by pairing one person's waves with another's intervals.

Few training ECGs show fibrillation, and in those the intervals nearly always tell. From them alone, the
networks would learn little about P waves.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.random import Generator

from ecgbench.arrays import Floats
from ecgbench.rhythm.irregularity import STEP_S, describe, describe_waves, detrended

_F_WAVES_HZ, _F_WAVES_SD_HZ = (4, 8), 0.7
_LARGEST_F_WAVE = 0.04  # of the QRS's height
_FADED = 0.6  # the most that is left of a faded P wave


def altered_runs(waves: Floats, rr_s: Floats, rng: Generator, *, is_fibrillation: bool) -> pd.DataFrame:
    """Examples made from one run. Those that lack their intervals' features get them in `with_intervals`.

    Fibrillation keeps its waves. Any other rhythm becomes fibrillation by losing its P waves, and stays
    what it is if they only fade, or if they are clear and only the intervals change.
    """

    def example(shown: Floats, label: int) -> dict[str, Floats]:
        about = {"intervals": np.log([len(rr_s)]), "label": np.array([label])}
        return describe_waves(shown[None], rr_s[None]) | about

    if is_fibrillation:
        return pd.DataFrame(example(waves, 1))
    p_wave = np.median(detrended(waves, 2), axis=0)
    rest = waves - p_wave
    rest = (rest - rng.uniform(0.5, 1) * np.median(rest, axis=0)) * rng.choice([-1, 1], (len(waves), 1))
    rest += _f_waves(len(waves), waves.shape[1], rng)
    made = [example(rest, 1), example(rest + rng.uniform(0, _FADED) * p_wave, 0) | describe(rr_s[None])]
    if (unchanged := example(waves, 0))["bump_clarity"][0] > 0:
        made.append(unchanged)
    return pd.DataFrame([{name: values[0] for name, values in each.items()} for each in made])


def with_intervals(
    atria: pd.DataFrame, intervals: pd.DataFrame, fold_of: Mapping[str, int], rng: Generator
) -> pd.DataFrame:
    """The examples of `atria`, where those without intervals take an equally long run of fibrillation.

    The run is from a person of the same fold, so that no network sees anything of the people it leaves out.
    """
    atria, donors = atria.reset_index(drop=True), intervals[intervals["label"] == 1]
    names = intervals.columns.drop(["label", "person", "source"])
    lacking, donor_folds = atria[atria["usual"].isna()], donors["person"].map(fold_of)
    for (fold, log_length), group in lacking.groupby([lacking["person"].map(fold_of), "intervals"]):
        own = donors[donor_folds == fold]
        apart = (own["intervals"] - log_length).abs()
        atria.loc[group.index, names] = rng.choice(
            own.loc[apart == apart.min(), names].to_numpy(), len(group)
        )
    return atria


def _f_waves(beats: int, steps: int, rng: Generator) -> Floats:
    """Fibrillatory waves, which keep no time with the beats."""
    hz = rng.uniform(*_F_WAVES_HZ) + rng.normal(0, _F_WAVES_SD_HZ, (beats, 1))
    cycles = hz * STEP_S * np.arange(steps) + rng.random((beats, 1))
    return rng.uniform(0, _LARGEST_F_WAVE) * np.sin(2 * np.pi * cycles)
