"""BIDS physiological recordings: a table without names, which JSON files describe."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from ecgbench.errors import InputError
from ecgbench.readers.source import read_text
from ecgbench.readers.table import Table
from ecgbench.readers.words import known_unit, role

_LEVELS = 4  # of folders, from a session's recordings up to the data set


def with_sidecar(table: Table, path: Path) -> Table:
    """The table with the rate, names and units of its sidecars, if it is a BIDS recording."""
    stem = path.name.removesuffix(".gz").removesuffix(".tsv")
    if not stem.endswith("physio") or stem == path.name.removesuffix(".gz"):
        return table
    described: dict[str, Any] = {}
    for sidecar in _sidecars(path, set(stem.split("_"))):
        try:
            described |= json.loads(read_text(sidecar))
        except (ValueError, TypeError) as error:
            raise InputError(f"its sidecar {sidecar.name} is not a JSON object; correct it") from error
    if not described:
        return table
    names = described.get("Columns")
    if not isinstance(names, list) or len(names) != len(table.columns):
        raise InputError(
            f"it has {len(table.columns)} columns, which its sidecar does not list; correct Columns there"
        )
    has_ecg = any(role(name) == "ecg" and name.lower() != "cardiac" for name in map(str, names))
    columns = []
    for name, column in zip(map(str, names), table.columns, strict=True):
        own = described.get(name)
        unit = known_unit(str(own.get("Units"))) if isinstance(own, dict) else None
        is_pulse = has_ecg and name.lower() == "cardiac"
        columns.append(replace(column, name=name, unit=unit or "", use="other" if is_pulse else ""))
    preamble, notes = [f"fs {described.get('SamplingFrequency')}"], (*table.notes, "BIDS sidecar")
    return replace(table, columns=columns, preamble=preamble, notes=notes, has_own_names=True)


def _sidecars(path: Path, entities: set[str]) -> list[Path]:
    """Those whose name is a part of the recording's. The nearest and fullest is last, and overrules."""
    return [
        sidecar
        for folder in reversed(path.absolute().parents[:_LEVELS])
        if folder == path.absolute().parent or folder.name.startswith(("sub-", "ses-")) or _is_root(folder)
        for sidecar in sorted(folder.glob("*physio.json"), key=lambda each: len(each.name))
        if set(sidecar.stem.split("_")) <= entities
    ]


def _is_root(folder: Path) -> bool:
    return (folder / "dataset_description.json").is_file()
