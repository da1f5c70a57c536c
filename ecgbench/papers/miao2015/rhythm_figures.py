"""Figures and the Explore panel of rhythm events in context."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ecgbench.analysis import Analysis
from ecgbench.data.motion import ACTIVITIES
from ecgbench.data.recording import Recording
from ecgbench.papers.miao2015 import context
from ecgbench.papers.miao2015.cases import Case
from ecgbench.papers.miao2015.episodes import ANNOTATED, OURS
from ecgbench.papers.miao2015.rhythm import PLAYED_KINDS
from ecgbench.papers.miao2015.rules import OUR_RULE, PAPER_LIMITS_BPM, PAPERS_RULE, VT, AlarmRule
from ecgbench.papers.miao2015.tree_figure import label_colours
from ecgbench.workbench import style
from ecgbench.workbench.sources import Source
from ecgbench.workbench.style import CLASS_COLOURS, CLASS_MARKERS, GREY, ORANGE, PURPLE

_STRIP_S, _PAGE_S = 10, 900
_SHORT = dict(
    zip(
        PLAYED_KINDS,
        ["BG", "TBG", "SA", "MB", "PB", "VPB", "APB", "IVPB", "VT", "tachy", "brady"],
        strict=True,
    )
)
_LANES = {VT: "VT", "tachycardia": "tachy"}
_RULE_NAMES = {PAPERS_RULE: "the paper's rule", OUR_RULE: "our rule"}
_RULE_LINES = ("o-", "s--", "^:")


def plot_kinds(analysis: Analysis, trials: pd.DataFrame, events: pd.DataFrame, axes: Any = None) -> Figure:
    """A strip of each kind of event, with the beats' classes, and the events shaded.

    Parameters
    ----------
    analysis, trials : the analysed ECG and the trials of `simulate_patient`.
    events : from `AlarmRule.alarms`.
    axes : twelve of your own.

    Returns
    -------
    A matplotlib Figure.
    """
    rows, columns, height = (12, 1, 9) if style.is_narrow() else (6, 2, 6)
    figure, axes = style.subplots(rows, columns, height=height, sharey=True, axes=axes)
    for each, kind in zip(axes.flat, (*PLAYED_KINDS, "sinus"), strict=True):
        trial = trials[trials.kind == kind].iloc[0]
        _draw_strip(each, analysis, events, (trial.start_s + trial.end_s) / 2 - 6, 12)
        each.set(title=kind, ylabel=each.get_ylabel().removeprefix("ECG (").rstrip(")"), xticks=[], xlabel="")
    axes.flat[-1].set(xticks=[0, 4, 8, 12], xlabel="time (s)")
    style.legend(axes)
    return figure


def plot_trials(trials: pd.DataFrame, axes: Any = None) -> Figure:
    """Table 10 as a picture: what each rule reports in the trials of each kind.

    Parameters
    ----------
    trials : tables from `play_patient`, joined.
    axes : your own, one a rule.

    Returns
    -------
    A matplotlib Figure.
    """
    names = trials.index.unique("rule")
    rows, columns = (len(names), 1) if style.is_narrow() else (1, len(names))
    figure, axes = style.subplots(rows, columns, height=3.3 * rows, axes=axes)
    for each, name in zip(np.ravel(axes), names, strict=True):
        shares = 100 * trials.loc[name].fillna(0).groupby("played").mean().loc[[*PLAYED_KINDS, "sinus"]]
        is_right = shares.index.to_numpy()[:, None] == shares.columns.to_numpy()
        colours = np.where(is_right[..., None], *map(mpl.colors.to_rgb, (style.BLUE, style.RED)))
        each.imshow(np.dstack([colours, np.sqrt(shares / 100) / 2]), aspect="auto")
        for row, column in np.argwhere(shares.to_numpy() > 0):
            each.text(column, row, f"{shares.iat[row, column]:.0f}", ha="center", va="center", size="small")
        each.set_xticks(range(shares.shape[1]), [_SHORT.get(kind, kind[:12]) for kind in shares], rotation=90)
        each.set_yticks(range(len(shares)), [_SHORT.get(kind, kind) for kind in shares.index])
        each.set(title=_RULE_NAMES.get(name, name), xlabel="reported (% of trials)", ylabel="played")
    return figure


def plot_episodes(table: pd.DataFrame, axes: Any = None) -> Figure:
    """Se and +P by duration, from our beats and from the annotated ones.

    Parameters
    ----------
    table : from `episode_table`.
    axes : three of your own.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, axes = style.subplots(1, 3, height=2.6, sharey=True, axes=axes)
    for each, (kind, rows) in zip(axes, table.groupby("kind"), strict=True):
        for shift, colour, source in ((-0.2, "C0", OURS), (0.2, "C1", ANNOTATED)):
            own = rows[rows.found_from == source]
            values = own[["duration_se_pct", "duration_ppv_pct"]].to_numpy().ravel()
            bars = each.bar(np.arange(len(values)) + shift, values, 0.4, color=colour, label=f"from {source}")
            each.bar_label(bars, fmt="%.0f", size="small")
        names = [f"{rate}\n{records}" for records in own.records for rate in ("Se", "+P")]
        each.set_xticks(range(len(names)), names)
        if not rows.episodes.any():
            each.text(0.5, 0.5, "none annotated", ha="center", color=GREY, transform=each.transAxes)
        each.set_xlim(-0.55, len(names) - 0.45)
        each.set(title=kind, ylim=(0, 112), ylabel="by duration (%)" * (each is axes[0] or style.is_narrow()))
    style.legend(axes)
    return figure


