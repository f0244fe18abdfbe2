"""Offsets between an index contract and a basket that replicates the index, as columns of a search."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from math import inf, lcm

from surveillance.margin.amounts import exact
from surveillance.margin.charges import Match, weighed
from surveillance.margin.legs import Leg
from surveillance.margin.pools import Tariff
from surveillance.margin.schedule import Offset
from surveillance.margin.solver import Search, common_measure


@dataclass(frozen=True)
class Recipe:
    """How legs can make up a lot of one index contract."""

    offset: Offset
    contract: Leg
    lot: int  # index contracts
    fixed: dict[Leg, Decimal]  # the shares of each stock in a lot
    rows: list[tuple[int, dict[Leg, int]]]  # for each component: what a lot needs, and what each future gives

    @property
    def futures(self) -> list[Leg]:
        return list(dict.fromkeys(leg for _, gives in self.rows for leg in gives))

    @property
    def roles(self) -> tuple[str, str]:
        """Of the index contract, and of the basket."""
        assert self.offset.basket
        basket = self.offset.basket.role
        return next(role for role in self.offset.roles if role != basket), basket


@dataclass(frozen=True)
class Basket:
    recipe: Recipe
    lots: int  # its column
    futures: dict[Leg, int]  # and theirs

    def matches(self, values: list[int]) -> Iterator[Match]:
        recipe = self.recipe
        lots = values[self.lots]
        for needs, gives in recipe.rows:
            if needs * lots != sum(units * values[self.futures[leg]] for leg, units in gives.items()):
                raise ArithmeticError("the solver's basket does not replicate the index")
        if lots:
            parts = [(leg, shares * lots) for leg, shares in recipe.fixed.items()]
            parts += [(leg, Decimal(values[at])) for leg, at in self.futures.items() if values[at]]
            own, basket = recipe.roles
            yield recipe.offset, {own: [(recipe.contract, Decimal(lots * recipe.lot))], basket: parts}


def recipe_for(offset: Offset, contract: Leg, candidates: list[Leg]) -> Recipe | None:
    """Note 3: a basket holds every component, in the index's own proportions."""
    assert contract.index and offset.basket
    shares = contract.index.shares
    sources: dict[str, dict[Leg, Fraction]] = {stock: {} for stock in shares}
    for leg in candidates:
        # A basket for a broad-based index is made of futures on narrow-based indexes, never on single stocks.
        if leg.key == contract.key or leg.is_broad or (contract.is_broad and not leg.index):
            continue
        holds = (leg.index and leg.index.shares) or {leg.key: Fraction(1)}
        if holds.keys() <= shares.keys():
            for stock, units in holds.items():
                sources[stock][leg] = units * Fraction(leg.multiplier)
    if not sources or not all(sources.values()):
        return None
    needs = {stock: units * Fraction(contract.multiplier) for stock, units in shares.items()}
    if offset.basket.role.endswith("stock"):
        fixed = {next(iter(sources[stock])): exact(need) for stock, need in needs.items()}
        return Recipe(offset, contract, 1, fixed, [])
    steps = {stock: common_measure(list(gives.values())) for stock, gives in sources.items()}
    lot = lcm(*((needs[stock] / step).denominator for stock, step in steps.items()))
    if lot > contract.quantity:
        return None
    rows = [
        (int(lot * needs[stock] / step), {leg: int(units / step) for leg, units in sources[stock].items()})
        for stock, step in steps.items()
    ]
    return Recipe(offset, contract, lot, {}, rows)


def add_baskets(search: Search, recipe: Recipe, tariff: Tariff, alone: Mapping[Leg, Decimal]) -> Iterator[Basket]:
    """A basket for each arm of a "lower of", or one that is charged at least each arm of a "greater of"."""
    own, role = map(recipe.offset.roles.index, recipe.roles)
    # The legs that one unit of each column takes: first a lot, then one contract of each future.
    takes = [[(own, recipe.contract, Decimal(recipe.lot)), *((role, *part) for part in recipe.fixed.items())]]
    takes += [[(role, leg, Decimal(1))] for leg in recipe.futures]
    saved = [sum(quantity * leg.multiplier * alone[leg] for _, leg, quantity in taken) for taken in takes]
    arms = [
        [sum(quantity * leg.multiplier * weighed(leg, arm[at]) for at, leg, quantity in taken) for taken in takes]
        for arm in tariff.arms
    ]
    for costs in [[0] * len(takes)] if tariff.greater else [arms[at] for at in tariff.searched]:
        columns = [search.column(cost - saving) for cost, saving in zip(costs, saved, strict=True)]
        for column, taken in zip(columns, takes, strict=True):
            for _, leg, quantity in taken:
                search.use(column, leg, quantity)
        futures = dict(zip(recipe.futures, columns[1:], strict=True))
        for needs, gives in recipe.rows:
            search.row({columns[0]: -needs} | {futures[leg]: units for leg, units in gives.items()})
        if tariff.greater:
            charge = search.column(1, whole=False)
            for arm in arms:
                weights = {column: -float(cost) for column, cost in zip(columns, arm, strict=True) if cost}
                search.row(weights | {charge: 1}, 0, inf)
        yield Basket(recipe, columns[0], futures)
