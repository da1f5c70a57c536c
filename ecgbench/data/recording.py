"""A recording or a list of RR intervals, and the marks that come with a recording."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from ecgbench.arrays import Bools, Floats, Ints, Strings
from ecgbench.errors import InputError

# WFDB beat symbols by AAMI class, as bxb groups them. All other symbols are not beats.
_SYMBOLS = {"N": "NLRB", "S": "AaJSejn", "V": "VEr", "F": "F", "Q": "Q/f?"}
AAMI_CLASS = {symbol: name for name, symbols in _SYMBOLS.items() for symbol in symbols}
NOT_BEATS = frozenset('+~|"![]x()ptu^=@sT*D')  # WFDB's other marks


class Marker(NamedTuple):
    """A named stretch of a recording, in seconds from its start. A moment has NaN for its end."""

    name: str
    start_s: float
    end_s: float = math.nan


@dataclass(frozen=True, eq=False)
class Annotations:
    """Marks in time order: beats, rhythm changes (`+`, named in `notes`) and others, in WFDB's symbols."""

    fs: float
    times_s: Floats
    symbols: Strings
    notes: Strings

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def samples(self) -> Ints:
        """The nearest sample of each mark."""
        return np.rint(self.times_s * self.fs).astype(np.int64)

    @property
    def classes(self) -> Strings:
        """The AAMI class of each mark, or '' where it is not a beat."""
        return np.array([AAMI_CLASS.get(symbol, "") for symbol in self.symbols.tolist()], dtype="U1")

    def where(self, keep: Bools) -> "Annotations":
        """The marks at which `keep` is true."""
        return Annotations(self.fs, self.times_s[keep], self.symbols[keep], self.notes[keep])

    def beats(self) -> "Annotations":
        """The marks that are beats."""
        return self.where(self.classes != "")


@dataclass(frozen=True, eq=False)
class Recording:
    """Evenly sampled ECG. A missing sample, and each sample of a gap, is NaN.

    Attributes
    ----------
    signals : a row a channel; a 1-D array is taken as one channel.
    fs : sampling rate in Hz.
    channels, units : a name and a unit a channel; the unit is '' where it is not known.
    name : what to call the recording in output.
    annotations : reference marks, where there are any.
    notes, warnings : what the reader chose, and what it doubts, in words.
    start_s : the first sample's time in seconds since 1970, if the file tells it.
    markers : the file's own events and phases: EDF+ annotations, BIOPAC markers or FIT laps.
    started : the start that an EDF, WFDB or ISHNE header gives. Its time zone is not known, so unlike
        `start_s` it does not line up a motion file.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> recording = Recording(simulate(60, 250).signal, 250, channels=("II",), units=("mV",))
    >>> recording.signals.shape
    (1, 15000)
    >>> recording.crop(10, 25).duration_s
    15.0
    """

    signals: Floats
    fs: float
    channels: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    name: str = "recording"
    annotations: Annotations | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    start_s: float | None = None
    markers: tuple[Marker, ...] = ()
    started: datetime | None = None

    def __post_init__(self) -> None:
        signals = np.atleast_2d(self.signals)
        if signals.ndim != 2 or len(signals) > max(signals.shape[1], 1):
            raise InputError(f"the signals have shape {signals.shape}; give a row a channel")
        object.__setattr__(self, "signals", signals)
        object.__setattr__(
            self, "channels", self.channels or tuple(f"ECG{k + 1}" for k in range(len(signals)))
        )
        object.__setattr__(self, "units", self.units or ("",) * len(signals))
        if not len(self.channels) == len(self.units) == len(signals):
            raise InputError(f"there are {len(signals)} channels; give a name and a unit for each")

    @property
    def signal(self) -> Floats:
        """The first channel."""
        return self.signals[0]

    @property
    def duration_s(self) -> float:
        """The length in seconds, gaps included."""
        return self.signals.shape[1] / self.fs

    @property
    def reference(self) -> Annotations:
        """The annotations, for work that cannot do without them."""
        if self.annotations is None:
            raise InputError(f"{self.name} has no reference annotations; use a record with an .atr file")
        return self.annotations

    def crop(self, start_s: float, end_s: float) -> "Recording":
        """The stretch between two times, with time counted from its start.

        Parameters
        ----------
        start_s, end_s : seconds from the first sample; times beyond the recording are clipped.

        Returns
        -------
        A `Recording` that shares these samples, with the annotations and markers that lie within it.
        """
        first, stop = max(round(start_s * self.fs), 0), max(round(end_s * self.fs), 0)
        marks = self.annotations
        if marks is not None:
            marks = marks.where((marks.samples >= first) & (marks.samples < stop))
            marks = replace(marks, times_s=marks.times_s - first / self.fs)
        clock_s = None if self.start_s is None else self.start_s + first / self.fs
        signals = self.signals[:, first:stop]
        markers = markers_within(self.markers, first / self.fs, signals.shape[1] / self.fs)
        started = self.started and self.started + timedelta(seconds=first / self.fs)
        return replace(
            self, signals=signals, annotations=marks, start_s=clock_s, markers=markers, started=started
        )


@dataclass(frozen=True, eq=False)
class RRList:
    """Beats without a waveform, as heart-rate straps save them.

    Attributes
    ----------
    times_s : the time of each beat.
    rr_ms : the intervals between them, one fewer; NaN across a gap.
    name, notes, warnings, start_s, markers : as in `Recording`.
    classes : the AAMI class of each beat, if the file gives them.
    """

    times_s: Floats
    rr_ms: Floats
    name: str = "recording"
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    start_s: float | None = None
    markers: tuple[Marker, ...] = ()
    classes: Strings | None = None

    @property
    def duration_s(self) -> float:
        """Seconds from the first beat to the last."""
        return float(self.times_s[-1])


def markers_within(markers: tuple[Marker, ...], start_s: float, duration_s: float) -> tuple[Marker, ...]:
    """The markers that touch a stretch, cut to it and timed from its start."""
    moved = (Marker(each.name, each.start_s - start_s, each.end_s - start_s) for each in markers)
    return tuple(
        Marker(name, max(first_s, 0.0), duration_s if last_s > duration_s else last_s)
        for name, first_s, last_s in moved
        if first_s < duration_s and (first_s >= 0 or last_s > 0)
    )
