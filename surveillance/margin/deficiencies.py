"""The equity test, margin deficiencies and the ceiling on a firm's requirements, with their deadlines."""

from datetime import date
from decimal import Decimal

from surveillance.margin.accounts import Account
from surveillance.margin.amounts import ZERO, cents, count, money
from surveillance.margin.eligibility import professional
from surveillance.margin.legs import Leg
from surveillance.margin.results import Finding
from surveillance.margin.rules import Rules, business_days_after

_NO_EQUITY = "No equity, cash or collateral is given"


def equity_by_owner(accounts: list[Account]) -> dict[str, Decimal | None]:
    """For each account, the equity of all that are owned identically; None unless every one's is known."""
    owned: dict[object, list[Account]] = {}
    for account in accounts:
        # An IRA is held in another capacity, so its ownership is not identical.
        owned.setdefault((account.owner,) if account.owner and account.type != "ira" else account.name, []).append(
            account
        )
    totals: dict[str, Decimal | None] = {}
    for group in owned.values():
        equities = [account.total_equity(short_options=True) for account in group]
        total = None if None in equities else cents(sum((each for each in equities if each), ZERO))
        totals |= {account.name: total for account in group}
    return totals


def _counted(since: date | None, column: str) -> str:
    return "" if since else f" (counted from today, as {column} is not given)"


def minimum_equity(account: Account, legs: list[Leg], equity: Decimal | None, rules: Rules) -> Finding:
    test, citation, least = "minimum_equity", rules.cite("equity.minimum"), rules.number["equity.minimum"]
    if grounds := professional(account, legs):
        return Finding(test, "not_applicable", f"{grounds} needs no minimum equity", citation)
    if not any(("listed" if leg.listed else "unlisted") in rules.book.lists["equity_test"] for leg in legs):
        text = f"The account holds no {' or '.join(rules.book.lists['equity_test'])} derivative that the rule covers"
        return Finding(test, "not_applicable", text, citation)
    if equity is None:
        return Finding(test, "no_data", f"{_NO_EQUITY} for this account, or for another of its owner's", citation)
    text = f"The owner's equity of {money(equity)} is {'below' if equity < least else 'at least'} {money(least)}"
    if equity >= least:
        return Finding(test, "met", text, citation, cents(ZERO))
    due = rules.deadline("equity.restore", account.below_minimum_since)
    text += f". Restore it by {due}{_counted(account.below_minimum_since, 'below_minimum_since')}"
    text += f"; from {business_days_after(due, 1)}, accept no opening order but one that lowers the requirement"
    return Finding(test, "failed", text, rules.cite("equity.restore"), cents(least - equity), due)


def margin_deficiency(account: Account, required: Decimal, rules: Rules) -> list[Finding]:
    rule_of = {"deficiency": "deficiency.meet", "capital_deduction": "deficiency.deduct"}
    cited = {test: rules.cite(rule) for test, rule in rule_of.items() if rule in rules.number}
    if (equity := account.total_equity(short_options=True)) is None:
        return [Finding(test, "no_data", _NO_EQUITY, citation) for test, citation in cited.items()]
    short, since = required - cents(equity), account.deficient_since
    text = f"Equity of {money(cents(equity))} is {'below' if short > 0 else 'at least'} the {money(required)} required"
    if short <= 0:
        return [Finding(test, "met", text, citation, cents(ZERO)) for test, citation in cited.items()]
    due = rules.deadline("deficiency.meet", since)
    if due <= rules.day:
        text += f". {money(short)} was due by {due}: liquidate until equity covers the requirement"
    else:
        text += f". Obtain {money(short)} by {due}{_counted(since, 'deficient_since')}, or then liquidate"
    found = [Finding("deficiency", "failed", text, cited["deficiency"], short, due)]
    if citation := cited.get("capital_deduction"):
        start = rules.deadline("deficiency.deduct", since)
        text = f"Deduct {money(short)} from net capital from the close of {start}, until the deficiency is met"
        if start <= rules.day:
            found.append(Finding("capital_deduction", "failed", text, citation, short, start))
        else:
            found.append(Finding("capital_deduction", "met", f"Nothing yet. {text}", citation, cents(ZERO), start))
    return found


def capital_ceiling(required: Decimal, net_capital: Decimal | None, since: date | None, rules: Rules) -> Finding:
    test, citation, times = "capital_ceiling", rules.cite("capital.ceiling"), rules.number["capital.ceiling"]
    if net_capital is None:
        return Finding(test, "no_data", "The firm's net capital is not given (--net-capital)", citation)
    over = required - times * net_capital
    text = f"Requirements of {money(required)} are {'over' if over > 0 else 'within'} {count(times)} times net capital"
    text += f" of {money(net_capital)}"
    if over <= 0:
        return Finding(test, "met", text, citation, cents(ZERO))
    due = rules.deadline("capital.restore", since)
    text += f". Notify the SEC and the examining authority at once. Comply by {due}"
    text += f"{_counted(since, '--over-ceiling-since')}, or open no new account from {business_days_after(due, 1)}"
    return Finding(test, "failed", text, citation, cents(over), due)
