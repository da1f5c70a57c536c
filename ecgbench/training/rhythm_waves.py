"""Examples for the networks that look for ventricular rhythms: pieces of ECG, real, spliced and spoilt."""

from functools import cache

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.fft import irfft, rfft, rfftfreq

from ecgbench.arrays import Floats, Ints, bridge_gaps, resample
from ecgbench.data.noise import simulate_noise
from ecgbench.data.recording import Annotations, Recording
from ecgbench.data.sets import load_noise
from ecgbench.data.simulator import render
from ecgbench.rhythm import waves
from ecgbench.rhythm.ventricular import NOISE, OTHER, VENTRICULAR
from ecgbench.training.augmentation.disturbances import FS, noise

VENTRICULAR_NOTES = ("(VT", "(VFL", "(VF", "(VFIB")
_LEAD_IN_S = 1  # for the filters to settle
_T = np.arange(round((_LEAD_IN_S + waves.PIECE_S) * FS)) / FS - _LEAD_IN_S - waves.PIECE_S / 2
_MIDDLE_S = np.linspace(-1, 1, 9)  # a piece is labelled by the rhythm at these times from its middle
_NOISE_PIECES = 2800
_DROWNED = 1.2  # noise of this RMS, over the ECG's, makes a piece count as noise
_WIDE_SYMBOLS = list("LR/")
_BROAD_BPM = 115  # up to here, broad beats that are all alike are no alarm
_QRS_END_S = 0.08


def rhythm_at(notes: Annotations, times_s: Floats) -> np.ndarray:
    """The rhythm that is noted at each time, such as "(VT", or "" before the first note."""
    changes = notes.where(np.char.startswith(notes.notes, "("))
    names = np.array(["", *(note.strip("\0 ") for note in changes.notes)])
    return names[np.searchsorted(changes.times_s, times_s, "right")]


@cache
def recorded_noise() -> list[Floats]:
    """The second channel of nstdb's electrode motion, muscle noise and wander."""
    leads = (load_noise(kind, FS)[1] for kind in ("em", "ma", "bw"))
    return [(lead - lead.mean()) / lead.std() for lead in leads]


def noted(record: Recording, count: int, rng: Generator) -> pd.DataFrame:
    """Pieces of a record with rhythm notes, up to half of them ventricular, from all its leads."""
    middles_s = np.arange(6, record.duration_s - 6, 0.5)
    rhythms = rhythm_at(record.reference, middles_s[:, None] + _MIDDLE_S)
    is_ventricular = np.isin(rhythms, VENTRICULAR_NOTES).mean(axis=1) > 0.5
    is_known = ~np.isin(rhythms, ["(NOISE", ""]).any(axis=1)
    tables = []
    for label, fits, speeds in (
        (OTHER, ~is_ventricular, (0.8, 1.1)),
        (VENTRICULAR, is_ventricular, (0.95, 1.4)),
    ):
        if len(choice := middles_s[fits & is_known]):
            pieces = _cut(record, rng.choice(choice, min(count, 8 * len(choice))), speeds, rng)
            tables.append(_examples(pieces, label, rng))
    if len(choice := middles_s[is_ventricular & is_known]):
        # Slowed to under 115 bpm, a tachycardia stands for the broadest conduction that is not one.
        slowed = _examples(
            _cut(record, rng.choice(choice, min(count, len(choice))), (0.55, 0.85), rng), OTHER, rng
        )
        is_regular = (slowed["wide_fast_repeat"] > 0.6) | (slowed["wide_slow_repeat"] > 0.7)
        tables.append(slowed[is_regular & (slowed["wide_cycle"] > np.log(60 / _BROAD_BPM))])
    return pd.concat(tables)


