"""One pass over the days: each is found in the cache or else given to the workers."""

import logging
from collections.abc import Callable, Collection
from datetime import date

import polars as pl

from surveillance.core.errors import Faults, InputError, Unreachable
from surveillance.engine.bundles import Bundle
from surveillance.engine.cache import Cache, key_of
from surveillance.engine.logs_by_day import LogsByDay, logs_among
from surveillance.engine.overnight import digest_of_book
from surveillance.engine.workers import CLOSING_BOOK, Outcome, Workers
from surveillance.measure.loaded import Unit
from surveillance.measure.plan import DayPlan

_log = logging.getLogger(__name__)


class Pass:
    """A day that cannot be read goes to `faults`, and has no bundle."""

    def __init__(
        self, logs: LogsByDay, cache: Cache, workers: Workers, faults: Faults, on_progress: Callable[[int], None]
    ) -> None:
        self.bundles: dict[date, Bundle] = {}
        self.measured: list[date] = []  # and so not reused
        self._logs = logs
        self._cache = cache
        self._workers = workers
        self._faults = faults
        self._on_progress = on_progress
        self._running: dict[str, date] = {}
        self._latest: date | None = None
        self._outage: Unreachable | None = None

    def add(self, plan: DayPlan, supplied: Collection[str]) -> None:
        """Days must be added in order."""
        day = plan.day.date
        opening = self._closing_book() if plan.carry_overnight else None
        self._latest = day
        key = key_of(plan, logs_among(supplied), self._logs.digests(day), digest_of_book(opening))
        if bundle := self._cache.find_bundle(key):
            _log.info("%s is unchanged, and was reused", day)
            self.bundles[day] = bundle
            return
        unit = Unit(plan, self._logs.pieces(day, supplied), opening)
        while not self._workers.has_room_for(unit):
            self._keep_finished()
            if self._outage:
                self.finish()
        self._workers.start(key, unit)
        self._running[key] = day

    def finish(self) -> None:
        """Wait for the running days. After an outage they are still kept, for the next run."""
        while self._running:
            self._keep_finished()
        if self._outage:
            raise self._outage

    def _closing_book(self) -> pl.DataFrame | None:
        """That of the latest day, which must therefore end before the next one starts."""
        self.finish()
        if self._latest is None or self._latest not in self.bundles:
            return None
        return self.bundles[self._latest].table(CLOSING_BOOK)

    def _keep_finished(self) -> None:
        for key, outcome in self._workers.finished():
            day = self._running.pop(key)
            try:
                with self._faults.gather():
                    self._keep(key, day, outcome)
            except Unreachable as outage:
                self._outage = outage
            self._on_progress(len(self.bundles))

    def _keep(self, key: str, day: date, outcome: Outcome) -> None:
        if isinstance(outcome, Unreachable):
            raise outcome
        self._logs.require_unchanged(day)  # first, since a file that is being rewritten also looks damaged
        if isinstance(outcome, InputError):
            raise outcome
        self.bundles[day] = self._cache.put_bundle(key, outcome)
        self.measured.append(day)
        _log.info("%s was measured", day)
