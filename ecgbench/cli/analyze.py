"""`ecgbench analyze`."""

import atexit
import gc
import json
import re
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ecgbench.errors import InputError, unknown

LAYOUT_HELP = 'How a table is laid out, if that is not found: "skip=2; time=1:ms; ecg=3:uV".'
_PHASES_HELP = "A table of name,start_s,end_s[,file]; or markers, activities or none."
_NARROWEST = 5
_BY_PHASE = ("start_s", "end_s", "mean_hr_bpm", "sdnn_ms", "rmssd_ms", "lf_ms2", "hf_ms2", "usable_pct")
_ALWAYS = ("fs_hz", "duration_s", "beats", "mean_hr_bpm", "sdnn_ms", "rmssd_ms", "pnn50_pct", "usable_pct")


def analyze(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="ECG recordings or RR lists.")],
    fs: Annotated[float | None, Option(metavar="HZ", help="The sampling rate; overrules the file's.")] = None,
    channel: Annotated[str | None, Option(metavar="NAME", help="The ECG's name, or number from 1.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object a file, a line each.")] = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write tables, annotations and a PDF.")] = None,
    motion: Annotated[Path | None, Option(metavar="FILE", help="Acceleration from the same time.")] = None,
    detector: Annotated[str, Option(metavar="NAME", help="The QRS detector.")] = "default",
    quality_model: Annotated[Path | None, Option(metavar="FILE", help="From 'train quality'.")] = None,
    beats_model: Annotated[Path | None, Option(metavar="FILE", help="From 'train beats'.")] = None,
    activity_model: Annotated[Path | None, Option(metavar="FILE", help="From 'train activity'.")] = None,
    jobs: Annotated[int | None, Option(min=1, metavar="N", help="Files at once; all cores if unset.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
    layout: Annotated[str | None, Option(metavar="TEXT", help=LAYOUT_HELP)] = None,
    motion_layout: Annotated[str | None, Option(metavar="TEXT", help='Of the motion: "fs=25".')] = None,
    rhythm_model: Annotated[Path | None, Option(metavar="FILE", help="From 'train rhythm'.")] = None,
    beats: Annotated[Path | None, Option(metavar="FILE", help="Corrected beats: sample[,class].")] = None,
    labels: Annotated[Path | None, Option(metavar="FILE", help="Spans marked clean or artifact.")] = None,
    start: Annotated[float | None, Option(metavar="S", help="Measure from this second on.")] = None,
    end: Annotated[float | None, Option(metavar="S", help="Measure up to this second.")] = None,
    phases: Annotated[str | None, Option(metavar="FILE", help=_PHASES_HELP)] = None,
    epoch: Annotated[
        float | None, Option(metavar="S", help="Also measure each epoch of this length.")
    ] = None,
    bands: Annotated[str | None, Option(metavar="TEXT", help='Other HRV bands, in Hz: "hf=0.15-1".')] = None,
    detrend: Annotated[str | None, Option(metavar="NAME", help="linear or smoothness, for HRV.")] = None,
) -> None:
    """Analyse your own recordings: quality, beats, HRV and rhythm events."""
    # Sweeping the libraries' objects, as they load and again at exit, is a fifth of a short file's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    began_s = time.time()
    from ecgbench.analysis.outputs import earlier_summaries, output_folders, write_summaries
    from ecgbench.analysis.phases import SOURCES
    from ecgbench.parallel import configure, parallel_map
    from ecgbench.readers.records import record_stem

    files = list({record_stem(file) or file: file for file in files}.values())  # 100.* is one record
    if motion_layout and not motion:
        raise InputError("--motion-layout describes a motion file; give --motion too")
    measuring = {"start_s": start, "end_s": end, "epoch_s": epoch, "bands": _bands(bands), "detrend": detrend}
    _check(files, fs, detector, {"--motion": motion, "--beats": beats}, measuring)
    paths = {"motion": motion, "quality_model": quality_model, "beats_model": beats_model}
    paths |= {
        "beats": beats,
        "labels": labels,
        "activity_model": activity_model,
        "rhythm_model": rhythm_model,
    }
    place = Path.absolute if scheduler else Path  # a cluster's workers stand in another folder
    options: dict[str, Any] = {"detector": detector} | {
        name: place(path) for name, path in paths.items() if path
    }
    options |= {"motion_layout": motion_layout} if motion_layout else {}
    options |= measuring | {"phases": phases if phases in (None, *SOURCES) else place(Path(phases or ""))}
    folders = output_folders(files, place(out)) if out else [None] * len(files)
    earlier = earlier_summaries(out, began_s) if out else ()
    tasks = list(zip(map(place, files), folders, strict=True))
    with configure(jobs, scheduler):
        work = partial(_one_file, {"fs": fs, "channel": channel, "layout": layout}, options, len(files) > 1)
        found = parallel_map(work, tasks, "analysing" if len(files) > 1 else None)
    summaries = [{"file": str(file)} | summary for file, summary in zip(files, found, strict=True)]
    _print(summaries, as_json)
    if out:
        write_summaries(summaries, out, earlier)
        print(f"Wrote {out / summaries[0]['folder'] if len(files) == 1 else out}", file=sys.stderr)
    if any("error" in summary for summary in summaries):
        raise typer.Exit(2)


def _bands(text: str | None) -> dict[str, tuple[float, float]] | None:
    number = r"\s*(\d*\.?\d+)\s*"
    parts = [re.fullmatch(rf"\s*(\w+)\s*={number}-{number}", part) for part in re.split("[,;]", text or "")]
    if text and not all(parts):
        raise InputError(f"--bands is {text!r}; write such as lf=0.04-0.15,hf=0.15-1")
    return {part[1]: (float(part[2]), float(part[3])) for part in parts if part} or None


def _check(
    files: list[Path],
    fs: float | None,
    detector: str,
    own_files: Mapping[str, Any],
    measuring: Mapping[str, Any],
) -> None:
    """Refuses, once, the options that would fail for every file."""
    from ecgbench.analysis.phases import check_settings
    from ecgbench.arrays import check_fs
    from ecgbench.qrs.table import DETECTORS

    if fs is not None:
        check_fs(fs)
    if detector not in DETECTORS:
        raise unknown("detector", detector, DETECTORS)
    check_settings(measuring)
    for option, path in own_files.items():
        if path and len(files) > 1:
            raise InputError(f"a {option} file belongs to one recording; analyse the files one at a time")


def _one_file(
    reading: Mapping[str, Any],
    options: Mapping[str, Any],
    carry_on: bool,
    task: tuple[Path, Path | None],
) -> dict[str, Any]:
    """A file's summary. Among many files, a failure is a summary with an `error`."""
    from ecgbench.analysis import analyze
    from ecgbench.analysis.edits import check_marks
    from ecgbench.analysis.outputs import publish_analysis
    from ecgbench.analysis.phases import check_phases
    from ecgbench.readers import read

    file, folder = task
    try:
        source, own = read(file, **reading), dict(options)
        if isinstance(own["phases"], Path):  # one table of phases, or of labels, may serve many files
            own["phases"] = check_phases(own["phases"], source, file=file)
        if "labels" in own:
            own["labels"] = check_marks(own["labels"], source, file, may_lack=carry_on)
        analysis = analyze(source, **own)
        if folder:
            from ecgbench.views.pdf import write_report

            folder = publish_analysis(analysis, file, folder, write_report)
    except Exception as error:
        if not carry_on:
            raise
        cause = str(error) if isinstance(error, InputError) else f"{file}: {type(error).__name__}: {error}"
        return dict.fromkeys(_ALWAYS) | {"warnings": [], "error": cause}
    by_phase = {"phases": analysis.phase_rows} if analysis.phase_rows else {}
    return analysis.summary | by_phase | ({"folder": folder.name} if folder else {})


def _print(summaries: list[dict[str, Any]], as_json: bool) -> None:
    from ecgbench.analysis.wording import NOT_MEDICAL, printable, summary_text

    if as_json:
        print(*map(json.dumps, summaries), sep="\n")
    else:
        named = {each["file"]: each for each in summaries}
        print(summary_text(summaries[0]) if len(summaries) == 1 else _table(named.items(), _ALWAYS, "file"))
        rows = [
            (f"{file}: {row['name']}" if len(summaries) > 1 else row["name"], row)
            for file, summary in named.items()
            for row in summary.get("phases", ())
        ]
        print(*["", _table(rows, _BY_PHASE, "phase")] * bool(rows), NOT_MEDICAL, sep="\n")
    for summary in summaries:
        if "error" in summary:
            print("ecgbench:", printable(summary["error"]), file=sys.stderr)


def _table(rows: Iterable[tuple[str, dict[str, Any]]], columns: Sequence[str], noun: str) -> str:
    from ecgbench.analysis.wording import printable

    lines, notes = ["  ".join([*(name.rjust(_NARROWEST) for name in columns), noun])], []
    for label, summary in rows:
        cells = ("-" if summary[name] is None else f"{round(summary[name], 1):.7g}" for name in columns)
        padded = (cell.rjust(max(len(name), _NARROWEST)) for cell, name in zip(cells, columns, strict=True))
        lines.append("  ".join([*padded, label]))
        notes += [f"{label}: {warning}" for warning in summary["warnings"]]
    return "\n".join(map(printable, lines + notes))
