"""What a margin calculation gives."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Literal

from surveillance.margin.amounts import ZERO, cents, money
from surveillance.margin.legs import Leg, Part

Status = Literal["met", "failed", "no_data", "not_applicable"]


@dataclass(slots=True)
class Line:
    """One charge. Its amount is exact; only an account's total is rounded."""

    basis: Literal["initial", "maintenance", "both"]
    name: str
    legs: tuple[Part, ...]
    formula: str
    amount: Decimal
    citation: str
    offset: int | None = None  # its number in CBOT's schedule
    proceeds: Decimal = ZERO  # of sales, already taken off the amount

    def leg_names(self) -> list[str]:
        return [leg.described(quantity) for leg, quantity in self.legs]


def _total(lines: Iterable[Line]) -> Decimal:
    return sum((line.amount for line in lines), ZERO)


@dataclass(frozen=True, slots=True)
class Finding:
    """The result of one test of an account, or of the firm."""

    test: str
    status: Status
    finding: str
    citation: str
    amount: Decimal | None = None
    due: date | None = None


@dataclass(slots=True)
class Risk:
    """The gain or loss of one class at each valuation point, before offsets between classes."""

    underlying: str
    moves: tuple[Decimal, ...]
    gains: tuple[Decimal, ...]
    minimum: Decimal


@dataclass(frozen=True, slots=True)
class Valuation:
    """One series' theoretical value at each valuation point."""

    leg: Leg  # the first that holds it
    source: str
    volatility: float | None
    values: tuple[Decimal, ...]

    @property
    def is_estimate(self) -> bool:
        return self.source != "supplied"


@dataclass(slots=True)
class AccountMargin:
    account: str
    members: tuple[str, ...]  # the accounts that were margined as one
    initial: Decimal  # to deposit, after sale proceeds
    maintenance: Decimal
    before_proceeds: Decimal  # what calls and free funds are measured against; never below maintenance
    lines: list[Line]
    tests: list[Finding] = field(default_factory=list)
    risks: list[Risk] = field(default_factory=list)
    estimate: bool = False

    @classmethod
    def of(cls, members: tuple[str, ...], lines: list[Line]) -> "AccountMargin":
        initial = _total(line for line in lines if line.basis != "maintenance")
        maintenance = _total(line for line in lines if line.basis != "initial")
        gross = max(initial + sum(line.proceeds for line in lines), maintenance)
        if initial < 0:
            sales = [line for line in lines if line.proceeds]
            legs = tuple(part for line in sales for part in line.legs)
            formula = f"a deposit cannot be less than nothing, so add back {money(-initial)}"
            lines = [*lines, Line("initial", "Proceeds left over", legs, formula, -initial, sales[0].citation)]
        return cls(" + ".join(members), members, cents(max(initial, ZERO)), cents(maintenance), cents(gross), lines)
