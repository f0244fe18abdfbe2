"""Trading days, and the window of rows that belongs to each."""

import re
from calendar import FRIDAY
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from surveillance.core.errors import refusal
from surveillance.core.units import moment_at, nanoseconds
from surveillance.venue.settings import VenueSettings

Session = tuple[date, int, int]  # date, open, close
LONGEST_PERIOD = 3660  # days
_NYSE_EARLY_CLOSE = time(13, 0)


@dataclass(frozen=True)
class TradingDay:
    date: date
    start: int  # of its window
    open: int
    close: int
    end: int  # of its window


@dataclass(frozen=True)
class Period:
    first: date
    last: date

    @classmethod
    def of_quarter(cls, name: str) -> "Period":
        found = re.fullmatch(r"((?:19[89]|2[01]\d)\d)[- ]?Q([1-4])", name.strip().upper())
        if not found:
            raise refusal("--quarter", f"{name!r} is not a quarter", "Write it as in 2024Q1")
        return cls.quarter_of(date(int(found[1]), int(found[2]) * 3, 1))

    @classmethod
    def quarter_of(cls, day: date) -> "Period":
        first = date(day.year, (day.month - 1) // 3 * 3 + 1, 1)
        return cls(first, (first + timedelta(92)).replace(day=1) - timedelta(1))

    @property
    def is_quarter(self) -> bool:
        return self == Period.quarter_of(self.first)

    def __str__(self) -> str:
        return f"{self.first.year}Q{self.last.month // 3}" if self.is_quarter else f"{self.first} to {self.last}"


def period_of(quarter: str | None, first: date | None, last: date | None, as_of: date | None = None) -> Period:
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
    if period.first.year < 1980 or period.last.year > 2199 or (period.last - period.first).days > LONGEST_PERIOD:
        raise refusal("the period", f"{period} is outside 1980 to 2199, or over ten years long", "Check the dates")
    if as_of and not period.first <= as_of <= period.last:
        raise refusal("--as-of", f"{as_of} is outside {period}", "Give a day within the period")
    return period


def local_instant(day: date, clock: time, zone: str) -> int:
    return nanoseconds(datetime.combine(day, clock, ZoneInfo(zone)))


def local_date(ns: int, zone: str) -> date:
    return moment_at(ns).astimezone(ZoneInfo(zone)).date()


def nth_friday(month: date, nth: int) -> date:
    return month + timedelta((FRIDAY - month.weekday()) % 7 + 7 * (nth - 1))


def nyse_dates(period: Period) -> list[date]:
    import holidays

    closed = holidays.financial_holidays("XNYS")
    days = (period.first + timedelta(offset) for offset in range((period.last - period.first).days + 1))
    return [day for day in days if day.weekday() < 5 and day not in closed]


def nyse_sessions(settings: VenueSettings, period: Period) -> list[Session]:
    import holidays

    early = holidays.financial_holidays("XNYS", categories=("half_day",))
    sessions = []
    for day in nyse_dates(period):
        opens, closes = (local_instant(day, clock, settings.timezone) for clock in (settings.open, settings.close))
        if day in early:
            closes = min(closes, local_instant(day, _NYSE_EARLY_CLOSE, "America/New_York"))
        if opens < closes:
            sessions.append((day, opens, closes))
    return sessions


def trading_days(sessions: list[Session], zone: str) -> list[TradingDay]:
    """Windows for sessions that are in order and do not overlap."""
    starts = [local_instant(local_date(opens, zone), time(0), zone) for _, opens, _ in sessions]
    for index in range(1, len(sessions)):
        starts[index] = max(starts[index], sessions[index - 1][2])
    days = []
    for index, (day, opens, closes) in enumerate(sessions):
        midnight = local_instant(local_date(closes - 1, zone) + timedelta(1), time(0), zone)
        days.append(TradingDay(day, starts[index], opens, closes, min([midnight, *starts[index + 1 : index + 2]])))
    return days
