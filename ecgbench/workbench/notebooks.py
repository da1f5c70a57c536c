"""Finding the notebooks, what each declares, and their parameter files."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ecgbench.data.sets import set_of
from ecgbench.errors import InputError, unknown
from ecgbench.files import replacing
from ecgbench.readers.source import read_text
from ecgbench.workbench.parameters import Parameter, declared
from ecgbench.workbench.sources import is_public

# The runner tells a kernel where its notebook came from and where to save. In JupyterLab a run saves nothing.
HOME, REPORT_FOLDER = "ECGBENCH_WORKBENCH", "ECGBENCH_REPORT"
FIGURES = "ECGBENCH_FIGURES"  # the formats, dpi and width that the command line asks for, as JSON
FIGURE_FORMATS = ("png", "svg", "pdf")
FORMAT_VERSION = 1  # of parameter files; a file that names none has this one
_PACKAGE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Notebook:
    """A notebook and the declarations in its parameters cell."""

    path: Path
    parameters: dict[str, Parameter]
    needs: tuple[str, ...]  # data sets, or list parameters that name them
    default_run: Mapping[str, str] | None = None  # see default_run.py
    unless: tuple[str, ...] = ()  # parameters that name a user's data, in place of the sets
    optional: tuple[str, ...] = ()  # sets that it uses if they are there

    @property
    def name(self) -> str:
        return _name(self.path)

    def defaults(self) -> dict[str, Any]:
        """The values in the parameters cell."""
        return {name: each.check(each.default) for name, each in self.parameters.items()}

    def data_sets(self, values: Mapping[str, Any]) -> list[str]:
        """The sets that a real run with these values cannot do without."""
        if self.has_own_data(values):
            return list(
                dict.fromkeys(set_of(each) for each in values.get("records") or () if is_public(each))
            )
        usual = self._usual_sets(values)
        return [name for name in usual if name not in self.optional] or usual

    def optional_sets(self, values: Mapping[str, Any]) -> list[str]:
        """The further sets that such a run reads if they are there."""
        return [] if self.has_own_data(values) else list(self.optional)

    def has_own_data(self, values: Mapping[str, Any]) -> bool:
        """Whether the values name a user's files, or records of another set than the notebook's."""
        if any(values.get(name) for name in self.unless):
            return True
        usual = self._usual_sets(values)
        entries = [each for each in values.get("records") or () if "-simulated/" not in each]
        return bool(self.default_run) and any(
            not is_public(each) or set_of(each) not in usual for each in entries
        )

    def _usual_sets(self, values: Mapping[str, Any]) -> list[str]:
        return list(dict.fromkeys(name for word in self.needs for name in values.get(word, [word])))

    def committed_values(self) -> dict[str, Any]:
        """The run behind the committed report, from `params/`."""
        file = self.path.parents[1] / "params" / f"{self.path.stem}.yaml"
        return read_values(file)[1] if file.is_file() else {}


def starter() -> Path:
    """The workbench that ships with the package; in a checkout, the checkout."""
    return _PACKAGE / "_starter" if (_PACKAGE / "_starter").is_dir() else _PACKAGE.parent


def home() -> Path:
    """The workbench in use: the one that holds the current folder, or else the starter."""
    if os.environ.get(HOME):
        return Path(os.environ[HOME])
    for folder in (Path.cwd(), *Path.cwd().parents):
        files = (folder / "notebooks").glob("*.ipynb") if (folder / "params").is_dir() else ()
        if any(b"ecgbench" in file.read_bytes() for file in files):
            return folder
    return starter()


def notebook_names() -> list[str]:
    """The workbench's numbered notebooks, in order, without their numbers."""
    return list(_paths())


def find_notebook(name: str) -> Notebook:
    """A notebook by its name, its number, or both."""
    paths = _paths()
    numbered = {path.name.partition("_")[0]: path for path in paths.values()}
    path = paths.get(_name(Path(name))) or numbered.get(name.zfill(2))
    if path is None:
        raise unknown("notebook", name, paths)
    return read_notebook(path)


def read_notebook(path: Path) -> Notebook:
    """The declarations of the notebook in a file."""
    try:
        contents = json.loads(path.read_text(encoding="utf-8"))
        tagged = [cell for cell in contents["cells"] if "parameters" in cell["metadata"].get("tags", ())]
        source = "".join(tagged[0]["source"]) if tagged else ""
        parameters = declared(source)
    except (ValueError, KeyError, SyntaxError) as error:
        raise InputError(f"cannot read the parameters of {path.name}: {error}") from error
    lines = dict(re.findall(r"^# (Needs|Also uses): (.*)", source, re.MULTILINE))
    sets, _, unless = lines.get("Needs", "").partition(" unless ")
    default_run = contents.get("metadata", {}).get("ecgbench")
    return Notebook(
        path, parameters, _words(sets), default_run, _words(unless), _words(lines.get("Also uses", ""))
    )


def _words(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"\w+", text))


def parse_value(name: str, text: str) -> Any:
    """A value as typed on the command line. Lists and mappings are in YAML's brackets."""
    return _load(text, f"the value of {name}") if text.startswith(("[", "{")) else text


def read_values(path: Path) -> tuple[str, dict[str, Any]]:
    """The notebook that a parameter file names, if it does, and its values, still as text."""
    text = read_text(path).expandtabs()
    values = _load(text, str(path)) or {}
    if not isinstance(values, dict):
        raise InputError(f"{path} is not a parameter file; write a 'name: value' line a parameter")
    # As comments these two keys pass through plain papermill, which would take them for parameters.
    values = dict(re.findall(r"^# (format_version|notebook): (\w+)\s*$", text, re.MULTILINE)) | values
    if (version := values.pop("format_version", str(FORMAT_VERSION))) != str(FORMAT_VERSION):
        raise InputError(
            f"{path} has format version {version}, which this ecgbench does not know; upgrade it"
        )
    return str(values.pop("notebook", "")), values


def write_values(path: Path, notebook: Notebook, values: Mapping[str, Any]) -> None:
    """Save a parameter file that `ecgbench reproduce --params` replays from any folder."""
    head, contents = f"# format_version: {FORMAT_VERSION}\n# notebook: {notebook.name}\n", dict(values)
    for name, value in values.items():
        if name == "records" and value:
            contents[name] = [each if is_public(each) else str(Path(each).resolve()) for each in value]
        elif notebook.parameters[name].is_path and value and isinstance(value, str):
            contents[name] = str(Path(value).resolve())
    with replacing(path) as partial:
        partial.write_text(head + yaml.safe_dump(contents, sort_keys=False, allow_unicode=True), "utf-8")


class _Loader(yaml.BaseLoader):
    """Every scalar stays text, and a key that is given twice is refused."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise yaml.YAMLError(f"{twice[0]} is given twice; keep one, or make a list of the values")
        return super().construct_mapping(node, deep)


def _load(text: str, source: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        raise InputError(f"{source} is not valid YAML: {' '.join(str(error).split())}") from error


def _paths() -> dict[str, Path]:
    return {_name(path): path for path in sorted((home() / "notebooks").glob("[0-9]*_*.ipynb"))}


def _name(path: Path) -> str:
    return re.sub(r"^\d+_", "", path.stem)
