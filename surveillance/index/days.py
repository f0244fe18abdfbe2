"""Business days, contract months and the windows that the standards look back over."""

import calendar
import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from surveillance.core.errors import refusal
from surveillance.venue.calendar import Period, nyse_dates

YEARS = range(1990, 2100)
_MIDNIGHT = re.compile(r"([T ]00:00:00)?(\.0+)?$")  # as workbooks and Parquet hold a date
_MONTH_SPELLINGS = ("%Y-%m", "%Y/%m", "%Y-%m-%d", "%m/%Y", "%b %Y", "%B %Y", "%b-%Y", "%b-%y")


class BusinessDays:
    """The NYSE's days, but for those on which the exchange is said to have done otherwise."""

    def __init__(self, closed: Iterable[date] = (), opened: Iterable[date] = ()) -> None:
        self.closed = set(closed)
        self.opened = set(opened)
        for day in self.closed & self.opened:
            raise refusal("--closed", f"{day} is also given as --open", "Keep one")

    def between(self, first: date, last: date) -> list[date]:
        extra = {day for day in self.opened if first <= day <= last}
        return sorted({*nyse_dates(Period(first, last)), *extra} - self.closed)

    def ending(self, last: date, count: int) -> list[date]:
        """The `count` business days up to and including `last`."""
        return self.between(last - timedelta(2 * (count + len(self.closed)) + 30), last)[-count:] if count else []

    def before(self, day: date, months: int) -> list[date]:
        """From the same date `months` earlier to the eve of `day`."""
        return self.between(months_earlier(day, months), day - timedelta(1))

    def full_months(self, day: date, count: int) -> list[list[date]]:
        """The days of each of the last `count` calendar months that ended before `day`."""
        starts = [months_earlier(day.replace(day=1), back) for back in range(count, -1, -1)]
        days = self.between(starts[0], starts[-1] - timedelta(1))
        months = ([day for day in days if day.replace(day=1) == start] for start in starts[:-1])
        return [month for month in months if month]


def months_earlier(day: date, months: int) -> date:
    year, month = divmod(max(day.year * 12 + day.month - 1 - months, 1900 * 12), 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def contract_month(value: str | date) -> date | None:
    """The first day of a month written as 2003-04, 200304, Apr 2003, Apr-03 or a date in it."""
    text = re.sub(r"^(\d{4})(\d\d)$", r"\1-\2", _MIDNIGHT.sub("", str(value).strip()))
    for spelling in _MONTH_SPELLINGS:
        try:
            month = datetime.strptime(text, spelling).date().replace(day=1)
        except ValueError:
            continue
        return month if month.year in YEARS else None
    return None
