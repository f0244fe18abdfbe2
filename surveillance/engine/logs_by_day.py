"""Each trading day's share of the log files."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date
from functools import partial

from surveillance.core.errors import Faults
from surveillance.core.progress import Progress, no_progress
from surveillance.engine.cache import Cache
from surveillance.engine.catalog import Catalog
from surveillance.engine.logs import LogFile, for_each_file
from surveillance.venue import tables
from surveillance.venue.calendar import TradingDay
from surveillance.venue.pieces import Piece

BOOK_LOGS = ("quotes", "orders")  # those whose rows may carry overnight


def logs_among(supplied: Collection[str]) -> list[str]:
    return [table.name for table in tables.LOGS if table.name in supplied]


class LogsByDay:
    """`earlier_days` come before the period. They are read only for the book that they leave, so only from its logs."""

    def __init__(self, days: Sequence[TradingDay], cache: Cache, earlier_days: Sequence[TradingDay] = ()) -> None:
        self._period = Catalog(days, cache)
        self._with_earlier_days = Catalog([*earlier_days, *days], cache)
        self._touching: dict[date, list[LogFile]] = defaultdict(list)

    def add(self, logs: Sequence[LogFile], faults: Faults, progress: Progress = no_progress) -> None:
        jobs = [(log.source.file, partial(self._catalog_for(log).place, log)) for log in logs]
        for_each_file(jobs, faults, "Sorting files by day", progress)
        for log in logs:
            for day in log.digests:
                self._touching[day].append(log)

    def digests(self, day: date) -> list[str]:
        """Equal digests mean equal rows, from the same places."""
        return [log.digests[day] for log in self._touching[day]]

    def pieces(self, day: date, supplied: Collection[str]) -> dict[str, tuple[Piece, ...]]:
        pieces: dict[str, list[Piece]] = {table: [] for table in logs_among(supplied)}
        for log in self._touching[day]:
            pieces[log.table] += self._catalog_for(log).pieces(log, day)
        return {table: tuple(its_pieces) for table, its_pieces in pieces.items()}

    def require_unchanged(self, day: date) -> None:
        for log in self._touching[day]:
            log.source.file.require_unchanged()

    def _catalog_for(self, log: LogFile) -> Catalog:
        return self._with_earlier_days if log.table in BOOK_LOGS else self._period
