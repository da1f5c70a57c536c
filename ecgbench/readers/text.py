"""The text of any table that a user brings: a text file in its encoding, or a sheet of a workbook."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from ecgbench.errors import InputError, unknown
from ecgbench.readers.hints import Hints
from ecgbench.readers.source import first_bytes, open_bytes, open_text

_LONG_SHEET = 100  # rows of numbers


@contextmanager
def open_table(path: Path, hints: Hints) -> Iterator[tuple[TextIO, str]]:
    """The table's text, and its form in words, such as `utf-8 text` or `sheet 1 of 2`."""
    text: TextIO
    if first_bytes(path).startswith(b"PK\x03\x04"):
        text, form = _workbook(path, hints)
    else:
        text = open_text(path, hints.encoding)
        hints.guess["encoding"] = text.encoding.removesuffix("-sig")
        form = f"{hints.guess['encoding']} text"
    with text:
        yield io.StringIO("".join(islice(text, hints.last))) if hints.last else text, form


def _workbook(path: Path, hints: Hints) -> tuple[TextIO, str]:
    """The sheet that is asked for, else the first with a table of some length, else the longest."""
    from openpyxl import load_workbook

    with open_bytes(path) as file, warnings.catch_warnings(action="ignore"):
        try:
            sheets = load_workbook(file, read_only=True, data_only=True).worksheets
            texts = [_sheet_text(sheet) for sheet in sheets]
        except (KeyError, ValueError, SyntaxError, OSError) as error:
            raise InputError("this archive is not an xlsx workbook; unpack it, or save it as CSV") from error
    lengths = [len(re.findall(r"(?m)^\t*-?\d", text)) for text in texts]
    at = next((k for k, rows in enumerate(lengths) if rows >= _LONG_SHEET), lengths.index(max(lengths)))
    if hints.sheet:
        names = [*(str(k + 1) for k in range(len(sheets))), *(sheet.title for sheet in sheets)]
        if hints.sheet not in names:
            raise unknown("sheet", hints.sheet, names)
        at = names.index(hints.sheet) % len(sheets)
    hints.guess["sheet"] = at + 1
    return io.StringIO(texts[at]), f"sheet {at + 1} of {len(texts)}"


def _sheet_text(sheet: Any) -> str:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows = (("" if cell is None else " ".join(str(cell).split()) for cell in row) for row in sheet.values)
    return "".join("\t".join(row).replace('"', "") + "\n" for row in rows)
