"""The views behind the three Sinabro notebooks' Explore panels."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from ecgbench.hrv.intervals import beat_intervals
from ecgbench.papers.kwon2016 import step_figures as steps
from ecgbench.papers.kwon2016.cohort import Cohort
from ecgbench.papers.kwon2016.method import Settings, Trace, band_passed, threshold, trace
from ecgbench.papers.kwon2016.windows import compare
from ecgbench.scoring.rates import percent

# What a panel's reset button goes back to.
PAPER_SETTINGS = {
    name: getattr(Settings(), name)
    for name in (
        "detector",
        "coefficient",
        "calibration",
        "smoothing_s",
        "width_factor",
        "range_sds",
        "missed_limit",
    )
}


def explore_threshold(
    cohort: Cohort,
    settings: Settings,
    axes: Mapping[str, Axes],
    *,
    record: str,
    use_case: str,
    start_s: float,
    coefficient: float,
    calibration: str,
    muscle_noise: float,
) -> dict[str, float]:
    """What the threshold lets through, in axes A, and what that does to the windows, in B.

    Parameters
    ----------
    cohort, settings : the notebook's.
    axes : the panel's, by letter.
    record, use_case, start_s : the recording, and the second from which to show it.
    coefficient, calibration, muscle_noise : these replace the fields of `settings`.

    Returns
    -------
    The recording's drop rate and HRV error in percent, and its counts of beats.
    """
    settings = replace(settings, coefficient=coefficient, calibration=calibration, muscle_noise=muscle_noise)
    found = trace(cohort, record, use_case, settings)
    span = steps.stretch(found.take, start_s)
    steps.draw_outcome(
        axes["A"], threshold(cohort, record, use_case, settings), found, span, "Band-passed ECG"
    )
    return _score(axes["B"], found, settings, span)


def explore_limit(
    cohort: Cohort,
    settings: Settings,
    axes: Mapping[str, Axes],
    *,
    record: str,
    use_case: str,
    start_s: float,
    missed_limit: int,
    coefficient: float,
    range_sds: float,
) -> dict[str, float]:
    """The beats in axes A, the repaired intervals in B, and the windows that the limit keeps in C.

    Parameters
    ----------
    cohort, settings : the notebook's.
    axes : the panel's, by letter.
    record, use_case, start_s : the recording, and the second from which to show it.
    missed_limit, coefficient, range_sds : these replace the fields of `settings`.

    Returns
    -------
    The recording's drop rate and HRV error in percent, and its counts of beats.
    """
    settings = replace(settings, missed_limit=missed_limit, coefficient=coefficient, range_sds=range_sds)
    found = trace(cohort, record, use_case, settings)
    filtered = band_passed(cohort, record, use_case, settings)
    span = steps.stretch(found.take, start_s, 20)
    steps.draw_beats(axes["A"], filtered, settings.fs, found, span, "Band-passed ECG")
    axes["A"].set_xlabel("")
    steps.draw_tachogram(axes["B"], found, span, "Intervals")
    return _score(axes["C"], found, settings, span)


def explore_method(
    cohort: Cohort,
    settings: Settings,
    axes: Mapping[str, Axes],
    *,
    record: str,
    use_case: str,
    start_s: float,
    detector: str,
    coefficient: float,
    smoothing_s: float,
    width_factor: float,
) -> dict[str, float]:
    """Either detector's beats in axes A, the intervals between its peaks in B, and the windows in C.

    Parameters
    ----------
    cohort, settings : the notebook's.
    axes : the panel's, by letter.
    record, use_case, start_s : the recording, and the second from which to show it.
    detector : 'sinabro', 'default' or 'default_screened'.
    coefficient, smoothing_s, width_factor : these replace the fields of `settings`.

    Returns
    -------
    The recording's drop rate and HRV error in percent, and its counts of beats.
    """
    name, _, screened = detector.partition("_")
    settings = replace(settings, detector=name, screened=bool(screened))
    if detector == "sinabro":
        settings = replace(
            settings, coefficient=coefficient, smoothing_s=smoothing_s, width_factor=width_factor
        )
    found = trace(cohort, record, use_case, settings)
    span, title = steps.stretch(found.take, start_s), "Band-passed ECG"
    if detector == "sinabro":
        steps.draw_outcome(axes["A"], threshold(cohort, record, use_case, settings), found, span, title)
    else:
        filtered = band_passed(cohort, record, use_case, settings)
        steps.draw_beats(axes["A"], filtered, settings.fs, found, span, title)
    axes["A"].set_xlabel("")
    steps.draw_intervals(axes["B"], found, span, "Intervals between the peaks")
    return _score(axes["C"], found, settings, span)


def _score(axes: Axes, found: Trace, settings: Settings, span: steps.Span) -> dict[str, float]:
    """Draws the windows, and gives the figures that a sweep has for this recording."""
    comparison = compare(found.take, beat_intervals(found.beats.times_s))
    steps.draw_windows(axes, found, comparison, settings.missed_limit, span)
    tally = comparison.tally(found.missed <= settings.missed_limit)
    return {
        "drop rate (%)": percent(tally["dropped"], tally["windows"]),
        "HRV error (%)": percent(tally["sinus_error"], tally["sinus"]),
        "beats detected": int(found.kept.sum()),
        "beats interpolated": int(np.count_nonzero(found.beats.run)),
    }
