"""Running units of work on this machine's threads."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from surveillance.core.errors import InputError
from surveillance.engine.cache import bundled
from surveillance.measure.buffer_pool import BufferPool
from surveillance.measure.day import measure_day
from surveillance.measure.loaded import Unit
from surveillance.measure.loading import Mapper

Outcome = bytes | InputError  # a day's bundled facts, or why there are none
Runner = Callable[[Iterable[tuple[str, Unit]]], Iterator[tuple[str, Outcome]]]
ROWS_IN_FLIGHT = 16_000_000  # a day that is larger than this runs alone


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def work(unit: Unit, mapper: Mapper = map, buffers: BufferPool | None = None) -> Outcome:
    try:
        return bundled(measure_day(unit, mapper, buffers or BufferPool()))
    except InputError as error:
        return error


def on_threads(units: Iterable[tuple[str, Unit]]) -> Iterator[tuple[str, Outcome]]:
    """Several days at once while they fit, each sharing its decoding and its sweeps among all the cores."""
    helpers, leaders = ThreadPoolExecutor(cores()), ThreadPoolExecutor(cores())
    buffers = BufferPool()
    running: dict[Future[Outcome], tuple[str, int]] = {}

    def finished() -> Iterator[tuple[str, Outcome]]:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future)[0], future.result()

    try:
        for key, unit in units:
            while running and (
                len(running) > cores() or unit.rows + sum(n for _, n in running.values()) > ROWS_IN_FLIGHT
            ):
                yield from finished()
            running[leaders.submit(work, unit, helpers.map, buffers)] = (key, unit.rows)
        while running:
            yield from finished()
    finally:
        helpers.shutdown(cancel_futures=True)
        leaders.shutdown(cancel_futures=True)
