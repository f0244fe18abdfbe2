"""Parquet written a day at a time, so that no table is ever whole in memory."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

_GROUP_ROWS = 1 << 17
Part = TypeVar("Part")


def to_arrow(frame: pl.DataFrame) -> Any:
    return frame.to_arrow(compat_level=pl.CompatLevel.oldest())


def _writer(stream: Any, schema: Any, compression: str) -> Any:
    # A dictionary pays for names and prices; for times and row numbers it only costs.
    repeating = [name for name in schema.names if not name.endswith(("_ns", "_row", "ts", "seq"))]
    # Rows are in order of time, so only its statistics let a reader skip any.
    times = [field.name for field in schema if pa.types.is_temporal(field.type)]
    return pq.ParquetWriter(
        stream,
        schema,
        compression=compression,
        use_dictionary=repeating,
        write_statistics=times,
        store_decimal_as_integer=True,
    )


class TableWriter:
    def __init__(self, path: Path, compression: str = "zstd") -> None:
        self.path, self._compression = path, compression
        self._waiting: list[pl.DataFrame] = []
        self._stream: Any = None
        self._writer: Any = None

    def add(self, frame: pl.DataFrame) -> None:
        self._waiting.append(frame)
        if sum(part.height for part in self._waiting) >= _GROUP_ROWS:
            self._flush()

    def _flush(self) -> None:
        table = to_arrow(pl.concat(self._waiting, rechunk=True))
        self._waiting = []
        if self._writer is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._stream = self.path.open("wb")
            self._writer = _writer(self._stream, table.schema, self._compression)
        self._writer.write_table(table, row_group_size=2 * _GROUP_ROWS)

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
    with ThreadPoolExecutor(1) as thread:
        writing, count = None, 0
        for part in parts:
            if writing:
                writing.result()
            writing, count = thread.submit(write, part), count + 1
        if writing:
            writing.result()
    return count


def write_groups(path: Path, frame: pl.DataFrame, lengths: list[int]) -> None:
    """A scratch file with a row group of each length."""
    table, start = to_arrow(frame), 0
    with path.open("wb") as stream, _writer(stream, table.schema, "lz4") as writer:
        for length in lengths:
            writer.write_table(table.slice(start, length), row_group_size=length)
            start += length
