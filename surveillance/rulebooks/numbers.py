"""A number in a rulebook: written out, or the name of a dated value or of a policy."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from surveillance.core import formatting

POLICY = "policy."
_WRITTEN_OUT = re.compile(r"[-+]?(\d{1,40}(\.\d{0,40})?|\.\d{1,40})([eE][-+]?\d{1,2})?|\d{1,40}/[1-9]\d{0,40}")


class Unit(NamedTuple):
    allows: Callable[[Fraction], bool]
    wanted: str


def _decimal(most: int, places: int) -> Callable[[Fraction], bool]:
    return lambda value: 0 <= value <= most and (value * 10**places).denominator == 1


def _ratio(most: int, finest: int) -> Callable[[Fraction], bool]:
    return lambda value: 0 <= value <= most and max(value.as_integer_ratio()) <= finest


_MONEY = Unit(_decimal(10**12, 6), "an amount of money, to six decimals at most")
UNITS = {
    "share": Unit(_ratio(1, 10**18), "a share from 0 to 1, such as 0.75"),
    "fraction": Unit(_ratio(1, 10**9), 'a share from 0 to 1, to nine decimals at most, such as 0.02 or "2/3"'),
    "ratio": Unit(_ratio(1000, 10**9), "a multiple up to 1000, such as 1.5"),
    "money": _MONEY,
    "dollars": _MONEY,
    "ticks": Unit(_decimal(10**6, 3), "a number of ticks, up to a million"),
    "seconds": Unit(_decimal(86_400, 9), "seconds, up to a day"),
    "days": Unit(_decimal(36_500, 0), "a whole number of days"),
    "count": Unit(_decimal(10**9, 0), "a whole number"),
    "number": Unit(_ratio(10**12, 10**18), "a number that is not negative"),
}


@dataclass(frozen=True)
class Number:
    unit: str  # that its place calls for
    value: Fraction | None = None
    name: str | None = None

    @property
    def policy(self) -> str | None:
        if self.name and self.name.startswith(POLICY):
            return self.name.removeprefix(POLICY)
        return None


def exact(written: object) -> Fraction | None:
    """The number that is written out, as a decimal or as in 2/3. None if it is anything else."""
    if isinstance(written, Fraction):
        return written
    if isinstance(written, bool) or not isinstance(written, int | Decimal | str):
        return None
    text = str(written).strip()
    return Fraction(text) if _WRITTEN_OUT.fullmatch(text) else None


def number_in(unit: str, written: object) -> Number:
    value = exact(written)
    if value is not None and UNITS[unit].allows(value):
        return Number(unit, value)
    if value is None and isinstance(written, str) and re.fullmatch(r"[^\W\d][\w-]*(\.[\w-]+)?", written):
        return Number(unit, name=written)
    raise ValueError(f"Write {UNITS[unit].wanted}, or the name of a dated value or of a policy")


def shown(value: Fraction, unit: str, currency: str = "USD") -> str:
    if 10**18 % value.denominator:
        return str(value)
    if unit in ("share", "fraction", "ratio"):
        return formatting.stated_percent(value)
    if unit in ("money", "dollars"):
        return formatting.money(value, currency)
    return formatting.plain(value) + {"seconds": " s", "days": " days"}.get(unit, "")
