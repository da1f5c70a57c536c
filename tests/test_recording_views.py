"""The PDF's paper, the file picker and the labelling panel."""

import subprocess
import sys

import numpy as np
import pytest

from ecgbench import analyze, read
from ecgbench.data.recording import RRList
from ecgbench.data.simulator import simulate
from ecgbench.readers.labels import Label, read_labels, write_labels
from ecgbench.views import pdf
from ecgbench.views.labelling import Labeller
from ecgbench.views.pdf_paper import draw_strip, new_page
from ecgbench.views.recording import explore_recording
from ecgbench.views.recording_picker import Picker
from ecgbench.workbench.style import subplots

FS = 125
MADE = simulate(40, FS, seed=7)


@pytest.fixture
def file(tmp_path):
    np.savez(tmp_path / "mine.npz", ecg=MADE.signal, fs=FS)
    return tmp_path / "mine.npz"


@pytest.mark.parametrize(("height_mv", "height_mm"), [(1, 10), (5, 25)])
def test_a_strip_is_25_mm_a_second_and_10_mm_a_millivolt_or_half_that(height_mv, height_mm):
    signal = np.zeros(10 * FS)
    signal[FS : FS + 9] = signal[2 * FS : 2 * FS + 9] = height_mv
    page = new_page("")
    axes = draw_strip(page, 1, signal, FS, "mV", 0)
    trace = next(line for line in axes.lines if len(line.get_xdata()) == len(signal))
    mm = axes.transData.transform(trace.get_xydata()) / page.dpi * 25.4
    assert mm[2 * FS] - mm[0] == pytest.approx([50, height_mm])


def test_a_long_recording_gets_trends_and_a_few_strips(monkeypatch):
    titles = []
    monkeypatch.setattr(pdf, "save_pdf", lambda pages, _: titles.extend(p.texts[0].get_text() for p in pages))
    pdf.write_report(analyze(simulate(900, 100, seed=8, ventricular=0.02)), "unused.pdf")
    assert [title.split(": ")[1] for title in titles[1:4]] == ["HRV", "trends", "example strips"]
    assert len(titles) <= 7


def test_explore_scores_the_stretch_on_show():
    times_s = MADE.reference.beats().times_s
    for recording in (MADE, RRList(times_s, 1000 * np.diff(times_s))):
        axes = dict(zip("AB", subplots(2)[1], strict=True))
        score = explore_recording(analyze(recording), axes, position_pct=0, detector="default")
        assert score["heart rate (bpm)"] == pytest.approx(60 / np.diff(times_s[times_s < 10]).mean(), abs=0.2)


def test_the_picker_reads_what_is_clicked_and_shows_errors_as_text(file, tmp_path):
    (tmp_path / "<b>.txt").write_text("-1\n2\n3\n-4\n5\n", encoding="utf-8")
    picker = Picker()
    picker.show()
    picker.folder.value = str(tmp_path)
    picker.files.value = file
    assert picker.recording.name == "mine.npz" and "heart rate" in picker.message.value
    picker.files.value = tmp_path / "<b>.txt"
    assert "&lt;b&gt;.txt: the sampling rate is not known" in picker.message.value and picker.path == file
    picker.fs.value = 100
    assert picker.recording.fs == 100


def test_marks_are_saved_at_once_beside_earlier_ones(file, tmp_path):
    csv, other = tmp_path / "labels.csv", Label(tmp_path / "other.csv", 0, 10, "clean")
    write_labels(csv, [other, Label(file, 0, 20, "clean")])
    labeller = Labeller(Picker(str(file)), csv, "p1")
    labeller.show()
    assert labeller.segment.value == 3
    labeller.mark("artifact")
    labeller.step(-2)
    labeller.mark("")
    assert read_labels(csv) == [other, Label(file, 0, 10, "clean"), Label(file, 20, 30, "artifact", "p1")]


def test_marking_the_example_saves_it_for_training(tmp_path):
    picker = Picker()
    labeller = Labeller(picker, tmp_path / "labels.csv")
    labeller.show()
    labeller.mark("clean")
    (label,) = read_labels(tmp_path / "labels.csv")
    np.testing.assert_allclose(read(label.file).signal, picker.recording.signal, atol=1e-6)


def test_the_pdf_needs_no_widgets_and_every_listed_view_exists():
    program = """
import sys
from ecgbench import views
views.write_report
assert "ipywidgets" not in sys.modules
assert all(getattr(views, name).__name__ == name for name in views.__all__)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
