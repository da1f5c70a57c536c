"""The walk down binary decision trees, which the beat, quality and activity models share."""

import numpy as np
from numba import njit

from ecgbench.arrays import Floats, Ints

LEAF = -1  # in place of a node's feature


# A damaged model must raise an IndexError, not crash the process.
@njit(cache=True, boundscheck=True, nogil=True)
def find_leaves(table: Floats, roots: Ints, feature: Ints, threshold: Floats, children: Ints) -> Ints:
    """The leaf that each row of `table` reaches in each tree.

    Parameters
    ----------
    table : a row an example, and a column a feature.
    roots : the first node of each tree. All trees share one numbering of nodes.
    feature : for each node, the column that it tests, or `LEAF`.
    threshold : for each node. A value above it goes to the second child; any other, and NaN, to the first.
    children : for each node, a row with its two children.

    Returns
    -------
    Node numbers, a row a tree and a column an example.
    """
    leaves = np.empty((len(roots), len(table)), np.intp)
    for tree, root in enumerate(roots):  # a tree at a time, so that its nodes stay in the cache
        for row in range(len(table)):
            node = np.uintp(root)  # unsigned indices spare numba's test for negative ones
            while feature[node] != LEAF:
                above = table[row, np.uintp(feature[node])] > threshold[node]
                node = np.uintp(children[node, np.uintp(above)])
            leaves[tree, row] = node
    return leaves
