"""The records that the compiled sweeps work on. Times are nanoseconds, and prices are millionths."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = Any  # one element of a record array

NEVER = 2**63 - 1
ALWAYS = -NEVER
UNBOUNDED = 2**63 - 1  # as a price, a size or a limit
NO_MINIMUM = -1  # as the largest size that is too small
BLANK = -1  # in an order event, where a blank is not the same as zero
NO_SOURCE = 0  # a source is the number that `measure.sources` gives to a row of a file


def _whole(*names: str) -> list[tuple[str, Any]]:
    return [(name, np.int64) for name in names]


def _sources(*names: str) -> list[tuple[str, Any]]:
    return [(name, np.uint32) for name in names]


# A quote has the first of these that fits, from "absent" on. So the higher state is the nearer miss.
STATES = ("ok", "absent", "one_sided", "crossed", "too_wide", "too_far", "too_small", "unbalanced")
OK, ABSENT, ONE_SIDED, CROSSED, TOO_WIDE, TOO_FAR, TOO_SMALL, UNBALANCED = range(8)
# Time that is not required. Quoting in a fast market is unscored, and kept as evidence of best efforts.
UNSCORED = ("no_primary", "excluded", "fast_market", "fast_market", "fast_market")
NO_PRIMARY, EXCUSED_TIME, FAST_QUIET, FAST_TWO_SIDED, FAST_OK = range(8, 13)
STATE_COUNT = 13

# What a duty asks at an instant. Only a STANDARD has the last: it is required time with no usable primary quote.
REQUIRED, STRESSED, EXCLUDED, OFF_HOURS, FAST_MARKET, PRIMARY_DOWN = range(6)

# A `doubt` has a bit for each log whose missing rows could change the record. Zero is trusted.
DOUBT_BITS = {"quotes": 1, "orders": 2, "primary_quotes": 4, "market_quotes": 8, "rfq_responses": 16}

_SIDES = _whole("bid", "ask", "bid_size", "ask_size")  # an absent side has zero for both price and size

# A row of a quote log. `contract` is its place among its market's contracts.
TICK = np.dtype([*_whole("ts"), *_SIDES, *_sources("source"), ("who", np.int32), ("contract", np.int32)])

# What is in force from `ts` on.
QUOTE = np.dtype(
    [
        *_whole("ts"),
        *_SIDES,
        *_sources("source"),  # the latest row
        *_sources("bid_source", "ask_source"),  # where sides are added up from a book: what last changed each
        ("sent", np.bool_),  # a row came at this instant
        ("deep_enough", np.bool_),  # both sides were added up from a book, and reach the minimum
        ("doubt", np.uint8),
    ],
    align=True,
)

# The size that a trader has resting at one price goes up or down.
CHANGE = np.dtype(
    [
        *_whole("ts", "price", "size"),
        *_sources("source"),
        ("who", np.int32),
        ("contract", np.int32),
        ("side", np.uint8),
    ],
    align=True,
)
NO_SIDE, BUY, SELL = range(3)

# A timeline has one of these for each change of mode. Its first is at ALWAYS, and its last at NEVER.
MODE = np.dtype(_whole("ts", "mode"))

# A limit is a tree of these, in an array in which children come before their parent.
NODE = np.dtype(_whole("kind", "numerator", "denominator", "first", "second", "value"))
AMOUNT, OF_BID, OF_BID_PLUS_ASK, OF_PRIMARY_SPREAD, OF_PRIMARY_PRICE, LARGER, SMALLER, IF_BID_BELOW = range(8)
NO_TERM = -1  # the value of a term that has dropped out

# A duty's terms in one contract, calm or under stress. A whole size is too small if it is at most `too_few`, or if
# price times size is at most the 128-bit `too_little`.
TERMS = np.dtype(
    [
        *_whole("spread_start", "spread_end", "distance_start", "distance_end"),  # each limit's nodes
        *_whole("too_few", "multiplier", "balance_numerator", "balance_denominator", "reply_ns", "hold_ns"),
        ("too_little_high", np.uint64),
        ("too_little_low", np.uint64),
        *((name, np.bool_) for name in ("has_money", "or_primary", "uses_primary", "follows_quote")),
    ],
    align=True,
)

_LIMITS = _whole("widest", "lowest_bid", "highest_ask", "bid_too_few", "ask_too_few")

# What a quote is held to from `ts` on.
STANDARD = np.dtype([*_whole("ts"), *_LIMITS, ("mode", np.uint8), ("doubt", np.uint8)], align=True)

# A quote, the primary quote and the limits, at the instant of a finding.
EVIDENCE = np.dtype(
    [
        *_SIDES,
        *_whole("primary_bid", "primary_ask", "primary_bid_size", "primary_ask_size"),
        *_LIMITS,
        *_sources("source", "bid_source", "ask_source", "primary_source"),
    ],
    align=True,
)

# One dealer's duty in one contract. `seat` numbers the dealers of one sweep, and `pair` is its place in the Book.
TASK = np.dtype(
    [(name, np.int32) for name in ("market", "terms", "timeline", "duty", "variant", "who", "contract", "seat", "pair")]
)


class Book(NamedTuple):
    """The quotes of each pair of a participant and a contract.

    A pair's stretch opens with "no quote" at ALWAYS and closes with a row at NEVER, so no sweep tests for its ends.
    """

    quotes: Array
    starts: Array
    ends: Array


class Rules(NamedTuple):
    """What the duties of one sweep have in common."""

    terms: Array  # calm, then under stress
    nodes: Array
    timeline: Array
    primary: Array  # one stretch of a Book


class Session(NamedTuple):
    """The day's hours, and the settings that every sweep shares."""

    open: int
    close: int
    standing_quote_answers: bool
    stub_basis_points: int
    stale_basis_points: int
    stale_ns: int
    fleeting_ns: int
    used_up_ns: int
