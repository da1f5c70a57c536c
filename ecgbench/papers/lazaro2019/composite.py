"""A stand-in for the private armband recordings: real two-lead ECG, projected, with recorded noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from ecgbench.arrays import Floats, resample
from ecgbench.data.noise import simulate_noise
from ecgbench.data.sets import load_noise, load_record
from ecgbench.errors import InputError
from ecgbench.papers.lazaro2019.armband import Armband, Loader, holter_rates
from ecgbench.papers.lazaro2019.method import Method
from ecgbench.quality.indices import FS, preprocess
from ecgbench.quality.segments import SEGMENT_S, whole_segments
from ecgbench.training.augmentation.mixtures import TRAINED_NOISE_S
from ecgbench.training.ctu import grade

PERIODS = ("non-bed", "bed")
_LONGEST_S, _RAMP_S = 1800, 1
_SIMULATED_S, BRIEF_S = 300, 100  # of a simulated wearer: in the study, and from `wear`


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
    ecg, size, holter = _project(record_id, tuple(recipe.angles_deg), length_of(record_id, BRIEF_S))
    return ecg + _noise_of(recipe, record_id, period, ecg.shape, size), holter.copy()


def first_channel(method: Method, recipe: Recipe, people: Sequence[str], train_share: float) -> pd.DataFrame:
    """What the paper trains on: the start of each wearer's first channel, in non-bed time.

    The paper's labels were given by eye. These grades are by rule, from the height of the added noise.

    Parameters
    ----------
    method : gives the features.
    recipe : how each armband is made.
    people : two-lead records, such as "mitdb/100".
    train_share : how much of each record to take, from 0 to 1.

    Returns
    -------
    A row a segment, as from `load_graded`, with the features.
    """
    tables = []
    for person in distinct(people):
        ecg, size, _ = _project(person, tuple(recipe.angles_deg), length_of(person))
        spans = whole_segments(ecg.shape[1], FS)[: _training_segments(ecg, train_share)]
        noise = _noise_of(recipe, person, PERIODS[0], (1, ecg.shape[1]), size)[0, : spans[-1, 1]]
        signal = ecg[0, : len(noise)] + noise
        grades = grade(ecg[0, : len(noise)], noise).reshape(len(spans), -1)
        table = pd.DataFrame({
            "record": person, "person": person, "start_s": spans[:, 0] / FS, "fs": FS,
            "signal": list(signal.reshape(len(spans), -1)),
            "worst": grades.max(axis=1), "middle": np.median(grades, axis=1),
        })  # fmt: skip
        tables.append(table.join(method.features_by_channel(method.filtered(signal[None], FS), spans)))
    return pd.concat(tables, ignore_index=True)


def composites(recipe: Recipe, people: Sequence[str], train_share: float) -> list[Loader]:
    """What the paper tests on: the rest of each wearer's recording, in both periods.

    Parameters
    ----------
    recipe, people, train_share : as for `first_channel`.

    Returns
    -------
    What `run_armbands` takes.
    """
    return [partial(periods, recipe, person, train_share, length_of(person)) for person in distinct(people)]


def periods(recipe: Recipe, person: str, train_share: float, length_s: float) -> Iterator[Armband]:
    """One wearer's armband in each period, less the share that trains the classifier."""
    ecg, size, holter = _project(person, tuple(recipe.angles_deg), length_s)
    rates = holter_rates(holter, whole_segments(len(holter), FS))
    for period in PERIODS:
        channels = ecg + _noise_of(recipe, person, period, ecg.shape, size)
        armband = Armband(person, period, channels, FS, _names(recipe), rates)
        yield armband.part(_training_segments(ecg, train_share) if train_share else 0, len(rates))


