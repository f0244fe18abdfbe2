"""The sweep that times how long each dealer is at or near the best market in a product."""

import numpy as np

from surveillance.measure.plan import REQUIRED
from surveillance.measure.records import ALWAYS, NEVER, Array, kernel, step
from surveillance.units import SECOND

# Offers are held negated, so that on both sides the best price is the highest.
NONE = -(2**61)
FARTHEST = 2**60  # more than any two prices differ by
_FEW = 8  # with this many participants, looking at all is quicker than asking whether to
_SOLID = 1 << 32  # a month's standing is 1 if near, plus this if not by a lone or stub price alone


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
    product_of: Array,
    duties: Array,
    modes: Array,
    closes: int,
    participants: int,
    stub_basis_points: int,
    totals: Array,
) -> None:
    """For each duty, whose `floor` is the distance allowed: required time, time near, and time solidly near."""
    months, count = len(product_of), len(duties)
    seat_of, seats = np.full(participants, -1, np.int32), 0
    prices = np.full((months, 2, _FEW), NONE, np.int64)
    stubs = np.zeros((months, 2, count), np.int64)
    best, quoters = np.full((months, 2), NONE, np.int64), np.zeros((months, 2), np.int64)
    own = np.full((months, 2, count), NONE, np.int64)
    allowed, standing = np.full((months, count), -FARTHEST, np.int64), np.zeros((months, count), np.int64)
    duty_of = np.full((participants, months), -1, np.int32)
    for index in range(count):
        for month in range(months):
            if product_of[month] == duties[index].product_index:
                duty_of[duties[index].who, month] = index
                allowed[month, index] = duties[index].floor
    level = np.zeros(count, np.int64)  # a duty's standings summed over its months
    totals[:] = 0
    quote, given, reference, refresh, mid, band = 0, 0, 0, ALWAYS, 0, NEVER
    while True:
        next_quote = quotes[quote].ts if quote < len(quotes) else NEVER
        next_given = market[given].ts if given < len(market) else NEVER
        now = min(next_quote, next_given)
        if now >= closes:
            break
        if next_given == now:
            month = market[given].month
            best[month, 0], best[month, 1] = market[given].bid or NONE, -market[given].ask or NONE
            given += 1
        else:
            tick = quotes[quote]
            quote += 1
            month = tick.month
            if now >= refresh:  # a second is fine enough to tell a stub by
                while primary[reference + 1].ts <= now:
                    reference += 1
                if 0 < primary[reference].bid <= primary[reference].ask:
                    mid = (primary[reference].bid + primary[reference].ask) >> 1
                    band = mid // 10_000 * stub_basis_points
                refresh = now + SECOND
            if seat_of[tick.who] < 0:
                if seats == prices.shape[2]:
                    prices = _widened(prices)
                seat_of[tick.who] = seats
                seats += 1
            seat, index = seat_of[tick.who], duty_of[tick.who, month]
            crossed = (tick.ask > 0) & (tick.bid >= tick.ask)
            for side in range(2):
                price = -tick.ask if side else tick.bid
                new, old = NONE if crossed | (price == 0) else price, prices[month, side, seat]
                prices[month, side, seat] = new
                quoters[month, side] += int(new != NONE) - int(old != NONE)
                if index >= 0:
                    own[month, side, index], stubs[month, side, index] = new, abs(abs(price) - mid) > band
                if use_market:
                    continue
                top = max(new, best[month, side])
                if seats <= _FEW or (old == top and new < old):
                    top = NONE
                    for other in range(seats):
                        top = max(top, prices[month, side, other])
                best[month, side] = top
        for index in range(count):
            near, solid = False, False
            for side in range(2):
                price, top = own[month, side, index], best[month, side]
                close_enough = (price != NONE) & (top - price <= allowed[month, index])
                lone = (quoters[month, side] == 1) & (top <= price)
                near |= close_enough
                solid |= close_enough & (not lone) & (stubs[month, side, index] == 0)
            before = level[index]
            after = before + near + solid * _SOLID - standing[month, index]
            level[index], standing[month, index] = after, near + solid * _SOLID
            near_change, solid_change = int(before > 0) - int(after > 0), int(before >= _SOLID) - int(after >= _SOLID)
            if near_change | solid_change:
                elapsed = required_until(modes, duties[index].timeline, closes, now)
                totals[index, 1] += near_change * elapsed
                totals[index, 2] += solid_change * elapsed
    for index in range(count):
        totals[index, 0] = required_until(modes, duties[index].timeline, closes, closes)
        totals[index, 1] += (level[index] > 0) * totals[index, 0]
        totals[index, 2] += (level[index] >= _SOLID) * totals[index, 0]


@kernel
def _widened(prices: Array) -> Array:
    wider = np.full((prices.shape[0], 2, 2 * prices.shape[2]), NONE, np.int64)
    for month in range(prices.shape[0]):
        for side in range(2):
            for seat in range(prices.shape[2]):
                wider[month, side, seat] = prices[month, side, seat]
    return wider
