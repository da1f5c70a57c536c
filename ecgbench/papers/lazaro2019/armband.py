"""An armband's channels with their reference heart rates, and a user's recordings in that form."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ecgbench.arrays import Bools, Floats, Ints
from ecgbench.data.recording import Recording
from ecgbench.errors import InputError
from ecgbench.qrs import envelope, filter_bank
from ecgbench.qrs.table import detect_beats
from ecgbench.quality.indices import FS
from ecgbench.quality.segments import SEGMENT_S, screen, whole_segments
from ecgbench.scoring.ec57 import WINDOW_S
from ecgbench.workbench.sources import DETECTOR, Source

WHOLE = "whole recording"  # the period of a user's record
_PIECE_S = 1800  # a long recording is worked through in pieces, which bounds the memory


@dataclass(frozen=True, eq=False)
class Armband:
    """One person's channels, a row each, and each 10 s segment's reference rate in bpm, or NaN."""

    person: str
    period: str
    channels: Floats
    fs: float
    names: tuple[str, ...]
    reference_bpm: Floats

    @property
    def spans(self) -> Ints:
        """The segments' start and stop samples, once filtered to 250 Hz."""
        return whole_segments(len(self.reference_bpm) * SEGMENT_S * FS, FS)

    @property
    def own_spans(self) -> Ints:
        """The same at the channels' own rate."""
        return whole_segments(self.channels.shape[1], self.fs)

    def faulty(self) -> Bools:
        """Which segments are flat, clipped or missing, channels by segments."""
        return np.transpose([screen(self.channels[:, a:b], self.fs)[1] for a, b in self.own_spans])

    def part(self, first: int, count: int) -> "Armband":
        """At most `count` segments, from the one numbered `first`."""
        rates = self.reference_bpm[first : first + count]
        start, samples = round(first * SEGMENT_S * self.fs), round(len(rates) * SEGMENT_S * self.fs)
        return replace(self, channels=self.channels[:, start : start + samples], reference_bpm=rates)


Loader = Callable[[], Iterator[Armband]]  # cheap to send to a worker, which then reads the pieces


def segment_rates(beats: Ints | Floats, spans: Ints) -> Floats:
    """The mean of the instantaneous rates (Eq. 1) within each segment, in bpm; NaN without two beats."""
    return np.array(
        [np.mean(60 * FS / np.diff(own)) if len(own) > 1 else np.nan for own in _split(beats, spans)]
    )


def holter_rates(lead: Floats, spans: Ints) -> Floats:
    """The reference rate of each segment; NaN where the envelope and filter-bank detectors disagree."""
    return _agreed_rates(envelope.detect(lead, FS), filter_bank.detect(lead, FS), spans)


def own_armbands(sources: Sequence[Source]) -> list[Loader]:
    """Your own records as armbands, with no noise added.

    Parameters
    ----------
    sources : from `Run.sources`. Where one has no reference beats, a segment's rate is the median over the
        channels in which the default and the envelope detector agree, so that no channel is favoured.

    Returns
    -------
    What `run_armbands` takes.
    """
    return [partial(_own_pieces, source) for source in sources]


def _own_pieces(source: Source) -> Iterator[Armband]:
    record, is_detected = source.load(), source.reference_from == DETECTOR
    if not len(whole_segments(len(record.signal), record.fs)):
        raise InputError(f"{source.name} lasts {record.duration_s:.3g} s; give at least {SEGMENT_S} s")
    for start_s in np.arange(0, record.duration_s, _PIECE_S):
        piece = record.crop(start_s, start_s + _PIECE_S)
        if count := len(whole_segments(len(piece.signal), piece.fs)):
            spans = whole_segments(count * SEGMENT_S * FS, FS)
            rates = _consensus(piece, spans) if is_detected else _annotated(piece, spans)
            yield Armband(source.name, WHOLE, piece.signals, piece.fs, piece.channels, rates)


def _annotated(piece: Recording, spans: Ints) -> Floats:
    return segment_rates(np.unique(piece.reference.beats().times_s) * FS, spans)


def _consensus(piece: Recording, spans: Ints) -> Floats:
    scale, fs = FS / piece.fs, piece.fs
    rates = [
        _agreed_rates(scale * detect_beats(lead, fs), scale * envelope.detect(lead, fs), spans)
        for lead in piece.signals
    ]
    return pd.DataFrame(rates).median().to_numpy()


def _agreed_rates(beats: Ints | Floats, others: Ints | Floats, spans: Ints) -> Floats:
    agree = [
        len(one) == len(other) and (np.abs(one - other) <= WINDOW_S * FS).all()
        for one, other in zip(_split(beats, spans), _split(others, spans), strict=True)
    ]
    return np.where(np.array(agree, dtype=bool), segment_rates(beats, spans), np.nan)


def _split(beats: Ints | Floats, spans: Ints) -> list[Ints | Floats]:
    return [beats[first:stop] for first, stop in np.searchsorted(beats, spans)]
