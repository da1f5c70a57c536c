"""The learnt beat classes on people whom the model has not seen, and Gradl's tree on the same beats.

This module offers all that the notebook calls. Training is in `training/beats.py`, scoring in
`training/beat_validation.py`, and the figures in `beat_figures.py`.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecgbench.beats import gradl
from ecgbench.beats.gradl_tree import LEARNING
from ecgbench.data.recording import Recording
from ecgbench.data.sets import DS1, DS2
from ecgbench.errors import InputError
from ecgbench.models import Model, check_destination, load_model
from ecgbench.papers.annotated import as_source, by_name, lead_ii, set_name
from ecgbench.papers.beyond.beat_figures import plot_confusion, plot_gallery, plot_method, plot_record_errors
from ecgbench.papers.gradl2012.experiment import Method, beats_of
from ecgbench.parallel import parallel_map
from ecgbench.scoring.ec57 import match_beats
from ecgbench.training.beat_validation import NO_BEAT, intervals, label_beats, rates, record_counts
from ecgbench.training.beats import Examples, fit, gather
from ecgbench.workbench.sources import ANNOTATIONS, BEATS_FILE, Source

__all__ = [
    "GIVEN",
    "LITERATURE",
    "TRAINED",
    "Trial",
    "beside_gradl",
    "beside_literature",
    "fit",
    "gather",
    "intervals",
    "label_beats",
    "mistakes",
    "plot_confusion",
    "plot_gallery",
    "plot_method",
    "plot_record_errors",
    "rates",
    "rates_table",
    "record_counts",
    "save",
    "train_and_test",
    "with_intervals",
]

Trainer = Callable[[Sequence[Examples], str], Model]  # of the examples, and a few words on them

GIVEN, TRAINED = "given", "trained here"  # the columns of calls
# Se and +P in % on DS2 after training on DS1 alone, mostly at annotated positions and some from two leads.
# The last two are second-hand.
LITERATURE = pd.read_csv(Path(__file__).with_name("beat_literature.csv"), index_col=0, encoding="utf-8")
_LIKE_THE_LITERATURE = "DS2, trained here on DS1 alone"
_MOST_FOLDS = 4
_SVDB_STEP = 3  # a third of its records are enough to show how a model fares on another database


class Trial(NamedTuple):
    """A model trained here, and its calls beside the given model's on records that it did not learn from."""

    model: Model | None  # None where the records have nothing to learn from
    beats: pd.DataFrame  # from `label_beats`, with the column `GIVEN`, and `TRAINED` where that was tested
    tests: dict[str, tuple[pd.DataFrame, str]]  # by title: rows of such a table, and the column to score
    words: str


def train_and_test(train: Trainer, sources: Sequence[Source], given: Model, seed: int = 0) -> Trial:
    """Train a beat model, and test it by record beside a given one.

    The split is de Chazal's, if the sources hold both DS1 and DS2. Otherwise it is cross-validation over the
    records whose classes are annotated, and the model that is kept learns from all of those.

    Parameters
    ----------
    train : a function of (examples, trained_on) that gives a model, as `fit` does.
    sources : the records.
    given : the model to compare with.
    seed : seeds the examples.
    """
    named = by_name(sources)
    learn_from, test_on = [name for name in DS1 if name in named], [name for name in DS2 if name in named]
    if all("-simulated/" in name for name in named):  # one small model is enough to show the steps
        learn_from, test_on = list(named)[:1], list(named)[1::4]
    if not (learn_from and test_on):
        return _cross_validate(train, named, given, seed)
    model = train(list(gather(learn_from, seed).values()), _listed(learn_from))
    beats = label_beats(test_on, {GIVEN: given, TRAINED: model})
    if (len(learn_from), len(test_on)) != (len(DS1), len(DS2)):
        words = f"It learnt from {len(learn_from)} record(s), and is tested on {len(test_on)} others."
        return Trial(model, beats, _both(beats), words)
    but_232 = beats[beats["record"] != "mitdb/232"]
    tests = {
        _LIKE_THE_LITERATURE: (beats, TRAINED),
        "the same without record 232": (but_232, TRAINED),
        "DS2, the given model": (beats, GIVEN),
        "that one without record 232": (but_232, GIVEN),
    }
    if svdb := [source.name for source in sources if set_name(source) == "svdb"][::_SVDB_STEP]:
        tests["a third of svdb, trained here"] = label_beats(svdb, {TRAINED: model}), TRAINED
    return Trial(model, beats, tests, "It learnt from DS1 alone, and is tested on DS2.")


