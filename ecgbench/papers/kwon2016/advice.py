"""Which coefficient and drop limit suit a sensor, from a sweep over both."""

import numpy as np
import pandas as pd

from ecgbench.papers.kwon2016.sweeps import summarise
from ecgbench.qrs import sinabro

COEFFICIENTS, MISSED_LIMITS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8), (1, 2, 3, 4, 5, 6)  # the paper's sweeps
MAX_ERROR_PCT = 5.6  # the error at the paper's own choice
_PAPERS = (sinabro.COEFFICIENT, sinabro.MISSED_LIMIT)
_TIE_POINTS = 1.0  # drop rates this close count as equal
_MOST_DROPPED_PCT = 90  # beyond this, the error is that of a few lucky windows
_QRS_S = 0.03  # about how long an R wave stays above the threshold


def best_setting(table: pd.DataFrame, max_error_pct: float = MAX_ERROR_PCT) -> tuple[float, int] | None:
    """The coefficient and limit that keep the most windows within an error, or else have the least error.

    Of settings that keep about as many, it takes the nearest to the paper's. None if none keeps enough.
    `table` is from `rates`, by 'coefficient' and 'missed_limit'.
    """
    usable = table[(table["drop_pct"] <= _MOST_DROPPED_PCT) & table["error_pct"].notna()]
    within = usable[usable["error_pct"] <= max_error_pct]
    if within.empty:
        return None if usable.empty else usable["error_pct"].idxmin()
    tied = within.index[within["drop_pct"] <= within["drop_pct"].min() + _TIE_POINTS]
    return min(tied, key=lambda setting: np.abs(np.divide(setting, _PAPERS) - 1).sum())


def advise(
    tallies: pd.DataFrame, max_error_pct: float = MAX_ERROR_PCT, smoothing_s: float = sinabro.SMOOTHING_S
) -> str:
    """In a sentence, the coefficient and the limit on missed peaks that suit these recordings.

    Parameters
    ----------
    tallies : from a `sweep` over `coefficient` and `missed_limit`.
    max_error_pct : the most error that you can bear.
    smoothing_s : the method's, for a warning where the beats come too fast for it.

    Returns
    -------
    Markdown, for `Run.answer`.
    """
    table, measures = summarise(tallies, ["coefficient", "missed_limit"]), tallies["measures"].iloc[0]
    count, best = tallies["record"].nunique(), best_setting(table, max_error_pct)
    these = "this record" if count == 1 else f"these {count} records"
    if best is None:
        sentences = [
            f"**No setting suits {these}:** each drops over {_MOST_DROPPED_PCT}% of the windows, or keeps "
            "none in sinus rhythm. The Explore panel shows where the beats are lost."
        ]
    else:
        setting, bound = f"**a coefficient of {best[0]:g} and a limit of {best[1]}**", f"{max_error_pct:g}%"
        choice = (
            f"{setting} keep the most windows at a mean {measures} error within {bound}"
            if table.loc[best, "error_pct"] <= max_error_pct
            else f"no setting brings the mean {measures} error within {bound}, and {setting} come nearest"
        )
        sentences = [f"On {these}, {choice}: {_outcome(table.loc[best])}."]
        if best != _PAPERS and _PAPERS in table.index:
            sentences += [
                f"With the paper's {_PAPERS[0]:g} and {_PAPERS[1]}, {_outcome(table.loc[_PAPERS])}."
            ]
        sentences += ["The choice is scored on the data that made it, so expect a little less on new data."]
    merging_bpm = 60 / (smoothing_s + _QRS_S)
    if fast := tallies.loc[tallies["top_hr_bpm"] > merging_bpm, "record"].nunique():
        sentences += [
            f"In {fast} of {count} the heart rate passes {merging_bpm:.0f} bpm, where "
            f"{1000 * smoothing_s:.0f} ms of smoothing merges the beats and all are lost; "
            "try a shorter `smoothing_s`, with `guard` on."
        ]
    return " ".join(sentences)


def _outcome(row: pd.Series) -> str:
    if np.isnan(row["error_pct"]):
        return f"{_percent(row, 'drop')} are dropped, and none is left to score"
    return f"{_percent(row, 'drop')} are dropped, and the error is {_percent(row, 'error')}"


def _percent(row: pd.Series, rate: str) -> str:
    value, low, high = (row[f"{rate}_{part}"] for part in ("pct", "low", "high"))
    digits = 2 if 0 < value < 1 else 1
    return f"{value:.{digits}f}%" + f" ({low:.{digits}f} to {high:.{digits}f})" * bool(low < high)
