"""Figures and the Explore panel of the activity tree."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgbench.activity.features import FS, condition
from ecgbench.activity.tree import LEAF, Tree
from ecgbench.data.motion import Motion
from ecgbench.errors import unknown
from ecgbench.papers.miao2015.activity import PUBLISHED_PCT, Cohort, Method, by_person
from ecgbench.papers.miao2015.tree_figure import draw_tree, label_colours
from ecgbench.workbench.style import BLACK, COLOURS, GREY, LIGHT, mark_published, subplots

_SHOWN_S = 8


def plot_steps(stretches: Sequence[Motion], window_s: float) -> Figure:
    """Some seconds of each label: the acceleration as recorded and as conditioned, and the windows."""
    longest = {motion.label: motion for motion in sorted(stretches, key=lambda motion: motion.duration_s)}
    shown = [longest[label] for label in dict.fromkeys(motion.label for motion in stretches)][:4]
    figure, _ = subplots(1, len(shown), height=3, sharey=True)
    colours, span_s = label_colours(sorted(longest)), 2.5 * window_s
    for each, motion in zip(figure.axes, shown, strict=True):
        first_s = max(motion.duration_s - span_s, 0) // 2
        for acc, fs, colour, width, name in (
            (motion.sensors["acc"], motion.fs, LIGHT, 3, "as recorded"),
            (condition(motion)["acc"], FS, colours[motion.label], 1.2, "low-passed, at 25 Hz"),
        ):
            piece = np.linalg.norm(acc[:, round(first_s * fs) : round((first_s + span_s) * fs)], axis=0)
            each.plot(np.arange(len(piece)) / fs, piece, color=colour, linewidth=width, label=name)
        starts_s = np.arange(4) * window_s / 2
        each.hlines([-1.5, -3] * 2, starts_s, starts_s + 0.97 * window_s, color=BLACK, label="windows")
        each.set_title(motion.label, parse_math=False)
        each.set_xlabel("time (s)")
    figure.axes[0].set_ylabel("acceleration (m/s²)")
    figure.axes[0].legend(loc="upper left")
    return figure


def plot_people(calls: Mapping[tuple[str, str], pd.DataFrame]) -> Figure:
    """Each person's accuracy, for each set and each way of calling it."""
    sets = list(dict.fromkeys(name for name, _ in calls))
    figure, _ = subplots(1, len(sets), sharey=True)
    for axes, name in zip(figure.axes, sets, strict=True):
        ways = {way: each for (source, way), each in calls.items() if source == name}
        for x, each in enumerate(ways.values()):
            people = by_person(each)
            spread = x + np.linspace(-0.22, 0.22, len(people) + 2)[1:-1]
            axes.plot(spread, people, "o", color=COLOURS[x], alpha=0.7, label="" if x else "a person")
            overall = 100 * np.mean(each.called == each.label)
            axes.hlines(overall, x - 0.35, x + 0.35, color=BLACK, label="" if x else "all windows")
        mark_published(axes, None, PUBLISHED_PCT, "published, pooled")
        axes.set_xticks(range(len(ways)), [way.replace(", ", ",\n") for way in ways])
        axes.set_title(name)
        axes.grid(axis="y")
    figure.axes[0].set_ylabel("accuracy (%)")
    figure.axes[0].legend(loc="lower left")
    return figure


def plot_sweep(sweeps: pd.DataFrame) -> Figure:
    """Accuracy and the size of the tree, against the leaf minimum and against the window."""
    figure, axes = subplots(2, 2, height=5, sharex="col", sharey="row", ratios={"height_ratios": [2, 1]})
    columns = (("min_leaf", "fewest windows in a leaf", 30), ("window_s", "window (s)", 1.6))
    for (top, bottom), (varied, title, published) in zip(axes.T, columns, strict=True):
        chosen = sweeps[sweeps.varied == varied].sort_values("value")
        for colour, (name, rows) in zip(COLOURS, chosen.groupby("set"), strict=False):
            top.plot(rows.value, rows.accuracy_pct, "o-", color=colour, label=name)
            top.fill_between(rows.value, rows.low, rows.high, color=colour, alpha=0.15, linewidth=0)
            bottom.plot(rows.value, rows.leaves, "o-", color=colour)
        mark_published(top, [published], [PUBLISHED_PCT], "published, pooled")
        bottom.set(xscale="log", xlabel=title, ylim=(0, 1.1 * sweeps.leaves.max()))
        bottom.set_xticks(ticks := chosen.value.unique(), [f"{tick:g}" for tick in ticks])
        bottom.minorticks_off()
    axes[0, 0].set_ylabel("accuracy on unseen people (%)")
    axes[1, 0].set_ylabel("leaves")
    axes[0, 0].legend(loc="lower left")
    return figure


