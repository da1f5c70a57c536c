"""Runs the cascade over a signal of any length, a chunk at a time, and places the marks."""

import os
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from ecgbench.arrays import Floats, Ints
from ecgbench.models import Model, load_model
from ecgbench.parallel import one_blas_thread
from ecgbench.qrs.default.candidates import Candidates, all_frames, find_candidates, windows
from ecgbench.qrs.default.cascade import ROUNDS, Cascade
from ecgbench.qrs.default.network import Network, log_odds
from ecgbench.qrs.default.safety_net import with_plain_beats
from ecgbench.qrs.default.slope import BLOCK_FRAMES, FRAME, frame_samples
from ecgbench.qrs.refine import REACH_S, dominant_times, find_deflections, zoom

# About an hour, and five minutes: more than all the rounds together can see, so borders change nothing.
_CHUNK_FRAMES, _MARGIN_FRAMES = 24 * BLOCK_FRAMES, 2 * BLOCK_FRAMES
SAFETY_NET = "safety_net"  # an array of this name turns it on. Models from before it keep their answers


@one_blas_thread()
def detect(signal: NDArray, fs: float, model: Model | str | os.PathLike[str] | None = None) -> Ints:
    """Sorted sample indices of the beats in one lead, each on its dominant deflection."""
    weights, frames, hop = load_model("detector", model), all_frames(signal, fs), frame_samples(fs)
    marks: list[Floats] = [np.empty(0)]
    deflections: list[Floats] = [np.empty((4, 0))]
    for start in frames[::_CHUNK_FRAMES]:
        stop = start + _CHUNK_FRAMES
        cascade = judge(signal, fs, weights, frames[max(start - _MARGIN_FRAMES, 0) : stop + _MARGIN_FRAMES])
        found, beats = cascade.found, cascade.beats
        if weights.arrays.get(SAFETY_NET):
            beats = with_plain_beats(found, beats)
        beats = beats[slice(*np.searchsorted(found.samples[beats], [start * hop, stop * hop]))]
        marks.append(found.samples[beats])
        deflections.append(_deflections(found, beats, fs * FRAME / hop))
    times_s = dominant_times(np.concatenate(marks) / fs, np.hstack(deflections))
    return np.rint(np.clip(times_s * fs, 0, len(signal) - 1)).astype(np.int64)


def judge(signal: NDArray, fs: float, model: Model, frames: range | None = None) -> Cascade:
    """The candidates in some frames of the signal, or in all, taken through every round."""
    cascade = Cascade(find_candidates(signal, fs, frames))
    for name in ROUNDS:
        network = [array for key, array in sorted(model.arrays.items()) if key.startswith(name)]
        cascade.advance(partial(_verdict, network))
    return cascade


def _verdict(network: Network, _: Ints, rows: Floats) -> Floats:
    return log_odds(network, rows)


def _deflections(found: Candidates, beats: Ints, slope_fs: float) -> Floats:
    """Taken from the slope, which is quicker than going back to the signal."""
    matrix = _slope_zoom(slope_fs)
    slopes = windows(found.slope, found.peaks[beats] - len(matrix) // 2, len(matrix))
    return find_deflections(matrix.T @ slopes.T)


@lru_cache(maxsize=8)
def _slope_zoom(slope_fs: float) -> Floats:
    """A sum of slopes is the signal half a sample later."""
    return np.cumsum(zoom(slope_fs, REACH_S, late=0.5)[::-1], axis=0)[::-1].astype(np.float32)
