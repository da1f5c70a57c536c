"""Gradl et al.'s evaluation on the MIT-BIH databases: Table I, under each reading and way of scoring."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from itertools import pairwise
from numbers import Real

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats
from ecgbench.beats import gradl
from ecgbench.beats.gradl import Beat, Settings
from ecgbench.beats.gradl_tree import NORMAL, Thresholds
from ecgbench.data.recording import Annotations, Recording
from ecgbench.errors import InputError, unknown
from ecgbench.papers.annotated import as_source, lead_ii, set_name
from ecgbench.parallel import parallel_map
from ecgbench.qrs.pan_tompkins_filters import LOW_PASS_S
from ecgbench.scoring.ec57 import match_beats
from ecgbench.scoring.rates import gross_percent, percent
from ecgbench.workbench.sources import Source

Method = Callable[[Floats, float, Settings], Iterable[Beat]]  # of a signal, its rate and the settings

OMITTED = (
    *(f"mitdb/{number}" for number in (104, 109, 111, 118, 124, 203, 214, 231, 232)),
    *(f"svdb/{number}" for number in (845, 848, 850, 855, 888, 890)),
)
PAPER, VARIANT = "as published", "relearning"
LARGER_LOBE, WIDER_BAND, APP_WIDTH = "R on the larger lobe", "a band of 5 to 15 Hz", "the app's width"
AUTHORS, PLAIN, APP_RULE = "authors'", "plain", "app's whole"
LOCKED_UP_PCT = 25  # a record's templates are bad if fewer of its normal beats than this are called normal
_NORMAL_SYMBOLS = ["N", "/"]  # as in the app
_UNCOUNTED_SYMBOLS = ["S", "A", "a", "f"]  # which the app does not count as missed


def thresholds(limits: Mapping[str, float], **named: float) -> Thresholds:
    """The published tree, with some limits changed.

    Parameters
    ----------
    limits : new values, by the names of the fields of `gradl.Thresholds`.
    named : more of them, which have notebook parameters of their own.

    Returns
    -------
    The `tree` of a `gradl.Settings`.
    """
    valid = [each.name for each in fields(Thresholds)]
    for name, value in limits.items():
        if name in named:
            raise InputError(f"{name} is a parameter of its own; set it there, not in limits")
        if name not in valid:
            raise unknown("key of limits", name, valid)
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"parameter limits.{name} is {value!r}, but must be a number")
    return Thresholds(**limits, **named)


def readings(published: Settings) -> dict[str, Settings]:
    """The method with each of three details, which the paper's text leaves open, read in another way."""
    return {
        LARGER_LOBE: replace(published, steady_lobe=False),
        WIDER_BAND: replace(published, low_pass_s=LOW_PASS_S),
        APP_WIDTH: replace(published, app_width=True),
    }


def variant(published: Settings, prematurity: float) -> Settings:
    """Our relearning variant, with the tree and the detector's threshold of `published`."""
    return replace(published, relearn=True, prematurity=prematurity, low_pass_s=gradl.RELEARNING.low_pass_s)


def evaluate(
    records: Sequence[str | Source],
    methods: Mapping[str, Settings],
    classify: Method | None = None,
    length_s: float | None = None,
) -> pd.DataFrame:
    """Run the method on lead II of records, with each of the settings.

    Parameters
    ----------
    records : sources, or ids of annotated records such as "mitdb/119".
    methods : settings, by the name that their rows get.
    classify : the method, a function of (signal, fs, settings) that gives beats; `gradl.classify` by default.
    length_s : use only so many seconds from the start of each record.

    Returns
    -------
    Numbers of beats, a row for each `record`, `method` and `scoring`: annotated `beats`, `detected` ones,
    `extra` marks, and `tp`, `tn`, `fp` and `fn`, where abnormal is positive. `after_ectopic` counts the false
    alarms that follow an abnormal beat, and `too_narrow` and `too_wide` the normal beats beyond the
    tree's limits of width.
    """
    work = partial(_evaluate_record, methods=methods, classify=classify or gradl.classify, length_s=length_s)
    return pd.DataFrame([row for record in parallel_map(work, map(as_source, records)) for row in record])


def beats_of(classify: Method, recording: Recording, settings: Settings) -> list[Beat]:
    """The method's beats in the first channel, checked, since the method may be a user's."""
    try:
        beats = list(classify(recording.signal.copy(), recording.fs, settings))
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"the method failed on {recording.name} ({cause}); check its cell") from error
    if not all(isinstance(beat, Beat) and isinstance(beat.waveform, str) for beat in beats):
        raise InputError("the method must return a list of gradl.Beat, each with a class such as 'normal'")
    samples = [0, *(beat.sample for beat in beats), len(recording.signal) - 1]
    if not all(first <= second for first, second in pairwise(samples)):
        raise InputError(f"the method's beats on {recording.name} are out of order, or outside the signal")
    return beats


