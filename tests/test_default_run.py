"""An edit reaches the workers, and a run that is not the default one says so."""

import importlib
import subprocess
import sys
import threading

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from ecgbench import InputError, arrays
from ecgbench.parallel import parallel_map
from ecgbench.qrs import sinabro
from ecgbench.workbench.default_run import changed_parameters, edited_code, fingerprint

PARAMETERS = """\
data: str = "auto"
value: float = 1.0
values: list[float] = [1, 2]
# What is shown and saved
start_s: float = 0
out: str = ""  # path
figures: list[str] = ["png"]"""
SETUP = """\
import pandas as pd
from ecgbench.workbench import Run, parallel_map, style
run = Run("doubling", globals())
factor = 2"""
METHOD = "def double(x):\n    return factor * x"
EXPERIMENT = """\
doubled = parallel_map(double, [value, *values])
run.headline(pd.DataFrame({"double (mV)": doubled[1:]}, pd.Index(values, name="value")))
figure, axes = style.subplots()
axes.set(xlabel="value")
run.figure(figure, "curve", "A curve.")
run.table(pd.DataFrame({"file": ["=1+1.csv"], "change": [-1]}), "files")
run.claims({("Table 1", "double"): doubled[0], ("Table 1", "clock"): 0}, basis="none")
run.ledger()"""
CELLS = [PARAMETERS, SETUP, METHOD, EXPERIMENT]


@pytest.fixture
def shipped(workbench):
    path = workbench / "notebooks" / "01_doubling.ipynb"
    notebook = new_notebook(cells=[new_markdown_cell("# Doubling"), *map(new_code_cell, CELLS)])
    notebook.cells[1].metadata.tags, notebook.cells[3].metadata.tags = ["parameters"], ["method"]
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(notebook, path)
    notebook.metadata.ecgbench = fingerprint(path)
    nbformat.write(notebook, path)
    return path


@pytest.mark.parametrize(
    ("cells", "edited"),
    [
        ([METHOD, EXPERIMENT], []),
        (['def double(x):  # twice\n    """Twice."""\n    return (factor*x)', EXPERIMENT], []),
        ([METHOD, EXPERIMENT, "figure = doubled[0]; start_s = 4; mine = double(3)", "oops("], []),
        ([METHOD.replace("*", "+"), METHOD, EXPERIMENT], []),
        ([METHOD.replace("*", "+"), EXPERIMENT], ["double"]),
        ([METHOD, "double = abs", EXPERIMENT], ["double"]),
        ([METHOD, "parallel_map = map", EXPERIMENT], ["parallel_map"]),
        ([METHOD, "factor = 3", EXPERIMENT], ["factor"]),
        ([METHOD, "values.append(3)", EXPERIMENT], ["values"]),
        ([METHOD, EXPERIMENT.replace("(double,", "(abs,")], ["doubled"]),
        ([METHOD, "from operator import neg as double", EXPERIMENT], ["double"]),
        ([METHOD, "from ecgbench.workbench import Panel, parallel_map", EXPERIMENT], []),
        ([METHOD, "get_ipython().run_cell_magic('time', '', 'factor = 3')", EXPERIMENT], ["factor"]),
        ([EXPERIMENT], ["the method's cell"]),
    ],
)
def test_what_counts_as_an_edit(cells, edited, shipped):
    assert edited_code(fingerprint(shipped), [PARAMETERS], [SETUP, *cells]) == edited


def test_only_parameters_that_bear_on_the_result_count(shipped):
    values = {"data": "real", "value": 1.5, "values": [1.0, 2.0], "start_s": 9.0}
    assert changed_parameters(fingerprint(shipped), values) == ["value"]


def test_a_replaced_step_runs_in_the_workers_until_it_is_put_back(shipped, monkeypatch):
    monkeypatch.setenv("ECGBENCH_JOBS", "2")
    original = arrays.check_fs

    def rates():
        return parallel_map(lambda fs: arrays.check_fs(fs), [100, 200])

    with monkeypatch.context() as patch:
        patch.setattr(arrays, "check_fs", lambda fs: original(fs) + 1)
        assert rates() == [101, 201]
        assert edited_code(fingerprint(shipped), [], CELLS[1:]) == ["arrays.check_fs"]
    assert rates() == [100, 200]


