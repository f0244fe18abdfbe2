"""All of one day's logs, in memory."""

from dataclasses import dataclass

import polars as pl

from surveillance.measure import carry, small_logs
from surveillance.measure.buffer_pool import Lender
from surveillance.measure.directory import Directory
from surveillance.measure.holes import DayHoles
from surveillance.measure.loading import Loading, Mapper, QuoteLog
from surveillance.measure.order_log import OrderLog
from surveillance.measure.plan import DayPlan
from surveillance.measure.sources import Sources
from surveillance.measure.traffic import Traffic
from surveillance.venue.pieces import Piece


@dataclass(frozen=True)
class Unit:
    plan: DayPlan
    pieces: dict[str, tuple[Piece, ...]]  # for each log that is supplied
    opening: pl.DataFrame | None = None  # with carry_overnight, the closing book of the trading day before

    @property
    def rows(self) -> int:
        return sum(piece.rows for pieces in self.pieces.values() for piece in pieces)


class LoadedDay:
    def __init__(self, unit: Unit, mapper: Mapper, lend: Lender) -> None:
        self.plan = unit.plan
        self.supplied = sorted(unit.pieces)
        self.directory = Directory(unit.plan)
        files = [piece.origin for pieces in unit.pieces.values() for piece in pieces]
        self.sources = Sources([*files, *carry.files_in(unit.opening)])
        loading = Loading(self.directory, self.sources, mapper, lend)

        def pieces(table: str) -> tuple[Piece, ...]:
            return unit.pieces.get(table, ())

        # Threads load the large logs while this one loads the rest.
        self.quotes = QuoteLog("quotes", pieces("quotes"), loading)
        self.orders = OrderLog(pieces("orders"), loading)
        self.primary = QuoteLog("primary_quotes", pieces("primary_quotes"), loading)
        self.given = QuoteLog("market_quotes", pieces("market_quotes"), loading)
        large_logs = (self.quotes, self.orders, self.primary, self.given)
        self.traffic = {log.table: log.traffic for log in large_logs}
        self.traffic |= {table: Traffic(unit.plan.day) for table in ("rfqs", "rfq_responses", "trades")}
        self.requests = small_logs.load_requests(pieces("rfqs"), loading, self.traffic["rfqs"])
        self.replies = small_logs.load_replies(
            pieces("rfq_responses"), loading, self.requests, self.traffic["rfq_responses"]
        )
        self.trades = small_logs.load_trades(pieces("trades"), loading, self.traffic["trades"])
        self.naming = carry.Naming(self.directory, self.sources, self.orders.ids)
        self.opening = carry.OpeningBook(unit.opening, self.naming)
        for log in large_logs:
            log.wait()
        self.holes = DayHoles(self.directory, self.opening.doubts)

    @property
    def is_silent(self) -> bool:
        """With no row from anyone before the close, the day counts as excluded."""
        is_heard = any(self.traffic[table].before_close for table in ("quotes", "orders", "rfq_responses"))
        return not is_heard and not self.plan.logs_are_trusted
