"""The filing's table of corporate actions. Each gives new lots and closes that are worth exactly what the old were."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from surveillance.core.errors import InputError, refusal, suggestion
from surveillance.index.amounts import money
from surveillance.index.job import Row
from surveillance.reading.words import id_key


class Holding(NamedTuple):
    symbol: str
    shares: Fraction
    price: Fraction

    @property
    def value(self) -> Fraction:
        return self.shares * self.price

    def at(self, price: Fraction) -> "Holding":
        """The same value at another price."""
        return Holding(self.symbol, self.value / price, price)


@dataclass(frozen=True)
class Action:
    row: Row
    held: Holding  # the component that it befalls
    others: list[Holding]

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.row["ratio"], self.row["per"] or 1)

    def refusal(self, column: str, problem: str, remedy: str) -> InputError:
        return _refusal(self.row, column, problem, remedy)

    def names_a_component(self) -> bool:
        return id_key(self.row["other_symbol"]) in (id_key(other.symbol) for other in self.others)

    def newcomer(self, value: Fraction) -> Holding:
        symbol = self.row["other_symbol"]
        price = self.row["other_price"]
        if self.names_a_component() or id_key(symbol) == id_key(self.held.symbol):
            remedy = "Name a company outside the index; when one component buys another, the action is merger"
            raise self.refusal("other_symbol", f"{symbol!r} is already a component", remedy)
        return Holding(symbol, value / price, price)

    def close_less(self, column: str, paid: Fraction) -> Fraction:
        if paid >= self.held.price:
            problem = f"{money(paid)} a share is not less than the close of {money(self.held.price)}"
            raise self.refusal(column, problem, "Check the amount and the close")
        return self.held.price - paid


def _special_dividend(action: Action) -> list[Holding]:
    return [action.held.at(action.close_less("dividend", action.row["dividend"]))]


def _split(action: Action) -> list[Holding]:
    return [action.held.at(action.held.price / action.ratio)]


def _stock_dividend(action: Action) -> list[Holding]:
    if action.ratio <= 1:
        raise action.refusal("ratio", "is not above 1", "Count the old share too: a 5% stock dividend is 1.05")
    return _split(action)


def _spin_off(action: Action) -> list[Holding]:
    parent = action.held._replace(price=action.close_less("other_price", action.ratio * action.row["other_price"]))
    return [parent, action.newcomer(action.held.value - parent.value)]


def _merger(action: Action) -> list[Holding]:
    if not action.others:
        raise action.refusal("symbol", f"{action.held.symbol!r} is the only component", "Use takeover")
    if action.row["other_symbol"] and not action.names_a_component():
        problem = f"{action.row['other_symbol']!r} is not another component"
        raise action.refusal("other_symbol", problem, "When the acquirer is outside the index, the action is takeover")
    # The printed formula has lost B's close. Its note is followed: B's weight is spread evenly over the rest.
    part = action.held.value / len(action.others)
    return [other._replace(shares=other.shares + part / other.price) for other in action.others]


def _replacement(action: Action) -> list[Holding]:
    return [action.newcomer(action.held.value)]


def _rights_issue(action: Action) -> list[Holding]:
    paid = action.ratio * action.row["subscription_price"]
    return [action.held.at((action.held.price + paid) / (1 + action.ratio))]


_TERMS = ("dividend", "ratio", "per", "subscription_price", "other_symbol", "other_price")
# Each action's formula, the cells that it needs, and one that it may have.
_ACTIONS: dict[str, tuple[Callable[[Action], list[Holding]], tuple[str, ...], str]] = {
    "special_dividend": (_special_dividend, ("dividend",), ""),
    "split": (_split, ("ratio",), "per"),
    "stock_dividend": (_stock_dividend, ("ratio",), "per"),
    "spin_off": (_spin_off, ("ratio", "other_symbol", "other_price"), "per"),
    "merger": (_merger, (), "other_symbol"),
    "takeover": (_replacement, ("other_symbol", "other_price"), ""),
    "rights_issue": (_rights_issue, ("ratio", "subscription_price"), "per"),
    "removal": (_replacement, ("other_symbol", "other_price"), ""),
}


def _refusal(row: Row, column: str, problem: str, remedy: str) -> InputError:
    return refusal(row["source_file"], problem, remedy, f"row {row['source_row']}, column {column}")


def outcome(row: Row, holdings: dict[str, Holding]) -> list[Holding]:
    """The holdings that an action changes or adds, unrounded. Its own component leaves unless it is among them."""
    formula, needed, allowed = _ACTIONS[row["action"]]
    key = id_key(row["symbol"])
    errors = [
        _refusal(row, column, f"is blank, and a {row['action']} needs it", "Fill it in")
        if column in needed
        else _refusal(row, column, f"has no part in a {row['action']}", "Clear it, or check the action")
        for column in _TERMS
        if column != allowed and (row[column] is None) == (column in needed)
    ]
    if key not in holdings:
        remedy = suggestion(row["symbol"], (holding.symbol for holding in holdings.values()))
        errors.append(_refusal(row, "symbol", f"{row['symbol']!r} is not a component at that point", remedy))
    if errors:
        raise InputError(fault for error in errors for fault in error.faults)
    return formula(Action(row, holdings[key], [holding for other, holding in holdings.items() if other != key]))
