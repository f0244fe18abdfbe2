"""The sweep that turns all that a participant has resting in a contract into a quote.

Each side is a ladder of price levels, sorted so that the best is last. After an instant's changes, and whenever the
minimum size moves, it goes down each ladder from the best level until the sizes add up to the minimum.

Offers are held negated, so that on both sides the best price is the highest.
"""

from typing import NamedTuple

import numpy as np

from surveillance.core.compiling import inlined, kernel
from surveillance.measure.kernels.arithmetic import ZERO, is_above, narrowed, wide_product, wide_sum, widened
from surveillance.measure.kernels.records import (
    ALWAYS,
    NEVER,
    NO_SOURCE,
    QUOTE,
    SELL,
    STRESSED,
    UNBOUNDED,
    Array,
    Book,
    Record,
)
from surveillance.measure.kernels.sorting import set_no_quote

_NONE = -1
# Many sizes may add up to more than 64 bits. `change` is the last that touched the level.
LEVEL = np.dtype([("price", np.int64), ("size_high", np.uint64), ("size_low", np.uint64), ("change", np.int64)])
# `change` last altered the side, and `touched` is the last change at its price or better.
SIDE = np.dtype([*((name, np.int64) for name in ("levels", "price", "size", "change", "touched")), ("is_enough", "?")])


class Changes(NamedTuple):
    rows: Array  # by pair, and then by time
    bounds: Array  # where each pair's start, and where the last one's end


@kernel
def count_changes(changes: Array, counts: Array) -> None:
    """By trader and contract."""
    for index in range(len(changes)):
        counts[np.uint32(changes[index].who), np.uint32(changes[index].contract)] += 1


@kernel
def deal_changes(changes: Array, pair_of: Array, into: Changes) -> None:
    """To the pairs that `pair_of` numbers by trader and contract."""
    cursors = np.empty(len(into.bounds), np.int64)
    for index in range(len(cursors)):
        cursors[index] = into.bounds[index]
    for index in range(len(changes)):
        pair = np.uint32(pair_of[np.uint32(changes[index].who), np.uint32(changes[index].contract)])
        into.rows[np.uint64(cursors[pair])] = changes[index]
        cursors[pair] += 1


@kernel
def sweep_depth(changes: Changes, pairs: Array, terms: Array, standards: Array, quotes: Array) -> Book:
    """The quotes of `pairs`, under the minimum that `standards` has in force. Every other pair has none.

    They are written in `quotes`, which must have at least two rows, or in a longer array if that fills up.
    """
    starts = np.zeros(len(changes.bounds) - 1, np.int64)
    ends = np.empty(len(starts), np.int64)
    for pair in range(len(starts)):
        ends[pair] = 2
    most = 0
    for pair in pairs:
        most = max(most, changes.bounds[pair + 1] - changes.bounds[pair])
    set_no_quote(quotes[0], ALWAYS)
    set_no_quote(quotes[1], NEVER)
    count = 2
    ladders = np.empty((2, most), LEVEL)
    sides = np.empty(2, SIDE)
    for pair in pairs:
        rows = changes.rows[changes.bounds[pair] : changes.bounds[pair + 1]]
        if count + len(rows) + len(standards) > len(quotes):
            filled = quotes
            quotes = np.empty(2 * len(filled) + len(rows) + len(standards), QUOTE)
            for index in range(count):
                quotes[index] = filled[index]
        starts[pair] = count
        count += _fill_quotes(rows, terms, standards, ladders, sides, quotes[count:])
        ends[pair] = count
    return Book(quotes, starts, ends)


@kernel
def fill_best_ticks(changes: Array, owners: Array, pair_of: Array, book: Book, ticks: Array) -> int:
    """Put a book of best prices in the order of the `changes` that made it, and count its rows. Sizes are left out."""
    cursors = book.starts.copy()
    count = 0
    for index in range(len(changes)):
        change = changes[index]
        owner = owners[np.uint32(change.who)]
        pair = np.uint32(pair_of[np.uint32(owner), np.uint32(change.contract)])
        quote = book.quotes[np.uint64(cursors[pair] + 1)]
        tick = ticks[np.uint64(count)]  # written every time, and kept only for a pair's first change at an instant
        tick.ts = quote.ts
        tick.bid = quote.bid
        tick.ask = quote.ask
        tick.who = owner
        tick.contract = change.contract
        is_first = quote.ts == change.ts
        count += is_first
        cursors[pair] += is_first
    return count


