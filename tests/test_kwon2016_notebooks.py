"""Notebooks 01 to 03 as a researcher uses them: with an edited step, and on their own files."""

import numpy as np
import pandas as pd
import pytest

from ecgbench.data import simulate
from ecgbench.errors import InputError
from ecgbench.papers import kwon2016
from ecgbench.papers.kwon2016 import advice
from ecgbench.workbench import find_sources

SMALL = {"records": ["mitdb/100"], "coefficients": [0.6], "draws": 1}  # one simulated person stands in


def headline(names):
    return pd.read_csv(names["run"].folder / "headline.csv")


def write(path, *signals, fs=250, names="ecg", beats=None):
    columns = np.column_stack([np.arange(len(signals[0])) / fs, *signals])
    np.savetxt(path, columns, "%.7g", ",", header=f"time,{names}", comments="")
    if beats is not None:
        np.savetxt(path.with_suffix(".beats.csv"), beats, "%d", header="sample", comments="")
    return str(path)


@pytest.mark.parametrize(
    ("number", "edits"),
    [
        ("01", [{"preprocess(ecg, fs, band_hz)": "preprocess(ecg, fs, (1, 100))"}]),
        ("02", [{"peaks_s[kept]": "peaks_s"}]),
        ("03", [{"fs, smoothing_s, width_factor)": "fs, smoothing_s, 2)"}, {"1.96": "4"}]),
    ],
)
def test_an_edited_step_or_band_changes_the_headline_and_is_noticed(run_notebook, number, edits):
    usual = run_notebook(number, **SMALL)
    for changed in [*({"edit": each} for each in edits), {"band_hz": [1, 100]}]:
        names = run_notebook(number, **changed, **SMALL)
        assert not headline(names).equals(headline(usual))
        assert len(names["run"].changes) > len(usual["run"].changes)


@pytest.mark.parametrize("number", ["01", "02", "03"])
def test_the_panel_scores_as_the_sweep_does(run_notebook, number):
    names = run_notebook(number, start_s=280, **SMALL)
    panel, method = names["panel"], names.get("repair_peaks", kwon2016.repair_peaks)
    panel.controls["coefficient"].value = 0.8
    panel.snapshot()
    table = kwon2016.sweep(names["find_peaks"], names["cohort"], method, coefficient=0.8)
    row = table.set_index("use_case").loc[names["use_case"]]
    score = pd.read_csv(names["run"].folder / "explore.csv").iloc[0]
    assert list(score[:2]) == pytest.approx([row["drop_pct"], row["error_pct"]], rel=1e-5, nan_ok=True)


@pytest.mark.parametrize("number", ["01", "02", "03"])
def test_own_files_get_advice_without_noise_or_public_data(run_notebook, tmp_path, monkeypatch, number):
    said = []
    monkeypatch.setenv("ECGBENCH_DATA", str(tmp_path / "nothing"))
    monkeypatch.setattr("ecgbench.workbench.run.Run.answer", lambda _, words: said.append(words))
    (folder := tmp_path / "mine").mkdir()
    marked, plain = simulate(60, 500, seed=1), simulate(70, 128, seed=2)
    write(folder / "marked.csv", marked.signal, fs=500, beats=marked.reference.samples)
    write(folder / "plain.csv", plain.signal, fs=128)
    names = run_notebook(number, whole=True, data="auto", records=[str(folder)])
    assert (headline(names)["HRV error (%)"] < 2).any() and headline(names)["windows dropped (%)"].min() == 0
    assert "On these 2 records, **a coefficient of" in said[0]
    assert not (names["run"].folder / "findings.csv").exists()


def test_the_advice_follows_the_sensor(tmp_path):
    """Spikes of half an R wave between the beats call for a threshold above them."""
    made = simulate(120, 250, seed=3, hr_bpm=60)
    spiky = made.signal + 0.65 * np.roll(made.signal, 60) * (np.arange(30_000) > 10_000)
    cohort = kwon2016.OwnCohort([write(tmp_path / "spiky.csv", spiky, beats=made.reference.samples)])
    table = kwon2016.sweep(kwon2016.find_peaks, cohort, coefficient=[0.4, 0.6, 0.8], missed_limit=[1, 3])
    assert "a coefficient of 0.8 and a limit of 3** keep" in kwon2016.advise(table)


