"""The sweep that times how long each dealer is at or near the best market in a product.

It replays the rows of all participants in time order. After each it finds the best bid and offer in that contract, and
which dealers are near them: a bit for each. The union of those bits over the product's contracts is its standing, which
is noted whenever it changes. Each dealer's time is then read off the standings, under its own timeline.

Offers are held negated, so that on both sides the best price is the highest.
"""

from typing import NamedTuple

import numpy as np

from surveillance.core.compiling import inlined, kernel
from surveillance.core.units import SECOND
from surveillance.measure.kernels.conformity import is_usable
from surveillance.measure.kernels.records import ALWAYS, NEVER, REQUIRED, STRESSED, Array, Record, Session

MOST_DEALERS = 31  # in one sweep. A standing has two bits for each
FARTHEST = 2**60  # more than any two prices differ by
IN_DOUBT = -1  # as a row's bid: nothing is known of that quote
_UNBEATABLE = 2**62
_NO_PRICE = -(2**61)
_OUT_OF_REACH = _NO_PRICE - 1
_STUB_REFRESH = 15 * SECOND  # the primary price is fresh enough at this age to tell a stub by

# A participant's prices in one contract, and how far toward the best market each counts.
SEAT = np.dtype([(name, np.int64) for name in ("bid", "ask", "bid_reach", "ask_reach")])
BEST = np.dtype([(name, np.int64) for name in ("bid", "ask")])
# From `ts` on: a bit for each dealer that is near and, above those, one for each that is near by more than a lone or a
# stub price.
STANDING = np.dtype([("ts", np.int64), ("bits", np.int64)])


class Rows(NamedTuple):
    """One market's rows, in time order."""

    ticks: Array
    given: Array  # from market_quotes
    primary: Array
    best_is_given: bool
    doubt_is_near: bool  # whether a row IN_DOUBT is taken in the dealers' favour, or against them


class Seating(NamedTuple):
    place_of: Array  # each of the market's contracts' place among those that count, or -1
    places: int
    seat_of: Array  # each participant's seat. The dealers under the duty come first
    seats: int
    within: Array  # the distance that each of those dealers is allowed


@kernel
def sweep_near(rows: Rows, seating: Seating, session: Session, standings: Array) -> int:
    """Fill `standings`, from ALWAYS to NEVER, and count them."""
    ticks = rows.ticks
    given = rows.given
    primary = rows.primary
    seats = np.empty((seating.places, seating.seats), SEAT)
    best = np.empty(seating.places, BEST)
    for place in range(seating.places):
        best[place].bid = best[place].ask = _NO_PRICE
        for seat in range(seating.seats):
            _clear(seats[place, seat])
    unions = np.zeros(2 * seating.places, np.int64)
    dealers = len(seating.within)
    standings[0].ts = ALWAYS
    standings[0].bits = 0
    count = 1
    last_bits = 0
    tick_at = given_at = primary_at = 0
    refresh = ALWAYS
    stub_bid = stub_ask = _NO_PRICE
    while True:
        next_given = given[np.uint64(given_at)].ts if given_at < len(given) else NEVER
        next_tick = ticks[np.uint64(tick_at)].ts if tick_at < len(ticks) else NEVER
        now = min(next_given, next_tick)
        if now >= session.close:
            break
        if now >= refresh:
            while primary[primary_at + 1].ts <= now:
                primary_at += 1
            if is_usable(primary[primary_at]):
                mid = (primary[primary_at].bid + primary[primary_at].ask) >> 1
                band = mid // 10_000 * session.stub_basis_points
                stub_bid = mid - band
                stub_ask = -mid - band
            refresh = now + _STUB_REFRESH

        if now == next_given:
            tick = given[np.uint64(given_at)]
            given_at += 1
            place = seating.place_of[np.uint32(tick.contract)]
            if place < 0:
                continue
            _show(best[np.uint64(place)], tick, rows.doubt_is_near)
        else:
            tick = ticks[np.uint64(tick_at)]
            tick_at += 1
            place = seating.place_of[np.uint32(tick.contract)]
            if place < 0:
                continue
            seat = seating.seat_of[np.uint32(tick.who)]
            within = seating.within[np.uint64(seat)] if seat < dealers else 0
            _quote(seats[np.uint64(place), np.uint64(seat)], tick, within, rows.doubt_is_near)

        top_bid = top_ask = _NO_PRICE
        bidders = offerers = 0
        for seat in range(seating.seats):
            prices = seats[np.uint64(place), np.uint64(seat)]
            top_bid = max(top_bid, prices.bid)
            top_ask = max(top_ask, prices.ask)
            bidders += 1 if prices.bid > _NO_PRICE else 0
            offerers += 1 if prices.ask > _NO_PRICE else 0
        best_bid = best[np.uint64(place)].bid if rows.best_is_given else top_bid
        best_ask = best[np.uint64(place)].ask if rows.best_is_given else top_ask
        # A price that stands alone is near, but never solidly.
        solid_bid = stub_bid if (bidders > 1) | (best_bid > top_bid) else NEVER
        solid_ask = stub_ask if (offerers > 1) | (best_ask > top_ask) else NEVER
        near = solid = 0
        for seat in range(dealers):
            prices = seats[np.uint64(place), np.uint64(seat)]
            bid_is_near = prices.bid_reach >= best_bid
            ask_is_near = prices.ask_reach >= best_ask
            is_solid = (bid_is_near & (prices.bid >= solid_bid)) | (ask_is_near & (prices.ask >= solid_ask))
            near |= int(bid_is_near | ask_is_near) << seat
            solid |= int(is_solid) << seat

        bits = _unite(unions, seating.places + place, near | solid << MOST_DEALERS)
        standings[np.uint64(count)].ts = now  # written every time, and kept only if it is new
        standings[np.uint64(count)].bits = bits
        count += 1 if bits != last_bits else 0
        last_bits = bits
    standings[count].ts = NEVER
    return count + 1


