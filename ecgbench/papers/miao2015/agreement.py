"""How well a sensor agrees with a reference that recorded the same heart at the same time."""

from dataclasses import dataclass

import numpy as np

from ecgbench.arrays import Floats, Ints, bridge_gaps, first_best, resample
from ecgbench.data.recording import Annotations, Recording
from ecgbench.errors import InputError
from ecgbench.scoring.ec57 import WINDOW_S, match_beats

_GRID_HZ = 1000.0
_QRS_MS, _SLACK_MS = 60, 20  # half a complex, and how far it may slide to fit the other
_OPENING_S, _GREATEST_OFFSET_S, _OFFSET_BIN_S = 30.0, 60.0, 0.03
_MV = {"V": 1000.0, "mV": 1.0, "uV": 0.001, "µV": 0.001}


@dataclass(frozen=True)
class Clock:
    """A sensor's time t is `offset_s + rate × t` on the reference's clock."""

    offset_s: float = 0.0
    rate: float = 1.0


def fit_clock(sensor_s: Floats, reference_s: Floats) -> Clock:
    """The offset and drift of two devices, from their beat times. They start within a minute of each other.

    The sensor's own delay cannot be told from the offset, and goes into it.
    """
    if min(len(sensor_s), len(reference_s)) < 5:
        raise InputError("two recordings cannot be aligned on under five beats; give longer ones")
    start_s = max(sensor_s[0], min(_GREATEST_OFFSET_S, sensor_s[-1] - _OPENING_S))
    opening = sensor_s[(sensor_s >= start_s) & (sensor_s <= start_s + _OPENING_S)]
    gaps = np.subtract.outer(reference_s[reference_s < start_s + _OPENING_S + _GREATEST_OFFSET_S], opening)
    offsets = np.sort(gaps[np.abs(gaps) <= _GREATEST_OFFSET_S])
    if not len(offsets):
        raise InputError("the two recordings share no beats; cut them to start within a minute of each other")
    # The true offset recurs at every beat, so take the bin that holds the most differences.
    support = np.searchsorted(offsets, offsets + _OFFSET_BIN_S) - np.arange(len(offsets))
    clock, reach_s = Clock(float(offsets[support.argmax()]) + _OFFSET_BIN_S / 2), _OPENING_S
    while reach_s < 2 * max(sensor_s[-1], _OPENING_S):  # widen by steps, so that drift never outruns the fit
        near = sensor_s[np.abs(sensor_s - start_s) <= reach_s]
        mine, theirs = _pairs(clock.offset_s + clock.rate * near, reference_s)
        if len(mine) > 2:
            rate, offset_s = np.polyfit(near[mine], reference_s[theirs], 1)
            clock = Clock(float(offset_s), float(rate))
        reach_s *= 2
    return clock


def agreement(
    sensor: Recording, reference: Recording, sensor_s: Floats, reference_s: Floats, clock: Clock | None = None
) -> dict[str, float]:
    """Miao's measures, over the time that both recordings cover.

    `sensor_s` and `reference_s` are each one's beat times. Without a `clock` they started together.

    Returns
    -------
    beats, detection_errors : the reference's beats, and the sensor's missed plus extra ones.
    delay_ms, delay_sd_ms : how much later the sensor's beats come.
    signal_correlation : Pearson's, over the whole signal, with the delay taken out; negative if inverted.
    qrs_correlation, amplitude_ratio : means over paired complexes. The ratio is peak to peak, sensor
        over reference, and is in the files' own units unless both are known.

    Notes
    -----
    The paper takes these measures from another and does not define them, so the definitions are ours.
    """
    clock = clock or Clock()
    first_s = max(clock.offset_s, 0)
    last_s = min(clock.offset_s + clock.rate * sensor.duration_s, reference.duration_s)
    ours, theirs = clock.offset_s + clock.rate * np.asarray(sensor_s), np.asarray(reference_s)
    mine, paired = _pairs(ours, theirs)
    # A beat at an edge may be whole in only one of the two.
    ours_in, theirs_in = ((t > first_s + WINDOW_S) & (t < last_s - WINDOW_S) for t in (ours, theirs))
    errors = np.delete(ours_in, mine).sum() + np.delete(theirs_in, paired).sum()
    mine, paired = mine[theirs_in[paired]], paired[theirs_in[paired]]
    if not len(mine):
        raise InputError(f"no beat of {sensor.name} matches one of {reference.name}; give simultaneous ECGs")
    delays_s = ours[mine] - theirs[paired]
    grid_s = np.arange(first_s, last_s, 1 / _GRID_HZ)
    truth = _at(reference, grid_s)
    seen = _at(sensor, (grid_s + np.median(delays_s) - clock.offset_s) / clock.rate)
    if sensor.units[0] in _MV and reference.units[0] in _MV:
        seen *= _MV[sensor.units[0]] / _MV[reference.units[0]]
    return {
        "beats": float(theirs_in.sum()),
        "detection_errors": float(errors),
        "delay_ms": 1000 * float(delays_s.mean()),
        "delay_sd_ms": 1000 * float(delays_s.std()),
    } | _waveforms(seen, truth, np.rint((theirs[paired] - first_s) * _GRID_HZ).astype(int))


def _pairs(sensor_s: Floats, reference_s: Floats) -> tuple[Ints, Ints]:
    """Indices of the beats that pair under EC57's rule, in the sensor and in the reference."""
    zero_s = min(sensor_s.min(initial=0), reference_s.min(initial=0))
    count = len(reference_s)
    marks = Annotations(_GRID_HZ, reference_s - zero_s, np.full(count, "N"), np.full(count, ""))
    found = match_beats(marks, (sensor_s - zero_s) * _GRID_HZ, start_s=0)
    return found.test, found.reference


def _at(recording: Recording, times_s: Floats) -> Floats:
    fine = resample(bridge_gaps(recording.signal), recording.fs, _GRID_HZ)
    return np.interp(times_s * _GRID_HZ, np.arange(len(fine)), fine)


def _waveforms(seen: Floats, truth: Floats, centres: Ints) -> dict[str, float]:
    """The two may have been marked on different deflections, so the lag is found anew from the complexes."""
    spans = centres[:, None] + np.arange(-_QRS_MS, _QRS_MS + 1)
    wanted, lags = truth[spans], np.arange(-_QRS_MS, _QRS_MS + 1)
    fits = np.array([_pearson(seen[spans + lag], wanted) for lag in lags])
    best = first_best(np.abs(fits.mean(axis=1)))
    polarity, nearby = np.sign(fits[best].mean()), fits[np.abs(lags - lags[best]) <= _SLACK_MS]
    shared = np.arange(_QRS_MS, len(truth) - _QRS_MS)
    return {
        "signal_correlation": float(_pearson(seen[shared + lags[best]], truth[shared])),
        "qrs_correlation": float(polarity * (polarity * nearby).max(axis=0).mean()),
        "amplitude_ratio": float(np.mean(np.ptp(seen[spans + lags[best]], axis=1) / np.ptp(wanted, axis=1))),
    }


def _pearson(a: Floats, b: Floats) -> Floats:
    """Along the last axis; 0 where either is flat."""
    x, y = (each - each.mean(axis=-1, keepdims=True) for each in (a, b))
    return (x * y).sum(-1) / np.maximum(np.sqrt((x * x).sum(-1) * (y * y).sum(-1)), np.finfo(float).tiny)
