"""Compiled passes that put a day's rows where the sweeps want them."""

import numpy as np

from surveillance.core.units import MINUTE
from surveillance.measure.kernels.conformity import is_usable
from surveillance.measure.kernels.records import ALWAYS, NEVER, NO_FILE, Array, kernel, lean_kernel, step
from surveillance.measure.kernels.simd import prefetch

MOST_SIZE = 2**32 - 1
SAMPLES = 31
_AHEAD = 8  # rows: writing to many places at once is more than a processor foresees by itself
Columns = tuple[Array, Array, Array, Array, Array, Array]
Two = tuple[Array, Array]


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
def fill(
    markets: Array, count: int, columns: Columns, codes: Two, lookups: Two, files: Array, seqs: Two, ticks: Array
) -> Array:
    """Copy the rows that have a market, grouped by it, and return where each of the `count` groups starts and ends.

    `seqs` is the rows' own, which may be empty, and where they go.
    """
    ts, bid, bid_size, ask, ask_size, rows = columns
    bounds = np.zeros(count + 1, np.int64)
    for index in range(len(markets)):
        bounds[np.uint32(markets[index] + 1)] += 1
    bounds[0] = 0
    for market in range(count):
        bounds[market + 1] += bounds[market]
    cursors = bounds.copy()
    for index in range(len(markets)):
        if markets[index] < 0:
            continue
        at = cursors[np.uint32(markets[index])]
        cursors[np.uint32(markets[index])] = at + 1
        prefetch(ticks, at + _AHEAD)
        tick = ticks[np.uint64(at)]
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
        if len(seqs[0]):
            seqs[1][np.uint64(at)] = seqs[0][index]
    return bounds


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
    counts = np.zeros(pair_of.shape, np.int64)
    for index in range(len(ticks)):
        if ticks[index].who < len(heard):
            counts[np.uint32(ticks[index].who), np.uint32(ticks[index].month)] += 1
    starts, free = np.empty(pairs, np.int64), 0
    for who in range(len(heard)):
        for month in range(pair_of.shape[1]):
            if counts[who, month]:
                heard[who] = True  # only ever set, since threads share it
            if pair_of[who, month] >= 0:
                starts[pair_of[who, month]] = free
                _no_quote(into, free, ALWAYS)
                free += counts[who, month] + 2
    lasts, last_ts = starts.copy(), np.full(pairs, ALWAYS)
    for index in range(len(ticks)):
        tick = ticks[index]
        pair = pair_of[np.uint32(tick.who), np.uint32(tick.month)] if tick.who < len(heard) else -1
        if pair >= 0:
            # A row with the instant of the one before takes its place.
            at = lasts[np.uint64(pair)]
            if tick.ts != last_ts[np.uint64(pair)]:
                at += 1
                lasts[np.uint64(pair)], last_ts[np.uint64(pair)] = at, tick.ts
            prefetch(into, at + _AHEAD)
            into[np.uint64(at)] = tick
    for pair in range(pairs):
        _no_quote(into, lasts[pair] + 1, NEVER)
    return into, starts, lasts + 2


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
