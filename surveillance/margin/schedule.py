"""The offsets of CBOT Regulation 431.07(e), as formulas. The search and the printed lines both come from these."""

from dataclasses import dataclass
from typing import Literal

Basis = Literal["initial", "maintenance"]
BASES: tuple[Basis, ...] = ("initial", "maintenance")


@dataclass(frozen=True)
class Term:
    """A rate times one measure of one role's legs."""

    role: str
    measure: str  # the attribute of a leg, for each unit of the underlying
    words: str
    rate: str | None = None  # its key in the rulebook
    is_proceeds: bool = False


@dataclass(frozen=True)
class Formula:
    arms: tuple[tuple[Term, ...], ...]
    greater: bool = False  # of two arms; otherwise the lower


@dataclass(frozen=True)
class BasketRole:
    """The role that a basket may fill, and the kind of index that it then tracks."""

    role: str
    tracks: Literal["narrow", "broad"]


@dataclass(frozen=True, eq=False)
class Offset:
    number: int
    name: str
    roles: tuple[str, ...]
    initial: Formula
    maintenance: Formula
    on: tuple[str, ...]  # what may underlie it when all its legs have one underlying: stock, narrow
    basket: BasketRole | None = None
    terms: Literal["any", "same_strike", "put_below_call", "two_markets"] = "any"
    as_initial_of: int | None = None  # the offset that, with the long option alone, has the same initial margin

    def formula(self, basis: Basis) -> Formula:
        return self.initial if basis == "initial" else self.maintenance


LONG = "long future"
SHORT = "short future"
LONG_PUT = "long put"
SHORT_PUT = "short put"
LONG_CALL = "long call"
SHORT_CALL = "short call"
LONG_STOCK = "long stock"
SHORT_STOCK = "short stock"
CONVERTIBLE = "long convertible"


def _value(role: str, rate: str = "future.rate") -> Term:
    return Term(role, "price", role, rate)


def _exercise(role: str, rate: str = "offset.exercise") -> Term:
    return Term(role, "strike", f"{role.split()[1]} exercise price", rate)


def _paid(role: str) -> Term:
    return Term(role, "price", f"{role.split()[1]} paid in full")


def _proceeds(role: str) -> Term:
    return Term(role, "price", f"{role.split()[1]} proceeds", is_proceeds=True)


def _in(role: str) -> Term:
    return Term(role, "in_the_money", f"{role.split()[1]} in the money")


def _out(role: str) -> Term:
    return Term(role, "out_of_the_money", f"{role.split()[1]} out of the money")


def _sum(*terms: Term) -> Formula:
    return Formula((terms,))


def is_legs_alone(arm: tuple[Term, ...]) -> bool:
    """True of an arm that charges only what a future and a long option cost unpaired."""
    return set(arm) <= {_value(LONG), _value(SHORT), _paid(LONG_PUT), _paid(LONG_CALL)}


_Shape = tuple[tuple[str, ...], Formula, Formula]


def _protected(future: str, option: str) -> _Shape:
    lower = Formula(((_exercise(option), _out(option)), (_value(future),)))
    return (future, option), _sum(_value(future), _paid(option)), lower


def _covered(future: str, option: str) -> _Shape:
    return (future, option), _sum(_value(future), _in(option), _proceeds(option)), _sum(_value(future), _in(option))


def _hedged(future: str, security: str, rate: str) -> _Shape:
    return (future, security), _sum(_value(security, "stock.initial")), _sum(_value(security, rate))


def _three_way(future: str, bought: str, sold: str, maintenance: Formula | None = None) -> _Shape:
    initial = _sum(_value(future), _in(sold), _paid(bought), _proceeds(sold))
    return (future, bought, sold), initial, maintenance or _sum(_exercise(sold), _in(sold))


def _spread(rate: str) -> _Shape:
    greater = Formula(((_value(LONG, rate),), (_value(SHORT, rate),)), greater=True)
    return (LONG, SHORT), greater, greater


def _basket_alone(basket: str) -> _Shape:
    either = _sum(_value(basket, "offset.spread"))
    return (LONG, SHORT), either, either


