"""Nearness to the best market, as the participants' rows move it."""

from tests.measure.days import Days, seconds


def near_and_hollow(folder, quotes, **tables):
    days = Days(folder, "within = 0.05", kind="near_best", quotes=quotes, **tables)
    return seconds(days.facts()["near_best_daily"], "near", "lone_or_stub", by="dealer")["A"]


def bid(ts, dealer, price):
    return (ts, dealer, "X", price, 1, None, None)


def test_a_dealer_is_near_at_the_distance_and_not_a_step_beyond(tmp_path):
    own_moves = [bid(0, "A", "9.94"), bid(1, "A", "9.95"), bid(3, "A", "9.949999")]
    best_moves = [bid(0, "P", 10), bid(4, "P", "9.999999"), bid(8, "P", 10)]
    assert near_and_hollow(tmp_path, own_moves + best_moves) == (2 + 4, 0)


def test_a_crossed_quote_is_no_part_of_the_best_market_and_a_lone_price_is_hollow(tmp_path):
    quotes = [bid(0, "A", 9), (0, "P", "X", 10, 1, 10, 1), bid(10, "P", 8), bid(30, "P", 0), bid(70, "P", 10)]
    assert near_and_hollow(tmp_path, quotes) == (70, 10 + 40)


def test_a_price_becomes_a_stub_when_the_primary_market_leaves_it(tmp_path):
    quotes = [bid(0, "A", 10), bid(0, "P", 9), bid(100, "P", 8)]
    primary = [(0, "U", 10, 1, 10, 1), (100, "U", 100, 1, 100, 1)]
    assert near_and_hollow(tmp_path, quotes, primary_quotes=primary) == (3600, 3500)


def test_a_price_that_joins_the_best_holds_it_when_the_first_one_leaves(tmp_path):
    joins = [bid(0, "A", "9.90"), bid(0, "P", 10), bid(0, "Q", 9), bid(1, "Q", 10)]
    leaves = [bid(2, "P", 9), bid(5, "Q", 9), bid(12, "Q", 10)]
    assert near_and_hollow(tmp_path, joins + leaves) == (7, 0)
