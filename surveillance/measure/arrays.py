"""Arrow and Polars columns as NumPy arrays.

Arrow's buffers are read directly, since its own conversions import pandas wherever that is installed. That takes
longer than measuring a small venue.
"""

from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from surveillance.measure.kernels import numbers
from surveillance.measure.kernels.order_ids import Texts
from surveillance.measure.kernels.records import Array

_NUMPY_TYPES = {pa.int32(): np.int32, pa.int64(): np.int64, pa.float32(): np.float32, pa.float64(): np.float64}


def frozen(values: Array) -> Array:
    """Read-only, as Arrow's own buffers are, so that one compiled kernel serves both."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


def integers(column: pl.Series, blank: int = 0) -> Array:
    return frozen((column.fill_null(blank) if column.null_count() else column).to_numpy())


def unmasked(array: Any) -> Array:
    """An Arrow array of numbers. In the place of a null there may be anything."""
    dtype = np.dtype(_NUMPY_TYPES[array.type])
    return frozen(np.frombuffer(array.buffers()[1], dtype, len(array), dtype.itemsize * array.offset))


def filled(array: Any, blank: int = 0) -> Array:
    """An Arrow array of numbers, with `blank` for each null. For floats it must be zero."""
    values = unmasked(array)
    return with_blanks(values.view(f"i{values.itemsize}"), array, blank).view(values.dtype)


def with_blanks(values: Array, array: Any, blank: int) -> Array:
    """Whole `values`, but `blank` wherever `array` is null."""
    if not array.null_count:
        return values
    into = np.empty_like(values)
    numbers.fill_blanks(frozen(values), nulls_in(array), blank, into)
    return into


def as_type(array: Any, kind: Any) -> Any:
    """Arrow's own cast is slow to find that it has nothing to do."""
    return array if array.type == kind else array.cast(kind)


def nulls_in(array: Any) -> Array:
    if not array.null_count:
        return np.zeros(len(array), np.bool_)
    is_valid = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return np.asarray(is_valid[array.offset : array.offset + len(array)] == 0)


def texts_in(array: Any) -> Texts:
    """Of an array of large strings."""
    _, offsets, characters = array.buffers()
    return Texts(
        offsets=frozen(np.frombuffer(offsets, np.int64, len(array) + 1, 8 * array.offset)),
        characters=frozen(np.frombuffer(characters or b"", np.uint8)),
    )


def to_arrow(values: Array | pl.Series) -> Any:
    return pl.Series(values).rechunk().to_arrow(compat_level=pl.CompatLevel.oldest())
