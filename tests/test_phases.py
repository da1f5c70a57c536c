"""A stretch, phases and epochs: their figures against known beats, their sources and their tables."""

import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ecgbench
from ecgbench import InputError, Recording, analyze, hrv_metrics
from ecgbench.analysis.phases import own_phases
from ecgbench.data.recording import Marker, RRList
from ecgbench.data.simulator import simulate
from ecgbench.views.pdf import write_report

FS = 125
REST, RUN = simulate(150, FS, seed=1, hr_bpm=60), simulate(150, FS, seed=2, hr_bpm=110)
ECG = Recording(np.r_[REST.signal, RUN.signal], FS, units=("mV",))
RR_MS = np.r_[1000 + 40 * np.sin(0.6 * np.arange(300)), 500 + 10 * np.sin(0.6 * np.arange(600))]
LISTING = RRList(np.r_[0, np.cumsum(RR_MS) / 1000], RR_MS)


def test_each_phase_has_the_figures_of_its_own_true_beats():
    normal = analyze(ECG).beats.assign(**{"class": "N"})
    analysis = analyze(ECG, beats=normal, phases={"rest": (0, 149), "run": (151, 300)})
    assert set(analysis.summary) <= set(analysis.phases) and analysis.phases["name"].tolist() == [
        "rest",
        "run",
    ]
    for row, made in zip(analysis.phases.itertuples(), (REST, RUN), strict=True):
        truth = hrv_metrics(1000 * np.diff(made.reference.beats().times_s))
        assert row.mean_hr_bpm == pytest.approx(truth["mean_hr_bpm"], abs=0.3)
        assert row.sdnn_ms == pytest.approx(truth["sdnn_ms"], rel=0.05) and not row.warnings
    assert any("needs a steady one" in each for each in analysis["warnings"])


@pytest.mark.parametrize("recording", [ECG, LISTING], ids=["ecg", "list"])
def test_a_stretch_is_a_phase_and_keeps_the_recordings_times(recording):
    part = analyze(recording, start_s=160, end_s=290)
    (row,) = analyze(recording, phases=[("part", 160, 290)]).phase_rows
    assert part["duration_s"] == 130 and part.beats["time_s"].between(160, 290).all()
    assert {key: row[key] for key in part.figures} == part.figures | {"name": "part"}


def test_epochs_of_a_list_match_plain_arithmetic():
    table, ends_s = analyze(LISTING, epoch_s=120).phases, LISTING.times_s
    assert table["name"].tolist() == [f"epoch {k}" for k in range(1, 6)]
    for row in table[:4].itertuples():
        own_ms = RR_MS[(ends_s[:-1] >= row.start_s) & (ends_s[1:] < row.end_s)]
        assert row.sdnn_ms == pytest.approx(own_ms.std(ddof=1), abs=1e-3)
    named = analyze(LISTING, phases=[("rest", 0, 290), ("run", 310, 430)], epoch_s=120, start_s=100).phases
    assert named[["name", "start_s", "end_s"]].to_numpy().tolist() == [
        ["rest 1", 100, 220], ["rest 2", 220, 290], ["run 1", 310, 430],
    ]  # fmt: skip


def test_markers_and_activities_are_phases():
    markers = (Marker("sit", 5), Marker("cough", 99, 100), Marker("W", 200, 230), Marker("W", 230, 260))
    marked = replace(LISTING, markers=markers)
    assert analyze(marked).phase_spans == (Marker("sit", 5, 99), Marker("W", 200, 260))
    assert len(analyze(marked, phases="markers").phases) == 3 and analyze(marked, phases="none").phases.empty
    bouts = pd.DataFrame({"start_s": [0, 60], "end_s": [60, 200], "activity": ["rest", "running"]})
    moving = replace(analyze(LISTING), activities=bouts)
    assert own_phases(moving) == (Marker("rest", 0, 60), Marker("running", 60, 200))


