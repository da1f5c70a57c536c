"""Downloading the public data sets. A file gets its final name only once it is whole and checked."""

import hashlib
import os
import shutil
import tempfile
import time
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath

import requests
from tqdm import tqdm

from ecgbench.data.catalogue import DataSet, is_present, location, lookup, set_files
from ecgbench.errors import InputError
from ecgbench.files import replacing

_ATTEMPTS, _TIMEOUT_S, _PAUSE_S = 3, 30.0, 1.0
_HASH_LIST = "SHA256SUMS.txt"


def fetch_set(name: str) -> Path:
    """Download what is missing of a set, and give its folder. Files already in place are left alone."""
    data_set, folder = lookup(name), location(name)
    if is_present(name):
        return folder
    addresses = list(data_set.addresses)
    if mirror := os.environ.get("ECGBENCH_MIRROR", "").rstrip("/"):
        if not mirror.startswith(("http://", "https://")):
            raise InputError(f"$ECGBENCH_MIRROR is {mirror!r}; give an address that starts with http(s)://")
        # A mirror keeps the publishers' paths, under its own address.
        addresses = [f"{mirror}/{each.split('/', 3)[3]}" for each in reversed(addresses)]
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        total = data_set.download_mb * 10**6
        with (
            requests.Session() as session,
            tqdm(desc=name, total=total, unit="B", unit_scale=True, leave=False) as bar,
            tempfile.TemporaryDirectory(prefix=f".{name}.", dir=folder.parent) as scratch,
        ):
            publisher = _Publisher(addresses, session, bar.update)
            fetch = _fetch_by_digest if data_set.digest else _fetch_by_hash_list
            fetch(data_set, publisher, Path(scratch), folder)
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}; set ECGBENCH_DATA to another folder"
        ) from error
    return folder


def digest(folder: Path, files: Iterable[str]) -> str:
    """One SHA-256 of several files. Copies differ in line ends and WFDB headers, so those are left out."""
    total = hashlib.sha256()
    for file in sorted(files):
        contents = (folder / file).read_bytes()
        if file.endswith(".mat"):
            total.update(contents)
        elif not file.endswith(".hea") and not file.startswith("REFERENCE"):
            total.update(contents.translate(None, b"\r\n"))
    return total.hexdigest()


class _Publisher:
    """A publisher's folder, at one address or several."""

    def __init__(
        self, addresses: Iterable[str], session: requests.Session, advance: Callable[[int], object]
    ) -> None:
        self._addresses, self._session, self._advance = list(addresses), session, advance

    def get(self, file: str, target: Path, sha256: str | None = None) -> None:
        """Try each address, and again after a pause unless all say that there is no such file."""
        addresses, causes = list(self._addresses), {}
        for attempt in range(_ATTEMPTS):
            if not addresses:
                break
            time.sleep(attempt * _PAUSE_S)
            for address in list(addresses):
                try:
                    with replacing(target) as partial:
                        self._stream(f"{address}/{file}", partial, sha256)
                except _Failed as failure:
                    causes[address] = str(failure)
                    if str(failure) in ("HTTP 403", "HTTP 404"):
                        addresses.remove(address)
                else:
                    self._addresses.remove(address)
                    self._addresses.insert(0, address)  # the one that works goes first from now on
                    return
        tried = "; ".join(f"{cause} at {address}" for address, cause in causes.items())
        raise InputError(f"cannot download {file} ({tried}); try again later, or set ECGBENCH_MIRROR")

    def _stream(self, url: str, partial: Path, sha256: str | None) -> None:
        found = hashlib.sha256()
        try:
            with (
                self._session.get(url, stream=True, timeout=_TIMEOUT_S) as response,
                partial.open("wb") as file,
            ):
                if not response.ok:
                    raise _Failed(f"HTTP {response.status_code}")
                for block in response.iter_content(1 << 16):
                    file.write(block)
                    found.update(block)
                    self._advance(len(block))
        except requests.RequestException as error:
            cut = isinstance(error, requests.exceptions.ChunkedEncodingError)
            raise _Failed("the connection was cut" if cut else "no answer") from error
        if sha256 and found.hexdigest() != sha256:
            raise _Failed("wrong checksum")


class _Failed(Exception):
    """One attempt at one address failed."""


def _fetch_by_hash_list(data_set: DataSet, publisher: _Publisher, scratch: Path, folder: Path) -> None:
    publisher.get(_HASH_LIST, scratch / _HASH_LIST)
    lines = (line.split() for line in (scratch / _HASH_LIST).read_text("utf-8", "replace").splitlines())
    hashes = {words[1].lstrip("*"): words[0] for words in lines if len(words) == 2}
    for file in data_set.files:
        if (folder / file).is_file():
            continue
        if file not in hashes:
            raise InputError(
                f"the publisher's {_HASH_LIST} for {data_set.name} lacks {file}; try another mirror"
            )
        publisher.get(file, folder / file, hashes[file])


def _fetch_by_digest(data_set: DataSet, publisher: _Publisher, scratch: Path, folder: Path) -> None:
    """The digest covers the whole set, so nothing leaves the scratch folder until all of it is there."""
    for file in data_set.files:
        if not data_set.archive or "/" not in file:
            publisher.get(file, scratch / file)
    files = set_files(data_set.name, scratch)
    if data_set.archive:
        publisher.get(data_set.archive, scratch / data_set.archive)
        _unpack(
            scratch / data_set.archive, [file for file in files if not (scratch / file).exists()], scratch
        )
    if digest(scratch, files) != data_set.digest:
        raise InputError(
            f"the download of {data_set.name} has the wrong checksum; try again, or set ECGBENCH_MIRROR"
        )
    for file in files:
        if not (folder / file).is_file():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (scratch / file).replace(folder / file)


def _unpack(archive: Path, files: list[str], folder: Path) -> None:
    """Take out these files alone, under our own names, so that no member can land elsewhere."""
    try:
        with zipfile.ZipFile(archive) as contents:
            members: dict[str, str] = {}
            for member in sorted(contents.namelist(), key=len, reverse=True):  # it may wrap them in a folder
                parts = PurePosixPath(member).parts
                members |= {"/".join(parts[skip:]): member for skip in (0, 1) if ".." not in parts}
            for file in files:
                (folder / file).parent.mkdir(parents=True, exist_ok=True)
                with contents.open(members[file]) as source, (folder / file).open("wb") as target:
                    shutil.copyfileobj(source, target)
    except KeyError as error:
        raise InputError(f"{archive.name} lacks {error}; try another mirror") from error
    except (zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{archive.name} is corrupt ({error}); try again, or set ECGBENCH_MIRROR") from error
