"""The notebooks in JupyterLab on loopback, driven in the system's Chromium. Run by `make test-browser`."""

import re
import statistics
import time

import joblib
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from ecgbench.data import simulate
from ecgbench.models import load_model

pytestmark = pytest.mark.browser
WITH_PANELS = [
    "00_start_here", "01_threshold_sweep", "02_missed_peak_drop", "03_phone_case_hrv", "04_armband_quality",
    "05_activity_tree", "06_rhythm_in_context", "07_beat_classification", "08_one_minute_measurement",
    "09_detector_leaderboard",
]  # fmt: skip
# Notes the time from each press of the mouse until the panel's next picture has loaded.
STOPWATCH = """() => {
    let loaded;
    window.loads = [];
    document.addEventListener("mousedown", () => {
        const pressed = performance.now();
        window.waited = new Promise((resolve, reject) => {
            loaded = () => resolve(performance.now() - pressed);
            setTimeout(reject, 180_000, "no new picture came");
        });
    }, true);
    document.querySelector("img.widget-image").addEventListener("load", () => {
        window.loads.push(performance.now());
        loaded?.();
    });
}"""
KERNEL = "window.jupyterapp.shell.currentWidget.sessionContext.session.kernel"


def on_the_rail(page, share):
    """A point along the panel's first slider."""
    rail = page.locator(".widget-slider .noUi-base").first
    rail.scroll_into_view_if_needed()
    box = rail.bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def move_slider(page, share, pause_s=0.4):
    """Click there, which must be clear of the handle, and wait for the picture; gives the milliseconds."""
    time.sleep(pause_s)  # a slider takes no click for a moment after the last
    page.mouse.click(*on_the_rail(page, share))
    return page.evaluate("window.waited")  # a promise, since polling would take a core from the kernel


def drag_slider(page, start, end):
    """Drag the handle slowly; gives the milliseconds from one picture to the next."""
    (first, y), (last, _) = on_the_rail(page, start), on_the_rail(page, end)
    page.mouse.move(first, y)
    page.mouse.down()
    page.evaluate("window.loads = []")
    for x in np.linspace(first, last, 60):
        page.mouse.move(x, y)
    loads = page.evaluate("window.loads")
    page.mouse.up()
    return np.diff(loads)


def execute(page, code):
    """Run some code in the notebook's kernel, which must raise nothing."""
    request = f"code => {KERNEL}.requestExecute({{code}}).done.then(reply => reply.content)"
    reply = page.evaluate(request, code)
    assert reply["status"] == "ok", reply.get("evalue")


def wait_for_the_cells(page):
    """A request waits its turn behind them."""
    execute(page, "1")


@pytest.mark.parametrize("name", WITH_PANELS)
def test_a_panel_answers_before_the_study_ends(name, page, run_all):
    """It prints its timings, and holds them to no limit."""
    start = run_all(name)
    page.wait_for_function("document.querySelector('img.widget-image')?.naturalWidth")
    page.evaluate(STOPWATCH)
    move_slider(page, 0.12, 0)
    working_s = time.monotonic() - start
    if name != "00_start_here":  # which has no study
        assert page.locator(".jp-InputPrompt", has_text="[*]").count()
    if name in ("01_threshold_sweep", "07_beat_classification"):  # slow enough on any machine
        expect(page.locator(".ecgbench-progress").first).to_be_attached()
    assert page.locator(".jp-OutputArea-output .ansi-red-fg").count() == 0  # no traceback so far
    busy_ms = [move_slider(page, share) for share in (0.5, 0.25, 0.42, 0.15, 0.55)]
    page.evaluate(f"window.interrupted = true; {KERNEL}.interrupt()")
    expect(page.locator(".ecgbench-progress")).to_have_count(0)
    waits_ms = [move_slider(page, share) for share in (0.3, 0.45, 0.22, 0.38, 0.55, 0.2, 0.4)]
    time.sleep(0.4)
    gaps_ms = drag_slider(page, 0.4, 0.9)
    assert len(gaps_ms), "the picture does not follow a drag"
    expect(page.locator(".ecgbench-score")).not_to_be_empty()
    update, drag, busy = map(statistics.median, (waits_ms, gaps_ms, busy_ms))
    print(f"{name}: a working panel after {working_s:.1f} s; an update in {update:.0f} ms", end="; ")
    print(f"in a drag {drag:.0f} ms; while the study runs {busy:.0f} ms")


