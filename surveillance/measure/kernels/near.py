"""The sweep that times how long each dealer is at or near the best market in a product."""

from collections.abc import Callable
from typing import Any

import numpy as np

from surveillance.core.units import SECOND
from surveillance.measure.kernels.conformity import is_usable
from surveillance.measure.kernels.records import ALWAYS, NEVER, Array, inner, kernel, step
from surveillance.measure.kernels.simd import LANES, aligned, at_least, count_of, highest, put, union
from surveillance.measure.plan import REQUIRED

# Offers are held negated, so that on both sides the best price is the highest.
NONE = -(2**61)
FARTHEST = 2**60  # more than any two prices differ by
MOST_DUTIES = LANES  # in one sweep
_STUB_REFRESH = 15 * SECOND  # the primary price is fresh enough at this age to tell a stub by
_index = np.uint64  # an unsigned index needs no test for counting from the end


@kernel
def sweep_near(
    quotes: Array,
    market: Array,
    use_market: bool,
    primary: Array,
    months: tuple[int, int],
    duties: Array,
    modes: Array,
    closes: int,
    participants: int,
    stub_basis_points: int,
    totals: Array,
) -> None:
    """For the duties in one product, whose `floor` is the distance allowed: required time, time near, and time
    near by more than a lone or a stub price. `months` is the product's first month and its count of them."""
    # Each participant has a seat, the dealers under duty first.
    seat_of, seats = np.full(participants, -1, np.int64), len(duties)
    for seat in range(seats):
        seat_of[duties[seat].who] = seat
    for index in range(len(quotes)):
        if seat_of[_index(quotes[index].who)] < 0:
            seat_of[quotes[index].who] = seats
            seats += 1
    width, month_width = (seats + LANES - 1) & -LANES, (months[1] + LANES - 1) & -LANES
    allowed = np.full(width, -FARTHEST, np.int64)
    for seat in range(len(duties)):
        allowed[seat] = duties[seat].floor
    # Each side of each month has a row: of prices, of how far each duty's price reaches, and of the given best.
    rows = 2 * months[1]
    book = (aligned(rows * width, NONE), aligned(rows * LANES, NONE), aligned(rows, NONE), aligned(month_width, 0))
    found = np.empty((2, len(quotes) + len(market) + 1), np.int64)
    given = (quotes, market, primary, seat_of, allowed, book, found, closes, stub_basis_points, months)
    # The same code twice: with these as constants, the usual case compiles to a much shorter loop.
    if width == month_width == LANES and not use_market:
        changes = _standings(given, LANES, LANES, False)
    else:
        changes = _standings(given, width, month_width, use_market)
    found[0, changes] = closes
    for seat in range(len(duties)):
        _credit(totals[seat], seat, found[0, : changes + 1], found[1], modes[duties[seat].timeline :])


@step
def _standings(given: tuple[Any, ...], width: int, month_width: int, use_market: bool) -> int:
    """Note in `found` each instant at which the standing changes, and count them.

    A standing has a bit for each seat that is near, and above those a bit for each that is solidly near.
    """
    quotes, market, primary, seat_of, allowed, book, found, closes, stub_basis_points, months = given
    prices, reach, given_best, standings = book
    quote, shown, reference, refresh, stub_bid, stub_ask, standing, changes = 0, 0, 0, ALWAYS, NONE, NONE, 0, 0
    while True:
        next_shown = market[_index(shown)].ts if use_market and shown < len(market) else NEVER
        now = min(quotes[_index(quote)].ts if quote < len(quotes) else NEVER, next_shown)
        if now >= closes:
            return changes
        if now >= refresh:
            while primary[reference + 1].ts <= now:
                reference += 1
            if is_usable(primary[reference]):
                mid = (primary[reference].bid + primary[reference].ask) >> 1
                band = mid // 10_000 * stub_basis_points
                stub_bid, stub_ask = mid - band, -mid - band
            refresh = now + _STUB_REFRESH
        is_shown = use_market and now == next_shown
        tick = market[_index(shown)] if is_shown else quotes[_index(quote)]
        shown, quote, month = shown + is_shown, quote + (not is_shown), tick.month - months[0]
        if not 0 <= month < months[1]:
            continue
        seat, bits = 0 if is_shown else seat_of[_index(tick.who)], 0
        crossed = (tick.ask > 0) & (tick.bid >= tick.ask) & (not is_shown)
        for side in range(2):
            row, price = 2 * month + side, -tick.ask if side else tick.bid
            price = NONE if crossed | (price == 0) else price
            if is_shown:
                given_best[row] = price
            else:
                put(prices, row * width + (seat & -LANES), seat & (LANES - 1), price)
                put(reach, row * LANES, seat, price + allowed[_index(seat)])
            top, present = highest(prices, row * width), at_least(prices, row * width, NONE + 1)
            quoters = count_of(present)
            for block in range(row * width + LANES, (row + 1) * width, LANES):
                top, quoters = max(top, highest(prices, block)), quoters + count_of(at_least(prices, block, NONE + 1))
            best = given_best[_index(row)] if use_market else top
            near = at_least(reach, row * LANES, best) & present
            solid = near & at_least(prices, row * width, stub_ask if side else stub_bid)
            bits |= near | solid * ((quoters > 1) | (best > top)) << LANES
        put(standings, month & -LANES, month & (LANES - 1), bits)
        before, standing = standing, union(standings, 0)
        for block in range(LANES, month_width, LANES):
            standing |= union(standings, block)
        found[0, _index(changes)], found[1, _index(changes)] = now, standing
        changes += before != standing


@inner
def _credit(totals: Array, seat: int, instants: Array, levels: Array, modes: Array) -> None:
    """One duty's totals, from the standings that began at each of `instants`, the last of which is the close."""
    required, near, solid, mode = 0, 0, 0, 0
    while modes[mode, 0] < instants[-1]:
        start, end = modes[mode, 0], modes[mode + 1, 0]
        if modes[mode, 1] == REQUIRED:
            required += end - start
            for index in range(len(instants) - 1):
                length = max(0, min(instants[index + 1], end) - max(instants[index], start))
                near += length * (levels[index] >> seat & 1)
                solid += length * (levels[index] >> seat + LANES & 1)
        mode += 1
    totals[0], totals[1], totals[2] = required, near, solid


def least_distances(reaches: Callable[[Array], Array], count: int, tick: int) -> Array:
    """For each of `count` duties, the least distance that `reaches` accepts, or -1. `tick` divides every price."""
    ever = reaches(np.full(count, FARTHEST))
    too_little, enough = np.full(count, -1), np.full(count, 8)
    while (short := ever & ~reaches(enough * tick)).any():
        too_little, enough = np.where(short, enough, too_little), np.where(short, enough * 8, enough)
    while (unsettled := ever & (enough - too_little > 1)).any():
        middle = (too_little + enough + 1) // 2
        reached = reaches(middle * tick)
        too_little, enough = np.where(unsettled & ~reached, middle, too_little), np.where(reached, middle, enough)
    return np.where(ever, enough * tick, -1)
