"""The reports folder: replacing a report whole, and the ledger and front page made from all of them."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from ecgbench.errors import InputError
from ecgbench.files import replacing
from ecgbench.workbench.claims import COLUMNS, PAPERS, REPORT_COLUMNS, VERDICTS, read_claims
from ecgbench.workbench.markdown import claims_text, table_text

_MARK = "<!-- Written by ecgbench reproduce. -->"
_PREFACE = """Each published result stands beside ours, here and in [claims.csv](claims.csv).
The verdict comes from a tolerance that was fixed before the run, and the interval from a bootstrap over
records or people. The basis says what ours was measured on: `same` (the paper's data), `substitute`
(other real data), `composite` (real signals, mixed by us), `simulated`, or `none`."""


def check_writable(root: Path) -> None:
    """Refuse a folder that cannot be written, or whose README or ledger is not ours to replace."""
    advice = "choose another folder with --out"
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
        for file, start in ((root / "README.md", _MARK), (root / "claims.csv", ",".join(COLUMNS))):
            if file.exists() and not file.read_bytes().startswith(start.encode()):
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
        record = _record(folder)
        made = {*record.get("tables", ()), *(figure["file"] for figure in record.get("figures", ()))}
        shutil.copytree(folder, new, ignore=lambda place, _: made if Path(place) == folder else ())
    new.mkdir(parents=True, exist_ok=True)
    for name, contents in files.items():
        (new / name).write_bytes(contents)
    if folder.is_dir():
        folder.rename(old)
    new.rename(folder)
    shutil.rmtree(old, ignore_errors=True)


def gather_claims(folders: list[Path]) -> pd.DataFrame:
    """The claims of several reports, with each report's name in `run`."""
    tables = [
        read_claims(file).assign(run=file.parent.name) for each in folders for file in each.glob("claims.csv")
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=[*REPORT_COLUMNS, "run"])


def write_grid(folders: list[Path]) -> None:
    """One table of the claims of a grid's runs, beside their folders."""
    _write(folders[0].parent / "grid.csv", gather_claims(folders).to_csv(index=False, lineterminator="\n"))


def write_front_page(root: Path) -> None:
    """Write `claims.csv` and `README.md` from the reports under `root`."""
    folders = sorted(file.parent for file in root.glob("[0-9]*/run.json"))
    records, claims = [_record(folder) for folder in folders], gather_claims(folders)
    _write(root / "claims.csv", claims[COLUMNS].to_csv(index=False, lineterminator="\n"))
    simulated = any(record["data"] == "simulated" for record in records)
    parts = [_MARK, "# Published beside ours" + " (simulated data)" * simulated, _PREFACE]
    if len(claims):
        counts = pd.crosstab(claims["paper"], claims["verdict"]).reindex(columns=VERDICTS, fill_value=0)
        parts.append(table_text(counts.reset_index()))
    # A notebook is shown under the paper that most of its claims are from.
    papers = {name: rows["paper"].mode()[0] for name, rows in claims.groupby("notebook")}
    for paper, rows in claims.groupby("paper", sort=False):
        parts += [f"## {paper}", PAPERS.get(str(paper), "")]
        parts += [_teaser(record) for record in records if papers.get(record["notebook"]) == paper]
        parts.append(claims_text(rows))
    if others := [_teaser(record) for record in records if record["notebook"] not in papers]:
        parts += ["## Beyond the papers", *others]
    _write(root / "README.md", "\n\n".join(filter(None, parts)) + "\n")


def _teaser(record: dict[str, Any]) -> str:
    folder = record["notebook"]
    keys = [figure for figure in record["figures"] if figure["key"]]
    pictures = [
        f"![{Path(each['file']).stem}]({folder}/{each['file']})\n\n*{each['caption']}*" for each in keys
    ]
    changed = ", ".join(f"`{name}`" for name in record.get("changed", ()))
    caveat = f" (run with other values than the notebook's own for {changed})" if changed else ""
    return "\n\n".join([f"**[{record['title']}]({folder}/README.md)**{caveat}", *pictures])


def _record(folder: Path) -> dict[str, Any]:
    file = folder / "run.json"
    return json.loads(file.read_text(encoding="utf-8")) if file.is_file() else {}


def _write(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")
