"""A margin rulebook as it stands on one day."""

import os
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import lru_cache
from pathlib import Path

from surveillance.core.errors import Faults, refusal
from surveillance.margin.amounts import exact
from surveillance.margin.tables import COLLATERAL_KINDS, PRODUCTS
from surveillance.rulebooks.loader import Rule, Rulebook, load_rulebook
from surveillance.venue.calendar import Period, nyse_dates

_RULEBOOKS = Path(__file__).with_name("rulebooks")

_LAST_YEAR = 2199


@dataclass(frozen=True)
class Rules:
    book: Rulebook
    day: date
    in_force: dict[str, Rule]
    number: dict[str, Decimal]
    shown: dict[str, str]

    @classmethod
    def load(cls, name: str | os.PathLike[str], day: date) -> "Rules":
        book = load_rulebook(_RULEBOOKS, name)
        if day < book.first_day() or day.year > _LAST_YEAR:
            remedy = f"Choose a day from {book.first_day()} to the end of {_LAST_YEAR}"
            raise refusal(f"rulebook {book.name}", f"is not in force on {day}", remedy)
        if book.files:
            _check_lists(book)
        rules = {key: book.on(key, day) for key in book.rules}
        numbers = {key: exact(rule.value) for key, rule in rules.items()}
        return cls(book, day, rules, numbers, {key: rule.shown for key, rule in rules.items()})

    @property
    def is_portfolio(self) -> bool:
        return "contract.minimum" in self.in_force

    def cite(self, key: str) -> str:
        """The citation of a dated value, or of a provision that has no number."""
        return self.in_force[key].citation if key in self.in_force else self.book.citations[key]

    def deadline(self, key: str, start: date | None) -> date:
        """The last of the rule's business days, counted from `start` or else from today."""
        return business_days_after(start or self.day, self.in_force[key].whole)

    def demand(self, action: str, due: date) -> str:
        """As in "Restore it by 2024-04-03". A day that has passed is never set as a deadline."""
        if due < self.day:
            return f"{action} now: that was due by {due}"
        return f"{action} by {due}"


@lru_cache(maxsize=4096)
def business_days_after(start: date, days: int) -> date:
    if not days:
        return start
    return nyse_dates(Period(start + timedelta(1), start + timedelta(2 * days + 14)))[days - 1]


def _check_lists(book: Rulebook) -> None:
    """A misspelt entry in a user's rulebook would otherwise switch a rule off."""
    choices = load_rulebook(_RULEBOOKS, book.family).lists | {
        "dealer_exemption": ["market_making", "other_trading"],
        "equity_test": ["listed", "unlisted"],
        "maintenance_rates": ["omnibus", "hedge"],
        "contract_minimum": list(PRODUCTS),
        "member_hedges": list(PRODUCTS),
    }
    faults = Faults()
    for name, entries in book.lists.items():
        allowed = COLLATERAL_KINDS if name.startswith(("collateral", "own_issue")) else choices[name]
        for entry in entries:
            if entry not in allowed:
                faults.add(book.name, f"lists.{name}", f"{entry!r} cannot be used", f"Choose from {', '.join(allowed)}")
    faults.raise_any()
