"""A large log's rows for one day: decoded once, counted, and laid out by market."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, ClassVar, NamedTuple

import numpy as np

from surveillance.measure.buffer_pool import Lender
from surveillance.measure.columns import Columns, from_regular, from_rows
from surveillance.measure.directory import Directory
from surveillance.measure.frames import taken
from surveillance.measure.kernels import sorting
from surveillance.measure.kernels.records import ALWAYS, TICK, Array
from surveillance.measure.sources import Sources
from surveillance.measure.traffic import Keys, Traffic
from surveillance.venue.pieces import Joined, Piece, joined

_JOB_ROWS = 250_000  # small pieces go to a thread several at a time
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, or a thread pool's


class Loading(NamedTuple):
    """What all of a day's logs are loaded with."""

    directory: Directory
    sources: Sources
    mapper: Mapper
    lend: Lender


class Job(NamedTuple):
    pieces: list[Piece]
    start: int  # the place of its first row among the log's rows for the day


class Stretch(NamedTuple):
    """One decoded batch."""

    start: int
    end: int
    bounds: Array  # where each market's rows start, and where the last one's end
    has_seq: bool


class MarketLog(ABC):
    """Each decoded batch is a stretch of one array, grouped by market. Loading goes on in threads until `wait`."""

    RECORD: ClassVar[np.dtype[Any]]

    def __init__(self, table: str, pieces: Sequence[Piece], loading: Loading) -> None:
        self.table = table
        self.traffic = Traffic(loading.directory.plan.day)
        self._directory = loading.directory
        self._sources = loading.sources
        self._groups = len(loading.directory.plan.markets) + 1  # the last is for rows that concern every market
        *starts, count = np.cumsum([0, *(piece.rows for piece in pieces)]).tolist()
        self._first_source = loading.sources.reserve(count)
        self._rows = loading.lend(f"day's {table}", count, self.RECORD)
        self._seqs = loading.lend(f"day's {table} seq", count, np.int64)  # costs no memory until a file has seq
        jobs = []
        for _, numbers in groupby(range(len(pieces)), key=lambda number: starts[number] // _JOB_ROWS):
            members = list(numbers)
            jobs.append(Job([pieces[number] for number in members], starts[members[0]]))
        self._loading = loading.mapper(self._load, jobs)

    def wait(self) -> None:
        stretches: list[Stretch] = [stretch for loaded in self._loading for stretch in loaded]
        bounds = np.array([stretch.bounds for stretch in stretches], np.int64)
        self._bounds = bounds.reshape(-1, self._groups + 1).T.copy()
        self._has_seq = any(stretch.has_seq for stretch in stretches)
        for stretch in stretches:
            if self._has_seq and not stretch.has_seq:
                self._seqs[stretch.start : stretch.end] = ALWAYS

    def of(self, market: int, lend: Lender) -> Array:
        """One market's rows in the order that they apply: by time, seq and file order."""
        starts = self._bounds[market]
        ends = self._bounds[market + 1]
        rows = lend(self.table, int((ends - starts).sum()), self.RECORD)
        if not len(rows):
            return rows
        is_ordered, has_ties = sorting.gather(self._rows, starts, ends, rows)
        return rows if is_ordered and not (has_ties and self._has_seq) else self.in_order(rows, is_ordered)

    def in_order(self, rows: Array, is_in_time_order: bool = False) -> Array:
        if not is_in_time_order:
            rows = taken(rows, np.argsort(rows["ts"], kind="stable"))
        # Usually few rows share an instant, and they are in order already.
        ts = rows["ts"]
        is_tied = np.zeros(len(rows), np.bool_)
        is_tied[1:] = ts[1:] == ts[:-1]
        is_tied[:-1] |= is_tied[1:]
        tied = np.flatnonzero(is_tied)
        sources = rows["source"][tied].astype(np.int64)
        seqs = self._seqs[sources - self._first_source] if self._has_seq else sources
        is_after = (seqs[1:] > seqs[:-1]) | ((seqs[1:] == seqs[:-1]) & (sources[1:] > sources[:-1]))
        tied_ts = ts[tied]
        if not (is_after | (tied_ts[1:] != tied_ts[:-1])).all():
            rows[tied] = taken(rows, tied[np.lexsort((sources, seqs, tied_ts))])
        return rows

    def _load(self, job: Job) -> list[Stretch]:
        stretches = []
        start = job.start
        for alike in joined(job.pieces):
            for columns, files in self._batches(alike):
                end = start + len(columns.numbers["ts"])
                self._note_sources(alike, columns, files, self._first_source + start)
                if "seq" in columns.numbers:
                    self._seqs[start:end] = columns.numbers["seq"]
                bounds = self._place(columns, self._first_source + start, self._rows[start:end])
                stretches.append(Stretch(start, end, bounds + start, "seq" in columns.numbers))
                start = end
        return stretches

    def _batches(self, alike: Joined) -> Iterator[tuple[Columns, Array | None]]:
        """The good rows, and each one's file if the reading layer has gone through them."""
        columns = from_regular(alike)
        if columns and self._passes_checks(columns):
            yield columns, None
            return
        for rows, files in self.traffic.good_rows(alike, self._sources.file_numbers):
            yield from_rows(rows, alike.context.source.table), files

    def _passes_checks(self, columns: Columns) -> bool:
        """Whether every row is sure to pass the table's checks across columns."""
        return True

    def _note_sources(self, alike: Joined, columns: Columns, files: Array | None, first_source: int) -> None:
        if "source_row" in columns.numbers:
            files = alike.files(self._sources.file_numbers) if files is None else files
            self._sources.add_listed(first_source, files, columns.numbers["source_row"])
            return
        for part in alike.parts:
            if part.batch.num_rows:
                self._sources.add_run(first_source, part.origin, part.first_row)
            first_source += part.batch.num_rows

    def _grouped(self, markets: Array) -> tuple[Array, Array]:
        """Each row's place in its stretch, and the bounds of the markets there."""
        places = np.empty(len(markets), np.int32)
        return places, sorting.group_places(markets, self._groups, places)

    def _traders(self, keys: Keys, markets: Array) -> Array:
        """The number of the trader that each code stands for."""
        is_stranger = np.array([bool(name) and not self._directory.is_dealer(name) for name in keys.ids], np.bool_)
        self.traffic.count_strangers(keys, is_stranger, markets)
        return self._directory.trader_numbers(keys.ids)

    @abstractmethod
    def _place(self, columns: Columns, first_source: int, into: Array) -> Array:
        """Count a batch's rows and copy those that are used, grouped by market. Returns the markets' bounds."""


class QuoteLog(MarketLog):
    """quotes, primary_quotes or market_quotes."""

    RECORD = TICK

    def _place(self, columns: Columns, first_source: int, into: Array) -> Array:
        numbers = columns.numbers
        kind = "contract" if "contract" in columns.keys else "underlying"
        keys = columns.keys[kind]
        listed = self._directory.places(kind, keys.ids)
        markets = self.traffic.route(numbers["ts"], keys, listed.markets, f"unlisted_{kind}")
        dealers = columns.keys.get("dealer")
        batch = sorting.QuoteColumns(
            ts=numbers["ts"],
            bid=numbers["bid"],
            ask=numbers["ask"],
            bid_size=numbers.get("bid_size", numbers["bid"]),  # with no sizes, a price alone is a side
            ask_size=numbers.get("ask_size", numbers["ask"]),
            who_codes=(dealers or keys).codes,
            who_of=self._traders(dealers, markets) if dealers else np.zeros(len(keys.ids), np.int32),
            contract_codes=keys.codes,
            contract_of=listed.contracts,
        )
        places, bounds = self._grouped(markets)
        sorting.fill_ticks(batch, places, first_source, into)
        return bounds
