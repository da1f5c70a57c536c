"""`ecgbench reproduce` with real kernels, on a workbench of two tiny notebooks."""

import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from ecgbench.errors import InputError
from ecgbench.parallel import as_finished
from ecgbench.workbench.claims import COLUMNS
from ecgbench.workbench.execute import Outcome
from ecgbench.workbench.plan import plan
from ecgbench.workbench.reports import publish


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_reports_ledger_and_check(workbench, cli, monkeypatch):
    rogue = workbench / "jupyter" / "kernels" / "python3"
    rogue.mkdir(parents=True)
    (rogue / "kernel.json").write_text('{"argv": ["no-such-python"], "display_name": "x"}', encoding="utf-8")
    monkeypatch.setenv("JUPYTER_PATH", str(workbench / "jupyter"))
    assert cli("reproduce")[0] == 0
    reports = workbench / "reports"
    ledger = pd.read_csv(reports / "claims.csv")
    assert list(ledger) == COLUMNS
    assert ledger["verdict"].tolist() == ["reproduced", "not comparable", "not testable"]
    record = json.loads((reports / "01_doubling" / "run.json").read_text(encoding="utf-8"))
    assert record["parameters"] == {"data": "real", "value": 1} and "numpy" in record["versions"]
    assert (reports / "simulated" / "02_needy").is_dir() and not (reports / "02_needy").exists()

    before = contents(reports / "01_doubling")
    code, out, _ = cli("reproduce", "--check")
    assert code == 0 and "02_needy: skipped" in out and "cudb" in out
    (workbench / "params" / "01_doubling.yaml").write_text("value: 1.01", encoding="utf-8")
    code, _, err = cli("reproduce", "--check")
    assert code == 1 and "double: ours was 2, and is 2.02" in err and "clock" not in err
    assert contents(reports / "01_doubling") == before


@pytest.mark.parametrize(
    ("fault", "words"), [("1/0", "ZeroDivisionError"), ("import os; os._exit(1)", "Kernel died")]
)
def test_a_failure_keeps_the_old_report_and_lets_the_others_finish(fault, words, workbench, cli):
    old = workbench / "reports" / "simulated" / "02_needy"
    publish({"README.md": b"old"}, old)
    code, _, err = cli("reproduce", "needy", "doubling", "-p", "code", fault)
    assert code == 1 and "cell 3 (exec(code))" in err and words in err
    assert contents(old) == {"README.md": b"old"}
    assert (workbench / "reports" / "01_doubling" / "README.md").is_file()


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_an_interrupt_keeps_the_old_report(workbench):
    old = workbench / "reports" / "simulated" / "02_needy"
    publish({"README.md": b"old"}, old)
    waiting = "open('started', 'w').close(); import time; time.sleep(60)"
    command = [sys.executable, "-m", "ecgbench", "reproduce", "needy", "-p", "code", waiting]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not (workbench / "started").exists() and process.poll() is None:
            time.sleep(0.1)
        process.send_signal(signal.SIGTERM)
        assert "interrupted in cell 3" in process.communicate(timeout=50)[1]
    assert process.returncode == 130 and contents(old) == {"README.md": b"old"}


def test_a_dead_worker_costs_no_run(workbench, cli, monkeypatch):
    monkeypatch.setattr("ecgbench.workbench.runner.execute", lambda *_, **__: Outcome(0, {"README.md": b""}))
    monkeypatch.setattr("ecgbench.workbench.runner.as_finished", lambda _, __: as_finished(os._exit, [1, 1]))
    code, _, err = cli("reproduce", "doubling", "-p", "value", "[1, 2]", "--jobs", 2)
    assert code == 0 and "a worker process died" in err
    assert len(list(workbench.glob("reports/grids/01_doubling/*/README.md"))) == 2


def test_an_interrupt_keeps_the_runs_that_had_ended(workbench, cli, monkeypatch):
    def execute(job, environment):
        if job.values["value"] == 2:
            raise KeyboardInterrupt
        return Outcome(0, {"README.md": b"done"})

    monkeypatch.setattr("ecgbench.workbench.runner.execute", execute)
    code, _, err = cli("reproduce", "doubling", "-p", "value", "[1, 2]", "--jobs", 1)
    assert code == 130 and "the end of 01_doubling 02_value=2.0;" in err
    assert contents(workbench / "reports/grids/01_doubling/01_value=1.0") == {"README.md": b"done"}


