"""`ecgbench analyze`."""

import atexit
import gc
import json
import sys
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ecgbench.errors import InputError, unknown

LAYOUT_HELP = 'How a table is laid out, if that is not found: "skip=2; time=1:ms; ecg=3:uV".'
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
) -> None:
    """Analyse your own recordings: quality, beats, HRV and rhythm events."""
    # Sweeping the libraries' objects, as they load and again at exit, is a fifth of a short file's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    began_s = time.time()
    from ecgbench.analysis.outputs import earlier_summaries, output_folders, write_summaries
    from ecgbench.parallel import configure, parallel_map
    from ecgbench.readers.records import record_stem

    files = list({record_stem(file) or file: file for file in files}.values())  # 100.* is one record
    if motion_layout and not motion:
        raise InputError("--motion-layout describes a motion file; give --motion too")
    _check(files, fs, motion, detector)
    paths = {"motion": motion, "quality_model": quality_model, "beats_model": beats_model}
    paths |= {"activity_model": activity_model}
    place = Path.absolute if scheduler else Path  # a cluster's workers stand in another folder
    options = {"detector": detector} | {name: place(path) for name, path in paths.items() if path}
    options |= {"motion_layout": motion_layout} if motion_layout else {}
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


def _check(files: list[Path], fs: float | None, motion: Path | None, detector: str) -> None:
    """Refuses, once, the options that would fail for every file."""
    from ecgbench.arrays import check_fs
    from ecgbench.qrs.table import DETECTORS

    if fs is not None:
        check_fs(fs)
    if detector not in DETECTORS:
        raise unknown("detector", detector, DETECTORS)
    if motion and len(files) > 1:
        raise InputError("a --motion file belongs to one recording; analyse the files one at a time")


def _one_file(
    reading: Mapping[str, Any],
    options: Mapping[str, Any],
    carry_on: bool,
    task: tuple[Path, Path | None],
) -> dict[str, Any]:
    """A file's summary. Among many files, a failure is a summary with an `error`."""
    from ecgbench.analysis import analyze
    from ecgbench.analysis.outputs import publish_analysis
    from ecgbench.readers import read

    file, folder = task
    try:
        analysis = analyze(read(file, **reading), **options)
        if folder:
            from ecgbench.views.pdf import write_report

            folder = publish_analysis(analysis, file, folder, write_report)
    except Exception as error:
        if not carry_on:
            raise
        cause = str(error) if isinstance(error, InputError) else f"{file}: {type(error).__name__}: {error}"
        return dict.fromkeys(_ALWAYS) | {"warnings": [], "error": cause}
    return analysis.summary | ({"folder": folder.name} if folder else {})


def _print(summaries: list[dict[str, Any]], as_json: bool) -> None:
    from ecgbench.analysis.wording import NOT_MEDICAL, printable, summary_text

    if as_json:
        print(*map(json.dumps, summaries), sep="\n")
    else:
        print(summary_text(summaries[0]) if len(summaries) == 1 else _table(summaries), NOT_MEDICAL, sep="\n")
    for summary in summaries:
        if "error" in summary:
            print("ecgbench:", printable(summary["error"]), file=sys.stderr)


def _table(summaries: list[dict[str, Any]]) -> str:
    from ecgbench.analysis.wording import printable

    lines, notes = ["  ".join([*_ALWAYS, "file"])], []
    for summary in summaries:
        cells = ("-" if summary[name] is None else f"{round(summary[name], 1):.7g}" for name in _ALWAYS)
        padded = (cell.rjust(len(name)) for cell, name in zip(cells, _ALWAYS, strict=True))
        lines.append("  ".join([*padded, summary["file"]]))
        notes += [f"{summary['file']}: {warning}" for warning in summary["warnings"]]
    return "\n".join(map(printable, lines + notes))
