import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier

from ecgbench.trees import LEAF, find_leaves

STUMP = np.array([0]), np.array([1, LEAF, LEAF]), np.array([0.5, 0, 0]), np.array([[1, 2], [0, 0], [0, 0]])


def test_the_leaves_are_those_of_scikit_learn():
    table = np.random.default_rng(0).normal(size=(300, 4)).astype(np.float32)
    forest = ExtraTreesClassifier(5, random_state=0).fit(table[:200], table[:200].argmax(axis=1))
    trees = [each.tree_ for each in forest]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    feature = np.concatenate([np.where(tree.children_left < 0, LEAF, tree.feature) for tree in trees])
    threshold = np.concatenate([tree.threshold for tree in trees])
    children = np.vstack(
        [
            root + np.c_[tree.children_left, tree.children_right]
            for root, tree in zip(roots, trees, strict=True)
        ]
    )
    leaves = find_leaves(table, roots, feature, threshold, children)
    np.testing.assert_array_equal(leaves.T - roots, forest.apply(table))


def test_the_threshold_itself_and_nan_go_to_the_first_child():
    table = np.array([[9, 0.5], [9, np.nan], [0, 0.51]])
    assert find_leaves(table, *STUMP).tolist() == [[1, 1, 2]]


def test_a_column_that_is_not_there_is_an_error():
    with pytest.raises(IndexError):
        find_leaves(np.zeros((3, 1)), *STUMP)
