import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import settings

from ecgbench.data.catalogue import is_present

os.environ.setdefault("ECGBENCH_CACHE", tempfile.mkdtemp(prefix="ecgbench-cache-"))
USERS_ENVIRONMENT = dict(os.environ)  # for JupyterLab, which must run with workers and inline figures
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("ECGBENCH_JOBS", "1")  # starting workers costs more than small tests save
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        if missing := [name for name in marker.args if not is_present(name)]:
            pytest.skip(f"real data is missing: run 'ecgbench data fetch {' '.join(missing)}'")


@pytest.fixture
def shared():
    """Finds a folder of reference files, which are kept beside the repository for their licences."""

    def find(name):
        folder = ROOT.parent / "shared" / name
        if not folder.is_dir():
            pytest.skip(f"the reference files in ../shared/{name} are missing")
        return folder

    return find


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process; gives the exit code, standard output and standard error."""
    from ecgbench.cli import main

    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return (stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def run_notebook(tmp_path, monkeypatch):
    """Runs a shipped notebook's code in this process, as far as its headline table, and gives its variables.

    `edit` maps text in the method's cells to what replaces it. `run.folder` holds the tables. The data is
    simulated unless `data` says otherwise. With `whole=True` it runs to the end.
    """
    from ecgbench.workbench.run import Run

    monkeypatch.setattr(Run, "figure", lambda *_, **__: None)
    monkeypatch.setattr("ecgbench.workbench.run.display", lambda *_, **__: None)
    monkeypatch.chdir(tmp_path)

    def run(number, edit=None, whole=False, **parameters):
        (path,) = (ROOT / "notebooks").glob(f"{number}_*.ipynb")
        out, unused = Path(tempfile.mkdtemp(dir=tmp_path)), dict(edit or {})
        names = {"In": [], "__name__": "__main__"}
        for cell in json.loads(path.read_bytes())["cells"]:
            code, tags = "".join(cell["source"]), cell["metadata"].get("tags", ())
            if cell["cell_type"] != "code" or "skip-execution" in tags:
                continue
            for old in [old for old in unused if "method" in tags and old in code]:
                code = code.replace(old, unused.pop(old))
            names["In"].append(code)
            exec(code, names)
            if "parameters" in tags:
                names |= {"data": "simulated", "out": str(out)} | parameters
            if not whole and (out / "headline.csv").exists():
                break
        assert not unused, "the method's cells do not hold this text"
        return names

    return run


DOUBLING = """\
import time
from ecgbench.parallel import parallel_map
from ecgbench.workbench.run import Run
run = Run("doubling", globals())
double = sum(parallel_map(abs, [value, value]))
run.claims({("Table 1", "double"): double}, basis="none")
run.claims({("Table 1", "clock"): time.time() % 1}, basis="none", timing=True)
run.ledger()"""


@pytest.fixture
def workbench(tmp_path, monkeypatch):
    """A user's workbench of two tiny notebooks, as the current folder, with no data sets."""
    import nbformat
    from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

    notebooks = {
        "01_doubling": ('data: str = "auto"\nvalue: float = 1.0  # [0, 10]', DOUBLING),
        "02_needy": ('# Needs: cudb\ndata: str = "auto"\ncode: str = "pass"', "exec(code)"),
    }
    for folder in ("notebooks", "params", "published"):
        (tmp_path / folder).mkdir()
    for name, (parameters, code) in notebooks.items():
        cells = [new_markdown_cell(f"# {name}"), new_code_cell(parameters), new_code_cell(code)]
        cells[1].metadata.tags = ["parameters"]
        nbformat.write(new_notebook(cells=cells), tmp_path / "notebooks" / f"{name}.ipynb")
    rows = ["paper,item,metric,published,tolerance,note", "ours,Table 1,double,2,0.1,"]
    rows += ["ours,Table 1,clock,1,not comparable,", "ours,Table 1,colour,red,not testable,"]
    (tmp_path / "published" / "01_doubling.csv").write_text("\n".join(rows), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ECGBENCH_DATA", str(tmp_path / "no-data"))
    return tmp_path


# Types over some text in the open notebook's cells, and says whether it was there.
EDIT = """([old, typed]) => {
    const cells = window.jupyterapp.shell.currentWidget.model.sharedModel.cells;
    const cell = cells.find(each => each.cell_type == "code" && each.getSource().includes(old));
    cell?.setSource(cell.getSource().replace(old, typed));
    return Boolean(cell);
}"""
PATIENCE_MS = 180_000  # a first run compiles
# JupyterLab draws only the cells in view unless told otherwise, and asks the network for news.
SETTINGS = {
    "notebook-extension/tracker": '{"windowingMode": "none"}',
    "docmanager-extension/plugin": '{"autosave": false}',
    "apputils-extension/notification": '{"fetchNews": "false", "checkForUpdates": false}',
}


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """`ecgbench lab` in a fresh workbench; gives its folder, and the address of a notebook by name."""
    folder, token = tmp_path_factory.mktemp("workbench"), secrets.token_hex(8)
    ecgbench = [sys.executable, "-m", "ecgbench"]
    subprocess.run([*ecgbench, "init", folder], check=True)
    for name, text in SETTINGS.items():
        file = folder / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True)
        file.write_text(text, encoding="utf-8")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = ["--no-browser", "--ip=127.0.0.1", f"--port={port}", f"--IdentityProvider.token={token}"]
    options += ["--allow-root", "--LabApp.expose_app_in_browser=True", "--LabApp.extension_manager=readonly"]
    places = {"JUPYTERLAB_SETTINGS_DIR": folder / "settings", "JUPYTERLAB_WORKSPACES_DIR": folder / "spaces"}
    with subprocess.Popen([*ecgbench, "lab", *options], cwd=folder, env=USERS_ENVIRONMENT | places) as server:
        while server.poll() is None:
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.2)
        yield (
            folder,
            lambda name: f"http://127.0.0.1:{port}/lab/tree/notebooks/{name}.ipynb?reset&token={token}",
        )
        server.terminate()


@pytest.fixture
def page():
    from playwright.sync_api import expect, sync_playwright

    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "install Chromium, or set CHROMIUM to a browser's path"
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        opened = browser.new_page(viewport={"width": 1400, "height": 1000})
        opened.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        yield opened


@pytest.fixture
def run_all(lab, page):
    """Opens a notebook of the `lab` workbench, makes some `edits`, and starts Run All; gives the time."""

    def run(name, edits=None):
        page.goto(lab[1](name))
        page.get_by_text("| Idle").wait_for()
        for old, new in (edits or {}).items():
            assert page.evaluate(EDIT, [old, new]), old
        page.evaluate("void window.jupyterapp.commands.execute('notebook:run-all-cells')")
        return time.monotonic()

    yield run
    errors = page.locator(".jp-OutputArea-output:has(.ansi-red-fg)").all_inner_texts()
    page.evaluate("window.jupyterapp.serviceManager.sessions.shutdownAll()")
    assert errors == [] or page.evaluate("window.interrupted")
