import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ecgbench.arrays import TIE, bridge_gaps, first_best


@given(st.lists(st.integers(-3, 3), min_size=1, max_size=12), st.integers(0, 1000))
def test_rounding_does_not_decide_a_tie(scores, seed):
    nudged = np.array(scores) * (1 + 1e-12 * np.random.default_rng(seed).standard_normal(len(scores)))
    assert first_best(nudged) == scores.index(max(scores))


@given(st.lists(st.floats(-1e6, 1e6) | st.sampled_from([np.nan, np.inf]), max_size=30))
def test_bridging_equals_interpolation_between_all_known_samples(values):
    signal = np.array([*values[::2], 1.0, *values[1::2]])
    known = np.flatnonzero(np.isfinite(signal))
    assert np.array_equal(bridge_gaps(signal), np.interp(np.arange(len(signal)), known, signal[known]))


def test_a_missing_score_is_never_the_best():
    assert first_best([[np.nan, -2, -2], [1, np.nan, 1.001]]).tolist() == [1, 2]


@given(
    st.lists(st.sampled_from([np.nan, np.inf, -np.inf, 0, 1, 1 + TIE / 9, -1, -1 + TIE / 9, 2]), min_size=1)
)
def test_the_first_best_is_the_first_that_is_close_to_the_highest(scores):
    values = np.where(np.isnan(scores), -np.inf, scores)
    assert first_best(scores) == np.isclose(values, values.max(), rtol=TIE, atol=0).argmax()
