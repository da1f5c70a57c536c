"""RR intervals in time order, with NaN at each break."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ecgbench.arrays import Floats
from ecgbench.errors import InputError

_PLAUSIBLE_MEDIAN_MS = (150, 5000)


@dataclass(frozen=True, eq=False)
class Intervals:
    """`rr_ms[k]` ends at `times_s[k]`. It is NaN where it would span a gap or touch a rejected beat."""

    rr_ms: Floats
    times_s: Floats


def beat_intervals(
    times_s: ArrayLike, rejected: ArrayLike | None = None, gaps_s: ArrayLike | None = None
) -> Intervals:
    """The intervals between beats.

    Parameters
    ----------
    times_s : beat times in seconds, in increasing order.
    rejected : True for each beat that is ectopic or in doubt; both of its intervals become NaN.
    gaps_s : rows of start and end of missing or unusable signal; intervals that reach into one become NaN.

    Returns
    -------
    `Intervals`: `rr_ms`, and the `times_s` at which they end.
    """
    times = np.asarray(times_s, dtype=float)
    if times.ndim != 1 or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise InputError("the beat times must be one list of seconds, each later than the one before")
    rr_ms = 1000 * np.diff(times)
    if rejected is not None:
        bad = np.asarray(rejected, dtype=bool)
        if bad.shape != times.shape:
            raise InputError(f"there are {len(times)} beats and {bad.size} rejection flags; give one a beat")
        rr_ms[bad[:-1] | bad[1:]] = np.nan
    if gaps_s is not None:
        starts, ends = np.sort(np.asarray(gaps_s, dtype=float).reshape(-1, 2), axis=0).T
        begun, over = np.searchsorted(starts, times[1:]), np.searchsorted(ends, times[:-1], "right")
        rr_ms[begun > over] = np.nan
    return Intervals(rr_ms, times[1:])


def as_intervals(rr_ms: ArrayLike | Intervals) -> Intervals:
    """A plain series, checked and laid end to end; each NaN is taken to last one median interval."""
    if isinstance(rr_ms, Intervals):
        return rr_ms
    rr = _numbers(rr_ms)
    known = rr[~np.isnan(rr)]
    if (wrong := (known <= 0) | np.isinf(known)).any():
        raise InputError(f"an RR interval is {known[wrong][0]:g}; give positive ms, and NaN at a break")
    median = float(np.median(known)) if len(known) else 1000.0
    _check_unit(median)
    if known.min(initial=1) < 1:
        raise InputError(f"an RR interval is {known.min():g}, among others in ms; convert it, or make it NaN")
    return Intervals(rr, np.cumsum(np.nan_to_num(rr, nan=median)) / 1000)


def _numbers(rr_ms: ArrayLike) -> Floats:
    if getattr(getattr(rr_ms, "dtype", None), "kind", "f") in "mMc":
        raise InputError("the RR intervals are times or complex numbers; give plain numbers of ms")
    try:
        rr: Floats = np.ma.asarray(rr_ms, dtype=float).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"the RR intervals are not an array of numbers ({error})") from error
    if rr.ndim != 1 and not (rr.ndim == 2 and 1 in rr.shape):
        raise InputError(f"the RR intervals have shape {rr.shape}; give one list of ms")
    return rr.reshape(-1)


def _check_unit(median: float) -> None:
    if median < 10:
        advice = "they look like seconds, so multiply them by 1000"
    elif median < _PLAUSIBLE_MEDIAN_MS[0]:
        advice = "convert heart rates with 60000 / bpm, and samples with 1000 × samples / fs"
    elif median > _PLAUSIBLE_MEDIAN_MS[1]:
        advice = "divide microseconds by 1000, and take the differences of beat times"
    else:
        return
    raise InputError(f"the median RR interval is {median:g}, which cannot be in ms; {advice}")
