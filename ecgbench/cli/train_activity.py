"""`ecgbench train activity`."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer


def train_activity(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Labelled motion files, folders of them, or a folder for each class. "
            "Without any: dsads and motionsense."
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="Where to write the tree.")] = Path("activity-model.json"),
    features: Annotated[
        str | None,
        typer.Option(
            help="Groups among acc, gyro, mag and gait, with commas. By default, all that your files have; "
            "for the public sets, acc and gait."
        ),
    ] = None,
    window_s: Annotated[float, typer.Option(help="The length of a window.")] = 1.6,
    min_leaf: Annotated[int, typer.Option(min=1, help="The fewest windows in a leaf.")] = 30,
    fs: Annotated[
        float | None, typer.Option(help="The sampling rate in Hz, in place of a time column.")
    ] = None,
    layout: Annotated[
        str | None, typer.Option(metavar="TEXT", help="How the tables are laid out; see docs/formats.md.")
    ] = None,
) -> None:
    """Train a J48 activity tree on motion, and test it on people whom it has not seen."""
    from ecgbench.activity.j48 import J48Classifier
    from ecgbench.activity.model import load_activity_model
    from ecgbench.activity.tree import Tree, load_tree
    from ecgbench.data.catalogue import CATALOGUE
    from ecgbench.data.motion import MOTION_SETS
    from ecgbench.models import check_destination
    from ecgbench.training import activity, activity_files

    check_destination(out, load_tree)
    if files:
        stretches, groups = activity_files.load_motion(files, fs, layout), ["ours"]
        source = "the user's motion files"
    else:
        stretches, groups = activity_files.load_every_place(), ["acc", "gait"]
        source = " and ".join(f"{n} ({CATALOGUE[n].credit}; {CATALOGUE[n].licence})" for n in MOTION_SETS)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: typer.echo(message, err=True)
        training = activity.train_activity(
            stretches,
            estimator=J48Classifier(min_leaf),
            features=features.replace(",", " ").split() if features else groups,
            window_s=window_s,
            by_time=True,
            most_folds=sys.maxsize,
            trained_on=source,
        )
    tree, calls = load_activity_model(training), training.held_out
    assert isinstance(tree, Tree)
    tree.save(out)
    print(tree.to_text())
    print(activity.confusion(calls).to_string(), end="\n\n")
    print(training.summary)
    by_person = (calls.groupby("label").person.nunique() > 1).sum() > 1
    how = f"leaving out each of {calls.person.nunique()} people" if by_person else "in blocks of time"
    print(f"{activity.accuracy(calls).value:.2f}% of {len(calls)} windows right, {how}. Wrote {out}")
