"""What the rhythm says of a learner's calls, whichever learner made them."""

import numpy as np

from ecgbench.arrays import Bools, Floats, Strings, runs
from ecgbench.beats.dominant import Stretch
from ecgbench.beats.features import Columns, correlation, interval_ratio
from ecgbench.beats.waves import QRS, TIME_S, span

_ABRUPT = 1.1  # the least ratio of successive intervals at which an ectopic run starts or ends
_ONE_INTERVAL = 1.2  # the most by which the two intervals around a stray mark differ from one usual interval
_ON_TIME = 1.06  # the most by which an interval of the sinus rhythm differs from those around it
_UNLIKE = 0.95  # a QRS that correlates less with the dominant one
_RECOVERY_S = 0.28  # which the ventricles need before and after a beat of their own

# These are in the units of the features.
_TWIN = np.log(0.25)
_WIDER = 0.25
_CALM_BEFORE, _CALM_AFTER = -1.5, -0.5  # a beat's own T wave may disturb the next beat

_LEAST_T_WAVE = 0.1  # of the QRS's height
_UNDERSHOOT_HZ = 1.6  # the high-pass filter leaves a false T wave of this many times the QRS's area


def apply_rules(calls: Strings, stretch: Stretch, columns: Columns) -> Strings:
    """The calls, with N for S beats that came on gradually, and Q for movements."""
    calls = np.where((calls == "S") & _is_gradual(calls != "N", stretch.rr_s), "N", calls)
    is_v = np.pad(calls == "V", 1)
    is_lone_v = is_v[1:-1] & ~is_v[:-2] & ~is_v[2:]
    is_between = _is_near(columns["span_to_median"], _ONE_INTERVAL)
    # A true S beat resets the sinus node, so the beat after it would not be on time.
    is_odd = (calls == "S") | (correlation(columns["qrs_match"]) < _UNLIKE)
    is_stray = is_between & (calls != "V") & is_odd & _breaks_steady_rhythm(stretch.rr_s)
    for beat in np.flatnonzero(is_between & is_lone_v).tolist():
        is_stray[beat] = not _is_interpolated(stretch, columns, beat)
    calls[1:][is_stray[:-1] & (calls[1:] == "S")] = "N"  # only the stray mark made it early
    is_on_time = _is_near(columns["early_to_median"], _ON_TIME) & _is_near(
        columns["late_to_median"], _ON_TIME
    )
    is_disturbed = is_lone_v & is_on_time & (columns["twin"] < _TWIN)  # a movement on a sinus beat
    return np.where(is_stray | is_disturbed, "Q", calls)


def _is_near(timing: Floats, ratio: float) -> Bools:
    """Whether the two intervals that a timing feature compares are within this ratio of each other."""
    return np.abs(np.log(interval_ratio(timing))) < np.log(ratio)


def _is_gradual(is_odd: Bools, rr_s: Floats) -> Bools:
    """The odd beats in a run that has no abrupt step: an ectopic focus takes over at once, and stops so."""
    steps = np.r_[0, np.diff(np.log(rr_s))]
    abrupt_so_far = np.r_[0, np.cumsum(np.abs(steps) > np.log(_ABRUPT))]
    first, stop = runs(is_odd).T
    is_gradual = np.zeros(len(is_odd), dtype=bool)
    is_gradual[is_odd] = np.repeat(abrupt_so_far[stop + 1] == abrupt_so_far[first], stop - first)
    return is_gradual


def _breaks_steady_rhythm(rr_s: Floats) -> Bools:
    """The marks without which three intervals in a row would be even."""
    padded_s = np.pad(rr_s, 1, "edge")
    ratios = np.array([padded_s[:-3], padded_s[3:]]) / (rr_s[:-1] + rr_s[1:])
    return (np.abs(np.log(ratios)) < np.log(_ONE_INTERVAL)).all(axis=0)


def _is_interpolated(stretch: Stretch, columns: Columns, beat: int) -> bool:
    """A focus repeats its shape. A beat that comes only once must be a textbook one, on a calm baseline."""
    if stretch.rr_s[beat : beat + 2].min() < _RECOVERY_S:
        return False
    if columns["twin"][beat] > _TWIN:
        return True
    is_calm = columns["unrest_before"][beat] < _CALM_BEFORE and columns["unrest_after"][beat] < _CALM_AFTER
    return bool(is_calm and columns["wider"][beat] > _WIDER and _t_wave(stretch, beat) > _LEAST_T_WAVE)


def _t_wave(stretch: Stretch, beat: int) -> float:
    """How far a beat's T wave points away from its QRS, as a share of the QRS's height."""
    dominant = stretch.normal @ stretch.waves / stretch.normal.sum()
    own = stretch.waves[beat].astype(float)
    for lag_s in (stretch.rr_s[beat], -stretch.rr_s[beat + 1]):  # less the waves of the beats on each side
        own -= np.interp(TIME_S + lag_s, TIME_S, dominant, left=0, right=0)
    own *= np.sign(own[QRS].max() + own[QRS].min())
    area = own[span(-0.096, 0.096)].sum() * (TIME_S[1] - TIME_S[0])
    return float((-own[span(0.12, 0.28)].min() - _UNDERSHOOT_HZ * area) / (np.ptp(own[QRS]) + 1e-9))
