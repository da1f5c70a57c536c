"""The detector as the paper's text describes it: the integral against its own moving average."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats, Ints
from ecgbench.papers.annotated import as_source, lead_ii, set_name
from ecgbench.papers.gradl2012.experiment import detection
from ecgbench.parallel import parallel_map
from ecgbench.qrs.pan_tompkins_filters import INTEGRATOR_S, ORIGINAL_LOW_PASS_S, Stages, stages
from ecgbench.scoring.ec57 import match_beats
from ecgbench.workbench.sources import Source

_REFRACTORY_MS = (0, 200)  # the text has none, and Pan and Tompkins have 200


def literal_threshold(outputs: Stages, fs: float) -> Floats:
    """The text's threshold: the mean of the last 150 ms of the integral."""
    size = round(INTEGRATOR_S * fs)
    return np.convolve(outputs.integral, np.full(size, 1 / size))[: len(outputs.integral)]


def literal_marks(outputs: Stages, fs: float, refractory_ms: float = 0) -> Ints:
    """Three-point peaks of the band-passed signal at which the integral is over the text's threshold."""
    band, over = outputs.band, outputs.integral > literal_threshold(outputs, fs)
    marks: list[int] = []
    peaks = 1 + np.flatnonzero((band[1:-1] > band[:-2]) & (band[1:-1] >= band[2:]) & over[1:-1])
    for peak in peaks.tolist():
        if not marks or peak - marks[-1] >= refractory_ms * fs / 1000:
            marks.append(peak)
    return np.array(marks, dtype=np.int64)


def evaluate_literal(records: Sequence[str | Source], refractory_ms: Sequence[float] = (0,)) -> pd.DataFrame:
    """A row for each record and refractory time: annotated `beats`, `detected` ones and `extra` marks."""
    rows = parallel_map(partial(_evaluate_record, refractory_ms), map(as_source, records))
    return pd.DataFrame([row for record in rows for row in record])


def literal_detection(records: Sequence[str | Source]) -> pd.DataFrame:
    """How well the text's threshold detects beats, as it stands and with a refractory time added.

    Parameters
    ----------
    records : sources, or ids of annotated records.

    Returns
    -------
    The table of `detection`, with a row for each refractory time and database.
    """
    counts = evaluate_literal(records, _REFRACTORY_MS).groupby("refractory_ms")
    return pd.concat({time_ms: detection(rows) for time_ms, rows in counts}, names=["refractory_ms"])


def _evaluate_record(refractory_ms: Sequence[float], source: Source) -> list[dict[str, object]]:
    recording, rows = lead_ii(source), list[dict[str, object]]()
    outputs = stages(recording.signal, recording.fs, ORIGINAL_LOW_PASS_S)
    for time_ms in refractory_ms:
        found = match_beats(recording.reference, literal_marks(outputs, recording.fs, time_ms), 0)
        rows.append({
            "record": source.name,
            "database": set_name(source),
            "refractory_ms": time_ms,
            "beats": len(found.test) + len(found.missed),
            "detected": len(found.test),
            "extra": len(found.extra),
        })  # fmt: skip
    return rows
