"""A feed's rows to staged daily files, unless the venue has them already."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from surveillance.core.errors import refusal
from surveillance.core.parquet_writer import write_behind
from surveillance.importers import receipts
from surveillance.importers.daily import DailyFiles, day_of, for_landing, row_count, same_rows
from surveillance.importers.job import Feed, Job, origin
from surveillance.importers.receipts import Receipt
from surveillance.importers.staging import Stage
from surveillance.reading import notes
from surveillance.reading.schema import Kind, Table
from surveillance.venue.folder import IMPORTED


@dataclass(frozen=True)
class Destination:
    table: Table
    folder: str  # in the venue
    ending: str
    is_private: bool = False  # true if only this program reads its files

    @classmethod
    def of(cls, table: Table) -> "Destination":
        return cls(table, table.name, IMPORTED)


@dataclass(frozen=True)
class Lander:
    job: Job
    stage: Stage
    form: str
    destination: Destination
    replace: bool
    keep_both: bool
    numbered: Callable[[], int]

    def land(self, feed: Feed) -> bool:
        """Stage the feed's rows. False if they are all in the venue already."""
        parts = {self.destination: feed.rows} | {Destination.of(table): rows for table, rows in feed.besides}
        held = {destination: self._held(destination) for destination in parts}
        known = {receipt for files in held.values() for receipt in files.values() if receipt}
        receipt, earlier = receipts.examined(self.job, self.form, feed, known)
        fresh: list[Path] = []
        for destination, rows in parts.items():
            own = earlier & set(held[destination].values())
            fresh += self._land_part(_Part(feed, receipt, destination, rows), held[destination], own)
        return bool(fresh)

    def _held(self, destination: Destination) -> dict[Path, Receipt | None]:
        landed = self.stage.landed(destination.folder, f"*{destination.ending}")
        arriving = self.stage.arriving(f"{destination.folder}/*{destination.ending}")
        return {path: Receipt.of(path) for path in landed + arriving}

    def _land_part(self, part: "_Part", held: dict[Path, Receipt | None], earlier: set[Receipt]) -> list[Path]:
        feed, receipt = part.feed, part.receipt
        arriving = [path for path in held if path.is_relative_to(self.stage.new)]
        if receipt in map(held.get, arriving) or (receipt in earlier and not self.replace):
            for file in feed.files:
                self.job.advance(file, file.size)
            return []
        outgoing = {other for other in earlier if self.replace or other.options == receipt.options}
        staying = []
        for path, other in held.items():
            if other not in outgoing:
                staying.append(path)
            elif path in arriving:
                path.unlink()
            else:
                self.stage.leaving.add(path)
        if outgoing:
            self.job.notes.append(f"{feed.name} takes the place of what an earlier import of it landed.")
        fresh = self._unlike(part, self._written(part), staying)
        if fresh and earlier - outgoing and not self.keep_both:
            remedy = "Add --replace to take the earlier rows out, or --keep-both if these options pick other rows"
            raise refusal(feed.name, "was imported before with other options", remedy)
        return fresh

    def _written(self, part: "_Part") -> list[Path]:
        number, feed, destination = self.numbered(), part.feed, part.destination
        files = DailyFiles(
            self.stage.scratch / str(number),
            lambda day: self.stage.new / destination.folder / part.receipt.file_name(day, number, destination.ending),
            quick=destination.is_private,
        )

        def write(rows: pl.DataFrame) -> None:
            days = self.job.days.of(rows["ts"]) if "ts" in rows.columns else None
            files.add(for_landing(rows, destination.table, origin(feed.files[0])), days)

        warned = len(self.job.warnings)
        with closing(files):
            if not write_behind(write, filter(len, part.rows)) and destination == self.destination:
                write(destination.table.empty())
                self.job.warnings.append(f"{feed.name} has no rows. An empty table says that nothing happened.")
            for file in feed.files:
                file.require_unchanged()
            return files.finish(notes.as_metadata(self.job.warnings[warned:]))

    def _unlike(self, part: "_Part", written: list[Path], held: list[Path]) -> list[Path]:
        """Drop each day that is held already, row for row: the same data may come saved in another form."""
        table, name = part.destination.table, part.feed.name
        identifying = table.of_kind(Kind.TIME, Kind.KEY, Kind.ID)
        fresh = []
        for path in written:
            day = day_of(path)
            alike = [other for other in held if day_of(other) == day and same_rows(path, other, identifying)]
            if any(same_rows(path, other, table.names()) for other in alike):
                if row_count(path) and len(written) > 1:
                    self.job.notes.append(f"{name}: its rows for {day} are in the venue already.")
                path.unlink()
            else:
                fresh.append(path)
                if alike and table.of_kind(Kind.KEY):
                    self.job.warnings.append(
                        f"{name} has the same times and ids as {table.name}/{alike[0].name}, with other values. "
                        "Both will be read: if they are one feed, delete the wrong one."
                    )
        return fresh


@dataclass(frozen=True)
class _Part:
    """What a feed has for one table."""

    feed: Feed
    receipt: Receipt
    destination: Destination
    rows: Iterator[pl.DataFrame]
