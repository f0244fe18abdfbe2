"""The pass that replays a market's order events.

It keeps each order that rests, fills in what an event leaves blank, and writes what each event does to the book as
changes of the size at a price. Quotes are written as such changes too, so that the two add up.
"""

from typing import NamedTuple

import numpy as np

from surveillance.core.compiling import inlined, kernel
from surveillance.measure.kernels.records import BUY, CHANGE, NO_SIDE, SELL, Array, Record

ACTIONS = ("set", "reduce", "remove", "clear")
SET, REDUCE, REMOVE, CLEAR, CLEAR_EVERYWHERE, IGNORED = range(6)
BLANK = -1  # as a price, a size, an order or the number of an event

# `order` and `previous` are at first the ids' keys, and by the time of the replay they number the market's orders.
EVENT = np.dtype(
    [
        *((name, np.int64) for name in ("ts", "price", "size", "order", "previous")),
        ("source", np.uint32),
        *((name, np.int32) for name in ("who", "contract")),
        *((name, np.uint8) for name in ("action", "side")),
    ],
    align=True,
)
# An order rests while its size is above zero. `event` is the last that touched it.
ORDER = np.dtype(
    [("price", np.int64), ("size", np.int64), ("who", np.int32), ("event", np.int32), ("side", np.uint8)], align=True
)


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
    orders: Array  # none rests at the start
    changes: Array  # with room for two an event
    latest_set: Array  # by trader and contract: the latest event that placed an order. BLANK at the start
    earlier_set: Array  # for each such event, the one before it. A clear follows this chain
    anonymous: int  # the trader of an event that names none. The next takes the offers of such orders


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
def replay_orders(events: Array, replay: Replay) -> int:
    """Returns the count of changes. Each event gains its order's trader, or is marked IGNORED."""
    orders = replay.orders
    changes = replay.changes
    count = 0
    for index in range(len(events)):
        event = events[index]
        if event.action == SET:
            count = _set(event, index, replay, count)
        elif event.action >= CLEAR:
            count = _clear(event, events, replay, count)
        elif orders[event.order].size > 0:
            order = orders[event.order]
            is_partial = event.action == REDUCE and 0 <= event.size < order.size
            event.who = order.who
            order.event = index
            _add(order, -event.size if is_partial else -order.size, event, changes[count], replay.anonymous)
            count += 1
        else:
            event.action = IGNORED
    return count


@inlined
def _add(order: Record, size: int, event: Record, change: Record, anonymous: int) -> None:
    order.size += size
    change.ts = event.ts
    change.source = event.source
    change.contract = event.contract
    change.who = anonymous + 1 if order.who == anonymous and order.side == SELL else order.who
    change.side = order.side
    change.price = order.price
    change.size = size


@inlined
def _set(event: Record, index: int, replay: Replay, count: int) -> int:
    order = replay.orders[event.order]
    replaces = event.previous != BLANK and replay.orders[event.previous].size > 0
    earlier = replay.orders[event.previous] if replaces else order
    side = event.side
    price = event.price
    size = event.size
    if earlier.size > 0:
        side = earlier.side if side == NO_SIDE else side
        price = earlier.price if price == BLANK else price
        size = earlier.size if size == BLANK else size
        event.who = earlier.who if event.who == replay.anonymous else event.who
    elif side == NO_SIDE or price == BLANK or size == BLANK:
        event.action = IGNORED
        return count
    for replaced in (earlier, order):
        if replaced.size > 0:
            _add(replaced, -replaced.size, event, replay.changes[count], replay.anonymous)
            count += 1
    if price == 0 or size == 0:
        return count
    order.who = event.who
    order.side = side
    order.price = price
    order.event = index
    _add(order, size, event, replay.changes[count], replay.anonymous)
    replay.earlier_set[index] = replay.latest_set[event.who, event.contract]
    replay.latest_set[event.who, event.contract] = index
    return count + 1


@inlined
def _clear(event: Record, events: Array, replay: Replay, count: int) -> int:
    traders, contracts = replay.latest_set.shape
    is_everyone = event.who == replay.anonymous
    is_everywhere = event.action == CLEAR_EVERYWHERE
    for who in range(traders) if is_everyone else range(event.who, np.int64(event.who + 1)):
        for contract in range(contracts) if is_everywhere else range(event.contract, np.int64(event.contract + 1)):
            placed = replay.latest_set[who, contract]
            replay.latest_set[who, contract] = BLANK
            while placed != BLANK:
                order = replay.orders[events[placed].order]
                if order.size > 0 and order.who == who:
                    _add(order, -order.size, event, replay.changes[count], replay.anonymous)
                    replay.changes[count].contract = contract
                    count += 1
                placed = replay.earlier_set[placed]
    return count


@kernel
def quote_changes(ticks: Array, latest: Array) -> Array:
    """Each row takes away its trader's last quote and adds its own. `latest` is BLANK for each trader and contract."""
    changes = np.empty(4 * len(ticks), CHANGE)
    count = 0
    for index in range(len(ticks)):
        tick = ticks[index]
        if latest[tick.who, tick.contract] != BLANK:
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
