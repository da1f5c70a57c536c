"""`ecgbench train quality`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ecgbench.errors import InputError


def train_quality(
    labels: Annotated[
        Path | None,
        typer.Argument(
            help="A CSV of file,start_s,end_s,label[,person], with the labels clean and artifact and paths "
            "relative to it. Without one, the bundled model is rebuilt from ctu, mitdb, svdb and nstdb."
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="Where to write the model.")] = Path("quality-model.npz"),
    fs: Annotated[
        float | None, typer.Option(help="The sampling rate in Hz, in place of the files' own.")
    ] = None,
    channel: Annotated[
        str | None, typer.Option(help="The channel that you labelled, if not the first.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seeds the training.")] = 0,
    layout: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="How the labels table is laid out; see docs/formats.md."),
    ] = None,
) -> None:
    """Train a model for signal_quality and analyze, and test it on people whom it has not seen."""
    from ecgbench.models import check_destination, load_model
    from ecgbench.training import quality, quality_recipe

    if labels is None and (fs is not None or channel is not None or layout is not None):
        raise InputError("--fs, --channel and --layout describe your own files; give the labels CSV too")
    check_destination(out, partial(load_model, "quality"))
    if labels is None:
        training = quality_recipe.rebuild(seed)
    else:
        training = quality.train_quality(
            labels, fs=fs, channel=channel, layout=layout, by_time=True, seed=seed
        )
    training.model.save(out)
    print(training.validation.reset_index().to_string(index=False, float_format="{:.3f}".format, na_rep="-"))
    print(f"\n{training.summary}\nWrote {out}")
