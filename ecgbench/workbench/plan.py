"""From a command's names, files and flags to checked runs, before any kernel starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ecgbench.data.catalogue import is_present
from ecgbench.data.sets import check_id
from ecgbench.errors import InputError, unknown
from ecgbench.workbench.notebooks import Notebook, find_notebook, notebook_names, parse_value, read_values
from ecgbench.workbench.parameters import Parameter, expand
from ecgbench.workbench.sources import find_sources


@dataclass(frozen=True)
class Job:
    """A notebook with checked values. `label` names its place in a grid."""

    notebook: Notebook
    values: dict[str, Any]
    label: str = ""
    simulated: bool = False  # known once it is settled
    overruled: tuple[str, ...] = ()  # in words, each value of the cell that a parameter file replaces
    look: dict[str, Any] = field(
        default_factory=dict
    )  # `figures`, `dpi` and `width_in`, if they are asked for

    @property
    def title(self) -> str:
        return f"{self.notebook.path.stem} {self.label}".strip()

    @property
    def data(self) -> str:
        return str(self.values.get("data", "auto"))

    @property
    def has_own_data(self) -> bool:
        return self.notebook.has_own_data(self.values)

    def missing_sets(self) -> list[str]:
        """The data sets that a real run would need, and that are not there."""
        needed = (
            [] if self.data == "simulated" and not self.has_own_data else self.notebook.data_sets(self.values)
        )
        return [name for name in needed if not is_present(name)]

    def missing_optional_sets(self) -> list[str]:
        """Those that it would use too, for the whole of its report."""
        wanted = [] if self.data == "simulated" else self.notebook.optional_sets(self.values)
        return [name for name in wanted if not is_present(name)]

    def settled(self) -> "Job":
        """The job with its data, real or simulated, decided by what is there now."""
        if self.has_own_data:  # nothing stands in for a user's records
            return self
        simulated = self.data == "simulated" or bool(self.missing_sets())
        data = {"data": "simulated" if simulated else "real"} if "data" in self.values else {}
        return replace(self, values=self.values | data, simulated=simulated)


def plan(names: Sequence[str], file: Path | None, flags: Mapping[str, str]) -> list[Job]:
    """Each run's values: the notebook's defaults, then `params/`, then `file`, then the flags.

    A value goes to each chosen notebook that has the parameter, and at least one must.
    """
    named, given = read_values(file) if file else ("", {})
    sources = dict.fromkeys(given, str(file)) | dict.fromkeys(flags, "")
    given |= {name: parse_value(name, text) for name, text in flags.items()}
    if file and not names:
        names = [named or _named_after(file)]
    notebooks = {each.name: each for each in map(find_notebook, names or notebook_names())}
    if named and find_notebook(named).name not in notebooks:
        raise InputError(f"{file} holds parameters of {named}; name that notebook, or none")
    known = dict.fromkeys(name for each in notebooks.values() for name in each.parameters)
    if strange := [name for name in given if name not in known]:
        raise unknown("parameter", strange[0], known)
    return [job for notebook in notebooks.values() for job in _jobs(notebook, given, sources)]


def _jobs(notebook: Notebook, given: Mapping[str, Any], sources: Mapping[str, str]) -> list[Job]:
    parameters = notebook.parameters
    try:
        own = {name: value for name, value in given.items() if name in parameters}
        runs = expand(parameters, notebook.committed_values() | own)
        for values in runs.values():
            if notebook.has_own_data(values):
                find_sources(values.get("records") or ())
                continue
            for name, value in values.items():
                _check_records(parameters[name], value)
    except InputError as error:
        raise InputError(f"{notebook.name}: {error}") from error
    files = dict.fromkeys(notebook.committed_values(), f"params/{notebook.path.stem}.yaml") | dict(sources)
    return [
        Job(notebook, values, label, overruled=_overruled(notebook, values, files))
        for label, values in runs.items()
    ]


def _overruled(notebook: Notebook, values: Mapping[str, Any], files: Mapping[str, str]) -> tuple[str, ...]:
    in_cell = notebook.defaults()
    return tuple(
        f"{files[name]} sets {name} to {value}, in place of the cell's {in_cell[name]}"
        for name, value in values.items()
        if files.get(name) and value != in_cell[name]
    )


def _check_records(parameter: Parameter, value: Any) -> None:
    if parameter.kind == "str" and value and not parameter.is_path:
        check_id(value, parameter.default)
    elif parameter.name == "records" and not parameter.default:
        find_sources(value or ())
    elif parameter.kind == "list[str]" and value and parameter.default:
        for each in value:
            check_id(each, parameter.default[0])


def _named_after(file: Path) -> str:
    try:
        return find_notebook(file.stem).name
    except InputError as error:
        raise InputError(f"{file} names no notebook; add a 'notebook: NAME' line, or give NAME") from error
