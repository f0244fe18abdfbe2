"""The `csv` format: any file that a review could read in place."""

import hashlib
from collections.abc import Iterator

import polars as pl

from surveillance.core.storage import File
from surveillance.importers.job import Feed, Job
from surveillance.reading.headers import header_key, values_outside
from surveillance.reading.tables import batches


def feeds(job: Job, files: list[File]) -> list[Feed]:
    settings = job.folder.settings
    if job.table.name in settings.tables:
        job.notes.append(f"The settings under [tables.{job.table.name}] in venue.toml apply, beneath any --read.")
    if versions := sorted({file.delta.version for file in files if file.delta}):
        job.warnings.append(
            f"The Delta table is imported as of version {versions[-1]}. Rows that it deletes later stay in the venue; "
            f"to follow it, give it as the path under [tables.{job.table.name}] instead."
        )
    return [Feed((file,), _rows(job, file), _from_path(job, file)) for file in files]


def _from_path(job: Job, file: File) -> str:
    """What a path or a Delta log says of the file: two files that differ only in that are different data."""
    mapped = job.options(job.folder.settings.read_options(job.table.name).model_dump()).columns.values()
    parts = (part for name in mapped for part in (name.split("+") if isinstance(name, str) else name))
    read = set(map(header_key, (*job.table.names(), *parts)))
    given = [f"{key}={value}" for key, value in values_outside(file).items() if key in read]
    if file.delta and file.delta.deleted_rows:
        given.append(hashlib.sha256(file.delta.deleted_rows).hexdigest())
    return "/".join(given)


def _rows(job: Job, file: File) -> Iterator[pl.DataFrame]:
    settings = job.folder.settings
    context = job.context(file, job.table, settings.timezone, **settings.read_options(job.table.name).model_dump())
    for rows in job.good_rows(context, batches(context)):
        yield rows.with_columns(
            job.names.renamed_in(rows[kind])
            for kind in ("contract", "underlying")
            if kind in rows.columns and job.names.renamed
        )
