"""Our value for each row of the three notebooks' ledgers.

Each function gives its values by item and metric, for `Run.claims`. A metric names its unit.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.arrays import TIE, Floats, first_best
from ecgbench.papers.kwon2016 import accuracy
from ecgbench.papers.kwon2016.cohort import HOLDS, USE_CASES
from ecgbench.papers.kwon2016.sweeps import (
    OURS,
    by_person,
    change,
    estimate,
    knee,
    least_error_at,
    over_people,
    rates,
)
from ecgbench.scoring.rates import Estimate, bootstrap, percent
from ecgbench.workbench import claims as ledger

Claims = dict[tuple[str, str], Estimate | float]
FITTED = "Figure 6, fitted noise"
_LANDSCAPE = [name for name, posture in USE_CASES.items() if posture == "landscape"]
_LOW, _HIGH = "low_interaction_game", "high_interaction_game"
_WORST_PEOPLE = 4  # whom the paper leaves out of one drop rate


def published() -> dict[tuple[str, str], float]:
    """The paper's numbers.

    Returns
    -------
    A dict by item and metric, with keys such as `("Figure 4", "chosen limit")`. A metric names its unit.
    """
    return ledger.published("kwon2016")


def by_reading(claim: Callable[[pd.DataFrame], Claims], tallies: pd.DataFrame) -> dict[str, Any]:
    """One figure's claims under each reading of the paper.

    Parameters
    ----------
    claim : such as `figure4`.
    tallies : from a `sweep` with `reading=READINGS`.

    Returns
    -------
    The `results` and the other `readings`, as keywords for `Run.claims`.
    """
    found = {name: claim(rows) for name, rows in tallies.groupby("reading", sort=False)}
    return {"results": found.pop(OURS), "readings": found}


def figure1(per_day: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on how often the ECG could be sensed.

    Parameters
    ----------
    per_day : from `opportunities`.
    """
    people = per_day.groupby("person").sum()
    use_cases = per_day.groupby("use_case").sum().sum(axis=1)
    return _item("Figure 1", {
        "opportunities a day, rarest duration": bootstrap(people[_highest(-people.mean())]),
        "opportunities a day, commonest duration": bootstrap(people[_highest(people.mean())]),
        "opportunities a day of 10-60 s": bootstrap(people.iloc[:, :2].sum(axis=1)),
        "opportunities a day, least active person": people.sum(axis=1).min(),
        "people with over 80 opportunities a day": (people.sum(axis=1) > 80).sum(),
        "rank of typing among the use cases (1 is commonest)": (-use_cases).rank()["typing"],
    })  # fmt: skip