def test_the_choice_keeps_most_within_the_error():
    settings = pd.MultiIndex.from_tuples([(0.4, 3), (0.5, 3), (0.6, 6), (0.8, 1)])
    table = pd.DataFrame({"drop_pct": [20, 20.5, 5, 99], "error_pct": [4, 5, 9, 1]}, settings)
    assert [advice.best_setting(table, most) for most in (10, 6, 2)] == [(0.6, 6), (0.5, 3), (0.4, 3)]
    assert advice.best_setting(table.tail(1)) is None


def test_a_fast_heart_is_told_to_shorten_the_smoothing(tmp_path):
    made = simulate(60, 250, hr_bpm=165)
    cohort = kwon2016.OwnCohort([write(tmp_path / "fast.csv", made.signal, beats=made.reference.samples)])
    slow, quick = (
        kwon2016.advise(
            kwon2016.sweep(
                kwon2016.find_peaks, cohort, coefficient=[0.6], missed_limit=[3], smoothing_s=each
            ),
            smoothing_s=each,
        )
        for each in (0.4, 0.2)
    )
    assert "No setting suits" in slow and "shorter `smoothing_s`" in slow
    assert "keep the most" in quick and "smoothing" not in quick


def test_a_long_record_is_cut_and_calibrated_where_it_is_quiet_and_whole(tmp_path):
    made, rng = simulate(620, 100, seed=4), np.random.default_rng(0)
    seconds = np.arange(62_000) / 100
    signal = made.signal + 0.3 * rng.normal(size=62_000) * (seconds < 200)
    signal[(seconds > 205) & (seconds < 260)] = np.nan
    path = write(tmp_path / "long.csv", signal, fs=100, beats=made.reference.samples)
    cohort = kwon2016.OwnCohort([path])
    assert cohort.use_cases("long.csv") == ["from 0 s", "from 310 s"]
    assert cohort.locate("long.csv", "", 400) == ("from 310 s", 90)
    still = cohort.holding_still("long.csv", "from 0 s", "both", 100)
    assert any(np.allclose(still, made.signal[100 * s :][:3000], atol=1e-5) for s in range(260, 281))
    table = kwon2016.sweep(kwon2016.find_peaks, cohort, missed_limit=1000)
    assert table["measured"][0] <= table["windows"][0] - 80  # no error is claimed across the gap


def test_a_reference_channel_times_the_true_beats(tmp_path):
    made = simulate(60, 250, seed=5)
    noisy = made.signal + 0.2 * np.random.default_rng(0).normal(size=15_000)
    path = write(tmp_path / "two.csv", noisy, made.signal, names="patch,chest")
    cohort = kwon2016.OwnCohort(find_sources([path], channels=["patch"], reference_channel="chest"))
    true_s = cohort.take("two.csv", "from 0 s").reference.times_s
    assert np.abs(np.diff(true_s) - np.diff(made.reference.times_s)).max() < 0.0005


def test_noise_is_added_to_own_records_only_when_asked(tmp_path):
    made = simulate(60, 360, seed=6)
    cohort = kwon2016.OwnCohort(
        [write(tmp_path / "a.csv", made.signal, fs=360, beats=made.reference.samples)]
    )
    plain, noisy = (
        kwon2016.trace(kwon2016.find_peaks, cohort, "a.csv", "", **each)
        for each in ({}, {"muscle_noise": 0.1})
    )
    assert plain.take.clean == pytest.approx(made.signal, abs=1e-5)
    added = noisy.steps.filtered - plain.steps.filtered
    assert added.std() == pytest.approx(0.1 * plain.take.r_height, rel=0.1)


def test_records_that_cannot_serve_are_refused(run_notebook, tmp_path):
    short, made = simulate(20, 250), simulate(60, 250)
    for path, words in (
        (write(tmp_path / "short.csv", short.signal), "short.csv lasts 20 s"),
        (write(tmp_path / "few.csv", made.signal, beats=[100, 300]), "under 10 intervals"),
    ):
        with pytest.raises(InputError, match=words):
            kwon2016.sweep(kwon2016.find_peaks, kwon2016.OwnCohort([path]))
    with pytest.raises(InputError, match="belong to the composite"):
        run_notebook("01", data="auto", records=[path], recipe={"wander_r": 1})


@pytest.mark.needs("wrist")
def test_wrist_is_scored_by_heart_rate():
    table = kwon2016.sweep(kwon2016.find_peaks, kwon2016.OwnCohort(["wrist/s3_walk"]), coefficient=[0.6])
    assert kwon2016.headline(table, "coefficient").at[0.6, "heart rate error (%)"] < 1
