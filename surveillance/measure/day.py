"""The unit of work: one trading day's plan and pieces in, its facts out."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from surveillance.measure import facts, near, presence, requests, small_logs, sorting
from surveillance.measure.duties import DayDuties, months_of
from surveillance.measure.evidence import Evidence
from surveillance.measure.loading import Directory, Mapper, Ticks, Traffic, rejects_of
from surveillance.measure.plan import REQUIRED, DayPlan
from surveillance.measure.records import STATE_COUNT, STATES, Array
from surveillance.venue import tables
from surveillance.venue.pieces import Piece

Book = tuple[Array, Array, Array]
_JOBS = 16  # groups of markets in a day, shared among the threads
_ONLY_PAIR = np.zeros((1, 1), np.int64)


@dataclass(frozen=True)
class Unit:
    plan: DayPlan
    pieces: dict[str, tuple[Piece, ...]]  # for each log that is supplied

    @property
    def rows(self) -> int:
        return sum(piece.rows for pieces in self.pieces.values() for piece in pieces)


def measure_day(unit: Unit, mapper: Mapper = map) -> dict[str, pl.DataFrame]:
    day = LoadedDay(unit, mapper)
    markets = len(unit.plan.markets)
    lost = sum(mapper(day.sweep, [range(first, markets, _JOBS) for first in range(min(_JOBS, markets) or 1)]))
    return day.facts(np.asarray(lost))


class LoadedDay:
    def __init__(self, unit: Unit, mapper: Mapper) -> None:
        plan = self.plan = unit.plan
        self.supplied = list(unit.pieces)
        directory = self.directory = Directory(plan, (piece for pieces in unit.pieces.values() for piece in pieces))
        traffic = self.traffic = {table.name: Traffic(plan.day) for table in tables.LOGS}
        pieces = {table.name: unit.pieces.get(table.name, ()) for table in tables.LOGS}
        self.quotes, self.primary, self.given = (
            Ticks(pieces[name], directory, traffic[name], mapper)
            for name in ("quotes", "primary_quotes", "market_quotes")
        )
        months = months_of(plan)
        asked = self.requests = small_logs.load_requests(pieces["rfqs"], directory, months, traffic["rfqs"])
        self.replies, replied = small_logs.load_replies(
            pieces["rfq_responses"], directory, asked, traffic["rfq_responses"]
        )
        self.volume, self.trading = small_logs.load_trades(pieces["trades"], directory, months, traffic["trades"])
        heard = traffic["quotes"].before_close + traffic["rfq_responses"].before_close
        self.silent = not heard and not plan.assume_complete
        self.duties = DayDuties(plan, months, self.silent)
        self.watched, self.asked = self.duties.continuous(), self.duties.requests(asked, replied)
        self.near = self.duties.near()

        watched, asked_count = self.watched.frame.height, self.asked.frame.height
        self.totals = np.zeros((watched, STATE_COUNT + 2), np.int64)
        self.longest = np.zeros((watched * presence.LONGEST, 3), np.int64)
        self.breach_evidence = Evidence(watched * presence.LONGEST)
        self.answers = np.zeros((asked_count, len(requests.COLUMNS)), np.int64)
        self.answer_evidence = Evidence(asked_count)
        self.near_totals = np.zeros((self.near.frame.height, 3), np.int64)
        self.near_needed = np.full(self.near.frame.height, -1, np.int64)
        self.coverage = np.zeros((len(plan.markets), 4), np.int64)
        self.samples = np.zeros((4, len(plan.markets), sorting.SAMPLES), np.int64)

    def book_of(self, market: int, quotes: Array) -> Book:
        """The rows of each dealer and month that is under a duty. Numbers those pairs in the duties."""
        months = len(self.duties.product_of[market])
        duties = [group.records[group.span(market)] for group in (self.watched, self.asked)]
        pair_of = np.full((len(self.plan.dealers), months), -1, np.int64)
        for records in duties:
            pair_of[records["who"], records["month"]] = 0
        pairs = np.flatnonzero(pair_of == 0)
        pair_of.flat[pairs] = np.arange(len(pairs))
        for records in duties:
            records["pair"] = pair_of[records["who"], records["month"]]
        return sorting.by_pair(quotes, pair_of, len(pairs))

    @staticmethod
    def in_force(primary: Array) -> Array:
        rows, _, ends = sorting.by_pair(primary, _ONLY_PAIR, 1)
        return rows[: ends[0]]

    def sweep(self, markets: range) -> Array:
        """Measure these markets. Returns their lost time, the one result that markets share."""
        plan, modes, closes = self.plan, self.duties.modes, self.plan.day.close
        lost = np.zeros((len(plan.dealers), -((plan.day.open - closes) // presence.BUCKET), len(STATES)), np.int64)
        for market in markets:
            quotes, primary = self.quotes.of(market), self.primary.of(market)
            self.coverage[market] = (len(quotes), len(primary), *sorting.primary_coverage(primary, closes))
            sorting.sample(quotes, self.samples[0, market], self.samples[1, market])
            sorting.sample(primary, self.samples[2, market], self.samples[3, market])
            book, primary = self.book_of(market, quotes), self.in_force(primary)
            span, breaches = self.watched.span(market), self.watched.span(market, presence.LONGEST)
            if span.stop > span.start:
                stale = (plan.stale_basis_points, plan.stale_ns)
                results = (self.totals[span], lost, self.longest[breaches], self.breach_evidence.part(breaches))
                presence.sweep_presence(book, primary, self.watched.records[span], modes, closes, stale, *results)
            span = self.asked.span(market)
            if span.stop > span.start:
                given = (book, primary, self.replies, self.asked.records[span], modes, closes)
                answers = (self.answers[span], self.answer_evidence.part(span))
                requests.sweep_requests(*given, plan.standing_quote_answers, *answers)
            span = self.near.span(market)
            if span.stop > span.start:
                self._sweep_near(market, span, quotes, primary)
        return lost

    def _sweep_near(self, market: int, span: slice, quotes: Array, primary: Array) -> None:
        plan, given, duties = self.plan, self.given.of(market), self.near.records[span].copy()
        book = (quotes, given, plan.has_market_quotes, primary, self.duties.product_of[market])
        rest = (self.duties.modes, plan.day.close, len(self.directory.participants), plan.stub_basis_points)
        near.sweep_near(*book, duties, *rest, self.near_totals[span])
        if (share := plan.near_share) is None:
            return
        totals = np.zeros_like(self.near_totals[span])

        def reaches(distances: Array) -> Array:
            duties["floor"] = distances
            near.sweep_near(*book, duties, *rest, totals)
            return np.array([time >= share * required for required, time, _ in totals.tolist()])

        # Distances are differences of prices, so only multiples of the prices' common step need trying.
        tick = (
            int(np.gcd.reduce([np.gcd.reduce(t[side], initial=0) for t in (quotes, given) for side in ("bid", "ask")]))
            or 1
        )
        ever = reaches(np.full(len(duties), near.FARTHEST))
        too_little, enough = np.full(len(duties), -1), np.full(len(duties), 8)
        while (short := ever & ~reaches(enough * tick)).any():
            too_little, enough = np.where(short, enough, too_little), np.where(short, enough * 8, enough)
        while (unsettled := ever & (enough - too_little > 1)).any():
            middle = (too_little + enough + 1) // 2
            reached = reaches(middle * tick)
            too_little, enough = np.where(unsettled & ~reached, middle, too_little), np.where(reached, middle, enough)
        self.near_needed[span] = np.where(ever, enough * tick, -1)

    def gaps(self) -> list[tuple[str, str, str]]:
        """Each dealer and product that the logs say nothing about, and which log is missing."""
        plan = self.plan
        market_of = {month.product: month.market for month in plan.months}
        found = []
        for duty in () if plan.assume_complete else plan.obligations:
            market = market_of[duty.product]
            if any(mode == REQUIRED for _, mode in plan.timelines[duty.timeline]):
                if self.silent:
                    found.append((plan.dealers[duty.who], duty.product, "quotes"))
                elif plan.markets[market] is not None and not self.coverage[market, 2]:
                    found.append((plan.dealers[duty.who], duty.product, "primary_quotes"))
        return found

    def facts(self, lost: Array) -> dict[str, pl.DataFrame]:
        plan, files = self.plan, self.directory.files
        traffic = {name: self.traffic[name] for name in self.supplied}
        return facts.dated(
            plan.day.date,
            {
                **facts.quoting(self.watched.frame, self.totals),
                **facts.breaches(self.watched.frame, self.longest, self.breach_evidence, files),
                **facts.lost_time(plan, lost),
                **facts.answers(plan, self.asked.frame, self.answers, self.answer_evidence, files),
                **facts.reused_ids(self.requests),
                **facts.near_best(self.near.frame, self.near_totals, self.near_needed),
                **facts.trading(plan, self.volume, self.trading),
                **facts.coverage(plan, traffic, self.coverage, self.samples, self.gaps()),
            },
        ) | {"rejected": rejects_of(traffic.values())}
