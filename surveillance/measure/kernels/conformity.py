"""What a conforming quote is. Every sweep decides it here.

Spreads, distances and sizes are whole numbers, so being over a limit and being over its whole part are the same.
That lets each term be rounded down with no loss.
"""

import numpy as np

from surveillance.core.compiling import helper, inlined, kernel
from surveillance.core.units import MICRO
from surveillance.measure.kernels.arithmetic import ZERO, quotient, share_of, wide_product, wide_sum
from surveillance.measure.kernels.records import (
    ABSENT,
    ALWAYS,
    AMOUNT,
    CROSSED,
    IF_BID_BELOW,
    LARGER,
    NEVER,
    NO_MINIMUM,
    NO_TERM,
    OF_BID,
    OF_BID_PLUS_ASK,
    OF_PRIMARY_PRICE,
    OF_PRIMARY_SPREAD,
    OK,
    ONE_SIDED,
    PRIMARY_DOWN,
    REQUIRED,
    STRESSED,
    TOO_FAR,
    TOO_SMALL,
    TOO_WIDE,
    UNBALANCED,
    UNBOUNDED,
    Array,
    Book,
    Record,
    Rules,
)

NOTHING_CONFORMS = -1  # the widest spread while the primary quote is unusable


@inlined
def is_usable(primary: Record) -> bool:
    usable: bool = (primary.bid > 0) & (primary.bid <= primary.ask)
    return usable


@inlined
def is_required(standard: Record) -> bool:
    required: bool = (standard.mode == REQUIRED) | (standard.mode == STRESSED)
    return required


@inlined
def quotes_of(book: Book, pair: int) -> Array:
    return book.quotes[book.starts[pair] : book.ends[pair]]


@inlined
def in_force(rows: Array, instant: int) -> int:
    """The index of the last row at or before `instant`. The rows run from ALWAYS to NEVER."""
    low = 0
    high = 1
    while rows[high].ts <= instant:  # the row sought is often near the start
        low = high
        high = min(4 * high, len(rows) - 1)
    while high - low > 1:
        middle = (low + high) >> 1
        if rows[middle].ts <= instant:
            low = middle
        else:
            high = middle
    return low


@inlined
def state_of(quote: Record, standard: Record, terms: Record) -> int:
    # Written from the last state to the first, so that the first that fits wins and the processor need not guess.
    state = OK
    if terms.balance_numerator and not _is_balanced(quote, terms):
        state = UNBALANCED
    is_small = (quote.bid_size <= standard.bid_too_few) | (quote.ask_size <= standard.ask_too_few)
    state = TOO_SMALL if is_small & (not quote.deep_enough) else state
    state = TOO_FAR if (quote.bid < standard.lowest_bid) | (quote.ask > standard.highest_ask) else state
    state = TOO_WIDE if quote.ask - quote.bid > standard.widest else state
    state = CROSSED if quote.bid >= quote.ask else state
    state = ONE_SIDED if (quote.bid == 0) | (quote.ask == 0) else state
    return ABSENT if (quote.bid == 0) & (quote.ask == 0) else state


@inlined
def _is_balanced(quote: Record, terms: Record) -> bool:
    smaller = min(quote.bid_size, quote.ask_size)
    larger: int = max(quote.bid_size, quote.ask_size)
    return larger <= share_of(smaller, terms.balance_denominator, terms.balance_numerator)


@inlined
def _evaluate(nodes: Array, start: int, end: int, quote: Record, primary: Record, primary_price: int) -> int:
    """A limit's value. Each node keeps its own, for its parent to read."""
    value = NO_TERM
    for index in range(start, end):
        node = nodes[index]
        if node.kind == AMOUNT:
            value = node.numerator
        elif node.kind <= OF_PRIMARY_PRICE:
            base = primary_price
            if node.kind == OF_BID:
                base = quote.bid
            elif node.kind == OF_BID_PLUS_ASK:
                base = quote.bid + quote.ask
            elif node.kind == OF_PRIMARY_SPREAD:
                base = primary.ask - primary.bid
            value = share_of(base, node.numerator, node.denominator)
        else:
            first = nodes[node.first].value
            second = nodes[node.second].value
            if node.kind == IF_BID_BELOW:
                value = first if quote.bid < node.numerator else second
            elif node.kind == LARGER or first == NO_TERM or second == NO_TERM:
                value = max(first, second)
            else:
                value = min(first, second)
        node.value = value
    return UNBOUNDED if value == NO_TERM else value


@helper
def _too_few(terms: Record, price: int, primary_shares: int) -> int:
    """The largest size that is too small on one side."""
    too_few: int = terms.too_few
    if terms.has_money:
        too_few = max(too_few, quotient((terms.too_little_high, terms.too_little_low), price))
    if terms.or_primary:
        just_under = wide_sum(wide_product(primary_shares - 1, MICRO), (ZERO, np.uint64(MICRO - 1)))
        too_few = min(too_few, quotient(just_under, terms.multiplier))
    return too_few


