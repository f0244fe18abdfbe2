"""A venue opened for a period, and its daily facts: reused where nothing changed, measured where it did."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import TypeVar

import polars as pl

from surveillance.core.errors import Faults, InputError
from surveillance.core.parquet_writer import TableWriter
from surveillance.core.progress import Progress
from surveillance.core.storage import File
from surveillance.engine.cache import Cache, key_of, unbundled
from surveillance.engine.catalog import Catalog, LogFile, open_log
from surveillance.engine.threads import Runner, cores, on_threads
from surveillance.measure.loaded import Unit
from surveillance.measure.plan import DayPlan, plan_day
from surveillance.reading import rejects
from surveillance.venue import tables
from surveillance.venue.model import Venue
from surveillance.venue.opening import OpenVenue
from surveillance.venue.pieces import Piece

Item = TypeVar("Item")
Result = TypeVar("Result")
_JUDGED = ("quoting_daily", "rfq_daily", "near_best_daily", "trading_daily", "volume_daily", "gaps")
_STREAMED = ("rfq_results", "longest_breaches", "lost_time")  # too long to hold, and no test needs them
_FAULT_FINDING_ROWS = 50_000_000  # with faults already found, logs longer than this are not searched for more


def _each(
    work: Callable[[Item], Result], items: list[tuple[Item, File]], faults: Faults, stage: str, progress: Progress
) -> list[Result]:
    """The results of `work` on each item, in order. One that is bad input goes to `faults`.

    Work on a small local file is mostly Python, so more threads would only fight over the interpreter.
    """
    results, pool = [], ThreadPoolExecutor(2 * cores())
    try:
        calls = [
            partial(work, item) if file.is_small and not file.is_remote else pool.submit(work, item).result
            for item, file in items
        ]
        for done, call in enumerate(calls, 1):
            with faults.gather():
                results.append(call())
            progress(stage, done, len(calls))
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def open_logs(opened: OpenVenue, cache: Cache, progress: Progress) -> list[LogFile]:
    sources = [(source, source.file) for found in opened.log_sources.values() for source in found]
    return _each(partial(open_log, cache=cache), sources, opened.faults, "Reading files", progress)


def unit_of(plan: DayPlan, venue: Venue, catalog: Catalog, logs: list[LogFile]) -> Unit:
    found: dict[str, list[Piece]] = {table.name: [] for table in tables.LOGS if table.name in venue.supplied}
    for log in logs:
        found[log.source.table.name] += catalog.pieces(log, plan.day.date)
    return Unit(plan, {name: tuple(pieces) for name, pieces in found.items()})


@dataclass
class Measurer:
    opened: OpenVenue
    catalog: Catalog
    logs: list[LogFile]
    progress: Progress
    runner: Runner = on_threads
    assume_complete: bool = False
    find_near_best: bool = False

    def __post_init__(self) -> None:
        logs = [(log, log.source.file) for log in self.logs]
        _each(self.catalog.place, logs, self.opened.faults, "Sorting files by day", self.progress)
        self._touching: dict[date, list[LogFile]] = {day.date: [] for day in self.catalog.days}
        for log in self.logs:
            for day in log.digests:
                self._touching[day].append(log)

    def bundles(self, venue: Venue, stage: str) -> tuple[list[Path], int]:
        """The bundle of facts for each day, and how many were reused. Days that cannot be read go to the faults."""
        cache, days = self.catalog.cache, self.catalog.days
        names: list[str] = []
        dates: dict[str, date] = {}

        def units() -> Iterator[tuple[str, Unit]]:
            for day in days:
                plan, logs = plan_day(venue, day, self.assume_complete, self.find_near_best), self._touching[day.date]
                names.append(
                    key_of(plan, sorted(self.opened.log_sources), [log.digests[day.date] for log in logs]) + ".zip"
                )
                if not cache.find(names[-1]):
                    dates[names[-1]] = day.date
                    yield names[-1], unit_of(plan, venue, self.catalog, logs)

        self.progress(stage, 0, len(days))
        for done, (name, outcome) in enumerate(self.runner(units()), 1):
            with self.opened.faults.gather():
                for log in self._touching[dates[name]]:
                    log.source.file.require_unchanged()
                if isinstance(outcome, InputError):
                    raise outcome
                cache.put(name, outcome)
            self.progress(stage, len(names) - len(dates) + done, len(days))
        self.progress(stage, len(days), len(days))
        return [path for name in names if (path := cache.find(name))], len(days) - len(dates)

    def collect(self, folder: Path | None, skip_bad_rows: bool) -> tuple[dict[str, pl.DataFrame], int]:
        """The facts that judging needs, and the days reused. The long tables go straight to `folder`."""
        faults = self.opened.faults
        bad = [self.opened.reference.rejects, *(log.rejects for log in self.logs)]
        tally = rejects.Tally().add(rejects.combined(bad))
        if sum(log.rows for log in self.logs) > _FAULT_FINDING_ROWS and (
            faults.found or (tally.faults() and not skip_bad_rows)
        ):
            raise InputError([*faults.found, *tally.faults()])
        bundles, reused = self.bundles(self.opened.venue, "Measuring days")
        writers = {name: TableWriter(folder / f"{name}.parquet") for name in _STREAMED if folder}
        kept: dict[str, list[pl.DataFrame]] = {}
        for path in bundles:
            for name, frame in unbundled(path)[0].items():
                if name == "rejected":
                    tally.add(frame)
                    bad += [frame] * skip_bad_rows
                elif name in writers:
                    writers[name].add(frame)
                elif name not in _STREAMED:
                    kept.setdefault(name, []).append(frame)
        for writer in writers.values():
            writer.close()
        if faults.found or not skip_bad_rows:
            faults.found += tally.faults()
        faults.raise_any()
        facts = {name: pl.concat(frames, rechunk=True) for name, frames in kept.items()}
        return facts | {"rejected": rejects.combined(bad).sort("table", "source_file", "source_row", "column")}, reused

    def remeasured(self, venue: Venue, reading: str) -> dict[str, pl.DataFrame]:
        """The facts under another reading. Only the days whose plan it changes are read again."""
        bundles, _ = self.bundles(venue, f"Testing with {reading}")
        self.opened.faults.raise_any()
        days = [unbundled(path, _JUDGED)[0] for path in bundles]
        return {name: pl.concat([day[name] for day in days], rechunk=True) for name in _JUDGED}
