"""Compiled passes that put a day's rows where the sweeps want them."""

import numpy as np

from surveillance.measure.conformity import is_usable
from surveillance.measure.lanes import prefetch
from surveillance.measure.records import ALWAYS, NEVER, NO_FILE, Array, kernel, lean_kernel, step
from surveillance.units import MINUTE

MOST_SIZE = 2**32 - 1
SAMPLES = 31
_BLOCK = 4096
Columns = tuple[Array, Array, Array, Array, Array, Array]
Two = tuple[Array, Array]


# A store whose address comes from a load holds up the loads behind it on many processors. So each pass below
# has at most one such store, and rows are copied by reading out of order, not by writing out of order.


@lean_kernel
def route(
    ts: Array,
    codes: Array,
    market_of: Array,
    window: tuple[int, int, int],
    markets: Array,
    unlisted: Array,
    minutes: Array,
) -> tuple[int, int, int]:
    """Give each row its market, or -1 if it is outside the window or its id is `unlisted`, and count it by minute.

    Returns the first and last instants of the rows that have a market, and how many of them precede the close.
    """
    start, closes, end = window
    first, last, before_close, minute, minute_start, waiting = NEVER, ALWAYS, 0, 0, start, 0
    for index in range(len(ts)):
        now, market = ts[index], market_of[codes[index]]
        if not start <= now < end:
            market = -1
        elif market < 0:
            unlisted[codes[index]] += 1
        else:
            if not minute_start <= now < minute_start + MINUTE:
                minutes[minute] += waiting
                minute, waiting = (now - start) // MINUTE, 0
                minute_start = start + minute * MINUTE
            first, last, before_close, waiting = (
                min(first, now),
                max(last, now),
                before_close + (now < closes),
                waiting + 1,
            )
        markets[index] = market
    minutes[minute] += waiting
    return first, last, before_close


@kernel
def grouped(groups: Array, count: int) -> tuple[Array, Array]:
    """A stable order of the rows by group, with those of group -1 first, and where each group starts and ends."""
    bounds = np.zeros(count + 2, np.int64)
    for index in range(len(groups)):
        bounds[np.uint32(groups[index] + 2)] += 1
    for group in range(1, count + 2):
        bounds[group] += bounds[group - 1]
    order, coming = np.empty(len(groups), np.uint32), groups[0] if len(groups) else 0
    for index in range(len(groups)):
        slot, coming = np.uint32(coming + 1), groups[min(index + 1, len(groups) - 1)]
        place = np.uint64(bounds[slot])
        bounds[slot], order[place] = place + np.uint64(1), index
    return order, bounds[: count + 1]


@kernel
def fill(
    order: Array,
    bounds: Array,
    columns: Columns,
    codes: Two,
    lookups: Two,
    files: Array,
    ticks: Array,
) -> None:
    """Copy the rows in `order`, whose groups `bounds` marks. It is done a block at a time, to stay in the cache."""
    cursors = bounds[:-1].copy()
    for block_end in range(_BLOCK, len(columns[0]) + _BLOCK, _BLOCK):
        for group in range(len(cursors)):
            cursors[group] = _fill(
                order, cursors[group], bounds[group + 1], block_end, columns, codes, lookups, files, ticks
            )


@step
def _fill(
    order: Array,
    first: int,
    end: int,
    block_end: int,
    columns: Columns,
    codes: Two,
    lookups: Two,
    files: Array,
    ticks: Array,
) -> int:
    ts, bid, bid_size, ask, ask_size, rows = columns
    for at in range(first, end):
        index, tick = order[np.uint64(at)], ticks[np.uint64(at)]
        if index >= block_end:
            return at
        has_bid, has_ask = (bid[index] > 0) & (bid_size[index] > 0), (ask[index] > 0) & (ask_size[index] > 0)
        tick.ts = ts[index]
        tick.bid = bid[index] * has_bid
        tick.ask = ask[index] * has_ask
        tick.bid_size = min(bid_size[index], MOST_SIZE) * has_bid
        tick.ask_size = min(ask_size[index], MOST_SIZE) * has_ask
        tick.row = rows[index]
        tick.who = lookups[0][codes[0][index]]
        tick.month = lookups[1][codes[1][index]]
        tick.file = files[index]
    return end


