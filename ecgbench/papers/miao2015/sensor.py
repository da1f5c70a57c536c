"""Miao's sensor against a reference (Tables 4, 5 and 7), and the paper's power budget."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats
from ecgbench.data.recording import Recording
from ecgbench.data.sets import load_noise, load_record
from ecgbench.data.simulator import render
from ecgbench.papers.gelvez2020.acquisition import Chain, acquire, analogue
from ecgbench.papers.gelvez2020.measurement import default_beats
from ecgbench.papers.miao2015.agreement import agreement, fit_clock
from ecgbench.parallel import parallel_map
from ecgbench.scoring.rates import Estimate, bootstrap

RATES_BPM, AMPLITUDES_MV = (30, 60, 80, 120, 160), (0.15, 0.3, 0.5, 1.0)
TABLE_4 = pd.DataFrame(
    [
        [0.985, 0.983, 0.983, 0.984, 0.985],
        [0.983, 0.985, 0.984, 0.984, 0.983],
        [0.984, 0.983, 0.983, 0.986, 0.983],
        [0.983, 0.984, 0.983, 0.984, 0.985],
    ],
    index=AMPLITUDES_MV,
    columns=RATES_BPM,
)
_WAVEFORMS, _GENERATOR_HZ = 50, 1000
# Table 6's postures: seconds, then the RMS in mV of the electrode motion that we add to the sensor.
POSTURES = {
    "sitting": (30, 0.01),
    "sit-to-stand": (5, 0.1),
    "standing": (30, 0.02),
    "stand-to-sit": (5, 0.1),
}
TABLE_7 = {
    "detection_errors": "detection errors",
    "amplitude_ratio": "QRS amplitude ratio",
    "qrs_correlation": "QRS cross-correlation",
    "delay_samples": "detection delay (samples)",
}
_POWER_MW = {"front end": 0.3, "MCU": 2.67, "SD card": 6.0, "other circuits": 3.53}


def compare(sensor: Recording, reference: Recording, *, one_clock: bool = False) -> dict[str, float]:
    """`agreement` on the default detector's beats. Unless they share one clock, the two are aligned first."""
    sensor_s, reference_s = default_beats(sensor), default_beats(reference)
    if one_clock:
        return agreement(sensor, reference, sensor_s, reference_s)
    clock = fit_clock(sensor_s, reference_s)
    found = agreement(sensor, reference, sensor_s, reference_s, clock)
    return found | {"delay_ms": np.nan, "offset_s": clock.offset_s, "drift_ppm": 1e6 * (clock.rate - 1)}


def generator_test(chain: Chain, seed: int = 0) -> pd.DataFrame:
    """Tables 4 and 5: a generator's steady ECG through `chain`, at each rate and amplitude."""
    rows = []
    for rate_bpm in RATES_BPM:
        times_s = (np.arange(_WAVEFORMS) + 0.5) * 60 / rate_bpm
        duration_s, classes = _WAVEFORMS * 60 / rate_bpm, np.full(_WAVEFORMS, "N")
        made = render(times_s, classes, duration_s, _GENERATOR_HZ, seed=seed, noise_mv={})
        unit = made.signal / made.signal.max()
        voltage = analogue(unit, made.fs)
        for amplitude_mv in AMPLITUDES_MV:
            sensor = acquire(amplitude_mv * voltage, chain, seed)
            generator = replace(made, signals=amplitude_mv * unit)
            found = agreement(sensor, generator, default_beats(sensor), times_s)
            rows.append({"amplitude_mv": amplitude_mv, "rate_bpm": rate_bpm, **found})
    return pd.DataFrame(rows)


def posture_test(record_ids: Sequence[str], chain: Chain, *, simulated: bool, seed: int = 0) -> pd.DataFrame:
    """Table 7: each record is the reference, and the sensor is that record plus noise, through `chain`."""
    fs = load_record(record_ids[0]).fs
    length = round(fs * sum(seconds for seconds, _ in POSTURES.values()))
    # The default detector was trained on the second channel of the noise.
    motion = load_noise("em", fs, simulated=simulated, seed=seed)[0]
    starts = np.random.default_rng(seed).integers(len(motion) - length, size=len(record_ids))
    people = [(name, motion[start : start + length]) for name, start in zip(record_ids, starts, strict=True)]
    outcomes = parallel_map(partial(_postures, chain=chain, seed=seed), people)
    return pd.DataFrame([row for rows in outcomes for row in rows])


def generator_claims(table: pd.DataFrame) -> dict[tuple[str, str], float]:
    """Each cell of Tables 4 and 5."""
    claims = {}
    for row in table.itertuples():
        where = f"at {row.amplitude_mv:g} mV, {row.rate_bpm} bpm"
        claims["Table 4", f"cross-correlation {where}"] = row.signal_correlation
        claims["Table 5", f"QRS amplitude ratio {where}"] = row.amplitude_ratio
    return claims


def posture_claims(table: pd.DataFrame) -> dict[tuple[str, str], Estimate]:
    """Each cell of Table 7: the mean over people."""
    return {
        ("Table 7", f"{posture}: {TABLE_7[name]}"): bootstrap(table.loc[table["posture"] == posture, name])
        for posture, name in product(POSTURES, TABLE_7)
    }


def battery_claims() -> dict[tuple[str, str], float]:
    """The paper's arithmetic for the sensor and the phone."""
    supply_v, front_end_ma, cell_mah, phone_mah, app_mah_per_min = 3.0, 0.1, 130, 1650, 1.0
    total_mw = sum(_POWER_MW.values())
    return {
        ("Table 2", "front end's power (mW)"): supply_v * front_end_ma,
        ("Table 2", "total power (mW)"): total_mw,
        **{("Table 2", f"share of power, {part} (%)"): 100 * mw / total_mw for part, mw in _POWER_MW.items()},
        ("Table 2", "sensor's battery life (h)"): cell_mah * supply_v / total_mw,
        ("Section 2.6", "phone's battery life (h)"): phone_mah / app_mah_per_min / 60,
    }


def _postures(person: tuple[str, Floats], chain: Chain, seed: int) -> list[dict[str, Any]]:
    record_id, motion = person
    recording, rows, start_s = load_record(record_id), [], 0
    for posture, (seconds, motion_mv) in POSTURES.items():
        reference = recording.crop(start_s, start_s + seconds)
        noise = motion[round(start_s * recording.fs) :][: len(reference.signal)]
        at_sensor = reference.signal + motion_mv * (noise - noise.mean()) / noise.std()
        found = compare(acquire(analogue(at_sensor, recording.fs), chain, seed), reference, one_clock=True)
        found["delay_samples"] = found["delay_ms"] / 1000 * chain.fs
        rows.append({"record": record_id, "posture": posture, **found})
        start_s += seconds
    return rows
