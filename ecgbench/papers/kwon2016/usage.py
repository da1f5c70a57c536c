"""Chances to sense the ECG in a log of phone use (the paper's Figure 1)."""

import io
from pathlib import Path

import numpy as np
import pandas as pd

from ecgbench.errors import InputError, unknown
from ecgbench.readers.cells import find_separator
from ecgbench.readers.source import read_text

# Named as in the paper's Figure 2. Any other use touches the case with one hand, or not at all.
ELECTRODES = {"call": "a-front and b or c", "typing": "b and c", "landscape": "a-rear and d"}
NO_CONTACT = ("hands_free_call", "one_hand", "other")
DURATIONS_S = {"10–30 s": 10, "30–60 s": 30, "1–2 min": 60, "2–5 min": 120, "5 min or more": 300}
_COLUMNS = ["person", "start", "end", "use_case"]
# Made-up habits, of the paper's order of size: episodes a day, and their median length in seconds.
_HABITS = {"call": (5, 70), "typing": (40, 12), "landscape": (4, 90), "one_hand": (60, 40)}


def read_usage(path: str | Path) -> pd.DataFrame:
    """Read a log of phone use.

    Parameters
    ----------
    path : a CSV with a row an episode: `person`, `start` and `end` (ISO 8601), and `use_case`.

    Returns
    -------
    A table of these columns, with times in UTC and without repeated rows.
    """
    text = _read_text_table(Path(path))
    times = {
        name: pd.to_datetime(text[name], format="ISO8601", errors="coerce", utc=True)
        for name in _COLUMNS[1:3]
    }
    log = text.assign(**times, use_case=text["use_case"].str.lower())
    if (wrong := ~(log["start"] <= log["end"])).any():
        row = text[wrong].iloc[0]
        raise InputError(
            f"episode {wrong.argmax() + 1} of {path} runs from {row['start']!r} to {row['end']!r}; "
            "give times such as 2016-03-11 09:30:00, with the end after the start"
        )
    if strange := set(log["use_case"]) - {*ELECTRODES, *NO_CONTACT}:
        raise unknown(f"use case in {path}:", min(strange), [*ELECTRODES, *NO_CONTACT])
    return log.drop_duplicates()


def simulate_usage(seed: int = 0, people: int = 14, days: int = 6) -> pd.DataFrame:
    """A made-up log like `read_usage`'s. It shows the analysis, and is evidence of nothing.

    Parameters
    ----------
    seed : draws the episodes.
    people, days : the size of the log.

    Returns
    -------
    A row an episode, with `person`, `start`, `end` and `use_case`.
    """
    rng, parts = np.random.default_rng(seed), []
    for person in range(people):
        activity = rng.lognormal(0, 0.5)
        for use_case, (per_day, median_s) in _HABITS.items():
            count = rng.poisson(activity * per_day * days)
            start_s = 86_400 * rng.integers(days, size=count) + 3600 * rng.uniform(8, 22, count)
            end_s = start_s + median_s * rng.lognormal(0, 1, count)
            start, end = (
                pd.to_datetime(each.round(), unit="s", origin="2016-03-07") for each in (start_s, end_s)
            )
            parts.append(
                pd.DataFrame({"person": f"P{person + 1}", "start": start, "end": end, "use_case": use_case})
            )
    return pd.concat(parts).sort_values("start", ignore_index=True)


def opportunities(log: pd.DataFrame) -> pd.DataFrame:
    """Count the episodes with two points of contact.

    A person's days run from their first entry to their last, rounded up.

    Parameters
    ----------
    log : from `read_usage` or `simulate_usage`.

    Returns
    -------
    Episodes a day, with a row for each person and use case, and a column for each range of durations.
    """
    people = log.groupby("person")
    days = np.ceil((people["end"].max() - people["start"].min()) / pd.Timedelta(days=1)).clip(lower=1)
    seconds = (log["end"] - log["start"]).dt.total_seconds()
    duration = pd.cut(seconds, [*DURATIONS_S.values(), np.inf], right=False, labels=list(DURATIONS_S))
    counts = log.assign(duration=duration).groupby(["person", "use_case", "duration"], observed=False).size()
    rows = pd.MultiIndex.from_product([days.index, ELECTRODES], names=["person", "use_case"])
    table = counts.unstack().reindex(rows, fill_value=0).div(days, axis=0, level="person")
    return table.set_axis(list(DURATIONS_S), axis=1)


def by_use_case(per_day: pd.DataFrame) -> pd.DataFrame:
    """The mean over people, beside the electrodes that the middleware selects.

    Parameters
    ----------
    per_day : from `opportunities`.

    Returns
    -------
    Episodes a day, with a row a use case.
    """
    table = per_day.groupby("use_case", sort=False).mean()
    table.insert(0, "electrodes", table.index.map(ELECTRODES))
    return table


def _read_text_table(path: Path) -> pd.DataFrame:
    advice, text = f"give a CSV with the columns {', '.join(_COLUMNS)}", read_text(path)
    separator = find_separator(text.splitlines()[:1], ",;\t", is_header=True) or ","
    try:
        table = pd.read_csv(io.StringIO(text), sep=separator, dtype=str, na_filter=False, index_col=False)
    except ValueError as error:
        raise InputError(f"cannot read the usage log {path} ({str(error).strip()}); {advice}") from error
    table.columns = table.columns.str.strip().str.lower()
    if missing := [name for name in _COLUMNS if name not in table]:
        raise InputError(f"the usage log {path} has no column {missing[0]!r}; {advice}")
    if table.empty:
        raise InputError(f"the usage log {path} has no episodes; add a row for each")
    return table[_COLUMNS].apply(lambda column: column.str.strip())
