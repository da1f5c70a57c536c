"""What the learnt classifier sees of a beat: how it differs from the dominant beat and the local rhythm.

Stored models read these features by name and order, so no name, formula or constant here may change.
A new feature goes at the end, and an older model reads only those before it.
Small terms added under a logarithm keep noise near zero from dominating it; sizes are in units of the
dominant QRS's RMS. The number given to `running_mean` is the beats over which it fades.
"""

import numpy as np

from ecgbench.arrays import Floats
from ecgbench.beats.dominant import Stretch, template_weights
from ecgbench.beats.waves import QRS, TIME_S, centred, mean_product, rms, running_mean, span, width

Columns = dict[str, Floats]

_P, _T = span(-0.256, -0.064), span(0.08, 0.32)
_LOCAL_BEATS = 16  # over which the dominant beat follows drift
_USUAL_BEATS = 12  # over which a feature's usual value is taken
_RATIO_GAIN = 10  # arcsinh(gain * log ratio) is linear up to a change of about 10%, and compresses the rest
_MATCH_CEILING = 1.01  # just over the highest correlation, so that a perfect match stays finite
_OUTLINE_STEPS, _STEP_SAMPLES = 15, 4
_T_WAVE_GAP_S, _EARLIEST_T_END_S = 0.24, 0.2  # a T wave is taken to end this gap before the next usual QRS
_PR_START = 10  # samples into the P window, which is 176 ms before the QRS
_SAME_INTERVAL = 0.05  # log intervals that differ by less count as repeats
_RUN_BEATS = 32  # how far on each side the end of a run is sought
_SLOWER = 0.2  # the rise in the log interval that ends a run


def describe(stretch: Stretch) -> Columns:
    """Named features, a value a beat."""
    waves, rr_s, normal = stretch.waves, stretch.rr_s, stretch.normal
    weights = template_weights(waves, normal)
    local, overall = running_mean(waves, weights, _LOCAL_BEATS), weights @ waves / weights.sum()
    p_waves = _p_waves(waves, overall, rr_s[:-1], normal)
    columns = _ventricular(waves, local, overall, normal) | _outline(waves, local)
    columns |= _atrial(p_waves, weights, normal) | _atrial_by_rate(p_waves, rr_s[:-1], columns["qrs_match"])
    columns |= _timing(rr_s, normal) | _irregularity(np.log(rr_s[:-1]), normal)
    columns |= _peaks(waves, local) | _abruptness(np.log(rr_s[:-1]))
    columns |= _context(columns, stretch.alike)
    return columns | _movement(stretch, local) | _rhythm_nearby(np.log(rr_s))


def correlation(match: Floats) -> Floats:
    """A feature such as `qrs_match`, as the correlation that it was made from."""
    return _MATCH_CEILING - np.exp(-match)


def interval_ratio(feature: Floats) -> Floats:
    """A timing feature such as `early`, as the ratio of two intervals that it was made from."""
    return np.exp(np.sinh(feature) / _RATIO_GAIN)


def _ventricular(waves: Floats, local: Floats, overall: Floats, normal: Floats) -> Columns:
    """The QRS and T wave against the dominant beat nearby, which follows drift, and that of the stretch."""
    columns = _compare("slope", np.diff(waves[:, QRS]), np.diff(local[:, QRS]), normal)
    for name, part in (("qrs", QRS), ("wide", span(-0.12, 0.12)), ("t", _T)):
        own = centred(waves[:, part])
        columns |= _compare(name, own, centred(local[:, part]), normal)
        columns[f"{name}_overall"] = _match(own, centred(overall[part]))
    columns["width"] = width(waves)
    columns["wider"] = columns["width"] - width(local)
    columns["t_size"] = np.log(rms(centred(local[:, _T])) + 0.01)
    return columns


