"""A duty with its numbers as they stand on one day. All are exact, and money is in whole units of the currency."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import time
from fractions import Fraction
from typing import Literal, NamedTuple

DutyKind = Literal["presence", "requests", "near_best"]
TermKind = Literal["money", "ticks", "of_bid", "of_mid", "times_primary", "of_primary"]
ON_THE_PRIMARY = ("times_primary", "of_primary")


class Term(NamedTuple):
    kind: TermKind
    value: Fraction


class Extreme(NamedTuple):
    kind: Literal["largest", "smallest"]
    limits: tuple["Limit", ...]


class Band(NamedTuple):
    below: Fraction | None  # None in the last band, which takes every other bid
    limit: "Limit"


class ByBid(NamedTuple):
    bands: tuple[Band, ...]


Limit = Term | Extreme | ByBid


class MinSize(NamedTuple):
    """On each side. Zero is no minimum."""

    lots: Fraction = Fraction(0)
    money: Fraction = Fraction(0)
    or_primary: bool = False  # the primary market's shares on that side are enough, if they are fewer


class Stress(NamedTuple):
    kind: str  # of exclusion
    spread: Fraction
    size: Fraction


@dataclass(frozen=True)
class Duty:
    name: str
    kind: DutyKind
    citation: str
    max_spread: Limit | None
    max_distance: Limit | None
    min_size: MinSize
    size_balance: Fraction | None
    hours: tuple[tuple[time, time], ...]  # local; none is the whole trading day
    excused_by: tuple[str, ...]
    stress: Stress | None
    reply_ns: int
    hold_ns: int
    within: Fraction  # of the best market

    @property
    def uses_primary(self) -> bool:
        if self.max_distance is not None or self.min_size.or_primary:
            return True
        return any(term.kind in ON_THE_PRIMARY for term in terms_in(self.max_spread))


def terms_in(limit: Limit | None) -> Iterator[Term]:
    if isinstance(limit, Term):
        yield limit
    elif isinstance(limit, Extreme):
        for inner in limit.limits:
            yield from terms_in(inner)
    elif isinstance(limit, ByBid):
        for band in limit.bands:
            yield from terms_in(band.limit)
