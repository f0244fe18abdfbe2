"""What every format is given, and what it gives back."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from surveillance.core.errors import InputError, refusal
from surveillance.core.progress import Progress
from surveillance.core.storage import File
from surveillance.importers.days import Days
from surveillance.importers.names import Names
from surveillance.reading import rejects
from surveillance.reading.context import Context, Source
from surveillance.reading.options import ReadOptions
from surveillance.reading.rows import Batch
from surveillance.reading.schema import Table
from surveillance.reading.tables import require_known_columns
from surveillance.reading.toml_files import overlay, validated
from surveillance.venue.folder import VenueFolder

NEW_YORK = "America/New_York"
_ENOUGH_BAD_ROWS = 100_000


@dataclass
class Job:
    folder: VenueFolder
    table: Table
    read: Mapping[str, Any]  # as the user gave them
    primary: tuple[str, ...]
    sizes: str | None
    date: str | None
    names: Names
    days: Days
    progress: Progress
    to_read: dict[str, int]  # the bytes of each file
    done: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # the serious ones land with the rows, for reviews to repeat
    dialect: str | None = None
    filtered: bool = False

    def options(self, defaults: Mapping[str, Any] | None = None) -> ReadOptions:
        return validated(ReadOptions, overlay(defaults or {}, self.read), "--read")

    def context(self, file: File, table: Table, zone: str, **defaults: Any) -> Context:
        options = self.options(defaults)
        require_known_columns(table, options, "--read")
        return Context(Source(file, table, options, zone))

    def advance(self, file: File, done: int) -> None:
        self.to_read[file.uri], self.done[file.uri] = file.size, done
        self.progress("Importing", sum(self.done.values()), sum(self.to_read.values()))

    def good_rows(self, context: Context, batches: Iterable[Batch]) -> Iterator[pl.DataFrame]:
        """The batches' rows. After a bad one, the rest are read only to report their faults too."""
        file, tally, bad = context.source.file, rejects.Tally(), 0
        for batch in batches:
            tally.add(batch.rejects)
            bad += batch.rejects.height
            self.advance(file, context.bytes_read)
            if not bad:
                yield batch.rows
            elif bad > _ENOUGH_BAD_ROWS:
                break
        if bad:
            raise InputError(tally.faults())
        self.warnings += context.notes


@dataclass(frozen=True)
class Feed:
    """One thing to import: a file, or a pair that is read together."""

    files: tuple[File, ...]
    rows: Iterator[pl.DataFrame]  # the table's columns and source_row; nothing is read until they are asked for
    given_by_name: str = ""  # what the path says and the content does not, such as a date
    besides: tuple[tuple[Table, Iterator[pl.DataFrame]], ...] = ()  # rows for other tables, asked for afterwards

    @property
    def name(self) -> str:
        return self.files[0].name


def origin(file: File) -> pl.Expr:
    """The file's own name, as a column. It may not be valid text."""
    return pl.lit(os.path.basename(file.name).encode(errors="replace").decode())


def needs(file: File, what: str, flag: str) -> InputError:
    return refusal(file.name, f"does not say {what}", f"Give it with {flag}")