def _peaks(waves: Floats, local: Floats) -> Columns:
    """Changes in the QRS's height, depth and steepest slopes: a beat from a ventricle is conducted slowly."""
    own, usual = (np.ascontiguousarray(rows[:, span(-0.096, 0.096)].T) for rows in (waves, local))
    columns = {}
    for name, beat, template in (
        ("level", own - own[0], usual - usual[0]),
        ("slope", np.diff(own, axis=0), np.diff(usual, axis=0)),
    ):
        size = np.ptp(template, axis=0) + 1e-3
        columns[f"{name}_top"] = np.arcsinh(5 * (beat.max(axis=0) - template.max(axis=0)) / size)
        columns[f"{name}_bottom"] = np.arcsinh(5 * (beat.min(axis=0) - template.min(axis=0)) / size)
        columns[f"{name}_range"] = np.log((np.ptp(beat, axis=0) + 1e-3) / size)
    return columns


def _outline(waves: Floats, local: Floats) -> Columns:
    """The beat, and its difference from the dominant beat, in steps of 32 ms."""
    steps = np.kron(np.eye(_OUTLINE_STEPS), np.full((_STEP_SAMPLES, 1), 0.5)).astype(np.float32)
    size = rms(centred(local[:, QRS]))[:, None]
    own, usual = (centred(rows[:, span(-0.144, 0.328)] @ steps) / size for rows in (waves, local))
    outlines = {"wave": np.arcsinh(own), "change": np.arcsinh(own - usual)}
    return {f"{name}_{k}": column for name, rows in outlines.items() for k, column in enumerate(rows.T)}


def _p_waves(waves: Floats, overall: Floats, rr_s: Floats, normal: Floats) -> Floats:
    """What precedes each QRS, less its trend and the T wave of the beat before, on which an early P rides."""
    end_s = np.clip(normal @ rr_s / normal.sum() - _T_WAVE_GAP_S, _EARLIEST_T_END_S, TIME_S[-1])
    tail = (overall - np.interp(end_s, TIME_S, overall)) * (end_s > TIME_S)
    p = centred(waves[:, _P] - np.interp(TIME_S[_P] + rr_s[:, None], TIME_S, tail).astype(np.float32))
    ramp = centred(TIME_S[_P]).astype(np.float32)
    return p - np.outer(p @ ramp / (ramp @ ramp), ramp)


def _atrial(p_waves: Floats, weights: Floats, normal: Floats) -> Columns:
    """The P wave against the dominant one. In fibrillation there is none, so the usual match is poor."""
    local, overall = running_mean(p_waves, weights, _LOCAL_BEATS), weights @ p_waves / weights.sum()
    columns = _compare("p", p_waves, local, normal)
    columns |= _compare("pr", centred(p_waves[:, _PR_START:]), centred(local[:, _PR_START:]), normal)
    nearby = running_mean(p_waves, np.ones(len(p_waves)), 2)
    return columns | {
        "p_overall": _match(p_waves, overall),
        "p_size": np.log(rms(local) + 0.003),
        "p_steadiness": np.log(
            (rms(local) + 0.003) / (running_mean(rms(p_waves), normal, _USUAL_BEATS) + 0.003)
        ),
        "p_to_nearby": _match(p_waves, nearby),
        "p_nearby_overall": _match(nearby, overall),
    }


def _atrial_by_rate(p_waves: Floats, rr_s: Floats, qrs_match: Floats) -> Columns:
    """The mean P wave after intervals like this one, against that after the longest, which is sinus.

    This tells runs of S beats from a normal rhythm with pauses, even where S beats are the commoner.
    """
    order = np.argsort(rr_s, kind="stable")
    rank = np.argsort(order)
    conducted = np.minimum(np.exp(qrs_match - 2), 1)  # 1 where the QRS correlates above about 0.87
    same_rate = running_mean(p_waves[order], conducted[order], 1 + len(order) / 60)[rank]
    weights = conducted * ((rank + 1) / len(rank)) ** 8  # mostly the longest fifth of the intervals
    slowest = weights @ p_waves / weights.sum()
    return {
        "p_to_slowest": _match(p_waves, slowest),
        "p_to_same_rate": _match(p_waves, same_rate),
        "same_rate_match": _match(same_rate, slowest),
        "same_rate_residual": np.log(rms(same_rate - slowest) + 0.005),
        "same_rate_gain": np.log((rms(same_rate) + 0.005) / (rms(slowest) + 0.005)),
        "rr_to_slowest": np.arcsinh(_RATIO_GAIN * np.log(rr_s * weights.sum() / (weights @ rr_s))),
    }


