"""A position in one instrument, and the netting of rows into such positions."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

from surveillance.margin.amounts import ZERO, count, money
from surveillance.margin.indexes import Index
from surveillance.margin.tables import OPTIONS, SHARES


@dataclass(slots=True, eq=False)
class Leg:
    kind: str
    underlying: str
    key: str  # what the underlying is matched by
    index: Index | None
    long: bool
    quantity: Decimal  # contracts, or shares of stock, or the shares that a convertible converts into
    multiplier: Decimal
    price: Decimal
    spot: Decimal  # the underlying's price; zero only where no rule asks for it
    strike: Decimal
    expiry: date | None
    market: str | None
    european: bool
    volatility: Decimal | None
    dividend_yield: Decimal
    spread: str | None
    market_making: bool | None
    listed: bool
    unhedged_since: date | None
    rows: tuple[str, ...]  # where it is in the positions table
    in_the_money: Decimal = field(init=False, default=ZERO)  # notes 6 and 7, by the underlying's price
    out_of_the_money: Decimal = field(init=False, default=ZERO)
    is_option: bool = field(init=False)
    _name: str = field(init=False, default="")

    def __post_init__(self) -> None:
        self.is_option = self.kind in OPTIONS
        if self.is_option:
            gain = self.strike - self.spot if self.kind == "put" else self.spot - self.strike
            self.in_the_money, self.out_of_the_money = (gain, ZERO) if gain > 0 else (ZERO, abs(gain))

    @property
    def is_broad(self) -> bool:
        return self.index is not None and self.index.is_broad

    @property
    def is_security_future(self) -> bool:
        return self.kind == "future" and not self.is_broad

    @property
    def product(self) -> str:
        """One of tables.PRODUCTS."""
        if self.kind in SHARES:
            return "shares"
        if not self.listed:
            return "unlisted_derivative"
        return "listed_option" if self.kind in ("call", "put") else self.kind

    @property
    def family(self) -> tuple[str, str]:
        """Its product group, or else its class."""
        group = self.index and self.index.group
        return ("group", group) if group else ("class", self.key)

    @property
    def units(self) -> Decimal:
        """Of the underlying; negative when short."""
        return self.quantity * self.multiplier if self.long else -self.quantity * self.multiplier

    @property
    def gains_in_a_rise(self) -> bool:
        return self.long != (self.kind == "put")

    @property
    def series(self) -> str:
        strike = f" {money(self.strike)}" if self.is_option else ""
        return f"{self.underlying}{f' {self.expiry}' if self.expiry else ''}{strike} {self.kind}"

    def described(self, quantity: Decimal) -> str:
        if not self._name:
            size = "shares of" if self.kind in SHARES else f"x {count(self.multiplier)}"
            market = f" on {self.market}" if self.market else ""
            rows = f"rows {', '.join(self.rows)}" if len(self.rows) > 1 else f"row {self.rows[0]}"
            self._name = f"{size} {self.series}{market} at {money(self.price)} ({rows})"
        return f"{'long' if self.long else 'short'} {count(quantity)} {self._name}"


Part = tuple[Leg, Decimal]  # so many of a leg's contracts or shares


def whole(legs: Iterable[Leg]) -> tuple[Part, ...]:
    return tuple((leg, leg.quantity) for leg in legs)


def combined(legs: Iterable[Leg], net: bool) -> tuple[list[Leg], list[Leg]]:
    """One leg for each instrument (and side, unless `net`), and the rows that cancel each other altogether."""
    alike: dict[tuple[object, ...], list[Leg]] = {}
    for leg in legs:
        # Contracts with no expiry are not known to be the same contract.
        side = None if net and (leg.expiry or leg.kind == "stock") else leg.long
        terms = (leg.multiplier, leg.price, leg.spot, leg.strike, leg.expiry, leg.market, leg.european, leg.listed)
        alike.setdefault((leg.key, leg.kind, side, terms), []).append(leg)
    kept = []
    flat = []
    for same in alike.values():
        if len(same) == 1:
            kept += same
        elif total := sum((leg.quantity if leg.long else -leg.quantity for leg in same), ZERO):
            merged = replace(same[0], long=total > 0, quantity=abs(total))
            merged.rows = tuple(row for leg in same for row in leg.rows)
            merged.volatility = next((leg.volatility for leg in same if leg.volatility), None)
            merged.unhedged_since = min((leg.unhedged_since for leg in same if leg.unhedged_since), default=None)
            kept.append(merged)
        else:
            flat += same
    return kept, flat
