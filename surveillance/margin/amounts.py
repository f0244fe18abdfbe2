"""Exact amounts, and how they are written."""

from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction
from functools import lru_cache

from surveillance.core import formatting

ZERO = Decimal(0)
ONE = Decimal(1)
CENT = Decimal("0.01")
EXACT = Context(prec=80)  # holds any product of a quantity, a multiplier, a price and a rate


def exact(value: Fraction) -> Decimal:
    return EXACT.divide(value.numerator, value.denominator)


def cents(amount: Decimal) -> Decimal:
    return amount.quantize(CENT, ROUND_HALF_UP, EXACT)


def money(amount: Decimal) -> str:
    """As it stands in a formula, with no dollar sign."""
    return formatting.money(amount, None)


def move(share: Decimal) -> str:
    sign = "+" if share > 0 else ""
    return f"{sign}{count(share * 100)}%"


@lru_cache(maxsize=4096)
def count(number: Decimal) -> str:
    text = f"{number or ZERO:,f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
