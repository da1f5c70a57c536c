"""`ecgbench train rhythm`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer


def train_rhythm(
    out: Annotated[Path, typer.Option(help="Where to write the model.")] = Path("rhythm-model.npz"),
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seeds the training.")] = 0,
) -> None:
    """Rebuild the model of trusted heart rates, atrial fibrillation and ventricular rhythms.

    It learns from the public sets, and takes about two minutes.
    """
    from ecgbench.models import check_destination, load_model
    from ecgbench.training.rhythm import rebuild

    check_destination(out, partial(load_model, "rhythm"))
    model = rebuild(seed)
    model.save(out)
    print(f"Trained on {model.trained_on}.\nWrote {out}")
