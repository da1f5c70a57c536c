"""Sinabro's correction of a series of peaks, whichever detector found them (Kwon et al. 2016, 3.2.1)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecgbench.arrays import Bools, Floats, Ints, first_best
from ecgbench.errors import InputError, unknown

FILLINGS = ("pchip", "linear")
TABLE1_READINGS = ("all", "short")  # the invalid intervals that the rule acts on
GUARD_MARGIN = 0.1  # of the usual interval
RANGE_SDS = 1.96  # the paper's: 95% of normally distributed intervals
MAD_TO_SD = 1.4826  # of a normal distribution
_LEAST_SPREAD = 0.025  # of the median: the MAD of whole-sample intervals can be 0


class ValidRange(NamedTuple):
    """The lengths that an RR interval may have."""

    low_ms: float
    high_ms: float

    @property
    def middle_ms(self) -> float:
        return (self.low_ms + self.high_ms) / 2

    def holds(self, rr_ms: Floats) -> Bools:
        return (rr_ms >= self.low_ms) & (rr_ms <= self.high_ms)


@dataclass(frozen=True, eq=False)
class Repaired:
    """Beats after the interval split. Each beat's `run` is 0, or how many were inserted in a row there."""

    times_s: Floats
    run: Ints


def valid_range(rr_ms: Floats, sds: float = RANGE_SDS, *, robust: bool = False) -> ValidRange:
    """The range of valid RR intervals: their mean ± `sds` SD.

    Parameters
    ----------
    rr_ms : intervals in ms. NaN is ignored.
    sds : the half-width of the range, in standard deviations.
    robust : take the median and MAD instead, for intervals between unchecked peaks.

    Returns
    -------
    A `ValidRange`: `low_ms` and `high_ms`.
    """
    known = rr_ms[~np.isnan(rr_ms)]
    if not len(known):
        raise InputError("a valid RR range needs at least one interval; give a longer recording")
    centre, spread = known.mean(), known.std()
    if robust:
        centre = np.median(known)
        spread = max(MAD_TO_SD * np.median(np.abs(known - centre)), _LEAST_SPREAD * centre)
    return ValidRange(float(centre - sds * spread), float(centre + sds * spread))


def correction_rule(times_s: Floats, valid: ValidRange, table1: str = "all") -> Bools:
    """The peaks that the paper's Table 1 keeps. Its six rows come to: those beside a valid interval.

    Parameters
    ----------
    times_s : the times of the peaks, in seconds.
    valid : from `valid_range`.
    table1 : the intervals that count as invalid. The paper's text has 'all' that lie outside the range,
        and the table's caption only the 'short' ones.

    Returns
    -------
    A flag a peak: True to keep it.
    """
    if table1 not in TABLE1_READINGS:
        raise unknown("reading of Table 1", table1, TABLE1_READINGS)
    rr_ms, keep = 1000 * np.diff(times_s), np.zeros(len(times_s), dtype=bool)
    good = valid.holds(rr_ms) if table1 == "all" else rr_ms >= valid.low_ms
    keep[:-1] |= good
    keep[1:] |= good
    return keep


def split_intervals(times_s: Floats, valid: ValidRange, filling: str = "pchip") -> Repaired:
    """Split each interval that is too long into as many as fit best, which may be one.

    The pieces are interpolated over beat number between the two nearest valid intervals on each
    side. The count whose sum is nearest the long interval wins, and is rescaled to fill it.

    Parameters
    ----------
    times_s : the times of the kept peaks, in seconds.
    valid : from `valid_range`.
    filling : 'pchip' or 'linear'.

    Returns
    -------
    `Repaired`: the `times_s` of all beats, and `run`, which is above 0 for the inserted ones.
    """
    if filling not in FILLINGS:
        raise unknown("filling", filling, FILLINGS)
    rr_ms = 1000 * np.diff(times_s)
    long = np.flatnonzero(rr_ms > valid.high_ms)
    around = _neighbours(rr_ms, long, valid)
    guess = np.rint(rr_ms[long] / around[1:3].mean(axis=0)).astype(np.int64)
    options = np.maximum(guess + np.array([[-1], [0], [1]]), 1)
    misfits = [np.abs(_pieces(around, counts, filling)[1] - rr_ms[long]) for counts in options]
    counts = options[first_best(-np.array(misfits), axis=0), np.arange(len(long))]
    pieces_ms, sums_ms = _pieces(around, counts, filling)
    owner = np.repeat(np.arange(len(long)), counts)
    share = (np.cumsum(pieces_ms) - (np.cumsum(sums_ms) - sums_ms)[owner]) / sums_ms[owner]
    inner = np.delete(np.arange(len(owner)), np.cumsum(counts) - 1)  # each last piece ends on a real peak
    where = long[owner[inner]]
    return Repaired(
        np.insert(times_s, where + 1, times_s[where] + share[inner] * rr_ms[where] / 1000),
        np.insert(np.zeros(len(times_s), dtype=np.int64), where + 1, counts[owner[inner]] - 1),
    )


