"""`ecgbench train detector`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer


def train_detector(
    records: Annotated[
        list[Path] | None,
        typer.Argument(
            help="WFDB records with beats marked in .atr files. Without any, the bundled model is rebuilt "
            "from mitdb, svdb, nstdb and ludb."
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="Where to write the model.")] = Path("detector-model.npz"),
    clips: Annotated[int, typer.Option(min=100, help="How many training clips to make.")] = 60_000,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seeds the training.")] = 0,
) -> None:
    """Train a model for detect_beats. It takes about seven minutes."""
    from ecgbench.models import check_destination, load_model
    from ecgbench.readers import read_ecg
    from ecgbench.training.detector import rebuild, train_on

    check_destination(out, partial(load_model, "detector"))
    if records:
        names = [str(path.resolve()) for path in records]
        model = train_on(names, read_ecg, f"{len(names)} record(s) of the user's", clips, seed)
    else:
        model = rebuild(clips, seed)
    model.save(out)
    print(f"Trained on {model.trained_on}.\nWrote {out}")
