"""The reports folder: whether it is ours to write, and replacing a report whole."""

import json
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from ecgbench.errors import InputError
from ecgbench.files import FolderKind, write_folder
from ecgbench.workbench import claims, findings
from ecgbench.workbench.front_page import MARK

_RECORD = "run.json"
_WRITING_S = 0.25  # how long after its record the rest of a report could be written
# How each file that gathers the reports starts.
_OURS = {
    "README.md": MARK,
    "claims.md": MARK,
    "claims.csv": ",".join(claims.COLUMNS),
    "findings.csv": ",".join(findings.COLUMNS),
}


def check_writable(root: Path) -> None:
    """Refuse a folder that cannot be written, or whose README or ledger is not ours to replace."""
    advice = "choose another folder with --out"
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
        for name, start in _OURS.items():
            if (file := root / name).exists() and not file.read_bytes().startswith(start.encode()):
                raise InputError(f"{file} is not from a report, and would be replaced; {advice}")
    except OSError as error:
        raise InputError(f"cannot write to {root}: {error.strerror}; {advice}") from error


def publish(files: dict[str, bytes], folder: Path) -> None:
    """Put a new report in place of the old one. A user's files and edits in the folder stay."""
    if any(name.endswith(".ipynb") for name in files):
        files = {_RECORD: b"{}"} | files  # a failed run has no record of its own to list its files in
    write_folder(files, [folder], FolderKind(_RECORD, _unlisted, _essence))


def _unlisted(folder: Path, record: dict[str, Any]) -> tuple[list[str], float]:
    pictures = [Path(figure["file"]).stem for figure in record.get("figures", ())]
    names = [f"{name}.{kind}" for name in pictures for kind in record.get("formats", ["png"])]
    names += [f"{record.get('notebook', folder.name)}.{kind}" for kind in ("ipynb", "html")]
    return ["README.md", *record.get("tables", ()), *names], (folder / _RECORD).stat().st_mtime + _WRITING_S


def _essence(name: str, contents: bytes) -> bytes:
    """The executed notebook and its HTML copy hold times, which would change the record at every run."""
    if name.endswith(".ipynb"):
        with suppress(ValueError, KeyError, TypeError):
            return json.dumps(["".join(cell["source"]) for cell in json.loads(contents)["cells"]]).encode()
    return b"" if name.endswith(".html") else contents
