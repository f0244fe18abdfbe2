"""The cheapest lawful pairing of a set of legs, for initial and for maintenance margin separately."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from surveillance.margin.amounts import ZERO
from surveillance.margin.baskets import Basket, Recipe, add_baskets, recipe_for
from surveillance.margin.charges import Match, arm_weights, cost_alone, priced, weighed
from surveillance.margin.legs import Leg
from surveillance.margin.pools import Choice, Pool, Tariff, add_pools, choices
from surveillance.margin.results import Line
from surveillance.margin.rules import Rules
from surveillance.margin.schedule import BASES, LONG, LONG_CALL, OFFSETS, SHORT, Basis, Offset, is_legs_alone
from surveillance.margin.solver import Search, Solver

_WARRANT = "long warrant"
_Roles = dict[str, list[Leg]]


@dataclass(eq=False)
class _Cluster:
    """Legs that no offset joins to any leg outside them."""

    legs: list[Leg] = field(default_factory=list)
    choices: list[tuple[Offset, Choice]] = field(default_factory=list)
    recipes: list[Recipe] = field(default_factory=list)


@dataclass
class Job:
    """Legs that may be paired with each other."""

    legs: Sequence[Leg]
    bases: Sequence[Basis]
    lines: list[Line] = field(default_factory=list)
    alone: dict[Basis, dict[Leg, Decimal]] = field(default_factory=dict)
    searches: dict[tuple[_Cluster, Basis], tuple[Search, list[Pool | Basket]]] = field(default_factory=dict)

    @property
    def gaps(self) -> list[float]:
        return [search.gap for search, _ in self.searches.values() if search.gap is not None]


def _role(leg: Leg) -> str:
    if (leg.kind == "convertible" and leg.strike) or (leg.kind == "stock" and leg.index):
        return ""  # offset 13 allows no payment on conversion, and a fund is not the basket that it tracks
    kind = "call" if leg.kind == "warrant" and leg.index else leg.kind  # note 4
    return f"{'long' if leg.long else 'short'} {kind}"


class Pairer:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._solver = Solver()
        self._offsets = [offset for offset in OFFSETS if str(offset.number) in rules.book.lists["offsets"]]
        self._tariffs = {(offset, basis): self._tariff(offset, basis) for offset in self._offsets for basis in BASES}

    def _tariff(self, offset: Offset, basis: Basis) -> Tariff:
        formula = offset.formula(basis)
        allowed = {listed.number for listed in self._offsets}
        searched = [at for at, arm in enumerate(formula.arms) if not is_legs_alone(arm)]
        if basis == "initial" and offset.as_initial_of in allowed:
            searched = []
        return Tariff(arm_weights(offset, basis, self._rules), formula.greater, searched)

    def pair(self, jobs: Sequence[Job]) -> None:
        """Give each job its lines. Taking many through each stage in turn keeps that stage's code in the cache."""
        for job in jobs:
            self._prepare(job)
        solutions = [self._solver.solve([search for search, _ in job.searches.values()]) for job in jobs]
        for job, values in zip(jobs, solutions, strict=True):
            job.lines = priced(job.legs, self._chosen(job, values), self._rules)

    def _prepare(self, job: Job) -> None:
        clusters = [cluster for cluster in self._clusters(job.legs) if cluster.choices or cluster.recipes]
        for basis in job.bases:
            alone = job.alone[basis] = {leg: cost_alone(leg, basis, self._rules) for c in clusters for leg in c.legs}
            for cluster in clusters:
                search, groups = self._search(cluster, basis, alone)
                if groups:
                    job.searches[cluster, basis] = search, groups

    def _chosen(self, job: Job, solutions: list[list[int]]) -> dict[Basis, list[Match]]:
        bases = job.bases
        alone = job.alone
        cheapest = {
            key: [match for group in groups for match in group.matches(values)]
            for (key, (_, groups)), values in zip(job.searches.items(), solutions, strict=True)
        }
        chosen: dict[Basis, list[Match]] = {basis: [] for basis in bases}
        for cluster in dict.fromkeys(cluster for cluster, _ in cheapest):
            kept = cheapest.get((cluster, "maintenance"), [])
            for basis in bases:
                best = cheapest.get((cluster, basis), [])
                # One pairing is easier to check than two, where it costs no more.
                if best != kept and self._extra(kept, basis, alone[basis]) <= self._extra(best, basis, alone[basis]):
                    best = kept
                chosen[basis] += best
        return chosen

    def _extra(self, matches: list[Match], basis: Basis, alone: dict[Leg, Decimal]) -> Decimal:
        """What the matches cost beyond their legs alone."""
        extra = ZERO
        for offset, parts in matches:
            tariff = self._tariffs[offset, basis]
            arms = [ZERO] * len(tariff.arms)
            for role, name in enumerate(offset.roles):
                for leg, quantity in parts[name]:
                    units = quantity * leg.multiplier
                    extra -= units * alone[leg]
                    for at, arm in enumerate(tariff.arms):
                        arms[at] += units * weighed(leg, arm[role])
            extra += max(arms) if tariff.greater else min(arms)
        return extra

    def _clusters(self, legs: Sequence[Leg]) -> list[_Cluster]:
        clusters: dict[str, _Cluster] = {}
        by_key: dict[str, _Roles] = {}
        for leg in legs:
            if leg.key not in clusters:
                clusters[leg.key] = _Cluster()
                by_key[leg.key] = {}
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
                if all(role in among for role in offset.roles):
                    for choice in choices(offset, [among[role] for role in offset.roles]):
                        yield offset, choice

    def _recipes(self, legs: Sequence[Leg]) -> Iterator[Recipe]:
        contracts = [leg for leg in legs if leg.index and leg.index.shares]
        roles: _Roles = {}
        for leg in legs if contracts else ():
            roles.setdefault(_role(leg), []).append(leg)
        for contract in contracts:
            own = _role(contract)
            tracked = "broad" if contract.is_broad else "narrow"
            for offset in self._offsets:
                basket = offset.basket
                if not basket or basket.tracks != tracked or set(offset.roles) - {basket.role} != {own}:
                    continue
                if recipe := recipe_for(offset, contract, roles.get(basket.role, [])):
                    yield recipe

    def _search(self, cluster: _Cluster, basis: Basis, alone: dict[Leg, Decimal]) -> tuple[Search, list[Pool | Basket]]:
        search = Search()
        groups: list[Pool | Basket] = []
        for offset, choice in cluster.choices:
            if (tariff := self._tariffs[offset, basis]).searched:
                groups += add_pools(search, offset, choice, tariff, alone)
        for recipe in cluster.recipes:
            groups += add_baskets(search, recipe, self._tariffs[recipe.offset, basis], alone)
        search.close()
        return search, groups
