"""Each alert on both sides of its default level."""

import pytest

import surveillance
from tests.judge.facts import judged_with, with_figures
from tests.judge.test_outlook import ALL_DAY, DAYS, ten_days
from tests.venues import ONE_DAY

SECOND = 10**9
DAY_NS = 23_400 * SECOND


@pytest.fixture(scope="module")
def review(tmp_path_factory):
    """One row in each table: ALDER conforms all day in one contract, answers a request and trades."""
    venue = ten_days(
        tmp_path_factory.mktemp("venue"),
        {"IX1": DAYS},
        rfqs="ts,rfq_id,contract\n2024-01-02 10:00,R1,IX1-MAR",
        trades="ts,contract,quantity,buyer,seller\n2024-01-02 11:00,IX1-MAR,3,ALDER,X",
    )
    return surveillance.review(venue, **ONE_DAY)


def raised(review, **changes):
    tables = {table: with_figures(review, table, **figures) for table, figures in changes.items()}
    return judged_with(review, **tables)["alerts"].select("alert", "numerator", "denominator").rows()


def fast(seconds_ns, two_sided_ns, **more):
    return {"fast_market_ns": seconds_ns, "fast_two_sided_ns": two_sided_ns, **more}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "just_raised", "just_not", "alert"),
    [
        ("rfq_daily", {"answered": 100, "fleeting": 25}, {"fleeting": 24}, ("fleeting_replies", 25, 100)),
        ("trading_daily", {"self_traded": 1}, {"self_traded": 0}, ("self_trades", 1, 4)),
        (
            "quoting_daily",
            {"stale_ns": DAY_NS // 20},
            {"stale_ns": DAY_NS // 20 - 1},
            ("stale_quote", DAY_NS // 20, DAY_NS),
        ),
        (
            "quoting_daily",
            {"used_up_ns": DAY_NS // 100},
            {"used_up_ns": DAY_NS // 100 - 1},
            ("used_up_quote", DAY_NS // 100, DAY_NS),
        ),
        (
            "quoting_daily",
            fast(300 * SECOND, 0),
            fast(300 * SECOND - 1, 0),
            ("vanishes_in_fast_markets", 0, 300 * SECOND),
        ),
        (
            "quoting_daily",
            fast(400 * SECOND, 100 * SECOND - 1),
            fast(400 * SECOND, 100 * SECOND),
            ("vanishes_in_fast_markets", 100 * SECOND - 1, 400 * SECOND),
        ),
        (
            "quoting_daily",
            fast(300 * SECOND, 0, ok_ns=0, too_wide_ns=DAY_NS // 2),
            {"too_wide_ns": DAY_NS // 2 - 1},
            ("vanishes_in_fast_markets", 0, 300 * SECOND),
        ),
    ],
)
def test_an_alert_on_conduct_is_raised_from_its_level_on(review, table, just_raised, just_not, alert):
    assert raised(review, **{table: just_raised}) == [alert]
    assert raised(review, **{table: just_raised | just_not}) == []


@pytest.mark.parametrize(("requests", "alerts"), [(9, [("few_requests", 9, None)]), (10, [])])
def test_a_dealer_that_keeps_by_replies_alone_needs_ten_requests(review, requests, alerts):
    absent = {"quoting_daily": {"ok_ns": 0}, "near_best_daily": {"near_ns": 0}}
    assert raised(review, **absent, rfq_daily={"answered": requests}) == alerts


@pytest.mark.parametrize(("lone_ns", "is_raised"), [(DAY_NS // 2, False), (DAY_NS // 2 + 1, True)])
def test_lone_quotes_raise_an_alert_only_if_the_verdict_rests_on_them(review, lone_ns, is_raised):
    only_near = {"quoting_daily": {"ok_ns": 0}, "rfq_daily": {"answered": 0, "missed": 1}}
    alerts = raised(review, **only_near, near_best_daily={"lone_or_stub_ns": lone_ns})
    assert alerts == ([("lone_or_stub_quote", lone_ns, DAY_NS)] if is_raised else [])


@pytest.mark.slow
@pytest.mark.parametrize(("days", "alerts"), [(4, [("few_days", 4, 10)]), (5, [])])
def test_a_path_met_on_under_five_assigned_days(tmp_path, days, alerts):
    venue = ten_days(tmp_path, {"IX1": DAYS}, assignments=f"ALDER,IX1,{DAYS[days - 1]}")
    assert raised(surveillance.review(venue, first=DAYS[0], last=DAYS[-1])) == alerts


@pytest.mark.slow
@pytest.mark.parametrize(("bought", "refreshed", "used_up"), [(10, "09:05", 300), (9, "09:05", 0), (10, "09:04:59", 0)])
def test_a_quote_that_trades_used_up_and_that_was_not_refreshed(tmp_path, bought, refreshed, used_up):
    rows = (f"2024-01-02 {time},ALDER,IX1-MAR,{ALL_DAY}" for time in ("08:30", refreshed))
    venue = ten_days(
        tmp_path,
        {},
        quotes="\n".join(["ts,dealer,contract,bid,bid_size,ask,ask_size", *rows]),
        trades=f"ts,contract,quantity,buyer,seller\n2024-01-02 09:00,IX1-MAR,{bought},ALDER,X",
    )
    alerts = raised(surveillance.review(venue, **ONE_DAY))
    assert alerts == ([("used_up_quote", used_up * SECOND, DAY_NS)] if used_up else [])