@inlined
def _clear(seat: Record) -> None:
    seat.bid = seat.ask = _NO_PRICE
    seat.bid_reach = seat.ask_reach = _OUT_OF_REACH


@inlined
def _quote(seat: Record, tick: Record, within: int, doubt_is_near: bool) -> None:
    _clear(seat)
    if tick.bid == IN_DOUBT:
        if doubt_is_near:
            seat.bid_reach = seat.ask_reach = _UNBEATABLE
        else:
            seat.bid = seat.ask = _UNBEATABLE
        return
    if 0 < tick.ask <= tick.bid:
        return  # a crossed quote counts as none
    if tick.bid:
        seat.bid = tick.bid
        seat.bid_reach = tick.bid + within
    if tick.ask:
        seat.ask = -tick.ask
        seat.ask_reach = -tick.ask + within


@inlined
def _show(best: Record, tick: Record, doubt_is_near: bool) -> None:
    if tick.bid == IN_DOUBT:
        best.bid = best.ask = _NO_PRICE if doubt_is_near else _UNBEATABLE
    else:
        best.bid = tick.bid if tick.bid else _NO_PRICE
        best.ask = -tick.ask if tick.ask else _NO_PRICE


@inlined
def _unite(unions: Array, node: int, bits: int) -> int:
    """Set a leaf of a binary tree in which each node is the union of its two children. Returns the root."""
    while node > 1:
        unions[np.uint64(node)] = bits
        bits |= unions[np.uint64(node ^ 1)]
        node >>= 1
    return bits


@kernel
def time_near(standings: Array, seat: int, timeline: Array) -> tuple[int, int, int]:
    """One dealer's required time, its time near, and its time near by more than a lone or a stub price."""
    required_ns = near_ns = solid_ns = 0
    first = 0
    for mode in range(len(timeline) - 1):
        if timeline[mode].mode != REQUIRED and timeline[mode].mode != STRESSED:
            continue
        start = timeline[mode].ts
        end = timeline[mode + 1].ts
        required_ns += end - start
        while standings[first + 1].ts <= start:
            first += 1
        index = np.uint64(first)
        while start < end:
            bits = standings[index].bits >> seat
            index += np.uint64(1)
            until = min(standings[index].ts, end)
            near_ns += until - start if bits & 1 else 0
            solid_ns += until - start if bits >> MOST_DEALERS & 1 else 0
            start = until
        first = np.int64(index) - 1
    return required_ns, near_ns, solid_ns