def figure4(tallies: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on the limit on missed peaks.

    Parameters
    ----------
    tallies : from a `sweep` over `missed_limit`.
    """
    values: dict[str, Estimate | float] = {"chosen limit": knee(rates(tallies, "missed_limit"))}
    for low, high in ((1, 3), (3, 6)):
        steps = f"from limit {low} to {high} (points)"
        values[f"fall in drop rate {steps}"] = change(tallies, "drop", "missed_limit", high, low)
        values[f"rise in HRV error {steps}"] = change(tallies, "error", "missed_limit", low, high)

    def first_over_second(*sums: Floats) -> Floats:
        drop, error = np.split(percent(np.array(sums[::2]), np.array(sums[1::2])), 2)
        saved_per_point = -np.diff(drop, axis=0) / np.diff(error, axis=0)
        return saved_per_point[0] / saved_per_point[1]

    at_limits = [tallies[tallies["missed_limit"] == limit] for limit in (1, 3, 6)]
    columns = [by_person(rows, rate) for rate in ("drop", "error") for rows in at_limits]
    ratio = over_people(pd.concat(columns, axis=1).dropna(), first_over_second)
    values["drop rate saved per point of error, limits 1-3 over limits 3-6"] = ratio
    return _item("Figure 4", values)


def filling(tallies: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on the filling of gaps.

    Parameters
    ----------
    tallies : from `deletion_trial`.
    """
    pchip = tallies[(tallies["measures"] == "all nine") & (tallies["treatment"] == "pchip")]
    longer = change(pchip, "error", "deleted", 3, 6)
    return {("Section 3.2.1", "rise in PCHIP's HRV error from 3 to 6 missed peaks (points)"): longer}


def figure5(tallies: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on the calibration.

    Parameters
    ----------
    tallies : from a `sweep` over every `calibration`.
    """
    values: dict[str, Estimate | float] = {}
    for rate, words in (("error", "HRV error"), ("drop", "drop rate")):
        for name in ("unified", "by_case", "personal"):
            values[f"{words}, {name.replace('_', ' ')} (%)"] = estimate(
                tallies[tallies["calibration"] == name], rate
            )
        gain = change(tallies, rate, "calibration", "personal", "unified")
        values[f"fall in {words} from unified to personal (points)"] = gain
        values[f"rank of 'both' by {words} (1 is best)"] = _rank(tallies, rate, "both")
        values[f"rank of 'unified' by {words} (4 is worst)"] = _rank(tallies, rate, "unified")
    return _item("Figure 5", values)


def figure6(tallies: pd.DataFrame, item: str = "Figure 6") -> Claims:
    """Our side of the paper's claims on the threshold's coefficient.

    Parameters
    ----------
    tallies : from a `sweep` over `coefficient`, at one level of noise.
    item : `FITTED` for the level that was fitted.
    """
    further = change(tallies, "drop", "coefficient", 0.6, 0.8)
    return _item(item, {
        "coefficient with the least HRV error": least_error_at(tallies, "coefficient"),
        "fall in drop rate from 0.3 to 0.6 (points)": change(tallies, "drop", "coefficient", 0.6, 0.3),
        "size of the change in drop rate from 0.6 to 0.8 (points)": _size(further),
        "fall in HRV error from 0.3 to 0.6 (points)": change(tallies, "error", "coefficient", 0.6, 0.3),
        "rise in HRV error from 0.6 to 0.8 (points)": change(tallies, "error", "coefficient", 0.6, 0.8),
    })  # fmt: skip


def figure7(visibility: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on visible beats.

    Parameters
    ----------
    visibility : `Evaluation.visibility`.
    """
    table = visibility.pivot(index="record", columns="use_case", values="visible_pct")
    landscape, worst = table[_LANDSCAPE], visibility.pivot(index="record", columns="use_case", values="worst")
    values = {
        "visible beats, holding still (%)": bootstrap(table[list(HOLDS)]),
        "visible beats, portrait texting (%)": bootstrap(table["portrait_texting"]),
        "visible beats, call (%)": bootstrap(table["call"]),
        "visible beats, worst landscape case (%)": bootstrap(table[_highest(-landscape.mean())]),
        "visible beats, best landscape case (%)": bootstrap(table[_highest(landscape.mean())]),
        "least SD over people in a landscape case (points)": landscape.std().min(),
        "greatest SD over people in a landscape case (points)": landscape.std().max(),
        "visible beats, landscape without the worst people (%)": landscape[~worst].stack().mean(),
    }
    for words, cases in (
        ("high-interaction game", [_HIGH]),
        ("other landscape cases", ["landscape_texting", _LOW]),
    ):
        poor = table[cases][worst].stack()
        values[f"visible beats, {words}, least of the worst people (%)"] = poor.min()
        values[f"visible beats, {words}, greatest of the worst people (%)"] = poor.max()
    return _item("Figure 7", values)


def detection(counts: pd.DataFrame, tallies: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on detection and drop rates.

    Parameters
    ----------
    counts, tallies : those tables of an `Evaluation`.
    """
    kept, landscape = counts[counts["scope"] == accuracy.KEPT], _of(tallies, *_LANDSCAPE)
    gaming, drop = accuracy.detection(_of(kept, _HIGH)), estimate(tallies, "drop")
    drop_pct = rates(landscape, "record")["drop_pct"]
    for _ in range(min(_WORST_PEOPLE, len(drop_pct))):
        drop_pct = drop_pct.drop(_highest(drop_pct))
    others = landscape[landscape["record"].isin(drop_pct.index)]
    return _item("Section 4.3.2", {
        **{f"{name} (%)": value for name, value in accuracy.detection(kept).items()},
        **{f"{name}, high-interaction game (%)": gaming[name] for name in ("Se", "PPV")},
        "windows kept (%)": Estimate(100 - drop.value, 100 - drop.high, 100 - drop.low),
        "drop rate (%)": drop,
        "drop rate, call (%)": estimate(_of(tallies, "call"), "drop"),
        "drop rate, portrait texting (%)": estimate(_of(tallies, "portrait_texting"), "drop"),
        "drop rate, landscape cases (%)": estimate(landscape, "drop"),
        "drop rate, high-interaction game (%)": estimate(_of(tallies, _HIGH), "drop"),
        "drop rate without the four worst people (%)": estimate(others, "drop"),
    })  # fmt: skip


def figure8(tallies: pd.DataFrame, by_measure: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on the error of HRV.

    Parameters
    ----------
    tallies : `Evaluation.tallies`.
    by_measure : from `errors_by_measure`.
    """
    mean, by_use_case = by_measure["mean_pct"], rates(tallies, "use_case")["error_pct"]
    of = {name: Estimate(*row) for name, row in by_measure.loc[:, :"high"].iterrows()}
    worst_other = _of(tallies, _highest(by_use_case.drop(_LOW)))
    harder = change(tallies, "drop", "use_case", _LOW, _HIGH)
    return _item("Figure 8a", {
        "HRV error (%)": estimate(tallies, "error"),
        "HRV error, low-interaction game (%)": estimate(_of(tallies, _LOW), "error"),
        "greatest HRV error of the other use cases (%)": estimate(worst_other, "error"),
        "drop rate, high- less low-interaction game (points)": harder,
    }) | _item("Figure 8b", {
        "error of mean HR (%)": of["mean HR"],
        "error of SDNN (%)": of["SDNN"],
        "greatest error of TF, nLF and nHF (%)": of[_highest(mean[["TF", "nLF", "nHF"]])],
        "greatest error but LF/HF's (%)": of[_highest(mean.drop("LF/HF"))],
        "error of LF/HF (%)": of["LF/HF"],
        "least error of LF, HF and LF/HF (%)": of[_highest(-mean[["LF", "HF", "LF/HF"]])],
    })  # fmt: skip


def table3(table: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on correlation with the true HRV.

    Parameters
    ----------
    table : from `correlation_table`.
    """
    metrics = {
        "correlation": "correlation, {}",
        "sd": "SD of the correlation, {}",
        "significant_pct": "recordings with p < 0.01, {} (%)",
    }
    values: dict[str, Estimate | float] = {}
    for column, words in metrics.items():
        stem = column.removesuffix("_pct")
        for name, row in table[[column, f"{stem}_low", f"{stem}_high"]].iterrows():
            values[words.format(name)] = Estimate(*row)
    return _item("Table 3", values)


def evaluation(results: accuracy.Evaluation) -> Claims:
    """Our side of all the paper's claims at its chosen settings: detection, Figure 8 and Table 3.

    Parameters
    ----------
    results : from `evaluate`.
    """
    return (
        detection(results.counts, results.tallies)
        | figure8(results.tallies, accuracy.errors_by_measure(results.errors))
        | table3(accuracy.correlation_table(results.correlations))
    )


def other_readings(
    results: accuracy.Evaluation, reread: Mapping[str, accuracy.Evaluation]
) -> dict[str, Claims]:
    """`evaluation` under other readings, and the mean error under other ways to average, by name.

    Parameters
    ----------
    results, reread : from `evaluate` and `evaluate_readings`.
    """
    readings = {name: evaluation(each) for name, each in reread.items()}
    for values in readings.values():
        # A condition on our own reading's scores. That another keeps more windows cannot vouch for those.
        del values["Section 4.3.2", "windows kept (%)"]
    errors = {
        "with the windows that hold an ectopic beat": estimate(results.tallies, "error_with_ectopic"),
        "a mean over use cases": rates(results.tallies, "use_case")["error_pct"].mean(),
        "a mean over people": rates(results.tallies, "record")["error_pct"].mean(),
    }
    return readings | {name: {("Figure 8a", "HRV error (%)"): error} for name, error in errors.items()}


def sampling_rate(tallies: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on the sampling rate.

    Parameters
    ----------
    tallies : from a `sweep` over `fs` and `sub_sample`.
    """
    cost = change(tallies[~tallies["sub_sample"]], "error", "fs", 500, 125)
    return {("Section 3.1", "HRV error at 125 Hz less that at 500 Hz (points)"): cost}


def _highest(values: pd.Series) -> str:
    """The label of the highest value, and the first such label in a tie."""
    return values.index[first_best(values)]


def _rank(tallies: pd.DataFrame, rate: str, calibration: str) -> Estimate:
    """From 1 for the lowest rate. Rates that differ only by rounding share their mean rank."""
    groups = {name: by_person(rows, rate) for name, rows in tallies.groupby("calibration")}

    def rank(*sums: Floats) -> Floats:
        values = percent(np.array(sums[::2]), np.array(sums[1::2]))
        own = values[list(groups).index(calibration)]
        tied = np.isclose(values, own, rtol=TIE, atol=0)
        place = ((values < own) & ~tied).sum(axis=0) + (tied.sum(axis=0) + 1) / 2
        return np.where(np.isfinite(own), place, np.nan)

    return over_people(np.hstack(list(groups.values())), rank)


def _size(signed: Estimate) -> Estimate:
    """Of a change, whichever way it goes."""
    value, low, high = signed
    least = 0.0 if low < 0 < high else min(abs(low), abs(high))
    return Estimate(abs(value), least, max(abs(low), abs(high)))


def _item(item: str, values: dict[str, Estimate | float]) -> Claims:
    return {(item, metric): value for metric, value in values.items()}


def _of(table: pd.DataFrame, *use_cases: str) -> pd.DataFrame:
    return table[table["use_case"].isin(use_cases)]
