"""A decision tree as an outline, which fits any width."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgbench.activity.features import unit_of
from ecgbench.activity.tree import LEAF, Tree, walk
from ecgbench.workbench import style
from ecgbench.workbench.style import BLUE, COLOURS, GREEN, GREY, RED

_ACTIVITY_COLOURS = {"rest": BLUE, "walking": GREEN, "running": RED}
_MOST_ROWS = 120  # a taller figure could not be read
_ROW_IN, _INDENT_IN = 0.2, 0.25
_WORDS_IN = 2.8  # a test and a leaf, side by side


def label_colours(labels: Sequence[str]) -> dict[str, str]:
    """A colour for each label. Rest, walking and running always have the same."""
    spare = [colour for colour in COLOURS if colour not in _ACTIVITY_COLOURS.values()]
    others = sorted(set(labels) - set(_ACTIVITY_COLOURS))
    return {
        label: _ACTIVITY_COLOURS.get(label) or spare[others.index(label) % len(spare)] for label in labels
    }


def plot_tree(tree: Tree, max_depth: int | None = None, axes: Any = None) -> Figure:
    """Draw a decision tree: a row a branch, with its test and, at a leaf, its class.

    Parameters
    ----------
    tree : such as a fitted `J48Classifier`'s `tree_`. Our own features get their units.
    max_depth : branches below this depth are summed up. By default all are drawn, up to 120 rows.
    axes : your own.

    Returns
    -------
    A matplotlib Figure, as tall as the tree needs.
    """
    depth = depth_that_fits(tree, _MOST_ROWS) if max_depth is None else max_depth
    rows = sum(0 < level <= depth for _, _, level in walk(tree.nodes))
    figure, axes = style.subplots(height=0.35 + _ROW_IN * max(rows, 1), axes=axes)
    draw_tree(axes, tree, depth)
    return figure


def depth_that_fits(tree: Tree, rows: int) -> int:
    """The greatest depth to which the tree can be drawn in this many rows."""
    return max(
        int(np.sum(np.cumsum(np.bincount([depth for _, _, depth in walk(tree.nodes)])[1:]) <= rows)), 1
    )


def draw_tree(axes: Axes, tree: Tree, max_depth: int = 6, least_rows: int = 1) -> int:
    """Draw the tree, and return the number of rows."""
    feature, threshold, children, _ = tree.nodes
    branches = [each for each in walk(tree.nodes) if 0 < each[2] <= max_depth]
    rows = {0: -0.5} | {node: row for row, (node, _, _) in enumerate(branches)}
    width_in, deepest = axes.bbox.width / axes.figure.dpi, max((each[2] for each in branches), default=1)
    width_in = (
        max(width_in, axes.figure.bbox.width / axes.figure.dpi - 0.1)
        if len(axes.figure.axes) == 1
        else width_in
    )
    indent_in = min(_INDENT_IN, max(width_in - _WORDS_IN, 0.2) / deepest)
    leaf_in, elbows = min(width_in, deepest * indent_in + _WORDS_IN + 0.3), []
    for row, (node, parent, depth) in enumerate(branches):
        name, x = tree.features[feature[parent]], depth * indent_in
        test = f"{name} {'≤' if node == children[parent, 0] else '>'} {threshold[parent]:.3g} {unit_of(name)}"
        axes.text(x + 0.03, row, test.strip(), va="center", size="small", parse_math=False)
        stem = x - 0.7 * indent_in
        elbows += [(stem, rows[parent] + 0.4 * (parent > 0)), (stem, row), (x, row), (np.nan, np.nan)]
        if feature[node] == LEAF or depth == max_depth:
            _draw_end(axes, tree, node, leaf_in, row)
    if not branches:
        _draw_end(axes, tree, 0, leaf_in, 0)
    axes.plot(*np.reshape(elbows, (-1, 2)).T, color=GREY, linewidth=0.8)
    axes.set(xlim=(0, width_in), ylim=(max(len(branches), least_rows) - 0.5, -0.5))
    axes.set_axis_off()
    return max(len(branches), 1)


def _draw_end(axes: Axes, tree: Tree, node: int, x: float, row: int) -> None:
    """A leaf has its rows and, after a slash, how many of them are wrong."""
    counts, labels = tree.nodes.counts[node], [str(label) for label in tree.classes]
    label, wrong = labels[counts.argmax()], counts.sum() - counts.max()
    text, colour = f"{label} ({counts.sum()}{f'/{wrong}' if wrong else ''})", label_colours(labels)[label]
    if tree.nodes.feature[node] != LEAF:
        text, colour = f"more tests ({counts.sum()})", GREY
    axes.fill([0, x, x, 0], row + np.array([-0.45, -0.45, 0.45, 0.45]), color=colour, alpha=0.16, linewidth=0)
    axes.text(x - 0.03, row, text, ha="right", va="center", size="small", parse_math=False)
