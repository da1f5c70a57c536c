"""The notebooks in JupyterLab on loopback, driven in the system's Chromium. Run by `make test-browser`."""

import re

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser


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

    page.get_by_role("button", name="Save settings").click()
    expect(page.get_by_text("Replay with")).to_be_visible()
    assert re.search(r"noise_mv: 0\.[45]", (folder / "notebooks" / "start_here-1.yaml").read_text("utf-8"))
    page.get_by_role("button", name="Reset", exact=True).click()
    expect(score).to_contain_text(score_at_rest)


def test_the_monitor_starts_leaves_the_kernel_free_and_stops(lab, page, run_all):
    run_all("11_live_monitor")
    start, picture = (
        page.get_by_role("button", name="Start", exact=True),
        page.locator(".ecgbench-monitor img"),
    )
    start.click()
    expect(page.locator(".ecgbench-counts")).to_contain_text("bpm")
    expect(picture).not_to_have_attribute("src", picture.get_attribute("src"))
    kernel = "window.jupyterapp.shell.currentWidget.sessionContext.session.kernel"
    assert page.evaluate(f"{kernel}.requestExecute({{code: '1'}}).done.then(r => r.content.status)") == "ok"
    expect(start).to_be_disabled()
    page.get_by_role("button", name="Stop", exact=True).click()
    expect(page.locator(".ecgbench-summary")).to_contain_text("mean heart rate")
    expect(start).to_be_enabled()
