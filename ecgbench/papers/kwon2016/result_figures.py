"""Sinabro's Figures 1, 7 and 8b."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecgbench.papers.kwon2016.claims import published
from ecgbench.papers.kwon2016.sweep_figures import draw_bars
from ecgbench.papers.kwon2016.usage import ELECTRODES
from ecgbench.scoring.rates import bootstrap
from ecgbench.workbench.style import BLACK, BLUE, RED, SKY, mark_published, subplots


def plot_opportunities(per_day: pd.DataFrame, source: str) -> Figure:
    """The paper's Figure 1. `source` names the log."""
    figure, (left, right) = subplots(1, 2, height=3.3, sharey=True)
    people = per_day.groupby("person").sum()
    draw_bars(left, pd.DataFrame([bootstrap(people[name]) for name in people], people.columns), SKY, {})
    ends = [
        published()["Figure 1", f"opportunities a day, {which} duration"] for which in ("commonest", "rarest")
    ]
    mark_published(left, [0.16, people.shape[1] - 0.84], ends, "published greatest and least")
    left.set(title=f"(a) By duration, in {source}", ylabel="opportunities a day")
    left.legend()
    means, places = per_day.groupby("use_case", sort=False).mean(), np.arange(people.shape[1])
    for k, (use_case, row) in enumerate(means.iterrows()):
        right.bar(places + 0.27 * (k - 1), row, 0.27, label=f"{use_case}: electrodes {ELECTRODES[use_case]}")
    right.set_xticks(places, means.columns, size=8)
    right.set_title("(b) By use case")
    right.grid(axis="y")
    right.legend()
    return figure


def plot_visibility(visibility: pd.DataFrame) -> Figure:
    """The paper's Figure 7: mean and SD, with each person."""
    figure, axes = subplots(height=3.4)
    groups = visibility.groupby("use_case", sort=False)["visible_pct"]
    mean, sd = groups.mean(), groups.std()
    words = {name: "holding still" for name in mean.index if name.startswith("hold")}
    words |= {"call": "call", "portrait_texting": "portrait texting"}
    marks = {name: published()["Figure 7", f"visible beats, {text} (%)"] for name, text in words.items()}
    draw_bars(axes, pd.concat([mean, mean - sd, mean + sd], axis=1), SKY, marks)
    places = groups.ngroup() - 0.18
    axes.plot(places, visibility["visible_pct"], ".", color=BLUE, markersize=4, label="a person")
    band = [
        published()["Figure 7", f"visible beats, {which} landscape case (%)"] for which in ("worst", "best")
    ]
    axes.hlines(
        band, len(mean) - 3.4, len(mean) - 0.6, BLACK, "--", linewidth=1, label="published range of means"
    )
    axes.set(ylabel="visible beats (%)", ylim=(0, 125), yticks=range(0, 101, 20))
    axes.legend(loc="upper left", ncols=4)
    return figure


def plot_measure_errors(table: pd.DataFrame) -> Figure:
    """The paper's Figure 8b, with medians."""
    figure, axes = subplots(height=3.2)
    marks = {name: published()["Figure 8b", f"error of {name} (%)"] for name in ("SDNN", "mean HR")}
    draw_bars(axes, table[["mean_pct", "low", "high"]], RED, marks)
    axes.plot(
        table["median_pct"].to_numpy(), "_", color=BLACK, markersize=34, markeredgewidth=2, label="our median"
    )
    bound = published()["Figure 8b", "greatest error but LF/HF's (%)"]
    mark_published(axes, None, bound, "published bound on all but LF/HF")
    axes.set_ylabel("mean error (%)")
    axes.legend(loc="upper left", ncols=2, markerscale=0.7)
    return figure
