"""The days' bundles as whole tables. Each is written to Parquet a day at a time, so memory does not grow with days."""

import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

from surveillance.core.parquet_writer import TableWriter, write_behind
from surveillance.engine.bundles import Bundle
from surveillance.engine.workers import cores


class DailyTables(Mapping[str, pl.LazyFrame]):
    """Scans by table name. A table is written when it is first asked for, into a new folder under `scratch`."""

    def __init__(self, days: Iterable[Bundle], scratch: Path, without: Iterable[str] = ()) -> None:
        self._folder = scratch / uuid.uuid4().hex
        self._days_with: dict[str, list[Bundle]] = defaultdict(list)
        for bundle in days:
            for name in bundle.table_names():
                self._days_with[name].append(bundle)
        for name in without:
            self._days_with.pop(name, None)
        self._files: dict[str, Path] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._days_with)

    def __len__(self) -> int:
        return len(self._days_with)

    def __contains__(self, name: object) -> bool:
        return name in self._days_with

    def __getitem__(self, name: str) -> pl.LazyFrame:
        if name not in self:
            raise KeyError(name)
        path = self._file(name)
        # Polars takes no name whose bytes the locale could not decode.
        source = path if str(path).isprintable() else path.read_bytes()
        return pl.scan_parquet(source, glob=False, hive_partitioning=False)

    def files(self) -> dict[str, Path]:
        """Every table's file. Those not yet written are written side by side."""
        with ThreadPoolExecutor(cores()) as pool:
            return dict(zip(self, pool.map(self._file, self), strict=True))

    def _file(self, name: str) -> Path:
        if name not in self._files:
            writer = TableWriter(self._folder / f"{name}.parquet")
            write_behind(writer.add_arrow, (bundle.arrow_table(name) for bundle in self._days_with[name]))
            writer.close()
            self._files[name] = writer.path
        return self._files[name]
