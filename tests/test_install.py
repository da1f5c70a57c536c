"""Installation outside the checkout, used from another folder. Run by `make test-install`."""

import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import pytest

from ecgbench.data.simulator import simulate

pytestmark = pytest.mark.install
ROOT = Path(__file__).parents[1]


def run(*words, cwd=None, **variables):
    done = subprocess.run(list(map(str, words)), cwd=cwd, env=os.environ | variables, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")[-3000:]
    return done.stdout.decode(errors="replace")


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    """A clean environment with the core dependencies alone."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True)
    yield folder / ("Scripts" if os.name == "nt" else "bin")
    shutil.rmtree(folder)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_commands_work_from_any_folder(source, scripts, tmp_path):
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        target = next(tmp_path.glob("*.whl"))
    run(scripts / "python", "-m", "pip", "uninstall", "--yes", "ecgbench-workbench")
    run(scripts / "python", "-m", "pip", "install", "--constraint", ROOT / "constraints.txt", target)
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}

    def ecgbench(*words, cwd=tmp_path):
        return run(
            scripts / "ecgbench",
            *words,
            cwd=cwd,
            ECGBENCH_DATA=str(tmp_path),
            ECGBENCH_JOBS="2",
            **ascii_only,
        )

    made = simulate(30, 250)
    np.savetxt(tmp_path / "ecg.txt", made.signal)
    summary = json.loads(ecgbench("analyze", "ecg.txt", "--fs", 250, "--json", "--out", "analysed"))
    assert summary["beats"] == len(made.reference) and any((tmp_path / "analysed").rglob("*.pdf"))

    # With the wheel every notebook runs, which also shows that none needs an extra or a data set,
    # and that every figure fits one column.
    ecgbench(
        "reproduce",
        *(() if source == "wheel" else ("beat_classification",)),
        "--data",
        "simulated",
        "--width",
        3.5,
    )
    records = [json.loads(file.read_bytes()) for file in tmp_path.glob("reports/simulated/*/run.json")]
    assert [figure for record in records for figure in record["figures"] if "faults" in figure] == []
    assert "gradl2012" in (tmp_path / "reports" / "simulated" / "claims.csv").read_text(encoding="utf-8")

    ecgbench("init", "mine")
    (tmp_path / "mine" / "params" / "00_start_here.yaml").write_text("start_s: 33", encoding="utf-8")
    ecgbench("reproduce", "start_here", cwd=tmp_path / "mine")
    assert (
        json.loads((tmp_path / "mine/reports/00_start_here/run.json").read_bytes())["parameters"]["start_s"]
        == 33
    )
