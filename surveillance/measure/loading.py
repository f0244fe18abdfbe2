"""One day's rows, decoded once, counted, and laid out by market."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
import polars as pl

from surveillance.core.units import MINUTE
from surveillance.measure.buffer_pool import Lender
from surveillance.measure.columns import Columns, from_regular, from_rows
from surveillance.measure.kernels import sorting
from surveillance.measure.kernels.records import ALWAYS, TICK, Array
from surveillance.measure.plan import DayPlan
from surveillance.reading import rejects
from surveillance.reading.words import id_key
from surveillance.venue.calendar import TradingDay
from surveillance.venue.pieces import Joined, Piece, joined

_JOB_ROWS = 250_000
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, or a thread pool's


@dataclass
class Traffic:
    """What one table held on one day."""

    day: TradingDay
    before_close: int = 0
    first: int | None = None
    last: int | None = None
    ignored: Counter[tuple[str, str]] = field(default_factory=Counter)  # by reason and id
    rejects: list[pl.DataFrame] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.minutes = np.zeros((self.day.end - self.day.start) // MINUTE + 1, np.int64)
        self.lock = threading.Lock()

    def route(self, ts: Array, codes: Array, ids: Sequence[str], market_of: Array, reason: str) -> Array:
        """Count the rows in the window, and give each its market or -1. Ids with no market are ignored."""
        markets, unlisted = np.empty(len(ts), np.int32), np.zeros(len(ids), np.int64)
        minutes, window = np.zeros_like(self.minutes), (self.day.start, self.day.close, self.day.end)
        first, last, before_close = sorting.route(ts, codes, market_of, window, markets, unlisted, minutes)
        with self.lock:
            for code in np.flatnonzero(unlisted).tolist():
                self.ignored[reason, ids[code]] += int(unlisted[code])
            if first <= last:
                self.first, self.last = min(first, self.first or first), max(last, self.last or last)
                self.before_close += before_close
                self.minutes += minutes
        return markets

    @property
    def used(self) -> int:
        return int(self.minutes.sum())

    def good_rows(self, alike: Joined, directory: "Directory") -> Iterator[tuple[pl.DataFrame, Array]]:
        """The rows that are not bad, and each one's file."""
        for batch, files in alike.checked(directory.file_index):
            if batch.rejects.height:
                # Pieces that may hold a row with no time are sorted out before any day is measured.
                today = pl.col("ts").is_between(self.day.start, self.day.end, closed="left")
                self.rejects.append(batch.rejects.filter(today))
            yield batch.rows, files


class Directory:
    """Numbers for the day's contracts, underlyings, participants and files."""

    def __init__(self, plan: DayPlan, pieces: Iterable[Piece]) -> None:
        self.plan = plan
        self.files = list(dict.fromkeys(piece.origin for piece in pieces))
        self.file_index = {name: index for index, name in enumerate(self.files)}
        self._places = {
            "contract": {id_key(month.contract): (month.market, month.month) for month in plan.months},
            "underlying": {id_key(name): (market, 0) for market, name in enumerate(plan.markets) if name},
        }
        self.dealer_keys = [id_key(dealer) for dealer in plan.dealers]
        self.participants = {key: who for who, key in enumerate(self.dealer_keys)}
        self._lock = threading.Lock()

    def places(self, column: str, ids: list[str]) -> tuple[Array, Array]:
        """The market and the month of each id; the market is -1 if the id is not listed today."""
        found = np.array([self._places[column].get(name.lower(), (-1, 0)) for name in ids], np.int32).reshape(-1, 2)
        return found[:, 0].copy(), found[:, 1].copy()

    def who(self, ids: list[str]) -> Array:
        with self._lock:
            known = self.participants
            return np.array([known.setdefault(name.lower(), len(known)) for name in ids], np.int32)


