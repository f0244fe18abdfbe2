"""Rows in any order to one file a day, in bounded memory."""

from collections.abc import Callable, Mapping
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from surveillance.core.parquet_writer import GROUP_ROWS, TableWriter
from surveillance.reading.schema import Table
from surveillance.venue.stored import stored

UNDATED = "all"  # in place of the day, for a table that is not a log or that has no rows
COMPRESSION = "snappy"  # quick to write, and to read in every review
_MOST_WAITING = 600_000  # rows, over all of the open files


def for_landing(rows: pl.DataFrame, table: Table, origin: pl.Expr) -> pl.DataFrame:
    """The table's columns in their stored types, with the file and the row that each came from."""
    return stored(rows.select(*table.names(), imported_from=origin, imported_row="source_row"), table)


class DailyFiles:
    def __init__(self, scratch: Path, path_of: Callable[[str], Path], quick: bool) -> None:
        self._scratch, self._path_of = scratch, path_of
        self._quick = quick  # as for a TableWriter
        self._open: dict[str, tuple[TableWriter, int]] = {}  # the day used longest ago comes first
        self._parts: dict[str, list[Path]] = {}

    def add(self, rows: pl.DataFrame, days: pl.Series | None) -> None:
        if days is None or days.is_empty():
            self._add(UNDATED, rows)
        elif days.min() == days.max():
            self._add(str(days[0]), rows)
        else:
            for (day,), part in rows.with_columns(_day=days).partition_by("_day", as_dict=True).items():
                self._add(str(day), part.drop("_day"))

    def _add(self, day: str, rows: pl.DataFrame) -> None:
        if day not in self._open:
            parts = self._parts.setdefault(day, [])
            parts.append(self._scratch / f"{day}.{len(parts)}")
            self._open[day] = TableWriter(parts[-1], COMPRESSION, self._quick), 0
        writer, count = self._open.pop(day)
        writer.add(rows)
        self._open[day] = writer, min(count + rows.height, GROUP_ROWS)
        while sum(count for _, count in self._open.values()) > _MOST_WAITING:
            self._open.pop(next(iter(self._open)))[0].close()

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1][0].close()

    def finish(self, metadata: Mapping[bytes, bytes]) -> list[Path]:
        """Put each day's file in place, with `metadata` in its footer."""
        closed_early = self._parts.keys() - self._open.keys()
        while self._open:
            self._open.popitem()[1][0].close(metadata)
        for day, parts in self._parts.items():
            path = self._path_of(day)
            path.parent.mkdir(parents=True, exist_ok=True)
            if len(parts) == 1 and not (metadata and day in closed_early):
                parts[0].rename(path)
            else:
                _join(parts, path, metadata)
        return [self._path_of(day) for day in sorted(self._parts)]


def _join(parts: list[Path], path: Path, metadata: Mapping[bytes, bytes]) -> None:
    writer = TableWriter(path, COMPRESSION)
    for part in parts:
        with pq.ParquetFile(part) as file:
            for batch in file.iter_batches(GROUP_ROWS):
                writer.add(pl.DataFrame(batch))
        part.unlink()
    writer.close(metadata)


def day_of(path: Path) -> str:
    """The day that a landed file is for, or UNDATED."""
    return path.name.partition(".")[0]


def row_count(path: Path) -> int:
    return int(pq.read_metadata(path).num_rows)


def same_rows(one: Path, other: Path, columns: list[str]) -> bool:
    if (count := row_count(one)) != row_count(other):
        return False
    if not set(columns) <= set(pq.read_schema(other).names):  # it was landed before the table had them all
        return False
    first, second = (pl.scan_parquet(path, glob=False).select(columns) for path in (one, other))
    starts = range(0, count, 2 * GROUP_ROWS)
    return all(
        first.slice(start, 2 * GROUP_ROWS).collect().equals(second.slice(start, 2 * GROUP_ROWS).collect())
        for start in starts
    )
