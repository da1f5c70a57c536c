"""What follows each edit in the viewer: the table of figures, the Poincaré plot and the spectrum."""

import html
from typing import Any

import bqplot
import ipywidgets as widgets
import numpy as np

from ecgbench.analysis import Analysis
from ecgbench.analysis.phases import phase_row
from ecgbench.analysis.wording import clock, edits_text, printable
from ecgbench.hrv.spectrum import rr_spectrum
from ecgbench.views.viewer_plots import axis, fit, line, put, scale
from ecgbench.workbench.style import BLUE, RED

_MOST_PHASES, _MOST_DOTS = 12, 2500
_FIGURES = {
    "beats": ("beats", ",.0f"),
    "usable_pct": ("usable (%)", ".0f"),
    "mean_hr_bpm": ("rate (bpm)", ".1f"),
    "sdnn_ms": ("SDNN (ms)", ".1f"),
    "rmssd_ms": ("RMSSD (ms)", ".1f"),
    "pnn50_pct": ("pNN50 (%)", ".1f"),
    "lf_ms2": ("LF (ms²)", ".0f"),
    "hf_ms2": ("HF (ms²)", ".0f"),
    "lf_hf": ("LF/HF", ".2f"),
}


class Figures:
    """The measures of the whole and of each phase. `box` is the widget."""

    def __init__(self) -> None:
        self.table = widgets.HTML().add_class("ecgbench-figures")
        self._rr, self._next_rr = axis(scale(), "RR (ms)", "bottom"), axis(scale(), "next RR (ms)")
        self._frequency, self._power = (
            axis(scale(), "frequency (Hz)", "bottom"),
            axis(scale(), "power (s²/Hz)"),
        )
        self._dots = line(self._rr.scale, self._next_rr.scale, [BLUE], stroke_width=2)
        self._spectrum = line(self._frequency.scale, self._power.scale, [BLUE], stroke_width=1.5)
        poincare = _small(self._dots, self._rr, self._next_rr, 250)
        spectrum = _small(self._spectrum, self._frequency, self._power, 420)
        plots = widgets.HBox(
            [poincare.add_class("ecgbench-dots"), spectrum], layout={"flex_flow": "row wrap"}
        )
        self.box = widgets.VBox([self.table, plots])

    def draw(self, analysis: Analysis) -> None:
        """Show the figures of this analysis."""
        intervals = analysis.normal_intervals
        pairs = np.column_stack([intervals.rr_ms[:-1], intervals.rr_ms[1:]])
        pairs = pairs[np.isfinite(pairs).all(axis=1)]
        pairs = pairs[:: len(pairs) // _MOST_DOTS + 1]
        for each in (self._rr, self._next_rr):
            fit(each, pairs, 0.05, 0.05)
        # One path of very short strokes with square ends is far quicker than an element a point.
        put(self._dots, (pairs[:, :1] + [0, 0.01, 0]).ravel(), (pairs[:, 1:] + [0, 0, np.nan]).ravel())
        frequency_hz, density = rr_spectrum(intervals, **analysis.hrv_options)
        fit(self._frequency, np.r_[0, 0.5, analysis.hrv.settings["hf_band_hz"]], 0, 0)
        fit(self._power, np.r_[0, density / 1e6], 0, 0.05)
        put(self._spectrum, frequency_hz, density / 1e6)
        self.table.value = _table(analysis)


def _table(analysis: Analysis) -> str:
    whole = dict(zip(("start_s", "end_s"), analysis.span_s, strict=True)) | analysis.figures | {"name": "all"}
    rows = [whole, *(phase_row(analysis, each) for each in analysis.phase_spans[:_MOST_PHASES])]
    head = "".join(
        f"<th>{words}</th>" for words in ("", "from", "to", *(name for name, _ in _FIGURES.values()))
    )
    remarks = [html.escape(edits_text(whole))] if whole["edited_beats"] else []
    if reason := analysis.hrv.reasons.get("hf_ms2"):
        remarks.append(f"no spectrum: {html.escape(reason)}")
    if (unshown := len(analysis.phase_spans) - _MOST_PHASES) > 0:
        remarks.append(f"{unshown} more rows are in <code>viewer.analysis.phases</code>")
    warnings = [f"{row['name']}: {each}" for row in rows[1:] for each in row["warnings"]]
    warnings = [*analysis["warnings"], *warnings]
    remarks += [f"<span style='color:{RED}'>{html.escape(printable(each))}</span>" for each in warnings]
    body = "".join(map(_row, rows))
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{'<br>'.join(remarks)}"


def _row(row: dict[str, Any]) -> str:
    figures = ("–" if row[key] is None else format(row[key], form) for key, (_, form) in _FIGURES.items())
    cells = "".join(f"<td>{cell}</td>" for cell in (clock(row["start_s"]), clock(row["end_s"]), *figures))
    return f"<tr><th>{html.escape(printable(row['name']))}</th>{cells}</tr>"


def _small(mark: bqplot.Lines, x: bqplot.Axis, y: bqplot.Axis, width_px: int) -> bqplot.Figure:
    return bqplot.Figure(
        marks=[mark],
        axes=[x, y],
        fig_margin={"left": 70, "right": 16, "top": 8, "bottom": 40},
        padding_y=0,
        display_toolbar=False,
        layout={"height": "212px", "width": f"{width_px}px", "flex": "none"},
    )
