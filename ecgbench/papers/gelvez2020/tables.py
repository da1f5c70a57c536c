"""The thesis's experiments: Tables 3 to 5, the tall T wave, and the battery."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ecgbench.arrays import first_best
from ecgbench.data.recording import Recording
from ecgbench.data.simulator import simulate
from ecgbench.papers.gelvez2020.measurement import METRICS, MINUTE_S, App, default_beats, measure, play
from ecgbench.scoring.ec57 import score_beats
from ecgbench.scoring.rates import Estimate, bootstrap, detection_rates
from ecgbench.workbench.claims import published

RECORDS = {"B16265": "nsrdb/16265", "T16265": "nsrdb/16265", "cu17": "cudb/cu17", "803": "svdb/803"}
_TABLES = {"B16265": "Table 3", "T16265": "Table 3", "cu17": "Table 4", "803": "Table 5"}
_VALUES = published("gelvez2020")
_LABELS = ("bradycardia", "normal", "tachycardia")
AS_RECORDED, FITTED = "as recorded", "fitted"
_PEOPLE = 8
_LEAD_IN_S = 0.2  # before a fitted minute's first beat


def _published_report(case: str) -> dict[str, str | int]:
    """The app's report of a case, which the thesis gives in whole numbers."""
    item = _TABLES[case]
    label = next(name for name in _LABELS if (item, f"{case}: labelled {name} (1 = yes)") in _VALUES)
    figures = {name: round(_VALUES[item, f"{case}: {metric}"]) for name, metric in METRICS.items()}
    return {"label": label, **figures}


PUBLISHED = pd.DataFrame([_published_report(case) for case in RECORDS], index=list(RECORDS))


def fit_stretch(recording: Recording, mean_rr_ms: float) -> float:
    """How much too slowly a record must be played for its first minute to have this mean RR."""
    count = int(MINUTE_S * 1000 / mean_rr_ms)  # the intervals that such a minute holds
    return mean_rr_ms / (1000 * np.diff(recording.reference.beats().times_s[: count + 1]).mean())


def fit_start_and_stretch(recording: Recording, case: pd.Series) -> tuple[float, float]:
    """The playback whose minute has a case's mean RR, and comes nearest its least and greatest RR."""
    times_s, count = default_beats(recording), int(MINUTE_S * 1000 / case["mean_rr_ms"])
    minutes_ms = sliding_window_view(1000 * np.diff(times_s), count)  # a row for each first beat
    stretches = case["mean_rr_ms"] / minutes_ms.mean(axis=1)
    extremes_ms = stretches * [minutes_ms.min(axis=1), minutes_ms.max(axis=1)]
    wanted_ms = np.array([[case["min_rr_ms"]], [case["max_rr_ms"]]], dtype=float)
    best = first_best(-np.abs(extremes_ms / wanted_ms - 1).sum(axis=0).round(9))
    return max(float(times_s[best]) - _LEAD_IN_S, 0.0), float(stretches[best])


def playbacks(recordings: Mapping[str, Recording]) -> pd.DataFrame:
    """Two ways to play each case: as recorded, and as the thesis seems to have.

    Parameters
    ----------
    recordings : the records of `RECORDS`, by case.

    Returns
    -------
    A row a playback: `case`, `playback`, and the `start_s` and `stretch` for `play`.
    """
    rows = []
    for case, recording in recordings.items():
        rows.append((case, AS_RECORDED, 0.0, 1.0))
        if case == "cu17":  # no rate fits its first minute, and it has no reference beats
            rows.append((case, FITTED, *fit_start_and_stretch(recording, PUBLISHED.loc[case])))
        else:
            rows.append((case, FITTED, 0.0, fit_stretch(recording, PUBLISHED.loc[case, "mean_rr_ms"])))
    return pd.DataFrame(rows, columns=["case", "playback", "start_s", "stretch"])


