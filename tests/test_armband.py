from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import pdist
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.dummy import DummyClassifier
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import LeaveOneGroupOut, StratifiedKFold, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline

from ecgbench import InputError, detect_beats
from ecgbench.data.sets import load_record, record_ids
from ecgbench.data.simulator import simulate
from ecgbench.papers.lazaro2019 import armband, classifier, heart_rate, released
from ecgbench.papers.lazaro2019.composite import Recipe, wear
from ecgbench.papers.lazaro2019.estimators import (
    ForwardWrapper,
    KMeansSelection,
    QualityIndices,
    linear_classifier,
    paper_classifier,
)
from ecgbench.papers.lazaro2019.explore import LAYOUT, explore_quality
from ecgbench.papers.lazaro2019.figures import plot_strategies
from ecgbench.papers.lazaro2019.method import choose_channels, join_channels
from ecgbench.qrs import offline
from ecgbench.quality import indices
from ecgbench.quality.indices import FS, INDICES, preprocess, quality_indices
from ecgbench.quality.segments import whole_segments
from ecgbench.scoring.ec57 import score_beats
from ecgbench.scoring.rates import detection_rates
from ecgbench.training.ctu import label, load_graded

DETECTORS = ("vfcdm", "envelope", "filter_bank")
TIMES_S = np.arange(10 * FS) / FS
RECIPE = Recipe([0, 60, 120], 18, 0, 6, 25, 0.1, 0.5)
PERSON = "nsrdb-simulated/0"


@pytest.fixture(scope="module")
def graded():
    segments = load_graded(simulated=True)
    return segments.join(classifier.indices_of(segments))


@pytest.fixture(scope="module")
def validation(graded):
    return classifier.validate(label(graded, "usable"), per_class=8)


