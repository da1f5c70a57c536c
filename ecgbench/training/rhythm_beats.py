"""Examples for the networks that read beats: windows with a right or wrong rate, and runs of intervals."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from ecgbench.arrays import Bools, Floats, Ints, Strings, bridge_gaps, resample
from ecgbench.data.noise import log_uniform
from ecgbench.data.recording import Recording
from ecgbench.data.simulator import render, simulate
from ecgbench.qrs.table import detect_beats
from ecgbench.quality.segments import whole_segments
from ecgbench.rhythm import irregularity, rate
from ecgbench.rhythm.fibrillation import FEWEST, MOST
from ecgbench.training.augmentation.disturbances import FS, bursts, noise, recorder
from ecgbench.training.rhythm_atria import altered_runs
from ecgbench.training.rhythm_waves import recorded_noise

_CLIP_S = 40
_T = np.arange(round(_CLIP_S * FS)) / FS
_LENGTHS = (10, 14, 20, 28, 40, 40)  # of the runs of intervals


def rated(signal: Floats, fs: float, true_s: Floats) -> pd.DataFrame:
    """Each 10 s window with enough detected beats, labelled by whether their rate is right."""
    times_s, spans = detect_beats(signal, fs) / fs, whole_segments(len(signal), fs)
    spans = spans[np.diff(np.searchsorted(times_s, spans / fs)).ravel() >= rate.FEWEST_BEATS]
    if not len(spans):
        return pd.DataFrame()
    found_bpm = rate.window_rates(times_s, rate.sound_intervals(times_s), spans / fs)
    true_bpm = rate.window_rates(true_s, np.diff(true_s) > 0, spans / fs)
    table = pd.DataFrame(rate.describe(signal, fs, spans[:, 0], np.diff(spans).min(), times_s))
    return table.assign(label=(np.abs(found_bpm / true_bpm - 1) <= rate.TOLERANCE).astype(int))


def rated_in_noise(record: Recording, clips: int, rng: Generator) -> pd.DataFrame:
    """Windows of clips of an annotated record, at other speeds and under noise."""
    leads = resample([bridge_gaps(lead) for lead in record.signals], record.fs, FS)
    beats_s, tables = record.reference.beats().times_s, []
    for _ in range(clips):
        speed = log_uniform(rng, 0.8, 1.2 if 60 * len(beats_s) > 100 * record.duration_s else 1.8)
        start_s = rng.uniform(0, record.duration_s - speed * _CLIP_S)
        ecg = np.interp(
            (start_s + speed * _T) * FS, np.arange(leads.shape[1]), leads[rng.integers(len(leads))]
        )
        height = np.median(np.ptp(ecg.reshape(_CLIP_S // 2, -1), axis=1)) + 1e-9
        spoilt = ecg / height + log_uniform(rng, 0.6, 3.5) * _noise(rng) * bursts(_T, rng)
        tables.append(rated(recorder(spoilt, _T, rng), FS, (beats_s - start_s) / speed))
    return pd.concat(tables)


def rated_made(clips: int, rng: Generator) -> pd.DataFrame:
    """Windows of a simulated person, at up to 210 bpm, and of noise alone."""
    seed = int(rng.integers(10**6, 10**9))
    person = simulate(2 * _CLIP_S, FS, seed=seed, hr_bpm=rng.uniform(40, 210), noise_mv={})
    alone = [rated(recorder(_noise(rng), _T, rng), FS, np.empty(0)) for _ in range(3 * clips)]
    return pd.concat([rated_in_noise(person, clips, rng), *alone])


def rated_without_ecg(noises: Floats, clips: int, rng: Generator) -> pd.DataFrame:
    """Windows of recorded noise at `FS`, a row a channel. Steps give it a rhythm, and so a false rate."""
    tables = []
    for _ in range(clips):
        speed, lead = log_uniform(rng, 0.7, 1.6), noises[rng.integers(len(noises))]
        places = rng.uniform(0, len(lead) - speed * len(_T)) + speed * np.arange(len(_T))
        tables.append(
            rated(recorder(np.interp(places, np.arange(len(lead)), lead), _T, rng), FS, np.empty(0))
        )
    return pd.concat(tables)


def _noise(rng: Generator) -> Floats:
    return noise(_T, recorded_noise(), rng) + (rng.random() < 0.4) * noise(_T, recorded_noise(), rng)


def interval_runs(rr_s: Floats, is_fibrillation: Bools, count: int, rng: Generator) -> pd.DataFrame:
    """Up to `count` runs of each length and label, at other speeds and with a detector's errors."""
    tables = []
    for length in _LENGTHS:
        share = sliding_window_view(is_fibrillation, length).mean(axis=1)
        for label in (0, 1):
            if len(firsts := np.flatnonzero(share == label)) >= length:
                firsts = rng.choice(firsts, min(count, len(firsts) // 8))
                tables.append(_runs(sliding_window_view(rr_s, length)[firsts], label, rng))
    return pd.concat(tables)


def atrial_runs(
    signal: Floats,
    fs: float,
    marks: Ints,
    classes: Strings,
    is_fibrillation: Bools,
    count: int,
    rng: Generator,
    *,
    altered: int = 0,
) -> pd.DataFrame:
    """Runs of an ECG's conducted beats, with the features of their intervals and of their P waves.

    `altered` more runs go through `rhythm_atria.altered_runs`.
    """
    rr_s, is_ventricular = np.diff(marks) / fs, np.isin(classes, ["V", "F"])
    kept = np.flatnonzero(~is_ventricular[1:] & ~is_ventricular[:-1] & (rr_s < 3))
    if len(kept) < FEWEST:
        return pd.DataFrame()
    waves, tables = irregularity.atrial_waves(signal, fs, marks[1:]), []
    for length in (min(MOST, len(kept)), min(rng.choice(_LENGTHS), len(kept))):
        rows = sliding_window_view(kept, length)[rng.integers(len(kept) - length + 1, size=count)]
        features = irregularity.describe(rr_s[rows]) | irregularity.describe_waves(waves[rows], rr_s[rows])
        share = is_fibrillation[rows].mean(axis=1)
        tables.append(pd.DataFrame(features).assign(label=share.astype(int))[share % 1 == 0])
    (own_rng,) = rng.spawn(1)  # so that the other questions' examples do not depend on these
    for length in np.minimum(own_rng.choice(_LENGTHS[1:], altered), len(kept)):
        run = kept[own_rng.integers(len(kept) - length + 1) :][:length]
        if np.ptp(is_fibrillation[run].astype(int)) == 0:
            tables.append(
                altered_runs(waves[run], rr_s[run], own_rng, is_fibrillation=is_fibrillation[run[0]])
            )
    return pd.concat(tables)


def healthy_runs(count: int, rng: Generator) -> pd.DataFrame:
    """Simulated sinus rhythm, from exercise to an athlete's deep sinus arrhythmia, half of it with ectopy."""
    return pd.concat([_runs(_with_ectopy(_sinus(count, length, rng), rng), 0, rng) for length in _LENGTHS])


def healthy_ecgs(count: int, rng: Generator) -> pd.DataFrame:
    """The same rhythms as simulated ECG, with the features of `atrial_runs`."""
    tables = []
    for rr_s in _with_ectopy(_sinus(count, MOST, rng), rng):
        times_s, classes = np.cumsum(rr_s), np.where(rr_s < 0.8 * np.roll(rr_s, 1), "S", "N")
        seed, noise_mv = int(rng.integers(10**6, 10**9)), {"ma": log_uniform(rng, 0.005, 0.08)}
        signal = render(times_s, classes, times_s[-1] + 1, FS, seed=seed, noise_mv=noise_mv).signal
        marks = np.rint(times_s * FS).astype(np.int64)
        tables.append(atrial_runs(signal, FS, marks, classes, np.zeros(MOST, bool), 2, rng))
    return pd.concat(tables)


def _runs(rr_s: Floats, label: int, rng: Generator) -> pd.DataFrame:
    rr_s = rr_s * np.exp(rng.uniform(-0.2, 0.25, (len(rr_s), 1)))
    error_rate = rng.choice([0, 0, 0, 0.03, 0.1], (len(rr_s), 1))
    draw, part = rng.random((2, *rr_s.shape))
    rr_s = np.where(draw < error_rate / 2, rr_s + np.roll(rr_s, 1, axis=1), rr_s)  # a missed beat
    is_false, part = draw > 1 - error_rate / 2, 0.3 + 0.4 * part
    rr_s = np.where(np.roll(is_false, 1, axis=1), np.roll(rr_s * (1 - part), 1, axis=1), rr_s)
    rr_s = np.where(is_false, rr_s * part, rr_s)
    jitter_s = rng.normal(0, 1, (len(rr_s), rr_s.shape[1] + 1)) * rng.choice(
        [0, 0.002, 0.006], (len(rr_s), 1)
    )
    return pd.DataFrame(irregularity.describe(np.maximum(rr_s + np.diff(jitter_s), 0.15))).assign(label=label)


def _sinus(count: int, length: int, rng: Generator) -> Floats:
    """Breathing, slow waves and a trend, all of which fade as the rate rises."""

    def each(low: float, high: float) -> Floats:
        return np.exp(rng.uniform(np.log(low), np.log(high), (count, 1)))

    def walk() -> Floats:
        return rng.standard_normal((count, length)).cumsum(axis=1)

    mean_s = each(0.33, 1.5)
    t, depth = mean_s * np.arange(length), each(0.02, 0.2) * np.minimum(mean_s / 0.9, 1) ** 2
    breath = 2 * np.pi * each(0.08, 0.36) * t + each(0.1, 0.6) * walk() + rng.uniform(0, 7, (count, 1))
    swing = (np.sin(breath) + rng.uniform(-0.4, 0.4, (count, 1)) * np.sin(2 * breath)) * np.exp(0.08 * walk())
    slow = each(0.1, 1) * np.sin(
        2 * np.pi * each(0.03, 0.12) * t + 0.2 * walk() + rng.uniform(0, 7, (count, 1))
    )
    scatter = each(0.05, 0.35) * rng.standard_normal((count, length))
    return mean_s * np.exp(depth * (swing + slow + scatter) + each(0.002, 0.015) * walk())


def _with_ectopy(rr_s: Floats, rng: Generator) -> Floats:
    """Premature beats at random or in a pattern, each with a full or a partial pause after it."""
    count, length = rr_s.shape
    period = rng.choice([2, 3, 4, 1, 1, 1], (count, 1))
    chance = np.where(period > 1, rng.uniform(0.6, 1.2, (count, 1)), rng.uniform(0.02, 0.35, (count, 1)))
    early = (
        (np.arange(length) % period == 0) & (rng.random(rr_s.shape) < chance) & (rng.random((count, 1)) < 0.5)
    )
    early &= ~np.roll(early, 1, axis=1)
    coupling = rng.uniform(0.5, 0.82, (count, 1)) + rng.normal(0, 1, rr_s.shape) * rng.uniform(
        0, 0.05, (count, 1)
    )
    pause = 1 + (1 - coupling) * np.minimum(rng.uniform(0, 1.6, (count, 1)), 1)
    return rr_s * np.where(early, coupling, np.where(np.roll(early, 1, axis=1), np.roll(pause, 1, axis=1), 1))
