"""Parquet, a few row groups at a time."""

import base64
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from surveillance.core import storage
from surveillance.reading import notes, table_formats
from surveillance.reading.context import Context
from surveillance.reading.headers import Layout, layout_of
from surveillance.reading.schema import Kind

BATCH_ROWS = 1 << 18


@contextmanager
def whole(context: Context) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        storage.raise_if_remote(context.source.file.name, error)
        detail = str(error).strip().splitlines()[0].rstrip(".")
        raise context.refusal(f"is cut short or is not Parquet ({detail})", "Copy or export it again") from error


class Footer:
    """A Parquet file's metadata, and where the table's columns are in it."""

    def __init__(self, context: Context) -> None:
        with whole(context), context.source.file.open() as stream:
            metadata = self.metadata = storage.retried(partial(pq.read_metadata, stream))
            self.schema = metadata.schema.to_arrow_schema()
            if sum(metadata.row_group(at).num_rows for at in range(metadata.num_row_groups)) != metadata.num_rows:
                raise pa.ArrowInvalid("its row groups do not add up to its count of rows")
        for note in notes.in_metadata(metadata.metadata):
            context.keep(note)
        self.layout: Layout = layout_of(context, _header(context, self.schema.names))
        self.leaves = {metadata.schema.column(leaf).path: leaf for leaf in range(metadata.num_columns)}
        for position in self.layout.used():
            field = self.schema.field(position)
            if pa.types.is_nested(field.type):
                raise context.refusal(f"holds {field.type}", "Store one plain value a cell", f"column {field.name}")

    def field(self, name: str) -> Any:
        """The one column of the file that holds ours, if there is one."""
        positions = self.layout.positions.get(name, ())
        return self.schema.field(positions[0]) if len(positions) == 1 else None

    def is_int96(self, name: str) -> bool:
        return bool(self.metadata.schema.column(self.leaves[name]).physical_type == "INT96")

    def written_as(self, name: str) -> Any:
        """The Arrow type that the writer had for a column, if it left a record."""
        stored = (self.metadata.metadata or {}).get(b"ARROW:schema")
        return pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored))).field(name).type if stored else None


def _header(context: Context, stored: list[str]) -> list[str]:
    """A Delta table may rename and drop columns without writing its files again."""
    delta = context.source.file.delta
    if not (delta and delta.names):
        return stored
    shown = dict(delta.names)
    return [shown.get(name, "") for name in stored]


def needs_copy(context: Context, footer: Footer) -> bool:
    """True of a log whose stored values do not mean what they say, so that only this layer can read it rightly."""
    delta = context.source.file.delta
    if delta and (delta.deleted_rows or not footer.metadata.num_rows):
        return True
    return bool(context.options.values)


def raw_batches(context: Context) -> Iterator[pl.DataFrame]:
    """Cells under the table's names."""
    footer, row = Footer(context), 1
    for batch in arrow_batches(context, footer, None):
        raw = raw_frame(context, footer, batch, row)
        deleted = table_formats.deleted_among(context.source.file, row, batch.num_rows)
        yield raw if deleted is None else raw.filter(pl.Series(~deleted))
        row += batch.num_rows
        context.bytes_read = context.source.file.size * (row - 1) // footer.metadata.num_rows


def arrow_batches(context: Context, footer: Footer, groups: Sequence[int] | None) -> Iterator[Any]:
    keys = [field.name for name in context.source.table.of_kind(Kind.KEY) if (field := footer.field(name))]
    names = [footer.schema.names[position] for position in footer.layout.used()]
    with context.source.file.open() as stream, whole(context):
        file = pq.ParquetFile(
            stream,
            metadata=footer.metadata,
            read_dictionary=keys,
            pre_buffer=context.source.file.is_remote and context.source.file.content is None,
            buffer_size=0 if context.source.file.is_small else 4 << 20,
            page_checksum_verification=True,
        )
        for group in range(file.num_row_groups) if groups is None else groups:
            due = footer.metadata.row_group(group).num_rows
            if due > BATCH_ROWS:
                batches = file.iter_batches(BATCH_ROWS, [group], names, use_threads=False)
            else:  # in one call, since each one hands the GIL to another thread
                batches = storage.retried(partial(file.read_row_group, group, names, use_threads=False)).to_batches()
            for batch in batches:
                due -= batch.num_rows
                if batch.num_rows and due >= 0:  # room is made for as many rows as the footer states, and no more
                    _require_sound_codes(batch)
                    yield batch
            if due:
                raise pa.ArrowInvalid("a row group has not as many rows as its footer states")


def _require_sound_codes(batch: Any) -> None:
    """Arrow does not check that a damaged page's codes are inside its dictionary."""
    batch.select([at for at, kind in enumerate(batch.schema.types) if pa.types.is_dictionary(kind)]).validate(full=True)


def raw_frame(context: Context, footer: Footer, batch: Any, first_row: int) -> pl.DataFrame:
    keys = {footer.layout.positions.get(name) for name in context.source.table.of_kind(Kind.KEY)}
    cells = {}
    with whole(context):
        for position in footer.layout.used():
            name = footer.schema.names[position]
            array = batch.column(name)
            if pa.types.is_timestamp(array.type):
                array = _with_known_zone(context, footer, name, array)
            cells[position] = _series(array, coded=(position,) in keys)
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
    if pa.types.is_decimal256(array.type) or pa.types.is_binary(array.type) or pa.types.is_large_binary(array.type):
        array = array.cast(pa.large_string())
    return pl.Series(array)