def test_indices_match_their_definitions():
    x = preprocess(simulate(10, FS, noise_mv={"ma": 0.1}).signal, FS)
    found, z = quality_indices(x[None]).iloc[0], stats.zscore(x)
    entropies = []
    for scale in range(5, 11):
        runs = np.lib.stride_tricks.sliding_window_view(
            z[: len(z) // scale * scale].reshape(-1, scale).mean(1), 3
        )
        twos, threes = (np.sum(pdist(runs[:, :m], "chebyshev") <= 0.15) for m in (2, 3))
        entropies.append(-np.log(threes / twos))
    assert found["multiscale_entropy"] == pytest.approx(np.mean(entropies))
    assert found["shannon_entropy"] == pytest.approx(stats.entropy(np.histogram(x, 16)[0], base=16))
    assert found["skewness"] == pytest.approx(abs(stats.skew(x)))
    assert found["kurtosis"] == pytest.approx(stats.kurtosis(x, fisher=False))
    assert found["self_correlation"] == pytest.approx(
        np.correlate(z, z, "full")[len(z) + 50 :].max() / len(z)
    )


def test_indices_of_two_tones():
    fast, slow = np.sin(2 * np.pi * 17 * TIMES_S), 2 * np.sin(2 * np.pi * 3 * TIMES_S)
    found = quality_indices((fast + slow)[None]).iloc[0]
    assert found["power_ratio"] == pytest.approx(1 / 5, abs=0.01)
    assert np.abs(indices.first_mode(fast + slow) - fast)[FS:-FS].max() < 0.05
    tone = quality_indices(fast[None]).iloc[0]
    assert (tone["imf_mean"], tone["imf_variance"]) == pytest.approx((1 / 2, 1 / 8), rel=0.05)


def test_the_envelope_is_scipys_natural_spline():
    signal, knots = np.random.default_rng(0).normal(size=100), np.array([3, 5, 20, 47, 48, 90])
    peer = CubicSpline([0, *knots, 99], signal[[3, *knots, 90]], bc_type="natural")
    np.testing.assert_allclose(indices._envelope(signal, knots), peer(np.arange(100)), atol=1e-9)


def test_indices_ignore_polarity_and_unit_and_bear_faults():
    ecg = simulate(10, 500).signal
    table = QualityIndices(500).transform([ecg, 7 - 1000 * ecg, np.full(5000, 0.3), np.full(5000, np.nan)])
    np.testing.assert_allclose(table.iloc[0], table.iloc[1], rtol=1e-6)
    assert not table.iloc[2:].to_numpy().any()


def test_the_wrapper_scores_as_scikit_learn_does_and_stops_at_the_first_fall():
    rng = np.random.default_rng(1)
    y = np.arange(200) % 2
    X = rng.normal(size=(200, 6)) + np.outer(y, [0, 0, 2, 0, 1.5, 0])
    wrapper = ForwardWrapper().fit(X, y)
    assert list(wrapper.order_[:2]) == [2, 4]
    for count, accuracy in enumerate(wrapper.path_, 1):
        called = cross_val_predict(
            linear_classifier(), X[:, wrapper.order_[:count]], y, cv=StratifiedKFold(5)
        )
        assert accuracy == pytest.approx(balanced_accuracy_score(y, called))
    *rises, fall = np.diff(wrapper.path_)[: wrapper.n_chosen_]
    assert min(rises) >= 0 > fall and wrapper.transform(X).shape[1] == wrapper.n_chosen_


def test_k_means_takes_a_segment_from_each_cluster_and_all_where_there_are_few():
    cluster = np.r_[np.zeros(90), np.ones(5), np.full(5, 2), 3, 3]
    X = 100 * cluster[:, None] + np.random.default_rng(0).normal(size=(102, 2))
    X, y, people = np.r_[X, X + 1], np.tile(cluster == 3, 2), np.repeat(["a", "b"], 102)
    rows = KMeansSelection(linear_classifier(), per_class=3).fit(X, y, people).rows_
    assert list(np.tile(cluster, 2)[rows]) == [0, 1, 2, 3, 3] * 2


def nudge(values, seed):
    """As another processor might have rounded them."""
    return values * (1 + 1e-12 * np.random.default_rng(seed).normal(size=np.shape(values)))


def picked(points, per_class, seed=0):
    """The rows that k-means takes from one class."""
    selection = KMeansSelection(DummyClassifier(), per_class, seed)
    return list(selection.fit(points, np.zeros(len(points))).rows_)


def choices_in(validation):
    """The rows, the order of features and the stop, in every fold."""
    return [
        (list(fold.rows_), list(fold.estimator_[0].order_), fold.estimator_[0].n_chosen_)
        for fold in (validation.whole, *validation.without.values())
    ]


@pytest.mark.parametrize("seed", range(3))
def test_k_means_agrees_with_scikit_learn_where_nothing_ties(seed):
    points = stats.zscore(np.random.default_rng(seed).normal(size=(300, 4)))
    distances = KMeans(6, n_init=1, tol=0, random_state=seed).fit_transform(points)
    assert picked(points, 6, seed) == sorted(distances.argmin(axis=0))


def test_a_cluster_of_two_gives_its_first_member():
    rng = np.random.default_rng(0)
    pairs = np.repeat(rng.normal(0, 1000, (10, 3)), 2, axis=0) + rng.normal(size=(20, 3))
    for seed in range(10):
        assert picked(nudge(pairs, seed), 10, seed) == list(range(0, 20, 2))


@pytest.mark.parametrize(
    "points",
    [
        np.arange(1.0, 14)[:, None],
        1.0 + np.indices((5, 5)).reshape(2, -1).T,
        np.tile(np.random.default_rng(0).normal(size=(4, 3)), (5, 1)),
        np.c_[np.arange(1.0, 21), np.full(20, 0.3)],
        np.random.default_rng(0).normal(size=(12, 9)),
    ],
    ids=["midway between centres", "grid", "repeated rows", "constant column", "few to a cluster"],
)
def test_rounding_changes_no_choice_of_k_means(points):
    for per_class, seed in product((2, 5, 9), range(10)):
        assert picked(nudge(points, seed), per_class, seed) == picked(points, per_class, seed)


@pytest.mark.parametrize("seed", range(5))
def test_rounding_changes_no_choice_of_the_wrapper(seed):
    y = np.arange(40) % 2
    X = 1.0 + np.random.default_rng(seed).integers(3, size=(40, 3)) + np.outer(y, [1, 0, 0])
    X = np.c_[X, X[:, 0], np.full(40, 0.3)]  # few levels, a copy and a constant: all give ties
    exact, nudged = ForwardWrapper().fit(X, y), ForwardWrapper().fit(nudge(X, seed), y)
    assert (list(nudged.order_), nudged.n_chosen_) == (list(exact.order_), exact.n_chosen_)
    assert list(exact.order_).index(0) < list(exact.order_).index(3)


def test_rounding_changes_neither_the_channel_nor_its_polarity():
    distance, square = np.array([[2.0, -1, 1], [2, -1, 3], [1, -1, 3]]), np.resize([1.0, -1], (1, 2500))
    for seed in range(10):
        assert list(choose_channels(nudge(distance, seed))) == [0, 0, 1]
        assert join_channels(nudge(square, seed), whole_segments(2500, FS), [0])[0] > 0


@pytest.mark.parametrize("simulated", [True, pytest.param(False, marks=pytest.mark.needs("ctu"))])
def test_rounding_in_the_recordings_changes_no_choice_in_any_fold(simulated):
    exact = label(load_graded(simulated=simulated), "usable")
    nudged = exact.assign(signal=[nudge(signal.astype(float), k) for k, signal in enumerate(exact.signal)])
    one, other = (
        classifier.validate(each.join(classifier.indices_of(each)), per_class=8 if simulated else 20)
        for each in (exact, nudged)
    )
    assert choices_in(one) == choices_in(other)


def test_joined_pieces_are_scaled_and_upright():
    ecg = simulate(20, FS).signal
    joined = join_channels(np.array([-5 * ecg, ecg]), whole_segments(5000, FS), np.array([0, 1]))
    pieces = ecg.reshape(2, -1)
    expected = (pieces - pieces.mean(axis=1, keepdims=True)) / pieces.std(axis=1, keepdims=True)
    np.testing.assert_allclose(joined, expected.ravel())


def test_the_steps_fit_a_pipeline(graded):
    segments = label(graded, "strict")[::2]
    pipeline = clone(make_pipeline(QualityIndices(FS), paper_classifier()))
    people = {"kmeansselection__groups": segments.person.to_numpy()}
    assert (
        cross_val_score(pipeline, np.stack(list(segments.signal)), segments.clean, cv=2, params=people).min()
        > 0.9
    )


def test_a_persons_own_labels_never_reach_their_classifier(validation):
    own = validation.segments.person == "00"
    flipped = classifier.validate(
        validation.segments.assign(clean=validation.segments.clean ^ own), per_class=8
    )
    np.testing.assert_allclose(flipped.quality[own], validation.quality[own])
    assert not np.allclose(flipped.quality[~own], validation.quality[~own])
    chosen = list(np.array(INDICES)[validation.without["00"].estimator_[0].get_support()])
    np.testing.assert_allclose(flipped.retrained(chosen, flipped.segments[own]), validation.quality[own])


def test_a_segments_rate_is_the_mean_of_instantaneous_rates():
    rates = armband.segment_rates(np.array([0, 250, 375, 2600]), whole_segments(5000, FS))
    np.testing.assert_allclose(rates, [(60 + 120) / 2, np.nan])


def test_the_holter_is_dropped_where_its_detectors_disagree():
    lead = simulate(60, FS, hr_bpm=70).signal
    lead[5000:10_000] = np.random.default_rng(0).normal(0, 1, 5000)
    rates = armband.holter_rates(lead, whole_segments(len(lead), FS))
    assert np.isnan(rates[2:4]).all() and rates[[0, 5]] == pytest.approx(70, abs=3)


def test_the_composite_has_the_recipes_noise_level():
    even = replace(RECIPE, channel_spread_db=0, bed_motion_share=0)
    noisy, clean = (preprocess(wear(replace(even, still_snr_db=db), PERSON, "bed")[0], FS) for db in (6, 200))
    assert 20 * np.log10(clean.std() / (noisy - clean).std()) == pytest.approx(6, abs=1)


def test_selection_and_rejection_help(validation):
    shares = released.compare(validation.whole, replace(RECIPE, motion_snr_db=-6), [PERSON])
    busy = shares[shares.period == "non-bed"].set_index(["strategy", "rejection"])
    assert busy.accurate_pct[heart_rate.PAPER, True] > busy.accurate_pct[heart_rate.PAPER, False]
    assert busy.usable_pct[heart_rate.PAPER, True] >= busy.usable_pct[heart_rate.FIXED, True]
    assert len(busy) == 6 and list(heart_rate.table_one(shares).index) == [PERSON, "mean", "SD"]
    marked = [line.get_xydata().tolist() for line in plot_strategies(shares).axes[0].lines]
    assert [[51.07, 94.39]] in marked  # Table I, non-bed time


def test_an_added_column_counts(validation):
    rng, segments = np.random.default_rng(0), validation.segments
    shuffled = segments.assign(clean=rng.permutation(segments.clean))  # the nine indices now know nothing
    added = classifier.validate(shuffled.assign(mine=shuffled.clean + rng.normal(0, 0.1, len(segments))), 8)
    assert added.choices().feature[0] == "mine"
    assert balanced_accuracy_score(shuffled.clean, added.quality >= 0.5) > 0.95
    with pytest.raises(InputError, match="column mine"):
        released.distances(added.whole, np.ones((1, 2500)), whole_segments(2500, FS))


@pytest.mark.parametrize("count", range(1, 12))
def test_a_running_median_is_right_at_any_length(count):
    values = np.random.default_rng(count).normal(size=count)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, 4, mode="reflect"), 9)
    np.testing.assert_array_equal(offline._running_median(values, 9), np.median(windows, axis=1))


