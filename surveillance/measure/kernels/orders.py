"""The pass that replays a market's order events.

It keeps the orders that rest in a hash table, fills in what an event leaves blank, and writes what each event does to
the book as changes of the size at a price. Quotes are written as such changes too, so that the two add up.
"""

from typing import NamedTuple

import numpy as np

from surveillance.core.compiling import inlined, kernel
from surveillance.measure.kernels.order_ids import Texts, are_one_text, hash_of, short_key
from surveillance.measure.kernels.records import BLANK, BUY, CHANGE, NO_SIDE, SELL, Array, Record

ACTIONS = ("set", "reduce", "remove", "clear")
SET, REDUCE, REMOVE, CLEAR, CLEAR_EVERYWHERE, IGNORED = range(6)
NONE = -1  # as the place of an order, an event or a row

# `order` and `previous` are the keys of ids.
EVENT = np.dtype(
    [
        *((name, np.int64) for name in ("ts", "price", "size", "order", "previous")),
        ("source", np.uint32),
        *((name, np.int32) for name in ("who", "contract")),
        *((name, np.uint8) for name in ("action", "side")),
    ],
    align=True,
)
# An order rests while its size is above zero. `event` is the last that touched it. `before` and `next` are its
# neighbours in its bucket; once it is gone, `next` is the next free place.
ORDER = np.dtype(
    [
        *((name, np.int64) for name in ("key", "price", "size")),
        *((name, np.int32) for name in ("who", "contract", "side", "event", "bucket", "before", "next")),
    ],
    align=True,
)
# For each event that placed an order: where, and the last such event of that trader and contract, for a clear.
PLACING = np.dtype([("order", np.int32), ("earlier", np.int32)])
# How many of `Replay.orders` have been used, the first that is free again, and the count of changes.
COUNTS = np.dtype([(name, np.int64) for name in ("orders", "free", "changes")])


class EventColumns(NamedTuple):
    """A batch of the order log. Ids are codes, with a lookup from each code to its number."""

    ts: Array
    price: Array
    size: Array
    order: Array
    previous: Array
    action: Array
    side: Array
    who_codes: Array
    who_of: Array
    contract_codes: Array
    contract_of: Array


class Replay(NamedTuple):
    texts: Texts
    anonymous: int  # the trader of an event that names none. The next takes the offers of such orders
    buckets: Array  # each one's first order. Their count is a power of two
    orders: Array
    placings: Array  # by event
    latest_placing: Array  # by trader and contract
    changes: Array  # with room for two an event
    counts: Array  # one record


@kernel
def fill_events(columns: EventColumns, places: Array, first_source: int, events: Array) -> None:
    """Copy each row to its place."""
    for index in range(len(places)):
        if places[index] < 0:
            continue
        event = events[np.uint32(places[index])]
        event.ts = columns.ts[index]
        event.price = columns.price[index]
        event.size = columns.size[index]
        event.order = columns.order[index]
        event.previous = columns.previous[index]
        event.action = columns.action[index]
        event.side = columns.side[index]
        event.source = first_source + index
        event.who = columns.who_of[columns.who_codes[index]]
        event.contract = columns.contract_of[columns.contract_codes[index]]


