"""Annotated records, as the studies of beats and of detectors load and draw them."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from ecgbench.arrays import Floats, Ints
from ecgbench.data.recording import Recording
from ecgbench.data.sets import set_of
from ecgbench.workbench import style
from ecgbench.workbench.sources import Source

OWN = "your records"  # what tables call the set of a user's files
STRETCH_S = 10  # of signal in a plot
_LEAD_II = ("ii", "mlii", "lead ii", "ecg ii")
_LONGEST_NAME = 12  # letters of a record's name under a bar
_HEADROOM = 1.25  # around a trace, for its marks


def as_source(record: str | Source) -> Source:
    """The `Source` of an id such as "mitdb/100", or the one given."""
    return record if isinstance(record, Source) else Source(record)


def set_name(source: Source) -> str:
    """The set that a record is from, or `OWN`."""
    return OWN if source.is_own else set_of(source.name)


def lead_ii(source: Source) -> Recording:
    """A record's lead II. Its first channel, if none has that name or if the user has chosen the channels."""
    recording = source.load()
    named = [k for k, name in enumerate(recording.channels) if name.lower() in _LEAD_II]
    row = named[0] if named and not source.channels else 0
    only = slice(row, row + 1)
    return replace(
        recording,
        signals=recording.signals[only],
        channels=recording.channels[only],
        units=recording.units[only],
    )


def scored_lead(source: Source) -> Recording:
    """The lead that detectors get, in the first row: the first, but for ludb, whose marks are of lead II."""
    return lead_ii(source) if set_name(source) == "ludb" else source.load()


def by_name(sources: Iterable[str | Source]) -> dict[str, Source]:
    """Sources by the names that tables give them."""
    return {source.name: source for source in map(as_source, sources)}


def short_name(record: str) -> str:
    """A record's name without its set or folder, short enough for a tick."""
    return record.rpartition("/")[2][-_LONGEST_NAME:]


def within(recording: Recording, start_s: float, span_s: float = STRETCH_S) -> float:
    """The nearest start at which a stretch lies within the recording."""
    return max(min(start_s, int(recording.duration_s) - span_s), 0)


class Stretch:
    """Ten seconds of the first channel, drawn so that a panel's axes seldom have to change.

    Time counts from the start of the stretch, the median is taken off, and the scale is a power of two.
    """

    def __init__(self, recording: Recording, start_s: float) -> None:
        self._fs, self._unit = recording.fs, recording.units[0]
        self._first = round(start_s * recording.fs)
        trace: Floats = recording.signal[self._first : self._first + round(STRETCH_S * recording.fs)]
        known = trace[np.isfinite(trace)]
        level = np.median(known) if len(known) else 0
        self._trace = trace - level
        self._limit = 2.0 ** math.ceil(math.log2(_HEADROOM * np.abs(known - level).max(initial=0) or 1))

    def draw(self, axes: Axes) -> None:
        """The trace and its scales."""
        style.plot_ecg(axes, self._trace, self._fs, 0, STRETCH_S, unit=self._unit)
        axes.set(ylim=(-self._limit, self._limit), xlabel="time from the start (s)")

    def mark(self, axes: Axes, samples: Ints, colour: str, marker: str, label: str | None) -> None:
        """Those marks, in samples of the recording, that lie in the stretch."""
        style.plot_marks(axes, self._trace, self._fs, samples - self._first, colour, marker, label)

    def times_s(self, samples: Ints) -> Floats:
        """Where samples of the recording lie on the time axis; NaN outside the stretch."""
        times_s = (samples - self._first) / self._fs
        return np.where((times_s >= 0) & (times_s < STRETCH_S), times_s, np.nan)
