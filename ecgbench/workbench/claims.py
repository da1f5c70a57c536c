"""The claims ledger: each published value beside ours, with a verdict from a tolerance fixed beforehand."""

import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from ecgbench.errors import InputError, unknown
from ecgbench.scoring.rates import Estimate

_HEADER = "paper item metric published ours low high basis verdict notebook note"
COLUMNS = _HEADER.split()
REPORT_COLUMNS = [*COLUMNS, "tolerance", "timing", "finding", "fitted", "flipped_by"]  # a report's claims.csv
BASES = ("same", "substitute", "composite", "simulated", "none")
REPRODUCED, DIFFERS, INCONCLUSIVE = "reproduced", "differs", "inconclusive"
NOT_COMPARABLE, NOT_TESTABLE = "not comparable", "not testable"
VERDICTS = (REPRODUCED, DIFFERS, INCONCLUSIVE, NOT_COMPARABLE, NOT_TESTABLE)
_KEY = ["notebook", "paper", "item", "metric"]
_ROUNDING = 1e-9
_PUBLISHED = sorted(Path(__file__).parents[1].glob("papers/*/published"))
PAPERS = {each.parent.name: (each / "citation.txt").read_text("utf-8").strip() for each in _PUBLISHED}

Results = Mapping[tuple[str, str], Estimate | float]


class Ledger:
    """One notebook's published values, which a run fills in."""

    def __init__(self, notebook: Path) -> None:
        # A workbench may bring its own papers, in a folder beside its notebooks.
        own, name = notebook.absolute().parents[1] / "published", f"{notebook.stem}.csv"
        self._is_own = (own / name).is_file()
        self.folders = [own] if self._is_own else [each for each in _PUBLISHED if (each / name).is_file()]
        rows = [row for folder in self.folders for row in read_claims(folder / name).to_dict("records")]
        blank = {"ours": math.nan, "low": math.nan, "high": math.nan, "basis": "none", "timing": False}
        blank |= {"notebook": notebook.stem, "finding": "", "fitted": "", "flipped_by": ""}
        self._rows = {(row["item"], row["metric"]): blank | row for row in rows}
        for row in self._rows.values():
            row["verdict"] = NOT_TESTABLE if row["tolerance"] == NOT_TESTABLE else ""

    def fill(
        self,
        results: Results,
        basis: str,
        *,
        timing: bool = False,
        stand_in: bool = False,
        readings: Mapping[str, Results] | None = None,
    ) -> None:
        """Enter our values. A simulated stand-in for real data earns no verdict.

        `readings` holds, by name, the results under other reasonable readings of the paper.
        """
        if basis not in BASES:
            raise unknown("basis", basis, BASES)
        stand_in = stand_in and basis not in ("simulated", "none")
        for key, result in results.items():
            if key not in self._rows:
                if self._is_own:
                    raise unknown("published value", key, self._rows)
                continue  # a notebook of an earlier release enters rows that the package has dropped
            row, (ours, low, high) = self._rows[key], _rounded(result)
            found = (
                NOT_COMPARABLE if stand_in else verdict(row["published"], row["tolerance"], ours, low, high)
            )
            others = {name: each[key] for name, each in (readings or {}).items() if key in each}
            flips = [name for name, other in others.items() if _is_flipped(row, found, _rounded(other).value)]
            row.update(ours=ours, low=low, high=high, timing=timing, flipped_by="; ".join(flips))
            row.update(verdict=INCONCLUSIVE if flips else found, basis="simulated" if stand_in else basis)

    def table(self, *, judged: bool = True) -> pd.DataFrame:
        """The rows that have their value or cannot be tested; with no verdicts, unless `judged`."""
        unfilled = [key for key, row in self._rows.items() if not row["verdict"]]
        if unfilled and self._is_own:
            raise InputError(f"{len(unfilled)} published values have no result yet, such as {unfilled[0]}")
        rows = [row | {"note": _note(row, judged)} for row in self._rows.values() if row["verdict"]]
        table = pd.DataFrame(rows, columns=REPORT_COLUMNS)
        if not judged:
            table = table.assign(
                verdict=table["verdict"].mask(table["verdict"] != NOT_TESTABLE, NOT_COMPARABLE)
            )
        return table


def verdict(
    published: str, tolerance: str, ours: float, low: float = math.nan, high: float = math.nan
) -> str:
    """Whether ours, with its interval if it has one, lies within the tolerance, beyond it, or across it.

    `tolerance` is a number or a percentage either side of `published`; `at least` or `at most`, followed by
    the limit where that is not the published value; or `not comparable` or `not testable`.
    """
    if tolerance in (NOT_COMPARABLE, NOT_TESTABLE):
        return tolerance
    if math.isnan(ours):
        return NOT_COMPARABLE
    least, most = _limits(published, tolerance)
    span = [each for each in (low, ours, high) if not math.isnan(each)]
    if least <= min(span) and max(span) <= most:
        return REPRODUCED
    return DIFFERS if max(span) < least or min(span) > most else INCONCLUSIVE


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


def _limits(published: str, tolerance: str) -> tuple[float, float]:
    if tolerance.startswith("at least"):
        return float(tolerance.removeprefix("at least") or published), math.inf
    if tolerance.startswith("at most"):
        return -math.inf, float(tolerance.removeprefix("at most") or published)
    allowance = _allowance(published, tolerance) + _ROUNDING
    return float(published) - allowance, float(published) + allowance


def _rounded(result: Estimate | float) -> Estimate:
    """To the digits that are saved, so that a verdict can be checked from the file."""
    return Estimate(*(float(f"{value:.6g}") for value in (result if isinstance(result, tuple) else [result])))


def _is_flipped(row: Mapping[str, Any], found: str, other: float) -> bool:
    return {found, verdict(row["published"], row["tolerance"], other)} == {REPRODUCED, DIFFERS}


def _note(row: Mapping[str, Any], judged: bool) -> str:
    fitted = f"Fitted: {row['fitted']}." if row["fitted"] else ""
    flipped = f"Another reading flips it: {row['flipped_by']}." if row["flipped_by"] and judged else ""
    return " ".join(filter(None, [fitted, flipped, row["note"]]))
