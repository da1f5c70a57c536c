"""Opening a source by name, and replaying a recording."""

import re
import sys
import time
from pathlib import Path

import numpy as np

from ecgbench.arrays import check_fs
from ecgbench.data.catalogue import CATALOGUE
from ecgbench.data.recording import Recording
from ecgbench.data.sets import load_example, load_record, set_of
from ecgbench.errors import InputError
from ecgbench.live.blocks import CHUNK_S, WAIT_S, Block, Source
from ecgbench.live.streams import BAUD, STALL_S, Lines, descriptor_feed, serial_feed
from ecgbench.readers import read_ecg


def open_source(
    name: str,
    *,
    fs: float | None = None,
    channel: str | None = None,
    speed: float = 1.0,
    baud: int = BAUD,
    stall_s: float = STALL_S,
) -> Source:
    """`-` for standard input, a serial port, a file, a record such as `mitdb/100`, or `example`."""
    is_port = Path(name).is_char_device() or re.fullmatch(
        r"(?i)COM\d+|/dev/(tty|cu\.|rfcomm|pts/|serial/).*", name
    )
    if name != "-" and not is_port:
        return Replay(_recording(name, fs, channel), speed)
    if fs is None:
        raise InputError("a stream does not say how fast it is sampled; give the rate in Hz with --fs")
    if channel is not None and not (channel.isdecimal() and int(channel) > 0):
        raise InputError(f"the channel is {channel!r}; give a stream's column by its number, from 1")
    fs, column = check_fs(fs), int(channel) if channel else None
    if name == "-":
        return Lines("standard input", fs, descriptor_feed(sys.stdin.fileno()), column, stall_s)
    return Lines(name, fs, serial_feed(name, baud), column, stall_s)


class Replay:
    """A recording's first channel in 40 ms chunks, at `speed` times real time. Speed 0 never waits."""

    def __init__(self, recording: Recording, speed: float = 1.0) -> None:
        if not speed >= 0:
            raise InputError(f"the speed is {speed}; give 1 for real time, or 0 for as fast as possible")
        self.name, self.fs = recording.name, recording.fs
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
        chunk, self._at = self._signal[self._at : stop], stop
        return Block(chunk)

    def close(self) -> None:
        """There is nothing to release."""


def _recording(name: str, fs: float | None, channel: str | None) -> Recording:
    is_known = name == "example" or set_of(name) in CATALOGUE
    if not is_known or Path(name).is_file() or Path(f"{name}.hea").is_file():
        return read_ecg(name, fs=fs, channel=channel)
    if fs is not None or channel is not None:
        raise InputError(f"{name} is replayed as it is; for another rate or channel, give the path of a file")
    return load_example() if name == "example" else load_record(name)
