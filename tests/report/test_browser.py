import os
import shutil

import pytest

import surveillance
from tests.report.hostile import NAMES, write_hostile
from tests.venues import ONE_DAY

BROWSER = next(
    filter(None, map(shutil.which, (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(
    not BROWSER and not os.environ.get("CI"), reason="no Chromium on PATH or in $CHROMIUM, so the pages were not opened"
)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=["--disable-background-networking"])


@pytest.fixture
def page(browser):
    """A page that fails its test on any console error, dialog or request beyond the disk."""
    context, trouble = browser.new_context(viewport={"width": 1280, "height": 800}, offline=True), []
    page = context.new_page()
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url))
    yield page
    context.close()
    assert trouble == []


def charts_drawn(page):
    page.wait_for_function("[...document.querySelectorAll('.chart')].every(c => c.querySelector('.trace, .hm image'))")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return page.locator(".chart").count()


@pytest.mark.parametrize(("rulebook", "charts"), [("cbot", 5), ("nqlx", 4)])
def test_the_review_and_a_scorecard(page, demo, rulebook, charts):
    folder = demo / rulebook / "review"
    page.goto((folder / "index.html").as_uri())
    assert charts_drawn(page) == 1
    assert page.get_by_role("row").filter(has_text="ELKTON").first.bounding_box()["y"] < 700
    for target in page.eval_on_selector_all("a", "links => links.map(link => link.getAttribute('href'))"):
        assert page.locator(target).count() == 1 if target.startswith("#") else (folder / target).is_file()
    page.get_by_role("link", name="ELKTON").first.click()
    assert "Loses" in page.locator(".lead").inner_text()
    assert charts_drawn(page) == charts
    assert "5-second limit" in page.locator("main").inner_text()
    assert page.pdf().startswith(b"%PDF")


def test_the_spread_page(page, surveil, worked, tmp_path):
    surveil("explain", worked, "ALDER", "--date", "2024-01-02", "--html", tmp_path / "day.html")
    page.goto((tmp_path / "day.html").as_uri())
    assert charts_drawn(page) == 1
    assert page.evaluate("[...new Set(document.querySelector('.chart').data[3].y)]") == [0.2, 0.3]


def test_markup_in_names_is_shown_as_typed(page, tmp_path):
    surveillance.review(write_hostile(tmp_path / "venue"), **ONE_DAY, out=tmp_path / "out")
    for name in NAMES:
        page.goto((tmp_path / "out" / "index.html").as_uri())
        charts_drawn(page)
        assert name[:24] in page.locator(".chart").inner_text()
        page.get_by_role("link", name=name, exact=True).first.click()
        charts_drawn(page)
        assert name in page.locator("h1").inner_text()
        assert "<b>P</b>" in page.locator("main").inner_text()
        assert page.locator("main img, main a[href^=http]").count() == 0
