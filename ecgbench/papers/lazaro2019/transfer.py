"""Whether a quality score carries over to another device (cinc2017), and spares arrhythmia (mitdb)."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import rankdata

from ecgbench.arrays import Floats
from ecgbench.data.catalogue import cinc2017_labels, set_folder
from ecgbench.data.sets import DS1, load_record, record_ids
from ecgbench.data.simulator import render
from ecgbench.models import Model, load_model
from ecgbench.papers.lazaro2019.classifier import feature_names, indices_of
from ecgbench.papers.lazaro2019.method import Method, log_odds
from ecgbench.parallel import parallel_map
from ecgbench.quality.model import USABLE, vote
from ecgbench.quality.segments import SEGMENT_S, whole_segments
from ecgbench.scoring.rates import bootstrap
from ecgbench.training.quality import forest_features

Scorer = Callable[[pd.DataFrame], Floats]
PAPERS, BUNDLED, ZHAO = "paper's classifier", "signal_quality", "NeuroKit2 zhao2018"
FOREST = "our forest, on ctu alone"
_CINC_KINDS = {"N": "normal", "A": "fibrillation", "O": "other rhythm", "~": "noisy"}
_RHYTHMS = {"(B": "bigeminy", "(AFIB": "fibrillation", "(P": "paced"}
_ZHAO_GRADES = {"Unacceptable": 0.0, "Barely acceptable": 0.5, "Excellent": 1.0}
_CHUNK = 400


def scorers(
    classifier: Any, *, peer: bool, method: Method | None = None, forest: Model | None = None
) -> dict[str, Scorer]:
    """The methods to compare: the paper's classifier and `signal_quality`.

    Parameters
    ----------
    classifier : a fitted one.
    peer : add NeuroKit2's zhao2018, if it is installed.
    method : gives the classifier's features; by default, the nine indices.
    forest : add one from `train_own`, which has learnt from the same segments as the classifier.

    Returns
    -------
    By name, functions from a table of segments to their quality (0 to 1).
    """
    describe = method.with_features if method else indices_of
    methods: dict[str, Scorer] = {PAPERS: partial(_papers, describe, classifier)}
    if forest:
        methods[FOREST] = partial(_forest, forest)
    methods[BUNDLED] = partial(_forest, None)
    return methods | ({ZHAO: _zhao} if peer and find_spec("neurokit2") else {})


def score(segments: pd.DataFrame, methods: dict[str, Scorer]) -> pd.DataFrame:
    """Score each segment by each method.

    Parameters
    ----------
    segments : a row a segment, with `signal` and `fs` (Hz).
    methods : from `scorers`.

    Returns
    -------
    Quality from 0 to 1, a row a segment and a column a method.
    """
    chunks = [segments.iloc[first : first + _CHUNK] for first in range(0, len(segments), _CHUNK)]
    return pd.DataFrame(
        {name: np.concatenate(parallel_map(method, chunks)) for name, method in methods.items()},
        segments.index,
    )


def cost_ms(segments: pd.DataFrame, methods: dict[str, Scorer]) -> pd.Series:
    """Processor time a segment, once each method is loaded.

    Parameters
    ----------
    segments : a row a segment, with `signal` and `fs` (Hz).
    methods : from `scorers`.

    Returns
    -------
    Milliseconds, by method.
    """
    costs = {}
    for name, method in methods.items():
        method(segments.iloc[:1])
        began = time.process_time()
        method(segments)
        costs[name] = 1000 * (time.process_time() - began) / len(segments)
    return pd.Series(costs)


def phone_segments(*, simulated: bool = False, seed: int = 0) -> pd.DataFrame:
    """cinc2017's segments with their record's `kind`. A record under 10 s is one short segment.

    Parameters
    ----------
    simulated : make a simulated stand-in, which needs no download.
    seed : seeds the stand-in.

    Returns
    -------
    A row a segment: `record`, `kind` (normal, fibrillation, other rhythm or noisy), `fs` and `signal`.
    """
    if simulated:
        return _stand_ins(["normal", "fibrillation", "noisy"], seed)
    return pd.concat(parallel_map(_phone, cinc2017_labels(set_folder("cinc2017")).items()), ignore_index=True)


def rhythm_segments(*, simulated: bool = False, seed: int = 0) -> pd.DataFrame:
    """mitdb's segments that lie wholly in one `kind` of rhythm: bigeminy, atrial fibrillation or paced.

    Parameters
    ----------
    simulated : make a simulated stand-in, which needs no download.
    seed : seeds the stand-in.

    Returns
    -------
    A row a segment: `record`, `kind`, `fs` and `signal`.
    """
    if simulated:
        return _stand_ins(list(_RHYTHMS.values()), seed)
    return pd.concat(parallel_map(_in_rhythms, record_ids("mitdb")), ignore_index=True)


def phone_results(segments: pd.DataFrame, quality: pd.DataFrame) -> pd.DataFrame:
    """How well each method tells noisy records from the rest.

    Parameters
    ----------
    segments : from `phone_segments`.
    quality : from `score`. A record takes the mean of its segments.

    Returns
    -------
    A row a method: the AUC with its 95% interval, and the percentage of records rejected of each kind.
    """
    records, kinds = quality.groupby(segments.record).mean(), segments.groupby("record").kind.first()
    rejected = 100 * (records < USABLE).groupby(kinds).mean().T.add_suffix(" rejected (%)")
    auc = {name: bootstrap(np.c_[kinds != "noisy", records[name]], _auc) for name in records}
    table = pd.DataFrame(auc, index=["AUC", "AUC, low", "AUC, high"]).T
    return pd.concat([table, rejected], axis=1).rename_axis("method")


def rhythm_results(segments: pd.DataFrame, quality: pd.DataFrame) -> pd.DataFrame:
    """The percentage of each rhythm's segments rejected, in all records and in those outside DS1.

    Parameters
    ----------
    segments : from `rhythm_segments`.
    quality : from `score`.

    Returns
    -------
    A row a set of records and rhythm: the count of `segments`, and a percentage for each method.
    """
    tables = {}
    for name, keep in (("all", segments.record.notna()), ("not trained on", ~segments.record.isin(DS1))):
        groups = (quality[keep] < USABLE).groupby(segments.kind[keep])
        tables[name] = pd.concat([groups.size().rename("segments"), 100 * groups.mean()], axis=1)
    return pd.concat(tables, names=["records", "rhythm"])


def _auc(rows: Floats) -> float:
    """Of rows of label and score, from ranks: scikit-learn's checks would make the bootstrap slow."""
    is_good = rows[:, 0] == 1
    good, bad = is_good.sum(), (~is_good).sum()
    return (
        (rankdata(rows[:, 1])[is_good].sum() - good * (good + 1) / 2) / (good * bad) if good * bad else np.nan
    )


