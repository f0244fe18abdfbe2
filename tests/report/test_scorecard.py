import re
from datetime import date
from textwrap import dedent

import polars as pl
import pytest

import surveillance
from surveillance.pages.html import render
from surveillance.report import charts, sums
from surveillance.report.links import Links
from surveillance.report.scorecard import scorecard_context
from surveillance.report.standing import earlier_failures, history_grid
from surveillance.report.tables import ReviewTables
from tests.report.reading import markup_of, text_of
from tests.report.scheme import BIRCH_STARTS, DEALERS, PROGRAMME, write_scheme
from tests.venues import ONE_DAY, TABLES, write_venue
from tests.worked import WEEK

pytestmark = pytest.mark.slow


def card(review, dealer, unfolded=True):
    return text_of(review / "scorecards" / f"{dealer}.html", unfolded)


def test_it_gives_the_room_left_and_the_evidence(worked):
    for words in ("98.1% of 12 h 50 min", "1 h 02 min to spare", "3 of 4 requests (75.0%)", "too wide ($0.50)"):
        assert words in card(worked, "ALDER")
    for words in ("8 h 03 min short", "late (6.000 s)", "2024-01-03 all day rfq_responses", "2024-01-02 13:10:00"):
        assert words in card(worked, "BIRCH")


def test_it_opens_with_the_verdict_the_route_and_one_chart(scheme):
    opening = markup_of(scheme / "scorecards/BIRCH.html").partition("<h2")[0]
    assert opening.count("<svg") == 1
    text = card(scheme, "BIRCH", unfolded=False)
    assert text.index("Loses its fee rebate") < text.index("2 more days: 2024-01-10, 2024-01-11 came closest")
    assert "2024-01-10: 46.2% in ACME" in opening  # 3 h of 6 h 30 min, and not pooled with the unquoted BOLT
    assert "Room to spare under daily: 1 day" in card(scheme, "ALDER", unfolded=False)


@pytest.mark.parametrize(("second_start", "verdict"), [("11:45", "keeps"), ("11:46", "loses")])
def test_making_just_the_change_that_it_names_turns_the_verdict(scheme, tmp_path, second_start, verdict):
    route = card(scheme, "BIRCH").partition("The shortest route, in full")[2].partition("Paths and tests")[0]
    assert re.findall(r"(2024\S+) ACME (\d+ (?:h|min) \d+ \w+)", route) == [
        ("2024-01-10", "15 min 00 s"),
        ("2024-01-11", "1 h 15 min"),
    ]
    venue = write_scheme(tmp_path, BIRCH_STARTS | {10: "11:45", 11: second_start})
    assert surveillance.review(venue, **WEEK).verdicts.filter(dealer="BIRCH")["verdict"].item() == verdict


def test_a_path_never_attempted_is_folded_away_and_no_row_is_of_zero_percent(scheme):
    shown = card(scheme, "BIRCH", unfolded=False)
    assert "narrow: Tight and balanced nearly always never attempted" in shown
    assert "Conforming time (tight)" not in shown
    assert "Conforming time (tight)" in card(scheme, "BIRCH")
    assert not re.search(r"(?<!\d)0\.0%", shown)
    assert "2024-01-08 BOLT and 5 others none" in shown  # BOLT on five days, and ACME on the last


def test_it_follows_the_programme(scheme):
    for page in (scheme / "index.html", *(scheme / "scorecards").glob("*.html")):
        assert not re.search(r"margin|exemption|\$|primary|quarter", text_of(page), re.IGNORECASE), page.name
    for words in ("Terms, clause 4", "too wide (\u20ac0.05)", "Quoting: tight", "whole calendar month"):
        assert words in card(scheme, "ALDER")
    assert "Unbalanced 32 h 30 min 50.0%" in card(scheme, "ELM")  # one of two contracts, for five days


