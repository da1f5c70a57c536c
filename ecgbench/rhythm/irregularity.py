"""Features that tell atrial fibrillation from other irregular rhythms: of intervals, and of P waves."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgbench.arrays import Floats, Ints
from ecgbench.rhythm.segments import TINY, quantiles

_FLOOR = 0.004  # added to a relative difference: the size of the errors in beat times
_LAGS = 8  # the longest pattern of ectopic beats, or breath, that is looked for
_P_S, _QRS_S = (-0.27, -0.06), (-0.06, 0.06)
STEP_S = 0.015  # the waves are averaged over steps of this length
_LATE_STEP = 4
_HALF_WIDTHS = (2, 3)  # of a P wave, in steps
_FAINT = 0.01  # of the QRS's height

_Features = Iterator[tuple[str, Floats]]


def describe(rr_s: Floats) -> dict[str, Floats]:
    """Named features of equally long rows of ten or more successive intervals."""
    logs = np.log(rr_s).astype(np.float32)
    usual = np.median(logs, axis=1)
    logs -= usual[:, None]
    return {
        "intervals": np.full(len(logs), np.log(logs.shape[1])),
        "usual": usual,
        **dict(_spread(logs)),
        **dict(_order(logs)),
        **dict(_recurrence(logs)),
    }


def _sizes(differences: Floats, name: str, *shares: float) -> _Features:
    for share, size in zip(shares, quantiles(np.abs(differences), *shares), strict=True):
        yield f"{name}_{share}", np.log(size + _FLOOR)


def _spread(logs: Floats) -> _Features:
    yield from _sizes(logs, "deviation", 0.25, 0.5, 0.75)
    yield from _sizes(np.diff(logs), "step", 0.1, 0.25, 0.5, 0.75, 0.9)
    yield from _sizes(np.diff(logs, 2), "bend", 0.25, 0.5)
    shares = (0, 0.1, 0.25, 0.75, 0.9, 1)
    for share, value in zip(shares, quantiles(logs, *shares), strict=True):
        yield f"interval_{share}", np.log(np.abs(value) + _FLOOR)
    # Ectopic beats and their pauses make clusters, with empty space between them.
    spaces = np.diff(np.sort(logs, axis=1))[:, 1:-1]
    yield "widest_space", spaces.max(axis=1) / (spaces.sum(axis=1) + _FLOOR)


def _order(logs: Floats) -> _Features:
    """In fibrillation an interval says next to nothing about the ones that follow."""
    ranks = logs.argsort(axis=1, kind="stable").argsort(axis=1).astype(np.float32)
    for name, values in (("value", logs), ("rank", ranks)):
        centred = values - values.mean(axis=1, keepdims=True)
        centred /= centred.std(axis=1, keepdims=True) + TINY
        likeness = np.array([(centred[:, k:] * centred[:, :-k]).mean(axis=1) for k in range(1, _LAGS + 1)])
        for lag in (1, 2, 3):
            yield f"{name}_lag_{lag}", likeness[lag - 1]
        yield f"{name}_most_alike", likeness[1:].max(axis=0)
        yield f"{name}_least_alike", likeness[1:].min(axis=0)
    steps = np.diff(logs)
    yield "turns", (steps[:, 1:] * steps[:, :-1] < 0).mean(axis=1)
    repeats = [np.median(np.abs(logs[:, k:] - logs[:, :-k]), axis=1) for k in range(2, _LAGS + 1)]
    yield "best_repeat", np.log(np.min(repeats, axis=0) + _FLOOR)
    yield (
        "calmest_run",
        np.log(sliding_window_view(np.abs(steps), 3, axis=1).max(axis=2).min(axis=1) + _FLOOR),
    )
    is_short = logs[:, :-1] < np.quantile(logs, 0.2, axis=1, keepdims=True)
    yield "after_short", (logs[:, 1:] * is_short).sum(axis=1) / (is_short.sum(axis=1) + TINY) / _size(logs)


def _recurrence(logs: Floats) -> _Features:
    """How near each run of one, two or three intervals comes to some other run."""
    apart = np.abs(logs[:, :, None] - logs[:, None, :])
    apart[:, np.arange(logs.shape[1]), np.arange(logs.shape[1])] = np.inf
    for limit in (0.02, 0.05):
        yield f"near_{limit}", np.sqrt((apart < limit).mean(axis=(1, 2)))
    yield "largest_cluster", (apart < 0.03).mean(axis=2).max(axis=1)
    for length in (2, 3):
        apart = np.maximum(apart[:, 1:, 1:], apart[:, :-1, :-1])
        yield from _sizes(apart.min(axis=2), f"nearest_{length}", 0.25, 0.6)


def _size(logs: Floats) -> Floats:
    return logs.std(axis=1) + _FLOOR


def atrial_waves(signal: Floats, fs: float, marks: Ints) -> Floats:
    """A row a beat: the lead where its P wave belongs, as a share of the QRS's height.

    The lead is turned so that its usual QRS points up, as a sinus P wave then mostly does.
    """
    step = max(round(STEP_S * fs), 1)
    steps = np.rint(np.arange(_P_S[0], _QRS_S[1], STEP_S) * fs).astype(np.int64)
    places = marks[:, None] + steps
    around = np.zeros(places.shape)
    for k in range(step):
        around += signal.take(places + k, mode="clip")
    around /= step
    count = round((_P_S[1] - _P_S[0]) / STEP_S)
    waves, qrs = around[:, :count], around[:, count:] - around[:, count - 2 : count].mean(axis=1)[:, None]
    height = np.ptp(qrs, axis=1, keepdims=True)
    if np.median(np.nan_to_num(qrs.max(axis=1) + qrs.min(axis=1))) < 0:
        waves = -waves
    waves = np.nan_to_num(waves - waves.mean(axis=1, keepdims=True)) / (np.nan_to_num(height) + 1e-30)
    return np.clip(waves, -2, 2).astype(np.float32)


def describe_waves(waves: Floats, rr_s: Floats) -> dict[str, Floats]:
    """Named features of rows of `atrial_waves`, each beat with the interval before it.

    The beats after the shorter intervals are left out, since the last T wave lies where their P wave would.
    Its tail is kept out in two ways: by taking only the late part, and by removing a curve from the whole.
    """
    later = np.argsort(rr_s, axis=1, kind="stable")[:, rr_s.shape[1] // 3 :]
    waves = np.take_along_axis(waves, later[..., None], axis=1)
    late, bump = detrended(waves[..., _LATE_STEP:], 1), detrended(waves, 3)
    return {
        **dict(_clarity(late, "late_wave")),
        **dict(_clarity(bump, "bump")),
        "late_wave_agreement": _agreement(late),
        "bump_agreement": _agreement(bump),
        "ripple_agreement": _agreement(detrended(waves, 5)),
        "late_wave_height": np.arcsinh(np.median(late, axis=1)[:, 2:-2].mean(axis=1) / _FAINT),
        **dict(_peaks(np.median(detrended(waves, 1), axis=1))),
    }


def detrended(waves: Floats, degree: int) -> Floats:
    """Each wave less the polynomial that fits it best."""
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, waves.shape[-1]), degree)
    return waves - waves @ (trend @ np.linalg.pinv(trend)).astype(waves.dtype)


def _clarity(shapes: Floats, name: str) -> _Features:
    usual = np.median(shapes, axis=1, keepdims=True)
    size, scatter = usual[:, 0].std(axis=1), np.median((shapes - usual).std(axis=2), axis=1)
    yield f"{name}_size", np.log(size + 1e-3)
    yield f"{name}_clarity", np.log((size + 1e-4) / (scatter + 1e-4))


def _agreement(shapes: Floats) -> Floats:
    """The mean correlation between two beats of a run. A noisy beat weighs no more than a quiet one."""
    units = shapes / (np.linalg.norm(shapes, axis=2, keepdims=True) + 1e-6)
    pairs = (units.sum(axis=1) ** 2).sum(axis=1) - (units**2).sum(axis=(1, 2))
    return pairs / (shapes.shape[1] * (shapes.shape[1] - 1))


def _peaks(usual: Floats) -> _Features:
    """How far the usual wave rises above its two sides, and how far it dips below them."""
    for half in _HALF_WIDTHS:
        heights = usual[:, half:-half] - (usual[:, : -2 * half] + usual[:, 2 * half :]) / 2
        yield f"peak_{half}", np.arcsinh(heights.max(axis=1) / _FAINT)
        yield f"dip_{half}", np.arcsinh(heights.min(axis=1) / _FAINT)
