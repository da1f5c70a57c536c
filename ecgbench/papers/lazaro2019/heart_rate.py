"""Table I: the share of an armband's segments that is usable, and that gives the reference heart rate."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecgbench.arrays import Bools, Floats, Ints, first_best
from ecgbench.papers.lazaro2019.armband import Armband, Loader, segment_rates
from ecgbench.papers.lazaro2019.composite import PERIODS
from ecgbench.papers.lazaro2019.method import Method, log_odds, to_log_odds
from ecgbench.parallel import parallel_map
from ecgbench.quality.model import best_channels
from ecgbench.scoring.rates import Estimate, bootstrap, percent

PAPER, FIXED, OURS = "selection", "best fixed channel", "selection by signal_quality"
FROM_CTU = "selection, trained on ctu"
SHARES = ["usable_pct", "accurate_pct", "yield_pct"]
_ACCURATE = 0.1  # the paper's limit on a rate's relative error
_THRESHOLDS = np.r_[1, 5:100:5, 99] / 100
_TABLE_I = {"usable_pct": "usable", "accurate_pct": "accurate heart rate", "holter_pct": "Holter usable"}


class Selection(NamedTuple):
    """What the method makes of one armband, step by step."""

    filtered: Floats
    distance: Floats  # the log odds of clean, channels by segments
    chosen: Ints
    beats: Ints

    @property
    def chosen_distance(self) -> Floats:
        """Of each segment's chosen channel."""
        return self.distance[self.chosen, np.arange(len(self.chosen))]


def select(method: Method, fitted: Any, armband: Armband) -> Selection:
    """Run the method on one armband.

    Parameters
    ----------
    method : the steps.
    fitted : from `method.fit`.
    armband : the channels.

    Returns
    -------
    The `filtered` channels, their `distance` from the artifact class, the `chosen` ones and the `beats`.
    """
    filtered = _filtered(method, armband)
    distance = _distances(fitted, method.features_by_channel(filtered, armband.spans), armband.faulty())
    chosen = method.chosen(distance)
    return Selection(filtered, distance, chosen, method.beats(filtered, armband.spans, chosen))


