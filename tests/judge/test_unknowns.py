"""What is unknown, counted against a dealer and in its favour."""

import pytest

import surveillance
from tests.judge.facts import judged_with, with_figures
from tests.judge.test_outlook import ALL_DAY, DAYS, ten_days
from tests.venues import ONE_DAY

TWO_DAYS = {"first": DAYS[0], "last": DAYS[1]}
TRADES = "ts,contract,quantity,buyer,seller"
NO_TRADES_ON_DAY_TWO = f"start,end,table\n{DAYS[1]} 00:00,{DAYS[2]} 00:00,trades"
REPLIES = """
[duty.quoting]
kind = "presence"
citation = "1"
[duty.replying]
kind = "requests"
citation = "1"
reply_seconds = 5
[test.quotes]
of = "quoting"
share = 0.9
citation = "2"
[test.replies]
of = "replying"
share = {share}
citation = "2"
[test.counted]
of = {of}
count = {count}
citation = "2"
[path.only]
title = "The path"
citation = "3"
all = ["counted"]
"""


def bounds(tables, path):
    return tables["paths"].filter(path=path).select("at_worst", "outcome", "at_best").row(0)


def tables_of(venue, **period):
    return {"paths": surveillance.review(venue, **period).paths}


def under(tmp_path, present=DAYS, rfqs="ts,rfq_id,contract\n2024-01-02 10:00,R1,IX1-MAR", **terms):
    venue = ten_days(tmp_path, {"IX1": present}, 'rulebook = "own.toml"', rfqs=rfqs)
    (venue / "own.toml").write_text(REPLIES.format(**{"share": 0.5, "of": '"replies"', "count": 1} | terms))
    return surveillance.review(venue, **ONE_DAY)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ours", "theirs", "wanted"),
    [
        (30, 40, ("met", "met", "met")),  # at worst 30 of 150
        (30, 41, ("failed", "met", "met")),
        (10, 120, ("failed", "failed", "met")),  # at best 30 of 150
        (10, 121, ("failed", "failed", "failed")),
    ],
)
def test_missing_volume_is_twice_each_products_busiest_day(tmp_path, ours, theirs, wanted):
    trades = f"{TRADES}\n{DAYS[0]} 12:00,IX1-MAR,{ours},X,Y\n{DAYS[0]} 12:00,IX2-MAR,{theirs},X,Y"
    venue = ten_days(tmp_path, {"IX1": DAYS}, products=2, trades=trades, data_gaps=NO_TRADES_ON_DAY_TWO)
    assert bounds(tables_of(venue, **TWO_DAYS), "c1") == wanted


@pytest.mark.slow
@pytest.mark.parametrize(
    ("assigned", "other", "wanted"),
    [
        (90, 10, ("met", "met", "met")),  # at worst 90 of 120
        (89, 10, ("failed", "met", "met")),
        (10, 10, ("failed", "failed", "met")),  # at best 30 of 40
        (10, 11, ("failed", "failed", "failed")),
    ],
)
def test_missing_trades_may_all_have_been_the_dealers(tmp_path, assigned, other, wanted):
    trades = f"{TRADES}\n{DAYS[0]} 12:00,IX1-MAR,{assigned},ALDER,Y\n{DAYS[0]} 12:00,IX2-MAR,{other},ALDER,Y"
    venue = ten_days(tmp_path, {"IX1": DAYS}, products=2, trades=trades, data_gaps=NO_TRADES_ON_DAY_TWO)
    assert bounds(tables_of(venue, **TWO_DAYS), "c3") == wanted


def test_with_no_whole_day_to_go_by_missing_volume_has_no_bound(tmp_path):
    trades = f"{TRADES}\n{DAYS[0]} 09:00,IX1-MAR,1000,X,Y"
    gap = f"start,end,table\n{DAYS[0]} 12:00,,trades"
    venue = ten_days(tmp_path, {"IX1": DAYS}, products=2, trades=trades, data_gaps=gap)
    assert bounds(tables_of(venue, **ONE_DAY), "c1") == ("failed", "met", "met")


def in_doubt(review, answered, unknown_answered, missed=0):
    figures = {"answered": answered, "missed": missed, "unknown_answered": unknown_answered}
    return judged_with(review, rfq_daily=with_figures(review, "rfq_daily", **figures, unknown=1, unknown_scored=1))


@pytest.mark.slow
def test_a_scored_request_that_is_in_doubt_counts_once(tmp_path):
    tables = in_doubt(under(tmp_path), answered=2, unknown_answered=1)
    assert bounds(tables, "only") == ("met", "met", "met")  # at worst 1 of 2
    tables = in_doubt(under(tmp_path, share=0.75), answered=2, unknown_answered=1)
    assert bounds(tables, "only") == ("failed", "met", "met")
    assert tables["tests"].select("passed_at_worst", "passed", "passed_at_best").row(0) == (False, True, True)


def test_a_path_is_not_sure_to_be_met_on_a_request_that_may_have_been_excused(tmp_path):
    # Any rate would do, but with its one request excused the path would not be tested at all.
    assert bounds(in_doubt(under(tmp_path, share=0), answered=1, unknown_answered=1), "only")[0] == "failed"


def test_a_path_is_not_sure_to_fail_on_a_request_that_may_have_been_excused(tmp_path):
    # One result cannot make two, but with its one request excused there would be nothing to fail.
    assert bounds(in_doubt(under(tmp_path, count=2), answered=1, unknown_answered=1), "only")[2] == "met"


@pytest.mark.slow
@pytest.mark.parametrize(("count", "outcome"), [(1, "no_data"), (2, "failed")])
def test_a_failure_stands_only_if_the_requests_that_were_not_supplied_could_not_mend_it(tmp_path, count, outcome):
    review = under(tmp_path, present=[], rfqs=None, of='["quotes", "replies"]', count=count)
    assert review.paths["outcome"].to_list() == [outcome]


def test_a_path_is_attempted_once_the_dealer_has_done_any_of_its_duty(tmp_path):
    quotes = f"ts,dealer,contract,bid,bid_size,ask,ask_size\n{DAYS[0]} 14:00,ALDER,IX1-MAR,{ALL_DAY}"
    venue = ten_days(tmp_path, {}, quotes=quotes, rfqs=f"ts,rfq_id,contract\n{DAYS[0]} 10:00,R1,IX1-MAR")
    assert surveillance.review(venue, **ONE_DAY).paths["attempted"].to_list() == [True, False, True]


@pytest.mark.slow
@pytest.mark.parametrize(("ok_ns", "close"), [(22_230 * 10**9, True), (22_230 * 10**9 + 1, False)])
def test_a_dealer_is_close_within_five_points_of_a_threshold(tmp_path, ok_ns, close):
    review = surveillance.review(ten_days(tmp_path, {"IX1": DAYS}, 'rulebook = "nqlx"'), **ONE_DAY)
    break_evens = judged_with(review, quoting_daily=with_figures(review, "quoting_daily", ok_ns=ok_ns))["break_evens"]
    assert break_evens.filter(setting="policy.continuous_presence")["close"].to_list() == [close]
