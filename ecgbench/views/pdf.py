"""The PDF of an analysis: figures, HRV by phase with the method, trends if it is long, and ECG strips."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgbench.analysis import Analysis
from ecgbench.analysis.grades import NOTHING, RATE_ONLY
from ecgbench.analysis.windows import spans_s
from ecgbench.analysis.wording import printable, summary_rows
from ecgbench.data.recording import Recording
from ecgbench.hrv.intervals import Intervals
from ecgbench.spans import less, merged
from ecgbench.views.hrv import draw_histogram, draw_poincare, draw_spectrum, draw_tachogram
from ecgbench.views.pdf_methods import method_pages
from ecgbench.views.pdf_paper import (
    MARGIN_MM,
    STRIP_S,
    STRIPS_A_PAGE,
    draw_strip,
    new_page,
    place,
    save_pdf,
    wrapped,
    write,
)
from ecgbench.views.recording import TRENDS, channel_at
from ecgbench.workbench.style import BLACK, BLUE, RED

_IN_FULL_S, _TRENDS_FROM_S = 120, 600
_DATES_S = 946_684_800, 4_102_444_800  # since 1970: from 2000 to 2100
_LINE_MM, _LINE_LETTERS = 4.9, 130
_LEGEND = (
    "N normal, S supraventricular, V ventricular, F fusion, Q unknown. Blue: heart rate only. "
    "Red: ventricular rhythm or silence. Grey: not usable. The baseline is levelled. Print at 100%."
)


def write_report(analysis: Analysis, path: str | os.PathLike[str]) -> None:
    """Write the report. A recording of up to two minutes is shown in full, a longer one by examples.

    Parameters
    ----------
    analysis : from `ecgbench.analyze`.
    path : the PDF to write or replace.
    """
    title = "".join(wrapped(printable(analysis["name"]), 70, 1))
    pages = [_front_page(analysis, title), *method_pages(analysis, title)]
    if analysis["duration_s"] >= _TRENDS_FROM_S and (analysis["mean_hr_bpm"] or analysis["events"]):
        pages.append(_trends_page(analysis, title))
    if isinstance(analysis.recording, Recording):
        pages += _strip_pages(analysis, analysis.recording, title)
    save_pdf(pages, path)


def _front_page(analysis: Analysis, title: str) -> Figure:
    page, top_mm = new_page(title), 23.0
    for heading, text in [*_date_rows(analysis), *summary_rows(analysis.summary)]:
        lines = wrapped(text, _LINE_LETTERS, 2)
        colour = RED if heading == "warning" else BLACK
        write(page, MARGIN_MM, top_mm, heading, bold=True, colour=colour)
        write(page, MARGIN_MM + 24, top_mm, "\n".join(lines), colour=colour)
        top_mm += _LINE_MM * len(lines)
    height_mm = (183 - top_mm - 30) / 2
    second_mm = 183 - height_mm
    plots: dict[str, tuple[Callable[[Axes, Intervals], None], tuple[float, ...]]] = {
        "Intervals between normal beats": (draw_tachogram, (36, top_mm + 10, 240, height_mm)),
        "Poincaré plot": (
            partial(draw_poincare, metrics=analysis.hrv),
            (36, second_mm, height_mm, height_mm),
        ),
        "Histogram": (draw_histogram, (118, second_mm, 62, height_mm)),
        "Spectrum": (partial(draw_spectrum, metrics=analysis.hrv), (201, second_mm, 75, height_mm)),
    }
    for name, (draw, box) in plots.items():
        axes = place(page, *box)
        draw(axes, analysis.normal_intervals)
        axes.set_title(name)
    return page


def _date_rows(analysis: Analysis) -> list[tuple[str, str]]:
    """A clock that counts from the device's start tells no date."""
    source = analysis.recording
    started = source.started if isinstance(source, Recording) else None
    if started is None and source.start_s is not None and _DATES_S[0] <= source.start_s <= _DATES_S[1]:
        started = datetime.fromtimestamp(source.start_s, UTC)
    return [("recorded", f"{started:%Y-%m-%d %H:%M:%S} by the file's clock")] if started else []