def _papers(
    describe: Callable[[pd.DataFrame], pd.DataFrame], classifier: Any, segments: pd.DataFrame
) -> Floats:
    table = describe(segments[["signal", "fs"]])
    return expit(log_odds(classifier, table[feature_names(table)]))


def _forest(model: Model | None, segments: pd.DataFrame) -> Floats:
    return vote(load_model("quality", model).arrays, forest_features(segments))


def _zhao(segments: pd.DataFrame) -> Floats:
    with warnings.catch_warnings(action="ignore"):  # it warns of each segment with few beats
        return np.array([_zhao_grade(row.signal, round(row.fs)) for row in segments.itertuples()])


def _zhao_grade(signal: Floats, fs: int) -> float:
    import neurokit2  # optional, and slow to import

    try:
        cleaned = neurokit2.ecg_clean(signal, fs)
        return _ZHAO_GRADES[
            neurokit2.ecg_quality(cleaned, sampling_rate=fs, method="zhao2018", approach="simple")
        ]
    except (ValueError, IndexError):  # it found no beats
        return 0.0


def _phone(labelled: tuple[str, str]) -> pd.DataFrame:
    record = load_record(f"cinc2017/{labelled[0]}")
    spans = whole_segments(len(record.signal), record.fs)
    signals = [record.signal[start:stop] for start, stop in spans] or [record.signal]
    return pd.DataFrame(
        {"record": record.name, "kind": _CINC_KINDS[labelled[1]], "fs": record.fs, "signal": signals}
    )


def _in_rhythms(record_id: str) -> pd.DataFrame:
    record = load_record(record_id)
    changes = record.reference.where(record.reference.symbols == "+")
    spans = whole_segments(len(record.signal), record.fs)
    first, last = np.searchsorted(changes.samples, spans, "right").T
    kinds = pd.Series(np.r_[[""], changes.notes][first]).map(_RHYTHMS).where(first == last)
    signals = [record.signal[start:stop].copy() for start, stop in spans]
    return pd.DataFrame({"record": record_id, "kind": kinds, "fs": record.fs, "signal": signals}).dropna()


def _stand_ins(kinds: list[str], seed: int, each: int = 15, fs: float = 300) -> pd.DataFrame:
    rng, rows = np.random.default_rng(seed), []
    for number, kind in enumerate(kinds * each):
        rr_s = rng.uniform(0.6, 1) * rng.lognormal(0, 0.2 if kind == "fibrillation" else 0.02, 24)
        times_s = np.cumsum(rr_s * np.resize([1.3, 0.7] if kind == "bigeminy" else [1], len(rr_s)))
        times_s = times_s[times_s < SEGMENT_S]
        classes = np.resize({"bigeminy": ["N", "V"], "paced": ["V"]}.get(kind, ["N"]), len(times_s))
        noise_mv = dict.fromkeys(("em", "ma"), rng.lognormal(-1.2 if kind == "noisy" else -4, 0.5))
        made = render(times_s, classes, SEGMENT_S, fs, seed=1000 * (seed + 1) + number, noise_mv=noise_mv)
        rows.append({"record": made.name, "kind": kind, "fs": fs, "signal": made.signal})
    return pd.DataFrame(rows)
