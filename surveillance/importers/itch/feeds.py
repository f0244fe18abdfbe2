"""An ITCH file as rows of `orders`, with `exclusions` and `assignments` besides."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta

import polars as pl

from surveillance.core.errors import refusal
from surveillance.core.formatting import clock, counted
from surveillance.core.storage import File
from surveillance.core.units import MICRO
from surveillance.importers.itch.kernels import decoding
from surveillance.importers.itch.messages import Messages, text_of
from surveillance.importers.itch.notices import Notices
from surveillance.importers.job import NEW_YORK, Feed, Job, needs
from surveillance.reading.context import Context, Source
from surveillance.reading.notes import serious
from surveillance.venue import tables
from surveillance.venue.calendar import local_instant

TABLES = (tables.ORDERS, tables.EXCLUSIONS, tables.ASSIGNMENTS)
_MILLIONTHS_IN_A_TICK = MICRO // 10_000
_ACTIONS, _SIDES = ("set", "reduce", "remove"), ("buy", "sell")  # in the order of the kernel's numbers
_YEARS = range(1980, 2200)
# Nasdaq's own names are as in 01302020.NASDAQ_ITCH50 and S013020-v50.txt.
_DATES_IN_NAMES = (
    (r"(?<!\d)(\d{4})[-_.](\d\d)[-_.](\d\d)(?!\d)", "%Y%m%d"),
    (r"(?<!\d)((?:19|20)\d{6})(?!\d)", "%Y%m%d"),
    (r"(?<!\d)(\d{8})(?!\d)", "%m%d%Y"),
    (r"^[Ss](\d{6})(?!\d)", "%m%d%y"),
)
_LOWER_BOUND = serious(
    "ITCH names the firm only on attributed orders. A dealer's anonymous orders cannot be traced, so its presence "
    "from this feed is a lower bound."
)


def feeds(job: Job, files: list[File]) -> Iterator[Feed]:
    if unused := sorted(job.options().model_fields_set):
        raise refusal("--read", f"{unused[0]} means nothing to --format itch", "Leave it out")
    for file in files:
        day = _Day(job, file)
        notices = {tables.EXCLUSIONS: day.rows_of(Notices.exclusions)}
        notices[tables.ASSIGNMENTS] = day.rows_of(Notices.assignments)
        if job.table is tables.ORDERS:
            yield Feed((file,), day.orders(), str(day.date), besides=tuple(notices.items()))
        else:
            yield Feed((file,), notices[job.table], str(day.date))


def _date_of(job: Job, file: File) -> date:
    if job.date:
        if date.fromisoformat(job.date).year not in _YEARS:
            raise refusal("--date", f"{job.date} is not between 1980 and 2199", "Correct it")
        return date.fromisoformat(job.date)
    for pattern, spelling in _DATES_IN_NAMES:
        if match := re.search(pattern, os.path.basename(file.name)):
            with suppress(ValueError):
                day = datetime.strptime("".join(match.groups()), spelling).date()
                if day.year in _YEARS:
                    return day
    raise needs(file, "its date", "--date YYYY-MM-DD")


class _Day:
    def __init__(self, job: Job, file: File) -> None:
        self._job = job
        self._file = file
        self.date = _date_of(job, file)
        self._midnight = local_instant(self.date, time(0), NEW_YORK)
        self._test_issues: set[int] = set()
        self._contracts: dict[int, str] = {}
        self._notices: Notices | None = None
        self._last_ts = 0

    def orders(self) -> Iterator[pl.DataFrame]:
        unplaced = 0
        for events in self._read():
            unplaced += int((events["symbol"] == 0).sum())
            events = events.filter(~pl.col("symbol").is_in([0, *self._test_issues]))
            if events.height:
                yield self._as_orders(events)
        self._job.warnings.append(_LOWER_BOUND)
        if unplaced:
            text = f"{counted(unplaced, 'event')} left out, in stocks that it has not named: it may have lost its start"
            self._job.warnings.append(serious(f"{self._file.name}: {text}."))
        if self._last_ts < self._job.days.hours(self.date)[1] and not self._has_ended():
            last = clock(self._last_ts, NEW_YORK, "%H:%M")
            text = f"ends at {last} New York time, before the close. If no other file has the rest, add it to data_gaps"
            self._job.warnings.append(serious(f"{self._file.name} {text}."))

    def rows_of(self, rows: Callable[[Notices], pl.DataFrame]) -> Iterator[pl.DataFrame]:
        if self._notices is None:
            for _ in self._read():
                pass
        assert self._notices
        yield rows(self._notices)

    def _has_ended(self) -> bool:
        """True if the file has the end of market hours, of system hours or of messages."""
        assert self._notices
        return self._notices.rows.filter(pl.col("state").is_in(list(b"MEC")), type=ord("S")).height > 0

    def _read(self) -> Iterator[pl.DataFrame]:
        context = Context(Source(self._file, tables.ORDERS))
        messages = Messages(context)
        parts = []
        for batch in messages.batches():
            self._job.advance(self._file, context.bytes_read)
            self._test_issues.update(batch.notices.filter(type=ord("R"), state=ord("T"))["symbol"])
            parts.append(batch.notices)
            yield batch.orders
        is_test = pl.col("symbol").is_in(list(self._test_issues)) & (pl.col("type") != ord("S"))
        rows = pl.concat(parts).filter(~is_test).with_columns(ts=pl.col("ns") + self._midnight)
        day_end = local_instant(self.date + timedelta(1), time(0), NEW_YORK)
        self._notices = Notices(self._job, self._file.name, self.date, day_end, rows)
        self._last_ts = self._midnight + messages.last_ns

    def _contract(self, symbol: int) -> str:
        if symbol not in self._contracts:
            self._contracts[symbol] = self._job.names.ours("contract", text_of(symbol), self._file.name, True)
        return self._contracts[symbol]

    def _as_orders(self, events: pl.DataFrame) -> pl.DataFrame:
        def given(name: str) -> pl.Expr:
            return pl.when(pl.col(name) != decoding.NONE).then(name)

        def named(name: str, name_of: Callable[[int], str | None]) -> pl.Series:
            numbers = events[name].unique()
            places = events[name].replace_strict(numbers, pl.int_range(len(numbers), eager=True))
            return pl.Series(list(map(name_of, numbers)), dtype=pl.String).gather(places)

        return events.select(
            ts=pl.col("ns") + self._midnight,
            contract=named("symbol", self._contract),
            action=pl.Series(_ACTIONS).gather(events["action"]),
            order_id=pl.col("order").cast(pl.String),
            dealer=named("owner", lambda owner: None if owner == decoding.NONE else text_of(owner)),
            side=pl.lit(pl.Series(_SIDES)).gather(given("side")),
            price=given("price") * _MILLIONTHS_IN_A_TICK,
            size=given("shares"),
            previous_id=given("previous").cast(pl.String),
            seq=pl.lit(None, pl.Int64),
            source_row="message",
        )
