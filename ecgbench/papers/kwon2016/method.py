"""Running a method on one take. A method is two plain functions, `find_peaks` and `repair_peaks`.

Those here are the paper's, for whichever half a notebook does not write out. Nothing that they compute is
kept from one call to the next.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ecgbench.arrays import Bools, Floats, Ints
from ecgbench.errors import InputError, unknown
from ecgbench.hrv import repair
from ecgbench.papers.kwon2016.cohort import Take
from ecgbench.papers.kwon2016.own import AnyCohort
from ecgbench.papers.kwon2016.steps import Steps, seen, watching
from ecgbench.papers.kwon2016.windows import WINDOW_S, window_ends_s
from ecgbench.qrs import sinabro
from ecgbench.qrs.refine import beat_times

Step = Callable[..., Any]
Point = Mapping[str, Any]  # a value for some settings
Span = tuple[float, float]
# The settings that are the experiment's. Every other is an argument of one of the two functions.
_OF_DATA = ("seed", "muscle_noise", "calibration", "fs")
_CONDITIONS = (*_OF_DATA, "sub_sample", "range_from", "missed_limit")
_FEWEST_TO_TELL = 10  # peaks, to tell seconds from samples


@dataclass(frozen=True, eq=False)
class Trace:
    """A take and what became of it.

    Attributes
    ----------
    take : the recording.
    peaks_s : the detected peaks, in seconds.
    valid : the valid RR range.
    kept : which peaks the repair kept.
    beats : the beats after the repair.
    ends_s : the ends of the windows, in seconds.
    missed : the longest run of missed peaks in each window.
    steps : those before the peaks, where they were watched.
    start_s, shown_s : the second from which figures show it, and for how long if not their usual stretch.
    """

    take: Take
    peaks_s: Floats
    valid: repair.ValidRange
    kept: Bools
    beats: repair.Repaired
    ends_s: Floats
    missed: Floats
    steps: Steps | None = None
    start_s: float = 0.0
    shown_s: float | None = None


def find_peaks(
    ecg: Floats,
    holding_still: Floats,
    fs: float,
    coefficient: float = sinabro.COEFFICIENT,
    band_hz: Sequence[float] = sinabro.BAND_HZ,
    smoothing_s: float = sinabro.SMOOTHING_S,
    width_factor: float = sinabro.WIDTH_FACTOR,
) -> Ints:
    """The paper's detector: band-pass, threshold, smoothing and width test.

    Parameters
    ----------
    ecg, holding_still, fs : the recording, 30 s of calibration, and their sampling rate in Hz.
    coefficient, band_hz, smoothing_s, width_factor : as in the steps of `ecgbench.qrs.sinabro`.

    Returns
    -------
    The peaks, as sample indices.
    """
    r_wave = sinabro.calibrate(sinabro.preprocess(holding_still, fs, band_hz), fs, coefficient)
    candidates = sinabro.low_amplitude_filter(sinabro.preprocess(ecg, fs, band_hz), r_wave, coefficient)
    sections = sinabro.find_sections(candidates, fs, smoothing_s)
    return sections.peak[sinabro.width_test(sections, r_wave, fs, smoothing_s, width_factor)]


def repair_peaks(
    peaks_s: Floats,
    normal_rr_ms: Floats,
    ends_s: Floats,
    range_sds: float = repair.RANGE_SDS,
    table1: str = "all",
    guard: bool = False,
) -> tuple[repair.ValidRange, repair.Repaired, Floats]:
    """The paper's repair: the valid range, Table 1's rule and the interval split.

    Parameters
    ----------
    peaks_s : the detected peaks, in seconds.
    normal_rr_ms : the person's normal intervals.
    ends_s : the ends of the windows.
    range_sds, table1 : as in the steps of `ecgbench.hrv.repair`.
    guard : also drop the windows that `repair.interval_guard` marks.

    Returns
    -------
    The valid range, the beats, and each window's longest run of missed peaks.
    """
    valid = repair.valid_range(normal_rr_ms, range_sds)
    beats = repair.split_intervals(peaks_s[repair.correction_rule(peaks_s, valid, table1)], valid)
    missed = repair.missed_in_a_row(beats, valid, ends_s, WINDOW_S)
    if guard:
        missed[repair.interval_guard(beats, valid, ends_s, WINDOW_S)] = np.inf
    return valid, beats, missed


class Method(NamedTuple):
    """The two functions together."""

    find_peaks: Step
    repair_peaks: Step

    def arguments(self, points: Sequence[Point]) -> list[tuple[Point, Point]]:
        """For each point, the settings that are arguments of each function."""
        finding, repairing = (inspect.signature(each).parameters for each in self)
        takes_any = any(each.kind is each.VAR_KEYWORD for each in finding.values())
        names = {name for point in points for name in point} - set(_CONDITIONS)
        for name in sorted(names - finding.keys() - repairing.keys()):
            if not takes_any:
                raise InputError(
                    f"the setting {name} is no argument of {_name(self.find_peaks)} or of "
                    f"{_name(self.repair_peaks)}, and not one of {', '.join(_CONDITIONS)}; "
                    "check its spelling, or give the function an argument of that name"
                )
        of_repair = names & repairing.keys()
        of_finder = (names & finding.keys()) | (names - of_repair)
        return [(_only(point, of_finder), _only(point, of_repair)) for point in points]


def trace(
    find_peaks: Step,
    cohort: AnyCohort,
    record: str,
    use_case: str,
    start_s: float = 0,
    repair_peaks: Step = repair_peaks,
    **settings: Any,
) -> Trace:
    """Run a method on one take, and keep its steps for the figures.

    Parameters
    ----------
    find_peaks, repair_peaks, cohort, settings : as for `sweep`, with one value for each setting.
    record, use_case, start_s : what to show. On your own records, `start_s` alone picks the take.

    Returns
    -------
    A `Trace`: the steps, the peaks, the repaired beats, and the missed peaks of each window.
    """
    use_case, start_s = cohort.locate(record, use_case, start_s)
    (found,) = traces(Method(find_peaks, repair_peaks), cohort, record, use_case, [settings], watch=True)
    return replace(found, start_s=start_s)


def traces(
    method: Method,
    cohort: AnyCohort,
    record: str,
    use_case: str,
    points: Sequence[Point],
    watch: bool = False,
) -> Iterator[Trace]:
    """A take at each point. Points that differ only in later settings share the earlier results."""
    where, normal_rr_ms = f"{record}, {use_case}", cohort.normal_rr_ms(record, use_case)
    data: dict[str, tuple[Take, Floats, Floats, float]] = {}
    peaks: dict[str, tuple[Floats, Floats, Steps | None]] = {}
    done: dict[str, Trace] = {}
    for point, (finding, repairing) in zip(points, method.arguments(points), strict=True):
        if (data_key := repr([point.get(name) for name in _OF_DATA])) not in data:
            data[data_key] = _data(cohort, record, use_case, point)
        take, ecg, still, fs = data[data_key]
        if (peaks_key := data_key + repr(finding)) not in peaks:
            peaks[peaks_key] = _find(method.find_peaks, where, ecg, still, fs, finding, watch)
        as_found_s, timed_s, steps = peaks[peaks_key]
        sub_sample, range_from = point.get("sub_sample", True), point.get("range_from", "reference")
        if (key := peaks_key + repr([repairing, sub_sample, range_from])) not in done:
            peaks_s, ends_s = timed_s if sub_sample else as_found_s, window_ends_s(take)
            usual_ms = _usual_rr_ms(range_from, normal_rr_ms, peaks_s)
            result = _call(method.repair_peaks, where, peaks_s, usual_ms, ends_s, **repairing)
            valid, beats, missed = _checked_repair(result, len(ends_s), _name(method.repair_peaks))
            kept = np.isin(peaks_s, beats.times_s[beats.run == 0])
            done[key] = Trace(take, peaks_s, valid, kept, beats, ends_s, missed, steps)
        yield done[key]


def limit_of(point: Point) -> float:
    """The most missed peaks in a row that a window may hold at this point."""
    return point.get("missed_limit", sinabro.MISSED_LIMIT)


def _only(point: Point, names: set[str]) -> Point:
    return {name: value for name, value in point.items() if name in names}


def _data(cohort: AnyCohort, record: str, use_case: str, point: Point) -> tuple[Take, Floats, Floats, float]:
    if point.get("seed", cohort.seed) != cohort.seed:
        cohort = cohort.redrawn(point["seed"])
    take = cohort.take(record, use_case)
    fs = point.get("fs", take.fs)
    ecg = cohort.ecg(record, use_case, point.get("muscle_noise", cohort.muscle_noise), fs)
    return (
        take,
        ecg,
        cohort.holding_still(record, use_case, point.get("calibration", cohort.calibration), fs),
        fs,
    )


def _find(
    function: Step, where: str, ecg: Floats, still: Floats, fs: float, arguments: Point, watch: bool
) -> tuple[Floats, Floats, Steps | None]:
    """The peaks' times as found, the same between samples, and the steps if they are to be watched."""
    with watching(watch) as calls:
        result = _call(function, where, ecg, still, fs, **arguments)
    peaks = _checked_peaks(result, len(ecg), fs, _name(function))
    is_whole = np.array_equal(peaks, peaks.round())
    timed_s = np.unique(beat_times(ecg, fs, peaks)) if is_whole else peaks / fs
    return peaks / fs, timed_s, seen(calls, ecg, fs, peaks) if watch else None


