"""Small steps on frames of events."""

from typing import Any

import numpy as np
import polars as pl

from surveillance.importers.fix.kernels.records import BLANK, Array

_CACHED_ROWS = 4096  # records that stay in the processor's cache while each of their fields is filled in turn


def digest(*columns: str | pl.Expr) -> pl.Expr:
    """Good within one process, and never stored."""
    return pl.struct(*columns).hash().reinterpret(signed=True)


def looked_up(keys: pl.Expr, known: pl.Series, values: pl.Series) -> pl.Expr:
    """The value of each key, or null."""
    if known.is_empty():  # with nothing to replace, Polars would give the keys back
        return pl.repeat(None, pl.len(), dtype=values.dtype)
    return keys.replace_strict(known, values, default=None, return_dtype=values.dtype)


def distinct(keys: pl.Series) -> tuple[Array, Array]:
    """The distinct keys in order of appearance, and each key's place among them."""
    coded = keys.to_arrow().dictionary_encode()
    return pl.Series(coded.dictionary).to_numpy(), pl.Series(coded.indices).to_numpy()


def in_use(indexes: pl.Series) -> Array:
    """The distinct indexes of some labels, in order. Counting them is several times as quick as `unique`."""
    return np.flatnonzero(np.bincount(indexes.to_numpy()))


def records(frame: pl.DataFrame, dtype: np.dtype[Any], **given: pl.Expr) -> Array:
    """Columns as the records that a kernel reads, with BLANK for null."""
    chosen = frame.select(given.get(name, pl.col(name)).alias(name) for name in dtype.names or ())
    columns = [_with_blanks(column) for column in chosen]
    rows = np.empty((frame.height, len(columns)), np.int64)
    for start in range(0, frame.height, _CACHED_ROWS):
        block = slice(start, start + _CACHED_ROWS)
        np.stack([column[block] for column in columns], axis=1, out=rows[block])
    return rows.view(dtype).reshape(-1)


def _with_blanks(column: pl.Series) -> Array:
    if column.null_count() == len(column):
        return np.broadcast_to(BLANK, len(column))
    if column.has_nulls():
        column = column.cast(pl.Int64).fill_null(BLANK)
    return column.to_numpy()
