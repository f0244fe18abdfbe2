"""A venue as its programme sees it: who owes what on a given day."""

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, TypeVar

import polars as pl

from surveillance.rulebooks.book import ProgrammeBook
from surveillance.rulebooks.duties import Duty
from surveillance.rulebooks.numbers import POLICY, Number
from surveillance.rulebooks.policy import CHOICES
from surveillance.rulebooks.programme import Programme
from surveillance.rulebooks.resolving import resolved_duty
from surveillance.venue import calendar
from surveillance.venue.agreements import AGREED_TERMS
from surveillance.venue.aliases import aliases_on
from surveillance.venue.calendar import Period, TradingDay
from surveillance.venue.contracts import Contracts, ListedContract
from surveillance.venue.exclusions import DayExclusions
from surveillance.venue.settings import VenueSettings

Value = TypeVar("Value")


@dataclass(frozen=True)
class Dealer:
    dealer: str
    name: str | None
    member: bool | None
    registration: str | None
    records: bool | None
    written_agreement: bool | None
    assignment: str | None
    paths: str | None
    registered_from: date | None
    registered_to: date | None

    def is_registered(self, day: date) -> bool:
        return (self.registered_from or day) <= day <= (self.registered_to or day)


@dataclass(frozen=True)
class Assignment:
    """All of a dealer's rows for one product on one day, united."""

    dealer: str
    product: str
    rfq_months: frozenset[int] | None  # None is every month
    agreement: dict[str, Fraction] = field(default_factory=dict)  # by column, in money, contracts or seconds

    def united(self, other: "Assignment") -> "Assignment":
        months = None if self.rfq_months is None or other.rfq_months is None else self.rfq_months | other.rfq_months
        agreement = dict(self.agreement)
        for column, value in other.agreement.items():
            strictest = max if AGREED_TERMS[column].more_is_stricter else min
            agreement[column] = strictest(value, agreement.get(column, value))
        return Assignment(self.dealer, self.product, months, agreement)


