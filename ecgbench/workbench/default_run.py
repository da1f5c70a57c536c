"""Whether a run is a notebook's default one. Only that run can say anything about a paper.

A shipped notebook's metadata holds digests of its parameters, and of the statements that build and use its
method: those in the cells tagged `method`, those that use these, and those that bind what either reads.
A run compares these with what its kernel has executed. Comments and layout do not count.

After changing a shipped notebook on purpose: python -m ecgbench.workbench.default_run NOTEBOOK...
"""

import ast
import hashlib
import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ecgbench.edits import package_edits
from ecgbench.workbench.notebooks import read_notebook

_SCRATCH_NAMES = {"figure", "axes", "caption", "panel", "run", "table"}  # users' own cells bind these too
_MUTATORS = {"append", "clear", "extend", "insert", "pop", "remove", "set_params", "update"}
_SCOPES = (
    ast.FunctionDef,
    ast.ClassDef,
    ast.Lambda,
    ast.ListComp,
    ast.SetComp,
    ast.DictComp,
    ast.GeneratorExp,
)


def fingerprint(path: Path) -> dict[str, Any]:
    """What a notebook's metadata should hold under `ecgbench`."""
    notebook = read_notebook(path)
    cells = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    whole = _statements("".join(cell["source"]) for cell in cells)
    method = _statements(
        "".join(cell["source"]) for cell in cells if "method" in cell["metadata"].get("tags", ())
    )
    method_names = {name for each in method for name in _changed_by(each)}
    uses = [each for each in whole if _read_by(each) & method_names]
    results = {name for each in uses for name in _changed_by(each)}
    inputs = {name for each in method + uses for name in _read_by(each)} - set(notebook.parameters)
    values = {name: value for name, value in notebook.defaults().items() if notebook.parameters[name].matters}
    watched = (method_names | results | inputs | set(values)) - _SCRATCH_NAMES
    return {
        "parameters": " ".join(f"{name}:{_digest(value)}" for name, value in values.items()),
        "names": " ".join(sorted(watched - set(notebook.parameters))),
        "method": " ".join(map(_digest_of_code, method)),
        "statements": " ".join(_digest_of_code(each) for each in whole if watched & _changed_by(each)),
    }


def changed_parameters(default: Mapping[str, str], values: Mapping[str, Any]) -> list[str]:
    """The parameters that bear on the result, and are not as shipped."""
    shipped = dict(entry.split(":") for entry in default["parameters"].split())
    return [name for name, digest in shipped.items() if name in values and _digest(values[name]) != digest]


def edited_code(default: Mapping[str, str], before: Sequence[str], since: Sequence[str]) -> list[str]:
    """The names that the executed cells, `before` and `since` the run began, have given another meaning."""
    names = set(default["names"].split())
    parameters = {entry.partition(":")[0] for entry in default["parameters"].split()}
    last, executed = dict[str, str](), set[str]()
    for cells, watched in ((before, names), (since, names | parameters)):
        for statement in _statements(cells):
            executed.add(digest := _digest_of_code(statement))
            last |= dict.fromkeys(_changed_by(statement) & watched, digest)
    edited = [name for name, digest in last.items() if digest not in default["statements"].split()]
    replaced = list(dict.fromkeys(map(str, package_edits())))
    edited = replaced + [name for name in edited if not any(each.startswith(f"{name}.") for each in replaced)]
    return edited or ["the method's cell"] * (not executed >= set(default["method"].split()))


def _statements(cells: Iterable[str]) -> list[ast.stmt]:
    statements = []
    for cell in cells:
        with suppress(SyntaxError):  # such a cell did nothing
            statements += [part for each in ast.parse(cell).body for part in _apart(each)]
    return statements


def _apart(statement: ast.stmt) -> list[ast.stmt]:
    """An import of several names as one for each, and a cell magic such as `%%time` as its body."""
    call = getattr(statement, "value", None)
    if isinstance(call, ast.Call) and getattr(call.func, "attr", "") == "run_cell_magic":
        return _statements([str(getattr(call.args[-1], "value", ""))])
    if isinstance(statement, ast.Import):
        return [ast.Import([alias]) for alias in statement.names]
    if isinstance(statement, ast.ImportFrom):
        return [ast.ImportFrom(statement.module, [alias], statement.level) for alias in statement.names]
    return [statement]


def _read_by(statement: ast.AST) -> set[str]:
    """The names that a statement takes from the notebook, and not from its own arguments and variables."""
    nodes = list(ast.walk(statement))
    names = [node for node in nodes if isinstance(node, ast.Name)]
    own = {node.arg for node in nodes if isinstance(node, ast.arg)}
    own |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
    return {node.id for node in names} - own


def _changed_by(statement: ast.AST) -> set[str]:
    """The names that a statement binds, or whose contents it sets."""
    names = set()
    for node in _outside_scopes(statement):
        target: Any = None
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.alias):
            names.add(node.asname or node.name)
        elif isinstance(getattr(node, "ctx", None), ast.Store | ast.Del):
            target = node
        elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") in _MUTATORS:
            target = node.func
        while isinstance(target, ast.Attribute | ast.Subscript):
            target = target.value
        if isinstance(target, ast.Name):
            names.add(target.id)
    return names


def _outside_scopes(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    if not isinstance(node, _SCOPES):
        for child in ast.iter_child_nodes(node):
            yield from _outside_scopes(child)


def _digest_of_code(statement: ast.AST) -> str:
    return _digest(_outline(statement))


def _outline(node: Any) -> Any:
    """A syntax tree without docstrings, and without the empty fields that differ between Pythons."""
    if isinstance(node, list):
        return [_outline(each) for each in node if not _is_docstring(each)]
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = {name: value for name, value in ast.iter_fields(node) if value is not None and value != []}
    return [type(node).__name__, {name: _outline(value) for name, value in fields.items()}]


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:8]


if __name__ == "__main__":
    for file in map(Path, sys.argv[1:]):
        contents = json.loads(file.read_bytes())
        contents["metadata"] = dict(sorted((contents["metadata"] | {"ecgbench": fingerprint(file)}).items()))
        file.write_text(json.dumps(contents, indent=1, ensure_ascii=False) + "\n", "utf-8", newline="\n")