def missed_in_a_row(beats: Repaired, valid: ValidRange, ends_s: Floats, window_s: float) -> Floats:
    """For each window, the longest run of missed peaks that reaches into it. Over the limit, it is dropped.

    Before the first peak and after the last, nothing can be inserted; the time is counted in usual intervals.

    Parameters
    ----------
    beats : from `split_intervals`.
    valid : from `valid_range`.
    ends_s, window_s : the windows' ends and their length, in seconds.

    Returns
    -------
    A count a window, which is infinite where the window holds no interval.
    """
    if len(beats.times_s) < 2:
        return np.full(len(ends_s), np.inf)
    times_s, starts_s = beats.times_s, ends_s - window_s
    by_interval = np.maximum(beats.run[:-1], beats.run[1:])
    first, stop = np.searchsorted(times_s[1:], starts_s, "right"), np.searchsorted(times_s[:-1], ends_s)
    inside = np.maximum.reduceat(np.append(by_interval, 0), np.column_stack([first, stop]).ravel())[::2]
    silent_s = np.maximum(times_s[0] - starts_s, ends_s - times_s[-1])
    return np.where(stop > first, np.maximum(inside, 1000 * silent_s // valid.middle_ms), np.inf)


def interval_guard(
    beats: Repaired, valid: ValidRange, ends_s: Floats, window_s: float, margin: float = GUARD_MARGIN
) -> Bools:
    """The windows in which an interval still lies well outside the range after the repair. Not in the paper.

    Parameters
    ----------
    beats : from `split_intervals`.
    valid : from `valid_range`.
    ends_s, window_s : the windows' ends and their length, in seconds.
    margin : how far outside the range an interval may lie, as a share of the usual interval.

    Returns
    -------
    A flag a window: True to drop it.
    """
    times_s, slack_ms = beats.times_s, margin * valid.middle_ms
    stray = ~ValidRange(valid.low_ms - slack_ms, valid.high_ms + slack_ms).holds(1000 * np.diff(times_s))
    begun_before = np.searchsorted(times_s[:-1][stray], ends_s - window_s)
    return np.searchsorted(times_s[1:][stray], ends_s, "right") > begun_before


def _neighbours(rr_ms: Floats, long: Ints, valid: ValidRange) -> Floats:
    """Four rows: the two valid intervals before each long one, and the two after."""
    good = np.flatnonzero(valid.holds(rr_ms))
    if not len(good):
        return np.full((4, len(long)), valid.middle_ms)
    return rr_ms[good.take(np.searchsorted(good, long) + np.arange(-2, 2)[:, None], mode="clip")]


def _pieces(around: Floats, counts: Ints, filling: str) -> tuple[Floats, Floats]:
    """The estimated intervals of all gaps, end to end, and each gap's sum.

    This is SciPy's PchipInterpolator on four knots, written out so that all gaps are done at once.
    """
    owner = np.repeat(np.arange(len(counts)), counts)
    earlier, before, after, later = around[:, owner]
    steps = counts[owner] + 1
    u = (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner] + 1) / steps
    pieces = before + u * (after - before)
    if filling == "pchip":
        chord = (after - before) / steps
        leaving, arriving = _slope(before - earlier, chord, steps), _slope(later - after, chord, steps)
        pieces += steps * u * (1 - u) * ((1 - u) * (leaving - chord) - u * (arriving - chord))
    return pieces, np.bincount(owner, pieces, len(counts)).astype(float)


def _slope(outer: Floats, chord: Floats, steps: Ints) -> Floats:
    """Fritsch and Butland's weighted harmonic mean of two slopes; 0 at a turning point."""
    weighted = (2 * steps + 1) * chord + (steps + 2) * outer
    return np.divide(3 * (steps + 1) * outer * chord, weighted, np.zeros_like(chord), where=outer * chord > 0)
