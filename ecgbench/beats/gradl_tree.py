"""The decision tree of Gradl et al. (IEEE EMBC 2012), with the thresholds of the authors' app."""

from dataclasses import dataclass
from typing import NamedTuple

NORMAL, LEARNING = "normal", "learning"
_LEAST_WIDTH_MS = 10  # a narrower beat is not tested for being premature


@dataclass(frozen=True)
class Thresholds:
    """Every limit of the tree.

    `_corr` limits are on MaxCorr, from 0 to 1, and `_area` limits on ArDiff, a share of the template's
    area. A `_ratio` is to the previous beat's value.
    """

    wide_ms: float = 130
    narrow_ms: float = 45
    artifact_corr: float = 0.2
    aberrant_corr: float = 0.3
    mixed_corr: float = 0.6
    pvc_corr: float = 0.9
    alike_corr: float = 0.98
    apc_corr: float = 0.96
    aberrant_area: float = 0.7
    mixed_area: float = 0.5
    pvc_area: float = 0.2
    premature_area: float = 0.1
    premature_width_ratio: float = 0.6
    block_ratio: float = 1.5
    slow_rr_ms: float = 800
    block_rr_ms: float = 1700
    short_rr_ms: float = 460
    apc_rr_ms: float = 400
    fusion_ratio: float = 0.92
    escape_ratio: float = 0.6
    tachycardia_bpm: float = 130
    bradycardia_bpm: float = 40


class Features(NamedTuple):
    """What the tree knows of a beat. What is unknown is NaN, which passes no test."""

    ar_diff: tuple[float, float]
    max_corr: tuple[float, float]
    width_ms: float
    rr_ms: float
    previous_width_ms: float
    previous_rr_ms: float
    usual_rr_ms: float  # the median of the last nine


def decide(beat: Features, limits: Thresholds) -> tuple[str, str]:
    """The waveform class and the rhythm class. Width, shape and timing each overrule the stage before."""
    waveform = _by_shape(beat, limits) or _by_width(beat, limits)
    rhythm = "artifact" if min(beat.max_corr) < limits.artifact_corr else _by_rate(beat, limits)
    return _by_timing(beat, limits, waveform, rhythm)


def _by_width(beat: Features, limits: Thresholds) -> str:
    if beat.width_ms > limits.wide_ms:
        return "bundle branch block"
    return "PVC" if beat.width_ms < limits.narrow_ms else NORMAL


def _by_shape(beat: Features, limits: Thresholds) -> str | None:
    worse, better = sorted(beat.max_corr)
    if worse < limits.aberrant_corr:
        return "aberrant"
    if worse < limits.mixed_corr:
        return "PVC/aberrant"
    if better < limits.pvc_corr:
        return "PVC"
    if better < limits.alike_corr:
        if max(beat.ar_diff) > limits.aberrant_area:
            return "aberrant"
        if max(beat.ar_diff) > limits.mixed_area:
            return "PVC/aberrant"
        if min(beat.ar_diff) > limits.pvc_area:
            return "PVC"
    return None


def _by_rate(beat: Features, limits: Thresholds) -> str:
    rate_bpm = 60_000 / beat.usual_rr_ms
    if rate_bpm > limits.tachycardia_bpm:
        return "tachycardia"
    return "bradycardia" if rate_bpm < limits.bradycardia_bpm else NORMAL


def _by_timing(beat: Features, limits: Thresholds, waveform: str, rhythm: str) -> tuple[str, str]:
    """The names APC and escape are the app's; clinical use has them the other way round."""
    rr, before, normal = beat.rr_ms, beat.previous_rr_ms, waveform == NORMAL
    if (rr >= limits.block_ratio * before and rr > limits.slow_rr_ms) or rr > limits.block_rr_ms:
        return "APC" if normal else waveform, "AV block"
    if rr < limits.short_rr_ms:
        steady_and_unlike = rr > limits.fusion_ratio * before and min(beat.max_corr) < limits.apc_corr
        atrial = rr < limits.apc_rr_ms or (normal and steady_and_unlike)
        return "APC" if atrial else waveform, "fusion" if rr <= limits.fusion_ratio * before else rhythm
    if before > limits.slow_rr_ms and rr < limits.escape_ratio * before:
        return "escape", rhythm
    narrowed = _LEAST_WIDTH_MS < beat.width_ms < limits.premature_width_ratio * beat.previous_width_ms
    premature = normal and narrowed and max(beat.ar_diff) > limits.premature_area
    return "premature" if premature else waveform, rhythm
