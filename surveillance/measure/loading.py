"""One day's rows, decoded once, counted, and laid out by market."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from surveillance.measure import sorting
from surveillance.measure.plan import DayPlan
from surveillance.measure.records import ALWAYS, TICK, Array
from surveillance.reading import rejects
from surveillance.reading.schema import Kind, Table
from surveillance.reading.words import id_key
from surveillance.units import MINUTE
from surveillance.venue.calendar import TradingDay
from surveillance.venue.pieces import Piece

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, or a thread pool's


@dataclass
class Traffic:
    """What one table held on one day."""

    day: TradingDay
    used: int = 0
    before_close: int = 0
    first: int | None = None
    last: int | None = None
    ignored: Counter[tuple[str, str]] = field(default_factory=Counter)  # by reason and id
    rows_by: Counter[int] = field(default_factory=Counter)  # by participant
    rejects: list[pl.DataFrame] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.minutes = np.zeros((self.day.end - self.day.start) // MINUTE + 1, np.int64)
        self.lock = threading.Lock()

    def route(self, ts: Array, codes: Array, ids: Sequence[str], market_of: Array, reason: str) -> tuple[Array, Array]:
        """Each row's market, or -1, and the rows in the window for each id. Ids with no market are ignored."""
        markets, per_code = np.empty(len(ts), np.int32), np.zeros(len(ids), np.int64)
        minutes = np.zeros_like(self.minutes)
        sorting.route(ts, codes, market_of, self.day.start, self.day.end, markets, per_code, minutes)
        used = int(minutes.sum())
        times = ts if used == len(ts) else ts[markets >= 0]
        with self.lock:
            for code in np.flatnonzero((per_code > 0) & (market_of < 0)):
                self.ignored[reason, ids[code]] += int(per_code[code])
            if used:
                first, last = int(times.min()), int(times.max())
                self.first, self.last = min(first, self.first or first), max(last, self.last or last)
                self.before_close += used if last < self.day.close else int(np.count_nonzero(times < self.day.close))
                self.used += used
                self.minutes += minutes
        return markets, per_code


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
        self.participants = {id_key(dealer): who for who, dealer in enumerate(plan.dealers)}
        self._lock = threading.Lock()

    def places(self, column: str, ids: list[str]) -> tuple[Array, Array]:
        """The market and the month of each id; the market is -1 if the id is not listed today."""
        found = np.array([self._places[column].get(name.lower(), (-1, 0)) for name in ids], np.int32).reshape(-1, 2)
        return found[:, 0].copy(), found[:, 1].copy()

    def who(self, ids: list[str]) -> Array:
        with self._lock:
            known = self.participants
            return np.array([known.setdefault(name.lower(), len(known)) for name in ids], np.int32)


