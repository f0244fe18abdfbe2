import random
from datetime import date

import pytest

import surveillance
from tests.judge.continuations import Continuations
from tests.reference.random_venues import RandomVenue
from tests.venues import write_venue

pytestmark = pytest.mark.slow

SEEDS = [*range(14), 46, 70, 82]  # in the last three, volume or trading still to come can overturn a path
DAYS = [date(2024, 1, day) for day in (2, 3, 4, 5, 8, 9, 10, 11, 12, 16)]
ALL_DAY = "50.00,10,50.10,10"


def outlook_of(review):
    return {(row["dealer"], row["path"]): row for row in review.table("outlook").to_dicts()}


@pytest.mark.parametrize("seed", SEEDS)
def test_what_is_certain_is_never_contradicted(tmp_path, seed):
    venue = RandomVenue(seed, days=6, shape="small")
    as_of = venue.dates[-1 - seed % 3]
    if seed % 3 == 0:
        venue.silence(venue.dates[2])
    outlook = outlook_of(surveillance.review(venue.write(tmp_path / "now"), **venue.period, as_of=as_of))
    continuations = Continuations(venue, tmp_path / "later", as_of)
    assert outlook
    for number in range(10):
        outcomes = continuations.extreme(seed * 100 + number)
        for key, row in outlook.items():
            assert row["status"] != ("out_of_reach" if outcomes[key] == "met" else "secured"), (number, row)


@pytest.mark.parametrize("seed", range(24, 32))
def test_a_dealer_that_misses_only_its_days_to_spare_meets_the_path(tmp_path, seed):
    venue = RandomVenue(seed, days=8, shape="small")
    venue.tables |= {"rfqs": [], "trades": []}  # the room is stated in days of quoting alone
    venue.policy["continuous_presence"] = "0.5"
    as_of, future = venue.dates[2], venue.dates[3:]
    review = surveillance.review(venue.write(tmp_path / "now"), **venue.period, as_of=as_of, assume_complete=True)
    rooms = [row for row in outlook_of(review).values() if row["days_to_spare"] is not None]
    continuations, rng = Continuations(venue, tmp_path / "later", as_of, assume_complete=True), random.Random(seed)
    assert rooms
    for path in sorted({row["path"] for row in rooms}) * 3:
        spare = {row["dealer"]: row["days_to_spare"] for row in rooms if row["path"] == path}
        outcomes = continuations.missing({dealer: rng.sample(future, days) for dealer, days in spare.items()})
        assert {dealer: outcomes[dealer, path] for dealer in spare} == dict.fromkeys(spare, "met")


def ten_days(path, present, settings="", assignments="ALDER,IX1,", products=1, member="true", **tables):
    """Index futures of one month each. `present` gives, by product, the days on which ALDER quotes from the open."""
    quotes = [f"{day} 08:30:00,TRADER,IX1-MAR,{ALL_DAY}" for day in DAYS]
    quotes += [f"{day} 08:30:00,ALDER,{product}-MAR,{ALL_DAY}" for product, days in present.items() for day in days]
    contracts = [f"IX{number}-MAR,IX{number},,100,2023-01-03,2024-03-15" for number in range(1, products + 1)]
    defaults = {
        "contracts": "\n".join(["contract,product,underlying,multiplier,first_trade_date,last_trade_date", *contracts]),
        "dealers": f"dealer,member,registration,records,written_agreement\nALDER,{member},floor_trader,true,true",
        "assignments": f"dealer,product,end\n{assignments}",
        "quotes": "\n".join(["ts,dealer,contract,bid,bid_size,ask,ask_size", *quotes]),
        "primary_quotes": "ts,underlying,bid,bid_size,ask,ask_size",
        "rfqs": "ts,rfq_id,contract",
        "trades": "ts,contract,quantity,buyer,seller",
    }
    return write_venue(path, settings, **(defaults | tables))


def only_alder(days):
    rows = (f"{day} 08:30:00,ALDER,IX1-MAR,{ALL_DAY}" for day in days)
    return "\n".join(["ts,dealer,contract,bid,bid_size,ask,ask_size", *rows])


def after(days, folder):
    """ALDER's status and days to spare on each path, after so many of the ten days."""
    review = surveillance.review(folder, first=DAYS[0], last=DAYS[-1], as_of=DAYS[days - 1])
    return {path: (row["status"], row["days_to_spare"]) for (_, path), row in outlook_of(review).items()}