_COLLAR = Formula(((_exercise(LONG_PUT), _out(LONG_PUT)), (_exercise(SHORT_CALL, "future.rate"), _in(SHORT_CALL))))
_STOCK_OR_NARROW = ("stock", "narrow")

OFFSETS = (
    Offset(
        1,
        "Long future and long put",
        *_protected(LONG, LONG_PUT),
        on=_STOCK_OR_NARROW,
        basket=BasketRole(LONG, "narrow"),
    ),
    Offset(
        2,
        "Short future and short put",
        *_covered(SHORT, SHORT_PUT),
        on=_STOCK_OR_NARROW,
        basket=BasketRole(SHORT, "narrow"),
    ),
    Offset(
        3,
        "Long future and short stock",
        *_hedged(LONG, SHORT_STOCK, "offset.stock"),
        on=("stock",),
        basket=BasketRole(SHORT_STOCK, "narrow"),
    ),
    Offset(
        4,
        "Long future and short call",
        *_covered(LONG, SHORT_CALL),
        on=_STOCK_OR_NARROW,
        basket=BasketRole(LONG, "narrow"),
    ),
    Offset(
        5,
        "Long basket and short broad-based call",
        *_covered(LONG, SHORT_CALL),
        on=(),
        basket=BasketRole(LONG, "broad"),
    ),
    Offset(
        6,
        "Short basket and short broad-based put",
        *_covered(SHORT, SHORT_PUT),
        on=(),
        basket=BasketRole(SHORT, "broad"),
    ),
    Offset(
        7, "Long basket and long broad-based put", *_protected(LONG, LONG_PUT), on=(), basket=BasketRole(LONG, "broad")
    ),
    Offset(
        8,
        "Short basket and long broad-based call",
        *_protected(SHORT, LONG_CALL),
        on=(),
        basket=BasketRole(SHORT, "broad"),
    ),
    Offset(9, "Long future and short future", *_spread("offset.spread"), on=_STOCK_OR_NARROW),
    Offset(
        10,
        "Conversion",
        *_three_way(LONG, LONG_PUT, SHORT_CALL),
        on=_STOCK_OR_NARROW,
        terms="same_strike",
        as_initial_of=4,
    ),
    Offset(
        11,
        "Collar",
        *_three_way(LONG, LONG_PUT, SHORT_CALL, _COLLAR),
        on=_STOCK_OR_NARROW,
        terms="put_below_call",
        as_initial_of=4,
    ),
    Offset(
        12,
        "Short future and long stock",
        *_hedged(SHORT, LONG_STOCK, "offset.stock"),
        on=("stock",),
        basket=BasketRole(LONG_STOCK, "narrow"),
    ),
    Offset(13, "Short future and long convertible", *_hedged(SHORT, CONVERTIBLE, "offset.convertible"), on=("stock",)),
    Offset(
        14,
        "Short future and long call or warrant",
        *_protected(SHORT, LONG_CALL),
        on=_STOCK_OR_NARROW,
        basket=BasketRole(SHORT, "narrow"),
    ),
    Offset(
        15,
        "Reverse conversion",
        *_three_way(SHORT, LONG_CALL, SHORT_PUT),
        on=_STOCK_OR_NARROW,
        terms="same_strike",
        as_initial_of=2,
    ),
    Offset(
        16, "Long basket and short broad-based future", *_basket_alone(LONG), on=(), basket=BasketRole(LONG, "broad")
    ),
    Offset(
        16, "Short basket and long broad-based future", *_basket_alone(SHORT), on=(), basket=BasketRole(SHORT, "broad")
    ),
    Offset(
        17,
        "Long basket and short narrow-based future",
        *_spread("offset.spread"),
        on=(),
        basket=BasketRole(LONG, "narrow"),
    ),
    Offset(
        17,
        "Short basket and long narrow-based future",
        *_spread("offset.spread"),
        on=(),
        basket=BasketRole(SHORT, "narrow"),
    ),
    Offset(
        18, "Identical futures in two markets", *_spread("offset.markets"), on=_STOCK_OR_NARROW, terms="two_markets"
    ),
)
