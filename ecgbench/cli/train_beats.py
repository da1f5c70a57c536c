"""`ecgbench train beats`."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgbench.errors import InputError

if TYPE_CHECKING:
    from ecgbench.data.recording import Recording


def train_beats(
    records: Annotated[
        list[Path] | None,
        typer.Argument(
            help="WFDB records with beat annotations, or folders of them. Without any, the bundled model is "
            "rebuilt from mitdb's DS1 and svdb."
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="Where to write the model.")] = Path("beats-model.npz"),
    annotator: Annotated[str, typer.Option(help="The suffix of your annotation files.")] = "atr",
    channel: Annotated[
        str | None, typer.Option(help="The one channel to learn from, if not every ECG.")
    ] = None,
    folds: Annotated[int, typer.Option(min=0, help="Also cross-validate by record, in this many folds.")] = 0,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seeds the training.")] = 0,
) -> None:
    """Train a model for classify_beats, on your own annotated records or on the public ones."""
    from ecgbench.data.catalogue import is_present, missing_error
    from ecgbench.data.sets import DS1, load_record, record_ids
    from ecgbench.models import check_destination, load_model
    from ecgbench.training.beat_validation import HELD_OUT, cross_validate, intervals
    from ecgbench.training.beats import census, fit, gather

    if not records and (annotator != "atr" or channel is not None):
        raise InputError("--annotator and --channel describe your own records; name those too")
    check_destination(out, partial(load_model, "beats"))
    if not records and (missing := [name for name in ("mitdb", "svdb") if not is_present(name)]):
        raise missing_error(missing)
    names = _stems(records) if records else [*DS1, *record_ids("svdb")]
    if folds == 1 or folds > len(names):
        raise InputError(f"--folds is {folds}; give at least 2, and no more than the {len(names)} record(s)")
    load = partial(_load, annotator=annotator.lstrip("."), channel=channel) if records else load_record
    tables = gather(names, seed, load, "records" if sys.stderr.isatty() else None)
    trained_on = f"{len(names)} WFDB record(s) of the user's" if records else "mitdb DS1 and svdb"
    fit(list(tables.values()), f"{trained_on}, seed {seed}", seed).save(out)
    print(census(tables), f"Wrote {out}", sep="\n")
    if folds:
        rates = intervals(cross_validate(tables, folds, seed, load), HELD_OUT, seed)
        print("\nOn records that were held out, at the detected beats of their first lead:")
        print(rates.reset_index().to_string(index=False, float_format="{:.1f}".format, na_rep="-"))


def _stems(paths: list[Path]) -> list[str]:
    """Each record once, however it is named, so that none is on both sides of a fold."""
    from ecgbench.readers.records import record_stem

    stems = []
    for path in paths:
        found = [record_stem(each) for each in (sorted(path.glob("*.hea")) if path.is_dir() else [path])]
        if not any(found):
            raise InputError(f"{path} is not a WFDB record or a folder of them; give a .hea file's path")
        stems += [str(stem.resolve()) for stem in found if stem]
    return list(dict.fromkeys(stems))


def _load(stem: str, annotator: str, channel: str | None) -> "Recording":
    from dataclasses import replace

    from ecgbench.data.wfdb_files import read_annotations
    from ecgbench.readers import read_ecg

    recording, path = read_ecg(f"{stem}.hea", channel=channel), Path(f"{stem}.{annotator}")
    if not path.is_file():
        raise InputError(f"there is no {path}; put it beside the record, or give its suffix with --annotator")
    marks = read_annotations(path, recording.fs)
    return replace(recording, name=stem, annotations=marks.where(marks.times_s < recording.duration_s))
