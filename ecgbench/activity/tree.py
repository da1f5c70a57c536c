"""A trained decision tree as plain arrays: its predictions, its text form and its JSON file."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgbench.arrays import Floats, Ints
from ecgbench.errors import InputError
from ecgbench.files import replacing
from ecgbench.trees import LEAF, find_leaves

FORMAT_VERSION = 1


class Nodes(NamedTuple):
    """A row a node. The root is first, and children come after their parent."""

    feature: Ints  # the column that is tested, or LEAF
    threshold: Floats  # values up to it go to the first child
    children: Ints
    counts: Ints  # training rows of each class


def descend(nodes: Nodes, start: int, table: Floats) -> Ints:
    """The leaf that each row of `table` reaches from the node `start`. NaN goes to the second child."""
    table = np.where(np.isnan(table), np.inf, table)
    return find_leaves(table, np.array([start]), nodes.feature, nodes.threshold, nodes.children)[0]


def walk(nodes: Nodes) -> Iterator[tuple[int, int, int]]:
    """Each node that the root reaches, with its parent and depth, in reading order."""
    pending = [(0, 0, 0)]
    while pending:
        node, _, depth = place = pending.pop()
        yield place
        if nodes.feature[node] != LEAF:
            pending += [(int(child), node, depth + 1) for child in nodes.children[node, ::-1]]


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes, the names of the columns and classes, and `about`: how the tree was trained."""

    nodes: Nodes
    features: tuple[str, ...]
    classes: NDArray[Any]
    about: Mapping[str, Any] = field(default_factory=dict)

    @property
    def leaves(self) -> int:
        return int(np.sum(self.nodes.feature == LEAF))

    @property
    def tested(self) -> list[str]:
        """The features that some node tests."""
        return [self.features[column] for column in np.unique(self.nodes.feature) if column != LEAF]

    def predict_proba(self, table: ArrayLike) -> Floats:
        """The share of each class among the training rows of the leaf that each row reaches."""
        counts = self.nodes.counts[descend(self.nodes, 0, np.array(table, dtype=float, order="C"))]
        return counts / counts.sum(axis=1, keepdims=True)

    def predict(self, table: ArrayLike) -> NDArray[Any]:
        """The likeliest class of each row, the first on a tie."""
        return self.classes[self.predict_proba(table).argmax(axis=1)]

    def to_text(self) -> str:
        """The tree as WEKA prints it. A leaf gives its class, its rows and how many of them are wrong."""
        feature, threshold, children, _ = self.nodes
        lines = [
            f"{'|   ' * (depth - 1)}{self.features[feature[parent]]} "
            f"{'<=' if node == children[parent, 0] else '>'} {_decimal(threshold[parent])}{self._leaf(node)}"
            for node, parent, depth in walk(self.nodes)
            if depth
        ]
        body = "\n".join(["", *lines]) if lines else self._leaf(0)
        return (
            f"J48 pruned tree\n------------------\n{body}\n\n"
            f"Number of Leaves  : \t{self.leaves}\n\nSize of the tree : \t{len(feature)}\n"
        )

    def _leaf(self, node: int) -> str:
        if self.nodes.feature[node] != LEAF:
            return ""
        counts = self.nodes.counts[node]
        wrong = counts.sum() - counts.max()
        return f": {self.classes[counts.argmax()]} ({counts.sum():.1f}{f'/{wrong:.1f}' if wrong else ''})"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tree as JSON, a key a line."""
        contents = {"kind": "j48", "format_version": FORMAT_VERSION, "about": dict(self.about)}
        contents |= {"features": self.features, "classes": self.classes.tolist()}
        contents |= {name: column.tolist() for name, column in self.nodes._asdict().items()}
        lines = ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in contents.items())
        with replacing(path) as partial:
            partial.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def load_tree(path: str | os.PathLike[str]) -> Tree:
    """The tree in a file that `Tree.save` wrote."""
    try:
        stored = json.loads(Path(path).read_text(encoding="utf-8"))
        tree = _restored(stored) if stored["format_version"] <= FORMAT_VERSION else None
    except OSError as error:
        raise InputError(f"cannot open the tree {path}: {error.strerror}") from error
    except (ValueError, KeyError, TypeError, OverflowError) as error:
        raise InputError(f"{path} is not an ecgbench tree, or is damaged; train it again") from error
    if tree is None:
        raise InputError(f"{path} has a tree format that is newer than this ecgbench; upgrade it")
    return tree


def _restored(stored: Mapping[str, Any]) -> Tree:
    """Checked in full, so that every walk ends at a leaf."""
    nodes = Nodes(
        *(np.array(stored[key], float if key == "threshold" else np.int64) for key in Nodes._fields)
    )
    tree = Tree(nodes, tuple(stored["features"]), np.array(stored["classes"]), dict(stored["about"]))
    size = len(nodes.feature)
    if [column.shape for column in nodes] != [(size,), (size,), (size, 2), (size, len(tree.classes))]:
        raise ValueError("the columns differ in length")
    tests = np.flatnonzero(nodes.feature != LEAF)
    sound = (
        np.array_equal(np.sort(nodes.children[tests], axis=None), np.arange(1, size))
        and (nodes.children[tests] > tests[:, None]).all()
        and np.isin(nodes.feature[tests], range(len(tree.features))).all()
        and (nodes.counts.sum(axis=1) > 0).all()
    )
    if not sound:
        raise ValueError("the nodes do not form a tree")
    return tree


def _decimal(value: float) -> str:
    return np.format_float_positional(round(value, 6) + 0.0, trim="-")  # adding 0 turns -0 into 0
