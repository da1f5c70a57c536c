import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from scipy.signal import lombscargle

import ecgbench
from ecgbench.errors import InputError
from ecgbench.hrv.intervals import Intervals, as_intervals, beat_intervals
from ecgbench.hrv.metrics import hrv_metrics, sliding_hrv
from ecgbench.hrv.spectrum import METHODS, _spline, rr_spectrum
from ecgbench.views.hrv import draw_poincare, draw_spectrum, draw_tachogram
from ecgbench.workbench.style import subplots


def two_tones(mean_ms=800, lf_hz=0.1, hf_hz=0.25, duration_s=300, hf_phase=1):
    """800 ms² in LF and 200 ms² in HF, with each interval at the time of the beat that ends it."""
    rr_ms, start_s = [], 0.0
    while start_s < duration_s:
        rr = mean_ms
        for _ in range(4):  # an interval's end depends on its length, so iterate to the fixed point
            angle = 2 * math.pi * (start_s + rr / 1000)
            rr = mean_ms + 40 * math.sin(lf_hz * angle) + 20 * math.sin(hf_hz * angle + hf_phase)
        rr_ms.append(rr)
        start_s += rr / 1000
    return np.array(rr_ms)


def wandering(count=400, seed=0):
    rng = np.random.default_rng(seed)
    return 850 + 4 * rng.normal(size=count).cumsum() + 35 * rng.normal(size=count)


@pytest.mark.parametrize("method", METHODS)
@given(mean_ms=st.floats(400, 1150), lf_hz=st.floats(0.06, 0.13), hf_hz=st.floats(0.18, 0.37))
@example(mean_ms=1148, lf_hz=0.1289, hf_hz=0.37)  # LF + 2 HF is the heart rate
@example(mean_ms=1150, lf_hz=0.13, hf_hz=0.37)
@example(mean_ms=400, lf_hz=0.09, hf_hz=0.18)  # HF is twice LF
def test_known_band_powers_come_back(method, mean_ms, lf_hz, hf_hz):
    # Beats sample the rhythm at times that it sets itself, which makes small tones at sums of the
    # frequencies. One that falls on the HF tone adds to it or takes from it, by phase; the mean cancels that.
    phases = np.arange(4) * np.pi / 2
    found = [
        ecgbench.hrv_metrics(two_tones(mean_ms, lf_hz, hf_hz, hf_phase=each), method=method)
        for each in phases
    ]
    for name, truth in {
        "lf_ms2": 800,
        "hf_ms2": 200,
        "tf_ms2": 1000,
        "nlf_pct": 80,
        "nhf_pct": 20,
        "lf_hf": 4,
    }.items():
        assert np.mean([each[name] for each in found]) == pytest.approx(truth, rel=0.05)
    assert found[0].settings["method"] == method


def test_time_domain_by_hand():
    found = hrv_metrics([800, 860, 810, 700])  # differences of 60, -50 and -110
    assert (found["mean_rr_ms"], found["min_rr_ms"], found["max_rr_ms"]) == (792.5, 700, 860)
    assert found["mean_hr_bpm"] == pytest.approx(60_000 / 792.5)
    assert found["rmssd_ms"] == pytest.approx(np.sqrt((60**2 + 50**2 + 110**2) / 3))
    assert found["pnn50_pct"] == pytest.approx(200 / 3)


def test_exactly_50_ms_does_not_count_however_it_rounds():
    samples = np.cumsum(np.tile([300, 318], 200))
    assert hrv_metrics(beat_intervals(samples / 360))["pnn50_pct"] == 0


def test_agrees_with_neurokit():
    nk = pytest.importorskip("neurokit2")
    peaks = np.cumsum(wandering().round()).astype(int)
    theirs, ours = nk.hrv_time(peaks, sampling_rate=1000), hrv_metrics(np.diff(peaks))
    for name, key in {"SDNN": "sdnn_ms", "RMSSD": "rmssd_ms", "MeanNN": "mean_rr_ms"}.items():
        assert ours[key] == pytest.approx(theirs[f"HRV_{name}"].item(), rel=1e-9)
    assert ours["sd1_ms"] == pytest.approx(theirs["HRV_SDSD"].item() / np.sqrt(2), rel=1e-9)


def test_poincare_axes_are_the_spread_of_the_turned_plot():
    rr_ms = wandering()
    turned = np.array([[1, -1], [1, 1]]) @ [rr_ms[:-1], rr_ms[1:]] / np.sqrt(2)
    found = hrv_metrics(rr_ms)
    assert [found["sd1_ms"], found["sd2_ms"]] == pytest.approx(turned.std(axis=1, ddof=1))


def test_the_kernels_agree_with_scipy():
    rr_ms = wandering(120)
    t = np.cumsum(rr_ms) / 1000 - rr_ms[0] / 1000
    assert _spline(t, rr_ms, rr_ms, 300) == pytest.approx(
        CubicSpline(t, rr_ms - rr_ms[0], bc_type="natural")(np.arange(300) / 4)
    )
    frequency_hz, density = rr_spectrum(rr_ms, method="lomb")
    taper = np.sin(np.pi * t / t[-1]) ** 2
    theirs = lombscargle(t, taper * (rr_ms - np.average(rr_ms, weights=taper)), 2 * np.pi * frequency_hz[5:])
    assert density[5:] == pytest.approx(theirs * 2 * t[-1] / (taper**2).sum())


