"""`ecgbench reproduce`: run notebooks into reports, or check the committed claims."""

import signal
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ecgbench.errors import InputError, unknown
from ecgbench.parallel import configure

if TYPE_CHECKING:
    from ecgbench.workbench.plan import Job


def reproduce(
    words: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]... [-p KEY VALUE]...", show_default=False)
    ] = None,
    data: Annotated[
        Literal["auto", "real", "simulated"] | None,
        typer.Option(help="auto, the default, simulates where a data set is missing."),
    ] = None,
    fetch: Annotated[bool, typer.Option("--fetch", help="Download the missing data sets first.")] = False,
    params: Annotated[Path | None, typer.Option(help="A YAML file of parameters.")] = None,
    out: Annotated[Path | None, typer.Option(help="The folder that takes the place of reports/.")] = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="Processes to use; all cores by default.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
    check: Annotated[bool, typer.Option("--check", help="Rerun, and fail if a claim has moved.")] = False,
    figures: Annotated[str | None, typer.Option(help="Formats to save: any of png,svg,pdf.")] = None,
    dpi: Annotated[int | None, typer.Option(min=50, max=1200, help="Of PNGs, then in full colour.")] = None,
    width: Annotated[float | None, typer.Option(min=3, max=20, help="Of figures, in inches.")] = None,
) -> None:
    """Run notebooks and write their reports.

    NAME is a notebook's name without its number; all are run by default. -p sets a parameter.
    A list, such as '[0.4, 0.6]', is run as a grid, a folder a run.
    """
    from ecgbench.workbench.notebooks import home
    from ecgbench.workbench.plan import plan
    from ecgbench.workbench.reports import check_writable

    names, flags = _split(words or [])
    runs = plan(names, params, flags | ({"data": data} if data else {}))
    look = {"figures": _formats(figures), "dpi": dpi, "width_in": width}
    runs = [replace(run, look={name: value for name, value in look.items() if value}) for run in runs]
    root = out or (home() if Path.cwd().is_relative_to(home()) else Path()) / "reports"
    if not check:
        check_writable(root)
    for run in runs:
        for change in run.overruled:
            print(f"{run.title}: {change}", flush=True)
    with configure(jobs, scheduler):
        _offer_download(runs, fetch)
        from ecgbench.workbench.runner import check_claims, write_reports  # slow, so after every refusal

        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            succeeded = (check_claims if check else write_reports)(runs, root)
        except KeyboardInterrupt as stop:
            print(f"ecgbench: {str(stop) or 'interrupted'}; the previous report stands", file=sys.stderr)
            raise typer.Exit(130) from None
    raise typer.Exit(0 if succeeded else 1)


def _split(words: list[str]) -> tuple[list[str], dict[str, str]]:
    """Typer has no option that repeats with two values, so -p is left among the names."""
    names, flags, rest = [], {}, iter(words)
    for word in rest:
        if word == "-p":
            key, value = next(rest, None), next(rest, None)
            if key is None or value is None:
                raise InputError("-p needs a parameter and its value, as in '-p seed 1'")
            flags[key] = value
        elif word.startswith("-"):
            raise InputError(f"unknown option {word}; see 'ecgbench reproduce --help'")
        else:
            names.append(word)
    return names, flags


def _formats(listed: str | None) -> list[str]:
    from ecgbench.workbench.notebooks import FIGURE_FORMATS

    formats = (listed or "").lower().replace(",", " ").split()
    if strange := [each for each in formats if each not in FIGURE_FORMATS]:
        raise unknown("figure format", strange[0], FIGURE_FORMATS)
    return formats


def _offer_download(runs: list["Job"], fetch: bool) -> None:
    from ecgbench.data.catalogue import lookup, missing_error
    from ecgbench.data.download import fetch_sets

    wanting = [run for run in runs if fetch or run.data == "real" or run.has_own_data]
    missing = list(dict.fromkeys(name for run in wanting for name in run.missing_sets()))
    if fetch:
        missing = list(
            dict.fromkeys(missing + [name for run in runs for name in run.missing_optional_sets()])
        )
    size_mb = sum(lookup(name).download_mb for name in missing)
    question = f"Download {', '.join(missing)} (about {size_mb} MB)?"
    if missing and not fetch and not (sys.stdin.isatty() and typer.confirm(question)):
        raise missing_error(missing)
    fetch_sets(missing)
