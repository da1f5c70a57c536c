"""The reports folder: whether it is ours to write, and replacing a report whole."""

import shutil
import tempfile
from pathlib import Path

from ecgbench.errors import InputError
from ecgbench.workbench import claims, findings
from ecgbench.workbench.front_page import MARK, read_record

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
    """Put a new report in place of the old one. Files that a user added to the folder stay."""
    new, old = folder.with_name(f".{folder.name}.new"), folder.with_name(f".{folder.name}.old")
    if old.is_dir() and not folder.exists():  # a run was killed between the two renames
        old.rename(folder)
    for scratch in (new, old):
        shutil.rmtree(scratch, ignore_errors=True)
    if folder.is_dir():
        record = read_record(folder)
        pictures = [Path(figure["file"]).stem for figure in record.get("figures", ())]
        formats = record.get("formats", ["png"])
        made = {*record.get("tables", ()), *(f"{name}.{kind}" for name in pictures for kind in formats)}
        shutil.copytree(folder, new, ignore=lambda place, _: made if Path(place) == folder else ())
    new.mkdir(parents=True, exist_ok=True)
    for name, contents in files.items():
        (new / name).write_bytes(contents)
    if folder.is_dir():
        folder.rename(old)
    new.rename(folder)
    shutil.rmtree(old, ignore_errors=True)
