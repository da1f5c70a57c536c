"""Examples that ctu lacks: other devices, arrhythmia, extreme rates, short clips, hum and pure noise.

Each is ECG plus known noise, so it is labelled by rule and not by eye.
"""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import pandas as pd
from numpy.random import Generator

from ecgbench.arrays import Floats, resample
from ecgbench.data.noise import NOISE_KINDS, log_uniform, simulate_noise
from ecgbench.data.sets import DS1, load_noise, load_record, record_ids
from ecgbench.data.simulator import render
from ecgbench.parallel import parallel_map
from ecgbench.quality.segments import SEGMENT_S
from ecgbench.training.ctu import FS, grade
from ecgbench.training.quality import forest_features

TRAINED_NOISE_S = 900
_DURATIONS_S = (2, 2.5, 3, 4, 6, 8, *[SEGMENT_S] * 10)
_DRAWS = {"mitdb": 240, "svdb": 80, "simulator": 300}
_SIMULATED_BATCHES = 12
_SPOILT = ("~", "|", "[", "!")  # marks of noise, of an artefact, and of flutter, in which no beat is scored


def mixtures(*, simulated: bool = False, seed: int = 0) -> pd.DataFrame:
    """Features and `clean` of mixtures made from mitdb's DS1, svdb's even records and the simulator."""
    sources = [f"simulator/{k}" for k in range(1 if simulated else _SIMULATED_BATCHES)]
    if not simulated:
        sources += [*DS1, *(record for record in record_ids("svdb") if int(record[-1]) % 2 == 0)]
    return pd.concat(parallel_map(partial(_from_source, simulated, seed), sources), ignore_index=True)


def _from_source(simulated: bool, seed: int, source: str) -> pd.DataFrame:
    rng, draws = np.random.default_rng([seed, *source.encode()]), _DRAWS[source.partition("/")[0]]
    pieces = _simulated_ecg(rng) if source.startswith("simulator") else _recorded_ecg(source, rng)
    rows: list[dict[str, object]] = []
    while len(rows) < draws:
        ecg = next(pieces)[: round(rng.choice(_DURATIONS_S) * FS)]
        signal, clean = _mix(ecg / np.ptp(ecg), _noise_bank(simulated), rng)
        if clean is not None:
            rows.append({"signal": signal, "fs": FS, "clean": clean})
    table = pd.DataFrame(rows)
    return forest_features(table).assign(clean=table.clean)


def _recorded_ecg(record_id: str, rng: Generator) -> Iterator[Floats]:
    """Stretches of the first lead, played a little fast or slow. Half of them hold an abnormal beat."""
    record = load_record(record_id)
    signal, marks = resample(record.signal, record.fs, FS), record.reference
    spoilt_s = marks.times_s[np.isin(marks.symbols, _SPOILT)]
    abnormal_s = marks.times_s[np.isin(marks.classes, list("SVF"))]
    while True:
        aimed = len(abnormal_s) > 20 and rng.random() < 0.5
        start_s = rng.choice(abnormal_s) - rng.uniform(0, 5) if aimed else rng.uniform(0, record.duration_s)
        times_s = start_s + rng.uniform(0.85, 1.3) * np.arange(SEGMENT_S * FS) / FS
        near = (spoilt_s > start_s - SEGMENT_S) & (spoilt_s < times_s[-1] + SEGMENT_S)
        if start_s >= 0 and times_s[-1] < record.duration_s - 1 and not near.any():
            yield _sample(signal, times_s * FS)


def _simulated_ecg(rng: Generator) -> Iterator[Floats]:
    """28 to 240 bpm, regular or not, from sinus rhythm to ventricular tachycardia, T waves tall or low."""
    while True:
        rr_s = 60 / log_uniform(rng, 28, 240) * rng.lognormal(0, rng.choice([0.005, 0.03, 0.2]), 60)
        times_s = np.cumsum(rr_s.clip(0.24, 2.2)) - 2.2
        times_s = times_s[(times_s > -0.5) & (times_s < SEGMENT_S)]
        classes = np.where(rng.random(len(times_s)) < rng.choice([0, 0, 0.15, 0.5, 1]), "V", "N")
        t_to_r, person = log_uniform(rng, 0.1, 1.3), int(rng.integers(10**6, 10**7))
        made = render(times_s, classes, SEGMENT_S, FS, seed=person, leads=2, t_to_r=t_to_r, noise_mv={})
        signal = made.signals[rng.integers(2)]
        if np.ptp(signal[: 2 * FS]) > 0.3 * np.ptp(signal):  # even the shortest clip holds a beat
            yield signal + np.ptp(signal) * _atrial_waves(len(signal), rng) * (rng.random() < 0.3)