def count(
    reference: Annotations, beats: Sequence[Beat], tree: Thresholds = gradl.PUBLISHED.tree
) -> dict[str, dict[str, int]]:
    """Detection and abnormal-beat counts under the authors' scoring and under plain scoring.

    The authors' app also accepts a rhythm flag as finding an abnormal beat, and does not count an
    `S`, `A`, `a` or `f` beat that it calls normal.
    """
    found = match_beats(reference, [beat.sample for beat in beats], start_s=0)
    symbols, matched = reference.beats().symbols, [beats[k] for k in found.test.tolist()]
    is_abnormal = ~np.isin(symbols, _NORMAL_SYMBOLS)
    abnormal, after_abnormal = is_abnormal[found.reference], np.r_[False, is_abnormal][found.reference]
    uncounted = np.isin(symbols[found.reference], _UNCOUNTED_SYMBOLS)
    called = np.array([beat.abnormal for beat in matched], dtype=bool)
    flagged = called | np.array([beat.rhythm != NORMAL for beat in matched], dtype=bool)
    widths_ms = np.array([beat.features.width_ms for beat in matched], dtype=float)
    both = {"beats": len(matched) + len(found.missed), "detected": len(matched), "extra": len(found.extra)}
    normal = {
        "tn": ~abnormal & ~called,
        "fp": ~abnormal & called,
        "after_ectopic": ~abnormal & called & after_abnormal,
        "too_narrow": ~abnormal & (widths_ms < tree.narrow_ms),
        "too_wide": ~abnormal & (widths_ms > tree.wide_ms),
    }
    scorings = {
        AUTHORS: {"tp": abnormal & flagged, "fn": abnormal & ~flagged & ~uncounted},
        PLAIN: {"tp": abnormal & called, "fn": abnormal & ~called},
    }
    return {
        scoring: both | {name: int(chosen.sum()) for name, chosen in (own | normal).items()}
        for scoring, own in scorings.items()
    }


def with_app_rule(counts: pd.DataFrame) -> pd.DataFrame:
    """Add the app's whole scoring, in which a false alarm just after an abnormal beat counts as a hit."""
    rows = counts[counts["scoring"] == AUTHORS]
    moved = rows["after_ectopic"]
    whole = rows.assign(scoring=APP_RULE, tp=rows["tp"] + moved, fp=rows["fp"] - moved)
    return pd.concat([counts, whole], ignore_index=True)


def detection(counts: pd.DataFrame) -> pd.DataFrame:
    """How well beats are detected in each database.

    Parameters
    ----------
    counts : rows of one method from `evaluate`, or those of `evaluate_literal`.

    Returns
    -------
    A row a database: the summed counts, the % of beats detected, and the % of marks that are true.
    """
    sums = counts.drop_duplicates("record").groupby("database")[["beats", "detected", "extra"]].sum()
    return sums.assign(
        detected_pct=percent(sums["detected"], sums["beats"]),
        true_marks_pct=percent(sums["detected"], sums["detected"] + sums["extra"]),
    )


def summary(counts: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Table I's figures for each group of rows.

    Parameters
    ----------
    counts : rows from `evaluate`.
    by : the columns to group by, such as ["method", "scoring"].

    Returns
    -------
    A row a group: the summed counts, the median false negatives a record, sensitivity and specificity in %,
    the number of `records`, and how many of them have bad templates (`locked_up`).
    """
    groups = counts.assign(locked_up=specificity(counts) < LOCKED_UP_PCT).groupby(by, sort=False)
    sums = groups[["tp", "tn", "fp", "fn"]].sum()
    return sums.assign(
        median_fn=groups["fn"].median(),
        se_pct=sensitivity(sums),
        sp_pct=specificity(sums),
        records=groups.size(),
        locked_up=groups["locked_up"].sum(),
    )


def sensitivity(counts: pd.DataFrame) -> pd.Series:
    """The % of each row's abnormal beats that are called abnormal."""
    return percent(counts["tp"], counts["tp"] + counts["fn"])


def specificity(counts: pd.DataFrame) -> pd.Series:
    """The % of each row's normal beats that are called normal."""
    return percent(counts["tn"], counts["tn"] + counts["fp"])


def scores(counts: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """Sensitivity and specificity in each database, with their intervals.

    Parameters
    ----------
    counts : rows from `evaluate`.
    seed : seeds the bootstrap over records.

    Returns
    -------
    A row for each `method`, `scoring` and `database`: `se_pct`, `se_low` and `se_high`; likewise for `sp`.
    """
    keys, rows = ["method", "scoring", "database"], []
    for key, own in counts.groupby(keys, sort=False):
        row = dict(zip(keys, key, strict=True))
        for name, right, wrong in (("se", "tp", "fn"), ("sp", "tn", "fp")):
            estimate = gross_percent(own[right], own[right] + own[wrong], seed)
            row |= dict(zip((f"{name}_pct", f"{name}_low", f"{name}_high"), estimate, strict=True))
        rows.append(row)
    return pd.DataFrame(rows)


def widths(counts: pd.DataFrame) -> pd.DataFrame:
    """For each method and database, the % of normal beats that are too narrow or too wide for the tree."""
    rows = counts[(counts["scoring"] == PLAIN) & (counts["method"] != VARIANT)]
    sums = rows.groupby(["database", "method"], sort=False).sum(numeric_only=True)
    return (100 * sums[["too_narrow", "too_wide"]].div(sums["tn"] + sums["fp"], axis=0)).round(2)


def headline(counts: pd.DataFrame) -> pd.DataFrame:
    """The published method in each database, under the authors' scoring, for `Run.headline`."""
    rows = counts[(counts["method"] == PAPER) & (counts["scoring"] == AUTHORS)]
    rates = summary(rows, ["database"])
    return pd.DataFrame({
        "beats detected (%)": detection(rows)["detected_pct"],
        "sensitivity (%)": rates["se_pct"],
        "specificity (%)": rates["sp_pct"],
    })  # fmt: skip


def _evaluate_record(
    source: Source, methods: Mapping[str, Settings], classify: Method, length_s: float | None
) -> list[dict[str, object]]:
    recording, rows = lead_ii(source), list[dict[str, object]]()
    recording = recording.crop(0, length_s) if length_s else recording
    names = {"record": source.name, "database": set_name(source)}
    for method, settings in methods.items():
        beats = beats_of(classify, recording, settings)
        for scoring, counts in count(recording.reference, beats, settings.tree).items():
            rows.append({**names, "method": method, "scoring": scoring, **counts})
    return rows
