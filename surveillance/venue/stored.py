"""Rows in the types that files and SQL users see: dollars as decimals, times as zoned timestamps."""

from dataclasses import replace
from decimal import Decimal

import polars as pl

from surveillance.core.units import MICRO
from surveillance.reading.schema import Column, Kind, Table

DOLLARS = pl.Decimal(18, 6)
INSTANT = pl.Datetime("ns", "UTC")
ORIGINAL_ROW = "original_row"  # in a file derived from another: the row that this one came from


def in_dollars(millionths: pl.Expr) -> pl.Expr:
    return (millionths * pl.lit(Decimal(1) / MICRO)).cast(DOLLARS)


def stored(rows: pl.DataFrame, table: Table) -> pl.DataFrame:
    return rows.with_columns(
        pl.col(table.of_kind(Kind.TIME)).cast(INSTANT),
        pl.col(table.of_kind(Kind.KEY)).cast(pl.String),
        in_dollars(pl.col(table.of_kind(Kind.PRICE))),
    )


def restored(rows: pl.LazyFrame, table: Table) -> pl.LazyFrame:
    """Stored rows back in the integers that are used inside."""
    prices = (pl.col(name).to_physical().cast(pl.Int64) for name in table.of_kind(Kind.PRICE))
    return rows.with_columns(*prices, pl.col(table.of_kind(Kind.TIME)).to_physical())


def derived(table: Table) -> Table:
    """The table as a clean copy of one of its files holds it."""
    return replace(table, columns=(*table.columns, Column(ORIGINAL_ROW, Kind.WHOLE)))