def plot_trade_off(curves: pd.DataFrame, runs: pd.DataFrame | None = None, axes: Any = None) -> Figure:
    """What a higher limit clears, and what it hides.

    Parameters
    ----------
    curves : from `sweep_limit`.
    runs : from `runs_table`, for a second panel.
    axes : your own, one a panel.

    Returns
    -------
    A matplotlib Figure.
    """
    figure, axes = style.subplots(1, 1 if runs is None else 2, height=3, axes=axes)
    panels, rules = np.ravel(axes), list(curves.columns.unique("rule"))
    sets = list(curves.columns.unique("set"))
    for (data_set, rule), curve in curves.items():
        look = {"color": f"C{sets.index(data_set)}", "label": f"{data_set}, {_RULE_NAMES.get(rule, rule)}"}
        panels[0].plot(curve, _RULE_LINES[rules.index(rule) % 3], **look, fillstyle="none")
    panels[0].set(title="False alarms", ylabel="time in alarm (%)")
    if runs is not None:
        for rule, own in runs.groupby("rule", sort=False):
            look = {"color": f"C{len(sets)}", "label": f"mitdb, {_RULE_NAMES.get(str(rule), rule)}"}
            line = _RULE_LINES[rules.index(rule) % 3]
            panels[1].plot(own.limit_bpm, own.reported_pct, line, **look, fillstyle="none")
        panels[1].set(title="True ventricular tachycardia", ylabel="episodes reported (%)")
    paper_bpm = PAPER_LIMITS_BPM["running" if "running" in str(curves.index.name) else "rest"]
    for each in panels:
        each.axvline(paper_bpm, color=GREY, linestyle=":", label="the paper's limit")
        each.set(xlabel=curves.index.name, ylim=(-4, 104))
    style.legend(panels)
    return figure


def plot_timeline(
    case: Case, rules: Mapping[str, AlarmRule], moments_s: Mapping[str, float], span_s: tuple[float, float]
) -> Figure:
    """ECG at some moments; heart rate, activity and the last rule's limit; and each rule's alarms.

    Parameters
    ----------
    case : from `make_case`.
    rules : by the title of their row.
    moments_s : the time of each ECG strip, by its title; at most six.
    span_s : the start and end of the time axis.

    Returns
    -------
    A matplotlib Figure.
    """
    across = min(2, len(moments_s)) if style.is_narrow() else len(moments_s)
    names = [*moments_s, *["."] * (-len(moments_s) % across)]
    strips = [names[first : first + across] for first in range(0, len(names), across)]
    heights = [0.7] * len(strips) + [1.5] + [0.4] * len(rules)
    size = (mpl.rcParams["figure.figsize"][0], sum(heights) + 0.42 * len(heights) + 0.5)
    figure = Figure(figsize=size, layout="constrained")
    layout: list[Any] = [*strips, *([name] * across for name in ("rate", *rules))]
    axes = figure.subplot_mosaic(layout, height_ratios=heights)
    _draw_rate(axes["rate"], case, list(rules.values())[-1], span_s)
    for letter, (name, at_s) in zip("abcdef", moments_s.items(), strict=False):
        _draw_strip(axes[name], case.analysis, None, at_s - 1.5, 4)
        axes[name].set(title=f"{letter}  {name}", xlabel="4 s", xticks=[])
        axes[name].set_ylabel(axes[name].get_ylabel() if name in names[::across] else "")
        axes[name].sharey(axes[names[0]])
        axes["rate"].text(at_s, 35, letter, ha="center", weight="bold")
    for name, rule in rules.items():
        _draw_alarms(axes[name], rule.alarms(case.analysis, case.bouts), span_s)
        axes[name].set_title(f"Alarms: {name}")
    axes[name].set_xlabel("time (s)")
    style.legend(list(axes.values()))
    return figure


