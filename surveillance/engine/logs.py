"""A venue's log files, each hashed and made readable as Parquet.

A file that is not plain Parquet gets a clean copy, which is kept with the review for SQL and for reuse.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import TypeVar

import polars as pl

from surveillance.core import storage
from surveillance.core.errors import Faults, InputError
from surveillance.core.parquet_writer import TableWriter, write_behind
from surveillance.core.progress import Progress
from surveillance.core.storage import File
from surveillance.engine import parquet_index
from surveillance.engine.bundles import Bundle, bundled
from surveillance.engine.cache import Cache, key_of
from surveillance.engine.parquet_index import Span
from surveillance.engine.timing import timed
from surveillance.engine.workers import cores
from surveillance.reading import parquet, rejects
from surveillance.reading.context import Context, Source
from surveillance.reading.footer import Footer
from surveillance.reading.listing import format_of
from surveillance.reading.rows import Batch
from surveillance.reading.tables import batches
from surveillance.venue.opening import OpenVenue
from surveillance.venue.pieces import Piece
from surveillance.venue.stored import ORIGINAL_ROW, derived, stored

MOST_REJECTS = 1_000_000  # in one file; past this the cause is the file, not its rows
Result = TypeVar("Result")


@dataclass
class LogFile:
    source: Source
    sha256: str
    plain: Source  # itself, or its clean copy
    footer: Footer  # of the plain file
    columns: dict[str, dict[str, str]]  # likewise
    rows: int  # all that it holds: good, bad and ignored
    ignored_rows: int = 0  # those with a code that the settings say to ignore
    copy: str | None = None  # the clean copy's name in the cache
    notes: list[str] = field(default_factory=list)
    rejects: pl.DataFrame = field(default_factory=lambda: rejects.NONE)  # those found before any day is measured
    # The catalog fills in the rest.
    digests: dict[date, str] = field(default_factory=dict)  # of its rows for each day that it touches
    pieces: dict[date, list[Piece]] | None = None  # None until it has been split

    @property
    def name(self) -> str:
        return self.source.file.name

    @property
    def table(self) -> str:
        return self.source.table.name

    def whole(self) -> Piece:
        metadata = self.footer.metadata
        groups = tuple(range(metadata.num_row_groups))
        return Piece(self.plain, self.name, groups, first_row=1, rows=metadata.num_rows, footer=self.footer)

    def spans(self) -> list[Span | None]:
        return parquet_index.spans(Context(self.plain), self.footer)


def open_logs(opened: OpenVenue, cache: Cache, progress: Progress) -> list[LogFile]:
    """Those that cannot be read go to the venue's faults."""
    latest: dict[str, LogFile] = {}

    def open_next(source: Source) -> LogFile:
        log = open_log(source, cache, like=latest.get(source.table.name))
        latest[log.table] = log
        return log

    sources = [source for sources in opened.log_sources.values() for source in sources]
    jobs = [(source.file, partial(open_next, source)) for source in sources]
    return for_each_file(jobs, opened.faults, "Reading files", progress)


def for_each_file(
    jobs: Sequence[tuple[File, Callable[[], Result]]], faults: Faults, stage: str, progress: Progress
) -> list[Result]:
    """The jobs' results, in order. A job that meets bad input adds to `faults` instead.

    Work on a small local file is mostly Python, so more threads would only fight over the interpreter.
    """
    results = []
    pool = ThreadPoolExecutor(2 * cores())
    try:
        with timed(stage):
            calls = [job if file.is_small and not file.is_remote else pool.submit(job).result for file, job in jobs]
            for done, call in enumerate(calls, 1):
                with faults.gather():
                    results.append(call())
                progress(stage, done, len(calls))
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def open_log(source: Source, cache: Cache, sha256: str | None = None, like: LogFile | None = None) -> LogFile:
    """`sha256` is the file's, if that is known already. A file that is `like` another need not be studied afresh."""
    at_hand = replace(source, file=source.file.fetched())
    sha256 = sha256 or at_hand.file.sha256()
    if format_of(at_hand.file) == "parquet":
        context = Context(at_hand)
        footer = Footer(context, like.footer if like else None)
        if parquet.needs_copy(context, footer):
            columns = None
        elif like and footer.layout is like.footer.layout:
            columns = like.columns
        else:
            columns = parquet_index.plain_columns(context, footer)
        if columns is not None:
            return LogFile(source, sha256, source, footer, columns, footer.metadata.num_rows, notes=context.notes)
    key = key_of(sha256, source.reading())
    copy = cache.find(f"{key}.parquet")
    about = cache.find_bundle(key)
    if not (copy and about):
        copy, about = _write_clean_copy(Context(at_hand), key, cache)
    log = open_clean_copy(source, sha256, copy)
    reading = about.notes()
    log.notes = reading["notes"]
    log.ignored_rows = reading["ignored_rows"]
    log.rejects = about.table("rejected")
    log.rows += log.ignored_rows + rejects.row_count(log.rejects)
    return log


def open_clean_copy(source: Source, sha256: str, copy: Path) -> LogFile:
    """The file's good rows alone."""
    plain = derived_source(source, copy)
    footer = Footer(Context(plain))
    columns = parquet_index.plain_columns(Context(plain), footer) or {}
    return LogFile(source, sha256, plain, footer, columns, footer.metadata.num_rows, copy=copy.name)


def _write_clean_copy(context: Context, key: str, cache: Cache) -> tuple[Path, Bundle]:
    source = context.source
    bad_rows = []
    writer = TableWriter(cache.space.scratch / f"{key}.draft")
    writer.add(for_storing(source.table.empty(), source))

    def write(batch: Batch) -> None:
        writer.add(for_storing(batch.rows, source))
        bad_rows.append(batch.rejects)
        require_few(bad_rows)

    write_behind(write, batches(context))
    writer.close()
    source.file.require_unchanged()
    reading = {"notes": context.notes, "ignored_rows": context.ignored_rows}
    about = bundled({"rejected": rejects.combined(bad_rows)}, reading)
    return cache.adopt(f"{key}.parquet", writer.path), cache.put_bundle(key, about)


def derived_source(source: Source, path: Path) -> Source:
    """A file of our own that holds rows of `source`."""
    # With an equals sign, the name would be read as a Hive partition.
    file = storage.find(str(path), f"the working copy of {source.file.name.replace('=', ' ')}")
    assert file
    return Source(file, derived(source.table))


def for_storing(rows: pl.DataFrame, source: Source) -> pl.DataFrame:
    return stored(rows.select(*source.table.names(), pl.col("source_row").alias(ORIGINAL_ROW)), source.table)


def require_few(bad_rows: list[pl.DataFrame]) -> None:
    if sum(frame.height for frame in bad_rows) > MOST_REJECTS:
        raise InputError(rejects.Tally().add(rejects.combined(bad_rows)).faults())


def log_rows(logs: Iterable[LogFile]) -> dict[str, int]:
    """Each log's rows, in the period or not."""
    rows: Counter[str] = Counter()
    for log in logs:
        rows[log.table] += log.rows
    return rows


def time_span(log: LogFile) -> Span | None:
    """A file's first and last instant. It is decoded only if its statistics do not say."""
    spans = log.spans()
    if None in spans:
        spans = [_span_of(decoded.checked().rows["ts"]) for decoded in log.whole().decoded()]
    known = [span for span in spans if span]
    if not known:
        return None
    return Span(min(span.first for span in known), max(span.last for span in known))


def _span_of(instants: pl.Series) -> Span | None:
    first, last = instants.min(), instants.max()
    return Span(first, last) if isinstance(first, int) and isinstance(last, int) else None
