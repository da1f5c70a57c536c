"""Writing an analysis: tables as CSV, the summary as JSON, and the beats as WFDB annotations."""

import json
import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.analysis.result import Analysis
from ecgbench.analysis.wording import printable
from ecgbench.data.recording import Recording
from ecgbench.data.wfdb_files import import_wfdb
from ecgbench.files import replacing

FORMAT_VERSION = 1
_SUMMARY = "summary.json"


def output_folders(files: Sequence[Path], out: Path) -> list[Path]:
    """A folder under `out` for each file: its own from an earlier run, or one that no other file has."""
    folders, taken = [], set()
    for file in files:
        stem = _safe(file.stem)
        names = chain(
            [stem, f"{_safe(file.resolve().parent.name)}-{stem}"], map(f"{stem}-{{}}".format, count(2))
        )
        name = next(each for each in names if each.casefold() not in taken and _is_free(out / each, file))
        taken.add(name.casefold())
        folders.append(out / name)
    return folders


def write_analysis(analysis: Analysis, file: Path, folder: Path) -> None:
    """Write all but the PDF for the analysis of `file`."""
    with replacing(folder / _SUMMARY) as partial:
        about = {"format_version": FORMAT_VERSION, "file": str(file.resolve())}
        partial.write_text(json.dumps(about | analysis.summary, indent=1) + "\n", encoding="utf-8")
    beats = analysis.beats.assign(
        rr_ms=np.r_[np.nan, analysis.intervals.rr_ms][: len(analysis.beats)],
        nn_ms=np.r_[np.nan, analysis.normal_intervals.rr_ms][: len(analysis.beats)],
    )
    tables = {"beats": beats, "windows": analysis.windows, "events": analysis.events}
    if analysis.activities is not None:
        tables["activities"] = analysis.activities
    for name, table in tables.items():
        if isinstance(analysis.recording, Recording) and "channel" in table:
            table = table.assign(channel=np.take(analysis.recording.channels, table["channel"]))
        write_csv(table, folder / f"{name}.csv")
    _write_annotations(analysis, folder / f"{_safe(file.stem)}.qrs")


def write_summaries(summaries: Iterable[Mapping[str, Any]], out: Path) -> None:
    """Write a row a file, with a column for each class and kind of event, and lists joined into text."""
    rows = []
    for summary in summaries:
        row = {name: value for name, value in summary.items() if not isinstance(value, dict | list)}
        for name in ("classes", "events", "activities_pct"):
            row |= {f"{name}_{key}".replace(" ", "_"): n for key, n in (summary.get(name) or {}).items()}
        rows.append(row | {name: "; ".join(summary.get(name, ())) for name in ("warnings", "notes")})
    table = pd.DataFrame(rows).drop(columns=["name", "activities_pct"], errors="ignore")
    if len(counted := table.filter(regex="^events_").columns):
        table.loc[table["beats"].notna(), counted] = table[counted].fillna(0)
    last = [name for name in ("warnings", "error", "notes") if name in table]
    paths = (out / f"{name}.csv" for name in chain(["summary"], map("summary-{}".format, count(2))))
    path = next(each for each in paths if not each.exists() or each.read_bytes().startswith(b"file,fs_hz,"))
    write_csv(table[[*table.columns.drop(last), *last]].convert_dtypes(), path)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table in which no text can act as a spreadsheet's formula."""
    texts = table.select_dtypes(exclude=["number", "bool"]).columns
    table = table.round(4).assign(**{name: table[name].map(_inert, na_action="ignore") for name in texts})
    with replacing(path) as partial:
        table.to_csv(partial, index=False, encoding="utf-8", lineterminator="\n")


def _inert(text: str) -> str:
    text = text if text.isprintable() else printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _safe(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name).strip("_")[:60] or "recording"


def _is_free(folder: Path, file: Path) -> bool:
    try:
        return json.loads((folder / _SUMMARY).read_text(encoding="utf-8"))["file"] == str(file.resolve())
    except (OSError, ValueError, KeyError, TypeError):
        return not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))


def _write_annotations(analysis: Analysis, path: Path) -> None:
    """An RR list has no samples, so its beats are counted in milliseconds."""
    beats, source = analysis.beats, analysis.recording
    if not len(beats):
        path.unlink(missing_ok=True)
        return
    fs = source.fs if isinstance(source, Recording) else 1000
    samples = beats["sample"] if "sample" in beats else (fs * beats["time_s"]).round().astype(np.int64)
    with replacing(path) as partial, tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        import_wfdb().wrann(
            "beats", "qrs", samples.to_numpy(), beats["class"].tolist(), fs=fs, write_dir=scratch
        )
        Path(scratch, "beats.qrs").replace(partial)