def save(trial: Trial, path: str | Path) -> None:
    """Write a trial's model. A file that is there is replaced only if it is a beat model too."""
    if trial.model is None:
        raise InputError(f"there is no model to save as {path}; give records with beats annotated as S or V")
    check_destination(path, partial(load_model, "beats"))
    trial.model.save(path)


def rates_table(trial: Trial, seed: int = 0) -> pd.DataFrame:
    """A row for each of a trial's tests and each of the `rates`, with its 95% interval over the records."""
    return pd.concat({title: intervals(*test, seed) for title, test in trial.tests.items()}, names=["trial"])


def with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """A `rates_table` for reading: V and S, under the literature's rows if the split is the literature's."""
    text = [
        "" if np.isnan(rate) else f"{rate:.1f}" + (f" ({low:.1f} to {high:.1f})" if low <= high else "")
        for rate, low, high in table.to_numpy()
    ]
    shown = pd.Series(text, table.index).unstack().loc[table.index.unique("trial"), LITERATURE.columns]
    if _LIKE_THE_LITERATURE in shown.index:
        shown = pd.concat([LITERATURE.map("{:.1f}".format), shown])
    return shown.rename_axis("trial")


def beside_literature(table: pd.DataFrame) -> str:
    """From a `rates_table`, a sentence on our model beside the best published; empty on another split."""
    if _LIKE_THE_LITERATURE not in table.index:
        return ""
    parts = []
    for rate, best in LITERATURE.max().items():
        ours, low, high = table.loc[_LIKE_THE_LITERATURE].loc[rate]
        side = "above" if low > best else "below" if high < best else "not apart from"
        parts.append(f"{rate} is {ours:.1f}% ({low:.1f} to {high:.1f}), {side} {best:.1f}%")
    return f"Trained on DS1 alone, and beside the best of the papers for each rate: {'; '.join(parts)}."


def beside_gradl(
    beats: pd.DataFrame,
    model: str,
    trees: Mapping[str, gradl.Settings],
    classify: Method | None = None,
    sources: Sequence[Source] = (),
) -> pd.DataFrame:
    """How often Gradl's tree and a learnt model call a beat abnormal, over the beats that all classed.

    Parameters
    ----------
    beats : a table from `label_beats`.
    model : the column of calls.
    trees : Gradl's settings, by the name that each one's column gets.
    classify : Gradl's method, a function of (signal, fs, settings); `gradl.classify` by default.
    sources : the records, where they are not those of a public set.

    Returns
    -------
    A row a true class: its number of `beats`, and the % that each method calls abnormal.
    """
    named = by_name(sources)
    records = [as_source(named.get(name, name)) for name in beats["record"].unique()]
    flags = pd.concat(parallel_map(partial(_gradl_record, classify or gradl.classify, trees), records))
    classed = beats.loc[~beats[model].isin([NO_BEAT, "Q"]), ["record", "time_s", "truth", model]]
    both = classed.merge(flags, on=["record", "time_s"]).dropna()
    both[model] = both[model] != "N"
    both = both[both["truth"].isin([*"NSVF"])]
    groups = {name: both[both["truth"] == name] for name in "NSVF"}
    groups["S, V or F"] = both[both["truth"] != "N"]
    rows = [{"beats": len(own), **100 * own[[*trees, model]].astype(float).mean()} for own in groups.values()]
    return pd.DataFrame(rows, pd.Index(groups, name="true class"))


