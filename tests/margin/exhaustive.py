"""The cheapest pairing by trying every one. Written from the schedule's words; it shares no code with the product."""

from fractions import Fraction
from functools import cache
from itertools import combinations_with_replacement, permutations, product
from math import lcm
from typing import NamedTuple

SPOTS = {"AAA": 50, "BBB": 20, "PAIR": 90, "SOLO": 30, "WIDE": 120}
PARTS = {"PAIR": {"AAA": 1, "BBB": 2}, "WIDE": {"PAIR": 1, "SOLO": 1}}
INDEXES = """index,type,component,shares
PAIR,narrow,AAA,1
PAIR,narrow,BBB,2
SOLO,narrow,,
WIDE,broad_high_cap,PAIR,1
WIDE,broad_high_cap,SOLO,1
"""
PERCENT = Fraction(1, 100)


class Leg(NamedTuple):
    kind: str
    underlying: str
    quantity: int
    multiplier: int
    price: Fraction
    strike: int = 0
    expiry: str = ""
    market: str = ""

    @property
    def role(self):
        kind = "call" if self.kind == "warrant" and self.underlying not in ("AAA", "BBB") else self.kind
        return ("+" if self.quantity > 0 else "-") + kind

    @property
    def moneyness(self):
        return (self.strike - SPOTS[self.underlying]) * (1 if self.kind == "put" else -1)

    @property
    def itm(self):
        return max(0, self.moneyness)

    @property
    def otm(self):
        return max(0, -self.moneyness)


def alone(leg, rate):
    """Initial and maintenance, for one unit of the underlying."""
    if leg.kind == "future":
        return rate * leg.price, rate * leg.price
    if leg.kind in ("stock", "convertible"):
        return leg.price / 2, leg.price * (25 if leg.quantity > 0 else 30) * PERCENT
    if leg.quantity > 0:
        return leg.price, 0
    spot = SPOTS[leg.underlying]
    usual = (15 if leg.underlying == "WIDE" else 20) * PERCENT * spot - leg.otm
    charge = max(usual, 10 * PERCENT * (leg.strike if leg.kind == "put" else spot))
    return charge, charge + leg.price


def with_futures(side, value, other, rate):
    """Futures worth `value` for each unit, against one other leg."""
    if side + other.role in ("++put", "-+call", "-+warrant"):
        return rate * value + other.price, min(10 * PERCENT * other.strike + other.otm, rate * value)
    if side + other.role in ("+-call", "--put"):
        return rate * value + other.itm - other.price, rate * value + other.itm
    if side + other.role in ("+-future", "-+future"):
        return (5 * PERCENT * (value if other.underlying == "WIDE" else max(value, other.price)),) * 2
    if side + other.role in ("+-stock", "-+stock"):
        return other.price / 2, 5 * PERCENT * other.price
    if side + other.role == "-+convertible":
        return other.price / 2, 10 * PERCENT * other.price
    return None


def three_way(future, bought, sold, rate):
    roles = future.role, bought.role, sold.role
    initial = rate * future.price + sold.itm + bought.price - sold.price
    if roles in (("+future", "+put", "-call"), ("-future", "+call", "-put")) and bought.strike == sold.strike:
        return initial, 10 * PERCENT * sold.strike + sold.itm
    if roles == ("+future", "+put", "-call") and bought.strike < sold.strike:
        return initial, min(10 * PERCENT * bought.strike + bought.otm, rate * sold.strike + sold.itm)
    return None


def moves(legs, rate, futures_only):
    """Each way to pair: the units that it takes from each leg, and its two costs."""
    for size in (2,) if futures_only else (2, 3):
        for places in permutations(range(len(legs)), size):
            future, *others = chosen = [legs[at] for at in places]
            if future.kind != "future" or future.underlying == "WIDE" or len({x.underlying for x in chosen}) > 1:
                continue
            other = others[0]
            if futures_only and other.kind != "future":
                continue
            costs = three_way(*chosen, rate) if size == 3 else with_futures(future.role[0], future.price, other, rate)
            twins = (other.kind, other.expiry, other.multiplier) == ("future", future.expiry, future.multiplier)
            if costs and twins and other.market != future.market:
                costs = (3 * PERCENT * max(future.price, other.price),) * 2
            if costs:
                units = lcm(*(leg.multiplier for leg in chosen))
                yield [(at, units) for at in places], [cost * units for cost in costs]
    yield from baskets(legs, rate, futures_only)


def baskets(legs, rate, futures_only):
    """Every contract in a basket has a multiplier of 100."""
    for (at, contract), side, kind in product(enumerate(legs), "+-", ("future", "stock")):
        parts = PARTS.get(contract.underlying)
        if not parts or (futures_only and (kind, contract.kind) != ("future", "future")):
            continue
        held = {
            name: [n for n, leg in enumerate(legs) if (leg.underlying, leg.role) == (name, side + kind)]
            for name in parts
        }
        for picks in product(*(combinations_with_replacement(held[name], count) for name, count in parts.items())):
            taken = [n for pick in picks for n in pick]
            value = sum(legs[n].price for n in taken)
            if kind == "future":
                costs = with_futures(side, value, contract, rate)
            else:
                hedges = contract.kind == "future" and contract.role[0] != side
                costs = hedges and (value / 2, 5 * PERCENT * value)
            if costs:
                yield [(n, 100) for n in (at, *taken)], [cost * 100 for cost in costs]


def unpaired(legs, rate, basis):
    return sum(abs(leg.quantity) * leg.multiplier * alone(leg, rate)[basis] for leg in legs)


def cheapest(legs, rate, basis, futures_only=False):
    ways = list(moves(legs, rate, futures_only))
    singly = [alone(leg, rate)[basis] for leg in legs]

    @cache
    def least(left):
        best = sum(units * cost for units, cost in zip(left, singly, strict=True))
        for takes, costs in ways:
            rest = list(left)
            for at, units in takes:
                rest[at] -= units
            if min(rest) >= 0:
                best = min(best, costs[basis] + least(tuple(rest)))
        return best

    return least(tuple(abs(leg.quantity) * leg.multiplier for leg in legs))
