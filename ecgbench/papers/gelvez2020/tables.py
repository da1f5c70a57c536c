"""The thesis's experiments: Tables 3 to 5, the tall T wave, and the battery."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ecgbench.data.recording import Recording
from ecgbench.data.simulator import simulate
from ecgbench.papers.gelvez2020.measurement import METRICS, MINUTE_S, App, default_beats, measure, play
from ecgbench.scoring.ec57 import score_beats
from ecgbench.scoring.rates import detection_rates

RECORDS = {"B16265": "nsrdb/16265", "T16265": "nsrdb/16265", "cu17": "cudb/cu17", "803": "svdb/803"}
_TABLES = {"B16265": "Table 3", "T16265": "Table 3", "cu17": "Table 4", "803": "Table 5"}
PUBLISHED = pd.DataFrame(
    [
        ["bradycardia", 52, 52, 1148, 1079, 1261, 41, 37, 16],
        ["tachycardia", 124, 124, 482, 445, 635, 22, 27, 2],
        ["normal", 79, 79, 763, 622, 825, 39, 57, 17],
        ["normal", 60, 60, 1005, 323, 1466, 191, 297, 36],
    ],
    index=list(RECORDS),
    columns=["label", *METRICS],
)
_PEOPLE = 4


def fit_stretch(recording: Recording, mean_rr_ms: float) -> float:
    """How much too slowly a record must be played for its first minute to have this mean RR."""
    count = int(MINUTE_S * 1000 / mean_rr_ms)  # the intervals that such a minute holds
    return mean_rr_ms / (1000 * np.diff(recording.reference.beats().times_s[: count + 1]).mean())


def fit_start(recording: Recording, mean_rr_ms: float) -> float:
    """The whole second from which a minute's mean RR comes nearest this one."""
    times_s = default_beats(recording)
    starts_s = np.arange(int(recording.duration_s - MINUTE_S) + 1)
    first, last = np.searchsorted(times_s, starts_s), np.searchsorted(times_s, starts_s + MINUTE_S) - 1
    starts_s, first, last = starts_s[last > first], first[last > first], last[last > first]
    means_ms = 1000 * (times_s[last] - times_s[first]) / (last - first)
    return float(starts_s[np.abs(means_ms - mean_rr_ms).argmin()])


def playbacks(recordings: Mapping[str, Recording]) -> pd.DataFrame:
    """Two ways to play each case: as recorded, and as the thesis seems to have."""
    rows = []
    for case, recording in recordings.items():
        mean_rr_ms = PUBLISHED.loc[case, "mean_rr_ms"]
        rows.append((case, "first minute" if case == "cu17" else "true rate", 0.0, 1.0))
        if case == "cu17":  # no rate fits, and it has no reference beats
            rows.append((case, "best-fitting minute", fit_start(recording, mean_rr_ms), 1.0))
        else:
            rows.append((case, "fitted rate", 0.0, fit_stretch(recording, mean_rr_ms)))
    return pd.DataFrame(rows, columns=["case", "playback", "start_s", "stretch"])


def results(recordings: Mapping[str, Recording], plays: pd.DataFrame, app: App) -> pd.DataFrame:
    """For each case the published row, then each playback measured from each source of beats."""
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
    """The thesis's detector at the fitted rates, and on cu17's first minute, which is fitted to nothing."""
    claims = {}
    chosen = (table["beats"] == "thesis") & table["playback"].isin(["fitted rate", "first minute"])
    for row in table[chosen].to_dict("records"):
        case, label = row["case"], PUBLISHED.loc[row["case"], "label"]
        claims[_TABLES[case], f"{case}: labelled {label} (1 = yes)"] = float(row["label"] == label)
        claims |= {(_TABLES[case], f"{case}: {metric}"): row[name] for name, metric in METRICS.items()}
    return claims


def tall_t_waves(ratios: Sequence[float], app: App, seed: int = 0) -> pd.DataFrame:
    """Each detector's F1 on simulated people, by the T wave's height over the R wave's."""
    rows = []
    for ratio in ratios:
        for person in range(_PEOPLE * seed, _PEOPLE * (seed + 1)):
            minute = simulate(MINUTE_S, 250, seed=person, t_to_r=ratio)
            for source in ("thesis", "default"):
                counts = score_beats(minute.reference, app.beats(minute, source) * minute.fs, start_s=0)
                rows.append({"t_to_r": ratio, "beats": source, **counts})
    totals = pd.DataFrame(rows).groupby(["t_to_r", "beats"], sort=False).sum()
    return pd.DataFrame(detection_rates(totals["qrs_tp"], totals["qrs_fp"], totals["qrs_fn"])).reset_index()


def battery_claims() -> dict[tuple[str, str], float]:
    """The thesis's arithmetic, and the life that its cell can give at its stated power."""
    capacity_mah, cell_v, board_v, current_ma, power_w = 600, 3.7, 5.0, 380, 1.87
    return {
        ("Equation 13", "battery life (h)"): capacity_mah / current_ma,
        ("Section 5", "power drawn (W)"): board_v * current_ma / 1000,
        ("Section 5", "battery life in use (min)"): 60 * capacity_mah / 1000 * cell_v / power_w,
    }
