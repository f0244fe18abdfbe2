"""A duty's terms in one contract, as the records that the sweeps take."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from surveillance.core.units import MICRO
from surveillance.measure.kernels import records
from surveillance.measure.kernels.records import NO_MINIMUM, NO_TERM, NODE, TERMS, UNBOUNDED, Array, Record
from surveillance.rulebooks.duties import ON_THE_PRIMARY, Band, ByBid, Duty, Extreme, Limit, Term

_SHARES = {
    "of_bid": (records.OF_BID, Fraction(1)),
    "of_mid": (records.OF_BID_PLUS_ASK, Fraction(1, 2)),
    "times_primary": (records.OF_PRIMARY_SPREAD, Fraction(1)),
    "of_primary": (records.OF_PRIMARY_PRICE, Fraction(1)),
}
_ON_OWN_PRICES = (records.OF_BID, records.OF_BID_PLUS_ASK, records.IF_BID_BELOW)


class Listing(NamedTuple):
    """What terms can ask about a contract. Amounts are millionths."""

    multiplier: int
    tick: int
    has_primary: bool


class Terms(NamedTuple):
    records: Array  # calm, then under stress
    nodes: Array
    limits_key: str  # equal for terms that hold a quote to the same standard

    @property
    def has_minimum(self) -> bool:
        return bool((self.records["too_few"] > 0).any() or self.records["has_money"].any())


def _no_terms() -> Terms:
    terms = np.zeros(2, TERMS)
    terms["too_few"] = NO_MINIMUM
    return Terms(terms, np.zeros(0, NODE), "")


NO_TERMS = _no_terms()


class Node(NamedTuple):
    kind: int
    numerator: int = 0
    denominator: int = 1
    first: int = 0
    second: int = 0
    value: int = 0


def terms_of(duty: Duty, listing: Listing) -> Terms:
    tree = _Tree(listing)
    terms = np.zeros(2, TERMS)
    calm, stressed = terms
    _fill(calm, duty, tree, Fraction(1), Fraction(1))
    if duty.stress:
        _fill(stressed, duty, tree, duty.stress.spread, duty.stress.size)
    else:
        terms[1] = calm
    terms["follows_quote"] = calm["has_money"] or any(node.kind in _ON_OWN_PRICES for node in tree.nodes)
    nodes = np.array([tuple(node) for node in tree.nodes], NODE)
    limits_key = repr((terms.tolist(), tree.nodes))
    terms["reply_ns"] = duty.reply_ns
    terms["hold_ns"] = duty.hold_ns
    return Terms(terms, nodes, limits_key)


def _fill(terms: Record, duty: Duty, tree: "_Tree", spread_factor: Fraction, size_factor: Fraction) -> None:
    listing = tree.listing
    terms["uses_primary"] = duty.uses_primary and listing.has_primary
    terms["spread_start"], terms["spread_end"] = tree.add_limit(duty.max_spread, spread_factor)
    if listing.has_primary:
        terms["distance_start"], terms["distance_end"] = tree.add_limit(duty.max_distance, spread_factor)
    terms["too_few"] = min(math.ceil(duty.min_size.lots * size_factor) - 1, UNBOUNDED)
    if money := duty.min_size.money * size_factor:
        too_little = math.ceil(money * MICRO * MICRO / listing.multiplier) - 1
        terms["too_little_high"], terms["too_little_low"] = divmod(too_little, 2**64)
        terms["has_money"] = True
    if duty.min_size.or_primary and listing.has_primary:
        terms["or_primary"] = True
        terms["multiplier"] = listing.multiplier
    if duty.size_balance:
        terms["balance_numerator"], terms["balance_denominator"] = duty.size_balance.as_integer_ratio()


class _Tree:
    """Limits as nodes with at most two children, which come before their parent."""

    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self.nodes: list[Node] = []

    def add_limit(self, limit: Limit | None, factor: Fraction) -> tuple[int, int]:
        """Where its nodes start and end."""
        start = len(self.nodes)
        if limit is not None:
            self._add(limit, factor)
        return start, len(self.nodes)

    def _add(self, limit: Limit, factor: Fraction) -> int:
        if isinstance(limit, ByBid):
            return self._add_bands(limit.bands, factor)
        if isinstance(limit, Extreme):
            kind = records.LARGER if limit.kind == "largest" else records.SMALLER
            so_far, *others = [self._add(inner, factor) for inner in limit.limits]
            for other in others:
                so_far = self._append(Node(kind, first=so_far, second=other))
            return so_far
        return self._append(self._leaf(limit, factor))

    def _add_bands(self, bands: tuple[Band, ...], factor: Fraction) -> int:
        otherwise = self._add(bands[-1].limit, factor)
        for band in reversed(bands[:-1]):
            assert band.below is not None
            below = min(math.ceil(band.below * MICRO), UNBOUNDED)
            inside = self._add(band.limit, factor)
            otherwise = self._append(Node(records.IF_BID_BELOW, below, first=inside, second=otherwise))
        return otherwise

    def _leaf(self, term: Term, factor: Fraction) -> Node:
        if term.kind in ON_THE_PRIMARY and not self.listing.has_primary:
            return Node(records.AMOUNT, NO_TERM)
        if term.kind in _SHARES:
            kind, scale = _SHARES[term.kind]
            return Node(kind, *(term.value * factor * scale).as_integer_ratio())
        unit = MICRO if term.kind == "money" else self.listing.tick
        return Node(records.AMOUNT, min(math.floor(term.value * factor * unit), UNBOUNDED))

    def _append(self, node: Node) -> int:
        self.nodes.append(node)
        return len(self.nodes) - 1
