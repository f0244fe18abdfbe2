"""A venue opened for a period, and its daily facts: reused where nothing changed, measured where it did."""

import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from surveillance import storage
from surveillance.errors import Faults, InputError, refusal
from surveillance.measure.day import Unit
from surveillance.measure.plan import DayPlan, plan_day
from surveillance.progress import Progress
from surveillance.reading.context import Source
from surveillance.rulebooks import Rulebook, load_rulebook
from surveillance.run.catalog import Catalog, LogFile, open_log
from surveillance.run.workers import Runner, cores, on_threads
from surveillance.run.workings import Workings, key_of
from surveillance.venue import tables
from surveillance.venue.calendar import Period, TradingDay
from surveillance.venue.folder import VenueFolder
from surveillance.venue.model import Venue, days_in
from surveillance.venue.pieces import Piece
from surveillance.venue.reference import Reference, load_reference


@dataclass
class Opened:
    folder: VenueFolder
    venue: Venue
    reference: Reference
    log_sources: dict[str, list[Source]]
    faults: Faults

    def days(self, period: Period) -> list[TradingDay]:
        supplied = self.venue.tables["trading_days"] if "trading_days" in self.venue.supplied else None
        days = days_in(self.venue.settings, supplied, period)
        if not days:
            self.faults.add(period, "", "holds no trading day", "Choose another period, or check the calendar")
            self.faults.raise_any()
        return days


def rulebook_of(folder: VenueFolder) -> Rulebook:
    return load_rulebook("review", folder.settings.rulebook, folder.uri)


def open_venue(place: str | os.PathLike[str], changes: Mapping[str, Any], period: Period | None) -> Opened:
    """As much of the venue as can be read. What cannot is left empty, with the reason in `faults`."""
    folder, faults = VenueFolder.open(place, changes), Faults()
    rulebook = rulebook_of(folder)
    dates = (max(period.first, rulebook.first_day()), period.last) if period else (rulebook.first_day(), date.max)
    reference = load_reference(folder, rulebook, dates, faults)
    frames = {table.name: table.empty().with_columns(source_file=None) for table in tables.REFERENCE} | reference.frames
    log_sources: dict[str, list[Source]] = {table.name: [] for table in tables.LOGS if table in tables.REQUIRED}
    for table in tables.LOGS:
        with faults.gather():
            if (sources := folder.sources(table)) is not None:
                log_sources[table.name] = sources
    supplied = frozenset((*reference.sources, *log_sources))
    venue = Venue(folder.settings, folder.policy_chosen_by, rulebook, frames, supplied)
    return Opened(folder, venue, reference, log_sources, faults)


def open_logs(
    sources: list[Source], workings: Workings, faults: Faults, progress: Progress, then: Callable[[LogFile], None]
) -> list[LogFile]:
    """Hash each file, read its footer and pass it to `then`."""

    def one(source: Source) -> LogFile | InputError:
        try:
            log = open_log(source, workings)
            then(log)
        except InputError as error:
            return error
        return log

    remote = any(source.file.uri.startswith(storage.S3) for source in sources)
    logs, pool = [], ThreadPoolExecutor(cores() * (4 if remote else 1))
    try:
        for done, result in enumerate(pool.map(one, sources), 1):
            if isinstance(result, InputError):
                faults.found += result.faults
            else:
                logs.append(result)
            progress("Reading files", done, len(sources))
    finally:
        pool.shutdown(cancel_futures=True)
    return logs


class Measurer:
    def __init__(
        self, opened: Opened, catalog: Catalog, logs: list[LogFile], progress: Progress, runner: Runner = on_threads
    ) -> None:
        self.opened, self.catalog, self.logs, self._progress, self._runner = opened, catalog, logs, progress, runner
        self._touching: dict[date, list[LogFile]] = {day.date: [] for day in catalog.days}
        for log in logs:
            for day in log.digests:
                self._touching[day].append(log)

    def unit(self, plan: DayPlan) -> Unit:
        found: dict[str, list[Piece]] = {name: [] for name in self.opened.log_sources}
        for log in self._touching[plan.day.date]:
            found[log.source.table.name] += self.catalog.pieces(log, plan.day.date)
        return Unit(plan, {name: tuple(pieces) for name, pieces in found.items()})

    def facts(
        self, venue: Venue, stage: str, assume_complete: bool, find_near_best: bool = False
    ) -> tuple[list[Path], int]:
        """The bundle of facts for each day, and how many were reused. Days that cannot be read go to the faults."""
        workings, days = self.catalog.workings, self.catalog.days
        names: list[str] = []
        dates: dict[str, date] = {}

        def units() -> Iterator[tuple[str, Unit]]:
            for day in days:
                plan = plan_day(venue, day, assume_complete, find_near_best)
                digests = [log.digests[day.date] for log in self._touching[day.date]]
                names.append(key_of(plan, sorted(self.opened.log_sources), digests) + ".zip")
                if not workings.find(names[-1]):
                    dates[names[-1]] = day.date
                    yield names[-1], self.unit(plan)

        self._progress(stage, 0, len(days))
        for done, (name, outcome) in enumerate(self._runner(units()), 1):
            with self.opened.faults.gather():
                for log in self._touching[dates[name]]:
                    log.source.file.require_unchanged()
                if isinstance(outcome, InputError):
                    raise outcome
                workings.put(name, outcome)
            self._progress(stage, len(names) - len(dates) + done, len(days))
        self._progress(stage, len(days), len(days))
        return [path for name in names if (path := workings.find(name))], len(days) - len(dates)


def period_of(quarter: str | None, first: date | None, last: date | None, as_of: date | None) -> Period:
    if quarter and not (first or last):
        period = Period.of_quarter(quarter)
    elif first and last and not quarter:
        period = Period(first, last)
    elif as_of and not (quarter or first or last):
        period = Period.quarter_of(as_of)
    else:
        raise refusal("the period", "is not clear", "Give --quarter, or else both --from and --to")
    if period.last < period.first:
        raise refusal("--to", f"{period.last} is before --from {period.first}", "Swap them")
    if period.first.year < 1980 or period.last.year > 2199 or (period.last - period.first).days > 3660:
        raise refusal("the period", f"{period} is outside 1980 to 2199, or over ten years long", "Check the dates")
    if as_of and not period.first <= as_of <= period.last:
        raise refusal("--as-of", f"{as_of} is outside {period}", "Give a day within the period")
    return period
