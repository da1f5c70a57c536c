"""Beat-by-beat comparison by ANSI/AAMI EC57, counting as WFDB's bxb does."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from ecgbench.arrays import Bools, Ints, Strings
from ecgbench.data.recording import AAMI_CLASS, Annotations
from ecgbench.errors import InputError, unknown

WINDOW_S, LEARNING_S = 0.15, 300.0
_NEVER = 1 << 60


@dataclass(frozen=True, eq=False)
class Matching:
    """The scored part of a comparison, as indices into the reference beats and into the test marks."""

    reference: Ints  # reference[k] is paired with test[k]
    test: Ints
    missed: Ints
    extra: Ints


def match_beats(reference: Annotations, marks: ArrayLike, start_s: float = LEARNING_S) -> Matching:
    """Pair sorted test marks, in samples, one to one with `reference.beats()`.

    Nothing before `start_s` is scored, nor anything in ventricular flutter (between `[` and `]`).
    """
    beats, test = reference.beats().samples, np.rint(np.asarray(marks, dtype=float)).astype(np.int64)
    if test.ndim != 1 or (np.diff(test) < 0).any():
        raise InputError("the marks must be one list of samples, in time order")
    scored = np.flatnonzero(~_in_flutter(reference, beats))
    window, start = int(WINDOW_S * reference.fs + 0.5), round(start_s * reference.fs)
    partner, missed, extra = _walk(beats[scored], test, window, start)
    paired, extras = partner >= 0, np.flatnonzero(extra & ~_in_flutter(reference, test))
    return Matching(scored[paired], partner[paired], scored[missed], extras)


def score_beats(
    reference: Annotations, marks: ArrayLike, classes: ArrayLike | None = None, start_s: float = LEARNING_S
) -> dict[str, int]:
    """True positives, false positives and false negatives for QRS, V and S: `qrs_tp`, ... `s_fn`.

    `classes` are the marks' AAMI classes or WFDB beat symbols; without them every mark is N.
    """
    found = match_beats(reference, marks, start_s)
    truth, called = reference.beats().classes, _aami(classes, np.size(marks))
    counts = {"qrs_tp": len(found.test), "qrs_fp": len(found.extra), "qrs_fn": len(found.missed)}
    # One row a pair, a miss or an extra; '' stands for the side that has no mark.
    truth = np.concatenate([truth[found.reference], truth[found.missed], np.full(len(found.extra), "")])
    called = np.concatenate([called[found.test], np.full(len(found.missed), ""), called[found.extra]])
    return counts | class_counts(truth, called)


def class_counts(truth: Strings, called: Strings) -> dict[str, int]:
    """EC57's V and S counts for aligned classes. F or Q called V, and Q called S, are not false."""
    counts = {}
    for name, excused in (("V", ["V", "F", "Q"]), ("S", ["S", "Q"])):
        counts[f"{name.lower()}_tp"] = int(np.sum((truth == name) & (called == name)))
        counts[f"{name.lower()}_fp"] = int(np.sum(~np.isin(truth, excused) & (called == name)))
        counts[f"{name.lower()}_fn"] = int(np.sum((truth == name) & (called != name)))
    return counts


def _aami(classes: ArrayLike | None, count: int) -> Strings:
    symbols = ["N"] * count if classes is None else np.asarray(classes, dtype=str).tolist()
    if len(symbols) != count:
        raise InputError(f"there are {count} marks and {len(symbols)} classes; give one class a mark")
    if strange := set(symbols) - set(AAMI_CLASS):
        raise unknown("beat class", min(strange), "NSVFQ")
    return np.array([AAMI_CLASS[symbol] for symbol in symbols], dtype="U1")


def _in_flutter(reference: Annotations, samples: Ints) -> Bools:
    inside = np.zeros(len(samples), dtype=bool)
    ends = reference.samples[reference.symbols == "]"]
    for onset in reference.samples[reference.symbols == "["]:
        inside |= (samples >= onset) & (samples <= ends[ends >= onset].min(initial=_NEVER))
    return inside


@njit(cache=True)
def _walk(beats: Ints, marks: Ints, window: int, start: int) -> tuple[Ints, Bools, Bools]:
    """Go through both lists in time order; gives each beat's mark or -1, the missed and the extra."""
    i, j = np.searchsorted(beats, start), np.searchsorted(marks, start)
    partner, missed, extra = (
        np.full(len(beats), -1),
        np.zeros(len(beats), np.bool_),
        np.zeros(len(marks), np.bool_),
    )
    beats, marks = np.append(beats, np.full(2, _NEVER)), np.append(marks, np.full(2, _NEVER))
    first = beats[i]
    if j > 0 and first - marks[j - 1] <= window and first - marks[j - 1] < abs(first - marks[j]):
        partner[i] = j - 1  # a mark just before the start may match the first beat
        i += 1
    elif start and marks[j] - start <= window and abs(first - marks[j + 1]) < abs(first - marks[j]):
        j += 1  # it belongs to a beat before the start
    while min(beats[i], marks[j]) < _NEVER:
        mark_first = marks[j] < beats[i]
        early, late = (marks[j:], beats[i:]) if mark_first else (beats[i:], marks[j:])
        gap, rival = late[0] - early[0], abs(late[0] - early[1])
        if gap <= window and (gap < rival or abs(late[1] - early[1]) < rival):
            partner[i] = j
            i, j = i + 1, j + 1
        elif mark_first:
            extra[j] = True
            j += 1
        else:
            missed[i] = True
            i += 1
    return partner, missed, extra
