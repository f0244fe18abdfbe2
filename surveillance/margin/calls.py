"""Calls, free funds, the capital deduction and the liquidating deficit, under the strategy-based rules."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from surveillance.margin.accounts import Account
from surveillance.margin.amounts import ZERO, cents, money
from surveillance.margin.results import AccountMargin, Finding
from surveillance.margin.rules import Rules

_OF_CUSTOMERS = ("call", "free_funds", "capital_deduction")


@dataclass(frozen=True)
class _Funds:
    """Of accounts that are margined as one."""

    margin: AccountMargin
    equity: Decimal
    long_options: Decimal  # they count against their own premiums in initial margin, but not towards maintenance
    outstanding_calls: Decimal
    called_on: date | None
    deficient_since: date | None

    @property
    def shortfall(self) -> Decimal:
        """From maintenance."""
        return self.margin.maintenance - (self.equity - self.long_options)

    @property
    def free(self) -> Decimal:
        """Negative by what it takes to restore initial margin."""
        return min(self.equity - self.margin.before_proceeds, -self.shortfall)

    @property
    def standing(self) -> str:
        text = f"Equity of {money(self.equity)}"
        if self.long_options:
            text += f", less {money(self.long_options)} in long options,"
        side = "below" if self.shortfall > 0 else "at least"
        return f"{text} is {side} maintenance of {money(self.margin.maintenance)}"


def funding_tests(members: list[Account], margin: AccountMargin, rules: Rules) -> list[Finding]:
    if missing := _missing_equity(members):
        tests = [Finding(test, "no_data", missing, rules.cite(test)) for test in _OF_CUSTOMERS]
    else:
        funds = _funds(members, margin)
        tests = [_call(funds, rules), _free_funds(funds, rules), _deduction(funds, rules)]
    return [*tests, _liquidating_deficit(members, rules)]


def exempt_funding_tests(
    members: list[Account], margin: AccountMargin, citation: str, rules: Rules, notes: list[str]
) -> list[Finding]:
    """Calls are made on customers alone, but a liquidating deficit binds any account."""
    text = "The holder is not a customer under this rule"
    if margin.maintenance and not _missing_equity(members) and (funds := _funds(members, margin)).shortfall > 0:
        notes.append(
            f"{margin.account} is an exempt dealer, so no call is due under this rulebook. But its stock and options"
            f" are {money(funds.shortfall)} short of maintenance, which the rules for securities accounts may call for."
        )
    tests = [Finding(test, "not_applicable", text, citation) for test in _OF_CUSTOMERS]
    return [*tests, _liquidating_deficit(members, rules)]


def _missing_equity(members: list[Account]) -> str:
    names = [account.name for account in members if account.market_equity() is None]
    if not names:
        return ""
    text = "No equity, cash or collateral is given"
    return f"{text} for {', '.join(names)}" if len(members) > 1 else text


def _funds(members: list[Account], margin: AccountMargin) -> _Funds:
    from_cash = [account for account in members if account.cash is not None]
    return _Funds(
        margin,
        equity=cents(_total(account.margin_equity() for account in members)),
        long_options=cents(_total(account.options_value(long=True) for account in from_cash)),
        outstanding_calls=_total(account.outstanding_calls for account in members),
        called_on=_earliest(account.called_on for account in members),
        deficient_since=_earliest(account.deficient_since for account in members),
    )


def _total(amounts: Iterable[Decimal | None]) -> Decimal:
    return sum(filter(None, amounts), ZERO)


def _earliest(days: Iterable[date | None]) -> date | None:
    return min(filter(None, days), default=None)


def _call(funds: _Funds, rules: Rules) -> Finding:
    citation = rules.cite("call")
    if funds.shortfall <= 0:
        return Finding("call", "met", funds.standing, citation, cents(ZERO))
    sentences = [funds.standing]
    make_by = rules.deadline("calls.make", funds.deficient_since)
    if funds.called_on and funds.called_on > make_by:
        sentences.append(f"The call of {funds.called_on} was late: it had to be made by {make_by}")
    already = money(funds.outstanding_calls)
    if funds.outstanding_calls >= funds.shortfall:
        sentences.append(f"Calls of {already} are outstanding and cover that, so no new call is needed")
        due = funds.called_on and rules.deadline("calls.meet", funds.called_on)
        if due and due < rules.day:
            sentences.append(f"They were to be met by {due}")
        return Finding("call", "failed", ". ".join(sentences), citation, cents(ZERO), due)
    if funds.called_on or funds.outstanding_calls:
        make_by = rules.deadline("calls.make", None)  # a further call arises from today's shortfall
    amount = cents(-funds.free - funds.outstanding_calls)
    due = rules.deadline("calls.meet", make_by)
    purpose = "to restore initial margin"
    if funds.outstanding_calls:
        purpose += f" with the {already} already called"
    if make_by < rules.day:
        sentences.append(f"A call had to be made by {make_by}, to be met by {due}, and none is recorded")
        sentences.append(f"Call {money(amount)} now, {purpose}")
    else:
        sentences.append(f"Call {money(amount)} by {make_by}, to be met by {due}, {purpose}")
    return Finding("call", "failed", ". ".join(sentences), citation, amount, due)


def _free_funds(funds: _Funds, rules: Rules) -> Finding:
    citation = rules.cite("free_funds")
    text = f"Equity of {money(funds.equity)} against {money(funds.margin.before_proceeds)} before proceeds"
    if funds.long_options:
        text += f" and, less {money(funds.long_options)} in long options, {money(funds.margin.maintenance)}"
    if funds.free <= 0:
        return Finding("free_funds", "not_applicable", f"{text} leaves nothing to release", citation, cents(ZERO))
    return Finding("free_funds", "met", f"{text} leaves {money(funds.free)} to release", citation, funds.free)


def _deduction(funds: _Funds, rules: Rules) -> Finding:
    test = "capital_deduction"
    citation = rules.cite(test)
    if funds.shortfall <= 0:
        return Finding(test, "met", "The account is not undermargined", citation, cents(ZERO))
    deduction = f"the {money(funds.shortfall)} short of maintenance from net capital"
    if funds.called_on:
        due = rules.deadline("calls.meet", funds.called_on)
        if due <= rules.day:
            text = f"The call of {funds.called_on} was due by {due}. Deduct {deduction}"
            return Finding(test, "failed", text, citation, funds.shortfall, due)
        text = f"The call of {funds.called_on} is due by {due}. If it goes unmet, deduct {deduction}"
        return Finding(test, "met", text, citation, cents(ZERO), due)
    if funds.outstanding_calls:
        return Finding(test, "no_data", "A call is outstanding, but called_on is not given", citation)
    make_by = rules.deadline("calls.make", funds.deficient_since)
    if make_by < rules.day:
        # The deduction follows an unmet call, so with none on record it can be neither required nor ruled out.
        text = f"A call is overdue: it had to be made by {make_by}, and called_on is not given"
        return Finding(test, "no_data", f"{text}. Once a call goes unmet, deduct {deduction}", citation)
    text = f"A call must be made by {make_by}"
    if funds.deficient_since is None:
        text += " (counted from today, as deficient_since is not given)"
    return Finding(test, "met", f"{text}. If it goes unmet, deduct {deduction}", citation, cents(ZERO))


def _liquidating_deficit(members: list[Account], rules: Rules) -> Finding:
    test = "liquidating_deficit"
    citation = rules.cite(test)
    if missing := _missing_equity(members):
        return Finding(test, "no_data", missing, citation)
    equity = _total(account.margin_equity() for account in members)
    haircuts = _total(account.haircuts for account in members)
    short_options = _total(account.options_value(long=False) for account in members)
    left = cents(equity + haircuts - short_options)
    text = f"With short options bought back and collateral at market value, the account would hold {money(left)}"
    if left < 0:
        return Finding(test, "failed", f"{text}. Liquidate promptly and in an orderly manner", citation, -left)
    return Finding(test, "met", text, citation, cents(ZERO))
