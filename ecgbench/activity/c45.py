"""Quinlan's C4.5 on numeric attributes, with the choices that WEKA's J48 makes."""

from functools import lru_cache
from math import sqrt
from statistics import NormalDist

import numpy as np
from numba import njit
from scipy.special import xlogy

from ecgbench.activity.tree import LEAF, Nodes, descend, walk
from ecgbench.arrays import Floats, Ints

# With these values the trees are WEKA's, which tests/test_j48.py checks.
_TIE = 1e-6  # gains and values nearer than this are equal, and the first wins
_LEAST_STEP = 1e-5  # no cut falls between values nearer than this
_GAIN_SLACK = 1e-3  # a gain this far under the average still counts as average
_SIDE_SHARE, _SIDE_CAP = 0.1, 25  # each side of a cut needs this share of the rows per class, up to the cap
_PRUNING_SLACK = 0.1  # a smaller tree wins unless it adds more estimated errors than this


def train(table: Floats, labels: Ints, min_leaf: int, confidence: float) -> Nodes:
    """Grow, collapse and prune a tree for finite rows and class numbers that count from 0."""
    table, labels = np.array(table, dtype=float, order="C"), np.array(labels, dtype=np.int64)
    nodes = _grow(table, labels, min_leaf)
    _collapse(nodes)
    _prune(nodes, table, labels, confidence)
    return _reachable(nodes)


@lru_cache(maxsize=1 << 14)
def estimated_errors(n: int, errors: int, confidence: float) -> float:
    """The pessimistic number of errors of a leaf of `n` rows: the upper end of Wilson's interval."""
    if errors == 0:
        return n * (1 - confidence ** (1 / n))
    rate, z = (errors + 0.5) / n, NormalDist().inv_cdf(1 - confidence)
    return n * (rate + z**2 / (2 * n) + z * sqrt(rate * (1 - rate) / n + z**2 / (4 * n**2))) / (1 + z**2 / n)


def _grow(table: Floats, labels: Ints, min_leaf: int) -> Nodes:
    size, kinds = 2 * len(table), labels.max() + 1
    nodes = Nodes(np.full(size, LEAF), np.zeros(size), np.zeros((size, 2), int), np.zeros((size, kinds), int))
    columns = np.ascontiguousarray(table.T)
    everything = np.argsort(columns, axis=1)  # sorted once: a node's rows keep their order in each column
    in_order = np.take_along_axis(columns, everything, axis=1)
    bits = xlogy(np.arange(len(table) + 1), np.arange(len(table) + 1)) / np.log(2)
    pending, used, goes_left = [(0, everything)], 1, np.zeros(len(table), dtype=bool)
    while pending:
        node, order = pending.pop()
        nodes.counts[node] = counts = np.bincount(labels[order[0]], minlength=kinds)
        if (split := _best_split(columns, labels, order, counts, bits, min_leaf)) is None:
            continue
        column, cut = split
        below, above = columns[column, order[column, cut - 1 : cut + 1]]
        nodes.feature[node], nodes.threshold[node] = column, _threshold(in_order[column], below, above)
        nodes.children[node] = used, used + 1
        goes_left[order[column]] = np.arange(order.shape[1]) < cut
        left = goes_left.take(order).ravel()
        for side in (left, ~left):
            pending.append((used, order.compress(side).reshape(len(order), -1)))
            used += 1
    return nodes


def _best_split(
    columns: Floats, labels: Ints, order: Ints, counts: Ints, bits: Floats, min_leaf: int
) -> tuple[int, int] | None:
    """The column with the best gain ratio among those of at least average gain, and the rows left of it."""
    n = order.shape[1]
    if n < 2 * min_leaf or counts.max() == n:
        return None
    share = _SIDE_SHARE * n / len(counts)
    least_side = float(min_leaf if share <= min_leaf + _TIE else min(share, _SIDE_CAP))
    gains, cuts = _best_cuts(columns, labels, order, counts, bits, least_side)
    useful = np.flatnonzero(gains > _TIE)
    if not len(useful):
        return None
    useful = useful[gains[useful] >= gains[useful].mean() - _GAIN_SLACK]
    ratios = gains[useful] * n / (bits[n] - bits[cuts[useful]] - bits[n - cuts[useful]])
    column = useful[np.argmax(ratios >= ratios.max() - _TIE)]
    return column, cuts[column]