def measure_cases(recordings: Mapping[str, Recording], plays: pd.DataFrame, app: App) -> pd.DataFrame:
    """Tables 3 to 5: the app's report of each case.

    Parameters
    ----------
    recordings : the records of `RECORDS`, by case.
    plays : from `playbacks`.
    app : the detector's settings.

    Returns
    -------
    For each case the published row, then `measure` of each `playback` from each source of `beats`.
    """
    rows = []
    for case, own in plays.groupby("case", sort=False):
        rows.append({"case": case, "playback": "not stated", "beats": "published", **PUBLISHED.loc[case]})
        for each in own.itertuples():
            minute = play(recordings[case], each.start_s, each.stretch)
            for source in ("thesis", "default", "reference")[: 2 if minute.annotations is None else 3]:
                report = measure(minute, app.beats(minute, source))
                rows.append({"case": case, "playback": each.playback, "beats": source, **report})
    return pd.DataFrame(rows)


def table_claims(table: pd.DataFrame) -> dict[tuple[str, str], float]:
    """The thesis's detector on the fitted playbacks.

    Parameters
    ----------
    table : from `measure_cases`.

    Returns
    -------
    Our values by the ledger's item and metric, for `run.claims`.
    """
    claims = {}
    chosen = (table["beats"] == "thesis") & (table["playback"] == FITTED)
    for row in table[chosen].to_dict("records"):
        case, label = row["case"], PUBLISHED.loc[row["case"], "label"]
        claims[_TABLES[case], f"{case}: labelled {label} (1 = yes)"] = float(row["label"] == label)
        claims |= {(_TABLES[case], f"{case}: {metric}"): row[name] for name, metric in METRICS.items()}
    return claims


def tall_t_waves(ratios: Sequence[float], app: App, seed: int = 0) -> pd.DataFrame:
    """Each detector's F1 on simulated people, by the T wave's height over the R wave's.

    Parameters
    ----------
    ratios : heights of the T wave over the R wave.
    app : the detector's settings.
    seed : picks the people.

    Returns
    -------
    A row for each `t_to_r` and source of `beats`, with detection rates in percent, such as `f1_pct`.
    """
    totals = _tall_t_counts(ratios, app, seed).groupby(["t_to_r", "beats"], sort=False).sum()
    return pd.DataFrame(detection_rates(totals["qrs_tp"], totals["qrs_fp"], totals["qrs_fn"])).reset_index()


def tall_t_claims(app: App, seed: int = 0) -> dict[tuple[str, str], Estimate]:
    """How much F1 the thesis's detector loses as the T wave grows from a quarter of R to 1.5 times R.

    Gives points of F1, as the mean over simulated people with its interval, for `run.claims`.
    """
    counts = _tall_t_counts([0.25, 1.5], app, seed, ["thesis"])
    low, tall = (
        detection_rates(counts["qrs_tp"], counts["qrs_fp"], counts["qrs_fn"])["f1_pct"]
        .to_numpy()
        .reshape(2, -1)
    )
    return {("Section 7", "fall in F1 when T is 1.5 times as tall as R (points)"): bootstrap(low - tall)}


def _tall_t_counts(
    ratios: Sequence[float], app: App, seed: int, sources: Sequence[str] = ("thesis", "default")
) -> pd.DataFrame:
    rows = []
    for ratio, person in product(ratios, range(_PEOPLE * seed, _PEOPLE * (seed + 1))):
        minute = simulate(MINUTE_S, 250, seed=person, t_to_r=ratio)
        for source in sources:
            counts = score_beats(minute.reference, app.beats(minute, source) * minute.fs, start_s=0)
            rows.append({"t_to_r": ratio, "beats": source, **counts})
    return pd.DataFrame(rows)


def battery_claims() -> dict[tuple[str, str], float]:
    """The thesis's arithmetic, and the life that its cell can give at its stated power.

    Returns
    -------
    Our values by the ledger's item and metric, for `run.claims`.
    """
    capacity_mah, cell_v, board_v, current_ma = 600, 3.7, 5.0, 380
    power_w = _VALUES["Section 5", "power drawn (W)"]
    return {
        ("Equation 13", "battery life (h)"): capacity_mah / current_ma,
        ("Section 5", "power drawn (W)"): board_v * current_ma / 1000,
        ("Section 5", "battery life in use (min)"): 60 * capacity_mah / 1000 * cell_v / power_w,
    }
