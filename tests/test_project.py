"""The repository's own rules: dependencies, import order, notebooks, reports and the manual."""

import ast
import json
import re
import shlex
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import papermill
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import ecgbench
from ecgbench.workbench.claims import COLUMNS, PAPERS, read_claims, verdict
from ecgbench.workbench.default_run import fingerprint
from ecgbench.workbench.notebooks import find_notebook, notebook_names
from ecgbench.workbench.parameters import expand

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
REQUIRED = PROJECT["dependencies"] + [
    each for extra in PROJECT["optional-dependencies"].values() for each in extra
]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
LAYERS = [
    "_moved edits errors arrays files lazy parallel spans spline trees",
    "models data",
    "readers",
    "qrs hrv quality beats rhythm activity scoring",
    "training",
    "analysis live",
    "workbench",
    "views",
    "papers",
    "cli __main__",
]


def test_conda_users_get_the_same_dependencies():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))["dependencies"]
    extra = {f"python{PROJECT['requires-python']}", "pip", "--editable ."}
    assert {*conda, *pip["pip"]} == {*REQUIRED, *extra}


def test_every_dependency_is_pinned_within_its_range():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()[1:]
    pins = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    for requirement in map(Requirement, REQUIRED):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier
    assert PROJECT["version"] == ecgbench.__version__


def test_the_package_imports_nothing_that_is_not_pinned():
    pinned = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()[1:]
    pinned = {canonicalize_name(line.partition("==")[0]) for line in pinned}
    sources = "\n".join(file.read_text(encoding="utf-8") for file in ROOT.glob("ecgbench/**/*.py"))
    names = set(
        re.findall(
            r"^ *(?:from (?=\S+ import )|import (?=[\w.]+(?: as \w+)?(?:  #.*)?$))(\w+)", sources, re.M
        )
    )
    providers = packages_distributions()
    for name in names - sys.stdlib_module_names - {"ecgbench"}:
        assert pinned & set(map(canonicalize_name, providers.get(name, [name]))), name


def test_imports_run_one_way():
    level = {name: k for k, names in enumerate(LAYERS) for name in names.split()}
    backward = []
    for file in set((ROOT / "ecgbench").rglob("*.py")) - {ROOT / "ecgbench" / "__init__.py"}:
        own = file.relative_to(ROOT / "ecgbench").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            parts = (node.module or "").split(".") if isinstance(node, ast.ImportFrom) else []
            if parts[:1] == ["ecgbench"] and parts[1:] and level[parts[1]] > level[own]:
                backward.append(f"{file.name} imports {node.module}")
    assert not backward


def test_the_package_uses_no_old_path():
    for file in [*ROOT.glob("ecgbench/**/*.py"), *ROOT.glob("notebooks/*.ipynb")]:
        for name in re.findall(r"from (ecgbench[\w.]*) import", file.read_text(encoding="utf-8")):
            place = ROOT.joinpath(*name.split("."))
            assert place.with_suffix(".py").is_file() or (place / "__init__.py").is_file(), (file.name, name)


@pytest.mark.parametrize("name", ecgbench.__all__)
def test_a_public_function_has_an_example(name):
    assert name == "InputError" or ">>>" in getattr(ecgbench, name).__doc__  # pytest runs them as doctests


@pytest.mark.parametrize("name", notebook_names())
def test_a_notebook_is_clean_and_opens_at_the_committed_run(name):
    notebook = find_notebook(name)
    cells = [cell for cell in json.loads(notebook.path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    assert not any(cell["outputs"] for cell in cells)
    assert expand(notebook.parameters, notebook.committed_values()) == expand(notebook.parameters, {})
    record = json.loads((ROOT / "reports" / notebook.path.stem / "run.json").read_bytes())
    defaults = json.loads(json.dumps(expand(notebook.parameters, {"data": "real"})[""]))
    assert record["parameters"] == defaults and not record["changed"]
    assert [each["faults"] for each in record["figures"] if "faults" in each] == []
    assert all(each["caption"] for each in record["figures"])  # one that skips `run.figure` gets no PDF


@pytest.mark.parametrize("name", notebook_names())
def test_a_notebook_knows_its_default_run_and_suits_plain_papermill(name, caplog):
    notebook = find_notebook(name)
    assert notebook.default_run == fingerprint(notebook.path), "see workbench/default_run.py"
    assert list(papermill.inspect_notebook(str(notebook.path))) == list(notebook.parameters)
    assert "out" in notebook.parameters and "Unable to parse" not in caplog.text
    saved = yaml.safe_load((ROOT / "params" / f"{notebook.path.stem}.yaml").read_text(encoding="utf-8"))
    assert set(saved) <= set(notebook.parameters)


def test_each_paper_has_a_few_findings():
    findings = read_claims(ROOT / "reports" / "findings.csv")
    stated = [
        row
        for file in ROOT.glob("ecgbench/papers/*/published/findings.csv")
        for row in read_claims(file)["finding"]
    ]
    assert sorted(findings["finding"]) == sorted(stated) and set(findings["paper"]) == set(PAPERS)
    assert findings["paper"].value_counts().between(3, 8).all()


def test_the_ledger_has_every_published_value_with_the_verdict_of_its_tolerance():
    ledger = read_claims(ROOT / "reports" / "claims.csv")
    assert list(ledger) == COLUMNS
    rows = {(row["notebook"], row["item"], row["metric"]): row for row in ledger.to_dict("records")}
    for file in ROOT.glob("ecgbench/papers/*/published/[0-9]*.csv"):
        for claim in read_claims(file).to_dict("records"):
            row = rows.pop((file.stem, claim["item"], claim["metric"]))
            ours = (float(row[name] or "nan") for name in ("ours", "low", "high"))
            expected = verdict(claim["published"], claim["tolerance"], *ours)
            assert row["verdict"] == (
                "inconclusive" if "Another reading flips it" in row["note"] else expected
            )
    assert not rows


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere_and_its_examples_run(page, tmp_path, monkeypatch, cli):
    """`python` blocks run as they are, and in `console` blocks each line that starts with `$ ecgbench`."""
    text = page.read_text(encoding="utf-8")
    links = [link for link in re.findall(r"\]\(([^)#]+)", text) if "://" not in link]
    assert [link for link in links if not (page.parent / link).exists()] == []
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("ECGBENCH_DATA", str(tmp_path))
    names = {}
    for language, code in re.findall(r"^```(python|console)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            if saved := re.match(r"# (\w+\.py)\n", code):
                Path(saved[1]).write_text(code, encoding="utf-8")
            exec(code, names)
        for line in re.findall(r"^\$ ecgbench (.*)", code, re.MULTILINE):
            exit_code, _, error = cli(*shlex.split(line, comments=True))
            assert exit_code == 0, error
