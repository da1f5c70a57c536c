"""The method as a notebook builds it, with a check on what each step gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from ecgbench.arrays import Floats, Ints, first_best
from ecgbench.errors import InputError
from ecgbench.models.functions import side_by_side
from ecgbench.models.trained import TrainedModel, check_finite, probabilities
from ecgbench.papers.lazaro2019.classifier import feature_names, fit_classifier
from ecgbench.quality import learnt
from ecgbench.quality.indices import FS
from ecgbench.training import quality
from ecgbench.training.learners import Training, check_classifier

_DRIFT = 1e-3  # resampling takes a simple ratio near to the true one
_SUREST = 1e-12  # keeps the log odds of a probability of 0 or 1 finite


@dataclass(frozen=True)
class Method:
    """The steps, which the experiment, the figures and the panel all run.

    Parameters
    ----------
    preprocess : `f(signals, fs)` gives the filtered rows at 250 Hz.
    describe : `f(segments)` gives a table of features, a row for each filtered segment. Every column counts.
    classifier : any scikit-learn classifier. One whose `fit` takes `groups` is given the people.
    choose : `f(distance)` gives a channel for each segment, from the log odds of clean, channels by segments.
    detect : `f(filtered, spans, chosen)` gives the beats in the chosen channels, as samples at 250 Hz.
    """

    preprocess: Callable[[Floats, float], Floats]
    describe: Callable[[Floats], Any]
    classifier: Any
    choose: Callable[[Floats], Ints]
    detect: Callable[[Floats, Ints, Ints], Ints]

    def __post_init__(self) -> None:
        check_classifier(self.classifier)

    def filtered(self, signals: Floats, fs: float) -> Floats:
        """The rows after `preprocess`."""
        rows = np.asarray(_step("preprocess", self.preprocess, np.array(signals, dtype=float), fs))
        samples = signals.shape[1] * FS / fs
        if rows.ndim != 2 or len(rows) != len(signals) or abs(rows.shape[1] - samples) > 2 + _DRIFT * samples:
            raise InputError(
                f"preprocess gave the shape {rows.shape}; give each row at {FS} Hz, so "
                f"{(len(signals), round(samples))}"
            )
        if not np.isfinite(rows).all():
            raise InputError("preprocess gave NaN or infinity; bridge the gaps before you filter")
        return rows

    def features(self, segments: Floats) -> pd.DataFrame:
        """The table that `describe` gives for filtered segments."""
        table = _step("describe", lambda rows: pd.DataFrame(self.describe(rows)), segments.copy())
        if len(table) != len(segments) or table.columns.empty:
            raise InputError(f"describe gave {len(table)} rows for {len(segments)} segments; give a row each")
        table = side_by_side([table.reset_index(drop=True).rename(columns=str)])
        if taken := [name for name in table if name in quality.ABOUT_A_SEGMENT]:
            raise InputError(f"describe gave a column {taken[0]}, a name that is taken; choose another")
        check_finite(table)
        return table

    def describe_segment(self, segment: Floats, fs: float) -> pd.DataFrame:
        """The features of one segment as recorded: the feature function of a model of an edited method."""
        return self._from_raw(segment[None], fs)

    def with_features(self, segments: pd.DataFrame) -> pd.DataFrame:
        """A table of segments, with `signal` and `fs` (Hz), and a column added for each feature."""
        return side_by_side([segments, quality.in_batches(self._from_raw, segments)])

    def fit(self, labelled: pd.DataFrame) -> Any:
        """A copy of the classifier, trained on a table with features, `clean` and `person`."""
        return fit_classifier(self.classifier, labelled)

    def features_by_channel(self, filtered: Floats, spans: Ints) -> pd.DataFrame:
        """The features of each segment of the first channel, then of the second, and so on."""
        return self.features(np.array([row[start:stop] for row in filtered for start, stop in spans]))

    def chosen(self, distance: Floats) -> Ints:
        """The channel that `choose` takes in each segment."""
        chosen = np.asarray(_step("choose", self.choose, distance.copy()))
        if chosen.shape != distance.shape[1:] or not np.isin(chosen, range(len(distance))).all():
            raise InputError(f"choose must give each segment a channel, from 0 to {len(distance) - 1}")
        return chosen.astype(int)

    def beats(self, filtered: Floats, spans: Ints, chosen: Ints) -> Ints:
        """The beats that `detect` finds, in order."""
        beats = np.asarray(_step("detect", self.detect, filtered.copy(), spans, chosen))
        is_whole = beats.ndim == 1 and beats.dtype.kind in "iuf" and (beats == np.round(beats)).all()
        if not is_whole or ((beats < 0) | (beats >= filtered.shape[1])).any():
            raise InputError(f"detect must give the beats as sample numbers of the signal at {FS} Hz")
        return np.unique(beats).astype(np.int64)

    def model(self, fitted: Any, labelled: pd.DataFrame) -> TrainedModel:
        """A classifier from `fit(labelled)`, as a model for `signal_quality` and `analyze`.

        If the filter or the features are not the paper's, its file needs `features=method.describe_segment`.
        """
        sets, functions = learnt.split_features(self._source(labelled))
        return TrainedModel(
            "quality",
            estimator=fitted,
            feature_names=tuple(feature_names(labelled)),
            functions=functions,
            about={"sets": sets},
            trained_on=f"{len(labelled)} segments, by Lázaro et al.'s method",
        )

    def train(self, segments: pd.DataFrame) -> Training:
        """`train_quality` with this method's features and classifier, for a table from `load_labelled`."""
        source = self._source(segments)
        return quality.train_quality(segments, estimator=self.classifier, features=source, by_time=True)

    def _from_raw(self, segments: Floats, fs: float) -> pd.DataFrame:
        return self.features(self.filtered(segments, fs))

    def _source(self, segments: pd.DataFrame) -> learnt.Features:
        """The built-in indices where the steps give just those, since a file then needs no function."""
        own = quality.in_batches(self._from_raw, segments)
        papers = quality.in_batches(lambda rows, fs: learnt.built_in([learnt.PAPER], rows, fs), segments)
        is_same = list(own) == list(papers) and np.allclose(own, papers)
        return learnt.PAPER if is_same else self.describe_segment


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


def log_odds(fitted: Any, features: pd.DataFrame) -> Floats:
    """How far each row is from the artifact class: a margin, or else the log odds. Below 0 is an artifact."""
    names = list(getattr(fitted, "feature_names_in_", features))
    if lacking := [name for name in names if name not in features]:
        raise InputError(
            f"the classifier learnt from the column {lacking[0]}, which new segments lack; compute it in the "
            "method's describe"
        )
    if hasattr(fitted, "decision_function"):
        return np.asarray(fitted.decision_function(features[names]), dtype=float)
    return to_log_odds(probabilities(fitted, features[names])[:, 1])


def to_log_odds(probability: Floats) -> Floats:
    """Finite, even for 0 and 1."""
    return logit(np.clip(probability, _SUREST, 1 - _SUREST))


def _step(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except InputError:
        raise
    except Exception as error:  # the step is the user's
        raise InputError(f"the method's step {name} failed with {type(error).__name__}: {error}") from error
