"""Figures as people read them. None is ever rounded across a threshold."""

import math
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

from surveillance.core.units import HOUR, MINUTE, SECOND, moment_at

_MOST_PLACES = 24
_ENDLESS_PLACES = 9  # of a figure that no decimal equals, such as a third
_SYMBOLS = {
    "USD": "$",
    "EUR": "\u20ac",
    "GBP": "\u00a3",
    "JPY": "\u00a5",
    "INR": "\u20b9",
    "KRW": "\u20a9",
    "AUD": "A$",
    "BRL": "R$",
    "CAD": "C$",
    "HKD": "HK$",
    "SGD": "S$",
}
# ISO 4217's minor units, where they are not hundredths.
_MINOR_PLACES = {
    **dict.fromkeys(("BIF", "CLP", "DJF", "GNF", "ISK", "JPY", "KMF", "KRW", "PYG"), 0),
    **dict.fromkeys(("RWF", "UGX", "UYI", "VND", "VUV", "XAF", "XOF", "XPF"), 0),
    **dict.fromkeys(("BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND"), 3),
    **dict.fromkeys(("CLF", "UYW"), 4),
}


def fixed(value: Fraction, places: int) -> str:
    return f"{Decimal(f'{round(value * 10**places)}e-{places}'):,f}"


def beside(value: Fraction, lines: tuple[Fraction, ...], places: int) -> str:
    """`value` with as many decimals as it takes to stay on its own side of each line."""
    return fixed(value, _places_needed(value, lines, places))


def percent(share: Fraction, threshold: Fraction | None = None) -> str:
    """A measured share, to one decimal, or to more when it takes more to tell it from 0%, 100% or `threshold`."""
    value = share * 100
    lines: tuple[Fraction, ...] = (Fraction(0), Fraction(100))
    if threshold is not None:
        lines += (threshold * 100,)
    return beside(value, lines, 1) + "%"


def _round_down(value: Fraction, places: int) -> Fraction:
    return Fraction(math.floor(value * 10**places), 10**places)


def _places_needed(value: Fraction, lines: tuple[Fraction, ...], places: int) -> int:
    def sides(numerator: int, denominator: int) -> list[tuple[bool, bool]]:
        differences = [numerator * line.denominator - line.numerator * denominator for line in lines]
        return [(difference < 0, difference > 0) for difference in differences]

    true_sides = sides(value.numerator, value.denominator)
    most_places = _ENDLESS_PLACES if (False, False) in true_sides else _MOST_PLACES
    while places < most_places and sides(round(value * 10**places), 10**places) != true_sides:
        places += 1
    return places


def plain(value: Fraction) -> str:
    """A rule's or a policy's own number, with no trailing zeros."""
    return fixed(value, 16).rstrip("0").rstrip(".")


def stated_percent(share: Fraction) -> str:
    return plain(share * 100) + "%"


def money(amount: Decimal | Fraction | int, currency: str | None = "USD", *, short: bool = False) -> str:
    """An amount in whole units of an ISO 4217 currency, never rounded: $1,234.50, -$0.125, CHF 20.00.

    With no currency it is the bare figure, for a formula. `short` leaves the cents off a whole amount.
    """
    whole, _, decimals = _digits(amount).removeprefix("-").partition(".")
    decimals = decimals.rstrip("0")
    code = (currency or "").upper()
    if decimals or not short:
        decimals = decimals.ljust(_MINOR_PLACES.get(code, 2), "0")
    sign = "-" if amount < 0 else ""
    symbol = _SYMBOLS.get(code, f"{code} ") if code else ""
    return f"{sign}{symbol}{whole}.{decimals}" if decimals else f"{sign}{symbol}{whole}"


def _digits(amount: Decimal | Fraction | int) -> str:
    """Every digit, in thousands. Digits that never end are cut, and an ellipsis says so."""
    if not isinstance(amount, Fraction):
        return f"{Decimal(amount):,f}"
    if 10**_MOST_PLACES % amount.denominator == 0:
        return fixed(amount, _MOST_PLACES)
    return fixed(_round_down(abs(amount), _ENDLESS_PLACES), _ENDLESS_PLACES) + "\u2026"


def seconds(ns: int, line_ns: int | None = None) -> str:
    lines = (Fraction(0), *(() if line_ns is None else (Fraction(line_ns, SECOND),)))
    return beside(Fraction(ns, SECOND), lines, 3) + " s"


def duration(ns: int) -> str:
    if ns >= HOUR:
        return f"{ns // HOUR:,} h {ns % HOUR // MINUTE:02} min"
    if ns >= MINUTE:
        return f"{ns // MINUTE} min {ns % MINUTE // SECOND:02} s"
    return f"{ns // SECOND} s" if ns % SECOND == 0 else seconds(ns)


def shortfall(ns: int) -> str:
    """Time still wanted, rounded up, so that as much as is shown is enough."""
    step = SECOND // 1000
    if ns >= MINUTE:
        step = MINUTE if ns >= HOUR else SECOND
    return duration(-(-ns // step) * step)


def clock(ns: int, zone: str, pattern: str = "%Y-%m-%d %H:%M:%S") -> str:
    """A local time, with the fraction of a second that it has."""
    text = moment_at(ns).astimezone(ZoneInfo(zone)).strftime(pattern)
    fraction = f"{ns % SECOND:09}"
    while fraction.endswith("000"):
        fraction = fraction[:-3]
    return f"{text}.{fraction}" if fraction and pattern.endswith("%S") else text


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(names: list[str], most: int = 5) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
