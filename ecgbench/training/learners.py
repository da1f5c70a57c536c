"""What every trainer shares: checks on the examples, and validation by person with any classifier."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone, is_classifier
from sklearn.utils.validation import has_fit_parameter

from ecgbench.arrays import Ints, first_best
from ecgbench.errors import InputError
from ecgbench.models import Model
from ecgbench.models.functions import Function
from ecgbench.models.trained import TrainedModel, check_finite, probabilities
from ecgbench.parallel import parallel_map
from ecgbench.scoring.rates import Estimate, bootstrap, percent

FEWEST = 5  # examples of a class
MOST_FOLDS = 20  # more people than this share folds
_BLOCKS = 5  # folds by time, where people cannot be left out


@dataclass(frozen=True, eq=False)
class Training:
    """A model trained on all the examples, and how it does on people whom it has not seen.

    Attributes
    ----------
    model : goes to `analyze` and the like; `model.save(path)` keeps it.
    validation : a row a person, and a last row for all.
    summary : the result in words, and how it was found.
    held_out : a row an example: its `person` and `label`, what a model without that person `called` it, and
        that model's probability of each class, as `p_CLASS`.
    """

    model: Model
    validation: pd.DataFrame = field(repr=False)
    summary: str
    held_out: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)


def train(
    kind: str,
    estimator: Any,
    features: pd.DataFrame,
    labels: ArrayLike,
    people: ArrayLike,
    *,
    functions: Mapping[str, Function] | None = None,
    about: Mapping[str, Any] | None = None,
    trained_on: str = "",
    by_time: bool = False,
    most_folds: int = MOST_FOLDS,
) -> Training:
    """Validate a classifier by person, and train it on all the examples.

    Parameters
    ----------
    kind : "quality", "activity" or "beats".
    estimator : any scikit-learn classifier or pipeline. It is copied, never changed.
    features : a row an example. Every column is read.
    labels, people : each example's class and person.
    functions, about, trained_on : kept in the `TrainedModel`.
    by_time, most_folds : as in `make_folds`.
    """
    check_classifier(estimator)
    check_examples(features, labels)
    folds, how = make_folds(labels, people, by_time=by_time, most_folds=most_folds)
    held_out = predict_held_out(estimator, features, labels, people, folds)
    model = TrainedModel(
        kind,
        estimator=fit(estimator, features, labels, people),
        feature_names=tuple(features.columns),
        functions=functions or {},
        about=about or {},
        trained_on=trained_on,
    )
    return Training(model, by_person(held_out), summarise(held_out, how), held_out)


def check_classifier(estimator: Any) -> None:
    """Refuse what is not a scikit-learn classifier, or a pipeline that ends in one."""
    if isinstance(estimator, type):
        raise InputError(f"the estimator is the class {estimator.__name__}; give {estimator.__name__}()")
    try:
        is_good = is_classifier(estimator) and hasattr(estimator, "predict")
    except (AttributeError, TypeError, ValueError, IndexError):  # not scikit-learn's at all
        is_good = False
    if not is_good:
        raise InputError(
            f"the estimator {estimator!r:.60} is not a classifier; give a scikit-learn classifier, such as "
            "SVC(), or a pipeline that ends in one"
        )


def check_examples(features: pd.DataFrame, labels: ArrayLike) -> None:
    """Refuse one class only, too few labels, no features, and a feature that is not a finite number."""
    counts = pd.Series(np.asarray(labels)).value_counts()
    if counts.empty:
        raise InputError("there are no labelled examples; label some of at least two classes")
    if len(counts) == 1:
        raise InputError(f"there is only one class, {counts.index[0]}; label examples of another too")
    if counts.iloc[1] < FEWEST:  # a rare third class does no harm
        raise InputError(
            f"too few examples are labelled {counts.index[1]} ({counts.iloc[1]}); label at least {FEWEST}"
        )
    if features.columns.empty:
        raise InputError("there are no features; give at least one")
    check_finite(features)


def make_folds(
    labels: ArrayLike, people: ArrayLike, *, by_time: bool = False, most_folds: int = MOST_FOLDS
) -> tuple[Ints, str]:
    """Each example's fold, and in words how they were made.

    A fold is a person, or several where there are more than `most_folds`. If no two classes each come from
    two people, that is an error, unless `by_time` allows blocks of consecutive examples.
    """
    classes = pd.Series(np.asarray(labels))
    numbers, names = pd.factorize(np.asarray(people))
    folds = numbers % most_folds
    spread = pd.Series(folds).groupby(classes).nunique()
    lone = ", ".join(map(str, spread.index[spread < 2]))
    if (spread > 1).sum() >= 2:
        how = f"each judged by a model that has not seen its person ({len(names)} people)"
        return folds, how + (f". Only one fold has {lone}, so it is always missed" if lone else "")
    if not by_time:
        cause = "there is only one person" if len(names) == 1 else f"only one person has the label {lone}"
        raise InputError(
            f"too few people to validate by person: {cause}; label each class in at least two people, "
            "or pass by_time=True to validate on blocks of time, which flatters"
        )
    by_class = classes.groupby(classes)
    blocks = _BLOCKS * by_class.cumcount() // by_class.transform("size")
    return blocks.to_numpy(), (
        f"in {_BLOCKS} blocks of time. This flatters: leaving a person out needs each label from two people"
    )


def fit(estimator: Any, features: pd.DataFrame, labels: ArrayLike, people: ArrayLike) -> Any:
    """A fitted copy of the estimator. One whose `fit` takes `groups` is given the people."""
    groups = {"groups": np.asarray(people)} if has_fit_parameter(estimator, "groups") else {}
    try:
        fitted = clone(estimator)
        fitted.fit(features, np.asarray(labels), **groups)
    except InputError:
        raise
    except Exception as error:  # the estimator is the user's
        raise InputError(f"{type(estimator).__name__} could not be trained: {error}") from error
    return fitted


def predict_held_out(
    estimator: Any, features: pd.DataFrame, labels: ArrayLike, people: ArrayLike, folds: Ints
) -> pd.DataFrame:
    """`Training.held_out`: each example, as called by a copy of the estimator that has not seen its fold."""
    labels, people = np.asarray(labels), np.asarray(people)
    score = partial(_score_fold, estimator, features, labels, people)
    return held_out_table(over_folds(score, folds), labels, people).set_axis(features.index)


def over_folds(score: Callable[[NDArray[np.bool_]], Any], folds: NDArray[Any]) -> NDArray[Any]:
    """What `score(is_test)` gives for each fold's examples, put back in the examples' order."""
    tests = [folds == fold for fold in np.unique(folds)]
    order = np.concatenate([np.flatnonzero(test) for test in tests])
    return np.concatenate(parallel_map(score, tests))[np.argsort(order)]


def held_out_table(shares: ArrayLike, labels: ArrayLike, people: ArrayLike) -> pd.DataFrame:
    """`Training.held_out`, from probabilities with a column for each of the sorted classes."""
    classes = np.unique(np.asarray(labels))
    table = pd.DataFrame({"person": np.asarray(people), "label": np.asarray(labels)})
    columns = {f"p_{name}": column for name, column in zip(classes, np.asarray(shares).T, strict=True)}
    return table.assign(called=classes[first_best(shares)], **columns)


def by_person(held_out: pd.DataFrame) -> pd.DataFrame:
    """Examples, accuracy, balanced accuracy (0 to 1) and each class's sensitivity, by person and for all."""
    classes = np.unique(held_out.label)
    groups = [(str(name), rows) for name, rows in held_out.groupby("person", sort=False)] + [
        ("all", held_out)
    ]
    figures = []
    for _, rows in groups:
        right = rows.called == rows.label
        found = right.groupby(rows.label).mean()
        figures.append(
            {"examples": len(rows), "accuracy_pct": 100 * right.mean(), "balanced_accuracy": found.mean()}
            | {f"{name}_se_pct": 100 * found.get(name, np.nan) for name in classes}
        )
    return pd.DataFrame(figures, index=pd.Index([name for name, _ in groups], name="person"))


