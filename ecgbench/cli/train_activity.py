"""`ecgbench train activity`."""

from pathlib import Path
from typing import Annotated

import typer

from ecgbench.errors import InputError


def train_activity(
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Labelled motion files, or folders of them. Without any: dsads and motionsense."),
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
) -> None:
    """Train a J48 activity tree on motion, and test it on people whom it has not seen."""
    from ecgbench.activity.features import GROUPS, window_features
    from ecgbench.activity.tree import load_tree
    from ecgbench.data.catalogue import CATALOGUE
    from ecgbench.data.motion import MOTION_SETS
    from ecgbench.models import check_destination
    from ecgbench.training import activity as training

    check_destination(out, load_tree)
    if files:
        stretches, groups, source = training.load_labelled(files, fs), list(GROUPS), "the user's motion files"
    else:
        stretches, groups = training.load_every_place(), ["acc", "gait"]
        source = " and ".join(f"{n} ({CATALOGUE[n].credit}; {CATALOGUE[n].licence})" for n in MOTION_SETS)
    method = training.Method(features.replace(",", " ").split() if features else groups, min_leaf)
    windows = window_features(stretches, window_s)
    if lost := {motion.label for motion in stretches} - set(windows.label):
        typer.echo(f"Left out, as no stretch of it lasts {window_s} s: {', '.join(sorted(lost))}", err=True)
    tree = method.train(windows, source)
    if len(tree.classes) < 2:
        raise InputError(f"every window has the label {windows.label[0]!r}; give two activities or more")
    if tree.leaves < 2:
        raise InputError(f"no split of {len(windows)} windows holds; give more motion, or a lower --min-leaf")
    people = windows.person.nunique()
    calls = training.cross_validate(windows, method)
    tree.save(out)
    print(tree.to_text())
    print(training.confusion(calls).to_string(), end="\n\n")
    how = f"leaving out each of {people} people" if people > 1 else "in 10 pooled folds, which flatters"
    print(f"{training.accuracy(calls).value:.2f}% of {len(windows)} windows right, {how}. Wrote {out}")
