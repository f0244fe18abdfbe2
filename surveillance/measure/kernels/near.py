"""The sweep that times how long each dealer is at or near the best market in a product.

It replays the rows of all participants in time order. After each it finds the best bid and offer in that contract, and
which dealers are near them: a bit for each. A row that stays behind the best prices can change only its sender's bits.
The union of the bits over the product's contracts is its standing, which is noted whenever it changes. Each dealer's
time is then read off the standings, under its own timeline.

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
_BOTH_BITS = 1 | 1 << MOST_DEALERS
_STUB_REFRESH = 15 * SECOND  # the primary price is fresh enough at this age to tell a stub by

# A participant's prices in one contract, and how far toward the best market each counts.
SEAT = np.dtype([(name, np.int64) for name in ("bid", "ask", "bid_reach", "ask_reach")])
# What a dealer's prices are held against in one contract: the exchange's own best, the highest of the participants',
# the best market, and the least that is solidly near it. `stubs_until` dates the last, and `bits` is the outcome.
_MARKS = ("given_bid", "given_ask", "top_bid", "top_ask", "best_bid", "best_ask", "solid_bid", "solid_ask")
MARKS = np.dtype([(name, np.int64) for name in (*_MARKS, "stubs_until", "bits")])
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
    all_marks = np.empty(seating.places, MARKS)
    for place in range(seating.places):
        all_marks[place].given_bid = all_marks[place].given_ask = _NO_PRICE
        all_marks[place].stubs_until = ALWAYS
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

        is_given = now == next_given
        tick = given[np.uint64(given_at)] if is_given else ticks[np.uint64(tick_at)]
        given_at += 1 if is_given else 0
        tick_at += 0 if is_given else 1
        place = seating.place_of[np.uint32(tick.contract)]
        if place < 0:
            continue
        marks = all_marks[np.uint64(place)]
        marks_hold = False
        if is_given:
            _show(marks, tick, rows.doubt_is_near)
        else:
            seat = seating.seat_of[np.uint32(tick.who)]
            own = seats[np.uint64(place), np.uint64(seat)]
            old_bid = own.bid
            old_ask = own.ask
            _quote(own, tick, seating.within[np.uint64(seat)] if seat < dealers else 0, rows.doubt_is_near)
            marks_hold = _leaves_top(old_bid, own.bid, marks.top_bid) & _leaves_top(old_ask, own.ask, marks.top_ask)
            marks_hold &= marks.stubs_until == refresh
            if marks_hold and seat < dealers:
                marks.bits = marks.bits & ~(_BOTH_BITS << seat) | _bits_of(own, marks) << seat

        if not marks_hold:
            top_bid = top_ask = _NO_PRICE
            bidders = offerers = 0
            for seat in range(seating.seats):
                prices = seats[np.uint64(place), np.uint64(seat)]
                top_bid = max(top_bid, prices.bid)
                top_ask = max(top_ask, prices.ask)
                bidders += 1 if prices.bid > _NO_PRICE else 0
                offerers += 1 if prices.ask > _NO_PRICE else 0
            marks.top_bid = top_bid
            marks.top_ask = top_ask
            marks.best_bid = marks.given_bid if rows.best_is_given else top_bid
            marks.best_ask = marks.given_ask if rows.best_is_given else top_ask
            # A price that stands alone is near, but never solidly.
            marks.solid_bid = stub_bid if (bidders > 1) | (marks.best_bid > top_bid) else NEVER
            marks.solid_ask = stub_ask if (offerers > 1) | (marks.best_ask > top_ask) else NEVER
            marks.stubs_until = refresh
            bits = 0
            for seat in range(dealers):
                bits |= _bits_of(seats[np.uint64(place), np.uint64(seat)], marks) << seat
            marks.bits = bits

        bits = _unite(unions, seating.places + place, marks.bits)
        if bits != last_bits:
            standings[count].ts = now
            standings[count].bits = bits
            count += 1
            last_bits = bits
    standings[count].ts = NEVER
    return count + 1


@inlined
def _clear(seat: Record) -> None:
    seat.bid = seat.ask = _NO_PRICE
    seat.bid_reach = seat.ask_reach = _OUT_OF_REACH


@inlined
def _quote(seat: Record, tick: Record, within: int, doubt_is_near: bool) -> None:
    bid = tick.bid
    ask = tick.ask
    _clear(seat)
    if bid == IN_DOUBT:
        if doubt_is_near:
            seat.bid_reach = seat.ask_reach = _UNBEATABLE
        else:
            seat.bid = seat.ask = _UNBEATABLE
        return
    if 0 < ask <= bid:
        return  # a crossed quote counts as none
    if bid:
        seat.bid = bid
        seat.bid_reach = bid + within
    if ask:
        seat.ask = -ask
        seat.ask_reach = -ask + within


@inlined
def _show(marks: Record, tick: Record, doubt_is_near: bool) -> None:
    if tick.bid == IN_DOUBT:
        marks.given_bid = marks.given_ask = _NO_PRICE if doubt_is_near else _UNBEATABLE
    else:
        marks.given_bid = tick.bid if tick.bid else _NO_PRICE
        marks.given_ask = -tick.ask if tick.ask else _NO_PRICE


@inlined
def _leaves_top(before: int, after: int, top: int) -> bool:
    """Whether a change of one price is sure to leave the highest price, and the count of prices, as they were."""
    return (before == after) | ((min(before, after) > _NO_PRICE) & (before < top) & (after <= top))


@inlined
def _bits_of(seat: Record, marks: Record) -> int:
    """As they are for the first dealer."""
    bid_is_near = seat.bid_reach >= marks.best_bid
    ask_is_near = seat.ask_reach >= marks.best_ask
    is_solid = (bid_is_near & (seat.bid >= marks.solid_bid)) | (ask_is_near & (seat.ask >= marks.solid_ask))
    return int(bid_is_near | ask_is_near) | int(is_solid) << MOST_DEALERS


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
        first = int(np.int64(index)) - 1
    return required_ns, near_ns, solid_ns
