"""Writing an analysis: tables as CSV, the summary as JSON, and the beats as WFDB annotations."""

import io
import json
import math
import re
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.analysis.result import Analysis
from ecgbench.analysis.wording import printable
from ecgbench.data.recording import Recording
from ecgbench.data.wfdb_files import import_wfdb
from ecgbench.files import FolderKind, checksum, inert, locked, replacing, set_aside, write_folder

FORMAT_VERSION = 1
_SUMMARY, _PDF = "summary.json", "report.pdf"
EDITS_RECORD = "edits.json"  # claims a folder that has edits, and perhaps no results yet
_TABLE_STARTS = {"summary": b"file,fs_hz,", "phases": b"file,name,start_s,end_s,fs_hz,"}
# How long version 0.1.0 could take from summary.json to the PDF, and from the last PDF to summary.csv.
_WRITING_S, _GATHERING_S = 600, 0.25
_COPYING_S = 0.02  # in a copied folder the PDF need not be last


def output_folders(files: Sequence[Path], out: Path) -> list[Path]:
    """A folder under `out` for each file: its own from an earlier run, or one that no other file has."""
    folders, taken = [], set()
    for file in files:
        unused = (each for each in places(file, out) if each.name.casefold() not in taken)
        folders.append(next(each for each in unused if is_free(each, file)))
        taken.add(folders[-1].name.casefold())
    return folders


def publish_analysis(
    analysis: Analysis, file: Path, folder: Path, write_pdf: Callable[[Analysis, Path], object]
) -> Path:
    """Write the results of `file` whole. Gives `folder`, or the next name if another run has taken that."""
    with tempfile.TemporaryDirectory(prefix="ecgbench-") as scratch:
        write_analysis(analysis, file, Path(scratch))
        write_pdf(analysis, Path(scratch, _PDF))
        files = {path.name: path.read_bytes() for path in Path(scratch).iterdir()}
    choices = chain([folder], places(file, folder.parent))
    return write_folder(files, choices, FolderKind(_SUMMARY, _unlisted), lambda each: is_free(each, file))


def write_analysis(analysis: Analysis, file: Path, folder: Path) -> None:
    """Write all but the PDF for the analysis of `file`, file by file. See `publish_analysis`."""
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
    if analysis.phase_rows:
        tables["phases"] = phase_table(analysis.phase_rows)
    for name, table in tables.items():
        if isinstance(analysis.recording, Recording) and "channel" in table:
            table = table.assign(channel=np.take(analysis.recording.channels, table["channel"]))
        write_csv(table, folder / f"{name}.csv")
    _write_annotations(analysis, folder / f"{safe_name(file.stem)}.qrs")


def earlier_summaries(out: Path, began_s: float = math.inf) -> set[bytes]:
    """Each summary table in `out` that is as a run left it before `began_s`. Ask before writing results."""
    found = set()
    for path in filter(Path.is_file, [*out.glob("summary*.csv"), *out.glob("phases*.csv")]):
        contents = path.read_bytes()
        if not contents.partition(b"\n")[0].endswith(b",notes"):  # as version 0.1.0's header does
            is_unchanged = _is_sealed(contents)
        elif path.name.startswith("phases"):
            is_unchanged = False
        else:
            ended_s = max((pdf.stat().st_mtime for pdf in out.glob(f"*/{_PDF}")), default=0)
            is_unchanged = path.stat().st_mtime <= ended_s + _GATHERING_S
        if is_unchanged and path.stat().st_mtime < began_s:
            found.add(contents)
    return found


def write_summaries(
    summaries: Iterable[Mapping[str, Any]], out: Path, earlier: Collection[bytes] | None = None
) -> None:
    """Write a row a file, and a row for each of their `phases`, in place of `earlier` tables.

    The rows of a run that ended meanwhile stay.
    """
    summaries = list(summaries)
    phases = [
        {"file": each["file"], **row, "folder": each.get("folder")}
        for each in summaries
        for row in each.get("phases", ())
    ]
    with locked(out):
        earlier = earlier_summaries(out) if earlier is None else earlier
        _gather(_summary_table(summaries), out, "summary", earlier)
        if phases:
            _gather(phase_table(phases), out, "phases", earlier)
        elif (stale := _table_path(out, "phases")).exists() and stale.read_bytes() in earlier:
            stale.unlink()


