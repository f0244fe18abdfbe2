from decimal import Decimal

import polars as pl
import pytest

import surveillance
from tests.judge.facts import judged_with, with_figures
from tests.judge.test_outlook import ALL_DAY, DAYS, ten_days
from tests.reference.random_venues import RandomVenue
from tests.rulebooks.test_programmes import SCHEME, scheme_venue
from tests.venues import ONE_DAY

pytestmark = pytest.mark.slow

FIGURES = {
    "presence": ("quoting_daily", "ok_ns", pl.col("required_ns") - pl.col("ok_ns")),
    "near_best": ("near_best_daily", "near_ns", pl.col("required_ns") - pl.col("near_ns")),
    "response_rate": ("rfq_daily", "answered", pl.col("missed")),
}


@pytest.mark.parametrize(("start", "verdict"), [("11:45:00", "keeps"), ("11:45:00.000000001", "loses")])
def test_quoting_for_just_as_much_longer_as_the_route_says_turns_the_verdict(tmp_path, start, verdict):
    def review_with(starts):
        rows = [f"{day} {starts.get(day, '08:30')},ALDER,IX1-MAR,{ALL_DAY}" for day in DAYS]
        venue = ten_days(tmp_path, {}, quotes="\n".join(["ts,dealer,contract,bid,bid_size,ask,ask_size", *rows]))
        return surveillance.review(venue, first=DAYS[0], last=DAYS[-1])

    late = {DAYS[0]: "14:00", DAYS[1]: "12:00", DAYS[2]: "13:00"}
    assert review_with(late).table("routes").select("date", "short").rows() == [(DAYS[1], 15 * 60 * 10**9)]
    assert review_with(late | {DAYS[1]: start}).verdicts["verdict"].to_list() == [verdict]


def with_change(tables, step):
    """The daily facts with one step of a route made, in the first rows of its group that have room for it."""
    name, column, room = FIGURES[step["test"]]
    in_group = pl.all_horizontal(pl.col(key) == step[key] for key in ("dealer", "date", "product") if step[key])
    if step["test"] == "presence":
        in_group &= pl.col("rank") == int(step["scope"].split()[-1])
    room = pl.when(in_group).then(room).otherwise(0)
    added = (step["short"] - (room.cum_sum() - room)).clip(0, room)
    changes = {column: pl.col(column) + added}
    if name == "rfq_daily":
        changes["missed"] = pl.col("missed") - added
    return tables | {name: tables[name].with_columns(**changes)}


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_each_route_of_a_random_venue_turns_its_verdict(tmp_path, seed):
    venue = RandomVenue(seed, days=3, shape="many dealers")
    for row in venue.tables["assignments"]:
        row["rfq_months"] = None
    review = surveillance.review(venue.write(tmp_path), **venue.period, assume_complete=True)
    routes = review.table("routes").filter(pl.col("test").is_in(list(FIGURES)).all().over("dealer"))
    assert routes.height
    tables = {name: review.table(name) for name, *_ in FIGURES.values()}
    for step in routes.iter_rows(named=True):
        tables = with_change(tables, step)
    verdicts = judged_with(review, **{name: table.lazy() for name, table in tables.items()})["verdicts"]
    turned = verdicts.filter(pl.col("verdict") != review.verdicts["verdict"])
    assert turned.select("dealer", "verdict").rows() == [(name, "keeps") for name in routes["dealer"].unique().sort()]


@pytest.mark.parametrize(("ok_ns", "verdict"), [(2**61, "keeps"), (2**61 - 1, "loses")])
def test_sums_past_64_bits_stay_exact(tmp_path, ok_ns, verdict):
    pooled = SCHEME.replace('by = ["date", "contract"]', "")
    review = surveillance.review(scheme_venue(tmp_path, pooled), **ONE_DAY)
    tables = judged_with(review, quoting_daily=with_figures(review, "quoting_daily", ok_ns=ok_ns, required_ns=2**62))
    assert tables["verdicts"]["verdict"].to_list() == [verdict]
    assert tables["tests"].select("numerator", "denominator").row(0) == (Decimal(3 * ok_ns), Decimal(3 * 2**62))
