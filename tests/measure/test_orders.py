"""The book that order events make, and a dealer's quote in it."""

import random
from decimal import Decimal

import polars as pl
import pytest

from tests.measure.days import TOMORROW, Days, at, hole, seconds

TEN_LOTS = "min_size = { lots = 10 }\nmax_spread = { money = 1 }"
MOST = 2**63 - 1


def sides(days, **more):
    rows = days.traced(lambda tracer: tracer.intervals(by_tick=True), **more)
    return rows.select("state", pl.col("bid").cast(float), "bid_size", pl.col("ask").cast(float), "ask_size").rows()


def resting(days, instant, **more):
    rows = days.traced(lambda tracer: tracer.resting(at(instant)), **more)
    return rows.select("order_id", "side", pl.col("price").cast(float), "size").rows()


def two_sided(ts, contract, dealer="A"):
    return [
        (ts, contract, "set", f"{dealer}{side}", dealer, side, price, 10) for side, price in (("buy", 1), ("sell", 2))
    ]


@pytest.mark.slow
def test_a_side_is_the_price_at_which_the_sizes_reach_the_minimum(tmp_path):
    orders = [
        (0, "X", "set", 1, "A", "buy", 10, 10),
        (0, "X", "set", 2, "A", "sell", 11, 10),
        (1, "X", "set", 3, "A", "buy", "10.5", 1),
        (2, "X", "reduce", 2, None, None, None, 1),
        (3, "X", "set", 4, "A", "sell", 12, 5),
        (4, "X", "set", 5, "A", "sell", 11, 1),
        (5, "X", "remove", 1),
        (6, None, "clear"),
    ]
    days = Days(tmp_path, TEN_LOTS, orders=orders)
    assert sides(days) == [
        ("ok", 10, 10, 11, 10),
        ("ok", 10, 11, 11, 10),
        ("too_small", 10, 11, 11, 9),
        ("too_wide", 10, 11, 12, 14),
        ("ok", 10, 11, 11, 10),
        ("too_small", 10.5, 1, 11, 10),
        ("absent", None, None, None, None),
    ]
    evidence = days.facts()["longest_breaches"].select("bid_source_row", "ask_source_row", "source_row").rows()
    assert evidence == [(4, 5, 5), (4, 6, 6), (8, 7, 8), (9, 9, 9)]  # the header is row 1


def test_the_side_moves_with_the_minimum_though_no_event_comes(tmp_path):
    terms = 'min_size = { lots = 10, or_primary = true }\nstress = { kind = "storm", spread = 1, size = 0.5 }'
    orders = [(0, "X", "set", size, "A", "buy", price, size) for price, size in ((9, 1), (8, 4), (7, 5))]
    tables = {
        "orders": [*orders, (0, "X", "set", "s", "A", "sell", 10, 10)],
        "primary_quotes": [(0, "U", 1, 1000, 2, 1000), (30, "U", 1, 100, 2, 1000)],
        "exclusions": [(10, 20, "storm")],
    }
    assert [side[1:3] for side in sides(Days(tmp_path, terms, **tables))] == [(7, 10), (8, 5), (7, 10), (9, 1)]


@pytest.mark.parametrize(("deeper", "state"), [(20, "ok"), ("19.999999", "too_small")])
def test_money_adds_up_each_level_at_its_own_price(tmp_path, deeper, state):
    levels = [("buy", 30), ("buy", deeper), ("sell", 50)]
    orders = [(0, "X", "set", number, "A", side, price, 1) for number, (side, price) in enumerate(levels)]
    assert Days(tmp_path, "min_size = { money = 5000 }", orders=orders).states() == {"X": state}


def test_sizes_that_overflow_together_are_exact_again_once_they_leave(tmp_path):
    orders = [(0, "X", "set", number, "A", "buy", 1, size) for number, size in enumerate((MOST, MOST, 2, 9))]
    orders += [(1, "X", "remove", 0), (1, "X", "remove", 1), (1, "X", "remove", 2)]
    assert [side[2] for side in sides(Days(tmp_path, TEN_LOTS, orders=orders))] == [MOST, 9]