def _compare(name: str, part: Floats, template: Floats, normal: Floats) -> Columns:
    """Match, size and residual, also against what is usual for the normal beats nearby."""
    match, residual = _match(part, template), np.log(rms(part - template) + 0.015)
    return {
        f"{name}_match": match,
        f"{name}_usual_match": running_mean(match, normal, _USUAL_BEATS),
        f"{name}_gain": np.log((rms(part) + 0.01) / (rms(template) + 0.01)),
        f"{name}_residual": residual,
        f"{name}_surprise": residual - running_mean(residual, normal, _USUAL_BEATS),
    }


def _match(part: Floats, template: Floats) -> Floats:
    """Correlation, on a scale that spreads out the values near 1."""
    return -np.log(_MATCH_CEILING - mean_product(part, template) / (rms(part) * rms(template)))


def _timing(rr_s: Floats, normal: Floats) -> Columns:
    """Log intervals against their neighbours, and against those between normal beats."""
    rr, next_rr = np.log(rr_s[:-1]), np.log(rr_s[1:])
    sinus = normal * (_shifted(normal, -1) + 1e-4)
    usual, around = running_mean(rr, sinus, 6), np.sort(_around(rr, 12))
    ratios = {
        "early": rr - usual,
        "late": next_rr - usual,
        "step": rr - _shifted(rr, -1),
        "next_step": next_rr - rr,
        "pair": np.log((rr_s[:-1] + rr_s[1:]) / 2) - usual,
        "rr_to_before": rr - running_mean(rr, sinus, 2, "before"),
        "rr_to_after": rr - running_mean(rr, sinus, 3, "after"),
        "rr_to_slow": rr - running_mean(rr, sinus, 60),
        "rr_to_near": rr - np.log(running_mean(rr_s[:-1], np.ones(len(rr)), 8)),
        "rr_to_all": rr - np.log(rr_s.mean()),
        "rr_to_normal": rr - running_mean(rr, normal, 20),
        **{f"rr_{step:+}": _shifted(rr, step) - usual for step in (-3, -2, -1, 2, 3)},
        **{f"rr_to_rank_{rank}": rr - around[:, rank] for rank in (2, 12, 22)},
    }
    return {"rr": rr} | {name: np.arcsinh(_RATIO_GAIN * ratio) for name, ratio in ratios.items()}


def _irregularity(rr: Floats, normal: Floats) -> Columns:
    """Whether an early beat stands out. Ectopic rhythms repeat their intervals; fibrillation does not."""
    sinus, everything = normal * (_shifted(normal, -1) + 1e-4), np.ones(len(rr))
    steady, step = sinus * (_shifted(normal, -2) + 1e-4), rr - _shifted(rr, -1)
    jitter = np.log(np.abs(step) + 0.01)
    near, far = running_mean(jitter, steady, 8), running_mean(jitter, steady, 40)
    repeats = np.maximum(1 - np.abs(_around(rr, 16) - rr[:, None]) / _SAME_INTERVAL, 0).mean(axis=1)
    columns = {
        "jitter": near,
        "far_jitter": far,
        "early_for_rhythm": np.arcsinh((rr - running_mean(rr, sinus, 6)) / np.exp(near) / 3),
        "step_for_rhythm": np.arcsinh(step / np.exp(far) / 3),
        "usual_repeats": np.log(running_mean(repeats, everything, 16)),
    }
    columns |= {f"repeats_{lag:+}": np.log(_shifted(repeats, lag)) for lag in (-1, 0, 1)}
    for lag in (1, 2, 3):
        change = np.log(np.abs(rr - _shifted(rr, -lag)) + 0.01)
        columns[f"jitter_at_{lag}"] = running_mean(change, everything, 12)
    return columns


