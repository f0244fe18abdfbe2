"""What is known of each account besides its positions, and the collateral that it has deposited."""

from dataclasses import dataclass, field, fields
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl

from surveillance.core.errors import Faults
from surveillance.core.formatting import some
from surveillance.margin.amounts import ZERO, cents, count, money
from surveillance.margin.legs import Leg
from surveillance.margin.results import Finding
from surveillance.margin.rules import Rules
from surveillance.margin.tables import ACCOUNTS, blame
from surveillance.reading.schema import Kind
from surveillance.reading.words import id_key, id_keys


@dataclass(frozen=True)
class Deposit:
    market_value: Decimal  # nothing, if it is not accepted
    margin_value: Decimal
    finding: Finding


@dataclass(slots=True)
class Account:
    name: str
    legs: list[Leg] = field(default_factory=list)
    deposits: list[Deposit] = field(default_factory=list)
    type: str | None = None  # None only where the accounts table has no row for it
    holder: str | None = None
    owner: str | None = None
    regulatory_class: str | None = None
    equity: Decimal | None = None
    cash: Decimal | None = None
    outstanding_calls: Decimal | None = None
    public_revenue: Decimal | None = None
    gross_revenue: Decimal | None = None
    public_accounts: int | None = None
    exempt_dealer: bool | None = None
    approved_uncovered: bool | None = None
    approved_futures: bool | None = None
    deficient_since: date | None = None
    called_on: date | None = None
    below_minimum_since: date | None = None

    def options_value(self, long: bool) -> Decimal:
        return sum((abs(leg.units) * leg.price for leg in self.legs if leg.is_option and leg.long == long), ZERO)

    def total_equity(self, short_options: bool) -> Decimal | None:
        """With accepted collateral. Futures are settled daily, so their gains and losses are in the cash.

        `short_options` says whether their value is taken off, when equity is worked out from cash.
        """
        own = self.equity
        if self.cash is not None:
            own = self.cash + sum(leg.units * leg.price for leg in self.legs if leg.kind != "future")
            own += ZERO if short_options else self.options_value(long=False)
        if own is None and not self.deposits:
            return None
        return (own or ZERO) + sum(deposit.margin_value for deposit in self.deposits)


def gather_accounts(
    legs: dict[str, list[Leg]],
    facts: pl.DataFrame | None,
    collateral: pl.DataFrame | None,
    rules: Rules,
    notes: list[str],
) -> list[Account]:
    accounts, faults = {id_key(name): Account(name, held) for name, held in legs.items()}, Faults()
    if facts is not None:
        twice = facts.filter(id_keys("account").is_duplicated())
        blame(faults, twice, "account", "appears more than once", "Keep one row for each account")
        for column in ACCOUNTS.of_kind(Kind.DATE):
            blame(faults, facts.filter(pl.col(column) > rules.day), column, f"is after {rules.day}", "Correct the date")
        known = [each.name for each in fields(Account) if each.name in facts.columns]
        for row in facts.iter_rows(named=True):
            account = accounts.setdefault(id_key(row["account"]), Account(row["account"]))
            for name in known:
                setattr(account, name, row[name])
            account.type, account.owner = account.type or "regular", account.owner and id_key(account.owner)
        if absent := [account.name for account in accounts.values() if account.type is None]:
            notes.append(f"The accounts table has no row for {some(absent)}.")
        if idle := [account.name for account in accounts.values() if account.name not in legs]:
            notes.append(f"The positions table has no row for {some(idle)}.")
    if collateral is not None:
        stray = collateral.filter(~id_keys("account").is_in(list(accounts)))
        problem = "has no positions and no row in the accounts table"
        blame(faults, stray, "account", problem, "Correct the name, or add it to the accounts table")
    faults.raise_any()
    for row in collateral.iter_rows(named=True) if collateral is not None else ():
        accounts[id_key(row["account"])].deposits.append(_deposit(row, rules))
    if bare := [a.name for a in accounts.values() if a.deposits and a.equity is None and a.cash is None]:
        notes.append(f"No equity or cash is given for {some(bare)}, so collateral is all that counts as equity there.")
    return list(accounts.values())


def _deposit(row: dict[str, Any], rules: Rules) -> Deposit:
    value, haircut = row["value"], row["haircut"] or ZERO
    what = f"{money(value)} of {row['kind'].replace('_', ' ')} (row {row['source_row']})"
    if objection := _objection(row, rules.book.lists):
        reason, provision = objection
        finding = Finding(
            "collateral", "failed", f"{what} is not counted: {reason}", rules.cite(provision), cents(ZERO)
        )
        return Deposit(ZERO, ZERO, finding)
    counted = value * (1 - haircut)
    text = f"{what} less a haircut of {count(haircut * 100)}% = {money(counted)}"
    return Deposit(value, counted, Finding("collateral", "met", text, rules.cite("collateral"), cents(counted)))


def _objection(row: dict[str, Any], lists: dict[str, list[str]]) -> tuple[str, str] | None:
    kind = row["kind"]
    if kind not in lists["collateral"]:
        return "the rule does not accept this kind", "collateral"
    if row["encumbered"]:
        return "a third party has a claim on it", "encumbered"
    if row["own_issue"] and kind not in lists["own_issue_if_permitted"]:
        return "the customer or an affiliate issued it", "own_issue"
    if row["own_issue"] and not row["permitted"]:
        return "the customer or an affiliate issued it, and it is not marked as permitted", "own_issue"
    if kind in lists["collateral_if_qualified"] and not row["qualified"]:
        return "it is not marked as qualified", "collateral"
    return None
