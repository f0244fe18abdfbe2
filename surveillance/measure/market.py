"""One market's books, ready to be swept. A market is an underlying's contracts, or those of a product that has none."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.measure import carry, holes
from surveillance.measure.buffer_pool import Lender, fresh
from surveillance.measure.frames import end_to_end, expanded, picked, taken
from surveillance.measure.kernels import conformity, depth, orders, sorting
from surveillance.measure.kernels.near import IN_DOUBT
from surveillance.measure.kernels.records import (
    ALWAYS,
    MODE,
    NEVER,
    OFF_HOURS,
    QUOTE,
    STANDARD,
    TICK,
    Array,
    Book,
    Record,
    Rules,
)
from surveillance.measure.loaded import LoadedDay
from surveillance.measure.market_rows import Feed, events_of, market_rows
from surveillance.measure.order_log import Replayed, clears_in, replayed
from surveillance.measure.plan import BOOK_LOGS
from surveillance.measure.tasks import Tasks
from surveillance.measure.terms import NO_TERMS, Terms
from surveillance.measure.timelines import Timeline

_NO_QUOTES = np.zeros(2, QUOTE)
_NO_QUOTES["ts"] = (ALWAYS, NEVER)


class Pairs(NamedTuple):
    """The participants and contracts that a Book has quotes for."""

    who: Array
    contracts: Array
    numbers: Array  # by participant and contract, or -1

    @classmethod
    def where(cls, is_wanted: Array) -> "Pairs":
        who, contracts = np.nonzero(is_wanted)
        numbers = np.full(is_wanted.shape, -1, np.int32)
        numbers[who, contracts] = np.arange(len(who))
        return cls(who, contracts, numbers)


class Sweep(NamedTuple):
    book: Book
    rules: Rules
    standards: Array  # as they are for every dealer, unless the terms follow its own prices


class Market:
    """Each dealer's quote is its own rows, unless orders or several trading ids have to be added up: that is depth."""

    def __init__(self, day: LoadedDay, number: int, tasks: list[Tasks], lend: Lender) -> None:
        """Gives each of the tasks in this market its pair."""
        self.day = day
        self.number = number
        self.first_contract = day.directory.first_contracts[number]
        self.rows = market_rows(day, number, lend)
        self._lend = lend
        self._standards: dict[tuple[str, int], Array] = {}

        owners = day.directory.owners
        is_alias = owners != np.arange(len(owners))
        self.has_depth = bool(len(self.rows.orders.rows) or self.rows.quotes.counts[is_alias].any())
        self.has_doubt = any(day.holes.touch(table, number) for table in BOOK_LOGS)
        self.events = events_of(day, self.rows.orders)
        self.replayed: Replayed | None = None
        if len(self.rows.orders.rows):
            contracts = len(day.directory.contracts_of(number))
            self.replayed = replayed(self.events, day.orders.ids, day.directory, contracts, lend)

        self.is_present = self._presence_by_owner()  # by participant and contract
        is_owed = np.zeros_like(self.is_present)
        for kind in tasks:
            is_owed[self._places(kind.of(number))] = True
        self.pairs = Pairs.where(is_owed | self.is_present if self.has_depth or self.has_doubt else is_owed)
        for kind in tasks:
            kind.of(number)["pair"] = self.pairs.numbers[self._places(kind.of(number))]

    def _places(self, tasks: Array) -> tuple[Array, Array]:
        return tasks["who"], tasks["contract"] - self.first_contract

    def _presence_by_owner(self) -> Array:
        has_rows = (self._counted_changes[1] if self.has_depth else self.rows.quotes.counts) > 0
        if not self.has_depth:
            return has_rows
        traders, contracts = np.nonzero(has_rows)
        is_present = np.zeros_like(has_rows)
        is_present[self.day.directory.owners[traders], contracts] = True
        return is_present

    def sweep_of(self, tasks: Array, terms: list[Terms]) -> Sweep:
        """What the tasks of one sweep are judged on."""
        first: Record = tasks[0]
        own_terms = terms[first["terms"]]
        rules = self._rules(own_terms, self.day.plan.timelines[first["timeline"]])
        key = (own_terms.limits_key, first["timeline"])
        if key not in self._standards:
            self._standards[key] = _standards_of(rules)
        standards = self._standards[key]
        if not (self.has_depth and own_terms.has_minimum):
            return Sweep(self.best_prices, rules, standards)
        book = self._depth(tasks["pair"].astype(np.int64), rules.terms, standards, fresh)
        return Sweep(self._with_doubt(book), rules, standards)

    def _rules(self, terms: Terms, timeline: Timeline) -> Rules:
        # The sweeps write in the nodes, so each has its own.
        return Rules(terms.records, terms.nodes.copy(), timeline_records(timeline), self.primary)

    @cached_property
    def best_prices(self) -> Book:
        if not self.has_depth:
            return self._with_doubt(self._dealt_out(self.rows.quotes, self.pairs, "book"))
        return self._with_doubt(self._best_of_depth)

    @cached_property
    def _best_of_depth(self) -> Book:
        standards = _standards_of(self._rules(NO_TERMS, ()))
        return self._depth(np.arange(len(self.pairs.who)), NO_TERMS.records, standards, self._lend)

    def _depth(self, pairs: Array, terms: Array, standards: Array, lend: Lender) -> Book:
        changes = int(np.diff(self._changes.bounds)[pairs].sum())
        room = lend("depth", changes + 2 * len(pairs) + len(standards) + 2, QUOTE)
        return depth.sweep_depth(self._changes, pairs, terms, standards, room)

    def best_ticks(self) -> Array:
        """Every participant's best prices, in time order."""
        if not self.has_depth:
            return self.rows.quotes.rows
        changes, _ = self._counted_changes
        ticks = self._lend("best ticks", len(changes), TICK)
        owners = self.day.directory.owners
        return ticks[: depth.fill_best_ticks(changes, owners, self.pairs.numbers, self._best_of_depth, ticks)]

    def best_with_doubt(self) -> Array:
        """The same, with some IN_DOUBT."""
        return _as_ticks(self.best_prices, self.pairs)

    @cached_property
    def primary(self) -> Array:
        book = self._book_of_feed(self.rows.primary, "primary_quotes")
        return book.quotes[book.starts[0] : book.ends[0]]

    def given_with_doubt(self) -> Array:
        """The rows of market_quotes as ticks, some IN_DOUBT."""
        pairs = Pairs.where(np.ones_like(self.rows.given.counts))
        return _as_ticks(self._book_of_feed(self.rows.given, "market_quotes"), pairs)

    def _book_of_feed(self, feed: Feed, table: str) -> Book:
        pairs = Pairs.where(np.ones_like(feed.counts))
        book = self._dealt_out(feed, pairs, f"book of {table}")
        if not self.day.holes.touch(table, self.number):
            return book
        covered = self.day.holes.over(table, self.number, pairs.who, pairs.contracts)
        return holes.marked(book, holes.spans_of(covered, holes.resets_in(feed.rows)), table)

    def _dealt_out(self, feed: Feed, pairs: Pairs, purpose: str) -> Book:
        lengths = feed.counts[pairs.who, pairs.contracts] + 2
        ends = np.cumsum(lengths)
        book = Book(self._lend(purpose, int(lengths.sum()), QUOTE), ends - lengths, ends)
        sorting.fill_book(feed.rows, pairs.numbers, book)
        return book

    @cached_property
    def _counted_changes(self) -> tuple[Array, Array]:
        """What orders and quotes do to the book, in time order, and their count by trader and contract."""
        counts = np.zeros_like(self.rows.quotes.counts)
        parts = [] if self.replayed is None else [self.replayed.changes]
        if len(self.rows.quotes.rows):
            parts.append(orders.quote_changes(self.rows.quotes.rows, np.full(counts.shape, orders.NONE)))
        changes = parts[0]
        if len(parts) > 1:
            changes = end_to_end(*parts)
            changes = taken(changes, np.argsort(changes["ts"], kind="stable"))
        depth.count_changes(changes, counts)
        return changes, counts

    @cached_property
    def _changes(self) -> depth.Changes:
        changes, counts = self._counted_changes
        pair_of = self.pairs.numbers[self.day.directory.owners]
        lengths = np.zeros(len(self.pairs.who) + 1, np.int64)
        np.add.at(lengths, pair_of[counts > 0] + 1, counts[counts > 0])
        by_pair = depth.Changes(self._lend("changes by pair", len(changes), changes.dtype), np.cumsum(lengths))
        depth.deal_changes(changes, pair_of, by_pair)
        return by_pair

    def _with_doubt(self, book: Book) -> Book:
        for table, spans in self.doubtful_spans.items():
            book = holes.marked(book, spans, table)
        return book

    @cached_property
    def doubtful_spans(self) -> dict[str, Array]:
        return self._spans_for(self.pairs)

    def _spans_for(self, pairs: Pairs) -> dict[str, Array]:
        spans = {}
        for table, feed in zip(BOOK_LOGS, (self.rows.quotes, self.rows.orders), strict=True):
            if not self.day.holes.touch(table, self.number):
                continue
            traders, contracts = np.nonzero(feed.counts)
            members = {"who": self.day.directory.owners[traders], "contract": contracts, "trader": traders}
            spans[table] = holes.spans_of(
                covered=self.day.holes.over(table, self.number, pairs.who, pairs.contracts),
                resets=holes.resets_in(feed.todays) if table == "quotes" else self._clears(),
                members=pl.DataFrame(members).cast(pl.Int32),
            )
        return spans

    def _clears(self) -> pl.DataFrame:
        clears = clears_in(self.events)
        return holes.resets_in(clears).with_columns(
            pl.when(pl.col("trader") != self.day.directory.anonymous).then("trader"),
            pl.when(pl.Series(clears["action"] == orders.CLEAR)).then(pl.col("contract")).alias("contract"),
        )

    def closing_book(self) -> pl.DataFrame:
        """What rests at the end of the day's window, and whose quotes are still in doubt."""
        frames = [carry.resting_rows(self.number, self.rows.quotes.rows, self.replayed, self.day.naming)]
        if self.has_doubt:
            directory = self.day.directory
            may_matter = self.is_present.copy()
            may_matter[: len(self.day.plan.dealers)] = True
            pairs = Pairs.where(may_matter)
            for table, spans in self._spans_for(pairs).items():
                lasting = np.unique(spans["pair"][spans["end"] == NEVER])
                contracts = picked(directory.contract_names, pairs.contracts[lasting] + self.first_contract)
                dealers = picked(directory.trader_keys, pairs.who[lasting])
                in_doubt = pl.repeat(table, len(lasting), dtype=pl.String, eager=True)
                frames.append(pl.DataFrame({"contract": contracts, "dealer": dealers, "in_doubt": in_doubt}).unique())
        return carry.in_book_order(frames)


