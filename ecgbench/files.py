"""Writing files and result folders so that no failure, kill or second run leaves half of one, or loses any.

A result folder is built beside its place, with links to the user's files, and the two then change places in
one step. Its record, a JSON file, has a checksum of each file that we wrote. All else is the user's.
"""

import ctypes
import errno
import filecmp
import hashlib
import json
import os
import re
import shutil
import stat
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from ecgbench.errors import InputError

Cell = TypeVar("Cell")

_CHECKSUMS = "checksums"  # the record's key
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # from Linux's headers; macOS's RENAME_SWAP is 2 as well


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch path to write to, which takes the place of `path` if the block succeeds."""
    target = Path(path)
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with _explained(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield partial
            try:
                partial.replace(target)
            except FileNotFoundError:  # a run is replacing the folder, and will bring the file across
                with locked(target.resolve().parent.parent):
                    partial.replace(target)
    finally:
        with suppress(OSError):
            partial.unlink()


def inert(cell: Cell) -> Cell | str:
    """A table's cell, with an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and re.match(r"\s*[=+@-]", cell) and not re.fullmatch(r"[-+][\d.]*", cell):
        return f"'{cell}"
    return cell


def checksum(contents: bytes) -> str:
    """Enough to tell an edit. Carriage returns are left out, since git may add them."""
    return hashlib.sha256(contents.replace(b"\r", b"")).hexdigest()[:16]


@contextmanager
def locked(folder: Path, name: str = "ecgbench") -> Iterator[None]:
    """Wait for, and hold, a folder's lock. The system frees that of a killed process. It does not nest."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder.resolve() / f".{name}.lock"
    while True:
        with path.open("ab") as file:
            _lock(file.fileno())
            if not _still_names(path, file.fileno()):  # its last holder removed it while we waited
                continue
            try:
                yield
            finally:
                with suppress(OSError):  # Windows removes no open file
                    path.unlink()
            return


@dataclass(frozen=True)
class FolderKind:
    """A kind of result folder.

    Attributes
    ----------
    record : the name of its JSON file.
    unlisted : for a folder from before records had checksums, and its record: the names of the files that
        we wrote, and a time by which all were written. One that is newer has been edited.
    essence : of a file's name and contents, the part in which a change is an edit.
    """

    record: str
    unlisted: Callable[[Path, dict[str, Any]], tuple[Iterable[str], float]]
    essence: Callable[[str, bytes], bytes] = lambda _, contents: contents


def write_folder(
    files: Mapping[str, bytes],
    places: Iterable[Path],
    kind: FolderKind,
    is_free: Callable[[Path], bool] = lambda _: True,
) -> Path:
    """Make `files` the result in the first of `places` that is free, and give that folder.

    What an earlier run wrote there goes. The user's files stay; one that is an edit of ours, or has the name
    of one of ours, stays under a name such as `beats.kept.csv`.
    """
    files = _with_checksums(files, kind)
    for place in places:
        folder = place.resolve()
        with _explained(place), locked(folder.parent):
            _settle(folder, kind)
            if is_free(folder):
                _replace_folder(files, folder, kind)
                return place
    raise InputError("every name for the results is taken; choose another place")


def set_aside(path: Path) -> None:
    """Free the name of a file that is the user's, and tell them where it is now."""
    kept = next(each for each in _kept_names(path) if not os.path.lexists(each))
    path.rename(kept)
    _tell(path, kept)


