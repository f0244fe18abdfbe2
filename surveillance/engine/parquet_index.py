"""Which Parquet files can be read where they lie, and what times each of their row groups spans."""

from datetime import timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import pyarrow as pa

from surveillance.core.units import DAY, moment_at
from surveillance.reading.context import Context
from surveillance.reading.footer import Footer
from surveillance.reading.schema import Kind
from surveillance.reading.times import EARLIEST, LATEST, NS_PER, epoch_unit


class Span(NamedTuple):
    first: int
    last: int  # included


def _type_name(column_type: Any) -> str:
    if pa.types.is_dictionary(column_type):
        return _type_name(column_type.value_type)
    if pa.types.is_timestamp(column_type):
        return "instant" if column_type.tz else "local"
    if pa.types.is_integer(column_type):
        return "integer"
    if pa.types.is_decimal(column_type):
        return "decimal" if column_type.precision <= 38 else "other"
    names = {"double": "double", "float": "float", "null": "null"}
    return "text" if "string" in str(column_type) else names.get(str(column_type), "other")


_NUMBERS = ("integer", "decimal", "double", "float", "null")
_PLAIN = {
    Kind.TIME: ("instant", "local", "integer"),
    Kind.KEY: ("text", "integer", "null"),
    Kind.ID: ("text", "integer", "null"),
    Kind.CHOICE: ("text", "integer", "null"),
    Kind.PRICE: _NUMBERS,
    Kind.WHOLE: _NUMBERS,
}


def plain_columns(context: Context, footer: Footer) -> dict[str, dict[str, str]] | None:
    """Where each column is and its type, if any SQL engine could read the file as it is. Otherwise None."""
    columns = {}
    for column in context.source.table.columns:
        if column.name in footer.layout.constants:
            if column.kind not in (Kind.KEY, Kind.ID):
                return None
            value = footer.layout.constants[column.name]
            columns[column.name] = {"type": "null"} if value is None else {"type": "constant", "value": value}
        elif column.name in footer.layout.positions:
            field = footer.field(column.name)
            if (
                field is None
                or _type_name(field.type) not in _PLAIN.get(column.kind, ())
                or footer.is_int96(field.name)
            ):
                return None
            columns[column.name] = {"type": _type_name(field.type), "name": field.name}
    return columns


def spans(context: Context, footer: Footer) -> list[Span | None]:
    """Each row group's first and last instant, or None where its statistics do not vouch for every row's time."""
    field = footer.field("ts")
    group_spans: list[Span | None] = []
    for group in range(footer.metadata.num_row_groups):
        statistics = footer.statistics(field.name, group)
        if _cover_every_row(statistics):
            group_spans.append(_span(statistics.min_raw, statistics.max_raw, field.type, context.zone))
        else:
            group_spans.append(None)
    return group_spans


def _cover_every_row(statistics: Any) -> bool:
    return bool(statistics is not None and statistics.has_null_count and statistics.null_count == 0)


def _span(low: int, high: int, column_type: Any, zone: str) -> Span | None:
    kind = _type_name(column_type)
    unit = epoch_unit(low) if kind == "integer" else NS_PER[column_type.unit]
    if unit is None or not EARLIEST + DAY <= low * unit <= high * unit < LATEST - DAY:
        return None
    low, high = low * unit, high * unit
    if kind != "local":
        return Span(low, high)
    # Near a change of the clocks, some of its times may not exist.
    walls = [moment_at(ns).replace(tzinfo=ZoneInfo(zone), fold=fold) for ns in (low, high) for fold in (0, 1)]
    offsets = {wall.utcoffset() or timedelta() for wall in walls}
    if len(offsets) > 1 or high - low > 30 * DAY:
        return None
    offset = offsets.pop() // timedelta(microseconds=1) * 1000
    return Span(low - offset, high - offset)
