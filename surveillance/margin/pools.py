"""Offsets whose legs have one underlying, as columns of a search.

Each arm of a formula is a sum of one cost for each role. So a pool needs only a column for each leg, and rows that
take as many lots from one role as from the next. That stays small where a column for each pair or triple would not.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import product
from operator import itemgetter

from surveillance.margin.amounts import ONE, exact
from surveillance.margin.charges import Match, Weights, weighed
from surveillance.margin.legs import Leg
from surveillance.margin.schedule import Offset
from surveillance.margin.solver import Search, common_measure
from surveillance.margin.tables import SHARES


@dataclass(frozen=True)
class Order:
    """The legs of role `low` pair only with legs of role `high` that are above them by `measure`."""

    low: int
    high: int
    measure: str
    strictly: bool


_BY_STRIKE = Order(1, 2, "strike", strictly=True)
_BY_PRICE = (Order(1, 0, "price", strictly=False), Order(0, 1, "price", strictly=True))


@dataclass(frozen=True)
class Tariff:
    """An offset's formula on one basis, with the day's rates put in."""

    arms: list[list[Weights]]
    greater: bool
    searched: list[int]  # the arms that can cost less than the legs alone


@dataclass(slots=True)
class Pool:
    offset: Offset
    lot: Decimal  # units of the underlying in the least match of whole contracts
    roles: list[list[Leg]]  # in the order in which they pair
    columns: dict[Leg, int]
    order: Order | None

    def matches(self, values: list[int]) -> Iterator[Match]:
        left = {leg: values[at] for leg, at in self.columns.items() if values[at]}
        queues = [[leg for leg in role if leg in left] for role in self.roles] if left else [[]]
        while all(queues):
            legs = [queue[-1] for queue in queues]
            lots = min(left[leg] for leg in legs)
            parts = {}
            units = lots * self.lot
            for role, leg in enumerate(legs):
                parts[self.offset.roles[role]] = [(leg, units / leg.multiplier)]
                left[leg] -= lots
                if not left[leg]:
                    queues[role].pop()
            if order := self.order:
                low = getattr(legs[order.low], order.measure)
                high = getattr(legs[order.high], order.measure)
                if low > high or (order.strictly and low == high):
                    raise ArithmeticError("the solver paired legs out of order")
            yield self.offset, parts


Choice = tuple[Decimal, list[list[Leg]]]  # a lot, and the legs that may fill each role


def choices(offset: Offset, roles: list[list[Leg]]) -> Iterator[Choice]:
    """The sets of legs within which any one of each role may go together."""
    for among in _on_terms(offset, roles):
        contract_sizes = {leg.multiplier for legs in among for leg in legs if leg.kind not in SHARES}
        if len(contract_sizes) == 1:
            yield contract_sizes.pop(), among
            continue
        by_size: list[dict[Decimal | None, list[Leg]]] = [{} for _ in among]
        for sizes, legs in zip(by_size, among, strict=True):
            for leg in legs:
                sizes.setdefault(None if leg.kind in SHARES else leg.multiplier, []).append(leg)
        for multipliers in product(*by_size):
            lot = _lot(multipliers)
            large_enough = [
                [leg for leg in sizes[size] if leg.quantity * leg.multiplier >= lot]
                for sizes, size in zip(by_size, multipliers, strict=True)
            ]
            if all(large_enough) and (offset.terms != "two_markets" or multipliers[0] == multipliers[1]):
                yield lot, large_enough


def _on_terms(offset: Offset, roles: list[list[Leg]]) -> Iterator[list[list[Leg]]]:
    if offset.terms == "same_strike":
        futures, bought, sold = roles
        for strike in sorted({leg.strike for leg in bought} & {leg.strike for leg in sold}):
            yield [futures, *([leg for leg in legs if leg.strike == strike] for legs in (bought, sold))]
    elif offset.terms == "two_markets":
        longs, shorts = ([leg for leg in legs if leg.market] for legs in roles)
        for expiry, market in dict.fromkeys((leg.expiry, leg.market) for leg in longs):
            if elsewhere := [leg for leg in shorts if leg.expiry == expiry and leg.market != market]:
                yield [[leg for leg in longs if leg.expiry == expiry and leg.market == market], elsewhere]
    else:
        yield roles


@lru_cache(maxsize=4096)
def _lot(multipliers: tuple[Decimal | None, ...]) -> Decimal:
    """Their least common multiple."""
    return exact(1 / common_measure([1 / Fraction(size) for size in multipliers if size]))


def add_pools(
    search: Search, offset: Offset, choice: Choice, tariff: Tariff, alone: Mapping[Leg, Decimal]
) -> Iterator[Pool]:
    """A pool for each arm that can save anything.

    The search takes the lower of two arms by itself. For the greater, each arm has only the pairs in which it is so.
    """
    lot, roles = choice
    for at in tariff.searched:
        extras = []
        least = []
        for role, weights in enumerate(tariff.arms[at]):
            extra = {leg: weighed(leg, weights) - alone[leg] for leg in roles[role]}
            extras.append(extra)
            least.append(min(extra.values()))
        if (best := sum(least)) >= 0:
            continue
        # A leg that saves nothing even beside the best partners is left out.
        useful = [
            [leg for leg, cost in extra.items() if cost + best < own] if len(extra) > 1 else list(extra)
            for extra, own in zip(extras, least, strict=True)
        ]
        order = None
        if tariff.greater:
            order = _BY_PRICE[at]
        elif offset.terms == "put_below_call":
            order = _BY_STRIKE
        runs = _runs(useful, order) if order else []
        if order and not runs:
            continue
        columns = {
            leg: search.taking(leg, ONE if lot == leg.multiplier else lot / leg.multiplier, extra[leg] * lot)
            for legs, extra in zip(useful, extras, strict=True)
            for leg in legs
        }
        _add_rows(search, useful, columns, order, runs)
        yield Pool(offset, lot, useful, columns, order)


@dataclass(slots=True)
class _Run:
    low: list[Leg]
    high: list[Leg]


def _runs(roles: list[list[Leg]], order: Order) -> list[_Run]:
    """The two roles in rising order, cut into runs of low legs and the high legs that follow them.

    `roles` is left in that order, without the legs that have no partner.
    """
    events = [(getattr(leg, order.measure), order.strictly, True, leg) for leg in roles[order.low]]
    events += [(getattr(leg, order.measure), not order.strictly, False, leg) for leg in roles[order.high]]
    runs: list[_Run] = []
    for _, _, is_low, leg in sorted(events, key=itemgetter(0, 1)):
        if is_low:
            if not runs or runs[-1].high:
                runs.append(_Run([], []))
            runs[-1].low.append(leg)
        elif runs:
            runs[-1].high.append(leg)
    runs = [run for run in runs if run.high]
    roles[order.low] = [leg for run in runs for leg in run.low]
    roles[order.high] = [leg for run in runs for leg in run.high]
    return runs


def _add_rows(
    search: Search, roles: list[list[Leg]], columns: dict[Leg, int], order: Order | None, runs: list[_Run]
) -> None:
    def columns_of(legs: list[Leg]) -> list[int]:
        return [columns[leg] for leg in legs]

    for at in range(1, len(roles)):
        if not order or at != max(order.low, order.high):
            search.balance(columns_of(roles[at - 1]), columns_of(roles[at]))
    waiting: list[int] = []  # the column of low lots that are carried up to later runs
    for run in runs:
        carried = [] if run is runs[-1] else [search.column(whole=False)]
        search.balance(columns_of(run.low) + waiting, columns_of(run.high) + carried)
        waiting = carried
