"""A period's daily facts: reused where nothing changed, measured where it did."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from surveillance.core.errors import InputError
from surveillance.core.progress import Progress, no_progress
from surveillance.engine import overnight
from surveillance.engine.bundles import Bundle
from surveillance.engine.cache import Cache
from surveillance.engine.daily_tables import DailyTables
from surveillance.engine.logs import LogFile
from surveillance.engine.logs_by_day import BOOK_LOGS, LogsByDay
from surveillance.engine.scheduling import Pass
from surveillance.engine.timing import timed
from surveillance.engine.workers import CLOSING_BOOK, Threads, Workers
from surveillance.measure.plan import plan_carry, plan_day
from surveillance.measure.waivers import with_and_without
from surveillance.reading import rejects
from surveillance.venue.calendar import TradingDay
from surveillance.venue.daily_facts import Facts
from surveillance.venue.holes import Holes, declared_holes
from surveillance.venue.model import Venue
from surveillance.venue.opening import OpenVenue

_FAULT_FINDING_ROWS = 50_000_000  # with faults already found, logs longer than this are not searched for more
_REJECTED = "rejected"


@dataclass(frozen=True)
class Measured:
    """The facts are scans of scratch files, which last as long as the cache's workspace."""

    facts: Facts
    unwaived: Facts | None  # as they would be with no waiver, if there is any
    files: dict[str, Path]  # what each of `facts` scans
    rejected: pl.DataFrame  # the bad rows that were skipped
    days_reused: int
    earlier_days: list[TradingDay]  # read only for the book that they leave
    notices: list[tuple[str, str]]  # for the review's warnings: a kind and a sentence


class Measurer:
    """Measures in two passes: `survey` shows where rows are missing, and `collect` is told of those holes."""

    def __init__(
        self,
        opened: OpenVenue,
        days: list[TradingDay],
        logs: Sequence[LogFile],
        cache: Cache,
        *,
        progress: Progress = no_progress,
        workers: Callable[[], Workers] = Threads,
        assume_complete: bool = False,
        skip_bad_rows: bool = False,
        sensitivity: bool = False,
    ) -> None:
        self._opened = opened
        self._days = days
        self._logs = logs
        self._cache = cache
        self._progress = progress
        self._workers = workers
        self._assume_complete = assume_complete
        self._skip_bad_rows = skip_bad_rows
        self._find_near_best = sensitivity
        self._earlier_days = overnight.days_before(days[0], opened, logs)
        self._logs_by_day = LogsByDay(days, cache, self._earlier_days)
        self._logs_by_day.add(logs, opened.faults, progress)
        self._earlier_holes: Holes = {} if assume_complete else declared_holes(opened.venue, self._earlier_days)
        self._holes: Holes = {} if assume_complete else declared_holes(opened.venue, days)
        self._tables: DailyTables | None = None  # the facts with those holes
        self._rejected = rejects.NONE
        self._days_measured: set[date] = set()

    def survey(self) -> Facts:
        """Every day's facts, with only the holes that the exchange declares. Raises for bad input."""
        return self._surveyed()

    def collect(self, holes: Holes) -> Measured:
        """The facts with all the `holes`. Only the days whose plan they change are measured again."""
        daily_tables = self._surveyed()
        if any(holes.get(day.date, ()) != self._holes.get(day.date, ()) for day in self._days):
            self._holes = holes
            daily_tables = self._tables = self._measured_again(self._opened.venue, "Marking unknown time")
        with timed("Writing the daily tables"):
            files = daily_tables.files()
        facts, unwaived = with_and_without(daily_tables)
        return Measured(
            facts={**facts, _REJECTED: self._rejected.lazy()},
            unwaived=unwaived,
            files={name: files[name] for name in facts},
            rejected=self._rejected,
            days_reused=sum(day.date not in self._days_measured for day in self._days),
            earlier_days=self._earlier_days,
            notices=self._notices(),
        )

    def remeasure(self, venue: Venue, reading: str) -> Facts:
        """The facts under another reading of the rules, with the same holes."""
        return self._measured_again(venue, f"Testing with {reading}")

    def _surveyed(self) -> DailyTables:
        if self._tables is None:
            self._stop_if_long_and_faulty()
            bundles = self._measure(self._opened.venue, "Measuring days")
            self._rejected = self._bad_rows(bundles)
            self._tables = self._as_tables(bundles)
        return self._tables

    def _measured_again(self, venue: Venue, stage: str) -> DailyTables:
        bundles = self._measure(venue, stage)
        self._opened.faults.raise_any()
        return self._as_tables(bundles)

    def _as_tables(self, bundles: dict[date, Bundle]) -> DailyTables:
        in_order = [bundles[day.date] for day in self._days]
        return DailyTables(in_order, self._cache.space.scratch, without=[_REJECTED, CLOSING_BOOK])

    def _measure(self, venue: Venue, stage: str) -> dict[date, Bundle]:
        earlier_days = [day for day in self._earlier_days if not self._is_quiet(day)]
        total = len(earlier_days) + len(self._days)

        def report(done: int) -> None:
            self._progress(stage, done, total)

        report(0)
        with timed(stage), closing(self._workers()) as workers:
            days = Pass(self._logs_by_day, self._cache, workers, self._opened.faults, report)
            for day in earlier_days:
                plan = plan_carry(venue, day, self._earlier_holes.get(day.date, ()))
                days.add(plan, venue.supplied.intersection(BOOK_LOGS))
            for day in self._days:
                plan = plan_day(venue, day, self._assume_complete, self._find_near_best, self._holes.get(day.date, ()))
                days.add(plan, venue.supplied)
            days.finish()
        report(total)
        self._days_measured.update(days.measured)
        return days.bundles

    def _is_quiet(self, earlier_day: TradingDay) -> bool:
        """True if it leaves the book as it was."""
        return not self._logs_by_day.digests(earlier_day.date) and earlier_day.date not in self._earlier_holes

    def _notices(self) -> list[tuple[str, str]]:
        declared_real = declared_holes(self._opened.venue, self._earlier_days, missing=False)
        quiet_days = [day for day in self._earlier_days if self._is_quiet(day) and day.date not in declared_real]
        if self._assume_complete or not quiet_days:
            return []
        return [overnight.notice_of_quiet_days(quiet_days)]

    def _bad_rows_found_first(self) -> pl.DataFrame:
        in_logs = [log.rejects for log in self._logs if log.rejects.height]
        return rejects.combined([self._opened.reference.rejects, *in_logs])

    def _stop_if_long_and_faulty(self) -> None:
        if sum(log.rows for log in self._logs) <= _FAULT_FINDING_ROWS:
            return
        faults = self._opened.faults.found
        bad_rows = rejects.Tally().add(self._bad_rows_found_first()).faults()
        if faults or (bad_rows and not self._skip_bad_rows):
            raise InputError([*faults, *bad_rows])

    def _bad_rows(self, bundles: dict[date, Bundle]) -> pl.DataFrame:
        """The rows to skip. Raises if they may not be skipped, or if anything else is wrong."""
        faults = self._opened.faults
        skipped = [self._bad_rows_found_first()]
        tally = rejects.Tally().add(skipped[0])
        for day in sorted(bundles):
            bad_rows = bundles[day].table(_REJECTED)
            tally.add(bad_rows)
            if self._skip_bad_rows:
                skipped.append(bad_rows)
        if faults.found or not self._skip_bad_rows:
            faults.found += tally.faults()
        faults.raise_any()
        return rejects.combined(skipped).sort("table", "source_file", "source_row", "column")