@pytest.mark.slow
def test_each_action_and_what_it_inherits(tmp_path):
    orders = [
        (0, "X", "set", "a1", "A", "buy", 10, 5),
        (1, "X", "set", "A1", None, None, 9),
        (2, "X", "set", "7", None, None, None, 6, "a1"),
        (3, "X", "set", "007", "A", "sell", 12, 1),
        (3, "Y", "set", "7", "B", "sell", 13, 1),
        (4, "X", "reduce", "7", "B", None, None, 5),
        (5, "X", "reduce", "7", None, None, None, 2),
        (6, "X", "set", "7", "A", None, 9, 1),
        (7, "X", "set", "007", None, None, 0),
        (8, "X", "set", "é", "A", "buy", 1, 3),
        (9, "X", "reduce", "É"),
    ]
    days = Days(tmp_path, "", "XY", dealers="AB", orders=orders)
    offer = ("007", "sell", 12, 1)
    assert days.traced(lambda tracer: tracer.resting(at(0) - 1)).is_empty()
    assert resting(days, 1) == [("A1", "buy", 9, 5)]
    assert resting(days, 3) == [("7", "buy", 9, 6), offer]
    assert resting(days, 4) == [("7", "buy", 9, 1), offer]
    assert resting(days, 6) == [offer]
    assert resting(days, 9) == []
    assert resting(days, 9, dealer="B") == [("7", "sell", 13, 1)]


def test_a_clear_takes_only_what_it_names_and_never_a_quote(tmp_path):
    orders = [order for contract in "XY" for dealer in "AB" for order in two_sided(0, contract, dealer)]
    orders += [(10, "X", "clear", None, "A"), (20, None, "clear", None, "B"), (30, "Y", "clear"), (40, None, "clear")]
    days = Days(tmp_path, TEN_LOTS, "XYZ", dealers="AB", orders=orders, quotes=[(0, "A", "Z", 1, 10, 2, 10)])
    rows = days.facts()["quoting_daily"]
    assert seconds(rows.filter(dealer="A"), "ok") == {"X": 10, "Y": 30, "Z": 3600}
    assert seconds(rows.filter(dealer="B"), "ok") == {"X": 20, "Y": 20, "Z": 0}


def test_events_for_unknown_orders_are_ignored_and_counted(tmp_path):
    orders = [(0, "X", "remove", 9, "A"), *two_sided(1, "X"), *two_sided(1, "X", "B"), (2, "X", "reduce", 9, "B")]
    orders += [(3, "X", "set", 9, None, "buy", 1), (3, "OTHER", "remove", 9)]
    facts = Days(tmp_path, "", dealers="AB", orders=orders).facts()
    assert facts["unknown_orders"].drop("date").rows() == [("A", 1, True), ("B", 1, False), (None, 1, True)]
    assert facts["ignored"]["reason", "id", "rows"].rows() == [
        ("unknown_order", "X", 3),
        ("unlisted_contract", "OTHER", 1),
    ]
    assert facts["coverage"]["used", "ignored"].row(0) == (4, 4)


def test_nearness_takes_best_prices_and_anonymous_orders_never_cross_each_other(tmp_path):
    orders = [(0, "X", "set", 1, "A", "buy", 10, 1), (0, "X", "set", 2, "A", "buy", 5, 99)]
    orders += [(0, "X", "set", 3, None, "buy", "10.05", 1), (0, "X", "set", 4, None, "sell", 9, 1)]
    orders.append((100, "X", "set", 3, None, None, "10.050001"))
    rows = Days(tmp_path, "within = 0.05", kind="near_best", orders=orders).facts()["near_best_daily"]
    assert seconds(rows, "near", by="dealer") == {"A": 100}


def test_aliases_of_every_kind(tmp_path):
    tables = {
        "aliases": [("dealer", "A2", "A"), ("contract", "NEW", "X"), ("underlying", "V", "U")],
        "quotes": [(0, "A", "X", 1, 6, 2, 10), (10, "a2", "new", 1, 4, 0, 0), (30, "A", "NEW", 1, 5, 2, 10)],
        "primary_quotes": [(0, "V", 1, 1, 2, 1)],
        "trades": [(5, "NEW", 7, "A", "A2"), (5, "X", 3, "A2", "P")],
    }
    facts = Days(tmp_path, "min_size = { lots = 10 }\nmax_spread = { times_primary = 1 }", **tables).facts()
    assert seconds(facts["quoting_daily"], "ok", "too_small") == {"X": (20, 3580)}
    assert facts["trading_daily"]["dealer", "traded", "self_traded"].rows() == [("A", 3, 7)]
    assert facts["strangers"]["dealer"].to_list() == ["P"]


