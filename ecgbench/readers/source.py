"""Opening a user's file: compression, encoding and the size limits."""

import codecs
import gzip
import io
import multiprocessing
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from ecgbench.errors import InputError
from ecgbench.parallel import UNDER_WAY

# Each limit takes at most 4 GB, so that a machine with 8 GB can hold it. A week of three leads at 500 Hz is
# 0.9 billion samples of 4 bytes, and a week of times and one lead at 250 Hz is 0.3 billion cells of up to 8.
MAX_SAMPLES, MAX_CELLS, MAX_FILE_BYTES = 1_000_000_000, 400_000_000, 20_000_000_000
_LONG_FILE_BYTES = 20_000_000
_SNIFF_BYTES = 1 << 16
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1251", "cp1250", "cp1252", "gb18030", "cp932", "cp949", "big5"]


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Puts the file's name before each InputError, and turns a failure to read it into one."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: the compressed data is cut short or damaged; copy it again") from error
    except MemoryError as error:
        advice = "close other programs, split the file, or choose one --channel"
        raise InputError(f"{path}: there is not enough memory to read it; {advice}") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}); check the path") from error


def check_size(samples: float, what: str = "it holds") -> None:
    """Refuses a recording that would not fit in memory."""
    if samples > MAX_SAMPLES:
        raise InputError(
            f"{what} more than the limit of {MAX_SAMPLES:,} samples; choose one --channel, or split the file"
        )


def check_cells(cells: float) -> None:
    """Refuses a table that would not fit in memory while it is read."""
    if cells > MAX_CELLS:
        raise InputError(
            f"it holds about {cells:,.0f} cells, more than the limit of {MAX_CELLS:,}; "
            "split the file, leave out columns, or save it as EDF or WFDB"
        )


@contextmanager
def progress(path: Path, text: TextIO) -> Iterator[Callable[[], float]]:
    """A function that gives the share of the file read so far, and shows it if the file is long."""
    size, file = path.stat().st_size, getattr(text, "buffer", None)
    file = getattr(file, "fileobj", file)  # of a gzipped file, the packed bytes
    if file is None or size < _LONG_FILE_BYTES:
        yield lambda: 1
        return
    bar = None
    if sys.stderr and sys.stderr.isatty() and not multiprocessing.parent_process():
        from tqdm import tqdm

        bar = tqdm(desc=f"reading {path.name}", total=size, leave=False, unit="B", unit_scale=True)

    def share_read() -> float:
        if bar is not None:
            bar.update(file.tell() - bar.n)
        UNDER_WAY[id(file)] = file.tell() // 10**6, size // 10**6  # for a notebook's bar
        return file.tell() / size

    try:
        yield share_read
    finally:
        UNDER_WAY.pop(id(file), None)
        if bar is not None:
            bar.close()


def open_bytes(path: Path) -> BinaryIO:
    """The file's content, unpacked if it is gzipped."""
    if not path.is_file():
        raise InputError("this is a folder; name a file in it" if path.is_dir() else "there is no such file")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_FILE_BYTES / 1e9:.0f} GB; split the file")
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return cast(BinaryIO, gzip.open(path)) if packed else path.open("rb")


def first_bytes(path: Path) -> bytes:
    """The start of the file, by which its format is known."""
    with open_bytes(path) as file:
        start = file.read(_SNIFF_BYTES)
    if not start.strip():
        raise InputError("the file is empty; export it again")
    return start


def open_text(path: Path, encoding: str = "") -> io.TextIOWrapper:
    """The file as text, in the encoding that is given, or else in whichever it has."""
    start = first_bytes(path)
    is_marked = start.startswith(tuple(_MARKS))  # a byte-order mark leaves no doubt
    encoding = encoding if encoding and not is_marked else _encoding(start)
    text = start.decode(encoding, errors="replace").rstrip("\0")
    if start.startswith(b"%PDF") or len(re.findall(r"[\0-\x08\x0e-\x1a]", text)) > 0.02 * len(text) + 2:
        raise InputError(
            "this is not a format that can be read; export it as CSV, xlsx, EDF, WFDB, .mat or .npy"
        )
    return io.TextIOWrapper(open_bytes(path), encoding, errors="replace")


def _encoding(start: bytes) -> str:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    for name, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if high.count(0) > 0.9 * len(high) and 0 not in low:
            return name
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    if 2 * text.count("\ufffd") <= len(re.findall(r"[^\0-\x7f]", text)):
        return "utf-8"
    if not re.search(rb"[\x80-\xff]{3}", start):  # lone accents are too little to guess from
        return "cp1252"
    if _is_chinese(start[: start.rfind(b"\n")]):
        return "gb18030"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in start.splitlines() if not line.isascii())
    guess = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def _is_chinese(start: bytes) -> bool:
    """Whether all but ASCII is signs and common characters of GBK. A few words are enough to tell.

    Korean has the same form, but its letters end at the lead byte C8. Cyrillic has no letters below C0.
    """
    runs = re.findall(rb"[\x80-\xff]+", start)
    is_common = all(re.fullmatch(rb"([\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe])+", run) for run in runs)
    pairs = b"".join(runs)
    return bool(pairs) and is_common and max(pairs[::2]) > 0xC8 and min(pairs) < 0xC0


def is_empty(path: Path) -> bool:
    """Whether a file holds nothing but white space."""
    with open_bytes(path) as file:
        return not file.read(1024).strip()


def read_text(path: Path) -> str:
    """A small text file in any encoding, gzipped or not. It may be empty."""
    with about(path):
        if is_empty(path):
            return ""
        with open_text(path) as file:
            return file.read()
