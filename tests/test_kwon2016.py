import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ecgbench.arrays import band_pass
from ecgbench.errors import InputError
from ecgbench.papers import kwon2016
from ecgbench.papers.kwon2016 import accuracy, claims, filling, find_peaks, released, sweeps, usage
from ecgbench.papers.kwon2016.cohort import RECORDS, Cohort
from ecgbench.papers.kwon2016.noise import RECIPE, noise_recipe
from ecgbench.qrs import sinabro
from ecgbench.scoring.rates import gross_percent, percent

COHORT = Cohort(RECORDS[:2], RECIPE, simulated=True)
PERSON = COHORT.records[0]


def quiet_cohort():
    recipe = copy.deepcopy(RECIPE)
    for bursts in [*recipe["bursts"].values(), *recipe["extra_bursts"].values()]:
        bursts["per_s"] = 0
    return Cohort(RECORDS[:2], recipe, simulated=True)


def test_a_change_to_the_recipe_leaves_the_rest_and_the_default_alone():
    before, expected = copy.deepcopy(RECIPE), copy.deepcopy(RECIPE)
    expected["bursts"]["call"]["per_s"] = 0.2
    changed = noise_recipe({"bursts": {"call": {"per_s": 0.2}}})
    assert changed == expected == noise_recipe(expected)
    changed["gain"]["call"] = 9
    assert noise_recipe() == before
    assert Cohort() == Cohort(list(RECORDS), noise_recipe({}))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"wandr_r": 0.1}, "nearest is 'wander_r'"),
        ({"bursts": {"call": {"per_z": 1}}}, r"recipe\.bursts\.call 'per_z'"),
        ({"gain": 2}, "give a mapping"),
        ({"gain": {"call": "high"}}, r"recipe\.gain\.call .* must be a number"),
        ({"wander_r": np.nan}, "must be a number"),
        ({"bursts": {"call": {"peak_r": 2}}}, r"give \[low, high\]"),
    ],
)
def test_a_bad_change_to_the_recipe_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        noise_recipe(changes)


def test_the_noise_is_at_the_recipes_level():
    take = quiet_cohort().take(PERSON, "call")
    assert sinabro.preprocess(take.mix(0.05) - take.mix(0), 250).std() == pytest.approx(
        0.05 * take.r_height, rel=0.02
    )
    assert take.motion.std() == pytest.approx(0.3 * take.r_height)
    assert sinabro.preprocess(take.clean, 250)[take.reference.samples].mean() == pytest.approx(
        take.r_height, rel=0.03
    )


def test_a_burst_recipe_changes_only_its_own_use_case():
    recipe = copy.deepcopy(RECIPE)
    recipe["bursts"]["call"] |= {"per_s": 0.3, "peak_r": [3, 3]}
    louder = Cohort(RECORDS[:2], recipe, simulated=True)
    assert louder.take(PERSON, "call").visible(0).mean() < COHORT.take(PERSON, "call").visible(0).mean() - 0.1
    assert np.array_equal(*(each.take(PERSON, "portrait_texting").motion for each in (louder, COHORT)))


def test_a_bad_cohort_is_refused():
    recipe = copy.deepcopy(RECIPE)
    recipe["bursts"]["call"]["length_s"] = [2, 1]
    with pytest.raises(InputError, match=r"recipe\.bursts\.call\.length_s"):
        Cohort(RECORDS, recipe)
    with pytest.raises(InputError, match="only once"):
        Cohort(RECORDS[:1] * 2, RECIPE)
    with pytest.raises(InputError, match="nearest is 'call'"):
        COHORT.take(PERSON, "cal")


def test_without_noise_the_method_finds_the_true_hrv():
    results = accuracy.evaluate(find_peaks, quiet_cohort(), muscle_noise=0, range_sds=5)
    assert results.tallies["dropped"].sum() == 0
    assert sweeps.estimate(results.tallies, "error").value < 1
    assert accuracy.correlation_table(results.correlations).at["average", "correlation"] > 0.99
    assert accuracy.detection(results.counts)["Se"].value > 99


def test_a_laxer_limit_drops_less_and_errs_more():
    tallies = sweeps.sweep(find_peaks, COHORT, missed_limit=[0, 1, 3, 6])
    table = sweeps.summarise(tallies, "missed_limit")
    assert (table["drop_pct"].diff().dropna() < 0).all()
    assert table.at[6, "error_pct"] > 2 * table.at[0, "error_pct"]
    assert table["drop_pct"].between(table["drop_low"], table["drop_high"]).all()
    saved = claims.figure4(tallies)["Figure 4", "fall in drop rate from limit 1 to 3 (points)"]
    assert saved.value == pytest.approx(table.at[1, "drop_pct"] - table.at[3, "drop_pct"])


def test_a_threshold_above_every_beat_drops_everything():
    tallies = sweeps.sweep(find_peaks, COHORT, coefficient=[50.0])
    assert sweeps.estimate(tallies, "drop").value == 100
    assert all(np.isnan(found.value) for found in claims.figure6(tallies).values())


