"""What the day's logs held and lacked: the facts from which holes are found and warnings are written."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.core.units import MINUTE
from surveillance.measure.arrays import integers
from surveillance.measure.frames import (
    TEXT,
    WHOLE,
    Frames,
    bounds_of,
    dollars,
    end_to_end,
    instants,
    picked,
    sorted_table,
    texts,
    wholes,
)
from surveillance.measure.kernels import census
from surveillance.measure.kernels.census import STRETCH
from surveillance.measure.kernels.orders import IGNORED, find_first_events
from surveillance.measure.kernels.records import Array
from surveillance.measure.loaded import LoadedDay
from surveillance.measure.market import Market
from surveillance.measure.market_rows import feed_of, rows_before
from surveillance.measure.plan import BOOK_LOGS
from surveillance.measure.traffic import Traffic
from surveillance.venue.stored import INSTANT

_SAMPLES = 31
_COUNTS = ("quote_rows", "primary_rows", "usable_primary_rows", "last_primary_row")
_TYPICAL = ("typical_bid", "typical_primary_bid", "typical_primary_size")
_UNDERLYING = np.dtype([(name, np.int64) for name in (*_COUNTS, *_TYPICAL)])


class FirstEvent(NamedTuple):
    ts: int
    source: int
    is_unknown: bool


class Coverage:
    """Threads may note different markets at once."""

    def __init__(self, day: LoadedDay) -> None:
        self._day = day
        markets = len(day.plan.markets)
        self._underlyings = np.zeros(markets, _UNDERLYING)
        self._stretches = {table: [np.zeros(0, STRETCH)] * markets for table in (*BOOK_LOGS, "primary_quotes")}
        self._is_heard = np.isin(np.arange(len(day.plan.dealers)), integers(day.replies.stretches["who"]))
        self._is_unshown = np.zeros(len(day.plan.contracts.names), np.bool_)
        self._products: list[tuple[str, int, int]] = []
        # These are by dealer, and the anonymous trader stands for everyone else.
        self._unknown_orders: Counter[int] = Counter()
        self._first_events: dict[int, FirstEvent] = {}

    def has_usable_primary(self, market: int) -> bool:
        return bool(self._underlyings[market]["usable_primary_rows"])

    def note(self, market: Market) -> None:
        rows = market.rows
        self._note_underlying(market)
        for table, feed in (("quotes", rows.quotes), ("orders", rows.orders), ("primary_quotes", rows.primary)):
            self._stretches[table][market.number] = feed.stretches
        directory = self._day.directory
        owners = directory.owners[np.flatnonzero(rows.quotes.counts.any(axis=1) | rows.orders.counts.any(axis=1))]
        self._is_heard[owners[owners < len(self._is_heard)]] = True
        counts = rows.quotes.before_close + rows.orders.before_close
        self._note_products(market, counts)
        if self._day.plan.has_market_quotes:
            contracts = directory.contracts_of(market.number)
            self._is_unshown[contracts.start : contracts.stop] = counts.any(axis=0) & (rows.given.before_close[0] == 0)
        if market.replayed is not None:
            self._note_unknown_orders(market)

    def _note_underlying(self, market: Market) -> None:
        rows = market.rows
        underlying = self._underlyings[market.number]
        underlying["quote_rows"] = len(rows.quotes.todays) + len(rows.orders.todays)
        underlying["primary_rows"] = len(rows.primary.rows)
        if len(primary := rows_before(rows.primary.rows, self._day.plan.day.close)):
            underlying["usable_primary_rows"] = census.count_usable(primary)
            underlying["last_primary_row"] = primary[-1]["ts"]
        quotes = _sampled_quotes(rows.quotes.todays)
        primary = _sampled_quotes(rows.primary.rows)
        underlying["typical_bid"] = _median(quotes["bid"]) or _median(_sampled(rows.orders.todays)["price"])
        underlying["typical_primary_bid"] = _median(primary["bid"])
        underlying["typical_primary_size"] = _median(primary["bid_size"])

    def _note_products(self, market: Market, counts: Array) -> None:
        directory = self._day.directory
        contracts = directory.contracts_of(market.number)
        starts = bounds_of(directory.product_order[contracts.start : contracts.stop])[:-1]
        by_product = np.add.reduceat(counts, starts, axis=1)
        # An event that names no dealer is often a dealer's, so the anonymous trader counts only if it had an order.
        had_orders = market.is_present[directory.anonymous : directory.anonymous + 2].any(axis=0)
        is_quoting = by_product > 0
        is_quoting[directory.anonymous] = np.logical_or.reduceat(had_orders, starts)
        for place, start in enumerate(starts.tolist()):
            if rows := int(by_product[:, place].sum()):
                participants = len(set(directory.owners[is_quoting[:, place]].tolist()))
                self._products.append((self._day.plan.contracts.products[contracts[start]], participants, rows))

    def _note_unknown_orders(self, market: Market) -> None:
        directory = self._day.directory
        events = market.events[len(rows_before(market.events, self._day.plan.day.start)) :]
        unknown = np.flatnonzero(events["action"] == IGNORED)
        dealer_of = np.minimum(directory.owners, directory.anonymous)
        firsts = np.full(len(dealer_of), len(events))
        find_first_events(events, firsts)
        traffic = self._day.orders.traffic
        with traffic.lock:
            traffic.ignored_later += len(unknown)
            for contract, rows in _counted(events["contract"][unknown] + market.first_contract):
                traffic.ignored["unknown_order", self._day.plan.contracts.names[contract]] += rows
            self._unknown_orders.update(dict(_counted(dealer_of[events["who"][unknown]])))
            for trader in np.flatnonzero(firsts < len(events)).tolist():
                dealer = int(dealer_of[trader])
                event = events[firsts[trader]]
                first = FirstEvent(int(event["ts"]), int(event["source"]), event["action"] == IGNORED)
                self._first_events[dealer] = min(first, self._first_events.get(dealer, first))

    def facts(self) -> Frames:
        day = self._day
        directory = day.directory
        traffic = {table: day.traffic[table] for table in day.supplied}
        ignored = [(table, *why, rows) for table, log in traffic.items() for why, rows in log.ignored.items()]
        strangers = [(table, name, rows) for table, log in traffic.items() for name, rows in log.strangers.items()]
        unshown = np.flatnonzero(self._is_unshown)
        contracts_unshown = {
            "product": picked(directory.product_names, unshown),
            "contract": picked(directory.contract_names, unshown),
        }
        return {
            "coverage": _coverage(traffic),
            "ignored": sorted_table(ignored, table=TEXT, reason=TEXT, id=TEXT, rows=WHOLE),
            "strangers": sorted_table(strangers, table=TEXT, dealer=TEXT, rows=WHOLE),
            "dealers_heard": directory.dealer_names.filter(self._is_heard).sort().to_frame("dealer"),
            "underlyings_daily": self._underlyings_daily(),
            "feed_stretches": self._feed_stretches(),
            "products_quoted": sorted_table(self._products, product=TEXT, participants=WHOLE, rows=WHOLE),
            "contracts_unshown": pl.DataFrame(contracts_unshown).sort("product", "contract"),
            "unknown_orders": self._unknown_orders_by_dealer(),
            "requests_daily": self._requests_daily(),
            "reused_request_ids": day.requests.reused_ids,
        }

    def _underlyings_daily(self) -> pl.DataFrame:
        figures = self._underlyings
        columns = {"underlying": texts(self._day.plan.markets)}
        columns |= {name: wholes(figures[name]) for name in (*_COUNTS, *_TYPICAL)}
        columns["last_primary_row"] = instants(figures["last_primary_row"], figures["last_primary_row"] != 0)
        for name in ("typical_bid", "typical_primary_bid"):
            columns[name] = dollars(figures[name], figures[name] >= 0)
        return pl.DataFrame(columns).drop_nulls("underlying").sort("underlying")

    def _feed_stretches(self) -> pl.DataFrame:
        day = self._day
        logs = [table for table in BOOK_LOGS if table in day.supplied]
        feeds: list[tuple[str, str | None, Array]] = [("quotes", None, self._united(logs))]
        if len(logs) > 1:
            feeds += [(f"{table} alone", None, self._united([table])) for table in logs]
        primary = zip(day.plan.markets, self._stretches["primary_quotes"], strict=True)
        feeds += [("primary_quotes", underlying, stretches) for underlying, stretches in primary]
        feed_of_row = np.repeat(np.arange(len(feeds)), [len(stretches) for _, _, stretches in feeds])
        stretches = end_to_end(*(stretches for _, _, stretches in feeds))
        columns = {
            "table": picked(texts(table for table, _, _ in feeds), feed_of_row),
            "underlying": picked(texts(underlying for _, underlying, _ in feeds), feed_of_row),
            **{name: instants(stretches[name]) for name in ("first_row", "last_row")},
            **{name: wholes(stretches[name]) for name in ("rows", "active_minutes")},
        }
        return pl.DataFrame(columns).sort("table", "underlying", "first_row")

    def _united(self, logs: list[str]) -> Array:
        """The stretches of some logs as a whole, from those of each market."""
        plan = self._day.plan
        parts = [np.zeros(0, STRETCH), *(stretches for table in logs for stretches in self._stretches[table])]
        if "orders" in logs:
            shape = (len(self._day.directory.traders), 1)
            parts.append(feed_of(plan, self._day.orders.clears_everywhere, shape).stretches)
        pieces = end_to_end(*parts)
        if not len(pieces):
            return pieces
        pieces = pieces[np.argsort(pieces["first_row"])]
        latest = np.maximum.accumulate(pieces["last_row"])
        starts = np.flatnonzero(np.append(True, pieces["first_row"][1:] - latest[:-1] > plan.silence_ns))
        united = pieces[starts]
        united["last_row"] = np.maximum.reduceat(pieces["last_row"], starts)
        united["rows"] = np.add.reduceat(pieces["rows"], starts)
        is_active = np.any([self._day.traffic[table].minutes for table in logs], axis=0)
        active_before = np.append(0, np.cumsum(is_active))
        first_minutes = (np.maximum(united["first_row"], plan.day.open) - plan.day.start) // MINUTE
        last_minutes = (united["last_row"] - plan.day.start) // MINUTE
        united["active_minutes"] = np.maximum(active_before[last_minutes + 1] - active_before[first_minutes], 0)
        return np.asarray(united)

    def _unknown_orders_by_dealer(self) -> pl.DataFrame:
        names = [*self._day.plan.dealers, None]
        rows = [(names[who], count, self._first_events[who].is_unknown) for who, count in self._unknown_orders.items()]
        schema = {"dealer": TEXT, "rows": WHOLE, "at_start": pl.Boolean()}
        return pl.DataFrame(rows, schema=schema, orient="row").sort("dealer", nulls_last=True)

    def _requests_daily(self) -> pl.DataFrame:
        requests: Counter[str] = Counter()
        for contract, rows in _counted(integers(self._day.requests.rows["contract"])):
            requests[self._day.plan.contracts.products[contract]] += rows
        return sorted_table(requests.items(), product=TEXT, requests=WHOLE)


def _counted(numbers: Array) -> list[tuple[int, int]]:
    counts = np.bincount(numbers)
    return [(number, int(counts[number])) for number in np.flatnonzero(counts).tolist()]


def _sampled(rows: Array) -> Array:
    """Evenly spaced. They feed warnings only, never a test."""
    return rows[np.arange(_SAMPLES) * len(rows) // _SAMPLES] if len(rows) else rows


def _sampled_quotes(ticks: Array) -> Array:
    ticks = _sampled(ticks)
    return np.asarray(
        ticks[(ticks["ask"] > 0) & (ticks["ask"] <= 2 * ticks["bid"])]
    )  # a stub says nothing of the price


def _median(values: Array) -> int:
    values = np.sort(values[values > 0])
    return int(values[(len(values) - 1) // 2]) if len(values) else 0


def _coverage(traffic: dict[str, Traffic]) -> pl.DataFrame:
    counts = dict.fromkeys(("used", "ignored", "in_hours", "active_minutes"), WHOLE)
    times = dict.fromkeys(("first_row", "last_row", "silence_start"), WHOLE)
    rows = [(table, *_coverage_row(log)) for table, log in traffic.items()]
    coverage = sorted_table(rows, table=TEXT, **counts, **times, silence_ns=WHOLE, before_close=WHOLE)
    return coverage.with_columns(pl.col(*times).cast(INSTANT))


def _coverage_row(log: Traffic) -> tuple[int | None, ...]:
    day = log.day
    first_minute = (day.open - day.start) // MINUTE
    end_minute = -((day.start - day.close) // MINUTE)
    in_hours = log.minutes[first_minute:end_minute]
    active = first_minute + np.flatnonzero(in_hours)
    edges = np.concatenate(([first_minute - 1], active, [end_minute]))
    quietest = int(np.argmax(np.diff(edges)))
    silence_start = day.start + int(edges[quietest] + 1) * MINUTE
    silence_ns = int(edges[quietest + 1] - edges[quietest] - 1) * MINUTE
    counts = (log.used, log.ignored.total(), int(in_hours.sum()), len(active))
    return (*counts, log.first, log.last, silence_start, silence_ns, log.before_close)