def stretch(recipe: Recipe, person: str, train_share: float, start_s: float, count: int) -> Armband:
    """A few segments of non-bed time with noise of their own, from `start_s` after the training ends."""
    ecg, size, holter = _project(person, tuple(recipe.angles_deg), length_of(person))
    spans = whole_segments(len(holter), FS)
    first = max(min(_training_segments(ecg, train_share) + int(start_s // SEGMENT_S), len(spans) - count), 0)
    shown = slice(spans[first, 0], spans[first : first + count][-1, 1])
    brief = replace(recipe, bout_s=SEGMENT_S, seed=recipe.seed + first)
    channels = ecg[:, shown] + _noise_of(brief, person, PERIODS[0], ecg[:, shown].shape, size)
    rates = _holter_between(person, tuple(recipe.angles_deg), shown.start, shown.stop)
    return Armband(person, PERIODS[0], channels, FS, _names(recipe), rates)


def distinct(people: Sequence[str]) -> list[str]:
    if not people:
        raise InputError("people is empty; name at least one two-lead record")
    return list(dict.fromkeys(people))


def _names(recipe: Recipe) -> tuple[str, ...]:
    return tuple(f"channel {k + 1}" for k in range(len(recipe.angles_deg)))


def length_of(record_id: str, simulated_s: float = _SIMULATED_S) -> float:
    return simulated_s if "-simulated/" in record_id else _LONGEST_S


def _training_segments(ecg: Floats, train_share: float) -> int:
    total = len(whole_segments(ecg.shape[1], FS))
    if not 0 < round(train_share * total) < total:
        raise InputError(
            f"a train_share of {train_share:g} of {total} segments leaves none to train or to test on"
        )
    return round(train_share * total)


@lru_cache(maxsize=6)  # data only, and never written to
def _project(record_id: str, angles_deg: tuple[int, ...], length_s: float) -> tuple[Floats, float, Floats]:
    """The channels without noise, their size in the band, and the Holter's lead."""
    record = load_record(record_id).crop(0, length_s)
    if len(record.signals) < 2 or not angles_deg:
        raise InputError(
            f"an armband needs a record with two leads, and an angle; check {record_id} and angles_deg"
        )
    leads, angles = resample(record.signals[:2], record.fs, FS), np.radians(angles_deg)
    channels = np.column_stack([np.cos(angles), np.sin(angles)]) @ leads
    # One size for all channels, so that a weak projection suffers more.
    return channels, float(preprocess(channels, FS).std()), leads[0]


@lru_cache(maxsize=1)  # a panel's other sliders leave it as it is
def _holter_between(record_id: str, angles_deg: tuple[int, ...], start: int, stop: int) -> Floats:
    holter = _project(record_id, angles_deg, length_of(record_id))[2]
    return holter_rates(holter[start:stop], whole_segments(stop - start, FS))


def _noise_of(recipe: Recipe, record_id: str, period: str, shape: tuple[int, ...], size: float) -> Floats:
    """A row a channel. The first rows are the same, however many follow."""
    rng = np.random.default_rng([recipe.seed, PERIODS.index(period), *record_id.encode()])
    share = recipe.bed_motion_share if period == "bed" else recipe.non_bed_motion_share
    noise, bouts = np.zeros(shape), (np.arange(shape[1]) / (recipe.bout_s * FS)).astype(int)
    moving = rng.permutation(bouts[-1] + 1) < round(share * (bouts[-1] + 1))
    for channel in noise:
        snr_db = rng.normal(
            np.where(moving, recipe.motion_snr_db, recipe.still_snr_db), recipe.channel_spread_db
        )
        gain = size * 10 ** (-snr_db / 20)
        for kind, power in (("ma", np.where(moving, 0.5, 1)), ("em", np.where(moving, 0.5, 0))):
            # A sudden change of gain would turn the noise's baseline into a step that nobody recorded.
            ramped = uniform_filter1d((gain * np.sqrt(power))[bouts], _RAMP_S * FS)
            channel += ramped * _noise(kind, len(channel), "-simulated/" in record_id, rng)
    return noise


def _noise(kind: str, samples: int, simulated: bool, rng: np.random.Generator) -> Floats:
    loop = _noise_loop(kind, simulated)
    return loop.take(rng.integers(len(loop)) + np.arange(samples), mode="wrap")


@cache
def _noise_loop(kind: str, simulated: bool) -> Floats:
    """The noise that the bundled model has not seen, its channels end to end, at an RMS of 1 in the band."""
    if simulated:
        rows = simulate_noise(kind, 4 * BRIEF_S * FS, FS, np.random.default_rng(1))[None]
    else:
        rows = load_noise(kind, FS)[:, TRAINED_NOISE_S * FS :]
    rows = rows - np.linspace(rows[:, 0], rows[:, -1], rows.shape[1], axis=1)  # so that the ends meet
    return (rows / preprocess(rows, FS).std(axis=1, keepdims=True)).ravel()
