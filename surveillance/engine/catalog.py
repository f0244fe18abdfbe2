"""Which rows of which log files belong to which day, found without decoding where that can be done.

A file that is not plain Parquet gets a clean copy, kept with the review for SQL and for reuse. A file whose
row groups mix many days is split by day into scratch files. So each row is decoded a fixed number of times,
however the logs are cut.
"""

import hashlib
import threading
import uuid
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from surveillance.core import storage
from surveillance.core.errors import InputError
from surveillance.core.parquet_writer import TableWriter, write_behind, write_groups
from surveillance.engine import parquet_index
from surveillance.engine.cache import Cache, bundled, key_of, unbundled
from surveillance.reading import rejects
from surveillance.reading.context import Context, Source
from surveillance.reading.parquet import Footer
from surveillance.reading.rows import Batch
from surveillance.reading.tables import batches, format_of
from surveillance.venue.calendar import TradingDay
from surveillance.venue.pieces import Decoded, Piece
from surveillance.venue.stored import ORIGINAL_ROW, derived, stored

PIECE_ROWS = 500_000
MOST_REJECTS = 1_000_000  # in one file; past this the cause is the file, not its rows
_SPLIT_ROWS = 2_000_000


@dataclass
class LogFile:
    source: Source
    sha256: str
    plain: Source  # itself, or its clean copy
    footer: Footer
    columns: dict[str, dict[str, str]]  # of the plain file
    rows: int
    copy: str | None = None  # its name in the cache
    notes: list[str] = field(default_factory=list)
    rejects: pl.DataFrame = field(default_factory=lambda: rejects.NONE)  # those found before any day is measured
    digests: dict[date, str] = field(default_factory=dict)  # of its rows for each day that it touches
    pieces: dict[date, list[Piece]] | None = None  # None until it has been split
    lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def name(self) -> str:
        return self.source.file.name

    def whole(self) -> Piece:
        metadata = self.footer.metadata
        return Piece(self.plain, self.name, tuple(range(metadata.num_row_groups)), 1, metadata.num_rows, self.footer)


def _reading(source: Source) -> tuple[object, ...]:
    """All but a file's content that decides what is read from it."""
    return source.file.name, source.table.name, source.options.model_dump_json(), source.zone


def open_log(source: Source, cache: Cache) -> LogFile:
    at_hand = replace(source, file=source.file.fetched())
    context, sha256 = Context(at_hand), at_hand.file.sha256()
    if format_of(at_hand.file) == "parquet":
        footer = Footer(context)
        if (columns := parquet_index.plain_columns(context, footer)) is not None:
            return LogFile(source, sha256, source, footer, columns, footer.metadata.num_rows, notes=context.notes)
    key = key_of(sha256, _reading(source))
    copy, about = cache.find(f"{key}.parquet"), cache.find(f"{key}.zip")
    if not (copy and about):
        copy, about = _clean_copy(Context(at_hand), key, cache)
    frames, notes = unbundled(about)
    own = _derived_source(source, copy)
    footer = Footer(Context(own))
    columns = parquet_index.plain_columns(Context(own), footer) or {}
    rows = footer.metadata.num_rows + rejects.row_count(frames["rejected"])
    return LogFile(source, sha256, own, footer, columns, rows, copy.name, notes, frames["rejected"])


def _derived_source(source: Source, path: Path) -> Source:
    file = storage.find(str(path), f"the working copy of {source.file.name.replace('=', ' ')}")
    assert file
    return Source(file, derived(source.table))


def _for_storing(rows: pl.DataFrame, source: Source) -> pl.DataFrame:
    return stored(rows.select(*source.table.names(), pl.col("source_row").alias(ORIGINAL_ROW)), source.table)


def _within_limit(found: list[pl.DataFrame]) -> None:
    if sum(frame.height for frame in found) > MOST_REJECTS:
        raise InputError(rejects.Tally().add(rejects.combined(found)).faults())


def _clean_copy(context: Context, key: str, cache: Cache) -> tuple[Path, Path]:
    source, bad = context.source, []
    writer = TableWriter(cache.space.scratch / f"{key}.parquet")
    writer.add(_for_storing(source.table.empty(), source))

    def write(batch: Batch) -> None:
        writer.add(_for_storing(batch.rows, source))
        bad.append(batch.rejects)
        _within_limit(bad)

    write_behind(write, batches(context))
    writer.close()
    source.file.require_unchanged()
    about = bundled({"rejected": rejects.combined(bad)}, context.notes)
    return cache.adopt(f"{key}.parquet", writer.path), cache.put(f"{key}.zip", about)


