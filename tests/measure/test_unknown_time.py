"""What a hole puts in doubt, and the facts from which holes are found."""

import pytest

from surveillance.core.units import SECOND
from tests.measure.days import NANO, Days, at, hole, seconds

GOOD = (1, 1, 2, 1)
WIDE = (1, 1, 3, 1)
UNKNOWN = ("unknown", "unknown_required", "unknown_ok")
NEAR = {"kind": "near_best", "terms": "within = 0.05"}


def test_a_quote_is_in_doubt_from_the_hole_until_its_own_next_row(tmp_path):
    next_rows = {"AT_END": 200, "INSIDE": 200 - NANO, "LATER": 250}
    quotes = [row for name, ts in next_rows.items() for row in ((0, "A", name, *GOOD), (ts, "A", name, *WIDE))]
    days = Days(tmp_path, "max_spread = { money = 1 }", [*next_rows, "NEVER"], quotes=quotes)
    whole = days.facts()
    damaged = days.facts(hole("quotes", 100, 200), hole("quotes", 120, 130))
    assert seconds(damaged["quoting_daily"], *UNKNOWN) == {
        "AT_END": (100, 100, 100),
        "INSIDE": (3500, 3500, 100 - NANO),
        "LATER": (150, 150, 150),
        "NEVER": (3500, 3500, 0),
    }
    doubt = [f"{name}_ns" for name in UNKNOWN]
    assert damaged["quoting_daily"].drop(doubt).equals(whole["quoting_daily"].drop(doubt))
    assert damaged["longest_breaches"].drop("unknown").equals(whole["longest_breaches"].drop("unknown"))
    assert set(damaged["longest_breaches"].filter("unknown")["contract"]) == {"INSIDE", "NEVER"}
    assert damaged["gaps"]["missing"].to_list() == ["quotes"] * 4


def test_a_hole_applies_where_every_filled_scope_matches(tmp_path):
    days = Days(tmp_path, "", "XY", dealers="AB", quotes=[(0, "A", "X", *GOOD)])
    holes = [
        hole("quotes", 0, 1, dealer="b", product="y", underlying="u"),
        hole("quotes", 0, 1, product="X", contract="Y"),
        hole("quotes", 0, 1, underlying="OTHER"),
        hole("quotes", 0, 1, dealer="NOBODY"),
    ]
    assert days.facts(*holes)["gaps"].select("dealer", "product").rows() == [("B", "Y")]


