import shutil

import polars as pl
import pytest

import surveillance
from tests.worked import WEEK

pytestmark = pytest.mark.slow


def rewrite(venue, table, change, days="*"):
    for path in (venue / table).glob(f"{days}.parquet"):
        change(pl.read_parquet(path)).write_parquet(path)


def before_noon(rows):
    return pl.col("ts").dt.convert_time_zone("America/Chicago").dt.hour() < 12


def test_sound_data_is_fit(surveil, week):
    found = surveillance.check(week)
    assert (found.fit, found.first, found.last) == (True, WEEK["first"], WEEK["last"])
    rows = pl.read_parquet(week / "quotes" / "2024-01-09.parquet").height
    assert found.coverage.filter(table="quotes")["used"][1] == rows
    ran = surveil("check", week, "--strict")
    assert (ran.status, "Fit to review." in ran.out, str(rows) in ran.out) == (0, True, True)


MISREADS = {
    "the feed stops": (
        lambda v: rewrite(v, "quotes", lambda rows: rows.filter(before_noon(rows)), "2024-01-09"),
        "feed_stops",
        "quotes stops during the trading day, from 2024-01-09 11",
    ),
    "one underlying stops": (
        lambda v: rewrite(
            v, "primary_quotes", lambda r: r.filter(before_noon(r) | (pl.col("underlying") != "BOLT")), "*-09"
        ),
        "feed_stops",
        "for BOLT from 2024-01-09 11",
    ),
    "UTC times with no zone": (
        lambda v: rewrite(v, "quotes", lambda rows: rows.with_columns(pl.col("ts").dt.replace_time_zone(None))),
        "hours_off",
        "about 6 h late",
    ),
    "New York times with no zone": (
        lambda v: rewrite(v, "quotes", lambda rows: rows.with_columns(pl.col("ts") + pl.duration(hours=1))),
        "hours_off",
        "about 1 h late",
    ),
    "lots": (
        lambda v: rewrite(v, "primary_quotes", lambda rows: rows.with_columns(pl.col("bid_size", "ask_size") // 100)),
        "sizes_in_lots",
        "lot_size = 100",
    ),
    "cents": (
        lambda v: rewrite(v, "quotes", lambda rows: rows.with_columns(pl.col("bid", "ask") * 100)),
        "price_scale",
        "100 times above",
    ),
    "a file twice": (
        lambda v: shutil.copy(v / "trades" / "2024-01-09.parquet", v / "trades" / "copy.parquet"),
        "duplicate_files",
        "trades/2024-01-09.parquet, trades/copy.parquet",
    ),
    "unknown contracts": (
        lambda v: rewrite(
            v, "quotes", lambda rows: rows.with_columns(pl.col("contract").replace("ACMEF24", "ACME F4"))
        ),
        "unknown_ids",
        "ACME F4",
    ),
    "another id for a dealer": (
        lambda v: rewrite(v, "quotes", lambda rows: rows.with_columns(pl.col("dealer").replace("ASHFORD", "ASH"))),
        "dealer_without_rows",
        "ASHFORD",
    ),
    "a missing day": (lambda v: (v / "primary_quotes" / "2024-01-10.parquet").unlink(), "gap", "2024-01-10"),
    "no trades": (lambda v: (v / "trades" / "2024-01-10.parquet").unlink(), "quiet_day", "trades has no row on 1 day"),
    "a misnamed table": (lambda v: (v / "rfqs").rename(v / "rfq"), "unread_file", "If it is the rfqs table"),
}


@pytest.mark.parametrize("misread", MISREADS)
def test_a_misread_is_named(week, misread):
    spoil, kind, said = MISREADS[misread]
    spoil(week)
    assert said in " ".join(surveillance.check(week, **WEEK).warnings.filter(kind=kind)["message"])


def test_the_review_gives_the_same_warnings(surveil, week):
    MISREADS["lots"][0](week)
    assert surveillance.review(week, **WEEK).warnings.equals(surveillance.check(week).warnings)
    assert (surveil("check", week).status, surveil("check", week, "--strict").status) == (0, 1)


def test_bad_rows_are_not_fit(surveil, week):
    rewrite(week, "trades", lambda rows: rows.with_columns(-pl.col("quantity")), "2024-01-09")
    ran = surveil("check", week)
    assert (ran.status, "Not fit" in ran.out, "trades/2024-01-09.parquet, row 1, column quantity" in ran.err) == (
        2,
        True,
        True,
    )
