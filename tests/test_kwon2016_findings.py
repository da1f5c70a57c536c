"""Each of Kwon's findings fails for a broken method, on a row where the intact method does not."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from ecgbench.papers import kwon2016
from ecgbench.papers.kwon2016 import claims, find_peaks, sweep
from ecgbench.workbench.claims import Ledger, read_claims
from ecgbench.workbench.findings import judge
from ecgbench.workbench.notebooks import find_notebook


def deaf_to_the_coefficient(ecg, holding_still, fs, coefficient):
    return find_peaks(ecg, holding_still, fs)


def deaf_to_the_calibration(ecg, holding_still, fs):
    return find_peaks(ecg, ecg, fs)


def losing_a_quarter(ecg, holding_still, fs):
    peaks = find_peaks(ecg, holding_still, fs)
    return peaks[np.random.default_rng(len(peaks)).random(len(peaks)) > 0.25]


def figure6(method, cohort):
    tallies = sweep(method, cohort, coefficient=[0.3, 0.6], muscle_noise=kwon2016.FITTED_NOISE)
    return claims.figure6(tallies, claims.FITTED)


def figure5(method, cohort):
    return claims.figure5(sweep(method, cohort, calibration=kwon2016.CALIBRATIONS))


def figure4(method, cohort):
    return claims.figure4(sweep(method, cohort, missed_limit=[1, 3, 6]))


def evaluation(method, cohort):
    return claims.evaluation(kwon2016.evaluate(method, cohort))


@cache
def verdicts(notebook, experiment, method, simulated):
    """Of the findings by id, and of the rows by metric."""
    ledger = Ledger(find_notebook(notebook).path)
    ledger.fill(experiment(method, kwon2016.Cohort(simulated=simulated)), "composite")
    findings, rows = judge(ledger), ledger.table()
    return {**findings.set_index("id")["verdict"], **rows.set_index("metric")["verdict"]}


# A finding's notebook and experiment, a way to break the method, and the row that then decides.
CASES = {
    "threshold": ("01", figure6, deaf_to_the_coefficient, "fall in drop rate from 0.3 to 0.6 (points)"),
    "calibration": (
        "01",
        figure5,
        deaf_to_the_calibration,
        "fall in drop rate from unified to personal (points)",
    ),
    "limit": (
        "02",
        figure4,
        losing_a_quarter,
        "drop rate saved per point of error, limits 1-3 over limits 3-6",
    ),
    "detection": ("03", evaluation, losing_a_quarter, "windows kept (%)"),
    "error": ("03", evaluation, losing_a_quarter, "HRV error (%)"),
    "trend": ("03", evaluation, losing_a_quarter, "correlation, average"),
}
REAL = pytest.mark.needs("mitdb", "svdb", "nstdb")


def test_every_finding_has_a_case():
    stated = read_claims(Path(kwon2016.__file__).parent / "published" / "findings.csv")
    assert list(stated["id"]) == list(CASES)


@pytest.mark.parametrize(
    ("finding", "simulated"),
    [
        *((each, True) for each in ("calibration", "detection", "error")),  # the others need real noise
        *(pytest.param(each, False, marks=REAL) for each in CASES),
    ],
)
def test_a_broken_method_fails_the_finding(finding, simulated):
    notebook, experiment, broken, metric = CASES[finding]
    good, bad = (verdicts(notebook, experiment, each, simulated) for each in (find_peaks, broken))
    assert bad[finding] == bad[metric] == "differs" != good[metric]
