"""A batch of quote rows as plain arrays.

A regular batch is taken straight from Arrow's buffers. Anything else goes through the reading layer, which alone
says what is wrong with a row. The two ways give the same arrays.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from surveillance.core.units import MICRO
from surveillance.measure.kernels.records import ALWAYS, Array, lean_kernel
from surveillance.reading.context import Context
from surveillance.reading.numbers import MAX_PRICE, MAX_WHOLE, QUICK_PRICE
from surveillance.reading.schema import Column, Kind
from surveillance.reading.times import EARLIEST, LATEST, NS_PER, parse_time
from surveillance.reading.words import is_clean
from surveillance.venue.pieces import Joined
from surveillance.venue.stored import ORIGINAL_ROW


@dataclass(frozen=True)
class Columns:
    numbers: dict[str, Array]  # a blank is zero; seq is left out if no row has one
    keys: dict[str, tuple[Array, list[str]]]  # codes, and the ids that they stand for


def frozen(values: Array) -> Array:
    """Read-only, as Arrow's own buffers are, so that one compiled kernel serves both."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


def coded(column: pl.Series) -> tuple[Array, list[str]]:
    assert isinstance(column.dtype, pl.Enum)
    return frozen(column.to_physical().to_numpy().astype(np.uint32)), column.dtype.categories.to_list()


def integers(column: pl.Series, blank: int = 0) -> Array:
    return frozen((column.fill_null(blank) if column.null_count() else column).to_numpy())


def from_rows(rows: pl.DataFrame) -> Columns:
    columns = Columns({}, {})
    for column in rows.iter_columns():
        if isinstance(column.dtype, pl.Enum):
            columns.keys[column.name] = coded(column)
        elif column.name != "seq":
            columns.numbers[column.name] = integers(column)
        elif column.null_count() < len(column):
            columns.numbers["seq"] = integers(column, ALWAYS)
    return columns


def from_regular(alike: Joined) -> Columns | None:
    batch, footer, context = alike.batch, alike.footer, alike.context
    columns = Columns({"source_row": frozen(alike.source_rows())}, {})
    for column in context.source.table.columns:
        field, values = footer.field(column.name), None
        if column.kind is Kind.KEY:
            constant = footer.layout.constants.get(column.name) or ""
            keys = _keys(batch.column(field.name)) if field else (np.zeros(batch.num_rows, np.uint32), [constant])
            if keys is None or not all(isinstance(name, str) and is_clean(name) for name in keys[1]):
                return None
            columns.keys[column.name] = (frozen(keys[0]), keys[1])
            continue
        if column.name == "seq" and (field is None or batch.column(field.name).null_count == batch.num_rows):
            continue
        if field is not None and column.kind is Kind.TIME:
            values = _instants(batch.column(field.name), column, context)
        elif field is not None and column.kind is Kind.PRICE:
            values = _prices(batch.column(field.name), Fraction(MICRO) / Fraction(context.options.price_scale))
        elif field is not None and pa.types.is_floating(field.type) and not column.signed:
            values = _counts(batch.column(field.name), context.options.lot_size if column.in_lots else 1)
        elif field is not None and pa.types.is_integer(field.type) and field.type != pa.uint64():
            values = _filled(batch.column(field.name).cast(pa.int64()), ALWAYS if column.signed else 0)
            values = values if column.signed else _scaled(values, context.options.lot_size if column.in_lots else 1)
        if values is None:
            return None
        columns.numbers["source_row" if column.name == ORIGINAL_ROW else column.name] = frozen(values)
    return columns


def _filled(array: Any, blank: int = 0) -> Array:
    return np.asarray((array.fill_null(blank) if array.null_count else array).to_numpy())


def _keys(array: Any) -> tuple[Array, list[Any]] | None:
    if not pa.types.is_dictionary(array.type) or array.null_count or array.type.index_type != pa.int32():
        return None
    return array.indices.to_numpy().view(np.uint32), array.dictionary.to_pylist()


