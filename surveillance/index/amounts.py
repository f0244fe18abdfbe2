"""Numbers as users type them, and as results give them. All arithmetic is on fractions."""

import math
import re
from decimal import Decimal
from fractions import Fraction

from surveillance.core import formatting
from surveillance.reading.schema import NUMBER_PLACES

Number = str | int | float | Decimal
_TYPED = re.compile(
    r"\$?\s*(?P<digits>([1-9]\d{0,2}(,\d{3}){1,6}|\d{1,21})(\.\d{0,21})?|\.\d{1,21})"
    r"(e(?P<power>[-+]?\d{1,2})|\s*(?P<word>million|billion|trillion))?"
)
_POWERS = {None: 0, "million": 6, "billion": 9, "trillion": 12}


def typed_number(value: Number) -> Fraction | None:
    """9.2e12, $9,200,000,000,000 or 9.2 trillion. None for anything else."""
    parts = _TYPED.fullmatch(str(value).strip().lower().replace("_", ""))
    if not parts:
        return None
    power = int(parts["power"] or _POWERS[parts["word"]])
    return Fraction(parts["digits"].replace(",", "")) * Fraction(10) ** power


def rounded(value: Fraction, places: int) -> Fraction:
    """To the nearest, a half going up."""
    unit = Fraction(10) ** -places
    return math.floor(value / unit + Fraction(1, 2)) * unit


def decimal(value: Fraction, places: int = NUMBER_PLACES) -> Decimal:
    """With no trailing zeros."""
    text = formatting.fixed(rounded(value, places), places).replace(",", "")
    return Decimal(text.rstrip("0").rstrip(".") if places else text)


def number(value: Fraction | int, *lines: Fraction, places: int = 2) -> str:
    """For reading: short, but never rounded onto or across one of `lines`."""
    text = formatting.beside(Fraction(value), (Fraction(0), *lines), places)
    return text.rstrip("0").rstrip(".") if "." in text else text


def money(value: Fraction, *lines: Fraction) -> str:
    """To the cent, or to as many places as keep it on its own side of `lines`."""
    return formatting.money(Decimal(number(value, *lines).replace(",", "")), short=True)
