"""Tables as Markdown, for the notebooks and the reports."""

import html
import re
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.files import inert


def plain(value: Any) -> str:
    """A value as text that Markdown, HTML and MathJax leave alone; numbers to about four digits."""
    if value is None or value is pd.NA or (isinstance(value, float | np.floating) and np.isnan(value)):
        return ""
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if abs(float(value)) >= 1000 else f"{value:.4g}"
    text = html.escape(" ".join(str(value).split()), quote=False).replace("$", "<span>$</span>")
    return re.sub(r"([\\|*`\[~]|(?<!\w)_)", r"\\\1", text)


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with one header row, and with its index as columns if it holds labels."""
    if isinstance(table.columns, pd.MultiIndex):
        table = table.set_axis([" ".join(map(str, levels)).strip() for levels in table.columns], axis=1)
    if any(table.index.names) or not pd.api.types.is_integer_dtype(table.index):
        return table.reset_index(names=[name or " " * (k + 1) for k, name in enumerate(table.index.names)])
    return table


def without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """The table with an apostrophe before each text that a spreadsheet would run as a formula."""
    return table.apply(lambda each: each.map(inert) if each.dtype.kind == "O" else each).rename(columns=inert)


def table_text(table: pd.DataFrame) -> str:
    """A pipe table, with numbers aligned right."""
    rule = ["--:" if pd.api.types.is_numeric_dtype(kind) else ":--" for kind in table.dtypes]
    rows = [map(plain, table.columns), rule, *(map(plain, row) for row in table.itertuples(index=False))]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def claims_text(claims: pd.DataFrame) -> str:
    """Published beside ours. Rows often share a note, so each note is given once, below the table."""
    ours, low, high = (pd.to_numeric(claims[name], errors="coerce") for name in ("ours", "low", "high"))
    notes = {note: number for number, note in enumerate(dict.fromkeys(filter(None, claims["note"])), 1)}
    shown = claims[["item", "metric", "published"]].assign(
        ours=ours,
        interval=[
            f"{plain(a)} to {plain(b)}" if np.isfinite(a) else "" for a, b in zip(low, high, strict=True)
        ],
        tolerance=claims["tolerance"].where(~claims["tolerance"].str.startswith("not "), ""),
        basis=claims["basis"],
        verdict=claims["verdict"],
        note=[notes.get(note, "") for note in claims["note"]],
    )
    listed = "\n".join(f"{number}. {plain(note)}" for note, number in notes.items())
    return f"{table_text(shown.rename(columns={'interval': '95% interval'}))}\n\n{listed}".strip()