def timeline_records(timeline: Timeline) -> Array:
    return np.array([(ALWAYS, OFF_HOURS), *timeline, (NEVER, OFF_HOURS)], MODE)


def _standards_of(rules: Rules, quotes: Array = _NO_QUOTES) -> Array:
    standards = np.empty(len(rules.primary) + len(rules.timeline) + len(quotes), STANDARD)
    return standards[: conformity.fill_standards(rules, quotes, standards)]


def own_standards(sweep: Sweep, quotes: Array) -> Array:
    """The standards that one stretch of the book is held to."""
    return _standards_of(sweep.rules, quotes) if sweep.rules.terms[0]["follows_quote"] else sweep.standards


def _as_ticks(book: Book, pairs: Pairs) -> Array:
    """A book's rows in time order, with those that are IN_DOUBT marked."""
    pair_of, places = expanded(book.starts + 1, book.ends - 1)
    order = np.argsort(book.quotes["ts"][places], kind="stable")
    quotes = taken(book.quotes, places[order])
    ticks = np.empty(len(quotes), TICK)
    for field in ("ts", "bid", "ask"):
        ticks[field] = quotes[field]
    ticks["who"] = pairs.who[pair_of[order]]
    ticks["contract"] = pairs.contracts[pair_of[order]]
    ticks["bid"][quotes["doubt"] > 0] = IN_DOUBT
    return ticks
