"""From an executed notebook to its report: README.md, figures, an HTML copy and a record of the run."""

import base64
import json
import platform
import re
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml
from nbconvert import HTMLExporter

from ecgbench import __version__
from ecgbench.data.catalogue import is_present, lookup
from ecgbench.workbench.plan import Job

_LOOK = ("out", "figures", "dpi", "width_in")
# The sentence in which a notebook points to its report, which the report has no use for.
_SELF_LINK = re.compile(r"(?:[A-Z][^.?!*\n]*\s)?\[[Tt]he\scommitted\sreport\]\([^)]*\)[^.]*\.[ \n]?")
_LIBRARIES = "numpy scipy pandas numba scikit-learn matplotlib wfdb sleepecg papermill"


def export(executed: Any, job: Job, folder: Path) -> None:
    """Write the report into `folder`, beside the tables that the run saved there."""
    notebook, figures = job.notebook, list[dict[str, Any]]()
    # A panel needs a kernel, so its cell has nothing to say in a report.
    executed.cells = [
        cell for cell in executed.cells if "skip-execution" not in cell.metadata.get("tags", ())
    ]
    parts = [part for cell in executed.cells for part in _parts(cell, folder, figures)]
    openings = [
        each for cell in executed.cells for each in cell.get("outputs", ()) if _about(each).get("opening")
    ]
    parts[1:1] = dict.fromkeys(each.data["text/markdown"] for each in openings)  # straight after the question
    edited = [name for each in openings for name in _about(each)["changes"]]
    tables = sorted(path.name for path in folder.glob("*.csv"))
    versions = {"ecgbench": __version__, "python": platform.python_version()}
    usual = {name: value for name, value in notebook.defaults().items() if name != "data"}
    changed = [name for name, value in usual.items() if job.values[name] != value and name not in _LOOK]
    extra = filter(is_present, notebook.optional_sets(job.values))
    record = {
        "notebook": notebook.path.stem,
        "title": parts[0].partition("\n")[0].lstrip("# ") if parts else notebook.name,
        "data": "simulated" if job.simulated else "real",
        "data_sets": [] if job.simulated else list(dict.fromkeys([*notebook.data_sets(job.values), *extra])),
        "parameters": job.values,
        "changed": list(dict.fromkeys(changed + edited)),
        "versions": versions | {name: version(name) for name in _LIBRARIES.split()},
        "figures": figures,
        "formats": list(dict.fromkeys(["png", *(job.values | job.look).get("figures", ())])),
        "tables": tables,
    }
    texts = {
        "README.md": "\n\n".join([*parts, _footer(record)]),
        "run.json": json.dumps(record, indent=1, ensure_ascii=False),
        f"{notebook.path.stem}.html": HTMLExporter().from_notebook_node(executed)[0],
    }
    for name, text in texts.items():
        (folder / name).write_text(text + "\n", encoding="utf-8", newline="\n")


def _parts(cell: Any, folder: Path, figures: list[dict[str, Any]]) -> Iterator[str]:
    """A cell's prose or results as Markdown. Saves its figures, and adds them to `figures`."""
    if cell.cell_type == "markdown":  # a link to a notebook becomes one to its report
        prose = re.sub(r"\]\((\d\w+)\.ipynb\)", r"](../\1/README.md)", _SELF_LINK.sub("", cell.source))
        yield prose.replace("](../reports/", "](../").replace("](../docs/", "](../../docs/")
    for output in cell.get("outputs", ()):
        data = output.get("data", {})
        if "image/png" in data:
            unnamed = {"file": f"figure-{len(figures) + 1}.png", "caption": "", "key": False}
            figures.append(dict(output.metadata.setdefault("ecgbench", unnamed)))
            output.metadata["image/png"] = {"alt": figures[-1]["caption"] or "figure"}
            if not (file := folder / figures[-1]["file"]).exists():  # a `Run` saves its own
                file.write_bytes(base64.b64decode(data["image/png"]))
            yield f"![{Path(figures[-1]['file']).stem}]({figures[-1]['file']})"
        elif _about(output).get("opening"):
            continue
        elif "text/markdown" in data:
            yield data["text/markdown"]
        elif text := data.get("text/plain") or (output.get("name") == "stdout" and output.text):
            yield f"```text\n{text.rstrip()}\n```"


def _about(output: Any) -> dict[str, Any]:
    return dict(output.get("metadata", {}).get("ecgbench", {}))


def _footer(record: dict[str, Any]) -> str:
    sets = map(lookup, record["data_sets"])
    credit = " ".join(f"`{each.name}`: {each.credit} ({each.licence})." for each in sets)
    parameters = yaml.safe_dump(
        record["parameters"], sort_keys=False, default_flow_style=None, allow_unicode=True
    )
    return "\n".join([
        "## This run\n",
        f"- Notebook: `{record['notebook']}.ipynb`",
        f"- Data: {record['data']}. {credit}".rstrip(),
        f"- Tables: {', '.join(f'[{name}]({name})' for name in record['tables']) or 'none'}",
        f"- Versions: {', '.join(f'{name} {number}' for name, number in record['versions'].items())}",
        f"\n```yaml\n{parameters}```",
    ])  # fmt: skip
