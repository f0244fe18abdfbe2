"""What may be in a portfolio margin account, and what must be moved out of it."""

from collections.abc import Iterator

from surveillance.core.formatting import some
from surveillance.margin.accounts import Account
from surveillance.margin.legs import Leg
from surveillance.margin.results import Finding
from surveillance.margin.rules import Rules


def is_covered(leg: Leg, rules: Rules) -> bool:
    return rules.book.family != "cboe" or (leg.is_broad and leg.listed and leg.kind != "convertible")


def _unhedged(legs: list[Leg], hedges: list[Leg]) -> list[Leg]:
    hedged = {(hedge.family, not hedge.gains_in_a_rise) for hedge in hedges}
    return [leg for leg in legs if (leg.family, leg.gains_in_a_rise) not in hedged]


def _rows(legs: list[Leg]) -> str:
    return some([f"{leg.series} (row {leg.rows[0]})" for leg in legs])


def product_tests(account: Account, legs: list[Leg], uncovered: list[Leg], rules: Rules) -> Iterator[Finding]:
    if uncovered:
        text = f"Not eligible, and to be carried in a regular account: {_rows(uncovered)}"
        yield Finding("products", "failed", text, rules.cite("products"))
    else:
        yield Finding("products", "met", "Every position is an eligible product", rules.cite("products"))
    if "cross_margin" in rules.book.citations:
        yield _cross_margin(account, legs, rules)
        yield from _transfers(account, legs, rules)


def _cross_margin(account: Account, legs: list[Leg], rules: Rules) -> Finding:
    test = "cross_margin"
    citation = rules.cite("cross_margin")
    futures = [leg for leg in legs if leg.kind == "future"]
    if not futures:
        return Finding(test, "not_applicable", "The account holds no index futures", citation)
    if account.type == "cross_margin":
        return Finding(test, "met", "The index futures are in a separate cross-margin account", citation)
    text = f"Index futures may be held only in an account of type cross_margin: {_rows(futures)}"
    return Finding(test, "failed" if account.type else "no_data", text, citation)


def _transfers(account: Account, legs: list[Leg], rules: Rules) -> list[Finding]:
    options = [leg for leg in legs if leg.is_option]
    funds = [leg for leg in legs if leg.kind == "stock"]
    futures = [leg for leg in legs if leg.kind == "future"]
    fund_hedges = options + futures if account.type == "cross_margin" else options
    transfers = []
    if stranded := _unhedged(funds, fund_hedges):
        problem = f"No option offsets {_rows(stranded)}"
        transfers.append(_transfer("transfer.fund", stranded, problem, "a regular margin account", rules))
    if stranded := _unhedged(futures, options + funds):
        problem = f"No security offsets {_rows(stranded)}"
        transfers.append(_transfer("transfer.future", stranded, problem, "a futures account", rules))
    if legs and all(leg.is_option and leg.long for leg in legs) and (account.cash or 0) >= 0:
        problem = f"Fully paid long options are the only positions: {_rows(legs)}"
        transfers.append(_transfer("transfer.long_options", legs, problem, "another securities account", rules))
    return transfers or [Finding("transfer", "met", "No position has to be transferred", rules.cite("products"))]


def _transfer(rule: str, legs: list[Leg], problem: str, destination: str, rules: Rules) -> Finding:
    since = min((leg.unhedged_since for leg in legs if leg.unhedged_since), default=None)
    due = rules.deadline(rule, since)
    text = f"{problem}. {rules.demand(f'Unless that changes, transfer to {destination}', due)}"
    if since is None:
        text += " (counted from today, as unhedged_since is blank)"
    return Finding("transfer", "failed", text, rules.cite(rule), due=due)
