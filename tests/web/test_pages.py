"""The expected figures are those worked out in tests/worked.py."""

import shutil
import zipfile
from collections import Counter
from datetime import datetime
from urllib.parse import parse_qs, urlsplit
from zoneinfo import ZoneInfo

import pytest

import surveillance
from tests.report.hostile import NAMES, write_hostile
from tests.shared import ROOT
from tests.venues import ONE_DAY, TABLES, write_venue
from tests.web.client import serving
from tests.worked import TWO_DAYS, contents

pytestmark = pytest.mark.slow
ALDER = {"dealer": "ALDER", "date": "2024-01-02", "contract": "ACME-MAR"}
SECOND = 10**9
KINDS = {"", "dealer", "path", "days", "day", "product", "contract", "tick", "breaches", "what-if", "decisions"}


def crawl(site, most_of_a_kind=4):
    """Follows links from the first page: a few to each kind of page, for each dealer and set of parameters."""
    pages, pending, followed = {}, ["./"], Counter()
    while pending:
        target = pending.pop()
        parts = urlsplit(target)
        parameters = parse_qs(parts.query)
        is_table_state = any("." in name for name in parameters)
        kind = (parts.path, "table" if is_table_state else (*parameters, *parameters.get("dealer", ())))
        if not parts.path or parts.path == "sql" or target in pages or followed[kind] >= most_of_a_kind:
            continue
        assert not parts.scheme and not parts.netloc and not parts.path.startswith("/"), target
        followed[kind] += 1
        page = pages[target] = site.get(target)
        assert page.status == 200, (target, page.text)
        pending += reversed(page.links)
    return pages


def kinds_of(pages):
    return {urlsplit(target).path.removeprefix("./") for target in pages}


def test_every_link_leads_to_a_page(site):
    assert kinds_of(crawl(site)) == KINDS | {"requests", "sign-off"}


def test_a_fee_scheme_is_shown_in_its_own_words_and_money(tmp_path):
    venue = write_venue(tmp_path / "venue", 'rulebook = "scheme.toml"', primary_quotes=None)
    (venue / "scheme.toml").write_text("""
        title = "Liquidity scheme"
        currency = "EUR"
        benefit = "its fee rebate"
        duty.quoting = { kind = "presence", citation = "Clause 3", max_spread = { money = 0.05 } }
        test.series = { of = "quoting", by = ["contract"], share = 0.5, citation = "Clause 4(a)" }
        test.all_series = { of = "series", all_but = 0, citation = "Clause 4(b)" }
        path.first = { title = "Every series", citation = "Clause 4", all = ["all_series"] }
        path.second = { title = "The same again", citation = "Clause 5", all = ["all_series"] }
    """)
    surveillance.review(venue, **ONE_DAY, out=tmp_path / "review")
    with serving(tmp_path / "review") as site:
        pages = crawl(site, 2)
        assert kinds_of(pages) >= KINDS
        for target, page in pages.items():
            assert not any(word in page.text.lower() for word in ("margin", "exemption", "$")), target
        assert "loses its fee rebate" in site.get("sign-off", dealer="ALDER").text
        assert "at most \u20ac0.05" in site.get("tick", **ALDER, at="10:00").text
        assert len(site.get("path", dealer="ALDER", path="second").column("test-2", "Scope")) == 3


def test_names_that_are_markup_or_paths_stay_text(tmp_path):
    surveillance.review(write_hostile(tmp_path / "venue"), **ONE_DAY, out=tmp_path / "review")
    with serving(tmp_path / "review") as site:
        pages = crawl(site, 1)
        assert not any({"img", "i"} & page.tags or b"<b>P" in page.body for page in pages.values())
        for name in NAMES:
            assert f"{name}, Tuesday 2024-01-02" in site.get("day", dealer=name, date="2024-01-02").text