@inlined
def set_limits(standard: Record, terms: Record, nodes: Array, quote: Record, primary: Record) -> None:
    standard.widest = NOTHING_CONFORMS
    standard.lowest_bid = 0
    standard.highest_ask = UNBOUNDED
    standard.bid_too_few = NO_MINIMUM
    standard.ask_too_few = NO_MINIMUM
    if terms.uses_primary and not is_usable(primary):
        return
    standard.widest = _evaluate(nodes, terms.spread_start, terms.spread_end, quote, primary, 0)
    if terms.distance_end > terms.distance_start:
        below = _evaluate(nodes, terms.distance_start, terms.distance_end, quote, primary, primary.bid)
        above = _evaluate(nodes, terms.distance_start, terms.distance_end, quote, primary, primary.ask)
        standard.lowest_bid = max(primary.bid - below, 0)
        standard.highest_ask = primary.ask + min(above, UNBOUNDED - primary.ask)
    if terms.too_few != NO_MINIMUM or terms.has_money:
        standard.bid_too_few = _too_few(terms, quote.bid, primary.bid_size)
        standard.ask_too_few = _too_few(terms, quote.ask, primary.ask_size)


@inlined
def _differ(one: Record, other: Record) -> bool:
    in_price = (one.widest != other.widest) | (one.lowest_bid != other.lowest_bid)
    in_price |= one.highest_ask != other.highest_ask
    in_size = (one.bid_too_few != other.bid_too_few) | (one.ask_too_few != other.ask_too_few)
    differ: bool = in_price | in_size | (one.mode != other.mode) | (one.doubt != other.doubt)
    return differ


@inlined
def _are_alike(one: Record, other: Record, terms: Record) -> bool:
    """Whether two primary quotes are the same in all that the terms look at."""
    alike = (one.ask - one.bid == other.ask - other.bid) & (is_usable(one) == is_usable(other))
    alike &= one.doubt == other.doubt
    if terms.distance_end > terms.distance_start:
        alike &= one.bid == other.bid
    if terms.or_primary and (terms.too_few != NO_MINIMUM or terms.has_money):
        alike &= (one.bid_size == other.bid_size) & (one.ask_size == other.ask_size)
    return bool(alike)


@kernel
def fill_standards(rules: Rules, quotes: Array, standards: Array) -> int:
    """Write a STANDARD for each instant at which it changes, from ALWAYS to NEVER, and count them.

    It walks the timeline, the primary market and `quotes` together. Most primary rows change nothing, and are dropped.
    Unless the terms follow the dealer's own prices, `quotes` is an empty stretch and the result serves every dealer.
    """
    timeline = rules.timeline
    nodes = rules.nodes
    calm = rules.terms[0]
    stressed = rules.terms[1]
    primary = rules.primary
    mode_at = 0
    primary_at = 0
    quote_at = 0
    count = 0
    now = ALWAYS
    while now < NEVER:
        mode = timeline[mode_at].mode
        standard = standards[count]
        set_limits(standard, stressed if mode == STRESSED else calm, nodes, quotes[quote_at], primary[primary_at])
        standard.ts = now
        standard.mode = mode
        if is_required(standard) and standard.widest == NOTHING_CONFORMS:
            standard.mode = PRIMARY_DOWN
        standard.doubt = primary[primary_at].doubt if calm.uses_primary else 0
        count += 1 if count == 0 or _differ(standard, standards[count - 1]) else 0

        next_mode = timeline[mode_at + 1].ts
        next_quote = quotes[quote_at + 1].ts
        until = min(next_mode, next_quote)
        next_primary = primary[primary_at + 1].ts if calm.uses_primary else NEVER
        while next_primary < until and _are_alike(primary[primary_at], primary[primary_at + 1], calm):
            primary_at += 1
            next_primary = primary[primary_at + 1].ts
        now = min(until, next_primary)
        mode_at += 1 if next_mode == now else 0
        primary_at += 1 if next_primary == now else 0
        quote_at += 1 if next_quote == now else 0
    standards[count].ts = NEVER
    return count + 1


@inlined
def doubt_of(quote: Record, standard: Record) -> int:
    """The logs that put an instant in doubt. Time that is known not to be required is never in doubt."""
    might_be_required = is_required(standard) | ((standard.mode == PRIMARY_DOWN) & (standard.doubt != 0))
    return int(np.int64(quote.doubt | standard.doubt)) if might_be_required else 0


@inlined
def witness(evidence: Record, quote: Record, primary: Record, standard: Record) -> None:
    """Keep the dealer's quote, the primary quote and the limits that they were judged by."""
    evidence.bid = quote.bid
    evidence.ask = quote.ask
    evidence.bid_size = quote.bid_size
    evidence.ask_size = quote.ask_size
    evidence.source = quote.source
    evidence.bid_source = quote.bid_source
    evidence.ask_source = quote.ask_source
    evidence.primary_bid = primary.bid
    evidence.primary_ask = primary.ask
    evidence.primary_bid_size = primary.bid_size
    evidence.primary_ask_size = primary.ask_size
    evidence.primary_source = primary.source
    evidence.widest = standard.widest
    evidence.lowest_bid = standard.lowest_bid
    evidence.highest_ask = standard.highest_ask
    evidence.bid_too_few = standard.bid_too_few
    evidence.ask_too_few = standard.ask_too_few