@njit(cache=True)
def _best_cuts(
    columns: Floats, labels: Ints, order: Ints, counts: Ints, bits: Floats, least_side: float
) -> tuple[Floats, Ints]:
    """Each column's best information gain, less the cost of naming its cut (MDL). `bits[k]` is k log₂ k."""
    width, n = order.shape
    gains, cuts = np.zeros(width), np.zeros(width, np.int64)
    for column in range(width):
        values, rows = columns[column], order[column]
        left, purity, best, admissible = np.zeros(len(counts), np.int64), 0.0, 0.0, 0
        for cut in range(1, n):
            label = labels[rows[cut - 1]]
            moved, staying = left[label], counts[label] - left[label]
            purity += bits[moved + 1] - bits[moved] + bits[staying - 1] - bits[staying]
            left[label] += 1
            if min(cut, n - cut) >= least_side and values[rows[cut - 1]] + _LEAST_STEP < values[rows[cut]]:
                admissible += 1
                gain = purity + bits[n] - bits[cut] - bits[n - cut]
                if gain > best + _TIE * n:
                    best, cuts[column] = gain, cut
        if admissible:
            gains[column] = (best - np.log2(admissible)) / n
    return gains, cuts


def _threshold(in_order: Floats, below: float, above: float) -> float:
    """The largest value in the whole training set that is not above the middle of the cut."""
    value = in_order[np.searchsorted(in_order, below / 2 + above / 2 + _TIE) - 1]
    return value if below <= value < above else below  # the middle of huge values can round onto one


def _collapse(nodes: Nodes) -> None:
    """Undo each split under which there are no fewer training errors."""
    errors = nodes.counts.sum(axis=1) - nodes.counts.max(axis=1)
    for node in np.flatnonzero(nodes.feature != LEAF)[::-1]:
        under = errors[nodes.children[node]].sum()
        if under >= errors[node]:
            nodes.feature[node] = LEAF
        errors[node] = under


def _prune(nodes: Nodes, table: Floats, labels: Ints, confidence: float) -> None:
    """From the bottom, put a leaf or the larger branch in the place of a subtree that is no better."""
    estimates = np.zeros(len(nodes.feature))
    pending = [(0, np.arange(len(table)), False)]  # a stack, as a tree can outgrow Python's recursion
    while pending:
        node, rows, children_done = pending.pop()
        nodes.counts[node] = np.bincount(labels[rows], minlength=nodes.counts.shape[1])
        if nodes.feature[node] == LEAF:
            estimates[node] = _as_leaves(nodes.counts[node, None], confidence)
            continue
        left, right = nodes.children[node]
        goes_left = table[rows, nodes.feature[node]] <= nodes.threshold[node]
        if not children_done:
            pending += [(node, rows, True), (left, rows[goes_left], False), (right, rows[~goes_left], False)]
            continue
        larger, others = (
            (left, rows[~goes_left]) if 2 * goes_left.sum() > len(rows) else (right, rows[goes_left])
        )
        as_leaf = _as_leaves(nodes.counts[node, None], confidence)
        as_branch = estimates[larger] + _added_errors(
            nodes, larger, table[others], labels[others], confidence
        )
        estimates[node] = estimates[left] + estimates[right]
        if as_leaf <= min(estimates[node], as_branch) + _PRUNING_SLACK:
            nodes.feature[node], estimates[node] = LEAF, as_leaf
        elif as_branch <= estimates[node] + _PRUNING_SLACK:
            for column in nodes:
                column[node] = column[larger]
            pending.append((node, rows, False))


def _as_leaves(counts: Ints, confidence: float) -> float:
    """The estimated errors of leaves with these rows of class counts."""
    return sum(estimated_errors(sum(row), sum(row) - max(row), confidence) for row in counts.tolist())


def _added_errors(nodes: Nodes, branch: int, table: Floats, labels: Ints, confidence: float) -> float:
    """How far the estimated errors of a branch rise when it takes these rows as well."""
    leaves, places = np.unique(descend(nodes, branch, table), return_inverse=True)
    counts = nodes.counts[leaves]
    np.add.at(counts, (places, labels), 1)
    return _as_leaves(counts, confidence) - _as_leaves(nodes.counts[leaves], confidence)


def _reachable(nodes: Nodes) -> Nodes:
    """The nodes that pruning left, numbered in reading order."""
    kept = [node for node, _, _ in walk(nodes)]
    numbers = np.zeros(len(nodes.feature), dtype=np.int64)
    numbers[kept] = range(len(kept))
    tests = nodes.feature[kept] != LEAF
    children = numbers[nodes.children[kept]] * tests[:, None]
    return Nodes(nodes.feature[kept], np.where(tests, nodes.threshold[kept], 0), children, nodes.counts[kept])