def find_person(cohorts: Mapping[str, Cohort], person: str) -> tuple[Cohort, str]:
    """A person's cohort and name. `auto` is the first person of the last cohort."""
    for cohort in reversed(list(cohorts.values())):
        if person in ("auto", *cohort.people):
            return cohort, cohort.people[0] if person == "auto" else person
    raise unknown("person", person, [name for cohort in cohorts.values() for name in cohort.people])


def explore_activity(
    cohorts: Mapping[str, Cohort],
    axes: Mapping[str, Axes],
    *,
    person: str,
    start_s: float,
    features: list[str],
    window_s: float,
    min_leaf: int,
    confidence: float,
) -> dict[str, float | str]:
    """Retrain without one person, and show the tree (A), their windows (B) and their signal (C)."""
    cohort, person = find_person(cohorts, person)
    windows = cohort.windows(window_s)
    own = windows[windows.person == person]
    others = windows.drop(own.index) if len(own) < len(windows) else windows
    tree = Method(features, min_leaf, confidence).train(others)
    own = own.assign(called=tree.predict(own[list(tree.features)]))
    start_s = max(min(start_s, own.end_s.max() - _SHOWN_S), 0)
    draw_tree(axes["A"], tree, max_depth=4)
    _draw_windows(axes["B"], own, tree)
    axes["B"].axvspan(start_s, start_s + _SHOWN_S, color=LIGHT, zorder=0)
    _draw_signal(axes["C"], cohort.of(person), start_s)
    return {
        "person": person if others is not windows else f"{person} (the only one, so seen in training)",
        "accuracy_pct": 100 * np.mean(own.called == own.label),
        "wrong_windows": int(np.sum(own.called != own.label)),
        "features": len(tree.features),
        "leaves": tree.leaves,
    }


def _draw_windows(axes: Axes, windows: pd.DataFrame, tree: Tree) -> None:
    """The feature that the root tests, in the colour of what each window is called."""
    root = tree.nodes.feature[0]
    name, wrong = tree.features[max(root, 0)], windows[windows.called != windows.label]
    for label, colour in label_colours(list(tree.classes)).items():
        called = windows[windows.called == label]
        axes.plot(called.start_s, called[name], ".", color=colour, markersize=3, label=f"called {label}")
    axes.plot(wrong.start_s, wrong[name], "x", color=BLACK, markersize=4, label="wrong")
    if root != LEAF:
        axes.axhline(tree.nodes.threshold[0], color=GREY, linewidth=1)
    axes.set(xlabel="time (s)", ylabel=name)
    for text in axes.legend(loc="upper left", handletextpad=0).get_texts():
        text.set_parse_math(False)
    axes.locator_params(nbins=4)


def _draw_signal(axes: Axes, stretches: Sequence[Motion], start_s: float) -> None:
    labels = []
    for motion in stretches:
        t = motion.start_s + np.arange(motion.sensors["acc"].shape[1]) / motion.fs
        if (shown := (t >= start_s) & (t <= start_s + _SHOWN_S)).any():
            axes.plot(
                t[shown], np.linalg.norm(motion.sensors["acc"][:, shown], axis=0), color=BLACK, linewidth=0.8
            )
            labels.append(motion.label)
    axes.set(xlim=(start_s, start_s + _SHOWN_S), xlabel="time (s)", ylabel="acceleration (m/s²)")
    axes.set_title(f"labelled {', '.join(dict.fromkeys(labels))}" if labels else "a gap", parse_math=False)
    axes.locator_params(nbins=4)