def test_a_replacement_may_call_the_original_in_the_workers(monkeypatch):
    monkeypatch.setenv("ECGBENCH_JOBS", "2")
    original, ecg = sinabro.preprocess, np.sin(np.arange(999.0))
    monkeypatch.setattr(sinabro, "preprocess", lambda ecg, fs: original(ecg, fs, (1, 100)))
    there = parallel_map(lambda fs: sinabro.preprocess(ecg, fs), [250, 500])
    assert there[0] == pytest.approx(original(ecg, 250, (1, 100)))
    with pytest.raises(InputError, match="ECGBENCH_JOBS=1"):
        parallel_map(lambda _, lock=threading.Lock(): lock, [1, 2])  # noqa: B008


def test_workers_run_a_users_module_as_it_is_now(tmp_path, monkeypatch):
    monkeypatch.setenv("ECGBENCH_JOBS", "2")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for factor in (2, 30):
        (tmp_path / "my_steps.py").write_text(f"def scale(x):\n    return {factor} * x", encoding="utf-8")
        module = importlib.import_module("my_steps")
        assert parallel_map(module.scale, [1, 2]) == [factor, 2 * factor]
        del sys.modules["my_steps"]


def test_a_script_in_the_current_folder_can_use_workers(tmp_path, monkeypatch):
    monkeypatch.setenv("ECGBENCH_JOBS", "2")
    code = "from ecgbench.parallel import parallel_map\nprint(parallel_map(lambda x: 2 * x, [1, 2]))"
    (tmp_path / "mine.py").write_text(code, encoding="utf-8")
    assert subprocess.check_output([sys.executable, "mine.py"], cwd=tmp_path, text=True) == "[2, 4]\n"


def test_the_report_of_an_edited_method_says_so_and_gives_no_verdict(shipped, cli, workbench):
    shipped.write_text(shipped.read_text("utf-8").replace("factor * x", "x + x"), encoding="utf-8")
    assert cli("reproduce", "doubling", "--figures", "svg,pdf", "--width", 3.5)[0] == 0
    report = workbench / "reports" / "01_doubling"
    opening = (report / "README.md").read_text(encoding="utf-8").split("\n\n")[1]
    assert "not the default run" in opening and "`double`" in opening
    assert pd.read_csv(report / "claims.csv").loc[0, ["ours", "verdict"]].tolist() == [2, "not comparable"]
    assert 'width="252pt"' in (report / "curve.svg").read_text("utf-8") and (report / "curve.pdf").is_file()
    assert "faults" not in (report / "run.json").read_text("utf-8")  # whatever the dpi of the last file


def test_plain_papermill_writes_figures_and_tables_without_a_warning(shipped, workbench):
    words = [shipped, "done.ipynb", "-p", "out", "mine", "-p", "values", "[0.5,0.6]", "--no-progress-bar"]
    done = subprocess.run([sys.executable, "-m", "papermill", *words], capture_output=True, text=True)
    assert done.returncode == 0 and "unknown" not in done.stderr and "Unable" not in done.stderr
    assert pd.read_csv(workbench / "mine" / "headline.csv")["double (mV)"].tolist() == [1, 1.2]
    assert (workbench / "mine" / "files.csv").read_text(encoding="utf-8") == "file,change\n'=1+1.csv,-1\n"
    assert (workbench / "mine" / "curve.png").is_file()


def test_a_grid_draws_its_headline_curves_over_one_another(shipped, cli, workbench):
    assert cli("reproduce", "doubling", "-p", "values", "[[1, 2], [1, 3]]")[0] == 0
    grid = workbench / "reports" / "grids" / "01_doubling"
    assert "| 3 | 6 |" in (grid / "README.md").read_text(encoding="utf-8") and (grid / "grid.png").is_file()