@dataclass(frozen=True)
class Venue:
    settings: VenueSettings
    policy_chosen_by: dict[str, str]
    rulebook: ProgrammeBook
    tables: dict[str, pl.DataFrame]  # the reference tables
    supplied: frozenset[str]
    rank_each_contract: bool = False  # as format-1 reviews did
    turned: Mapping[str, Fraction] = field(default_factory=dict)  # thresholds moved for a what-if, by setting
    # What no setting and no exclusion changes, shared with the venue's variants.
    _remembered: dict[Hashable, Any] = field(default_factory=dict, repr=False, compare=False)

    def _once(self, key: Hashable, work_out: Callable[[], Value]) -> Value:
        if key not in self._remembered:
            self._remembered[key] = work_out()
        value: Value = self._remembered[key]
        return value

    @property
    def programme(self) -> Programme:
        return self.rulebook.programme

    @property
    def dealers(self) -> list[Dealer]:
        rows = self.tables["dealers"]
        return self._once(
            "dealers", lambda: [Dealer(**row) for row in rows.drop("source_file", "source_row").iter_rows(named=True)]
        )

    @property
    def contracts(self) -> Contracts:
        return self._once("contracts", lambda: Contracts(self.tables["contracts"], self.rank_each_contract))

    def listed(self, day: date) -> dict[str, list[ListedContract]]:
        """The products listed on `day`, each with its contracts in order of delivery month."""
        return self.contracts.listed(day)

    def assigned(self, day: date) -> list[Assignment]:
        """The assignments of registered dealers to listed products."""
        return self._once(("assigned", day), lambda: self._assigned(day))

    def _assigned(self, day: date) -> list[Assignment]:
        listed = self.listed(day)
        registered = {dealer.dealer for dealer in self.dealers if dealer.is_registered(day)}
        united: dict[tuple[str, str], Assignment] = {}
        for start, end, row in self._once("assignments", lambda: _dated_assignments(self.tables["assignments"])):
            if start <= day <= end and row.dealer in registered and row.product in listed:
                key = (row.dealer, row.product)
                united[key] = united[key].united(row) if key in united else row
        return list(united.values())

    def aliases(self, day: date) -> dict[str, dict[str, str]]:
        """For each kind of id, the id that each alias stands for, by the alias's key."""
        return self._once(("aliases", day), lambda: aliases_on(self.tables["aliases"], day))

    def exclusions(self, day: TradingDay) -> DayExclusions:
        return DayExclusions(self.tables["exclusions"], day, self.aliases(day.date))

    def policy(self, name: str) -> Any:
        return (
            getattr(self.settings.policy, name) if name in type(self.settings.policy).model_fields else self._own(name)
        )

    def _own(self, policy: str) -> str:
        return str((self.settings.policy.model_extra or {})[policy])

    def value_of(self, number: Number, day: date) -> Fraction:
        if number.value is not None:
            return number.value
        if number.policy is not None:
            return Fraction(self.policy(number.policy))
        return self.rulebook.on(str(number.name), day).value

    @cached_property
    def _duties(self) -> dict[Hashable, Any]:
        return {}

    def duties(self, day: date) -> tuple[Duty, ...]:
        if day not in self._duties:
            value_of = partial(self.value_of, day=day)
            self._duties[day] = tuple(resolved_duty(self.rulebook, name, value_of) for name in self.programme.duties)
        duties: tuple[Duty, ...] = self._duties[day]
        return duties

    def covered(self, duty: str, day: date) -> frozenset[str]:
        """The listed contracts that a duty applies to."""
        where, value_of = self.programme.duties[duty].where, partial(self.value_of, day=day)
        return self._once(("covered", duty, day), lambda: self.contracts.covered(where, day, value_of))

    def hours(self, duty: Duty, day: TradingDay) -> list[tuple[int, int]]:
        """The parts of the trading day in which a duty applies, in order and apart."""
        if not duty.hours:
            return [(day.open, day.close)]
        return calendar.local_windows(day, duty.hours, self.settings.timezone)

    def agreed(self, duty: Duty, assignment: Assignment, day: date) -> Duty | None:
        """The duty on the terms of the dealer's agreement, if they are stricter."""
        if not assignment.agreement:
            return None
        terms = {key: value for column, value in assignment.agreement.items() for key in AGREED_TERMS[column].rules}

        def agreed_value(number: Number) -> Fraction:
            return terms[number.name] if number.name in terms else self.value_of(number, day)

        key = (duty.name, day, *terms.items())
        if key not in self._duties:
            self._duties[key] = resolved_duty(self.rulebook, duty.name, agreed_value)
        stricter: Duty = self._duties[key]
        return None if stricter == duty else stricter

    def with_policy(self, **choices: object) -> "Venue":
        policy = self.settings.policy.model_copy(update=choices)
        return replace(self, settings=self.settings.model_copy(update={"policy": policy}))

    def with_setting(self, setting: str, value: Fraction | str) -> "Venue":
        """With a threshold moved, or another of a policy's choices. No tick need be read again."""
        if setting.removeprefix(POLICY) in CHOICES:
            return self.with_policy(**{setting.removeprefix(POLICY): value})
        return replace(self, turned={**self.turned, setting: Fraction(value)})

    def without_exclusions(self) -> "Venue":
        return replace(self, tables=self.tables | {"exclusions": self.tables["exclusions"].clear()})


def _dated_assignments(rows: pl.DataFrame) -> list[tuple[date, date, Assignment]]:
    dated = []
    for row in rows.sort("dealer", "product").iter_rows(named=True):
        months = frozenset(map(int, re.findall(r"[1-9]\d*", row["rfq_months"]))) if row["rfq_months"] else None
        agreement = {
            column: Fraction(row[column]) / term.per_unit
            for column, term in AGREED_TERMS.items()
            if row[column] is not None
        }
        assignment = Assignment(row["dealer"], row["product"], months, agreement)
        dated.append((row["start"] or date.min, row["end"] or date.max, assignment))
    return dated


def days_in(settings: VenueSettings, supplied: pl.DataFrame | None, period: Period) -> list[TradingDay]:
    """The period's trading days. Their neighbours outside it bound their windows too."""
    if supplied is None:
        sessions = calendar.market_sessions(settings, Period(period.first - timedelta(1), period.last + timedelta(1)))
    else:
        sessions = supplied.select("date", "open", "close").rows()
    days = calendar.trading_days(sessions, settings.timezone)
    return [day for day in days if period.first <= day.date <= period.last]
