"""Runs any detectors on annotated records, scores them by EC57's matching, and times them."""

import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats, Ints
from ecgbench.data.recording import Recording
from ecgbench.data.sets import DS2
from ecgbench.data.simulator import simulate
from ecgbench.papers.annotated import STRETCH_S, as_source, scored_lead, set_name
from ecgbench.papers.beyond import peers
from ecgbench.papers.beyond.peers import Detector
from ecgbench.parallel import one_blas_thread, parallel_map
from ecgbench.scoring.ec57 import LEARNING_S, WINDOW_S, Matching, match_beats
from ecgbench.training.detector import LUDB_TRAINING, TRAINING_RECORDS, WRIST_TRAINING
from ecgbench.workbench.sources import Source

HELD_OUT, TRAINED_ON = "held out", "trained on"
_SEEN = frozenset([*TRAINING_RECORDS, *LUDB_TRAINING, *WRIST_TRAINING])  # by the default detector
_EC57_SETS = ("mitdb", "svdb", "nstdb")  # whose first five minutes the standard leaves unscored
_TIMED_A_SET = 4
_SLOW_PEER, _SLOW_PEER_S = "xqrs", 120  # it is timed on the start of a record
_WARM_UP_FS = 360.0
_REPEAT_UNDER_S = 0.06  # a detector is timed again only while its runs on a record total less
_MARGIN_S = 1  # shown on each side of the errors in a worst stretch


def timed_records(sources: Sequence[Source]) -> list[str]:
    """The names of a few records, spread evenly over each set, on which to time the detectors."""
    names = pd.Series([source.name for source in sources]).groupby([set_name(each) for each in sources])
    parts = (part for _, own in names for part in np.array_split(own.to_numpy(), _TIMED_A_SET))
    return [part[len(part) // 2] for part in parts if len(part)]


def evaluate(
    detectors: Sequence[str] | Mapping[str, Detector],
    records: Sequence[str | Source],
    timed: Collection[str] | None = None,
    keep_peers: bool = False,
) -> pd.DataFrame:
    """Run each detector on one lead of each record, and score it.

    Parameters
    ----------
    detectors : from `contestants`, or their names.
    records : sources, or ids of annotated records.
    timed : the names of the records on which to time them; by default all.
    keep_peers : keep the peers' marks between runs. Ours and a user's are never kept, and nor is any timing.

    Returns
    -------
    A row a detector and record: the counts `tp`, `fp` and `fn`, the median `timing_ms`, the `cpu_s` that a
    number of `samples` took, and the worst stretch. A detector that fails has its `error`, and has missed
    every beat.
    """
    if not isinstance(detectors, Mapping):
        detectors = {name: peers.find_detector(name) for name in detectors}
    work = partial(_score_record, detectors, timed, keep_peers)
    return pd.DataFrame([row for record in parallel_map(work, map(as_source, records)) for row in record])


def match_marked(record: Recording, marks: Ints) -> Matching:
    """Match from the first reference beat to the last, since the ends of a record may be unmarked."""
    found, beats = match_beats(record.reference, marks, 0), record.reference.beats().samples
    extra, window = marks[found.extra], WINDOW_S * record.fs
    if len(beats):
        return replace(found, extra=found.extra[(extra >= beats[0] - window) & (extra <= beats[-1] + window)])
    return found


def _score_record(
    detectors: Mapping[str, Detector], timed: Collection[str] | None, keep_peers: bool, source: Source
) -> list[dict[str, Any]]:
    record, rows = scored_lead(source), []
    about = {
        "record": source.name,
        "set": set_name(source),
        "group": _group(source),
        "split": TRAINED_ON if source.name in _SEEN else HELD_OUT,
    }
    run = peers.kept_marks if keep_peers else peers.marks_of
    is_timed = timed is None or source.name in timed
    for name, detector in detectors.items():
        marks: Ints = np.empty(0, np.int64)
        speed, error = {"samples": 0, "cpu_s": np.nan}, ""
        try:
            if is_timed:
                signal = record.signal[: round(_SLOW_PEER_S * record.fs) if name == _SLOW_PEER else None]
                marks, cpu_s = _timed(detector, signal, record.fs)
                speed = {"samples": len(signal), "cpu_s": cpu_s}
            if speed["samples"] < len(record.signal):
                marks = run(detector, record.signal, record.fs)
        except (Exception, SystemExit) as failure:
            marks, error = np.empty(0, np.int64), f"{type(failure).__name__}: {failure}"
        counts = _counts(record, marks, about["set"] in _EC57_SETS)
        rows.append({"detector": name, **about, **counts, **speed, "error": error})
    return rows


@cache
def _warm_up_signal() -> Floats:
    """Noisy, so that it takes a detector through all its stages."""
    return simulate(20, _WARM_UP_FS, noise_mv={"em": 0.3}).signal


@one_blas_thread()
def _timed(detector: Detector, signal: Floats, fs: float) -> tuple[Ints, float]:
    """The marks, and the processor time: the best of three, for a quick detector."""
    with suppress(Exception, SystemExit):  # so that imports and compilation are not timed
        detector(_warm_up_signal().copy(), _WARM_UP_FS)
    times_s = []
    for _ in range(3):
        copy = peers.signal_for(detector, signal)
        cpu_s, wall_s = time.process_time(), time.perf_counter()
        answer = detector(copy, fs)
        cpu_s, wall_s = time.process_time() - cpu_s, time.perf_counter() - wall_s
        times_s.append(min(cpu_s or wall_s, wall_s))  # Windows counts processor time in coarse ticks
        if sum(times_s) > _REPEAT_UNDER_S:
            break
    return peers.as_marks(answer, len(signal)), min(times_s)


def _counts(record: Recording, marks: Ints, by_ec57: bool) -> dict[str, float]:
    found = match_beats(record.reference, marks, LEARNING_S) if by_ec57 else match_marked(record, marks)
    beats_s = record.reference.beats().times_s
    offsets_s = marks[found.test] / record.fs - beats_s[found.reference]
    wrong_s = np.sort(np.r_[beats_s[found.missed], marks[found.extra] / record.fs])
    errors_ahead = np.searchsorted(wrong_s, wrong_s + STRETCH_S - 2 * _MARGIN_S) - np.arange(len(wrong_s))
    return {
        "tp": len(found.test),
        "fp": len(found.extra),
        "fn": len(found.missed),
        "timing_ms": 1000 * float(np.median(np.abs(offsets_s))) if len(offsets_s) else np.nan,
        "worst_start_s": round(wrong_s[errors_ahead.argmax()] - _MARGIN_S, 1) if len(wrong_s) else 0,
        "worst_errors": errors_ahead.max(initial=0),
    }


def _group(source: Source) -> str:
    if source.is_own:
        return set_name(source)
    name, trained_on = source.name.partition("/")[0], source.name in _SEEN
    if name == "mitdb":
        return "mitdb DS1" if trained_on else "mitdb DS2" if source.name in DS2 else "mitdb other"
    if name == "svdb":
        return "svdb even" if trained_on else "svdb odd"
    return f"{name} training" if trained_on else name