def test_a_contract_that_owes_only_replies_has_ticks_and_no_breach(tmp_path):
    contracts = """
        contract,product,underlying,multiplier,first_trade_date,last_trade_date,obligated
        ACME-WEEK,ACME1C,ACME,100,2023-01-03,2024-01-05,no
        ACME-MAR,ACME1C,ACME,100,2023-01-03,2024-03-15,yes
        ACME-JUN,ACME1C,ACME,100,2023-01-03,2024-06-21,yes
        ACME-SEP,ACME1C,ACME,100,2023-01-03,2024-09-20,yes
    """
    quotes = TABLES["quotes"].replace("ACME-SEP,50.00,10,50.10", "ACME-SEP,50.00,10,51.00")
    venue = write_venue(tmp_path / "venue", 'rulebook = "nqlx"', contracts=contracts, quotes=quotes)
    surveillance.review(venue, **ONE_DAY, out=tmp_path / "review")
    with serving(tmp_path / "review") as site:
        assert site.get("day", dealer="ALDER", date="2024-01-02").column("contracts", "Contract") == ["ACME-SEP"]
        page = site.get("contract", **ALDER | {"contract": "ACME-SEP"})
        assert page.column("ticks", "State") == ["\u2013 Too wide"]
        assert "breaches" not in page.tables and b'"Breach"' not in page.body


def test_a_days_figures(site):
    page = site.get("day", dealer="alder", date="2024-01-02")
    row = dict(zip(*page.tables["quoting"], strict=True))
    assert (row["Conforming"], row["Of required time"]) == ("96.1%", "6 h 20 min")  # 21,900 of 22,800 s
    assert page.column("exclusions", "From") == ["13:00:00"]
    assert sorted(page.column("requests", "Request")) == ["R1", "R2", "R3", "R4"]


def test_a_tick_has_its_limit_and_the_file_and_row_of_each_quote(site):
    page = site.get("tick", **ALDER, at="09:04:59.999999999")
    assert "Too wide from 09:00:00 to 09:05:00" in page.text
    dealer, limits, primary = page.tables["tick"][1:]
    assert dealer == ["Dealer", "$50.00", "10", "$50.50", "10", "$0.50", "quotes.csv, row 3"]
    assert (limits[5], primary[-1]) == ("at most $0.20", "primary_quotes.csv, row 2")
    assert site.get("tick", **ALDER, at="09:05").tables["tick"][2][5] == "at most $0.30"


def test_a_breach_of_one_nanosecond_is_drawn_listed_and_zoomed_to(tmp_path):
    start = int(datetime(2024, 1, 2, 9, tzinfo=ZoneInfo("America/Chicago")).timestamp()) * SECOND
    rows = [(start + number * SECOND, f"50.1{number % 7}") for number in range(3000)]
    rows += [(start + 100 * SECOND + 7, "51.00"), (start + 100 * SECOND + 8, "50.10")]
    quotes = "ts,dealer,contract,bid,bid_size,ask,ask_size\n"
    quotes += "\n".join(f"{ts},ALDER,ACME-MAR,50.00,10,{ask},10" for ts, ask in rows)
    venue = write_venue(tmp_path / "venue", quotes=quotes)
    surveillance.review(venue, **ONE_DAY, out=tmp_path / "review", assume_complete=True)
    offset = 1900 * SECOND + 7  # from the open at 08:30
    with serving(tmp_path / "review") as site:
        whole = site.get("contract", **ALDER)
        assert whole.tables["breaches"][2][:3] == ["09:01:40.000000007", "1 ns", "\u2717 Too wide"]
        assert f'"x": [{offset}, '.encode() in whole.body
        zoomed = site.get("contract", **ALDER, **{"from": offset, "to": offset + 1})
        assert "09:01:40.000000007 to 09:01:40.000000008, 1 tick" in zoomed.text
        assert "quotes.csv, row 3002" in zoomed.column("ticks", "File and row")[0]


