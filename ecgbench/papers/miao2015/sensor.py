"""Miao's sensor against a reference (Tables 4, 5 and 7), and the paper's power budget."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecgbench.arrays import Floats
from ecgbench.data.recording import Recording
from ecgbench.data.sets import load_noise, load_record
from ecgbench.data.simulator import render
from ecgbench.papers.gelvez2020.acquisition import Chain, acquire, analogue
from ecgbench.papers.gelvez2020.measurement import default_beats
from ecgbench.papers.miao2015.agreement import agreement, fit_clock
from ecgbench.parallel import parallel_map
from ecgbench.scoring.rates import Estimate, bootstrap
from ecgbench.workbench.claims import published
from ecgbench.workbench.style import legend, mark_published, subplots

RATES_BPM, AMPLITUDES_MV = (30, 60, 80, 120, 160), (0.15, 0.3, 0.5, 1.0)
_PUBLISHED = published("miao2015")
_MEASURES = {"Table 4": "cross-correlation", "Table 5": "QRS amplitude ratio"}


def _cell(item: str, amplitude_mv: float, rate_bpm: int) -> tuple[str, str]:
    """The ledger's key for a cell of Table 4 or 5."""
    return item, f"{_MEASURES[item]} at {amplitude_mv:g} mV, {rate_bpm} bpm"


def _published_table(item: str) -> pd.DataFrame:
    rows = [[_PUBLISHED[_cell(item, mv, bpm)] for bpm in RATES_BPM] for mv in AMPLITUDES_MV]
    return pd.DataFrame(rows, index=AMPLITUDES_MV, columns=RATES_BPM)


TABLE_4, TABLE_5 = _published_table("Table 4"), _published_table("Table 5")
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
_POWER_MW = {
    "front end": _PUBLISHED["Table 2", "front end's power (mW)"],
    "MCU": 2.67,
    "SD card": 6.0,
    "other circuits": 3.53,
}  # Table 2


def compare(sensor: Recording, reference: Recording, *, one_clock: bool = False) -> dict[str, float]:
    """How well a sensor agrees with a reference. docs/methods/one-minute.md defines the measures.

    Parameters
    ----------
    sensor, reference : recordings of one heart at one time, at any two rates.
    one_clock : whether they started together. If not, they are first aligned on their beats.

    Returns
    -------
    `beats`, `detection_errors`, `delay_ms`, `delay_sd_ms`, `signal_correlation`, `qrs_correlation` and
    `amplitude_ratio`. Alignment adds `offset_s` and `drift_ppm`, and leaves `delay_ms` NaN.
    """
    sensor_s, reference_s = default_beats(sensor), default_beats(reference)
    if one_clock:
        return agreement(sensor, reference, sensor_s, reference_s)
    clock = fit_clock(sensor_s, reference_s)
    found = agreement(sensor, reference, sensor_s, reference_s, clock)
    return found | {"delay_ms": np.nan, "offset_s": clock.offset_s, "drift_ppm": 1e6 * (clock.rate - 1)}


def generator_test(chain: Chain, seed: int = 0) -> pd.DataFrame:
    """Tables 4 and 5: a generator's steady ECG through `chain`, at each rate and amplitude.

    Parameters
    ----------
    chain : the front end, such as one of `gelvez2020.PRESETS`.
    seed : picks the waveform and the noise.

    Returns
    -------
    A row for each `amplitude_mv` and `rate_bpm`, with the measures of `compare`.
    """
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
    """Table 7: each record is the reference, and the sensor is that record plus noise, through `chain`.

    Parameters
    ----------
    record_ids : a record for each person.
    chain : the front end, such as one of `gelvez2020.PRESETS`.
    simulated : whether the electrode motion is simulated, or nstdb's.
    seed : picks the noise.

    Returns
    -------
    A row for each `record` and `posture`, with the measures of `compare` and `delay_samples`.
    """
    fs = load_record(record_ids[0]).fs
    length = round(fs * sum(seconds for seconds, _ in POSTURES.values()))
    # The default detector was trained on the second channel of the noise.
    motion = load_noise("em", fs, simulated=simulated, seed=seed)[0]
    starts = np.random.default_rng(seed).integers(len(motion) - length, size=len(record_ids))
    people = [(name, motion[start : start + length]) for name, start in zip(record_ids, starts, strict=True)]
    outcomes = parallel_map(partial(_postures, chain=chain, seed=seed), people)
    return pd.DataFrame([row for rows in outcomes for row in rows])


def plot_generator(table: pd.DataFrame, axes: Any = None) -> Figure:
    """Tables 4 and 5 as curves, with the published values.

    Parameters
    ----------
    table : from `generator_test`.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, (left, right) = subplots(1, 2, height=2.6, axes=axes)
    for amplitude_mv, rows in table.groupby("amplitude_mv"):
        left.plot(rows["rate_bpm"], rows["signal_correlation"], "o-", label=f"{amplitude_mv:g} mV")
        right.plot(rows["rate_bpm"], rows["amplitude_ratio"], "o-")
    mark_published(left, np.tile(RATES_BPM, len(TABLE_4)), TABLE_4.to_numpy().ravel())
    mark_published(right, np.tile(RATES_BPM, len(TABLE_5)), TABLE_5.to_numpy().ravel())
    left.set(title="Table 4", xlabel="rate (bpm)", ylabel="cross-correlation", xticks=RATES_BPM)
    right.set(title="Table 5", xlabel="rate (bpm)", ylabel="QRS amplitude ratio", xticks=RATES_BPM)
    legend([left, right])
    return figure


def generator_claims(table: pd.DataFrame) -> dict[tuple[str, str], float]:
    """Each cell of Tables 4 and 5.

    Parameters
    ----------
    table : from `generator_test`.

    Returns
    -------
    Our values by the ledger's item and metric, for `run.claims`.
    """
    claims = {("Table 4", "mean cross-correlation"): table["signal_correlation"].mean()}
    for row in table.itertuples():
        claims[_cell("Table 4", row.amplitude_mv, row.rate_bpm)] = row.signal_correlation
        claims[_cell("Table 5", row.amplitude_mv, row.rate_bpm)] = row.amplitude_ratio
    return claims


def posture_claims(table: pd.DataFrame) -> dict[tuple[str, str], Estimate]:
    """Each cell of Table 7: the mean over people.

    Parameters
    ----------
    table : from `posture_test`.

    Returns
    -------
    Our values by the ledger's item and metric, for `run.claims`.
    """
    return {
        ("Table 7", f"{posture}: {TABLE_7[name]}"): bootstrap(table.loc[table["posture"] == posture, name])
        for posture, name in product(POSTURES, TABLE_7)
    }


def battery_claims() -> dict[tuple[str, str], float]:
    """The paper's arithmetic for the sensor and the phone.

    Returns
    -------
    Our values by the ledger's item and metric, for `run.claims`.
    """
    supply_v, front_end_ma, cell_mah = 3.0, 0.1, 130
    phone_mah, app_mah_per_min = 1650, 1.0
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
