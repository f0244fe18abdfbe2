"""Who is a customer under the strategy-based rules, and which accounts are margined as one."""

from dataclasses import dataclass

from surveillance.core.formatting import some
from surveillance.margin.accounts import Account
from surveillance.margin.amounts import money
from surveillance.margin.legs import Leg
from surveillance.margin.results import Finding
from surveillance.margin.rules import Rules

_MAY_BE_EXEMPTED = ("broker_dealer", "fcm", "exchange_member")


@dataclass(frozen=True)
class Exemption:
    finding: Finding  # met where any exemption holds
    legs: tuple[Leg, ...] = ()  # those that owe nothing
    is_customer: bool = True  # whether the rules on calls and free funds bind the account


def exemption(account: Account, rules: Rules) -> Exemption:
    citation = rules.cite("exempted_person")
    if account.type == "omnibus":
        text = "An omnibus account holds the positions of others, so no exemption covers it"
        return Exemption(Finding("exemption", "not_applicable", text, rules.cite("omnibus")))
    grounds, is_settled = _exempted_person(account, rules)
    if grounds:
        finding = Finding("exemption", "met", f"An exempted person, with {grounds}", citation)
        return Exemption(finding, tuple(account.legs), is_customer=False)
    if account.exempt_dealer:
        return _dealer_exemption(account, rules)
    if account.type is None:
        text = "Nothing is known of the holder: margined as a customer"
        return Exemption(Finding("exemption", "no_data", text, citation))
    if not is_settled:
        text = "public_accounts, public_revenue and gross_revenue are not all given: margined as a customer"
        return Exemption(Finding("exemption", "no_data", text, rules.cite("exempted.accounts")))
    text = "A customer: not an exempted person or an exempt dealer"
    return Exemption(Finding("exemption", "not_applicable", text, citation))


def _dealer_exemption(account: Account, rules: Rules) -> Exemption:
    """It covers security futures alone. Stock, options and broad-based futures are under other rules."""
    scope = rules.book.lists["dealer_exemption"]
    futures = [leg for leg in account.legs if leg.is_security_future]
    unmarked_rows: list[str] = []
    if "market_making" in scope and "other_trading" in scope:
        exempt = futures
        text = "An exempt dealer, in all its own trading in security futures"
    else:
        exempt = [leg for leg in futures if leg.market_making and "market_making" in scope]
        text = "An exempt dealer, in its market making in security futures only"
        unmarked_rows = [row for leg in futures if leg.market_making is None for row in leg.rows]
    if unmarked_rows:
        text += f". market_making is blank in row {some(unmarked_rows)}, margined as a customer's"
    if len(futures) < len(account.legs):
        text += ". Its other positions are not exempt"
    finding = Finding("exemption", "no_data" if unmarked_rows else "met", text, rules.cite("dealer"))
    all_futures = sum(leg.kind == "future" for leg in account.legs)
    return Exemption(finding, tuple(exempt), is_customer=len(exempt) < all_futures)


def _exempted_person(account: Account, rules: Rules) -> tuple[str, bool]:
    """Its grounds, if it has any, and whether every ground could be tested."""
    if account.holder not in _MAY_BE_EXEMPTED:
        return "", True
    accounts = account.public_accounts
    public = account.public_revenue
    gross = account.gross_revenue
    if accounts is not None and accounts >= rules.number["exempted.accounts"]:
        return f"{accounts:,} active public accounts (at least {rules.shown['exempted.accounts']})", True
    if public is not None and public >= rules.number["exempted.revenue"]:
        return f"public revenue of {money(public)} (at least {rules.shown['exempted.revenue']})", True
    if public is not None and gross and public >= gross * rules.number["exempted.revenue_share"]:
        share = rules.shown["exempted.revenue_share"]
        return f"public revenue of {money(public)} in {money(gross)} (at least {share})", True
    return "", None not in (accounts, public, gross)


def aggregated(accounts: list[Account], notes: list[str]) -> list[list[Account]]:
    """Identically owned accounts of one regulatory class and type go together. Omnibus accounts never do."""
    groups: dict[object, list[Account]] = {}
    for account in accounts:
        joins = account.owner and account.regulatory_class and account.type != "omnibus"
        key = (account.owner, account.regulatory_class, account.type) if joins else account.name
        groups.setdefault(key, []).append(account)
    if unclassed := [account.name for account in accounts if account.owner and not account.regulatory_class]:
        notes.append(f"No regulatory_class is given for {some(unclassed)}, so the owner's accounts are not aggregated.")
    return list(groups.values())