class AlarmView:
    """The Explore panel's view: a strip (A), the heart rate and its limit (B), alarms (C), the sweep (D).

    Parameters
    ----------
    case_of : gives the `Case` of a source. It is called when a record is first shown.
    sources : the records to choose from.
    rules : `paper's` and `ours`. The controls set their limits.
    """

    def __init__(
        self, case_of: Callable[[Source], Case], sources: Sequence[Source], rules: Mapping[str, AlarmRule]
    ) -> None:
        self._case_of, self._rules = case_of, rules
        self._sources = {source.name: source for source in sources}
        self._shown: tuple[str, Case] | None = None

    def duration_s(self, record: str) -> float:
        """The length of a record in whole seconds."""
        return float(round(self._case(record).analysis.recording.duration_s))

    def _case(self, record: str) -> Case:
        if self._shown is None or self._shown[0] != record:
            self._shown = record, self._case_of(self._sources[record])
        return self._shown[1]

    def __call__(
        self,
        axes: Mapping[str, Axes],
        *,
        record: str,
        start_s: float,
        vt_rule: str,
        rest_bpm: float,
        walking_bpm: float,
        running_bpm: float,
        recovery_s: float,
        curves: pd.DataFrame | None = None,
    ) -> dict[str, float | str]:
        """Draw, and give the score of the whole recording."""
        case, name = self._case(record), PAPERS_RULE if vt_rule == "rate" else OUR_RULE
        limits_bpm = dict(zip(ACTIVITIES, (rest_bpm, walking_bpm, running_bpm), strict=True))
        rule = replace(self._rules[name], limits_bpm=limits_bpm, recovery_s=recovery_s)
        alarms, duration_s = rule.alarms(case.analysis, case.bouts), case.analysis.recording.duration_s
        start_s = max(min(start_s, duration_s - _STRIP_S), 0)
        first_s = start_s // _PAGE_S * _PAGE_S
        span_s = first_s, min(first_s + _PAGE_S, duration_s)
        _draw_strip(axes["A"], case.analysis, alarms, start_s, _STRIP_S)
        axes["A"].set_ylim(_ecg_range(case.analysis))
        _draw_rate(axes["B"], case, rule, span_s)
        axes["B"].axvline(start_s, color=GREY, linewidth=0.8)
        axes["B"].xaxis.set_major_formatter(NullFormatter())  # the alarms below share its time
        _draw_alarms(axes["C"], alarms, span_s)
        axes["C"].set_xlabel("time (s)")
        if "D" in axes:
            _draw_curves(axes["D"], curves, name, limits_bpm)
        style.legend([axes[letter] for letter in sorted(axes)])
        counts = context.totals(case, alarms)
        known = {} if case.trials is None else {"events found": counts["TP"], "missed": counts["FN"]}
        return known | {
            "false alarms" if known else "alarms, presumed false": counts["FP"],
            "time in a false rate alarm (%)": 100 * counts["false_s"] / duration_s,
        }


def _draw_curves(axes: Axes, curves: pd.DataFrame | None, rule: str, limits_bpm: Mapping[str, float]) -> None:
    name = "limit (bpm)" if curves is None else str(curves.index.name)
    own = None if curves is None else pd.DataFrame(curves.xs(rule, axis=1, level="rule"))
    style.plot_swept(axes, own, limits_bpm["running" if "running" in name else "rest"], 4)
    axes.set(xlim=(55, 225), ylim=(-4, 104), xlabel=name, ylabel="time in a false alarm (%)")


