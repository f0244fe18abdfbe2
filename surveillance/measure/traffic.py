"""What one log held on one day."""

import threading
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.core.units import MINUTE
from surveillance.measure.kernels import sorting
from surveillance.measure.kernels.records import Array
from surveillance.venue.calendar import TradingDay
from surveillance.venue.pieces import Joined


class Keys(NamedTuple):
    """A column of ids."""

    codes: Array
    ids: Sequence[str]  # what each code stands for


class Traffic:
    """Threads may count into it at once."""

    def __init__(self, day: TradingDay) -> None:
        self.day = day
        self.minutes = np.zeros((day.end - day.start) // MINUTE + 1, np.int64)  # rows in each, from the window's start
        self.before_close = 0
        self.first: int | None = None
        self.last: int | None = None
        self.ignored: Counter[tuple[str, str]] = Counter()  # by reason and id
        self.ignored_later = 0  # of the rows that `minutes` counts
        self.strangers: Counter[str] = Counter()  # rows of each id that is no dealer's
        self.rejects: list[pl.DataFrame] = []
        self.lock = threading.Lock()

    @property
    def used(self) -> int:
        return int(self.minutes.sum()) - self.ignored_later

    def route(self, ts: Array, keys: Keys, market_of: Array, reason: str) -> Array:
        """Count the rows in the window, and give each its market or -1. Ids with no market are ignored for `reason`."""
        window = sorting.Window(self.day.start, self.day.close, self.day.end)
        routes = sorting.Routes(
            markets=np.empty(len(ts), np.int32),
            unlisted=np.zeros(len(keys.ids), np.int64),
            minutes=np.zeros_like(self.minutes),
        )
        first, last, before_close = sorting.route(ts, keys.codes, market_of, window, routes)
        with self.lock:
            for code in np.flatnonzero(routes.unlisted).tolist():
                self.ignored[reason, keys.ids[code]] += int(routes.unlisted[code])
            if first <= last:
                self.first = min(first, self.first or first)
                self.last = max(last, self.last or last)
                self.before_close += before_close
                self.minutes += routes.minutes
        return routes.markets

    def count_strangers(self, traders: Keys, is_stranger: Array, markets: Array) -> None:
        if not is_stranger.any():
            return
        rows = np.bincount(traders.codes[markets >= 0], minlength=len(traders.ids))
        with self.lock:
            for code in np.flatnonzero(is_stranger & (rows > 0)).tolist():
                self.strangers[traders.ids[code]] += int(rows[code])

    def good_rows(self, alike: Joined, file_numbers: Mapping[str, int]) -> Iterator[tuple[pl.DataFrame, Array]]:
        """The rows that are not bad, and each one's file."""
        for batch, files in alike.checked(file_numbers):
            if batch.rejects.height:
                # Pieces that may hold a row with no time are sorted out before any day is measured.
                is_today = pl.col("ts").is_between(self.day.start, self.day.end, closed="left")
                self.rejects.append(batch.rejects.filter(is_today))
            yield batch.rows, files
