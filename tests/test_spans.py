"""Arithmetic on spans, against sets of whole numbers."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ecgbench.spans import covered_s, inside, less, merged, outside

SPANS = st.lists(st.tuples(st.integers(0, 30), st.integers(1, 8)), max_size=5).map(
    lambda rows: np.cumsum(np.reshape(rows, (-1, 2)), axis=1, dtype=float)
)


def ticks(spans):
    return {tick for start, end in spans for tick in range(int(start), int(end))}


@given(SPANS, SPANS)
def test_spans_behave_as_sets(first, second):
    both = merged(first, second)
    assert ticks(both) == ticks(first) | ticks(second) and (np.diff(both.ravel()) > 0).all()
    assert ticks(less(first, second)) == ticks(first) - ticks(second)
    assert ticks(outside(first, 20)) == set(range(20)) - ticks(first)
    assert set(np.flatnonzero(inside(np.arange(40), first))) == ticks(first)
    assert covered_s(first, second).tolist() == [len(ticks([span]) & ticks(second)) for span in first]
