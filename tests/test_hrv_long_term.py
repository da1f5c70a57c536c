import numpy as np
import pytest
from scipy.stats import norm

from ecgbench import InputError, hrv_metrics

LONG_TERM = ["vlf_ms2", "sdann_ms", "triangular_index", "dfa_alpha1", "dfa_alpha2", "sample_entropy"]


def tones(seconds, *parts, mean_ms=800):
    """Intervals that swing by sines, given as frequency in Hz and amplitude in ms."""
    times_s = np.arange(0, seconds, mean_ms / 1000)
    return mean_ms + sum(ms * np.sin(2 * np.pi * hz * times_s) for hz, ms in parts)


@pytest.mark.parametrize("method", ["welch", "lomb"])
@pytest.mark.parametrize("hz", [0.007, 0.02, 0.033])
def test_a_slow_tone_is_vlf_power(hz, method):
    hrv = hrv_metrics(tones(1800, (hz, 30), (0.1, 10)), method=method)
    assert hrv["vlf_ms2"] == pytest.approx(30**2 / 2, rel=0.03)


def test_sdann_is_the_spread_of_five_minute_means():
    levels_ms = [600, 1000, 750, 1200]
    rr_ms = np.concatenate([np.full(300_000 // level, level) for level in levels_ms])
    assert hrv_metrics(rr_ms)["sdann_ms"] == pytest.approx(np.std(levels_ms, ddof=1), rel=0.005)


def test_independent_normal_intervals_give_the_known_answers():
    steps = np.random.default_rng(0).standard_normal(45_000)
    hrv = hrv_metrics(800 + 40 * steps)
    assert hrv["triangular_index"] == pytest.approx(40 * np.sqrt(2 * np.pi) * 0.128, rel=0.04)
    assert hrv["sample_entropy"] == pytest.approx(-np.log(2 * norm.cdf(0.2 / np.sqrt(2)) - 1), rel=0.01)
    assert hrv["dfa_alpha2"] == pytest.approx(0.5, abs=0.03)
    assert hrv_metrics(1000 + steps.cumsum())["dfa_alpha2"] == pytest.approx(1.5, abs=0.04)


@pytest.mark.filterwarnings("ignore")
def test_they_agree_with_neurokit():
    neurokit = pytest.importorskip("neurokit2")
    rr_ms = tones(1900, (0.0007, 50), (0.1, 30), (0.27, 20))
    rr_ms += 12 * np.random.default_rng(1).standard_normal(len(rr_ms))
    ours, theirs = hrv_metrics(rr_ms), neurokit.hrv_time({"RRI": rr_ms}).iloc[0]
    assert ours["sdann_ms"] == pytest.approx(theirs["HRV_SDANN5"], rel=0.02)
    assert ours["triangular_index"] == pytest.approx(theirs["HRV_HTI"], rel=0.08)  # its bins start elsewhere
    entropy = neurokit.entropy_sample(rr_ms, dimension=2, tolerance=0.2 * rr_ms.std(ddof=1))[0]
    assert ours["sample_entropy"] == pytest.approx(entropy, rel=1e-6)
    for name, boxes in (("dfa_alpha1", range(4, 17)), ("dfa_alpha2", range(16, 65))):
        assert ours[name] == pytest.approx(
            neurokit.fractal_dfa(rr_ms, list(boxes), overlap=False)[0], abs=0.005
        )


def test_a_minute_gives_none_of_them_and_says_why():
    hrv = hrv_metrics(tones(60, (0.25, 30)))
    assert all(np.isnan(hrv[name]) and "needs" in hrv.reasons[name] for name in LONG_TERM)


def test_fast_breathing_needs_a_wider_band():
    rr_ms = tones(300, (0.6, 10), mean_ms=400)
    assert hrv_metrics(rr_ms)["hf_ms2"] < 1
    assert hrv_metrics(rr_ms, bands={"hf": (0.15, 1)})["hf_ms2"] == pytest.approx(50, rel=0.05)


@pytest.mark.parametrize("detrend", ["linear", "smoothness"])
def test_detrending_leaves_the_variability_of_a_rising_rate_and_a_warning(detrend):
    steady = tones(400, (0.25, 20))
    rising = steady + np.linspace(200, -200, len(steady))
    raw, level = hrv_metrics(rising), hrv_metrics(rising, detrend=detrend)
    assert raw["sdnn_ms"] > 100 and level["sdnn_ms"] == pytest.approx(20 / np.sqrt(2), rel=0.15)
    assert (
        level["mean_hr_bpm"] == pytest.approx(raw["mean_hr_bpm"]) and level["max_rr_ms"] == raw["max_rr_ms"]
    )
    assert "steady" in raw.warnings[0] and not hrv_metrics(steady).warnings


@pytest.mark.parametrize(
    "given",
    [{"bands": {"hf": (0.4, 0.15)}}, {"bands": {"mf": (0, 1)}}, {"bands": (1, 2)}, {"detrend": "cubic"}],
)
def test_bad_bands_and_trends_are_refused(given):
    with pytest.raises(InputError):
        hrv_metrics(tones(60, (0.25, 30)), **given)
