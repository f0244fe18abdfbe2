"""The unit of work: one trading day's plan and pieces in, its facts out."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from surveillance.measure import facts, near, presence, requests, small_logs, sorting
from surveillance.measure.arena import Arena, Lender
from surveillance.measure.duties import DayDuties, months_of
from surveillance.measure.evidence import Evidence
from surveillance.measure.loading import Directory, Mapper, Ticks, Traffic, rejects_of
from surveillance.measure.plan import REQUIRED, DayPlan
from surveillance.measure.records import STATE_COUNT, STATES, TICK, Array
from surveillance.venue import tables
from surveillance.venue.pieces import Piece

Book = tuple[Array, Array, Array]
_JOBS = 16  # groups of markets in a day, shared among the threads


@dataclass(frozen=True)
class Unit:
    plan: DayPlan
    pieces: dict[str, tuple[Piece, ...]]  # for each log that is supplied

    @property
    def rows(self) -> int:
        return sum(piece.rows for pieces in self.pieces.values() for piece in pieces)


def measure_day(unit: Unit, mapper: Mapper, arena: Arena) -> dict[str, pl.DataFrame]:
    with arena.loan() as lend:
        day, markets = LoadedDay(unit, mapper, lend), len(unit.plan.markets)
        groups = [range(first, markets, _JOBS) for first in range(min(_JOBS, markets) or 1)]
        lost = sum(mapper(lambda group: day.sweep(group, arena), groups))
    return day.facts(np.asarray(lost))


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
        months = months_of(plan)
        asked = self.requests = small_logs.load_requests(pieces["rfqs"], directory, months, traffic["rfqs"])
        self.replies, replied = small_logs.load_replies(
            pieces["rfq_responses"], directory, asked, traffic["rfq_responses"]
        )
        self.volume, self.trading = small_logs.load_trades(pieces["trades"], directory, months, traffic["trades"])
        for ticks in (self.quotes, self.primary, self.given):
            ticks.wait()
        self.heard = np.isin(np.arange(len(plan.dealers)), replied["who"].to_numpy())
        heard = traffic["quotes"].before_close + traffic["rfq_responses"].before_close
        self.silent = not heard and not plan.assume_complete
        self.duties = DayDuties(plan, months, self.silent)
        self.watched, self.asked = self.duties.continuous(), self.duties.requests(asked, replied)
        self.near, self.near_sweeps = self.duties.near(near.MOST_DUTIES)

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

    def book_of(self, market: int, quotes: Array, lend: Lender) -> Book:
        """The rows of each dealer and month that is under a duty. Numbers those pairs in the duties."""
        months = self.duties.month_counts[market]
        duties = [group.records[group.span(market)] for group in (self.watched, self.asked)]
        pair_of = np.full((len(self.plan.dealers), months), -1, np.int64)
        for records in duties:
            pair_of[records["who"], records["month"]] = 0
        pairs = np.flatnonzero(pair_of == 0)
        pair_of.flat[pairs] = np.arange(len(pairs))
        for records in duties:
            records["pair"] = pair_of[records["who"], records["month"]]
        return sorting.by_pair(
            quotes, pair_of, len(pairs), lend("book", len(quotes) + 2 * len(pairs), TICK), self.heard
        )

    def sweep(self, markets: range, arena: Arena) -> Array:
        """Measure these markets. Returns their lost time, the one result that markets share."""
        day = self.plan.day
        lost = np.zeros((len(self.plan.dealers), -((day.open - day.close) // presence.BUCKET), len(STATES)), np.int64)
        for market in markets:
            with arena.loan() as lend:
                self._sweep_market(market, lend, lost)
        return lost

    def _sweep_market(self, market: int, lend: Lender, lost: Array) -> None:
        plan, modes, closes = self.plan, self.duties.modes, self.plan.day.close
        quotes, padded = self.quotes.of(market, lend)[1:-1], self.primary.of(market, lend)
        primary = padded[1:-1]
        self.coverage[market] = (len(quotes), len(primary), *sorting.primary_coverage(primary, closes))
        sorting.sample(quotes, self.samples[0, market], self.samples[1, market])
        sorting.sample(primary, self.samples[2, market], self.samples[3, market])
        book, primary = self.book_of(market, quotes, lend), padded[: sorting.drop_superseded(padded)]
        span, breaches = self.watched.span(market), self.watched.span(market, presence.LONGEST)
        if span.stop > span.start:
            stale = (plan.stale_basis_points, plan.stale_ns)
            results = (self.totals[span], lost, self.longest[breaches], self.breach_evidence.part(breaches))
            presence.sweep_presence(book, primary, self.watched.records[span], modes, closes, stale, *results)
        span = self.asked.span(market)
        if span.stop > span.start:
            asked = (book, primary, self.replies, self.asked.records[span], modes, closes)
            answers = (self.answers[span], self.answer_evidence.part(span))
            requests.sweep_requests(*asked, plan.standing_quote_answers, plan.fleeting_ns, *answers)
        given = self.given.of(market, lend)[1:-1]
        for span, months in self.near_sweeps.get(market, ()):
            self._sweep_near(span, (quotes, given, plan.has_market_quotes, primary, months))

    def _sweep_near(self, span: slice, book: tuple[Array, Array, bool, Array, tuple[int, int]]) -> None:
        plan, duties = self.plan, self.near.records[span].copy()
        rest = (self.duties.modes, plan.day.close, len(self.directory.participants), plan.stub_basis_points)
        near.sweep_near(*book, duties, *rest, self.near_totals[span])
        if (share := plan.near_share) is None:
            return
        totals = np.zeros_like(self.near_totals[span])

        def reaches(distances: Array) -> Array:
            duties["floor"] = distances
            near.sweep_near(*book, duties, *rest, totals)
            return np.array([time >= share * required for required, time, _ in totals.tolist()])

        tick = math.gcd(*(np.gcd.reduce(ticks[side], initial=0) for ticks in book[:2] for side in ("bid", "ask")))
        self.near_needed[span] = near.least_distances(reaches, len(duties), tick or 1)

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
                **facts.dealers_heard(plan, self.heard),
                **facts.reused_ids(self.requests),
                **facts.near_best(self.near.frame, self.near_totals, self.near_needed),
                **facts.trading(plan, self.volume, self.trading),
                **facts.coverage(plan, traffic, self.coverage, self.samples, self.gaps()),
            },
        ) | {"rejected": rejects_of(traffic.values())}
