"""The Explore panel of the three Sinabro notebooks."""

import copy
import inspect
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ecgbench.hrv import repair
from ecgbench.hrv.intervals import beat_intervals
from ecgbench.papers.kwon2016 import step_figures as steps
from ecgbench.papers.kwon2016.method import Method, Step, limit_of, repair_peaks, trace
from ecgbench.papers.kwon2016.own import AnyCohort
from ecgbench.papers.kwon2016.screen import find_our_peaks
from ecgbench.papers.kwon2016.windows import SCORED, compare
from ecgbench.qrs import sinabro
from ecgbench.scoring.rates import percent
from ecgbench.workbench import Panel, Run, style
from ecgbench.workbench.controls import label_of

# What the reset button goes back to.
PAPER_SETTINGS = {
    "detector": "sinabro",
    "coefficient": sinabro.COEFFICIENT,
    "calibration": "both",
    "smoothing_s": sinabro.SMOOTHING_S,
    "width_factor": sinabro.WIDTH_FACTOR,
    "range_sds": repair.RANGE_SDS,
    "table1": "all",
    "guard": False,
    "missed_limit": sinabro.MISSED_LIMIT,
}
_LABELS = {
    "coefficient": "Coefficient (× R amplitude)",
    "missed_limit": "Limit (missed peaks in a row)",
    "muscle_noise": "Steady noise (RMS, in R)",
    "smoothing_s": "Smoothing (s)",
    "width_factor": "Widest section (× R wave's)",
    "range_sds": "Valid range (± SD)",
    "table1": "Table 1 acts on intervals",
    "guard": "Interval guard",
    "start_s": "Show from (s)",
}
_FOR_COMPOSITE = ("use_case", "calibration")


def explore(
    run: Run,
    find_peaks: Step,
    cohort: AnyCohort,
    repair_peaks: Step = repair_peaks,
    *,
    controls: Sequence[str],
    swept: str | None = None,
    intervals: bool = False,
    **settings: Any,
) -> Panel:
    """An Explore panel that runs a method on one take.

    Parameters
    ----------
    run : the notebook's `Run`.
    find_peaks, cohort, repair_peaks, settings : as for `sweep`, with one value for each setting.
    controls : the notebook parameters that get a control, besides those that choose the take.
    swept : the control along which a later cell supplies a curve: `panel.supply(curve=headline(...))`.
        Of several curves by `muscle_noise`, the panel shows the nearest.
    intervals : also show the RR intervals.

    Returns
    -------
    The `Panel`.
    """
    names = [*controls, "record", "use_case", "start_s"]
    names = [name for name in names if not (cohort.is_own and name in _FOR_COMPOSITE)]
    show: Any = partial(view, Method(find_peaks, repair_peaks), cohort, swept=swept, **settings)
    keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
    show.__signature__ = inspect.Signature(keywords)  # a Panel makes a control of each
    # The parameters leave the noise to the cohort, and a slider needs a number within its range.
    last_s = int(cohort.duration_s(run.example(run.values["record"], cohort.records))) - steps.STEPS_S
    run = copy.copy(run)
    run.values = run.values | {
        "muscle_noise": cohort.muscle_noise,
        "start_s": min(run.values["start_s"], last_s),
    }
    layout = ["AAAA", *["RRRR"] * intervals, "WWDE" if swept else "WWWW"]
    return Panel(
        run,
        show,
        ";".join(layout),
        paper=PAPER_SETTINGS,
        choices={"record": cohort.records},
        labels=_LABELS,
        ranges={"start_s": (0, last_s)},
        height=1.0 + 1.3 * len(layout),
        steady=True,
    )


def view(
    method: Method,
    cohort: AnyCohort,
    axes: Mapping[str, Axes],
    *,
    record: str,
    start_s: float,
    use_case: str = "",
    detector: str = "sinabro",
    swept: str | None = None,
    curve: pd.DataFrame | Mapping[float, pd.DataFrame] | None = None,
    **settings: Any,
) -> dict[str, float]:
    """The beats in axes A, the intervals in R, the windows in W, and the cohort's two curves in D and E.

    It gives the figures that a sweep has for this take.
    """
    finder = method.find_peaks
    if detector != "sinabro":
        finder = partial(find_our_peaks, screened=detector.endswith("screened"))
    found = trace(finder, cohort, record, use_case, start_s, method.repair_peaks, **settings)
    span, kept = steps.stretch(found.take, found.start_s), found.missed <= limit_of(settings)
    steps.draw_outcome(axes["A"], steps.steps_of(found), found, span, "Beats")
    if "R" in axes:
        steps.draw_tachogram(axes["R"], found, span, "Intervals")
        axes["A"].set_xlabel("")
    comparison = compare(found.take, beat_intervals(found.beats.times_s), kept).only(SCORED[cohort.measures])
    steps.draw_windows(axes["W"], found, comparison, limit_of(settings), span)
    if swept:
        name = label_of(swept).lower()
        if isinstance(curve, Mapping):
            level = min(curve, key=lambda each: abs(each - settings.get("muscle_noise", cohort.muscle_noise)))
            curve, name = curve[level], f"{name}, at {level:g} R"
        _draw_curves([axes["D"], axes["E"]], curve, name, settings[swept])
    style.legend(list(axes.values()))
    tally = comparison.tally(kept)
    return {
        "drop rate (%)": percent(tally["dropped"], tally["windows"]),
        f"{cohort.measures} error (%)": percent(tally["sinus_error"], tally["sinus"]),
        "beats detected": int(found.kept.sum()),
        "beats interpolated": int(np.count_nonzero(found.beats.run)),
    }


def _draw_curves(columns: Sequence[Axes], curve: pd.DataFrame | None, name: str, present: float) -> None:
    """The sweep over all records, with a marker at the present setting."""
    for number, (axes, title) in enumerate(zip(columns, ("All: dropped (%)", "All: error (%)"), strict=True)):
        axes.set(title=title, xlabel=name)
        style.plot_swept(axes, None if curve is None else curve.iloc[:, [number]], present)
        if curve is not None:
            top = curve.iloc[:, number].max()
            axes.set_ylim(0, 1.15 * top if top > 0 else 1)
