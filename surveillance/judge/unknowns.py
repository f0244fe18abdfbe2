"""What the days after the as-of date, and a dealer's gaps, may yet add to its record."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from surveillance.judge.record import Facts
from surveillance.venue.calendar import TradingDay
from surveillance.venue.exclusions import DayExclusions, Span
from surveillance.venue.model import Venue


@dataclass
class Unknown:
    """Of one dealer.

    `time` disregards exclusions, since one that is on file may yet be cut short, and what is called certain must
    survive that. `owed` heeds them, since an excluded day earns no room.
    """

    days: set[date] = field(default_factory=set)
    blank_days: set[date] = field(default_factory=set)  # with no quotes from anyone
    tradeless_days: set[date] = field(default_factory=set)
    owed_days: set[date] = field(default_factory=set)  # that are not wholly excluded
    time: dict[str, Counter[int]] = field(default_factory=lambda: defaultdict(Counter))  # by product and rank
    owed: dict[str, dict[int, list[int]]] = field(default_factory=dict)  # the same, day by day
    requests: Counter[str] = field(default_factory=Counter)  # that are known to have been made
    unbounded: set[str] = field(default_factory=set)  # products that may draw any number

    def add(self, day: TradingDay, product: str, ranks: list[int], owed: int) -> None:
        self.days.add(day.date)
        self.time[product].update(dict.fromkeys(ranks, day.close - day.open))
        if owed:
            self.owed_days.add(day.date)
            for rank in ranks:
                self.owed.setdefault(product, {}).setdefault(rank, []).append(owed)


def unknowns_of(venue: Venue, days: list[TradingDay], facts: Facts) -> dict[str, Unknown]:
    with_rows = set(facts["coverage"].filter(pl.col("used") > 0).select("date", "table").rows())
    measured, gap_days = set(facts["coverage"]["date"]), set(facts["gaps"]["date"])
    gaps = {(day, dealer, product): missing for day, dealer, product, missing in facts["gaps"].rows()}
    gap_rows = facts["rfq_daily"].join(facts["gaps"], on=["date", "dealer", "product"])
    found: dict[str, Unknown] = defaultdict(Unknown)
    for dealer, product, excused in gap_rows.select("dealer", "product", "excused").iter_rows():
        found[dealer].requests[product] += excused
    for day in days:
        front, future = venue.front_months(day.date), day.date not in measured
        if not future and day.date not in gap_days:
            continue
        # If a log is missing on the day of anyone's gap, it is missing for every dealer and product.
        for dealer in venue.dealers:
            if dealer.is_registered(day.date) and future:
                found[dealer.dealer].days.add(day.date)
            if (day.date, "trades") not in with_rows:
                found[dealer.dealer].tradeless_days.add(day.date)
        exclusions = DayExclusions(venue.tables["exclusions"], day)
        for assigned in venue.assigned(day.date):
            unknown, months = found[assigned.dealer], venue.listed(day.date)[assigned.product]
            missing = "quotes" if future else gaps.get((day.date, assigned.dealer, assigned.product))
            if missing:
                owed = _unexcluded(day, exclusions.of(assigned.dealer, assigned.product, months[0].underlying))
                unknown.add(day, assigned.product, [month.rank for month in months[:front]], owed)
            if missing == "quotes":
                unknown.blank_days.add(day.date)
            if (day.date, "rfqs") not in with_rows and len(months) > (front or 0):
                unknown.unbounded.add(assigned.product)
    return found


def _unexcluded(day: TradingDay, spans: list[Span]) -> int:
    total, reached = 0, day.open
    for start, end, _ in spans:
        total, reached = total + max(0, start - reached), max(reached, end)
    return total + day.close - reached
