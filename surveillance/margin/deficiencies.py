"""The tests of equity under the portfolio rules, and the ceiling on a firm's requirements, with their deadlines.

Equity is at market value throughout: NASD Rule 2520(g)(11) and CBOE Rule 12.4(h).
"""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from surveillance.margin.accounts import Account
from surveillance.margin.amounts import ZERO, cents, count, money
from surveillance.margin.legs import Leg
from surveillance.margin.results import Finding, Status
from surveillance.margin.rules import Rules, business_days_after
from surveillance.reading.words import id_key

_NO_EQUITY = "No equity, cash or collateral is given"


@dataclass
class ParentExcess:
    """The excess equity of regular margin accounts. Each dollar covers one sub-account only."""

    _drawn: dict[str, Decimal] = field(default_factory=dict)

    def draw(self, parent: str, excess: Decimal, wanted: Decimal) -> Decimal:
        drawn = self._drawn.get(id_key(parent), ZERO)
        amount = min(wanted, cents(excess) - drawn)
        self._drawn[id_key(parent)] = drawn + amount
        return amount


def equity_by_owner(accounts: list[Account]) -> dict[str, Decimal | None]:
    """For each account, the equity of all that are owned identically; None unless every one's is known."""
    owned: dict[tuple[str, str], list[Account]] = {}
    for account in accounts:
        # An IRA is held in another capacity, so its ownership is not identical.
        if account.owner and account.type != "ira":
            owned.setdefault(("owner", account.owner), []).append(account)
        else:
            owned["account", account.name] = [account]
    totals: dict[str, Decimal | None] = {}
    for group in owned.values():
        equities = [account.market_equity() for account in group]
        total = None if None in equities else cents(sum(filter(None, equities), ZERO))
        totals |= {account.name: total for account in group}
    return totals


def _from_today(since: date | None, column: str) -> str:
    return "" if since else f" (counted from today, as {column} is not given)"


def minimum_equity(account: Account, legs: list[Leg], grounds: str, equity: Decimal | None, rules: Rules) -> Finding:
    """`grounds` are those of a professional, and `equity` is the owner's."""
    test = "minimum_equity"
    citation = rules.cite("equity.minimum")
    if grounds:
        return Finding(test, "not_applicable", f"{grounds} needs no minimum equity", citation)
    tested = rules.book.lists["equity_test"]
    if not any(("listed" if leg.listed else "unlisted") in tested for leg in legs):
        text = f"The account holds no {' or '.join(tested)} derivative that the rule covers"
        return Finding(test, "not_applicable", text, citation)
    if equity is None:
        return Finding(test, "no_data", f"{_NO_EQUITY} for this account, or for another of its owner's", citation)
    least = rules.number["equity.minimum"]
    text = f"The owner's equity of {money(equity)} is {'below' if equity < least else 'at least'} {money(least)}"
    if equity >= least:
        return Finding(test, "met", text, citation, cents(ZERO))
    due = rules.deadline("equity.restore", account.below_minimum_since)
    text += f". {rules.demand('Restore it', due)}{_from_today(account.below_minimum_since, 'below_minimum_since')}"
    text += f"; from {business_days_after(due, 1)}, accept no opening order but one that lowers the requirement"
    return Finding(test, "failed", text, rules.cite("equity.restore"), cents(least - equity), due)


def _standing(account: Account, equity: Decimal, required: Decimal) -> tuple[Decimal, str]:
    """The shortfall, and the same in words. Collateral bears a margin of its own, for which its haircut stands."""
    haircuts = cents(account.haircuts)
    shortfall = required + haircuts - cents(equity)
    side = "below" if shortfall > 0 else "at least"
    text = f"Equity of {money(cents(equity))} is {side} the {money(required)} required"
    if haircuts:
        text += f" plus {money(haircuts)} on its collateral"
    return shortfall, text


def margin_deficiency(account: Account, required: Decimal, parents: ParentExcess, rules: Rules) -> list[Finding]:
    citations = {"deficiency": rules.cite("deficiency.meet")}
    if "deficiency.deduct" in rules.number:
        citations["capital_deduction"] = rules.cite("deficiency.deduct")

    def alike(status: Status, text: str, amount: Decimal | None = None) -> list[Finding]:
        return [Finding(test, status, text, citation, amount) for test, citation in citations.items()]

    equity = account.market_equity()
    if equity is None:
        return alike("no_data", _NO_EQUITY)
    shortfall, text = _standing(account, equity, required)
    if shortfall > 0 and (parent := account.sub_account_of):
        if account.type == "cross_margin" and "cross_margin" in rules.book.citations:
            text += f". A cross-margin account stands apart, so no excess in {parent} covers that"
        elif account.parent_excess is None:
            return alike("no_data", f"{text}. Excess equity in {parent} may cover that, but parent_excess is not given")
        else:
            covered = parents.draw(parent, account.parent_excess, shortfall)
            shortfall -= covered
            text += f". Excess equity in {parent} covers {money(covered)} of that"
            citations["deficiency"] += f"; {rules.cite('sub_account')}"
    if shortfall <= 0:
        return alike("met", text, cents(ZERO))
    since = account.deficient_since
    due = rules.deadline("deficiency.meet", since)
    if due <= rules.day:
        text += f". {money(shortfall)} was due by {due}: liquidate until equity covers the requirement"
    else:
        text += f". Obtain {money(shortfall)} by {due}{_from_today(since, 'deficient_since')}, or then liquidate"
    findings = [Finding("deficiency", "failed", text, citations["deficiency"], shortfall, due)]
    if "capital_deduction" in citations:
        findings.append(_deduction(shortfall, since, rules))
    return findings


