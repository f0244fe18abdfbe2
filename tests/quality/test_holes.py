"""Which silences are holes. The venues trade from minute 0 to 120, and all products are halted from 50 to 60."""

import polars as pl
import pytest

import surveillance
from tests.reference.busy_venues import DAMAGES, MINUTE, SESSION, BusyVenue, as_orders, contracts_of, loses
from tests.venues import write_file

pytestmark = pytest.mark.slow
ALL_DAY = (0, SESSION)


@pytest.fixture
def venue():
    return BusyVenue(seed=1, rulebook="cbot", days=3)


def holes(venue, folder, data_gaps=None, **options):
    """Each as its log, the number of its day, its minutes within the session, and its scope."""
    venue.write(folder)
    if data_gaps:
        write_file(folder / "data_gaps.csv", data_gaps)
    listed = []
    rows = surveillance.check(folder, **(venue.period | options)).holes
    for row in rows.with_columns(pl.col("start", "end").to_physical(), day=pl.col("start").dt.date()).to_dicts():
        start, end = ((row[edge] - venue.at(row["day"], 0)) // MINUTE for edge in ("start", "end"))
        scope = row["contract"] or row["product"] or row["underlying"]
        listed.append((row["table"], venue.dates.index(row["day"]), (max(start, 0), min(end, SESSION)), scope))
    return listed


EXPECTED = {  # a silence starts just after the last row, which is a minute before the first that was lost
    "no quotes": [("quotes", ALL_DAY, None)],
    "no quotes or responses": [("quotes", ALL_DAY, None), ("rfq_responses", ALL_DAY, None)],
    "no quotes in a product": [("quotes", ALL_DAY, "A")],
    "quotes start late": [("quotes", (0, 70), None)],
    "quotes pause": [("quotes", (14, 48), None)],
    "quotes die around a halt": [("quotes", (39, 70), None)],
    "quotes stop": [("quotes", (39, 120), None)],
    "quotes stop after five minutes": [("quotes", (4, 120), None)],
    "no responses": [("rfq_responses", ALL_DAY, None)],
    "no primary quotes": [("primary_quotes", ALL_DAY, underlying) for underlying in "ABC"],
    "none for one underlying": [("primary_quotes", ALL_DAY, "A")],
    "none that is usable": [("primary_quotes", ALL_DAY, "A")],
    "a primary starts late": [("primary_quotes", (0, 75), underlying) for underlying in "AB"],
    "a primary pauses": [("primary_quotes", (29, 100), "A")],
    "a primary stops": [("primary_quotes", (29, 120), "A")],
    "a primary stops after five minutes": [("primary_quotes", (4, 120), "A")],
    "no market quotes": [("market_quotes", ALL_DAY, None)],
    "none in a product": [("market_quotes", ALL_DAY, contract) for contract in contracts_of("B")],
    "no requests": [("rfqs", ALL_DAY, None)],
    "no trades": [("trades", ALL_DAY, None)],
    "a declared gap": [],
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_each_damage_is_found_and_nothing_else(venue, tmp_path, damage):
    DAMAGES[damage](venue, venue.dates[1])
    assert holes(venue, tmp_path) == [(log, 1, minutes, scope) for log, minutes, scope in EXPECTED[damage]]


@pytest.mark.parametrize(
    ("lost", "settings", "is_hole"),
    [
        ((11, 25), {}, False),  # rows at 10 and 25
        ((11, 26), {}, True),
        ((11, 26), {"policy.silence_minutes": 16}, False),
        ((11, 16), {"policy.silence_minutes": 5}, True),
        ((43, 67), {}, False),  # 8 minutes before the halt and 7 after it
        ((43, 68), {}, True),
        ((-1, 15), {}, False),
        ((-1, 16), {}, True),
        ((106, 121), {}, False),
        ((105, 121), {}, True),
    ],
)
def test_a_hole_is_over_silence_minutes_of_required_time(venue, tmp_path, lost, settings, is_hole):
    loses("quotes", *lost)(venue, venue.dates[0])
    assert bool(holes(venue, tmp_path, settings=settings)) == is_hole


@pytest.mark.parametrize(("minutes_live", "is_hole"), [(19, False), (20, True)])
def test_with_no_other_day_a_feed_must_be_live_for_twenty_minutes_and_draws_a_warning_if_not(
    tmp_path, minutes_live, is_hole
):
    venue = BusyVenue(seed=1, rulebook="nqlx", days=1)
    loses("quotes", minutes_live)(venue, venue.dates[0])
    assert bool(holes(venue, tmp_path)) == is_hole
    assert surveillance.check(tmp_path).warnings.filter(level="serious")["kind"].to_list().count("feed_stops") == 1


def test_one_whole_day_speaks_for_many_that_were_cut_short(tmp_path):
    venue = BusyVenue(seed=1, rulebook="nqlx", days=5)
    for day in venue.dates[1:]:
        loses("quotes", 5)(venue, day)
    assert [day for _, day, _, _ in holes(venue, tmp_path)] == [1, 2, 3, 4]


def test_one_busy_day_does_not_make_holes_of_days_when_a_few_rows_stand(tmp_path):
    venue = BusyVenue(seed=1, rulebook="nqlx", days=5)
    for day in venue.dates[1:]:
        loses("quotes", 1)(venue, day)
    assert holes(venue, tmp_path) == []


def test_a_sparse_primary_feed_that_starts_late_is_a_hole_too(tmp_path):
    venue = BusyVenue(seed=1, rulebook="nqlx", days=1, every=30)
    loses("primary_quotes", end=1, underlying=["C"])(venue, venue.dates[0])
    assert holes(venue, tmp_path) == [("primary_quotes", 0, (0, 30), "C")]


def test_one_dealers_silence_is_its_own(venue, tmp_path):
    venue.lose("quotes", pl.col("contract").is_in(contracts_of("C")), pl.col("dealer") != "THIN")
    loses("quotes", dealer=["THIN", "PERFECT"])(venue, venue.dates[1])
    assert holes(venue, tmp_path) == []


def test_a_log_that_the_programme_does_not_read_has_no_holes(tmp_path):
    venue = BusyVenue(seed=1, rulebook="rts8", days=3)
    for log in ("primary_quotes", "market_quotes", "rfqs", "trades"):
        loses(log)(venue, venue.dates[1])
    assert holes(venue, tmp_path) == []
    assert "primary" not in " ".join(surveillance.check(tmp_path).warnings.remove(kind="reading")["message"])


@pytest.mark.parametrize(("days_lost", "holes_found"), [(2, 2), (3, 0)])
def test_a_few_trades_a_day_are_missed_only_if_nearly_all_other_days_have_some(tmp_path, days_lost, holes_found):
    venue = BusyVenue(seed=1, rulebook="cbot", days=8, every=60)
    for day in venue.dates[:days_lost]:
        loses("trades")(venue, day)
    assert len(holes(venue, tmp_path)) == holes_found


def test_many_trades_a_day_are_missed_if_half_of_the_other_days_have_some(tmp_path):
    venue = BusyVenue(seed=1, rulebook="cbot", days=8, every=60)
    venue.logs["trades"] = pl.concat([venue.logs["trades"]] * 4)
    for day in venue.dates[:4]:
        loses("trades")(venue, day)
    assert len(holes(venue, tmp_path)) == 4


@pytest.mark.parametrize(("lost", "minutes"), [((), ALL_DAY), ((30,), (29, 120))])
def test_orders_may_be_lost_while_quotes_go_on(venue, tmp_path, lost, minutes):
    venue.logs["orders"] = as_orders(venue.logs["quotes"].filter(dealer="PERFECT"))
    venue.lose("quotes", pl.col("dealer") == "PERFECT")
    loses("orders", *lost)(venue, venue.dates[2])
    assert holes(venue, tmp_path) == [("orders", 2, minutes, None)]


@pytest.mark.parametrize(
    ("row", "left"),
    [
        ("08:44,2024-01-03 09:18,quotes,,yes", []),
        ("08:45,2024-01-03 09:18,quotes,,yes", []),
        ("08:50,2024-01-03 09:18,quotes,,yes", [((14, 48), None)]),
        ("08:45,2024-01-03 09:18,quotes,,no", []),
        ("08:45,2024-01-03 09:18,orders,,no", []),
        ("08:40,2024-01-03 08:50,quotes,,no", [((20, 48), None)]),
        ("08:40,2024-01-03 09:20,quotes,A,no", [((14, 48), "B"), ((14, 48), "C")]),
        ("08:40,2024-01-03 09:20,trades,,no", [((14, 48), None)]),
    ],
)
def test_data_gaps_may_declare_a_silence_or_say_that_it_was_real(venue, tmp_path, row, left):
    DAMAGES["quotes pause"](venue, venue.dates[1])
    given = holes(venue, tmp_path, f"start,end,table,product,missing\n2024-01-03 {row}")
    assert given == [("quotes", 1, minutes, scope) for minutes, scope in left]


def test_the_rows_that_check_prints_are_ready_for_data_gaps(venue, tmp_path, surveil):
    for damage, day in (("quotes pause", 0), ("a primary stops", 1), ("none in a product", 1), ("no trades", 2)):
        DAMAGES[damage](venue, venue.dates[day])
    found = surveillance.review(venue.write(tmp_path), **venue.period).table("holes")
    assert "Holes, as rows for data_gaps" in surveil("check", tmp_path).out
    rows = surveil("check", tmp_path, "--csv").out

    write_file(tmp_path / "data_gaps.csv", rows)
    declared = surveillance.review(tmp_path, **venue.period).table("holes")
    assert set(declared["cause"]) == {"declared"}
    assert set(declared.drop("cause").rows()) == set(found.drop("cause").rows())
    assert not {"gap", "feed_stops"} & set(surveillance.check(tmp_path).warnings.filter(level="serious")["kind"])

    write_file(tmp_path / "data_gaps.csv", rows.replace(",yes,", ",no,"))
    assert surveillance.review(tmp_path, **venue.period).table("holes").is_empty()


def test_excluded_time_is_never_missing(venue, tmp_path):
    for log in venue.logs:
        loses(log)(venue, venue.dates[1])
    venue.write(tmp_path)
    write_file(tmp_path / "exclusions.csv", "start,end,kind\n2024-01-03 08:30,2024-01-03 10:30,exchange_outage")
    assert surveillance.check(tmp_path).holes.is_empty()


def test_a_review_that_assumes_complete_data_still_says_that_a_feed_stops(venue, tmp_path):
    DAMAGES["quotes stop"](venue, venue.dates[0])
    review = surveillance.review(venue.write(tmp_path), **venue.period, assume_complete=True)
    [message] = review.warnings.filter(kind="feed_stops")["message"]
    assert "assumes that the data is complete" in message
    assert review.table("holes").is_empty()


def test_a_product_that_is_lost_from_a_review_of_one_day_draws_a_warning(tmp_path):
    venue = BusyVenue(seed=1, rulebook="nqlx", days=1)
    DAMAGES["no quotes in a product"](venue, venue.dates[0])
    [message] = surveillance.check(venue.write(tmp_path)).warnings.filter(kind="product_without_rows")["message"]
    assert message.startswith("Nobody quotes A on any day")
