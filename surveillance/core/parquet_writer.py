"""Parquet written a day at a time, so that no table is ever whole in memory."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

GROUP_ROWS = 1 << 17  # about what a writer holds before it writes
_CODED_TEXT = pa.dictionary(pa.int32(), pa.large_string())
Part = TypeVar("Part")


def to_arrow(frame: pl.DataFrame) -> Any:
    return frame.to_arrow(compat_level=pl.CompatLevel.oldest())


def _writer(stream: Any, schema: Any, compression: str, quick: bool = False) -> Any:
    # A dictionary pays for names and prices; for times, row numbers, hashes and the ids of orders it only costs.
    repeating = [name for name in schema.names if not name.endswith(("_ns", "_row", "ts", "seq", "_id", "_digest"))]
    # Rows are in order of time, so only its statistics let a reader skip any.
    times = [field.name for field in schema if pa.types.is_temporal(field.type)]
    rising = [*times, *(name for name in schema.names if name.endswith("_row"))]
    return pq.ParquetWriter(
        stream,
        schema,
        compression=compression,
        use_dictionary=repeating,
        column_encoding=dict.fromkeys(rising, "DELTA_BINARY_PACKED") if quick else None,
        write_statistics=times,
        store_decimal_as_integer=True,
        store_schema=_CODED_TEXT not in schema.types,  # without it, coded text is read back as plain text
    )


class TableWriter:
    """An Enum column is stored as plain text, and its values may differ from part to part. It is quicker to write."""

    def __init__(self, path: Path, compression: str = "zstd", quick: bool = False) -> None:
        """`quick` is for a file that only this program reads. Its bytes may depend on how the rows were chunked."""
        self.path = path
        self._compression = compression
        self._quick = quick
        self._waiting: list[Any] = []
        self._stream: Any = None
        self._writer: Any = None

    def add(self, frame: pl.DataFrame) -> None:
        self.add_arrow(to_arrow(frame))

    def add_arrow(self, table: Any) -> None:
        for position, field in enumerate(table.schema):
            if pa.types.is_dictionary(field.type):
                table = table.set_column(position, field.name, table.column(position).cast(_CODED_TEXT))
        self._waiting.append(table)
        if sum(part.num_rows for part in self._waiting) >= GROUP_ROWS:
            self._flush()

    def _flush(self) -> None:
        table = pa.concat_tables(self._waiting).unify_dictionaries()
        if not self._quick:
            table = table.combine_chunks()
        self._waiting = []
        if self._writer is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._stream = self.path.open("wb")
            self._writer = _writer(self._stream, table.schema, self._compression, self._quick)
        self._writer.write_table(table, row_group_size=2 * GROUP_ROWS)

    def close(self, metadata: Mapping[bytes, bytes] | None = None) -> None:
        if self._waiting:
            self._flush()
        if self._writer is not None:
            if metadata:
                self._writer.add_key_value_metadata(metadata)
            self._writer.close()
            self._stream.close()


def write_table(path: Path, frame: pl.DataFrame) -> None:
    writer = TableWriter(path)
    writer.add(frame)
    writer.close()


def write_behind(write: Callable[[Part], None], parts: Iterable[Part]) -> int:
    """Write each part, in order, while the next is read. Returns how many there were."""
    writing = None
    count = 0
    with ThreadPoolExecutor(1) as thread:
        for part in parts:
            if writing:
                writing.result()
            writing = thread.submit(write, part)
            count += 1
        if writing:
            writing.result()
    return count


def write_groups(path: Path, frame: pl.DataFrame, lengths: list[int]) -> None:
    """A scratch file with a row group of each length."""
    table = to_arrow(frame)
    start = 0
    with path.open("wb") as stream, _writer(stream, table.schema, "lz4") as writer:
        for length in lengths:
            writer.write_table(table.slice(start, length), row_group_size=length)
            start += length
