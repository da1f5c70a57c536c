"""RR intervals as sports watches store them: Garmin's FIT, and Polar's .hrm."""

import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgbench.data.recording import Marker, RRList, markers_within
from ecgbench.errors import InputError
from ecgbench.readers.plausible import check_intervals
from ecgbench.readers.rr_lists import from_intervals
from ecgbench.readers.source import open_bytes, open_text

_FIT_EPOCH_S = 631_065_600  # 31 December 1989
_FIT_FIRST_DATE = 0x10000000  # a smaller time counts from the watch's start
_FIT_GAP_S = 3  # intervals have no time of their own, only that of the record before them
_FIT_MESSAGES = ("hrv", "beat_intervals")  # a strap's, else the watch's own
_HRM_RR = "238"  # in place of the seconds between heart rates


def is_fit(start: bytes) -> bool:
    """Whether a file that starts with these bytes is FIT."""
    return start[8:12] == b".FIT"


def is_hrm(start: bytes) -> bool:
    """Whether a file that starts with these bytes is Polar's, in any encoding."""
    return bool(re.search(rb"(?im)^\W*\[(Params|HRData)\]", start.replace(b"\0", b"").replace(b"\r", b"\n")))


def read_fit(path: Path) -> RRList:
    """The intervals, with gaps where the watch's clock shows a pause or a loss, and the laps as markers."""
    intervals, laps, is_intact = _fit_messages(path)
    name = next((name for name in _FIT_MESSAGES if intervals[name]), None)
    if name is None:
        raise InputError("this FIT file holds no RR intervals; turn on the watch's Log HRV, and wear a strap")
    rr_s, stamps_s = np.array(intervals[name], dtype=float).T
    rr_s = np.where(rr_s > 0, rr_s / 1000, np.nan)
    known = np.flatnonzero(np.isfinite(stamps_s))
    # Some programs write all the intervals in one place, where the times around them tell nothing.
    is_timed = len(known) > 1 and np.ptp(stamps_s[known]) > 0.8 * np.nansum(rr_s)
    ends_s = np.interp(np.arange(len(rr_s)), known, stamps_s[known]) if is_timed else None
    listing = from_intervals(rr_s, ends_s, _FIT_GAP_S)
    first_lap_s = min((lap.start_s for lap in laps), default=0)
    origin_s = first_lap_s if ends_s is None else float(ends_s[0] - listing.times_s[1])
    return replace(
        listing,
        notes=("FIT file", f"RR intervals from its {name} messages"),
        warnings=listing.warnings + (() if is_intact else ("its checksum is wrong, so it may be damaged",)),
        start_s=origin_s + _FIT_EPOCH_S if origin_s >= _FIT_FIRST_DATE else None,
        markers=markers_within(tuple(laps), origin_s, listing.duration_s),
    )


def _fit_messages(path: Path) -> tuple[dict[str, list[tuple[int, float]]], list[Marker], bool]:
    """Each interval in ms with the latest time before it, the laps, and whether the checksums hold."""
    import fitdecode

    intervals: dict[str, list[tuple[int, float]]] = {name: [] for name in _FIT_MESSAGES}
    laps, now_s, is_intact = list[Marker](), np.nan, True
    options = {"check_crc": fitdecode.CrcCheck.READONLY, "error_handling": fitdecode.ErrorHandling.IGNORE}
    try:
        with open_bytes(path) as file, fitdecode.FitReader(file, processor=None, **options) as frames:
            for frame in frames:
                if isinstance(frame, fitdecode.FitCRC):
                    is_intact &= frame.matched
                if not isinstance(frame, fitdecode.FitDataMessage):
                    continue
                if frame.name in ("record", "beat_intervals") or _raw(frame, "event") == 0:  # 0 is the timer
                    now_s = _raw(frame, "timestamp") or now_s
                if frame.name in intervals:
                    listed = np.atleast_1d(_raw(frame, "time"))
                    intervals[frame.name] += [(ms, now_s) for ms in listed if ms is not None]
                elif frame.name == "lap" and (start_s := _raw(frame, "start_time")):
                    length_s = (_raw(frame, "total_elapsed_time") or np.nan) / 1000
                    laps.append(Marker(f"lap {len(laps) + 1}", start_s, start_s + length_s))
    except (fitdecode.FitError, struct.error, ValueError, TypeError, LookupError, AssertionError) as error:
        raise InputError("this FIT file is cut short or damaged; export or copy it again") from error
    return intervals, laps, is_intact


def _raw(message: Any, name: str) -> Any:
    return message.get_raw_value(name, fallback=None)


def read_hrm(path: Path) -> RRList:
    """The intervals under `[HRData]`. The other sections hold settings and totals."""
    section, interval, lines, values = "", _HRM_RR, [], []
    with open_text(path) as text:
        for number, line in enumerate((line.strip("\x1a\0 \t\n") for line in text), 1):
            if line.startswith("["):
                section = line.lower()
            elif section == "[params]" and line.lower().startswith("interval"):
                interval = line.partition("=")[2].strip()
            elif section == "[hrdata]" and line:
                if not line.split()[0].isdecimal():
                    raise InputError(f"line {number} is not an interval in whole ms; correct or delete it")
                lines.append(number)
                values.append(float(line.split()[0]))
    if interval != _HRM_RR:
        raise InputError("it holds heart rates, not beats; record in the watch's R-R mode")
    if not any(values):
        raise InputError("it holds no intervals under [HRData]; export or copy it again")
    rr_s = np.array([value / 1000 or np.nan for value in values])
    check_intervals(rr_s, lambda k: f"on line {lines[k]}")
    return replace(from_intervals(rr_s), notes=("Polar .hrm file", "RR intervals in ms from [HRData]"))
