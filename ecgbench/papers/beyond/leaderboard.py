"""The leaderboard: who enters, and the tables of accuracy and speed.

This module offers all that the notebook calls. `contest` runs the detectors, `peers` finds one by its name,
and `leaderboard_figures` draws.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecgbench.data.recording import Recording
from ecgbench.errors import InputError, unknown
from ecgbench.papers.annotated import by_name, scored_lead
from ecgbench.papers.beyond.contest import HELD_OUT, TRAINED_ON, evaluate, timed_records
from ecgbench.papers.beyond.leaderboard_figures import (
    LABELS,
    NOTEBOOK,
    View,
    plot_noise,
    plot_speed,
    plot_standings,
    plot_steps,
    plot_worst,
)
from ecgbench.papers.beyond.peers import PEERS, Detector, find_detector, is_installed, marks_of
from ecgbench.scoring.rates import detection_rates, gross_percent
from ecgbench.workbench.sources import DETECTOR, Source

__all__ = [
    "LABELS",
    "NOTEBOOK",
    "View",
    "by_noise",
    "by_record",
    "check",
    "contestants",
    "evaluate",
    "examples",
    "f1_table",
    "in_words",
    "plot_noise",
    "plot_speed",
    "plot_standings",
    "plot_steps",
    "plot_worst",
    "scored_lead",
    "speeds",
    "standings",
    "targets",
    "timed_records",
    "with_intervals",
    "worst_stretches",
]

_BOTH = "both"
_CHECKED_S = 60
# What the default detector must reach, and what it aims at.
_F1_TARGETS_PCT = {
    "mitdb whole": (99.88, 99.95),
    "mitdb DS2": (99.88, 99.95),
    "svdb odd": (99.88, 99.95),
    "nstdb": (95, 97.5),
}
_SPEED_TARGETS = {"mitdb": (1.5, 4), "svdb": (1, 3)}


def contestants(detectors: Sequence[str], own: Detector, focus: str = "default") -> dict[str, Detector]:
    """The detectors by name, checked before any work is done.

    Parameters
    ----------
    detectors : methods of `detect_beats`, "xqrs", "sleepecg", "neurokit2" or "my_module:function".
    own : the notebook's detector, which always enters, as `NOTEBOOK`.
    focus : the detector to be shown in detail, which must be "default" or among them.

    Returns
    -------
    Functions of (signal, fs): the notebook's, and those named that are installed.
    """
    names = [name for name in dict.fromkeys(detectors) if name != NOTEBOOK and is_installed(name)]
    found = {name: find_detector(name) for name in names} | {NOTEBOOK: own}
    if focus not in [*found, "default"]:
        raise unknown("value of detector", focus, found)
    return found


def examples(sources: Sequence[Source], others: Sequence[str] = ()) -> dict[str, Source]:
    """The records that the panel offers, by name: those of the contest, and those with the other ids."""
    if not sources:
        raise InputError("there are no records to score; name a set in 'data_sets', such as mitdb")
    return by_name([*sources, *others])


def check(detector: Detector, record: Recording) -> None:
    """Try the notebook's detector on a record's first minute, so that a mistake stops the run at once."""
    minute = record.crop(0, _CHECKED_S)
    try:
        marks_of(detector, minute.signal, minute.fs)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(
            f"the notebook's detector failed on {record.name} ({cause}); check its cell"
        ) from error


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
    whole = scores[scores["group"].str.startswith("mitdb ")].assign(group="mitdb whole", split=_BOTH)
    groups = pd.concat([scores, whole]).groupby(["split", "group", "detector"], sort=False)
    keys = ["split", "group", "detector"]
    table = pd.DataFrame([dict(zip(keys, key, strict=True)) | _standing(rows, seed) for key, rows in groups])
    order = table["split"].map({HELD_OUT: 0, TRAINED_ON: 1, _BOTH: 2})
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


def f1_table(table: pd.DataFrame, splits: Sequence[str], first: str | None = None) -> pd.DataFrame:
    """Rank the detectors by their mean F1 over the groups of records.

    Parameters
    ----------
    table : from `standings`.
    splits : which groups: any of "held out", "trained on" and "both".
    first : a detector to head the table, whatever its rank.

    Returns
    -------
    F1 in percent, with a row a detector, best first, and a column a group.
    """
    wide = table[table["split"].isin(splits)].pivot(index="detector", columns="group", values="f1_pct")
    means = wide.mean(axis=1).round(9)  # so that a tie goes by name, and not by rounding
    ranked = means.sort_values(ascending=False, kind="stable").index
    return wide.loc[sorted(ranked, key=lambda name: name != first)]


def in_words(table: pd.DataFrame, sources: Sequence[Source] = ()) -> str:
    """The answer to the notebook's question: the best detector in each group, and the notebook's own.

    Parameters
    ----------
    table : rows of `standings`.
    sources : the records. Where the default detector made their reference, it is not ranked.

    Returns
    -------
    A list in Markdown, with an item a group of records.
    """
    lines = ["The highest F1 in each group of records:", ""]
    if any(source.is_own and source.reference_from == DETECTOR for source in sources):
        table = table[table["detector"] != "default"]
        lines[0] = (
            "The default detector made reference beats, so it is not ranked. Nearest to the reference, by F1:"
        )
    for group, rows in table.groupby("group", sort=False):
        f1_pct = rows.set_index("detector")["f1_pct"].round(2)
        if f1_pct.notna().any():
            best = list(f1_pct.index[f1_pct == f1_pct.max()])
            others = [name for name in ("default", NOTEBOOK) if name in f1_pct and name not in best]
            parts = [f"{', '.join(f'`{name}`' for name in best)} {f1_pct.max():.2f}%"]
            parts += [f"`{name}` has {f1_pct[name]:.2f}%" for name in others]
            lines.append(f"- **{group}:** {'; '.join(parts)}.")
    return "\n".join(lines)


def by_record(scores: pd.DataFrame) -> pd.DataFrame:
    """F1 in percent, with a row a record and a column a detector, from the `scores` of `evaluate`."""
    f1_pct = detection_rates(scores["tp"], scores["fp"], scores["fn"])["f1_pct"]
    table = scores.assign(f1_pct=f1_pct).pivot(index="record", columns="detector", values="f1_pct")
    return table[scores["detector"].unique()].round(2)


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
    """Each detector's speed on the records where it was timed, and finished.

    Parameters
    ----------
    scores : from `evaluate`.

    Returns
    -------
    Millions of samples a second of one core, with a row a detector and a column a data set.
    """
    timed = scores[(scores["error"] == "") & scores["cpu_s"].notna()]
    sums = timed.groupby(["detector", "set"], sort=False)[["samples", "cpu_s"]].sum()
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
    f1 = f1_table(table, [HELD_OUT, _BOTH]).reindex(["default", *PEERS])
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


def worst_stretches(scores: pd.DataFrame, detector: str, count: int = 2) -> pd.DataFrame:
    """In each data set, the records with most errors in one 10 s stretch.

    Parameters
    ----------
    scores : from `evaluate`.
    detector : whose errors.
    count : how many records of a set.

    Returns
    -------
    A row a record: `record`, `split`, `worst_start_s` and `worst_errors`.
    """
    own = scores[(scores["detector"] == detector) & (scores["error"] == "") & (scores["worst_errors"] > 0)]
    worst = own.sort_values("worst_errors", ascending=False, kind="stable").groupby("set").head(count)
    return worst.sort_values("set", kind="stable")[["record", "split", "worst_start_s", "worst_errors"]]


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


def _snr_db(record_id: str) -> int:
    """From a name such as 118e_6. The stand-ins' noise doubles in six steps too, from a nominal 24 dB."""
    name = record_id.partition("/")[2]
    return 24 - 6 * (int(name) % 6) if name.isdecimal() else int(name[4:].replace("_", "-"))
