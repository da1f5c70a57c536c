"""Sinabro's QRS detector (Kwon et al., Sensors 16:361, 2016), a function a step.

The correction of the peaks that these steps find is in `ecgbench.hrv.repair`.
"""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgbench.arrays import TIE, Bools, Floats, Ints, band_pass, bridge_gaps, first_best
from ecgbench.errors import InputError
from ecgbench.hrv import repair

BAND_HZ = (7.0, 35.0)
COEFFICIENT, WIDTH_FACTOR, MISSED_LIMIT = 0.6, 1.05, 3  # the paper's, as is the band
SMOOTHING_S = 0.4  # the paper gives none; chosen on the composite cohort of `papers.kwon2016`
_HIGHEST_EDGE = 0.45  # of the sampling rate, as in `band_pass`
_BLOCK_S, _REFRACTORY_S = 2.0, 0.15  # a block holds a beat; two peaks closer than this are one
_ARTIFACT_HEIGHT, _ARTIFACT_WIDTH = 1.5, 2  # times the median R wave's; calibration leaves larger peaks out
_SESSION_S, _MARGIN_S = 300, 10  # `detect` calibrates anew on each session, and reads a margin around it
_ROUNDING = 1e-9  # of the signal's size: what filtering leaves of a flat line
_FILTERED: ContextVar[dict[Hashable, Floats] | None] = ContextVar("filtered", default=None)


class Calibration(NamedTuple):
    """The filtered R wave: its sign, mean height, mean width above the threshold, and usual spacing."""

    polarity: int
    amplitude: float
    width_s: float
    rr_s: float


class Sections(NamedTuple):
    """Where the smoothed signal is above zero, in samples, and the highest sample of each."""

    start: Ints
    stop: Ints
    peak: Ints


def preprocess(signal: ArrayLike, fs: float, band_hz: Sequence[float] = BAND_HZ) -> Floats:
    """The band-pass, with zero phase.

    Parameters
    ----------
    signal : one lead, in any unit. Missing samples (NaN) are bridged.
    fs : the sampling rate in Hz.
    band_hz : the lower and the upper edge. The upper one is held under half the sampling rate.

    Returns
    -------
    The filtered signal, in the same unit.
    """
    if np.shape(band_hz) != (2,) or not 0 < band_hz[0] < min(band_hz[1], _HIGHEST_EDGE * fs):
        raise InputError(
            f"band_hz is {band_hz}; give [low, high] in Hz, with low above 0, under high, "
            f"and under {_HIGHEST_EDGE * fs:g} at this sampling rate"
        )
    samples, (low_hz, high_hz) = bridge_gaps(signal), band_hz
    if (done := _FILTERED.get()) is None:
        return band_pass(samples, fs, low_hz, high_hz)
    if (key := (samples.tobytes(), samples.shape, fs, low_hz, high_hz)) not in done:
        done[key] = band_pass(samples, fs, low_hz, high_hz)
    return done[key].copy()


@contextmanager
def filtering_once() -> Iterator[None]:
    """Within this block `preprocess` filters the same samples only once, which spares a sweep much time."""
    token = _FILTERED.set({})
    try:
        yield
    finally:
        _FILTERED.reset(token)


def calibrate(filtered: Floats, fs: float, coefficient: float = COEFFICIENT) -> Calibration:
    """Measure the R wave in a band-passed signal, most of which must be clean.

    Parameters
    ----------
    filtered : from `preprocess`; in the paper, 30 s of holding still.
    fs : the sampling rate in Hz.
    coefficient : the threshold, as a share of the R amplitude. The width is measured there.

    Returns
    -------
    A `Calibration`: `polarity` (1 or -1), `amplitude` in the signal's unit, and `width_s` and `rr_s`.
    """
    starts = np.arange(0, max(len(filtered) - round(_BLOCK_S * fs), 0) + 1, round(_BLOCK_S * fs))
    up, down = (np.median(np.maximum.reduceat(sign * filtered, starts)) for sign in (1, -1))
    polarity, median_height = (1, up) if first_best([up, down]) == 0 else (-1, down)
    upright = polarity * filtered
    peaks = _sections(upright * (upright > median_height / 2), _taps(fs, _REFRACTORY_S)).peak
    heights = upright[peaks][upright[peaks] < _ARTIFACT_HEIGHT * median_height]
    amplitude = float(heights.mean() if len(heights) else median_height)
    waves = _sections(upright * (upright > coefficient * amplitude), _taps(fs, _REFRACTORY_S))
    widths_s = (waves.stop - waves.start - _taps(fs, _REFRACTORY_S) + 1) / fs
    widths_s = widths_s[widths_s <= _ARTIFACT_WIDTH * np.median(widths_s)] if len(widths_s) else np.zeros(1)
    rr_s = np.median(np.diff(peaks)) / fs if len(peaks) > 1 else np.inf
    return Calibration(polarity, amplitude, float(widths_s.mean()), float(rr_s))


def low_amplitude_filter(
    filtered: Floats, calibration: Calibration, coefficient: float = COEFFICIENT
) -> Floats:
    """The signal with its R waves upright, and zero wherever it is under coefficient × their mean height.

    Parameters
    ----------
    filtered : from `preprocess`.
    calibration : from `calibrate`.
    coefficient : the threshold, as a share of the R amplitude.

    Returns
    -------
    The candidates for R waves: an array like `filtered`, in its unit.
    """
    upright = calibration.polarity * filtered
    return upright * (upright > coefficient * calibration.amplitude)


