"""A batch of a large log as plain arrays.

A regular batch is taken straight from Arrow's buffers. Anything else goes through the reading layer, which alone
says what is wrong with a row. The two ways give the same arrays.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from surveillance.core.units import MICRO
from surveillance.measure.arrays import (
    as_type,
    filled,
    frozen,
    integers,
    nulls_in,
    texts_in,
    to_arrow,
    unmasked,
    with_blanks,
)
from surveillance.measure.kernels import numbers
from surveillance.measure.kernels.order_ids import are_plain
from surveillance.measure.kernels.records import ALWAYS, BLANK, Array
from surveillance.measure.traffic import Keys
from surveillance.reading.choices import words_for
from surveillance.reading.context import Context
from surveillance.reading.numbers import MAX_PRICE, MAX_WHOLE, QUICK_PRICE
from surveillance.reading.schema import Column, Kind, Table
from surveillance.reading.times import EARLIEST, LATEST, NS_PER, parse_time
from surveillance.reading.words import is_clean, parse_id
from surveillance.venue.pieces import Joined
from surveillance.venue.stored import ORIGINAL_ROW

_MOST_AS_NUMBER = 10**18 - 1  # a longer id is text, however it is stored


@dataclass(frozen=True)
class Columns:
    numbers: dict[str, Array]  # seq is left out if no row has one, and source_row if each row is in its place
    keys: dict[str, Keys]  # a blank is the id ""
    ids: dict[str, pa.Array] = field(default_factory=dict)  # those that are mostly distinct, as text or integers


def coded(column: pl.Series) -> Keys:
    assert isinstance(column.dtype, pl.Enum)
    ids = column.dtype.categories.to_list()
    codes = column.to_physical().cast(pl.UInt32)
    if not codes.null_count():
        return Keys(frozen(codes.to_numpy()), ids)
    return Keys(frozen(codes.fill_null(len(ids)).to_numpy()), [*ids, ""])


def _blank_of(column: Column) -> int:
    """What a blank number is held as. In a quote it is the same as zero; in an order event it is not."""
    if column.signed:
        return ALWAYS
    return BLANK if column.optional else 0


def from_rows(rows: pl.DataFrame, table: Table) -> Columns:
    columns = Columns({"source_row": integers(rows["source_row"])}, {})
    for column in table.columns:
        if column.name == ORIGINAL_ROW:
            continue
        cells = rows[column.name]
        if column.kind is Kind.KEY:
            columns.keys[column.name] = coded(cells)
        elif column.kind is Kind.CHOICE:
            columns.keys[column.name] = coded(cells.cast(pl.Enum(column.choices)))
        elif column.kind is Kind.ID:
            columns.ids[column.name] = clean_ids(cells)
        elif column.name != "seq" or cells.null_count() < len(cells):
            columns.numbers[column.name] = integers(cells, _blank_of(column))
    return columns


def from_regular(alike: Joined) -> Columns | None:
    """The table's checks across columns are left to the caller."""
    count = alike.batch.num_rows
    columns = Columns({}, {})
    for column in alike.context.source.table.columns:
        stored = alike.footer.field(column.name)
        array = alike.batch.column(stored.name) if stored else None
        constant = alike.footer.layout.constants.get(column.name)
        is_absent = column.optional and constant is None and column.name not in alike.footer.layout.positions
        if is_absent or (array is not None and array.null_count == count and (column.optional or column.blank)):
            _add_blanks(columns, column, count)
            continue
        if array is None and constant and column.kind is Kind.KEY:
            array = pa.DictionaryArray.from_arrays(to_arrow(np.zeros(count, np.int32)), to_arrow(pl.Series([constant])))
        if array is None or not _add(columns, column, array, alike.context):
            return None
    return columns


def _add_blanks(columns: Columns, column: Column, count: int) -> None:
    if column.kind in (Kind.KEY, Kind.CHOICE):
        columns.keys[column.name] = Keys(frozen(np.zeros(count, np.uint32)), [""])
    elif column.kind is Kind.ID:
        columns.ids[column.name] = pa.nulls(count, pa.int64())
    elif column.name != "seq":
        columns.numbers[column.name] = frozen(np.full(count, _blank_of(column)))


def _add(columns: Columns, column: Column, array: Any, context: Context) -> bool:
    """False if the array is not regular."""
    if column.kind in (Kind.KEY, Kind.CHOICE):
        keys = _keys(array, column, context)
        if keys is not None:
            columns.keys[column.name] = keys
        return keys is not None
    if column.kind is Kind.ID:
        ids = _ids(array, column, context)
        if ids is not None:
            columns.ids[column.name] = ids
        return ids is not None
    values = _numbers(array, column, context)
    if values is not None:
        columns.numbers["source_row" if column.name == ORIGINAL_ROW else column.name] = frozen(values)
    return values is not None


