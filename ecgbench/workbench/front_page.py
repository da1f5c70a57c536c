"""The pages that gather many reports: the findings, the full ledger, and a grid's comparison."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from ecgbench.files import replacing
from ecgbench.workbench import claims, findings
from ecgbench.workbench.markdown import claims_text, plain, table_text

MARK = "<!-- Written by ecgbench reproduce. -->"
_PREFACE = (
    "Below are the papers' findings, in italics, and what we measured, with 95% intervals over records or "
    "people. A finding is **inconclusive** where the interval spans the limit, or another reasonable reading "
    "of the paper flips it. On other data than the paper's, **differs** does not show that the paper is "
    "wrong. See also [findings.csv](findings.csv), and [every published number beside ours](claims.md)."
)
_LEDGER_PREFACE = (
    "The detail behind [the findings](README.md); also in [claims.csv](claims.csv). The verdict sets our 95% "
    "interval against a tolerance. The basis says what ours was measured on: `same` (the paper's data), "
    "`substitute` (other real data), `composite` (real signals, mixed by us), `simulated`, or `none`."
)


def gather_claims(folders: list[Path]) -> pd.DataFrame:
    """The claims of several reports, with each report's name in `run`."""
    return _gather(folders, "claims", claims.REPORT_COLUMNS)


def _gather(folders: list[Path], name: str, columns: list[str]) -> pd.DataFrame:
    files = [file for each in folders for file in each.glob(f"{name}.csv")]
    tables = [claims.read_claims(file).assign(run=file.parent.name) for file in files]
    whole = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return whole.reindex(columns=[*columns, "run"]).astype(object).fillna("")  # older reports lack columns


def read_record(folder: Path) -> dict[str, Any]:
    """A report's `run.json`, or nothing."""
    file = folder / "run.json"
    return json.loads(file.read_text(encoding="utf-8")) if file.is_file() else {}


def write_front_page(root: Path) -> None:
    """Write `README.md`, `findings.csv`, `claims.md` and `claims.csv` from the reports under `root`."""
    folders = sorted(file.parent for file in root.glob("[0-9]*/run.json"))
    records = {folder.name: read_record(folder) for folder in folders}
    ledger, found = (
        gather_claims(folders),
        _gather(folders, "findings", findings.COLUMNS),
    )
    _write(root / "claims.csv", ledger[claims.COLUMNS].to_csv(index=False, lineterminator="\n"))
    _write(root / "findings.csv", found[findings.COLUMNS].to_csv(index=False, lineterminator="\n"))
    simulated = " (simulated data)" * any(record["data"] == "simulated" for record in records.values())
    glance = findings.overview(found).rename(index=_short).reset_index()
    front = [MARK, f"# What held{simulated}", table_text(glance) if len(glance) else "", _PREFACE]
    full = [MARK, f"# Published beside ours{simulated}", _LEDGER_PREFACE]
    for paper, rows in ledger.groupby("paper", sort=False):
        own = [records[name] for name in found["run"][found["paper"] == paper].unique()]
        own = own or [records[name] for name in rows["run"].unique()]
        citation = claims.PAPERS.get(str(paper), str(paper))
        front += [f"## {_short(str(paper))}", f"{citation} Reports: {', '.join(map(_link, own))}."]
        front += [findings.findings_text(found[found["paper"] == paper]), _key_figure(str(paper), own)]
        full += [f"## {_short(str(paper))}", citation, claims_text(rows)]
    if others := [record for name, record in records.items() if name not in set(ledger["run"])]:
        front += ["## Beyond the papers", ", ".join(map(_link, others)) + "."]
    for name, parts in (("README.md", front), ("claims.md", full)):
        _write(root / name, "\n\n".join(filter(None, parts)) + "\n")


def write_grid(folders: list[Path]) -> None:
    """Beside a grid's runs: their claims in one table, and their headline curves over one another."""
    root = folders[0].parent
    ledger = gather_claims(folders)
    _write(root / "grid.csv", ledger.to_csv(index=False, lineterminator="\n"))
    files = {folder.name: file for folder in folders for file in folder.glob("headline.csv")}
    parts = [
        MARK,
        f"# A grid of {root.name}",
        "\n".join(f"- [{plain(each.name)}]({each.name}/README.md)" for each in folders),
    ]
    if curves := {name.partition("_")[2]: pd.read_csv(file, index_col=0) for name, file in files.items()}:
        from ecgbench.workbench.figures import save_figure  # slow to import

        save_figure(_plot_curves(curves), root / "grid.png", dpi=150)
        parts += [
            "![The runs' headline curves](grid.png)",
            table_text(pd.concat(curves, names=["run"]).reset_index()),
        ]
    _write(root / "README.md", "\n\n".join(parts) + "\n")


def _plot_curves(curves: dict[str, pd.DataFrame]) -> Any:
    from ecgbench.workbench.style import legend, subplots

    first = next(iter(curves.values()))
    is_named = not pd.api.types.is_numeric_dtype(first.index)  # names read better down the side
    height = 1.3 + 0.2 * len(first) if is_named else 2.8
    figure, _ = subplots(1, len(first.columns), height=max(height, 2.8) + 0.1 * len(curves), sharey=is_named)
    for axes, column in zip(figure.axes, first.columns, strict=True):
        for name, table in curves.items():
            points = (table[column], table.index) if is_named else (table.index, table[column])
            axes.plot(*points, "o-", label=name.replace("=", " = "))
        axes.set(xlabel=column) if is_named else axes.set(xlabel=first.index.name, ylabel=column)
    legend(figure.axes)
    return figure


def _short(paper: str) -> str:
    """`kwon2016` as Kwon 2016, with the name as its citation spells it."""
    if paper not in claims.PAPERS:
        return paper
    return f"{claims.PAPERS[paper].split()[0].rstrip(',')} {paper[-4:]}"


def _link(record: dict[str, Any]) -> str:
    changed = ", ".join(f"`{name}`" for name in record.get("changed", ()))
    caveat = f" (run with other values than the notebook's own for {changed})" if changed else ""
    return f"[{record['title']}]({record['notebook']}/README.md){caveat}"


def _key_figure(paper: str, records: list[dict[str, Any]]) -> str:
    """The first that names the paper, or else the first that names none."""
    figures = [(record["notebook"], each) for record in records for each in record["figures"]]
    for folder, figure in [each for key in (paper, True) for each in figures if each[1]["key"] == key][:1]:
        return f"![{Path(figure['file']).stem}]({folder}/{figure['file']})\n\n*{figure['caption']}*"
    return ""


def _write(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")
