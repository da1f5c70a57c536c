"""Training clips spliced from one person's real beats, in rhythms of which the public sets have few."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates, uniform_filter1d

from ecgbench.arrays import Bools, Floats, Ints, Strings, band_pass, bridge_gaps, resample
from ecgbench.data.noise import NOISE_KINDS, log_uniform, simulate_noise
from ecgbench.training.augmentation.disturbances import movement

FS = 250
_P_S, _COMPLEX_S = np.arange(-70, -12) / FS, np.arange(-30, 130) / FS
_FEWEST_DONORS = 10
_SHORTEST_RR_S = 0.24
_EXERCISE_BEATS = 100  # the fewest that hold a rise from rest
_MOVING_SHARE = 0.4  # of the clips
_ATRIAL = ("sinus", "pause", "pause", "surge", "fibrillation", "S", "S bigeminy", "S run")
_VENTRICULAR = ("V", "late V", "fusion", "bigeminy", "interpolated", "V run")
_Beats = list[tuple[float, str]]  # the interval before each beat, and its class; A is N in fibrillation


@dataclass(frozen=True, eq=False)
class _Donors:
    """A lead, and the beats in it that have room around them to be cut out."""

    trace: Floats
    normal: Ints
    ventricular: Ints
    rr_s: float


def spliced_clips(
    signal: Floats, fs: float, beats: Ints, classes: Strings, sizes: tuple[int, ...], rng: np.random.Generator
) -> Iterator[tuple[Floats, Ints, Strings]]:
    """A clip at `FS` of each size in beats, with its marks and classes; none if few beats can be cut out."""
    rr_s = np.diff(beats) / fs
    inner, kind, before = np.rint(beats[1:-1] * FS / fs).astype(int), classes[1:-1], classes[:-2]
    normal = (kind == "N") & (before == "N") & (np.minimum(rr_s[:-1], rr_s[1:]) > 0.62)
    if normal.sum() < _FEWEST_DONORS:
        return
    ventricular = (kind == "V") & (before == "N") & (rr_s[1:] > 0.62)
    trace = band_pass(resample(bridge_gaps(signal), fs, FS), FS, 0.3, 60)
    donors = _Donors(trace, inner[normal], inner[ventricular], float(np.median(rr_s[1:][normal])))
    kinds = _ATRIAL + _VENTRICULAR if ventricular.sum() >= 3 else _ATRIAL
    for size in sizes:
        intervals_s, names = (np.array(side) for side in zip(*_rhythm(size, kinds, rng), strict=True))
        marks = np.rint(FS * (1 + np.cumsum(np.maximum(intervals_s, _SHORTEST_RR_S)))).astype(int)
        clip, names = _splice(donors, marks, names, rng), np.where(names == "A", "N", names)
        yield _in_motion(clip, marks, names, rng) if rng.random() < _MOVING_SHARE else (clip, marks, names)


def _rhythm(size: int, kinds: tuple[str, ...], rng: np.random.Generator) -> _Beats:
    draw = rng.random()
    if draw < 0.15:
        beats = _fibrillation(rng.uniform(0.45, 1.15), size, rng)
        ectopic = rng.random(size) < 0.05 * ("V" in kinds)
        return [(0.7 * beat[0], "V") if is_v else beat for beat, is_v in zip(beats, ectopic, strict=True)]
    if draw < 0.27:
        beats = _atrial_runs(size, rng)
    elif draw < 0.5 and size >= _EXERCISE_BEATS:
        beats = _exercise(size, kinds, rng)
    else:
        beats = _sinus(size, kinds, rng)
    return [(rr_s * rng.normal(1, 0.012), name) for rr_s, name in beats[:size]]


def _atrial_runs(size: int, rng: np.random.Generator) -> _Beats:
    """S beats outnumber normal ones: a slow sinus node gets a beat or two in between the runs."""
    sinus_s, length, unrest = rng.uniform(0.8, 2.2), rng.uniform(1, 7), rng.uniform(0.01, 0.08)
    focus_s = min(sinus_s * rng.uniform(0.35, 0.7), 0.9)
    beats: _Beats = []
    while len(beats) < size:
        beats += [(sinus_s * np.exp(rng.exponential(4 * unrest)), "N") for _ in range(rng.geometric(0.75))]
        beats += [(focus_s * rng.lognormal(0, unrest), "S") for _ in range(rng.geometric(1 / length))]
    return beats


def _exercise(size: int, kinds: tuple[str, ...], rng: np.random.Generator) -> _Beats:
    """The sinus node goes from rest to as much as 210 bpm and back, gradually, with a rare early beat."""
    levels_s = rng.uniform(0.6, 1.15), log_uniform(rng, 0.28, 0.5)
    working, depth, breath = rng.random() < 0.2, rng.uniform(0, 0.1), rng.uniform(4, 8)
    level_s, rare = levels_s[working], [kind for kind in kinds if kind in ("S", "V", "S run")]
    beats: _Beats = []
    while len(beats) < size:
        count = round(size * (rng.uniform(0.3, 0.9) if working else rng.uniform(0.05, 0.4)))
        agility = log_uniform(rng, 3 / size, 0.12)
        for _ in range(count):
            level_s *= (levels_s[working] / level_s) ** agility
            swing = depth * level_s**2 * np.sin(2 * np.pi * len(beats) / breath)  # it fades with the rate
            beats.append((level_s * (1 + swing), "N"))
            if rng.random() < 0.006 and level_s > 0.33:
                beats += _episode(rare[rng.integers(len(rare))], level_s, rng.uniform(0.6, 0.8), rng)
        working = not working
    return beats


def _sinus(size: int, kinds: tuple[str, ...], rng: np.random.Generator) -> _Beats:
    """Episodes of a few kinds, in a sinus rhythm that follows the breath and changes its rate."""
    usual_s = np.exp(rng.uniform(np.log(0.3), np.log(1.6)))
    shares, spacing = rng.dirichlet(np.full(len(kinds), 0.25)), rng.choice([0.3, 3, 12])
    depth, breath_s = 0.2 * rng.random() ** 2 * min(usual_s / 0.55, 1), rng.uniform(3.5, 9)
    early, agility = rng.uniform(0.5, 0.85), rng.uniform(0.15, 0.6)
    level_s, target_s, time_s = usual_s, usual_s, 0.0
    beats: _Beats = []
    while len(beats) < size:
        if rng.random() < 0.03 * spacing:
            target_s = max(usual_s * rng.lognormal(0, 0.25), 0.29)
        kind = kinds[rng.choice(len(kinds), p=shares)]
        for _ in range(int(rng.exponential(spacing)) + (10 if kind in ("pause", "surge") else 1)):
            level_s *= (target_s / level_s) ** agility
            beats.append((level_s * (1 + depth * np.sin(2 * np.pi * time_s / breath_s)), "N"))
            time_s += beats[-1][0]
        beats += _episode(kind, level_s, min(early * rng.normal(1, 0.04), 0.87), rng)
        beats = beats[:-1] if spacing < 1 and kind.startswith("S") else beats  # at times one N only
    return beats


def _fibrillation(rr_s: float, size: int, rng: np.random.Generator) -> _Beats:
    return [(rr_s * (0.4 + 0.6 * draw), "A") for draw in rng.lognormal(0, rng.uniform(0.2, 0.5), size)]


def _episode(kind: str, rr_s: float, early: float, rng: np.random.Generator) -> _Beats:
    early_s = max(min(early * rr_s, rng.uniform(0.75, 0.9)), _SHORTEST_RR_S)
    atrial = [(early_s, "S"), (rr_s * rng.uniform(1, 1.25), "N")]
    ventricular = [(early_s, "V"), (2 * rr_s - early_s, "N")]
    run, run_s = int(rng.lognormal(1.2, 0.9)) + 1, min(rng.uniform(0.3, 0.6), 0.9 * rr_s)
    if kind == "fibrillation":
        return _fibrillation(min(rr_s * rng.uniform(0.6, 1), 0.9), 20 + 5 * run, rng)
    ramp = [(step_s, "N") for step_s in np.geomspace(rr_s, early_s, rng.integers(6, 14))]
    return {
        "surge": ramp + ramp[-1:] * 4 * run + ramp[::-1],
        "sinus": [(rr_s, "N")],
        "pause": [(rng.choice([2 * rr_s, rr_s + rng.uniform(0.6, 4)]), "N")],
        "S": atrial,
        "S bigeminy": atrial * run,
        "S run": [(early_s, "S")] * run + atrial,
        "V": ventricular,
        "late V": [(0.93 * rr_s, "V"), (1.07 * rr_s, "N")],
        "fusion": [(0.97 * rr_s, "F"), (1.03 * rr_s, "N")],
        "bigeminy": ventricular * run,
        "interpolated": [(0.52 * rr_s, "V"), (0.54 * rr_s, "N")] if rr_s > 0.5 else ventricular,
        "V run": [(early_s, "V")] + [(run_s, "V")] * run + [(1.3 * rr_s, "N")],
    }[kind]


def _splice(donors: _Donors, marks: Ints, names: Strings, rng: np.random.Generator) -> Floats:
    """P waves, QRS-T complexes, fibrillatory waves and noise, added up."""
    normal = donors.normal.take(rng.integers(len(donors.normal)) + np.arange(len(marks)), mode="wrap")
    usual_s = uniform_filter1d(np.gradient(marks / FS), rng.choice([1, 9]))
    pace = np.clip(donors.rr_s / usual_s, 0.7, 2.5)[:, None]  # QT and PR shorten as the rate rises
    time_s = _COMPLEX_S + np.maximum(_COMPLEX_S - 0.06, 0) * (pace**0.5 - 1)
    complexes = _piece(donors.trace, normal, time_s, -0.085, 0.45)
    height = np.median(np.ptp(complexes, axis=1))
    effort = np.log(np.max(sustained_s := uniform_filter1d(usual_s, 25)) / sustained_s)[:, None]
    complexes = _under_effort(complexes, effort, height, rng)
    if len(donors.ventricular):
        gain, tempo = rng.lognormal(0, 0.25) * rng.choice([1, 1, -1]), rng.uniform(0.85, 1.15)
        ectopic = gain * _piece(
            donors.trace, rng.choice(donors.ventricular, len(marks)), tempo * time_s, -0.12, 0.45
        )
        share = (names == "V") + (names == "F") * rng.uniform(0.3, 0.6, len(marks))
        complexes += share[:, None] * (ectopic - complexes)
    is_s = (names == "S")[:, None]  # a normal beat whose P wave is moved and rescaled
    p_waves = _piece(
        donors.trace,
        normal,
        _P_S * pace ** rng.uniform(0, 0.35) + is_s * rng.uniform(-0.05, 0.03),
        -0.28,
        -0.055,
    )
    p_waves *= np.where(is_s, rng.uniform(-1, 1), ~np.isin(names, ["V", "A"])[:, None])
    p_waves *= np.exp(rng.normal(0.2, 0.4) * effort)
    clip = _noise(marks, names == "A", rng) * height
    for pieces, offsets_s in ((complexes, _COMPLEX_S), (p_waves, _P_S)):
        clip += np.bincount(
            (marks[:, None] + np.rint(offsets_s * FS).astype(int)).flat, pieces.flat, len(clip)
        )
    return clip


def _under_effort(complexes: Floats, effort: Floats, height: float, rng: np.random.Generator) -> Floats:
    """As the rate rises the QRS changes in size and axis, the ST segment shifts, and the T wave changes."""
    after_qrs = np.clip((_COMPLEX_S - 0.05) / 0.05, 0, 1)
    gain = np.exp(effort * (rng.normal(0, 0.2) + rng.normal(0, 0.4) * after_qrs))
    turn = rng.normal(0, 0.005) * FS * np.gradient(complexes, axis=1)
    st_shift = rng.normal(0, 0.06) * height * np.exp(-0.5 * ((_COMPLEX_S - 0.09) / 0.04) ** 2)
    return gain * complexes + effort * (turn + st_shift)


def _in_motion(
    clip: Floats, marks: Ints, names: Strings, rng: np.random.Generator
) -> tuple[Floats, Ints, Strings]:
    """The clip with movements, and a detector's faults: some movements get a mark, and a beat may be lost.

    Such a mark is labelled N, since it is no ectopic beat.
    """
    height = np.median(np.ptp(clip[marks[:, None] + np.arange(-15, 16)], axis=1))
    for centre in rng.integers(marks[0], marks[-1], 1 + rng.poisson(len(marks) * rng.uniform(0, 0.12))):
        size = log_uniform(rng, 0.3, 3)
        waves = size * height * movement(rng)
        places = centre - len(waves) // 2 + np.arange(len(waves))
        inside = (places >= 0) & (places < len(clip))
        clip[places[inside]] += waves[inside]
        sharpest = places[uniform_filter1d(np.gradient(waves) ** 2, 15).argmax()]
        is_marked = size > 0.5 and marks[0] < sharpest < marks[-1] and rng.random() < 0.6
        if is_marked and np.abs(marks - sharpest).min() > 0.2 * FS:
            at = np.searchsorted(marks, sharpest)
            marks, names = np.insert(marks, at, sharpest), np.insert(names, at, "N")
    kept = rng.random(len(marks)) > 0.005
    return clip, marks[kept], names[kept]


def _noise(marks: Ints, fibrillating: Bools, rng: np.random.Generator) -> Floats:
    """As a share of the QRS's height."""
    samples = marks[-1] + FS
    noise = rng.lognormal(np.log(0.012), 1.1) * simulate_noise(str(rng.choice(NOISE_KINDS)), samples, FS, rng)
    if fibrillating.any():
        waves = band_pass(rng.standard_normal(samples), FS, 4, 8)
        noise += (
            rng.uniform(0, 0.03) * waves / waves.std() * np.interp(np.arange(samples), marks, fibrillating)
        )
    return noise


def _piece(trace: Floats, at: Ints, time_s: Floats, start_s: float, end_s: float) -> Floats:
    """The trace between two times around each mark, less the line that joins its ends; 0 outside them."""
    share = np.clip((time_s - start_s) / (end_s - start_s), 0, 1)
    positions = at[:, None] + FS * (
        start_s + np.c_[np.zeros(len(at)), np.ones(len(at)), share] * (end_s - start_s)
    )
    levels = map_coordinates(trace, positions[None], order=1, mode="nearest")
    return levels[:, 2:] - (1 - share) * levels[:, :1] - share * levels[:, 1:2]
