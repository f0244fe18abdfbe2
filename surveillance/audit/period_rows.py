"""Which of a file's rows could bear on a review's period."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Self

import polars as pl

from surveillance.engine import parquet_index
from surveillance.reading.context import Context, Source
from surveillance.reading.listing import format_of
from surveillance.reading.parquet import Footer
from surveillance.reading.schema import Table
from surveillance.reading.tables import batches
from surveillance.results.manifest import Manifest

# The column before which a reference table's row has no effect. If it is blank, the row always had one.
_STARTS = {
    "contracts": "first_trade_date",
    "dealers": "registered_from",
    "assignments": "start",
    "aliases": "start",
    "trading_days": "date",
    "exclusions": "start",
    "data_gaps": "start",
}


@dataclass(frozen=True)
class Reach:
    """The time that a review measured."""

    start: int
    end: int
    last_day: date
    carries_over: bool  # rows before the start may still have been in the book

    @classmethod
    def of(cls, manifest: Manifest) -> Self:
        period = manifest["period"]
        last_day = min(period["as_of"] or period["last"], period["last"])
        days = [day for day in manifest["calendar"] if day["date"] <= last_day]
        carries_over = bool(manifest["settings"].get("carry_overnight"))
        return cls(days[0]["start"], days[-1]["end"], date.fromisoformat(last_day), carries_over)

    def start_for(self, table: Table) -> int:
        if self.carries_over and table.name in ("quotes", "orders"):
            return -(2**63)
        return self.start

    def holds(self, table: Table, schema: pl.Schema) -> pl.Expr:
        """True of a row that is not known to lie outside."""
        if table.name not in _STARTS:
            return pl.col("ts").is_between(self.start_for(table), self.end, closed="left").fill_null(True)
        starts = _STARTS[table.name]
        if schema[starts] == pl.Date:
            return (pl.col(starts) <= self.last_day).fill_null(True)
        return (pl.col(starts) < self.end).fill_null(True)


class Rows(NamedTuple):
    inside: int
    outside: int


def rows_in_period(source: Source, reach: Reach, skip: int = 0) -> Rows:
    """Count the file's rows after the first `skip`. A bad row is inside unless its time says otherwise."""
    if not skip and (rows := _rows_all_outside(source, reach)) is not None:
        return Rows(0, rows)
    inside = outside = 0
    for batch in batches(Context(source)):
        good = batch.rows.select("source_row", inside=reach.holds(source.table, batch.rows.schema))
        bad = batch.rejects.unique("source_row").select(
            "source_row", inside=pl.col("ts").is_between(reach.start, reach.end, closed="left").fill_null(True)
        )
        is_inside = pl.concat([good, bad], how="vertical_relaxed").sort("source_row")["inside"]
        counted, skip = is_inside.slice(skip), max(skip - len(is_inside), 0)
        inside += int(counted.sum())
        outside += int((~counted).sum())
    return Rows(inside, outside)


def fingerprint(sources: Iterable[Source], reach: Reach) -> tuple[int, int]:
    """The number of rows inside the period and the sum of their hashes, however they are cut into files."""
    count = total = 0
    for source in sources:
        if _rows_all_outside(source, reach) is not None:
            continue
        for batch in batches(Context(source)):
            inside = batch.rows.filter(reach.holds(source.table, batch.rows.schema))
            count += inside.height
            total += int(inside.select(pl.col(source.table.names()).cast(pl.String)).hash_rows().cast(pl.Int128).sum())
    return count, total


def _rows_all_outside(source: Source, reach: Reach) -> int | None:
    """The number of rows, if a Parquet footer vouches that none is inside. A quarter's logs are then not decoded."""
    if source.table.name in _STARTS or format_of(source.file) != "parquet":
        return None
    context = Context(source)
    footer = Footer(context)
    if parquet_index.plain_columns(context, footer) is None:
        return None
    for span in parquet_index.spans(context, footer):
        if span is None or (span.first < reach.end and span.last >= reach.start_for(source.table)):
            return None
    return int(footer.metadata.num_rows)
