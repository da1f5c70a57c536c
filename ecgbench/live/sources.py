"""Where the monitor's samples come from: a replay, standard input or a serial port."""

import math
import os
import queue
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from ecgbench.arrays import Floats, check_fs
from ecgbench.data.catalogue import CATALOGUE
from ecgbench.data.recording import Recording
from ecgbench.data.sets import load_example, load_record, set_of
from ecgbench.errors import InputError
from ecgbench.readers import read_ecg
from ecgbench.readers.cells import find_separator

CHUNK_S = 0.04
WAIT_S = 0.1  # the longest that a read blocks, so that a stop is prompt
BAUD, STALL_S, RECONNECT_S = 115_200, 1.0, 10.0
_LONGEST_LINE, _GREATEST_SAMPLE = 1024, 1e12

# Run in a thread until the event is set. It gives bytes, and a sentence when the link is lost or found.
Feed = Callable[[threading.Event], Iterator[bytes | str]]


class Block(NamedTuple):
    """What one read gives. There may be no samples; NaN stands for each sample of a gap.

    A source of several channels also gives them all as the rows of `leads`. `motion` is x, y and z of
    acceleration, sample for sample with the ECG.
    """

    samples: Floats
    notice: str = ""
    bad_lines: int = 0
    leads: Floats | None = None
    motion: Floats | None = None


class Source(Protocol):
    """`read` returns soon even if nothing has come, and gives None at the end."""

    name: str
    fs: float

    def read(self) -> Block | None: ...
    def close(self) -> None: ...


def open_source(
    name: str,
    *,
    fs: float | None = None,
    channel: str | None = None,
    speed: float = 1.0,
    baud: int = BAUD,
    stall_s: float = STALL_S,
    motion_columns: str | None = None,
) -> Source:
    """Open a stream, or the replay of a recording, by name.

    Parameters
    ----------
    name : `-` for standard input, a serial port, a file, a record such as `mitdb/100`, or `example`.
    fs : the sampling rate in Hz. A stream needs it; for a file it overrules the file's.
    channel : a file's channel by name or number, or a stream's column by number, from 1. A stream may
        have several, such as "1,2,3,4".
    speed : of a replay, in times real time; 0 never waits.
    baud : of a serial port.
    stall_s : the seconds without a sample after which a stream has a gap.
    motion_columns : a stream's columns of acceleration, such as "2,3,4".

    Returns
    -------
    A source with a `name` and a rate `fs`, for `Monitor.run`.

    Examples
    --------
    >>> source = open_source("mitdb-simulated/0", speed=0)
    >>> source.name, source.fs
    ('mitdb-simulated/0', 360.0)
    """
    is_port = Path(name).is_char_device() or re.fullmatch(
        r"(?i)COM\d+|/dev/(tty|cu\.|rfcomm|pts/|serial/).*", name
    )
    if name != "-" and not is_port:
        if motion_columns is not None:
            raise InputError(f"{name} is no stream, so it has no motion columns; give a file with --motion")
        return Replay(_recording(name, fs, channel), speed)
    if fs is None:
        raise InputError("a stream does not say how fast it is sampled; give the rate in Hz with --fs")
    fs, leads, motion = check_fs(fs), _columns("channel", channel), _columns("motion", motion_columns)
    if motion and (
        len(set(motion)) != len("xyz") or len(motion) > len("xyz") or {*motion} & {*(leads or [1])}
    ):
        raise InputError(
            f"the motion columns are {motion_columns}; give three, for x, y and z, and name the ECG's "
            "with --channel unless it is the first"
        )
    column = leads[0] if leads else 1 if motion else None
    feed = descriptor_feed(sys.stdin.fileno()) if name == "-" else serial_feed(name, baud)
    label = "standard input" if name == "-" else name
    return Lines(label, fs, feed, column, stall_s, more_leads=leads[1:], motion=motion)


def _columns(what: str, text: str | None) -> list[int]:
    numbers = [] if text is None else [each.strip() for each in text.split(",")]
    if not all(each.isdecimal() and int(each) > 0 for each in numbers):
        raise InputError(f"the {what} is {text!r}; give a stream's column by its number, from 1")
    return [int(each) for each in numbers]


