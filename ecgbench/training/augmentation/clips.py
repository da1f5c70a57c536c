"""Makes training clips: labelled ECG, changed in rate, lead and waves, and then disturbed."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from ecgbench.arrays import Floats, band_pass, bridge_gaps, resample
from ecgbench.data.noise import log_uniform
from ecgbench.data.recording import Recording
from ecgbench.data.simulator import render
from ecgbench.errors import InputError
from ecgbench.training.augmentation import disturbances, drawing
from ecgbench.training.augmentation.disturbances import FS, drift

_LONGEST_S, _FEWEST_BEATS = 50, 30
_LOOPED_BEATS = 70  # to which a strip is repeated
_STRIP_BAND_HZ = 0.05, 0.4 * FS  # clips are interpolated from it, which would fold higher frequencies
_Item = TypeVar("_Item")


class Clip(NamedTuple):
    """A signal at `FS`, and the times of its beats."""

    signal: Floats
    beats_s: Floats


class Source(NamedTuple):
    """What clips need of a labelled recording."""

    signals: Floats
    fs: float
    beats_s: Floats
    odd_s: Floats  # unusual beats and marked artifacts, which deserve more clips
    ectopic_s: Floats  # beats with room after them, which can be moved into other clips
    unlabelled_s: Floats  # ventricular flutter


def as_source(record: Recording) -> Source:
    """A record's first two leads, fast enough that straight lines can interpolate them, and its marks."""
    marks, beats, fs = record.reference, record.reference.beats(), record.fs * np.ceil(300 / record.fs)
    if len(beats) < _FEWEST_BEATS or np.ptp(beats.times_s) < 10:
        raise InputError(
            f"{record.name} has too few marks; give records with {_FEWEST_BEATS} beats and 10 s or more"
        )
    signals = resample([bridge_gaps(lead) for lead in record.signals[:2]], record.fs, fs).astype(np.float32)
    odd_s = np.r_[beats.times_s[beats.classes != "N"], marks.times_s[np.isin(marks.symbols, list("~|x"))]]
    ectopic = np.isin(beats.symbols, list("VFaE")) & (np.diff(beats.times_s, append=0) > 0.6)
    flutter_s = marks.times_s[np.isin(marks.symbols, list("[!]"))]
    return Source(signals, fs, beats.times_s, odd_s, beats.times_s[ectopic], flutter_s)


def looped_source(strip: Recording) -> Source:
    """Every lead of a resting ECG of some seconds, repeated from its first marked beat to its last."""
    marks = strip.reference.beats().samples
    first, stop = marks[[0, -1]] - min(
        round(0.06 * strip.fs), marks[0]
    )  # just before a QRS, where it is quiet
    leads = band_pass(strip.signals, strip.fs, *_STRIP_BAND_HZ)[:, first : stop + 1]
    loop = (leads - np.linspace(leads[:, 0], leads[:, -1], leads.shape[1], axis=1))[:, :-1]
    repeats, none = _LOOPED_BEATS // (len(marks) - 1) + 1, np.empty(0)
    beats_s = (marks[:-1] - first + loop.shape[1] * np.arange(repeats)[:, None]).ravel() / strip.fs
    return Source(np.tile(loop.astype(np.float32), repeats), strip.fs, beats_s, none, none, none)


def make_clip(
    sources: Sequence[Source], noises: Sequence[Floats], rng: Generator, strips: Sequence[Source] = ()
) -> Clip:
    """A random clip. `noises` are recorded electrode motion, muscle noise and wander, at `FS` and RMS 1.

    `strips` come from `looped_source`. They hold many shapes but little time, so they get a fixed share.
    """
    duration_s, kind = _LONGEST_S if rng.random() < 0.6 else log_uniform(rng, 2, 30), rng.random()
    if kind < 0.09:
        return _no_heart(duration_s / 2 + 1, noises, rng)
    if kind < 0.27:
        clip = _simulated(duration_s / 2 + 1, rng)
    elif kind < 0.42 and strips:
        clip = _real(strips, duration_s / 2 + 1, rng, narrow_chance=0.4)
        clip = _with_small_qrs(clip, rng) if rng.random() < 0.35 else clip
    else:
        clip = _real(sources, duration_s, rng)
    layers = rng.choice(4, p=[0.34, 0.4, 0.2, 0.06])
    signal, beats_s = _varied(clip, sources, 0.12 if layers else 0.45, rng)
    t = np.arange(len(signal)) / FS
    if rng.random() < (0.02 if layers else 0.25):  # the heart stops or the lead comes off, but noise goes on
        atrial_s = beats_s
        signal, beats_s = _with_pause(Clip(signal, beats_s), rng)
        signal += log_uniform(rng, 0.01, 0.3) * disturbances.noise(t, noises, rng)
        if len(beats_s) > 2 and rng.random() < 0.5:  # the atria may go on too
            signal += _slow_waves(t, atrial_s, rng, chances=(0, 0.6, 0.3, 0.1))
    if layers:
        signal += disturbances.bursts(t, rng) * sum(disturbances.noise(t, noises, rng) for _ in range(layers))
    signal = disturbances.recorder(signal, t, rng)
    disturbances.add_faults(signal, t, rng)
    beats_s = beats_s[(beats_s >= 0) & (beats_s <= t[-1])]
    return Clip(signal, beats_s[np.isfinite(_around(signal, beats_s, 0.02)).any(axis=1)])


