"""The command line. Each command has a module, which imports what is slow only when it runs."""

import os
import sys
from typing import NoReturn

import typer

from ecgbench.cli import analyze, benchmark, data, monitor, reproduce, score, workbench
from ecgbench.cli.train_activity import train_activity
from ecgbench.cli.train_beats import train_beats
from ecgbench.cli.train_detector import train_detector
from ecgbench.cli.train_quality import train_quality
from ecgbench.cli.train_rhythm import train_rhythm
from ecgbench.errors import InputError


def _build() -> typer.Typer:
    app = typer.Typer(
        help="A workbench for wearable-ECG research.", add_completion=False, rich_markup_mode=None
    )
    lenient = {"ignore_unknown_options": True}  # these commands read some options themselves
    app.command(context_settings=lenient)(reproduce.reproduce)
    for command in (analyze.analyze, score.score, monitor.monitor, benchmark.benchmark, workbench.init):
        app.command()(command)
    app.command(context_settings=lenient)(workbench.lab)
    app.command("compile")(workbench.compile_loops)

    sets = typer.Typer(help="List and download the public data sets.")
    sets.command("list")(data.list_sets)
    sets.command()(data.fetch)
    app.add_typer(sets, name="data")

    train = typer.Typer(help="Train a model and save it.")
    for trainer in (train_quality, train_activity, train_beats, train_detector, train_rhythm):
        train.command(trainer.__name__.removeprefix("train_"))(trainer)
    app.add_typer(train, name="train")
    return app


def main(words: list[str] | None = None) -> NoReturn:
    """Run a command. Bad input is one line on standard error, and exit code 2."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # its own reserves 1 GB of address space
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # the terminal may not speak UTF-8
    words = sys.argv[1:] if words is None else words
    try:
        sys.exit(
            typer.main.get_command(_build()).main(words or ["--help"], "ecgbench", standalone_mode=False)
        )
    except typer.Abort:
        sys.exit(130)
    except typer.TyperException as error:
        command = getattr(getattr(error, "ctx", None), "command_path", "ecgbench")
        cause = f"{error.format_message()} See '{command} --help'."
    except (InputError, OSError) as error:
        cause = str(error)
    except MemoryError:
        cause = "there is not enough memory; take fewer channels or files at once, or split the recording"
    print("ecgbench:", " ".join(cause.splitlines()), file=sys.stderr)
    sys.exit(2)