@lean_kernel
def gather(ticks: Array, seqs: Array, starts: Array, ends: Array, into: Array, into_seq: Array) -> bool:
    """Copy one market's stretches end to end, and say whether they were already in order."""
    at, last_ts, last_seq, ordered = 0, ALWAYS, ALWAYS, True
    for stretch in range(len(starts)):
        for index in range(starts[stretch], ends[stretch]):
            into[at] = ticks[index]
            ts = ticks[index].ts
            ordered &= ts >= last_ts
            if len(seqs):
                into_seq[at] = seqs[index]
                ordered &= (ts > last_ts) | (seqs[index] >= last_seq)
                last_seq = seqs[index]
            last_ts = ts
            at += 1
    return ordered


@step
def _no_quote(ticks: Array, at: int, ts: int) -> None:
    tick = ticks[at]
    tick.ts = ts
    tick.bid = tick.ask = tick.bid_size = tick.ask_size = tick.row = tick.who = tick.month = 0
    tick.file = NO_FILE


@kernel
def by_pair(ticks: Array, pair_of: Array, pairs: int, into: Array, heard: Array) -> tuple[Array, Array, Array]:
    """The rows that are ever in force, for each dealer and month that `pair_of` numbers: rows, starts and ends.

    Each stretch opens with "no quote since always" and closes with a row that never comes. Each dealer with any
    row is marked in `heard`.
    """
    groups = np.empty(len(ticks), np.int32)
    for index in range(len(ticks)):
        who = ticks[index].who
        groups[index] = pair_of[np.uint32(who), np.uint32(ticks[index].month)] if who < len(heard) else -1
    order, bounds = grouped(groups, pairs)
    for at in range(bounds[0]):
        if ticks[order[at]].who < len(heard):
            heard[ticks[order[at]].who] = True
    starts, ends, free = np.empty(pairs, np.int64), np.empty(pairs, np.int64), 0
    for pair in range(pairs):
        count = bounds[pair + 1] - bounds[pair]
        stretch, chosen = into[free : free + count + 2], order[bounds[pair] : bounds[pair + 1]]
        for at in range(count):
            prefetch(ticks, chosen[min(at + 16, count - 1)])
            stretch[at + 1] = ticks[chosen[at]]
        if count:
            heard[stretch[1].who] = True
        starts[pair], ends[pair] = free, free + drop_superseded(stretch)
        free = ends[pair]
    return into, starts, ends


@lean_kernel
def drop_superseded(ticks: Array) -> int:
    """Keep the last row of each instant, and fill the spare row at each end. Returns the new length."""
    _no_quote(ticks, 0, ALWAYS)
    last = 0
    while last + 2 < len(ticks) and ticks[last].ts != ticks[last + 1].ts:
        last += 1
    for index in range(last + 1, len(ticks) - 1):
        last += ticks[last].ts != ticks[index].ts
        ticks[last] = ticks[index]
    _no_quote(ticks, last + 1, NEVER)
    return last + 2


@lean_kernel
def sample(ticks: Array, prices: Array, sizes: Array) -> None:
    """Bids and their sizes from evenly spaced rows. They feed warnings only, never a test."""
    for index in range(SAMPLES if len(ticks) else 0):
        tick = ticks[index * len(ticks) // SAMPLES]
        if 0 < tick.ask <= 2 * tick.bid:  # a stub says nothing of the price
            prices[index], sizes[index] = tick.bid, tick.bid_size


@lean_kernel
def primary_coverage(primary: Array, closes: int) -> tuple[int, int]:
    """How many usable rows came before the close, and when the last row of any kind did."""
    usable, last = 0, 0
    for index in range(len(primary)):
        if primary[index].ts < closes:
            usable += is_usable(primary[index])
            last = primary[index].ts
    return usable, last
