"""The table of detectors, and the one way to call them."""

import os
from importlib import import_module
from typing import Any

from numpy.typing import ArrayLike, NDArray

from ecgbench.arrays import check_fs, check_signal
from ecgbench.errors import InputError, unknown
from ecgbench.models import Model

# Each module's `detect` is a function of (signal, fs) that gives sorted sample indices.
DETECTORS = ("default", "pan_tompkins", "sinabro", "vfcdm", "envelope", "filter_bank", "gelvez")


def detect_beats(
    signal: ArrayLike,
    fs: float,
    method: str = "default",
    *,
    subsample: bool = False,
    model: Model | str | os.PathLike[str] | None = None,
) -> NDArray[Any]:
    """Find the heartbeats in one lead of ECG.

    Parameters
    ----------
    signal : one lead, in any unit and of either polarity. NaN marks a missing sample.
    fs : sampling rate in Hz.
    method : "default", or a paper's detector: "pan_tompkins", "sinabro", "vfcdm", "envelope",
        "filter_bank" or "gelvez".
    subsample : give each beat's peak to a fraction of a sample, as HRV needs at low sampling rates.
    model : a file from ``ecgbench train detector``, in place of the default detector's own weights.

    Returns
    -------
    Sorted sample indices: integers, or floats with `subsample`.

    Examples
    --------
    >>> import ecgbench
    >>> from ecgbench.data import simulate
    >>> ecg = simulate(30, 250, hr_bpm=60)
    >>> beats = ecgbench.detect_beats(ecg.signal, ecg.fs)
    >>> len(beats)
    30
    >>> bool(abs(beats / ecg.fs - ecg.reference.times_s).max() < 0.005)  # within 5 ms of the truth
    True
    """
    if method not in DETECTORS:
        raise unknown("detector", method, DETECTORS)
    if model is not None and method != "default":
        raise InputError(f"the {method} detector has no model; leave out the model, or the method")
    samples, fs = check_signal(signal), check_fs(fs)
    detect = import_module(f"ecgbench.qrs.{method}").detect
    beats = detect(samples, fs) if model is None else detect(samples, fs, model)
    if not subsample:
        return beats
    from ecgbench.qrs.refine import beat_times  # numba is slow to import

    return beat_times(samples, fs, beats) * fs