def frozen(values: Array) -> Array:
    """Read-only, as Arrow's own buffers are, so that one compiled kernel serves both."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


def coded(column: pl.Series) -> tuple[Array, list[str]]:
    assert isinstance(column.dtype, pl.Enum)
    return frozen(column.to_physical().cast(pl.UInt32).to_numpy()), column.dtype.categories.to_list()


def integers(column: pl.Series, blank: int = 0) -> Array:
    return frozen((column.fill_null(blank) if column.null_count() else column).to_numpy())


def _checked_rows(piece: Piece, traffic: Traffic) -> Iterator[pl.DataFrame]:
    for batch in piece.batches():
        if batch.rejects.height:
            # Pieces that may hold a row with no time are sorted out before any day is measured.
            today = pl.col("ts").is_between(traffic.day.start, traffic.day.end, closed="left")
            traffic.rejects.append(batch.rejects.filter(today))
        if batch.rows.height:
            yield batch.rows


def load_frame(table: Table, pieces: Sequence[Piece], traffic: Traffic) -> pl.DataFrame:
    """A small table's rows in the day's window, in file order."""

    def today(rows: pl.DataFrame, origin: str) -> pl.LazyFrame:
        return (
            rows.lazy()
            .select(*table.names(), "source_row", source_file=pl.lit(origin))
            .filter(pl.col("ts").is_between(traffic.day.start, traffic.day.end, closed="left"))
            .with_columns(pl.col(table.of_kind(Kind.KEY)).cast(pl.String))
        )

    parts = [today(rows, piece.origin) for piece in pieces for rows in _checked_rows(piece, traffic)]
    return pl.concat(parts or [today(table.empty(), "")]).collect()


class Ticks:
    """A quote log's rows for one day. Each decoded batch is a stretch of the array, in order of market."""

    def __init__(self, pieces: Sequence[Piece], directory: Directory, traffic: Traffic, mapper: Mapper) -> None:
        self._directory, self._traffic = directory, traffic
        places = np.cumsum([0, *(piece.rows for piece in pieces)])
        self._rows = np.empty(places[-1], TICK)
        self._seqs = np.empty(places[-1], np.int64)  # costs no memory until a file has seq
        self._stretches: list[tuple[Array, bool]] = []
        for stretches in mapper(lambda job: self._load(*job), zip(pieces, places, strict=False)):
            self._stretches += stretches
        markets = len(directory.plan.markets)
        self._bounds = np.array([bounds for bounds, _ in self._stretches], np.int64).reshape(-1, markets + 1).T.copy()
        self._has_seq = any(has_seq for _, has_seq in self._stretches)
        for bounds, has_seq in self._stretches if self._has_seq else ():
            if not has_seq:
                self._seqs[bounds[0] : bounds[-1]] = ALWAYS

    def count(self, market: int) -> int:
        return int((self._bounds[market + 1] - self._bounds[market]).sum())

    def of(self, market: int) -> Array:
        """One market's rows in the order that they apply: by time, then seq, then file order."""
        count = self.count(market)
        ticks, seqs = np.empty(count, TICK), np.empty(count * self._has_seq, np.int64)
        all_seqs = self._seqs if self._has_seq else seqs
        if sorting.gather(self._rows, all_seqs, self._bounds[market], self._bounds[market + 1], ticks, seqs):
            return ticks
        return ticks.take(np.lexsort((seqs, ticks["ts"])) if self._has_seq else np.argsort(ticks["ts"], kind="stable"))

    def _load(self, piece: Piece, place: int) -> list[tuple[Array, bool]]:
        stretches = []
        for rows in _checked_rows(piece, self._traffic):
            bounds, has_seq = self._place(rows, self._directory.file_index[piece.origin], place)
            stretches.append((bounds, has_seq))
            place = bounds[-1]
        return stretches

    def _place(self, rows: pl.DataFrame, file: int, place: int) -> tuple[Array, bool]:
        key = "contract" if "contract" in rows.columns else "underlying"
        ts, (codes, ids) = integers(rows["ts"]), coded(rows[key])
        market_of, month_of = self._directory.places(key, ids)
        markets, per_code = self._traffic.route(ts, codes, ids, market_of, f"unlisted_{key}")
        counts = np.zeros(len(self._directory.plan.markets) + 1, np.int64)
        np.add.at(counts, market_of[market_of >= 0] + 1, per_code[market_of >= 0])
        bounds = place + np.cumsum(counts)
        if "dealer" in rows.columns:
            who_codes, names = coded(rows["dealer"])
            who = self._directory.who(names)
        else:
            who_codes, who = codes, np.zeros(len(ids), np.int32)
        bid, ask = integers(rows["bid"]), integers(rows["ask"])
        sizes = (integers(rows["bid_size"]), integers(rows["ask_size"])) if "bid_size" in rows.columns else (bid, ask)
        has_seq = rows["seq"].null_count() < rows.height
        seq = integers(rows["seq"], ALWAYS) if has_seq else ts[:0]
        columns = (ts, bid, sizes[0], ask, sizes[1], integers(rows["source_row"]), seq)
        rows_by = np.zeros(len(who), np.int64)
        lookups = (who, month_of)
        sorting.scatter(
            columns, (who_codes, codes), lookups, markets, file, bounds.copy(), self._rows, self._seqs, rows_by
        )
        with self._traffic.lock:
            for code in np.flatnonzero(rows_by * (who < len(self._directory.plan.dealers))):
                self._traffic.rows_by[int(who[code])] += int(rows_by[code])
        return bounds, has_seq


def rejects_of(traffic: Iterable[Traffic]) -> pl.DataFrame:
    found = rejects.combined(frame for table in traffic for frame in table.rejects)
    return found.sort("table", "source_file", "source_row", "column")