@inlined
def _fill_quotes(rows: Array, terms: Array, standards: Array, ladders: Array, sides: Array, quotes: Array) -> int:
    """One pair's stretch of the book: a row for each instant with a change, or at which the minimum moves a side."""
    bid = sides[0]
    ask = sides[1]
    bids = ladders[0]
    asks = ladders[1]
    for side in (bid, ask):
        side.levels = side.price = side.size = 0
        side.change = side.touched = _NONE
        side.is_enough = False
    set_no_quote(quotes[0], ALWAYS)
    count = 1
    row_at = 0
    standard_at = 0
    now = rows[0].ts if len(rows) else NEVER
    while now < NEVER:
        while standards[standard_at + 1].ts <= now:
            standard_at += 1
        is_sent = False
        while row_at < len(rows) and rows[row_at].ts == now:
            row = rows[row_at]
            if row.size and row.side == SELL:
                _apply(asks, ask, -row.price, row.size, row_at)
            elif row.size:
                _apply(bids, bid, row.price, row.size, row_at)
            is_sent = True
            row_at += 1
        standard = standards[standard_at]
        in_force = terms[1] if standard.mode == STRESSED else terms[0]
        bid_moved = _find_side(bids, bid, in_force, standard.bid_too_few)
        ask_moved = _find_side(asks, ask, in_force, standard.ask_too_few)
        if is_sent or bid_moved or ask_moved:
            quote = quotes[count]
            quote.ts = now
            quote.bid = bid.price
            quote.ask = -ask.price
            quote.bid_size = bid.size
            quote.ask_size = ask.size
            quote.source = rows[row_at - 1].source
            quote.bid_source = NO_SOURCE if bid.change == _NONE else rows[bid.change].source
            quote.ask_source = NO_SOURCE if ask.change == _NONE else rows[ask.change].source
            quote.sent = is_sent
            quote.deep_enough = bid.is_enough and ask.is_enough
            quote.doubt = 0
            count += 1
        now = min(rows[row_at].ts if row_at < len(rows) else NEVER, standards[standard_at + 1].ts)
    set_no_quote(quotes[count], NEVER)
    return count + 1


@inlined
def _apply(ladder: Array, side: Record, price: int, size: int, change: int) -> None:
    """Add to the size at a price. The search starts from the best level, near which most changes are."""
    if side.price == 0 or price >= side.price:
        side.touched = change
    place = side.levels
    while place > 0 and ladder[np.uint64(place - 1)].price >= price:
        place -= 1
    level = ladder[place]
    if place == side.levels or level.price != price:
        for index in range(side.levels, place, -1):
            ladder[np.uint64(index)] = ladder[np.uint64(index - 1)]
        side.levels += 1
        level.price = price
        level.size_high = level.size_low = ZERO
    level.size_high, level.size_low = wide_sum((level.size_high, level.size_low), widened(size))
    level.change = change
    if level.size_high == ZERO and level.size_low == ZERO:
        side.levels -= 1
        for index in range(place, side.levels):
            ladder[np.uint64(index)] = ladder[np.uint64(index + 1)]


@inlined
def _find_side(ladder: Array, side: Record, terms: Record, too_few: int) -> bool:
    """Go outward until the minimum is reached, and say whether the side has changed.

    A total above `too_few` is enough whatever it is worth: that is how the primary market's size comes in.
    """
    price = size = total = 0
    value = (ZERO, ZERO)
    change = side.touched
    is_enough = False
    for place in range(side.levels - 1, -1, -1):
        level = ladder[np.uint64(place)]
        level_size = narrowed((level.size_high, level.size_low))
        total += min(level_size, UNBOUNDED - total)
        is_enough = total > too_few
        if terms.has_money:
            value = wide_sum(value, wide_product(abs(level.price), level_size))
            is_enough |= total > terms.too_few and is_above(value, (terms.too_little_high, terms.too_little_low))
        if is_enough or place == side.levels - 1:
            price = level.price
            size = total
        if is_enough:
            for counted in range(place, side.levels):
                change = max(change, ladder[np.uint64(counted)].change)
            break
    is_new = price != side.price or size != side.size
    if is_new:
        side.change = max(side.change, change)
    is_new |= is_enough != side.is_enough
    side.price = price
    side.size = size
    side.is_enough = is_enough
    return bool(is_new)
