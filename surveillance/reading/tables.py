"""Reading a table's files, whatever their format."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import polars as pl

from surveillance.core import storage
from surveillance.core.errors import Faults, refusal, suggestion
from surveillance.reading import choices, delimited, parquet, rejects, workbooks
from surveillance.reading.context import Context, Source
from surveillance.reading.listing import files_at, files_in, format_of, is_bystander, stem
from surveillance.reading.options import ReadOptions
from surveillance.reading.rows import Batch, typed, without_ignored
from surveillance.reading.schema import Kind, Table

__all__ = [
    "Loaded",
    "batches",
    "files_at",
    "files_in",
    "format_of",
    "is_bystander",
    "load",
    "raw_batches",
    "read_table",
    "require_known_columns",
    "stem",
]


def require_known_columns(table: Table, options: ReadOptions, file: str) -> None:
    faults = Faults()
    for name in (*options.columns, *options.constants):
        if name not in table.names():
            faults.add(file, "", f"{name!r} is not a column of {table.name}", suggestion(name, table.names()))
    with faults.gather():
        choices.require_known_meanings(table, options, file)
    faults.raise_any()


def raw_batches(context: Context, header: list[str] | None = None) -> Iterator[pl.DataFrame]:
    """One file's cells as it holds them, under the table's names."""
    form = format_of(context.source.file)
    context.every_row_counts = form == "parquet"
    if form == "text":
        return delimited.raw_batches(context, header)
    return parquet.raw_batches(context) if form == "parquet" else workbooks.raw_batches(context)


def batches(
    context: Context, header: list[str] | None = None, prepare: Callable[[pl.DataFrame], pl.DataFrame] | None = None
) -> Iterator[Batch]:
    """One file's rows, in order, in bounded memory. `prepare` respells the cells of a foreign format."""
    context.rescan = lambda: (without_ignored(raw, context) for raw in raw_batches(Context(context.source), header))
    for cells in raw_batches(context, header):
        yield typed(prepare(cells) if prepare else cells, context)


@dataclass(frozen=True)
class Loaded:
    rows: pl.DataFrame  # the table's columns, source_row and source_file
    rejects: pl.DataFrame
    notes: list[str]
    ignored: int = 0  # rows left out because the settings say to ignore their code


def load(table: Table, sources: Iterable[Source]) -> Loaded:
    """A table that fits in memory, from all of its files."""

    def located(rows: pl.DataFrame, name: str) -> pl.DataFrame:
        return rows.with_columns(pl.col(table.of_kind(Kind.KEY)).cast(pl.String), source_file=pl.lit(name))

    faults, frames, bad, notes = Faults(), [located(table.empty(), "")], [], []
    ignored = 0
    for source in sources:
        context = Context(source)
        with faults.gather():
            for batch in batches(context):
                frames.append(located(batch.rows, source.file.name))
                bad.append(batch.rejects)
        notes += context.notes
        ignored += context.ignored_rows
    if faults.found:
        faults.found += rejects.Tally().add(rejects.combined(bad)).faults()
    faults.raise_any()
    return Loaded(pl.concat(frames), rejects.combined(bad), notes, ignored)


def read_table(path: str | os.PathLike[str], table: Table, options: ReadOptions | None = None) -> Loaded:
    """A table from a file or a folder that the user named. Any bad row is an error."""
    options = options or ReadOptions()
    require_known_columns(table, options, "--read")
    files = files_at(storage.absolute(path), os.fspath(path))
    if not files:
        raise refusal(os.fspath(path), "holds no table", "Name a Parquet, CSV or xlsx file")
    loaded = load(table, [Source(file, table, options) for file in files])
    faults = Faults()
    faults.found = rejects.Tally().add(loaded.rejects).faults()
    faults.raise_any()
    return loaded