def ordinary(record: Recording, count: int, rng: Generator, label: int = OTHER) -> pd.DataFrame:
    """Pieces of a record that has no lasting ventricular rhythm, some of them played much too fast."""
    middles_s = rng.uniform(3, max(record.duration_s - 3, 3), count)
    if record.annotations is not None:
        rhythms = rhythm_at(record.annotations, middles_s[:, None] + 4 * _MIDDLE_S)
        middles_s = middles_s[~np.isin(rhythms, VENTRICULAR_NOTES).any(axis=1)]
    symbols = np.empty(0, str) if record.annotations is None else record.annotations.symbols
    is_broad = np.isin(symbols, [*_WIDE_SYMBOLS, "V"]).sum() > len(symbols) / 5
    fast = len(middles_s) // 4 if record.duration_s > 60 and not is_broad else 0
    pieces = [_cut(record, middles_s[fast:], (0.8, 1.6), rng), _cut(record, middles_s[:fast], (1.6, 4), rng)]
    return _examples(np.vstack(pieces), label, rng)


def spliced(record: Recording, count: int, rng: Generator) -> pd.DataFrame:
    """Runs of one of a record's beats: V and very fast paced beats as tachycardia, others as exercise."""
    beats = record.reference.beats()
    room_s = np.diff(beats.times_s, append=0)
    is_wide = np.isin(beats.symbols, _WIDE_SYMBOLS)
    kinds = [
        (VENTRICULAR, beats.symbols == "V", (135, 250)),
        (OTHER, beats.symbols == "N", (110, 220)),
        (OTHER, is_wide, (70, 130)),
        (VENTRICULAR, beats.symbols == "/", (150, 240)),
    ]
    tables = []
    for label, fits, rates_bpm in kinds:
        if len(choice := beats.times_s[fits & (room_s > 0.65)]) >= 10:
            runs = [_run(record, at_s, rng.uniform(*rates_bpm), rng) for at_s in rng.choice(choice, count)]
            tables.append(_examples(np.array(runs), label, rng))
    return pd.concat(tables) if tables else pd.DataFrame()


