"""What the thesis's app delivers after a minute: a PDF of the figures and the whole trace, and a CSV."""

import math
import os
from pathlib import Path

import numpy as np
import pandas as pd

from ecgbench.arrays import Floats
from ecgbench.data.recording import Recording
from ecgbench.files import replacing
from ecgbench.papers.gelvez2020.measurement import METRICS, intervals, measure, quality_warning
from ecgbench.views.hrv import draw_tachogram
from ecgbench.views.pdf_paper import (
    MARGIN_MM,
    STRIP_S,
    STRIPS_A_PAGE,
    draw_strip,
    new_page,
    place,
    save_pdf,
    write,
)
from ecgbench.workbench.style import RED

_ROWS_OF_FIGURES = 2
_CAVEAT = (
    "The label looks at the rate alone. Every detected beat counts,\n"
    "ectopic and false ones too: check the ticks against the trace."
)


def save_measurement(minute: Recording, times_s: Floats, folder: str | os.PathLike[str]) -> list[Path]:
    """Write `measurement.pdf`, and `measurement_ecg.csv` with the samples, which `ecgbench.read` takes.

    Parameters
    ----------
    minute : from `play`.
    times_s : its beat times, from `App.beats`.
    folder : where to write.

    Returns
    -------
    The paths of the PDF and the CSV.
    """
    pdf, csv = Path(folder) / "measurement.pdf", Path(folder) / "measurement_ecg.csv"
    _save_pdf(minute, times_s, pdf)
    name = "ECG (mV)" if minute.units[0] == "mV" else "ECG"
    samples = pd.DataFrame({"time (s)": np.arange(len(minute.signal)) / minute.fs, name: minute.signal})
    with replacing(csv) as partial:
        samples.round({"ECG (mV)": 3}).to_csv(partial, index=False, float_format="%.7g", lineterminator="\n")
    return [pdf, csv]


def _save_pdf(minute: Recording, times_s: Floats, path: Path) -> None:
    strips = math.ceil(round(minute.duration_s, 1) / STRIP_S)
    count = math.ceil((strips + _ROWS_OF_FIGURES) / STRIPS_A_PAGE)
    pages = [new_page(f"One-minute measurement: {minute.name}") for _ in range(count)]
    report = measure(minute, times_s)
    figures = {"label": report["label"]} | {
        words: _text(name, report[name]) for name, words in METRICS.items()
    }
    write(pages[0], MARGIN_MM, 26, "\n".join(figures), size=11)
    write(pages[0], MARGIN_MM + 55, 26, "\n".join(figures.values()), size=11, bold=True)
    write(pages[0], MARGIN_MM, 80, quality_warning(minute), size=10, bold=True, colour=RED)
    write(pages[0], MARGIN_MM, 88, _CAVEAT, size=8)
    draw_tachogram(place(pages[0], 146, 28, 130, 62), intervals(minute, times_s))
    for strip in range(strips):
        page, row = divmod(strip + _ROWS_OF_FIGURES, STRIPS_A_PAGE)
        draw_strip(
            pages[page], row, minute.signal, minute.fs, minute.units[0], strip * STRIP_S, beats_s=times_s
        )
    save_pdf(pages, path)


def _text(name: str, value: float) -> str:
    if math.isnan(value):
        return "not measurable"
    return f"{value:.0f}" + (f"  ({60_000 / value:.0f} bpm)" if name in ("min_rr_ms", "max_rr_ms") else "")
