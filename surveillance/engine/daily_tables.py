"""The days' bundles as whole tables. Each is written to Parquet a day at a time, so memory does not grow with days."""

import uuid
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from surveillance.core.parquet_writer import GROUP_ROWS, TableWriter, write_behind
from surveillance.engine.bundles import Bundle

ArrowTables = dict[str, Any]  # one day's, by name


class DailyTables(Mapping[str, pl.LazyFrame]):
    """Scans by table name. A table is written when it is first asked for, into a new folder under `scratch`."""

    def __init__(self, days: Sequence[Bundle], scratch: Path, without: Container[str] = ()) -> None:
        self._folder = scratch / uuid.uuid4().hex
        self._days = days
        names = dict.fromkeys(name for bundle in days for name in bundle.table_names())
        self._names = [name for name in names if name not in without]
        self._files: dict[str, Path] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> pl.LazyFrame:
        if name not in self:
            raise KeyError(name)
        self._write([name])
        path = self._files[name]
        # Polars takes no name whose bytes the locale could not decode.
        source = path if str(path).isprintable() else path.read_bytes()
        return pl.scan_parquet(source, glob=False, hive_partitioning=False)

    def files(self) -> dict[str, Path]:
        """Every table's file."""
        self._write(self._names)
        return {name: self._files[name] for name in self}

    def _write(self, names: list[str]) -> None:
        """Those not yet written, side by side, in one pass over the days."""
        writers = {name: TableWriter(self._folder / f"{name}.parquet") for name in names if name not in self._files}
        if not writers:
            return

        def write(days: list[ArrowTables]) -> None:
            for tables in days:
                for name, table in tables.items():
                    writers[name].add_arrow(table)

        write_behind(write, _a_row_group_at_a_time(bundle.arrow_tables(writers) for bundle in self._days))
        for writer in writers.values():
            writer.close()
        self._files |= {name: writer.path for name, writer in writers.items()}


def _a_row_group_at_a_time(days: Iterable[ArrowTables]) -> Iterator[list[ArrowTables]]:
    """So that the next days are read while a row group is written."""
    waiting = []
    rows = 0
    for tables in days:
        waiting.append(tables)
        rows += max((table.num_rows for table in tables.values()), default=0)
        if rows >= GROUP_ROWS:
            yield waiting
            waiting = []
            rows = 0
    yield waiting
