"""Trading days, and the window of rows that belongs to each."""

import re
from calendar import FRIDAY
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from surveillance.core.errors import refusal
from surveillance.core.units import moment_at, nanoseconds
from surveillance.venue.settings import NYSE, VenueSettings

Session = tuple[date, int, int]  # date, open, close
LONGEST_PERIOD = 3660  # days
_NEW_YORK_MARKETS = (NYSE, "NYSE", "XNAS", "NASDAQ")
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
    by_month: bool = field(default=False, compare=False)  # it was asked for as a month, and is named as one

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

    @classmethod
    def of_month(cls, name: str) -> "Period":
        parts = re.fullmatch(r"((?:19[89]|2[01]\d)\d)-(0?[1-9]|1[0-2])", name.strip())
        if not parts:
            raise refusal("--month", f"{name!r} is not a month", "Write it as in 2024-03")
        return cls.around(date(int(parts[1]), int(parts[2]), 1), "month")

    @classmethod
    def around(cls, day: date, length: str) -> "Period":
        """The calendar day, month or quarter that holds `day`."""
        if length == "month":
            first = day.replace(day=1)
            return cls(first, (first + timedelta(31)).replace(day=1) - timedelta(1), by_month=True)
        return cls(day, day) if length == "day" else cls.quarter_of(day)

    def is_whole(self, length: str) -> bool:
        return self == Period.around(self.first, length)

    def __str__(self) -> str:
        if self.by_month:
            return f"{self.first:%Y-%m}"
        if self.is_whole("quarter"):
            return f"{self.first.year}Q{self.last.month // 3}"
        return f"{self.first} to {self.last}"


def period_of(
    quarter: str | None,
    first: date | None,
    last: date | None,
    as_of: date | None = None,
    month: str | None = None,
    usual: str = "quarter",
) -> Period:
    """`as_of` alone stands for the `usual` period that holds it."""
    ways_given = sum(map(bool, (quarter, month, first or last)))
    if ways_given == 1 and quarter:
        period = Period.of_quarter(quarter)
    elif ways_given == 1 and month:
        period = Period.of_month(month)
    elif ways_given == 1 and first and last:
        period = Period(first, last)
    elif ways_given == 0 and as_of:
        period = Period.around(as_of, usual)
    else:
        raise refusal("the period", "is not clear", "Give --quarter or --month, or else both --from and --to")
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


def local_windows(day: TradingDay, hours: tuple[tuple[time, time], ...], zone: str) -> list[tuple[int, int]]:
    """Where local `hours` fall within the trading day, joined where they touch. An end at 00:00 is midnight."""
    first, last = local_date(day.open, zone), local_date(day.close, zone)
    windows: list[tuple[int, int]] = []
    for local_day in (first + timedelta(offset) for offset in range((last - first).days + 1)):
        for opens, closes in sorted(hours):
            closing_day = local_day + timedelta(1) if closes == time(0) else local_day
            start = max(day.open, local_instant(local_day, opens, zone))
            end = min(day.close, local_instant(closing_day, closes, zone))
            if start >= end:
                continue
            if windows and start <= windows[-1][1]:
                windows[-1] = (windows[-1][0], max(end, windows[-1][1]))
            else:
                windows.append((start, end))
    return windows


def market_dates(market: str, period: Period) -> list[date]:
    import holidays

    closed = holidays.financial_holidays(market)
    # Outside these years the package knows of no holiday at all. A period's neighbours may be a day beyond.
    first_year, last_year = (period.first + timedelta(1)).year, (period.last - timedelta(1)).year
    if market != NYSE and (first_year < closed.start_year or last_year > closed.end_year):
        problem = f"is known from {closed.start_year} to {closed.end_year} only"
        raise refusal(f"calendar {market}", problem, "Check the dates, or supply a trading_days table")
    days = (period.first + timedelta(offset) for offset in range((period.last - period.first).days + 1))
    return [day for day in days if day.weekday() not in closed.weekend and day not in closed]


def nyse_dates(period: Period) -> list[date]:
    return market_dates(NYSE, period)


def market_sessions(settings: VenueSettings, period: Period) -> list[Session]:
    """Only the NYSE's early closes are known; another market's go in trading_days or exclusions."""
    import holidays

    early = holidays.financial_holidays(NYSE, categories=("half_day",))
    sessions = []
    for day in market_dates(settings.calendar, period):
        opens = local_instant(day, settings.open, settings.timezone)
        closes = local_instant(day, settings.close, settings.timezone)
        if settings.calendar in _NEW_YORK_MARKETS and day in early:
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
