"""Findings: what a paper's authors would name as their results, each decided by some rows of the ledger."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.scoring.rates import Estimate
from ecgbench.workbench.claims import (
    DIFFERS,
    INCONCLUSIVE,
    NOT_COMPARABLE,
    NOT_TESTABLE,
    REPRODUCED,
    Ledger,
    read_claims,
)

COLUMNS = ["paper", "finding", "verdict", "ours", "cause", "basis", "fitted", "notebook", "id", "topic"]
_WORST_FIRST = (DIFFERS, INCONCLUSIVE, REPRODUCED, NOT_COMPARABLE, NOT_TESTABLE)
_JUDGED = (REPRODUCED, INCONCLUSIVE, DIFFERS)
_DATA = {
    "same": "the paper's data",
    "substitute": "other real data",
    "composite": "a composite of real signals",
    "simulated": "simulated data",
}


def judge(ledger: Ledger, *, judged: bool = True) -> pd.DataFrame:
    """A row for each finding that the ledger's rows bear on. It takes the worst of their verdicts."""
    claims, rows = ledger.table(judged=judged), []
    for stated in (each for folder in ledger.folders for each in _stated(folder)):
        own = claims[(claims["paper"] == stated["paper"]) & (claims["finding"] == stated["id"])]
        if len(own):
            rows.append({"topic": stated["id"]} | stated | _outcome(stated, own))
    return pd.DataFrame(rows, columns=COLUMNS)


def findings_text(findings: pd.DataFrame) -> str:
    """A list of plain sentences: the verdict, what the paper found, and what we found on which data."""
    lines = []
    for row in findings.to_dict("records"):
        data = [_DATA[basis] for basis in row["basis"].split(", ") if basis in _DATA]
        remarks = "; ".join(filter(None, [" and ".join(data), row["fitted"] and f"fitted: {row['fitted']}"]))
        parts = [f"- **{row['verdict'].capitalize()}.**", f"*{row['finding']}*", row["ours"], row["cause"]]
        lines.append(" ".join(filter(None, [*parts, remarks and f"({remarks[0].upper()}{remarks[1:]}.)"])))
    return "\n".join(lines)


def overview(findings: pd.DataFrame) -> pd.DataFrame:
    """A row a paper: the data behind its verdicts, and the topics of its findings under each verdict."""
    rows = {}
    for paper, own in findings[findings["verdict"].isin(_JUDGED)].groupby("paper", sort=False):
        bases = dict.fromkeys(", ".join(own["basis"]).split(", "))
        rows[paper] = {"Data": "; ".join(_DATA[basis] for basis in bases if basis in _DATA)}
        rows[paper] |= {
            name.capitalize(): "; ".join(own["topic"][own["verdict"] == name]) for name in _JUDGED
        }
    return pd.DataFrame(rows).T.rename_axis("Paper")


def _stated(folder: Path) -> list[dict[Any, Any]]:
    file = folder / "findings.csv"
    return read_claims(file).to_dict("records") if file.is_file() else []


def _outcome(stated: dict[str, str], claims: pd.DataFrame) -> dict[str, str]:
    found = next(each for each in _WORST_FIRST if (claims["verdict"] == each).any())
    values = [_Number(*row) for row in claims[["ours", "low", "high"]].to_numpy(dtype=float)]
    try:
        ours = stated["ours"].format(*values)
    except (IndexError, ValueError):  # a run with other values may not give all of a finding's rows
        ours = ""
    readings = dict.fromkeys(name for each in claims["flipped_by"] for name in each.split("; ") if name)
    flipped = f"It flips with {' or '.join(readings)}." if readings and found == INCONCLUSIVE else ""
    cause = stated.get("cause", "") if found in (DIFFERS, INCONCLUSIVE, NOT_TESTABLE) else ""
    return {
        "verdict": found,
        "ours": ours,
        "cause": cause or flipped,
        "basis": ", ".join(claims["basis"].unique()),
        "fitted": "; ".join(filter(None, claims["fitted"].unique())),
        "notebook": claims["notebook"].iloc[0],
    }


class _Number(Estimate):
    """A value with its interval. In a sentence, `{0:%}` puts a unit after the value."""

    def __format__(self, unit: str) -> str:
        if np.isnan(self.value):
            raise ValueError("there is no value")
        # Three digits, and one more where the interval would vanish in them.
        size = abs(self.value)
        digits = 4 if 0 < self.high - self.low < size / 200 else 3
        value, low, high = (f"{each:.{digits}g}" if abs(each) < 999 else f"{each:.0f}" for each in self)
        return f"{value}{unit} ({low} to {high})" if self.low < self.high else f"{value}{unit}"