def balanced_accuracy(held_out: pd.DataFrame) -> Estimate:
    """The mean of the classes' sensitivities, from 0 to 1, with its interval over people."""
    cells = (held_out.called == held_out.label).groupby([held_out.person, held_out.label])
    counts = np.stack([cells.sum().unstack(fill_value=0), cells.size().unstack(fill_value=0)], axis=1)
    return bootstrap(counts, lambda rows: np.mean(percent(*rows.sum(axis=0))) / 100)


def summarise(held_out: pd.DataFrame, how: str, examples: str = "examples") -> str:
    """The balanced accuracy in a sentence. `how` is from `make_folds`."""
    value, low, high = balanced_accuracy(held_out)
    interval = f" (95% interval {low:.3f} to {high:.3f})" if np.isfinite(low) else ""
    return f"Balanced accuracy {value:.3f}{interval} on {len(held_out)} {examples}, {how}."


def worst_mistakes(held_out: pd.DataFrame, count: int = 6) -> pd.DataFrame:
    """The wrong calls that gave the true class the least probability, which is the column `p_label`.

    Parameters
    ----------
    held_out : from a `Training`.
    count : the most rows to give.

    Returns
    -------
    Rows of `held_out`, the worst first.
    """
    wrong = held_out[held_out.called != held_out.label]
    p_label = np.array([wrong[f"p_{label}"].iloc[k] for k, label in enumerate(wrong.label)], dtype=float)
    return wrong.assign(p_label=p_label).sort_values("p_label", kind="stable").head(count)


def _score_fold(
    estimator: Any,
    features: pd.DataFrame,
    labels: NDArray[Any],
    people: NDArray[Any],
    test: NDArray[np.bool_],
) -> NDArray[Any]:
    fitted, classes = fit(estimator, features[~test], labels[~test], people[~test]), np.unique(labels)
    shares = np.zeros((test.sum(), len(classes)))  # a class that only this fold has stays at 0
    try:
        shares[:, np.searchsorted(classes, fitted.classes_)] = probabilities(fitted, features[test])
    except Exception as error:  # the estimator is the user's
        raise InputError(f"{type(estimator).__name__} was trained, but cannot classify: {error}") from error
    if not np.isfinite(shares).all():
        raise InputError(f"{type(estimator).__name__} gives NaN for a probability; is a feature constant?")
    return shares