def _numbers(array: Any, column: Column, context: Context) -> Array | None:
    if column.kind is Kind.TIME:
        return _instants(array, column, context)
    is_integer = pa.types.is_integer(array.type) and array.type != pa.uint64()
    if column.signed:
        return filled(as_type(array, pa.int64()), ALWAYS) if is_integer else None
    lot = context.options.lot_size if column.in_lots else 1
    values = None
    if column.kind is Kind.PRICE:
        values = _prices(array, Fraction(MICRO) / Fraction(context.options.price_scale))
    elif pa.types.is_floating(array.type):
        values = _counts(array, lot)
    elif is_integer:
        values = _scaled(filled(as_type(array, pa.int64())), lot)
    if values is None or not column.optional:
        return values
    if pa.types.is_floating(array.type):
        values[np.isnan(unmasked(as_type(array, pa.float64())))] = BLANK
    return with_blanks(values, array, BLANK)


def _is_text(kind: Any) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def _keys(array: Any, column: Column, context: Context) -> Keys | None:
    """Each distinct id or code is read once."""
    if array.null_count and not (column.optional or column.blank):
        return None
    if _is_text(array.type) or pa.types.is_integer(array.type):
        array = array.dictionary_encode()
    if not pa.types.is_dictionary(array.type):
        return None
    distinct = array.dictionary
    ids = distinct.to_pylist()
    if pa.types.is_integer(distinct.type):
        ids = [str(number) for number in ids]
    elif not _is_text(distinct.type) or not all(map(_is_clean, ids)):
        return None
    if column.kind is Kind.CHOICE:
        ids = words_for(ids, column, context)
        if not all(word in column.choices for word in ids):
            return None
    codes = frozen(filled(as_type(array.indices, pa.int32()), len(ids)).view(np.uint32))
    return Keys(codes, [*ids, ""] if array.null_count else ids)


@lru_cache(maxsize=1 << 18)
def _is_clean(name: str | None) -> bool:
    """Remembered, since every batch has much the same ids."""
    return name is not None and is_clean(name)


def _ids(array: Any, column: Column, context: Context) -> Any:
    """As `clean_ids` gives them or as whole numbers, or None."""
    if pa.types.is_signed_integer(array.type):
        array = as_type(array, pa.int64())
        if numbers.all_between(frozen(filled(array)), 0, _MOST_AS_NUMBER):
            return array
    if not (_is_text(array.type) or pa.types.is_integer(array.type)):
        return None
    texts = as_type(array, pa.large_string())
    lengths = np.diff(texts_in(texts).offsets)
    if are_plain(texts_in(texts)) and np.array_equal(lengths == 0, nulls_in(texts)):
        return texts
    parsed = parse_id(pl.Series(texts), column, context)
    return None if parsed.troubles else clean_ids(parsed.values)


def clean_ids(ids: pl.Series) -> Any:
    """Ids that have been read, for the kernels, which know the case of ASCII letters only."""
    is_ascii = (ids.str.len_bytes() == ids.str.len_chars()).fill_null(True)
    if not is_ascii.all():
        ids = ids.zip_with(is_ascii, ids.str.to_lowercase())
    return to_arrow(ids)


def _scaled(values: Array, factor: int, least: int = 0, most: int = MAX_WHOLE) -> Array | None:
    if not numbers.all_between(frozen(values), -(-least // factor), most // factor):
        return None
    return values * factor if factor > 1 else values


def _instants(array: Any, column: Column, context: Context) -> Array | None:
    if array.null_count:
        return None
    if pa.types.is_timestamp(array.type) and array.type.tz:
        return _scaled(filled(array.view(pa.int64())), NS_PER[array.type.unit], EARLIEST, LATEST - 1)
    parsed = parse_time(pl.Series(array), column, context)
    return None if parsed.troubles else parsed.values.to_numpy()


def _counts(array: Any, lot: int) -> Array | None:
    """Sizes held as floats, as pandas holds any column that has a blank."""
    values = np.empty(len(array), np.int64)
    return _scaled(values, lot) if numbers.from_whole(frozen(filled(as_type(array, pa.float64()))), values) else None


def _prices(array: Any, per_unit: Fraction) -> Array | None:
    if pa.types.is_decimal128(array.type):
        per_unit /= Fraction(10) ** array.type.scale
        words = frozen(np.frombuffer(array.buffers()[1], np.int64, 2 * len(array), 16 * array.offset))
        if array.null_count:
            words = frozen(np.where(nulls_in(array).repeat(2), 0, words))
        values = np.empty(len(array), np.int64)
        if max(per_unit.as_integer_ratio()) > MAX_PRICE or not numbers.from_decimals(
            words, per_unit.denominator, values
        ):
            return None
        per_unit = Fraction(per_unit.numerator)
    elif pa.types.is_signed_integer(array.type):
        values = filled(as_type(array, pa.int64()))
    elif array.type in (pa.float64(), pa.float32()) and per_unit.denominator == 1:
        floats = frozen(filled(array))
        values = np.empty(len(array), np.int64)
        if array.type == pa.float32():
            return values if per_unit == MICRO and numbers.from_singles(floats, values) else None
        return values if numbers.from_doubles(floats, float(per_unit), QUICK_PRICE, values) else None
    else:
        return None
    return _scaled(values, int(per_unit), 0, MAX_PRICE) if per_unit.denominator == 1 else None
