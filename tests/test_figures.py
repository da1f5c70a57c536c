import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pytest
from PIL import Image

from ecgbench.errors import InputError
from ecgbench.workbench import Run, save_figure, style
from ecgbench.workbench.figures import layout_faults


def curves(axes=None):
    figure, axes = style.subplots(1, 2, axes=axes)
    for each in axes:
        for k in range(5):
            each.plot(np.arange(9) * k, label=f"a rather long label {k}")
        each.set(xlabel="time (s)", title="Lázaro")
    style.legend(axes)
    return figure


@pytest.mark.parametrize(("width_in", "rows"), [(3.5, 2), (7.2, 1)])
def test_a_figure_is_laid_out_for_its_width(width_in, rows):
    with mpl.rc_context():
        style.set_width(width_in)
        figure = curves()
    assert figure.get_figwidth() == width_in and figure.axes[0].get_gridspec().nrows == rows
    assert layout_faults(figure) == [] and len(figure.legends[0].get_texts()) == 5


def test_a_run_without_a_width_goes_back_to_the_users():
    with mpl.rc_context({"figure.figsize": [6, 4]}):
        for width_in, expected in ((3.5, 3.5), (4, 4), (None, 6)):
            Run("start_here", {"data": "simulated", "width_in": width_in})
            assert curves().get_figwidth() == expected


def test_a_figure_goes_into_the_callers_axes():
    figure, axes = style.subplots(2, 2, height=6)
    assert curves(axes[0]) is figure and not figure.legends and layout_faults(figure) == []
    with pytest.raises(InputError, match="2 panels"):
        curves(axes[0, 0])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda axes: axes.set_xlabel("time", size=6), "under 7 pt"),
        (lambda axes: axes.set_yscale("log"), "under 7 pt"),  # the exponents
        (lambda axes: axes.legend(loc="center"), "covers data"),
        (lambda axes: axes.set_title("long " * 40), "cut off"),
        (lambda axes: axes.set_xticks(range(9), [f"a long name {k}" for k in range(9)]), "overlaps"),
    ],
)
def test_what_spoils_a_figure_is_found(spoil, words):
    figure = curves()
    spoil(figure.axes[0])
    assert any(words in fault for fault in layout_faults(figure))


def test_saved_figures_have_real_text_in_embedded_fonts(tmp_path):
    figure = curves()
    for name in ("a.pdf", "a.svg", "a.png"):
        save_figure(figure, tmp_path / name, dpi=200)
    pdf, svg = (tmp_path / "a.pdf").read_bytes(), (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert ">Lázaro</text>" in svg and svg.count("@font-face") == 2  # plain and bold
    assert Image.open(tmp_path / "a.png").width == 1440


def test_the_users_style_stands():
    code = (
        "import matplotlib as mpl; mpl.rc('font', size=12); mpl.rc('figure', figsize=(4, 3))\n"
        "from ecgbench.workbench import style; figure, axes = style.subplots()\n"
        "print(axes.xaxis.label.get_size(), figure.get_figwidth())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["12.0", "4.0"]
