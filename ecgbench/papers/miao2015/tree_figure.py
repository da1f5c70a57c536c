"""A decision tree, drawn from left to right."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from ecgbench.activity.tree import LEAF, Tree, walk
from ecgbench.workbench.style import BLUE, COLOURS, GREEN, GREY, RED, subplots

_ACTIVITY_COLOURS = {"rest": BLUE, "walking": GREEN, "running": RED}


def label_colours(labels: list[str]) -> dict[str, str]:
    """A colour for each label. Rest, walking and running always have the same."""
    taken = [_ACTIVITY_COLOURS.get(label) for label in labels]
    spare = [colour for colour in COLOURS if colour not in taken]
    return {label: taken[k] or spare[k % len(spare)] for k, label in enumerate(labels)}


def plot_tree(tree: Tree, max_depth: int = 6) -> Figure:
    """The tree on a figure that is as tall as it needs. Branches below `max_depth` are summed up."""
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
    """A leaf has its rows and, after a stroke, how many of them are wrong."""
    counts, labels = tree.nodes.counts[node], [str(label) for label in tree.classes]
    label, wrong = labels[counts.argmax()], counts.sum() - counts.max()
    colour, is_leaf = label_colours(labels)[label], tree.nodes.feature[node] == LEAF
    rows = f"{counts.sum()}/{wrong}" if wrong and is_leaf else counts.sum()
    text = f"{label if is_leaf else 'more tests'} ({rows})"
    tint = 0.8 + 0.2 * np.array(to_rgba(colour)) if is_leaf else "white"
    box = {"boxstyle": "round,pad=0.3", "facecolor": tint, "edgecolor": colour if is_leaf else GREY}
    axes.text(x, y, text, va="center", size=8, bbox=box, parse_math=False)
