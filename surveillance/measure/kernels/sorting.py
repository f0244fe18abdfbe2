"""Compiled passes that put a day's rows where the sweeps want them."""

from typing import NamedTuple

import numpy as np

from surveillance.core.compiling import inlined, kernel
from surveillance.core.units import MINUTE
from surveillance.measure.kernels.records import ALWAYS, NEVER, NO_SOURCE, Array, Book, Record


class Window(NamedTuple):
    start: int
    close: int
    end: int


class Routes(NamedTuple):
    markets: Array  # each row's, or -1 if it is outside the window or its id is not listed
    unlisted: Array  # how many rows of the window each unlisted id has
    minutes: Array  # how many rows with a market each minute of the window has


class QuoteColumns(NamedTuple):
    """A batch of a quote log. Ids are codes, with a lookup from each code to its number."""

    ts: Array
    bid: Array
    ask: Array
    bid_size: Array
    ask_size: Array
    who_codes: Array
    who_of: Array
    contract_codes: Array
    contract_of: Array


@kernel
def route(ts: Array, codes: Array, market_of: Array, window: Window, into: Routes) -> tuple[int, int, int]:
    """Give each row its market. Returns the first and last instants of those with one, and their count by the close."""
    markets = into.markets
    unlisted = into.unlisted
    minutes = into.minutes
    first = NEVER
    last = ALWAYS
    before_close = 0
    minute = 0
    minute_start = window.start
    in_minute = 0
    for index in range(len(ts)):
        now = ts[index]
        market = market_of[codes[index]]
        if not window.start <= now < window.end:
            market = -1
        elif market < 0:
            unlisted[codes[index]] += 1
        else:
            if not minute_start <= now < minute_start + MINUTE:
                minutes[minute] += in_minute
                minute = (now - window.start) // MINUTE
                minute_start = window.start + minute * MINUTE
                in_minute = 0
            in_minute += 1
            first = min(first, now)
            last = max(last, now)
            before_close += 1 if now < window.close else 0
        markets[index] = market
    minutes[minute] += in_minute
    return first, last, before_close


@kernel
def group_places(groups: Array, count: int, places: Array) -> Array:
    """A counting sort, which keeps the order within a group: each row's place once the rows are grouped.

    Returns where each of the `count` groups starts, and where the last ends. A row of group -1 gets place -1.
    """
    bounds = np.zeros(count + 1, np.int64)
    for index in range(len(groups)):
        bounds[np.uint32(groups[index] + 1)] += 1
    bounds[0] = 0
    cursors = np.empty(count, np.int64)
    for group in range(count):
        cursors[group] = bounds[group]
        bounds[group + 1] += bounds[group]
    for index in range(len(groups)):
        if groups[index] < 0:
            places[index] = -1
        else:
            places[index] = cursors[np.uint32(groups[index])]
            cursors[np.uint32(groups[index])] += 1
    return bounds


@kernel
def fill_ticks(columns: QuoteColumns, places: Array, first_source: int, ticks: Array) -> None:
    """Copy each row to its place. A side needs both a price and a size to be present."""
    for index in range(len(places)):
        if places[index] < 0:
            continue
        tick = ticks[np.uint32(places[index])]
        bid = columns.bid[index]
        ask = columns.ask[index]
        bid_size = columns.bid_size[index]
        ask_size = columns.ask_size[index]
        tick.ts = columns.ts[index]
        tick.bid = bid if bid_size else 0
        tick.ask = ask if ask_size else 0
        tick.bid_size = bid_size if bid else 0
        tick.ask_size = ask_size if ask else 0
        tick.source = first_source + index
        tick.who = columns.who_of[columns.who_codes[index]]
        tick.contract = columns.contract_of[columns.contract_codes[index]]


@kernel
def gather(rows: Array, starts: Array, ends: Array, into: Array) -> tuple[bool, bool]:
    """Copy stretches of rows end to end. Says whether they are in time order, and whether any share an instant."""
    count = 0
    last = ALWAYS
    is_ordered = True
    has_ties = False
    for stretch in range(len(starts)):
        for index in range(starts[stretch], ends[stretch]):
            row = rows[np.uint64(index)]
            into[np.uint64(count)] = row
            is_ordered &= row.ts >= last
            has_ties |= row.ts == last
            last = row.ts
            count += 1
    return is_ordered, has_ties


@inlined
def set_no_quote(quote: Record, ts: int) -> None:
    quote.ts = ts
    quote.bid = quote.ask = quote.bid_size = quote.ask_size = 0
    quote.source = quote.bid_source = quote.ask_source = NO_SOURCE
    quote.sent = quote.deep_enough = False
    quote.doubt = 0


@kernel
def fill_book(ticks: Array, pair_of: Array, book: Book) -> None:
    """Deal the rows out to the pairs that `pair_of` numbers by participant and contract, and set `book.ends`.

    A row with the same instant as the one before takes its place, since only the last is ever in force.
    """
    quotes = book.quotes
    lasts = book.ends
    for pair in range(len(lasts)):
        lasts[pair] = book.starts[pair]
        set_no_quote(quotes[lasts[pair]], ALWAYS)
    for index in range(len(ticks)):
        tick = ticks[index]
        pair = pair_of[np.uint32(tick.who), np.uint32(tick.contract)]
        if pair < 0:
            continue
        place = lasts[np.uint32(pair)]
        if quotes[np.uint64(place)].ts != tick.ts:
            place += 1
            lasts[np.uint32(pair)] = place
        quote = quotes[np.uint64(place)]
        quote.ts = tick.ts
        quote.bid = tick.bid
        quote.ask = tick.ask
        quote.bid_size = tick.bid_size
        quote.ask_size = tick.ask_size
        quote.source = tick.source
        quote.bid_source = quote.ask_source = NO_SOURCE
        quote.sent = True
        quote.deep_enough = False
        quote.doubt = 0
    for pair in range(len(lasts)):
        set_no_quote(quotes[lasts[pair] + 1], NEVER)
        book.ends[pair] = lasts[pair] + 2