@kernel
def replay_orders(events: Array, replay: Replay) -> None:
    """Each event gains its order's trader, or is marked IGNORED.

    The steps are inner functions, since Numba would count references to each array that it passed to an outer one.
    """
    texts = replay.texts
    anonymous = replay.anonymous
    buckets = replay.buckets
    orders = replay.orders
    placings = replay.placings
    latest_placing = replay.latest_placing
    changes = replay.changes
    counts = replay.counts[0]

    def find(key: int, contract: int) -> tuple[int, int]:
        """The place of the order that rests under an id, and the id's bucket."""
        bucket = hash_of(short_key(key), contract) & (len(buckets) - 1)
        place = np.int64(buckets[bucket])
        while place != NONE:
            order = orders[place]
            may_match = short_key(order.key) == short_key(key) and order.contract == contract
            if may_match and (key >= 0 or are_one_text(order.key, key, texts)):
                break
            place = order.next
        return int(place), bucket

    def add(order: Record, size: int, event: Record) -> None:
        _add(order, size, event, changes[counts.changes], anonymous)
        counts.changes += 1

    def remove(place: int, event: Record) -> None:
        order = orders[place]
        add(order, -order.size, event)
        if order.before == NONE:
            buckets[order.bucket] = order.next
        else:
            orders[order.before].next = order.next
        if order.next != NONE:
            orders[order.next].before = order.before
        order.next = counts.free
        counts.free = place

    def insert(event: Record, index: int, bucket: int) -> None:
        place = counts.orders if counts.free == NONE else counts.free
        order = orders[place]
        counts.free = NONE if counts.free == NONE else order.next
        counts.orders = max(counts.orders, place + 1)
        _copy_terms(event, order)
        order.event = index
        order.bucket = bucket
        order.before = NONE
        order.next = buckets[bucket]
        if order.next != NONE:
            orders[order.next].before = place
        buckets[bucket] = place
        add(order, event.size, event)
        placings[index].order = place
        placings[index].earlier = latest_placing[event.who, event.contract]
        latest_placing[event.who, event.contract] = index

    def clear(who: int, contract: int, event: Record) -> None:
        placing = latest_placing[who, contract]
        latest_placing[who, contract] = NONE
        while placing != NONE:
            order = orders[placings[placing].order]  # which may be another by now
            if order.size > 0 and order.who == who and order.contract == contract:
                remove(placings[placing].order, event)
            placing = placings[placing].earlier

    for index in range(len(events)):
        event = events[index]
        if event.action >= CLEAR:
            for who in _named_or_all(event.who, event.who == anonymous, latest_placing.shape[0]):
                for contract in _named_or_all(event.contract, event.action != CLEAR, latest_placing.shape[1]):
                    clear(who, contract, event)
            continue
        own, bucket = find(event.order, event.contract)
        replaced = own
        if event.action == SET and event.previous != BLANK:
            previous, _ = find(event.previous, event.contract)
            replaced = own if previous == NONE else previous
        if replaced != NONE:
            _inherit(event, orders[replaced], anonymous)
        elif event.action != SET or event.side == NO_SIDE or event.price == BLANK or event.size == BLANK:
            event.action = IGNORED
            continue
        if event.action == REDUCE and event.size < orders[own].size:
            orders[own].event = index
            add(orders[own], -event.size, event)
            continue
        for place in (replaced, NONE if own == replaced else own):
            if place != NONE:
                remove(place, event)
        if event.action == SET and event.price and event.size:
            insert(event, index, bucket)


@inlined
def _named_or_all(named: int, is_all: bool, count: int) -> range:
    return range(0 if is_all else named, count if is_all else named + 1)


@inlined
def _inherit(event: Record, order: Record, anonymous: int) -> None:
    """Only a set can give an order to another trader."""
    event.side = order.side if event.side == NO_SIDE else event.side
    event.price = order.price if event.price == BLANK else event.price
    event.size = order.size if event.size == BLANK else event.size
    event.who = order.who if event.who == anonymous or event.action != SET else event.who


@inlined
def _copy_terms(event: Record, order: Record) -> None:
    order.key = event.order
    order.who = event.who
    order.contract = event.contract
    order.side = event.side
    order.price = event.price
    order.size = 0


@inlined
def _add(order: Record, size: int, event: Record, change: Record, anonymous: int) -> None:
    order.size += size
    change.ts = event.ts
    change.source = event.source
    change.contract = order.contract
    change.who = order.who + 1 if order.who == anonymous and order.side == SELL else order.who
    change.side = order.side
    change.price = order.price
    change.size = size


@kernel
def find_first_events(events: Array, firsts: Array) -> None:
    """For each trader."""
    for index in range(len(events) - 1, -1, -1):
        firsts[np.uint32(events[index].who)] = index


@kernel
def quote_changes(ticks: Array, latest: Array) -> Array:
    """Each row takes away its trader's last quote and adds its own. `latest` is NONE for each trader and contract."""
    changes = np.empty(4 * len(ticks), CHANGE)
    count = 0
    for index in range(len(ticks)):
        tick = ticks[index]
        if latest[tick.who, tick.contract] != NONE:
            earlier = ticks[latest[tick.who, tick.contract]]
            _quote_change(changes[count], tick, BUY, earlier.bid, -earlier.bid_size)
            _quote_change(changes[count + 1], tick, SELL, earlier.ask, -earlier.ask_size)
            count += 2
        _quote_change(changes[count], tick, BUY, tick.bid, tick.bid_size)
        _quote_change(changes[count + 1], tick, SELL, tick.ask, tick.ask_size)
        count += 2
        latest[tick.who, tick.contract] = index
    return changes[:count]


@inlined
def _quote_change(change: Record, tick: Record, side: int, price: int, size: int) -> None:
    change.ts = tick.ts
    change.source = tick.source
    change.contract = tick.contract
    change.who = tick.who
    change.side = side
    change.price = price
    change.size = size
