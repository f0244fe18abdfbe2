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
    sub_account_of: str | None = None
    parent_excess: Decimal | None = None
    day_trades: bool | None = None
    day_trades_hedged: bool | None = None
    monitored_intraday: bool | None = None

    def options_value(self, long: bool) -> Decimal:
        return sum((abs(leg.units) * leg.price for leg in self.legs if leg.is_option and leg.long == long), ZERO)

    @property
    def haircuts(self) -> Decimal:
        return sum((deposit.market_value - deposit.margin_value for deposit in self.deposits), ZERO)

    def market_equity(self) -> Decimal | None:
        """With positions and accepted collateral at market value. Futures are settled daily, so are in the cash."""
        own = self.equity
        if self.cash is not None:
            own = self.cash + sum(leg.units * leg.price for leg in self.legs if leg.kind != "future")
        if own is None and not self.deposits:
            return None
        return (own or ZERO) + sum(deposit.market_value for deposit in self.deposits)

    def margin_equity(self) -> Decimal | None:
        """As the strategy-based rules count it: after haircuts, and before short options, which are in the margin."""
        equity = self.market_equity()
        if equity is None:
            return None
        if self.cash is not None:
            equity += self.options_value(long=False)
        return equity - self.haircuts


def gather_accounts(
    legs: dict[str, list[Leg]],
    facts: pl.DataFrame | None,
    collateral: pl.DataFrame | None,
    rules: Rules,
    notes: list[str],
) -> list[Account]:
    accounts = {id_key(name): Account(name, held) for name, held in legs.items()}
    faults = Faults()
    if facts is not None:
        _check_facts(facts, rules.day, faults)
        _add_facts(accounts, facts)
        if absent := [account.name for account in accounts.values() if account.type is None]:
            notes.append(f"The accounts table has no row for {some(absent)}.")
        if idle := [account.name for account in accounts.values() if account.name not in legs]:
            notes.append(f"The positions table has no row for {some(idle)}.")
    if collateral is not None:
        ownerless = collateral.filter(~id_keys("account").is_in(list(accounts)))
        problem = "has no positions and no row in the accounts table"
        blame(faults, ownerless, "account", problem, "Correct the name, or add it to the accounts table")
    faults.raise_any()
    if collateral is not None:
        for row in collateral.iter_rows(named=True):
            accounts[id_key(row["account"])].deposits.append(_deposit(row, rules))
    if bare := [a.name for a in accounts.values() if a.deposits and a.equity is None and a.cash is None]:
        notes.append(f"No equity or cash is given for {some(bare)}, so collateral is all that counts as equity there.")
    return list(accounts.values())


def _check_facts(facts: pl.DataFrame, day: date, faults: Faults) -> None:
    twice = facts.filter(id_keys("account").is_duplicated())
    blame(faults, twice, "account", "appears more than once", "Keep one row for each account")
    for column in ACCOUNTS.of_kind(Kind.DATE):
        blame(faults, facts.filter(pl.col(column) > day), column, f"is after {day}", "Correct the date")
    parent = id_keys("sub_account_of")
    own_parent = facts.filter(parent == id_keys("account"))
    blame(faults, own_parent, "sub_account_of", "is the account itself", "Name its regular margin account")
    at_odds = facts.filter(parent.is_not_null() & (pl.col("parent_excess").n_unique().over(parent) > 1))
    problem = "has more than one parent_excess"
    blame(faults, at_odds, "sub_account_of", problem, "Give its whole excess on the row of each sub-account")


def _add_facts(accounts: dict[str, Account], facts: pl.DataFrame) -> None:
    columns = [attribute.name for attribute in fields(Account) if attribute.name in facts.columns]
    for row in facts.iter_rows(named=True):
        account = accounts.setdefault(id_key(row["account"]), Account(row["account"]))
        for column in columns:
            setattr(account, column, row[column])
        account.type = account.type or "regular"
        account.owner = account.owner and id_key(account.owner)


def _deposit(row: dict[str, Any], rules: Rules) -> Deposit:
    value = row["value"]
    haircut = row["haircut"] or ZERO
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
