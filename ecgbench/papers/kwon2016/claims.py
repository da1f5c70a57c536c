"""Our value for each row of the three notebooks' ledgers, keyed by item and metric."""

import numpy as np
import pandas as pd

from ecgbench.arrays import TIE, first_best
from ecgbench.papers.kwon2016 import accuracy
from ecgbench.papers.kwon2016.cohort import HOLDS, USE_CASES
from ecgbench.papers.kwon2016.sweeps import change, estimate, knee, least_error_at, rates
from ecgbench.scoring.rates import Estimate, bootstrap
from ecgbench.workbench import claims as ledger

Claims = dict[tuple[str, str], Estimate | float]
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


def figure1(per_day: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on how often the ECG could be sensed.

    Parameters
    ----------
    per_day : from `opportunities`.

    Returns
    -------
    Our values by item and metric, for `Run.claims`. A metric names its unit.
    """
    people = per_day.groupby("person").sum()
    use_cases = per_day.groupby("use_case").sum().sum(axis=1)
    return _item("Figure 1", {
        "opportunities a day, rarest duration": bootstrap(people[_highest(-people.mean())]),
        "opportunities a day, commonest duration": bootstrap(people[_highest(people.mean())]),
        "opportunities a day of 10-60 s": bootstrap(people.iloc[:, :2].sum(axis=1)),
        "opportunities a day, least active person": people.sum(axis=1).min(),
        "people with over 80 opportunities a day": (people.sum(axis=1) > 80).sum(),
        "rank of typing among the use cases (1 is commonest)": _ranks(-use_cases)["typing"],
    })  # fmt: skip


def figure4(tallies: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on the limit on missed peaks.

    Parameters
    ----------
    tallies : from a `sweep` over `missed_limit`.

    Returns
    -------
    Our values by item and metric, for `Run.claims`. A metric names its unit.
    """
    values: dict[str, Estimate | float] = {"chosen limit": knee(rates(tallies, "missed_limit"))}
    saved_per_point = []
    for low, high in ((1, 3), (3, 6)):
        saved = change(tallies, "drop", "missed_limit", high, low)
        paid = change(tallies, "error", "missed_limit", low, high)
        values[f"fall in drop rate from limit {low} to {high} (points)"] = saved
        values[f"rise in HRV error from limit {low} to {high} (points)"] = paid
        saved_per_point.append(saved.value / (paid.value or np.nan))
    ratio = saved_per_point[0] / (saved_per_point[1] or np.nan)
    values["drop rate saved per point of error, limits 1-3 over limits 3-6"] = ratio
    return _item("Figure 4", values)


def filling(tallies: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on the filling of gaps.

    Parameters
    ----------
    tallies : from `deletion_trial`.

    Returns
    -------
    Our values by item and metric, for `Run.claims`. A metric names its unit.
    """
    nine = tallies[tallies["measures"] == "all nine"]
    short, pchip = nine[nine["deleted"] <= 3], nine[nine["treatment"] == "pchip"]
    linear, gap = (change(short, "error", "treatment", "pchip", rival) for rival in ("linear", "gap"))
    longer = change(pchip, "error", "deleted", 3, 6)
    return _item("Section 3.2.1", {
        "HRV error of linear filling less PCHIP's, 1-3 missed peaks (points)": linear,
        "HRV error of leaving the gap less PCHIP's, 1-3 missed peaks (points)": gap,
        "rise in PCHIP's HRV error from 3 to 6 missed peaks (points)": longer,
    })  # fmt: skip


def figure5(tallies: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on the calibration.

    Parameters
    ----------
    tallies : from a `sweep` over every `calibration`.

    Returns
    -------
    Our values by item and metric, for `Run.claims`. A metric names its unit.
    """
    values: dict[str, Estimate | float] = {}
    for rate, words in (("error", "HRV error"), ("drop", "drop rate")):
        for name in ("unified", "by_case", "personal"):
            values[f"{words}, {name.replace('_', ' ')} (%)"] = estimate(
                tallies[tallies["calibration"] == name], rate
            )
        ranks = _ranks(rates(tallies, "calibration")[f"{rate}_pct"])
        values[f"rank of 'both' by {words} (1 is best)"] = ranks["both"]
        values[f"rank of 'unified' by {words} (4 is worst)"] = ranks["unified"]
    return _item("Figure 5", values)


def figure6(tallies: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on the threshold's coefficient.

    Parameters
    ----------
    tallies : from a `sweep` over `coefficient`.

    Returns
    -------
    Our values by item and metric, for `Run.claims`. A metric names its unit.
    """
    return _item("Figure 6", {
        "coefficient with the least HRV error": least_error_at(tallies, "coefficient"),
        "fall in drop rate from 0.3 to 0.6 (points)": change(tallies, "drop", "coefficient", 0.6, 0.3),
        "change in drop rate from 0.6 to 0.8 (points)": change(tallies, "drop", "coefficient", 0.6, 0.8),
        "fall in HRV error from 0.3 to 0.6 (points)": change(tallies, "error", "coefficient", 0.6, 0.3),
        "rise in HRV error from 0.6 to 0.8 (points)": change(tallies, "error", "coefficient", 0.6, 0.8),
    })  # fmt: skip


def figure7(visibility: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on visible beats.

    Parameters
    ----------
    visibility : `Evaluation.visibility`.

    Returns
    -------
    Our values by item and metric, for `Run.claims`. A metric names its unit.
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

    Returns
    -------
    Our values by item and metric, for `Run.claims`. A metric names its unit.
    """
    kept, landscape = counts[counts["scope"] == accuracy.KEPT], _of(tallies, *_LANDSCAPE)
    gaming = accuracy.detection(_of(kept, _HIGH))
    drop_pct = rates(landscape, "record")["drop_pct"]
    for _ in range(min(_WORST_PEOPLE, len(drop_pct))):
        drop_pct = drop_pct.drop(_highest(drop_pct))
    others = landscape[landscape["record"].isin(drop_pct.index)]
    return _item("Section 4.3.2", {
        **{f"{name} (%)": value for name, value in accuracy.detection(kept).items()},
        **{f"{name}, high-interaction game (%)": gaming[name] for name in ("Se", "PPV")},
        "drop rate (%)": estimate(tallies, "drop"),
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

    Returns
    -------
    Our values by item and metric, for `Run.claims`. A metric names its unit.
    """
    mean, by_use_case = by_measure["mean_pct"], rates(tallies, "use_case")["error_pct"]
    harder = change(tallies, "drop", "use_case", _LOW, _HIGH)
    return _item("Figure 8a", {
        "HRV error (%)": estimate(tallies, "error"),
        "HRV error, low-interaction game (%)": estimate(_of(tallies, _LOW), "error"),
        "greatest HRV error of the other use cases (%)": by_use_case.drop(_LOW).max(),
        "drop rate, high- less low-interaction game (points)": harder,
    }) | _item("Figure 8b", {
        "error of mean HR (%)": Estimate(*by_measure.loc["mean HR", :"high"]),
        "error of SDNN (%)": Estimate(*by_measure.loc["SDNN", :"high"]),
        "greatest error of TF, nLF and nHF (%)": mean[["TF", "nLF", "nHF"]].max(),
        "greatest error but LF/HF's (%)": mean.drop("LF/HF").max(),
        "error of LF/HF (%)": Estimate(*by_measure.loc["LF/HF", :"high"]),
        "least error of LF, HF and LF/HF (%)": mean[["LF", "HF", "LF/HF"]].min(),
    })  # fmt: skip


def table3(table: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on correlation with the true HRV.

    Parameters
    ----------
    table : from `correlation_table`.

    Returns
    -------
    Our values by item and metric, for `Run.claims`. A metric names its unit.
    """
    metrics = {
        "correlation": "correlation, {}",
        "sd": "SD of the correlation, {}",
        "significant_pct": "recordings with p < 0.01, {} (%)",
    }
    values = {
        words.format(name): table.at[name, column]
        for column, words in metrics.items()
        for name in table.index
    }
    return _item("Table 3", values)


def sampling_rate(tallies: pd.DataFrame) -> Claims:
    """Our side of the paper's claims on the sampling rate.

    Parameters
    ----------
    tallies : from a `sweep` over `fs` and `sub_sample`.

    Returns
    -------
    Our values by item and metric, for `Run.claims`. A metric names its unit.
    """
    cost = change(tallies[~tallies["sub_sample"]], "error", "fs", 500, 125)
    return {("Section 3.1", "HRV error at 125 Hz less that at 500 Hz (points)"): cost}


def _highest(values: pd.Series) -> str:
    """The label of the highest value, and the first such label in a tie."""
    return values.index[first_best(values)]


def _ranks(values: pd.Series) -> pd.Series:
    """From 1 for the lowest. Values that differ only by rounding share their mean rank."""
    column = values.to_numpy(float)[:, None]
    first_equal = np.isclose(column, column.T, rtol=TIE, atol=0, equal_nan=True).argmax(axis=1)
    return values.iloc[first_equal].set_axis(values.index).rank()


def _item(item: str, values: dict[str, Estimate | float]) -> Claims:
    return {(item, metric): value for metric, value in values.items()}


def _of(table: pd.DataFrame, *use_cases: str) -> pd.DataFrame:
    return table[table["use_case"].isin(use_cases)]
