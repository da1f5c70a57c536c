"""What only programs written against the first release call. `ecgbench._moved` leads here."""

import numpy as np

from ecgbench.arrays import first_best
from ecgbench.data.recording import Recording
from ecgbench.papers.gelvez2020.measurement import MINUTE_S, default_beats


def fit_start(recording: Recording, mean_rr_ms: float) -> float:
    """The whole second from which a minute's mean RR comes nearest this one."""
    times_s, starts_s = default_beats(recording), np.arange(int(recording.duration_s - MINUTE_S) + 1)
    first, last = np.searchsorted(times_s, starts_s), np.searchsorted(times_s, starts_s + MINUTE_S) - 1
    starts_s, first, last = starts_s[last > first], first[last > first], last[last > first]
    means_ms = 1000 * (times_s[last] - times_s[first]) / (last - first)
    return float(starts_s[first_best(-np.abs(means_ms - mean_rr_ms))])