def test_the_panel_retrains_with_the_chosen_features(graded, validation):
    def score(features):
        axes, record = Figure().subplot_mosaic(LAYOUT), graded.record.iloc[-1]
        settings = {"record": record, "start_s": 30, "rule": "usable", "threshold": 0.5, "features": features}
        return explore_quality(graded, {"usable": validation}, axes, **settings)["AUC"]

    assert score(list(INDICES)) > score(["imf_variance"])
    with pytest.raises(InputError, match="no feature"):
        score([])


@pytest.mark.parametrize("method", DETECTORS)
@pytest.mark.parametrize(("fs", "gain", "hr_bpm"), [(128, 1, 40), (360, -1000, 75), (999.5, 0.001, 170)])
def test_detectors_find_simulated_beats_around_a_gap(method, fs, gain, hr_bpm):
    record = simulate(40, fs, hr_bpm=hr_bpm, ventricular=0.1 * (hr_bpm < 100))
    signal, truth = gain * record.signal, record.reference.samples
    signal[truth[8] + round(0.15 * fs) : truth[12] + round(0.15 * fs)] = np.nan
    np.testing.assert_allclose(
        detect_beats(signal, fs, method), np.delete(truth, range(9, 13)), atol=0.012 * fs
    )


@pytest.mark.parametrize("method", DETECTORS)
@pytest.mark.parametrize("signal", [[], [1.0, 2.0], np.ones(3000), np.full(3000, np.nan)])
def test_detectors_find_nothing_in_nothing(method, signal):
    assert len(detect_beats(signal, FS, method)) == 0