def _trends_page(analysis: Analysis, title: str) -> Figure:
    page, step_mm = new_page(f"{title}: trends"), 164 / len(TRENDS)
    for row, draw in enumerate(TRENDS):
        axes = place(page, 62, 24 + row * step_mm, 214, step_mm - 7)
        draw(axes, analysis)
        if row < len(TRENDS) - 1:
            axes.set_xlabel("")
    return page


def _strip_pages(analysis: Analysis, recording: Recording, title: str) -> Iterator[Figure]:
    in_full = analysis.duration_s <= _IN_FULL_S + 1
    starts_s = (
        analysis.span_s[0] + np.arange(0, max(analysis.duration_s - 0.1, 0.1), STRIP_S) if in_full else ()
    )
    strips = [(float(start_s), "") for start_s in starts_s] or _examples(analysis)
    for first in range(0, len(strips), STRIPS_A_PAGE):
        page = new_page(f"{title}: {'ECG' if in_full else 'example strips'}")
        for row, (start_s, reason) in enumerate(strips[first : first + STRIPS_A_PAGE]):
            _strip(page, row, analysis, recording, start_s, reason)
        write(page, MARGIN_MM, 193, _LEGEND, size=8)
        yield page


def _strip(
    page: Figure, row: int, analysis: Analysis, recording: Recording, start_s: float, why: str
) -> None:
    channel = channel_at(analysis, start_s)
    beats = analysis.beats[analysis.beats["time_s"].between(start_s, start_s + STRIP_S)]
    lead = recording.signals[channel], recording.fs, recording.units[channel]
    caption = f"{printable(recording.channels[channel])[:60]}   {why}"
    axes = draw_strip(
        page, row, *lead, start_s, beats_s=beats["time_s"], classes=beats["class"], caption=caption
    )
    episodes_s = spans_s(analysis.episodes)
    shaded = [
        (less(analysis.no_rate_s, episodes_s), BLACK),
        (less(analysis.unusable_s, merged(analysis.no_rate_s, episodes_s)), BLUE),
        (episodes_s, RED),
    ]
    for spans, colour in shaded:
        for left_s, right_s in spans.clip(start_s, start_s + STRIP_S):
            if right_s > left_s:
                axes.axvspan(left_s, right_s, color=colour, alpha=0.12, linewidth=0)


def _examples(analysis: Analysis) -> list[tuple[float, str]]:
    """The start and the reason of each example: the extremes of rate, each kind of event, and noise."""
    windows, events = analysis.windows, analysis.events
    usable, rr_ms = windows[windows["usable"]], analysis.rate_intervals.rr_ms
    middles_s = {"the first usable stretch": usable["start_s"].iloc[0] + STRIP_S / 2} if len(usable) else {}
    if len(rr_ms) >= 8 and np.isfinite(mean_ms := np.convolve(rr_ms, np.ones(8) / 8, "valid")).any():
        for name, at in (("slowest", np.nanargmax(mean_ms)), ("fastest", np.nanargmin(mean_ms))):
            why = f"the {name} eight intervals: {60_000 / mean_ms[at]:.0f} bpm"
            middles_s[why] = analysis.intervals.times_s[at + 3]
    for kind, alike in events.groupby("kind"):
        longest = alike.loc[(alike["end_s"] - alike["start_s"]).idxmax()]
        middle_s = min((longest["start_s"] + longest["end_s"]) / 2, longest["start_s"] + 3)
        middles_s[f"{kind}: the longest of {len(alike):,}" if len(alike) > 1 else str(kind)] = middle_s
    for grade, why in ((RATE_ONLY, "heart rate only"), (NOTHING, "not usable")):
        if len(starts_s := windows["start_s"][windows["grade"] == grade]):
            middles_s[why] = starts_s.iloc[0] + STRIP_S / 2
    first_s, last_s = analysis.span_s[0], analysis.span_s[1] - STRIP_S
    reasons = defaultdict(list)
    for why, at_s in middles_s.items():
        reasons[float(np.clip(round(at_s - STRIP_S / 2), first_s, last_s))].append(why)
    return [(start_s, "; ".join(reasons[start_s])) for start_s in sorted(reasons)]
