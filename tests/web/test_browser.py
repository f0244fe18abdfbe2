"""A reviewer's whole errand in Chromium. Each figure on the way is held against the saved tables or the logs."""

import json
import os
import re
import shutil
from datetime import date
from decimal import Decimal

import polars as pl
import pytest

import surveillance
from surveillance.report.pdf import find_chromium
from surveillance.web.server import serving
from tests.report.hostile import NAMES, write_hostile
from tests.venues import ONE_DAY
from tests.worked import contents

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not find_chromium() and not os.environ.get("CI"), reason="no Chromium, so no page was opened"),
]
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=OFFLINE)


@pytest.fixture
def page(browser):
    """It fails its test on any console error or dialog, and on a request for anything but one server of ours."""
    context, trouble, origins = browser.new_context(viewport={"width": 1280, "height": 800}), [], set()
    page = context.new_page()
    page.set_default_timeout(45_000)
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: origins.add(request.url.split("/")[2]))
    yield page
    context.close()
    assert trouble == []
    assert [origin.partition(":")[0] for origin in origins] == ["127.0.0.1"]


def follow(page, target):
    with page.expect_navigation():
        target.click()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def link(within, name):
    return within.get_by_role("link", name=name, exact=True).first


def rows(page, table):
    headings = page.locator(f"#{table} th").all_inner_texts()
    cells = page.locator(f"#{table} tbody tr").evaluate_all("rows => rows.map(r => [...r.cells].map(c => c.innerText))")
    return [dict(zip(headings, row, strict=True)) for row in cells]


def assert_share(text, part, whole):
    assert abs(Decimal(re.search(r"([\d.]+)%", text)[1]) - Decimal(100 * part) / whole) <= Decimal("0.05")


