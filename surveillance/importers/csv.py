"""The `csv` format: any file that a review could read in place."""

from collections.abc import Iterator

import polars as pl

from surveillance.core.storage import File
from surveillance.importers.job import Feed, Job
from surveillance.reading.headers import header_key, partition_values
from surveillance.reading.tables import batches


def feeds(job: Job, files: list[File]) -> list[Feed]:
    settings = job.folder.settings
    if job.table.name in settings.tables:
        job.notes.append(f"The settings under [tables.{job.table.name}] in venue.toml apply, beneath any --read.")
    return [Feed((file,), _rows(job, file), _from_path(job, file)) for file in files]


def _from_path(job: Job, file: File) -> str:
    """The Hive partitions that may fill a column: two files that differ only in those are different data."""
    mapped = job.options(job.folder.settings.read_options(job.table.name).model_dump()).columns.values()
    parts = (part for name in mapped for part in (name.split("+") if isinstance(name, str) else name))
    read = set(map(header_key, (*job.table.names(), *parts)))
    return "/".join(f"{key}={value}" for key, value in partition_values(file.name).items() if key in read)


def _rows(job: Job, file: File) -> Iterator[pl.DataFrame]:
    settings = job.folder.settings
    context = job.context(file, job.table, settings.timezone, **settings.read_options(job.table.name).model_dump())
    for rows in job.good_rows(context, batches(context)):
        yield rows.with_columns(
            job.names.renamed_in(rows[kind])
            for kind in ("contract", "underlying")
            if kind in rows.columns and job.names.renamed
        )