def _no_heart(duration_s: float, noises: Sequence[Floats], rng: Generator) -> Clip:
    t, kind = np.arange(round(duration_s * FS)) / FS, rng.random()
    signal = rng.normal(0, 1 if kind < 0.18 else log_uniform(rng, 1e-7, 0.1), len(t))
    if kind >= 0.18:
        signal += disturbances.hum(t, rng) if kind < 0.33 else disturbances.noise(t, noises, rng)
    return Clip(disturbances.recorder(signal, t, rng), np.empty(0))


def _real(sources: Sequence[Source], duration_s: float, rng: Generator, narrow_chance: float = 0.1) -> Clip:
    """A stretch of a record, from one lead or a mix of two."""
    source = _any(sources, rng)
    if len(source.signals) > 2:
        source = source._replace(signals=source.signals[rng.choice(len(source.signals), 2, replace=False)])
    centre_s = rng.choice(source.odd_s if len(source.odd_s) > 5 and rng.random() < 0.5 else source.beats_s)
    first = int(np.searchsorted(source.beats_s, centre_s - duration_s / 2))
    beats_s = source.beats_s[min(first, len(source.beats_s) - _FEWEST_BEATS) :][:250]
    old_s, new_s = _warp(beats_s, narrow_chance, rng)
    t = np.arange(0, min(duration_s, new_s[-1] - 1), 1 / FS) + rng.random()
    places_s = np.interp(t, new_s, old_s)
    if ((source.unlabelled_s > places_s[0] - 1) & (source.unlabelled_s < places_s[-1] + 1)).any():
        return _simulated(duration_s, rng)
    angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)], p=[0.6, 0.1, 0.3])
    return Clip(_lead(source, angle, places_s), np.interp(beats_s, old_s, new_s) - t[0])


def _lead(source: Source, angle: float, times_s: Floats) -> Floats:
    places = times_s * source.fs
    first = min(max(int(places[0]), 0), source.signals.shape[1] - 1)
    leads = source.signals[:, first : int(places[-1]) + 2]
    lead = np.cos(angle) * leads[0] + np.sin(angle) * leads[-1]
    return np.interp(places - first, np.arange(len(lead)), lead - lead.mean())


def _warp(beats_s: Floats, narrow_chance: float, rng: Generator) -> tuple[Floats, Floats]:
    """Matching times before and after a change of QRS width and, apart from it, of heart rate."""
    old_s = np.maximum.accumulate((beats_s[:, None] + [-0.07, 0.09]).ravel())
    steps_s, usual_s = np.diff(old_s), float(np.median(np.diff(beats_s)))
    if rng.random() < 0.35:
        rr_s = log_uniform(rng, 0.28, 0.6) if rng.random() < 0.75 else log_uniform(rng, 0.8, 2)
        steps_s[1::2] = np.maximum(steps_s[1::2] * (rr_s - 0.16) / max(usual_s - 0.16, 0.1), 0.09)
    stretch = np.exp(rng.normal(0, 0.12))
    if rng.random() < narrow_chance and np.median(steps_s[1::2]) > 0.3:  # as narrow and quick as a child's
        stretch = rng.uniform(0.55, 0.8)
    return old_s, np.r_[0, np.cumsum(steps_s)] * stretch