def _usual_rr_ms(range_from: str, normal_rr_ms: Floats, peaks_s: Floats) -> Floats:
    if range_from not in ("reference", "peaks"):
        raise unknown("range_from", range_from, ("reference", "peaks"))
    if range_from == "reference" or len(peaks_s) < 2:
        return normal_rr_ms
    # Two intervals whose mean and SD are the median and the robust SD of the unchecked ones.
    return np.array(repair.valid_range(1000 * np.diff(peaks_s), 1, robust=True))


def _call(function: Step, where: str, *data: Any, **arguments: Any) -> Any:
    """On copies of the arrays, which an edited step may write into."""
    try:
        return function(
            *(each.copy() if isinstance(each, np.ndarray) else each for each in data), **arguments
        )
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{_name(function)} failed on {where}: {type(error).__name__}: {error}") from error


def _checked_peaks(result: Any, samples: int, fs: float, name: str) -> Floats:
    advice = f"it must return the peaks as a list of sample indices, from 0 to {samples - 1}"
    try:
        peaks = np.asarray(result)
    except ValueError as error:
        raise InputError(f"{name} returned several things; {advice}") from error
    if peaks.ndim != 1 or peaks.dtype.kind not in "fiu":
        found = f"{peaks.dtype.name} values of shape {peaks.shape}" if peaks.ndim else repr(result)[:40]
        raise InputError(f"{name} returned {found}; {advice}")
    if (outside := ~((peaks >= 0) & (peaks <= samples - 1))).any():
        raise InputError(f"{name} returned {peaks[outside][0]:g}; {advice}")
    if len(peaks) >= _FEWEST_TO_TELL and peaks.max() <= samples / fs:
        raise InputError(f"{name} seems to return seconds; {advice}")
    return np.unique(peaks).astype(float)


def _checked_repair(
    result: Any, windows: int, name: str
) -> tuple[repair.ValidRange, repair.Repaired, Floats]:
    match result:
        case repair.ValidRange() as valid, repair.Repaired() as beats, missed:
            if np.shape(missed) != (windows,) or np.isnan(missed).any():
                raise InputError(
                    f"{name} must give a count of missed peaks for each of the {windows} windows"
                )
            if not (np.diff(beats.times_s) > 0).all() or np.shape(beats.run) != np.shape(beats.times_s):
                raise InputError(f"{name} must give beats in order of time, each with its `run`")
            return valid, beats, np.asarray(missed)
    raise InputError(
        f"{name} must return three things: a ValidRange, the Repaired beats, and the missed peaks"
    )


def _name(function: Step) -> str:
    return getattr(getattr(function, "func", function), "__name__", "the method")
