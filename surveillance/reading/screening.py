"""Whether a Parquet log can be read where it lies, judged from its footer and at most a look at its first rows."""

import struct
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from surveillance.reading import shapes, times
from surveillance.reading.context import Context
from surveillance.reading.footer import Footer, whole
from surveillance.reading.schema import Kind

_HEAD_ROWS = 4096
_FLOATS = (pa.float32(), pa.float64())


def needs_copy(context: Context, footer: Footer) -> bool:
    """True of a log whose stored values may not mean what they say, so that it has to be read whole."""
    source, options = context.source, context.options
    if source.file.delta and source.file.delta.deleted_rows:
        return True
    if options.values or options.epoch or options.utc_is_local or options.row_order == "newest_first":
        return True
    if not footer.metadata.num_rows or (ts := footer.field("ts")) is None:
        return False
    if pa.types.is_integer(ts.type) or times.is_utc(getattr(ts.type, "tz", None)):
        times.warn_if_zone_is_unused(context)
    if _prices_fit_singles(context, footer) and _head_is_widened(context, footer):
        return True
    return source.screened and (_times_look_odd(context, footer) or _looks_one_sided(context, footer))


def _price_fields(context: Context, footer: Footer) -> list[Any]:
    return [field for name in context.source.table.of_kind(Kind.PRICE) if (field := footer.field(name))]


def _prices_fit_singles(context: Context, footer: Footer) -> bool:
    """False if the statistics show a double that no 32-bit float holds, as those of true doubles nearly always do."""
    doubles = [field for field in _price_fields(context, footer) if pa.types.is_float64(field.type)]
    for field in doubles:
        statistics = footer.statistics(field.name, group=0)
        if statistics is None:
            continue
        for value in (statistics.min, statistics.max):
            if abs(value) > 1e30 or struct.unpack("f", struct.pack("f", value))[0] != value:
                return False
    return bool(doubles)


def _head(context: Context, footer: Footer, fields: list[Any]) -> Any:
    with context.source.file.open() as stream, whole(context):
        file = pq.ParquetFile(stream, metadata=footer.metadata, pre_buffer=False, buffer_size=256 << 10)
        return next(file.iter_batches(_HEAD_ROWS, columns=[field.name for field in fields], use_threads=False), None)


def _head_is_widened(context: Context, footer: Footer) -> bool:
    head = _head(context, footer, [field for field in _price_fields(context, footer) if field.type == pa.float64()])
    return any(shapes.is_widened(pl.Series(prices).to_numpy()).any() for prices in head or ())


def _times_look_odd(context: Context, footer: Footer) -> bool:
    field, table = footer.field("ts"), context.source.table
    if not (pa.types.is_timestamp(field.type) or pa.types.is_integer(field.type)):
        return False
    head = _head(context, footer, [field])
    if head is None:
        return False
    cells = pl.Series(head[0])
    dtype = cells.dtype
    stored = cells.to_physical().cast(pl.Int64, strict=False).drop_nulls().to_numpy()
    if not len(stored):
        return False
    unit = times.NS_PER[dtype.time_unit] if isinstance(dtype, pl.Datetime) else times.epoch_unit(int(stored[0]))
    if shapes.is_state_log(table) and shapes.runs_backwards(stored) and context.options.row_order is None:
        return True
    return unit is not None and shapes.coarse_step(table, stored * unit) is not None


def _looks_one_sided(context: Context, footer: Footer) -> bool:
    sides = [footer.field("bid"), footer.field("ask")]
    if not all(side and (_is_number(side.type)) for side in sides):
        return False
    if all(_is_mostly_priced(footer, side) for side in sides):
        return False
    head = _head(context, footer, sides)
    if head is None:
        return False
    bid, ask = (pl.Series(head[side.name]).cast(pl.Float64, strict=False).to_numpy() > 0 for side in sides)
    return bool(bid.any() and ask.any() and not (bid & ask).any())


def _is_number(arrow_type: Any) -> bool:
    return bool(pa.types.is_integer(arrow_type) or arrow_type in _FLOATS or pa.types.is_decimal128(arrow_type))


def _is_mostly_priced(footer: Footer, side: Any) -> bool:
    """By its statistics. If both sides are, some row has both."""
    statistics = footer.statistics(side.name, group=0)
    if statistics is None or not statistics.has_null_count:
        return False
    return bool(statistics.min > 0 and 2 * statistics.null_count < footer.metadata.row_group(0).num_rows)
