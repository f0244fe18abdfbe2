"""Finding a table's files and reading them, whatever their format."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import polars as pl

from surveillance.core import storage
from surveillance.core.errors import Faults, refusal, suggestion
from surveillance.core.storage import File
from surveillance.reading import choices, delimited, journal, parquet, rejects, workbooks
from surveillance.reading.context import Context, Source
from surveillance.reading.options import ReadOptions
from surveillance.reading.rows import Batch, typed, without_ignored
from surveillance.reading.schema import Kind, Table

_EXTENSION = re.compile(r"\.(parquet|pq|xlsx|xlsm|(csv|tsv|txt|psv)(\.gz|\.zst)?)$", re.IGNORECASE)
_BYSTANDERS = re.compile(r"(^|/)([._~][^/=]*(/|$)|(readme[^/]*|thumbs\.db|desktop\.ini)$)|\.(crc|md5|sha256)$", re.I)


def stem(name: str) -> str:
    """The name without its extension, if that is one that tables have."""
    return _EXTENSION.sub("", name)


def is_bystander(path: str) -> bool:
    """True of a path below a table's folder that is hidden, or is a note or a checksum."""
    return bool(_BYSTANDERS.search(path))


def files_at(uri: str, name: str) -> list[File]:
    """The table's one file, or all of those in its folder. None is passed over in silence."""
    if file := storage.find(uri, name):
        return [file]
    files = [file for file in storage.walk(uri, name) if not is_bystander(file.name[len(name) + 1 :])]
    faults = Faults()
    for file in files:
        if not _EXTENSION.search(file.name) and format_of(file) != "parquet":
            faults.add(file.name, "", "is not Parquet, CSV, TSV or xlsx", "Convert it, or move it out of the folder")
    faults.raise_any()
    return journal.owned(uri, files)


def format_of(file: File) -> str:
    if file.name.lower().endswith((".parquet", ".pq")):
        return "parquet"
    with file.open() as stream:
        magic = stream.read(4)
    if magic == b"\xd0\xcf\x11\xe0":
        raise refusal(file.name, "is an old or a password-protected workbook", "Save it as a plain .xlsx or CSV")
    if magic == b"PK\x03\x04" or file.name.lower().endswith((".xlsx", ".xlsm")):
        return "workbook"
    return "parquet" if magic == b"PAR1" else "text"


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
