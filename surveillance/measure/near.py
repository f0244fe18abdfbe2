"""The sweep that times how long each dealer is at or near the best market in a product."""

from collections.abc import Callable

import numpy as np

from surveillance.measure.conformity import is_usable
from surveillance.measure.lanes import LANES, at_least, highest, put, union
from surveillance.measure.plan import REQUIRED
from surveillance.measure.records import ALWAYS, NEVER, Array, kernel, lean_kernel, step
from surveillance.units import SECOND

# Offers are held negated, so that on both sides the best price is the highest.
NONE = -(2**61)
FARTHEST = 2**60  # more than any two prices differ by
MOST_DUTIES = LANES  # in one sweep


@step
def required_until(modes: Array, first: int, closes: int, instant: int) -> int:
    total, at = 0, first
    while modes[at, 0] < min(instant, closes):
        if modes[at, 1] == REQUIRED:
            total += min(instant, modes[at + 1, 0]) - modes[at, 0]
        at += 1
    return total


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
    first_month, month_count = months
    # Each participant has a seat, the dealers under duty first. Each side of each month has a row of seats.
    width, seats = (participants + LANES - 1) // LANES * LANES, len(duties)
    seat_of, allowed = np.full(participants, -1, np.int64), np.zeros(width, np.int64)
    prices, reach = np.full(2 * month_count * width, NONE), np.full(2 * month_count * LANES, NONE)
    given_best = np.full(2 * month_count, NONE)
    standings = np.zeros((month_count + LANES - 1) // LANES * LANES, np.int64)
    for seat in range(len(duties)):
        seat_of[duties[seat].who], allowed[seat] = seat, duties[seat].floor
        totals[seat, 1] = totals[seat, 2] = 0
    duty_bits = (1 << len(duties)) - 1
    # A standing has a bit for each duty that is near, and above those a bit for each that is solidly near.
    quote, given, reference, refresh, stub_bid, stub_ask, standing = 0, 0, 0, ALWAYS, NONE, NONE, 0
    next_given = market[0].ts if len(market) else NEVER
    while True:
        now = min(quotes[quote].ts if quote < len(quotes) else NEVER, next_given)
        if now >= closes:
            break
        if now >= refresh:  # a second is fine enough to tell a stub by
            while primary[reference + 1].ts <= now:
                reference += 1
            if is_usable(primary[reference]):
                mid = (primary[reference].bid + primary[reference].ask) >> 1
                band = mid // 10_000 * stub_basis_points
                stub_bid, stub_ask = mid - band, -mid - band
            refresh = now + SECOND
        if now == next_given:
            tick = market[given]
            given += 1
            next_given, month = market[given].ts if given < len(market) else NEVER, tick.month - first_month
            if not 0 <= month < month_count:
                continue
            given_best[2 * month], given_best[2 * month + 1] = tick.bid or NONE, -tick.ask or NONE
        else:
            tick = quotes[quote]
            quote += 1
            month, seat = tick.month - first_month, seat_of[tick.who]
            if not 0 <= month < month_count:
                continue
            if seat < 0:
                seat = seat_of[tick.who] = seats
                seats += 1
            crossed = (tick.ask > 0) & (tick.bid >= tick.ask)
            for side in range(2):
                price = -tick.ask if side else tick.bid
                row, price = 2 * month + side, NONE if crossed | (price == 0) else price
                put(prices, row * width + (seat & -LANES), seat & (LANES - 1), price)
                put(reach, row * LANES, seat, price + allowed[seat])
        found = 0
        for side in range(2):
            row, stub = 2 * month + side, stub_ask if side else stub_bid
            top, present = highest(prices, row * width), at_least(prices, row * width, NONE + 1)
            several, anyone = (present & (present - 1)) != 0, present != 0
            for block in range(LANES, seats, LANES):
                others = at_least(prices, row * width + block, NONE + 1)
                several |= ((others & (others - 1)) != 0) | (anyone & (others != 0))
                top, anyone = max(top, highest(prices, row * width + block)), anyone | (others != 0)
            best = given_best[row] if use_market else top
            near = at_least(reach, row * LANES, best) & present & duty_bits
            found |= near | (near & at_least(prices, row * width, stub)) * (several | (best > top)) << LANES
        put(standings, month & -LANES, month & (LANES - 1), found)
        before, standing = standing, union(standings, 0)
        for block in range(LANES, month_count, LANES):
            standing |= union(standings, block)
        if before != standing:
            _credit(totals, duties, modes, closes, now, before, standing)
    _credit(totals, duties, modes, closes, closes, standing, 0)
    for seat in range(len(duties)):
        totals[seat, 0] = required_until(modes, duties[seat].timeline, closes, closes)


@lean_kernel
def _credit(totals: Array, duties: Array, modes: Array, closes: int, now: int, before: int, after: int) -> None:
    """A spell near the market is the required time at its end less that at its start."""
    for seat in range(len(duties)):
        near = (before >> seat & 1) - (after >> seat & 1)
        solid = (before >> seat + LANES & 1) - (after >> seat + LANES & 1)
        if near | solid:
            elapsed = required_until(modes, duties[seat].timeline, closes, now)
            totals[seat, 1] += near * elapsed
            totals[seat, 2] += solid * elapsed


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
