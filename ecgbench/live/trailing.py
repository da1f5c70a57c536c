"""An offline method on the newest signal, again and again, with each beat and second reported once."""

import math
from typing import NamedTuple

import numpy as np

from ecgbench.arrays import Bools, Floats, Strings
from ecgbench.hrv.intervals import Intervals
from ecgbench.hrv.metrics import sliding_hrv
from ecgbench.live.events import HeartRate
from ecgbench.live.outlet import Outlet
from ecgbench.live.vitals import HRV_FIELDS, HRV_WINDOW_S, LEAST_SPECTRUM_S, RATE_WINDOW_S
from ecgbench.rhythm.rate import window_rates

_SAME_BEAT_S = 0.15  # two looks may time one beat a little apart
_ABNORMAL = ("S", "V", "F")


class Beats(NamedTuple):
    """The beats of one look, on the monitor's clock. `rr_ms` ends at each, and is NaN if not trusted."""

    times_s: Floats
    rr_ms: Floats
    waveforms: Strings
    rhythms: Strings


class Seconds(NamedTuple):
    """Newly settled seconds, by their ends: which had a signal and were usable, and what each may report."""

    ends_s: Floats
    judged: Bools
    usable: Bools
    has_rate: Bools
    has_hrv: Bools


class Window:
    """The newest samples of some channels. `first` is the first one's place in the whole run."""

    def __init__(self, fs: float, first: int = 0) -> None:
        self.fs, self.first = fs, first
        self._pieces: list[Floats] = []

    def __bool__(self) -> bool:
        return bool(self._pieces)

    @property
    def start_s(self) -> float:
        return self.first / self.fs

    def add(self, rows: Floats) -> None:
        self._pieces.append(rows)

    def since(self, start_s: float) -> Floats:
        """The rows from this time on. All that came before is forgotten."""
        cut = max(round(start_s * self.fs) - self.first, 0)
        self._pieces = [np.concatenate(self._pieces, axis=1)[:, cut:]]
        self.first += cut
        return self._pieces[0]


class Reporter:
    """Reports what a look has settled, and no earlier look had."""

    def __init__(self, out: Outlet, start_s: float = 0.0) -> None:
        self._out, self._last_beat_s, self._second = out, -math.inf, math.floor(start_s)

    def new_seconds(self, settled_s: float) -> Floats:
        """The ends of the seconds that are still to be reported."""
        return np.arange(self._second + 1, math.floor(settled_s) + 1, dtype=float)

    def beats(self, beats: Beats, settled_s: float, late_before_s: float = -math.inf) -> None:
        first, stop = np.searchsorted(beats.times_s, [self._last_beat_s + _SAME_BEAT_S, settled_s], "right")
        for time_s, rr_ms, waveform, rhythm in zip(
            *(each[first:stop].tolist() for each in beats), strict=True
        ):
            self._last_beat_s = time_s
            abnormal, late = waveform in _ABNORMAL, time_s < late_before_s
            self._out.beat(time_s, rr_ms, waveform, rhythm, abnormal=abnormal, late=late)

    def seconds(self, seconds: Seconds, beats: Beats, normal: Intervals) -> None:
        """Heart rate is from the beats' intervals, and HRV from the `normal` ones."""
        out, ends_s = self._out, seconds.ends_s
        spans_s = np.column_stack([ends_s - RATE_WINDOW_S, ends_s])
        rates_bpm = window_rates(beats.times_s, np.isfinite(beats.rr_ms[1:]), spans_s)
        hrv = _hrv(normal, ends_s[seconds.has_hrv])
        for k, end_s in enumerate(ends_s.tolist()):
            self._second = round(end_s)
            if seconds.judged[k]:
                out.judged(bool(seconds.usable[k]))
            if seconds.has_rate[k] and np.isfinite(rates_bpm[k]):
                out.send(HeartRate(*out.stamp(end_s), float(rates_bpm[k])))
            if end_s in hrv:
                out.hrv(end_s, hrv[end_s])


def _hrv(normal: Intervals, ends_s: Floats) -> dict[float, dict[str, float]]:
    if not len(ends_s):
        return {}
    table = sliding_hrv(normal, ends_s, window_s=HRV_WINDOW_S, min_span_s=LEAST_SPECTRUM_S)
    return {
        end_s: {name: float(table[name][k]) for name in HRV_FIELDS} for k, end_s in enumerate(ends_s.tolist())
    }
