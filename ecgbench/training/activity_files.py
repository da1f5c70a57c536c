"""The motion to train on: the public sets, labelled files, or a folder for each class."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ecgbench.data.motion import DSADS_PLACES, MOTION_SETS, Motion, load_person, load_wrist, person_ids
from ecgbench.data.sets import record_ids, set_of
from ecgbench.errors import InputError
from ecgbench.parallel import parallel_map
from ecgbench.readers.hints import LayoutSpec
from ecgbench.readers.motion import read_motion

Entry = str | os.PathLike[str] | Motion
_LISTINGS = ("readme", "license", "notes")


def load_motion(
    entries: Entry | Iterable[Entry], fs: float | None = None, layout: LayoutSpec = None
) -> list[Motion]:
    """Labelled motion from anywhere.

    Parameters
    ----------
    entries : files and folders as for `load_labelled`; the sets `dsads`, `motionsense` and `wrist`; their
        people or records, such as `dsads/3`; or `Motion` that is already loaded.
    fs, layout : as for `load_labelled`.

    Returns
    -------
    A `Motion` for each unbroken stretch of one person and label.
    """
    given = [entries] if isinstance(entries, str | os.PathLike | Motion) else list(entries)
    stretches, paths = [], []
    for entry in given:
        if isinstance(entry, Motion):
            stretches += [entry] if entry.label else []
        elif not isinstance(entry, str | os.PathLike):
            raise InputError(
                f"cannot train on a {type(entry).__name__}; give paths of motion files or folders"
            )
        elif not Path(entry).exists() and set_of(str(entry)) in (*MOTION_SETS, "wrist"):
            stretches += _public(str(entry))
        else:
            paths.append(Path(entry).expanduser())
    if not (stretches := stretches + load_labelled(paths, fs, layout)):
        raise InputError("there is no labelled motion; give motion files, or a folder for each class")
    return stretches


def load_set(name: str, *, simulated: bool = False, seed: int = 0) -> list[Motion]:
    """Everyone's motion in a public set.

    Parameters
    ----------
    name : `dsads` (at the knee) or `motionsense`.
    simulated, seed : whether to take simulated people in its place, and which.

    Returns
    -------
    A `Motion` for each unbroken stretch of one person and label.
    """
    # In this process, since workers take longer to start than the files to read.
    return [
        each for person in person_ids(name, simulated=simulated, seed=seed) for each in load_person(person)
    ]


def load_every_place() -> list[Motion]:
    """The bundled tree's training motion, from every place on the body.

    A tree trained on the leg alone mistakes walking for rest when the sensor is on the chest.
    """
    loaders = [partial(load_person, place=place) for place in DSADS_PLACES]
    people = [stretches for load in loaders for stretches in parallel_map(load, person_ids("dsads"))]
    return [motion for stretches in people for motion in stretches] + load_set("motionsense")


def load_labelled(paths: Sequence[Path], fs: float | None = None, layout: LayoutSpec = None) -> list[Motion]:
    """Your own motion, less what has no label.

    Parameters
    ----------
    paths : files with a label column, or folders of them. Or, for files without one, a folder for each
        class (`walking/anna.csv` or `walking/anna/1.csv`), or the folder that holds those folders.
    fs : the sampling rate in Hz, in place of a time column.
    layout : how the tables are laid out, where that cannot be seen; docs/formats.md has the columns.

    Returns
    -------
    A `Motion` for each unbroken stretch of one person and label.
    """
    paths = [Path(path) for path in paths]
    # Only among others can a folder's own name be meant as a class.
    are_classes = len({(path if path.is_dir() else path.parent).resolve() for path in paths}) > 1
    read, stretches = partial(read_motion, fs=fs, layout=layout), []
    for path in paths:
        if not path.exists():
            raise InputError(f"there is no file or folder {path}; give a path, or a set such as motionsense")
        if not (labelled := _labelled_in(path, read, are_classes)):
            raise InputError(
                f"{path} holds no labelled motion; give CSV files with a column named 'label', or put the "
                "files into a folder for each class"
            )
        stretches += labelled
    return stretches


def _public(entry: str) -> list[Motion]:
    name, is_whole = set_of(entry), "/" not in entry
    if name == "wrist":
        return [load_wrist(record) for record in (record_ids(name) if is_whole else [entry])]
    return load_set(name, simulated=entry != name) if is_whole else load_person(entry)


def _labelled_in(path: Path, read: Callable[[Path], list[Motion]], is_class: bool) -> list[Motion]:
    own = {file: read(file) for file in (_tables(path) if path.is_dir() else [path])}
    if labelled := [motion for stretches in own.values() for motion in stretches if motion.label]:
        return labelled
    home = path if path.is_dir() else path.parent
    folders = [each for each in sorted(path.rglob("*")) if each.is_dir() and not _is_hidden(each, path)]
    below = {file: read(file) for folder in folders for file in _tables(folder)}
    top = (home.resolve().name,) if is_class else ()
    return [
        motion
        for file, stretches in ((own if is_class else {}) | below).items()
        for motion in _by_place(stretches, file, (*top, *file.relative_to(home).parts))
    ]


def _by_place(stretches: list[Motion], file: Path, place: tuple[str, ...]) -> list[Motion]:
    """Without labels of its own, a file has the class of its first folder.

    Unless it has a person column, its person is the next folder, or else its own name less the class.
    """
    if labelled := [motion for motion in stretches if motion.label]:
        return labelled
    label, name = place[0], place[1] if len(place) > 2 else Path(place[1].removesuffix(".gz")).stem
    person = re.sub(rf"[\W_]*{re.escape(label)}[\W_]*", " ", name, flags=re.IGNORECASE).strip() or "unnamed"
    unnamed = "/".join(
        file.resolve().parts[-2:]
    )  # what the reader calls a person whom the file does not name
    return [
        replace(motion, label=label, person=person if motion.person == unnamed else motion.person)
        for motion in stretches
    ]


def _tables(folder: Path) -> list[Path]:
    """The CSV files in a folder; if there are none, its other text tables."""
    files = [each for each in sorted(folder.iterdir()) if each.is_file() and not _is_hidden(each, folder)]
    others = [each for each in files if each.suffix.lower() in (".tsv", ".txt", ".arff")]
    return [each for each in files if ".csv" in each.name.lower()] or [
        each for each in others if each.stem.lower() not in _LISTINGS
    ]


def _is_hidden(path: Path, within: Path) -> bool:
    return any(part.startswith((".", "__")) for part in path.relative_to(within).parts)
