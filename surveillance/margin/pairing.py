"""The cheapest lawful pairing of a set of legs, for initial and for maintenance margin separately."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from surveillance.margin.baskets import Basket, Recipe, add_baskets, recipe_for
from surveillance.margin.charges import cost_alone, line_alone, line_of_offset
from surveillance.margin.legs import Leg
from surveillance.margin.pools import Choice, Match, Pool, add_pools, choices
from surveillance.margin.results import Line, total
from surveillance.margin.rules import Rules
from surveillance.margin.schedule import LONG, LONG_CALL, OFFSETS, SHORT, Basis, Offset
from surveillance.margin.solver import Programme, Solver

_WARRANT = "long warrant"
_Roles = dict[str, list[Leg]]


@dataclass(eq=False)
class _Cluster:
    """Legs that no offset joins to any leg outside them."""

    legs: list[Leg] = field(default_factory=list)
    choices: list[tuple[Offset, Choice]] = field(default_factory=list)
    recipes: list[Recipe] = field(default_factory=list)


def _role(leg: Leg) -> str:
    if (leg.kind == "convertible" and leg.strike) or (leg.kind == "stock" and leg.index):
        return ""  # offset 13 allows no payment on conversion, and a fund is not the basket that it tracks
    kind = "call" if leg.kind == "warrant" and leg.index else leg.kind  # note 4
    return f"{'long' if leg.long else 'short'} {kind}"


class Pairer:
    def __init__(self, rules: Rules) -> None:
        self._rules, self._solver = rules, Solver()
        self._offsets = [offset for offset in OFFSETS if str(offset.number) in rules.book.lists["offsets"]]

    def lines(self, legs: Sequence[Leg], bases: Sequence[Basis]) -> list[Line]:
        clusters = self._clusters(legs)
        searches = {}
        for cluster in clusters:
            for basis in bases if cluster.choices or cluster.recipes else ():
                programme, groups = self._search(cluster, basis)
                if groups:
                    searches[cluster, basis] = programme, groups
        solutions = self._solver.solve([programme for programme, _ in searches.values()])
        found = {
            key: [match for group in groups for match in group.matches(values)]
            for (key, (_, groups)), values in zip(searches.items(), solutions, strict=True)
        }
        lines = []
        for cluster in clusters:
            kept = found.get((cluster, "maintenance"), [])
            for basis in bases:
                matches = found.get((cluster, basis), [])
                best = self._priced(cluster, matches, basis)
                if kept and matches != kept:
                    # One pairing is easier to check than two, where it costs no more.
                    best = min(self._priced(cluster, kept, basis), best, key=total)
                lines += best
        return lines

    def _clusters(self, legs: Sequence[Leg]) -> list[_Cluster]:
        clusters: dict[str, _Cluster] = {}
        by_key: dict[str, _Roles] = {}
        for leg in legs:
            if leg.key not in clusters:
                clusters[leg.key], by_key[leg.key] = _Cluster(), {}
            clusters[leg.key].legs.append(leg)
            by_key[leg.key].setdefault(_role(leg), []).append(leg)
        for key, roles in by_key.items():
            cluster = clusters[key]
            if len(roles) > 1 and (LONG in roles or SHORT in roles):
                index = cluster.legs[0].index
                cluster.choices += self._choices(roles, index.type if index else "stock")
        for recipe in self._recipes(legs):
            joined = clusters[recipe.contract.key]
            joined.recipes.append(recipe)
            for leg in (*recipe.fixed, *recipe.futures):
                if (other := clusters[leg.key]) is not joined:
                    joined.legs += other.legs
                    joined.choices += other.choices
                    joined.recipes += other.recipes
                    clusters |= {moved.key: joined for moved in other.legs}
        return list(dict.fromkeys(clusters.values()))

    def _choices(self, roles: _Roles, underlying: str) -> Iterator[tuple[Offset, Choice]]:
        for offset in self._offsets:
            if underlying in offset.on:
                among = roles
                if offset.number == 14 and _WARRANT in roles:  # the only offset that names stock warrants
                    among = roles | {LONG_CALL: roles.get(LONG_CALL, []) + roles[_WARRANT]}
                if all(map(among.__contains__, offset.roles)):
                    for choice in choices(offset, [among[role] for role in offset.roles]):
                        yield offset, choice

    def _recipes(self, legs: Sequence[Leg]) -> Iterator[Recipe]:
        contracts = [leg for leg in legs if leg.index and leg.index.shares]
        roles: _Roles = {}
        for leg in legs if contracts else ():
            roles.setdefault(_role(leg), []).append(leg)
        for contract in contracts:
            own, tracked = _role(contract), "broad" if contract.is_broad else "narrow"
            for offset in self._offsets:
                if offset.basket and offset.basket[1] == tracked and set(offset.roles) - {offset.basket[0]} == {own}:
                    recipe = recipe_for(offset, contract, roles.get(offset.basket[0], []))
                    yield from [recipe] if recipe else []

    def _search(self, cluster: _Cluster, basis: Basis) -> tuple[Programme, list[Pool | Basket]]:
        programme, rules = Programme(), self._rules
        alone = {leg: cost_alone(leg, basis, rules) for leg in cluster.legs}
        groups: list[Pool | Basket] = []
        for offset, choice in cluster.choices:
            groups += add_pools(programme, offset, choice, basis, alone, rules)
        for recipe in cluster.recipes:
            groups += add_baskets(programme, recipe, basis, alone, rules)
        programme.close()
        return programme, groups

    def _priced(self, cluster: _Cluster, matches: list[Match], basis: Basis) -> list[Line]:
        """The solver only chooses. Every amount is worked out here, in decimals."""
        lines = [line_of_offset(offset, parts, basis, self._rules) for offset, parts in matches]
        left: dict[Leg, Decimal] = {leg: leg.quantity for leg in cluster.legs}
        for line in lines:
            for leg, quantity in line.legs:
                left[leg] -= quantity
                if left[leg] < 0:
                    raise ArithmeticError("the solver used more of a leg than there is")
        return lines + [line_alone(leg, quantity, basis, self._rules) for leg, quantity in left.items() if quantity]
