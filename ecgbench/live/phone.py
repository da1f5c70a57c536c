"""The phone's side of Sinabro: its pairs of electrodes, its log of use, and a stand-in for its case."""

import os
from bisect import bisect_right

import numpy as np
import pandas as pd

from ecgbench.data.recording import Recording
from ecgbench.errors import InputError, unknown
from ecgbench.live.sources import Block
from ecgbench.readers.usage import NO_CONTACT, read_usage

UsageSource = pd.DataFrame | str | os.PathLike[str] | None
PAIRS = ("a_front-b", "a_front-c", "b-c", "a_rear-d")  # the four channels, by the paper's Figure 2
CHANNELS = {"call": (0, 1), "typing": (2,), "landscape": (3,)}  # in a call, either hand may hold the phone
_COLUMNS = ["start_s", "end_s", "use_case"]


def usage_episodes(
    log: pd.DataFrame | str | os.PathLike[str], origin_s: float | None = None, person: str = ""
) -> pd.DataFrame:
    """One person's use of the phone, on the monitor's clock.

    Parameters
    ----------
    log : a CSV or a table with `person`, `start`, `end` and `use_case`, as for `read_usage`. A table that
        has `start_s` and `end_s` is on that clock already.
    origin_s : the Unix time of the first sample; by default, the start of the first episode.
    person : whose rows to take, if the log has several people's.

    Returns
    -------
    `start_s`, `end_s` and `use_case`, in order of start.

    Examples
    --------
    >>> start, end = pd.to_datetime(["2016-03-07 09:00", "2016-03-07 09:02"])
    >>> usage_episodes(pd.DataFrame({"start": [start], "end": [end], "use_case": ["call"]}))
       start_s  end_s use_case
    0      0.0  120.0     call
    """
    table = read_usage(os.fspath(log)) if isinstance(log, str | os.PathLike) else log
    if not isinstance(table, pd.DataFrame) or not any(
        {*columns} <= {*table} for columns in (_COLUMNS, ["start", "end", "use_case"])
    ):
        raise InputError(
            "a usage log needs the columns start, end and use_case; or start_s and end_s for the times"
        )
    if len(people := list(table["person"].unique()) if "person" in table else []) > 1:
        if person not in people:
            raise InputError(
                f"the usage log has several people; name one of {', '.join(map(str, people))} with --person"
            )
        table = table[table["person"] == person]
    for use_case in sorted(set(table["use_case"]) - {*CHANNELS, *NO_CONTACT}, key=str):
        raise unknown("use case", use_case, [*CHANNELS, *NO_CONTACT])
    if "start_s" not in table:
        epoch = pd.Timestamp(0, tz="UTC")
        start_s, end_s = (
            (pd.to_datetime(table[name], utc=True) - epoch).dt.total_seconds() for name in ("start", "end")
        )
        zero_s = start_s.min() if origin_s is None else origin_s
        table = table.assign(start_s=start_s - zero_s, end_s=end_s - zero_s)
    if not (table["end_s"] >= table["start_s"]).all():
        raise InputError(
            "an episode of the usage log lacks a time, or ends before it starts; correct its times"
        )
    return table[_COLUMNS].sort_values("start_s", kind="stable", ignore_index=True)


class Timetable:
    """The use case at each sample. Where episodes overlap, the one that began last counts."""

    def __init__(self, episodes: pd.DataFrame, fs: float) -> None:
        spans = np.rint(episodes[["start_s", "end_s"]].to_numpy(float) * fs).astype(np.int64)
        edges = np.unique(spans)
        names = np.full(len(edges) + 1, "", dtype=object)
        for (first, stop), use_case in zip(np.searchsorted(edges, spans), episodes["use_case"], strict=True):
            names[first + 1 : stop + 1] = use_case
        self._edges: list[int] = edges.tolist()
        self._names: list[str] = names.tolist()

    @property
    def end(self) -> int:
        return max(self._edges, default=0)

    def at(self, sample: int, most: int) -> tuple[str, int]:
        """The use case at a sample, and for how many samples it holds, up to `most`."""
        k = bisect_right(self._edges, sample)
        return self._names[k], min(self._edges[k] - sample, most) if k < len(self._edges) else most


class PhoneCase:
    """A composite source of four channels, for want of a recording from the real case. It never waits.

    The pair that a use case touches carries the next stretch of a recording, and the others carry noise.
    Calls change hands. There is none of the noise that fingers make.

    Parameters
    ----------
    recording : whose first channel is the person's ECG. It is repeated if it is too short.
    episodes : from `usage_episodes`. The source ends with the last.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> episodes = pd.DataFrame({"start_s": [5], "end_s": [45], "use_case": ["call"]})
    >>> PhoneCase(simulate(60, 250), episodes).read().leads.shape
    (4, 250)
    """

    def __init__(self, recording: Recording, episodes: pd.DataFrame) -> None:
        self.name, self.fs = f"{recording.name} in a phone case", recording.fs
        self._ecg, self._timetable = recording.signal, Timetable(usage_episodes(episodes), recording.fs)
        self._noise = np.random.default_rng(0).normal(0, np.nanstd(self._ecg), (len(PAIRS), round(self.fs)))
        self._at = self._played = self._calls = 0
        self._use_case = ""

    def read(self) -> Block | None:
        if self._at >= self._timetable.end:
            return None
        use_case, count = self._timetable.at(self._at, self._noise.shape[1])
        self._calls += use_case == "call" != self._use_case
        self._at, self._use_case, leads = self._at + count, use_case, self._noise[:, :count]
        if channels := CHANNELS.get(use_case):
            leads = leads.copy()
            played = np.arange(self._played, self._played + count)
            leads[channels[self._calls % len(channels)]] = self._ecg.take(played, mode="wrap")
            self._played += count
        return Block(leads[0], leads=leads)

    def close(self) -> None:
        """There is nothing to release."""
