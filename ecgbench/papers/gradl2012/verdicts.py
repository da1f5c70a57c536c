"""Our value for each that Gradl et al. publish."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats
from ecgbench.papers.gradl2012 import experiment as study
from ecgbench.scoring.rates import Estimate, bootstrap, gross_percent, percent
from ecgbench.workbench.claims import published
from ecgbench.workbench.sources import ANNOTATIONS, BEATS_FILE, Source

Results = dict[tuple[str, str], Estimate | float]

_COUNTS = {"tp": "true positives", "tn": "true negatives", "fp": "false positives", "fn": "false negatives"}
_WORST_SHARE = 0.1  # of the records: our reading of the paper's "isolated records"


def claims(counts: pd.DataFrame, seed: int = 0) -> Results:
    """Our value for each that the paper publishes.

    Parameters
    ----------
    counts : rows from `evaluate`, on the paper's records.
    seed : seeds the bootstrap over records.

    Returns
    -------
    Values by item and metric, for `Run.claims`, with 95% intervals over the records.
    """
    return _results(counts[counts["method"] == study.PAPER], study.AUTHORS, seed)


def other_readings(counts: pd.DataFrame) -> dict[str, Results]:
    """The `claims` under each of the `readings` of the method, and under the app's whole scoring."""
    methods = {name: rows for name, rows in counts.groupby("method", sort=False) if name != study.VARIANT}
    whole = _results(study.with_app_rule(methods.pop(study.PAPER)), study.APP_RULE, None)
    others = {str(name): _results(rows, study.AUTHORS, None) for name, rows in methods.items()}
    return others | {"the app's whole scoring": whole}


def totals_in_words(counts: pd.DataFrame) -> str:
    """From the rows of `with_app_rule`, a sentence on which scoring Table I's totals for mitdb point to."""
    sums = counts[counts["database"] == "mitdb"].groupby("scoring")[["tp", "fn"]].sum().sum(axis=1)
    paper = published("gradl2012")
    total = paper["Table I", "mitdb: true positives"] + paper["Table I", "mitdb: false negatives"]
    return (
        f"Table I has {total:,.0f} abnormal beats (TP + FN) in `mitdb`. We match {sums[study.PLAIN]:,} "
        f"there. The authors' scoring counts {sums[study.AUTHORS]:,} of them, and the app's "
        f"whole scoring makes them {sums[study.APP_RULE]:,}."
    )


def in_words(counts: pd.DataFrame, sources: Sequence[Source]) -> str:
    """From the rows of `evaluate`, a sentence on how the tree does on a user's records."""
    parts = []
    for method, rows in counts[counts["scoring"] == study.PLAIN].groupby("method", sort=False):
        tp, fn, tn, fp = (rows[column].sum() for column in ("tp", "fn", "tn", "fp"))
        parts.append(
            f"{method}, it calls {tp:,} of {tp + fn:,} abnormal beats abnormal, "
            f"and {fp:,} of {tn + fp:,} normal ones"
        )
    words = f"**Gradl's tree on these records:** {'; '.join(parts)}."
    if any(source.reference_from not in (ANNOTATIONS, BEATS_FILE) for source in sources):
        words += (
            " Records without annotations have the bundled model's classes as their reference. On those the "
            "tree's score is agreement with that model, and the model's own score is circular."
        )
    return words


def _results(counts: pd.DataFrame, scoring: str, seed: int | None) -> Results:
    """Without a seed there are no intervals, which take most of the time."""

    def estimate(values: pd.Series, statistic: Callable[[Floats], float]) -> Estimate | float:
        return statistic(values.to_numpy()) if seed is None else bootstrap(values, statistic, seed)

    def share(part: pd.Series, rest: pd.Series) -> Estimate | float:
        whole = part + rest
        return percent(part.sum(), whole.sum()) if seed is None else gross_percent(part, whole, seed)

    scored, plain = (counts[counts["scoring"] == name] for name in (scoring, study.PLAIN))
    detected, missed = scored["detected"], scored["beats"] - scored["detected"]
    ours: Results = {
        ("Abstract", "beats detected (%)"): share(detected, missed),
        ("Abstract", "marks that are beats (%)"): share(detected, scored["extra"]),
        ("Results", "beats not detected (%)"): share(missed, detected),
        ("Results", "annotated beats in all"): scored["beats"].sum(),
        ("Discussion", "wrong calls in the worst tenth of the records (%)"): estimate(
            scored["fp"] + scored["fn"], _share_of_the_worst
        ),
    }
    for rows, words in ((scored, "the authors' scoring"), (plain, "plain scoring")):
        ours["Results", f"sensitivity, {words} (%)"] = share(rows["tp"], rows["fn"])
        ours["Results", f"specificity, {words} (%)"] = share(rows["tn"], rows["fp"])
    for database, rows in scored.groupby("database"):
        ours["Results", f"{database}: annotated beats"] = rows["beats"].sum()
        table = {
            "beats detected (%)": share(rows["detected"], rows["beats"] - rows["detected"]),
            "sensitivity (%)": share(rows["tp"], rows["fn"]),
            "specificity (%)": share(rows["tn"], rows["fp"]),
            "median false negatives a record": estimate(rows["fn"], np.median),
            **{words: estimate(rows[column], np.sum) for column, words in _COUNTS.items()},
        }
        ours |= {("Table I", f"{database}: {words}"): value for words, value in table.items()}
    return ours


def _share_of_the_worst(errors: Floats) -> float:
    return percent(np.sort(errors)[-math.ceil(_WORST_SHARE * len(errors)) :].sum(), errors.sum())
