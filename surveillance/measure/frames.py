"""Arrays as the columns of the daily facts."""

from collections.abc import Iterable, Sequence
from typing import Any, Final

import numpy as np
import polars as pl
import pyarrow as pa

from surveillance.measure.kernels.records import Array
from surveillance.venue.stored import DOLLARS, INSTANT

Frames = dict[str, pl.DataFrame]
SMALL: Final = "in-memory"  # the Polars engine for a day's small frames: streaming takes longer to start than to run
TEXT, WHOLE = pl.String(), pl.Int64()
_DOLLARS = pa.decimal128(18, 6)
_MOST_DOLLARS = 10**18 - 1  # millionths, in that type
_BLOCK_ROWS = 2048


def texts(names: Iterable[str | None]) -> pl.Series:
    return pl.Series(list(names), dtype=pl.String)


def picked(values: pl.Series, places: Array) -> pl.Series:
    return values[pl.Series(places.astype(np.uint32, copy=False))]  # `gather` would plan a query


def named(codes: Array, names: Sequence[str]) -> pl.Series:
    """An empty name is null."""
    return picked(texts(name or None for name in names), codes)


def as_enum(names: pl.Series) -> pl.Series:
    """For a column of a long table, which is then copied and written as codes. It is read back as text."""
    return names.cast(pl.Enum(name for name in dict.fromkeys(names.to_list()) if name is not None))


def coded(codes: Array, names: Sequence[str]) -> pl.Series:
    """`named`, as an Enum."""
    return picked(as_enum(texts(name or None for name in names)), codes)


def nulls(count: int, dtype: pl.DataType) -> pl.Series:
    return pl.Series([None], dtype=dtype).new_from_index(0, count)


def _validity(is_known: Array) -> Any:
    return pa.py_buffer(np.packbits(is_known, bitorder="little"))


def wholes(values: Array, is_known: Array | None = None) -> pl.Series:
    values = np.ascontiguousarray(values, np.int64)
    if is_known is None:
        return pl.Series(values)
    return pl.Series(pa.Array.from_buffers(pa.int64(), len(values), [_validity(is_known), pa.py_buffer(values)]))


def instants(values: Array, is_known: Array | None = None) -> pl.Series:
    return wholes(values, is_known).cast(INSTANT)


def dollars(millionths: Array, is_known: Array) -> pl.Series:
    """No amount that is known may be negative."""
    if not is_known.any():
        return nulls(len(millionths), DOLLARS)
    words = np.zeros((len(millionths), 2), np.int64)
    np.minimum(millionths, _MOST_DOLLARS, out=words[:, 0])
    return pl.Series(pa.Array.from_buffers(_DOLLARS, len(words), [_validity(is_known), pa.py_buffer(words.ravel())]))


def fields_of(records: Array, places: Array) -> dict[str, Array]:
    """Each field of `records[places]` as an array of its own. A block at a time, so that memory is read only once."""
    fields = {name: np.empty(len(places), records.dtype[name]) for name in records.dtype.names or ()}
    for start in range(0, len(places), _BLOCK_ROWS):
        block = taken(records, places[start : start + _BLOCK_ROWS])
        for name, values in fields.items():
            values[start : start + _BLOCK_ROWS] = block[name]
    return fields


def sorted_table(rows: Iterable[tuple[Any, ...]], /, **schema: pl.DataType) -> pl.DataFrame:
    return pl.DataFrame(sorted(rows), schema=schema, orient="row")


def places_in_order(names: Sequence[str]) -> Array:
    """Each name's place among the distinct names, once they are sorted."""
    places = {name: place for place, name in enumerate(sorted(set(names)))}
    return np.array([places[name] for name in names], np.int64)


def bounds_of(*keys: Array) -> Array:
    """Where each run of equal keys starts, and where the last ends."""
    is_start = np.zeros(len(keys[0]) + 1, np.bool_)
    is_start[0] = is_start[-1] = True
    for key in keys:
        is_start[1:-1] |= key[1:] != key[:-1]
    return np.flatnonzero(is_start)


def expanded(starts: Array, ends: Array) -> tuple[Array, Array]:
    """The ranges, end to end: for each of their members, the number of its range and the member itself."""
    lengths = ends - starts
    ranges = np.repeat(np.arange(len(starts)), lengths)
    return ranges, np.arange(len(ranges)) + (ends - np.cumsum(lengths))[ranges]


def taken(records: Array, places: Array) -> Array:
    """`records[places]`, but whole: NumPy would copy them field by field."""
    return records.view(f"V{records.dtype.itemsize}").take(places).view(records.dtype)


def end_to_end(*parts: Array) -> Array:
    """Arrays of one kind of record."""
    dtype = parts[0].dtype
    return np.concatenate([part.view(f"V{dtype.itemsize}") for part in parts]).view(dtype)
