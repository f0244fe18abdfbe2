"""With carry_overnight, each day opens with the book that the day before left, back to the first day of the logs."""

import hashlib
from collections.abc import Iterable
from datetime import timedelta

import polars as pl

from surveillance.core.formatting import counted, some
from surveillance.engine.logs import LogFile, time_span
from surveillance.engine.logs_by_day import BOOK_LOGS
from surveillance.venue.calendar import Period, TradingDay, local_date
from surveillance.venue.model import days_in
from surveillance.venue.opening import OpenVenue


def days_before(first_day: TradingDay, opened: OpenVenue, logs: Iterable[LogFile]) -> list[TradingDay]:
    """The trading days from the first quote or order to the start of the period. None if nothing carries."""
    venue = opened.venue
    if not venue.settings.carry_overnight:
        return []
    earliest = first_day.start
    for log in logs:
        with opened.faults.gather():
            if log.table in BOOK_LOGS and (span := time_span(log)):
                earliest = min(earliest, span.first)
    if earliest == first_day.start:
        return []
    calendar = venue.tables["trading_days"] if "trading_days" in venue.supplied else None
    # A day that runs past midnight may hold rows of the next date.
    first = local_date(earliest, venue.settings.timezone) - timedelta(1)
    days = days_in(venue.settings, calendar, Period(first, first_day.date - timedelta(1)))
    return [day for day in days if day.end > earliest]


def digest_of_book(book: pl.DataFrame | None) -> str | None:
    """Of its values alone: the bytes under a null may be anything."""
    if book is None or book.is_empty():
        return None
    return hashlib.sha256(book.write_csv().encode()).hexdigest()


def notice_of_quiet_days(days: list[TradingDay]) -> tuple[str, str]:
    """Holes are looked for only in the period, so before it the reviewer must say whether a silence was real."""
    dates = some([str(day.date) for day in days])
    return (
        "quiet_earlier_days",
        f"The opening book was carried through {counted(len(days), 'earlier trading day')} with no quote or order "
        f"({dates}). If rows are missing there, list those days in data_gaps.",
    )
