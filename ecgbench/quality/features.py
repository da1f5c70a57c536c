"""The features of `signal_quality`: none depends on polarity, unit, sampling rate or RR regularity.

Stored models read these features by name, so a change to a name or a constant changes their answers.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct, idct
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ecgbench.arrays import Bools, Floats, Ints

_FS = 125
_TOP_HZ = 38  # under mains hum, even where sampling at 100 Hz folds 60 Hz down to 40
_BANDS_HZ = (0.8, 2.5, 6, 14, 25, _TOP_HZ)
_WIDE_HZ, _QRS_HZ = (1.0, _TOP_HZ), (5.0, 28)  # the two bands in which shapes are measured
_ROLL_OFF_HZ = 10  # the width of a band's upper edge
_FADE_S = 0.1  # at each end, where mirrored hum rings
_ENVELOPE_S = 0.1  # about one QRS complex
_REFRACTORY_S = 0.2
_SECONDS_A_RANK = 3  # the typical beat is the peak whose rank by height is the duration over this
_LOWEST_TYPICAL = 0.02  # of the tallest peak
_BEAT_HEIGHT = 0.4  # of the typical beat; a lower peak is no beat
_WIDE_REACH_S, _QRS_REACH_S = 0.2, 0.14  # shapes are compared this far to each side of a peak
_MATCH_DISTANCE = 0.3  # as sqrt(1 - r), so a correlation of 0.91
_TINY = 1e-6

_Features = Iterator[tuple[str, Floats]]


def describe(segments: Floats, fs: float) -> dict[str, Floats]:
    """Named features of finite segments of 2 s or more, a row a segment."""
    duration_s = segments.shape[1] / fs
    spectrum = _spectrum(segments, round(duration_s * _FS))
    hz = np.arange(spectrum.shape[1], dtype=np.float32) / np.float32(2 * duration_s)
    wide, qrs = _band(spectrum, hz, *_WIDE_HZ), _band(spectrum, hz, *_QRS_HZ)
    envelope = np.sqrt(np.maximum(uniform_filter1d(qrs * qrs, round(_ENVELOPE_S * _FS) | 1), _TINY))
    peaks, heights = _candidates(envelope)
    # The typical beat is among the tallest, since even 30 bpm puts one in every 2 s.
    rank = min(int(duration_s / _SECONDS_A_RANK), heights.shape[1] - 1)
    level = np.maximum(heights[:, rank], _LOWEST_TYPICAL * heights[:, 0]) + _TINY
    beats = heights >= _BEAT_HEIGHT * level[:, None]
    return {
        "duration_s": np.full(len(segments), min(duration_s, 10.0)),
        **dict(_powers(spectrum, hz)),
        **dict(_moments(wide, "wide")),
        **dict(_moments(qrs, "qrs")),
        **dict(_steadiness(wide, "wide")),
        **dict(_steadiness(qrs, "qrs")),
        **dict(_floor(envelope / level[:, None])),
        **dict(_prominence(heights / level[:, None], beats, duration_s)),
        **dict(_similarity(wide, peaks, beats, _WIDE_REACH_S, "wide")),
        **dict(_similarity(qrs, peaks, beats, _QRS_REACH_S, "qrs")),
    }


def _spectrum(segments: Floats, size: int) -> Floats:
    """The cosine transform, cut or padded to `size`: this resamples, and mirrors the ends for the filters."""
    centred = segments - segments.mean(axis=1, keepdims=True)
    scaled = (centred / np.maximum(np.abs(centred).max(axis=1, keepdims=True), 1e-30)).astype(np.float32)
    spectrum = dct(scaled, norm="ortho")[:, :size]
    return np.pad(spectrum, ((0, 0), (0, size - spectrum.shape[1])))


def _band(spectrum: Floats, hz: Floats, low_hz: float, high_hz: float) -> Floats:
    """The signal in a band, at an RMS of 1."""
    rise = hz**4 / (hz**4 + low_hz**4)
    fall = np.sin(np.pi / 2 * np.clip((high_hz - hz) / _ROLL_OFF_HZ, 0, 1)) ** 2
    band = idct(spectrum * (rise * fall), norm="ortho")
    fade = np.linspace(0, 1, round(_FADE_S * _FS), dtype=np.float32) ** 2
    band[:, : len(fade)] *= fade
    band[:, -len(fade) :] *= fade[::-1]
    return band / (band.std(axis=1, keepdims=True) + 1e-20)


def _candidates(envelope: Floats) -> tuple[Ints, Floats]:
    """Places and heights of the envelope's peaks, tallest first; the height is 0 where a row has no more."""
    reach = round(_REFRACTORY_S * _FS)
    heights = np.where(envelope == maximum_filter1d(envelope, 2 * reach - 1), envelope, 0)
    count = envelope.shape[1] // reach  # two peaks never share a block this long
    blocks = heights[:, : count * reach].reshape(len(heights), count, reach)
    peaks = blocks.argmax(axis=2) + reach * np.arange(count)
    peaks = np.take_along_axis(peaks, np.argsort(-blocks.max(axis=2), axis=1, kind="stable"), axis=1)
    return peaks, np.take_along_axis(heights, peaks, axis=1)