def test_an_undetermined_dealer_is_shown_both_bounds_and_the_hole(scheme):
    shown = card(scheme, "CEDAR", unfolded=False)
    assert re.search(r"against you: . Loses With it in your favour: . Keeps", shown)
    assert "3 of 5 days passed" in shown
    assert "4 of 5 days passed" in shown
    assert "2024-01-11 all day quotes dealer CEDAR" in shown
    assert "The missing rows would settle the verdict" in shown
    assert "Missing data" not in card(scheme, "ALDER")


def test_unknown_time_is_never_shown_as_a_breach(scheme):
    shown = card(scheme, "CEDAR", unfolded=False)
    # Of ten contract-days, three conform, two are unknown and five are absent.
    assert "Conforming 19 h 30 min Absent 32 h 30 min 50.0% Unknown 13 h 00 min 20.0%" in shown
    assert "2024-01-11 08:30" not in card(scheme, "CEDAR")
    assert "Wholly absent on 2024-01-12." in shown
    assert "2024-01-11: data is missing" in card(scheme, "CEDAR")


def test_a_registration_that_ended_is_described_as_that(scheme):
    assert "Registration ended: met its duties" in card(scheme, "DOGWOOD")
    assert "Keeps" not in card(scheme, "DOGWOOD")
    assert re.search(r"2 . Keeps 1 . Loses 1 . Undetermined 1 . Not registered", text_of(scheme / "index.html"))


def test_it_names_no_other_dealer(scheme, worked):
    for folder, dealers in ((scheme, DEALERS), (worked, ("ALDER", "BIRCH"))):
        for dealer in dealers:
            markup = markup_of(folder / "scorecards" / f"{dealer}.html").upper()
            assert [other for other in dealers if re.search(rf"\b{other}\b", markup)] == [dealer]


def test_another_dealers_hole_in_the_best_market_is_shown_without_its_name(tmp_path):
    quotes = TABLES["quotes"] + "    2024-01-02 08:00:00,BIRCH,ACME-MAR,50.08,10,50.09,10"
    gaps = "start,end,table,dealer\n2024-01-02 10:00,2024-01-02 11:00,quotes,BIRCH"
    only_march = "\n".join(line for line in quotes.splitlines() if "JUN" not in line and "SEP" not in line)
    venue = write_venue(tmp_path / "venue", quotes=only_march.replace("50.10,10", "50.20,10"), data_gaps=gaps)
    surveillance.review(venue, **ONE_DAY, out=tmp_path / "out")
    assert "10:00 to 11:00 (1 h 00 min) quotes dealer (another)" in card(tmp_path / "out", "ALDER")
    assert "BIRCH" not in markup_of(tmp_path / "out/scorecards/ALDER.html")


def test_it_is_small_and_has_no_script(worked):
    page = (worked / "scorecards/BIRCH.html").read_bytes()
    assert len(page) < 100_000
    assert b"<script" not in page


def test_only_exclusions_that_did_something_are_listed(tmp_path):
    exclusions = "start,end,kind\n2024-01-08 09:00,2024-01-08 09:10,halt\n2024-01-09 09:00,2024-01-09 09:10,fast_market"
    surveillance.review(write_scheme(tmp_path / "venue", exclusions=exclusions), **WEEK, out=tmp_path / "out")
    assert "Halt 2024-01-08 09:00:00 2024-01-08 09:10:00 the whole exchange excused" in card(tmp_path / "out", "ALDER")
    assert "Fast market 2024" not in card(tmp_path / "out", "ALDER")
    assert "none in this programme" in text_of(tmp_path / "out/index.html")


def test_a_day_that_needs_two_contracts_is_drawn_by_its_second_best(tmp_path):
    quotes = """
        ts,dealer,contract,bid,bid_size,ask,ask_size
        2024-01-08 08:00:00,ALDER,ACME,10.00,10,10.05,10
        2024-01-08 12:00:00,ALDER,BOLT,10.00,10,10.05,10
    """
    contracts = "contract,product,multiplier\nACME,SHARES,1\nBOLT,SHARES,1\nCRUX,SHARES,1"
    programme = PROGRAMME.replace("count = 1", "count = 2")
    venue = write_scheme(tmp_path / "venue", programme=programme, quotes=quotes, contracts=contracts)
    surveillance.review(venue, first=date(2024, 1, 8), last=date(2024, 1, 8), out=tmp_path / "out")
    assert "2024-01-08: 46.2% in BOLT" in card(tmp_path / "out", "ALDER")