# Of ten days, c1 needs nine (90% of the time) and c3 needs eight.
@pytest.mark.parametrize(
    ("known", "missed", "c1", "c3"),
    [
        (5, 0, ("open", 1), ("open", 2)),
        (5, 1, ("open", 0), ("open", 1)),
        (5, 2, ("out_of_reach", None), ("open", 0)),
        (5, 3, ("out_of_reach", None), ("out_of_reach", None)),
        (8, 0, ("open", 1), ("secured", None)),
        (9, 0, ("secured", None), ("secured", None)),
    ],
)
def test_days_to_spare_run_down_with_each_day_missed(tmp_path, known, missed, c1, c3):
    found = after(known, ten_days(tmp_path, {"IX1": DAYS[missed:]}))
    assert found == {"c1": c1, "c2": ("open", None), "c3": c3}


def test_the_room_is_put_in_words(tmp_path):
    review = surveillance.review(ten_days(tmp_path, {"IX1": DAYS}), first=DAYS[0], last=DAYS[-1], as_of=DAYS[4])
    assert outlook_of(review)["ALDER", "c3"]["finding"] == "may miss 2 more days of the 5 unknown"


def test_nothing_is_secured_while_trading_in_another_product_could_undo_it(tmp_path):
    found = after(9, ten_days(tmp_path, {"IX1": DAYS}, products=2))
    assert found == {"c1": ("open", 1), "c2": ("open", None), "c3": ("open", 1)}


def test_a_waiver_already_granted_for_later_days_leaves_less_room(tmp_path):
    # Eight days are left to test: 10% of them is less than a day, and 20% less than two.
    waiver = "start,end,kind,dealer,approved_by\n2024-01-12 00:00:00,2024-01-17 00:00:00,waiver,ALDER,Market Regulation"
    found = after(5, ten_days(tmp_path, {"IX1": DAYS}, exclusions=waiver))
    assert (found["c1"], found["c3"]) == (("open", 0), ("open", 1))


@pytest.mark.parametrize(
    ("path", "settings"), [("c1", ""), ("e1", 'rulebook = "nqlx"\npolicy.products_required = 0.5')]
)
def test_a_product_that_has_already_failed_lends_no_room(tmp_path, path, settings):
    # IX2 was never quoted and its assignment is over. All rests on IX1, which has used its one day.
    assignments = "ALDER,IX1,\nALDER,IX2,2024-01-03"
    folder = ten_days(tmp_path, {"IX1": DAYS[1:]}, settings, assignments, products=2)
    assert after(5, folder)[path] == ("open", 0)


def test_a_gap_day_is_counted_once_as_passed_and_once_as_failed(tmp_path):
    def without(silent):
        return after(10, ten_days(tmp_path / str(silent), {}, quotes=only_alder(DAYS[silent:])))

    # The log of requests is whole and empty, so c2 has nothing to be met on.
    assert without(0) == {}
    assert without(1) == {"c1": ("secured", None), "c2": ("out_of_reach", None), "c3": ("secured", None)}
    assert without(2) == {"c1": ("open", 1), "c2": ("out_of_reach", None), "c3": ("secured", None)}
    assert without(3) == {"c1": ("open", 1), "c2": ("out_of_reach", None), "c3": ("open", 2)}


@pytest.mark.parametrize(("missing_days", "status"), [(1, "secured"), (2, "secured"), (3, "open")])
def test_missing_days_of_requests_count_as_twice_the_busiest(tmp_path, missing_days, status):
    # One request a day, all answered, and two thirds are asked for. At worst that is 9 of 11, 8 of 12 or 7 of 13.
    rfqs = "\n".join(["ts,rfq_id,contract", *(f"{day} 10:00:00,R1,IX1-MAR" for day in DAYS[missing_days:])])
    gap = f"start,end,table\n{DAYS[0]} 00:00,{DAYS[missing_days]} 00:00,rfqs"
    folder = ten_days(tmp_path, {"IX1": DAYS}, 'rulebook = "lenient.toml"', rfqs=rfqs, data_gaps=gap)
    lenient = '[[requests.response_rate]]\nfrom = 2020-01-01\nvalue = "2/3"\ncitation = "Notice 1"'
    (folder / "lenient.toml").write_text(f'extends = "cbot"\n{lenient}')
    assert after(10, folder)["c2"] == (status, None)


def test_a_gap_day_that_its_trades_already_fail_earns_no_room(tmp_path):
    # The first three days have no quotes. On one ALDER traded outside its product, which uses one of its two days.
    trades = "ts,contract,quantity,buyer,seller\n2024-01-02 12:00:00,IX2-MAR,1,ALDER,TRADER"
    tables = {"quotes": only_alder(DAYS[3:]), "trades": trades}
    folder = ten_days(tmp_path, {}, 'policy.activity_basis = "daily"', products=2, **tables)
    assert after(10, folder)["c3"] == ("open", 1)


def test_an_ineligible_dealer_has_no_outlook(tmp_path):
    assert after(9, ten_days(tmp_path, {"IX1": DAYS}, member="false")) == {}
