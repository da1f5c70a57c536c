"""The study's results, under the names that the ledger gives them."""

from typing import Any

import numpy as np
import pandas as pd

from ecgbench.papers.lazaro2019.classifier import Validation, feature_names, wrapper_of
from ecgbench.papers.lazaro2019.composite import PERIODS
from ecgbench.papers.lazaro2019.heart_rate import FIXED, OURS, PAPER, table_one, table_one_claims
from ecgbench.scoring.rates import Estimate, bootstrap

Results = dict[tuple[str, str], Estimate | float]


def armband_claims(shares: pd.DataFrame, strategy: str = PAPER) -> Results:
    """Table I, what bed time gains over non-bed time, and what selection gains over a fixed channel.

    Parameters
    ----------
    shares : from `shares_of`.
    strategy : whose figures to take. Only the main one has a fixed channel to compare with.

    Returns
    -------
    Values with their intervals over people, by item and metric, for `Run.claims`.
    """
    own = shares[(shares.strategy == strategy) & shares.rejection].set_index(["period", "person"])
    non_bed, bed = (own.loc[period] for period in PERIODS)
    results = table_one_claims(table_one(shares, strategy))
    for column, words in (("usable_pct", "usable"), ("accurate_pct", "accurate heart rate")):
        results["Section IV", f"bed less non-bed, {words} (points)"] = bootstrap(
            (bed[column] - non_bed[column]).dropna()
        )
    if strategy == PAPER:
        results["Section II-B", "selection less the best fixed channel, yield (points)"] = gain(shares)
    return results


def wrapper_claims(fitted: Any, labelled: pd.DataFrame) -> Results:
    """How many features the wrapper keeps, and whether it leaves out the one that the paper's does.

    Parameters
    ----------
    fitted : from `method.fit`.
    labelled : what it was trained on.

    Returns
    -------
    Values by item and metric, for `Run.claims`.
    """
    names, wrapper = np.array(feature_names(labelled)), wrapper_of(fitted)
    chosen = names if wrapper is None else names[wrapper.get_support()]
    return {
        ("Section III", "features chosen by the wrapper"): len(chosen),
        ("Section III", "multiscale entropy left out (1 = yes)"): float("multiscale_entropy" not in chosen),
    }


def wrapper_readings(validation: Validation) -> dict[str, Results]:
    """`wrapper_claims` without each person in turn. A choice that one person flips is no finding.

    Parameters
    ----------
    validation : from `validate`.

    Returns
    -------
    The `readings` of `Run.claims`.
    """
    return {
        f"{name} left out": wrapper_claims(each, validation.segments)
        for name, each in validation.without.items()
    }


def gain(shares: pd.DataFrame, strategy: str = PAPER) -> Estimate:
    """The points of yield that a strategy gains over each person's best fixed channel, with rejection on."""
    yields = shares[shares.rejection].groupby(["strategy", "person"]).yield_pct.mean()
    return bootstrap((yields[strategy] - yields[FIXED]).dropna())


def own_answer(shares: pd.DataFrame, rates: pd.DataFrame) -> str:
    """What channel selection gains on your records.

    Parameters
    ----------
    shares, rates : from `shares_of` and `run_armbands`.

    Returns
    -------
    A few sentences.
    """
    if rates.reference_bpm.isna().all():
        return "No segment has a reference heart rate, so nothing can be scored; check the channels."
    yields = shares[shares.rejection].groupby("strategy").yield_pct.mean()
    found = f"kept, with a heart rate within 10% of the reference, in {yields[PAPER]:.1f}% of the segments"
    if rates[rates.strategy == FIXED].groupby("person").channel.nunique().max() == 1:
        return f"With one channel there is nothing to select. It is {found}."
    return (
        f"With selection the signal is {found}, against {yields[FIXED]:.1f}% for each record's best fixed "
        f"channel, picked with hindsight. **Selection gains {_points(gain(shares))}.** Selecting by "
        f"`signal_quality` instead gains {_points(gain(shares, OURS))}."
    )


def _points(estimate: Estimate) -> str:
    value, low, high = estimate
    return f"{value:+.1f} points" + (f" (95% interval {low:+.1f} to {high:+.1f})" if low < high else "")
