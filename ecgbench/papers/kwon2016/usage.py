"""Chances to sense the ECG in a log of phone use (the paper's Figure 1)."""

import numpy as np
import pandas as pd

from ecgbench.readers.usage import ELECTRODES as ELECTRODES
from ecgbench.readers.usage import NO_CONTACT as NO_CONTACT
from ecgbench.readers.usage import read_usage as read_usage

DURATIONS_S = {"10–30 s": 10, "30–60 s": 30, "1–2 min": 60, "2–5 min": 120, "5 min or more": 300}
# Made-up habits, of the paper's order of size: episodes a day, and their median length in seconds.
_HABITS = {"call": (5, 70), "typing": (40, 12), "landscape": (4, 90), "one_hand": (60, 40)}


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
