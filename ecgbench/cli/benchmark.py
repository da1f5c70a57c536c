"""`ecgbench benchmark`: speed and memory on this machine."""

import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from ecgbench.errors import InputError, unknown


def benchmark(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...", help="methods, neurokit, monitor, j48, day or week; all by default."
        ),
    ] = None,
) -> None:
    """Measure speed and memory on simulated signal, beside the peers that are installed."""
    if missing := [name for name in ("edfio", "psutil") if not find_spec(name)]:
        raise InputError(f"the benchmarks need more packages; run 'pip install {' '.join(missing)}'")
    from ecgbench.cli.benchmarks import BENCHMARKS

    for name in names or ():
        if name not in BENCHMARKS:
            raise unknown("benchmark", name, BENCHMARKS)
    with tempfile.TemporaryDirectory(prefix="ecgbench-") as scratch:
        for name in names or BENCHMARKS:
            for measure, figure, unit in BENCHMARKS[name](Path(scratch)):
                print(f"{measure:56}{figure:10.{0 if figure >= 100 else 2}f} {unit}", flush=True)