def phase_table(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """The table of phases.csv, with one value in each cell.

    Parameters
    ----------
    rows : an analysis's `phase_rows`.

    Returns
    -------
    A row a phase, with a column for each class of beat and each kind of event.
    """
    return _summary_table(rows, unwanted="notes")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table in which no text can act as a spreadsheet's formula."""
    with replacing(path) as partial:
        partial.write_bytes(_csv(table))


def _table_path(out: Path, stem: str) -> Path:
    """The first name that no other table of the user's has."""
    paths = (out / f"{name}.csv" for name in chain([stem], map(f"{stem}-{{}}".format, count(2))))
    return next(
        each for each in paths if not each.exists() or each.read_bytes().startswith(_TABLE_STARTS[stem])
    )


def _gather(rows: pd.DataFrame, out: Path, stem: str, earlier: Collection[bytes]) -> None:
    table, path = _as_text(_csv(rows)), _table_path(out, stem)
    if path.exists() and (found := path.read_bytes()) not in earlier:
        if _is_sealed(found):
            table = _joined(_as_text(found).drop(columns="checksum"), table)
        else:
            set_aside(path)
    for left in out.glob(f".{path.name}.*.partial"):  # by a killed run
        left.unlink()
    write_csv(table.assign(checksum=checksum(_csv(table.assign(checksum="")))), path)


def _summary_table(summaries: Iterable[Mapping[str, Any]], unwanted: str = "name") -> pd.DataFrame:
    """A column for each class and kind of event, and lists joined into text."""
    rows = []
    for summary in summaries:
        row = {name: value for name, value in summary.items() if not isinstance(value, dict | list)}
        for name in ("classes", "events", "activities_pct", "edits"):
            row |= {f"{name}_{key}".replace(" ", "_"): n for key, n in (summary.get(name) or {}).items()}
        rows.append(row | {name: "; ".join(summary.get(name, ())) for name in ("warnings", "notes")})
    table = pd.DataFrame(rows).drop(columns=[unwanted, "activities_pct"], errors="ignore")
    return _tidied(table).convert_dtypes()


def _tidied(table: pd.DataFrame) -> pd.DataFrame:
    """With 0 for the events that an analysed file lacks, and the long texts last."""
    if len(counted := table.filter(regex="^(events|edits)_").columns):
        table.loc[table["beats"].notna(), counted] = table[counted].fillna(0)
    last = [name for name in ("warnings", "error", "notes") if name in table]
    return table[[*table.columns.drop(last), *last]]


def _joined(theirs: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Two runs' rows. Of those for one folder, or for one file that failed, ours stay."""
    both = pd.concat([theirs, ours], ignore_index=True).astype(object)
    keys = both["folder"].fillna(both["file"]) if "folder" in both else both["file"]
    return _tidied(both[(both.index >= len(theirs)) | ~keys.isin(keys[len(theirs) :])].copy())


def _is_sealed(contents: bytes) -> bool:
    """Whether a table's last column is still the checksum of the rest."""
    seal = contents.rstrip().rpartition(b",")[2]
    return checksum(contents.replace(seal, b"")).encode() == seal


def _as_text(contents: bytes) -> pd.DataFrame:
    return pd.read_csv(io.BytesIO(contents), dtype=str, keep_default_na=False, na_values=[""])


def _csv(table: pd.DataFrame) -> bytes:
    texts = table.select_dtypes(exclude=["number", "bool"]).columns
    table = table.round(4).assign(**{name: table[name].map(_harmless, na_action="ignore") for name in texts})
    return table.rename(columns=_harmless).to_csv(index=False, lineterminator="\n").encode()


def _harmless(cell: object) -> object:
    return inert(printable(cell) if isinstance(cell, str) and not cell.isprintable() else cell)


def places(file: Path, out: Path) -> Iterator[Path]:
    """The folders that a file's results may have, the best first."""
    stem = safe_name(file.stem)
    names = chain(
        [stem, f"{safe_name(file.resolve().parent.name)}-{stem}"], map(f"{stem}-{{}}".format, count(2))
    )
    return (out / name for name in names)


def _unlisted(folder: Path, summary: dict[str, Any]) -> tuple[list[str], float]:
    """What version 0.1.0 wrote: the summary first, and the PDF last."""
    tables = [f"{name}.csv" for name in ("beats", "windows", "events", "activities")]
    ended_s = (folder / _SUMMARY).stat().st_mtime + _WRITING_S
    if (folder / _PDF).is_file():
        ended_s = min(ended_s, (folder / _PDF).stat().st_mtime + _COPYING_S)
    return [*tables, f"{safe_name(Path(summary['file']).stem)}.qrs", _PDF], ended_s


def safe_name(name: str) -> str:
    """A name that any file system takes."""
    return re.sub(r"[^\w-]+", "_", name).strip("_")[:60] or "recording"


def is_free(folder: Path, file: Path) -> bool:
    """Whether a folder is empty, or holds the results or the edits of this file."""
    record = folder / (EDITS_RECORD if (folder / EDITS_RECORD).is_file() else _SUMMARY)
    try:
        return json.loads(record.read_text(encoding="utf-8"))["file"] == str(file.resolve())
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
