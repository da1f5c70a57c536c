"""Our value for each row of the three notebooks' ledgers, keyed by item and metric."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from ecgbench.papers.kwon2016 import accuracy
from ecgbench.papers.kwon2016.cohort import HOLDS, USE_CASES
from ecgbench.papers.kwon2016.sweeps import change, estimate, knee, least_error_at, rates
from ecgbench.scoring.rates import Estimate, bootstrap

Claims = dict[tuple[str, str], Estimate | float]
_LANDSCAPE = [name for name, posture in USE_CASES.items() if posture == "landscape"]
_LOW, _HIGH = "low_interaction_game", "high_interaction_game"


@cache
def published() -> dict[tuple[str, str], float]:
    """The paper's values by item and metric, for marking on figures."""
    ledgers = Path(__file__).parent.glob("published/*.csv")
    table = pd.concat(pd.read_csv(file, dtype=str, encoding="utf-8") for file in ledgers)
    table = table[table["paper"] == "kwon2016"]
    return table.set_index(["item", "metric"])["published"].astype(float).to_dict()


def figure1(per_day: pd.DataFrame) -> Claims:
    """From `usage.opportunities`."""
    people = per_day.groupby("person").sum()
    use_cases = per_day.groupby("use_case").sum().sum(axis=1)
    return _item("Figure 1", {
        "opportunities a day, rarest duration": bootstrap(people[people.mean().idxmin()]),
        "opportunities a day, commonest duration": bootstrap(people[people.mean().idxmax()]),
        "opportunities a day of 10-60 s": bootstrap(people.iloc[:, :2].sum(axis=1)),
        "opportunities a day, least active person": people.sum(axis=1).min(),
        "people with over 80 opportunities a day": (people.sum(axis=1) > 80).sum(),
        "rank of typing among the use cases (1 is commonest)": use_cases.rank(ascending=False)["typing"],
    })  # fmt: skip


def figure4(tallies: pd.DataFrame) -> Claims:
    """From a sweep over `missed_limit`."""
    values: dict[str, Estimate | float] = {"chosen limit": knee(rates(tallies, "missed_limit"))}
    bargains = []
    for low, high in ((1, 3), (3, 6)):
        saved = change(tallies, "drop", "missed_limit", high, low)
        paid = change(tallies, "error", "missed_limit", low, high)
        values[f"fall in drop rate from limit {low} to {high} (points)"] = saved
        values[f"rise in HRV error from limit {low} to {high} (points)"] = paid
        bargains.append(saved.value / (paid.value or np.nan))
    ratio = bargains[0] / (bargains[1] or np.nan)
    values["drop rate saved per point of error, limits 1-3 over limits 3-6"] = ratio
    return _item("Figure 4", values)


def filling(tallies: pd.DataFrame) -> Claims:
    """From `filling.deletion_trial`."""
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
    """From a sweep over every `calibration`."""
    values: dict[str, Estimate | float] = {}
    for rate, words in (("error", "HRV error"), ("drop", "drop rate")):
        for name in ("unified", "by_case", "personal"):
            values[f"{words}, {name.replace('_', ' ')} (%)"] = estimate(
                tallies[tallies["calibration"] == name], rate
            )
        ranks = rates(tallies, "calibration")[f"{rate}_pct"].rank()
        values[f"rank of 'both' by {words} (1 is best)"] = ranks["both"]
        values[f"rank of 'unified' by {words} (4 is worst)"] = ranks["unified"]
    return _item("Figure 5", values)


def figure6(tallies: pd.DataFrame) -> Claims:
    """From a sweep over `coefficient`."""
    return _item("Figure 6", {
        "coefficient with the least HRV error": least_error_at(tallies, "coefficient"),
        "fall in drop rate from 0.3 to 0.6 (points)": change(tallies, "drop", "coefficient", 0.6, 0.3),
        "change in drop rate from 0.6 to 0.8 (points)": change(tallies, "drop", "coefficient", 0.6, 0.8),
        "fall in HRV error from 0.3 to 0.6 (points)": change(tallies, "error", "coefficient", 0.6, 0.3),
        "rise in HRV error from 0.6 to 0.8 (points)": change(tallies, "error", "coefficient", 0.6, 0.8),
    })  # fmt: skip


def figure7(visibility: pd.DataFrame) -> Claims:
    """From `Evaluation.visibility`."""
    table = visibility.pivot(index="record", columns="use_case", values="visible_pct")
    landscape, worst = table[_LANDSCAPE], visibility.pivot(index="record", columns="use_case", values="worst")
    values = {
        "visible beats, holding still (%)": bootstrap(table[list(HOLDS)]),
        "visible beats, portrait texting (%)": bootstrap(table["portrait_texting"]),
        "visible beats, call (%)": bootstrap(table["call"]),
        "visible beats, worst landscape case (%)": bootstrap(table[landscape.mean().idxmin()]),
        "visible beats, best landscape case (%)": bootstrap(table[landscape.mean().idxmax()]),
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
    """From `Evaluation.counts` and `.tallies`."""
    kept, landscape = counts[counts["scope"] == accuracy.KEPT], _of(tallies, *_LANDSCAPE)
    gaming = accuracy.detection(_of(kept, _HIGH))
    worst = rates(landscape, "record")["drop_pct"].nlargest(4).index
    others = landscape[~landscape["record"].isin(worst)]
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
    """From `Evaluation.tallies` and `accuracy.error_table`."""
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
    """From `accuracy.correlation_table`."""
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
    """From a sweep over `fs` and `sub_sample`."""
    cost = change(tallies[~tallies["sub_sample"]], "error", "fs", 500, 125)
    return {("Section 3.1", "HRV error at 125 Hz less that at 500 Hz (points)"): cost}


def _item(item: str, values: dict[str, Estimate | float]) -> Claims:
    return {(item, metric): value for metric, value in values.items()}


def _of(table: pd.DataFrame, *use_cases: str) -> pd.DataFrame:
    return table[table["use_case"].isin(use_cases)]
