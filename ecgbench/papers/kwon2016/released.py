"""What the released notebooks call, in terms of today's functions. `ecgbench._moved` leads here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgbench.arrays import Bools, Floats
from ecgbench.hrv import repair
from ecgbench.papers.kwon2016 import accuracy, method, panels, step_figures, sweep_figures, sweeps
from ecgbench.papers.kwon2016.cohort import Cohort
from ecgbench.papers.kwon2016.method import Span, Trace
from ecgbench.papers.kwon2016.noise import FS, MUSCLE_NOISE
from ecgbench.papers.kwon2016.screen import screen_peaks
from ecgbench.papers.kwon2016.steps import Steps, bare
from ecgbench.papers.kwon2016.windows import Comparison
from ecgbench.qrs import sinabro
from ecgbench.qrs.refine import beat_times
from ecgbench.qrs.table import detect_beats
from ecgbench.workbench import style


@dataclass(frozen=True)
class Settings:
    """One point of an experiment. Today these are keywords of `sweep`."""

    coefficient: float = sinabro.COEFFICIENT
    missed_limit: int = sinabro.MISSED_LIMIT
    calibration: str = "both"
    smoothing_s: float = sinabro.SMOOTHING_S
    width_factor: float = sinabro.WIDTH_FACTOR
    range_sds: float = repair.RANGE_SDS
    range_from: str = "reference"
    detector: str = "sinabro"
    screened: bool = False
    sub_sample: bool = True
    fs: float = FS
    muscle_noise: float = MUSCLE_NOISE


@dataclass(frozen=True, eq=False)
class Thresholding:
    """`Steps`, with the `Settings` that they were run with."""

    settings: Settings
    filtered: Floats
    calibration: sinabro.Calibration
    candidates: Floats
    sections: sinabro.Sections
    narrow: Bools


def sweep(cohort: Cohort, settings: Settings, grid: Mapping[str, Sequence[Any]]) -> pd.DataFrame:
    """`kwon2016.sweep` of the paper's method."""
    fixed = {name: value for name, value in vars(settings).items() if name not in grid}
    tallies = sweeps.sweep(_find_peaks, cohort, method.repair_peaks, **grid, **fixed)
    return tallies.drop(columns=["drop_pct", "error_pct", "measures", "top_hr_bpm"])


def evaluate(cohort: Cohort, settings: Settings) -> accuracy.Evaluation:
    """`kwon2016.evaluate` of the paper's method."""
    return accuracy.evaluate(_find_peaks, cohort, **vars(settings))


def trace(cohort: Cohort, record: str, use_case: str, settings: Settings) -> Trace:
    """`kwon2016.trace` of the paper's method."""
    return method.trace(_find_peaks, cohort, record, use_case, **vars(settings))


def band_passed(cohort: Cohort, record: str, use_case: str, settings: Settings) -> Floats:
    """The noisy recording after the band-pass."""
    return _band_pass(cohort.ecg(record, use_case, settings.muscle_noise, settings.fs), settings.fs)


def threshold(cohort: Cohort, record: str, use_case: str, settings: Settings) -> Thresholding:
    """The steps of `trace` with the paper's detector."""
    seen = step_figures.steps_of(
        trace(cohort, record, use_case, replace(settings, detector="sinabro", screened=False))
    )
    return Thresholding(
        settings, seen.filtered, seen.calibration, seen.candidates, seen.sections, seen.narrow
    )


def plot_sweep(table: pd.DataFrame) -> Figure:
    """Figure 4 or 6, from the table of `summarise`."""
    figure, columns = style.subplots(1, 2, height=3)
    for column, rate in zip(columns, sweep_figures.HEADLINES, strict=True):
        sweep_figures.draw_curve(column, table.sort_index(), rate, "C0", "ours, with 95% interval")
    ectopic = table["error_with_ectopic_pct"].sort_index()
    columns[1].plot(ectopic, ":", color=style.GREY, label="with ectopic windows")
    sweep_figures.mark_paper(columns, str(table.index.name), table.index.max())
    sweep_figures.name_rates(columns, table.index.to_series())
    style.legend(columns)
    return figure


def plot_noise_levels(table: pd.DataFrame, best: pd.DataFrame) -> Figure:
    """Figure 6 at each level of noise, with a large dot and a bar where the error is least."""
    figure = sweep_figures.plot_noise_levels(table)
    for level, row in best.iterrows():
        error = table["error_pct"].get((level, row["value"]), np.nan)
        figure.axes[1].hlines(error, row["low"], row["high"], style.GREY, linewidth=1)
        figure.axes[1].plot(row["value"], error, "o", color=style.GREY, markersize=8, zorder=1)
    return figure


