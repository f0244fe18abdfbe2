"""Parquet, a few row groups at a time."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from surveillance.core import storage
from surveillance.reading import table_formats
from surveillance.reading.context import Context
from surveillance.reading.footer import Footer, whole
from surveillance.reading.schema import Kind
from surveillance.reading.screening import needs_copy
from surveillance.reading.soundness import not_text, require_sound

__all__ = ["Footer", "arrow_batches", "needs_copy", "raw_batches", "raw_frame", "runs_of", "whole"]

BATCH_ROWS = 500_000


class Run(NamedTuple):
    """Row groups that are read in one go."""

    groups: tuple[int, ...]
    rows: int


def raw_batches(context: Context) -> Iterator[pl.DataFrame]:
    """Cells under the table's names."""
    footer, row = Footer(context), 1
    for batch in _unwrapped_batches(context, footer):
        raw = raw_frame(context, footer, batch, row)
        deleted = table_formats.deleted_among(context.source.file, row, batch.num_rows)
        yield raw if deleted is None else raw.filter(pl.Series(~deleted))
        row += batch.num_rows
        context.bytes_read = context.source.file.size * (row - 1) // footer.metadata.num_rows


def _unwrapped_batches(context: Context, footer: Footer) -> Iterator[Any]:
    """Read as nanoseconds, an INT96 past 2262 wraps round in silence. A second reading in microseconds shows it."""
    names = [footer.schema.names[position] for position in footer.layout.used()]
    int96 = [name for name in names if footer.is_int96(name)]
    batches = arrow_batches(context, footer, None)
    if not int96:
        yield from batches
        return
    for batch, coarse in zip(batches, arrow_batches(context, footer, None, "us"), strict=True):
        for name in int96:
            if (pl.Series(coarse[name]).to_physical().abs() >= 2**63 // 1000).any():
                batch = batch.set_column(batch.schema.get_field_index(name), name, coarse[name])
        yield batch


def runs_of(footer: Footer, groups: Iterable[int]) -> list[Run]:
    """Neighbouring row groups are read as one, up to BATCH_ROWS, since each batch has a fixed cost."""
    runs: list[Run] = []
    for group in groups:
        rows = footer.metadata.row_group(group).num_rows
        last = runs[-1] if runs else None
        if last and last.groups[-1] == group - 1 and last.rows + rows <= BATCH_ROWS:
            runs[-1] = Run((*last.groups, group), last.rows + rows)
        else:
            runs.append(Run((group,), rows))
    return runs


def arrow_batches(
    context: Context, footer: Footer, groups: Sequence[int] | None, int96_unit: str = "ns"
) -> Iterator[Any]:
    repeating = context.source.table.of_kind(Kind.KEY, Kind.CHOICE)
    keys = [field.name for name in repeating if (field := footer.field(name))]
    names = [footer.schema.names[position] for position in footer.layout.used()]
    with context.source.file.open() as stream, whole(context):
        file = pq.ParquetFile(
            stream,
            metadata=footer.metadata,
            read_dictionary=keys,
            pre_buffer=context.source.file.is_remote and context.source.file.content is None,
            buffer_size=0 if context.source.file.is_small else 4 << 20,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit=int96_unit,
        )
        for run in runs_of(footer, range(file.num_row_groups) if groups is None else groups):
            due = run.rows
            for batch in _batches_of(context, file, run, names):
                due -= batch.num_rows
                if batch.num_rows and due >= 0:  # room is made for as many rows as the footer states, and no more
                    yield batch
            if due:
                raise pa.ArrowInvalid("a row group has not as many rows as its footer states")


def _batches_of(context: Context, file: Any, run: Run, names: list[str]) -> Iterator[Any]:
    if run.rows > BATCH_ROWS:
        for batch in file.iter_batches(BATCH_ROWS, run.groups, names, use_threads=False):
            require_sound(context, batch)
            yield batch
        return
    table = storage.retried(partial(file.read_row_groups, run.groups, names, use_threads=False))
    for batch in table.to_batches():
        require_sound(context, batch)
    with suppress(pa.ArrowException):  # as when the groups' ids are too many for the width of their codes
        table = table.combine_chunks()
    yield from table.to_batches()


def raw_frame(context: Context, footer: Footer, batch: Any, first_row: int) -> pl.DataFrame:
    keys = {footer.layout.positions.get(name) for name in context.source.table.of_kind(Kind.KEY)}
    cells = {}
    with whole(context):
        for position in footer.layout.used():
            name = footer.schema.names[position]
            array = batch.column(name)
            if pa.types.is_timestamp(array.type):
                array = _with_known_zone(context, footer, name, array)
            try:
                cells[position] = _series(array, coded=(position,) in keys)
            except pa.ArrowInvalid as error:
                raise not_text(context, name) from error
    return footer.layout.apply(cells, pl.Series(np.arange(first_row, first_row + batch.num_rows)))


def _with_known_zone(context: Context, footer: Footer, name: str, array: Any) -> Any:
    in_utc = array.type.tz is not None
    if not in_utc and footer.is_int96(name):
        # INT96 has no zone flag. Spark and Hive write UTC; Arrow writers say what they had.
        written = footer.written_as(name)
        if written is not None:
            in_utc = getattr(written, "tz", None) is not None
        elif context.options.timezone is None:
            in_utc = True
            hint = context.source.how_to_set("timezone", context.zone)
            context.note(f"INT96 times are read as UTC, as Spark writes them; if they are local, say so {hint}")
    return array.view(pa.timestamp(array.type.unit, "UTC")) if in_utc else array


def _series(array: Any, coded: bool) -> pl.Series:
    if pa.types.is_dictionary(array.type):
        names = array.dictionary.to_pylist() if coded else []
        if names and all(isinstance(name, str) for name in names) and len(set(names)) == len(names):
            return pl.Series(names, dtype=pl.Enum(names)).gather(pl.Series(array.indices.cast(pa.uint32(), safe=False)))
        return _series(array.dictionary_decode(), coded=False)
    if array.type == pa.uuid():
        return pl.Series([value and str(value) for value in array.to_pylist()], dtype=pl.String)
    if isinstance(array, pa.ExtensionArray):  # such as JSON, which Polars cannot cast
        return _series(array.storage, coded)
    is_bytes = array.type in (pa.binary(), pa.large_binary()) or pa.types.is_fixed_size_binary(array.type)
    if is_bytes or pa.types.is_decimal256(array.type):
        array = array.cast(pa.large_string())
    return pl.Series(array)