def _abruptness(rr: Floats) -> Columns:
    """The largest step between this beat and the nearest slower one on each side.

    A run of S beats starts and stops at once, where the sinus node takes some beats to change its rate.
    """
    around = _around(rr, _RUN_BEATS)
    columns: Columns = {}
    for side, outward in (("onset", around[:, _RUN_BEATS::-1]), ("end", around[:, _RUN_BEATS:])):
        slower = outward[:, 1:] > rr[:, None] + _SLOWER
        nearest = np.where(slower.any(axis=1), slower.argmax(axis=1), _RUN_BEATS)
        steps = np.where(np.arange(_RUN_BEATS) <= nearest[:, None], np.diff(outward), 0)
        columns |= {
            f"{side}_step": np.arcsinh(_RATIO_GAIN * steps.max(axis=1)),
            f"{side}_beats": np.log(1 + nearest),
        }
    return columns


def _context(columns: Columns, alike: Floats) -> Columns:
    """The neighbouring beats, and the mean over beats of like shape: an ectopic focus is early as a rule.

    The names of those means start with `kin_`.
    """
    names = ("early", "late", "rr_to_all", "p_match", "p_gain", "qrs_match", "wider")
    *sums, count = np.array([*(columns[name] for name in names), np.ones(len(alike))], np.float32) @ alike
    context = {f"kin_{name}": total / count for name, total in zip(names, sums, strict=True)}
    context["kin_share"] = np.log(count / len(alike) + 1e-4)
    for name in ("qrs_match", "p_match", "wider", "p_surprise", "wide_surprise"):
        context |= {f"{name}_{step:+}": _shifted(columns[name], step) for step in (-1, 1)}
    return context


def _movement(stretch: Stretch, local: Floats) -> Columns:
    """Signs that an odd shape is a movement: it has no twin and no T wave, amid a restless baseline.

    The dominant QRS still shows through a movement, in the curvature, which slow waves hardly change.
    """
    waves, normal = stretch.waves, stretch.normal
    columns = _compare("curve", np.diff(waves[:, QRS], 2), np.diff(local[:, QRS], 2), normal)
    columns["twin"] = np.log(stretch.alike.max(axis=1) + 1e-4)
    change = waves - local
    own = np.log(rms(centred(change[:, span(-0.096, 0.096)])) + 0.015)
    for name, part, step in (("before", slice(QRS.stop), -1), ("after", slice(QRS.start, None), 1)):
        unrest = _shifted(np.log(rms(centred(change[:, part])) + 0.015), step)
        columns |= {f"unrest_{name}": unrest, f"over_unrest_{name}": own - unrest}
    columns["unrest_nearby"] = running_mean(own, normal, 2)
    columns["over_unrest_nearby"] = own - columns["unrest_nearby"]
    top, bottom, t_wave = waves[:, QRS].max(axis=1), waves[:, QRS].min(axis=1), waves[:, span(0.12, 0.28)]
    columns["t_opposed"] = np.arcsinh(
        -5 * np.sign(top + bottom) * t_wave.mean(axis=1) / (top - bottom + 0.01)
    )
    columns["t_share"] = np.log(rms(t_wave) / (top - bottom + 0.01) + 0.01)
    return columns


def _rhythm_nearby(rr: Floats) -> Columns:
    """Intervals against the median of the nearest, which follows a change of rate and ignores a stray mark.

    `rr` holds the log interval before each beat, then the one after the last.
    """
    median = np.median(_around(rr, 4), axis=1)
    ratios = {
        "early_to_median": rr[:-1] - median[:-1],
        "late_to_median": rr[1:] - median[1:],
        "span_to_median": np.logaddexp(rr[:-1], rr[1:]) - median[:-1],
        "stray_before": _shifted(np.logaddexp(rr[:-1], rr[1:]) - median[:-1], -1),
    }
    return {name: np.arcsinh(_RATIO_GAIN * ratio) for name, ratio in ratios.items()}


def _around(values: Floats, reach: int) -> Floats:
    """A row a beat of the values from `reach` beats before it to `reach` after."""
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, reach, "reflect"), 2 * reach + 1)


def _shifted(values: Floats, step: int) -> Floats:
    """The value of the beat `step` further on, or of the first or last beat."""
    return values.take(np.arange(len(values)) + step, mode="clip")
