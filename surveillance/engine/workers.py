"""Who measures the days: this machine's threads, or a cluster."""

import os
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Protocol

import polars as pl

from surveillance.core.errors import InputError
from surveillance.engine.bundles import bundled
from surveillance.measure.buffer_pool import BufferPool
from surveillance.measure.day import measure_day
from surveillance.measure.loaded import Unit
from surveillance.measure.loading import Mapper

OPENING_BOOK = "opening_book"
CLOSING_BOOK = "closing_book"
ROWS_IN_FLIGHT = 16_000_000  # a day that is larger than this runs alone
Outcome = bytes | InputError  # a day's bundled facts, or why there are none


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def outcome_of(unit: Unit, mapper: Mapper, buffers: BufferPool) -> Outcome:
    try:
        facts = measure_day(unit, mapper, buffers)
    except InputError as error:
        return error
    if unit.plan.carry_overnight:
        # Saved with the review, so that any one day can be explained alone.
        opening = facts[CLOSING_BOOK].clear() if unit.opening is None else unit.opening
        facts[OPENING_BOOK] = opening.with_columns(date=pl.lit(unit.plan.day.date)).select("date", *opening.columns)
    return bundled(facts)


class Workers(Protocol):
    def has_room_for(self, unit: Unit) -> bool: ...

    def start(self, key: str, unit: Unit) -> None: ...

    def finished(self) -> Iterator[tuple[str, Outcome]]:
        """Wait a while, and give the units that have ended, each once."""

    def close(self) -> None: ...


class Threads:
    """Several days at once while they fit, each sharing its decoding and its sweeps among all the cores."""

    def __init__(self) -> None:
        self._days = ThreadPoolExecutor(cores())
        self._parts_of_days = ThreadPoolExecutor(cores())
        self._buffers = BufferPool()
        self._keys: dict[Future[Outcome], str] = {}
        self._rows: dict[Future[Outcome], int] = {}

    def has_room_for(self, unit: Unit) -> bool:
        if not self._rows:
            return True
        return len(self._rows) <= cores() and unit.rows + sum(self._rows.values()) <= ROWS_IN_FLIGHT

    def start(self, key: str, unit: Unit) -> None:
        future = self._days.submit(outcome_of, unit, self._parts_of_days.map, self._buffers)
        self._keys[future] = key
        self._rows[future] = unit.rows

    def finished(self) -> Iterator[tuple[str, Outcome]]:
        for future in wait(self._keys, return_when=FIRST_COMPLETED).done:
            del self._rows[future]
            yield self._keys.pop(future), future.result()

    def close(self) -> None:
        self._parts_of_days.shutdown(cancel_futures=True)
        self._days.shutdown(cancel_futures=True)