def test_workers_serve_again_after_an_interrupt(page, run_all):
    if joblib.cpu_count() < 2:
        pytest.skip("one core has no workers")
    run_all("07_beat_classification")
    page.locator(".ecgbench-progress[value]").first.wait_for(state="attached")
    page.evaluate(f"window.interrupted = true; {KERNEL}.interrupt()")
    expect(page.locator(".jp-InputPrompt", has_text="[*]")).to_have_count(0)
    execute(page, "import os, ecgbench.parallel")
    execute(page, "assert os.getpid() not in ecgbench.parallel.parallel_map(lambda _: os.getpid(), range(4))")


@pytest.mark.parametrize(
    ("name", "part"), [("10_your_recording", ".ecgbench-stretch"), ("11_live_monitor", ".ecgbench-monitor")]
)
def test_the_viewer_and_the_monitor_are_shown(name, part, page, run_all):
    start = run_all(name)
    expect(page.locator(part).first).to_be_visible()
    print(f"{name}: shown after {time.monotonic() - start:.1f} s")


def test_a_slider_changes_the_figure_and_the_score(lab, page, run_all):
    folder = lab[0]
    run_all("00_start_here")
    score, picture = page.locator(".ecgbench-score"), page.locator("img.widget-image")
    expect(score).to_contain_text("invented 0")
    before = picture.screenshot()
    page.locator(".widget-slider", has_text="Electrode motion").locator(".noUi-base").click()
    expect(score).not_to_contain_text(score_at_rest := re.compile(r"noise 0\s+invented 0"))
    page.wait_for_function("document.querySelector('img.widget-image').complete")
    assert picture.screenshot() != before
    expect(picture).to_have_count(1)

    page.get_by_role("button", name="Pin this result").click()
    expect(score).to_contain_text("(pinned")
    expect(picture).to_have_count(2)
    page.get_by_role("button", name="Unpin").click()

    page.get_by_role("button", name="Save settings").click()
    expect(page.get_by_text("Replay with")).to_be_visible()
    assert re.search(r"noise_mv: 0\.[45]", (folder / "notebooks" / "start_here-1.yaml").read_text("utf-8"))
    page.get_by_role("button", name="Reset", exact=True).click()
    expect(score).to_contain_text(score_at_rest)


def test_an_edited_step_runs_on_a_users_file_and_the_figures_are_saved(lab, page, run_all):
    folder = lab[0] / "notebooks"
    np.savetxt(folder / "mine.txt", simulate(90, 250).signal)
    edits = {
        "records: list[str] = []": 'records: list[str] = ["mine.txt"]',
        "fs_hz: float = None": "fs_hz: float = 250",
        'out: str = ""': 'out: str = "saved"',
        "low_amplitude_filter(filtered,": "low_amplitude_filter(filtered / 2,",
    }
    run_all("01_threshold_sweep", edits)
    expect(page.locator("p", has_text="This is not the default run")).to_contain_text("find_peaks")
    wait_for_the_cells(page)
    dropped_pct = pd.read_csv(folder / "saved" / "headline.csv", index_col=0).iloc[:, 0]
    assert dropped_pct[0.3] < 50 and dropped_pct[0.7] == 100  # half an R wave misses the higher thresholds
    assert (folder / "saved" / "figure6.png").is_file()


@pytest.mark.parametrize("name", ["12_train_quality", "13_train_activity"])
def test_a_model_is_trained_and_saved(name, lab, page, run_all):
    start = run_all(name, {'model_file: str = ""': f'model_file: str = "{name}.npz"'})
    wait_for_the_cells(page)
    print(f"{name}: ran in {time.monotonic() - start:.1f} s")
    assert load_model(name.rpartition("_")[2], lab[0] / "notebooks" / f"{name}.npz").trained_on


def test_the_monitor_starts_leaves_the_kernel_free_and_stops(lab, page, run_all):
    run_all("11_live_monitor")
    start, picture = (
        page.get_by_role("button", name="Start", exact=True),
        page.locator(".ecgbench-monitor img"),
    )
    start.click()
    expect(page.locator(".ecgbench-counts")).to_contain_text("bpm")
    expect(picture).not_to_have_attribute("src", picture.get_attribute("src"))
    wait_for_the_cells(page)
    expect(start).to_be_disabled()
    page.get_by_role("button", name="Stop", exact=True).click()
    expect(page.locator(".ecgbench-summary")).to_contain_text("mean heart rate")
    expect(start).to_be_enabled()
