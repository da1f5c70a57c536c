"""Table I: the share of an armband's segments that is usable, and that gives the Holter's heart rate."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from ecgbench.arrays import Bools, Floats, Ints, first_best
from ecgbench.errors import InputError
from ecgbench.papers.lazaro2019.composite import PERIODS, Recipe, wear
from ecgbench.papers.lazaro2019.estimators import KMeansSelection
from ecgbench.parallel import parallel_map
from ecgbench.qrs import envelope, filter_bank, vfcdm
from ecgbench.quality.indices import FS, preprocess, quality_indices
from ecgbench.quality.model import USABLE, best_channels
from ecgbench.quality.segments import whole_segments
from ecgbench.scoring.ec57 import WINDOW_S
from ecgbench.scoring.rates import Estimate, bootstrap, percent

PAPER, FIXED, OURS = "selection", "best fixed channel", "selection by signal_quality"
_ACCURATE = 0.1  # the paper's limit on a rate's relative error
_TABLE_I = {"usable_pct": "usable", "accurate_pct": "accurate heart rate", "holter_pct": "Holter usable"}


def distances(classifier: KMeansSelection, filtered: Floats, spans: Ints) -> Floats:
    """How far each segment of each channel is from the artifact class.

    Parameters
    ----------
    classifier : a fitted `paper_classifier`, such as `validate(...).whole`.
    filtered : from `preprocess`, a row a channel.
    spans : start and stop samples, a row a segment.

    Returns
    -------
    The discriminant's log odds of clean, channels by segments. Below 0 is an artifact.
    """
    segments = (np.array([channel[start:stop] for start, stop in spans]) for channel in filtered)
    return np.array([classifier.decision_function(quality_indices(rows)) for rows in segments])


def choose_channels(distance: Floats) -> Ints:
    """The channel furthest from the artifact class in each segment; the first, where several tie.

    Parameters
    ----------
    distance : from `distances`, channels by segments.

    Returns
    -------
    A channel number for each segment, from 0.
    """
    return first_best(distance, axis=0)


def join_channels(signals: Floats, spans: Ints, chosen: Ints) -> Floats:
    """Join the chosen channel of each span, scaled, and with its largest deflection upward.

    Parameters
    ----------
    signals : a row a channel, free of baseline wander, or the joins will be steps.
    spans : start and stop samples, a row a segment.
    chosen : a channel number for each span.

    Returns
    -------
    One signal, at an SD of 1 in each span, and NaN outside them.
    """
    joined = np.full(signals.shape[1], np.nan, dtype=np.result_type(signals, np.float32))
    for (start, stop), channel in zip(spans, chosen, strict=True):
        piece = signals[channel, start:stop]
        if len(known := piece[np.isfinite(piece)]):
            level = known.mean()
            upright = first_best([known.max() - level, level - known.min()]) == 0
            sign = 1 if upright else -1
            joined[start:stop] = sign * (piece - level) / (known.std() or 1)
    return joined


def segment_rates(beats: Ints, spans: Ints) -> Floats:
    """The mean of the instantaneous rates (Eq. 1) within each segment, in bpm; NaN without two beats."""
    return np.array(
        [np.mean(60 * FS / np.diff(own)) if len(own) > 1 else np.nan for own in _split(beats, spans)]
    )


def holter_rates(lead: Floats, spans: Ints) -> Floats:
    """The reference rate of each segment; NaN where the envelope and filter-bank detectors disagree."""
    beats, others = envelope.detect(lead, FS), filter_bank.detect(lead, FS)
    agree = [
        len(one) == len(other) and (np.abs(one - other) <= WINDOW_S * FS).all()
        for one, other in zip(_split(beats, spans), _split(others, spans), strict=True)
    ]
    return np.where(agree, segment_rates(beats, spans), np.nan)


def compare(classifier: KMeansSelection, recipe: Recipe, people: list[str]) -> pd.DataFrame:
    """Compare ways to choose a channel, by the heart rates that they give.

    The best fixed channel is chosen with hindsight, as the one with the person's highest yield.

    Parameters
    ----------
    classifier : a fitted `paper_classifier`.
    recipe : how each armband is made.
    people : two-lead records, such as "mitdb/100".

    Returns
    -------
    A row a person, period, strategy and `rejection` (on or off), with percentages of segments: `usable_pct`
    and `holter_pct` of all, `accurate_pct` of the usable ones that have a reference rate, and `yield_pct`
    (usable and accurate) of all that have one.
    """
    if not people:
        raise InputError("people is empty; name at least one two-lead record")
    cases = product(dict.fromkeys(people), PERIODS)
    table = pd.concat(parallel_map(partial(_one_period, classifier, recipe), cases), ignore_index=True)
    fixed = table[table.strategy == FIXED]
    for _, rows in fixed.groupby(["person", "rejection"]):
        yields = rows.groupby("channel").yield_pct.sum()
        table = table.drop(rows.index[rows.channel != yields.index[first_best(yields)]])
    return table.drop(columns="channel")


def table_one(shares: pd.DataFrame) -> pd.DataFrame:
    """The paper's Table I.

    Parameters
    ----------
    shares : from `compare`.

    Returns
    -------
    Percentages of segments: a row a person, then their mean and SD.
    """
    own = shares[(shares.strategy == PAPER) & shares.rejection].set_index(["period", "person"])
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


def _one_period(classifier: KMeansSelection, recipe: Recipe, case: tuple[str, str]) -> pd.DataFrame:
    channels, holter = wear(recipe, *case)
    filtered, spans = preprocess(channels, FS), whole_segments(len(holter), FS)
    reference, distance = holter_rates(holter, spans), distances(classifier, filtered, spans)
    ours, quality = best_channels(channels, FS, spans)
    strategies = [(PAPER, -1, choose_channels(distance), distance.max(axis=0) > 0)]
    strategies += [(FIXED, k, np.full(len(spans), k), own > 0) for k, own in enumerate(distance)]
    strategies += [(OURS, -1, ours, quality >= USABLE)]
    rows = []
    for strategy, channel, chosen, usable in strategies:
        rates = segment_rates(vfcdm.detect(join_channels(filtered, spans, chosen), FS), spans)
        for rejection in (True, False):
            about = {"person": case[0], "period": case[1], "strategy": strategy, "channel": channel}
            rows.append(
                about | {"rejection": rejection} | _shares(rates, reference, usable | (not rejection))
            )
    return pd.DataFrame(rows)


def _shares(rates: Floats, reference: Floats, usable: Bools) -> dict[str, float]:
    known, accurate = np.isfinite(reference), usable & (np.abs(rates - reference) < _ACCURATE * reference)
    return {
        "usable_pct": 100 * usable.mean(),
        "accurate_pct": percent(accurate.sum(), (usable & known).sum()),
        "yield_pct": percent(accurate.sum(), max(known.sum(), 1)),
        "holter_pct": 100 * known.mean(),
    }


def _split(beats: Ints, spans: Ints) -> list[Ints]:
    return [beats[first:stop] for first, stop in np.searchsorted(beats, spans)]
