"""Dates and clock times, however they are spelled.

A column has few shapes once each digit is written as 0. So each shape is worked out once, and the digits of
all its cells are then read together, from their places.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.lib.stride_tricks import sliding_window_view

from ecgbench.arrays import Floats, Ints
from ecgbench.readers.words import plain

DAY_S = 86_400
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_LONGEST = 100  # characters in a time
_AFTER_CLOCK = (
    r"(?:[.,:](?P<fraction>0+))?\s*(?:(?P<half>[AaPp])\.? ?[Mm]\b\.?)?"
    r"(?: ?(?:UTC|GMT)?(?P<sign>[-+])(?P<zone_hour>00?):?(?P<zone_minute>00)?(?![0/.-])(?: \(\D+\))?)?"
)
_CLOCKS = (
    re.compile(rf"(?:(?P<hour>0+):)?(?P<minute>0+):(?P<second>00){_AFTER_CLOCK}"),
    # Without colons, only a date before it shows that this is a time.
    re.compile(
        r"(?:(?<=0{8}[T_ ])|(?<=-00-00[T_ ])|(?<=0[./]0000 ))"
        rf"(?P<hour>00)[.-]?(?P<minute>00)[.-]?(?P<second>00){_AFTER_CLOCK}"
    ),
)
_MONTHS = (
    *("jan|ene|gen|янв", "fe[bv]|фев", "ma[ae]?r|mr[zt]|мар", "a[bpv]r|апр", "m(?:a[giy]|ei)|ма[йя]"),
    *("jun|juin|giu|июн", "jul|juil|lug|июл", "a[ou][gu]|ago|авг", "se[pt]|сен", "o[cktu]t|окт", "nov|ноя"),
    "de[csz]|dic|дек",
)
_FILLERS = re.compile(
    r"(?i:(mon|tue|wed|thu|fri|sat|sun)\w*|at|de|um|uhr|st|nd|rd|th|[年月日년월일г])|[A-Z]{0,3}T|UTC|Z|MES?Z|MSK"
)


@dataclass(frozen=True)
class _Spelling:
    """Where the parts of a time lie. `date` is `ymd`, `days`, `unordered` (01/02/2024), or '' for none."""

    places: dict[str, tuple[int, int]] = field(default_factory=dict)
    date: str = ""
    month: int = 0  # if it is named
    half: str = ""
    zone_sign: int = 0


def is_time_cell(cell: str) -> bool:
    """Whether a cell is a clock time, with or without a date."""
    return _of_cell(cell) is not None


def date_order(cells: Sequence[str], given: str = "") -> str:
    """How a column's dates are written: `ymd`, `dmy`, `mdy` or `days`; '' if they do not show it.

    `given` settles the likes of 01/02/2024.
    """
    spelled = [(cell, spelling) for cell in cells if (spelling := _of_cell(cell))]
    if not spelled or spelled[0][1].date != "unordered":
        return spelled[0][1].date if spelled else ""
    for order, part in (("dmy", "first"), ("mdy", "middle")):
        numbers = (cell[slice(*each.places[part])] for cell, each in spelled if each.date == "unordered")
        if given == order or (not given and any(int(number) > 12 for number in numbers)):
            return order
    return "dmy" if re.search(r"\d\.\d\d?\.\d{4}", spelled[0][0]) else ""


def to_seconds(cells: pd.Series, example: str, order: str | None = None) -> Floats:
    """Times from text, or NaN: since 1970 if the dates' `order` is known, else since midnight."""
    order = date_order([example]) if order is None else order
    text = pa.chunked_array([pa.array(cells, from_pandas=True)]).cast(pa.large_string()).combine_chunks()
    if re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+][\d:]+)?", example):
        with suppress(pa.ArrowInvalid):  # the commonest spelling has a faster parser, for which all must fit
            zone = "UTC" if re.search("[Z+-]", example[19:]) else None
            stamps = text.cast(pa.timestamp("ns", zone)).cast(pa.int64())
            whole, part = np.divmod(stamps.fill_null(0).to_numpy(), 10**9)
            return np.where(stamps.is_null().to_numpy(zero_copy_only=False), np.nan, whole + part / 1e9)
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        text = pc.utf8_normalize(text, "NFKC")
    return _by_shape(pa.concat_arrays([text.fill_null("")]), order)


def _by_shape(text: pa.Array, order: str) -> Floats:
    _, offsets, data = text.buffers()
    raw, starts = data.to_pybytes() if data else b"", np.frombuffer(offsets, np.int64, len(text))
    zeroed = pa.LargeStringArray.from_buffers(len(text), offsets, pa.py_buffer(raw.translate(_ZEROS)))
    shapes, seconds = zeroed.dictionary_encode(), np.full(len(text), np.nan)
    for code, shape in enumerate(shapes.dictionary.to_pylist()):
        if spelling := _spelling(shape):
            rows = np.flatnonzero(shapes.indices.to_numpy() == code)
            letters = sliding_window_view(np.frombuffer(raw, np.uint8), len(shape.encode()))[starts[rows]]
            parts = {
                name: _number(letters[:, len(shape[:start].encode()) :][:, : min(stop - start, 9)])
                for name, (start, stop) in spelling.places.items()
            }
            seconds[rows] = _seconds(parts, spelling, order)
    return seconds


