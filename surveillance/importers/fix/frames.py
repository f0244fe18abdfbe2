"""Small steps on frames of events."""

from typing import Any

import numpy as np
import polars as pl

from surveillance.importers.fix.kernels.records import BLANK, Array


def digest(*columns: str | pl.Expr) -> pl.Expr:
    """Good within one process, and never stored."""
    return pl.struct(*columns).hash().reinterpret(signed=True)


def looked_up(keys: pl.Expr, known: pl.Series, values: pl.Series) -> pl.Expr:
    """The value of each key, or null."""
    if known.is_empty():  # with nothing to replace, Polars would give the keys back
        return pl.repeat(None, pl.len(), dtype=values.dtype)
    return keys.replace_strict(known, values, default=None, return_dtype=values.dtype)


def records(frame: pl.DataFrame, dtype: np.dtype[Any], **given: pl.Expr) -> Array:
    """Columns as the records that a kernel reads, with BLANK for null."""
    columns = frame.select(given.get(name, pl.col(name)).cast(pl.Int64).alias(name) for name in dtype.names or ())
    return columns.fill_null(BLANK).to_numpy(order="c", writable=True).view(dtype).reshape(-1)