def test_from_a_losing_verdict_to_a_tick_then_a_query_a_what_if_and_a_signature(page, demo, tmp_path):
    shutil.copytree(demo / "cbot", tmp_path / "cbot")
    folder, venue = tmp_path / "cbot/review", tmp_path / "cbot/venue"
    review, before = surveillance.open_review(folder), contents(folder)
    verdict = review.verdicts.row(by_predicate=pl.col("dealer") == "ELKTON", named=True)
    with serving(folder, venue=venue) as address:
        page.goto(address)
        shown = {row["Dealer"].split()[0]: row["Verdict"][2:].lower() for row in rows(page, "dealers")}
        assert shown == dict(review.verdicts.select("dealer", "verdict").rows())
        assert shown["ELKTON"] == "loses"

        follow(page, link(page.locator("#dealers"), "ELKTON"))
        assert verdict["reason"] in page.locator("main").inner_text()

        follow(page, link(page.locator("main"), verdict["path"]))
        days = review.tests.filter(dealer="ELKTON", test="days_passing").row(0, named=True)
        assert rows(page, "period")[0]["Measured"] == f"{days['numerator']} of {days['denominator']} days"

        follow(page, page.locator("main figure a").nth(3))
        day = date.fromisoformat(page.locator("h1").inner_text().split()[-1])
        saved = {row["contract"]: row for row in review.quoting_daily.filter(dealer="ELKTON", date=day).to_dicts()}
        quoting = rows(page, "quoting")
        assert {row["Contract"] for row in quoting} == set(saved)
        for row in quoting:
            assert_share(row["Conforming"], saved[row["Contract"]]["ok_ns"], saved[row["Contract"]]["required_ns"])

        contract = quoting[0]["Contract"]
        follow(page, link(page.locator("#quoting"), contract))
        assert rows(page, "saved")[0]["Conforming"] == quoting[0]["Conforming"]
        assert "do not add up" not in page.locator("main").inner_text()
        whole_day = page.locator("#range").inner_text()
        box = page.locator(".chart .nsewdrag").first.bounding_box()
        page.mouse.move(box["x"] + box["width"] * 0.4, box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] * 0.6, box["y"] + 50, steps=4)
        with page.expect_navigation():
            page.mouse.up()
        assert re.match(r"11:0[4-8].* to 12:2[2-6]", page.locator("#range").inner_text())  # 40% and 60% of the day
        zoomed = page.locator("#range").inner_text()
        page.reload()
        assert page.locator("#range").inner_text() == zoomed != whole_day

        follow(page, link(page.locator("#ticks"), "Dealer's bid / ask"))  # sorts by spread, so the first has a quote
        follow(page, page.locator("#ticks tbody a").first)
        quote = rows(page, "tick")[0]
        file, number = re.fullmatch(r"(.*), row\s(\d+)", quote["File and row"].strip()).groups()
        logged = pl.read_parquet(venue / file).row(int(number) - 1, named=True)
        assert (logged["dealer"], logged["contract"]) == ("ELKTON", contract)
        for side in ("Bid", "Ask"):
            assert Decimal(quote[side].lstrip("$")) == Decimal(str(logged[side.lower()]))
            assert int(quote[f"{side} size"]) == logged[f"{side.lower()}_size"]

        follow(page, link(page, "SQL"))
        page.get_by_label("Query").fill("SELECT sum(ok_ns) AS ok_ns FROM quoting_daily WHERE dealer = 'ELKTON'")
        follow(page, page.get_by_role("button", name="Run"))
        ok_ns = review.quoting_daily.filter(dealer="ELKTON")["ok_ns"].sum()
        assert rows(page, "rows") == [{"ok_ns": str(ok_ns)}]
        with page.expect_download() as download:
            link(page, "Download CSV").click()
        assert download.value.path().read_text() == f"ok_ns\n{ok_ns}\n"

        follow(page, link(page, "What if"))
        page.locator("input[name=days]").fill("60%")
        follow(page, page.get_by_role("button", name="Try it"))
        assert days["numerator"] - 1 >= 0.6 * days["denominator"]  # even if the day with missing data failed
        assert re.search(r"would turn:.*ELKTON \u2713 Keeps", page.locator("#outcome").inner_text())
        assert contents(folder) == before

        follow(page, link(page, "Sign-off"))
        follow(page, link(page.get_by_role("row").filter(has_text="ELKTON"), "To sign"))
        page.get_by_label("Revoke").check()
        page.get_by_label("Decided by").fill("Market Regulation")
        page.get_by_label("Reason").fill("Absent in March")
        follow(page, page.get_by_role("button", name="Sign"))
        [entry] = map(json.loads, (venue / "decisions.jsonl").read_text().splitlines())
        assert (entry["dealer"], entry["verdict"], entry["action"]) == ("ELKTON", "loses", "revoke")
        assert rows(page, "decisions")[0]["Entry"] == entry["digest"][:12]
    assert surveillance.verify(folder, venue=venue).ok


def test_a_table_filters_and_the_chart_zooms_to_one_nanosecond(page, worked):
    with serving(worked) as address:
        page.goto(address + "sql?sql=SELECT+range::VARCHAR+AS+n+FROM+range(200)")
        page.get_by_label("Filter").fill("19")
        with page.expect_navigation():
            page.keyboard.press("Enter")
        assert [row["n"] for row in rows(page, "rows")] == [str(n) for n in range(200) if "19" in str(n)]

        nine = 1800 * 10**9  # when ALDER's quote becomes too wide
        page.goto(address + f"contract?dealer=ALDER&date=2024-01-02&contract=ACME-MAR&from={nine - 5}&to={nine + 6}")
        assert {"08:59:59.999999998", "09:00:00.000000002"} <= set(page.locator(".xtick").all_text_contents())
        while link(page, "Zoom in").count():
            follow(page, link(page, "Zoom in"))
        assert page.locator("#range").inner_text() == "09:00:00 to 09:00:00.000000001, 1 tick"
        assert page.locator(".y3tick").all_text_contents() == ["Too wide"]


def test_markup_in_names_is_shown_as_typed(page, tmp_path):
    surveillance.review(write_hostile(tmp_path / "venue"), **ONE_DAY, out=tmp_path / "review")
    with serving(tmp_path / "review") as address:
        for name in NAMES[:3]:
            page.goto(address)
            follow(page, link(page.locator("#dealers"), name))
            for step in ("Days", "2024-01-02", "ACME-MAR"):
                follow(page, link(page, step))
                assert name in page.locator("h1").inner_text()
            assert page.locator(".chart .trace").count()
            assert page.locator("main img, a[href^=http]").count() == 0
