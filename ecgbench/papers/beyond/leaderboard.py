"""Scores any detectors on annotated records under the EC57 rules, for accuracy and for speed.

This module offers all that the notebook calls. `leaderboard_figures` draws, and `peers` finds a detector by
its name.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ecgbench.arrays import Ints
from ecgbench.data.recording import Recording
from ecgbench.data.sets import DS2, load_record, set_of
from ecgbench.data.simulator import simulate
from ecgbench.errors import InputError, unknown
from ecgbench.papers.beyond.leaderboard_figures import (
    STRETCH_S,
    explore,
    plot_noise,
    plot_speed,
    plot_standings,
    plot_steps,
    plot_worst,
)
from ecgbench.papers.beyond.peers import PEERS, as_marks, find_detector, is_installed, marks_of
from ecgbench.parallel import parallel_map
from ecgbench.scoring.ec57 import match_beats
from ecgbench.scoring.rates import gross_percent
from ecgbench.training.detector import TRAINING_RECORDS

__all__ = [
    "by_noise",
    "choose_records",
    "entrants",
    "evaluate",
    "explore",
    "f1_table",
    "plot_noise",
    "plot_speed",
    "plot_standings",
    "plot_steps",
    "plot_worst",
    "speeds",
    "standings",
    "targets",
    "with_intervals",
    "worst_stretches",
]

_REPEAT_UNDER_S = 0.06  # a detector is timed again only while its runs on a record total less
_MARGIN_S = 1  # shown on each side of the errors in a worst stretch
_HELD_OUT, _TRAINED_ON, _BOTH = "held out", "trained on", "both"
# What the default detector must reach, and what it aims at.
_F1_TARGETS_PCT = {
    "mitdb whole": (99.88, 99.95),
    "mitdb DS2": (99.88, 99.95),
    "svdb odd": (99.88, 99.95),
    "nstdb": (95, 97.5),
}
_SPEED_TARGETS = {"mitdb": (1.5, 4), "svdb": (1, 3)}


def entrants(detectors: Sequence[str], focus: str = "default") -> list[str]:
    """Check the detectors' names, before any work is done.

    Parameters
    ----------
    detectors : methods of `detect_beats`, "xqrs", "sleepecg", "neurokit2" or "my_module:function".
    focus : the detector to be shown in detail, which must be "default" or among them.

    Returns
    -------
    The names of those that are installed, each once.
    """
    names = [name for name in dict.fromkeys(detectors) if is_installed(name)]
    if not names:
        raise InputError("there is no detector to score; name one in 'detectors', such as default")
    for name in names:
        find_detector(name)
    if focus not in [*names, "default"]:
        raise unknown("value of detector", focus, names)
    return names


def choose_records(available: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """Check the choice of records.

    Parameters
    ----------
    available, wanted : record ids, such as "mitdb/100".

    Returns
    -------
    The wanted ids, each once, or all that are available if none is wanted.
    """
    if not available:
        raise InputError("there are no records to score; name a set in 'data_sets', such as mitdb")
    if strange := [record for record in wanted if record not in available]:
        raise unknown("record", strange[0], available)
    return list(dict.fromkeys(wanted or available))


def evaluate(detectors: Sequence[str], records: Sequence[str]) -> pd.DataFrame:
    """Run each detector on the first lead of each record, and score it by EC57.

    Parameters
    ----------
    detectors : from `entrants`.
    records : ids of annotated records.

    Returns
    -------
    A row a detector and record: the counts `tp`, `fp` and `fn`, the median `timing_ms`, `cpu_s`, and the
    worst stretch. A detector that fails has its `error`, and has missed every beat.
    """
    rows = parallel_map(partial(_score_record, tuple(detectors)), records, "records")
    return pd.DataFrame([row for record in rows for row in record])


def standings(scores: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """Pool the scores over each group of records.

    Parameters
    ----------
    scores : from `evaluate`.
    seed : of the bootstrap over records.

    Returns
    -------
    A row a group and detector, best first: `se_pct`, `ppv_pct` and `f1_pct`, each with its 95% interval
    (such as `f1_low` and `f1_high`), and `timing_ms`.
    """
    whole = scores[scores["record"].str.startswith("mitdb/")].assign(group="mitdb whole", split=_BOTH)
    groups = pd.concat([scores, whole]).groupby(["split", "group", "detector"], sort=False)
    keys = ["split", "group", "detector"]
    table = pd.DataFrame([dict(zip(keys, key, strict=True)) | _standing(rows, seed) for key, rows in groups])
    order = table["split"].map({_HELD_OUT: 0, _TRAINED_ON: 1, _BOTH: 2})
    table = table.assign(order=order).sort_values(["order", "group", "f1_pct"], ascending=[True, True, False])
    return table.drop(columns="order").reset_index(drop=True)


def with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """Format the standings for reading.

    Parameters
    ----------
    table : from `standings`.

    Returns
    -------
    Each rate in percent with its interval, as text, and the timing error in ms.
    """
    shown = table[["group", "detector"]].copy()
    for name, title in (("se", "Se (%)"), ("ppv", "+P (%)"), ("f1", "F1 (%)")):
        shown[title] = [
            "" if np.isnan(rate) else f"{rate:.2f}" + (f" ({low:.2f} to {high:.2f})" if low <= high else "")
            for rate, low, high in table[[f"{name}_pct", f"{name}_low", f"{name}_high"]].to_numpy()
        ]
    return shown.assign(**{"timing error (ms)": table["timing_ms"].round(1)})


def f1_table(table: pd.DataFrame, splits: Sequence[str]) -> pd.DataFrame:
    """Rank the detectors by their mean F1 over the groups of records.

    Parameters
    ----------
    table : from `standings`.
    splits : which groups: any of "held out", "trained on" and "both".

    Returns
    -------
    F1 in percent, with a row a detector, best first, and a column a group.
    """
    wide = table[table["split"].isin(splits)].pivot(index="detector", columns="group", values="f1_pct")
    means = wide.mean(axis=1).round(9)  # so that a tie goes by name, and not by rounding
    return wide.loc[means.sort_values(ascending=False, kind="stable").index]


def by_noise(scores: pd.DataFrame) -> pd.DataFrame:
    """Pool the scores on nstdb by the level of noise.

    Parameters
    ----------
    scores : from `evaluate`.

    Returns
    -------
    F1 in percent, with a row a detector and a column a signal-to-noise ratio in dB.
    """
    noisy = scores[scores["set"] == "nstdb"]
    sums = noisy.assign(snr_db=noisy["record"].map(_snr_db)).groupby(["detector", "snr_db"], sort=False)
    tp, fp, fn = (sums[name].sum() for name in ("tp", "fp", "fn"))
    return (200 * tp / (2 * tp + fp + fn)).unstack().sort_index(axis=1, ascending=False)


def speeds(scores: pd.DataFrame) -> pd.DataFrame:
    """Each detector's speed on the records that it finished.

    Parameters
    ----------
    scores : from `evaluate`.

    Returns
    -------
    Millions of samples a second of one core, with a row a detector and a column a data set.
    """
    sums = scores[scores["error"] == ""].groupby(["detector", "set"], sort=False)[["samples", "cpu_s"]].sum()
    return (sums["samples"] / sums["cpu_s"] / 1e6).unstack()


def targets(table: pd.DataFrame, speed: pd.DataFrame) -> pd.DataFrame:
    """The default detector beside the best peer, and beside the project's floors and aims.

    Parameters
    ----------
    table : from `standings`.
    speed : from `speeds`.

    Returns
    -------
    A row a measure (F1 in percent, or speed over sleepecg's), with what was `reached`.
    """
    f1 = f1_table(table, [_HELD_OUT, _BOTH]).reindex(["default", *PEERS])
    ratio = speed.reindex(["default", *PEERS])
    ratio /= ratio.loc["sleepecg"]
    rows = [
        (measure.format(name), figures[name].iloc[0], figures[name].iloc[1:].max(), *limits)
        for measure, figures, wanted in (
            ("F1 on {} (%)", f1, _F1_TARGETS_PCT),
            ("speed on {} (sleepecg = 1)", ratio, _SPEED_TARGETS),
        )
        for name, limits in wanted.items()
        if name in figures and pd.notna(figures[name].iloc[0])
    ]
    out = pd.DataFrame(rows, columns=["measure", "default", "best peer", "floor", "aim"])
    reached = [out["default"] >= out["aim"], out["default"] >= out["floor"]]
    return out.assign(reached=np.select(reached, ["aim", "floor"], "neither"))


def worst_stretches(scores: pd.DataFrame, detector: str) -> pd.DataFrame:
    """In each data set, the two records with most errors in one 10 s stretch.

    Parameters
    ----------
    scores : from `evaluate`.
    detector : whose errors.

    Returns
    -------
    A row a record: `record`, `split`, `worst_start_s` and `worst_errors`.
    """
    own = scores[(scores["detector"] == detector) & (scores["error"] == "") & (scores["worst_errors"] > 0)]
    worst = own.sort_values("worst_errors", ascending=False, kind="stable").groupby("set").head(2)
    return worst.sort_values("set", kind="stable")[["record", "split", "worst_start_s", "worst_errors"]]


def _score_record(detectors: Sequence[str], record_id: str) -> list[dict[str, Any]]:
    record, rows = load_record(record_id), []
    about = {
        "record": record_id,
        "set": set_of(record_id),
        "group": _group(record_id),
        "split": _TRAINED_ON if record_id in TRAINING_RECORDS else _HELD_OUT,
        "samples": len(record.signal),
    }
    for name in detectors:
        _warm_up(name)
    with threadpool_limits(1):
        for name in detectors:
            try:
                (marks, cpu_s), error = _timed(name, record), ""
            except (Exception, SystemExit) as failure:
                marks, cpu_s, error = np.empty(0, int), np.nan, f"{type(failure).__name__}: {failure}"
            rows.append({"detector": name, **about, **_counts(record, marks), "cpu_s": cpu_s, "error": error})
    return rows


@cache
def _warm_up(name: str) -> None:
    """So that imports and compilation are not timed."""
    with suppress(Exception, SystemExit):
        marks_of(name, simulate(20, 360, noise_mv={"em": 0.3}).signal, 360.0)


def _timed(name: str, record: Recording) -> tuple[Ints, float]:
    """The marks, and the processor time: the best of three, for a quick detector."""
    detector, times_s = find_detector(name), []
    for _ in range(3):
        signal, cpu_s, wall_s = record.signal.copy(), time.process_time(), time.perf_counter()
        answer = detector(signal, record.fs)
        cpu_s, wall_s = time.process_time() - cpu_s, time.perf_counter() - wall_s
        times_s.append(min(cpu_s or wall_s, wall_s))  # Windows counts processor time in coarse ticks
        if sum(times_s) > _REPEAT_UNDER_S:
            break
    return as_marks(answer, len(signal)), min(times_s)


def _counts(record: Recording, marks: Ints) -> dict[str, float]:
    found, beats_s = match_beats(record.reference, marks), record.reference.beats().times_s
    offsets_s = marks[found.test] / record.fs - beats_s[found.reference]
    wrong_s = np.sort(np.r_[beats_s[found.missed], marks[found.extra] / record.fs])
    errors_ahead = np.searchsorted(wrong_s, wrong_s + STRETCH_S - 2 * _MARGIN_S) - np.arange(len(wrong_s))
    return {
        "tp": len(found.test),
        "fp": len(found.extra),
        "fn": len(found.missed),
        "timing_ms": 1000 * float(np.median(np.abs(offsets_s))) if len(offsets_s) else np.nan,
        "worst_start_s": round(wrong_s[errors_ahead.argmax()] - _MARGIN_S, 1) if len(wrong_s) else 0,
        "worst_errors": errors_ahead.max(initial=0),
    }


def _standing(rows: pd.DataFrame, seed: int) -> dict[str, float]:
    tp, fp, fn = rows["tp"], rows["fp"], rows["fn"]
    standing: dict[str, float] = {"records": len(rows)}
    for name, part, whole in (("se", tp, tp + fn), ("ppv", tp, tp + fp), ("f1", 2 * tp, 2 * tp + fp + fn)):
        columns = (f"{name}_pct", f"{name}_low", f"{name}_high")
        standing |= dict(zip(columns, gross_percent(part, whole, seed), strict=True))
    return standing | {
        "timing_ms": rows["timing_ms"].dropna().median(),
        "failed": (rows["error"] != "").sum(),
    }


def _group(record_id: str) -> str:
    name, trained_on = record_id.partition("/")[0], record_id in TRAINING_RECORDS
    if name == "mitdb":
        return "mitdb DS1" if trained_on else "mitdb DS2" if record_id in DS2 else "mitdb other"
    return f"svdb {'even' if trained_on else 'odd'}" if name == "svdb" else name


def _snr_db(record_id: str) -> int:
    """From a name such as 118e_6. The stand-ins' noise doubles in six steps too, from a nominal 24 dB."""
    name = record_id.partition("/")[2]
    return 24 - 6 * (int(name) % 6) if name.isdecimal() else int(name[4:].replace("_", "-"))
