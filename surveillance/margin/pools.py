"""Offsets whose legs have one underlying, as columns of a programme.

Each arm of a formula is a sum of one cost for each role. So a pool needs only a column for each leg, and rows that
take as many lots from one role as from the next. That stays small where a column for each pair or triple would not.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import product

from surveillance.margin.amounts import exact
from surveillance.margin.charges import term_cost
from surveillance.margin.legs import Leg, Part
from surveillance.margin.rules import Rules
from surveillance.margin.schedule import Basis, Offset, Term
from surveillance.margin.solver import Programme, common_measure
from surveillance.margin.tables import SHARES

Match = tuple[Offset, dict[str, list[Part]]]  # an offset, and the legs in each of its roles


@dataclass(frozen=True)
class Order:
    """The legs of role `low` pair only with legs of role `high` that are above them by `measure`."""

    low: int
    high: int
    measure: str
    strictly: bool


@dataclass(slots=True)
class Pool:
    offset: Offset
    lot: Decimal  # units of the underlying in the least match of whole contracts
    roles: list[list[tuple[Leg, int]]]  # each leg with its column, in the order in which they pair
    order: Order | None

    def matches(self, values: list[int]) -> Iterator[Match]:
        queues = [[(leg, values[at]) for leg, at in role if values[at]] for role in self.roles]
        while all(queues):
            legs, lots = [queue[-1][0] for queue in queues], min(queue[-1][1] for queue in queues)
            for queue in queues:
                leg, left = queue.pop()
                if left > lots:
                    queue.append((leg, left - lots))
            if order := self.order:
                low, high = getattr(legs[order.low], order.measure), getattr(legs[order.high], order.measure)
                if low > high or (order.strictly and low == high):
                    raise ArithmeticError("the solver paired legs out of order")
            parts = ([(leg, lots * self.lot / leg.multiplier)] for leg in legs)
            yield self.offset, dict(zip(self.offset.roles, parts, strict=True))


Choice = tuple[Decimal, list[list[Leg]]]  # a lot, and the legs that may fill each role


def choices(offset: Offset, roles: list[list[Leg]]) -> Iterator[Choice]:
    """The sets of legs within which any one of each role may go together."""
    for among in _on_terms(offset, roles):
        by_size: list[dict[Decimal | None, list[Leg]]] = [{} for _ in among]
        for sizes, legs in zip(by_size, among, strict=True):
            for leg in legs:
                sizes.setdefault(None if leg.kind in SHARES else leg.multiplier, []).append(leg)
        for multipliers in product(*by_size):
            if offset.terms != "two_markets" or multipliers[0] == multipliers[1]:
                yield _lot(multipliers), [sizes[size] for sizes, size in zip(by_size, multipliers, strict=True)]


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
    programme: Programme, offset: Offset, choice: Choice, basis: Basis, alone: Mapping[Leg, Decimal], rules: Rules
) -> Iterator[Pool]:
    """A pool for each arm that can save anything.

    The search takes the lower of two arms by itself. For the greater, each arm has only the pairs in which it is so.
    """
    formula, (lot, roles) = offset.formula(basis), choice
    for at, arm in enumerate(formula.arms):
        order = Order(1, 2, "strike", strictly=True) if offset.terms == "put_below_call" else None
        if formula.greater:
            order = Order(1 - at, at, "price", strictly=bool(at))
        extras = [
            {
                leg: extra_cost(arm, role, leg, rules) - alone[leg]
                for leg in legs
                if leg.quantity * leg.multiplier >= lot
            }
            for role, legs in zip(offset.roles, roles, strict=True)
        ]
        if not all(extras):
            return
        least = [min(extra.values()) for extra in extras]
        if (best := sum(least)) >= 0:
            continue
        # A leg that saves nothing even beside the best partners is left out.
        useful = [
            [leg for leg in extra if extra[leg] - own + best < 0] for extra, own in zip(extras, least, strict=True)
        ]
        runs = _runs(useful, order) if order else []
        if not all(useful):
            continue
        columns: dict[Leg, int] = {}
        for legs, extra in zip(useful, extras, strict=True):
            for leg in legs:
                columns[leg] = programme.column(extra[leg] * lot)
                programme.use(columns[leg], leg, lot / leg.multiplier)
        _add_rows(programme, useful, columns, order, runs)
        yield Pool(offset, lot, [[(leg, columns[leg]) for leg in legs] for legs in useful], order)


def extra_cost(arm: tuple[Term, ...], role: str, leg: Leg, rules: Rules) -> Decimal | int:
    """What one unit of the leg adds to the arm."""
    total: Decimal | int = 0
    for term in arm:
        if term.role == role:
            total += term_cost(term, leg, rules)
    return total


_Run = tuple[list[Leg], list[Leg]]


def _runs(roles: list[list[Leg]], order: Order) -> list[_Run]:
    """The two roles in rising order, cut into runs of low legs and the high legs that follow them.

    `roles` is left in that order, without the legs that have no partner.
    """
    events = [(getattr(leg, order.measure), order.strictly, True, leg) for leg in roles[order.low]]
    events += [(getattr(leg, order.measure), not order.strictly, False, leg) for leg in roles[order.high]]
    runs: list[_Run] = []
    for _, _, is_low, leg in sorted(events, key=lambda event: event[:2]):
        if is_low and (not runs or runs[-1][1]):
            runs.append(([], []))
        if runs:
            runs[-1][0 if is_low else 1].append(leg)
    runs = [run for run in runs if run[1]]
    roles[order.low] = [leg for low, _ in runs for leg in low]
    roles[order.high] = [leg for _, high in runs for leg in high]
    return runs


def _add_rows(
    programme: Programme, roles: list[list[Leg]], columns: dict[Leg, int], order: Order | None, runs: list[_Run]
) -> None:
    def balance(taken: list[Leg], against: list[Leg]) -> dict[int, float]:
        return {columns[leg]: 1.0 for leg in taken} | {columns[leg]: -1.0 for leg in against}

    for at in range(1, len(roles)):
        if not (order and {at - 1, at} == {order.low, order.high}):
            programme.row(balance(roles[at - 1], roles[at]))
    waiting = None  # the column of low lots that are carried up to later runs
    for run in runs:
        weights = balance(*run)
        if waiting is not None:
            weights[waiting] = 1
        if run is not runs[-1]:
            waiting = programme.column(whole=False)
            weights[waiting] = -1
        programme.row(weights)
