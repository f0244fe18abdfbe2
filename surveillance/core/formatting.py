"""Figures as people read them. None is ever rounded across a threshold."""

from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

from surveillance.core.units import HOUR, MICRO, MINUTE, SECOND, moment_at


def fixed(value: Fraction, places: int) -> str:
    return f"{Decimal(f'{round(value * 10**places)}e-{places}'):,f}"


def beside(value: Fraction, lines: tuple[Fraction, ...], places: int) -> str:
    """`value` with as many decimals as it takes to stay on its own side of each line."""

    def sides(number: Fraction) -> list[int]:
        return [(number > line) - (number < line) for line in lines]

    # A value on a line that no decimal equals, such as a third, would never settle.
    while places < 24 and sides(round(value, places)) != sides(value) and (value not in lines or places < 9):
        places += 1
    return fixed(value, places)


def percent(share: Fraction, threshold: Fraction | None = None) -> str:
    lines = (Fraction(0), Fraction(100), *(() if threshold is None else (threshold * 100,)))
    return beside(share * 100, lines, 1) + "%"


def plain(value: Fraction) -> str:
    """A rule's or a policy's own number, with no trailing zeros."""
    return fixed(value, 16).rstrip("0").rstrip(".")


def stated_percent(share: Fraction) -> str:
    return plain(share * 100) + "%"


def dollars(millionths: int) -> str:
    whole, part = divmod(abs(millionths), MICRO)
    return f"{'-' * (millionths < 0)}${whole:,}.{f'{part:06}'.rstrip('0').ljust(2, '0')}"


def seconds(ns: int, line_ns: int | None = None) -> str:
    lines = (Fraction(0), *(() if line_ns is None else (Fraction(line_ns, SECOND),)))
    return beside(Fraction(ns, SECOND), lines, 3) + " s"


def duration(ns: int) -> str:
    if ns >= HOUR:
        return f"{ns // HOUR:,} h {ns % HOUR // MINUTE:02} min"
    if ns >= MINUTE:
        return f"{ns // MINUTE} min {ns % MINUTE // SECOND:02} s"
    return f"{ns // SECOND} s" if ns % SECOND == 0 else seconds(ns)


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
