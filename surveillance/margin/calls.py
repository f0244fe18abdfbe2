"""Calls, free funds, the capital deduction and the liquidating deficit, under the strategy-based rules."""

from datetime import date
from decimal import Decimal

from surveillance.margin.accounts import Account
from surveillance.margin.amounts import ZERO, cents, money
from surveillance.margin.results import AccountMargin, Finding
from surveillance.margin.rules import Rules

_TESTS = ("call", "free_funds", "capital_deduction", "liquidating_deficit")


def funding_tests(members: list[Account], margin: AccountMargin, rules: Rules) -> list[Finding]:
    equities = [account.total_equity(short_options=False) for account in members]
    if unknown := [account.name for account, equity in zip(members, equities, strict=True) if equity is None]:
        text = "No equity, cash or collateral is given" + (f" for {', '.join(unknown)}" if len(members) > 1 else "")
        return [Finding(test, "no_data", text, rules.cite(test)) for test in _TESTS]
    equity = cents(sum((each for each in equities if each), ZERO))
    # Long options count against their own premiums in initial margin, but have no value as maintenance margin.
    unlendable = cents(sum((a.options_value(long=True) for a in members if a.cash is not None), ZERO))
    shortfall = margin.maintenance - (equity - unlendable)
    free = min(equity - margin.before_proceeds, -shortfall)
    standing = f"Equity of {money(equity)}" + (f", less {money(unlendable)} in long options," if unlendable else "")
    called_on = min((account.called_on for account in members if account.called_on), default=None)
    measured = (
        f"Equity of {money(equity)} against {money(margin.before_proceeds)} before proceeds"
        + (f" and, less {money(unlendable)} in long options, {money(margin.maintenance)}" if unlendable else "")
        + (f" leaves {money(free)} to release" if free > 0 else " leaves nothing to release")
    )
    return [
        _call(members, f"{standing} is {{}} maintenance of {money(margin.maintenance)}", shortfall, -free, rules),
        Finding("free_funds", "met" if free > 0 else "not_applicable", measured, rules.cite("free_funds"), _owed(free)),
        _deduction(shortfall, called_on, any(account.outstanding_calls for account in members), rules),
        _deficit(members, equity, rules),
    ]


def _owed(amount: Decimal) -> Decimal:
    return cents(max(ZERO, amount))


def _call(members: list[Account], standing: str, shortfall: Decimal, to_initial: Decimal, rules: Rules) -> Finding:
    citation = rules.cite("call")
    if shortfall <= 0:
        return Finding("call", "met", standing.format("at least"), citation, cents(ZERO))
    outstanding, text = sum((account.outstanding_calls or ZERO for account in members), ZERO), standing.format("below")
    if outstanding >= shortfall:
        called_on = min((account.called_on for account in members if account.called_on), default=None)
        text += f". Calls of {money(outstanding)} are outstanding and cover that, so no new call is needed"
        return Finding(
            "call", "failed", text, citation, cents(ZERO), called_on and rules.deadline("calls.meet", called_on)
        )
    since = min((account.deficient_since for account in members if account.deficient_since), default=None)
    amount, make_by = cents(to_initial - outstanding), rules.deadline("calls.make", since)
    due = rules.deadline("calls.meet", make_by)
    text += f". Call {money(amount)} by {make_by}, to be met by {due}, to restore initial margin"
    text += f" with the {money(outstanding)} already called" if outstanding else ""
    return Finding("call", "failed", text, citation, amount, due)


def _deduction(shortfall: Decimal, called_on: date | None, is_called: bool, rules: Rules) -> Finding:
    test, citation = "capital_deduction", rules.cite("capital_deduction")
    if shortfall <= 0:
        return Finding(test, "met", "The account is not undermargined", citation, cents(ZERO))
    if called_on is None and is_called:
        return Finding(test, "no_data", "A call is outstanding, but called_on is not given", citation)
    due = called_on and rules.deadline("calls.meet", called_on)
    if due and due <= rules.day:
        text = f"The call of {called_on} was due by {due}. Deduct the {money(shortfall)} short of maintenance"
        return Finding(test, "failed", f"{text} from net capital", citation, shortfall, due)
    text = f"No call is overdue. If one goes unmet, deduct the {money(shortfall)} short of maintenance from net capital"
    return Finding(test, "met", text, citation, cents(ZERO), due)


def _deficit(members: list[Account], equity: Decimal, rules: Rules) -> Finding:
    haircuts = sum(deposit.market_value - deposit.margin_value for a in members for deposit in a.deposits)
    left = cents(equity + haircuts - sum(account.options_value(long=False) for account in members))
    text = f"With short options bought back and collateral at market value, the account would hold {money(left)}"
    text += ". Liquidate promptly and in an orderly manner" if left < 0 else ""
    test = "liquidating_deficit"
    return Finding(test, "failed" if left < 0 else "met", text, rules.cite(test), _owed(-left))
