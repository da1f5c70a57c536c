import math

import pandas as pd
import pytest

from ecgbench.errors import InputError
from ecgbench.scoring.rates import Estimate
from ecgbench.workbench.claims import Ledger, moved, verdict
from ecgbench.workbench.findings import findings_text, judge


@pytest.mark.parametrize(
    ("tolerance", "ours", "expected"),
    [
        ("3", 53, "reproduced"),
        ("3", 46.9, "differs"),
        ("10%", 45, "reproduced"),
        ("10%", 55.1, "differs"),
        ("at least", 49, "differs"),
        ("at most", 49, "reproduced"),
        ("not comparable", 50, "not comparable"),
        ("3", math.nan, "not comparable"),
    ],
)
def test_verdicts(tolerance, ours, expected):
    assert verdict("50", tolerance, ours) == expected


@pytest.mark.parametrize(
    ("tolerance", "interval", "expected"),
    [
        ("3", (48, 52), "reproduced"),
        ("3", (48, 54), "inconclusive"),
        ("3", (53.1, 60), "differs"),
        ("at least 5", (4, 9), "inconclusive"),
        ("at least 5", (5, 9), "reproduced"),
        ("at most 0", (0.01, 9), "differs"),
    ],
)
def test_a_verdict_uses_the_interval(tolerance, interval, expected):
    assert verdict("50", tolerance, sum(interval) / 2, *interval) == expected


@pytest.fixture
def ledger(workbench):
    rows = ["paper,item,metric,published,tolerance,note,finding,fitted"]
    rows += ["ours,A,level,2,0.5,,level,the gain", "ours,A,rise,rises,at least 1,,level,"]
    (workbench / "published" / "01_doubling.csv").write_text("\n".join(rows), encoding="utf-8")
    stated = "paper,id,finding,ours,cause\nours,level,It is 2.,Ours is {0:%} and rises by {1}.,Noise."
    (workbench / "published" / "findings.csv").write_text(stated, encoding="utf-8")
    return Ledger(workbench / "notebooks" / "01_doubling.ipynb")


@pytest.mark.parametrize(
    ("rise", "other", "expected"),
    [
        (Estimate(3, 2, 4), 2, "reproduced"),
        (Estimate(3), 2, "reproduced"),
        (Estimate(3, 0, 4), 2, "inconclusive"),
        (Estimate(3, 2, 4), 0.5, "inconclusive"),
        (Estimate(0, -1, 0.5), 0.5, "differs"),
    ],
)
def test_a_finding_takes_the_worst_verdict_of_its_rows_and_readings(ledger, rise, other, expected):
    results = {("A", "level"): Estimate(2.1, 1.9, 2.3), ("A", "rise"): rise}
    ledger.fill(results, "substitute", readings={"whole samples": {("A", "rise"): other}})
    assert judge(ledger)["verdict"].tolist() == [expected]
    text = findings_text(judge(ledger))
    assert "Ours is 2.1% (1.9 to 2.3) and" in text and "Other real data; fitted: the gain" in text
    assert ("Noise." in text) == (expected != "reproduced")
    assert judge(ledger, judged=False)["verdict"].tolist() == ["not comparable"]


def test_a_stand_in_earns_no_verdict_and_no_row_is_forgotten(workbench):
    ledger = Ledger(workbench / "notebooks" / "01_doubling.ipynb")
    with pytest.raises(InputError, match="no result yet"):
        ledger.table()
    ledger.fill({("Table 1", "double"): 2, ("Table 1", "clock"): 0}, "same", timing=False, stand_in=True)
    assert ledger.table()["verdict"].tolist() == ["not comparable", "not comparable", "not testable"]
    assert ledger.table()["basis"].tolist() == ["simulated", "simulated", "none"]


@pytest.mark.parametrize(
    ("change", "count"),
    [
        ({"ours": "50.001"}, 0),
        ({"ours": "50.1"}, 1),
        ({"ours": ""}, 1),
        ({"verdict": "differs"}, 1),
        ({"metric": "other"}, 2),
        ({"ours": "9", "timing": "True"}, 0),
    ],
)
def test_what_counts_as_a_move(change, count):
    row = dict.fromkeys(["notebook", "paper", "item", "metric", "low", "high", "basis"], "")
    row |= {"published": "50", "ours": "50", "verdict": "reproduced"}
    fresh = row | {"tolerance": "3", "timing": "False"} | change
    assert len(moved(pd.DataFrame([row]), pd.DataFrame([fresh]))) == count