def smooth(candidates: Floats, fs: float, smoothing_s: float = SMOOTHING_S) -> Floats:
    """The moving average whose support `find_sections` gives."""
    taps = _taps(fs, smoothing_s)
    return np.convolve(candidates, np.full(taps, 1 / taps))[taps // 2 :][: len(candidates)]


def find_sections(candidates: Floats, fs: float, smoothing_s: float = SMOOTHING_S) -> Sections:
    """Where `smooth(candidates)` is above zero, found from the few non-zero samples without smoothing.

    Parameters
    ----------
    candidates : from `low_amplitude_filter`.
    fs : the sampling rate in Hz.
    smoothing_s : the length of the moving average, in seconds.

    Returns
    -------
    `Sections`: the `start`, `stop` and `peak` of each, as sample indices.
    """
    return _sections(candidates, _taps(fs, smoothing_s))


def _sections(candidates: Floats, taps: int) -> Sections:
    above = np.flatnonzero(candidates > 0)
    if not len(above):
        return Sections(above, above, above)
    opens = np.diff(above, prepend=above[0] - taps - 1) > taps
    first, last = np.flatnonzero(opens), np.flatnonzero(np.append(opens[1:], True))
    heights = candidates[above]
    section_height = np.maximum.reduceat(heights, first)[np.cumsum(opens) - 1]
    highest = np.flatnonzero(heights >= (1 - TIE) * section_height)
    peaks = highest[np.searchsorted(highest, first)]  # the first in each section, where samples tie
    return Sections(above[first] - taps // 2, above[last] + taps // 2 + 1, above[peaks])


def width_test(
    sections: Sections,
    calibration: Calibration,
    fs: float,
    smoothing_s: float = SMOOTHING_S,
    width_factor: float = WIDTH_FACTOR,
) -> Bools:
    """Tell beats from noise by the width of their sections.

    Parameters
    ----------
    sections : from `find_sections`.
    calibration : from `calibrate`.
    fs : the sampling rate in Hz.
    smoothing_s : as given to `find_sections`, in seconds.
    width_factor : how many times as wide as a smoothed R wave a section may be.

    Returns
    -------
    A flag a section: True for a beat, and False for noise.
    """
    smoothed_r = calibration.width_s * fs + _taps(fs, smoothing_s) - 1
    # A clean R wave covers a sample more or less, depending on where the samples fall.
    return sections.stop - sections.start <= max(width_factor * smoothed_r, np.ceil(smoothed_r))


def detect(signal: ArrayLike, fs: float, calibration: Calibration | None = None) -> Ints:
    """Sample indices of the beats, detected or interpolated, with the paper's parameters.

    Parameters
    ----------
    signal : one lead, in any unit and of either polarity. NaN is a missing sample.
    fs : the sampling rate in Hz.
    calibration : from `calibrate` on 30 s of holding still, in the signal's unit, or one that the monitor
        saved.

    Notes
    -----
    The method suits sinus rhythm only: it replaces premature beats by evenly spaced ones. Departures:

    - Without a calibration, it calibrates itself on every five minutes.
    - The valid RR range comes from the median and MAD of its own peaks, not from a reference ECG.
    - The smoothing, which the paper leaves open, is a 400 ms moving average, or half an interval if less.
    - There are no windows to drop, so runs of more than three missed peaks are left empty.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> recording = simulate(60, 250, hr_bpm=60)
    >>> beats = detect(recording.signal, 250)
    >>> round(float(np.median(np.diff(beats))) / 250, 1)  # seconds between beats
    1.0
    """
    if not isinstance(calibration, Calibration | None):
        raise InputError(f"the calibration is a {type(calibration).__name__}; give one pair's Calibration")
    samples, margin = np.asarray(signal), round(_MARGIN_S * fs)
    edges = np.linspace(0, len(samples), max(round(len(samples) / fs / _SESSION_S), 1) + 1).astype(np.int64)
    found = []
    for start, stop in pairwise(edges):
        first = max(start - margin, 0)
        beats = first + _detect_session(samples[first : stop + margin].astype(float), fs, calibration)
        found.append(beats[(beats >= start) & (beats < stop)])
    return np.concatenate(found)


def find_peaks(signal: Floats, fs: float, calibration: Calibration | None = None) -> Ints:
    """The peaks of `detect` before their repair: band-pass, threshold, smoothing and width test."""
    return _peaks(signal, fs, calibration)[0]


def _peaks(signal: Floats, fs: float, calibration: Calibration | None) -> tuple[Ints, Bools]:
    """The peaks, and which samples are neither missing nor flat."""
    filtered = preprocess(signal, fs)
    live = np.isfinite(signal) & (np.abs(filtered) > _ROUNDING * np.abs(bridge_gaps(signal)).max(initial=0))
    if not live.any():
        return np.empty(0, dtype=np.int64), live
    calibration = calibration or calibrate(filtered[live], fs)
    smoothing_s = min(SMOOTHING_S, calibration.rr_s / 2)
    sections = find_sections(live * low_amplitude_filter(filtered, calibration), fs, smoothing_s)
    return sections.peak[width_test(sections, calibration, fs, smoothing_s)], live


def _detect_session(signal: Floats, fs: float, calibration: Calibration | None) -> Ints:
    peaks, live = _peaks(signal, fs, calibration)
    if len(peaks) < 2:
        return peaks.astype(np.int64)
    times_s = peaks / fs
    valid = repair.valid_range(1000 * np.diff(times_s), robust=True)
    repaired = repair.split_intervals(times_s[repair.correction_rule(times_s, valid)], valid)
    beats = np.unique(np.rint(repaired.times_s[repaired.run <= MISSED_LIMIT] * fs).astype(np.int64))
    return beats[live[beats]]


def _taps(fs: float, smoothing_s: float) -> int:
    return 2 * round(smoothing_s * fs / 2) + 1
