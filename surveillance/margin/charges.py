"""What a leg costs alone and what an offset costs, as figures and in words."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from surveillance.margin.amounts import ONE, ZERO, money
from surveillance.margin.legs import Leg, Part
from surveillance.margin.results import Line
from surveillance.margin.rules import Rules
from surveillance.margin.schedule import Basis, Offset, Term

Match = tuple[Offset, dict[str, list[Part]]]  # an offset, and the legs in each of its roles
Weights = list[tuple[str, Decimal]]  # measures of a leg, each with what it is multiplied by


def _weight(term: Term, rules: Rules) -> Decimal:
    if term.rate:
        return rules.number[term.rate]
    return -ONE if term.is_proceeds else ONE


def arm_weights(offset: Offset, basis: Basis, rules: Rules) -> list[list[Weights]]:
    """For each arm of the formula, what each role adds to it."""
    return [
        [[(term.measure, _weight(term, rules)) for term in arm if term.role == role] for role in offset.roles]
        for arm in offset.formula(basis).arms
    ]


def weighed(leg: Leg, weights: Weights) -> Decimal:
    """For one unit of the leg's underlying."""
    total = ZERO
    for measure, weight in weights:
        total += weight * getattr(leg, measure)
    return total


def _rate_alone(leg: Leg, basis: Basis) -> str:
    if leg.kind == "future":
        return "future.rate"
    if leg.is_option:
        return "option.short_broad" if leg.is_broad else "option.short"
    if basis == "initial":
        return "stock.initial"
    return "stock.long" if leg.long else "stock.short"


def _floor_base(option: Leg) -> Decimal:
    return option.strike if option.kind == "put" else option.spot


def cost_alone(leg: Leg, basis: Basis, rules: Rules) -> Decimal:
    """For one unit of the leg's underlying, after any proceeds."""
    if not leg.is_option:
        return leg.price * rules.number[_rate_alone(leg, basis)]
    if leg.long:
        return leg.price if basis == "initial" else ZERO
    usual = rules.number[_rate_alone(leg, basis)] * leg.spot - leg.out_of_the_money
    charge = max(usual, rules.number["option.floor"] * _floor_base(leg))
    return charge if basis == "initial" else charge + leg.price


def priced(legs: Sequence[Leg], pairings: Mapping[Basis, Sequence[Match]], rules: Rules) -> list[Line]:
    """The lines of each basis's matches and of what they leave over. The solver only chooses; amounts are made here."""
    lines: list[Line] = []
    first: dict[object, Line] = {}  # charges that are the same on either basis, so are stated once
    for basis, matches in pairings.items():
        left = {leg: leg.quantity for leg in legs}
        for offset, parts in matches:
            taken = tuple([part for role in offset.roles for part in parts[role]])
            for leg, quantity in taken:
                left[leg] -= quantity
            either = offset.initial is offset.maintenance
            if either and basis == "maintenance" and (twin := first.pop((offset, taken), None)):
                twin.basis = "both"
                continue
            lines.append(_line_of_offset(offset, parts, taken, basis, rules))
            if either and basis == "initial":
                first[offset, taken] = lines[-1]
        for leg, quantity in left.items():
            if quantity < 0:
                raise ArithmeticError("the solver used more of a leg than there is")
            if (twin := first.get(leg)) and twin.legs[0][1] == quantity:
                twin.basis = "both"
            elif quantity:
                lines.append(_line_alone(leg, quantity, basis, rules))
                if leg.kind == "future":
                    first[leg] = lines[-1]
    return lines


def _line_alone(leg: Leg, quantity: Decimal, basis: Basis, rules: Rules) -> Line:
    units = quantity * leg.multiplier
    rate = _rate_alone(leg, basis)
    proceeds = ZERO
    value = units * leg.price
    amount = units * cost_alone(leg, basis, rules)
    citation = rules.cite(rate)
    if not leg.is_option:
        formula = f"{rules.shown[rate]} x {money(value)} {leg.kind}"
    elif leg.long:
        formula = f"{money(value)} {leg.kind} paid in full" if basis == "initial" else "paid in full, so no maintenance"
        citation = rules.cite("long_option")
    else:
        formula = (
            f"{money(value)} {leg.kind} value + greater of ({rules.shown[rate]} x {money(units * leg.spot)} underlying"
            f" - {money(units * leg.out_of_the_money)} out of the money) and ({rules.shown['option.floor']} x"
            f" {money(units * _floor_base(leg))} {'exercise price' if leg.kind == 'put' else 'underlying'})"
        )
        if basis == "initial":
            formula = f"{formula} - {money(value)} proceeds"
            proceeds = value
    name = f"{'Long' if leg.long else 'Short'} {leg.kind}, charged alone"
    return Line(basis, name, ((leg, quantity),), f"{formula} = {money(amount)}", amount, citation, proceeds=proceeds)


def _line_of_offset(
    offset: Offset, parts: Mapping[str, Sequence[Part]], legs: tuple[Part, ...], basis: Basis, rules: Rules
) -> Line:
    formula = offset.formula(basis)
    proceeds = ZERO
    arms = []
    for arm in formula.arms:
        total = ZERO
        text = ""
        for term in arm:
            base = ZERO
            for leg, quantity in parts[term.role]:
                base += quantity * leg.multiplier * getattr(leg, term.measure)
            total += base * _weight(term, rules)
            if term.is_proceeds:
                proceeds += base
                text += " - "
            elif text:
                text += " + "
            if term.rate:
                text += f"{rules.shown[term.rate]} x "
            text += f"{money(base)} {term.words}"
        arms.append((total, text))
    amount, text = max(arms) if formula.greater else min(arms)
    if len(arms) > 1:
        choices = " and ".join(f"({text} = {money(total)})" for total, text in arms)
        text = f"{'greater' if formula.greater else 'lower'} of {choices}"
    citation = _citation(offset.number, rules)
    return Line(basis, offset.name, legs, f"{text} = {money(amount)}", amount, citation, offset.number, proceeds)


def _citation(number: int, rules: Rules) -> str:
    if rules.book.family == "nqlx":
        return (
            f"{rules.cite('offsets')}, offset {(9, 16, 17, 18).index(number) + 1} (number {number} in CBOT's schedule)"
        )
    return f"{rules.cite('offsets')}, offset {number}"
