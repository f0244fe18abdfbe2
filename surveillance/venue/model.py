"""A venue as the rules see it: who owes what on a given day."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from fractions import Fraction
from functools import cached_property

import polars as pl

from surveillance.core.units import MICRO
from surveillance.rulebooks import Rulebook
from surveillance.venue import calendar
from surveillance.venue.calendar import Period, TradingDay
from surveillance.venue.reference import AGREEMENT_RULES
from surveillance.venue.settings import VenueSettings


@dataclass(frozen=True)
class Dealer:
    dealer: str
    name: str | None
    member: bool
    registration: str
    records: bool
    written_agreement: bool | None
    assignment: str | None
    paths: str | None
    registered_from: date | None
    registered_to: date | None

    def is_registered(self, day: date) -> bool:
        return (self.registered_from or day) <= day <= (self.registered_to or day)


@dataclass(frozen=True)
class DeliveryMonth:
    contract: str
    product: str
    underlying: str | None
    multiplier: int  # millionths of a share
    rank: int


@dataclass(frozen=True)
class Assignment:
    """All of a dealer's rows for one product on one day, united."""

    dealer: str
    product: str
    rfq_months: frozenset[int] | None  # None is every back month
    agreement: dict[str, Fraction] = field(default_factory=dict)  # by column, in dollars, contracts or seconds

    def united(self, other: "Assignment") -> "Assignment":
        months = None if self.rfq_months is None or other.rfq_months is None else self.rfq_months | other.rfq_months
        agreement = dict(self.agreement)
        for column, value in other.agreement.items():
            strictest = max if AGREEMENT_RULES[column][2] else min
            agreement[column] = strictest(value, agreement.get(column, value))
        return Assignment(self.dealer, self.product, months, agreement)


@dataclass(frozen=True)
class Venue:
    settings: VenueSettings
    policy_chosen_by: dict[str, str]
    rulebook: Rulebook
    tables: dict[str, pl.DataFrame]  # the reference tables
    supplied: frozenset[str]

    @cached_property
    def dealers(self) -> list[Dealer]:
        return [Dealer(**row) for row in self.tables["dealers"].drop("source_file", "source_row").iter_rows(named=True)]

    @cached_property
    def _contracts(self) -> list[tuple[str, str, str | None, int, date, date]]:
        rows = self.tables["contracts"].sort("product", "last_trade_date", "contract")
        rows = rows.with_columns((pl.col("multiplier") * MICRO).cast(pl.Int64))
        return rows.select(
            "contract", "product", "underlying", "multiplier", "first_trade_date", "last_trade_date"
        ).rows()

    @cached_property
    def _assignments(self) -> list[tuple[date | None, date | None, Assignment]]:
        found = []
        for row in self.tables["assignments"].sort("dealer", "product").iter_rows(named=True):
            months = frozenset(map(int, re.findall(r"[1-9]\d*", row["rfq_months"]))) if row["rfq_months"] else None
            agreed = {c: Fraction(row[c]) / unit for c, (_, unit, _) in AGREEMENT_RULES.items() if row[c] is not None}
            found.append((row["start"], row["end"], Assignment(row["dealer"], row["product"], months, agreed)))
        return found

    @cached_property
    def _days(self) -> dict[date, tuple[dict[str, list[DeliveryMonth]], list[Assignment]]]:
        return {}

    def listed(self, day: date) -> dict[str, list[DeliveryMonth]]:
        """The products listed on `day`, each with its delivery months by rank."""
        return self._on(day)[0]

    def assigned(self, day: date) -> list[Assignment]:
        """The assignments of registered dealers to listed products."""
        return self._on(day)[1]

    def _on(self, day: date) -> tuple[dict[str, list[DeliveryMonth]], list[Assignment]]:
        if day not in self._days:
            listed: dict[str, list[DeliveryMonth]] = defaultdict(list)
            for contract, product, underlying, multiplier, first, last in self._contracts:
                if first <= day <= last:
                    listed[product].append(
                        DeliveryMonth(contract, product, underlying, multiplier, len(listed[product]) + 1)
                    )
            registered = {dealer.dealer for dealer in self.dealers if dealer.is_registered(day)}
            united: dict[tuple[str, str], Assignment] = {}
            for start, end, row in self._assignments:
                if (start or day) <= day <= (end or day) and row.dealer in registered and row.product in listed:
                    key = (row.dealer, row.product)
                    united[key] = united[key].united(row) if key in united else row
            self._days[day] = (dict(listed), list(united.values()))
        return self._days[day]

    def front_months(self, day: date) -> int | None:
        """How many ranks are under the continuous duty, the rest being under requests. None: all are under both."""
        key = "continuous.front_months"
        return self.rulebook.on(key, day).whole if self.rulebook.has(key) else None

    def with_policy(self, **choices: object) -> "Venue":
        policy = self.settings.policy.model_copy(update=choices)
        return self._but(settings=self.settings.model_copy(update={"policy": policy}))

    def with_rule(self, key: str, value: Fraction) -> "Venue":
        return self._but(rulebook=self.rulebook.with_value(key, value))

    def without_exclusions(self) -> "Venue":
        return self._but(tables=self.tables | {"exclusions": self.tables["exclusions"].clear()})

    def _but(self, **changes: object) -> "Venue":
        other = replace(self, **changes)  # type: ignore[arg-type]
        # None of these changes touches dealers, contracts or assignments.
        other.__dict__.update(dealers=self.dealers, _days=self._days)
        return other


def days_in(settings: VenueSettings, supplied: pl.DataFrame | None, period: Period) -> list[TradingDay]:
    """The period's trading days. Their neighbours outside it bound their windows too."""
    if supplied is None:
        sessions = calendar.nyse_sessions(settings, Period(period.first - timedelta(1), period.last + timedelta(1)))
    else:
        sessions = supplied.select("date", "open", "close").rows()
    return [
        day for day in calendar.trading_days(sessions, settings.timezone) if period.first <= day.date <= period.last
    ]