@pytest.mark.parametrize("method", METHODS)
def test_the_spectrum_is_the_one_that_the_bands_come_from(method):
    frequency_hz, density = rr_spectrum(two_tones(), method=method)
    assert frequency_hz[density.argmax()] == pytest.approx(0.1, abs=0.004)
    area = density[(frequency_hz > 0.15) & (frequency_hz < 0.4)].sum() * frequency_hz[1]
    assert area == pytest.approx(hrv_metrics(two_tones(), method=method)["hf_ms2"], rel=0.005)


def test_no_difference_spans_a_break():
    found = hrv_metrics([700] * 5 + [np.nan] + [1000] * 5)
    assert (found["rmssd_ms"], found["pnn50_pct"], found["sd1_ms"], found["n_differences"]) == (0, 0, 0, 8)


def test_the_spline_is_straight_across_a_break():
    rr_ms, t = np.array([800, 700, 900, 900, 700, 800.0]), np.array([0, 0.7, 1.6, 5, 5.7, 6.5])
    assert _spline(t, rr_ms, rr_ms, 26)[7:20] == pytest.approx(100)


def test_rejected_beats_and_gaps_become_breaks():
    found = beat_intervals(np.arange(10), np.arange(10) == 2, [(7.5, 7.6), (4.2, 6.0), (4.5, 4.6)])
    assert np.flatnonzero(np.isnan(found.rr_ms)).tolist() == [1, 2, 4, 5, 7]


@pytest.mark.parametrize("method", METHODS)
def test_a_change_of_rate_across_a_long_gap_adds_no_power(method):
    before, after = np.cumsum(two_tones(600)) / 1000, 900 + np.cumsum(two_tones(1000)) / 1000
    found = hrv_metrics(beat_intervals(np.r_[before, after], gaps_s=[(400, 800)]), method=method)
    assert [found["tf_ms2"], found["hf_ms2"]] == pytest.approx([1000, 200], rel=0.05)


@given(st.lists(st.floats(300, 2000) | st.just(np.nan), max_size=12), st.sampled_from(METHODS))
def test_every_nan_has_a_reason(rr_ms, method):
    found = hrv_metrics(rr_ms, method=method, min_span_s=5)
    assert set(found.reasons) == {name for name, value in found.items() if np.isnan(value)}


def test_each_band_needs_its_span():
    assert "needs 120 s" in hrv_metrics(two_tones(duration_s=90)).reasons["lf_ms2"]
    assert hrv_metrics(two_tones(duration_s=90))["hf_ms2"] == pytest.approx(200, rel=0.05)
    assert "needs 60 s" in hrv_metrics(two_tones(duration_s=30)).reasons["hf_ms2"]
    assert hrv_metrics(two_tones(duration_s=29), min_span_s=30)["lf_ms2"] == pytest.approx(800, rel=0.15)
    assert "too broken" in hrv_metrics(np.tile([800, 820, np.nan, np.nan], 200)).reasons["hf_ms2"]
    assert "do not vary" in hrv_metrics([812.3] * 400).reasons["lf_hf"]
    assert "too few beats" in hrv_metrics([800]).reasons["sdnn_ms"]


@pytest.mark.parametrize(
    ("rr_ms", "words"),
    [
        ([0.8, 0.82, 0.79], "seconds"),
        ([72, 75, 70], "bpm"),
        ([800_000, 810_000], "microseconds"),
        ([800, -5, 810], "positive"),
        ([800, np.inf], "positive"),
        ([800, 0.8, 810], "among others in ms"),
        (["a"], "numbers"),
        (np.full((3, 3), 800), "shape"),
        (np.array([800, 810], "m8[ms]"), "plain numbers"),
    ],
)
def test_bad_intervals_are_refused(rr_ms, words):
    with pytest.raises(InputError, match=words):
        hrv_metrics(rr_ms)


def test_bad_settings_are_refused():
    with pytest.raises(InputError, match="nearest is 'lomb'"):
        hrv_metrics([800], method="lombscargle")
    with pytest.raises(InputError, match="min_span_s"):
        hrv_metrics([800], min_span_s=0)
    with pytest.raises(InputError, match="later than"):
        beat_intervals([1, 1])


def test_the_result_survives_json_and_pickle():
    found = hrv_metrics(two_tones())
    assert json.loads(json.dumps(found)) == pytest.approx(found, rel=0, abs=0, nan_ok=True)
    assert pickle.loads(pickle.dumps(found)).settings == json.loads(json.dumps(found.settings))


@pytest.mark.parametrize("method", METHODS)
def test_a_sliding_window_is_the_metrics_of_its_intervals(method):
    rr_ms = wandering(200)
    rr_ms[[50, 51, *range(100, 140)]] = np.nan
    whole = as_intervals(rr_ms)
    windows = sliding_hrv(whole, method=method, min_span_s=25)
    assert windows["end_s"][:2].tolist() == [30, 31]
    for row, end_s in list(enumerate(windows.pop("end_s")))[::5]:
        inside = (whole.times_s <= end_s) & ~(whole.times_s - rr_ms / 1000 < end_s - 30)
        alone = hrv_metrics(Intervals(rr_ms[inside], whole.times_s[inside]), method=method, min_span_s=25)
        short_term = {name: alone[name] for name in windows}
        assert {name: column[row] for name, column in windows.items()} == pytest.approx(
            short_term, nan_ok=True
        )


@pytest.mark.parametrize("count", [0, 400, 20_000])
def test_the_three_pictures_show_data_or_say_why_not(count):
    intervals = as_intervals(np.resize(two_tones(), count))
    for draw, axes in zip((draw_tachogram, draw_poincare, draw_spectrum), subplots(1, 3)[1], strict=True):
        draw(axes, intervals)
        assert axes.has_data() if count else axes.texts
