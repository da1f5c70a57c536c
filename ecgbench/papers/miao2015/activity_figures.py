"""Figures and the Explore panel of activity recognition."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from ecgbench.activity import features as steps
from ecgbench.activity.features import ABOUT, FS, WINDOW_S
from ecgbench.activity.tree import Tree
from ecgbench.data.motion import Motion
from ecgbench.errors import InputError, unknown
from ecgbench.papers.miao2015.activity import PUBLISHED_PCT, by_person, people_of
from ecgbench.papers.miao2015.tree_figure import depth_that_fits, draw_tree, label_colours
from ecgbench.training import learners
from ecgbench.training.activity import MIN_LEAF
from ecgbench.workbench import style
from ecgbench.workbench.style import GREY, ORANGE

_SHOWN_S, _PANEL_ROWS, _MOST_LABELS = 8, 24, 4
_ACCELERATION = "acceleration (m/s²)"


def plot_steps(
    stretches: Sequence[Motion],
    window_s: float,
    condition: Callable[[Motion], steps.Sensors] | None = None,
    axes: Any = None,
) -> Figure:
    """Some seconds of each label: the acceleration as recorded and as conditioned, and the windows.

    Parameters
    ----------
    stretches : motion. The longest stretch of each of the first four labels is shown.
    window_s : the length of a window.
    condition : the method's filter; by default the paper's.
    axes : your own, one a label.

    Returns
    -------
    A matplotlib Figure.
    """
    longest = {motion.label: motion for motion in sorted(stretches, key=lambda motion: motion.duration_s)}
    shown = [longest[label] for label in dict.fromkeys(motion.label for motion in stretches)][:_MOST_LABELS]
    figure, axes = style.subplots(1, len(shown), height=2.4, sharey=True, axes=axes)
    span_s = 2.5 * window_s
    for k, (each, motion) in enumerate(zip(np.ravel(axes), shown, strict=True)):
        first_s = max(motion.duration_s - span_s, 0) // 2
        for acc, fs, look in (
            (
                motion.sensors["acc"],
                motion.fs,
                {"color": GREY, "alpha": 0.4, "lw": 3, "label": "as recorded"},
            ),
            ((condition or steps.condition)(motion)["acc"], FS, {"label": "conditioned, at 25 Hz"}),
        ):
            piece = np.linalg.norm(acc[:, round(first_s * fs) : round((first_s + span_s) * fs)], axis=0)
            each.plot(np.arange(len(piece)) / fs, piece, **look)
        starts_s = np.arange(4) * window_s / 2
        each.hlines([-1.5, -3] * 2, starts_s, starts_s + 0.97 * window_s, color=style.ink(), label="windows")
        each.set_title(motion.label, parse_math=False)
        each.set(xlabel="time (s)", ylabel=_ACCELERATION if style.is_narrow() or not k else "")
    style.legend(axes)
    return figure


def plot_people(
    calls: Mapping[tuple[str, str], pd.DataFrame], axes: Any = None, *, paper: bool = True
) -> Figure:
    """Each person's accuracy in percent, for each set and variant.

    Parameters
    ----------
    calls : tables from `validate`, by set and variant.
    axes : your own, one a set.
    paper : whether to mark the published accuracy.

    Returns
    -------
    A matplotlib Figure.
    """
    sets = list(dict.fromkeys(name for name, _ in calls))
    figure, axes = style.subplots(1, len(sets), sharey=True, axes=axes)
    for k, (each, name) in enumerate(zip(np.ravel(axes), sets, strict=True)):
        variants = {way: table for (source, way), table in calls.items() if source == name}
        for x, table in enumerate(variants.values()):
            people = by_person(table)
            spread = x + np.linspace(-0.25, 0.25, len(people) + 2)[1:-1]
            each.plot(spread, people, "o", color="C0", alpha=0.6, label="a person")
            overall = 100 * np.mean(table.called == table.label)
            each.hlines(overall, x - 0.35, x + 0.35, color="C1", linewidth=2, label="all windows")
        if paper:
            style.mark_published(each, None, PUBLISHED_PCT, "published, pooled")
        each.set_xticks(range(len(variants)), [way.replace(", ", ",\n") for way in variants])
        each.set(title=name, ylabel="accuracy (%)" if style.is_narrow() or not k else "")
        each.grid(axis="y")
    style.legend(axes)
    return figure


def plot_sweep(sweeps: pd.DataFrame, axes: Any = None) -> Figure:
    """Accuracy and the size of the tree, against the leaf minimum and against the window.

    Parameters
    ----------
    sweeps : tables from `sweep_leaves` and `sweep_windows`, joined, with a column `set`.
    axes : two rows of two of your own.

    Returns
    -------
    A matplotlib Figure.
    """
    shape: dict[str, Any] = {"sharex": "col", "sharey": "row", "ratios": {"height_ratios": [2, 1]}}
    figure, axes = style.subplots(2, 2, height=3.8, axes=axes, **shape)
    columns = (("min_leaf", "fewest windows in a leaf", MIN_LEAF), ("window_s", "window (s)", WINDOW_S))
    for (top, bottom), (varied, title, papers) in zip(axes.T, columns, strict=True):
        chosen = sweeps[sweeps.varied == varied].sort_values("value")
        for k, name in enumerate(sweeps["set"].unique()):
            rows = chosen[chosen["set"] == name]
            top.plot(rows.value, rows.accuracy_pct, "o-", color=f"C{k}", label=name)
            top.fill_between(
                *rows[["value", "low", "high"]].to_numpy(float).T, color=f"C{k}", alpha=0.15, lw=0
            )
            bottom.plot(rows.value, rows.leaves, "o-", color=f"C{k}")
        style.mark_published(top, [papers], [PUBLISHED_PCT], "published, pooled")
        bottom.set(xscale="log", xlabel=title)
        bottom.set_xticks(ticks := chosen.value.unique(), [f"{tick:g}" for tick in ticks])
        bottom.minorticks_off()
    axes[0, 0].set_ylabel("accuracy on unseen people (%)")
    axes[1, 0].set(ylabel="leaves", ylim=(0, None))
    style.legend(axes)
    return figure


def plot_mistakes(stretches: Sequence[Motion], held_out: pd.DataFrame, axes: Any = None) -> Figure:
    """The six surest wrong calls, each from another stretch: the acceleration around the shaded window.

    Parameters
    ----------
    stretches : the motion that was trained on.
    held_out : from `ecgbench.train_activity`.
    axes : six of your own.

    Returns
    -------
    A matplotlib Figure.
    """
    shape = (3, 2) if style.is_narrow() else (2, 3)
    figure, axes = style.subplots(*shape, height=1.6 * shape[0], sharey=True, axes=axes)
    worst = learners.worst_mistakes(held_out, len(held_out)).drop_duplicates("stretch").head(axes.size)
    for each, row in zip(axes.flat, worst.to_dict("records"), strict=False):
        margin_s = row["end_s"] - row["start_s"]
        _draw_signal(each, [stretches[row["stretch"]]], row["start_s"] - margin_s, 3 * margin_s)
        each.axvspan(margin_s, 2 * margin_s, color=ORANGE, alpha=0.25, linewidth=0)
        title = f"{row['person'][-16:]}, {row['start_s']:.0f} s\n{row['label']} called {row['called']}"
        each.set_title(title, size="small", weight="normal", parse_math=False)
        each.set_ylabel(_ACCELERATION if each in axes[:, 0] else "")
    for each in axes.flat[len(worst) :]:
        each.set_visible(False)
    return figure


class ActivityView:
    """The Explore panel's view. It trains without one person, and shows how the learner does on them.

    The axes are the tree (A), the person's labels and calls (B), their signal (C) and the sweep (D).

    Parameters
    ----------
    describe, make_learner : the method: `describe(motion, window_s, groups)` and
        `make_learner(min_leaf, confidence)`.
    cohorts : from `load_cohorts`.
    """

    def __init__(
        self,
        describe: Callable[..., pd.DataFrame],
        make_learner: Callable[[int, float], Any],
        cohorts: Mapping[str, Sequence[Motion]],
    ) -> None:
        self._describe, self._make_learner, self._cohorts = describe, make_learner, cohorts
        self._last: dict[str, tuple[Any, Any]] = {}

    def __call__(
        self,
        axes: Mapping[str, Axes],
        *,
        person: str,
        start_s: float,
        features: list[str],
        window_s: float,
        min_leaf: int,
        confidence: float,
        sweep: pd.DataFrame | None = None,
    ) -> dict[str, float | str]:
        """Draw, and give the accuracy on that person."""
        people = people_of(self._cohorts)
        person = next(iter(people)) if person == "auto" else person
        if person not in people:
            raise unknown("person", person, people)
        cohort, describe = self._cohorts[people[person]], partial(self._describe, groups=features)
        settings = (people[person], features, window_s)
        windows = self._kept("windows", settings, lambda: steps.window_features(cohort, window_s, describe))
        split = self._kept("split", (settings, person), lambda: _split(windows, person))
        fitted, calls = self._kept(
            "calls",
            (settings, person, min_leaf, confidence),
            lambda: _train_and_call(self._make_learner(min_leaf, confidence), split),
        )
        own = _end_to_end([motion for motion in cohort if motion.person == person])
        start_s = max(min(start_s, own[-1].start_s + own[-1].duration_s - _SHOWN_S), 0)
        tree = getattr(fitted, "tree_", None)
        _draw_learner(axes["A"], fitted)
        _draw_calls(axes["B"], calls, own)
        axes["B"].axvline(start_s, color=style.ink(), linewidth=0.8)
        _draw_signal(axes["C"], own, start_s, _SHOWN_S)
        axes["C"].set_ylim(0, 50)
        if "D" in axes:
            _draw_sweep(axes["D"], sweep, people[person], min_leaf)
        style.legend([axes[letter] for letter in sorted(axes)])
        return {
            "person": person
            if len(calls) < len(windows)
            else f"{person} (the only one, so seen in training)",
            "accuracy (%)": 100 * np.mean(calls.called == calls.label),
            "wrong windows": int(np.sum(calls.called != calls.label)),
            "features": windows.shape[1] - len(ABOUT),
        } | ({"leaves": tree.leaves} if isinstance(tree, Tree) else {})

    def _kept(self, name: str, settings: Any, compute: Callable[[], Any]) -> Any:
        """The last result, while the controls that it depends on stay where they are."""
        if name not in self._last or self._last[name][0] != settings:
            self._last[name] = settings, compute()
        return self._last[name][1]


class _Split(NamedTuple):
    """The other people's examples, ready for `learners.fit`, and one person's features and labels."""

    others: tuple[pd.DataFrame, Any, Any]
    features: pd.DataFrame
    labels: Any


def _split(windows: pd.DataFrame, person: str) -> _Split:
    is_own = (windows.person == person).to_numpy()
    if not is_own.any():
        raise InputError(f"no stretch of {person} is as long as a window; choose a shorter one")
    table, labels = windows.drop(columns=ABOUT), windows.label.to_numpy(str)
    learners.check_examples(table, labels)
    taught = is_own if is_own.all() else ~is_own
    return _Split(
        (table[taught], labels[taught], windows.person.to_numpy()[taught]), table[is_own], labels[is_own]
    )


def _train_and_call(learner: Any, split: _Split) -> tuple[Any, pd.DataFrame]:
    learners.check_classifier(learner)
    fitted = learners.fit(learner, *split.others)
    return fitted, pd.DataFrame({"label": split.labels, "called": fitted.predict(split.features)})


def _end_to_end(stretches: Sequence[Motion]) -> list[Motion]:
    """One after another without gaps, since a person's files may each start at time 0."""
    starts_s = np.cumsum([0, *(motion.duration_s for motion in stretches[:-1])])
    return [replace(motion, start_s=at_s) for motion, at_s in zip(stretches, starts_s, strict=True)]


