"""The instant that a user names with --at."""

import re
from datetime import date, datetime, timedelta

import polars as pl

from surveillance.core.errors import refusal
from surveillance.core.storage import File
from surveillance.reading.context import Context, Source
from surveillance.reading.schema import Column, Kind, Table
from surveillance.reading.times import parse_time
from surveillance.results.as_reviewed import days_of
from surveillance.results.saved import Review
from surveillance.venue.calendar import TradingDay

_CLOCK_ALONE = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")
_COLUMN = Column("at", Kind.TIME)
_REMEDY = "Write it as in 2024-01-09T09:31:05.25, or as 09:31:05.25 with --date"


def instant_named(review: Review, at: str | datetime, day: date | None) -> tuple[TradingDay, int]:
    """Its trading day, and its nanoseconds. A time with no zone is the venue's, and one with no date is in `day`."""
    text = at.isoformat() if isinstance(at, datetime) else at.strip()
    spellings = [text]
    if _CLOCK_ALONE.fullmatch(text):
        if day is None:
            raise refusal("--at", f"{text} has no date", _REMEDY)
        spellings = [f"{day} {text}", f"{day - timedelta(1)} {text}"]  # a day may open the evening before
    sessions = [session for session in days_of(review) if day in (None, session.date)]
    for spelling in spellings:
        instant = _parsed(spelling, review.manifest["venue"]["timezone"])
        for session in sessions:
            if session.start <= instant < session.end:
                return session, instant
    where = f"the trading day {day}" if day else "any trading day that this review measured"
    raise refusal("--at", f"{text} is not in {where}", "Give a time within one of its days")


def _parsed(text: str, zone: str) -> int:
    """As a time in a log is read."""
    source = Source(File("", "--at", 0, 0), Table("at", (_COLUMN,)), zone=zone)
    parsed = parse_time(pl.Series([text]), _COLUMN, Context(source))
    if parsed.troubles or parsed.values.has_nulls():
        problem = parsed.troubles[0].problem if parsed.troubles else "is not a time"
        raise refusal("--at", f"{text!r} {problem}", _REMEDY)
    return int(parsed.values[0])
