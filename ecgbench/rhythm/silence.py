"""Whether a time without beats is the heart's silence, or the lead's."""

import numpy as np

from ecgbench.arrays import Bools, Floats, Ints, runs

_NEIGHBOURS = 5  # beats on each side, which show the lead's usual height and noise
_AFTER_T_S, _BEFORE_QRS_S, _PIECE_S = 0.5, 0.15, 0.1
_MOST_SWING, _SWING_S = 0.6, 2  # of a beat's height, within this time
_LEAST_NOISE = 0.1  # of the noise around the beats nearby
_FAINT = 0.3  # of a beat's height: a lead that stays under this holds P waves at most
_SHORTEST_S = 3  # a shorter silence leaves its window usable
_LEAD_UP_S = 20  # a silence is measured against the trusted beats of this time before it
_LAST_BEAT = 2.5  # the most that the lead swings as a silence begins, in beats' heights


def is_resting(signal: Floats, fs: float, start: int, stop: int, near: Ints) -> bool:
    """Whether the lead between two beats is a resting baseline: it neither swings about nor goes dead.

    `near` are the samples of some beats nearby. Noise falls severalfold whenever muscles relax, but a held
    or interpolated lead has next to none.
    """
    piece = round(_PIECE_S * fs)
    inside = signal[start + round(_AFTER_T_S * fs) : stop - round(_BEFORE_QRS_S * fs)]
    around = signal.take(near[:, None] + np.arange(-3 * piece, 5 * piece), mode="clip").astype(float)
    inside, around = inside[np.isfinite(inside)].astype(float), around[np.isfinite(around).all(axis=1)]
    if len(inside) < piece or not len(around):
        return True
    height = np.median(np.ptp(around[:, 2 * piece : 4 * piece], axis=1))
    pieces = inside[: len(inside) // piece * piece], around
    own, usual = (np.abs(np.diff(x.reshape(-1, piece), 2)).mean(axis=1) for x in pieces)
    parts = np.array_split(inside, max(int(len(inside) / (_SWING_S * fs)), 1))
    is_calm = max(np.ptp(part) for part in parts) < _MOST_SWING * height
    return bool(is_calm and np.median(own) > _LEAST_NOISE * np.percentile(usual, 25))


def is_pause(signal: Floats, fs: float, marks: Ints, k: int) -> bool:
    """Whether the lead rests between beat `k` and the next."""
    near = marks[max(k - _NEIGHBOURS, 0) : k + 2 + _NEIGHBOURS]
    return is_resting(signal, fs, marks[k], marks[k + 1], near)


def silences(signal: Floats, fs: float, start: int, stop: int, trusted: Ints) -> Ints:
    """Start and stop samples of each long silence on a live lead, in a part that has no trusted beats.

    A detector that is free of scale marks noise or P waves once the beats have stopped, so this goes by
    the size of the signal beside that of the `trusted` beats before `start`, and not by marks.
    """
    near = trusted[slice(*np.searchsorted(trusted, [start - _LEAD_UP_S * fs, start]))][-2 * _NEIGHBOURS :]
    piece = round(_PIECE_S * fs)
    if len(near) < 3 or stop - near[-1] < _SHORTEST_S * fs:
        return np.empty((0, 2), np.int64)
    beats = signal.take(near[:, None] + np.arange(-piece, piece), mode="clip")
    height, first = np.median(np.ptp(beats.astype(float), axis=1)), near[-1] - piece
    sizes, is_still = _sizes(signal[first:stop], piece)
    found = []
    for begin, end in runs((sizes < _FAINT * height) & ~is_still):
        if begin and (end - begin) * piece >= (_SHORTEST_S - _AFTER_T_S) * fs:
            lead_in = max(begin - round(_AFTER_T_S / _PIECE_S), 0)
            last_beat = first + piece * (lead_in + int(sizes[lead_in:begin].argmax()) + 1)
            next_beat = first + piece * (end + 1)
            # An electrode that comes off makes a jolt far larger than a beat.
            is_gentle = sizes[max(begin - 20, 0) : begin].max() < _LAST_BEAT * height
            if is_gentle and is_resting(signal, fs, last_beat, next_beat, near):
                found.append((last_beat, next_beat))
    return np.array(found, np.int64).reshape(-1, 2)


def _sizes(signal: Floats, piece: int) -> tuple[Floats, Bools]:
    """The range of each two pieces in a row, which a QRS cannot hide between, and whether it is none."""
    pieces = signal[: len(signal) // piece * piece].reshape(-1, piece)
    high, low = pieces.max(axis=1).astype(float), pieces.min(axis=1).astype(float)
    sizes = np.maximum(high[1:], high[:-1]) - np.minimum(low[1:], low[:-1])
    return sizes, sizes == 0
