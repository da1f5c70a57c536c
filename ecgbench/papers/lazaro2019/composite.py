"""A stand-in for the private armband recordings: real two-lead ECG, projected, with recorded noise."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgbench.arrays import Floats, resample
from ecgbench.data.noise import simulate_noise
from ecgbench.data.sets import load_noise, load_record
from ecgbench.errors import InputError
from ecgbench.quality.indices import FS, preprocess
from ecgbench.training.augmentation.mixtures import TRAINED_NOISE_S

PERIODS = ("non-bed", "bed")
_LONGEST_S, _SIMULATED_S, _RAMP_S = 1800, 100, 1


@dataclass(frozen=True)
class Recipe:
    """How the armband is made from a two-lead record.

    Time passes in bouts. A still bout has muscle noise; one in motion has muscle and electrode noise of equal
    power.

    Parameters
    ----------
    angles_deg : a channel each; 0 is the first lead, and 90 the second.
    still_snr_db, motion_snr_db : signal-to-noise ratios at 3 to 25 Hz.
    channel_spread_db : the SD of a channel's level from bout to bout.
    bout_s : how long a noise level lasts.
    bed_motion_share, non_bed_motion_share : the share of bouts in motion, from 0 to 1.
    seed : seeds the bouts and the noise.
    """

    angles_deg: list[int]
    still_snr_db: float
    motion_snr_db: float
    channel_spread_db: float
    bout_s: float
    bed_motion_share: float
    non_bed_motion_share: float
    seed: int = 0


def wear(recipe: Recipe, record_id: str, period: str) -> tuple[Floats, Floats]:
    """The armband's channels and the Holter's lead, at 250 Hz. Each period uses the whole record.

    Parameters
    ----------
    recipe : the projections and the noise.
    record_id : a two-lead record, such as "mitdb/100".
    period : "non-bed" or "bed".

    Returns
    -------
    The channels (a row each) and the Holter's lead, in mV.
    """
    simulated = "-simulated/" in record_id
    record = load_record(record_id).crop(0, _SIMULATED_S if simulated else _LONGEST_S)
    if len(record.signals) < 2 or not recipe.angles_deg:
        raise InputError(
            f"an armband needs a record with two leads, and an angle; check {record_id} and angles_deg"
        )
    leads, angles = resample(record.signals[:2], record.fs, FS), np.radians(recipe.angles_deg)
    channels = np.column_stack([np.cos(angles), np.sin(angles)]) @ leads
    size = preprocess(channels, FS).std()  # one for all channels, so that a weak projection suffers more
    rng = np.random.default_rng([recipe.seed, PERIODS.index(period), *record_id.encode()])
    share = recipe.bed_motion_share if period == "bed" else recipe.non_bed_motion_share
    bouts = (np.arange(leads.shape[1]) / (recipe.bout_s * FS)).astype(int)
    moving = rng.permutation(bouts[-1] + 1) < round(share * (bouts[-1] + 1))
    for channel in channels:
        snr_db = rng.normal(
            np.where(moving, recipe.motion_snr_db, recipe.still_snr_db), recipe.channel_spread_db
        )
        gain = size * 10 ** (-snr_db / 20)
        for kind, power in (("ma", np.where(moving, 0.5, 1)), ("em", np.where(moving, 0.5, 0))):
            # A sudden change of gain would turn the noise's baseline into a step that nobody recorded.
            ramped = uniform_filter1d((gain * np.sqrt(power))[bouts], _RAMP_S * FS)
            channel += ramped * _noise(kind, len(channel), simulated, rng)
    return channels, leads[0]


def _noise(kind: str, samples: int, simulated: bool, rng: np.random.Generator) -> Floats:
    loop = _noise_loop(kind, simulated)
    return loop.take(rng.integers(len(loop)) + np.arange(samples), mode="wrap")


@cache
def _noise_loop(kind: str, simulated: bool) -> Floats:
    """The noise that the bundled model has not seen, its channels end to end, at an RMS of 1 in the band."""
    if simulated:
        rows = simulate_noise(kind, 4 * _SIMULATED_S * FS, FS, np.random.default_rng(1))[None]
    else:
        rows = load_noise(kind, FS)[:, TRAINED_NOISE_S * FS :]
    rows = rows - np.linspace(rows[:, 0], rows[:, -1], rows.shape[1], axis=1)  # so that the ends meet
    return (rows / preprocess(rows, FS).std(axis=1, keepdims=True)).ravel()
