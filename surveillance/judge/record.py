"""All that is known of each dealer over the period, and all that is not."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from surveillance.judge.codes import Array, Codes
from surveillance.judge.groups import Grouping
from surveillance.judge.ledgers import AMOUNTS_OF_KIND, EMPTY, TABLE_OF_KIND, Ledger, ledgers_in
from surveillance.judge.unseen import UNBOUNDED, UnseenRows, most_unseen
from surveillance.venue.calendar import TradingDay
from surveillance.venue.daily_facts import Facts
from surveillance.venue.holes import Hole, Holes, holes_in
from surveillance.venue.model import Dealer, Venue


@dataclass(frozen=True)
class Exchange:
    """What all the dealers' records share. Tables of figures are by day and product."""

    codes: Codes
    holes: Holes
    products_listed: Array  # by day
    volume: Array
    unseen_volume: Array  # the most that the trades log may lack


@dataclass
class DealerRecord:
    dealer: Dealer
    exchange: Exchange
    registered: Array  # by day
    assigned: Array  # by day and product
    traded: Array  # by day: the contracts that it bought and sold
    traded_in_assigned: Array
    rfq_months: dict[tuple[int, int], frozenset[int]] = field(default_factory=dict)  # by day and product
    ledgers: dict[str, Ledger] = field(default_factory=dict)  # by duty
    groupings: dict[Hashable, Grouping] = field(default_factory=dict)  # they depend on keys alone, so are kept

    @property
    def ever_assigned(self) -> bool:
        return bool(self.assigned.any())

    def ledger(self, duty: str, only_rfq_months: bool = False) -> Ledger:
        ledger = self.ledgers.get(duty, EMPTY)
        if not (only_rfq_months and self.rfq_months):
            return ledger
        keys = zip(ledger.date.tolist(), ledger.product.tolist(), ledger.rank.tolist(), strict=True)
        return ledger.only(np.array([rank in self.rfq_months.get((d, p), (rank,)) for d, p, rank in keys], bool))

    def with_ledgers(self, ledgers: dict[str, Ledger]) -> "DealerRecord":
        """With other amounts in the same rows."""
        return replace(self, ledgers=self.ledgers | ledgers)

    def unknown_days(self, venue: Venue) -> Array:
        """The days on which anything that bears on it is missing. A log that was never supplied is no such thing."""
        unknown = np.zeros(len(self.registered), bool)
        for ledger in self.ledgers.values():
            unknown[ledger.date[ledger.unknown > 0]] = True
            if "rfqs" in venue.supplied:
                unknown[ledger.date[ledger.unseen > 0]] = True
        if self.ever_assigned and "trades" in venue.programme.logs:
            unknown |= self.registered & self.exchange.unseen_volume.any(axis=1)
        return np.flatnonzero(unknown)


def records_of(
    venue: Venue,
    days: list[TradingDay],
    facts: Facts,
    days_to_come: list[TradingDay] | None = None,
    heed_later_exclusions: bool = False,
) -> list[DealerRecord]:
    """In order of dealer. `facts` are those of `days`."""
    codes = Codes(venue, [*days, *(days_to_come or ())])
    holes = holes_in(facts["holes"].collect())
    volume = _by_day_and_product(facts["volume_daily"], "volume", codes)
    unseen_volume = most_unseen(venue, codes, len(days), holes, "trades", volume)
    exchange = Exchange(codes, holes, _products_listed(venue, codes), volume, unseen_volume)
    records = _assigned_records(venue, exchange)
    _add_trading(records, facts["trading_daily"], codes)
    for kind, table in TABLE_OF_KIND.items():
        if venue.programme.has_kind(kind):
            for dealer, duty, ledger in ledgers_in(facts[table], AMOUNTS_OF_KIND[kind], codes):
                records[dealer].ledgers[duty] = ledger
    unseen = UnseenRows(venue, codes, heed_later_exclusions)
    if venue.programme.has_kind("requests"):
        _note_missing_requests(unseen, venue, exchange, len(days), facts)
    for number in range(len(days), len(codes.days)):
        unseen.add_day_to_come(number)
    for dealer, duty, ledger in unseen.ledgers():
        records[dealer].ledgers[duty] = records[dealer].ledger(duty).followed_by(ledger)
    return [records[dealer] for dealer in sorted(records)]


def records_without_facts(venue: Venue, days: list[TradingDay]) -> list[DealerRecord]:
    """With registrations and assignments alone."""
    codes = Codes(venue, days)
    nothing = np.zeros((len(days), len(codes.product_code)), np.int64)
    records = _assigned_records(venue, Exchange(codes, {}, _products_listed(venue, codes), nothing, nothing))
    return [records[dealer] for dealer in sorted(records)]


def _products_listed(venue: Venue, codes: Codes) -> Array:
    return np.array([len(venue.listed(day)) for day in codes.dates])


def _by_day_and_product(table: pl.LazyFrame, column: str, codes: Codes) -> Array:
    rows = table.select(codes.coded("date"), codes.coded("product"), column).collect()
    figures = np.zeros((len(codes.dates), len(codes.product_code)), np.int64)
    figures[rows["date"].to_numpy(), rows["product"].to_numpy()] = rows[column].to_numpy()
    return figures


def _assigned_records(venue: Venue, exchange: Exchange) -> dict[str, DealerRecord]:
    codes = exchange.codes
    records = {
        dealer.dealer: DealerRecord(
            dealer,
            exchange,
            registered=np.array([dealer.is_registered(day) for day in codes.dates]),
            assigned=np.zeros(exchange.volume.shape, bool),
            traded=np.zeros(len(codes.dates), np.int64),
            traded_in_assigned=np.zeros(len(codes.dates), np.int64),
        )
        for dealer in venue.dealers
    }
    for number, day in enumerate(codes.dates):
        for assigned in venue.assigned(day):
            record, place = records[assigned.dealer], (number, codes.product_code[assigned.product])
            record.assigned[place] = True
            if assigned.rfq_months is not None:
                record.rfq_months[place] = assigned.rfq_months
    return records


def _add_trading(records: dict[str, DealerRecord], trading: pl.LazyFrame, codes: Codes) -> None:
    rows = trading.select("dealer", codes.coded("date"), codes.coded("product"), "traded").collect()
    for (dealer,), own in rows.partition_by("dealer", as_dict=True).items():
        record = records[dealer]
        day, product, traded = (own[name].to_numpy() for name in ("date", "product", "traded"))
        np.add.at(record.traded, day, np.where(record.registered[day], traded, 0))
        np.add.at(record.traded_in_assigned, day, np.where(record.assigned[day, product], traded, 0))


def _note_missing_requests(unseen: UnseenRows, venue: Venue, exchange: Exchange, measured: int, facts: Facts) -> None:
    codes, holes = exchange.codes, exchange.holes
    if "rfqs" not in venue.supplied:
        holes = {day.date: (Hole("rfqs", day.start, day.end),) for day in codes.days[:measured]}
        most = np.full(exchange.volume.shape, UNBOUNDED)
    elif any(hole.table == "rfqs" for of_day in holes.values() for hole in of_day):
        seen = _by_day_and_product(facts["requests_daily"], "requests", codes)
        most = most_unseen(venue, codes, measured, holes, "rfqs", seen)
    else:
        return
    for number, day in enumerate(codes.dates[:measured]):
        unseen.add_missing_requests(number, [hole for hole in holes.get(day, ()) if hole.table == "rfqs"], most[number])