def _replace_folder(files: Mapping[str, bytes], folder: Path, kind: FolderKind) -> None:
    new, old = _scratch(folder)
    linked: set[tuple[Path, int]] = set()
    if folder.exists() and not os.access(folder, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    here = None
    with suppress(FileNotFoundError):
        here = Path.cwd()
    try:
        new.mkdir()
        for name, contents in files.items():
            with (new / name).open("wb") as file:
                file.write(contents)
                file.flush()
                os.fsync(file.fileno())
        if not folder.exists():
            new.rename(folder)
            return
        _carry(folder, new, kind, linked, shown=folder)
        shutil.copymode(folder, new)
        new.rename(old)
        if not _exchange(old, folder):
            old.rename(new)
            folder.rename(old)
            new.rename(folder)
    finally:
        _settle(folder, kind, linked)
        if here and here.is_relative_to(folder):  # or this process would stand in the removed folder
            os.chdir(here)


def _scratch(folder: Path) -> tuple[Path, Path]:
    """Two names beside a folder. The first never has a user's only copy; the second has a whole result."""
    return folder.with_name(f".{folder.name}.new"), folder.with_name(f".{folder.name}.old")


def _settle(folder: Path, kind: FolderKind, linked: set[tuple[Path, int]] | None = None) -> None:
    """Clear up after a replacement, whether it ended or was killed, keeping what the user saved meanwhile."""
    new, old = _scratch(folder)
    _remove(new)
    if old.is_dir() and not folder.exists():
        old.rename(folder)
    elif old.is_dir():
        _carry(old, folder, kind, linked or set(), shown=folder)
        old.rename(new)  # half removed, and without its record, it would all pass for the user's
        _remove(new)


def _remove(folder: Path) -> None:
    for inner, _, _ in os.walk(folder):
        with suppress(OSError):
            Path(inner).chmod(stat.S_IRWXU)  # a folder of the user's may have been read-only
    shutil.rmtree(folder, ignore_errors=True)


def _carry(source: Path, target: Path, kind: FolderKind, linked: set[tuple[Path, int]], shown: Path) -> None:
    """Give `target` each of the user's files in `source`, but for the paths and inodes in `linked`."""
    earlier, current = _written(source, kind), _written(target, kind)
    ours = {source / name for name in (*earlier, *current)}
    # Those that need another name go last, so that they take no name that is in use.
    for file in sorted(_files_under(source, target), key=ours.__contains__):
        name = file.relative_to(source)
        with suppress(FileNotFoundError):  # the user has just removed it
            identity, place = (name, file.lstat().st_ino), target / name
            if earlier.get(str(name)) or identity in linked or _same(file, place):
                continue
            is_ours = file in ours
            if not is_ours and place.is_file() and place.stat().st_mtime_ns < file.lstat().st_mtime_ns:
                set_aside(place)  # the user has saved it again since it was linked
            if is_ours or os.path.lexists(place):
                place = next(p for p in _kept_names(place) if not os.path.lexists(p) or _same(file, p))
                if os.path.lexists(place):
                    continue
                _tell(shown / name, place)
            if _link(file, place):
                linked.add(identity)


def _link(file: Path, place: Path) -> bool:
    """Give a file a second name, so that whoever has it open still writes to it; failing that, copy it."""
    try:
        os.link(file, place, follow_symlinks=False)
    except FileExistsError:  # the user has just saved a later one
        return _link(file, next(each for each in _kept_names(place) if not os.path.lexists(each)))
    except (OSError, NotImplementedError):
        shutil.copy2(file, place, follow_symlinks=False)
        return False
    return True


def _files_under(source: Path, target: Path) -> Iterator[Path]:
    """All but the folders under `source`, which are made under `target` on the way."""
    for path in sorted(source.iterdir()):
        if path.is_dir() and not path.is_symlink():
            (target / path.name).mkdir(path.stat().st_mode | stat.S_IRWXU, exist_ok=True)
            yield from _files_under(path, target / path.name)
        else:
            yield path


def _written(folder: Path, kind: FolderKind) -> dict[str, bool]:
    """The files that we wrote in a folder, and whether each is still as we left it."""
    try:
        record = dict(json.loads((folder / kind.record).read_bytes()))
        listed = dict(record.pop(_CHECKSUMS, {}))
        names, ended_s = (listed, 0.0) if listed else kind.unlisted(folder, record)
    except (OSError, ValueError, TypeError, KeyError):
        return {}

    def is_unchanged(name: str) -> bool:
        if not listed:
            return (folder / name).stat().st_mtime <= ended_s
        if name == kind.record:
            return listed.get(name) == checksum(json.dumps(record).encode())
        return listed[name] == checksum(kind.essence(name, (folder / name).read_bytes()))

    return {name: is_unchanged(name) for name in {*names, kind.record} if (folder / name).is_file()}


def _with_checksums(files: Mapping[str, bytes], kind: FolderKind) -> Mapping[str, bytes]:
    if kind.record not in files or len(files) == 1:
        return files
    record = json.loads(files[kind.record])
    record.pop(_CHECKSUMS, None)
    listed = {name: checksum(kind.essence(name, files[name])) for name in sorted(files)}
    listed[kind.record] = checksum(json.dumps(record).encode())
    text = json.dumps(record | {_CHECKSUMS: listed}, indent=1, ensure_ascii=files[kind.record].isascii())
    return {**files, kind.record: f"{text}\n".encode()}


def _kept_names(path: Path) -> Iterator[Path]:
    return (path.with_stem(f"{path.stem}.kept{f'-{n}' if n > 1 else ''}") for n in count(1))


def _tell(path: Path, kept: Path) -> None:
    print(f"Kept your {path} as {kept.name}", file=sys.stderr)


def _same(one: Path, other: Path) -> bool:
    if one.is_symlink() and other.is_symlink():
        return one.readlink() == other.readlink()
    if not (one.exists() and other.exists()):
        return False
    filecmp.clear_cache()
    return one.samefile(other) or filecmp.cmp(one, other, shallow=False)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, if this system and file system can. Python has no call for it."""
    if sys.platform == "win32":
        return False
    system, first, second = ctypes.CDLL(None), os.fsencode(one), os.fsencode(other)
    if hasattr(system, "renameat2"):
        return system.renameat2(_AT_FDCWD, first, _AT_FDCWD, second, _RENAME_EXCHANGE) == 0
    return hasattr(system, "renamex_np") and system.renamex_np(first, second, _RENAME_EXCHANGE) == 0


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        while True:
            try:
                return msvcrt.locking(descriptor, msvcrt.LK_LOCK, 1)
            except OSError as error:
                if error.errno != errno.EDEADLOCK:  # which it gives after ten seconds of waiting
                    raise
    else:
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        except OSError as error:
            if error.errno not in (errno.ENOSYS, errno.ENOTSUP):  # some clusters' file systems have no locks
                raise


def _still_names(path: Path, descriptor: int) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    except FileNotFoundError:
        return False


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}; choose another place") from error
