"""What users wrote against the release keeps working: its notebooks, parameter files and import paths."""

import ast
import inspect
import io
import json
import os
import subprocess
import sys
import tarfile
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

from ecgbench import InputError
from ecgbench._moved import MOVED
from ecgbench.models import Model
from ecgbench.parallel import parallel_map
from ecgbench.workbench.notebooks import find_notebook, read_values
from ecgbench.workbench.parameters import declared, expand

RELEASE = "2f2c22a"
ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The release's files, from git."""
    folder = tmp_path_factory.mktemp("release")
    wanted = ["ecgbench", "notebooks", "params"]
    archive = subprocess.run(["git", "archive", RELEASE, *wanted], cwd=ROOT, capture_output=True)
    if archive.returncode and not os.environ.get("CI"):
        pytest.skip(f"this copy lacks commit {RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        for member in filter(tarfile.TarInfo.isfile, files):
            # Under its own name the old package would be imported in place of today's.
            file = folder / member.name.replace("ecgbench/", "source/", 1)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(files.extractfile(member).read())
    return folder


def code_of(notebook):
    cells = json.loads(notebook.read_bytes())["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")


def test_every_released_module_imports_and_has_its_functions_and_classes(release):
    for file in set((release / "source").rglob("*.py")) - {release / "source" / "__main__.py"}:
        name = ".".join(file.relative_to(release / "source").with_suffix("").parts)
        module = import_module(f"ecgbench.{name}".removesuffix(".__init__"))
        names = [getattr(node, "name", "_") for node in ast.parse(file.read_bytes()).body]
        assert [each for each in names if each[0] != "_" and not hasattr(module, each)] == [], name


def test_every_old_name_leads_to_the_object_at_its_new_place():
    for old, new in MOVED.items():
        now = resolve_name(f"ecgbench.{new}")
        if ":" in old:
            assert resolve_name(f"ecgbench.{old}") is now
            continue
        for name in (name for name in vars(now) if name[0] != "_" and f"{old}:{name}" not in MOVED):
            value = getattr(now, name)
            assert inspect.ismodule(value) or getattr(import_module(f"ecgbench.{old}"), name) is value


def test_every_name_and_call_in_a_released_notebook_still_fits(release):
    """This also covers the cells and branches that a headless run leaves out."""
    calls = 0
    for notebook in (release / "notebooks").glob("*.ipynb"):
        tree, names = ast.parse(code_of(notebook)), {}
        imports = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
        exec("\n".join(map(ast.unparse, imports)), names)
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and inspect.ismodule(names.get(ast.unparse(node.value))):
                names[ast.unparse(node)] = getattr(names[ast.unparse(node.value)], node.attr)
        for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            function = names.get(ast.unparse(call.func))
            if getattr(function, "__module__", "").startswith("ecgbench") and function is not InputError:
                keywords = {each.arg: None for each in call.keywords if each.arg}
                inspect.signature(function).bind_partial(*call.args, **keywords)
                calls += 1
    assert calls > 200


def test_every_released_notebook_parameter_is_still_declared(release):
    for notebook in (release / "notebooks").glob("*.ipynb"):
        cells = json.loads(notebook.read_bytes())["cells"]
        (cell,) = (each for each in cells if "parameters" in each["metadata"].get("tags", ()))
        defaults = {name: each.default for name, each in declared("".join(cell["source"])).items()}
        today = find_notebook(notebook.stem).parameters
        for values in (defaults, read_values(release / "params" / f"{notebook.stem}.yaml")[1]):
            assert list(expand(today, values)) == [""]


def test_an_old_path_gives_the_same_object_in_a_worker_process(monkeypatch):
    method = import_module("ecgbench.studies.kwon2016.method")
    monkeypatch.setenv("ECGBENCH_JOBS", "2")
    paths = ["ecgbench.data.models:Model", "ecgbench.studies.kwon2016.method:Settings"]
    assert parallel_map(resolve_name, paths) == [Model, method.Settings]
    assert parallel_map(lambda share: method.Settings(share), [0.4, 0.5])[1] == method.Settings(0.5)


@pytest.mark.release
def test_the_released_notebooks_run_unchanged(release):
    command = [sys.executable, "-m", "ecgbench", "reproduce", "--data", "simulated", "--jobs", "2"]
    done = subprocess.run(command, cwd=release, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    reports = [file.parent.name for file in (release / "reports" / "simulated").glob("*/run.json")]
    assert sorted(reports) == sorted(file.stem for file in (release / "notebooks").glob("*.ipynb"))
