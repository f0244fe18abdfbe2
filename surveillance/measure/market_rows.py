"""One market's rows for the day, in the order that they apply, and a census of them."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from surveillance.measure.buffer_pool import Lender
from surveillance.measure.frames import end_to_end
from surveillance.measure.kernels import census
from surveillance.measure.kernels.records import Array
from surveillance.measure.loaded import LoadedDay
from surveillance.measure.plan import DayPlan


class Feed(NamedTuple):
    """One log's rows in one market."""

    rows: Array  # those that were carried in come first
    todays: Array
    counts: Array  # of `rows`, by trader and contract
    before_close: Array  # the same, of those of `todays` that precede the close
    stretches: Array  # of those too


class MarketRows(NamedTuple):
    quotes: Feed
    orders: Feed
    primary: Feed
    given: Feed  # from market_quotes


def market_rows(day: LoadedDay, market: int, lend: Lender) -> MarketRows:
    plan = day.plan
    contracts = len(day.directory.contracts_of(market))
    by_trader = (len(day.directory.traders), contracts)
    return MarketRows(
        quotes=feed_of(plan, day.quotes.of(market, lend), by_trader, day.opening.ticks(market)),
        orders=feed_of(plan, day.orders.of(market, lend), by_trader, day.opening.events(market)),
        primary=feed_of(plan, day.primary.of(market, lend), (1, 1)),
        given=feed_of(plan, day.given.of(market, lend), (1, contracts)),
    )


def feed_of(plan: DayPlan, todays: Array, shape: tuple[int, int], carried: Array | None = None) -> Feed:
    day = plan.day
    before_close = np.zeros(shape, np.int64)
    stretches = np.empty(min(len(todays), (day.end - day.start) // plan.silence_ns + 1), census.STRETCH)
    early = rows_before(todays, day.close)
    if len(early):
        hours = census.Hours(start=day.start, open=day.open, silence_ns=plan.silence_ns)
        stretch_count = census.take_census(early, hours, before_close, stretches)
    else:
        stretch_count = 0
    counts = before_close
    for others in (todays[len(early) :], carried):
        if others is not None and len(others):
            counts = counts.copy()
            np.add.at(counts, (others["who"], others["contract"]), 1)
    rows = end_to_end(carried, todays) if carried is not None and len(carried) else todays
    return Feed(rows, rows[len(rows) - len(todays) :], counts, before_close, stretches[:stretch_count])


def events_of(day: LoadedDay, orders: Feed) -> Array:
    """A market's order events, with the clears that name no contract."""
    if not len(day.orders.clears_everywhere):
        return orders.rows
    carried = orders.rows[: len(orders.rows) - len(orders.todays)]
    return end_to_end(carried, day.orders.in_order(end_to_end(orders.todays, day.orders.clears_everywhere)))


def rows_before(rows: Array, instant: int) -> Array:
    return rows[: bisect_left(rows["ts"], instant)]