class Replay:
    """A source that gives a recording in 40 ms chunks. Gradl's method takes its first channel.

    Parameters
    ----------
    recording : what to replay.
    speed : in times real time; 0 never waits.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> replay = Replay(simulate(10, 250), speed=0)
    >>> len(replay.read().samples)
    10
    """

    def __init__(self, recording: Recording, speed: float = 1.0) -> None:
        if not speed >= 0:
            raise InputError(f"the speed is {speed}; give 1 for real time, or 0 for as fast as possible")
        self.name, self.fs, self.recording = recording.name, recording.fs, recording
        self._signal, self._speed, self._at = recording.signal, speed, 0
        self._began_s: float | None = None

    def read(self) -> Block | None:
        if self._at >= len(self._signal):
            return None
        stop = self._at + round(CHUNK_S * self.fs)
        self._began_s = self._began_s or time.monotonic()
        early_s = self._began_s + stop / self.fs / self._speed - time.monotonic() if self._speed else 0
        if early_s > 0:
            time.sleep(min(early_s, WAIT_S))
        if early_s > WAIT_S:
            return Block(np.empty(0))
        leads, self._at = self.recording.signals[:, self._at : stop], stop
        return Block(leads[0], leads=leads)

    def close(self) -> None:
        """There is nothing to release."""


def _recording(name: str, fs: float | None, channel: str | None) -> Recording:
    is_known = name == "example" or set_of(name) in CATALOGUE
    if not is_known or Path(name).is_file() or Path(f"{name}.hea").is_file():
        return read_ecg(name, fs=fs, channel=channel)
    if fs is not None or channel is not None:
        raise InputError(f"{name} is replayed as it is; for another rate or channel, give the path of a file")
    return load_example() if name == "example" else load_record(name)


class Lines:
    """A sample a line, or in one `column` of each line. Other lines are counted and skipped.

    After `stall_s` without a sample, or a disconnection, the time that passes becomes a gap. The columns
    `more_leads` and `motion` are NaN wherever a line lacks them.
    """

    def __init__(
        self,
        name: str,
        fs: float,
        feed: Feed,
        column: int | None = None,
        stall_s: float = STALL_S,
        *,
        more_leads: Sequence[int] = (),
        motion: Sequence[int] = (),
    ) -> None:
        if not stall_s > 0:
            raise InputError(f"the stall time is {stall_s}; give it in seconds, above 0")
        self.name, self.fs, self._column, self._stall_s = name, check_fs(fs), column, stall_s
        self._others, self._leads = [*more_leads, *motion], 1 + len(more_leads)
        self._arrivals: queue.Queue[tuple[float, bytes | str | None]] = queue.Queue(maxsize=1024)
        self._closed, self._rest, self._held_up_s = threading.Event(), b"", 0.0
        self._heard_s = self._clock_s()  # the time up to which samples, or a gap, have been given
        self._begun = self._stalled = self._ended = False
        # A thread drains and times the link, so that a slow listener neither loses data nor fakes a stall.
        self._thread = threading.Thread(target=self._drain, args=(feed,), daemon=True)
        self._thread.start()

    def read(self) -> Block | None:
        if self._ended:
            return None
        try:
            now_s, arrival = self._arrivals.get(timeout=WAIT_S)
        except queue.Empty:
            now_s, arrival = self._clock_s(), b""
        notice, self._ended = "", arrival is None
        if isinstance(arrival, str):
            notice, arrival, self._rest, self._stalled = arrival, b"", b"", True
        elif not self._stalled and now_s - self._heard_s > self._stall_s:
            notice = f"{self.name} has {'stalled' if self._begun else 'sent no sample yet'}"
            self._stalled = True
        gap = self._gap(now_s)
        rows, bad_lines = self._parse(b"\n" if arrival is None else arrival)
        if rows:
            self._heard_s, self._begun, self._stalled = now_s, True, False
        width = 1 + len(self._others)
        table = np.concatenate([np.tile(gap, (width, 1)), np.reshape(rows, (-1, width)).T], axis=1)
        leads, motion = np.split(table, [self._leads])
        return Block(leads[0], notice, bad_lines, leads, motion if len(motion) else None)

    def close(self) -> None:
        self._closed.set()
        self._thread.join(2 * WAIT_S)  # time to free a port; a read of standard input cannot be cut short

    def _clock_s(self) -> float:
        """Stands still while a full queue holds the link up, which is not the sender's silence."""
        return time.monotonic() - self._held_up_s

    def _drain(self, feed: Feed) -> None:
        try:
            for arrival in feed(self._closed):
                self._put(arrival)
        finally:
            self._put(None)

    def _put(self, arrival: bytes | str | None) -> None:
        now_s = self._clock_s()
        while self._arrivals.full() and not self._closed.wait(WAIT_S):
            self._held_up_s = time.monotonic() - now_s
        if not self._closed.is_set():
            self._arrivals.put((now_s, arrival))

    def _gap(self, now_s: float) -> Floats:
        """NaN for the time that a stall has taken. Before the first sample there is nothing to interrupt."""
        count = max(math.ceil((now_s - self._heard_s) * self.fs), 0) if self._stalled and self._begun else 0
        self._heard_s += count / self.fs
        return np.full(count, np.nan)

    def _parse(self, data: bytes) -> tuple[list[list[float]], int]:
        *lines, rest = (self._rest + data).replace(b"\r", b"\n").split(b"\n")
        self._rest = rest if len(rest) <= _LONGEST_LINE else b"?"
        filled = [_cells(line) if self._column else [line] for line in lines if line.strip()]
        rows = []
        for cells in filled:
            if (value := _sample(cells, self._column or 1)) is not None:
                others = (_sample(cells, column) for column in self._others)
                rows.append([value, *(math.nan if each is None else each for each in others)])
        return rows, len(filled) - len(rows)


