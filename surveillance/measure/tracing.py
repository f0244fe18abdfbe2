"""One dealer's day in full detail, judged by the same code that measures it."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.measure import carry
from surveillance.measure.arrays import integers
from surveillance.measure.buffer_pool import fresh
from surveillance.measure.frames import bounds_of, taken
from surveillance.measure.kernels.presence import BREACH
from surveillance.measure.kernels.records import EVIDENCE, EXCUSED_TIME, Array, Rules
from surveillance.measure.kernels.tracing import trace
from surveillance.measure.loaded import LoadedDay, Unit
from surveillance.measure.market import Market, own_standards
from surveillance.measure.market_rows import events_of, market_rows, rows_before
from surveillance.measure.order_log import replayed
from surveillance.measure.plan import BY_RULE
from surveillance.measure.quoting import interval_rows
from surveillance.measure.replying import Replying
from surveillance.measure.tasks import Tasks


class Traced(NamedTuple):
    """All that one task is judged on."""

    task: int
    quotes: Array
    standards: Array
    rules: Rules

    def edges(self, start: int, end: int, with_primary: bool) -> Array:
        """The instants at which anything may change, from `start` to `end`."""
        streams = [self.quotes, self.standards, self.rules.timeline]
        if with_primary:
            streams.append(self.rules.primary)
        instants = np.concatenate([[start, end], *(rows["ts"] for rows in streams)])
        return np.unique(instants[(instants >= start) & (instants <= end)])

    def between(self, edges: Array, is_timed: bool) -> tuple[Array, Array]:
        """An interval from each edge to the next, and its evidence."""
        intervals = np.zeros(len(edges) - 1, BREACH)
        intervals["task"] = self.task
        intervals["start"] = edges[:-1]
        intervals["length"] = np.diff(edges)
        evidence = np.empty(len(intervals), EVIDENCE)
        trace(self.quotes, self.standards, self.rules, is_timed, intervals, evidence)
        return intervals, evidence


class Tracer:
    """The day is loaded once, when it is first needed."""

    def __init__(self, unit: Unit, dealer: str, contract: str | None) -> None:
        self._unit = unit
        self._dealer = dealer
        self._contract = contract

    @cached_property
    def _day(self) -> LoadedDay:
        return LoadedDay(self._unit, map, fresh)

    def intervals(self, by_tick: bool) -> pl.DataFrame | None:
        """The trading day cut wherever the state or the doubt changes, or with `by_tick` at every row of either quote.

        A named contract that is under no presence duty is traced against the limits of the duties that it is under.
        """
        day = self._day
        for kind in ("presence", "requests", "near_best") if self._contract else ("presence",):
            tasks = Tasks(day.directory, kind)
            frames = [self._whole_day(tasks, traced, by_tick) for traced in self._traced(tasks, self._own(tasks))]
            if frames:
                return pl.concat(frames).sort("contract", "duty", "start")
        return None

    def _whole_day(self, tasks: Tasks, traced: Traced, by_tick: bool) -> pl.DataFrame:
        hours = self._day.plan.day
        intervals, evidence = traced.between(traced.edges(hours.open, hours.close, by_tick), is_timed=True)
        if self._day.is_silent:
            intervals["state"] = EXCUSED_TIME
        if not by_tick:
            firsts = bounds_of(intervals["state"], intervals["doubt"] > 0)[:-1]
            intervals = taken(intervals, firsts)
            intervals["length"] = np.diff(intervals["start"], append=hours.close)
            evidence = taken(evidence, firsts)
        return interval_rows(self._day, tasks, intervals, evidence)

    def window(self, rfq_id: str) -> pl.DataFrame | None:
        """The dealer's book quote through a request's window and its hold, judged by the limits for replies."""
        replying = Replying(self._day)
        tasks = replying.tasks
        requests = self._day.requests.rows
        is_wanted = (requests["rfq_id"] == rfq_id).to_numpy()[replying.request_of]
        is_wanted &= np.isin(replying.task_of, self._own(tasks))
        task_of = replying.task_of[is_wanted]
        asked_at = integers(requests["ts"])[replying.request_of[is_wanted]]
        frames = []
        for traced in self._traced(tasks, np.unique(task_of)):
            terms = traced.rules.terms[0]
            for asked in asked_at[task_of == traced.task].tolist():
                edges = traced.edges(asked, asked + terms["reply_ns"] + max(terms["hold_ns"], 1), with_primary=True)
                frames.append(interval_rows(self._day, tasks, *traced.between(edges, is_timed=False)))
        return pl.concat(frames) if frames else None

    def resting(self, instant: int) -> pl.DataFrame:
        """The orders and the sides of quotes that the dealer's ids have in the book once the instant's rows apply."""
        day = self._day
        directory = day.directory
        markets = range(len(day.plan.markets))
        if self._contract:
            markets = directory.market_of[np.array(day.plan.contracts.names) == self._contract].tolist()
        frames = []
        for market in markets:
            rows = market_rows(day, market, fresh)
            orders = None
            if len(rows.orders.rows):
                events = rows_before(events_of(day, rows.orders), instant + 1)
                orders = replayed(events, day.orders.ids, directory, len(directory.contracts_of(market)), fresh)
            frames.append(carry.resting_rows(market, rows_before(rows.quotes.rows, instant + 1), orders, day.naming))
        own_ids = directory.trader_keys.filter(directory.owners == day.plan.dealers.index(self._dealer))
        own = carry.in_book_order(frames).filter(pl.col("dealer").is_in(own_ids.implode()))
        own = own.filter(contract=self._contract) if self._contract else own
        return own.drop("dealer", "in_doubt")

    def _own(self, tasks: Tasks) -> Array:
        names = tasks.names(np.arange(len(tasks.records)))
        is_own = (names["dealer"] == self._dealer).to_numpy() & (tasks.records["variant"] == BY_RULE)
        if self._contract:
            is_own &= (names["contract"] == self._contract).to_numpy()
        return np.flatnonzero(is_own)

    def _traced(self, tasks: Tasks, chosen: Array) -> Iterator[Traced]:
        markets = tasks.records["market"][chosen]
        for number in np.unique(markets).tolist():
            market = Market(self._day, number, [tasks], fresh)
            for task in chosen[markets == number].tolist():
                sweep = market.sweep_of(tasks.records[task : task + 1], tasks.terms)
                pair = tasks.records[task]["pair"]
                quotes = sweep.book.quotes[sweep.book.starts[pair] : sweep.book.ends[pair]]
                yield Traced(task, quotes, own_standards(sweep, quotes), sweep.rules)