class Catalog:
    def __init__(self, days: list[TradingDay], cache: Cache) -> None:
        self.days, self.cache = days, cache
        self._starts, self._ends = [day.start for day in days], [day.end for day in days]

    def _day_index(self, ts: pl.Series) -> pl.Series:
        """Each instant's day, or null if it is in no day's window."""
        edges = pl.Series([edge for day in self.days for edge in (day.start, day.end)], dtype=pl.Int64)
        place = edges.search_sorted(ts, side="right")
        return (place // 2).set(place % 2 == 0, None)

    def _relevant(self, found: pl.DataFrame) -> pl.DataFrame:
        """A bad row whose time is outside the period is ignored like any other."""
        return (
            found.filter(found["ts"].is_null() | self._day_index(found["ts"]).is_not_null()) if found.height else found
        )

    def place(self, log: LogFile) -> None:
        """Find the days that `log` touches, and a digest of its rows for each."""
        log.rejects = self._relevant(log.rejects)
        metadata, by_day = log.footer.metadata, defaultdict(list)
        for group, span in enumerate(parquet_index.spans(Context(log.plain), log.footer)):
            if not metadata.row_group(group).num_rows:
                continue
            touched = range(bisect_right(self._ends, span[0]), bisect_left(self._starts, span[1] + 1)) if span else None
            if touched is None or len(touched) > 2 or (len(touched) == 2 and log.rows <= PIECE_ROWS):
                self._place_by_splitting(log)
                return
            for index in touched:
                by_day[self.days[index].date].append(group)
        first_rows = _first_rows(metadata)
        log.pieces = {day: _pieces(log, groups, first_rows) for day, groups in by_day.items()}
        for day, groups in by_day.items():
            content = (
                log.sha256
                if len(by_day) == 1
                else (_groups_digest(log.plain, log.footer, groups), [first_rows[g] for g in groups])
            )
            log.digests[day] = key_of(content, _reading(log.source))

    def _place_by_splitting(self, log: LogFile) -> None:
        name = key_of(log.sha256, _reading(log.source), self._starts, self._ends) + ".zip"
        if not (path := self.cache.find(name)):
            digests, bad = self._split(log)
            log.source.file.require_unchanged()
            path = self.cache.put(name, bundled({"rejected": bad}, {str(day): key for day, key in digests.items()}))
        frames, found = unbundled(path)
        log.rejects = rejects.combined([log.rejects, frames["rejected"]])
        log.digests = {date.fromisoformat(day): digest for day, digest in found.items()}

    def pieces(self, log: LogFile, day: date) -> list[Piece]:
        with log.lock:
            if log.pieces is None:
                self._split(log)
        assert log.pieces is not None
        return log.pieces[day]

    def _split(self, log: LogFile) -> tuple[dict[date, str], pl.DataFrame]:
        pieces: dict[date, list[Piece]] = defaultdict(list)
        hashes: dict[date, list[str]] = defaultdict(list)
        bad: list[pl.DataFrame] = []

        def read() -> Iterator[list[pl.DataFrame]]:
            waiting: list[pl.DataFrame] = []
            for batch in map(Decoded.checked, log.whole().decoded()):
                bad.append(self._relevant(batch.rejects))
                _within_limit(bad)
                rows = _for_storing(batch.rows, log.source).with_columns(day=self._day_index(batch.rows["ts"]))
                waiting += filter(len, [rows.drop_nulls("day")])
                if sum(part.height for part in waiting) >= _SPLIT_ROWS:
                    yield waiting
                    waiting = []
            if waiting:
                yield waiting

        def write(waiting: list[pl.DataFrame]) -> None:
            rows = pl.concat(waiting).sort("day", maintain_order=True)
            counts = rows["day"].rle().struct.unnest().rows()
            path = self.cache.space.scratch / f"{uuid.uuid4().hex}.parquet"
            write_groups(path, rows.drop("day"), [count for count, _ in counts])
            part = _derived_source(log.source, path)
            footer, first_row = Footer(Context(part)), 1
            for group, (count, index) in enumerate(counts):
                pieces[self.days[index].date].append(Piece(part, log.name, (group,), first_row, count, footer))
                hashes[self.days[index].date].append(_groups_digest(part, footer, [group]))
                first_row += count

        write_behind(write, read())
        log.pieces = pieces
        digests = {day: key_of(found, _reading(log.source)) for day, found in sorted(hashes.items())}
        return digests, rejects.combined(bad)


def _first_rows(metadata: Any) -> list[int]:
    firsts = [1]
    for group in range(metadata.num_row_groups):
        firsts.append(firsts[-1] + metadata.row_group(group).num_rows)
    return firsts


def _pieces(log: LogFile, groups: list[int], first_rows: list[int]) -> list[Piece]:
    pieces: list[Piece] = []
    for group in groups:
        rows = first_rows[group + 1] - first_rows[group]
        if pieces and pieces[-1].groups[-1] == group - 1 and pieces[-1].rows + rows <= PIECE_ROWS:
            pieces[-1] = replace(pieces[-1], groups=(*pieces[-1].groups, group), rows=pieces[-1].rows + rows)
        else:
            pieces.append(Piece(log.plain, log.name, (group,), first_rows[group], rows, log.footer))
    return pieces


def _groups_digest(source: Source, footer: Footer, groups: list[int]) -> str:
    """A hash of the row groups' own bytes, so that a change elsewhere in the file leaves their day alone."""
    digest = hashlib.sha256(str(footer.schema.remove_metadata()).encode())
    with source.file.open() as stream, storage.reachable(source.file.name):
        for group in map(footer.metadata.row_group, groups):
            for column in map(group.column, range(group.num_columns)):
                start = min(column.data_page_offset, column.dictionary_page_offset or column.data_page_offset)
                stream.seek(start)
                for done in range(0, column.total_compressed_size, 8 << 20):
                    digest.update(stream.read_buffer(min(8 << 20, column.total_compressed_size - done)))
    return digest.hexdigest()
