"""Rows of figures as tables."""

from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

WHOLE = pl.Decimal(38, 0)  # until `narrowed`: a sum of nanoseconds can pass 64 bits


def table_of(rows: Iterable[Iterable[Any]], schema: Mapping[str, Any]) -> pl.DataFrame:
    wide = {name: pl.Int128 if dtype == WHOLE else dtype for name, dtype in schema.items()}
    return narrowed(pl.DataFrame([tuple(row) for row in rows], schema=wide, orient="row"))


def narrowed(table: pl.DataFrame) -> pl.DataFrame:
    """With its 128-bit columns as Int64 or, if any figure is too large for that, as decimals, which SQL reads."""
    wide = pl.col(pl.Int128)
    too_large = any(any(row) for row in table.select((wide >= 2**63).any()).rows())
    return table.with_columns(wide.cast(WHOLE if too_large else pl.Int64))
