"""A decision tree as an outline, which fits any width."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D

from ecgbench.activity.features import unit_of
from ecgbench.activity.tree import LEAF, Tree, walk
from ecgbench.workbench import style
from ecgbench.workbench.style import BLUE, COLOURS, GREEN, GREY, RED

_ACTIVITY_COLOURS = {"rest": BLUE, "walking": GREEN, "running": RED}
_MOST_ROWS = 120  # a taller figure could not be read
_ROW_IN, _INDENT_IN = 0.2, 0.25
_WORDS_IN = 2.6  # a test and a leaf, side by side


class _Words(NamedTuple):
    x: float
    row: int
    text: str
    side: str = "left"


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


def draw_tree(axes: Axes, tree: Tree, max_depth: int = 6, least_rows: int = 1, *, quick: bool = False) -> int:
    """Draw the tree, and return the number of rows. `quick` is for a panel: see `_draw_outlines`."""
    feature, threshold, children, _ = tree.nodes
    branches = [each for each in walk(tree.nodes) if 0 < each[2] <= max_depth] or [(0, 0, 0)]
    rows = {0: -0.9} | {node: row for row, (node, _, _) in enumerate(branches)}
    width_in = _width_in(axes)
    indent_in = min(_INDENT_IN, max(width_in - _WORDS_IN, 0.2) / max(max(each[2] for each in branches), 1))
    words, elbows, bands = [], [], {}
    for row, (node, parent, depth) in enumerate(branches):
        name, x = tree.features[feature[parent]], depth * indent_in
        if depth:
            sign, stem = "≤" if node == children[parent, 0] else ">", x - 0.7 * indent_in
            words.append(
                _Words(x + 0.03, row, f"{name} {sign} {threshold[parent]:.3g} {unit_of(name)}".strip())
            )
            elbows += [(stem, rows[parent] + 0.4), (stem, row), (x, row), (np.nan, np.nan)]
        if feature[node] == LEAF or depth == max_depth:
            text, bands[row] = _end(tree, node)
            words.append(_Words(width_in - 0.03, row, text, "right"))
    box = np.array([(0, -0.45), (width_in, -0.45), (width_in, 0.45), (0, 0.45)])
    boxes = [box + np.array([0, row]) for row in bands]
    axes.add_collection(PolyCollection(boxes, facecolor=list(bands.values()), alpha=0.16, linewidth=0), False)
    axes.plot(*np.reshape(elbows, (-1, 2)).T, color=GREY, linewidth=0.8)
    (_draw_outlines if quick else _draw_texts)(axes, words)
    axes.set(xlim=(0, width_in), ylim=(max(len(branches), least_rows) - 0.5, -0.5))
    axes.set_axis_off()
    return len(branches)


def _width_in(axes: Axes) -> float:
    """The width that the layout will give it, which has not been made yet."""
    place = axes.get_subplotspec()
    share = len(place.colspan) / place.get_gridspec().ncols if place else axes.get_position().width
    return share * axes.figure.bbox.width / axes.figure.dpi - 0.1


def _end(tree: Tree, node: int) -> tuple[str, str]:
    """The words and the colour. A leaf has its rows and, after a slash, how many of them are wrong."""
    counts, labels = tree.nodes.counts[node], [str(label) for label in tree.classes]
    if tree.nodes.feature[node] != LEAF:
        return f"more tests ({counts.sum()})", GREY
    label, wrong = labels[counts.argmax()], counts.sum() - counts.max()
    return f"{label} ({counts.sum()}{f'/{wrong}' if wrong else ''})", label_colours(labels)[label]


def _draw_texts(axes: Axes, words: Sequence[_Words]) -> None:
    for x, row, text, side in words:
        axes.text(x, row, text, ha=side, va="center", size="small", parse_math=False)


def _draw_outlines(axes: Axes, words: Sequence[_Words]) -> None:
    """The words as shapes, from letters that are kept. Real text would take half of a panel's update."""
    font, paths = FontProperties(size="small"), []
    for each in words:
        letters = [_letter(letter, font) for letter in each.text]
        edges = np.cumsum([0, *(width for _, width in letters)])
        starts = edges[:-1] - edges[-1] * (each.side == "right")
        points = [path.vertices + np.array([x, 0]) for (path, _), x in zip(letters, starts, strict=True)]
        paths.append(Path(np.vstack(points), np.hstack([np.asarray(path.codes) for path, _ in letters])))
    in_points = Affine2D().translate(0, -0.33 * font.get_size()).scale(1 / 72) + axes.figure.dpi_scale_trans
    places: dict[str, Any] = {
        "offsets": [(each.x, each.row) for each in words],
        "offset_transform": axes.transData,
    }
    axes.add_collection(PathCollection(paths, transform=in_points, **places, color=style.ink(), lw=0), False)


@cache
def _letter(letter: str, font: FontProperties) -> tuple[Path, float]:
    """A letter's outline, and how far it moves the pen, in points."""
    between, without = (
        text_to_path.get_text_width_height_descent(f"|{x}|", font, False)[0] for x in (letter, "")
    )
    vertices, codes = text_to_path.get_text_path(font, letter)
    scale = font.get_size() / text_to_path.FONT_SCALE
    return Path(scale * np.reshape(vertices, (-1, 2)), np.array(codes, Path.code_type)), between - without