def _deduction(shortfall: Decimal, since: date | None, rules: Rules) -> Finding:
    citation = rules.cite("deficiency.deduct")
    start = rules.deadline("deficiency.deduct", since)
    text = f"Deduct {money(shortfall)} from net capital from the close of {start}"
    text += f"{_from_today(since, 'deficient_since')}, until the deficiency is met"
    if start <= rules.day:
        return Finding("capital_deduction", "failed", text, citation, shortfall, start)
    return Finding("capital_deduction", "met", f"Nothing yet. {text}", citation, cents(ZERO), start)


def barred_tests(account: Account, required: Decimal, citation: str, rules: Rules) -> list[Finding]:
    """Of an account that may not use portfolio margin. It must cover its margin, but not by this rule's deadlines."""
    equity = account.market_equity()
    if equity is None:
        deficiency = Finding("deficiency", "no_data", _NO_EQUITY, citation)
    else:
        shortfall, text = _standing(account, equity, required)
        text += ", with each position charged alone at strategy-based rates"
        status: Status = "failed" if shortfall > 0 else "met"
        deficiency = Finding("deficiency", status, text, citation, cents(max(shortfall, ZERO)))
    outside = "The account may not use portfolio margin"
    findings = [Finding("minimum_equity", "not_applicable", outside, citation), deficiency]
    if "deficiency.deduct" in rules.number:
        findings.append(Finding("capital_deduction", "not_applicable", outside, citation))
    return findings


def day_trading(account: Account, rules: Rules) -> Finding:
    """Met if the account is free of the day trading restrictions, and failed if they bind it."""
    test = "day_trading"
    citation = rules.cite("day_trading.equity")
    least = rules.number["day_trading.equity"]
    equity = account.market_equity()
    has_equity = None if equity is None else cents(equity) >= least
    if account.day_trades is False:
        return Finding(test, "not_applicable", "The account does not day trade", citation)
    if has_equity and account.monitored_intraday:
        text = f"Equity is at least {money(least)} and intra-day risk is monitored, so no restriction applies"
        return Finding(test, "met", text, citation)
    if account.day_trades_hedged:
        return Finding(test, "met", "Its day trades are part of a hedge strategy, so no restriction applies", citation)
    facts = {"day_trades": account.day_trades, "day_trades_hedged": account.day_trades_hedged}
    if has_equity is not False and account.monitored_intraday is not False:
        facts |= {"equity": has_equity, "monitored_intraday": account.monitored_intraday}
    if unknown := [column for column, fact in facts.items() if fact is None]:
        return Finding(test, "no_data", f"Not given: {', '.join(unknown)}", citation)
    cause = f"Equity is below {money(least)}" if has_equity is False else "Intra-day risk is not monitored"
    text = f"{cause}, and its day trades are not all hedges: apply the day trading restrictions of paragraph (f)(8)(B)"
    return Finding(test, "failed", text, citation)


def capital_ceiling(required: Decimal, net_capital: Decimal | None, since: date | None, rules: Rules) -> Finding:
    test = "capital_ceiling"
    citation = rules.cite("capital.ceiling")
    if net_capital is None:
        return Finding(test, "no_data", "The firm's net capital is not given (--net-capital)", citation)
    times = rules.number["capital.ceiling"]
    over = required - times * net_capital
    text = f"Requirements of {money(required)} are {'over' if over > 0 else 'within'} {count(times)} times net capital"
    text += f" of {money(net_capital)}"
    if over <= 0:
        return Finding(test, "met", text, citation, cents(ZERO))
    due = rules.deadline("capital.restore", since)
    text += f". Notify the SEC and the examining authority at once. {rules.demand('Comply', due)}"
    text += f"{_from_today(since, '--over-ceiling-since')}. Until you do, open no new account"
    text += f" from {business_days_after(due, 1)}"
    return Finding(test, "failed", text, citation, cents(over), due)
