"""The threshold detector of Gelvez Rodriguez and Rocha Jaime, a function a step."""

from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from ecgbench.arrays import Bools, Floats, Ints, bridge_gaps, resample
from ecgbench.errors import InputError

RATE_HZ = 200.0
THRESHOLD_PCT, QT_MS = 40.0, 300.0
_BEAT_SAMPLES, _HEIGHT_SAMPLES = 400, 2000
_ROUNDING = 1e-7  # of the signal's level: a flat line must not cross its own mean


@dataclass(frozen=True, eq=False)
class Steps:
    """What the detector sees and decides, all at 200 Hz."""

    signal: Floats
    mean: Floats
    threshold: Floats
    beats: Ints

    @property
    def times_s(self) -> Floats:
        return self.beats / RATE_HZ


def detect(signal: ArrayLike, fs: float) -> Ints:
    """Sorted sample indices at which the signal rises through the threshold of `trace`."""
    marks = np.rint(trace(signal, fs).times_s * fs).astype(np.int64)
    return np.minimum(marks, np.size(signal) - 1)


def trace(signal: ArrayLike, fs: float, threshold_pct: float = THRESHOLD_PCT, qt_ms: float = QT_MS) -> Steps:
    """A beat is a sample above the mean of 200 samples plus a percentage, over a QT time after the last.

    Parameters
    ----------
    threshold_pct : how far the threshold stands above the mean, as a share of the recent R height.
    qt_ms : the refractory time.

    Notes
    -----
    Departures from the thesis, which gives neither number:

    - It does not say of what the percentage is taken. A share of the mean would hang on the ADC's
      offset, so this is a share of `r_height`. The F1 on the first five minutes of DS1, less records 118
      and 119, is best at 35 to 40%.
    - The refractory time is the round figure under the shortest interval that the thesis reports.
    - The thesis waits for two beats before it measures. Here the first seconds set their own threshold.

    References
    ----------
    Gelvez Rodriguez & Rocha Jaime. Development of a Mobile Application for Measuring Heart Rate from
    the ECG Signal. Bachelor thesis, Universidad Industrial de Santander, 2020, section 3.
    """
    if not 0 < threshold_pct < 100 or not qt_ms > 0:
        raise InputError(
            f"threshold_pct is {threshold_pct} and qt_ms is {qt_ms}; give 0 to 100 percent and a time above 0"
        )
    samples = sample(signal, fs)
    mean = running_mean(samples)
    threshold = mean + threshold_pct / 100 * r_height(samples, mean)
    return Steps(samples, mean, threshold, count_beats(samples > threshold, qt_ms))


def sample(signal: ArrayLike, fs: float) -> Floats:
    """One lead at `fs` Hz as the app reads it: every 5 ms, with no filter. A missing sample stays NaN."""
    samples = resample(bridge_gaps(signal), fs, RATE_HZ)
    nearest = np.rint(np.arange(len(samples)) * fs / RATE_HZ).astype(np.int64)
    samples[~np.isfinite(signal).take(nearest, mode="clip")] = np.nan
    return samples


def running_mean(samples: Floats, size: int = 200) -> Floats:
    """At each of `samples`, the mean of the last `size` that are not missing. NaN if there are fewer."""
    mean, present = np.full(len(samples), np.nan), np.isfinite(samples)
    if present.sum() >= size:
        mean[present] = _trailing(uniform_filter1d(samples[present], size), size)
    return mean


def r_height(samples: Floats, mean: Floats) -> Floats:
    """At each of `samples`, how far the R wave has lately stood above `mean`, in the signal's unit.

    It is the median over 10 s of the greatest rise in 2 s, so that one tall beat does not hide the next.
    """
    height, present = np.full(len(samples), np.nan), np.isfinite(mean)
    if count := int(present.sum()):
        rise: Floats = (samples - mean)[present]
        for smooth, size in ((maximum_filter1d, _BEAT_SAMPLES), (median_filter, _HEIGHT_SAMPLES)):
            rise = _trailing(smooth(rise, min(size, count)), min(size, count))
        height[present] = np.maximum(rise, _ROUNDING * np.abs(samples[present]).max())
    return height


def count_beats(above: Bools, qt_ms: float = QT_MS) -> Ints:
    """The indices, at 200 Hz, of the samples that are `above` and over `qt_ms` after the last beat."""
    return _spaced(above, qt_ms / 1000 * RATE_HZ)


def _trailing(centred: Floats, size: int) -> Floats:
    """A centred filter's output, moved so that each window ends at its sample. The first is held."""
    return np.pad(centred[size // 2 : len(centred) - (size - 1) // 2], (size - 1, 0), mode="edge")


@numba.njit(cache=True)
def _spaced(above: Bools, refractory: float) -> Ints:
    beats = np.empty(int(len(above) / refractory) + 1, dtype=np.int64)
    count = 0
    for k in range(len(above)):
        if above[k] and (count == 0 or k - beats[count - 1] > refractory):
            beats[count] = k
            count += 1
    return beats[:count]