def test_time_that_is_known_not_to_be_required_is_not_in_doubt(tmp_path):
    tables = {
        "quotes": [(0, "A", "X", *GOOD), (400, "A", "X", *GOOD)],
        "primary_quotes": [(0, "U", *GOOD), (200, "U", 0, 0, 0, 0), (300, "U", *GOOD)],
        "exclusions": [(100, 110, "halt")],
    }
    days = Days(tmp_path, "max_spread = { times_primary = 1 }", **tables)
    assert seconds(days.facts(hole("quotes", 0, 400))["quoting_daily"], *UNKNOWN) == {"X": (290, 290, 290)}
    assert seconds(days.facts(hole("primary_quotes", 50, 250))["quoting_daily"], *UNKNOWN) == {"X": (240, 140, 140)}
    traced = days.traced(lambda tracer: tracer.intervals(by_tick=False), hole("quotes", 50, 400))
    assert [
        (state, unknown, ns // SECOND) for state, unknown, ns in traced["state", "unknown", "duration_ns"].rows()
    ] == [
        ("ok", False, 50),
        ("ok", True, 50),
        ("excluded", False, 10),
        ("ok", True, 90),
        ("no_primary", False, 100),
        ("ok", True, 100),
        ("ok", False, 3200),
    ]


def test_a_hole_in_the_primary_market_is_nothing_to_a_duty_that_does_not_use_it(tmp_path):
    days = Days(tmp_path, "", quotes=[(0, "A", "X", *GOOD)], primary_quotes=[])
    facts = days.facts(hole("primary_quotes", 0, 3600))
    assert seconds(facts["quoting_daily"], "unknown", "ok") == {"X": (0, 3600)}
    assert facts["gaps"].is_empty()


def test_a_silent_day_is_excluded_and_what_it_would_have_required_is_unknown(tmp_path):
    days = Days(tmp_path, "", quotes=[(3600, "A", "X", *GOOD)], exclusions=[(0, 600, "halt")])
    rows = days.facts(hole("quotes", 0, 3600))["quoting_daily"]
    assert seconds(rows, "required", "excluded", *UNKNOWN) == {"X": (0, 3600, 3000, 0, 0)}


@pytest.mark.parametrize(("until", "absent"), [(3600, 3600), (3600 - NANO, 0)])
def test_a_silence_that_the_exchange_vouches_for_is_absence(tmp_path, until, absent):
    days = Days(tmp_path, "", quotes=[], data_gaps=[(0, 100, "quotes", "no"), (100, until, "quotes", "no")])
    assert seconds(days.facts()["quoting_daily"], "absent") == {"X": absent}


def test_nearness_is_in_doubt_only_where_the_doubtful_quotes_could_change_it(tmp_path):
    quotes = [(0, "A", "X", 10, 1, 11, 1), (0, "B", "X", 9, 1, 12, 1), (0, "P", "X", "10.06", 1, "10.94", 1)]
    quotes += [(0, "D", "X", "10.01", 1, 12, 1), (300, "P", "X", "10.06", 1, "10.94", 1)]
    days = Days(tmp_path, **NEAR, dealers="ABCD", quotes=quotes)
    rows = days.facts(hole("quotes", 100, 200, dealer="P"))["near_best_daily"]
    assert seconds(rows, "near", "unknown", "unknown_near", by="dealer") == {
        "A": (0, 200, 0),  # near, if P had gone
        "B": (0, 0, 0),  # too far from A alone
        "C": (0, 0, 0),  # no quote
        "D": (3600, 200, 200),  # not near, if P had improved
    }


def test_one_month_that_is_surely_near_settles_the_product(tmp_path):
    tables = {
        "quotes": [(0, "A", "X", *GOOD), (0, "A", "Y", *GOOD), (150, "A", "Y", 0, 0, 0, 0)],
        "market_quotes": [(0, "X", 1, 2), (0, "Y", 1, 2), (400, "X", 1, 2)],
    }
    days = Days(tmp_path, **NEAR, contracts="XY", listing={"product": "P"}, **tables)
    facts = days.facts(hole("market_quotes", 100, 200, contract="X"))
    assert seconds(facts["near_best_daily"], "near", "unknown", by="dealer") == {"A": (3600, 250)}
    assert facts["gaps"]["missing"].to_list() == ["market_quotes"]


def test_more_dealers_than_one_sweep_seats_are_each_timed(tmp_path):
    dealers = [f"D{number}" for number in range(70)]
    quotes = [(number, dealer, "XYZ"[number % 3], *GOOD) for number, dealer in enumerate(dealers)]
    days = Days(tmp_path, **NEAR, contracts="XYZ", dealers=dealers, listing={"product": "P"}, quotes=quotes)
    near = seconds(days.facts()["near_best_daily"], "near", by="dealer")
    assert near == {dealer: 3600 - number for number, dealer in enumerate(dealers)}


def test_a_feed_s_stretch_ends_at_a_silence_of_more_than_the_policy(tmp_path):
    times = [-70, 0, 59, 60, 960, 1860 + NANO, 3600]
    quotes = [(ts, "AP"[number % 2], "XY"[number % 2], *GOOD) for number, ts in enumerate(times)]
    tables = {"primary_quotes": [(ts, "U", *GOOD) for ts in times], "market_quotes": [(0, "X", 1, 2)]}
    facts = Days(tmp_path, "", "XY", quotes=quotes, **tables).facts()
    stretches = [(at(-70), at(960), 5, 3), (at(1860 + NANO), at(1860 + NANO), 1, 1)]
    for table in ("quotes", "primary_quotes"):
        rows = facts["feed_stretches"].filter(table=table).cast({"first_row": int, "last_row": int})
        assert rows["first_row", "last_row", "rows", "active_minutes"].rows() == stretches
    assert facts["products_quoted"].drop("date").rows() == [("X", 1, 3), ("Y", 1, 3)]
    assert facts["contracts_unshown"]["contract"].to_list() == ["Y"]
    assert facts["strangers"].drop("date").rows() == [("quotes", "P", 3)]
    assert facts["coverage"].filter(table="quotes")["used", "before_close"].row(0) == (7, 6)
