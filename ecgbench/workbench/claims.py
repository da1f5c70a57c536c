"""The claims ledger: each published value beside ours, with a verdict from a tolerance fixed beforehand."""

import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import pandas as pd

from ecgbench.errors import InputError, unknown
from ecgbench.scoring.rates import Estimate

_HEADER = "paper item metric published ours low high basis verdict notebook note"
COLUMNS = _HEADER.split()
REPORT_COLUMNS = [*COLUMNS, "tolerance", "timing"]  # a report's own claims.csv
BASES = ("same", "substitute", "composite", "simulated", "none")
VERDICTS = ("reproduced", "differs", "not comparable", "not testable")
_KEY = ["notebook", "paper", "item", "metric"]
_PUBLISHED = sorted(Path(__file__).parents[1].glob("papers/*/published"))
PAPERS = {each.parent.name: (each / "citation.txt").read_text("utf-8").strip() for each in _PUBLISHED}


class Ledger:
    """One notebook's published values, which a run fills in."""

    def __init__(self, notebook: Path) -> None:
        # A workbench may bring its own papers, in a folder beside its notebooks.
        own, name = notebook.parents[1] / "published", f"{notebook.stem}.csv"
        files = [*own.glob(name)] or [file for folder in _PUBLISHED for file in folder.glob(name)]
        rows = [row for file in files for row in read_claims(file).to_dict("records")]
        blank = {"ours": math.nan, "low": math.nan, "high": math.nan, "basis": "none", "timing": False}
        self._rows = {(row["item"], row["metric"]): row | blank | {"notebook": notebook.stem} for row in rows}
        for row in self._rows.values():
            row["verdict"] = "not testable" if row["tolerance"] == "not testable" else ""

    def fill(
        self, results: Mapping[tuple[str, str], Estimate | float], basis: str, *, timing: bool, stand_in: bool
    ) -> None:
        """Enter our values. A simulated stand-in for real data earns no verdict."""
        if basis not in BASES:
            raise unknown("basis", basis, BASES)
        stand_in = stand_in and basis not in ("simulated", "none")
        for key, result in results.items():
            if key not in self._rows:
                raise unknown("published value", key, self._rows)
            row, estimate = self._rows[key], result if isinstance(result, tuple) else Estimate(result)
            ours, low, high = (float(f"{value:.6g}") for value in estimate)
            found = "not comparable" if stand_in else verdict(row["published"], row["tolerance"], ours)
            row.update(ours=ours, low=low, high=high, verdict=found, timing=timing)
            row["basis"] = "simulated" if stand_in else basis

    def table(self) -> pd.DataFrame:
        """Every row, once each testable one has its value."""
        if unfilled := [key for key, row in self._rows.items() if not row["verdict"]]:
            raise InputError(f"{len(unfilled)} published values have no result yet, such as {unfilled[0]}")
        return pd.DataFrame(list(self._rows.values()), columns=REPORT_COLUMNS)


def verdict(published: str, tolerance: str, ours: float) -> str:
    """`tolerance` is a number, a percentage, `at least`, `at most`, or itself a verdict."""
    if tolerance in VERDICTS[2:]:
        return tolerance
    if math.isnan(ours):
        return "not comparable"
    excess = ours - float(published)
    if tolerance in ("at least", "at most"):
        holds = excess >= 0 if tolerance == "at least" else excess <= 0
    else:
        holds = abs(excess) <= _allowance(published, tolerance) + 1e-9
    return "reproduced" if holds else "differs"


def read_claims(path: Path) -> pd.DataFrame:
    """A ledger as text, so that published values keep their digits."""
    return pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8")


@cache
def published(paper: str) -> dict[tuple[str, str], float]:
    """A paper's published numbers by item and metric, such as `published("kwon2016")["Figure 6", ...]`."""
    rows = pd.concat(read_claims(file) for folder in _PUBLISHED for file in sorted(folder.glob("[0-9]*.csv")))
    values = rows[rows["paper"] == paper].set_index(["item", "metric"])["published"]
    return pd.to_numeric(values, errors="coerce").dropna().to_dict()


def moved(committed: pd.DataFrame, fresh: pd.DataFrame) -> list[str]:
    """In words, each claim that differs between a committed ledger and a fresh report's, timings aside."""
    both = committed.merge(fresh, how="outer", on=_KEY, suffixes=("_was", ""), indicator="side")
    changes = []
    for row in both[both["timing"] != "True"].to_dict("records"):
        name = f"{row['notebook']}: {row['item']}, {row['metric']}"
        if row["side"] != "both":
            changes.append(f"{name} is {'new' if row['side'] == 'right_only' else 'gone'}")
            continue
        # Another processor may round a few beats the other way, which is no move.
        slack = _allowance(row["published"], row["tolerance"]) / 100
        for column in ("published", "ours", "low", "high", "basis", "verdict"):
            was, now = row[f"{column}_was"], row[column]
            if was != now and not (column in ("ours", "low", "high") and _close(was, now, slack)):
                changes.append(f"{name}: {column} was {was or 'empty'}, and is {now or 'empty'}")
                break
    return changes


def _allowance(published: str, tolerance: str) -> float:
    if not tolerance[:1].isdigit():
        return 0.0
    size = float(tolerance.removesuffix("%"))
    return abs(float(published)) * size / 100 if tolerance.endswith("%") else size


def _close(was: str, now: str, slack: float) -> bool:
    try:
        return math.isclose(float(was), float(now), rel_tol=1e-4, abs_tol=max(slack, 1e-9))
    except ValueError:
        return False
