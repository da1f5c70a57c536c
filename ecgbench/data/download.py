"""Downloading the public data sets. A file gets its final name only once it is whole and checked."""

import hashlib
import math
import os
import shutil
import sys
import time
import zipfile
import zlib
from collections.abc import Callable, Iterable
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path, PurePosixPath

import requests
from tqdm import tqdm

from ecgbench.data.catalogue import DataSet, is_present, location, lookup, set_files
from ecgbench.errors import InputError
from ecgbench.files import locked, replacing

_ATTEMPTS, _TIMEOUT_S, _PAUSE_S = 3, 30.0, 1.0
_WAITS, _LONGEST_WAIT_S = 6, 300  # for one file, at a host that limits the rate of requests
_HASH_LIST = "SHA256SUMS.txt"


def fetch_sets(names: Iterable[str]) -> None:
    """Fetch several sets, and print each one's folder. One publisher being down does not stop the rest."""
    failures = []
    for data_set in [lookup(name) for name in names]:
        try:
            print(f"{data_set.name}: {fetch_set(data_set.name)}", flush=True)
        except InputError as error:
            failures.append(f"{data_set.name}: {error}.")
    if failures:
        raise InputError(" ".join(failures))


def fetch_set(name: str) -> Path:
    """Download what is missing of a set, and give its folder. Files already in place are left alone."""
    data_set, folder = lookup(name), location(name)
    scratch = folder.with_name(f".{name}-fetched")  # outlasts a failure, so that the next fetch carries on
    if is_present(name) and not (scratch.exists() and os.access(folder.parent, os.W_OK)):
        return folder
    addresses = _addresses(data_set)
    try:
        with locked(folder.parent, name):
            _clear_leftovers(name, scratch, folder)
            if not is_present(name):  # another fetch may have brought it while we waited
                total = data_set.download_mb * 10**6
                with (
                    requests.Session() as session,
                    tqdm(desc=name, total=total, unit="B", unit_scale=True, leave=False) as bar,
                ):
                    fetch = _fetch_by_digest if data_set.digest else _fetch_by_hash_list
                    fetch(data_set, _Publisher(addresses, session, bar.update), scratch, folder)
            shutil.rmtree(scratch, ignore_errors=True)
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


def _addresses(data_set: DataSet) -> list[str]:
    if not (mirror := os.environ.get("ECGBENCH_MIRROR", "").rstrip("/")):
        return list(data_set.addresses)
    if not mirror.startswith(("http://", "https://")):
        raise InputError(f"$ECGBENCH_MIRROR is {mirror!r}; give an address that starts with http(s)://")
    # A mirror keeps the publishers' paths, under its own address.
    return [f"{mirror}/{each.split('/', 3)[3]}" for each in reversed(data_set.addresses)]


def _clear_leftovers(name: str, scratch: Path, folder: Path) -> None:
    """Remove a killed fetch's half-written files, and the scratch folders that version 0.1.0 left."""
    for place in (scratch, folder):
        for partial in list(place.rglob(f".*.{'[0-9a-f]' * 8}.partial")):
            partial.unlink()
    for old in folder.parent.glob(f".{name}.{'[a-z0-9_]' * 8}"):
        shutil.rmtree(old, ignore_errors=True)


