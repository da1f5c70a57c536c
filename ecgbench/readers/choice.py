"""Choosing a file's ECG channels, and putting them in mV."""

from collections.abc import Sequence
from dataclasses import replace

from ecgbench.arrays import LOWEST_FS_HZ
from ecgbench.data.recording import Recording
from ecgbench.errors import InputError, unknown
from ecgbench.readers.words import MILLIVOLTS, known_unit, plain, role


def named(names: Sequence[str], channel: str | int) -> int:
    """The place of the channel that the user asked for: by name, by a part of it, or by number from 1."""
    wanted, names_ = plain(str(channel)).strip(), [plain(name) for name in names]
    if wanted in names_:
        return names_.index(wanted)
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    if len(partly := [k for k, name in enumerate(names_) if wanted in name]) == 1:
        return partly[0]
    raise unknown("channel", channel, names)


def ecg_channels(
    names: Sequence[str], units: Sequence[str], channel: str | int | None
) -> tuple[list[int], tuple[str, ...]]:
    """The channels that are named as ECG, or else those not named as something else; and any warning."""
    if channel is not None:
        return [named(names, channel)], ()
    roles = [role(name, known_unit(unit) or "") for name, unit in zip(names, units, strict=True)]
    if chosen := [k for k, found in enumerate(roles) if found == "ecg"]:
        return chosen, ()
    chosen = [k for k, found in enumerate(roles) if not found]
    if not chosen:
        raise no_ecg(names)
    doubt = f"no channel is named as ECG, so {len(chosen)} were tried; --channel chooses one"
    return chosen, (doubt,) if len(chosen) > 1 else ()


def fastest_ecg(
    names: Sequence[str], units: Sequence[str], rates_hz: Sequence[float], channel: str | int | None
) -> tuple[list[int], tuple[str, ...]]:
    """The same where each channel has its own rate: the ECG channels that share the highest."""
    fast_enough = [k for k, fs in enumerate(rates_hz) if fs >= LOWEST_FS_HZ]
    among = fast_enough if fast_enough and channel is None else range(len(names))
    places, doubts = ecg_channels([names[k] for k in among], [units[k] for k in among], channel)
    chosen = [among[k] for k in places]
    fastest = max(rates_hz[k] for k in chosen)
    slower = [repr(names[k]) for k in chosen if rates_hz[k] < fastest]
    doubts += (f"left out for their lower rate: {', '.join(slower)}",) if slower else ()
    return [k for k in chosen if rates_hz[k] == fastest], doubts


def no_ecg(names: Sequence[str]) -> InputError:
    """The error for a file whose channels are all something else."""
    return InputError(f"it holds no ECG or RR intervals, only {_listing(names)}; name the ECG with --channel")


def in_millivolts(recording: Recording) -> Recording:
    """The recording with each channel of a known voltage unit scaled, in place, to mV."""
    units = [known_unit(unit) or "" for unit in recording.units]
    for signal, unit in zip(recording.signals, units, strict=True):
        if MILLIVOLTS.get(unit, 1) != 1:
            signal *= MILLIVOLTS[unit]
    spoken = dict.fromkeys(
        unit.replace("u", "µ") if unit in MILLIVOLTS else "unknown units" for unit in units
    )
    note = f"ECG from {_listing(recording.channels)} in {' and '.join(spoken)}"
    known = tuple("mV" if unit in MILLIVOLTS else "" for unit in units)
    return replace(recording, units=known, notes=(*recording.notes, note))


def _listing(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:12])) + (", ..." if len(names) > 12 else "")
