"""Gains and losses by class, the offsets between classes, and the requirement that results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from surveillance.margin.amounts import ZERO, count, money, move
from surveillance.margin.legs import Leg, whole
from surveillance.margin.results import Line, Risk, Valuation
from surveillance.margin.rules import Rules
from surveillance.margin.tables import POINTS, SHARES
from surveillance.margin.valuation import Series, range_type, series_of

_MILLIONTH = Decimal("0.000001")


@dataclass(frozen=True)
class Scenarios:
    """The valuation points, and what each series is worth at them."""

    moves: Mapping[str, tuple[Decimal, ...]]  # by the type of underlying
    values: Mapping[Series, Valuation]

    def moves_of(self, leg: Leg) -> tuple[Decimal, ...]:
        return self.moves[range_type(leg.index)]

    def gains(self, legs: Sequence[Leg]) -> list[Decimal]:
        """At each point, of legs whose underlyings are of one type."""
        gains = [ZERO] * len(POINTS)
        linear = ZERO  # the value of what moves in step with the underlying
        for leg in legs:
            units = leg.units
            if leg.kind in SHARES:
                linear += units * (leg.spot if leg.kind == "convertible" else leg.price)
            elif valued := self.values.get(series_of(leg)):
                gains = [gain + units * (value - leg.price) for gain, value in zip(gains, valued.values, strict=True)]
            else:
                linear += units * leg.price
        if linear:
            gains = [gain + linear * move for gain, move in zip(gains, self.moves_of(legs[0]), strict=True)]
        return gains


@dataclass(frozen=True, slots=True)
class _Node:
    """A class, or classes after the offsets between them."""

    name: str
    legs: list[Leg]
    gains: Sequence[Decimal]
    minimum: Decimal
    moves: Sequence[Decimal] = ()  # of a class
    parts: Sequence["_Node"] = ()
    share: str = ""  # the rule by which one part's gain offsets another's loss


def class_lines(legs: Sequence[Leg], scenarios: Scenarios, rules: Rules) -> tuple[list[Line], list[Risk]]:
    by_key: dict[str, list[Leg]] = {}
    for leg in legs:
        by_key.setdefault(leg.key, []).append(leg)
    classes = [_class(held, scenarios, rules) for held in by_key.values()]
    apart: list[_Node] = []
    diversified: list[_Node] = []
    groups: dict[tuple[str, str], list[_Node]] = {}
    for node in classes:
        if (index := node.legs[0].index) and index.group:
            groups.setdefault((index.group, index.type), []).append(node)
        else:
            apart.append(node)
    for (name, kind), members in groups.items():
        (apart if kind == "narrow" else diversified).append(_offset(f"Product group {name}", members, kind, rules))
    if diversified:
        apart.append(_offset("Diversified product groups", diversified, "diversified", rules))
    risks = [Risk(node.legs[0].underlying, tuple(node.moves), tuple(node.gains), node.minimum) for node in classes]
    return [_line(node, rules) for node in apart], risks


def _class(legs: list[Leg], scenarios: Scenarios, rules: Rules) -> _Node:
    least = rules.number["contract.minimum"]
    minimum = ZERO
    for leg in _with_a_minimum(legs, rules):
        minimum += abs(leg.units) * (min(least, leg.price) if leg.long else least)
    return _Node(f"Class {legs[0].underlying}", legs, scenarios.gains(legs), minimum, scenarios.moves_of(legs[0]))


def _with_a_minimum(legs: list[Leg], rules: Rules) -> list[Leg]:
    products = rules.book.lists["contract_minimum"]
    return [leg for leg in legs if leg.product in products]


def _gain_and_loss(parts: Sequence[_Node], point: int) -> tuple[Decimal, Decimal]:
    amounts = [part.gains[point] for part in parts]
    gain = sum((amount for amount in amounts if amount > 0), ZERO)
    loss = -sum((amount for amount in amounts if amount < 0), ZERO)
    return gain, loss


def _offset(name: str, parts: list[_Node], kind: str, rules: Rules) -> _Node:
    if len(parts) == 1:
        return parts[0]
    share = rules.number[f"group.{kind}"]
    gains = []
    for point in range(len(POINTS)):
        gain, loss = _gain_and_loss(parts, point)
        # A gain that is not spent on this group's losses goes on whole, to be cut by the next offset.
        unspent = gain - (loss / share).quantize(_MILLIONTH) if loss and share else gain
        gains.append(share * gain - loss if share * gain < loss else unspent)
    legs = [leg for part in parts for leg in part.legs]
    return _Node(name, legs, gains, sum((part.minimum for part in parts), ZERO), (), parts, f"group.{kind}")


def _working(node: _Node, point: int, rules: Rules) -> str:
    if not node.parts:
        return f"{node.legs[0].underlying} at {move(node.moves[point])}: {money(node.gains[point])}"
    parts = "; ".join(_working(part, point, rules) for part in node.parts)
    share = rules.shown[node.share]
    gain, loss = map(money, _gain_and_loss(node.parts, point))
    if node.gains[point] <= 0:
        offset = f"{share} x {gain} gained - {loss} lost"
    else:
        offset = f"{gain} gained - {loss} lost / {share}"
    return f"[{parts}] {offset} = {money(node.gains[point])}"


def _line(node: _Node, rules: Rules) -> Line:
    worst = node.gains.index(min(node.gains))
    loss = max(ZERO, -node.gains[worst])
    amount = max(loss, node.minimum)
    units = sum((abs(leg.units) for leg in _with_a_minimum(node.legs, rules)), ZERO)
    least = f"{rules.shown['contract.minimum']} x {count(units)} units"
    if cut := units * rules.number["contract.minimum"] - node.minimum:
        least += f" - {money(cut)} by which long contracts are worth less"
    formula = (
        f"greater of the greatest loss, {money(loss)} ({_working(node, worst, rules)}),"
        f" and the minimum, {money(node.minimum)} ({least}) = {money(amount)}"
    )
    citation = rules.cite("requirement") + (f"; {rules.cite(node.share)}" if node.share else "")
    return Line("both", node.name, whole(node.legs), formula, amount, citation)
