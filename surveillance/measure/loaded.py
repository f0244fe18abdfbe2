"""All of one day's logs, in memory."""

from dataclasses import dataclass

import numpy as np

from surveillance.measure import small_logs
from surveillance.measure.buffer_pool import Lender
from surveillance.measure.duties import months_of
from surveillance.measure.kernels import sorting
from surveillance.measure.kernels.records import Array
from surveillance.measure.loading import Directory, Mapper, Ticks, Traffic
from surveillance.measure.plan import DayPlan
from surveillance.venue import tables
from surveillance.venue.pieces import Piece


@dataclass(frozen=True)
class Unit:
    plan: DayPlan
    pieces: dict[str, tuple[Piece, ...]]  # for each log that is supplied

    @property
    def rows(self) -> int:
        return sum(piece.rows for pieces in self.pieces.values() for piece in pieces)


@dataclass(frozen=True)
class Market:
    """One underlying's rows, in the order that they apply."""

    number: int
    quotes: Array
    primary: Array  # the last of each instant, between two spare rows
    given: Array  # from market_quotes


class LoadedDay:
    def __init__(self, unit: Unit, mapper: Mapper, lend: Lender) -> None:
        plan = self.plan = unit.plan
        self.supplied = list(unit.pieces)
        directory = self.directory = Directory(plan, (piece for pieces in unit.pieces.values() for piece in pieces))
        traffic = self.traffic = {table.name: Traffic(plan.day) for table in tables.LOGS}
        pieces = {table.name: unit.pieces.get(table.name, ()) for table in tables.LOGS}
        self.quotes, self.primary, self.given = (
            Ticks(name, pieces[name], directory, traffic[name], mapper, lend)
            for name in ("quotes", "primary_quotes", "market_quotes")
        )
        months = self.months = months_of(plan)
        asked = self.requests = small_logs.load_requests(pieces["rfqs"], directory, months, traffic["rfqs"])
        self.replies, self.replied = small_logs.load_replies(
            pieces["rfq_responses"], directory, asked, traffic["rfq_responses"]
        )
        self.volume, self.trading = small_logs.load_trades(pieces["trades"], directory, months, traffic["trades"])
        for ticks in (self.quotes, self.primary, self.given):
            ticks.wait()
        self.heard = np.isin(np.arange(len(plan.dealers)), self.replied["who"].to_numpy())
        heard = traffic["quotes"].before_close + traffic["rfq_responses"].before_close
        self.silent = not heard and not plan.assume_complete
        self.coverage = np.zeros((len(plan.markets), 4), np.int64)
        self.samples = np.zeros((4, len(plan.markets), sorting.SAMPLES), np.int64)

    def market(self, number: int, lend: Lender) -> Market:
        """Its rows, once they are noted in the day's coverage."""
        quotes, padded = self.quotes.of(number, lend)[1:-1], self.primary.of(number, lend)
        primary = padded[1:-1]
        self.coverage[number] = (len(quotes), len(primary), *sorting.primary_coverage(primary, self.plan.day.close))
        sorting.sample(quotes, self.samples[0, number], self.samples[1, number])
        sorting.sample(primary, self.samples[2, number], self.samples[3, number])
        return Market(number, quotes, padded[: sorting.drop_superseded(padded)], self.given.of(number, lend)[1:-1])