def mistakes(beats: pd.DataFrame, model: str, count: int) -> pd.DataFrame:
    """The commonest mistakes, by record, true class and call.

    Parameters
    ----------
    beats : a table from `label_beats`.
    model : the column of calls.
    count : how many to list.

    Returns
    -------
    A row a mistake: `record`, `truth`, `called`, how many `times`, and the `time_s` of its middle case.
    """
    wrong = beats[
        (beats["truth"] != beats[model]) & beats["truth"].isin([*"NSV"]) & (beats[model] != NO_BEAT)
    ]
    kinds = wrong.rename(columns={model: "called"}).groupby(["record", "truth", "called"])["time_s"]
    table = kinds.agg(times="size", time_s=lambda times_s: times_s.iloc[len(times_s) // 2])
    return table.nlargest(count, "times").reset_index()


def _cross_validate(train: Trainer, named: Mapping[str, Source], given: Model, seed: int) -> Trial:
    load, load_lead = partial(_load, named, Source.load), partial(_load, named, lead_ii)
    beats = label_beats(list(named), {GIVEN: given}, load_lead)
    annotated = [name for name, source in named.items() if source.reference_from in (ANNOTATIONS, BEATS_FILE)]
    ectopic = set(beats.loc[beats["truth"].isin(["S", "V"]), "record"]) & set(annotated)
    untested = {"the given model": (beats, GIVEN)}
    if not ectopic:
        return Trial(
            None, beats, untested, "No record has beats annotated as S or V, so nothing was trained."
        )
    examples = gather(annotated, seed, load)
    model = train(list(examples.values()), _listed(annotated))
    if len(ectopic) < 2:
        words = "It learnt from the annotated records, but is untested: that takes two with S or V beats."
        return Trial(model, beats, untested, words)
    # Records with ectopic beats are dealt first, so that every fold has some to learn from.
    dealt, folds, tested = (
        sorted(annotated, key=lambda name: name not in ectopic),
        min(len(ectopic), _MOST_FOLDS),
        [],
    )
    for held in (dealt[fold::folds] for fold in range(folds)):
        others = train([examples[name] for name in annotated if name not in held], "the other folds")
        tested.append(label_beats(held, {GIVEN: given, TRAINED: others}, load_lead))
    beats = pd.concat(tested, ignore_index=True)
    words = (
        f"It learnt from the {len(annotated)} annotated records, and is tested in {folds} folds by record."
    )
    return Trial(model, beats, _both(beats), words + " Two records of one person flatter it.")


def _both(beats: pd.DataFrame) -> dict[str, tuple[pd.DataFrame, str]]:
    return {"trained here": (beats, TRAINED), "the given model": (beats, GIVEN)}


def _listed(names: Sequence[str]) -> str:
    return "mitdb DS1" if set(names) == set(DS1) else f"{len(names)} record(s), the first {names[0]}"


def _load(named: Mapping[str, Source], read: Callable[[Source], Recording], name: str) -> Recording:
    return read(named[name])


def _gradl_record(classify: Method, trees: Mapping[str, gradl.Settings], source: Source) -> pd.DataFrame:
    """Whether each tree calls each annotated beat abnormal; NaN where it missed the beat or was learning."""
    recording = lead_ii(source)
    table = pd.DataFrame({"record": recording.name, "time_s": recording.reference.beats().times_s})
    for name, settings in trees.items():
        beats = [beat for beat in beats_of(classify, recording, settings) if beat.waveform != LEARNING]
        found = match_beats(recording.reference, [beat.sample for beat in beats], start_s=0)
        table[name] = pd.Series([beats[k].abnormal for k in found.test], index=found.reference, dtype=float)
    return table