class _Publisher:
    """A publisher's folder, at one address or several."""

    def __init__(
        self, addresses: Iterable[str], session: requests.Session, advance: Callable[[int], object]
    ) -> None:
        self._addresses, self._session, self._advance = list(addresses), session, advance
        self._due_s = dict.fromkeys(self._addresses, -math.inf)  # when each may be asked again

    def get(self, file: str, target: Path, sha256: str | None = None) -> None:
        """Ask whichever address is due first, until one gives the file or each has had its attempts."""
        failures: dict[str, list[_Failed]] = {address: [] for address in self._addresses}
        while hopeful := [each for each in self._addresses if _is_worth_asking(failures[each])]:
            now_s = time.monotonic()
            address = min(hopeful, key=lambda each: max(self._due_s[each], now_s))
            if (wait_s := self._due_s[address] - now_s) > _LONGEST_WAIT_S:
                break
            if wait_s > 0:
                if failures[address] and failures[address][-1].is_rate_limit:
                    tqdm.write(f"{address} limits its rate; waiting {math.ceil(wait_s)} s", sys.stderr)
                time.sleep(wait_s)
            try:
                with replacing(target) as partial:
                    self._stream(f"{address}/{file}", partial, sha256)
            except _Failed as failure:
                failures[address].append(failure)
                pause_s = _PAUSE_S * 2 ** (len(failures[address]) - 1)
                if failure.status not in (403, 404) or failure.is_rate_limit:
                    self._due_s[address] = time.monotonic() + (failure.retry_after_s or pause_s)
            else:
                self._addresses.remove(address)
                self._addresses.insert(0, address)  # the one that works goes first from now on
                return
        tried = "; ".join(f"{each[-1]} at {address}" for address, each in failures.items() if each)
        raise InputError(
            f"cannot download {file} ({tried}); what has arrived is kept, so try again later, "
            "or set ECGBENCH_MIRROR"
        )

    def _stream(self, url: str, partial: Path, sha256: str | None) -> None:
        found = hashlib.sha256()
        try:
            with (
                self._session.get(url, stream=True, timeout=_TIMEOUT_S) as response,
                partial.open("wb") as file,
            ):
                if not response.ok:
                    raise _refusal(response)
                for block in response.iter_content(1 << 16):
                    if not file.tell() and block.lstrip().lower().startswith((b"<!doctype html", b"<html")):
                        raise _Failed("a web page came in its place")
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

    def __init__(self, cause: str, status: int = 0, retry_after_s: float = 0) -> None:
        super().__init__(cause)
        self.status, self.retry_after_s = status, retry_after_s
        self.is_rate_limit = status == 429 or retry_after_s > 0


def _refusal(response: requests.Response) -> _Failed:
    """An HTTP error with its Retry-After, which is in seconds or a date."""
    text, wait_s = response.headers.get("Retry-After", "").strip(), 0.0
    if text.isdecimal():
        wait_s = float(text)
    elif due := parsedate_tz(text):
        sent = parsedate_tz(response.headers.get("Date", ""))  # by the host's clock, which may not be ours
        wait_s = max(mktime_tz(due) - (mktime_tz(sent) if sent else time.time()), 0)
    asked = f", asking for a wait of {wait_s:.0f} s" if wait_s else ""
    return _Failed(f"HTTP {response.status_code}{asked}", response.status_code, wait_s)


def _is_worth_asking(failures: list[_Failed]) -> bool:
    """Being told to wait uses up no attempt, and being told that there is no such file uses up all."""
    faults = [failure for failure in failures if not failure.is_rate_limit]
    is_absent = any(fault.status in (403, 404) for fault in faults)
    return not is_absent and len(faults) < _ATTEMPTS and len(failures) - len(faults) <= _WAITS


def _fetch_by_hash_list(data_set: DataSet, publisher: _Publisher, scratch: Path, folder: Path) -> None:
    publisher.get(_HASH_LIST, scratch / _HASH_LIST)
    lines = (line.split() for line in (scratch / _HASH_LIST).read_text("utf-8", "replace").splitlines())
    hashes = {words[1].lstrip("*"): words[0] for words in lines if len(words) == 2}
    (scratch / _HASH_LIST).unlink()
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
    served = [file for file in data_set.files if not data_set.archive or "/" not in file]
    for file in filter(None, [*served, data_set.archive]):
        if not (scratch / file).is_file():
            publisher.get(file, scratch / file)
    files = set_files(data_set.name, scratch)
    try:
        if data_set.archive:
            _unpack(scratch / data_set.archive, [file for file in files if file not in served], scratch)
        if digest(scratch, files) != data_set.digest:
            raise InputError(
                f"the download of {data_set.name} has the wrong checksum; try again, or set ECGBENCH_MIRROR"
            )
    except InputError:
        shutil.rmtree(scratch)  # there is no telling which file is wrong
        raise
    for file in files:
        if not (folder / file).is_file():
            with replacing(folder / file) as partial:
                shutil.copyfile(scratch / file, partial)  # not moved, so that a kill costs no download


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