def _draw_learner(axes: Axes, fitted: Any) -> None:
    if isinstance(tree := getattr(fitted, "tree_", None), Tree):
        draw_tree(axes, tree, depth_that_fits(tree, _PANEL_ROWS), _PANEL_ROWS, quick=True)
    else:
        axes.text(0.5, 0.5, f"{type(fitted).__name__}\nhas no J48 tree to draw", ha="center", color=GREY)
        axes.set_axis_off()


def _draw_calls(axes: Axes, calls: pd.DataFrame, stretches: Sequence[Motion]) -> None:
    """Two bands of colour, with the windows spread evenly over the person's time."""
    total_s = stretches[-1].start_s + stretches[-1].duration_s
    bands = np.array([calls.called, calls.label], dtype=str)
    names, numbers = np.unique(bands, return_inverse=True)
    colours = label_colours(names.tolist())
    pixels = to_rgba_array(list(colours.values()))[numbers.reshape(bands.shape)]
    axes.pcolorfast((0, total_s), (-0.5, 1.5), (255 * pixels).astype(np.uint8))
    axes.axhline(0.5, color="white", linewidth=2)
    for name, colour in colours.items():
        axes.plot([], [], color=colour, linewidth=5, label=name)
    axes.set(xlim=(0, total_s), ylim=(-0.5, 1.5), xlabel="time (s)")
    axes.set_yticks([0, 1], ["called", "labelled"])