def test_a_sweep_finds_the_peaks_once_for_all_the_later_settings():
    calls = []

    def counted(*signals, coefficient):
        calls.append(coefficient)
        return find_peaks(*signals, coefficient)

    table = sweeps.sweep(counted, COHORT, missed_limit=[1, 3], range_sds=[2, 3], coefficient=[0.5, 0.6])
    assert len(calls) == 2 * 10 and len(table) == 8 * 10
    alone = sweeps.sweep(find_peaks, COHORT, missed_limit=1, range_sds=3, coefficient=0.6)
    among = table.query("missed_limit == 1 and range_sds == 3 and coefficient == 0.6")
    pd.testing.assert_frame_equal(among[alone.columns].reset_index(drop=True), alone)


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_replaced_step_reaches_the_sweep_and_the_released_one(monkeypatch, jobs):
    def both():
        old = released.sweep(COHORT, released.Settings(), {"coefficient": [0.6]})
        return [each["dropped"].sum() for each in (sweeps.sweep(find_peaks, COHORT), old)]

    monkeypatch.setenv("ECGBENCH_JOBS", jobs)
    before, preprocess = both(), sinabro.preprocess
    monkeypatch.setattr(sinabro, "preprocess", lambda signal, fs, *_: band_pass(signal, fs, 1, 100))
    after = both()
    monkeypatch.setattr(sinabro, "preprocess", preprocess)
    assert before[0] == before[1] != after[0] == after[1]
    assert after[0] == sweeps.sweep(find_peaks, COHORT, band_hz=[[1, 100]])["dropped"].sum()
    assert both() == before


def test_a_replaced_step_leaves_the_data_alone(monkeypatch):
    expected = Cohort(RECORDS[:1], simulated=True, seed=7).take("simulated/35", "call").mix(0.1)
    for step in ("preprocess", "calibrate", "find_sections"):
        monkeypatch.setattr(sinabro, step, None)
    unseen = Cohort(RECORDS[:1], simulated=True, seed=7, muscle_noise=0.1)
    assert np.array_equal(unseen.take("simulated/35", "call").mix(0.1), expected)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (lambda ecg, still, fs: None, "returned None; .* sample indices"),
        (lambda ecg, still, fs: ecg > 0, "returned bool values"),
        (lambda ecg, still, fs: (ecg[:3], ecg[:2]), "several things"),
        (lambda ecg, still, fs: [5, len(ecg)], "returned 30000"),
        (lambda ecg, still, fs: [np.nan], "returned nan"),
        (lambda ecg, still, fs: find_peaks(ecg, still, fs) / fs, "seems to return seconds"),
        (lambda ecg, still, fs: {}["R"], "failed on simulated/0, call: KeyError"),
    ],
)
def test_a_method_that_gives_nonsense_is_named(method, words):
    with pytest.raises(InputError, match=words):
        sweeps.sweep(method, COHORT)


def test_a_bad_repair_or_setting_is_named():
    with pytest.raises(InputError, match="must return three things"):
        sweeps.sweep(find_peaks, COHORT, lambda peaks_s, *_: peaks_s)
    with pytest.raises(InputError, match="coeficient is no argument of find_peaks"):
        sweeps.sweep(find_peaks, COHORT, coeficient=[0.5])


def test_the_step_figures_show_what_the_method_did():
    def wide(ecg, still, fs):
        return find_peaks(ecg, still, fs, 0.5, (2, 60), 0.3)

    found, ecg = kwon2016.trace(wide, COHORT, PERSON, "call"), COHORT.take(PERSON, "call").mix(0.02)
    assert np.array_equal(found.steps.filtered, band_pass(ecg, 250, 2, 60))
    assert (found.steps.coefficient, found.steps.smoothing_s) == (0.5, 0.3)
    assert found.steps.narrow.sum() == len(found.peaks_s)
    other = kwon2016.trace(kwon2016.find_our_peaks, COHORT, PERSON, "call")
    assert "threshold" not in [line.get_label() for line in kwon2016.plot_figure3(other).axes[0].lines]


def test_each_calibration_averages_over_the_rest():
    table = kwon2016.r_amplitudes(COHORT)
    means = table.to_numpy().mean(), table["call"].mean(), table.loc[PERSON].mean(), table.at[PERSON, "call"]
    for name, mean in zip(kwon2016.CALIBRATIONS, means, strict=True):
        found = kwon2016.trace(find_peaks, COHORT, PERSON, "call", calibration=name)
        assert found.steps.calibration.amplitude == pytest.approx(mean)


def test_the_intervals_are_the_plain_bootstraps():
    part, whole = np.random.default_rng(0).integers(1, 99, (2, 14))
    assert sweeps.over_people(np.c_[part, whole], percent) == pytest.approx(gross_percent(part, whole))


def test_table_3_averages_the_significant_correlations():
    found = accuracy.evaluate(find_peaks, COHORT).correlations
    table, significant = accuracy.correlation_table(found), found[found["p"] < 0.01].groupby("measure")["r"]
    for column, expected in (("correlation", significant.mean()), ("sd", significant.std())):
        assert table[column].to_dict() == pytest.approx({**expected, "average": expected.mean()})


