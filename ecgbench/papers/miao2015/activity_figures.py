"""Figures and the Explore panel of the activity tree."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from ecgbench.activity.features import FS, WINDOW_S, condition
from ecgbench.activity.tree import LEAF, Tree, walk
from ecgbench.data.motion import Motion
from ecgbench.errors import unknown
from ecgbench.papers.miao2015.activity import PUBLISHED_PCT, Cohort, by_person
from ecgbench.training.activity import MIN_LEAF, Method
from ecgbench.workbench.style import BLACK, BLUE, COLOURS, GREEN, GREY, LIGHT, RED, mark_published, subplots

_SHOWN_S = 8
_ACTIVITY_COLOURS = {"rest": BLUE, "walking": GREEN, "running": RED}


def plot_steps(stretches: Sequence[Motion], window_s: float) -> Figure:
    """Some seconds of each label: the acceleration as recorded and as conditioned, and the windows.

    Parameters
    ----------
    stretches : one person's motion. The first four labels are shown.
    window_s : the length of a window.

    Returns
    -------
    A matplotlib Figure.
    """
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
    """Each person's accuracy in percent, for each set and variant.

    Parameters
    ----------
    calls : tables from `cross_validate`, by set and variant.

    Returns
    -------
    A matplotlib Figure.
    """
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
    """Accuracy and the size of the tree, against the leaf minimum and against the window.

    Parameters
    ----------
    sweeps : tables from `sweep`, joined, with a column `set`.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, axes = subplots(2, 2, height=5, sharex="col", sharey="row", ratios={"height_ratios": [2, 1]})
    columns = (("min_leaf", "fewest windows in a leaf", MIN_LEAF), ("window_s", "window (s)", WINDOW_S))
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
    """Look a person up among the cohorts.

    Parameters
    ----------
    cohorts : by the name of their set.
    person : a name such as `dsads/3`, or `auto` for the first person of the last cohort.

    Returns
    -------
    The cohort, and the person's name.
    """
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
    """Retrain without one person, and show the tree (A), their windows (B) and their signal (C).

    Parameters
    ----------
    cohorts, person : as for `find_person`.
    axes : the panel's axes, by letter.
    start_s : where the signal is shown from.
    features, min_leaf, confidence : as for `Method`.
    window_s : the length of a window.

    Returns
    -------
    The panel's score: the accuracy on that person in percent, and the size of the tree.
    """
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


def label_colours(labels: list[str]) -> dict[str, str]:
    """A colour for each label. Rest, walking and running always have the same."""
    taken = [_ACTIVITY_COLOURS.get(label) for label in labels]
    spare = [colour for colour in COLOURS if colour not in taken]
    return {label: taken[k] or spare[k % len(spare)] for k, label in enumerate(labels)}


def plot_tree(tree: Tree, max_depth: int = 6) -> Figure:
    """Draw a decision tree from left to right.

    Parameters
    ----------
    tree : such as a fitted `J48Classifier`'s `tree_`.
    max_depth : a branch below this depth is drawn as one box.

    Returns
    -------
    A matplotlib Figure, as tall as the tree needs.
    """
    figure, axes = subplots()
    figure.set_figheight(0.5 + 0.4 * draw_tree(axes, tree, max_depth))
    return figure


def draw_tree(axes: Axes, tree: Tree, max_depth: int = 6) -> int:
    """Draw the tree with an end of a branch a row, and return the number of rows."""
    feature, threshold, children, _ = tree.nodes
    depths = {node: depth for node, _, depth in walk(tree.nodes) if depth <= max_depth}
    ends = [node for node, depth in depths.items() if feature[node] == LEAF or depth == max_depth]
    rows = {node: float(row) for row, node in enumerate(ends)}
    box = {"boxstyle": "round,pad=0.3", "facecolor": "white", "edgecolor": GREY}
    elbows = []
    for node in [node for node in reversed(depths) if node not in rows]:
        upper, lower = (rows[child] for child in children[node])
        x, rows[node] = depths[node], (upper + lower) / 2
        reach = [x + (0.7 if child in ends else 1) for child in children[node]]
        elbows += [(reach[0], upper), (x, upper), (x, lower), (reach[1], lower), (np.nan, np.nan)]
        name = tree.features[feature[node]]
        axes.text(x, rows[node], name, ha="center", va="center", size=8, bbox=box, parse_math=False)
        for sign, row, side in (("≤", upper - 0.03, "bottom"), (">", lower + 0.08, "top")):
            axes.text(x + 0.05, row, f"{sign} {threshold[node]:.3g}", va=side, size=8)
    axes.plot(*np.reshape(elbows, (-1, 2)).T, color=GREY, linewidth=1)
    for node in ends:
        _draw_end(axes, tree, node, depths[node] - 0.3, rows[node])
    axes.set(xlim=(-0.5, 1.15 * max(depths.values()) + 0.5), ylim=(len(ends) - 0.5, -0.6))
    axes.set_axis_off()
    return len(ends)


def _draw_end(axes: Axes, tree: Tree, node: int, x: float, y: float) -> None:
    """A leaf has its rows and, after a slash, how many of them are wrong."""
    counts, labels = tree.nodes.counts[node], [str(label) for label in tree.classes]
    label, wrong = labels[counts.argmax()], counts.sum() - counts.max()
    colour, is_leaf = label_colours(labels)[label], tree.nodes.feature[node] == LEAF
    rows = f"{counts.sum()}/{wrong}" if wrong and is_leaf else counts.sum()
    text = f"{label if is_leaf else 'more tests'} ({rows})"
    tint = 0.8 + 0.2 * np.array(to_rgba(colour)) if is_leaf else "white"
    box = {"boxstyle": "round,pad=0.3", "facecolor": tint, "edgecolor": colour if is_leaf else GREY}
    axes.text(x, y, text, va="center", size=8, bbox=box, parse_math=False)