def made(count: int, rng: Generator) -> pd.DataFrame:
    """Simulated fast rhythms of narrow and of ventricular beats, pulse waves, and noise alone."""
    narrow = [_simulated("N", rng.uniform(100, 240), rng) for _ in range(count)]
    wide = [_simulated("V", rng.uniform(140, 260), rng) for _ in range(count // 2)]
    pulses = [_pulse(rng) for _ in range(count // 4)]
    alone = _noises()[rng.integers(_NOISE_PIECES, size=5 * count)]
    hum = np.sin(2 * np.pi * rng.uniform(9, 70, (count // 4, 1)) * _T)
    steps = np.clip(rng.uniform(2, 30, (count, 1)) * alone[:count], -1, 1)  # a lead at its amplifier's limits
    squares = np.sign(np.sin(2 * np.pi * rng.uniform(0.5, 6, (count // 4, 1)) * _T))  # calibration
    kinds = [
        (narrow, OTHER),
        (wide, VENTRICULAR),
        *((each, NOISE) for each in (pulses, alone, hum, steps, squares)),
    ]
    return pd.concat([_examples(np.array(pieces), label, rng) for pieces, label in kinds])


def _cut(record: Recording, middles_s: Floats, speeds: tuple[float, float], rng: Generator) -> Floats:
    """Pieces at random speeds, each of one lead with perhaps a part of another."""
    leads, count = resample([bridge_gaps(lead) for lead in record.signals], record.fs, FS), len(middles_s)
    places = (
        middles_s[:, None] + np.exp(rng.uniform(np.log(speeds[0]), np.log(speeds[1]), (count, 1))) * _T
    ) * FS
    below, part = np.divmod(np.clip(places, 0, leads.shape[1] - 2), 1)
    lead, other = rng.integers(len(leads), size=(2, count, 1))
    mixed = rng.uniform(-0.8, 0.8, (count, 1)) * (rng.random((count, 1)) < 0.4)
    first, second = (
        leads[lead, at] + mixed * leads[other, at] for at in below.astype(int) + np.r_[0, 1][:, None, None]
    )
    return first + part * (second - first)


def _run(record: Recording, at_s: float, rate_bpm: float, rng: Generator) -> Floats:
    """One beat again and again, its T wave brought forward as the rate asks."""
    lags_s = np.arange(-0.2, 0.5, 1 / record.fs)
    lead = record.signals[rng.integers(len(record.signals))]
    beat = np.nan_to_num(lead.take(np.rint((at_s + lags_s) * record.fs).astype(int), mode="clip"))
    beat = (beat - np.linspace(beat[0], beat[-1], len(beat))) * np.clip((lags_s + 0.2) / 0.1, 0, 1)
    squeeze = min(rng.uniform(0.9, 1.2) * (70 / rate_bpm) ** 0.5, 1)
    lags_s = np.where(lags_s > _QRS_END_S, _QRS_END_S + squeeze * (lags_s - _QRS_END_S), lags_s)
    times_s = _beat_times(rate_bpm, rng) + _T[0] - 0.5
    return rng.normal(1, 0.06, len(times_s)) @ np.interp(_T - times_s[:, None], lags_s, beat, 0, 0)


def _beat_times(rate_bpm: float, rng: Generator) -> Floats:
    return np.cumsum(60 / rate_bpm * rng.lognormal(0, rng.uniform(0.003, 0.04), round(rate_bpm / 9)))


def _simulated(name: str, rate_bpm: float, rng: Generator) -> Floats:
    times_s, seed = _beat_times(rate_bpm, rng), int(rng.integers(10**6, 10**9))
    classes, t_to_r = np.full(len(times_s), name), rng.uniform(-0.3, 0.7)
    return render(times_s, classes, 6, FS, seed=seed, t_to_r=t_to_r, noise_mv={}).signal[-len(_T) :]


def _pulse(rng: Generator) -> Floats:
    phase = (_T * rng.uniform(0.8, 2.1) + rng.random()) % 1
    first, second = (np.exp(-(((phase - at) / rng.uniform(0.08, 0.16)) ** 2)) for at in (0.25, 0.55))
    return first + rng.uniform(0.2, 0.6) * second


@cache
def _noises() -> Floats:
    rng = np.random.default_rng(0)
    count = _NOISE_PIECES // 8
    simulated = simulate_noise("em", count * len(_T), FS, rng).reshape(count, -1)
    recorded = recorded_noise()[0][: count * len(_T)].reshape(count, -1)
    varied = [noise(_T - _T[0], recorded_noise(), rng) for _ in range(_NOISE_PIECES - 2 * count)]
    return _levelled(np.vstack([simulated, recorded, varied]))


def _levelled(pieces: Floats) -> Floats:
    """At an RMS of 1 above 1 Hz, with their ends joined so that a circular filter sees no step."""
    pieces = pieces - np.linspace(pieces[:, 0], pieces[:, -1], pieces.shape[1], axis=1)
    above = np.abs(rfft(pieces)[:, rfftfreq(len(_T), 1 / FS) > 1])
    return pieces / (np.sqrt(2 * (above**2).sum(axis=1, keepdims=True)) / len(_T) + 1e-12)


def _examples(pieces: Floats, label: int, rng: Generator) -> pd.DataFrame:
    """The pieces' features, after noise and the filters of some device."""
    count, loudest = len(pieces), 0.6 if label == VENTRICULAR else 2.5
    level = np.exp(rng.uniform(np.log(0.08), np.log(loudest), count)) * (rng.random(count) < 0.5)
    pieces = _levelled(pieces) + level[:, None] * _noises()[rng.integers(_NOISE_PIECES, size=count)]
    high_hz, low_hz = np.exp(rng.uniform(np.log([0.02, 18]), np.log([2.5, 200]), (count, 2))).T[..., None]
    s = 1j * rfftfreq(len(_T), 1 / FS)
    pieces = irfft(rfft(pieces) * s / (s + high_hz) * low_hz / (s + low_hz), len(_T))
    starts: Ints = np.arange(count) * len(_T) + round(_LEAD_IN_S * FS)
    table = pd.DataFrame(waves.describe(pieces.ravel(), FS, starts))
    return table.assign(label=np.where(level > _DROWNED, NOISE, label))
