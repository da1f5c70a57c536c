"""The app on many records: what its threshold costs in beats, and an acquisition chain in HRV error."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats
from ecgbench.data.recording import Recording
from ecgbench.errors import InputError
from ecgbench.hrv.intervals import beat_intervals
from ecgbench.hrv.metrics import hrv_metrics
from ecgbench.papers.gelvez2020.acquisition import Chain, acquire, analogue
from ecgbench.papers.gelvez2020.measurement import App, play
from ecgbench.parallel import parallel_map
from ecgbench.qrs.refine import beat_times
from ecgbench.scoring.ec57 import score_beats
from ecgbench.scoring.rates import Estimate, bootstrap, percent
from ecgbench.workbench.sources import Source

SINUS_RECORDS = tuple(f"mitdb/{number}" for number in (100, 101, 103, 112, 113, 115, 117, 121, 122, 123))
IDEAL = Chain(low_hz=0.05, high_hz=150, high_order=2, fs=1000, noise_uv=0, gain=100, range_v=3.3, bits=24)
ERRORS = {
    "mean_hr_bpm": "mean heart rate (bpm)",
    "sdnn_pct": "SDNN (%)",
    "rmssd_pct": "RMSSD (%)",
    "pnn50_points": "pNN50 (points)",
}
STAGES: dict[str, tuple[Any, ...]] = {
    "high_hz": (10, 20, 40, 100),
    "fs": (75, 100, 200, 500),
    "gain": (1000, 2000, 4000, 8000),
    "bits": (6, 7, 8, 10),
    "jitter_ms": (1, 3, 10, 30),
    "loss_pct": (1, 3, 10, 30),
}
_THRESHOLDS_PCT = range(5, 96, 10)
_EDGE_S, _FEWEST_BEATS = 1.0, 8


def one_stage_at_a_time(base: Chain) -> dict[str, Chain]:
    """Copies of a chain, each with one stage set to one value of `STAGES`.

    Parameters
    ----------
    base : the chain to start from.

    Returns
    -------
    Chains by names such as `bits=8`.
    """
    return {
        f"{stage}={value}": replace(base, **{stage: value})
        for stage, values in STAGES.items()
        for value in values
    }


def chain_errors(
    record_ids: Sequence[str | Source], chains: Mapping[str, Chain], app: App, seed: int
) -> pd.DataFrame:
    """Absolute HRV errors in each record's first minute, against its reference beats before the chain.

    Parameters
    ----------
    record_ids : records with reference beats, by id or from `run.sources`.
    chains : front ends, by name.
    app : the detector's settings.
    seed : picks the noise, delays and losses.

    Returns
    -------
    A row for each `record`, `chain` and source of `beats`: the errors `mean_hr_bpm`, `sdnn_pct`,
    `rmssd_pct` (percent of the true value) and `pnn50_points`.
    """
    work = partial(_record_errors, chains=chains, app=app, seed=seed)
    return pd.DataFrame([row for rows in parallel_map(work, record_ids) for row in rows])


def median_errors(errors: pd.DataFrame) -> pd.DataFrame:
    """The median over records, since one false beat in a minute multiplies its RMSSD.

    Parameters
    ----------
    errors : from `chain_errors`.

    Returns
    -------
    A row for each `chain` and source of `beats`, in the same units.
    """
    return errors.groupby(["chain", "beats"], sort=False)[list(ERRORS)].median().reset_index()


def bluetooth_cost(errors: pd.DataFrame) -> Estimate:
    """How much Bluetooth adds to the RMSSD error of the thesis's device: the median over records.

    Parameters
    ----------
    errors : from `chain_errors`, with `gelvez_usb` and `gelvez_bluetooth` among the chains.

    Returns
    -------
    Percentage points, with a 95% interval.
    """
    rmssd = errors[errors["beats"] == "thesis"].pivot(index="record", columns="chain", values="rmssd_pct")
    return bootstrap(rmssd["gelvez_bluetooth"] - rmssd["gelvez_usb"], np.median)


def sweep_threshold(sources: Sequence[Source], app: App) -> pd.DataFrame:
    """What the threshold trades in the first minute of each record, with no front end.

    Returns
    -------
    The gross percentages of beats that are found and of marks that are true, with a row a threshold.
    """
    tp, fp, fn = np.sum(parallel_map(partial(_counts_by_threshold, app), sources), axis=0).T
    rates = {"beats found": percent(tp, tp + fn), "marks that are true": percent(tp, tp + fp)}
    return pd.DataFrame(rates, pd.Index(_THRESHOLDS_PCT, name="threshold_pct"))


def in_millivolts(minute: Recording) -> Recording:
    """A front end's gain needs mV, so a lead in another unit is scaled until its tallest waves are 1 mV."""
    if minute.units[0] == "mV":
        return minute
    centred = minute.signal - np.nanmedian(minute.signal)
    return replace(
        minute, signals=centred / (np.nanpercentile(np.abs(centred), 99.8) or 1), channels=(), units=("mV",)
    )


def _record_errors(
    record: str | Source, chains: Mapping[str, Chain], app: App, seed: int
) -> list[dict[str, Any]]:
    record = record if isinstance(record, Source) else Source(record)
    minute = in_millivolts(play(record.load()))
    marks = minute.reference.beats().samples
    true_s = beat_times(minute.signal, minute.fs, marks)  # without the marks' jitter
    voltage_mv = analogue(minute.signal, minute.fs)
    # Cut between beats, so that a chain's delay moves no beat into or out of the minute.
    inner = true_s[(true_s > _EDGE_S) & (true_s < minute.duration_s - _EDGE_S)]
    if len(inner) < _FEWEST_BEATS:
        raise InputError(f"{record.name} has under {_FEWEST_BEATS} reference beats in its first minute")
    span_s = (inner[:2].mean(), inner[-2:].mean())
    truth, rows = _hrv(true_s, span_s), []
    for name, chain in chains.items():
        received = acquire(voltage_mv, chain, seed)
        for source in ("thesis", "default"):
            found = _hrv(app.beats(received, source), span_s)
            rows.append({"record": record.name, "chain": name, "beats": source, **_errors(found, truth)})
    return rows


def _counts_by_threshold(app: App, source: Source) -> list[list[float]]:
    minute = play(source.load())
    found_s = (replace(app, threshold_pct=pct).beats(minute) for pct in _THRESHOLDS_PCT)
    scores = (score_beats(minute.reference, times_s * minute.fs, start_s=0) for times_s in found_s)
    return [[each[f"qrs_{count}"] for count in ("tp", "fp", "fn")] for each in scores]


def _hrv(times_s: Floats, span_s: tuple[float, float]) -> Mapping[str, float]:
    return hrv_metrics(beat_intervals(times_s[(times_s > span_s[0]) & (times_s < span_s[1])]))


def _errors(found: Mapping[str, float], truth: Mapping[str, float]) -> dict[str, float]:
    return {
        "mean_hr_bpm": abs(found["mean_hr_bpm"] - truth["mean_hr_bpm"]),
        "sdnn_pct": 100 * abs(found["sdnn_ms"] / truth["sdnn_ms"] - 1),
        "rmssd_pct": 100 * abs(found["rmssd_ms"] / truth["rmssd_ms"] - 1),
        "pnn50_points": abs(found["pnn50_pct"] - truth["pnn50_pct"]),
    }
