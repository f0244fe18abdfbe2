"""A dealer's daily facts, summed as the tests need them."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from fractions import Fraction
from typing import NamedTuple

import polars as pl

from surveillance.venue.model import Dealer, Venue

Facts = Mapping[str, pl.DataFrame]


class Rate(NamedTuple):
    part: int
    whole: int

    @property
    def share(self) -> Fraction:
        return Fraction(self.part, self.whole)

    def reaches(self, required: Fraction) -> bool:
        return self.part * required.denominator >= required.numerator * self.whole

    def plus(self, part: int, whole: int) -> "Rate":
        return Rate(self.part + part, self.whole + whole)

    def order(self) -> int:
        """Sorts rates exactly, and far quicker than fractions do."""
        return (self.part << 128) // self.whole


NOTHING = Rate(0, 0)


@dataclass
class DealerDay:
    date: date
    listed: int  # products on the exchange
    assigned: set[str] = field(default_factory=set)
    near: list[tuple[str, Rate]] = field(default_factory=list)  # products with required time, the best first
    activity: Rate = NOTHING  # contracts traded in assigned products, and in all


@dataclass
class Record:
    dealer: Dealer
    days: list[DealerDay]
    presence: dict[str, dict[int, Rate]] = field(default_factory=dict)  # by product and rank, where time was required
    responses: dict[str, Rate] = field(default_factory=dict)  # by product, where a request was scored
    specified_responses: dict[str, Rate] = field(default_factory=dict)  # in rfq_months only
    volume_days: int = 0  # its days on which a meaningful proportion is asked for
    exchange_volume: int = 0  # on those days
    volume: Counter[str] = field(default_factory=Counter)  # by product, on those days when assigned
    gaps: list[date] = field(default_factory=list)

    @property
    def ever_assigned(self) -> bool:
        return any(day.assigned for day in self.days)


def counts_volume(venue: Venue, day: date) -> bool:
    if not venue.rulebook.has("volume.applies_from_day"):
        return False
    start = venue.settings.commencement
    return start is None or day >= start + timedelta(venue.rulebook.on("volume.applies_from_day", day).whole)


def records_of(venue: Venue, days: list[date], facts: Facts) -> list[Record]:
    records = {
        dealer.dealer: Record(
            dealer, [DealerDay(day, len(venue.listed(day))) for day in days if dealer.is_registered(day)]
        )
        for dealer in venue.dealers
    }
    day_of = {(name, day.date): day for name, record in records.items() for day in record.days}
    specified = {}
    for day in days:
        for assigned in venue.assigned(day):
            day_of[assigned.dealer, day].assigned.add(assigned.product)
            if assigned.rfq_months is not None:
                specified[day, assigned.dealer, assigned.product] = assigned.rfq_months
    _add_presence(records, facts["quoting_daily"])
    _add_responses(records, facts["rfq_daily"], specified)
    near = facts["near_best_daily"].filter(pl.col("required_ns") > 0)
    for day, name, product, *times in near.select("date", "dealer", "product", "near_ns", "required_ns").iter_rows():
        day_of[name, day].near.append((product, Rate(*times)))
    for own in day_of.values():
        own.near.sort(key=lambda found: -found[1].order())
    for day, name, product, traded in facts["trading_daily"].select("date", "dealer", "product", "traded").iter_rows():
        if traded_on := day_of.get((name, day)):
            traded_on.activity = traded_on.activity.plus(traded * (product in traded_on.assigned), traded)
    _add_volume(venue, days, records, facts["volume_daily"])
    for name, day in facts["gaps"].select("dealer", "date").unique().sort("date").iter_rows():
        records[name].gaps.append(day)
    return [records[name] for name in sorted(records)]


def _add_presence(records: dict[str, Record], quoting: pl.DataFrame) -> None:
    keys = ("dealer", "product", "rank")
    sums = quoting.group_by(keys).agg(pl.col("ok_ns", "required_ns").sum()).filter(pl.col("required_ns") > 0)
    for name, product, rank, ok, required in sums.sort(keys).iter_rows():
        records[name].presence.setdefault(product, {})[rank] = Rate(ok, required)


def _add_responses(
    records: dict[str, Record], daily: pl.DataFrame, specified: dict[tuple[date, str, str], frozenset[int]]
) -> None:
    scored = daily.with_columns(scored=pl.col("answered") + pl.col("missed")).filter(pl.col("scored") > 0)
    keys = scored.select("date", "dealer", "product", "rank")
    in_months = [rank in specified.get((d, n, p), (rank,)) for d, n, p, rank in keys.iter_rows()] if specified else None
    for rows, attribute in ((scored, "responses"), (scored.filter(in_months or True), "specified_responses")):
        sums = rows.group_by("dealer", "product").agg(pl.col("answered", "scored").sum()).sort("product")
        for name, product, answered, total in sums.iter_rows():
            getattr(records[name], attribute)[product] = Rate(answered, total)


def _add_volume(venue: Venue, days: list[date], records: dict[str, Record], daily: pl.DataFrame) -> None:
    volumes: dict[date, Counter[str]] = defaultdict(Counter)
    for day, product, volume in daily.select("date", "product", "volume").iter_rows():
        volumes[day][product] = volume
    totals = {day: volumes[day].total() for day in days if counts_volume(venue, day)}
    for record in records.values():
        for own in record.days:
            if own.date in totals:
                record.volume_days += 1
                record.exchange_volume += totals[own.date]
                record.volume.update({product: volumes[own.date][product] for product in own.assigned})