class Ticks:
    """A quote log's rows for one day. Each decoded batch is a stretch of the array, in order of market."""

    def __init__(
        self, table: str, pieces: Sequence[Piece], directory: Directory, traffic: Traffic, mapper: Mapper, lend: Lender
    ) -> None:
        self._table, self._directory, self._traffic = table, directory, traffic
        places = np.cumsum([0, *(piece.rows for piece in pieces)])
        self._rows = lend(f"day's {table}", places[-1], TICK)
        self._seqs = lend(f"day's {table} seq", places[-1], np.int64)  # costs no memory until a file has seq
        # Small pieces go to a thread several at a time.
        jobs = groupby(zip(pieces, places.tolist(), strict=False), key=lambda job: job[1] // _JOB_ROWS)
        self._loading = mapper(self._load, [list(job) for _, job in jobs])

    def wait(self) -> None:
        stretches = [stretch for loaded in self._loading for stretch in loaded]
        markets = len(self._directory.plan.markets)
        self._bounds = np.array([bounds for bounds, _ in stretches], np.int64).reshape(-1, markets + 1).T.copy()
        self._has_seq = any(has_seq for _, has_seq in stretches)
        for bounds, has_seq in stretches if self._has_seq else ():
            if not has_seq:
                self._seqs[bounds[0] : bounds[-1]] = ALWAYS

    def of(self, market: int, lend: Lender) -> Array:
        """One market's rows in the order that they apply (time, seq, file order), between two spare rows."""
        starts, ends = self._bounds[market], self._bounds[market + 1]
        count = int((ends - starts).sum())
        padded, seqs = lend(self._table, count + 2, TICK), np.empty(count * self._has_seq, np.int64)
        ticks = padded[1:-1]
        if not sorting.gather(self._rows, self._seqs if self._has_seq else seqs, starts, ends, ticks, seqs):
            order = np.lexsort((seqs, ticks["ts"])) if self._has_seq else np.argsort(ticks["ts"], kind="stable")
            whole_rows = ticks.view(f"V{TICK.itemsize}")  # NumPy copies a record field by field
            whole_rows[:] = whole_rows.take(order)
        return padded

    def _load(self, job: list[tuple[Piece, int]]) -> list[tuple[Array, bool]]:
        stretches, place = [], job[0][1]
        for columns, files in self._batches(piece for piece, _ in job):
            bounds = self._place(columns, files, place)
            stretches.append((bounds, "seq" in columns.numbers))
            place = bounds[-1]
        return stretches

    def _batches(self, pieces: Iterable[Piece]) -> Iterator[tuple[Columns, Array]]:
        """Each batch's columns, and each row's file."""
        for alike in joined(pieces):
            if columns := from_regular(alike):
                yield columns, alike.files(self._directory.file_index)
            else:
                for rows, files in self._traffic.good_rows(alike, self._directory):
                    yield from_rows(rows), files

    def _place(self, columns: Columns, files: Array, place: int) -> Array:
        numbers, key = columns.numbers, "contract" if "contract" in columns.keys else "underlying"
        codes, ids = columns.keys[key]
        market_of, month_of = self._directory.places(key, ids)
        markets = self._traffic.route(numbers["ts"], codes, ids, market_of, f"unlisted_{key}")
        who_codes, names = columns.keys.get("dealer", (codes, None))
        who = np.zeros(len(ids), np.int32) if names is None else self._directory.who(names)
        ts, bid, ask, rows = (numbers[name] for name in ("ts", "bid", "ask", "source_row"))
        values = (ts, bid, numbers.get("bid_size", bid), ask, numbers.get("ask_size", ask), rows)
        seqs, count = (numbers.get("seq", ts[:0]), self._seqs[place:]), len(self._directory.plan.markets)
        bounds = sorting.fill(
            markets, count, values, (who_codes, codes), (who, month_of), files, seqs, self._rows[place:]
        )
        return np.asarray(bounds + place)


def rejects_of(traffic: Iterable[Traffic]) -> pl.DataFrame:
    found = rejects.combined(frame for table in traffic for frame in table.rejects)
    return found.sort("table", "source_file", "source_row", "column")