def _simulated(duration_s: float, rng: Generator) -> Clip:
    """What the records lack: extreme rates, tall T waves, pauses, runs of wide beats, pacing, odd shapes."""
    rr_s = 60 / log_uniform(rng, 22, 250)
    count = int(duration_s / rr_s) + 2
    steps_s = rr_s * np.exp(rng.normal(0, rng.choice([0.01, 0.04, 0.2]), count))
    wide = rng.random(count) < rng.choice([0, 0.1, 0.4, 1], p=[0.5, 0.2, 0.1, 0.2])
    steps_s[wide & ~np.roll(wide, 1)] *= 0.7
    steps_s[rng.random(count) < 0.02] *= rng.uniform(2, 5)
    beats_s = np.cumsum(np.maximum(steps_s, np.where(wide, 0.3, 0.24))) - rng.uniform(0, rr_s)
    inside = (beats_s > -0.5) & (beats_s < duration_s)
    beats_s, wide = beats_s[inside], wide[inside]
    if rng.random() < 0.58:
        return Clip(
            drawing.draw_ecg(np.arange(round(duration_s * FS)) / FS, beats_s, wide, rr_s, rng), beats_s
        )
    seed = int(rng.integers(1 << 30, 1 << 31))  # people whom no test or notebook simulates
    t_to_r = rng.uniform(-1, 2.2) if rng.random() < 0.6 else None
    made = render(beats_s, np.where(wide, "V", "N"), duration_s, FS, seed=seed, t_to_r=t_to_r, noise_mv={})
    signal = made.signal + rng.normal(0, log_uniform(rng, 1e-4, 0.03), len(made.signal))
    if rng.random() < 0.4:
        signal += rng.normal(0, 2) * _impulses(beats_s[wide] - rng.uniform(0.04, 0.09), len(signal))
    return Clip(signal, beats_s)


def _with_small_qrs(clip: Clip, rng: Generator) -> Clip:
    """As a lead across the heart's axis sees it: little of the QRS is left but its notches."""
    is_qrs = np.convolve(_impulses(clip.beats_s, len(clip.signal)), np.ones(round(0.13 * FS) | 1), "same") > 0
    rest = bridge_gaps(np.where(is_qrs, np.nan, clip.signal))
    qrs = clip.signal - rest
    qrs -= rng.uniform(0.3, 1) * gaussian_filter1d(qrs, rng.uniform(0.008, 0.02) * FS)
    return Clip(rest + rng.uniform(0.5, 1) * qrs, clip.beats_s)


def _varied(clip: Clip, sources: Sequence[Source], ectopic_chance: float, rng: Generator) -> Clip:
    """At a QRS height of 1, and perhaps with more waves, more ectopic beats, or a wandering gain."""
    t, beats_s = np.arange(len(clip.signal)) / FS, clip.beats_s
    if len(beats_s) < 3:
        return clip
    heights = np.ptp(_around(clip.signal, beats_s[beats_s <= max(t[-1], beats_s[1])], 0.06), axis=1)
    signal = clip.signal / (np.median(heights) + 1e-9)
    if rng.random() < 0.3:
        signal += _slow_waves(t, beats_s, rng)
    donors = [source for source in sources if len(source.ectopic_s)]
    if donors and rng.random() < ectopic_chance:
        shapes = [_ectopic(_any(donors, rng), rng) for _ in range(rng.integers(1, 4))]
        signal, beats_s = _with_ectopics(Clip(signal, beats_s), shapes, rng)
    if rng.random() < 0.3:  # breathing and posture change the size of the beats
        signal *= np.exp(rng.uniform(0, 0.4) * drift(t, log_uniform(rng, 0.7, 10), rng))
    return Clip(signal, beats_s)


def _slow_waves(
    t: Floats, beats_s: Floats, rng: Generator, chances: Sequence[float] = (0.4, 0.3, 0.2, 0.1)
) -> Floats:
    """Waves that are no beats, of one of four kinds with these chances."""
    uniform, pace = rng.uniform, min(float(np.median(np.diff(beats_s))), 1.3) ** 0.5
    kinds = [  # times, width in s and height: of peaked T, tall P, P that is not conducted, and flutter
        (beats_s + uniform(0.2, 0.38) * pace, uniform(0.025, 0.055), uniform(0.2, 1.5)),
        (beats_s - uniform(0.13, 0.36) * pace, uniform(0.014, 0.03), uniform(0.08, 0.4)),
        (np.arange(uniform(), t[-1], uniform(0.5, 1.1)), uniform(0.016, 0.035), uniform(0.06, 0.3)),
        (np.arange(uniform(), t[-1], uniform(0.18, 0.3)), uniform(0.016, 0.035), uniform(0.06, 0.3)),
    ]
    kind = rng.choice(4, p=chances)
    (times_s, width_s, height), biphasic = kinds[kind], 0.4 if kind else 0
    z = np.arange(-0.2, 0.2, 1 / FS) / width_s
    wave = np.exp(-0.5 * np.abs(z * (1 + uniform(0, 0.4) * np.sign(z))) ** uniform(1.5, 2))
    wave *= rng.choice([-height, height]) * (1 + rng.normal(0, biphasic) * z)
    return np.convolve(_impulses(times_s, len(t)) * rng.normal(1, 0.08, len(t)), wave, "same")


