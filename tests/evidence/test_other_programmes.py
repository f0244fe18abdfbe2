"""A fee scheme in euros on an order log, from 08:30 to 15:00.

ALDER rests 9 and 4 lots on the bid and 10 on the offer. It cuts its offer to 4 from 10:00 to 10:30, so that the sides
are unbalanced. The order log is missing from 14:00, and ALDER has no later row.
"""

from datetime import date
from decimal import Decimal

import pytest

import surveillance
from tests.venues import ONE_DAY, write_file, write_venue

pytestmark = pytest.mark.slow
DAY = date(2024, 1, 2)
MINUTE = 60 * 10**9
SCHEME = """
    title = "Example scheme"
    currency = "EUR"
    period = "day"
    benefit = "its fee rebate"

    [duty.tight]
    kind = "presence"
    citation = "Clause 1"
    max_spread = { money = 0.20 }
    min_size = { lots = 4 }
    size_balance = 0.8

    [duty.deep]
    kind = "presence"
    citation = "Clause 2"
    max_spread = { money = 0.50 }
    min_size = { lots = 10 }

    [test.tight_time]
    of = "tight"
    share = 0.5
    citation = "Clause 3"

    [test.deep_time]
    of = "deep"
    share = 0.9
    citation = "Clause 4"

    [path.scheme]
    title = "Tight and deep"
    citation = "Clause 5"
    all = ["tight_time", "deep_time"]
"""
ORDERS = """
    ts,contract,action,order_id,dealer,side,price,size
    2024-01-02 08:00,FUND,set,B1,ALDER,buy,50.00,9
    2024-01-02 08:00,FUND,set,B2,ALDER,buy,49.95,4
    2024-01-02 08:01,FUND,set,S1,ALDER,sell,50.10,10
    2024-01-02 10:00,FUND,reduce,S1,,,,6
    2024-01-02 10:30,FUND,set,S1,,,50.10,10
"""


@pytest.fixture(scope="module")
def review(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scheme")
    write_file(folder / "venue" / "scheme.toml", SCHEME)
    venue = write_venue(
        folder / "venue",
        'rulebook = "scheme.toml"',
        contracts="contract,product,multiplier\nFUND,FUND,1",
        dealers="dealer\nALDER",
        assignments="dealer,product\nALDER,FUND",
        quotes=None,
        primary_quotes=None,
        orders=ORDERS,
        data_gaps="start,end,table\n2024-01-02 14:00,2024-01-02 14:10,orders",
    )
    return surveillance.review(venue, **ONE_DAY, out=folder / "review").folder


def test_each_duty_has_its_breaches_with_the_event_behind_each_side(review):
    breaches = surveillance.explain(review, "ALDER", date=DAY).breaches
    assert breaches.select("duty", "state", "duration_ns", "bid", "ask_source_row").rows() == [
        ("deep", "too_small", 30 * MINUTE, Decimal("49.95"), 5),
        ("tight", "unbalanced", 30 * MINUTE, Decimal("50.00"), 5),
    ]


def test_unknown_time_is_a_state_of_its_own(review, surveil):
    explanation = surveillance.explain(review, "ALDER", date=DAY)
    assert explanation.unknown.select("duty", "duration_ns").rows() == [("deep", 60 * MINUTE), ("tight", 60 * MINUTE)]
    assert explanation.holes["table"].to_list() == ["orders"]
    said = surveil("explain", review, "ALDER", "--date", DAY).out
    assert "Unknown time" in said
    assert "ask orders.csv row 5" in said


def test_an_instant_lists_the_resting_orders(review, surveil):
    resting = surveillance.explain(review, "ALDER", date=DAY, at="10:00").resting
    assert resting.select("order_id", "size", "source_row").rows() == [("B1", 9, 2), ("B2", 4, 3), ("S1", 4, 5)]
    assert surveil("explain", review, "ALDER", "--at", "2024-01-02 07:00").out.count("nothing") == 1


@pytest.mark.parametrize("flags", [(), ("--contract", "fund"), ("--date", DAY), ("--at", "2024-01-02 10:15")])
def test_it_speaks_in_the_programmes_own_terms(review, surveil, flags):
    ran = surveil("explain", review, "ALDER", *flags)
    assert (ran.status, "Clause" in ran.out) == (0, True)
    for word in ("$", "margin", "exemption", "primary"):
        assert word not in ran.out