@pytest.mark.parametrize(
    ("name", "value", "nearest"),
    [
        ("record", "mitdb/1211", "mitdb/121"),
        ("record", "121", "mitdb/121"),
        ("records", "mitdb/100, svbd/807", "svdb/807"),
        ("use_case", "cal", "call"),
        ("recipe", "{wander_r: -1}", "valid value is 0"),
    ],
)
def test_a_mistyped_choice_is_refused_in_the_plan(name, value, nearest):
    with pytest.raises(InputError, match=f"nearest .*{nearest}"):
        plan(["01"], None, {name: value})


def test_a_run_says_which_of_the_cells_values_a_file_overrules(workbench, cli, monkeypatch):
    monkeypatch.setattr("ecgbench.workbench.runner.execute", lambda *_, **__: Outcome(0, {"README.md": b""}))
    (workbench / "params" / "01_doubling.yaml").write_text("value: 3\ndata: auto", encoding="utf-8")
    out = cli("reproduce", "doubling")[1]
    assert "params/01_doubling.yaml sets value to 3.0, in place of the cell's 1.0" in out
    assert "sets data" not in out and "sets" not in cli("reproduce", "doubling", "-p", "value", "2")[1]


def test_a_grid_makes_a_folder_a_run_and_leaves_the_ledger_alone(workbench, cli):
    (workbench / "sweep.yaml").write_text("notebook: doubling\nvalue: [1, 3]", encoding="utf-8")
    assert cli("reproduce", "--params", "sweep.yaml", "--out", "swept")[0] == 0
    grid = pd.read_csv(workbench / "swept" / "grids" / "01_doubling" / "grid.csv").query("metric == 'double'")
    assert dict(zip(grid["run"], grid["ours"], strict=True)) == {"01_value=1.0": 2, "02_value=3.0": 6}
    assert not (workbench / "swept" / "claims.csv").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("dubling", "nearest is 'doubling'"),
        ("-p valeu 1", "nearest is 'value'"),
        ("-p value -1", "nearest valid value is 0"),
        ("-p value", "needs a parameter and its value"),
        ("--dta real", "unknown option"),
        ("--data real", "ecgbench data fetch cudb"),
        ("--params absent.yaml", "no such file"),
        ("--out .", "would be replaced"),
        ("--out published", "would be replaced"),
        ("--check", "to check against"),
    ],
)
def test_bad_input_is_refused_before_a_kernel_starts(words, cause, workbench, cli, monkeypatch):
    monkeypatch.setattr("papermill.execute_notebook", lambda *_, **__: pytest.fail("a kernel started"))
    for mine in ("README.md", "published/claims.csv"):
        (workbench / mine).write_text("Mine.", encoding="utf-8")
    code, _, err = cli("reproduce", *words.split())
    assert code == 2 and cause in err and err.count("\n") == 1


def test_a_new_report_drops_stale_figures_and_keeps_a_users_files(tmp_path):
    publish({"run.json": b'{"figures": [{"file": "stale.png"}]}', "stale.png": b""}, tmp_path / "report")
    (tmp_path / "report" / "mine.txt").write_bytes(b"mine")
    publish({"run.json": b"{}"}, tmp_path / "report")
    assert contents(tmp_path / "report") == {"run.json": b"{}", "mine.txt": b"mine"}
    assert [path.name for path in tmp_path.iterdir()] == ["report"]


def test_init_overwrites_nothing(tmp_path, cli):
    mine = tmp_path / "params" / "07_beat_classification.yaml"
    mine.parent.mkdir()
    mine.write_bytes(b"seed: 7")
    assert cli("init", tmp_path)[0] == 0
    assert (
        mine.read_bytes() == b"seed: 7"
        and (tmp_path / "notebooks" / "07_beat_classification.ipynb").is_file()
    )
