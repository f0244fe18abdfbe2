import os

import pytest

import surveillance
from surveillance.report.pdf import SETTING, find_chromium
from tests.report.hostile import NAMES, write_hostile
from tests.venues import ONE_DAY

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not find_chromium() and not os.environ.get("CI"), reason=f"no Chromium on PATH or in ${SETTING}"
    ),
]
LAPTOP = {"width": 1280, "height": 720}
CLIPPED_LABELS = """
    [...document.querySelectorAll('.drawing text')].filter(text => {
        const own = text.getBoundingClientRect(), frame = text.ownerSVGElement.getBoundingClientRect();
        return own.width && (own.left < frame.left - 1 || own.right > frame.right + 1);
    }).map(text => text.textContent)
"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=["--disable-background-networking"])


@pytest.fixture
def page(browser):
    """A page that fails its test on any console error, dialog or request beyond the disk."""
    context = browser.new_context(viewport=LAPTOP, offline=True)
    trouble = []
    page = context.new_page()
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url))
    yield page
    context.close()
    assert trouble == []


def interactive_charts(page):
    page.wait_for_function("[...document.querySelectorAll('.chart')].every(chart => chart.querySelector('.trace'))")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return page.locator(".chart").count()


def bottom_of(element):
    box = element.bounding_box()
    return box["y"] + box["height"]


def test_the_committees_page_leads_from_a_picture_to_a_scorecard(page, scheme):
    page.goto((scheme / "index.html").as_uri())
    assert interactive_charts(page) == 2
    assert bottom_of(page.locator(".chart").first) < LAPTOP["height"]
    assert not page.locator(".drawing").first.is_visible()
    for target in page.eval_on_selector_all("a[href]", "links => links.map(link => link.getAttribute('href'))"):
        assert page.locator(target).count() == 1 if target.startswith("#") else (scheme / target).is_file()
    page.locator(".chart .point").first.click(force=True, delay=200)
    page.wait_for_url("**/scorecards/BIRCH.html")
    assert "Loses" in page.locator(".lead").inner_text()


def test_on_paper_the_drawings_take_the_place_of_the_interactive_charts(page, scheme):
    page.goto((scheme / "index.html").as_uri())
    interactive_charts(page)
    page.emulate_media(media="print")
    assert page.locator(".drawing").first.is_visible()
    assert not page.locator(".chart").first.is_visible()
    assert page.evaluate(CLIPPED_LABELS) == []


def test_a_scorecards_first_screen_has_the_verdict_and_the_chart(page, scheme, worked):
    for file in (*(scheme / "scorecards").glob("*.html"), *(worked / "scorecards").glob("*.html")):
        page.goto(file.as_uri())
        assert bottom_of(page.locator(".lead")) < bottom_of(page.locator(".drawing").first) < LAPTOP["height"]
        page.evaluate("document.querySelectorAll('details').forEach(section => section.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert page.evaluate(CLIPPED_LABELS) == []
        ids = page.eval_on_selector_all("[id]", "all => all.map(element => element.id)")
        assert len(ids) == len(set(ids))


def test_the_spread_page(page, surveil, worked, tmp_path):
    surveil("explain", worked, "ALDER", "--date", "2024-01-02", "--html", tmp_path / "day.html")
    page.goto((tmp_path / "day.html").as_uri())
    assert interactive_charts(page) >= 1
    assert page.evaluate("[...new Set(document.querySelector('.chart').data.at(-1).y)]") == [0.2, 0.3]


def test_the_spread_page_has_a_chart_for_each_duty_and_marks_unknown_time(page, surveil, scheme, tmp_path):
    surveil("explain", scheme, "CEDAR", "--date", "2024-01-11", "--contract", "ACME", "--html", tmp_path / "day.html")
    page.goto((tmp_path / "day.html").as_uri())
    assert interactive_charts(page) == 2
    names = page.evaluate("document.querySelector('.chart').data.map(trace => trace.name)")
    assert names == ["Unknown", "Dealer's spread", "Limit"]
    assert "Spread, in EUR" in page.locator("main").inner_text()


def test_markup_in_names_is_shown_as_typed(page, tmp_path):
    surveillance.review(write_hostile(tmp_path / "venue"), **ONE_DAY, out=tmp_path / "out")
    page.goto((tmp_path / "out" / "index.html").as_uri())
    interactive_charts(page)
    assert page.locator("main img, main a[href^=http]").count() == 0
    cards = {}
    for name in NAMES:
        assert name[:15] in page.locator(".chart").first.inner_text()
        assert name[:15] in page.locator(".drawing").first.text_content()
        cards[name] = page.get_by_role("link", name=name, exact=True).first.evaluate("link => link.href")
    for name, address in cards.items():
        page.goto(address)
        assert name in page.locator("h1").inner_text()
        assert "<b>P</b>" in page.locator(".drawing").first.text_content()
        assert page.locator("main img, main a[href^=http]").count() == 0
