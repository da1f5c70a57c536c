"""Sinabro's calibrations: from 30 s of holding still, and as a file."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ecgbench.arrays import check_fs, check_signal
from ecgbench.errors import InputError
from ecgbench.files import replacing
from ecgbench.qrs import sinabro
from ecgbench.qrs.sinabro import Calibration
from ecgbench.quality.model import USABLE, span_quality

CalibrationSource = Calibration | Mapping[str, Calibration] | str | os.PathLike[str] | None
HOLD_S = 30  # the paper's
ANY = "any"  # stands for the pair of a source with one channel, and for pairs without their own calibration
_FORMAT, _VERSION = "ecgbench sinabro calibration", 1
_PIECE_S, _MOST_MISSING = 10, 0.02


def hold_still(signal: ArrayLike, fs: float) -> Calibration:
    """Sinabro's calibration, from an ECG that was taken while holding still.

    Parameters
    ----------
    signal, fs : one lead of at least 10 s (the paper has 30), and its rate in Hz. Noise is refused.

    Returns
    -------
    The R wave, in the signal's unit; for `Monitor` and for `ecgbench.qrs.sinabro.detect`.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> round(hold_still(simulate(30, 250, hr_bpm=60).signal, 250).rr_s)
    1
    """
    samples, fs = check_signal(signal).astype(float), check_fs(fs)
    present = samples[np.isfinite(samples)]
    if len(present) < max(round(_PIECE_S * fs), (1 - _MOST_MISSING) * len(samples)):
        raise InputError(f"a calibration needs {_PIECE_S} s or more without gaps; hold still for {HOLD_S} s")
    edges = np.linspace(0, len(present), round(len(present) / fs / _PIECE_S) + 1).astype(np.int64)
    if span_quality(present, fs, np.column_stack([edges[:-1], edges[1:]])).min() >= USABLE:
        found = sinabro.calibrate(sinabro.preprocess(samples, fs), fs)
        if _is_sound(found):
            return found
    raise InputError("this is no clean ECG, so it gives no calibration; check the electrodes, and hold still")


def save_calibrations(
    calibrations: Calibration | Mapping[str, Calibration], path: str | os.PathLike[str]
) -> None:
    """Write a monitor's `calibrations`, or one `Calibration`, as JSON.

    Parameters
    ----------
    calibrations : by pair of electrodes, or one for all.
    path : the file. An earlier calibration there is replaced, and any other file is refused.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_calibrations(Calibration(1, 0.8, 0.02, 0.9), Path(folder, "me.json"))
    ...     load_calibrations(Path(folder, "me.json"))["any"].amplitude
    0.8
    """
    pairs = {pair: each._asdict() for pair, each in load_calibrations(calibrations).items()}
    if not pairs:
        raise InputError(f"there is no calibration to save; hold still for {HOLD_S} s")
    if Path(path).exists():
        load_calibrations(path)
    with replacing(path) as scratch:
        text = json.dumps({"format": _FORMAT, "version": _VERSION, "pairs": pairs}, indent=1)
        scratch.write_text(text + "\n", encoding="utf-8")


def load_calibrations(source: CalibrationSource) -> dict[str, Calibration]:
    """Calibrations by pair of electrodes, from a file or from what a program holds.

    Parameters
    ----------
    source : a file from `save_calibrations`, a mapping, one `Calibration`, or None.

    Returns
    -------
    A new dictionary. The key 'any' serves every pair that has no entry.

    Examples
    --------
    >>> list(load_calibrations(Calibration(1, 0.8, 0.02, 0.9)))
    ['any']
    """
    if source is None:
        return {}
    if isinstance(source, str | os.PathLike):
        return _read(Path(source))
    found = dict(source) if isinstance(source, Mapping) else {ANY: source}
    if not all(map(_is_sound, found.values())):
        raise InputError("that is no calibration; give a saved file, or what hold_still gives")
    return found


def _read(path: Path) -> dict[str, Calibration]:
    refusal = InputError(f"{path} is not a calibration; name one that was saved with --save-calibration")
    try:
        stored = json.loads(path.read_bytes())
        is_ours, version = stored["format"] == _FORMAT, stored["version"]
        pairs = stored["pairs"] if version == _VERSION else {}
        found = {pair: Calibration(**values) for pair, values in pairs.items()}
    except OSError as error:
        raise InputError(f"cannot read the calibration {path} ({error.strerror}); check its name") from error
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise refusal from error
    if is_ours and version != _VERSION:
        raise InputError(
            f"{path} has version {version}, and this ecgbench knows {_VERSION}; upgrade ecgbench"
        )
    if not (is_ours and found and all(map(_is_sound, found.values()))):
        raise refusal
    return found


def _is_sound(calibration: object) -> bool:
    if not isinstance(calibration, Calibration):
        return False
    polarity, *sizes = calibration
    return polarity in (1, -1) and all(
        isinstance(size, int | float) and 0 < size < math.inf for size in sizes
    )