def _powers(spectrum: Floats, hz: Floats) -> _Features:
    power = spectrum * spectrum
    edges = np.searchsorted(hz, _BANDS_HZ)
    bands = np.add.reduceat(power, edges, axis=1)[:, :-1]
    total = bands.sum(axis=1) + 1e-20
    for low_hz, band in zip(_BANDS_HZ, bands.T, strict=False):
        yield f"power_from_{low_hz}_hz", np.sqrt(band / total)
    yield "tallest_tone", np.sqrt(power[:, edges[2] : edges[-1]].max(axis=1) / total)
    yield "in_band_power", np.clip(np.log10(total / (power[:, edges[0] :].sum(axis=1) + 1e-20)), -6, -1)


def _moments(band: Floats, name: str) -> _Features:
    squares = band * band
    yield f"{name}_skewness", np.log1p(np.abs((squares * band).mean(axis=1)))
    yield f"{name}_kurtosis", np.log1p((squares * squares).mean(axis=1))


def _steadiness(band: Floats, name: str) -> _Features:
    """How the size of the signal varies between windows of about 2 s, each of which should hold a beat."""
    windows = _windows(band, 2)
    for measure, sizes in (("range", np.ptp(windows, axis=2)), ("rms", windows.std(axis=2))):
        sizes = sizes + _TINY
        yield f"{name}_{measure}_least", sizes.min(axis=1) / sizes.max(axis=1)
        yield f"{name}_{measure}_median", np.median(sizes, axis=1) / sizes.max(axis=1)


def _floor(envelope: Floats) -> _Features:
    """The envelope between the beats, as a share of the typical beat's."""
    ordered = np.sort(envelope[:, ::3], axis=1)
    for percentile in (10, 30, 50, 70):
        yield f"floor_{percentile}", np.sqrt(ordered[:, percentile * ordered.shape[1] // 100])
    quietest = np.sqrt(_windows(envelope, 1).min(axis=2))
    yield "floor_mean_second", quietest.mean(axis=1)
    yield "floor_worst_second", quietest.max(axis=1)


def _prominence(heights: Floats, beats: Bools, duration_s: float) -> _Features:
    """Whether the beats stand clear of the other peaks, so that a strict and a lax detector agree."""
    counts = beats.sum(axis=1)
    yield "peaks_per_s", counts / duration_s
    yield "tallest_peak", 1 / np.maximum(heights[:, 0], 1)
    yield "peak_spread", np.sqrt(_mean(np.log(heights + _TINY) ** 2, beats))
    for lax, strict in ((0.15, 0.4), (0.25, 0.6), (0.4, 0.75)):
        yield (
            f"agreement_{lax}",
            (heights >= strict).sum(axis=1) / np.maximum((heights >= lax).sum(axis=1), 1),
        )


def _similarity(band: Floats, peaks: Ints, beats: Bools, reach_s: float, name: str) -> _Features:
    """How closely each beat matches the most similar others. Ectopic shapes recur, and noise does not."""
    used = max(beats.sum(axis=1).max(), 3)
    peaks, beats = peaks[:, :used], beats[:, :used]
    correlations = _correlations(band, peaks, round(reach_s * _FS))
    pairs = beats[:, :, None] & beats[:, None, :] & ~np.eye(used, dtype=bool)
    ranked = np.sort(np.where(pairs, correlations, 0), axis=2)
    nearest, second = (np.sqrt(np.maximum(1 - ranked[:, :, -k], 0)) for k in (1, 2))
    yield f"{name}_nearest_mean", _mean(nearest, beats)
    yield f"{name}_nearest_best", nearest.min(axis=1)
    yield f"{name}_nearest_worst", (nearest * beats).max(axis=1)
    yield f"{name}_second_mean", _mean(second, beats)
    yield f"{name}_matched_share", _mean(nearest < _MATCH_DISTANCE, beats)
    yield f"{name}_all_pairs", _mean(correlations.reshape(len(band), -1), pairs.reshape(len(band), -1))


def _correlations(band: Floats, peaks: Ints, reach: int) -> Floats:
    """Between the shapes around each two peaks, at the best of small shifts."""
    max_shift = 4  # samples of shift, either way
    padded = np.pad(band, ((0, 0), (reach + max_shift, reach + max_shift)))
    around = sliding_window_view(padded, 2 * (reach + max_shift) + 1, axis=1)[
        np.arange(len(band))[:, None], peaks
    ]
    shapes = sliding_window_view(around, 2 * reach + 1, axis=2).transpose(2, 0, 1, 3)
    shapes = shapes - shapes.mean(axis=3, keepdims=True)
    shapes /= np.sqrt(np.einsum("...i,...i", shapes, shapes))[..., None] + _TINY
    return (shapes[max_shift] @ shapes.swapaxes(2, 3)).max(axis=0)


def _windows(rows: Floats, window_s: float) -> Floats:
    count = max(int(rows.shape[1] / (window_s * _FS)), 1)
    return rows[:, : rows.shape[1] // count * count].reshape(len(rows), count, -1)


def _mean(values: Floats | Bools, keep: Bools) -> Floats:
    return (values * keep).sum(axis=1) / np.maximum(keep.sum(axis=1), 1)
