"""Who is a customer under the strategy-based rules, and which accounts are margined as one."""

from surveillance.core.formatting import some
from surveillance.margin.accounts import Account
from surveillance.margin.amounts import money
from surveillance.margin.legs import Leg
from surveillance.margin.results import Finding
from surveillance.margin.rules import Rules

_MAY_BE_EXEMPTED = ("broker_dealer", "fcm", "exchange_member")


def exemption(account: Account, rules: Rules) -> tuple[list[Leg], Finding]:
    """The legs that are outside the customer margin rules, and why. The test is met where any exemption holds."""
    person, dealer = rules.cite("exempted_person"), rules.cite("dealer")
    if account.type == "omnibus":
        text = "An omnibus account holds the positions of others, so no exemption covers it"
        return [], Finding("exemption", "not_applicable", text, rules.cite("omnibus"))
    grounds, is_settled = _exempted_person(account, rules)
    if grounds:
        return account.legs, Finding("exemption", "met", f"An exempted person, with {grounds}", person)
    covered = rules.book.lists["dealer_exemption"]
    if account.exempt_dealer and {"market_making", "other_trading"} <= set(covered):
        return account.legs, Finding("exemption", "met", "An exempt dealer, in all its own trading", dealer)
    if account.exempt_dealer:
        legs = [leg for leg in account.legs if leg.market_making and "market_making" in covered]
        text = "An exempt dealer, in its market making only"
        if unknown := [row for leg in account.legs if leg.market_making is None for row in leg.rows]:
            text += f". market_making is blank in row {some(unknown)}, margined as a customer's"
        return legs, Finding("exemption", "no_data" if unknown else "met", text, dealer)
    if account.type is None:
        return [], Finding("exemption", "no_data", "Nothing is known of the holder: margined as a customer", person)
    if not is_settled:
        text = "public_accounts, public_revenue and gross_revenue are not all given: margined as a customer"
        return [], Finding("exemption", "no_data", text, rules.cite("exempted.accounts"))
    return [], Finding("exemption", "not_applicable", "A customer: not an exempted person or an exempt dealer", person)


def _exempted_person(account: Account, rules: Rules) -> tuple[str, bool]:
    """Its grounds, if it has any, and whether every ground could be tested."""
    if account.holder not in _MAY_BE_EXEMPTED:
        return "", True
    accounts, public, gross = account.public_accounts, account.public_revenue, account.gross_revenue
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
