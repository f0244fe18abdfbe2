"""Compiled passes that put a day's rows where the sweeps want them."""

import numpy as np

from surveillance.measure.records import ALWAYS, NEVER, NO_FILE, TICK, Array, kernel, step
from surveillance.units import MINUTE

MOST_SIZE = 2**32 - 1
SAMPLES = 31


@kernel
def route(
    ts: Array, codes: Array, market_of: Array, start: int, end: int, markets: Array, per_code: Array, minutes: Array
) -> None:
    """Give each row its market, or -1 if it is outside the window or its id is not listed, and count the rows."""
    for index in range(len(ts)):
        market = -1
        if start <= ts[index] < end:
            per_code[codes[index]] += 1
            market = market_of[codes[index]]
            if market >= 0:
                minutes[np.uint64(ts[index] - start) // np.uint64(MINUTE)] += 1
        markets[index] = market


@kernel
def scatter(
    columns: tuple[Array, Array, Array, Array, Array, Array, Array],
    codes: tuple[Array, Array],
    lookups: tuple[Array, Array],
    markets: Array,
    file: int,
    next_free: Array,
    ticks: Array,
    seqs: Array,
    rows_by: Array,
) -> None:
    """Write each routed row to its market's next free place, keeping file order within a market."""
    ts, bid, bid_size, ask, ask_size, rows, seq = columns
    for index in range(len(ts)):
        market = markets[index]
        if market < 0:
            continue
        at = next_free[market]
        next_free[market] = at + 1
        has_bid, has_ask = (bid[index] > 0) & (bid_size[index] > 0), (ask[index] > 0) & (ask_size[index] > 0)
        tick = ticks[at]
        tick.ts = ts[index]
        tick.bid = bid[index] * has_bid
        tick.ask = ask[index] * has_ask
        tick.bid_size = min(bid_size[index], MOST_SIZE) * has_bid
        tick.ask_size = min(ask_size[index], MOST_SIZE) * has_ask
        tick.row = rows[index]
        tick.who = lookups[0][codes[0][index]]
        tick.month = lookups[1][codes[1][index]]
        tick.file = file
        rows_by[codes[0][index]] += 1
        if len(seq):
            seqs[at] = seq[index]


@kernel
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
def by_pair(ticks: Array, pair_of: Array, pairs: int) -> tuple[Array, Array, Array]:
    """The rows that are ever in force, for each dealer and month that `pair_of` numbers: rows, starts and ends.

    Each stretch opens with "no quote since always" and closes with a row that never comes.
    """
    starts = np.zeros(pairs + 1, np.int64)
    for index in range(len(ticks)):
        if ticks[index].who < pair_of.shape[0]:
            starts[pair_of[ticks[index].who, ticks[index].month] + 1] += 1
    starts[0] = 0
    for pair in range(pairs):
        starts[pair + 1] += starts[pair] + 2
    into, last = np.empty(starts[pairs], TICK), starts.copy()
    for pair in range(pairs):
        _no_quote(into, starts[pair], ALWAYS)
    for index in range(len(ticks)):
        tick = ticks[index]
        pair = pair_of[tick.who, tick.month] if tick.who < pair_of.shape[0] else -1
        if pair >= 0:
            last[pair] += into[last[pair]].ts != tick.ts
            into[last[pair]] = tick
    for pair in range(pairs):
        _no_quote(into, last[pair] + 1, NEVER)
        last[pair] += 2
    return into, starts, last


@kernel
def sample(ticks: Array, prices: Array, sizes: Array) -> None:
    """Bids and their sizes from evenly spaced rows. They feed warnings only, never a test."""
    for index in range(SAMPLES if len(ticks) else 0):
        tick = ticks[index * len(ticks) // SAMPLES]
        prices[index], sizes[index] = tick.bid, tick.bid_size


@kernel
def primary_coverage(primary: Array, closes: int) -> tuple[int, int]:
    """How many usable rows came before the close, and when the last row of any kind did."""
    usable, last = 0, 0
    for index in range(len(primary)):
        if primary[index].ts < closes:
            usable += 0 < primary[index].bid <= primary[index].ask
            last = primary[index].ts
    return usable, last