def _ecg_range(analysis: Analysis) -> tuple[float, float]:
    """The same for any stretch, so that the axis keeps still."""
    assert isinstance(analysis.recording, Recording)
    signal = analysis.recording.signal
    low, high = np.nanpercentile(signal[:: len(signal) // 20_000 + 1], [0.02, 99.98])
    return low - 0.15 * (high - low) - 1e-6, high + 0.15 * (high - low) + 1e-6


def _draw_strip(
    axes: Axes, analysis: Analysis, events: pd.DataFrame | None, start_s: float, length_s: float
) -> None:
    """Against the time from the strip's start."""
    assert isinstance(analysis.recording, Recording)
    strip, beats = analysis.recording.crop(start_s, start_s + length_s), analysis.beats
    style.plot_ecg(axes, strip.signal, strip.fs, 0, length_s, unit=strip.units[0])
    marks = np.rint((beats.time_s.to_numpy() - start_s) * strip.fs)
    shown = np.flatnonzero((marks >= 0) & (marks < len(strip.signal)))
    marks, classes = marks[shown], beats["class"].iloc[shown].to_numpy()
    for name in (name for name in CLASS_COLOURS if name in "NSV" or name in classes):
        look = CLASS_COLOURS[name], CLASS_MARKERS[name], name
        style.plot_marks(axes, strip.signal, strip.fs, marks[classes == name], *look)
    if events is not None:
        _draw_spans(axes, _spans_s(events) - start_s, (0, 1), PURPLE, 0.18, "alarm")
    axes.margins(y=0.12)
    axes.locator_params(nbins=5)


def _draw_rate(axes: Axes, case: Case, rule: AlarmRule, span_s: tuple[float, float]) -> None:
    times_s, rate_bpm = case.analysis.rate_intervals.times_s, 60_000 / case.analysis.rate_intervals.rr_ms
    shown = (times_s >= span_s[0]) & (times_s <= span_s[1])
    axes.set(xlim=span_s, ylim=(30, 240), yticks=[60, 100, 140, 180, 220], ylabel="heart rate (bpm)")
    bouts_s, activities = _spans_s(case.bouts), case.bouts.activity.to_numpy()
    for activity, colour in label_colours(list(dict.fromkeys(activities))).items():
        _draw_spans(axes, bouts_s[activities == activity], (0, 1), colour, 0.15, activity)
    axes.plot(times_s[shown], rate_bpm[shown], ".", color=style.ink(), markersize=2)
    axes.plot(times_s[shown], rule.limits(case.analysis, case.bouts)[1:][shown], color=ORANGE, label="limit")


def _draw_alarms(axes: Axes, alarms: pd.DataFrame, span_s: tuple[float, float]) -> None:
    """A lane for each of the two rate alarms, and one for every other kind."""
    spans_s, lanes = _spans_s(alarms), np.array([_LANES.get(kind, "other") for kind in alarms.kind.tolist()])
    spans_s[:, 1] = np.maximum(
        spans_s[:, 1], spans_s[:, 0] + (span_s[1] - span_s[0]) / 300
    )  # wide enough to see
    names = ["other", *reversed(_LANES.values())]
    axes.set(xlim=span_s, ylim=(-0.5, len(names) - 0.5))
    axes.set_yticks(range(len(names)), names)
    for row, name in enumerate(names):
        _draw_spans(axes, spans_s[lanes == name], ((row + 0.1) / 3, 0.8 / 3), PURPLE, 1, None)


def _spans_s(table: pd.DataFrame) -> np.ndarray:
    return np.column_stack([table.start_s.to_numpy(float), table.end_s.to_numpy(float)])


def _draw_spans(
    axes: Axes, spans_s: np.ndarray, band: tuple[float, float], colour: str, alpha: float, label: str | None
) -> None:
    """`band` is the bottom and the height, as shares of the axes' height."""
    first_s, last_s = axes.get_xlim()
    spans_s = spans_s[(spans_s[:, 1] > first_s) & (spans_s[:, 0] < last_s)]
    low, high = band[0], sum(band)
    boxes = [[(start, low), (start, high), (end, high), (end, low)] for start, end in spans_s]
    look: dict[str, Any] = {"facecolor": colour, "alpha": alpha, "linewidth": 0, "label": label}
    axes.add_collection(PolyCollection(boxes, transform=axes.get_xaxis_transform(), **look), autolim=False)
