"""What one quote is worth at one instant."""

from bisect import bisect_right
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from tests.reference.files import Row

STATES = ("ok", "absent", "one_sided", "crossed", "too_wide", "too_small")
NO_QUOTE = Row()


class Limits(NamedTuple):
    floor: Fraction
    minimum: int
    ratio: Fraction = Fraction(3, 2)


CONTINUOUS = {"nqlx": Limits(Fraction("0.10"), 10), "cbot": Limits(Fraction("0.20"), 0)}
REQUESTS = {"nqlx": Limits(Fraction("0.20"), 5), "cbot": Limits(Fraction("0.20"), 0)}


class History:
    """The rows of one key on one day."""

    def __init__(self, rows=()):
        # The sort is stable, so file order settles what time and seq leave open.
        self.rows = sorted(rows, key=lambda row: (row.ts, row.seq is not None, row.seq or 0))
        self.times = [row.ts for row in self.rows]

    def at(self, instant):
        passed = bisect_right(self.times, instant)
        return self.rows[passed - 1] if passed else NO_QUOTE


def histories(rows, key):
    grouped = defaultdict(list)
    for row in rows:
        grouped[key(row)].append(row)
    return defaultdict(History, {name: History(found) for name, found in grouped.items()})


def sides(quote):
    """The bid and the ask, each None unless it is present."""
    return quote.bid if quote.bid and quote.bid_size else None, quote.ask if quote.ask and quote.ask_size else None


def usable(primary):
    bid, ask = sides(primary)
    return bool(bid and ask and bid <= ask)


def state(quote, primary, contract, limits):
    bid, ask = sides(quote)
    if not bid and not ask:
        return "absent"
    if not bid or not ask:
        return "one_sided"
    if bid >= ask:
        return "crossed"
    widest, least_bid = limits.floor, limits.minimum * contract.multiplier
    least_ask = least_bid
    if contract.underlying:
        widest = max(widest, limits.ratio * (primary.ask - primary.bid))
        least_bid, least_ask = min(least_bid, primary.bid_size), min(least_ask, primary.ask_size)
    if ask - bid > widest:
        return "too_wide"
    if quote.bid_size * contract.multiplier < least_bid or quote.ask_size * contract.multiplier < least_ask:
        return "too_small"
    return "ok"


def uncrossed(quote):
    bid, ask = sides(quote)
    return (None, None) if bid and ask and bid >= ask else (bid, ask)


def is_near(quote, best_bid, best_ask, distance):
    bid, ask = uncrossed(quote)
    near_bid = bid and (not best_bid or bid >= best_bid - distance)
    near_ask = ask and (not best_ask or ask <= best_ask + distance)
    return bool(near_bid or near_ask)