def _draw_signal(axes: Axes, stretches: Sequence[Motion], start_s: float, length_s: float) -> None:
    """The magnitude of acceleration, against the time from `start_s`."""
    for motion in stretches:
        first, stop = (
            max(round((at_s - motion.start_s) * motion.fs), 0) for at_s in (start_s, start_s + length_s)
        )
        if (piece := np.linalg.norm(motion.sensors["acc"][:, first:stop], axis=0)).size:
            times_s = motion.start_s - start_s + (first + np.arange(len(piece))) / motion.fs
            axes.plot(times_s, piece, color=style.ink(), linewidth=0.8)
    axes.set(xlim=(0, length_s), xlabel="time (s)", ylabel=_ACCELERATION)


def _draw_sweep(axes: Axes, sweep: pd.DataFrame | None, name: str, min_leaf: int) -> None:
    axes.set(xlabel="fewest windows in a leaf", ylabel="everyone (% right)")
    if sweep is None:
        style.plot_swept(axes, None, min_leaf)
        return
    rows = sweep[(sweep["set"] == name) & (sweep.varied == "min_leaf")]
    ticks = [1, 3, 10, 30, 100, 300]  # on a log scale of our own, since matplotlib's is slow to draw
    style.plot_swept(axes, rows[["accuracy_pct"]].set_axis(np.log10(rows.value)), np.log10(min_leaf), 4)
    axes.set(xlim=(-0.1, 2.8), ylim=(min(90, rows.accuracy_pct.min() - 2), 101))
    axes.set_xticks(np.log10(ticks), map(str, ticks))