def test_dropped_beats_count_against_sensitivity_over_all_beats():
    found = kwon2016.trace(find_peaks, COHORT, PERSON, "call")
    true_s = found.take.reference.times_s
    early, late = np.sum(true_s <= 60), np.sum(true_s > 60)
    # One beat is missed and one is false in the kept first minute; two more are missed after it.
    beats_s = np.sort([*np.delete(true_s, [10, early + 5, early + 6]), true_s[20:22].mean()])
    found = replace(
        found, beats=replace(found.beats, times_s=beats_s), missed=np.where(found.ends_s <= 60, 0, 9)
    )
    assert {row["scope"]: (row["tp"], row["fp"], row["fn"]) for row in accuracy.beat_counts(found, 3)} == {
        accuracy.KEPT: (early - 1, 1, 1),
        accuracy.DELIVERED: (early - 1, 1, 1 + late),
        accuracy.UNDROPPED: (early + late - 3, 1, 3),
    }


def test_longer_deletions_cost_more_whatever_the_treatment():
    errors = filling.deletion_errors(filling.deletion_trial(COHORT, [1, 5])).loc["time domain", "error_pct"]
    assert (errors[5] > errors[1]).all()


def test_the_knee_is_the_corner():
    curve = pd.DataFrame({"drop_pct": [90, 50, 20, 18, 16], "error_pct": [1, 1.5, 2, 6, 10]}, [1, 2, 3, 4, 5])
    assert sweeps.knee(curve) == 3


@pytest.mark.parametrize("seed", range(5))
def test_rounding_decides_no_tie(seed):
    rng = np.random.default_rng(seed)

    def nudged(values):
        return np.array(values) * (1 + 1e-12 * rng.normal(size=len(values)))

    two_corners = pd.DataFrame({"drop_pct": nudged([90, 40, 20, 10]), "error_pct": nudged([1, 2, 4, 9])})
    straight = pd.DataFrame({"drop_pct": nudged([40, 30, 20, 10]), "error_pct": nudged([1, 2, 3, 4])})
    assert (sweeps.knee(two_corners), sweeps.knee(straight)) == (1, 0)

    tallies = pd.DataFrame({"record": "A", "sinus": 100, "sinus_error": nudged([5, 2, 2, 2])})
    tallies = tallies.assign(windows=100, dropped=0, measured=100, measured_error=1)
    assert sweeps.least_error_at(tallies.assign(fs=[1, 2, 3, 4]), "fs").value == 2
    ranks = claims.figure5(tallies.assign(calibration=kwon2016.CALIBRATIONS))
    assert ranks["Figure 5", "rank of 'both' by HRV error (1 is best)"].value == 2


@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")])
def test_opportunities_are_counted_by_duration_and_day(tmp_path, separator, encoding):
    text = (
        "Person, start, end, use_case\n"
        "007,2016-03-11 09:00:00,2016-03-11 09:00:30,Call\n"
        "007,2016-03-11 10:00:00,2016-03-11 10:00:09,typing\n"
        "007,2016-03-12T20:00:00,2016-03-12T20:05:00,landscape\n"
        "B,2016-03-11 09:00:00,2016-03-11 09:10:00,one_hand\n"
    )
    (tmp_path / "log.csv").write_text(text.replace(",", separator), encoding=encoding)
    per_day = usage.opportunities(usage.read_usage(tmp_path / "log.csv"))
    counted = per_day.stack()
    assert counted[counted > 0].to_dict() == {
        ("007", "call", "30–60 s"): 0.5,
        ("007", "landscape", "5 min or more"): 0.5,
    }
    assert usage.by_use_case(per_day).loc["landscape"].tolist() == ["a-rear and d", 0, 0, 0, 0, 0.25]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no column person"),
        ("person,start,use_case\n", "no column end"),
        ("person,start,end,use_case\n", "no episodes"),
        ("person,start,end,use_case\nA,noon,2016-03-11 09:00,call\n", "line 2: start is 'noon'"),
        ("person,start,end,use_case\nA,2016-03-11 09:01,2016-03-11 09:00,call\n", "end after the start"),
        ("person,start,end,use_case\nA,2016-03-11 09:00,2016-03-11 09:01,typng\n", "nearest is 'typing'"),
    ],
)
def test_a_bad_usage_log_is_refused(tmp_path, text, words):
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        usage.read_usage(tmp_path / "log.csv")


@pytest.mark.needs("mitdb", "svdb", "nstdb")
def test_steady_noise_punishes_a_low_threshold_on_real_data():
    cohort = Cohort(["mitdb/115", "svdb/807"], RECIPE)
    tallies = sweeps.sweep(find_peaks, cohort, muscle_noise=[0.02, 0.1], coefficient=[0.3, 0.6])
    drop = sweeps.rates(tallies, ["muscle_noise", "coefficient"])["drop_pct"]
    assert drop[0.1, 0.3] - drop[0.1, 0.6] > 30 > drop[0.02, 0.3] - drop[0.02, 0.6]