@pytest.mark.needs("mitdb")
def test_detectors_reach_99_on_mitdb():
    records = [load_record(record_id) for record_id in record_ids("mitdb")]
    for method in DETECTORS:
        counts = pd.DataFrame(
            score_beats(r.reference, detect_beats(r.signal, r.fs, method)) for r in records
        ).sum()
        assert detection_rates(counts.qrs_tp, counts.qrs_fp, counts.qrs_fn)["f1_pct"] >= 99, method


@pytest.mark.needs("ctu")
@pytest.mark.parametrize(("rule", "clean"), [("strict", 344), ("usable", 708)])
def test_on_ctu_the_wrapper_is_within_its_interval_of_a_plain_discriminant(rule, clean):
    labelled = label(load_graded(), rule)
    labelled = labelled.join(classifier.indices_of(labelled))
    assert (labelled.clean.sum(), (~labelled.clean).sum()) == (clean, 154)
    found = classifier.accuracies(classifier.validate_draws(paper_classifier(), labelled, 2))
    table, folds = labelled[list(INDICES)], LeaveOneGroupOut()
    called = cross_val_predict(linear_classifier(), table, labelled.clean, groups=labelled.person, cv=folds)
    low, high = found.loc["the wrapper's", ["low", "high"]]
    assert 0.5 < low < balanced_accuracy_score(labelled.clean, called) < high