def test_a_day_counted_in_two_steps_is_coloured_by_its_result_and_not_by_its_sum(tmp_path):
    by_product = '[test.product]\nof = "half_the_day"\nby = ["date", "product"]\ncount = 1\ncitation = "Terms"\n'
    programme = dedent(PROGRAMME).replace('of = "half_the_day"', 'of = "product"') + by_product
    programme = programme.replace('["date", "contract"]', '["date", "product", "contract"]')
    contracts = "contract,product,multiplier\nACME,SHARES,1\nBOLT,SHARES,1\nCRUX,SHARES,1"
    review = surveillance.review(write_scheme(tmp_path, programme=programme, contracts=contracts), **WEEK)
    (bars,) = charts.daily_chart(ReviewTables(review), "ALDER", "daily", Links())["data"]
    assert (bars["name"], bars["hovertext"][0]) == ("Enough", "2024-01-08: 33.3%; the day passed")


def test_a_test_that_serves_two_paths_is_shown_under_both(tmp_path):
    programme = PROGRAMME.replace('all = ["tight_time"]', 'all = ["tight_time", "most_days"]')
    review = surveillance.review(write_scheme(tmp_path, programme=programme), **WEEK)
    for path in scorecard_context(ReviewTables(review), "ALDER", Links())["paths"]:
        assert any(row[2] == "5 of 5 days" for row in path.tests.rows)


def test_ranking_in_batches_chooses_the_same_rows(scheme, monkeypatch):
    monkeypatch.setattr(sums, "_MOST_ALIKE", 2)
    at_once = ReviewTables(surveillance.open_review(scheme)).table(sums.nearest_tests)
    monkeypatch.setattr(sums, "_BATCH_ROWS", 7)
    assert ReviewTables(surveillance.open_review(scheme)).table(sums.nearest_tests).equals(at_once)
    passed = at_once.filter(dealer="ALDER", test="half_the_day", standing="passed")
    assert passed["alike"].to_list() == [5, 5]


def test_its_links_are_the_callers_and_it_suits_a_strict_content_policy(worked):
    class Served(Links):
        def day(self, dealer, day):
            return f"/{dealer}/{day}?a=1&b=2"

        def ticks(self, dealer, day, contract, duty, at_ns):
            return f"/{contract}/{duty}/{at_ns}"

    context = scorecard_context(ReviewTables(surveillance.open_review(worked)), "ALDER", Served())
    body = render("scorecard.html", **context).partition("<main>")[2]
    assert 'href="/ALDER/2024-01-03?a=1&amp;b=2"' in body
    assert 'href="/ACME-MAR/continuous/1704207600000000000"' in body  # 09:00 in Chicago
    assert not re.search(r"<script|<style|\sstyle=|\son\w+=", body)


def test_an_indicative_decision_never_makes_a_repeat_failure():
    history = pl.DataFrame(
        {
            "earlier_period": ["2023Q2", "2023Q3", "2023Q3", "2023Q4"],
            "first": ["2023-04-01", "2023-07-01", "2023-07-01", "2023-10-01"],
            "last": ["2023-06-30", "2023-09-30", "2023-09-30", "2023-12-31"],
            "verdict": ["loses", "loses", "keeps", "loses"],
            "indicative": [False, False, False, True],
            "as_of": [None, None, None, "2023-10-05"],
            "action": "warn",
            "at": "2024-01-05T10:00:00Z",
        }
    )
    assert earlier_failures(history) == ["2023Q2"]
    assert history_grid(history).rows[-1][0] == "2023Q4 as of 2023-10-05 (indicative)"
