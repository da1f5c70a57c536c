"""A seeded ECG simulator with true beat times and classes.

The heart is a dipole: each wave is a Gaussian in time along a direction in space, and a lead is a
projection. A beat's true time is the peak of its dominant QRS deflection in the first lead.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ecgbench.arrays import Floats, Strings, check_fs
from ecgbench.data.noise import simulate_noise
from ecgbench.data.recording import Annotations, Recording
from ecgbench.errors import InputError

QUIET_MV = {"bw": 0.03, "ma": 0.005}
_SPAN_S = -0.35, 0.7  # every wave of a beat lies in this span
_P, _T = 0, 4  # places among the five waves
_SHORTEST_RR_S = 0.24  # the ventricles cannot beat again before this


@dataclass(frozen=True, eq=False)
class _Shape:
    """The P, Q, R, S and T waves of one kind of beat at 60 bpm."""

    centres_s: Floats
    widths_s: Floats
    heights_mv: Floats  # a row a lead


def simulate(
    duration_s: float,
    fs: float,
    *,
    seed: int = 0,
    hr_bpm: float | None = None,
    ventricular: float = 0.0,
    supraventricular: float = 0.0,
    leads: int = 1,
    t_to_r: float | None = None,
    noise_mv: Mapping[str, float] = QUIET_MV,
) -> Recording:
    """Simulate an ECG: sinus rhythm with LF and HF variability, and perhaps premature beats.

    Parameters
    ----------
    duration_s, fs : its length in seconds, and its sampling rate in Hz.
    seed : picks the person, the rhythm and the noise.
    hr_bpm : the mean sinus rate. By default it is the person's resting rate, from 58 to 88.
    ventricular, supraventricular : the chances that such a premature beat follows a normal one.
    leads : how many leads.
    t_to_r : the T wave's height over the R wave's. By default it is the person's own.
    noise_mv : the RMS of baseline wander (`bw`), muscle noise (`ma`) and electrode motion (`em`).

    Returns
    -------
    A `Recording` in mV, whose `reference` has each beat's true time and class.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> ecg = simulate(60, 250, ventricular=0.2, leads=2)
    >>> ecg.signals.shape
    (2, 15000)
    >>> sorted(set(ecg.reference.classes.tolist()))
    ['N', 'V']
    """
    rng = np.random.default_rng([seed, 0])
    resting_bpm = rng.uniform(58, 88)
    times_s, classes = _rhythm(duration_s, hr_bpm or resting_bpm, ventricular, supraventricular, rng)
    return render(times_s, classes, duration_s, fs, seed=seed, leads=leads, t_to_r=t_to_r, noise_mv=noise_mv)


def render(
    times_s: Floats,
    classes: Strings,
    duration_s: float,
    fs: float,
    *,
    seed: int = 0,
    leads: int = 1,
    t_to_r: float | None = None,
    noise_mv: Mapping[str, float] = QUIET_MV,
) -> Recording:
    """The ECG of any schedule of N, S, V and F beats; the other arguments are those of `simulate`."""
    fs = check_fs(fs)
    if duration_s < 0 or leads < 1:
        raise InputError("a simulated recording needs a duration of 0 s or more, and at least one lead")
    times_s, classes = np.asarray(times_s, dtype=float), np.asarray(classes, dtype=str)
    if times_s.shape != classes.shape or not set(classes) <= set("NSVF") or not (np.diff(times_s) > 0).all():
        raise InputError("give beat times that rise, and a class for each: N, S, V or F")
    shapes = _person(np.random.default_rng([seed, 1]), leads, t_to_r)
    rng = np.random.default_rng([seed, 2])
    signals = np.zeros((leads, round(duration_s * fs)))
    breath = np.sin(2 * np.pi * rng.uniform(0.2, 0.3) * times_s)
    gains = 1 + 0.06 * breath + rng.normal(0, 0.015, len(times_s))
    rr_s = np.gradient(times_s) if len(times_s) > 1 else np.ones(len(times_s))
    for time_s, name, gain, rr in zip(times_s, classes, gains, rr_s, strict=True):
        first, stop = (min(max(round((time_s + lag_s) * fs), 0), signals.shape[1]) for lag_s in _SPAN_S)
        signals[:, first:stop] += gain * _waves(shapes[name], np.arange(first, stop) / fs - time_s, float(rr))
    for lead in signals:
        for kind, rms_mv in noise_mv.items():
            lead += rms_mv * simulate_noise(kind, len(lead), fs, rng)
    truth = Annotations(fs, times_s, classes, np.full(len(classes), ""))
    return Recording(signals, fs, units=("mV",) * leads, name=f"simulated/{seed}", annotations=truth)


def coupling_interval_s(rr_s: float, rng: np.random.Generator) -> float:
    """How soon a premature beat follows a normal one: 58 to 76% of the sinus interval `rr_s`."""
    return rng.uniform(0.58, 0.76) * rr_s


def _rhythm(
    duration_s: float, hr_bpm: float, ventricular: float, supraventricular: float, rng: np.random.Generator
) -> tuple[Floats, Strings]:
    if not 15 <= hr_bpm <= 300:
        raise InputError(f"the simulated heart rate is {hr_bpm} bpm; give 15 to 300")
    mean_s = 60 / hr_bpm
    # Several tones in each of VLF, LF and HF, so that the spectrum has humps.
    tones_hz = np.concatenate(
        [rng.uniform(0.005, 0.03, 3), rng.uniform(0.07, 0.12, 4), rng.uniform(0.2, 0.3, 4)]
    )
    depths = np.repeat(rng.uniform([0.008, 0.008, 0.006], [0.018, 0.02, 0.018]), [3, 4, 4])
    depths *= min(mean_s / 0.85, 1)  # variability fades above 70 bpm
    phases = rng.uniform(0, 2 * np.pi, len(tones_hz))
    beats, time_s = [], rng.uniform(0.3, 0.6)
    while time_s < duration_s:
        beats.append((time_s, "N"))
        swing = float(depths @ np.sin(2 * np.pi * tones_hz * time_s + phases))
        rr_s = mean_s * (1 + swing + rng.normal(0, 0.004))
        draw, early_s = rng.random(), max(coupling_interval_s(rr_s, rng), _SHORTEST_RR_S)
        if draw < ventricular:  # the sinus node keeps its beat: a full compensatory pause
            beats.append((time_s + early_s, "V"))
            time_s += rr_s
        elif draw < ventricular + supraventricular:  # the sinus node is reset
            beats.append((time_s + early_s, "S"))
            time_s += early_s + 0.08 * rr_s
        time_s += rr_s
    whole = [beat for beat in beats if beat[0] < duration_s - 0.15]
    return np.array([time for time, _ in whole]), np.array([name for _, name in whole], dtype="U1")


def _person(rng: np.random.Generator, leads: int, t_to_r: float | None) -> dict[str, _Shape]:
    uniform = rng.uniform
    tempo, r_mv, v_mv = uniform(0.85, 1.25), uniform(0.7, 1.8), uniform(1.0, 1.7) * rng.choice([-1, 1])
    p_s, t_s = -uniform(0.14, 0.19), uniform(0.25, 0.31)
    t_width_s, t_mv = uniform(0.04, 0.055), uniform(0.12, 0.4)
    t_height = t_mv if t_to_r is None else t_to_r
    normal = np.array([  # centres, widths, and heights in the first lead
        [p_s, -0.024 * tempo, 0, 0.026 * tempo, t_s],
        [0.022, 0.007 * tempo, 0.0095 * tempo, 0.009 * tempo, t_width_s],
        [uniform(0.06, 0.15), -uniform(0.02, 0.18), 1, -uniform(0.05, 0.5), t_height],
    ])  # fmt: skip
    wide = uniform(0.019, 0.028)
    ventricular = np.array([
        [p_s, -1.8 * wide, 0, 2.1 * wide, t_s + 0.02],
        [0.022, 0.6 * wide, wide, wide, 0.06],
        [0, uniform(-0.15, 0.15) * v_mv, v_mv, -uniform(0.05, 0.35) * v_mv, -uniform(0.25, 0.4) * v_mv],
    ])  # fmt: skip
    atrial = normal.copy()
    atrial[:, _P] *= [0.8, 0.85, uniform(-0.8, 0.6)]
    fusion = (normal + ventricular * [[1], [1], [np.sign(v_mv)]]) / 2
    # The other leads see each wave from the side too. Drawn last, so the first lead stays the same.
    sideways = rng.normal(0, 0.5, (2, 5, 2))
    tilt, turn = np.r_[0, 0.5 + 0.7 * rng.random(leads - 1)], 2.4 * np.arange(leads)
    axes = np.sin(tilt)[:, None] * np.c_[np.cos(turn), np.sin(turn)]
    shapes = {}
    for name, waves in zip("NSVF", (normal, atrial, ventricular, fusion), strict=True):
        view = np.cos(tilt)[:, None] + axes @ sideways[int(name == "V")].T
        shapes[name] = _centred(_Shape(waves[0], waves[1], r_mv * waves[2] * view))
    return shapes


def _centred(shape: _Shape) -> _Shape:
    """The shape moved so that its dominant deflection peaks at time 0."""
    t = np.arange(-0.03, 0.03, 5e-5)
    peak_s = t[np.abs(_waves(shape, t, 1.0)[0]).argmax()]
    return _Shape(shape.centres_s - peak_s, shape.widths_s, shape.heights_mv)


def _waves(shape: _Shape, t: Floats, rr_s: float) -> Floats:
    """One beat at the times `t`. QT follows the rate by Bazett's rule, and PR more weakly."""
    stretch = np.ones((5, 1))
    stretch[_P], stretch[_T] = min(rr_s, 1.2) ** 0.3, min(rr_s, 1.4) ** 0.5
    z = (t - stretch * shape.centres_s[:, None]) / (stretch * shape.widths_s[:, None])
    z[_T] *= np.where(z[_T] < 0, 0.85, 1.2)  # a T wave rises more slowly than it falls
    return shape.heights_mv @ np.exp(-0.5 * z * z)