def test_bands_and_detrending_reach_every_figure():
    options = {"bands": {"lf": (0.04, 0.06), "hf": (0.06, 0.4)}, "detrend": "linear"}
    analysis, truth = (
        analyze(LISTING, phases=[("rest", 0, 300.5)], **options),
        hrv_metrics(RR_MS[:300], **options),
    )
    assert (
        analysis.phases["hf_ms2"][0]
        == pytest.approx(truth["hf_ms2"], rel=0.01)
        == pytest.approx(800, rel=0.1)
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"phases": [("a", 0, 10), ("b", 30, 20)]}, "row 2: the phase 'b' runs from 30 to 20"),
        ({"phases": [("a", 10, 10)]}, "row 1"),
        ({"phases": [("a", 0, 10), ("late", 900, 950)]}, "row 2.*empty"),
        ({"phases": [("a", 0)]}, "row 1"),
        ({"phases": pd.DataFrame({"name": ["a"]})}, "no column start_s"),
        ({"phases": "markers"}, "has no markers"),
        ({"start_s": 50, "end_s": 20}, "end must be after"),
        ({"start_s": 900}, "recording lasts"),
        ({"end_s": float("nan")}, "end_s is nan"),
        ({"epoch_s": 0}, "10 s or more"),
        ({"detrend": "cubic"}, "unknown way"),
    ],
)
def test_bad_parts_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        analyze(LISTING, **options)


def test_many_files_give_one_table(cli, tmp_path):
    files, out = [tmp_path / "a.csv", tmp_path / "b.csv"], tmp_path / "out"
    for file, factor in zip(files, (1, 1.1), strict=True):
        np.savetxt(file, factor * RR_MS, header="rr_ms", comments="")
    out.mkdir()
    own = "name,start_s,end_s,file\nrest,0,290,\nrun,310,500,a\nrun,340,500,b.csv\n"
    (out / "phases.csv").write_text(own, encoding="utf-8")
    code, printed, _ = cli("analyze", *files, "--phases", out / "phases.csv", "--out", out)
    table = pd.read_csv(out / "phases-2.csv")
    assert code == 0 and "b.csv: run" in printed and (out / "phases.csv").read_text("utf-8") == own
    assert table["start_s"].tolist() == [0, 310, 0, 340] and table["file"].nunique() == 2
    assert table["mean_hr_bpm"].tolist() == pytest.approx([60, 120, 60 / 1.1, 120 / 1.1], abs=0.1)
    assert pd.read_csv(out / "a" / "phases.csv")["name"].tolist() == ["rest", "run"]

    _, printed, _ = cli("analyze", files[0], "--start", 310, "--end", 550, "--epoch", 60, "--json")
    assert [row["start_s"] for row in json.loads(printed)["phases"]] == [310, 370, 430, 490]
    (out / "phases.csv").write_text("name,start_s,end_s\nrest,0,290\nlate,900,950\n", encoding="utf-8")
    code, _, error = cli("analyze", files[0], "--phases", out / "phases.csv")
    assert code == 2 and "line 3" in error


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler's pdftotext")
@pytest.mark.filterwarnings("error")
def test_the_pdf_has_what_a_methods_section_needs(tmp_path):
    from ecgbench.views.fonts import _family_with

    named, beats = replace(ECG, name="张伟 の 심전도.csv", start_s=1.7e9), analyze(ECG).beats["sample"]
    analysis = analyze(
        named, beats=beats.drop([20, 30]), phases={"静息": (10, 149)}, start_s=10, detrend="linear"
    )
    write_report(analysis, tmp_path / "report.pdf")
    text = subprocess.run(["pdftotext", tmp_path / "report.pdf", "-"], capture_output=True, check=True).stdout
    wanted = ["2 beats were edited", "2023-11-14", f"ecgbench {ecgbench.__version__}", "Histogram", "DFA"]
    wanted += ["linear detrending", "start_s = 10", f"{analysis.phases['sdnn_ms'][0]:.1f}"]
    assert [each for each in wanted if each not in " ".join(text.decode().split())] == []
    assert all(map(_family_with, "张伟の심静息")) and b"NotoSansCJK" in (tmp_path / "report.pdf").read_bytes()
