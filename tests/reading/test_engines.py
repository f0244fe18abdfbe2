"""One venue, written by each engine with its default settings, gives the same tables."""

from datetime import UTC, date, datetime
from decimal import Decimal
from functools import partial

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq
import pytest

import surveillance
from surveillance.reading.tables import load
from surveillance.venue.folder import VenueFolder
from surveillance.venue.tables import BY_NAME
from tests.venues import ONE_DAY, write_venue

pytestmark = pytest.mark.slow


def at(hour, minute=0, second=0, micro=0):
    """A Chicago time on the day, in UTC."""
    return datetime(2024, 1, 2, hour + 6, minute, second, micro, tzinfo=UTC)


# What engines are known to bend: whole numbers beside blanks, the ticker NA, a far date, an empty table.
ROWS = {
    "contracts": (
        "contract product underlying multiplier first_trade_date last_trade_date",
        [("NA-MAR", "NA1C", "NA", 100, date(2023, 1, 3), date(2024, 9, 20))],
    ),
    "dealers": (
        "dealer name member registration records written_agreement",
        [
            (7, 'Alder, "the elder"', True, "floor_trader", True, True),
            (12, "Bj\xf6rk", True, "sec_dealer", True, None),
        ],
    ),
    "assignments": (
        "dealer product end quote_size",
        [(7, "NA1C", date(9999, 12, 31), None), (12, "NA1C", None, 10)],
    ),
    "exclusions": (
        "start end kind dealer approved_by",
        [(at(13), at(13, 10), "fast_market", None, None), (at(14), at(14, 30), "waiver", 12, "Counsel")],
    ),
    "quotes": (
        "ts dealer contract bid bid_size ask ask_size",
        [
            (at(8), 7, "NA-MAR", 1.13, 10, 1.23, 10),
            (at(9, 30, 1, 250), 12, "NA-MAR", 1.125, 10, 1.2, 10),
            (at(12, 0, 0, 999_999), 12, "NA-MAR", None, None, 1.2, 10),
            (at(14, 59, 1), 7, "NA-MAR", None, None, None, None),
        ],
    ),
    "primary_quotes": (
        "ts underlying bid bid_size ask ask_size",
        [(at(8), "NA", Decimal("1.17"), 5000, Decimal("1.18"), 5000)],
    ),
    "rfqs": ("ts rfq_id contract requester", [(at(10), 9, "NA-MAR", None), (at(13, 30), 10, "NA-MAR", 7)]),
    "rfq_responses": (
        "ts rfq_id dealer bid bid_size ask ask_size",
        [(at(13, 30, 4, 500_000), 10, 12, 1.13, 10, 1.23, 10)],
    ),
    "trades": ("ts contract quantity buyer seller", [(at(10), "NA-MAR", 30, 7, 99)]),
}
EMPTY = ("trades",)  # in the venue with local times


def arrow_tables(local):
    for name, (header, rows) in ROWS.items():
        frame = pl.DataFrame(rows, schema=header.split(), orient="row", infer_schema_length=None)
        if local:
            times = pl.selectors.datetime()
            frame = frame.with_columns(times.dt.convert_time_zone("America/Chicago").dt.replace_time_zone(None))
            frame = frame.clear() if name in EMPTY else frame
        yield name, frame.to_arrow(compat_level=pl.CompatLevel.oldest())


def with_duckdb(table, path):
    with duckdb.connect() as connection:
        connection.register("rows", table)
        connection.execute(f"copy rows to '{path}'")


def with_deltalake(table, path):
    write = partial(pytest.importorskip("deltalake").write_deltalake, path.with_suffix(""))
    write(pa.concat_tables([table, table]))
    write(table, mode="overwrite")


def with_pandas(table):
    pytest.importorskip("pandas")
    return table.to_pandas()


WRITERS = {
    "polars.parquet": lambda table, path: pl.DataFrame(table).write_parquet(path),
    "polars.csv": lambda table, path: pl.DataFrame(table).write_csv(path),
    "duckdb.parquet": with_duckdb,
    "duckdb.csv": with_duckdb,
    "pyarrow.parquet": pq.write_table,
    "pyarrow.csv": arrow_csv.write_csv,
    "pandas.parquet": lambda table, path: with_pandas(table).to_parquet(path),
    "pandas.csv": lambda table, path: with_pandas(table).to_csv(path),
    "deltalake.parquet": with_deltalake,
}


def written(folder, writer, local):
    venue = write_venue(folder, **dict.fromkeys(ROWS))
    for name, table in arrow_tables(local):
        WRITERS[writer](table, venue / f"{name}.{writer.partition('.')[2]}")
    return venue


def as_held(cell, name):
    """A cell of ROWS in the units that are used inside."""
    if isinstance(cell, datetime):
        return int(cell.replace(microsecond=0).timestamp()) * 10**9 + cell.microsecond * 1000
    if cell is not None and name in ("bid", "ask"):
        return int(Decimal(str(cell)) * 10**6)
    return str(cell) if cell is not None and name in ("dealer", "rfq_id", "requester", "buyer", "seller") else cell


@pytest.fixture(scope="module", params=[False, True], ids=["utc", "local"])
def reference(request, tmp_path_factory):
    venue = written(tmp_path_factory.mktemp("engines") / "venue", "polars.csv", request.param)
    return request.param, surveillance.review(venue, **ONE_DAY)


@pytest.mark.parametrize("writer", WRITERS)
def test_each_engine_gives_the_rows_that_it_was_given_and_the_same_review(tmp_path, writer, reference):
    local, expected = reference
    venue = written(tmp_path / "venue", writer, local)
    for name, (header, rows) in ROWS.items():
        loaded = load(BY_NAME[name], VenueFolder.open(venue).sources(BY_NAME[name]))
        wanted = [] if local and name in EMPTY else [tuple(map(as_held, row, header.split())) for row in rows]
        assert (loaded.rows.select(header.split()).rows(), loaded.notes) == (wanted, []), name
    review = surveillance.review(venue, **ONE_DAY, out=tmp_path / "out")
    places = pl.selectors.matches("(file|row)$")
    assert review.table_names == expected.table_names
    for name in expected.table_names:
        assert review.table(name).drop(places).equals(expected.table(name).drop(places)), name
    assert surveillance.verify(tmp_path / "out").ok
