"""A plan's duties, swept over a loaded day."""

import math
import threading

import numpy as np

from surveillance.measure import facts
from surveillance.measure.buffer_pool import Lender
from surveillance.measure.duties import DayDuties
from surveillance.measure.evidence import Evidence
from surveillance.measure.kernels import near, presence, requests, sorting
from surveillance.measure.kernels.records import STATE_COUNT, STATES, TICK, Array
from surveillance.measure.loaded import LoadedDay, Market
from surveillance.measure.plan import REQUIRED, DayPlan

Book = tuple[Array, Array, Array]


class Sweeps:
    """Threads may measure different markets at once."""

    def __init__(self, day: LoadedDay, plan: DayPlan) -> None:
        self.day, self.plan = day, plan
        self.duties = DayDuties(plan, day.months, day.silent)
        self.watched, self.asked = self.duties.continuous(), self.duties.requests(day.requests, day.replied)
        self.near, self.near_sweeps = self.duties.near(near.MOST_DUTIES)
        watched, asked = self.watched.frame.height, self.asked.frame.height
        self.totals = np.zeros((watched, STATE_COUNT + 2), np.int64)
        self.longest = np.zeros((watched * presence.LONGEST, 3), np.int64)
        self.breach_evidence = Evidence(watched * presence.LONGEST)
        self.answers = np.zeros((asked, len(requests.COLUMNS)), np.int64)
        self.answer_evidence = Evidence(asked)
        self.near_totals = np.zeros((self.near.frame.height, 3), np.int64)
        self.near_needed = np.full(self.near.frame.height, -1, np.int64)
        buckets = -((plan.day.open - plan.day.close) // presence.BUCKET)
        self.lost = np.zeros((len(plan.dealers), buckets, len(STATES)), np.int64)  # the one result that markets share
        self._lock = threading.Lock()

    def book_of(self, market: Market, lend: Lender) -> Book:
        """The rows of each dealer and month that is under a duty. Numbers those pairs in the duties."""
        duties = [group.records[group.span(market.number)] for group in (self.watched, self.asked)]
        pair_of = np.full((len(self.plan.dealers), self.duties.month_counts[market.number]), -1, np.int64)
        for records in duties:
            pair_of[records["who"], records["month"]] = 0
        pairs = np.flatnonzero(pair_of == 0)
        pair_of.flat[pairs] = np.arange(len(pairs))
        for records in duties:
            records["pair"] = pair_of[records["who"], records["month"]]
        into = lend("book", len(market.quotes) + 2 * len(pairs), TICK)
        return sorting.by_pair(market.quotes, pair_of, len(pairs), into, self.day.heard)

    def measure(self, market: Market, lend: Lender) -> None:
        plan, modes, closes = self.plan, self.duties.modes, self.plan.day.close
        book, primary = self.book_of(market, lend), market.primary
        span, breaches = self.watched.span(market.number), self.watched.span(market.number, presence.LONGEST)
        if span.stop > span.start:
            stale, lost = (plan.stale_basis_points, plan.stale_ns), np.zeros_like(self.lost)
            results = (self.totals[span], lost, self.longest[breaches], self.breach_evidence.part(breaches))
            presence.sweep_presence(book, primary, self.watched.records[span], modes, closes, stale, *results)
            with self._lock:
                self.lost += lost
        span = self.asked.span(market.number)
        if span.stop > span.start:
            asked = (book, primary, self.day.replies, self.asked.records[span], modes, closes)
            answers = (self.answers[span], self.answer_evidence.part(span))
            requests.sweep_requests(*asked, plan.standing_quote_answers, plan.fleeting_ns, *answers)
        for span, months in self.near_sweeps.get(market.number, ()):
            self._sweep_near(span, (market.quotes, market.given, plan.has_market_quotes, primary, months))

    def _sweep_near(self, span: slice, book: tuple[Array, Array, bool, Array, tuple[int, int]]) -> None:
        plan, duties = self.plan, self.near.records[span].copy()
        rest = (self.duties.modes, plan.day.close, len(self.day.directory.participants), plan.stub_basis_points)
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

    def _gaps(self) -> list[tuple[str, str, str]]:
        """Each dealer and product that the logs say nothing about, and which log is missing."""
        plan = self.plan
        market_of = {month.product: month.market for month in plan.months}
        found = []
        for duty in () if plan.assume_complete else plan.obligations:
            market = market_of[duty.product]
            if any(mode == REQUIRED for _, mode in plan.timelines[duty.timeline]):
                if self.day.silent:
                    found.append((plan.dealers[duty.who], duty.product, "quotes"))
                elif plan.markets[market] is not None and not self.day.coverage[market, 2]:
                    found.append((plan.dealers[duty.who], duty.product, "primary_quotes"))
        return found

    def facts(self) -> facts.Facts:
        plan, files = self.plan, self.day.directory.files
        return {
            **facts.quoting(self.watched.frame, self.totals),
            **facts.breaches(self.watched.frame, self.longest, self.breach_evidence, files),
            **facts.lost_time(plan, self.lost),
            **facts.answers(plan, self.asked.frame, self.answers, self.answer_evidence, files),
            **facts.near_best(self.near.frame, self.near_totals, self.near_needed),
            **facts.gaps(self._gaps()),
        }