def _number(digits: Ints) -> Ints:
    number = np.zeros(len(digits), np.int32)
    for column in digits.T:
        number *= 10
        number += column - ord("0")
    return number


def _seconds(parts: dict[str, Ints], spelling: _Spelling, order: str) -> Floats | float:
    hours = parts.get("hour", 0)
    if spelling.half:
        hours = hours % 12 + 12 * (spelling.half == "p")
    seconds = 3600.0 * hours + 60.0 * parts["minute"] + parts.get("second", 0)
    if "fraction" in parts:
        start, stop = spelling.places["fraction"]
        seconds = seconds + parts["fraction"] / 10 ** min(stop - start, 9)
    if not order:
        return seconds
    if spelling.date != ("unordered" if order in ("dmy", "mdy") else order):
        return np.nan
    if order == "days":
        return seconds + float(DAY_S) * parts["day"]
    day, month = {"ymd": ("day", "month"), "dmy": ("first", "middle"), "mdy": ("middle", "first")}[order]
    months = parts.get(month, spelling.month)
    # A column holds few months, so the first day of each is looked up.
    since_1970 = 12 * (parts["year"] - 1970) + months - 1
    firsts = np.arange(since_1970.min(), since_1970.max() + 2).astype("M8[M]").astype("M8[D]").astype(int)
    at = since_1970 - since_1970.min()
    days = firsts[at] + parts[day] - 1
    exists = (months >= 1) & (months <= 12) & (parts[day] >= 1) & (days < firsts[at + 1])
    zone_s = spelling.zone_sign * (3600 * parts.get("zone_hour", 0) + 60 * parts.get("zone_minute", 0))
    return np.where(exists, DAY_S * days - zone_s + seconds, np.nan)


def _of_cell(cell: str) -> _Spelling | None:
    return _spelling(re.sub("[1-9]", "0", cell)) if len(cell) <= _LONGEST else None


@lru_cache(maxsize=1024)
def _spelling(shape: str) -> _Spelling | None:
    """The spelling of a cell whose digits are all 0, or None if it is no time."""
    clock = next(filter(None, (pattern.search(shape) for pattern in _CLOCKS)), None)
    if not clock or len(shape) > _LONGEST:
        return None
    rest = shape[: clock.start()] + " " * len(clock[0]) + shape[clock.end() :]
    if (date := _date(rest)) is None:
        return None
    timed = ("hour", "minute", "second", "fraction", "zone_hour", "zone_minute")
    places = {name: clock.span(name) for name in timed if clock[name]}
    if not clock["hour"] and not clock["fraction"] and (date.places or clock["half"]):  # 8:30 beside a date
        places["hour"], places["minute"] = places["minute"], places.pop("second")
    sign = {"+": 1, "-": -1, None: 0}[clock["sign"]]
    return _Spelling(places | date.places, date.date, date.month, (clock["half"] or "").lower(), sign)


def _date(rest: str) -> _Spelling | None:
    """The date in what is left of a shape without its clock, or None if that is something else."""
    spans = [found.span() for found in re.finditer("0+", rest)]
    sizes = [stop - start for start, stop in spans]
    words = [word for word in re.findall(r"[^\W\d_]+", rest) if not _FILLERS.fullmatch(word)]
    if re.search(r"""[^\w\s./,\[\]'"-]""", rest):
        return None
    if not spans:
        return None if re.search(r"[^\s\[\]'\"]", re.sub("Z|UTC|GMT", "", rest)) else _Spelling()
    if len(spans) == 1 and words in (["day"], ["days"]):
        return _Spelling({"day": spans[0]}, "days")
    if len(spans) == 2 and len(words) == 1:
        month = next((k for k, names in enumerate(_MONTHS, 1) if re.match(names, plain(words[0]))), 0)
        if month and sorted(sizes) in ([1, 4], [2, 4]):
            day, year = spans[:: 1 if sizes[1] == 4 else -1]
            return _Spelling({"day": day, "year": year}, "ymd", month)
        return _Spelling({"day": spans[0]}) if month or len(words[0]) == 3 else None
    if sizes == [8] and not words:
        at = spans[0][0]
        spans, sizes = [(at, at + 4), (at + 4, at + 6), (at + 6, at + 8)], [4, 2, 2]
    if words or len(spans) != 3 or sizes[1] > 2 or max(sizes) > 4:
        return None
    if sizes[0] == 4:
        return _Spelling(dict(zip(("year", "month", "day"), spans, strict=True)), "ymd")
    places = dict(zip(("first", "middle", "year"), spans, strict=True))
    return _Spelling(places, "unordered" if sizes[2] == 4 else "")
