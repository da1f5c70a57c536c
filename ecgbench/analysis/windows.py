"""Cutting a recording at its gaps into windows, and judging each."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats, Ints, bridge_in_place, check_fs, runs
from ecgbench.data.recording import Recording
from ecgbench.quality.model import USABLE, ModelSource, best_channels
from ecgbench.quality.segments import SEGMENT_S, whole_segments
from ecgbench.spans import outside

_LONGEST_HOLE_S = 0.025  # too short to hide a QRS complex; anything longer is a gap
_BLOCK = 1 << 22


def judge_windows(recording: Recording, model: ModelSource = None) -> pd.DataFrame:
    """A row for each 10 s or so between gaps: `start_s, end_s`, the best `channel`, `quality` and `usable`.

    Channels are numbered from 0. The end of a stretch joins the window before it if it is under 5 s.
    """
    fs = check_fs(recording.fs)
    cut = [span for start, stop in _stretches(recording) for span in _cut(start, stop, fs)]
    spans = np.array(cut, dtype=np.int64).reshape(-1, 2)
    leads = (bridge_short_holes(signal, fs) for signal in recording.signals)  # one copy at a time
    channel, quality = best_channels(leads, fs, spans, model)
    times = {"start_s": spans[:, 0] / fs, "end_s": spans[:, 1] / fs}
    return pd.DataFrame(times | {"channel": channel, "quality": quality, "usable": quality >= USABLE})


def unusable_s(windows: pd.DataFrame, duration_s: float) -> Floats:
    """Start and end of each gap and run of unusable windows, a row each."""
    return outside(spans_s(windows)[windows["usable"].to_numpy()], duration_s)


def spans_s(table: pd.DataFrame) -> Floats:
    """The start and end of each window, event or bout, a row each."""
    return np.column_stack([table["start_s"].to_numpy(float), table["end_s"].to_numpy(float)])


def bridge_short_holes(signal: Floats, fs: float) -> Floats:
    """A lead with straight lines across its short holes. It is copied only if it has any."""
    holes = _missing(signal[None])
    inside = (holes[:, 0] > 0) & (holes[:, 1] < len(signal))
    short = holes[inside & (holes[:, 1] - holes[:, 0] <= _longest_hole(fs))]
    if not len(short):
        return signal
    whole = signal.copy()
    bridge_in_place(whole, short)
    return whole


def _longest_hole(fs: float) -> int:
    return max(int(_LONGEST_HOLE_S * fs), 1)


def _missing(signals: Floats) -> Ints:
    """Start and stop of each run of samples that no channel has."""
    firsts = range(0, max(signals.shape[1], 1), _BLOCK)
    edges = np.concatenate(
        [k + runs(np.isfinite(signals[:, k : k + _BLOCK]).sum(axis=0, dtype="u2") == 0) for k in firsts]
    )
    values, counts = np.unique(edges, return_counts=True)  # a run across a border names that border twice
    return values[counts == 1].reshape(-1, 2)


def _stretches(recording: Recording) -> Ints:
    holes = _missing(recording.signals)
    gaps = holes[holes[:, 1] - holes[:, 0] > _longest_hole(recording.fs)]
    stretches = np.r_[0, gaps.ravel(), recording.signals.shape[1]].reshape(-1, 2)
    return stretches[stretches[:, 1] > stretches[:, 0]]


def _cut(start: int, stop: int, fs: float) -> Iterator[tuple[int, int]]:
    starts = [start, *(start + whole_segments(stop - start, fs)[:, 1])]
    if len(starts) > 1 and stop - starts[-1] < SEGMENT_S * fs / 2:
        starts.pop()
    return zip(starts, [*starts[1:], stop], strict=True)