def _atrial_waves(samples: int, rng: Generator) -> Floats:
    """Flutter or fibrillation waves, which belong to the ECG, up to a quarter of its height."""
    hz = rng.uniform(4, 8) + rng.choice([0.1, 1.5]) * _drift(samples, rng)
    phase = 2 * np.pi * np.cumsum(hz) / FS
    return rng.uniform(0.02, 0.11) * (np.sin(phase) + np.sin(2 * phase) / 3)


def _mix(ecg: Floats, bank: dict[str, Floats], rng: Generator) -> tuple[Floats, bool | None]:
    """A mixture and whether it is clean; None if it is neither clearly clean nor clearly an artifact."""
    wander, hum = _stretch(bank["bw"], len(ecg), rng), _tone(rng.choice([50, 60]), len(ecg), rng)
    hum *= log_uniform(rng, 0.01, 3) * (rng.random() < 0.2)
    noise = _noise(len(ecg), bank, rng)
    if rng.random() < 0.15:
        return _no_ecg(noise, wander, rng), False
    noise *= rng.choice([log_uniform(rng, 0.001, 0.05), log_uniform(rng, 0.04, 1.5)], p=[0.35, 0.65])
    noise += wander * log_uniform(rng, 0.005, 0.3)
    grades = grade(ecg, noise)
    spoilt = np.median(grades) >= 3 or np.mean(grades == 4) >= 0.4
    return ecg + noise + hum, True if grades.max() <= 2 else False if spoilt else None


def _noise(samples: int, bank: dict[str, Floats], rng: Generator) -> Floats:
    """One or two kinds of noise at an RMS of about 1, half the time in bursts."""
    kinds = rng.choice([kind for kind in bank if kind != "bw"], rng.integers(1, 3))
    noise = np.sum([_stretch(bank[kind], samples, rng) for kind in kinds], axis=0)
    if rng.random() < 0.5:
        noise *= np.exp(_drift(samples, rng))
    return noise / noise.std()


def _no_ecg(noise: Floats, wander: Floats, rng: Generator) -> Floats:
    """What a loose electrode or the wrong channel gives: noise, drift, hum, a tone, steps or a pulse wave."""
    tone = _tone(rng.choice([50, 60, log_uniform(rng, 0.5, 45)]), len(noise), rng)
    square = np.sign(_tone(log_uniform(rng, 0.3, 3), len(noise), rng))
    steps = np.cumsum(rng.normal(0, 1, len(noise)) * (rng.random(len(noise)) < rng.uniform(0.1, 2) / FS))
    others = (wander, tone, tone, square, steps, np.cumsum(noise) / 20, _pulse_wave(len(noise), rng))
    return others[rng.integers(len(others))] + noise * log_uniform(rng, 1e-4, 100)


def _pulse_wave(samples: int, rng: Generator) -> Floats:
    """Like a photoplethysmogram: a hump and its echo for each beat, both smoother than any QRS."""
    beats = np.cumsum(rng.uniform(0.5, 1.3) * rng.lognormal(0, 0.03, 30)) - 1.5
    lag_s, width_s = np.arange(samples) / FS - beats[:, None], rng.uniform(0.055, 0.11)
    hump, echo = lag_s / width_s, (lag_s - rng.uniform(0.18, 0.33)) / (1.4 * width_s)
    return (np.exp(-0.5 * hump**2) + rng.uniform(0.2, 0.7) * np.exp(-0.5 * echo**2)).sum(axis=0)


@cache
def _noise_bank(simulated: bool) -> dict[str, Floats]:
    """Simulated noise, and the first half of nstdb's: the second half is kept for tests."""
    rng, samples = np.random.default_rng(0), 300 * FS
    bank = {kind: simulate_noise(kind, samples, FS, rng) for kind in NOISE_KINDS}
    bank["white"] = rng.standard_normal(samples)
    if not simulated:
        for kind in NOISE_KINDS:
            first, second = load_noise(kind, FS)[:, : TRAINED_NOISE_S * FS]
            bank |= {"bw": first} if kind == "bw" else {f"{kind} 1": first, f"{kind} 2": second}
    return bank


def _stretch(noise: Floats, samples: int, rng: Generator) -> Floats:
    piece = _sample(
        noise, rng.uniform(0, len(noise) - 2 * samples) + rng.uniform(0.7, 1.6) * np.arange(samples)
    )
    return (piece - piece.mean()) / piece.std()


def _drift(samples: int, rng: Generator) -> Floats:
    knots = rng.normal(0, 1, rng.integers(4, 20))
    return _sample(knots, np.linspace(0, len(knots) - 1, samples))


def _sample(signal: Floats, places: Floats) -> Floats:
    first, stop = int(places[0]), min(int(places[-1]) + 2, len(signal))
    return np.interp(places, np.arange(first, stop), signal[first:stop])


def _tone(hz: float, samples: int, rng: Generator) -> Floats:
    return np.sin(2 * np.pi * (hz * rng.uniform(0.998, 1.002) * np.arange(samples) / FS + rng.random()))