def descriptor_feed(descriptor: int) -> Feed:
    """The bytes of an open file descriptor, until it ends."""

    def feed(closed: threading.Event) -> Iterator[bytes | str]:
        try:
            while not closed.is_set() and (data := os.read(descriptor, 4096)):
                yield data
        except OSError as error:
            yield f"the input is disconnected ({error.strerror})"

    return feed


def serial_feed(name: str, baud: int = BAUD, reconnect_s: float = RECONNECT_S) -> Feed:
    """The bytes of a serial port, which is opened now. A lost port is tried again for `reconnect_s`."""
    try:
        import serial
    except ImportError as error:
        raise InputError("a serial port needs pyserial; install it with 'pip install pyserial'") from error
    if re.fullmatch(r"/dev/(pts/|ttys)\d+", name):
        reconnect_s = 0  # a closed pseudo-terminal's name goes to the next terminal that anyone opens

    def connect() -> "serial.Serial":
        port = serial.Serial(name, baud, timeout=WAIT_S)
        port.read_until()  # a board that is already sending is in the middle of a line
        return port

    def feed(port: "serial.Serial", closed: threading.Event) -> Iterator[bytes | str]:
        while True:
            with suppress(OSError), port:
                while not closed.is_set():
                    yield port.read(max(port.in_waiting, 1))
                return
            yield f"{name} is disconnected"
            deadline_s = time.monotonic() + reconnect_s
            while not port.is_open:
                if time.monotonic() >= deadline_s or closed.wait(WAIT_S):
                    return
                with suppress(OSError):
                    port = connect()
            yield f"{name} is connected again"

    try:
        return partial(feed, connect())
    except (OSError, ValueError) as error:
        raise InputError(f"cannot open {name} ({error}); check its name, cable and permissions") from error


def _cells(line: bytes) -> list[bytes]:
    return line.split(find_separator([line.decode("latin-1")], ";\t,").encode() or None)


def _sample(cells: list[bytes], column: int) -> float | None:
    """The column's value, NaN if it says `nan`, or None if it is missing or no number."""
    try:
        value = float(cells[column - 1])
    except (IndexError, ValueError):
        return None
    return None if abs(value) > _GREATEST_SAMPLE else value
