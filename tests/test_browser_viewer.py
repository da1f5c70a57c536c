"""The viewer of `10_your_recording`, driven in Chromium as a user would. Run by `make test-browser`."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from ecgbench.data.simulator import simulate

pytestmark = pytest.mark.browser
FS = 125
MADE = simulate(300, FS, seed=3, hr_bpm=70)
TRUE_S = MADE.reference.beats().times_s


class User:
    """Points at times, and reads what the viewer shows."""

    def __init__(self, page):
        self.page, self.input = page, page.locator(".ecgbench-input")
        self.message, self.figures = page.locator(".ecgbench-message"), page.locator(".ecgbench-figures")

    @property
    def view(self):
        return [float(each) for each in self.input.get_attribute("data-view").split()]

    def point(self, time_s, area="stretch"):
        plot = self.page.locator(f".ecgbench-{area}")
        plot.scroll_into_view_if_needed()
        box, (first_s, last_s) = plot.bounding_box(), self.view if area == "stretch" else (0, 300)
        x = box["x"] + box["width"] * (time_s - first_s) / (last_s - first_s)
        self.page.mouse.move(x, box["y"] + box["height"] / 3, steps=2)

    def drag(self, start_s, end_s, area="stretch"):
        self.point(start_s, area)
        self.page.mouse.down()
        self.point(end_s, area)
        self.page.mouse.up()

    def click(self, time_s, area="stretch"):
        self.drag(time_s, time_s, area)

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def key(self, name):
        self.page.keyboard.press(name)

    def sees(self, words):
        expect(self.message).to_contain_text(words)


def look_around(user):
    user.click(30, "overview")
    assert user.view == pytest.approx([25, 35], abs=0.5)
    start_s = user.view[0]
    user.key("ArrowRight")
    user.key("ArrowUp")
    assert user.view == pytest.approx([start_s + 4.5, start_s + 9.5])
    user.drag(start_s + 8, start_s + 6)
    assert user.view[0] == pytest.approx(start_s + 6.5, abs=0.05)
    user.page.mouse.wheel(0, 400)
    user.page.wait_for_function("document.querySelector('.ecgbench-input').dataset.view.split(' ')[0] < 30")
    user.point(beat_s := TRUE_S[np.searchsorted(TRUE_S, 34)])
    rr_ms = 1000 * (beat_s - TRUE_S[np.searchsorted(TRUE_S, 34) - 1])
    tip = user.page.locator(".ecgbench-stretch .ecgbench-tip")
    expect(tip).to_contain_text("N beat")
    assert float(re.search(r"RR (\d+)", tip.inner_text())[1]) == pytest.approx(rr_ms, abs=4)


def correct_beats(user):
    first, second = TRUE_S[np.searchsorted(TRUE_S, [32, 36])]
    user.press("Remove beat")
    user.click(first + 0.04)
    expect(user.figures).to_contain_text("1 beat was edited (1 removed)")
    user.press("Add beat")
    user.click(first + 0.06)
    user.sees("Added a beat")
    assert float(re.search(r"at ([\d.]+)", user.message.inner_text())[1]) == pytest.approx(first, abs=0.01)
    expect(user.figures).not_to_contain_text("edited")
    user.press("Undo")
    expect(user.figures).to_contain_text("1 removed")
    user.page.get_by_label("class", exact=True).select_option("V")
    user.press("Reclass")
    user.click(second)
    expect(user.figures).to_contain_text("1 reclassed")
    expect(user.page.locator(".ecgbench-plots text", has_text=re.compile("^V$"))).to_have_count(1)
    user.key("q")
    user.sees("is now Q")
    user.key("Home")
    user.key(".")
    user.sees("doubtful beat 1 of")
    assert np.mean(user.view) == pytest.approx(first, abs=1)


def mark_spans(user):
    user.press("Clean")
    user.drag(152, 158, "overview")
    user.sees("this is a gap")
    user.drag(45, 140, "overview")
    user.sees("Marked clean")
    user.press("Noise")
    user.drag(241, 299, "overview")
    user.sees("Marked noise")
    user.press("Phase")
    user.page.get_by_placeholder("its name").fill("rest")
    user.drag(2, 140, "overview")
    expect(user.figures.locator("tbody th")).to_have_text(["all", "rest"])
    user.press("Train")
    expect(user.page.get_by_text("The model is applied")).to_contain_text("Balanced accuracy")
    expect(user.page.locator(".ecgbench-viewer code", has_text="--quality-model")).to_be_visible()


def test_a_recording_is_uploaded_reviewed_kept_and_replayed(lab, page, run_all, tmp_path, cli):
    signal, folder, user = MADE.signal.copy(), lab[0] / "notebooks", User(page)
    signal[150 * FS : 160 * FS] = np.nan
    signal[240 * FS :] += np.random.default_rng(0).normal(0, 1.2, 60 * FS)
    np.savez(tmp_path / "mine.npz", ecg_mV=signal, fs=FS)
    run_all("10_your_recording")
    expect(page.get_by_text("for VLF")).to_be_visible()
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Upload (0)").click()
    chooser.value.set_files(tmp_path / "mine.npz")
    expect(page.locator(".ecgbench-picked")).to_contain_text("This choice is kept")
    expect(page.locator(".ecgbench-viewer b").first).to_have_text("mine.npz")
    expect(page.locator(".ecgbench-plots text", has_text="gap")).to_have_count(1)

    look_around(user)
    correct_beats(user)
    mark_spans(user)
    shown = user.figures.inner_text()
    assert len(pd.read_csv(folder / "quality_labels.csv")) == 2
    assert (folder / "uploads" / "mine.npz").read_bytes() == (tmp_path / "mine.npz").read_bytes()
    command = page.locator(".ecgbench-viewer code", has_text="ecgbench analyze").inner_text()
    replayed = json.loads(cli(*shlex.split(command)[1:], "--json")[1])
    assert replayed["edited_beats"] == 2
    for row in (replayed, *replayed["phases"]):
        assert "{mean_hr_bpm:.1f}\t{sdnn_ms:.1f}\t{rmssd_ms:.1f}".format(**row) in shown

    page.evaluate("window.jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    page.evaluate("window.jupyterapp.commands.execute('notebook:clear-all-cell-outputs')")
    page.evaluate("void window.jupyterapp.commands.execute('notebook:run-all-cells')")
    expect(page.get_by_text("for VLF")).to_contain_text("2 beats were edited")
    assert user.figures.inner_text() == shown
    user.press("Save settings")
    expect(page.get_by_text("Replay with")).to_be_visible()
    assert "mine.npz" in (folder / "your_recording-1.yaml").read_text(encoding="utf-8")
