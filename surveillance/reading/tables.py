"""Reading a table's files, whatever their format."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import polars as pl

from surveillance.core import storage
from surveillance.core.errors import Faults, refusal, suggestion
from surveillance.reading import choices, delimited, parquet, rejects, shapes, workbooks
from surveillance.reading.context import Context, Source
from surveillance.reading.listing import files_at, format_of, stem
from surveillance.reading.notes import serious
from surveillance.reading.options import ReadOptions
from surveillance.reading.rows import Batch, typed, without_ignored
from surveillance.reading.schema import Kind, Table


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
    if form == "nothing":
        return iter(())
    if form == "text":
        return delimited.raw_batches(context, header)
    return parquet.raw_batches(context) if form == "parquet" else workbooks.raw_batches(context)


def batches(
    context: Context, header: list[str] | None = None, prepare: Callable[[pl.DataFrame], pl.DataFrame] | None = None
) -> Iterator[Batch]:
    """One file's rows, in order, in bounded memory. `prepare` respells the cells of a foreign format."""
    context.rescan = lambda: (without_ignored(raw, context) for raw in raw_batches(Context(context.source), header))
    watch = shapes.Watch(context)
    for cells in raw_batches(context, header):
        raw = shapes.narrowed(prepare(cells) if prepare else cells, context.source.table)
        batch = typed(raw, context)
        watch.see(raw, batch.rows)
        yield replace(batch, rows=shapes.in_stated_order(batch.rows, context))
    watch.finish()


def without_resaved_twins(sources: list[Source]) -> list[Source]:
    """One of day.csv and day.parquet if they hold the same rows. If they do not, both, with a warning."""
    by_stem: dict[str, Source] = {}
    kept = []
    for source in sources:
        first = by_stem.setdefault(stem(source.file.uri), source)
        if first is source:
            kept.append(source)
        elif _rows_digest(first) != _rows_digest(source):
            text = f"{source.file.name} is named like {first.file.name}, but their rows differ, so both are read"
            kept.append(replace(source, notes=(serious(f"{text}. If one is a copy of the other, remove it."),)))
    return kept


def _rows_digest(source: Source) -> bytes:
    digest = hashlib.sha256()
    for batch in batches(Context(source)):
        digest.update(batch.rows.drop("source_row").write_csv(include_header=False).encode())
        if batch.rejects.height:
            return source.file.uri.encode()  # like no other, so that its bad rows are reported
    return digest.digest()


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
    loaded = load(table, without_resaved_twins([Source(file, table, options) for file in files]))
    faults = Faults()
    faults.found = rejects.Tally().add(loaded.rejects).faults()
    faults.raise_any()
    return loaded
