"""Parts of a recording, each measured alone: the stretch that was asked for, its phases, and epochs."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecgbench.activity.alarms import UNKNOWN
from ecgbench.arrays import Floats
from ecgbench.data.recording import Marker, Recording, RRList
from ecgbench.errors import InputError, unknown
from ecgbench.hrv.intervals import Intervals
from ecgbench.hrv.long_term import TRENDS
from ecgbench.hrv.spectrum import check_bands
from ecgbench.readers.named_rows import named_rows

if TYPE_CHECKING:
    from ecgbench.analysis.result import Analysis

MARKERS, ACTIVITIES, NO_PHASES = SOURCES = "markers", "activities", "none"
SHORTEST_S = 10  # of a phase that nobody asked for, and of an epoch


def check_settings(settings: Mapping[str, Any], duration_s: float = math.inf) -> tuple[float, float]:
    """The stretch from `start_s` to `end_s`, cut to the recording. The others are checked too."""
    check_bands(settings.get("bands"))
    if settings.get("detrend") not in (None, *TRENDS):
        raise unknown("way to detrend", settings["detrend"], TRENDS)
    for name in ("start_s", "end_s", "epoch_s"):
        value = settings.get(name)
        if value is not None and not (isinstance(value, Real) and float(value) >= 0):
            raise InputError(f"{name} is {value!r}; give a number of seconds, 0 or more")
    start_s, end_s, epoch_s = settings.get("start_s") or 0, settings.get("end_s"), settings.get("epoch_s")
    if epoch_s is not None and not SHORTEST_S <= epoch_s < math.inf:
        raise InputError(f"the epochs are {epoch_s:g} s long; give {SHORTEST_S} s or more")
    if end_s is not None and end_s <= start_s:
        raise InputError(f"the stretch runs from {start_s:g} to {end_s:g} s; its end must be after its start")
    if start_s and start_s >= duration_s:
        raise InputError(f"the stretch starts at {start_s:g} s, but the recording lasts {duration_s:g} s")
    return float(start_s), float(min(end_s or duration_s, duration_s))


def check_phases(
    given: Any, source: Recording | RRList, bouts: pd.DataFrame | None = None, file: Path | None = None
) -> tuple[Marker, ...]:
    """The phases in a file, a table, rows or a mapping; or those of 'markers', 'activities' or 'none'."""
    if isinstance(given, str) and given in SOURCES:
        found = {MARKERS: _of_markers(source), ACTIVITIES: _of_bouts(bouts), NO_PHASES: ()}[given]
        if not found and given != NO_PHASES:
            lack = f"{source.name} has no markers" if given == MARKERS else "no motion file gives activities"
            raise InputError(f"{lack}; give the phases as a table of name,start_s,end_s")
        return found
    is_file = isinstance(given, str | os.PathLike)
    rows = _read(Path(given), file or Path(source.name)) if is_file else _listed(given)
    for where, (name, start_s, end_s) in rows.items():
        span = f"{where}: the phase {name!r} runs from {start_s:g} to {end_s:g} s"
        if not name or not 0 <= start_s < end_s:
            raise InputError(f"{span}; give a name, a start of 0 or more, and an end after the start")
        if start_s >= source.duration_s:
            raise InputError(f"{span}, so it is empty: {source.name} lasts {source.duration_s:g} s")
    return tuple(rows.values())


def own_phases(analysis: "Analysis") -> tuple[Marker, ...]:
    """The phases that come with a recording: its markers, and the recognised activities."""
    found = (*_of_markers(analysis.recording), *_of_bouts(analysis.activities))
    return tuple(each for each in found if each.end_s - each.start_s >= SHORTEST_S)


def measured_spans(analysis: "Analysis", phases: tuple[Marker, ...] | None) -> tuple[Marker, ...]:
    """What gets a row: the phases within the stretch, or their epochs, or else the epochs of the stretch."""
    (first_s, last_s), epoch_s = analysis.span_s, analysis.settings.get("epoch_s")
    if epoch_s and not phases:
        phases = (Marker("epoch", first_s, last_s),)
    cut = (
        Marker(name, max(start_s, first_s), min(end_s, last_s))
        for name, start_s, end_s in (own_phases(analysis) if phases is None else phases)
    )
    kept = [each for each in cut if each.end_s > each.start_s]
    return tuple(epoch for each in kept for epoch in _epochs(each, epoch_s)) if epoch_s else tuple(kept)


def within(analysis: "Analysis", start_s: float, end_s: float) -> "Analysis":
    """The part of an analysis between two times, which still count from the start of the recording."""
    side: Any = "right" if end_s >= analysis.recording.duration_s else "left"  # an RR list ends on a beat
    times_s = analysis.beats["time_s"].to_numpy()
    first, stop = np.searchsorted(times_s, start_s), np.searchsorted(times_s, end_s, side)
    between = slice(first, max(stop - 1, first))
    edited = slice(*np.searchsorted(analysis.edited["time_s"].to_numpy(), [start_s, end_s + 1e-9]))

    def spans(whole_s: Floats) -> Floats:
        return whole_s[(whole_s[:, 1] > start_s) & (whole_s[:, 0] < end_s)].clip(start_s, end_s)

    def table(whole: pd.DataFrame) -> pd.DataFrame:
        if not len(whole):
            return whole
        starts_s, ends_s = whole["start_s"].to_numpy(), whole["end_s"].to_numpy()
        kept = np.flatnonzero((ends_s > start_s) & (starts_s < end_s))
        part = whole.take(kept).reset_index(drop=True)
        if starts_s[kept].min(initial=start_s) < start_s or ends_s[kept].max(initial=end_s) > end_s:
            part["start_s"], part["end_s"] = np.clip([starts_s[kept], ends_s[kept]], start_s, end_s)
        return part

    def intervals(whole: Intervals) -> Intervals:
        return Intervals(whole.rr_ms[between], whole.times_s[between])

    return replace(
        analysis,
        part_s=(start_s, end_s),
        beats=analysis.beats.iloc[first:stop].reset_index(drop=True),
        edited=analysis.edited.iloc[edited],
        intervals=intervals(analysis.intervals),
        normal_intervals=intervals(analysis.normal_intervals),
        windows=table(analysis.windows),
        events=table(analysis.events),
        episodes=table(analysis.episodes),
        activities=None if analysis.activities is None else table(analysis.activities),
        unusable_s=spans(analysis.unusable_s),
        rateless_s=spans(analysis.no_rate_s),
        fibrillation_s=spans(analysis.fibrillation_s),
        phase_spans=(),
    )


def phase_row(analysis: "Analysis", phase: Marker) -> dict[str, Any]:
    """The summary of one phase, under its name."""
    figures = within(analysis, phase.start_s, phase.end_s).figures
    return phase._asdict() | figures | {"name": phase.name}


def _epochs(phase: Marker, epoch_s: float) -> list[Marker]:
    """What is left at the end is an epoch too, if it is half of one or there is no other."""
    count = max(math.floor((phase.end_s - phase.start_s) / epoch_s + 0.5), 1)
    edges_s = np.minimum(phase.start_s + epoch_s * np.arange(count + 1), phase.end_s).tolist()
    return [Marker(f"{phase.name} {k + 1}", edges_s[k], edges_s[k + 1]) for k in range(count)]


def _of_markers(source: Recording | RRList) -> tuple[Marker, ...]:
    """A marker without a length lasts until the next one."""
    starts_s = np.unique([*(each.start_s for each in source.markers), source.duration_s])
    next_s = dict(zip(starts_s[:-1].tolist(), starts_s[1:].tolist(), strict=True))
    return _joined(
        Marker(name, start_s, end_s if end_s > start_s else next_s.get(start_s, start_s))
        for name, start_s, end_s in sorted(source.markers, key=lambda each: each.start_s)
    )


def _of_bouts(bouts: pd.DataFrame | None) -> tuple[Marker, ...]:
    rows = [] if bouts is None else bouts[["activity", "start_s", "end_s"]].itertuples(index=False)
    return _joined(Marker(str(name), start_s, end_s) for name, start_s, end_s in rows if name != UNKNOWN)


def _joined(phases: Iterable[Marker]) -> tuple[Marker, ...]:
    """With one phase for a run of the same name, such as the pages of a sleep stage."""
    kept: list[Marker] = []
    for each in phases:
        if kept and kept[-1].name == each.name and math.isclose(kept[-1].end_s, each.start_s):
            kept[-1] = kept[-1]._replace(end_s=each.end_s)
        elif each.end_s > each.start_s:
            kept.append(each)
    return tuple(kept)


def _read(path: Path, file: Path) -> dict[str, Marker]:
    """By where each stands. A row that names a `file`, by its path, name or stem, is only for that."""
    with named_rows(path, Marker._fields, ["file"]) as rows:
        if not rows.lines:
            raise InputError("it holds no phases; add a row for each, such as rest,0,300")
        columns = rows.lines, rows.text("name", filled=True), rows.spans_s().tolist(), rows.text("file")
        found = {
            f"{path}: line {line}": Marker(name, *span_s)
            for line, name, span_s, own in zip(*columns, strict=True)
            if own in ("", file.stem)
            or file.resolve().parts[-len(Path(own).parts) :] == Path(own).parts
            or (path.parent / own).resolve() == file.resolve()
        }
        if not found:
            raise InputError(f"no row is for {file.name}; add its phases, or leave the file column empty")
        return found


def _listed(given: Any) -> dict[str, Marker]:
    advice = "give each phase as name, start_s, end_s"
    if isinstance(given, pd.DataFrame):
        if absent := [name for name in Marker._fields if name not in given]:
            raise InputError(f"the phases have no column {absent[0]}; {advice}")
        given = given[list(Marker._fields)].fillna({"name": ""}).itertuples(index=False)
    elif isinstance(given, Mapping):
        given = [(name, *np.ravel(span_s)) for name, span_s in given.items()]
    if not isinstance(given, Iterable):
        raise InputError(f"the phases are {given!r}; {advice}")
    found = {}
    for number, row in enumerate(given, 1):
        try:
            name, start_s, end_s = [row[key] for key in Marker._fields] if isinstance(row, Mapping) else row
            found[f"the phases, row {number}"] = Marker(str(name).strip(), float(start_s), float(end_s))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the phases, row {number}: it is {row!r}; {advice}") from error
    return found
