"""Odd files through a whole review, where Parquet may be read in place and SQL reads it again."""

import polars as pl
import pytest

import surveillance
from tests.reading.samples import delete_by_vector, saved
from tests.venues import ONE_DAY, write_venue

pytestmark = pytest.mark.slow
CONTRACTS = """
    contract,product,underlying,multiplier,first_trade_date,last_trade_date
    ACME-MAR,ACME1C,ACME,100,2023-01-03,2024-09-20
"""
DEALERS = "dealer,member,registration,records,written_agreement\n7,true,floor_trader,true,true"
HOUR = 3600 * 10**9


def quotes(*rows):
    """Dealer 7's quotes, at the $0.10 that the rule allows: each row is a Chicago time, and whether it stands."""
    return pl.DataFrame(rows, schema=["ts", "stands"], orient="row").select(
        ts=("2024-01-02 " + pl.col("ts")).str.to_datetime(time_zone="America/Chicago").dt.convert_time_zone("UTC"),
        dealer=pl.lit("7"),
        contract=pl.lit("ACME-MAR"),
        bid=pl.when("stands").then(100.02),
        bid_size=10,
        ask=pl.when("stands").then(100.12),
        ask_size=10,
    )


# Away from 14:00 to the close at 15:00. At 09:00 it withdraws and quotes again in one instant.
DAY = quotes(("08:00:00", True), ("09:00:00", False), ("09:00:00", True), ("14:00:00", False))


def reviewed(venue, settings=None):
    """The time away, and the serious notes on reading."""
    out = venue.with_name("out")
    review = surveillance.review(venue, **ONE_DAY, rulebook="nqlx", out=out, settings=settings or {})
    assert surveillance.verify(out, recompute=True).ok
    assert surveillance.connect(out).sql("select distinct dealer from quotes").fetchall() == [("7",)]
    breaches = surveillance.explain(out, "7", date=ONE_DAY["first"]).breaches
    required, present = review.table("quoting_daily").select("required_ns", "ok_ns").row(0)
    assert breaches.is_empty() == (required == present)
    return required - present, "\n".join(review.warnings.filter(level="serious", kind="reading")["message"])


def venue_with(folder, frame):
    tables = {"contracts": CONTRACTS, "dealers": DEALERS, "assignments": "dealer,product\n7,ACME1C"}
    return write_venue(folder / "venue", quotes=frame, **tables)


@pytest.mark.parametrize(
    "change",
    [
        pl.col("bid", "ask").cast(pl.Float32).cast(pl.Float64),
        pl.lit("7.0").alias("dealer"),
        pl.lit(7.0).alias("dealer"),
        pl.lit(7).cast(pl.Decimal(10, 2)).alias("dealer"),
    ],
    ids=["widened", "text id", "float id", "decimal id"],
)
def test_a_file_with_one_reading(tmp_path, change):
    assert reviewed(venue_with(tmp_path, DAY.with_columns(change))) == (HOUR, "")


def test_newest_first(tmp_path):
    venue = venue_with(tmp_path, DAY.reverse())
    away, warnings = reviewed(venue)
    assert away == 6 * HOUR and 'row_order = "newest_first"' in warnings
    assert reviewed(venue, {"tables.quotes.row_order": "newest_first"}) == (HOUR, "")


def test_a_local_clock_flagged_as_utc(tmp_path):
    local = pl.col("ts").dt.convert_time_zone("America/Chicago").dt.replace_time_zone("UTC")
    venue = venue_with(tmp_path, DAY.with_columns(local))
    settings = {"tables.quotes.timezone": "America/Chicago"}
    assert "utc_is_local = true" in reviewed(venue, settings)[1]
    assert reviewed(venue, settings | {"tables.quotes.utc_is_local": True}) == (HOUR, "")


def test_an_imports_warning_reaches_the_review(tmp_path):
    venue = venue_with(tmp_path, None)
    surveillance.import_files(venue, "quotes", saved(tmp_path, DAY.reverse().write_csv()))
    assert "runs newest first" in reviewed(venue)[1]


def test_a_deletion_vector_changes_a_day_that_was_cached(tmp_path):
    deltalake = pytest.importorskip("deltalake")
    venue = venue_with(tmp_path, None)
    settings = {"partition_by": ["dealer"], "configuration": {"delta.enableDeletionVectors": "true"}}
    deltalake.write_deltalake(venue / "quotes", DAY.to_arrow(), **settings)
    assert reviewed(venue) == (HOUR, "")
    delete_by_vector(venue / "quotes", [3])
    assert reviewed(venue) == (0, "")
