"""The signs in a period's coverage that rows are missing. Each gives suspects, which `holes.py` then weighs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from fractions import Fraction
from statistics import median
from typing import NamedTuple

import polars as pl

from surveillance.core.units import MINUTE
from surveillance.quality import feeds
from surveillance.venue.calendar import TradingDay
from surveillance.venue.daily_facts import Facts
from surveillance.venue.holes import Hole
from surveillance.venue.model import Venue

# Causes, as the holes table gives them.
NO_ROWS = "no_rows"
PRODUCT_UNQUOTED = "product_unquoted"
SILENCE = "silence"
LATE_START = "late_start"
NONE_USABLE = "none_usable"
CONTRACT_UNSHOWN = "contract_unshown"

NEARLY_ALL = Fraction(4, 5)  # of the other days: in a week, one more may be lost without hiding the first
MANY_ROWS = 20  # a log with this many on a usual day never has none by chance, so half of the days will do
HALF = Fraction(1, 2)
SEVERAL = 2  # participants: one dealer's silence is its own
BOOK_LOGS = ("quotes", "orders")


class Suspect(NamedTuple):
    date: date
    hole: Hole
    tolerated_ns: int = 0  # it is a hole only if it holds more required time than this


class Rows(NamedTuple):
    """Of one log on one day."""

    used: int = 0
    ignored: int = 0
    before_close: int = 0


class Signs:
    def __init__(self, venue: Venue, days: list[TradingDay], facts: Facts, log_rows: Mapping[str, int]) -> None:
        self._venue = venue
        self._days = {day.date: day for day in days}
        self._facts = facts
        self._log_rows = log_rows
        self._logs = [log for log in venue.programme.logs if log in venue.supplied]
        self._rows: dict[tuple[str, date], Rows] = defaultdict(Rows)
        for log, day, *counts in self._table("coverage", "table", "date", *Rows._fields).iter_rows():
            self._rows[log, day] = Rows(*counts)
        supplied = [log for log in BOOK_LOGS if log in venue.supplied]
        self._book_logs = [log for log in supplied if log_rows.get(log)] or supplied[:1]

    def suspects(self) -> Iterator[Suspect]:
        """The wider come first, so that one loss is listed once."""
        yield from self._days_without_quotes()
        yield from self._products_without_quotes()
        yield from self._days_without_responses()
        yield from self._unusable_primaries()
        yield from self._silences()
        yield from self._unshown_contracts()
        yield from self._days_without("rfqs")
        yield from self._days_without("trades")

    def _table(self, name: str, *columns: str) -> pl.DataFrame:
        return self._facts[name].filter(pl.col("date").is_in(list(self._days))).select(columns).collect()

    def _whole_day(self, day: date, log: str, cause: str, **scope: str | None) -> Suspect:
        window = self._days[day]
        return Suspect(day, Hole(log, window.start, window.end, **scope, cause=cause))

    def _has_rows_on_other_days(self, log: str, day: date) -> bool:
        """Days outside the period count too."""
        rows = self._rows[log, day]
        return self._log_rows.get(log, 0) > rows.used + rows.ignored

    def _is_daily(self, log: str) -> bool:
        """Whether a day of the period with no row in the log stands out from the others."""
        counts = [used for day in self._days if (used := self._rows[log, day].used)]
        if not counts:
            return False
        share_needed = HALF if median(counts) >= MANY_ROWS else NEARLY_ALL
        return len(counts) >= share_needed * (len(self._days) - 1)

    def _days_without_quotes(self) -> Iterator[Suspect]:
        for day in self._days:
            silent = [log for log in self._book_logs if not self._rows[log, day].before_close]
            for log in silent:
                if silent == self._book_logs:
                    answered = self._rows["rfq_responses", day].before_close > 0
                    lost = self._has_rows_on_other_days(log, day) or not answered
                else:  # the other log is running, and this one may be seldom used
                    lost = self._is_daily(log) or (len(self._days) == 1 and self._has_rows_on_other_days(log, day))
                if lost:
                    yield self._whole_day(day, log, NO_ROWS)

    def _products_without_quotes(self) -> Iterator[Suspect]:
        quoted = self._table("products_quoted", "date", "product", "participants").filter(pl.col("participants") > 0)
        products = quoted.group_by("product").agg("date", shared=(pl.col("participants") >= SEVERAL).mean())
        products = products.filter(pl.col("shared") >= 0.5, pl.col("date").list.len() < len(self._days))
        for product, quoted_days in products.sort("product").select("product", "date").iter_rows():
            listed_days = [day for day in self._days if product in self._venue.listed(day)]
            # Quotes that carry overnight need not be sent every day.
            if self._venue.settings.carry_overnight and len(quoted_days) < NEARLY_ALL * (len(listed_days) - 1):
                continue
            for day in sorted(set(listed_days) - set(quoted_days)):
                for log in self._book_logs:
                    yield self._whole_day(day, log, PRODUCT_UNQUOTED, product=product)

    def _days_without_responses(self) -> Iterator[Suspect]:
        if "rfq_responses" not in self._logs:
            return
        for day in self._days:
            unanswered = self._rows["rfqs", day].used and not self._rows["rfq_responses", day].used
            if unanswered and self._has_rows_on_other_days("rfq_responses", day):
                yield self._whole_day(day, "rfq_responses", NO_ROWS)

    def _unusable_primaries(self) -> Iterator[Suspect]:
        if "primary_quotes" not in self._logs:
            return
        underlyings = self._table("underlyings_daily", "date", "underlying", "primary_rows", "usable_primary_rows")
        for day, underlying, rows, _ in underlyings.filter(usable_primary_rows=0).iter_rows():
            yield self._whole_day(day, "primary_quotes", NONE_USABLE if rows else NO_ROWS, underlying=underlying)

    def _silences(self) -> Iterator[Suspect]:
        tolerated = self._venue.policy("silence_minutes") * MINUTE
        silences = feeds.silences(self._facts["feed_stretches"], list(self._days.values()), tolerated)
        # Until a primary feed's first row no duty is measured, so a late start matters however sparse the feed is.
        late_primary = pl.col("opening") & (pl.col("table") == "primary_quotes")
        silences = silences.filter(pl.col("busy") | late_primary)
        # Where a venue has both logs, the silence of either alone is at least as long as that of the two together.
        for silence in silences.sort(pl.col("table") == "quotes", maintain_order=True).iter_rows(named=True):
            logs = self._book_logs if silence["table"] == "quotes" else [silence["table"].removesuffix(" alone")]
            cause = LATE_START if silence["opening"] else SILENCE
            for log in logs:
                hole = Hole(log, silence["start"], silence["end"], underlying=silence["underlying"], cause=cause)
                yield Suspect(silence["date"], hole, tolerated)

    def _unshown_contracts(self) -> Iterator[Suspect]:
        if "market_quotes" not in self._logs:
            return
        unshown = self._table("contracts_unshown", "date", "product", "contract").sort(pl.all())
        for day in unshown["date"].unique(maintain_order=True):
            if not self._rows["market_quotes", day].before_close:
                yield self._whole_day(day, "market_quotes", NO_ROWS)
        for day, product, contract in unshown.iter_rows():
            yield self._whole_day(day, "market_quotes", CONTRACT_UNSHOWN, product=product, contract=contract)

    def _days_without(self, log: str) -> Iterator[Suspect]:
        if log in self._logs and self._is_daily(log):
            for day in self._days:
                if not self._rows[log, day].used:
                    yield self._whole_day(day, log, NO_ROWS)