def plot_thresholding(steps: Thresholding, span: Span) -> Figure:
    """The paper's Figure 3a and 3b."""
    figure, (top, bottom) = style.subplots(2, height=3.8, sharex=True)
    step_figures.draw_threshold(top, _steps(steps), span, "Band-pass and threshold")
    step_figures.draw_sections(bottom, _steps(steps), span, "Smoothing and width test")
    return step_figures.finish(figure, [top, bottom])


def plot_coefficients(examples: Sequence[tuple[Thresholding, Trace]], span: Span) -> Figure:
    """One stretch at several coefficients."""
    figure, rows = style.subplots(len(examples), height=1.4 * len(examples) + 0.7, sharex=True)
    for axes, (steps, found) in zip(np.ravel(rows), examples, strict=True):
        title = f"Coefficient {steps.settings.coefficient:g}"
        step_figures.draw_outcome(axes, _steps(steps), found, span, title)
    return step_figures.finish(figure, rows)


def plot_repair(filtered: Floats, found: Trace, span: Span) -> Figure:
    """From the peaks to the repaired series."""
    return step_figures.plot_repair(_shown(found, bare(filtered, FS, found.take.r_height), span))


def draw_beats(axes: Axes, filtered: Floats, fs: float, found: Trace, span: Span, title: str) -> None:
    """The signal under the beats that come out, and the true ones."""
    step_figures.draw_outcome(axes, bare(filtered, fs, found.take.r_height), found, span, title)


def plot_figure3(steps: Thresholding, found: Trace, span: Span) -> Figure:
    """The paper's Figure 3."""
    return step_figures.plot_figure3(_shown(found, _steps(steps), span))


def plot_windows(found: Trace, comparison: Comparison, limit: int) -> Figure:
    """Why each window is kept or dropped."""
    return step_figures.plot_windows(found, limit, comparison=comparison)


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
    """The beats in axes A, and the windows in B."""
    settings = replace(settings, coefficient=coefficient, calibration=calibration, muscle_noise=muscle_noise)
    return _view(cohort, settings, {"A": axes["A"], "W": axes["B"]}, record, use_case, start_s)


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
    """The beats in axes A, the intervals in B, and the windows in C."""
    settings = replace(settings, missed_limit=missed_limit, coefficient=coefficient, range_sds=range_sds)
    return _view(
        cohort, settings, {"A": axes["A"], "R": axes["B"], "W": axes["C"]}, record, use_case, start_s
    )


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
    """Either detector's beats in axes A, the intervals in B, and the windows in C."""
    name, _, screened = detector.partition("_")
    settings = replace(settings, detector=name, screened=bool(screened))
    settings = replace(settings, coefficient=coefficient, smoothing_s=smoothing_s, width_factor=width_factor)
    return _view(
        cohort, settings, {"A": axes["A"], "R": axes["B"], "W": axes["C"]}, record, use_case, start_s
    )


def _view(
    cohort: Cohort, settings: Settings, axes: Mapping[str, Axes], record: str, use_case: str, start_s: float
) -> dict[str, float]:
    values = dict(vars(settings))
    both = method.Method(partial(_find_peaks, detector=values.pop("detector")), method.repair_peaks)
    return panels.view(both, cohort, axes, record=record, use_case=use_case, start_s=start_s, **values)


def _find_peaks(
    ecg: Floats,
    holding_still: Floats,
    fs: float,
    coefficient: float,
    smoothing_s: float,
    width_factor: float,
    detector: str,
    screened: bool,
) -> Any:
    if detector == "sinabro":
        r_wave = sinabro.calibrate(_band_pass(holding_still, fs), fs, coefficient)
        candidates = sinabro.low_amplitude_filter(_band_pass(ecg, fs), r_wave, coefficient)
        sections = sinabro.find_sections(candidates, fs, smoothing_s)
        peaks = sections.peak[sinabro.width_test(sections, r_wave, fs, smoothing_s, width_factor)]
    else:
        peaks = detect_beats(ecg, fs, detector)
    if not screened:
        return peaks
    times_s = np.unique(beat_times(ecg, fs, peaks))
    return fs * times_s[screen_peaks(_band_pass(ecg, fs), fs, times_s)]


def _band_pass(signal: Floats, fs: float) -> Floats:
    """With the two arguments of the release, which are all that a user's replacement of that time takes."""
    return sinabro.preprocess(signal, fs)


def _steps(old: Thresholding) -> Steps:
    settings, *results = vars(old).values()
    return Steps(settings.fs, settings.coefficient, settings.smoothing_s, *results)


def _shown(found: Trace, steps: Steps, span: Span) -> Trace:
    return replace(found, steps=steps, start_s=span[0], shown_s=span[1] - span[0])
