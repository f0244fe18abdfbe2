"""Who and what may be in a portfolio margin account, and what must be moved out of it."""

from collections.abc import Iterator

from surveillance.core.formatting import some
from surveillance.margin.accounts import Account
from surveillance.margin.legs import Leg
from surveillance.margin.results import Finding
from surveillance.margin.rules import Rules


def is_covered(leg: Leg, rules: Rules) -> bool:
    return rules.book.family != "cboe" or (leg.is_broad and leg.listed and leg.kind != "convertible")


def _side(leg: Leg) -> tuple[tuple[str, str], bool]:
    """Its class or product group, and the way that it leans."""
    group = leg.index and leg.index.group
    return ("group", group) if group else ("class", leg.key), leg.gains_in_a_rise


def _unhedged(legs: list[Leg], hedges: list[Leg]) -> list[Leg]:
    hedged = {(family, not rising) for family, rising in map(_side, hedges)}
    return [leg for leg in legs if _side(leg) not in hedged]


def professional(account: Account, legs: list[Leg]) -> str:
    """The grounds on which the holder takes part without the tests that a customer must pass, if there are any."""
    if account.holder == "broker_dealer":
        return "A registered broker or dealer"
    if account.holder == "futures_member":
        futures = [leg for leg in legs if leg.kind == "future" and leg.index]
        if not _unhedged([leg for leg in legs if leg.kind != "future" or not leg.index], futures):
            return "A member of a futures exchange whose positions all hedge its index futures"
    return ""


def _rows(legs: list[Leg]) -> str:
    return some([f"{leg.series} (row {leg.rows[0]})" for leg in legs])


def tests(account: Account, legs: list[Leg], uncovered: list[Leg], rules: Rules) -> Iterator[Finding]:
    yield _participant(account, legs, rules)
    if uncovered:
        text = f"Not eligible, and to be carried in a regular account: {_rows(uncovered)}"
        yield Finding("products", "failed", text, rules.cite("products"))
    else:
        yield Finding("products", "met", "Every position is an eligible product", rules.cite("products"))
    if "cross_margin" in rules.book.citations:
        yield _cross_margin(account, legs, rules)
        yield from _transfers(account, legs, rules)


def _participant(account: Account, legs: list[Leg], rules: Rules) -> Finding:
    if account.type is None:
        text = "Nothing is known of the holder, its approvals or the type of account"
        return Finding("participant", "no_data", text, rules.cite("participant"))
    if account.type == "ira":
        return Finding("participant", "failed", "An IRA may not use portfolio margin", rules.cite("ira"))
    grounds = professional(account, legs)
    approvals = {"uncovered options": account.approved_uncovered}
    if not grounds and any(leg.kind == "future" and not leg.is_broad for leg in legs):
        approvals["security futures"] = account.approved_futures
    if refused := [name for name, approved in approvals.items() if approved is False]:
        return Finding("participant", "failed", f"Not approved for {' or '.join(refused)}", rules.cite("approval"))
    if unknown := [name for name, approved in approvals.items() if approved is None]:
        text = f"Approval for {' and '.join(unknown)} is not given"
        return Finding("participant", "no_data", text, rules.cite("approval"))
    text = f"{grounds or 'A customer'}, approved for {' and '.join(approvals)}"
    return Finding("participant", "met", text, rules.cite("participant"))


def _cross_margin(account: Account, legs: list[Leg], rules: Rules) -> Finding:
    test, citation = "cross_margin", rules.cite("cross_margin")
    futures = [leg for leg in legs if leg.kind == "future"]
    if not futures:
        return Finding(test, "not_applicable", "The account holds no index futures", citation)
    if account.type == "cross_margin":
        return Finding(test, "met", "The index futures are in a separate cross-margin account", citation)
    text = f"Index futures may be held only in an account of type cross_margin: {_rows(futures)}"
    return Finding(test, "failed" if account.type else "no_data", text, citation)


def _transfers(account: Account, legs: list[Leg], rules: Rules) -> list[Finding]:
    options = [leg for leg in legs if leg.is_option]
    funds, futures = ([leg for leg in legs if leg.kind == kind] for kind in ("stock", "future"))
    all_long = len(options) == len(legs) and all(leg.long for leg in legs)
    fund_hedges = options + futures if account.type == "cross_margin" else options
    cases = (
        ("transfer.fund", _unhedged(funds, fund_hedges), "No option offsets {}", "a regular margin account"),
        ("transfer.future", _unhedged(futures, options + funds), "No security offsets {}", "a futures account"),
        (
            "transfer.long_options",
            options if all_long and (account.cash or 0) >= 0 else [],
            "Fully paid long options are the only positions: {}",
            "another securities account",
        ),
    )
    found = []
    for rule, stranded, problem, home in cases:
        if stranded:
            since = min((leg.unhedged_since for leg in stranded if leg.unhedged_since), default=None)
            due = rules.deadline(rule, since)
            text = f"{problem.format(_rows(stranded))}. Unless that changes, transfer to {home} by {due}"
            text += "" if since else " (counted from today, as unhedged_since is blank)"
            found.append(Finding("transfer", "failed", text, rules.cite(rule), due=due))
    return found or [Finding("transfer", "met", "No position has to be transferred", rules.cite("products"))]