def run_armbands(
    method: Method, fitted: Any, armbands: Sequence[Loader], others: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """The heart rate of each segment: with selection, from each channel alone, and with `signal_quality`.

    Parameters
    ----------
    method : the steps.
    fitted : from `method.fit`.
    armbands : from `composites` or `own_armbands`.
    others : more fitted classifiers to select with, by the name of their strategy.

    Returns
    -------
    A row a segment and strategy: `person`, `period`, `strategy`, the `channel`, its `distance` from the
    artifact class, `rate_bpm` and `reference_bpm`.
    """
    work = partial(_one_loader, method, {PAPER: fitted, **(others or {})})
    return pd.concat(parallel_map(work, armbands), ignore_index=True)


def shares_of(rates: pd.DataFrame) -> pd.DataFrame:
    """Compare the strategies. The best fixed channel has the person's highest yield, in hindsight.

    Parameters
    ----------
    rates : from `run_armbands`.

    Returns
    -------
    A row a person, period, strategy and `rejection` (on or off), with percentages of segments: `usable_pct`
    and `holter_pct` of all, `accurate_pct` of the usable ones that have a reference rate, and `yield_pct`
    (usable and accurate) of all that have one.
    """
    table = _shares_by_channel(rates)
    for _, rows in table[table.strategy == FIXED].groupby(["person", "rejection"]):
        yields = rows.groupby("channel", sort=False).yield_pct.sum()
        table = table.drop(rows.index[rows.channel != yields.index[first_best(yields)]])
    return table.drop(columns="channel")


def by_channel(rates: pd.DataFrame) -> pd.DataFrame:
    """Each channel alone beside selection, with artifacts rejected.

    Parameters
    ----------
    rates : from `run_armbands`.

    Returns
    -------
    A row a person, period and channel or strategy, with the percentages of `shares_of`.
    """
    table = _shares_by_channel(rates)
    table = table[table.rejection].assign(
        channel=table.channel.where(table.strategy == FIXED, table.strategy)
    )
    return table.set_index(["person", "period", "channel"])[SHARES]


def sweep(rates: pd.DataFrame) -> pd.DataFrame:
    """What a stricter classifier trades.

    Parameters
    ----------
    rates : from `run_armbands`.

    Returns
    -------
    A row a threshold, and each period's usable and accurate percentages with selection, as means over people.
    """
    rows = [
        {"threshold": threshold, "period": period} | _shares_at(own, own.distance > to_log_odds(threshold))
        for (period, _), own in rates[rates.strategy == PAPER].groupby(["period", "person"], sort=False)
        for threshold in _THRESHOLDS
    ]
    means = pd.DataFrame(rows).groupby(["period", "threshold"]).mean()
    curves = {
        f"{period}, {words} (%)": means.loc[period, column]
        for period in rates.period.unique()
        for column, words in (("usable_pct", "usable"), ("accurate_pct", "accurate"))
    }
    return pd.DataFrame(curves).rename_axis("least probability of clean")


def table_one(shares: pd.DataFrame, strategy: str = PAPER) -> pd.DataFrame:
    """The paper's Table I.

    Parameters
    ----------
    shares : from `shares_of`.
    strategy : whose figures to take.

    Returns
    -------
    Percentages of segments: a row a person, then their mean and SD.
    """
    own = shares[(shares.strategy == strategy) & shares.rejection].set_index(["period", "person"])
    cells = product(PERIODS, _TABLE_I.items())
    table = pd.DataFrame({f"{period}, {name}": own.loc[period, column] for period, (column, name) in cells})
    return pd.concat([table, table.agg(["mean", "std"]).rename({"std": "SD"})]).rename_axis("person")


def table_one_claims(table: pd.DataFrame) -> dict[tuple[str, str], Estimate | float]:
    """Table I's means, with intervals over people, and its SDs.

    Parameters
    ----------
    table : from `table_one`.

    Returns
    -------
    Percentages by item and metric, for `Run.claims`.
    """
    means = {("Table I", f"{name}, mean (%)"): bootstrap(table[name].iloc[:-2].dropna()) for name in table}
    return {**means, **{("Table I", f"{name}, SD (%)"): table.loc["SD", name] for name in table}}


def is_accurate(rates_bpm: Floats, reference_bpm: Floats) -> Bools:
    """Whether each rate is within 10% of its reference."""
    return np.abs(rates_bpm - reference_bpm) < _ACCURATE * reference_bpm


def _filtered(method: Method, armband: Armband) -> Floats:
    filtered = method.filtered(armband.channels, armband.fs)
    short = max(armband.spans[-1, 1] - filtered.shape[1], 0)  # resampling may round a sample away
    return np.pad(filtered, ((0, 0), (0, short)), mode="edge")


def _distances(fitted: Any, features: pd.DataFrame, faulty: Bools) -> Floats:
    return np.where(faulty, -np.inf, log_odds(fitted, features).reshape(faulty.shape))


def _one_loader(method: Method, classifiers: Mapping[str, Any], load: Loader) -> pd.DataFrame:
    return pd.concat(table for armband in load() for table in _strategies(method, classifiers, armband))


def _strategies(method: Method, classifiers: Mapping[str, Any], armband: Armband) -> Iterator[pd.DataFrame]:
    filtered, spans, faulty = _filtered(method, armband), armband.spans, armband.faulty()
    features, each = method.features_by_channel(filtered, spans), np.arange(len(spans))
    strategies = []
    for name, fitted in classifiers.items():
        distance = _distances(fitted, features, faulty)
        chosen = method.chosen(distance)
        strategies.append((name, chosen, distance[chosen, each]))
        if name == PAPER:
            strategies += [(FIXED, np.full(len(spans), k), own) for k, own in enumerate(distance)]
    chosen, quality = best_channels(armband.channels, armband.fs, armband.own_spans)
    for strategy, channel, distance in [*strategies, (OURS, chosen, to_log_odds(quality))]:
        yield pd.DataFrame({
            "person": armband.person, "period": armband.period, "strategy": strategy,
            "channel": np.array(armband.names)[channel], "distance": distance,
            "rate_bpm": segment_rates(method.beats(filtered, spans, channel), spans),
            "reference_bpm": armband.reference_bpm,
        })  # fmt: skip


def _shares_by_channel(rates: pd.DataFrame) -> pd.DataFrame:
    keys, rows = ["person", "period", "strategy", "channel"], []
    for names, own in rates.assign(channel=rates.channel.where(rates.strategy == FIXED, "")).groupby(
        keys, sort=False
    ):
        for rejection in (True, False):
            about = dict(zip(keys, names, strict=True)) | {"rejection": rejection}
            rows.append(about | _shares_at(own, (own.distance > 0) | (not rejection)))
    return pd.DataFrame(rows)


def _shares_at(rates: pd.DataFrame, is_usable: pd.Series) -> dict[str, float]:
    usable, reference = is_usable.to_numpy(), rates.reference_bpm.to_numpy()
    known, accurate = np.isfinite(reference), usable & is_accurate(rates.rate_bpm.to_numpy(), reference)
    return {
        "usable_pct": 100 * usable.mean(),
        "accurate_pct": percent(accurate.sum(), (usable & known).sum()),
        "yield_pct": percent(accurate.sum(), known.sum()),
        "holter_pct": 100 * known.mean(),
    }
