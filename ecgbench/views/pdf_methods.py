"""What a paper needs: the result and the method in words, and the PDF's table of HRV by phase."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import ecgbench
from ecgbench.analysis import Analysis
from ecgbench.analysis.edits import ARTIFACT, CLEAN, marked_s
from ecgbench.analysis.wording import clock, edits_text, printable
from ecgbench.data.recording import Recording
from ecgbench.hrv import long_term
from ecgbench.views.pdf_paper import MARGIN_MM, PAGE_MM, new_page, wrapped, write
from ecgbench.workbench.style import BLACK, GREY, LIGHT, RED

_PHASES_A_PAGE, _MOST_PAGES = 7, 8
_LABEL_MM, _COLUMN_MM, _TOP_MM, _ROW_MM = 47, 26, 31, 4.3
_MEASURES = {
    "beats": ("beats", ",d"),
    "edited_beats": ("beats edited", ",d"),
    "usable_pct": ("usable (%)", ".0f"),
    "nn_intervals": ("NN intervals", ",d"),
    "mean_hr_bpm": ("mean heart rate (bpm)", ".1f"),
    "mean_rr_ms": ("mean NN (ms)", ".1f"),
    "sdnn_ms": ("SDNN (ms)", ".1f"),
    "sdann_ms": ("SDANN (ms)", ".1f"),
    "rmssd_ms": ("RMSSD (ms)", ".1f"),
    "pnn50_pct": ("pNN50 (%)", ".1f"),
    "triangular_index": ("triangular index", ".1f"),
    "vlf_ms2": ("VLF (ms²)", ".0f"),
    "lf_ms2": ("LF (ms²)", ".0f"),
    "hf_ms2": ("HF (ms²)", ".0f"),
    "nlf_pct": ("LF (% of LF + HF)", ".1f"),
    "lf_hf": ("LF/HF", ".2f"),
    "sd1_ms": ("SD1 (ms)", ".1f"),
    "sd2_ms": ("SD2 (ms)", ".1f"),
    "dfa_alpha1": ("DFA α1", ".2f"),
    "dfa_alpha2": ("DFA α2", ".2f"),
    "sample_entropy": ("sample entropy", ".2f"),
}
_TRENDS = {
    None: "without detrending",
    "linear": "after linear detrending",
    "smoothness": "after detrending by smoothness priors",
}
_NOTES_MM, _NOTE_LINE_MM, _NOTE_LETTERS, _NOTE_LINES = 136, 4.1, 150, 15


def answer_text(analysis: Analysis) -> str:
    """The main figures in a sentence.

    Parameters
    ----------
    analysis : from `ecgbench.analyze`.

    Returns
    -------
    Markdown that gives the length, the usable share, the heart rate, RMSSD and the edits.
    """
    forms = {
        "mean_hr_bpm": "the heart rate is {:.0f} bpm",
        "rmssd_ms": "RMSSD between normal beats is {:.0f} ms",
    }
    found = [form.format(analysis[key]) for key, form in forms.items() if analysis[key] is not None]
    name = printable(analysis["name"]).replace("`", "'")
    return (
        f"Of the {clock(analysis.duration_s)} of `{name}`, {analysis['usable_pct']:.0f}% is usable: "
        f"{', and '.join(found) or 'nothing can be measured'}. {edits_text(analysis.summary).capitalize()}."
    )


def method_text(analysis: Analysis) -> str:
    """How the figures were made, in words for a paper's methods section.

    Parameters
    ----------
    analysis : from `ecgbench.analyze`.

    Returns
    -------
    A few sentences that name the version, the detector, the corrections and the settings of the spectrum.
    """
    source, hrv, settings = analysis.recording, analysis.hrv.settings, analysis.settings
    found = f"A list of RR intervals was analysed with ecgbench {ecgbench.__version__}"
    if isinstance(source, Recording):
        found = (
            f"ECG sampled at {source.fs:g} Hz was analysed with ecgbench {ecgbench.__version__}: "
            f"beats were found by its {settings.get('detector', 'default')} detector, "
            "and 10 s windows of poor quality were rejected"
        )
    noise_s, clean_s = (
        marked_s(analysis.edits.marks, label).clip(*analysis.span_s) for label in (ARTIFACT, CLEAN)
    )
    lengths_s = [(each[:, 1] - each[:, 0]).sum() for each in (noise_s, clean_s)]
    marks = "; {:.0f} s were marked as noise and {:.0f} s as clean".format(*lengths_s) * any(lengths_s)
    bands = ", ".join(
        "{} {:g}–{:g}".format(name.upper(), *hrv[f"{name}_band_hz"]) for name in ("vlf", "lf", "hf")
    )
    (a, b), (c, d) = long_term.DFA_BOXES.values()
    return (
        f"{found}. {edits_text(analysis.figures).capitalize()}{marks}. "
        "HRV was measured on the intervals between normal beats (NN), leaving out gaps, "
        "atrial fibrillation and implausible intervals, "
        f"{_TRENDS[hrv['detrend']]}. Spectra are by Welch's method ({hrv['interpolation']} at "
        f"{hrv['resample_hz']:g} Hz, Hann windows of up to {hrv['segment_s']:g} s, "
        f"and {hrv['vlf_segment_s']:g} s for VLF), with the bands {bands} Hz. "
        f"DFA used boxes of {a}–{b} and {c}–{d} beats, and sample entropy "
        f"m = {long_term.ENTROPY_RUN} and r = {long_term.ENTROPY_TOLERANCE_SD:g} SD."
    )


def method_pages(analysis: Analysis, title: str) -> Iterator[Figure]:
    """The table, in which each page has the whole and some of the phases."""
    whole = dict(zip(("start_s", "end_s"), analysis.span_s, strict=True)) | analysis.summary | {"name": "all"}
    rows = analysis.phase_rows[: _PHASES_A_PAGE * _MOST_PAGES]
    for first in range(0, max(len(rows), 1), _PHASES_A_PAGE):
        page, phases = new_page(f"{title}: HRV"), rows[first : first + _PHASES_A_PAGE]
        _table(page, [whole, *phases])
        notes = (
            []
            if first
            else [("method", method_text(analysis)), ("settings", _settings_text(analysis.settings))]
        )
        if first + len(phases) == len(rows) < len(analysis.phase_rows):
            notes.append(("more", f"phases.csv has all {len(analysis.phase_rows):,} phases"))
        warnings = (f"{row['name']}: {each}" for row in phases for each in row["warnings"])
        _notes(page, [*notes, ("warning", "; ".join(warnings))])
        yield page


def _table(page: Figure, columns: list[dict[str, Any]]) -> None:
    labels = ["from", "to", *(words for words, _ in _MEASURES.values())]
    right_mm = MARGIN_MM + _LABEL_MM + _COLUMN_MM * len(columns)
    for k, words in enumerate(labels):
        write(page, MARGIN_MM + 1, _TOP_MM + k * _ROW_MM, words, size=8)
    for k in (0, 2, 6, 13, 18, len(labels)):  # between the kinds of measure
        y = 1 - (_TOP_MM + k * _ROW_MM - 0.4) / PAGE_MM[1]
        page.add_artist(
            Line2D([MARGIN_MM / PAGE_MM[0], right_mm / PAGE_MM[0]], [y, y], color=LIGHT, linewidth=0.8)
        )
    for number, row in enumerate(columns, 1):
        x_mm, name = MARGIN_MM + _LABEL_MM + _COLUMN_MM * number - 1, wrapped(printable(row["name"]), 14, 2)
        write(page, x_mm, _TOP_MM - 1 - 4.2 * len(name), "\n".join(name), size=8, bold=True, align="right")
        figures = (
            "–" if row[key] is None else format(row[key], form) for key, (_, form) in _MEASURES.items()
        )
        for k, cell in enumerate([clock(row["start_s"]), clock(row["end_s"]), *figures]):
            write(page, x_mm, _TOP_MM + k * _ROW_MM, cell, size=8, align="right")
    remark = "A dash: too short or too broken a span for that measure."
    write(page, MARGIN_MM + 1, _TOP_MM + len(labels) * _ROW_MM, remark, size=7, colour=GREY)


def _notes(page: Figure, notes: list[tuple[str, str]]) -> None:
    used = 0
    for heading, text in notes:
        if text and used < _NOTE_LINES:
            lines, top_mm = (
                wrapped(printable(text), _NOTE_LETTERS, _NOTE_LINES - used),
                _NOTES_MM + used * _NOTE_LINE_MM,
            )
            colour = RED if heading == "warning" else BLACK
            write(page, MARGIN_MM, top_mm, heading, size=8, bold=True, colour=colour)
            write(page, MARGIN_MM + 20, top_mm, "\n".join(lines), size=8, colour=colour)
            used += len(lines)


def _settings_text(settings: Mapping[str, Any]) -> str:
    def words(value: Any) -> str:
        if isinstance(value, str | os.PathLike):
            return Path(value).name if os.path.exists(value) else str(value)  # noqa: PTH110  never raises
        return (
            f"{value:g}"
            if isinstance(value, int | float)
            else str(value)
            if isinstance(value, dict)
            else "your own"
        )

    given = [
        f"{name} = {words(value)}" for name, value in settings.items() if value is not None and name != "file"
    ]
    return "; ".join([*given, "all else as by default"])