def _scaled(values: Array, factor: int, least: int = 0, most: int = MAX_WHOLE) -> Array | None:
    if not _all_between(frozen(values), -(-least // factor), most // factor):
        return None
    return values * factor if factor > 1 else values


def _instants(array: Any, column: Column, context: Context) -> Array | None:
    if array.null_count:
        return None
    if pa.types.is_timestamp(array.type) and array.type.tz:
        return _scaled(array.view(pa.int64()).to_numpy(), NS_PER[array.type.unit], EARLIEST, LATEST - 1)
    parsed = parse_time(pl.Series(array), column, context)
    return None if parsed.troubles else parsed.values.to_numpy()


def _counts(array: Any, lot: int) -> Array | None:
    """Sizes held as floats, as pandas holds any column that has a blank."""
    values = np.empty(len(array), np.int64)
    return _scaled(values, lot) if _from_whole(frozen(_filled(array.cast(pa.float64()))), values) else None


def _prices(array: Any, per_unit: Fraction) -> Array | None:
    if pa.types.is_decimal128(array.type):
        per_unit /= Fraction(10) ** array.type.scale
        array = array.fill_null(0) if array.null_count else array
        words = frozen(np.frombuffer(array.buffers()[1], np.int64, 2 * len(array), 16 * array.offset))
        values = np.empty(len(array), np.int64)
        if max(per_unit.as_integer_ratio()) > MAX_PRICE or not _from_decimals(words, per_unit.denominator, values):
            return None
        per_unit = Fraction(per_unit.numerator)
    elif pa.types.is_signed_integer(array.type):
        values = _filled(array.cast(pa.int64()))
    elif array.type in (pa.float64(), pa.float32()) and per_unit.denominator == 1:
        floats, values = frozen(_filled(array)), np.empty(len(array), np.int64)
        if array.type == pa.float32():
            return values if per_unit == MICRO and _from_singles(floats, values) else None
        return values if _from_doubles(floats, float(per_unit), values) else None
    else:
        return None
    return _scaled(values, int(per_unit), 0, MAX_PRICE) if per_unit.denominator == 1 else None


@lean_kernel
def _all_between(values: Array, least: int, most: int) -> bool:
    outside = 0
    for index in range(len(values)):
        outside += (values[index] < least) | (values[index] > most)
    return outside == 0


@lean_kernel
def _from_decimals(words: Array, divisor: int, into: Array) -> bool:
    """False unless each pair of words is a 64-bit multiple of `divisor`."""
    left_over = 0
    for index in range(len(into)):
        low, high = words[2 * index], words[2 * index + 1]
        into[index] = low // divisor
        left_over |= high | low % divisor
    return left_over == 0


@lean_kernel
def _from_whole(values: Array, into: Array) -> bool:
    """False unless each is blank, or a whole number that even a 32-bit float prints as it is."""
    doubtful = 0
    for index in range(len(values)):
        sure = (values[index] >= 0) & (values[index] <= 2**24) & (values[index] == np.rint(values[index]))
        into[index] = values[index] if sure else 0.0
        doubtful += not (sure | np.isnan(values[index]))
    return doubtful == 0


@lean_kernel
def _from_doubles(values: Array, per_unit: float, into: Array) -> bool:
    """False unless plain rounding is sure to give the decimal that each prints as."""
    doubtful = 0
    for index in range(len(values)):
        scaled = values[index] * per_unit
        nearest = np.rint(scaled)
        sure = (scaled >= 0) & (scaled < QUICK_PRICE) & (abs(scaled - nearest) < 0.49)
        into[index] = nearest if sure else 0.0
        doubtful += not (sure | np.isnan(scaled))
    return doubtful == 0


@lean_kernel
def _from_singles(values: Array, into: Array) -> bool:
    """Each as the shortest decimal that reads back as it. False if one needs more than six places."""
    for index in range(len(values)):
        if np.isnan(values[index]):
            into[index] = 0
            continue
        value, power = np.float64(values[index]), 1
        while np.float32(np.rint(value * power) / power) != values[index] and power <= MICRO:
            power *= 10
        if power > MICRO or not 0 <= value < 2**16:
            return False
        into[index] = int(np.rint(value * power)) * (MICRO // power)
    return True