def test_only_a_clear_that_covers_a_book_ends_doubt_about_it(tmp_path):
    orders = [*two_sided(0, "X"), *two_sided(150, "X"), (199, None, "clear"), (250, "X", "clear", None, "B")]
    orders += [(300, "X", "clear", None, "A"), (400, None, "clear", None, "A")]
    rows = Days(tmp_path, "", "XY", orders=orders).facts(hole("quotes", 100, 200))["quoting_daily"]
    assert seconds(rows, "unknown") == {"X": 200, "Y": 300}


def test_quotes_orders_and_doubt_carry_overnight(tmp_path):
    tables = {
        "orders": [*two_sided(0, "X"), (TOMORROW + 60, "X", "reduce", "ABUY", None, None, None, 1)],
        "quotes": [(0, "A", "Y", 1, 10, 2, 10), (0, "A", "Z", 1, 10, 2, 10), (TOMORROW + 90, "A", "Z", 0, 0, 0, 0)],
    }
    days = Days(tmp_path, TEN_LOTS, "XYZ", settings="carry_overnight = true", **tables)
    closing = days.facts(hole("quotes", 100, 200, contract="Z"))["closing_book"]
    facts = days.facts(day=1, opening=closing)
    assert seconds(facts["quoting_daily"], "ok", "unknown") == {"X": (60, 0), "Y": (3600, 0), "Z": (90, 90)}
    breach = facts["longest_breaches"].filter(contract="X")
    assert breach["ask_source_file", "ask_source_row", "bid_source_row"].row(0) == ("orders.csv", 3, 4)
    left = [("X", 1, 9), ("X", 2, 10), ("Y", 1, 10), ("Y", 2, 10)]
    assert facts["closing_book"]["contract", "price", "size"].rows() == left
    assert facts["coverage"]["used"].to_list() == [1, 1]


@pytest.mark.slow
@pytest.mark.parametrize("side", ["buy", "sell"])
def test_doubt_about_anonymous_orders_lasts_as_long_as_they_rest(tmp_path, side):
    orders = [(0, "X", "set", 1, None, side, 5, 1), (TOMORROW, "X", "clear", None, "A")]
    days = Days(tmp_path, "", settings="carry_overnight = true", orders=orders)
    closing = days.facts(hole("orders", 100, 200))["closing_book"]
    assert closing.drop_nulls("in_doubt")["dealer"].to_list() == ["a", None]
    closing = days.facts(day=1, opening=closing)["closing_book"]
    assert closing.drop_nulls("in_doubt")["dealer"].to_list() == [None]


@pytest.mark.slow
@pytest.mark.parametrize("spelt", [int, str, "o-{}".format, "o.{}".format, lambda number: 2**62 + number])
def test_many_orders_leave_the_book_that_a_dictionary_does(tmp_path, spelt):
    chance = random.Random(5)
    book, rows = {}, []
    for second in range(3000):
        contract, number = chance.choice("XY"), spelt(chance.randrange(400))
        if chance.random() < 0.6:
            book[contract, str(number)] = (Decimal(chance.randrange(1, 60)), chance.randrange(1, 9))
            rows.append((at(second), contract, "set", number, "A", "B", *map(float, book[contract, str(number)])))
        else:
            book.pop((contract, str(number)), None)
            rows.append((at(second), contract, "remove", number, None, None, None, float("nan")))
    chance.shuffle(rows)
    orders = pl.DataFrame(
        rows, ["ts", "contract", "action", "order_id", "dealer", "side", "price", "size"], orient="row"
    )
    days = Days(tmp_path, "", "XY", orders=orders.cast({"ts": pl.Datetime("ns", "UTC")}))
    left = days.traced(lambda tracer: tracer.resting(at(3600)))["contract", "order_id", "price", "size"].rows()
    assert {(contract, order): (price, size) for contract, order, price, size in left} == book
    best = max(price for (contract, _), (price, _) in book.items() if contract == "X")
    at_best = sum(size for (contract, _), (price, size) in book.items() if (contract, price) == ("X", best))
    assert sides(days, contract="X")[-1][1:3] == (best, at_best)