def test_unknown_time_is_marked_and_is_no_breach(tmp_path):
    gaps = "start,end,table\n2024-01-02 10:00,2024-01-02 11:00,quotes"
    venue = write_venue(tmp_path / "venue", data_gaps=gaps, trades="ts,contract,quantity,buyer,seller")
    surveillance.review(venue, **ONE_DAY, out=tmp_path / "review")
    with serving(tmp_path / "review") as site:
        page = site.get("contract", **ALDER)
        assert page.column("saved", "Unknown") == ["5 h 00 min"]  # no later row restores trust
        assert page.column("ticks", "State") == ["\u2713 Conforming", "? Unknown"]
        assert page.column("holes", "From") == ["2024-01-02 10:00:00"]
        assert "breaches" not in page.tables
        assert "This time is unknown" in site.get("tick", **ALDER, at="10:30").text
        path = site.get("path", dealer="ALDER", path="c1").text
        assert "? Unknown (met as logged)" in path and "Missing data leaves it open" in path


@pytest.mark.parametrize(
    ("page", "parameters", "words"),
    [
        ("dealer", {"dealer": "ALDR"}, "Use 'ALDER'"),
        ("dealer", {}, "has no dealer"),
        ("path", {"dealer": "ALDER", "path": "z"}, "has no path 'z'"),
        ("day", {"dealer": "ALDER", "date": "2024-01-06"}, "has no date '2024-01-06'"),
        ("contract", ALDER | {"from": "noon"}, "whole number of nanoseconds"),
        ("tick", ALDER | {"at": "teatime"}, "has no time 'teatime'"),
        ("tick", ALDER, "whole number of nanoseconds"),
    ],
)
def test_an_address_that_names_nothing_says_so(site, page, parameters, words):
    answer = site.get(page, **parameters)
    assert (answer.status, words in answer.text) == (404, True)


def test_a_range_or_an_instant_outside_the_day_is_brought_into_it(site):
    assert "08:30:00 to 15:00:00" in site.get("contract", **ALDER, **{"from": -(10**30), "to": 10**30}).text
    assert "outside trading hours" in site.get("tick", **ALDER, ns=10**30).text


def test_saved_figures_outlast_the_logs_and_a_moved_venue_can_be_named(own_review, tmp_path):
    shutil.move(tmp_path / "venue", tmp_path / "moved")
    with serving(own_review) as site:
        page = site.get("contract", **ALDER)
        assert page.column("saved", "Conforming") == ["96.1%"]
        assert "--venue" in page.text and "ticks" not in page.tables
    with serving(own_review, venue=tmp_path / "moved") as site:
        assert "ticks" in site.get("contract", **ALDER).tables


def test_a_review_that_was_run_again_is_neither_shown_nor_signed(own_site, own_review, tmp_path):
    surveillance.review(tmp_path / "venue", **TWO_DAYS, out=own_review, settings={"policy.near_best": "0.01"})
    assert "start it again" in own_site.get().text
    assert own_site.post("sign-off?dealer=BIRCH", {"action": "keep", "by": "A", "reason": "B"}).status == 409
    assert not (tmp_path / "venue/decisions.jsonl").exists()


def test_a_review_stored_in_format_1_has_every_page(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/stored/format-1.zip") as archive:
        archive.extractall(tmp_path)
    before = contents(tmp_path)
    with serving(tmp_path / "review", venue=tmp_path / "venue") as site:
        assert kinds_of(crawl(site, 2)) == KINDS | {"requests", "sign-off"}
        assert "Too wide from 09:00:00 to 09:05:00" in site.get("tick", **ALDER, at="09:01").text
        assert site.get().column("dealers", "Decision") == ["Warn", "To sign"]
        assert site.get("sql", sql="SELECT count(*) AS n FROM quotes").column("rows", "n") == ["8"]
        for slow in ({}, {"continuous.spread_floor": "0.20"}):
            page = site.finished("what-if", **slow, **{"policy.continuous_presence": "0.27"})  # BIRCH has 27.3%
            assert "1 verdict would turn: BIRCH" in page.text
    assert contents(tmp_path) == before