def _ectopic(source: Source, rng: Generator) -> Floats:
    """One QRS and T wave from a random view, with the beat 0.15 s from the start."""
    t = np.arange(-0.15, 0.5, 1 / FS)
    shape = _lead(
        source, rng.uniform(0, 2 * np.pi), rng.choice(source.ectopic_s) + t * rng.uniform(0.75, 1.1)
    )
    shape -= np.linspace(shape[0], shape[-1], len(t))
    shape *= np.minimum(np.minimum(t - t[0], t[-1] - t) / 0.04, 1)
    return shape * log_uniform(rng, 0.35, 2.5) / (np.ptp(shape) + 1e-9)


def _with_ectopics(clip: Clip, shapes: Sequence[Floats], rng: Generator) -> Clip:
    """These beats, singly and in runs, in place of those of the clip's own that are in their way."""
    slope, beats_s = np.diff(clip.signal, prepend=clip.signal[0]), clip.beats_s
    added, end_s = np.zeros(len(slope) + round(5 * FS)), 0.3
    for k in np.flatnonzero(rng.random(len(beats_s) - 1) < log_uniform(rng, 0.03, 0.5)):
        beat_s, room_s = clip.beats_s[k], clip.beats_s[k + 1] - clip.beats_s[k]
        if not end_s <= beat_s <= len(slope) / FS:
            continue
        more = rng.uniform(0.27, 0.52, rng.choice(np.r_[0, 1, rng.integers(2, 7)], p=[0.7, 0.2, 0.1]))
        run_s = beat_s + np.cumsum(np.r_[max(rng.uniform(0.4, 0.9) * min(room_s, 1), 0.28), more])
        end_s = run_s[-1] + rng.uniform(0.3, 0.5)
        if room_s > 0.64 and rng.random() < 0.2:  # interpolated: the next beat keeps its place
            run_s, end_s = beat_s + rng.uniform(0.45, 0.58, 1) * room_s, beat_s + 0.9 * room_s
        lost = (beats_s > beat_s) & (beats_s < end_s)
        for lost_s in beats_s[lost]:
            slope[round((lost_s - 0.12) * FS) : round((lost_s + min(0.4, room_s - 0.12)) * FS)] = 0
        for start in np.rint((run_s - 0.15) * FS).astype(int):
            shape = _any(shapes, rng)
            added[start : start + len(shape)] += rng.uniform(0.8, 1.2) * shape
        beats_s = np.sort(np.r_[beats_s[~lost], run_s])
    return Clip(np.cumsum(slope) + added[: len(slope)], beats_s)


def _with_pause(clip: Clip, rng: Generator) -> Clip:
    """No heart for some seconds, from the baseline after one beat to that before another."""
    between_s = clip.beats_s[:-1] + 0.65 * np.diff(clip.beats_s)
    between_s = np.r_[
        0, between_s[(between_s > 0) & (between_s < len(clip.signal) / FS)], len(clip.signal) / FS
    ]
    first = rng.integers(len(between_s) - 1)
    start_s, end_s = (
        between_s[first],
        between_s[min(first + round(log_uniform(rng, 2, 50)), len(between_s) - 1)],
    )
    slope = np.diff(clip.signal, prepend=clip.signal[0])
    slope[round(start_s * FS) : round(end_s * FS)] = 0
    signal = np.cumsum(slope) + rng.normal(0, log_uniform(rng, 1e-4, 0.01), len(slope))
    return Clip(signal, clip.beats_s[(clip.beats_s < start_s) | (clip.beats_s > end_s)])


def _any(items: Sequence[_Item], rng: Generator) -> _Item:
    return items[int(rng.integers(len(items)))]


def _around(signal: Floats, times_s: Floats, reach_s: float) -> Floats:
    offsets = np.arange(-round(reach_s * FS), round(reach_s * FS) + 1)
    return signal.take(np.rint(times_s[:, None] * FS).astype(int) + offsets, mode="clip")


def _impulses(times_s: Floats, count: int) -> Floats:
    return np.histogram(times_s, count, (0, count / FS))[0].astype(float)
