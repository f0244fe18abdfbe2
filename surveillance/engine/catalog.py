"""Which rows of which log files belong to which day, found without decoding where that can be done.

A file whose row groups mix many days is split by day into scratch files. So each row is decoded a fixed number of
times, however the logs are cut.
"""

import hashlib
import uuid
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import accumulate
from typing import Any

import polars as pl

from surveillance.core import storage
from surveillance.core.parquet_writer import write_behind, write_groups
from surveillance.engine.bundles import bundled
from surveillance.engine.cache import Cache, key_of
from surveillance.engine.logs import LogFile, derived_source, for_storing, require_few
from surveillance.reading import parquet, rejects
from surveillance.reading.context import Context, Source
from surveillance.reading.footer import Footer
from surveillance.venue.calendar import TradingDay
from surveillance.venue.pieces import Piece

_SPLIT_ROWS = 2_000_000  # in one scratch file
_HASHED_BYTES = 8 << 20  # in one read


class Catalog:
    def __init__(self, days: Sequence[TradingDay], cache: Cache) -> None:
        self._dates = [day.date for day in days]
        self._starts = [day.start for day in days]
        self._ends = [day.end for day in days]
        self._cache = cache

    def place(self, log: LogFile) -> None:
        """Find the days that `log` touches, and a digest of its rows for each."""
        log.rejects = self._without_other_days(log.rejects)
        groups_by_day = self._groups_by_day(log)
        if groups_by_day is None:
            self._place_by_splitting(log)
            return
        first_rows = list(accumulate(_group_lengths(log.footer), initial=1))
        log.pieces = {day: _pieces(log, groups, first_rows) for day, groups in groups_by_day.items()}
        for day, groups in groups_by_day.items():
            if len(groups_by_day) == 1:
                log.digests[day] = key_of(log.sha256, log.source.reading())
            else:
                content = _digest_of_groups(log.plain, log.footer, groups)
                log.digests[day] = key_of(content, [first_rows[group] for group in groups], log.source.reading())

    def pieces(self, log: LogFile, day: date) -> list[Piece]:
        if log.pieces is None:  # its digests came from the cache
            self._split(log)
        assert log.pieces is not None
        return log.pieces[day]

    def _groups_by_day(self, log: LogFile) -> dict[date, list[int]] | None:
        """The row groups that may hold each day's rows, or None if the file is better split."""
        # In a long file in order of time, it is cheaper to decode twice the few groups that hold a midnight.
        most_days = 2 if log.rows > parquet.BATCH_ROWS else 1
        groups_by_day = defaultdict(list)
        for group, (length, span) in enumerate(zip(_group_lengths(log.footer), log.spans(), strict=True)):
            if not length:
                continue
            if span is None:
                return None
            dates = self._dates[bisect_right(self._ends, span.first) : bisect_left(self._starts, span.last + 1)]
            if len(dates) > most_days:
                return None
            for day in dates:
                groups_by_day[day].append(group)
        return groups_by_day

    def _day_numbers(self, instants: pl.Series) -> pl.Series:
        """Each instant's place among the days, or null if it is in no day's window."""
        edges = [edge for window in zip(self._starts, self._ends, strict=True) for edge in window]
        edges_passed = pl.Series(edges, dtype=pl.Int64).search_sorted(instants, side="right")
        between_windows = edges_passed % 2 == 0
        return (edges_passed // 2).set(between_windows, None)

    def _without_other_days(self, bad_rows: pl.DataFrame) -> pl.DataFrame:
        """A bad row whose time is outside the period is ignored like any other."""
        if bad_rows.is_empty():
            return bad_rows
        return bad_rows.filter(bad_rows["ts"].is_null() | self._day_numbers(bad_rows["ts"]).is_not_null())

    def _place_by_splitting(self, log: LogFile) -> None:
        key = key_of(log.sha256, log.source.reading(), self._starts, self._ends)
        bundle = self._cache.find_bundle(key)
        if bundle is None:
            digests, bad_rows = self._split(log)
            log.source.file.require_unchanged()
            notes = {str(day): digest for day, digest in digests.items()}
            bundle = self._cache.put_bundle(key, bundled({"rejected": bad_rows}, notes))
        log.rejects = rejects.combined([log.rejects, bundle.table("rejected")])
        log.digests = {date.fromisoformat(day): digest for day, digest in bundle.notes().items()}

    def _split(self, log: LogFile) -> tuple[dict[date, str], pl.DataFrame]:
        """Give `log` its pieces. Returns each day's digest, and the bad rows."""
        pieces: dict[date, list[Piece]] = defaultdict(list)
        hashes: dict[date, list[str]] = defaultdict(list)
        bad_rows: list[pl.DataFrame] = []

        def write(rows: pl.DataFrame) -> None:
            for day, piece in self._write_by_day(log, rows):
                assert piece.footer
                pieces[day].append(piece)
                hashes[day].append(_digest_of_groups(piece.source, piece.footer, piece.groups))

        write_behind(write, self._rows_with_days(log, bad_rows))
        log.pieces = pieces
        digests = {day: key_of(hashes[day], log.source.reading()) for day in sorted(hashes)}
        return digests, rejects.combined(bad_rows)

    def _rows_with_days(self, log: LogFile, bad_rows: list[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """The good rows that belong to some day, a scratch file's worth at a time. Adds to `bad_rows`."""
        waiting: list[pl.DataFrame] = []
        for decoded in log.whole().decoded():
            batch = decoded.checked()
            bad_rows.append(self._without_other_days(batch.rejects))
            require_few(bad_rows)
            rows = for_storing(batch.rows, log.source)
            rows = rows.with_columns(day=self._day_numbers(batch.rows["ts"])).drop_nulls("day")
            if rows.height:
                waiting.append(rows)
            if sum(part.height for part in waiting) >= _SPLIT_ROWS:
                yield pl.concat(waiting)
                waiting = []
        if waiting:
            yield pl.concat(waiting)

    def _write_by_day(self, log: LogFile, rows: pl.DataFrame) -> Iterator[tuple[date, Piece]]:
        """One scratch file, with a row group for each day."""
        rows = rows.sort("day", maintain_order=True)
        runs = rows["day"].rle().struct.unnest().rows()
        path = self._cache.space.scratch / f"{uuid.uuid4().hex}.parquet"
        write_groups(path, rows.drop("day"), [length for length, _ in runs])
        source = derived_source(log.source, path)
        footer = Footer(Context(source))
        first_row = 1
        for group, (length, day_number) in enumerate(runs):
            yield self._dates[day_number], Piece(source, log.name, (group,), first_row, length, footer)
            first_row += length


def _group_lengths(footer: Footer) -> list[int]:
    metadata = footer.metadata
    return [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]


def _pieces(log: LogFile, groups: list[int], first_rows: list[int]) -> list[Piece]:
    return [
        Piece(log.plain, log.name, run.groups, first_rows[run.groups[0]], run.rows, log.footer)
        for run in parquet.runs_of(log.footer, groups)
    ]


def _digest_of_groups(source: Source, footer: Footer, groups: Sequence[int]) -> str:
    """A hash of the row groups' own bytes, so that a change elsewhere in the file leaves their day alone."""
    digest = hashlib.sha256(str(footer.schema.remove_metadata()).encode())
    with source.file.reader() as stream, storage.reachable(source.file.name):
        for group in map(footer.metadata.row_group, groups):
            for column in map(group.column, range(group.num_columns)):
                stream.seek(_first_byte(column))
                for done in range(0, column.total_compressed_size, _HASHED_BYTES):
                    digest.update(stream.read(min(_HASHED_BYTES, column.total_compressed_size - done)))
    return digest.hexdigest()


def _first_byte(column: Any) -> int:
    return int(min(column.data_page_offset, column.dictionary_page_offset or column.data_page_offset))
