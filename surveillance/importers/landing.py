"""A feed's rows to staged daily files, unless the venue has them already."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from surveillance.core.errors import refusal
from surveillance.core.parquet_writer import write_behind
from surveillance.importers import receipts
from surveillance.importers.daily import DailyFiles, for_landing, row_count, same_rows
from surveillance.importers.job import Feed, Job, origin
from surveillance.importers.receipts import Receipt
from surveillance.importers.staging import Stage
from surveillance.reading.schema import Kind, Table


@dataclass(frozen=True)
class Lander:
    job: Job
    stage: Stage
    form: str
    table: Table
    folder: str  # in the venue
    ending: str
    replace: bool
    keep_both: bool
    numbered: Callable[[], int]

    def land(self, feed: Feed) -> bool:
        """Stage the feed's rows. False if they are all in the venue already."""
        landed = self.stage.landed(self.folder, f"*{self.ending}")
        arriving = self.stage.arriving(f"{self.folder}/*{self.ending}")
        held = {path: Receipt.of(path) for path in landed + arriving}
        receipt, earlier = receipts.examined(self.job, self.form, feed, set(filter(None, held.values())))
        if receipt in map(held.get, arriving) or (receipt in earlier and not self.replace):
            for file in feed.files:
                self.job.advance(file, file.size)
            return False
        outgoing = {other for other in earlier if self.replace or other.options == receipt.options}
        for path in [path for path, other in held.items() if other in outgoing]:
            del held[path]
            if path in landed:
                self.stage.leaving.add(path)
            else:
                path.unlink()
        if outgoing:
            self.job.notes.append(f"{feed.name} takes the place of what an earlier import of it landed.")
        fresh = self._unlike(feed, self._written(feed, receipt), list(held))
        if fresh and earlier - outgoing and not self.keep_both:
            remedy = "Add --replace to take the earlier rows out, or --keep-both if these options pick other rows"
            raise refusal(feed.name, "was imported before with other options", remedy)
        return bool(fresh)

    def _written(self, feed: Feed, receipt: Receipt) -> list[Path]:
        number = self.numbered()
        files = DailyFiles(
            self.stage.scratch / str(number),
            lambda day: self.stage.new / self.folder / receipt.file_name(day, number, self.ending),
        )

        def write(rows: pl.DataFrame) -> None:
            days = self.job.days.of(rows["ts"]) if "ts" in rows.columns else None
            files.add(for_landing(rows, self.table, origin(feed.files[0])), days)

        with closing(files):
            if not write_behind(write, filter(len, feed.rows)):
                write(self.table.empty())
                self.job.warnings.append(f"{feed.name} has no rows. An empty table says that nothing happened.")
        for file in feed.files:
            file.require_unchanged()
        return files.finish()

    def _unlike(self, feed: Feed, written: list[Path], held: list[Path]) -> list[Path]:
        """Drop each day that is held already, row for row: the same data may come saved in another form."""
        fresh, identifying = [], self.table.of_kind(Kind.TIME, Kind.KEY, Kind.ID)
        for path in written:
            day = path.name.partition(".")[0]
            alike = [other for other in held if other.name.startswith(day) and same_rows(path, other, identifying)]
            if any(same_rows(path, other, self.table.names()) for other in alike):
                if row_count(path) and len(written) > 1:
                    self.job.notes.append(f"{feed.name}: its rows for {day} are in the venue already.")
                path.unlink()
            else:
                fresh.append(path)
                if alike and self.table.of_kind(Kind.KEY):
                    self.job.warnings.append(
                        f"{feed.name} has the same times and ids as {self.folder}/{alike[0].name}, with other values. "
                        "Both will be read: if they are one feed, delete the wrong one."
                    )
        return fresh
